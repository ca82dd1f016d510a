"""The reaction network in molecule counts."""

from __future__ import annotations

import graphlib
import math
import pathlib
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from .conservation import integer_laws, upper_bounds
from .errors import ModelError, listed, unknown
from .expression import TIME, Expr, define, evaluate, number, rounded, symbol
from .parts import Assumption, Event, Group, Observable, Parameter, Path, Reaction, count_id
from .polynomial import Combination
from .positivity import negative_propensity


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Species, reactions and parameters. Each species is also a parameter: its initial amount."""

    species: tuple[str, ...]
    reactions: tuple[Reaction, ...]
    parameters: Mapping[str, Parameter]  # in the order of `by_dependence`
    molecules_per_unit: Mapping[str, float]
    events: tuple[Event, ...] = ()
    observables: Mapping[str, Observable] = field(default_factory=dict)
    assumptions: tuple[Assumption, ...] = ()
    poisson_start: bool = False
    id: str = "network"
    name: str = ""
    description: str = ""
    notes: tuple[str, ...] = ()
    aliases: Mapping[str, tuple[str, Expr]] = field(default_factory=dict)  # other name: parameter, its factor
    group_names: Mapping[Combination, str] = field(default_factory=dict)
    source: str = ""  # the SBML that was read
    path: pathlib.Path | None = None  # where it came from, which is never written to
    overrides: Mapping[str, float] = field(default_factory=dict)
    seconds_per_unit: float | None = None  # of time, if the source says; it is only passed on to exports

    @cached_property
    def rate_constants(self) -> dict[str, Expr]:
        return {r.rate_id(reactants): rate for r in self.reactions for reactants, rate in r.terms.items()}

    @cached_property
    def definitions(self) -> dict[str, Expr]:
        """The formula of every symbol at time zero, each after those that it uses."""
        counts = {count_id(name): symbol(name) * self.molecules_per_unit[name] for name in self.species}
        if not self.poisson_start:
            counts = {name: rounded(count) for name, count in counts.items()}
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
        assigned = (name for event in self.events for name in event.assignments)
        return varying_symbols(self.parameters, assigned, self.rate_constants)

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
        return frozenset(species for event in self.events for species in event.doses)

    @cached_property
    def moves(self) -> np.ndarray:
        """Every direction in which the counts can move: the reactions' changes, and either way for a dosed species."""
        doses = np.eye(len(self.species), dtype=np.int64)[sorted(self.dosed)]
        return np.vstack([self.changes, doses, -doses])

    @cached_property
    def bounds(self) -> np.ndarray:
        """A count that each species cannot exceed; infinite if it has no bound under a million."""
        return upper_bounds(self.moves, np.where(self.poisson_start & (self.counts > 0), np.inf, self.counts))

    @cached_property
    def reductions(self) -> dict[object, Any]:
        """A place for the closures to keep the network in other variables."""
        return {}

    @cached_property
    def producible(self) -> frozenset[int]:
        """The species that are there at the start, or that reactions among such species make."""
        present = {*np.flatnonzero(self.counts).tolist(), *self.dosed}
        paths = [(n, r.products(n), r.rate_id(n)) for r in self.reactions for n in r.terms]
        live = [(n, m) for n, m, rate in paths if self.values[rate] > 0 or rate in self.varying]
        while more := {i for n, m in live if present.issuperset(n) for i in m} - present:
            present |= more
        return frozenset(present)

    @property
    def reaction_order(self) -> int:
        """The most reactants that any reaction which changes something has."""
        return max((len(reactants) for r in self.reactions if r.change for reactants in r.terms), default=0)

    @property
    def colliding(self) -> list[int]:
        """The species that meet another molecule in a reaction which changes something."""
        return sorted({i for r in self.reactions if r.change for n in r.terms if len(n) > 1 for i in n})

    @property
    def conservation_laws(self) -> tuple[dict[str, int], ...]:
        """Whole-number combinations of species that no reaction or event changes."""
        laws = integer_laws(self.moves, np.argsort(-self.counts, kind="stable").tolist())
        return tuple({self.species[i]: weight for i, weight in sorted(law.items())} for law in laws.values())

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        """One group per reactant combination, with the rate constants that hold at time zero."""
        members: dict[Combination, list[Reaction]] = {}
        for reaction in self.reactions:
            for reactants in reaction.terms:
                members.setdefault(reactants, []).append(reaction)
        groups = []
        for n, reactions in members.items():
            rates = [float(self.values[reaction.rate_id(n)]) for reaction in reactions]
            total = math.fsum(rates)
            paths = tuple(
                Path(r.id, self.named(r.products(n)), rate, rate / total if total else 1 / len(rates), str(r.terms[n]))
                for r, rate in zip(reactions, rates, strict=True)
            )
            groups.append(Group(self.named(n), total, paths, self.group_names.get(n, "")))
        return tuple(groups)

    def constants(self, reaction: Reaction) -> list[float]:
        """The rate constant of each of a reaction's terms at time zero."""
        return [float(self.values[reaction.rate_id(reactants)]) for reactants in reaction.terms]

    def named(self, molecules: Combination) -> dict[str, int]:
        return {self.species[species]: count for species, count in Counter(molecules).items()}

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
            found.add(name)
        return found

    def with_parameters(self, parameters: Mapping[str, float]) -> Self:
        """The same network with new values. Whatever is computed from them follows."""
        changed = overridden(self.parameters, self.aliases, parameters)
        model = replace(self, parameters=changed, overrides={**self.overrides, **parameters})
        vars(model).update(rate_constants=self.rate_constants)
        vars(model).update(definitions=self.definitions | {name: p.value for name, p in changed.items()})
        if any(name in self.aliases for name in parameters):
            model = replace(model, parameters=by_dependence(changed))
        if obstacles := model.obstacles():
            raise ModelError(*obstacles)
        return model

    def obstacles(self) -> list[str]:
        """Why the present values describe no random process, if they do not."""
        values, found = self.values, []
        for name, count in zip(self.species, self.counts.tolist(), strict=True):
            if not math.isfinite(count):
                found.append(f"Species '{name}' has no initial count: {self._undefined(name)}")
            elif values[name] < 0:
                found.append(f"Species '{name}' starts at the negative amount {values[name]:g}. Set it to 0 or more.")
        for assumption in self.assumptions:
            if not math.isclose(evaluate(assumption.formula, values), assumption.value, rel_tol=1e-9):
                found.append(
                    f"{assumption.formula} is {assumption.role}, so it has to stay {assumption.value:g}. "
                    "To change it, pass the new value when the model is read."
                )
        for reaction in self.reactions:
            rates = self.constants(reaction)
            if not all(map(math.isfinite, rates)):
                name = next(n for n in map(reaction.rate_id, reaction.terms) if not math.isfinite(values[n]))
                found.append(f"Reaction '{reaction.id}' has no rate constant: {self._undefined(name)}")
            elif min(rates) < 0 and not found and (problem := negative_propensity(self, reaction, rates)):
                found.append(problem)
        return found

    def rounding_warnings(self) -> list[str]:
        exact = [self.values[name] * self.molecules_per_unit[name] for name in self.species]
        moved = [
            f"'{name}' from {wanted:.4g} to {count:g}"
            for name, wanted, count in zip(self.species, exact, self.counts.tolist(), strict=True)
            if abs(count - wanted) > 0.01 * wanted
        ]
        remedy = "A larger molecules_per_unit, or a Poisson start, avoids this."
        return [f"Rounding moved initial counts by over 1%: {', '.join(moved)}. {remedy}"] if moved else []

    def _undefined(self, name: str) -> str:
        sources = sorted(self.ancestors([name]) & self.parameters.keys())
        unset = [s for s in sources if not self.definitions[s].symbols and math.isnan(self.values[s])]
        if unset:
            return f"the model gives no value for {listed(unset)}. Supply one with parameters= (--set)."
        return f"{self.definitions[name]} comes to {self.values[name]}. Check the values in it."


