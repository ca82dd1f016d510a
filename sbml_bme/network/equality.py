"""Whether two networks are the same random process."""

import contextlib
import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..formulas.expression import TIME, Expr, apply, define, evaluate, evaluate_all
from .bare_network import BareNetwork
from .randomness.population import cells
from .timing.firing import EventOrderError
from .timing.steady_start import before
from .timing.timeline import PREVIEW_END, Segment, preview, switches, values_at

_PROBES = (0.0, *np.geomspace(1e-3, 1e6, 40).tolist())  # times at which formulas of time are compared
_STATES = 200  # in which general laws are compared
_ROUNDING = 1e-9  # relative; it lets a file's digits and a change of units pass, and so any smaller difference too


def same_process(a: BareNetwork, b: BareNetwork) -> bool:
    if a.steady_start is not None or b.steady_start is not None:
        is_alike = a.steady_start is not None and b.steady_start is not None and same_process(before(a), before(b))
        return is_alike and same_process(a.with_start(steady=None), b.with_start(steady=None))
    if a.draws or b.draws:
        kinds = [sorted(cells(model, 1), key=_signature) if model.draws else [(1.0, model)] for model in (a, b)]
        pairs = zip(*kinds, strict=False)
        return len(kinds[0]) == len(kinds[1]) and all(
            math.isclose(v, w) and same_process(x, y) for (v, x), (w, y) in pairs
        )
    if not _close(_process(a), _process(b)):
        return False
    with contextlib.suppress(EventOrderError):
        ours, theirs = preview(a), preview(b)
        if ours and theirs:
            end = min(ours[-1].end, theirs[-1].end)
            # One time between any two switches of either network, so that no shift can fall between the probes.
            cuts = np.unique([end, *(s.start for s in (*ours, *theirs) if s.start < end)])
            times = (cuts[:-1] + np.minimum(np.diff(cuts) / 2, 1 + cuts[:-1]))[np.diff(cuts) > _ROUNDING * cuts[1:]]
            if not _close(_course(ours, times), _course(theirs, times)):
                return False
            if end > PREVIEW_END:
                return True
    return _close(_thresholds(a), _thresholds(b))


def _signature(cell: tuple[float, BareNetwork]) -> list[float]:
    """Puts kinds of cell in an order that does not depend on the ids of their draws."""
    numbers = [cell[0], *cell[1].counts, *sorted(np.sum(rate) for rate in _rates(cell[1], cell[1].values).values())]
    return [float(f"{x:.7g}") for x in numbers]


def _close(ours: Mapping[object, Any], theirs: Mapping[object, Any]) -> bool:
    return ours.keys() == theirs.keys() and all(
        np.allclose(ours[key], theirs[key], _ROUNDING, 0, equal_nan=True) for key in ours
    )


def _probed(model: BareNetwork, changes: Mapping[str, Any]) -> dict[str, Any]:
    rules = [(name, p.value) for name, p in model.parameters.items() if p.is_rule] + [*model.rate_constants.items()]
    return define(rules, {**model.values, TIME.name: np.array(_PROBES) * (not model.is_timeless), **changes})


def _rates(model: BareNetwork, values: Mapping[str, Any]) -> dict[object, Any]:
    """The summed rate constants, by reactants and change; for general laws, the propensities."""
    rates: dict[object, Any] = {}
    for reaction in model.reactions:
        for n in reaction.terms:
            key = None if reaction.law else n, frozenset(Counter(reaction.change).items())
            rate = (
                _in_states(model, model.propensity(reaction), values) if reaction.law else values[reaction.rate_id(n)]
            )
            rates[key] = rates.get(key, 0) + rate
            for (i, random), u in itertools.product(reaction.yields.items(), (1, 2, 3)):
                rates[key, i, u] = rates.get((key, i, u), 0) + rate * evaluate(random.moment(u), values)
    return rates


def _in_states(model: BareNetwork, formula: Expr, values: Mapping[str, Any]) -> Any:
    """A formula of the counts by state and time, in states from empty to far beyond the start."""
    sizes = np.where(np.arange(_STATES)[:, None] % 2, model.counts + 100, 10)
    counts = np.floor(sizes * 10 ** np.random.default_rng(0).uniform(-1.5, 1, sizes.shape))
    return evaluate(formula, {**values, **dict(zip(model.species, counts.T[:, :, None], strict=True))})


def _process(model: BareNetwork) -> dict[object, Any]:
    """The numbers that fix a network's random process, by what they are for."""
    # Events and rate rules are compared by what their formulas would make of the rate constants.
    moved = {name: p.rate for name, p in model.parameters.items() if p.rate is not None}
    values = _probed(model, {})
    numbers: dict[object, Any] = {(model.species, model.poisson_start): model.counts}
    for k, changes in enumerate([{}, moved, *(event.assignments for event in model.events)]):
        after = _probed(model, dict(zip(changes, evaluate_all(changes.values(), values), strict=True)))
        numbers |= {(k, key): rate for key, rate in _rates(model, after).items()}
    for k, event in enumerate(model.events):
        formulas = {f"{i} {dose.adds}": dose.count for i, dose in event.doses.items()}
        formulas |= {f"{i} kept": dose.share for i, dose in event.doses.items() if dose.share}
        formulas |= {"trigger": event.trigger, "delay": event.delay}
        numbers |= dict(zip(((k, role) for role in formulas), evaluate_all(formulas.values(), values), strict=True))
    for k, event in enumerate(model.count_events.events):
        formulas = {"(trigger)": event.trigger, "(delay)": event.delay}
        for power in range(3) if event.draws else [0]:  # outcomes that tell both the trials and the share
            formulas |= {f"{name} {power}": f for name, f in event.assignments_with(partial(_outcome, power)).items()}
        numbers |= {("count", k, role): _in_states(model, formula, values) for role, formula in formulas.items()}
    return numbers


def _outcome(power: int, trials: Expr, share: Expr) -> Expr:
    return apply("floor", trials * share**power * 1e6 + 0.3)


def _course(segments: Sequence[Segment], times: np.ndarray) -> dict[object, Any]:
    """The rate constants at these times, and the doses that come between them."""
    numbers = _rates(segments[0].model, values_at(segments, times))
    for segment in (s for s in segments if s.start <= times.max(initial=-1)):
        for i, dose in (item for doses in segment.doses for item in doses.items()):
            key = int(times.searchsorted(segment.start)), i, dose.adds
            numbers[key] = numbers.get(key, 0) * (dose.share.value if dose.share else 1) + dose.count.value
            numbers[key, "kept"] = numbers.get((key, "kept"), 1) * dose.kept.value
    return numbers


def _thresholds(model: BareNetwork) -> dict[object, Any]:
    """What each switch compares or rounds. This stands in for the switches that lie too far ahead to be followed."""
    values = _probed(model, {})
    sides = [np.broadcast_to(evaluate(side, values), len(_PROBES)) for s in switches(model) for side in s.args]
    return dict(enumerate(sorted(side.tolist() for side in sides)))
