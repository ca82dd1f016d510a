"""SBML events whose times no species has a say in."""

import math
from collections.abc import Mapping, Set
from typing import Any

from ...formulas.expression import ONE, ZERO, Expr, evaluate, rounded, substitute
from ...network.events import Dose, Event
from ...runtime.errors import ModelError
from .expansion import Expansion, NotPolynomialError
from .formulas import written
from .symbols import Symbols

_ON_TIME = "Only events at known times can be followed: use a condition on time, or remove the event."


def read_events(symbols: Symbols, molecules_per_unit: Mapping[str, float]) -> tuple[Event, ...]:
    events = []
    for k, element in enumerate(symbols.model.getListOfEvents(), 1):
        name, trigger = element.getId() or f"event_{k}", element.getTrigger()
        if trigger is None or not trigger.isSetMath():
            symbols.notes.append(f"Event '{name}' has no trigger, and so never fires.")
            continue
        with symbols.reading(f"Event '{name}'", trigger.getMath()):
            events.append(_event(name, element, symbols, molecules_per_unit))
            symbols.notes.append(f"Event '{name}' fires when {written(trigger.getMath())}; integration stops there.")
    return tuple(events)


def _event(name: str, element: Any, symbols: Symbols, molecules_per_unit: Mapping[str, float]) -> Event:
    def optional(part: Any) -> Expr | None:
        return (
            symbols.species_free(symbols.formula(part.getMath()), _ON_TIME)
            if part is not None and part.isSetMath()
            else None
        )

    trigger = element.getTrigger()
    condition = substitute(symbols.formulas.condition(trigger.getMath(), symbols.meaning), symbols.dependent)
    symbols.species_free(condition, _ON_TIME)
    formulas = {
        a.getVariable(): symbols.formula(a.getMath()) for a in element.getListOfEventAssignments() if a.isSetMath()
    }
    assignments, doses, compartments = {}, {}, []
    for variable, formula in formulas.items():
        target = symbols.target(variable)
        if target not in symbols.parameters or symbols.parameters[target].is_rule:
            raise ModelError(
                f"it assigns to '{variable}', which does not exist or follows a rule. Remove the assignment."
            )
        volume = symbols.volume(variable) if variable in symbols.all_species else ONE
        if _follows(volume, formulas.keys(), symbols) or volume.name in symbols.dependent:
            raise ModelError(
                f"it sets the concentration of '{variable}' while its compartment's size changes. Use two events, one "
                "after the other."
            )
        if volume.name in symbols.varying and target == variable:
            compartments.append(volume.name)
        if variable in symbols.numbers:
            doses[symbols.numbers[variable]] = _dose(
                name, variable, formula * volume, symbols, molecules_per_unit[variable]
            )
        else:
            remedy = f"'{variable}' would then be random: make it a species, changed by reactions."
            assignments[target] = symbols.species_free(formula * (volume if target == variable else ONE), remedy)
    for compartment in formulas.keys() & symbols.compartments.keys():
        if any(f"[{s}]" in symbols.parameters and symbols.volume(s).name == compartment for s in symbols.all_species):
            raise ModelError(
                f"it resizes '{compartment}', in which a rate rule sets a concentration. Put that rule on an amount."
            )
    delay, early = optional(element.getDelay()) or ZERO, element.getUseValuesFromTriggerTime()
    if delay != ZERO and element.getTimeUnits() not in ("", "time"):
        delay *= _seconds(symbols.model, element.getTimeUnits()) / _seconds(symbols.model, "time")
    # A concentration fills the compartment as it is at execution. Constants can just as well be worked out then.
    if compartments and not any(f.symbols & symbols.varying or symbols.species_in(f) for f in formulas.values()):
        early = False
    if early and delay != ZERO and (compartments or any(dose.adds for dose in doses.values())):
        raise ModelError(
            "it sets a species from values that held before its delay. Set useValuesFromTriggerTime to false."
        )
    return Event(
        name,
        condition,
        assignments,
        doses,
        delay,
        optional(element.getPriority()),
        trigger.getInitialValue(),
        trigger.getPersistent(),
        early,
        tuple(dict.fromkeys(compartments)),
    )


def _follows(formula: Expr, names: Set[str], symbols: Symbols) -> bool:
    """Whether a formula changes at once with any of these symbols."""
    reached = set(names)
    for name, parameter in symbols.parameters.items():
        if parameter.is_rule and parameter.value.symbols & reached:
            reached.add(name)
    return bool(formula.symbols & reached)


def _seconds(model: Any, unit: str) -> float:
    """The length of a unit of time. Early versions of Level 2 let a delay have its own."""
    definition = model.getUnitDefinition(unit)
    if definition is None and unit in ("time", "second"):
        return 1.0
    if definition is not None and definition.getNumUnits() == 1:
        part = definition.getUnit(0)
        seconds = float(f"1e{part.getScale()}") * part.getMultiplier()
        if part.isSecond() and part.getExponent() == 1 and 0 < seconds < math.inf:
            return seconds
    raise ModelError(
        f"its delay has timeUnits, and '{unit}' is no multiple of a second. Remove timeUnits, and give the delay in "
        "the model's unit of time."
    )


def _dose(event: str, species: str, amount: Expr, symbols: Symbols, scale: float) -> Dose:
    adds = bool(symbols.species_in(amount))
    if adds:
        try:
            terms = Expansion(symbols).polynomial(amount).coefficients()
        except NotPolynomialError:
            terms = {}
        if terms.pop((symbols.numbers[species],), None) != ONE or terms.keys() - {()}:
            symbols.species_free(
                amount, f"An event may set '{species}' to a number or add a number to it, nothing else."
            )
        amount = terms.get((), ZERO)
    if symbols.varying.isdisjoint(amount.symbols):
        wanted, count = (evaluate(formula, symbols.values) for formula in (amount * scale, rounded(amount * scale)))
        if not wanted >= 0:
            raise ModelError(
                f"it {'adds' if adds else 'sets'} {wanted:g} molecules of '{species}', so the count could go "
                "negative. Use a reaction to remove them."
            )
        if abs(count - wanted) > 0.01 * wanted:
            symbols.notes.append(
                f"Warning: Event '{event}' gives '{species}' {wanted:.4g} molecules, rounded to {count:g}. A larger "
                "molecules_per_unit avoids this."
            )
    return Dose(rounded(amount * scale), adds)
