"""A condition on counts, from its text."""

import re

from ...formulas.expression import RELATIONS, TIME, Expr, add, nodes, substitute, symbol
from ...formulas.notation import ID, parsed
from ...network.bare_network import BareNetwork
from ...network.parameters import is_stepwise
from ...runtime.errors import ModelError, unknown

LOGIC = ("and", "or", "not")
_FORM = 'Compare counts by <, <=, ==, !=, >= or >, and join comparisons by and, or, not: "A + B > 30 and G == 1".'


def condition_of(model: BareNetwork, text: str) -> Expr:
    """With totals and rules written out, so that a species' id stands for its count."""
    if not isinstance(text, str):
        raise ModelError(f'Give the condition as text, such as "X >= 20", not {text!r}.')
    meanings = _meanings(model)
    names = [*model.species, *meanings, *(name for name in model.parameters if re.fullmatch(ID, name))]
    for name in re.findall(rf"(?<![\w.])({ID})\b(?!\s*\()", text):
        if name not in (*names, *LOGIC, "time"):
            raise ModelError(unknown("species, total or parameter", name, names))
    try:
        condition = substitute(parsed(text, names), meanings)
    except (ModelError, ValueError, OverflowError, MemoryError):
        raise ModelError(f"'{text}' cannot be read as a condition. {_FORM}") from None
    if condition.symbols.isdisjoint(model.state):
        raise ModelError(f"'{text}' does not depend on any count that changes. {_FORM}")
    if condition.op not in (*RELATIONS, *LOGIC):
        raise ModelError(f"'{text}' is a number, and neither true nor false. {_FORM}")
    for part in (part for part in nodes(condition) if not part.symbols.isdisjoint(model.state)):
        for arg in (arg for arg in part.args if arg.symbols.isdisjoint(model.state)):
            if not is_stepwise(arg, model.parameters, model.varying):
                raise ModelError(
                    f"'{text}' compares counts with {arg}, which changes smoothly with time. Use a threshold that "
                    "is fixed, or that changes in steps."
                )
    return condition


def _meanings(model: BareNetwork) -> dict[str, Expr]:
    """What each total, and each rule that differs from cell to cell, stands for."""
    rules: dict[str, Expr] = {}
    for name, parameter in model.parameters.items():
        if parameter.is_rule and name not in model.state:
            formula = substitute(parameter.value, rules)
            if not formula.symbols.isdisjoint(model.count_events.latent):
                rules[name] = formula
    totals = {
        name: add([total.offset, *(weight * symbol(model.species[i]) for i, weight in total.weights.items())])
        for name, total in model.observables.items()
    }
    reported = {**model.formula_outputs, **totals}
    return rules | {name: substitute(f, rules) for name, f in reported.items() if name not in (*model.state, TIME.name)}
