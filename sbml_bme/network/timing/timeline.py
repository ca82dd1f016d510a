"""How parameters unfold in time: the switches and events, and the smooth stretches between them."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...formulas.expression import RELATIONS, TIME, Expr, define, evaluate_all, nodes, symbol
from ...formulas.intervals import Interval, enclose
from ...runtime.errors import ModelError, SolverError, listed
from ..bare_network import BareNetwork
from ..laws.general_rates import yield_flaws
from ..laws.positivity import negative_propensity
from ..memory import remembered
from .drift import Drift
from .events import Doses, in_rounds
from .firing import EventOrderError, Instant, fired
from .steady_start import values_before

MAX_SWITCHES = 5_000
PIECES = 256  # into which the search for a switch cuts a stretch; more take fewer rounds, but each is dearer
# How far to look when no end is given. Further finds later switches, but costs time; rate rules have to be integrated.
PREVIEW_SEGMENTS, PREVIEW_END, PREVIEW_END_WITH_RATE_RULES = 200, 1e100, 1e3


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch start <= t < end without a switch, entered after `doses`. The last one includes its end."""

    model: BareNetwork
    start: float
    end: float
    held: dict[str, Any]  # the values at the start
    rules: tuple[tuple[str, Expr], ...]
    # The net effect of the events at the start, in numbers. There is one round, unless a division follows another dose.
    doses: tuple[Doses, ...] = ()
    moving: tuple[str, ...] = ()  # the parameters with rate rules
    trajectory: Drift | None = None

    @property
    def last(self) -> float:
        return max(self.start, math.nextafter(self.end, -math.inf))

    @property
    def last_doses(self) -> Doses:
        return self.doses[-1] if self.doses else {}

    @property
    def divides(self) -> bool:
        return any(dose.share for dose in self.last_doses.values())

    def at(self, time: Any) -> dict[str, Any]:
        """The values of all symbols at a time, or at an array of times."""
        time = np.minimum(time, self.last)
        values = {**self.held, TIME.name: time}
        if self.trajectory is not None:
            values.update(zip(self.moving, self.trajectory(time), strict=True))
        return define(self.rules, values)

    def between(self, low: np.ndarray, high: np.ndarray, names: Set[str]) -> dict[str, Interval]:
        """Bounds on these symbols, which include all that they follow, over each stretch from `low` to `high`."""
        bounds = {name: (self.held[name],) * 2 for name in names if name in self.held} | {TIME.name: (low, high)}
        if self.trajectory is not None and not names.isdisjoint(self.moving):
            # The integrator's own steps resolve the turning points.
            steps = self.trajectory.steps
            at_ends, at_steps = np.array([self.trajectory(low), self.trajectory(high)]), self.trajectory(steps)
            least, most = at_ends.min(axis=0), at_ends.max(axis=0)
            first, final = np.searchsorted(steps, low, "right"), np.searchsorted(steps, high)
            for k in np.flatnonzero(final > first):
                inside = at_steps[:, first[k] : final[k]]
                least[:, k], most[:, k] = np.minimum(least[:, k], inside.min(1)), np.maximum(most[:, k], inside.max(1))
            bounds.update(zip(self.moving, zip(least, most, strict=True), strict=True))
        for name, rule in self.rules:
            if name in names:
                bounds[name] = enclose(rule, bounds)
        return bounds

    @cached_property
    def changing_rates(self) -> tuple[str, ...]:
        """The rate constants that change within the segment."""
        names = [name for name in self.model.rate_constants if name in self.model.varying]
        bounds = (
            self.between(np.array([self.start]), np.array([self.last]), self.model.ancestors(names)) if names else {}
        )
        return tuple(name for name in names if np.any(bounds[name][0] != bounds[name][1]))

    @cached_property
    def profile(self) -> tuple[np.ndarray, np.ndarray]:
        """Times and the changing rate constants at them, so close that straight lines hold to 1e-4 of the peak."""
        names = self.changing_rates
        times, followed = np.linspace(self.start, self.last, 33), self.model.ancestors(names)
        while True:
            # Off-centre, so that a period which divides the grid does not pass for a constant.
            probes = times[:-1] + 0.47 * np.diff(times)
            both = stacked(map(symbol, names), self.at(np.concatenate([times, probes])), 2 * len(times) - 1)
            rates, probed = both[:, : len(times)], both[:, len(times) :]
            bounds = self.between(times[:-1], times[1:], followed)
            peak = np.abs(rates).max(axis=1, keepdims=True)
            with np.errstate(invalid="ignore"):
                bent = np.abs(probed - rates[:, :-1] - 0.47 * np.diff(rates)) > 1e-4 * peak
                hidden = np.array([bounds[name][1] - bounds[name][0] for name in names]) > 0.05 * peak
            coarse = (bent | hidden).any(axis=0) & (np.diff(times) > self._finest(times[1:]))
            if not coarse.any() or len(times) > 200_000:
                return times, rates
            added = [probes[coarse]]
            if not coarse[1:-1].any():  # what is left lies against a switch, and each round would only halve it
                ends = [(times[k], times[k + step] - times[k]) for k, step in ((0, 1), (-1, -1)) if coarse[k]]
                shares = 0.47 ** np.arange(2, 10)
                added += [end + width * shares[abs(width) * shares > self._finest(end)] for end, width in ends]
            times = np.sort(np.concatenate([times, *added]))

    def _finest(self, time: Any) -> Any:
        """The shortest stretch to tell apart. An early pulse counts however far off the end is."""
        return 1e-12 * np.maximum(time, min(self.end, 1.0))

    @property
    def turning_points(self) -> np.ndarray:
        """Times around each peak and trough of a rate constant. An integrator that stops there misses no pulse."""
        if not self.changing_rates:
            return np.empty(0)
        times, rates = self.profile
        found = []
        for rate in rates:
            slope = np.sign(np.diff(rate))
            moving = np.flatnonzero(slope)
            found.append(times[moving[1:][np.diff(slope[moving]) != 0]])
        return np.unique(np.concatenate(found))


