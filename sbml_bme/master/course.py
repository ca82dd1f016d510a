"""The probabilities through the segments of a timeline, or at the steady state that those lead to."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..runtime.errors import SolverError
from ..runtime.progress import progress
from . import space as s
from .projection import Projection
from .states import numbered
from .steady import settle
from .stepper import REUSES, Stepper

FLOOR = 1e-3  # of the loss that is allowed; smaller probabilities are not followed in proportion
INSTANT = 1e-200  # a time too short for a step, such as that until a trigger 'time > 0'
TRICKLE = 0.4  # the share of that loss which is spread evenly over the time


@dataclass(frozen=True, eq=False)
class Course:
    rows: np.ndarray  # every state that has a probability at one of the times
    p: np.ndarray  # by time and state
    tallies: np.ndarray  # by time: what has left the set, and then what has met each species' cap
    settling_time: float | None = None


def course(projection: Projection, times: np.ndarray | None, tolerance: float) -> Course:
    segments, floor = projection.segments, FLOOR * projection.most_loss
    end = segments[-1].start if times is None else float(times[-1])
    found, settling_time = list[tuple[np.ndarray, np.ndarray]](), None
    with progress("Solving") as report:
        for k, segment in enumerate(segments):
            is_last = k == len(segments) - 1
            if segment.start < 0 or (is_last and times is None):
                settling_time = max(segment.start, 0) + settle(projection, k, tolerance, floor)
                continue
            own = np.empty(0) if times is None else times[(times >= segment.start) & (times < segment.end)]
            projection.enter(k, end or 1.0)
            aims = np.append(own, end if is_last else segment.end) - segment.start
            aims[aims < INSTANT] = 0.0
            parts = list(_through(projection, aims, end or 1.0, tolerance, floor, report))
            projection.p[:] = parts[-1][1][-1]
            found += [*parts[:-1], (parts[-1][0], parts[-1][1][:-1])]
    if times is None:
        return _joined([(projection.rows, projection.p[None])], settling_time)
    return _joined([part for part in found if len(part[1])], None)


def _through(
    projection: Projection,
    times: np.ndarray,
    end: float,
    tolerance: float,
    floor: float,
    report: Callable[[float], None],
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """States, and their probabilities and tallies at the next of some times, which count from the segment's start."""
    segment, rates, earlier = projection.segment, projection.rates, None
    stops, changing = np.append(segment.turning_points - segment.start, times[-1]), projection.moves.changing(segment)
    trickle = TRICKLE * projection.most_loss / end
    while len(times):
        stepper = Stepper(projection.generator, tolerance, floor, projection.budget, 1 if rates.tape else REUSES)
        stepper.follow(rates, changing, segment.start, projection.history)
        stepper.go_on_from(earlier) if earlier else stepper.start()
        stepper.numbers[[s.ALLOWED, s.ALLOWED_RATE]] = projection.allowed + trickle * segment.start, trickle
        outcome = s.GOING
        while len(times) and outcome != s.LEAKING:
            rows, outcome = stepper.advance(times, stops)
            time, times = segment.start + stepper.numbers[s.TRIED], times[len(rows) :]
            if len(rows):
                yield projection.rows, rows
            if rates.tape:
                projection.check(time)
            if outcome == s.FAILED:
                raise SolverError(f"The master equation cannot be followed past time {time:.4g}. Use method='ssa'.")
            report(time / end)
        if len(times):
            projection.grow(stepper.x, stepper.space[s.RATES], time, end, prunes=True)
        earlier = stepper


def _joined(parts: list[tuple[np.ndarray, np.ndarray]], settling_time: float | None) -> Course:
    sets = {id(rows): rows for rows, _ in parts}
    if len(sets) == 1:
        rows, y = parts[0][0], np.maximum(np.vstack([y for _, y in parts]), 0)
        return Course(rows, y[:, : len(rows)].copy(), y[:, len(rows) :], settling_time)
    rows, numbers = numbered(np.vstack(list(sets.values())))
    places = dict(zip(sets, np.split(numbers, np.cumsum([len(own) for own in sets.values()])), strict=False))
    p, done = np.zeros((sum(len(y) for _, y in parts), len(rows))), 0
    for own, y in parts:
        p[done : done + len(y), places[id(own)]] = np.maximum(y[:, : len(own)], 0)
        done += len(y)
    return Course(rows, p, np.maximum(np.vstack([y[:, len(own) :] for own, y in parts]), 0), settling_time)
