"""Gillespie's direct method, compiled. Rates that change with time are handled by thinning.

This is all that mass action needs. It reaches `features` by address, so that one compiled loop serves every model.
"""

import math

import numpy as np

from ..runtime.addresses import number_from, status_of
from ..runtime.compiling import kernel, part
from .runs import NONE_STALE, STOPPED, Run, run_at

CANCELLED = 1e-6  # a running total below this share of its peak may be the rounding of what was taken from it
STOP_MASK = 4095  # firings between looks at the request to stop

# SplitMix64.
_GAMMA, _MIX_1, _MIX_2 = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


@part
def _uniform(run: Run) -> float:
    """The run's next number in (0, 1)."""
    run.random = z = run.random + _GAMMA
    z = (z ^ (z >> 30)) * _MIX_1
    z = (z ^ (z >> 27)) * _MIX_2
    return (np.int64((z ^ (z >> 31)) >> 12) + 0.5) * 2.0**-52


@part
def _begin(run: Run, number: int) -> None:
    run.random = run.seeds[number]
    if run.seed_yields:
        status_of(run.seed_yields, run)
    for i in range(run.width):
        run.x[i] = run.states[number * run.width + i]
    run.wait = -math.log(_uniform(run))
    run.total = run.largest = 0.0


@part
def _enter(run: Run, cell: int) -> None:
    """Give the doses at the start of a cell, fire the events that follow, and report."""
    run.cell, run.time, run.due = cell, run.start[cell], math.inf
    run.end = run.start[cell + 1] if cell + 1 < run.cells else run.time
    run.stale = run.size if run.renewed[cell] else NONE_STALE
    for j in range(run.dose_start[cell], run.dose_start[cell + 1]):
        count, kept = run.x[run.dosed[j]], run.kept[j]
        count = number_from(run.binomial, count, kept, _uniform(run)) if 0 < kept < 1 else count * kept
        run.x[run.dosed[j]] = count + run.dose[j]
    if run.settle_events:
        status_of(run.settle_events, run, _uniform(run), np.int64(cell == 0))
    for _ in range(run.report_start[cell], run.report_start[cell + 1]):
        for i in range(run.reported):
            run.samples[run.filled + i] = run.x[i]
        run.filled += run.reported


@part
def _propensity(run: Run, channel: int) -> float:
    """The most that it can be within this cell, while the counts stay."""
    value, bound = 0.0, run.bound[run.cell * run.size + channel]
    for term in range(run.term_start[channel], run.term_start[channel + 1]):
        ways = run.weight[term]
        for m in range(run.reactant_start[term], run.reactant_start[term + 1]):
            ways *= run.x[run.reactant[m]] - run.taken[m]
        value += ways
    if run.law_ceiling and run.law[3 * channel + 2] and value > 0 and bound > 0:
        value = number_from(run.law_ceiling, run, np.int64(channel), bound)
    return 0.0 if value < 0 else value * bound


@part
def _sum_anew(run: Run) -> None:
    total = 0.0
    for channel in range(run.size):
        total += run.propensities[channel]
    run.total = run.largest = total
    for i in range(run.reported):
        if run.x[i] > run.highest[i]:
            run.highest[i] = run.x[i]


@part
def _renew(run: Run) -> None:
    """Work out the stale propensities, and their total."""
    total = run.total
    for j in range(run.affected_start[run.stale], run.affected_start[run.stale + 1]):
        channel = run.affected[j]
        value = _propensity(run, channel)
        total += value - run.propensities[channel]
        run.propensities[channel] = value
    run.total, run.largest = total, total if total > run.largest else run.largest
    if run.stale == run.size or total < CANCELLED * run.largest:
        _sum_anew(run)
    run.stale = NONE_STALE


@part
def _propose(run: Run) -> int:
    """Go to the time of the next firing, and draw its channel. Gives `size` if the running total has drifted."""
    run.time += run.wait / run.total
    run.wait = -math.log(_uniform(run))
    run.firings += 1
    if run.firings > run.max_firings or (run.firings & STOP_MASK == 0 and run.stop[0]):
        run.fault = STOPPED
    target = _uniform(run) * run.total
    for channel in range(run.size):
        target -= run.propensities[channel]
        if target < 0:
            return channel
    return run.size


@part
def _is_accepted(run: Run, channel: int) -> bool:
    """Thinning: a firing is kept with the chance that is its true propensity's share of the bound."""
    if run.curve[channel] < 0 and not run.drifting[channel]:
        return True
    chance = number_from(run.curve_share, run, channel) if run.curve[channel] >= 0 else 1.0
    if run.drifting[channel]:
        chance *= number_from(run.law_share, run, channel)
    return _uniform(run) <= chance


@part
def _fire(run: Run, channel: int) -> None:
    if run.add_yields:
        status_of(run.add_yields, run, run.reaction[channel])
    for j in range(run.change_start[channel], run.change_start[channel + 1]):
        i = run.changed[j]
        run.x[i] = count = run.x[i] + run.step[j]
        run.highest[i] = count if count > run.highest[i] else run.highest[i]
    run.stale = channel
    if run.watched[channel] and not run.fault:
        status_of(run.settle_events, run, _uniform(run), 0)


@part
def _advance(run: Run) -> bool:
    """Go to the next firing, delayed event or end of the cell. Gives whether the cell goes on."""
    ahead = run.total * ((run.due if run.due < run.end else run.end) - run.time)
    if run.wait >= ahead:
        run.wait -= ahead
        if run.due >= run.end:
            return False
        run.time = run.due
        status_of(run.settle_events, run, _uniform(run), 0)
        return True
    channel = _propose(run)
    if channel == run.size:
        _sum_anew(run)
    elif _is_accepted(run, channel):
        _fire(run, channel)
    return True


@kernel(error_model="numpy")
def simulate(address: int) -> int:
    """Make the runs of a `Run`. Gives the number of firings, or the fault that ended them."""
    run = run_at(address)
    for number in range(run.runs):
        _begin(run, number)
        for cell in range(run.cells):
            _enter(run, cell)
            while not run.fault:
                if run.stale != NONE_STALE:
                    _renew(run)
                if run.fault or not _advance(run):
                    break
            if run.fault:
                return run.fault
    return run.firings
