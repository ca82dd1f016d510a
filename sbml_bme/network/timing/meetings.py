"""Events at known times that the timeline cannot fire alone, because chance or a count has a say in their order."""

import itertools
from collections.abc import Iterable

from ...formulas.expression import ZERO, Expr
from ..bare_network import BareNetwork
from ..parameters import is_stepwise
from .events import Event
from .firing import EventOrderError
from .timeline import preview


def contested(model: BareNetwork) -> set[str]:
    """The species and parameters that such events set, and that an event which they meet sets or reads."""
    ranked = [event for event in model.events if event.priority is not None]
    tied = _tied(model) if len(ranked) > 1 else []
    pairs = [(event, other) for event in tied for other in tied]
    pairs += [(e, other) for e in ranked for other in model.count_events.events if _may_meet(model, e, other, ranked)]
    return _chained(model) | {
        name
        for event, other in pairs
        if event.id != other.id
        for name in _sets(model, event)
        if name in _sets(model, other) | _reads(model, other.formulas)
    }


def _chained(model: BareNetwork) -> set[str]:
    """The parameters by which one event sets off another, where both also act on the counts, and so must in turn."""
    acting = [event for event in model.events if event.id in model.count_events.ids]
    return {
        name
        for first, then in itertools.permutations(acting, 2)
        for name in first.assignments.keys() & _reads(model, [then.trigger])
        if all(_is_stepwise_beside(model, name, event.trigger) for event in model.events)
    }


def _is_stepwise_beside(model: BareNetwork, name: str, formula: Expr) -> bool:
    """Whether a formula sets a parameter against nothing that changes smoothly, as a clock's next time is."""
    if name not in _reads(model, [formula]):
        return True
    pending = [formula]
    while pending:
        part = pending.pop()
        if name not in _reads(model, [part]):
            if not is_stepwise(part, model.parameters, model.varying):
                return False
        elif part.name != name:
            pending += part.args or [model.parameters[part.name].value]
    return model.parameters[name].rate is None


def _tied(model: BareNetwork) -> list[Event]:
    """Events of equal priority whose order matters. SBML leaves that to chance; without a priority it is left open."""
    try:
        preview(model)
    except EventOrderError as error:
        return list(error.tied) if all(event.priority is not None for event in error.tied) else []
    return []


def _may_meet(model: BareNetwork, timed: Event, counted: Event, ranked: list[Event]) -> bool:
    watched = _reads(model, [counted.trigger])
    # The timeline shows only the net effect of an instant, while a trigger is looked at after each event.
    follows_another = any(watched & _sets(model, other) for other in ranked if other is not timed)
    has_own_time = watched & model.varying or counted.delay != ZERO or not counted.initial_value
    return bool(follows_another or (has_own_time and counted.priority is not None))


def _sets(model: BareNetwork, event: Event) -> set[str]:
    return {*event.assignments, *(model.species[i] for i in event.doses)}


def _reads(model: BareNetwork, formulas: Iterable[Expr]) -> set[str]:
    """Directly, or through rules."""
    found = {name for formula in formulas for name in formula.symbols}
    for name, parameter in reversed(list(model.parameters.items())):
        found |= parameter.value.symbols if parameter.is_rule and name in found else set()
    return found
