"""Solve algebraic rules for the variables that nothing else determines, and make them assignment rules."""

import graphlib
import math
from collections.abc import Iterator, Set
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import libsbml

from ...formulas.expression import ONE, TIME, ZERO, Expr, evaluate, nodes, number, substitute, symbol
from ...formulas.intervals import Interval, enclose
from ...formulas.linear import linear_form, negated
from ...runtime.errors import ModelError, listed
from ..writing.markup import ci, math_element, mathml
from .formulas import Formulas, own, written

CANCELLED = 1e-12  # relative; a slope that the last digits of its constants can turn to 0 is taken to be 0
SMALLEST_SIZE = 1e-100  # of a compartment: above 0, and so are its products with constants


@dataclass(eq=False)
class Equation:
    """A rule, as a formula that is zero."""

    text: str
    formula: Expr

    def refusal(self, cause: str) -> str:
        return f"The algebraic rule 0 = {self.text} cannot be used: {cause}"


def solve_algebraic_rules(model: Any, overridden: Set[str] = frozenset()) -> list[str]:
    """Rewrite the model in place, and give notes on it. The values of `overridden` will not be the file's."""
    places = [k for k, rule in enumerate(model.getListOfRules()) if rule.isAlgebraic() and rule.isSetMath()]
    if not places:
        return []
    system = System(model, overridden)
    system.solve([model.getRule(k).getMath() for k in places])
    if system.obstacles:
        raise ModelError(*system.obstacles)
    for k in reversed(places):
        model.removeRule(k)
    system.settle_totals()
    for name, (_, solution) in system.solved.items():
        model.removeInitialAssignment(name)
        rule = model.createAssignmentRule()
        rule.setVariable(name)
        rule.setMath(_math(solution))
    return system.notes


