"""SBML events: those that the timeline can follow, and those that depend on the counts."""

from collections.abc import Mapping, Set
from dataclasses import replace
from typing import Any

from ...formulas.expression import ONE, ZERO, Expr, add, evaluate, rounded, substitute, symbol
from ...network.laws.expansion import Expansion, NotMassActionError
from ...network.timing.events import CountEvents, Dose, Event
from ...runtime.errors import ModelError, listed
from .count_events import at_a_known_time, at_a_random_time
from .formulas import written
from .fractions import warn_of_fractions
from .symbols import Symbols
from .units import seconds_in


def read_events(symbols: Symbols, molecules_per_unit: Mapping[str, float]) -> tuple[tuple[Event, ...], CountEvents]:
    written_events = {}
    for k, element in enumerate(symbols.model.getListOfEvents(), 1):
        name, trigger = element.getId() or f"event_{k}", element.getTrigger()
        if trigger is None or not trigger.isSetMath():
            symbols.notes.append(f"Event '{name}' has no trigger, and so never fires.")
            continue
        with symbols.reading(f"Event '{name}'", trigger.getMath()):
            written_events[name] = _event(name, element, symbols), trigger.getMath()
    # Doses at one instant keep their order only if they are all given in the same way.
    are_doses = all(_has_random_time(e, symbols) or _only_doses(e, symbols) for e, _ in written_events.values())
    are_doses &= not symbols.contested
    timed, random = [], list[Event]()
    for name, (event, trigger) in written_events.items():
        symbols.notes.append(f"Event '{name}' fires when {written(trigger)}.")
        with symbols.reading(f"Event '{name}'", trigger):
            if _has_random_time(event, symbols):
                random.append(at_a_random_time(event, symbols, molecules_per_unit))
            elif are_doses or not symbols.species_in(add(map(symbol, event.assignments))):
                timed.append(_with_doses(event, symbols, molecules_per_unit))
            else:
                signal, *effects = at_a_known_time(event, symbols, molecules_per_unit)
                timed.append(signal)
                random += effects
    if random:
        symbols.notes.append(
            f"Event {listed(dict.fromkeys(event.id for event in random))} depends on the counts or on chance, so the "
            "model has no moment equations. It is solved by the master equation or by sampling."
        )
    return tuple(timed), CountEvents(tuple(random), symbols.latent)


def _has_random_time(event: Event, symbols: Symbols) -> bool:
    return any(symbols.species_in(formula) for formula in (event.trigger, event.delay, event.priority or ZERO))


def _event(name: str, element: Any, symbols: Symbols) -> Event:
    """The event as it is written, with amounts assigned to species."""

    def optional(part: Any) -> Expr | None:
        return symbols.formula(part.getMath()) if part is not None and part.isSetMath() else None

    trigger = element.getTrigger()
    condition = symbols.undrawn(
        substitute(symbols.formulas.condition(trigger.getMath(), symbols.meaning), symbols.dependent)
    )
    formulas = {
        a.getVariable(): symbols.formula(a.getMath()) for a in element.getListOfEventAssignments() if a.isSetMath()
    }
    assignments, compartments = {}, []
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
        if volume.name in (*symbols.varying, *symbols.latent) and target == variable:
            compartments.append(volume.name)
        assignments[target] = formula * (volume if target == variable else ONE)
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
    event = Event(
        name,
        condition,
        assignments,
        {},
        delay,
        optional(element.getPriority()),
        trigger.getInitialValue(),
        trigger.getPersistent(),
        early,
        tuple(dict.fromkeys(compartments)),
    )
    reads_counts = any(map(symbols.species_in, assignments.values())) and not _has_random_time(event, symbols)
    symbols.offenders.update(name for formula in event.formulas for name in symbols.species_in(formula))
    if early and delay != ZERO and (compartments or reads_counts):
        raise ModelError(
            "it sets a species from values that held before its delay. Set useValuesFromTriggerTime to false."
        )
    return event


def _added(species: str, amount: Expr, symbols: Symbols) -> Expr | None:
    """What an assignment adds to a species, if it is the species plus something that holds none."""
    try:
        terms = Expansion(symbols).polynomial(amount).coefficients()
    except NotMassActionError:
        return None
    is_added = terms.pop((symbols.numbers[species],), None) == ONE and not terms.keys() - {()}
    return terms.get((), ZERO) if is_added else None


def _only_doses(event: Event, symbols: Symbols) -> bool:
    """Whether all that it does to the random state is to set counts, or add to them, by known numbers."""
    counted = [(name, f) for name, f in event.assignments.items() if name in symbols.numbers and symbols.species_in(f)]
    return event.assignments.keys().isdisjoint(symbols.latent) and all(_added(*item, symbols) for item in counted)


def _with_doses(event: Event, symbols: Symbols, molecules_per_unit: Mapping[str, float]) -> Event:
    doses = {
        symbols.numbers[name]: _dose(event.id, name, amount, symbols, molecules_per_unit[name])
        for name, amount in event.assignments.items()
        if name in symbols.numbers
    }
    return replace(
        event, assignments={k: f for k, f in event.assignments.items() if k not in symbols.numbers}, doses=doses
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
    if seconds := seconds_in(model, unit):
        return seconds
    raise ModelError(
        f"its delay has timeUnits, and '{unit}' is no multiple of a second. Remove timeUnits, and give the delay in "
        "the model's unit of time."
    )


def _dose(event: str, species: str, amount: Expr, symbols: Symbols, scale: float) -> Dose:
    adds = bool(symbols.species_in(amount))
    amount = (_added(species, amount, symbols) or ZERO) if adds else amount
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
    else:
        warn_of_fractions(event, species, amount * scale, symbols)
    return Dose(rounded(amount * scale), adds)
