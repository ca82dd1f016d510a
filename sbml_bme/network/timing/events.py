"""Events, and the doses that they give."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...formulas.expression import ZERO, Expr


@dataclass(frozen=True)
class Dose:
    """What an event does to a species: it sets the count, or adds to it."""

    count: Expr
    adds: bool

    def after(self, earlier: "Dose | None") -> "Dose":
        """The one dose that does what an earlier one and then this one do."""
        return Dose(earlier.count + self.count, earlier.adds) if earlier and self.adds else self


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
    compartments: tuple[str, ...] = ()  # whose sizes turn the concentrations that it assigns into amounts

    @property
    def formulas(self) -> list[Expr]:
        doses = [dose.count for dose in self.doses.values()]
        return [self.trigger, self.delay, self.priority or ZERO, *self.assignments.values(), *doses]


def dosed_together(events: Sequence[Event]) -> list[list[dict[int, Dose]]]:
    """For each group of species that every event treats alike, the doses that it gets from each of its events."""
    groups: dict[object, list[int]] = {}
    for i in sorted({i for event in events for i in event.doses}):
        groups.setdefault(tuple(e.doses[i].adds if i in e.doses else None for e in events), []).append(i)
    return [[{i: e.doses[i] for i in group} for e in events if group[0] in e.doses] for group in groups.values()]


def dose_id(species: str) -> str:
    """The symbol for the number of molecules that a firing event sets or adds."""
    return f"dose:{species}"


@dataclass(frozen=True)
class CountEvents:
    """The events whose time or effect depends on the counts. In their formulas, a species' id stands for its count.

    They assign counts to species, and values to the `latent` parameters, which thereby differ from cell to cell.
    """

    events: tuple[Event, ...] = ()
    latent: tuple[str, ...] = ()

    @property
    def ids(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(event.id for event in self.events))

    def __bool__(self) -> bool:
        return bool(self.events)