class System:
    """The algebraic rules of one model. An id stands for what it does in any formula of the file."""

    def __init__(self, model: Any, overridden: Set[str]) -> None:
        self.model, self.overridden, self.formulas = model, overridden, Formulas(model)
        self.elements = {element.getId(): element for element in _variables(model)}
        self.free = _undetermined(model)
        self.solved: dict[str, tuple[Equation, Expr]] = {}
        self.notes: list[str] = []
        self.obstacles: list[str] = []
        self.bounds: dict[str, Interval] = {}  # of the values that are computed
        self.hiding: dict[str, Expr] = {}  # the assignment rules that hold an unknown, written out
        for name, formula in self._computed():
            with suppress(ModelError):
                formula = substitute(formula, self.hiding)
                if not self._unknowns(formula):
                    self.bounds[name] = self._range(formula)
                elif not self.elements[name].getConstant():
                    self.hiding[name] = formula

    def _computed(self) -> list[tuple[str, Expr]]:
        """Assignment rules, and initial assignments of constants, in order. Their faults are reported later."""
        constants = {x.getId() for x in self.model.getListOfParameters() if x.getConstant()} - {*self.overridden}
        given = [(a.getSymbol(), a) for a in self.model.getListOfInitialAssignments() if a.getSymbol() in constants]
        given += [(rule.getVariable(), rule) for rule in self.model.getListOfRules() if rule.isAssignment()]
        found = {}
        for name, element in given:
            if name in self.elements and element.isSetMath():
                with suppress(ModelError):
                    found[name] = self.formulas.convert(element.getMath(), symbol)
        order = graphlib.TopologicalSorter({name: sorted(x.symbols & found.keys()) for name, x in found.items()})
        try:
            return [(name, found[name]) for name in order.static_order()]
        except graphlib.CycleError:
            return []

    def solve(self, rules: list[Any]) -> None:
        """Take the rule with the fewest unknowns, solve it for one, and put that into the other rules."""
        pending = [equation for math in rules if (equation := self._equation(math))]
        while pending:
            pending.remove(equation := min(pending, key=lambda one: len(self._unknowns(one.formula))))
            try:
                name, solution = self._solution(equation)
            except ModelError as error:
                self.obstacles.append(equation.refusal(str(error)))
                continue
            self.solved[name], self.bounds[name] = (equation, solution), self._range(solution)
            for other in pending if self._unknowns(solution) else ():
                other.formula = substitute(other.formula, {name: solution})
        for name, (equation, solution) in self.solved.items():
            # A variable without a value must be the one that is meant, if the others have theirs.
            rivals = [x for x in self._unknowns(solution) if self._has_start(name) or not self._has_start(x)]
            if rivals and not self.obstacles:
                cause = f"it could determine any of {listed([name, *rivals])}. Make all but one of them constant."
                self.obstacles.append(equation.refusal(cause))

    def _equation(self, math: Any) -> Equation | None:
        equation = Equation(written(math), ZERO)
        try:
            equation.formula = self.formulas.convert(math, self._meaning)
            if equation.formula.symbols & self.formulas.draws.keys():
                raise ModelError("it holds a random draw. Move that to an initial assignment.")
        except ModelError as error:
            self.obstacles.append(equation.refusal(str(error)))
            return None
        return equation

    def _meaning(self, name: str) -> Expr:
        if name not in self.elements and self.model.getReaction(name) is None:
            raise ModelError(f"it uses '{name}', which the model does not define. Add a parameter with that id.")
        return self.hiding.get(name, symbol(name))

    def _unknowns(self, formula: Expr) -> list[str]:
        return sorted((formula.symbols & self.free) - self.solved.keys())

    def _solution(self, equation: Equation) -> tuple[str, Expr]:
        unknowns = self._unknowns(equation.formula)
        forms = {name: form for name in unknowns if (form := linear_form(equation.formula, name))}
        usable = [name for name, (slope, _) in forms.items() if not self._is_zero(slope)]
        if not usable:
            raise ModelError(_cause(unknowns, forms))
        name = min(usable, key=lambda x: (self._has_start(x), self._can_vanish(forms[x][0]), forms[x][0].size))
        slope, rest = forms[name]
        if str(slope).startswith("-"):
            slope, rest = negated(slope), negated(rest)
        solution = negated(rest) / slope
        self.notes.append(f"The algebraic rule 0 = {equation.text} is solved for '{name}', as {name} = {solution}.")
        if self._can_vanish(slope):
            self.notes.append(
                f"Warning: The algebraic rule 0 = {equation.text} gives '{name}' no value where {slope} is 0. If that "
                f"can happen, write an assignment rule for '{name}' that says what it is there."
            )
        return name, solution

    def _is_zero(self, slope: Expr) -> bool:
        """Whether a slope is 0 throughout: by its constants, or because it cancels whatever the other values are."""
        bounds = {name: self._bounds(name) for name in slope.symbols}
        changing = {name for name, (low, high) in bounds.items() if not math.isclose(low, high, rel_tol=1e-6)}
        bounds |= {name: _near(value) for name, value in _anywhere(changing).items()}
        low, high = enclose(slope, bounds)
        return bool(low <= 0 <= high) and not (changing and any(part.op == "piecewise" for part in nodes(slope)))

    def _can_vanish(self, slope: Expr) -> bool:
        low, high = self._range(slope)
        return not (low > 0 or high < 0)

    def _range(self, formula: Expr) -> Interval:
        return enclose(formula, {name: self._bounds(name) for name in formula.symbols})

    def _bounds(self, name: str) -> Interval:
        if name in self.bounds:
            return self.bounds[name]
        element = self.elements.get(name)
        if element is None:
            return 0.0 if name == TIME.name else -math.inf, math.inf
        kind = element.getElementName()
        if kind != "parameter":
            return SMALLEST_SIZE if kind == "compartment" else 0.0, math.inf
        is_given = element.isSetValue() and not (name in self.overridden or self.model.getInitialAssignment(name))
        return _near(element.getValue()) if is_given and element.getConstant() else (-math.inf, math.inf)

    def _has_start(self, name: str) -> bool:
        return name in self.overridden or self._start(name) is not None

    def _start(self, name: str) -> Expr | None:
        """The initial value that the file gives."""
        element, assignment = self.elements[name], self.model.getInitialAssignment(name)
        if assignment is not None and assignment.isSetMath():
            return self.formulas.convert(assignment.getMath(), symbol)
        if element.getElementName() in ("species", "specie"):
            volume, is_amount = symbol(element.getCompartment()), element.getHasOnlySubstanceUnits()
            if element.isSetInitialConcentration():
                return number(element.getInitialConcentration()) * (volume if is_amount else ONE)
            amount = number(element.getInitialAmount()) / (ONE if is_amount else volume)
            return amount if element.isSetInitialAmount() else None
        attribute = {"parameter": "Value", "compartment": "Size"}.get(element.getElementName(), "Stoichiometry")
        return number(getattr(element, f"get{attribute}")()) if getattr(element, f"isSet{attribute}")() else None

    def settle_totals(self) -> None:
        """Where a total starts as `E + ES` and a rule makes E the rest of it, the total takes E's own initial value."""
        for name, (_, solution) in self.solved.items():
            for total in sorted(solution.symbols & self.elements.keys()):
                start, own_start = self._start(total), self._start(name)
                if start is None or own_start is None or name not in start.symbols:
                    continue
                again = substitute(solution, {total: start})
                anywhere = _anywhere(again.symbols | {name})
                if math.isclose(evaluate(again, anywhere), anywhere[name]):
                    self.model.getInitialAssignment(total).setMath(_math(substitute(start, {name: own_start})))


