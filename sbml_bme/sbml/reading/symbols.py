"""What each id of an SBML model stands for: the changing species, and parameters for everything else.

A species' id always stands for its amount. In an initial value that is the initial amount.
"""

import graphlib
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Set
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from ...formulas.expression import ONE, TIME, Expr, add, define, evaluate, number, substitute, symbol
from ...network.laws.scope import fixed_value
from ...network.parameters import Assumption, Parameter, by_dependence, overridden, varying_symbols
from ...network.randomness.draws import Draw
from ...runtime.errors import ModelError, listed
from .distrib import in_standard_form, standard_draw
from .formulas import Formulas, written

UNSET = number(math.nan)


class Symbols:
    """The symbols of a model, and the notes and obstacles that reading it has turned up so far."""

    def __init__(
        self, model: Any, overrides: Mapping[str, float], held: Set[str], contested: Set[str] = frozenset()
    ) -> None:
        """What is `contested` is set by events whose order is not known in advance."""
        self.model, self.formulas, self.contested = model, Formulas(model), contested
        self.notes: list[str] = []
        self.obstacles: list[str] = []
        self.assumptions: list[Assumption] = []
        self.offenders: set[str] = set()  # species whose use caused an obstacle
        self.all_species = {species.getId(): species for species in model.getListOfSpecies()}
        self.compartments = {compartment.getId(): compartment for compartment in model.getListOfCompartments()}
        self.reactions = {reaction.getId(): reaction for reaction in model.getListOfReactions()}
        self.ruled = {rule.getVariable() for rule in model.getListOfRules() if rule.isSetMath()}
        fixed = {name for name, s in self.all_species.items() if s.getBoundaryCondition() or s.getConstant()}
        self.species = tuple(name for name in self.all_species if name not in fixed | self.ruled | held)
        self.numbers = {name: i for i, name in enumerate(self.species)}
        self.aliases = {f"[{name}]": (name, self.volume(name, always=True)) for name in self.all_species}
        self._parameters = self._declared()
        self._cell_draws: dict[str, tuple[str, str, list[Expr]]] = {}  # what each sets, its distribution and arguments
        self._read_rules()
        self.laws = self._read_laws()
        self.latent: tuple[str, ...] = ()  # parameters that an event sets at a random time or to a random value
        self.dependent = self._dependent_rules()
        while more := self._newly_random():
            self.latent += more
            self.dependent = self._dependent_rules()
        self.as_saved = self._with_rules_inlined()
        for name in overrides.keys() & self.dependent.keys():
            raise ModelError(f"'{name}' follows the changing species, so it cannot be set. Set a parameter instead.")
        self.parameters = by_dependence(overridden(self.as_saved, self.aliases, overrides))
        self.values = values_of(self.parameters)
        self.variation = self._variation()
        assigned = {a.getVariable() for e in model.getListOfEvents() for a in e.getListOfEventAssignments()}
        self.varying = varying_symbols(self.parameters, map(self.target, assigned - {*self.species, *self.latent}), {})

    @contextmanager
    def reading(self, element: str, math: Any = None) -> Iterator[None]:
        """Turn a refusal into an obstacle that names its element, and go on."""
        try:
            yield
        except ModelError as error:
            formula = "" if math is None else f" ({written(math)})"
            self.obstacles.append(f"{element}{formula} cannot be used: {error}")

    def volume(self, species: str, always: bool = False) -> Expr:
        """The size of a species' compartment if its id means a concentration in formulas, and otherwise 1."""
        declared = self.all_species[species]
        compartment = self.compartments.get(declared.getCompartment())
        if compartment is None:
            raise ModelError(
                f"Species '{species}' is in the compartment '{declared.getCompartment()}', which does not exist. Add "
                "it."
            )
        is_point = compartment.getSpatialDimensionsAsDouble() == 0 and not self._has_size(compartment)
        return ONE if is_point or (declared.getHasOnlySubstanceUnits() and not always) else symbol(compartment.getId())

    def _has_size(self, compartment: Any) -> bool:
        name = compartment.getId()
        given = compartment.isSetSize() or name in self.ruled or self.model.getInitialAssignment(name) is not None
        return self.model.getLevel() > 2 and bool(given)

    def meaning(self, name: str) -> Expr:
        if name in self.all_species:
            return symbol(name) / self.volume(name)
        if name not in self._parameters and name not in self.reactions:
            raise ModelError(f"it uses '{name}', which the model does not define. Add a parameter with that id.")
        return symbol(name)

    def _meaning_among(self, local: Mapping[str, Expr], name: str) -> Expr:
        return local.get(name) or self.meaning(name)

    def target(self, name: str) -> str:
        """The parameter that holds what an event assigns to `name`."""
        return f"[{name}]" if f"[{name}]" in self._parameters else name

    def formula(self, math: Any) -> Expr:
        """An expression in the changing species and the parameters."""
        return self.undrawn(substitute(self.formulas.convert(math, self.meaning), self.dependent))

    def species_in(self, expr: Expr) -> list[str]:
        """The species in a formula, and the parameters that are as random as they are."""
        return sorted(name for name in expr.symbols if name in self.numbers or name in self.latent)

    def species_free(self, expr: Expr, remedy: str) -> Expr:
        if names := self.species_in(expr):
            self.offenders.update(names)
            raise ModelError(f"it depends on the species {listed(names)}. {remedy}")
        return expr

    def new_parameter(self, wanted: str) -> str:
        """Add a parameter that starts at 0 and that events set, and give its id."""
        while wanted in self.parameters or wanted in self.reactions or wanted in self.dependent:
            wanted += "_"
        self.parameters[wanted], self.values[wanted] = Parameter(number(0)), 0.0
        self.varying |= {wanted}
        return wanted

    def fixed_value(self, expr: Expr, role: str) -> float:
        return fixed_value(self, self.species_free(expr, "Make it a constant."), role)

    def _newly_random(self) -> tuple[str, ...]:
        found = sorted(self.contested)
        for event in self.model.getListOfEvents():
            with suppress(ModelError):  # the event's own reading reports it
                timing = [event.getTrigger(), event.getDelay(), event.getPriority()]
                is_random = any(self._is_random(part) for part in timing if part is not None)
                assignments = event.getListOfEventAssignments()
                found += [self.target(a.getVariable()) for a in assignments if is_random or self._is_random(a)]
        known = {*self.species, *self.latent, *self.dependent}
        return tuple(name for name in dict.fromkeys(found) if name in self._parameters and name not in known)

    def _is_random(self, element: Any) -> bool:
        if not element.isSetMath():
            return False
        is_drawn = self.binomials_in(self.formulas.convert(element.getMath(), self.meaning))
        return bool(is_drawn or self.species_in(self.formula(element.getMath())))

    def binomials_in(self, expr: Expr) -> list[str]:
        return [name for name, (kind, _) in self.formulas.draws.items() if kind == "binomial" and name in expr.symbols]

    def _declared(self) -> dict[str, Parameter]:
        model, declared = self.model, list[tuple[str, Expr, str]]()
        for name, compartment in self.compartments.items():
            known = compartment.isSetSize() or model.getLevel() == 1
            declared.append((name, number(compartment.getSize()) if known else UNSET, compartment.getName()))
        for parameter in model.getListOfParameters():
            declared.append((parameter.getId(), _value(parameter), parameter.getName()))
        for name, species in self.all_species.items():
            amount = number(species.getInitialAmount()) if species.isSetInitialAmount() else UNSET
            if species.isSetInitialConcentration():
                amount = number(species.getInitialConcentration()) * self.volume(name, always=True)
            declared.append((name, amount, species.getName()))
        for name, reaction in self.reactions.items():
            for reference in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
                if reference.isSetId() and model.getLevel() > 2:
                    declared.append((reference.getId(), number(reference.getStoichiometry()), ""))
            declared += [(f"{name}.{p.getId()}", _value(p), p.getName()) for p in _local_parameters(reaction)]
        ids = Counter([*(name for name, _, _ in declared), *(r.getId() for r in model.getListOfReactions())])
        if repeated := [name for name, uses in ids.items() if uses > 1] + (["(none)"] if "" in ids else []):
            raise ModelError(f"The id {listed(repeated)} is used for more than one element. Give each its own.")
        return {name: Parameter(value, name=label) for name, value, label in declared}

    def _read_rules(self) -> None:
        initial = [(a, a.getSymbol(), "initial assignment") for a in self.model.getListOfInitialAssignments()]
        rules = [
            (r, r.getVariable(), "rate rule" if r.isRate() else "assignment rule") for r in self.model.getListOfRules()
        ]
        earlier: dict[str, set[str]] = {}
        for element, name, kind in [*initial, *rules]:
            if not element.isSetMath():
                self.notes.append(f"The {kind} for '{name}' has no math, and so no effect.")
            else:
                with self.reading(f"The {kind} for '{name}'", element.getMath()):
                    kinds = earlier.setdefault(name, set())
                    if kinds and (kinds, kind) != ({"initial assignment"}, "rate rule"):
                        raise ModelError("another rule or assignment sets it too. Keep one.")
                    kinds.add(kind)
                    self._apply_rule(name, kind, self.formulas.convert(element.getMath(), self.meaning))

    def _apply_rule(self, name: str, kind: str, formula: Expr) -> None:
        if name not in self._parameters:
            raise ModelError("the model has nothing with that id. Add it.")
        old, volume = self._parameters[name], self.volume(name) if name in self.all_species else ONE
        formula = self._drawn_for_each_cell(name, formula) if kind == "initial assignment" else formula
        if kind != "rate rule":
            self._parameters[name] = Parameter(formula * volume, kind == "assignment rule", name=old.name)
        elif volume == ONE:
            self._parameters[name] = Parameter(old.value, rate=formula, name=old.name)
        else:  # the rule moves the concentration, whatever the volume does
            self._parameters[f"[{name}]"] = Parameter(old.value / volume, rate=formula, name=old.name)
            self._parameters[name] = Parameter(symbol(f"[{name}]") * volume, is_rule=True, name=old.name)
            del self.aliases[f"[{name}]"]
            self.aliases[name] = (f"[{name}]", ONE / volume)

    def _drawn_for_each_cell(self, target: str, formula: Expr) -> Expr:
        forms = {}
        for name in sorted(formula.symbols & self.formulas.draws.keys()):
            kind, args = self.formulas.draws.pop(name)
            args = [self._drawn_for_each_cell(target, arg) for arg in args]
            forms[name] = in_standard_form(symbol(name), kind, args)
            self._cell_draws[name], self._parameters[name] = (target, kind, args), Parameter(number(0))
        return substitute(formula, forms)

    def _variation(self) -> dict[str, Draw]:
        """The draws for each cell. Their medians become their values."""
        found, drawn = {}, set(self._cell_draws)
        for name, parameter in self.parameters.items():
            drawn |= {name} if parameter.value.symbols & drawn else set()
        needs = {name: parameter.value.symbols for name, parameter in self.parameters.items()}
        needs |= {name: add(args).symbols for name, (_, _, args) in self._cell_draws.items()}
        try:
            order = list(graphlib.TopologicalSorter({name: sorted(x) for name, x in needs.items()}).static_order())
        except graphlib.CycleError:
            raise ModelError("The draws of the model depend on each other in a circle. Break it.") from None
        for name in (name for name in order if name in self._cell_draws):
            target, kind, args = self._cell_draws[name]
            with self.reading(f"The initial assignment for '{target}'"):
                draw = standard_draw(kind, [self.undrawn(substitute(x, self.dependent)) for x in args], self.values)
                if draw.symbols.isdisjoint(drawn):
                    fixed = [(x, float(evaluate(x, self.values))) for x in draw.formulas if x.symbols]
                    self.assumptions += [Assumption(*item, "the shape or limit of a draw") for item in fixed]
                    draw = replace(draw, formulas=())
                found[name] = draw
                self.parameters[name] = self.as_saved[name] = Parameter(number(draw.median))
                self.values = values_of(self.parameters)
                self.notes.append(f"'{target}' is drawn once for each cell, by {kind}().")
        return {name: found[name] for name in self._cell_draws if name in found}

    def undrawn(self, expr: Expr) -> Expr:
        """A formula, unless it holds a draw where none has a meaning."""
        for name in sorted(expr.symbols & self.formulas.draws.keys()):
            raise ModelError(
                f"it holds the draw {self.formulas.draws[name][0]}(). A draw can only set a product's stoichiometry, "
                "at each firing, or be in an initial assignment, once for each cell. Only binomial() can also stand in "
                "an event's assignment. Move it there."
            )
        return expr

    def _read_laws(self) -> dict[str, Expr]:
        laws = {}
        for name, reaction in self.reactions.items():
            law = reaction.getKineticLaw()
            if law is None or law.getMath() is None:
                self.obstacles.append(f"Reaction '{name}' has no kinetic law. Give it one.")
                continue
            local = {p.getId(): symbol(f"{name}.{p.getId()}") for p in _local_parameters(reaction)}
            with self.reading(f"The rate of reaction '{name}'", law.getMath()):
                laws[name] = self.formulas.convert(law.getMath(), partial(self._meaning_among, local))
            if shadowed := [key for key in local if key in self._parameters]:
                self.notes.append(
                    f"In reaction '{name}' the local parameter {listed(shadowed)} hides the model's own; set it as "
                    f"'{name}.{shadowed[0]}'."
                )
        return laws

    def _dependent_rules(self) -> dict[str, Expr]:
        """The rules that depend on changing species, and the reactions' rates, in terms of species and parameters."""
        rules = {name: p.value for name, p in self._parameters.items() if p.is_rule}
        rules |= {name: self.laws.get(name, UNSET) for name in self.reactions}
        try:
            order = list(
                graphlib.TopologicalSorter(
                    {n: sorted(r.symbols & rules.keys()) for n, r in rules.items()}
                ).static_order()
            )
        except graphlib.CycleError as error:
            raise ModelError(f"The rules for {listed(error.args[1][1:])} are defined in a circle. Break it.") from None
        dependent: dict[str, Expr] = {}
        for name in order:
            try:
                formula = substitute(rules[name], dependent)
            except ModelError as error:
                raise ModelError(f"The formula for '{name}' cannot be used: {error}") from None
            if name in self.reactions or self.species_in(formula) or formula.symbols & self.formulas.draws.keys():
                dependent[name] = formula
        return dependent

    def _rate(self, name: str, rate: Expr) -> Expr:
        if name in self.latent and self.species_in(rate) == [name]:
            raise ModelError(
                "an event that depends on the counts also sets it. Let that event keep its time in a parameter, and "
                "write this as an assignment rule of the time since, such as V0*exp(g*(time - birth))."
            )
        remedy = "Write it as reactions, or let them be guessed with infer_reactions=True (--infer-reactions)."
        return self.species_free(rate, remedy)

    def _with_rules_inlined(self) -> dict[str, Parameter]:
        parameters = {}
        for name, old in self._parameters.items():
            if name not in self.dependent:
                rate = None
                if old.rate is not None:
                    with self.reading(f"The rate rule for '{name.strip('[]')}' ({old.rate})"):
                        rate = self._rate(name, self.undrawn(substitute(old.rate, self.dependent)))
                value = number(1)
                with self.reading(f"The initial assignment for '{name}'"):
                    value = self.undrawn(substitute(old.value, self.dependent))
                parameters[name] = Parameter(value, old.is_rule, rate, old.name)
        return parameters


def values_of(parameters: Mapping[str, Parameter]) -> dict[str, Any]:
    return define(((name, p.value) for name, p in by_dependence(parameters).items()), {TIME.name: 0.0})


def _value(parameter: Any) -> Expr:
    return number(parameter.getValue()) if parameter.isSetValue() else UNSET


def _local_parameters(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    if law is None:
        return []
    return list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())


def in_counts(formula: Expr, symbols: Symbols, scales: Mapping[str, float]) -> Expr:
    """A formula of amounts, with each species' id standing for its count instead."""
    return substitute(formula, {name: symbol(name) / scales[name] for name in symbols.species})
