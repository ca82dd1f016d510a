"""A system of moment equations, and the plan from which it is built."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from ..formulas.expression import Expr
from ..network.bare_network import BareNetwork
from ..runtime.budget import Budget
from .layout import Layout
from .table import Table
from .tape import Tape

MOST_LEVEL = 12  # 25 nodes for one varied value; more reach so far into its tails that the solves suffer


@dataclass(frozen=True)
class Truncation:
    """The choices that turn a network into a system."""

    closure: str
    order: int
    exact: Mapping[str, int | None] | None = None  # species kept exact, each with its cap if it has one
    sizes: tuple[float, ...] | None = field(default=None, compare=False)  # typical counts, to choose whom to eliminate
    reduced: bool = True  # whether conservation laws eliminate species
    together: int | None = None  # a cap that the exact species which have it also share
    finest: int = 0  # a level of kinds of cell to use if it is above the order's own

    @property
    def level(self) -> int:
        """Of the kinds of cell. It rises with the order, so that comparing orders checks both."""
        return max(min(self.order, MOST_LEVEL), 2, self.finest)

    def __str__(self) -> str:
        names = list(self.exact or ())
        exact = ", ".join(names) if len(names) <= 5 else f"{len(names)} species"
        shared = f" up to {self.together} trace molecules in all" if self.together else ""
        return f"{self.closure} closure, order {self.order}" + (f", {exact} exact" + shared if names else "")


@dataclass(frozen=True, eq=False)
class Equations:
    model: BareNetwork
    truncation: Truncation
    layout: Layout
    table: Table
    rates: tuple[Expr, ...]  # what the table's rate numbers stand for; the first is 1
    is_exact: bool = False  # nothing was cut off that the means and variances depend on
    notes: tuple[str, ...] = ()
    derived: Tape | None = None  # works further rates out from those, without variables; its z follows them

    @property
    def closes(self) -> bool:
        """Whether moments above the order are guessed. If not, only a cap can make the answer inexact."""
        return not self.is_exact and bool(self.table.tape or not self.layout.first)

    @property
    def method(self) -> str:
        if self.layout.first and not self.layout.closed:
            return f"master equation, {len(self.layout.states):,} states"
        return f"{self.truncation}, {len(self):,} equations"

    def __len__(self) -> int:
        return self.table.size


@dataclass(frozen=True)
class Plan:
    """The size of a system, known before it is built, and the step that builds it."""

    equations: int
    terms: int  # at most
    build: Callable[[], Equations]
    is_linear: bool = False
    copies: int = 1  # kinds of cell, for each of which it is solved

    @property
    def memory(self) -> int:
        """Bytes to build and solve it: the table, its matrices, and the integrator's vectors."""
        return 100 * self.terms + 600 * self.equations


Closure = Callable[[BareNetwork, Truncation, Budget], Plan]
