"""The steady state that the start leads to, by implicit Euler steps of growing length, and a last one that is vast.

Such steps keep the chance of ending in each closed class of states, and that of meeting the edge on the way.
"""

import numpy as np

from ..runtime.errors import SolverError
from . import space as s
from .projection import Projection
from .stepper import Stepper

GROWTH = 3.0  # of each step; more is faster, and puts the time of settling later
VAST = 1e10  # times the time of settling; what takes longer still is taken not to happen
NEAR, SMALL = 0.03, 1e-5  # settled: each state is within that share of its probability, or of this one
STILL = 1e-7  # a change, in SDs of any average
LONGEST = 1e150
MOST_FAILURES = 100  # of steps that were too long for the iteration


def settle(projection: Projection, k: int, tolerance: float, floor: float) -> float:
    """Enter a segment and go to its steady state. Gives a time by which the probabilities have come close to that."""
    try:
        return _settle(projection, k, tolerance, floor)
    except SolverError as error:
        when = "Before time 0, for the steady start: " if projection.segments[k].start < 0 else ""
        raise SolverError(f"{when}{error}") from None


def _settle(projection: Projection, k: int, tolerance: float, floor: float) -> float:
    rates = projection.moves.rates(projection.segments[k]).values
    projection.enter(k, 1 / rates[1:][rates[1:] > 0].min(initial=1e300) if (rates[1:] > 0).any() else 1.0)
    if not (fastest := projection.generator.outflow.max()):
        return 0.0
    steps, h, failures, stepper = list[float](), 1 / fastest, 0, None
    while h < LONGEST and failures < MOST_FAILURES:
        stepper = stepper or Stepper(projection.generator, tolerance, floor, projection.budget)
        count, before, time = len(projection.rows), projection.p, sum(steps) + h
        if (after := stepper.euler(before, h)) is None:
            h, failures = h / GROWTH**2, failures + 1
            continue
        if after[count] <= projection.allowed:
            if (limit := _limit(stepper, before, after, time)) is None:
                projection.p[:], steps, h = after, [*steps, h], h * GROWTH
                continue
            if stepper.eliminates:
                time = _true_time([*steps, h], *(np.abs(p[:count] - limit).sum() for p in (before, after)))
            after = np.append(limit, after[count:] + time * projection.generator.leaking(limit))
            if after[count] <= projection.allowed:
                projection.p[:] = after
                return time
        projection.grow(after, rates, projection.segment.start, GROWTH * time, prunes=False)
        stepper = None
    raise SolverError("The master equation has no steady state within reach. Solve over time instead.")


def _true_time(steps: list[float], before: float, after: float) -> float:
    """The time in which the slowest mode decays as far as it did in these steps, given its size around the last."""
    rate = (before / after - 1) / steps[-1] if before > after > 0 else 0.0
    return float(np.log1p(rate * np.array(steps)).sum() / rate) if rate else sum(steps)


def _limit(stepper: Stepper, before: np.ndarray, after: np.ndarray, time: float) -> np.ndarray | None:
    """The steady state, if the probabilities are near it after a step."""
    count = stepper.generator.count
    earlier, p, lost = before[:count], after[:count], after[count:].sum()
    if lost > 1 - 1e-9:  # all has met a cap, so there is nothing left to settle
        return p
    if np.any(np.abs(p - earlier) > 10 * NEAR * (p + SMALL)):
        return None
    if not stepper.can_eliminate:
        return (
            p if 2 * stepper.numbers[s.C] > time and _distance(p / p.sum(), earlier / earlier.sum()) < STILL else None
        )
    if not stepper.eliminates:
        stepper.eliminate()
    limit = stepper.euler(after, VAST * time, absorbs=False)
    assert limit is not None
    if np.any(np.abs(limit[:count] - p) > NEAR * (limit[:count] + SMALL) + lost):
        return None
    again = stepper.euler(limit, VAST * time, absorbs=False)
    assert again is not None
    return again[:count] if _distance(again[:count], limit[:count]) < STILL else None


def _distance(p: np.ndarray, other: np.ndarray) -> float:
    return float(np.sqrt(((p - other) ** 2 / (np.abs(p) + STILL)).sum()))
