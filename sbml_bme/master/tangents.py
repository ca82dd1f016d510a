"""The probabilities in a box of states, and their derivatives by the model's values.

The first timeline is the model's own, and each further one has a value changed by `NUDGE`. Their rates give dQ, and
the equations themselves are differentiated exactly. Where a switch moves, a nudged segment is stretched onto the
model's own, so that nothing jumps.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..network.timing.timeline import Segment
from ..runtime.budget import Budget
from ..runtime.errors import SolverError
from . import space as s
from .box import Box, Boxes, TooManyStatesError
from .course import INSTANT
from .generator import Generator
from .space import NUDGE
from .stacked import Accuracy, Stacked
from .states import unsound
from .steady import STILL
from .stepper import REUSES, Stepper

VAST = 1e90  # an implicit step to a steady state; the start is then left with a probability of about its inverse
LONG = 1e10  # times the slowest rate's own time: by then the cells have settled, unless a barrier holds them back
LIFT = 1e100  # a factor on the probabilities in those steps, or what elimination drops as too small would count
LEAST = 1e-80  # the smallest probability that is told from 0
PASSING = 1e-60  # a flow below which the cells only pass through on their way to the steady state
UNSOUND = 1e-12  # the probability of a state from which a law that is no rate there is refused

Timelines = Sequence[Sequence[Segment]]


def tangents(
    boxes: Boxes, timelines: Timelines, times: np.ndarray | None, caps: np.ndarray, accuracy: Accuracy, budget: Budget
) -> tuple[Box, np.ndarray]:
    """By timeline and time: the probabilities and then the tallies, or their derivatives."""
    layout, found = boxes.layout(timelines, caps, budget), list[np.ndarray]()
    box, entrances = layout.box, dict(zip(layout.doses, layout.box.entrances, strict=True))
    y = _derivatives(layout.start.chances)
    for k, segments in enumerate(zip(*timelines, strict=True)):
        if k in entrances:
            before, tallies = (y[:, : box.count], y[:, box.count :]) if k else (y, 0.0)
            if k in box.divisions:
                before = box.divisions[k](before[:, box.dividing[k]], segments, NUDGE)
            y = np.zeros((len(timelines), box.size))
            y[:, box.count :] = tallies
            for matrix, chance in zip(entrances[k], _derivatives(layout.doses[k].chances).T, strict=True):
                after = (matrix @ before.T).T
                y += chance[0] * after
                y[1:] += chance[1:, None] * after[0]
        generator, segment = box.generators[layout.entries.regimes[k]], segments[0]
        is_last = k == len(timelines[0]) - 1
        if segment.start < 0 or (is_last and times is None):
            y = _steady(box, generator, segments, y, budget)
            continue
        own = np.empty(0) if times is None else times[(times >= segment.start) & (times < segment.end)]
        end = times[-1] if is_last and times is not None else segment.end
        rows = _course(box, generator, segments, y, np.append(own, end) - segment.start, accuracy, budget)
        y, found = rows[:, -1], [*found, rows[:, :-1]]
    return box, y[:, None] if times is None else np.concatenate(found, axis=1)


def _derivatives(values: np.ndarray) -> np.ndarray:
    return np.vstack([values[:1], (values[1:] - values[0]) / NUDGE])


def _refuse_unsound(box: Box, states: np.ndarray, p: np.ndarray, segment: Segment, time: float) -> None:
    if len(states) and p[worst := states[p[states].argmax()]] > UNSOUND:
        raise unsound(segment.model, box.rows[worst], segment.at(time))


def _steady(box: Box, generator: Generator, segments: Sequence[Segment], y: np.ndarray, budget: Budget) -> np.ndarray:
    """Elimination gives even the smallest probability to all its digits, so the nudged ones can be subtracted.

    Solving for a tangent with the same factors would not do: its source cancels, and the tails would drown.
    """
    stepper, count, found = Stepper(generator, 1.0, 1.0, budget), box.count, np.empty(y.shape)
    if not stepper.can_eliminate:
        raise TooManyStatesError(f"{count:,} states, which are too closely linked for a steady state")
    if not stepper.eliminates:
        stepper.eliminate()
    rates = [box.moves.rates(segment).values for segment in segments]
    for k, own in enumerate(rates):
        if k and not y[k].any() and np.array_equal(own, rates[0]):
            found[k] = found[0]
            continue
        generator.weigh(own)
        improper, start, stepper.numbers[s.FACTORED] = generator.unsound(), y[0] + (k > 0) * NUDGE * y[k], 0.0
        if not k:
            span, (first, p) = _settled(stepper, start, LONG / own[own > 0].min())
            _refuse_unsound(box, improper, p, segments[0], segments[0].start)
            lifetimes = _lifetimes(box, generator, first, span)
        else:
            first, p = _steps(stepper, start, span)
        found[k, :count], found[k, count:] = p, start[count:] + generator.leaking(first) * lifetimes
    return _derivatives(found)


def _steps(stepper: Stepper, start: np.ndarray, span: float) -> tuple[np.ndarray, np.ndarray]:
    """The states' probabilities after one step, which still show the way there, and after a second."""
    first = stepper.euler(LIFT * start, span, absorbs=False)
    assert first is not None
    second = stepper.euler(first, span, absorbs=False)
    assert second is not None
    return first[: stepper.generator.count] / LIFT, second[: stepper.generator.count] / LIFT


