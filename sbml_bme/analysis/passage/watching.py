"""The network with count events that end a cell's course: when it meets the condition, or has escaped for good."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...formulas.expression import ONE, TIME, ZERO, Expr, apply, number, symbol
from ...network.bare_network import BareNetwork
from ...network.parameters import Parameter
from ...network.parts import Reported
from ...network.timing.events import CountEvents, Event
from .escape import Escape

# No id holds a colon.
ARRIVED, ESCAPED, WAITING, WHEN, WATCHING = (f"passage:{x}" for x in ("arrived", "escaped", "waiting", "when", "on"))
EXITS, ARRIVALS, ESCAPES = 0, -2, -1  # among the master equation's tallies
NOT_YET, NEVER = -1.0, -2.0  # in place of the time of arrival


def counted(model: BareNetwork, condition: Expr, escape: Escape | None) -> BareNetwork:
    """For the master equation. Its last two species have a cap of 0, so the tallies of those count the cells."""
    ends = {ARRIVED: condition} | ({ESCAPED: escape.condition} if escape else {})
    events = [_event(name, _from_time_0(model, trigger), {name: ONE}) for name, trigger in ends.items()]
    return _extended(model, {ARRIVED: 0.0, ESCAPED: 0.0}, {}, events)


def caps_of(model: BareNetwork) -> np.ndarray:
    """Those of a `counted` network."""
    return np.append(np.full(len(model.species) - 2, np.inf), [0.0, 0.0])


def timed(model: BareNetwork, condition: Expr, escape: Escape | None) -> BareNetwork:
    """For a sampler. Every reaction needs a molecule that arrival takes away, and `WHEN` keeps the time of that."""
    is_waiting, last = apply("eq", symbol(WHEN), number(NOT_YET)), len(model.species)
    ends = {ARRIVED: (condition, TIME)} | ({ESCAPED: (escape.condition, number(NEVER))} if escape else {})
    events = [_event(WAITING, ONE, {WAITING: ONE})] * model.poisson_start  # which would draw an initial amount
    events += [
        _event(name, apply("and", _from_time_0(model, trigger), is_waiting), {WAITING: ZERO, WHEN: when})
        for name, (trigger, when) in ends.items()
    ]
    reactions = tuple(replace(r, terms={(*n, last): rate for n, rate in r.terms.items()}) for r in model.reactions)
    return _extended(
        replace(model, reactions=reactions), {WAITING: float(not model.poisson_start)}, {WHEN: NOT_YET}, events
    )


def _event(name: str, trigger: Expr, assignments: Mapping[str, Expr]) -> Event:
    return Event(name, trigger, assignments, initial_value=False)


def _from_time_0(model: BareNetwork, trigger: Expr) -> Expr:
    """What a cell did while it settled for a steady start does not count."""
    return trigger if model.steady_start is None else apply("and", trigger, apply("gt", symbol(WATCHING), ZERO))


def _extended(
    model: BareNetwork, species: Mapping[str, float], latent: Mapping[str, float], events: Sequence[Event]
) -> BareNetwork:
    values, own = {**species, **latent, WATCHING: 1.0}, model.count_events
    if model.steady_start is not None:
        model = model.with_start(steady={**model.steady_start, WATCHING: ZERO})
    return replace(
        model,
        species=(*model.species, *species),
        parameters={**model.parameters, **{name: Parameter(number(x)) for name, x in values.items()}},
        units=replace(model.units, molecules={**model.units.molecules, **dict.fromkeys(species, 1.0)}),
        count_events=CountEvents((*own.events, *events), (*own.latent, *latent)),
        reported=Reported(),
    )
