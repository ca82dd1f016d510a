"""A volume that grows by a rate rule, and that an event on a count resets, as a formula of the time since.

Such a value differs from cell to cell, so no one equation of time can follow it.
"""

from contextlib import suppress
from typing import Any

import libsbml

from ...formulas.factors import factors
from ...runtime.errors import ModelError
from .additions import add_parameter
from .symbols import Symbols


def solve_growth(model: Any) -> list[str]:
    """Rewrite the rules of constant or exponential growth in place. Any other is refused later."""
    assigned = dict.fromkeys(a.getVariable() for e in model.getListOfEvents() for a in e.getListOfEventAssignments())
    names = [name for name in assigned if model.getRateRule(name) and not model.getSpecies(name)]
    if not names:
        return []
    symbols, laws = Symbols(model, {}, set()), {}
    for name in (name for name in names if name in symbols.latent):
        with suppress(ModelError):  # the rule's own reading reports it
            laws[name] = _law(name, symbols)
    return [_rewrite(model, name, law) for name, law in laws.items() if law]


def _law(name: str, symbols: Symbols) -> str | None:
    model = symbols.model
    rate = symbols.formulas.convert(model.getRateRule(name).getMath(), symbols.meaning)
    constant, above, below = factors(rate, {name})
    moving = {*symbols.varying, *symbols.latent, *symbols.species, *symbols.dependent}
    # After a delay, `time` in an assignment would be that of the trigger.
    is_late = any(
        e.getEventAssignment(name) and e.isSetDelay() and e.getUseValuesFromTriggerTime()
        for e in model.getListOfEvents()
    )
    if below or is_late or not moving.isdisjoint(constant.symbols):
        return None
    forms = {(): "{start} + {rate}*(time - {since})", (name,): "{start}*exp({rate}*(time - {since}))"}
    return forms.get(tuple(factor.name for factor in above))


def _rewrite(model: Any, name: str, law: str) -> str:
    old, speed = model.getCompartment(name), model.getRateRule(name).getMath().deepCopy()
    model.removeRuleByVariable(name)
    value = old.getSize() if old else model.getParameter(name).getValue()
    whole = libsbml.ASTNode(libsbml.AST_PLUS)  # libsbml replaces nothing at the root
    whole.addChild(speed)
    whole.replaceArgument(name, libsbml.parseL3Formula("1"))
    ids = {
        "start": add_parameter(model, f"{name}_at_birth", value),
        "since": add_parameter(model, f"{name}_birth_time", 0),
        "rate": add_parameter(model, f"{name}_growth", rule=whole),
    }
    if initial := model.getInitialAssignment(name):
        initial.setSymbol(ids["start"])
    rule = model.createAssignmentRule()
    rule.setVariable(name)
    rule.setMath(libsbml.parseL3Formula(law.format(**ids)))
    for event in model.getListOfEvents():
        if assignment := event.getEventAssignment(name):
            assignment.setVariable(ids["start"])
            clock = event.createEventAssignment()
            clock.setVariable(ids["since"])
            clock.setMath(libsbml.parseL3Formula("time"))
    return f"Each cell resets '{name}' at its own time, so its rate rule is solved: {name} = {law.format(**ids)}."
