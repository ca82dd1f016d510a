"""SBML events: those that the timeline can follow, and those that depend on the counts."""

from collections.abc import Mapping, Set
from dataclasses import replace
from typing import Any

from ...formulas.expression import ONE, ZERO, Expr, add, evaluate, rounded, substitute, symbol
from ...network.laws.expansion import Expansion, NotMassActionError
from ...network.timing.events import CountEvents, Dose, Event
from ...runtime.errors import ModelError, listed
from .count_events import at_a_known_time, at_a_random_time
from .divisions import Binomials, Division, notes_on_draws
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
            binomials = Binomials(symbols, molecules_per_unit)
            written_events[name] = _event(name, element, symbols, binomials), binomials.divisions, trigger.getMath()
    # A species that is divided has to stay a count, even if no reaction changes it.
    symbols.offenders -= {name for _, divisions, _ in written_events.values() for name in divisions}
    # Doses at one instant keep their order only if they are all given in the same way.
    are_doses = all(
        _has_random_time(e, symbols) or _only_doses(e, own, symbols) for e, own, _ in written_events.values()
    )
    are_doses &= not symbols.contested
    timed, random = [], list[Event]()
    for name, (event, divisions, trigger) in written_events.items():
        symbols.notes.append(f"Event '{name}' fires when {written(trigger)}.")
        symbols.notes += notes_on_draws(event, divisions)
        with symbols.reading(f"Event '{name}'", trigger):
            if _has_random_time(event, symbols):
                random.append(at_a_random_time(event, divisions, symbols, molecules_per_unit))
            elif are_doses or not symbols.species_in(add(map(symbol, event.assignments))):
                timed.append(_with_doses(event, divisions, symbols, molecules_per_unit))
            else:
                signal, *effects = at_a_known_time(event, divisions, symbols, molecules_per_unit)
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


def _event(name: str, element: Any, symbols: Symbols, binomials: Binomials) -> Event:
    """The event as it is written, with amounts assigned to species."""

    def optional(part: Any) -> Expr | None:
        return symbols.formula(part.getMath()) if part is not None and part.isSetMath() else None

    trigger = element.getTrigger()
    condition = symbols.undrawn(
        substitute(symbols.formulas.condition(trigger.getMath(), symbols.meaning), symbols.dependent)
    )
    formulas = {
        a.getVariable(): binomials.formula(a.getVariable(), a.getMath())
        for a in element.getListOfEventAssignments()
        if a.isSetMath()
    }
    assignments, compartments = {}, []
    for variable, formula in formulas.items():
        target = symbols.target(variable)
        if target not in symbols.parameters or symbols.parameters[target].is_rule:
            raise ModelError(
                f"it assigns to '{variable}', which does not exist or follows a rule. Remove the assignment."
            )
        volume = symbols.volume(variable) if variable in symbols.all_species else ONE
        division = _division(name, variable, formulas, symbols, binomials)
        if division and division.added == ZERO:  # it keeps molecules, whatever becomes of their compartment
            assignments[target] = binomials.divided(variable, division)
            continue
        if _follows(volume, formulas.keys(), symbols) or volume.name in symbols.dependent:
            plain = f"{variable} = binomial({variable}*{volume}, q)/{volume}"
            raise ModelError(
                f"it sets the concentration of '{variable}' while its compartment's size changes. Use two events, one "
                "after the other." + f" To divide its molecules, write just {plain}." * bool(binomials.draws)
            )
        if volume.name in (*symbols.varying, *symbols.latent) and target == variable:
            compartments.append(volume.name)
        amount = formula * (volume if target == variable else ONE)
        assignments[target] = binomials.divided(variable, division) if division else amount
    for compartment in formulas.keys() & symbols.compartments.keys():
        if any(f"[{s}]" in symbols.parameters and symbols.volume(s).name == compartment for s in symbols.all_species):
            raise ModelError(
                f"it resizes '{compartment}', in which a rate rule sets a concentration. Put that rule on an amount."
            )
    delay, early = optional(element.getDelay()) or ZERO, element.getUseValuesFromTriggerTime()
    if delay != ZERO and element.getTimeUnits() not in ("", "time"):
        delay *= _seconds(symbols.model, element.getTimeUnits()) / _seconds(symbols.model, "time")
    # A concentration fills the compartment as it is at execution. Constants can just as well be worked out then.
    changing = {*symbols.varying, *binomials.draws}
    if compartments and not any(f.symbols & changing or symbols.species_in(f) for f in formulas.values()):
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
        binomials.draws,
    )
    effects = [*assignments.values(), *(draw.trials for draw in event.draws.values()), *event.shares]
    reads_counts = any(map(symbols.species_in, effects)) and not _has_random_time(event, symbols)
    symbols.offenders.update(name for formula in event.formulas for name in symbols.species_in(formula))
    if early and delay != ZERO and (compartments or reads_counts):
        raise ModelError(
            "it sets a species from values that held before its delay. Set useValuesFromTriggerTime to false."
        )
    return event


def _division(
    event: str, species: str, formulas: Mapping[str, Expr], symbols: Symbols, binomials: Binomials
) -> Division | None:
    """A concentration fills its compartment as it was before the event. Some write it for the new size instead."""
    if species not in symbols.numbers:
        return None
    formula, volume = formulas[species], symbols.volume(species)
    found = binomials.division(species, formula * substitute(volume, symbols.dependent))
    if (
        not found
        and volume.name in formulas
        and (found := binomials.division(species, formula * formulas[volume.name]))
    ):
        symbols.notes.append(
            f"Warning: Event '{event}' is taken to give the concentration of '{species}' in the new size of "
            f"'{volume}', so that it divides its molecules. A simulator may use the old size. With "
            "hasOnlySubstanceUnits, all agree."
        )
    return found


def _added(species: str, amount: Expr, symbols: Symbols) -> Expr | None:
    """What an assignment adds to a species, if it is the species plus something that holds none."""
    try:
        terms = Expansion(symbols).polynomial(amount).coefficients()
    except NotMassActionError:
        return None
    is_added = terms.pop((symbols.numbers[species],), None) == ONE and not terms.keys() - {()}
    return terms.get((), ZERO) if is_added else None


def _only_doses(event: Event, divisions: Mapping[str, Division], symbols: Symbols) -> bool:
    """Whether all that it does to the random state is to set counts, divide them or add to them, by known numbers."""
    known = (formula for division in divisions.values() for formula in (division.share, division.added))
    if len(event.draws) > len(divisions) or any(map(symbols.species_in, known)):
        return False
    counted = [(name, f) for name, f in event.assignments.items() if name in symbols.numbers and symbols.species_in(f)]
    return event.assignments.keys().isdisjoint(symbols.latent) and all(_added(*item, symbols) for item in counted)


def _with_doses(
    event: Event, divisions: Mapping[str, Division], symbols: Symbols, scales: Mapping[str, float]
) -> Event:
    doses = {
        symbols.numbers[name]: _dose(event.id, name, divisions.get(name, amount), symbols, scales[name])
        for name, amount in event.assignments.items()
        if name in symbols.numbers
    }
    return replace(
        event,
        assignments={k: f for k, f in event.assignments.items() if k not in symbols.numbers},
        doses=doses,
        draws={},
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


def _dose(event: str, species: str, effect: Expr | Division, symbols: Symbols, scale: float) -> Dose:
    if isinstance(effect, Division):
        adds, amount, share = True, effect.added, effect.share
    else:
        adds, share = bool(symbols.species_in(effect)), None
        amount = (_added(species, effect, symbols) or ZERO) if adds else effect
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
    return Dose(rounded(amount * scale), adds, share)
