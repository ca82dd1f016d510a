"""New elements for a model that is being rewritten, under ids that it has not taken."""

from typing import Any


def free_id(model: Any, wanted: str) -> str:
    while model.getElementBySId(wanted) is not None:
        wanted += "_"
    return wanted


def add_parameter(model: Any, wanted: str, value: float | None = None, rule: Any = None) -> str:
    """One that may change, with a value or the math of an assignment rule. Gives its id."""
    name, parameter = free_id(model, wanted), model.createParameter()
    parameter.setId(name)
    parameter.setConstant(False)
    if value is not None:
        parameter.setValue(value)
    if rule is not None:
        assignment = model.createAssignmentRule()
        assignment.setVariable(name)
        assignment.setMath(rule)
    return name
