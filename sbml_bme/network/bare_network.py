"""The reaction network in molecule counts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..formulas.expression import (
    TIME,
    ZERO,
    Expr,
    add,
    apply,
    binomial,
    define,
    multiply,
    number,
    rounded,
    symbol,
)
from ..formulas.factors import shape
from ..runtime.errors import ModelError, unknown
from .memory import MEMORY
from .parameters import Observable, Parameter, count_id, varying_symbols
from .parts import Interpretation, Origin, Reported, Start, Units
from .randomness.draws import Draw
from .randomness.yields import Yield
from .reactions import Reaction
from .structure.conservation import integer_laws, upper_bounds
from .timing.events import CountEvents, Event


@dataclass(frozen=True, eq=False, repr=False)
class BareNetwork:
    """Species, reactions and parameters, without the views and methods that `Network` adds for users.

    Each species is also a parameter: its initial amount. `validity.py` checks a network when it is made or given new
    values, and everything after relies on that.
    """

    species: tuple[str, ...]
    reactions: tuple[Reaction, ...]
    parameters: Mapping[str, Parameter]  # in the order of `by_dependence`
    units: Units
    events: tuple[Event, ...] = ()
    count_events: CountEvents = field(default_factory=CountEvents)
    variation: Mapping[str, Draw] = field(default_factory=dict)  # parameters drawn for each cell; medians stand in
    start: Start = field(default_factory=Start)
    reported: Reported = field(default_factory=Reported)
    interpretation: Interpretation = field(default_factory=Interpretation)
    origin: Origin = field(default_factory=Origin)
    notes: tuple[str, ...] = ()
    is_timeless: bool = False  # whether every formula of time keeps its value of time 0

    @property
    def id(self) -> str:
        return self.origin.id

    @property
    def name(self) -> str:
        return self.origin.name

    @property
    def molecules_per_unit(self) -> Mapping[str, float]:
        return self.units.molecules

    @property
    def poisson_start(self) -> bool:
        return self.start.is_poisson

    @property
    def steady_start(self) -> Mapping[str, Expr] | None:
        return self.start.steady

    @property
    def observables(self) -> Mapping[str, Observable]:
        return self.reported.observables

    @property
    def formula_outputs(self) -> Mapping[str, Expr]:
        return self.reported.formulas

    def with_start(self, **changes: Any) -> Self:
        return replace(self, start=replace(self.start, **changes))

    def described(self, notes: Iterable[str], origin: Origin | None = None) -> Self:
        """The same process in other words. Unlike `replace`, this keeps the computed values."""
        twin = object.__new__(type(self))
        vars(twin).update(self.__getstate__(), notes=tuple(notes), origin=origin or self.origin)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """Copies, and what is sent to workers, leave behind the timelines and the kinds of cell."""
        state = dict(vars(self))
        state.pop(MEMORY, None)
        return state

    def bare(self) -> BareNetwork:
        """The network without its views and its SBML, which is light enough to send to workers."""
        whole = BareNetwork(**{part.name: getattr(self, part.name) for part in fields(BareNetwork)})
        return replace(whole, origin=replace(self.origin, source=""))

    @property
    def state(self) -> tuple[str, ...]:
        """All that is random."""
        return (*self.species, *self.count_events.latent)

    @cached_property
    def shapes(self) -> tuple[dict[Expr, Expr], dict[str, Expr]]:
        """Each formula of the state in terms of its constants, and what those stand for."""
        names: dict[Expr, Expr] = {}
        formulas = [r.law for r in self.reactions if r.law] + [f for e in self.count_events.events for f in e.formulas]

        formulas += [arg for reaction in self.reactions for random in reaction.yields.values() for arg in random.args]

        def named(constant: Expr) -> Expr:
            return names.setdefault(constant, symbol(f"constant:{len(names) + 1}"))

        state = {*self.state, *self.count_events.drawn}
        shapes = {formula: shape(formula, state, named) for formula in dict.fromkeys(formulas)}
        return shapes, {name.name: constant for constant, name in names.items()}

    @cached_property
    def rate_constants(self) -> dict[str, Expr]:
        """Those of the reactions' terms, and the constants within other laws and count events."""
        rates = {r.rate_id(reactants): rate for r in self.reactions for reactants, rate in r.terms.items()}
        return rates | self.shapes[1]

    @cached_property
    def definitions(self) -> dict[str, Expr]:
        """The formula of every symbol at time zero, each after those that it uses."""
        counts = {count_id(name): symbol(name) * self.molecules_per_unit[name] for name in self.species}
        if not self.poisson_start:
            counts = counts | {
                count_id(x): rounded(counts[count_id(x)]) for x in self.species if x not in self.start.unrounded
            }
        return {
            **{name: parameter.value for name, parameter in self.parameters.items()},
            **counts,
            **self.rate_constants,
        }

    @cached_property
    def values(self) -> dict[str, Any]:
        """The value of every symbol at time zero, before any event."""
        return define(self.definitions.items(), {TIME.name: 0.0})

    @cached_property
    def varying(self) -> frozenset[str]:
        """The symbols whose values can change with time."""
        if self.is_timeless:
            return frozenset()
        assigned = [name for event in self.events for name in event.assignments]
        return varying_symbols(
            self.parameters, [*assigned, *self.descendants(self.steady_start or ())], self.rate_constants
        )

    @cached_property
    def counts(self) -> np.ndarray:
        return np.array([self.values[count_id(name)] for name in self.species], dtype=float)

    @property
    def initial_counts(self) -> dict[str, float]:
        return dict(zip(self.species, self.counts.tolist(), strict=True))

    @cached_property
    def changes(self) -> np.ndarray:
        """The change in each species (columns) when each reaction (rows) fires."""
        matrix = np.zeros((len(self.reactions), len(self.species)), dtype=np.int64)
        for row, reaction in zip(matrix, self.reactions, strict=True):
            row[list(reaction.change)] = list(reaction.change.values())
        return matrix

    @cached_property
    def dosed(self) -> frozenset[int]:
        assigned = {name for event in self.count_events.events for name in event.assignments}
        given = (species for event in self.events for species in event.doses)
        return frozenset([*given, *(i for i, name in enumerate(self.species) if name in assigned)])

    @cached_property
    def only_thinned(self) -> frozenset[int]:
        """The dosed species that no event can raise."""
        raised = {i for event in self.events for i, dose in event.doses.items() if not dose.only_thins}
        assigned = {name for e in self.count_events.events for name in e.assignments if not e.only_thins(name)}
        return frozenset(i for i in self.dosed - raised if self.species[i] not in assigned)

    @cached_property
    def yielded(self) -> frozenset[int]:
        return frozenset(species for reaction in self.reactions for species in reaction.yields)

    def yields(self, reaction: Reaction) -> dict[int, Yield]:
        """A reaction's yields in terms of the constants."""
        shapes = self.shapes[0]
        return {
            i: replace(random, args=tuple(shapes[arg] for arg in random.args)) for i, random in reaction.yields.items()
        }

    @cached_property
    def draws(self) -> dict[str, Draw]:
        """The draws that matter, each after those that enter it. A new value may have replaced one."""
        used = (
            self.ancestors([*self.rate_constants, *self.species, *self.count_events.latent]) if self.variation else ()
        )
        names = sorted((name for name in self.variation if name in used), key=lambda name: len(self.ancestors([name])))
        return {name: self.variation[name] for name in names}

    @cached_property
    def drawn(self) -> frozenset[str]:
        """The symbols that differ from cell to cell by a draw."""
        return frozenset(self.descendants(self.variation))

    @cached_property
    def uncertain(self) -> np.ndarray:
        """Which species start from a random count."""
        return np.array([name in self.drawn for name in self.species], dtype=bool) | (
            self.poisson_start & (self.counts > 0)
        )

    @cached_property
    def steps(self) -> np.ndarray:
        """The directions in which reactions move the counts: their changes, and a molecule more of a random yield."""
        return np.vstack([self.changes, np.eye(len(self.species), dtype=np.int64)[sorted(self.yielded)]])

    @cached_property
    def moves(self) -> np.ndarray:
        """Every direction in which the counts can move: the reactions' steps, and up or down by an event."""
        each = np.eye(len(self.species), dtype=np.int64)
        return np.vstack([self.steps, each[sorted(self.dosed - self.only_thinned)], -each[sorted(self.dosed)]])

    @cached_property
    def bounds(self) -> np.ndarray:
        """A count that each species cannot exceed; infinite if it has no bound under a million."""
        return upper_bounds(self.moves, np.where(self.uncertain, np.inf, self.counts))

    @cached_property
    def producible(self) -> frozenset[int]:
        """The species that are there at the start, or that reactions among such species make."""
        present = {*np.flatnonzero(self.counts + self.uncertain).tolist(), *(self.dosed - self.only_thinned)}
        paths = [(n, (*r.products(n), *r.yields), r.rate_id(n)) for r in self.reactions for n in r.terms]
        live = [(n, m) for n, m, rate in paths if self.values[rate] > 0 or rate in self.varying or rate in self.drawn]
        while more := {i for n, m in live if present.issuperset(n) for i in m} - present:
            present |= more
        return frozenset(present)

    @property
    def is_mass_action(self) -> bool:
        return not self.count_events and all(reaction.law is None for reaction in self.reactions)

    @property
    def reaction_order(self) -> int:
        """The most reactants that any reaction which changes something needs."""
        return max((len(reactants) for r in self.reactions if r.change for reactants in r.terms), default=0)

    @property
    def is_first_order(self) -> bool:
        """Whether every propensity is linear in the counts, so that the moments need no closure."""
        return self.is_mass_action and self.reaction_order <= 1

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.species)}

    def reads(self, reaction: Reaction) -> list[int]:
        """The species that a propensity depends on."""
        in_law = (self._numbers[name] for name in (reaction.law or ZERO).symbols if name in self._numbers)
        return sorted({*in_law, *(i for reactants in reaction.terms for i in reactants)})

    @property
    def colliding(self) -> list[int]:
        """The species that meet another molecule, or are in a general law, in a reaction which changes something."""
        live = [reaction for reaction in self.reactions if reaction.change]
        meeting = {i for reaction in live for n in reaction.terms if len(n) > 1 for i in n}
        return sorted(meeting | {i for reaction in live if reaction.law for i in self.reads(reaction)})

    def propensity(self, reaction: Reaction) -> Expr:
        """A reaction's whole propensity, with a species' id for its count."""
        known = vars(reaction)  # a reaction belongs to one list of species, whatever the values
        known["propensity"] = known.get("propensity") or self._propensity(reaction)
        return known["propensity"]

    def _propensity(self, reaction: Reaction) -> Expr:
        counts = {i: symbol(self.species[i]) for reactants in reaction.terms for i in reactants}
        if reaction.law is None:
            ways = [multiply(binomial(counts[i], k) for i, k in Counter(n).items()) for n in reaction.terms]
            return add(rate * way for rate, way in zip(reaction.terms.values(), ways, strict=True))
        (rate,), law = reaction.terms.values(), reaction.law
        for i, n in reaction.needs.items():
            law = apply("piecewise", law, apply("geq", counts[i], number(n)), ZERO)
        return rate * law

    @property
    def conservation_laws(self) -> tuple[dict[str, int], ...]:
        """Whole-number combinations of species that no reaction or event changes."""
        laws = integer_laws(self.moves, np.argsort(-self.counts, kind="stable").tolist())
        return tuple({self.species[i]: weight for i, weight in sorted(law.items())} for law in laws.values())

    def constants(self, reaction: Reaction) -> list[float]:
        """The rate constant of each of a reaction's terms at time zero."""
        return [float(self.values[reaction.rate_id(reactants)]) for reactants in reaction.terms]

    def number(self, species: str) -> int:
        if species not in self.species:
            raise ModelError(unknown("changing species", species, self.species))
        return self.species.index(species)

    def ancestors(self, names: Iterable[str]) -> set[str]:
        """These symbols, and all that their values are computed from."""
        found, pending = set(), list(names)
        while pending:
            name = pending.pop()
            if name not in found and name in self.definitions:
                rate = self.parameters[name].rate if name in self.parameters else None
                pending += [*self.definitions[name].symbols, *(rate.symbols if rate else ())]
                pending += self.variation[name].symbols if name in self.variation else ()
            found.add(name)
        return found

    def descendants(self, names: Iterable[str]) -> set[str]:
        """These symbols, and all whose values at time zero are computed from them."""
        found = set(names)
        for name, formula in self.definitions.items() if found else ():
            if not found.isdisjoint(formula.symbols):
                found.add(name)
        return found
