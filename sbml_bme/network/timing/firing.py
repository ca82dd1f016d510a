"""What the events that are due at one instant do, as SBML prescribes."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

import numpy as np

from ...formulas.expression import TIME, Expr, define, evaluate, number
from ...runtime.errors import ModelError, listed
from ..randomness.thinning import SLACK
from .events import Dose, Event

SHUFFLES = 4  # orders of tied events that are tried besides forwards and backwards; each fires them all again

Choice = Callable[[list[int]], int]


class EventOrderError(ModelError):
    """Events meet in a way that has no one answer, or none that we can give."""

    tied: Sequence[Event] = ()  # those whose order no priority settled


@dataclass(frozen=True)
class Pending:
    """A triggered event, with the values and the doses of that instant as they stood then."""

    due: float
    event: int
    values: dict[str, Any]
    doses: dict[int, tuple[Dose, ...]]


@dataclass
class Instant:
    """The state of the events at one time."""

    values: dict[str, Any]
    triggered: list[bool]
    pending: list[Pending]
    doses: dict[int, tuple[Dose, ...]] = field(default_factory=dict)  # the net effect on each species, in order
    tied: set[int] = field(default_factory=set)  # events whose order no priority settled


def fired(events: Sequence[Event], rules: Sequence[tuple[str, Expr]], before: Instant) -> Instant:
    """The state once no event is due any more. Refuses an outcome that depends on an order which SBML leaves open."""
    after = _in_order(events, rules, before, itemgetter(0))
    orders: list[Choice] = [itemgetter(-1), *[random.Random(0).choice] * SHUFFLES] if after.tied else []
    for choose in orders:
        (shape, numbers), (other_shape, others) = _outcome(after), _outcome(_in_order(events, rules, before, choose))
        if shape != other_shape or not np.allclose(numbers, others, 1e-12, 0, equal_nan=True):
            error = EventOrderError(
                f"The events {listed(events[k].id for k in sorted(after.tied))} fire together at time "
                f"{after.values[TIME.name]:g}, and the outcome depends on their order, which the model leaves open. "
                "Give each a different priority, or merge them into one event."
            )
            error.tied = [events[k] for k in sorted(after.tied)]
            raise error
    return after


def _outcome(instant: Instant) -> tuple[object, list[float]]:
    doses, pending = sorted(instant.doses.items()), sorted((item.event, item.due) for item in instant.pending)
    numbers = [*instant.values.values(), *(x for _, own in doses for x in _effect(own)), *(due for _, due in pending)]
    return ([i for i, _ in doses], [k for k, _ in pending]), numbers


def _effect(doses: Sequence[Dose]) -> list[float]:
    """The chance that a molecule outlasts these doses, and the first factorial cumulants of what they leave besides."""
    kept, sums = 1.0, [0.0] * 3
    for dose in doses:
        kept *= dose.kept.value
        sums = [total * dose.kept.value**k + dose.count.value for k, total in enumerate(sums, 1)]
    return [kept, *sums]


def _in_order(events: Sequence[Event], rules: Sequence[tuple[str, Expr]], before: Instant, choose: Choice) -> Instant:
    now = Instant(dict(before.values), list(before.triggered), list(before.pending))
    values, time = now.values, now.values[TIME.name]
    for _ in range(1000 + len(events)):
        for k, event in enumerate(events):
            was, now.triggered[k] = now.triggered[k], bool(evaluate(event.trigger, values))
            if now.triggered[k] and not was:
                delay = _checked(event, "a delay", event.delay, values)
                now.pending.append(Pending(time + delay, k, dict(values), dict(now.doses)))
        now.pending = [item for item in now.pending if events[item.event].persistent or now.triggered[item.event]]
        due = {place: events[item.event].priority for place, item in enumerate(now.pending) if item.due <= time}
        if not due:
            return now
        ranks = {place: evaluate(priority, values) for place, priority in due.items() if priority is not None}
        top = max(ranks.values(), default=0)
        first = [place for place in due if not ranks.get(place, top) < top]
        if len(first) > 1:
            now.tied.update(now.pending[place].event for place in first)
        item = now.pending.pop(choose(first))
        _execute(events[item.event], item, now)
        define(rules, values)
    raise ModelError(f"Events keep triggering each other at time {time:g}. Break the loop.")


def _execute(event: Event, item: Pending, now: Instant) -> None:
    # With values from the trigger time, X + n means X as it was then: doses given since are undone.
    inputs, doses = (item.values, item.doses) if event.uses_trigger_values else (dict(now.values), now.doses)
    if resized := [name for name in event.compartments if inputs[name] != now.values[name]]:
        raise EventOrderError(
            f"Event '{event.id}' sets a concentration at time {item.due:g} from values that held before "
            f"{listed(resized)} was resized. Set its useValuesFromTriggerTime to false."
        )
    for i, dose in event.doses.items():
        count, share = _checked(event, "a count", dose.count, inputs), dose.share and _share(event, dose.share, inputs)
        now.doses[i] = Dose(number(count), dose.adds, share, event.id).after(doses.get(i, ()))
    now.values.update({name: evaluate(formula, inputs) for name, formula in event.assignments.items()})


def _share(event: Event, formula: Expr, values: dict[str, Any]) -> Expr:
    share = float(evaluate(formula, values))
    if not -SLACK <= share <= 1 + SLACK:
        raise ModelError(
            f"Event '{event.id}' keeps a molecule with the chance {formula} = {share:g} at time "
            f"{values[TIME.name]:g}. Keep that from 0 to 1."
        )
    return number(share)


def _checked(event: Event, what: str, formula: Expr, values: dict[str, Any]) -> float:
    value = float(evaluate(formula, values))
    if not 0 <= value < math.inf:
        raise ModelError(
            f"Event '{event.id}' has {what} of {value:g} at time {values[TIME.name]:g}. Keep it at 0 or more."
        )
    return value
