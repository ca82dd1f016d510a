"""Named values, and how they depend on each other."""

import graphlib
import math
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field

from ..formulas.expression import RELATIONS, TIME, Expr, number
from ..runtime.errors import ModelError, listed, unknown


@dataclass(frozen=True)
class Parameter:
    """A named value. It is set once by `value`, follows it at all times if `is_rule`, or moves at `rate`."""

    value: Expr
    is_rule: bool = False
    rate: Expr | None = None
    name: str = ""


@dataclass(frozen=True)
class Observable:
    """A reported quantity that is linear in the counts: `offset + sum(weights[i] * N[i])`."""

    offset: Expr
    weights: Mapping[int, Expr] = field(default_factory=dict)


@dataclass(frozen=True)
class Assumption:
    """A value that shaped the network, such as a stoichiometry, and so cannot change after reading."""

    formula: Expr
    value: float
    role: str


def count_id(species: str) -> str:
    """The symbol for a species' initial count. Its own id stands for its initial amount, in the model's units."""
    return f"count:{species}"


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


def is_stepwise(formula: Expr, parameters: Mapping[str, Parameter], varying: Set[str]) -> bool:
    """Whether a formula changes only in jumps."""
    if formula.op in (*RELATIONS, "floor") or formula.symbols.isdisjoint(varying):
        return True
    if formula.args:
        return all(is_stepwise(arg, parameters, varying) for arg in formula.args)
    parameter = parameters.get(formula.name)
    if parameter is None or parameter.rate is not None:
        return False
    return not parameter.is_rule or is_stepwise(parameter.value, parameters, varying)