def _settled(stepper: Stepper, start: np.ndarray, long: float) -> tuple[float, tuple[np.ndarray, np.ndarray]]:
    """The length of the steps, and where they lead. As in `steady`, what has not begun after `long` does not happen."""
    soon, final = _steps(stepper, start, long), _steps(stepper, start, VAST)
    is_stuck = np.abs(soon[1] - soon[0]).sum() < STILL and np.abs(final[1] - soon[1]).sum() > 100 * STILL
    return (long, soon) if is_stuck else (VAST, final)


def _lifetimes(box: Box, generator: Generator, p: np.ndarray, span: float) -> np.ndarray:
    """By tally, how long a firing that was stopped would have been felt: a molecule's lifetime, by Little's law."""
    if (falls := vars(generator).get("falls")) is None:
        counts, inside = box.counts, np.where(generator.target < box.count, generator.target, generator.source)
        falls = vars(generator)["falls"] = sparse.csr_array(np.maximum(counts[generator.source] - counts[inside], 0).T)
    removal = falls @ (generator.flow * p[generator.source])
    lifetimes = np.where(removal > PASSING, p @ box.counts / np.maximum(removal, PASSING), span)
    return np.append(lifetimes.max(), lifetimes)


def _course(
    box: Box,
    generator: Generator,
    segments: Sequence[Segment],
    y: np.ndarray,
    times: np.ndarray,
    accuracy: Accuracy,
    budget: Budget,
) -> np.ndarray:
    """At times that count from the segment's start. The last is its end, which moves with the nudged ends."""
    if times[-1] < INSTANT:
        return y[:, None].repeat(len(times), axis=1)
    segment, rates = segments[0], box.moves.rates(segments[0])
    generator.weigh(rates.values)
    improper = generator.unsound()
    stepper = Stacked(generator, accuracy, budget, 1 if rates.tape else REUSES, len(y))
    history = np.zeros((y.size, s.COLUMNS))
    history[:, 0] = y.ravel()
    stepper.follow(rates, box.moves.changing(segment), segment.start, history)
    starts, ends = (
        np.array([(own.start - segment.start, own.end - segment.end) for own in segments[1:]]).reshape(-1, 2).T
    )
    stepper.nudge(segments, 1 + (ends - starts) / times[-1])
    stepper.start()
    # The slope at each time, which takes a stretched segment's tangent back to that time.
    lags = 1e-6 * times * (starts.any() or ends.any())
    aims, which = np.unique([times, times - lags], return_inverse=True)
    stops, parts = np.append(segment.turning_points - segment.start, times[-1]), list[np.ndarray]()
    while len(aims):
        rows, outcome = stepper.advance(aims, stops)
        parts, aims, time = [*parts, rows], aims[len(rows) :], segment.start + stepper.numbers[s.TRIED]
        improper = generator.unsound() if rates.tape else improper
        _refuse_unsound(box, improper, np.vstack([stepper.x, *rows])[:, : box.count].max(axis=0), segment, time)
        if outcome == s.FAILED:
            raise SolverError(f"The master equation cannot be followed past time {time:.4g}.")
    found, earlier = np.vstack(parts).reshape(-1, *y.shape)[which.reshape(2, -1)]
    if lags.any():
        shifts = (starts + (ends - starts) * times[:-1, None] / times[-1]) / NUDGE
        slopes = (found - earlier)[:-1, 0] / np.maximum(lags[:-1, None], 1e-300)
        found[:-1, 1:] -= shifts[:, :, None] * slopes[:, None]
    return np.asarray(found.swapaxes(0, 1))