def _anywhere(names: Set[str]) -> dict[str, float]:
    """Values that are in no simple relation, so that what holds for them holds for all."""
    return {name: 2 + math.sin(k * k) for k, name in enumerate(sorted(names), 1)}


def _near(value: float) -> Interval:
    return value - CANCELLED * abs(value), value + CANCELLED * abs(value)


def _cause(unknowns: list[str], forms: dict[str, tuple[Expr, Expr]]) -> str:
    if not unknowns:
        return (
            "all that is in it is constant, or determined by reactions, events or other rules. Delete it if it only "
            "repeats them. Otherwise make what it determines a boundary species, or a parameter that may change."
        )
    if len(forms) < len(unknowns):
        names = listed(name for name in unknowns if name not in forms)
        return f"it is not linear in {names}, so it may have several solutions. Write yours as an assignment rule."
    return f"the factor of {listed(forms)} in it comes to 0, so it says nothing of that. Use an assignment rule."


def _variables(model: Any) -> Iterator[Any]:
    yield from (*model.getListOfCompartments(), *model.getListOfSpecies(), *model.getListOfParameters())
    yield from (reference for reference in _references(model) if reference.isSetId() and model.getLevel() > 2)


def _references(model: Any) -> Iterator[Any]:
    for reaction in model.getListOfReactions():
        yield from (*reaction.getListOfReactants(), *reaction.getListOfProducts())


def _undetermined(model: Any) -> set[str]:
    """The variables that may change, and that no reaction, event or other rule sets."""
    boundary = {species.getId() for species in model.getListOfSpecies() if species.getBoundaryCondition()}
    taken = {reference.getSpecies() for reference in _references(model)} - boundary
    taken |= {rule.getVariable() for rule in model.getListOfRules() if rule.isSetMath()}
    taken |= {a.getVariable() for event in model.getListOfEvents() for a in event.getListOfEventAssignments()}
    return {x.getId() for x in _variables(model) if model.getLevel() == 1 or not x.getConstant()} - taken


def _math(formula: Expr) -> Any:
    text = math_element(mathml(formula, {name: ci(name) for name in formula.symbols}))
    return own(libsbml.readMathMLFromString(text), libsbml.ASTNode)
