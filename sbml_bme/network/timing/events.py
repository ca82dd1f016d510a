"""Events, and the doses that they give. A division is a dose that keeps only a share of the molecules."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ...formulas.expression import ONE, ZERO, Expr, substitute, symbol


@dataclass(frozen=True)
class Dose:
    """What an event does to a species: each molecule stays with the chance `kept`, and then `count` more come."""

    count: Expr
    adds: bool  # if not, none stays
    share: Expr | None = None  # that stays in a division
    event: str = field(default="", compare=False)  # in a timeline: the id of the event that set or divided the count

    @property
    def kept(self) -> Expr:
        return self.share or (ONE if self.adds else ZERO)

    @property
    def kind(self) -> tuple[bool, bool]:
        """What it is, whatever its numbers."""
        return self.adds, self.share is not None

    @property
    def only_thins(self) -> bool:
        return self.share is not None and self.count == ZERO

    def after(self, earlier: Sequence["Dose"]) -> tuple["Dose", ...]:
        """The fewest doses that do what some earlier ones and then this one do. Only a division is not merged."""
        if not (earlier and self.adds):
            return (self,)
        if self.share:
            return (*earlier, self)
        return (*earlier[:-1], replace(earlier[-1], count=earlier[-1].count + self.count))


Doses = Mapping[int, Dose]  # by species


def in_rounds(sequences: Mapping[int, Sequence[Dose]]) -> tuple[Doses, ...]:
    """Each species' doses, one in a round. The last round has the last of each."""
    most = max(map(len, sequences.values()), default=0)
    return tuple({i: own[-k] for i, own in sequences.items() if len(own) >= k} for k in range(most, 0, -1))


@dataclass(frozen=True)
class Binomial:
    """A number that a count event draws each time that it fires."""

    trials: Expr
    share: Expr


@dataclass(frozen=True)
class Event:
    """A change at a time that no species has a say in. The flags mean what they do in SBML."""

    id: str
    trigger: Expr
    assignments: Mapping[str, Expr] = field(default_factory=dict)
    doses: Doses = field(default_factory=dict)
    delay: Expr = ZERO
    priority: Expr | None = None
    initial_value: bool = True
    persistent: bool = True
    uses_trigger_values: bool = True
    compartments: tuple[str, ...] = ()  # whose sizes turn the concentrations that it assigns into amounts
    draws: Mapping[str, Binomial] = field(default_factory=dict)  # of a count event, each after those that enter it

    @property
    def shares(self) -> list[Expr]:
        """The chances that a molecule stays."""
        return [*(d.share for d in self.doses.values() if d.share), *(draw.share for draw in self.draws.values())]

    @property
    def formulas(self) -> list[Expr]:
        counts = [*(dose.count for dose in self.doses.values()), *(draw.trials for draw in self.draws.values())]
        return [self.trigger, self.delay, self.priority or ZERO, *self.assignments.values(), *counts, *self.shares]

    def rewritten(self, new: Callable[[Expr], Expr]) -> "Event":
        """A count event with each of its formulas in other terms."""
        return replace(
            self,
            trigger=new(self.trigger),
            delay=new(self.delay),
            priority=self.priority and new(self.priority),
            assignments={name: new(formula) for name, formula in self.assignments.items()},
            draws={name: Binomial(new(draw.trials), new(draw.share)) for name, draw in self.draws.items()},
        )

    def assignments_with(self, outcome: Callable[[Expr, Expr], Expr]) -> dict[str, Expr]:
        """Its assignments, with a formula of the trials and the share in place of each draw."""
        forms: dict[str, Expr] = {}
        for name, draw in self.draws.items():
            forms[name] = outcome(substitute(draw.trials, forms), substitute(draw.share, forms))
        return {name: substitute(formula, forms) for name, formula in self.assignments.items()}

    def only_thins(self, species: str) -> bool:
        """Whether a count event sets a species to a share of the molecules that it has at that moment."""
        draw = self.draws.get(self.assignments[species].name)
        return bool(draw and draw.trials == symbol(species)) and not (self.uses_trigger_values and self.delay != ZERO)


def dosed_together(events: Sequence[Event]) -> list[list[dict[int, Dose]]]:
    """For each group of species that every event treats alike, the doses that it gets from each of its events."""
    groups: dict[object, list[int]] = {}
    for i in sorted({i for event in events for i in event.doses}):
        groups.setdefault(tuple(e.doses[i].kind if i in e.doses else None for e in events), []).append(i)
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

    @property
    def drawn(self) -> tuple[str, ...]:
        """The symbols of their draws."""
        return tuple(dict.fromkeys(name for event in self.events for name in event.draws))

    def __bool__(self) -> bool:
        return bool(self.events)
