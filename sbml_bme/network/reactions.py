"""Reactions, and the groups and paths that users see them as."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from ..formulas.expression import Expr
from ..formulas.polynomial import Combination, combination
from .parameters import Observable
from .randomness.yields import Yield


@dataclass(frozen=True)
class Reaction:
    """One kind of firing. Its propensity is the sum of `constant * C(N, reactants)` over its terms.

    With a `law` it has one term, and its propensity is `constant * law` wherever that term's reactants are there.
    """

    id: str
    change: Mapping[int, int]
    terms: Mapping[Combination, Expr]
    law: Expr | None = None  # any formula, in which a species' id stands for its count
    capacity: Observable | None = None  # what is left of it, if the law was cut off where that is used up
    yields: Mapping[int, Yield] = field(default_factory=dict)  # random products; each has a `change` too, if only 0

    def products(self, reactants: Combination) -> Combination:
        return combination({i: reactants.count(i) + self.change.get(i, 0) for i in (*reactants, *self.change)})

    def rate_id(self, reactants: Combination) -> str:
        """The symbol that stands for the rate constant of one term. No id holds a colon, so it is never another's."""
        return f"rate:{self.id}" + (f":{list(self.terms).index(reactants) + 1}" if len(self.terms) > 1 else "")

    @cached_property
    def needs(self) -> Counter[int]:
        """The molecules without which every term is zero."""
        counts = [Counter(reactants) for reactants in self.terms]
        return Counter({species: min(c[species] for c in counts) for species in counts[0]}) + Counter()


@dataclass(frozen=True)
class Reading:
    """One random process that a rate law could mean."""

    kind: str  # one of `readings.KINDS`
    reactions: tuple[Reaction, ...]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class RateLaw:
    """A reaction of the source, with its readings, best first. Which of them holds can depend on the values."""

    id: str
    readings: tuple[Reading, ...]
    is_ambiguous: bool = False  # whether a modeller could well mean a reading of the other kind
    wish: str = ""  # the kind that the user asked for


def side(molecules: Mapping[str, float]) -> str:
    """One side of a reaction as text, such as `2 A + B`."""
    return " + ".join(name if count == 1 else f"{count:.6g} {name}" for name, count in molecules.items()) or "0"