def stacked(formulas: Iterable[Expr], values: dict[str, Any], length: int) -> np.ndarray:
    """One row for each formula, over `length` times."""
    found = evaluate_all(formulas, values)
    rows = np.empty((len(found), length))
    for k, row in enumerate(found):
        rows[k] = row
    return rows


def switches(model: BareNetwork) -> list[Expr]:
    """The comparisons and roundings whose changes make a rate, a trigger or a reported value jump."""
    return _Clock(model).switches


def timeline(model: BareNetwork, end: float, max_switches: int = MAX_SWITCHES) -> list[Segment]:
    """The segments from time zero to `end`. A steady start comes before them, as one that ends at time zero."""
    return list(_timeline(model, end, max_switches))


@remembered(most=2)  # that of the answer, and that of a pilot
def _timeline(model: BareNetwork, end: float, max_switches: int) -> list[Segment]:
    is_timed = not model.varying.isdisjoint(model.rate_constants)  # other rates were checked with the network
    model = copy.copy(model)  # segments that led back to what remembers them would outlive it
    segments = []
    if model.steady_start is not None:
        segments.append(Segment(model, -model.start.warm_up, 0.0, values_before(model), ()))
    for segment in _Clock(model).segments(end):
        if len(segments) > 2 * max_switches:
            raise ModelError(
                f"The model has switched over {max_switches:,} times by time {segment.start:g}. Solve over a shorter "
                "time."
            )
        if is_timed:
            _check_rates(segment)
        segments.append(segment)
    return segments


def same_timeline(segments: Sequence[Segment], model: BareNetwork) -> list[Segment] | None:
    """The segments for a model with slightly other values and the same switches, unless events or rate rules act."""
    if model.events or any(segment.moving for segment in segments):
        return None
    held = (
        values_before(model) if s.start < 0 else define(s.rules, {**model.values, TIME.name: s.start}) for s in segments
    )
    return [Segment(model, s.start, s.end, values, s.rules) for s, values in zip(segments, held, strict=True)]


def preview(model: BareNetwork) -> list[Segment]:
    """The first segments, as far as they come cheaply. Of all that can go wrong later, only events are refused."""
    clock, segments = _Clock(model), list[Segment]()
    try:
        for segment in clock.segments(PREVIEW_END_WITH_RATE_RULES if clock.rates else PREVIEW_END):
            segments.append(segment)
            if len(segments) == PREVIEW_SEGMENTS:
                break
    except EventOrderError:
        raise
    except (ModelError, SolverError):
        pass
    return segments


def values_at(segments: Sequence[Segment], times: np.ndarray) -> dict[str, Any]:
    """The values of all symbols at sorted times: an array for those that vary."""
    model, only = segments[0].model, segments[0]
    if len(model.varying) == 1 and len(segments) == 1 and only.start <= times[0] and times[-1] < only.end:
        return model.values | {TIME.name: np.array(times)}
    pieces = [(s, times[(times >= s.start) & (times < s.end)]) for s in segments]
    parts = [(segment.at(inside), len(inside)) for segment, inside in pieces if len(inside)]
    return model.values | {
        name: np.concatenate([np.broadcast_to(values[name], n) for values, n in parts]) for name in model.varying
    }


