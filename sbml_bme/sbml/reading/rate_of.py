"""Write out rateOf() where the file states the rate: by a rate rule, or by giving a value no way to drift."""

from collections.abc import Iterator, Set
from typing import Any

import libsbml

from .additions import add_parameter, free_id
from .formulas import own


def write_out_rates(model: Any) -> None:
    """Rewrite the model in place. What is left, such as the rate of a count, is refused where it is used."""
    if (model.getLevel(), model.getVersion()) < (3, 2):
        return
    rates: dict[str, str] = {}  # the parameter that holds the rate of each variable
    for math, local in list(_formulas(model)):
        for call in _calls(math):
            name = own(call.getChild(0), libsbml.ASTNode).getName()
            rule = None if name in local else model.getRateRule(name)
            if rule is not None and rule.isSetMath():
                call.removeChild(0)
                call.setType(libsbml.AST_NAME)
                call.setName(rates.setdefault(name, free_id(model, f"rate_of_{name}")))
            elif name in local or _is_still(model, name):
                call.removeChild(0)
                call.setValue(0)
    # A parameter of its own keeps the rule's ids apart from the local ones of a law.
    for name, id in rates.items():
        add_parameter(model, id, rule=model.getRateRule(name).getMath())


def _formulas(model: Any) -> Iterator[tuple[Any, Set[str]]]:
    """Each formula outside the function definitions, with the local parameters that it sees."""
    elements = [*model.getListOfRules(), *model.getListOfInitialAssignments()]
    for event in model.getListOfEvents():
        elements += [event.getTrigger(), event.getDelay(), event.getPriority(), *event.getListOfEventAssignments()]
    yield from ((x.getMath(), frozenset()) for x in elements if x is not None and x.isSetMath())
    for law in (reaction.getKineticLaw() for reaction in model.getListOfReactions()):
        if law is not None and law.isSetMath():
            yield law.getMath(), {parameter.getId() for parameter in law.getListOfLocalParameters()}


def _calls(math: Any) -> list[Any]:
    """The rateOf(id) in a formula."""
    found, pending = [], [own(math, libsbml.ASTNode)]
    while pending:
        node = pending.pop()
        children = [own(node.getChild(k), libsbml.ASTNode) for k in range(node.getNumChildren())]
        if node.getType() == libsbml.AST_FUNCTION_RATE_OF and [x.getType() for x in children] == [libsbml.AST_NAME]:
            found.append(node)
        pending += children
    return found


def _is_still(model: Any, name: str) -> bool:
    """Whether a value changes by events at most."""
    if model.getRuleByVariable(name) is not None:
        return False
    if (species := model.getSpecies(name)) is None:
        return model.getParameter(name) is not None or model.getCompartment(name) is not None
    is_diluted = not species.getHasOnlySubstanceUnits() and model.getRuleByVariable(species.getCompartment())
    return bool(species.getBoundaryCondition() or species.getConstant()) and not is_diluted
