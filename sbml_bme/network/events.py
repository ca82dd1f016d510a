"""Events, and the doses that they give."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..formulas.expression import ZERO, Expr


@dataclass(frozen=True)
class Dose:
    """What an event does to a species: it sets the count, or adds to it."""

    count: Expr
    adds: bool


@dataclass(frozen=True)
class Event:
    """A change at a time that no species has a say in. The flags mean what they do in SBML."""

    id: str
    trigger: Expr
    assignments: Mapping[str, Expr] = field(default_factory=dict)
    doses: Mapping[int, Dose] = field(default_factory=dict)
    delay: Expr = ZERO
    priority: Expr | None = None
    initial_value: bool = True
    persistent: bool = True
    uses_trigger_values: bool = True

    @property
    def formulas(self) -> list[Expr]:
        doses = [dose.count for dose in self.doses.values()]
        return [self.trigger, self.delay, self.priority or ZERO, *self.assignments.values(), *doses]


def dose_id(species: str) -> str:
    """The symbol for the number of molecules that a firing event sets or adds."""
    return f"dose:{species}"
