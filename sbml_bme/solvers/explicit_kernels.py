"""A step of Dormand and Prince's method of order 8, and the states within it."""

import math
from typing import Any

import numpy as np

from ..runtime.addresses import doubles, status_of
from ..runtime.compiling import callback, routine
from . import workspace as w
from .callbacks import run_at
from .tableau import BEFORE, ERRORS, LAST, NODES, ROOM, SERIES, SERIES_LENGTH, TRIAL, WIDTH

FIRST_MOVE = 0.1  # the share of its size by which the first step may move a variable; too much is only tried again
MOST_TRIES = 40  # of one step
UNSTABLE = 2.0  # the fastest rate times the step; stability ends at 6, and accuracy alone keeps it under 1
WORTH = 4  # how many steps each counts for, where it is not held back, since it goes as far as several of CVODE's
WITHIN = 3e-4  # the share of the interpolation's last term that counts as error; its real error is about 1e-3 of it
PATIENCE = 5  # steps that are held back before their length is taken as typical


@routine
def _combine(run: Any, weights: int, count: int, length: float, start: int, into: int) -> None:
    """Make a row of the stages: the row `start` (or 0 if negative), plus a weighted sum of the first slopes.

    Give it constants as np.int64, or Numba compiles it anew for each.
    """
    size, stages = run.size, doubles(run.stages)
    for i in range(size):
        stages[into * size + i] = stages[start * size + i] if start >= 0 else 0.0
    for j in range(count):
        weight = length * run.tableau[weights + j]
        if weight != 0:
            for i in range(size):
                stages[into * size + i] += weight * stages[j * size + i]


@routine
def _stage(run: Any, stage: int, length: float, into: int) -> int:
    """Work out a stage's state, and the slope there."""
    _combine(run, stage * WIDTH, stage, length, np.int64(BEFORE), into)
    time, first = run.origin + run.before + length * run.tableau[NODES + stage], run.stages
    run.slopes += 1
    return status_of(run.slope, run.system, time, first + 8 * into * run.size, first + 8 * stage * run.size)


@callback("int32(int64, float64, float64)")
def step(address: int, aim: float, stop: float) -> int:
    run = run_at(address)
    size, stages, y, speed = run.size, doubles(run.stages), run.y, 0.0
    run.before = run.now
    if run.length == 0 and status_of(run.slope, run.system, run.origin, y, run.stages + 8 * LAST * size):
        return w.FAILED
    for i in range(size):
        stages[BEFORE * size + i], stages[i] = y[i], stages[LAST * size + i]
        speed = max(speed, abs(stages[i]) / (abs(y[i]) + 1e4 * run.absolute[i] / run.relative))
    if run.length == 0:
        run.length = min(FIRST_MOVE / speed, run.final)
    for tries in range(MOST_TRIES):
        length = min(run.length, stop - run.now)
        end = stop if length == stop - run.now else run.now + length
        is_read = aim < end  # only then are the stages for interpolation needed
        count = WIDTH if is_read else LAST + 1
        for stage in range(1, count):
            if _stage(run, stage, length, TRIAL if stage == LAST else ROOM if stage < LAST else ROOM + 1):
                return w.FAILED
        for k in range(3):
            _combine(run, ERRORS + k * WIDTH, count if is_read or k < 2 else 0, length, np.int64(-1), ROOM + 1 + k)
        fifth = third = within = moved = turned = 0.0
        for i in range(size):
            new = stages[TRIAL * size + i]
            weight = 1 / (run.absolute[i] + run.relative * max(abs(y[i]), abs(new)))
            a, b = weight * stages[(ROOM + 1) * size + i], weight * stages[(ROOM + 2) * size + i]
            within += (weight * stages[(ROOM + 3) * size + i]) ** 2
            # Two stages are at one time, so their gap shows the fastest rate.
            c = weight * (new - stages[ROOM * size + i])
            d = weight * length * (stages[LAST * size + i] - stages[(LAST - 1) * size + i])
            fifth, third, moved, turned = fifth + a * a, third + b * b, moved + c * c, turned + d * d
        error = fifth / math.sqrt(size * (fifth + 0.01 * third) + 1e-300) if third + turned < math.inf else math.inf
        # Near the end of stability, the states within a step can be far worse than the one that it ends at.
        error = max(error, WITHIN * math.sqrt(within / size)) if within < math.inf else math.inf
        factor = 0.85 / math.sqrt(math.sqrt(math.sqrt(error))) if error < 1e6 else 0.15
        if not error <= 1:
            run.length = length * factor
            continue
        run.length = max(length * min(factor, 1.0 if tries else 10.0), run.length if length < run.length else 0.0)
        run.now = end
        for i in range(size):
            y[i] = stages[TRIAL * size + i]
        is_held_back = turned > UNSTABLE * UNSTABLE * moved
        run.held_back += is_held_back
        run.steps += 1 if is_held_back else WORTH
        needed = run.held_back + (run.final - run.now) / run.length
        is_stiff = is_held_back and run.held_back >= PATIENCE and needed > run.affordable
        return w.FAILED if run.now == run.before else w.STIFF if is_stiff and run.now < aim else w.GOING
    return w.FAILED


@callback("int32(int64, float64, int64)")
def interpolate(address: int, time: float, result: int) -> int:
    run = run_at(address)
    length, out, size, stages = run.now - run.before, doubles(result), run.size, doubles(run.stages)
    share = (run.now - time) / length if time < run.now else 0.0  # of the step, counted back from its end
    for i in range(size):
        out[i] = stages[BEFORE * size + i] if share else run.y[i]
    for j in range(WIDTH if share else 0):
        weight, ahead = 0.0, (time - run.before) / length
        for k in range(SERIES_LENGTH - 1, -1, -1):
            weight = (weight + run.tableau[SERIES + k * WIDTH + j]) * (share if k % 2 else ahead)
        for i in range(size if weight else 0):
            out[i] += length * weight * stages[j * size + i]
    return w.GOING
