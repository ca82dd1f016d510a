"""Fill in what other tools leave out of a file, and say what was assumed."""

import statistics
from collections.abc import Iterator, Set
from typing import Any

from ...runtime.errors import listed

# Level 3 requires these attributes. Where one is missing, it gets the default that it had in Level 2.
_DEFAULTS: dict[str, dict[str, bool | int]] = {
    "species": {"boundaryCondition": False, "hasOnlySubstanceUnits": False},
    "event": {"useValuesFromTriggerTime": True},
    "trigger": {"initialValue": True, "persistent": True},
    "unit": {"exponent": 1, "scale": 0, "multiplier": 1},
}
# The rules and laws say what changes and which way, so these are only noted.
_IDLE = {
    "species": ("constant",),
    "compartment": ("constant",),
    "parameter": ("constant",),
    "speciesReference": ("constant",),
    "reaction": ("reversible", "fast"),
}
LEFTOVER = 1e-12  # of the typical initial value; more would hide a variable that is truly negative
OPTIONAL_ATTRIBUTES = sorted({name for names in (*_DEFAULTS.values(), *_IDLE.values()) for name in names})


def fill_omissions(model: Any, overridden: Set[str]) -> list[str]:
    """Complete the model in place. Gives a warning for each kind of value that had to be assumed."""
    given = {
        *(name.strip("[]") for name in overridden),
        *(a.getSymbol() for a in model.getListOfInitialAssignments() if a.isSetMath()),
        *(rule.getVariable() for rule in model.getListOfRules() if rule.isAssignment() and rule.isSetMath()),
    }
    required = [*_attributes(model), *_stoichiometries(model, given)] if model.getLevel() > 2 else []
    return [*required, *_amounts(model, given), *_leftovers(model, given)]


def _elements(model: Any) -> Iterator[tuple[Any, str]]:
    """Each element that has required attributes, with the id by which a user finds it."""
    for element in (*model.getListOfSpecies(), *model.getListOfCompartments(), *model.getListOfParameters()):
        yield element, element.getId()
    for reaction in model.getListOfReactions():
        yield from ((part, reaction.getId()) for part in (reaction, *_references(reaction)))
    for k, event in enumerate(model.getListOfEvents(), 1):
        yield from ((part, event.getId() or f"event {k}") for part in (event, event.getTrigger()) if part is not None)
    for definition in model.getListOfUnitDefinitions():
        yield from ((part, definition.getId()) for part in definition.getListOfUnits())


def _references(reaction: Any) -> list[Any]:
    return [*reaction.getListOfReactants(), *reaction.getListOfProducts()]


def _attributes(model: Any) -> Iterator[str]:
    assumed: dict[str, list[str]] = {}
    idle = set[str]()
    for element, label in _elements(model):
        kind = element.getElementName()
        idle.update(name for name in _IDLE.get(kind, ()) if not _method(element, "isSet", name)())
        for name, default in _DEFAULTS.get(kind, {}).items():
            if not _method(element, "isSet", name)():
                _method(element, "set", name)(default)
                assumed.setdefault(f'{name}="{str(default).lower()}"', []).append(label)
    for setting, labels in assumed.items():
        yield (
            f"Warning: A required attribute is missing from {listed(dict.fromkeys(labels))}, so {setting} is assumed, "
            "as in Level 2. State it in the file if that is wrong."
        )
    if idle:
        yield f"The required attribute {listed(sorted(idle))} is missing in places; the rules and laws decide."


def _method(element: Any, verb: str, attribute: str) -> Any:
    return getattr(element, verb + attribute[0].upper() + attribute[1:])


def _stoichiometries(model: Any, given: Set[str]) -> Iterator[str]:
    unset = [
        (reaction.getId(), reference)
        for reaction in model.getListOfReactions()
        for reference in _references(reaction)
        if not reference.isSetStoichiometry() and reference.getId() not in given
    ]
    for _, reference in unset:
        reference.setStoichiometry(1)
    if unset:
        yield (
            f"Warning: A stoichiometry is not set in reaction {listed(dict(unset))}, so 1 is assumed. State it in the "
            "file if that is wrong."
        )


def _amounts(model: Any, given: Set[str]) -> Iterator[str]:
    # A fixed species stays unset: a 0 would switch its reactions off for good.
    unset = [
        s
        for s in model.getListOfSpecies()
        if not (s.isSetInitialAmount() or s.isSetInitialConcentration() or s.getId() in given)
        and not (s.getBoundaryCondition() or s.getConstant())
    ]
    for species in unset:
        species.setInitialAmount(0)
    if unset:
        yield (
            f"Warning: Species {listed(s.getId() for s in unset)} has no initial amount, so 0 is assumed. Give another "
            "with parameters= (--set)."
        )


def _leftovers(model: Any, given: Set[str]) -> Iterator[str]:
    """A state that a simulator saved can hold -1e-26 where it means 0."""
    starts = [
        (s, s.getInitialConcentration() if s.isSetInitialConcentration() else s.getInitialAmount())
        for s in model.getListOfSpecies()
        if not (s.getBoundaryCondition() or s.getConstant() or s.getId() in given or model.getRateRule(s.getId()))
    ]
    typical = statistics.median_low([value for _, value in starts if value > 0] or [0])
    rounded = [species for species, value in starts if -LEFTOVER * typical < value < 0]
    for species in rounded:
        (species.setInitialConcentration if species.isSetInitialConcentration() else species.setInitialAmount)(0)
    if rounded:
        yield f"Species {listed(s.getId() for s in rounded)} starts below 0 by mere rounding, so it starts at 0."
