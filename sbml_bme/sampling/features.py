"""What only some models need of the Gillespie loop. Each function is compiled when a model first does."""

import math

import numpy as np

from ..cell.thresholds import CHANGED, formulas_at, next_due, reset, settle, value_of, work_out
from ..network.laws.general_rates import NEGLIGIBLE
from ..runtime.addresses import number_from
from ..runtime.compiling import callback, part
from ..runtime.structs import onward
from .runs import BAD_EVENT, BAD_RATE, BAD_YIELD, Run, run_at


@part
def _law(run: Run, channel: int, share: float) -> float:
    """A general law, at a share of the way through the cell."""
    formulas, first, last = formulas_at(run.formulas), run.law[3 * channel], run.law[3 * channel + 1]
    rates = onward(run.constants, run.cell * run.rate_count)
    if share:
        drifts = onward(run.drifts, run.cell * run.rate_count)
        for term in range(first, last):
            j = formulas.rate[term]
            formulas.rates[j] = rates[j] + share * drifts[j]
        rates = formulas.rates
    work_out(formulas, np.int64(first), np.int64(last), rates)
    return formulas.z[run.law[3 * channel + 2]]


@callback("float64(int64, int64, float64)")
def law_ceiling(address: int, channel: int, bound: float) -> float:
    """The most that a law is within the cell. Cells are so short that an end holds it."""
    run, most = run_at(address), 0.0
    for share in range(1 + run.drifting[channel]):
        value = _law(run, channel, float(share))
        if not -NEGLIGIBLE * (1 + run.largest) <= value * bound < math.inf and not run.fault:
            run.fault, run.culprit, run.bad_rate = BAD_RATE, run.reaction[channel], value * bound
        most = value if value > most else most
    return most


@callback("float64(int64, int64)")
def law_share(address: int, channel: int) -> float:
    """A law's present share of its ceiling."""
    run = run_at(address)
    value = _law(run, channel, (run.time - run.start[run.cell]) / (run.end - run.start[run.cell]))
    return value * run.bound[run.cell * run.size + channel] / run.propensities[channel]


@callback("float64(int64, int64)")
def curve_share(address: int, channel: int) -> float:
    """A strength's present share of its bound."""
    run = run_at(address)
    low, high = 0, run.knot_count - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if run.knots[middle] <= run.time else (low, middle)
    row = run.curve[channel] * run.knot_count
    before, after = run.strengths[row + low], run.strengths[row + high]
    strength = before + (after - before) * (run.time - run.knots[low]) / (run.knots[high] - run.knots[low])
    return strength / run.bound[run.cell * run.size + channel]


@part
def _bring_rates_to_time(run: Run) -> None:
    rates, first, start = formulas_at(run.formulas).rates, run.cell * run.rate_count, run.start[run.cell]
    for j in range(run.rate_count):
        rates[j] = run.constants[first + j] + run.drifts[first + j] * (run.time - start) / (run.end - start + 1e-300)


@callback("int32(int64, float64, int64)")
def settle_events(address: int, luck: float, is_start: int) -> int:
    run = run_at(address)
    formulas = formulas_at(run.formulas)
    if is_start:
        reset(formulas)
    _bring_rates_to_time(run)
    outcome = settle(formulas, run.time, luck)
    if outcome >= 0:
        run.fault, run.culprit = BAD_EVENT, outcome
    elif outcome == CHANGED:
        run.stale = run.size
    run.due = next_due(formulas)
    return 0


@callback("int32(int64)")
def seed_yields(address: int) -> int:
    """Yields are drawn from the generator of this thread."""
    np.random.seed(np.uint32(run_at(address).random >> 32))
    return 0


@callback("int32(int64, int64)")
def add_yields(address: int, reaction: int) -> int:
    run = run_at(address)
    formulas = formulas_at(run.formulas)
    for k in range(formulas.yield_start[reaction], formulas.yield_start[reaction + 1]):
        if k == formulas.yield_start[reaction]:
            _bring_rates_to_time(run)
        position, kind = formulas.yields[4 * k], formulas.yields[4 * k + 1]
        first, last = formulas.yields[4 * k + 2], formulas.yields[4 * k + 3]
        for j in range(first, last):
            formulas.values[j] = value_of(formulas, formulas.arguments, j)
        drawn = number_from(run.draws[kind], formulas, first, last)
        if not 0 <= drawn < math.inf:
            run.fault, run.culprit = BAD_YIELD, reaction
            break
        formulas.z[position] += drawn
    return 0