def by_dependence(parameters: Mapping[str, Parameter]) -> dict[str, Parameter]:
    """The parameters, each after those that its value uses."""
    graph = {name: sorted(p.value.symbols & parameters.keys()) for name, p in parameters.items()}
    try:
        return {name: parameters[name] for name in graphlib.TopologicalSorter(graph).static_order()}
    except graphlib.CycleError as error:
        raise ModelError(f"The values of {listed(error.args[1][1:])} are defined in a circle. Break it.") from None


def varying_symbols(
    parameters: Mapping[str, Parameter], assigned: Iterable[str], further_rules: Mapping[str, Expr]
) -> frozenset[str]:
    """The symbols that time, a rate rule or an event can change, given parameters in order of dependence."""
    varying = {TIME.name, *assigned, *(name for name, p in parameters.items() if p.rate is not None)}
    rules = {name: p.value for name, p in parameters.items() if p.is_rule} | dict(further_rules)
    for name, rule in rules.items():
        if not varying.isdisjoint(rule.symbols):
            varying.add(name)
    return frozenset(varying)


def overridden(
    parameters: Mapping[str, Parameter], aliases: Mapping[str, tuple[str, Expr]], values: Mapping[str, float]
) -> dict[str, Parameter]:
    """The parameters with some of them set to numbers."""
    changed = dict(parameters)
    for name, value in values.items():
        if name not in aliases and name not in parameters:
            raise ModelError(unknown("parameter, compartment or species", name, [*parameters, *aliases]))
        try:
            formula = number(float(value))
        except (TypeError, ValueError):
            formula = number(math.nan)
        if not math.isfinite(formula.value):
            raise ModelError(f"'{name}' cannot be set to {value!r}. Give it a finite number.")
        target, formula = (aliases[name][0], formula * aliases[name][1]) if name in aliases else (name, formula)
        old = parameters[target]
        if old.is_rule and old.value.symbols:
            raise ModelError(f"'{name}' always follows the rule {old.value}. Set a value in that rule instead.")
        changed[target] = Parameter(formula, old.is_rule, old.rate, old.name)
    return changed