class _Clock:
    """Steps from switch to switch, and fires the events."""

    def __init__(self, model: BareNetwork) -> None:
        self.model = model
        used = [formula for event in model.events for formula in event.formulas]
        used += [f for total in model.observables.values() for f in (total.offset, *total.weights.values())]
        used += model.formula_outputs.values()
        used += [symbol(name) for event in model.events for name in event.compartments]
        needed = model.ancestors([*model.rate_constants, *(name for f in used for name in f.symbols)]) & model.varying
        parameters = {name: p for name, p in model.parameters.items() if name in needed}
        rules = {name: p.value for name, p in parameters.items() if p.is_rule}
        self.rules = tuple((rules | {n: rate for n, rate in model.rate_constants.items() if n in needed}).items())
        self.rates = {name: p.rate for name, p in parameters.items() if p.rate is not None}
        formulas = [*(rule for _, rule in self.rules), *self.rates.values(), *(event.trigger for event in model.events)]
        steps = (part for formula in formulas for part in nodes(formula) if part.op in (*RELATIONS, "floor"))
        self.switches = list(dict.fromkeys(part for part in steps if not model.varying.isdisjoint(part.symbols)))

    def segments(self, end: float) -> Iterator[Segment]:
        events = self.model.events
        time, now = 0.0, Instant(self.model.values, [event.initial_value for event in events], [])
        while time <= end:
            now.values = define(self.rules, {**now.values, TIME.name: time})
            now = fired(events, self.rules, now)
            segment = self._segment(time, min([math.nextafter(end, math.inf), *(p.due for p in now.pending)]), now)
            yield segment
            time, now.values = segment.end, segment.at(segment.last)
            if segment.trajectory is not None:  # a value that caused the switch has to be past its threshold
                now.values.update(zip(segment.moving, segment.trajectory(time), strict=True))

    def _segment(self, time: float, end: float, now: Instant) -> Segment:
        values = now.values
        segment = Segment(self.model, time, end, values, self.rules, in_rounds(now.doses))
        driven = [s for s in self.switches if not self.model.ancestors(s.symbols).isdisjoint(self.rates)]
        segment = _until_switch(segment, [s for s in self.switches if s not in driven])
        if self.rates and segment.last > time:
            drift = Drift(self.rates, self.rules, values, time, segment.last, driven)
            end = segment.end if drift.steps[-1] >= segment.last else float(drift.steps[-1])
            segment = replace(segment, end=end, moving=tuple(self.rates), trajectory=drift)
        return _until_switch(segment, driven)


def _until_switch(segment: Segment, watched: Sequence[Expr]) -> Segment:
    """The segment, cut at the first floating-point time at which one of `watched` has a new value."""
    if not watched:
        return segment
    before = evaluate_all(watched, segment.held)
    followed = segment.model.ancestors(name for switch in watched for name in switch.symbols)

    def may_differ(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        bounds = segment.between(low, high, followed)
        differs = np.zeros(len(low), dtype=bool)
        for switch, value in zip(watched, before, strict=True):
            least, most = enclose(switch, bounds)
            differs |= (least < value) | (most > value)
        return differs

    found = _first_time(may_differ, segment.start, segment.last)
    if found is not None and math.isnan(found):
        raise ModelError(
            f"It cannot be told when {listed(map(str, watched), 3)} next changes after time {segment.start:g}. "
            "Compare time itself with the moment of the switch."
        )
    return segment if found is None else replace(segment, end=found)


def _first_time(may_hold: Callable[[np.ndarray, np.ndarray], np.ndarray], start: float, last: float) -> float | None:
    """The first time after `start` at which a condition holds, None if there is none, NaN if it cannot be told."""
    # Positive floats are ordered like their bits, so dividing those finds any time in eight rounds.
    first, final = np.array([start, last]).view(np.int64).tolist()
    pending = [(first + 1, final)] if final > first else []
    for _ in range(3000):
        if not pending:
            return None
        low, high = pending.pop()
        lows = np.arange(low, high + 1, (high - low) // PIECES + 1, dtype=np.int64)
        highs = np.append(lows[1:] - 1, high)
        suspects = np.flatnonzero(may_hold(lows.view(np.float64), highs.view(np.float64)))
        if len(suspects) and high - low < PIECES:
            return float(lows.view(np.float64)[suspects[0]])
        pending += [(int(lows[k]), int(highs[k])) for k in suspects[::-1]]
    return math.nan


def _check_rates(segment: Segment) -> None:
    """Refuse a propensity that time makes negative or undefined."""
    model = segment.model
    times, profile = segment.profile if segment.changing_rates else (np.array([segment.start]), np.empty((0, 1)))
    values = segment.held | dict(zip(segment.changing_rates, profile, strict=True))
    for reaction in model.reactions:
        names = [reaction.rate_id(reactants) for reactants in reaction.terms]
        if flaws := yield_flaws(model, reaction, values):
            raise ModelError(f"By time {segment.last:g}: {flaws[0]}")
        if model.varying.isdisjoint(names):
            continue
        rates = stacked(map(symbol, names), values, len(times))
        bad = ~(np.isfinite(rates) & (rates >= -1e-12 * np.abs(np.nan_to_num(rates)).max(axis=1, keepdims=True)))
        if not bad.any():
            continue
        # Negative terms are fine where time only scales a propensity that is never negative.
        strongest = rates[:, np.abs(rates[0]).argmax()]
        shape = rates[0] / (strongest[0] or math.nan)
        if len(names) > 1 and np.all(shape >= 0) and np.allclose(np.outer(strongest, shape), rates, 1e-9, 0):
            at_start = np.array(model.constants(reaction))
            unchanged = np.allclose(at_start * strongest[0], strongest * at_start[0], 1e-9, 0)
            if unchanged and not negative_propensity(model, reaction, strongest.tolist()):
                continue
        term, moment = np.argwhere(bad)[0]
        raise ModelError(
            f"Reaction '{reaction.id}' has the rate constant {model.rate_constants[names[term]]} = "
            f"{rates[term, moment]:g} at time {times[moment]:g}. Keep it finite and at 0 or more, or solve over a "
            "shorter time."
        )
