"""What a network holds beside its reactions, parameters and events."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ..formulas.expression import Expr
from ..formulas.polynomial import Combination
from .parameters import Assumption, Observable
from .reactions import RateLaw


@dataclass(frozen=True)
class Units:
    """What the model's amounts and times stand for."""

    molecules: Mapping[str, float]  # in a unit of each species' amount
    seconds: float | None = None  # in a unit of time, if the source says; for exports, and the times of measured cells


@dataclass(frozen=True)
class Start:
    """How the cells are at time 0, given the initial amounts."""

    is_poisson: bool = False
    unrounded: frozenset[str] = frozenset()  # species whose initial count is left as a fraction
    steady: Mapping[str, Expr] | None = None  # if cells have settled by time 0: the values that differed till then
    warm_up: float = math.inf  # how long a sampler lets them settle


@dataclass(frozen=True)
class Reported:
    """What an answer can hold beside the species."""

    observables: Mapping[str, Observable] = field(default_factory=dict)
    formulas: Mapping[str, Expr] = field(default_factory=dict)  # of the counts; reported only on request


@dataclass(frozen=True)
class Interpretation:
    """How the source was understood, which decides what new values mean and which are allowed."""

    rate_laws: tuple[RateLaw, ...] = ()  # what the reactions were chosen from
    assumptions: tuple[Assumption, ...] = ()
    aliases: Mapping[str, tuple[str, Expr]] = field(default_factory=dict)  # other name: parameter, its factor

    @property
    def assumed(self) -> set[str]:
        """The symbols in the assumptions."""
        return {name for assumption in self.assumptions for name in assumption.formula.symbols}


@dataclass(frozen=True)
class Origin:
    """Where a network came from, and what it is called there. No number depends on this."""

    id: str = "network"
    name: str = ""
    description: str = ""
    group_names: Mapping[Combination, str] = field(default_factory=dict)
    reaction_names: Mapping[str, str] = field(default_factory=dict)  # by id, where the source has one
    source: str = ""  # the SBML that was read
    path: Path | None = None  # its file, which is never written to
