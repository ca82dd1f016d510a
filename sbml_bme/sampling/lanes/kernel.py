"""The loop over sixteen cells. A lane that reaches the end of its run takes the next one."""

import math

from numba.cpython.unsafe.numbers import trailing_zeros

from ...moments.tape_kernels import operate
from ...network.laws.general_rates import NEGLIGIBLE
from ...runtime.addresses import doubles, status_of, words
from ...runtime.compiling import callback, kernel, part
from ...runtime.vectors import LANES, ROW, filled, lanes_of, load, minus_ones, select, sqrt, store
from .batch import BAD_RATE, STOPPED, WORDS, Batch, batch_at
from .code import DIVIDE, EXP, GATE, LAW, LN, MIX, POWER, ROOT, TIMES
from .controlling import add_report, add_surprise
from .functions import Vector, exp, ln, ln_of_positive, next_uniform, next_word, uniform

ALL = 2**LANES - 1


@callback("int32(int64, int64, int64, int64, int64)")
def lane_by_lane(op: int, out: int, a: int, b: int, c: int) -> int:
    for lane in range(LANES):
        doubles(out)[lane] = operate(op, doubles(a)[lane], doubles(b)[lane], doubles(c)[lane])
    return 0


@part
def _applied(op: int, out: int, a: int, b: int, c: int, others: int) -> Vector:
    """Any operation but the commonest, on the rows at three addresses."""
    x, y = load(a), load(b)
    if op == MIX:
        return select(x >= 1, y, select(x <= 0, load(c), load(c) + x * (y - load(c))))
    if op == ROOT:
        return sqrt(x)
    if op in (EXP, LN) or (op == POWER and lanes_of((x >= 0) & (y * y > 0)) == ALL):
        if op != EXP:
            x = ln(x)
        return x if op == LN else exp(x * y)
    status_of(others, op, out, a, b, c)
    return load(out)


@part
def _work_out(batch: Batch) -> Vector:
    """Carry out the instructions. Gives the lowest value of any law."""
    steps, scales, z, lowest = batch.steps, batch.scales, batch.z, filled(0.0)
    for k in range(batch.step_count):
        op, out, a, b = steps[6 * k], z + steps[6 * k + 1], z + steps[6 * k + 2], z + steps[6 * k + 3]
        if op == TIMES:
            value = load(a) * load(b) * load(z + steps[6 * k + 4])
        elif op == DIVIDE:
            value = load(a) / load(b)
        elif op >= GATE:
            value = select(load(b) > 0, load(a), 0.0)
            lowest = select(value < lowest, value, lowest) if op == LAW else lowest
        else:
            value = _applied(op, out, a, b, z + steps[6 * k + 4], batch.others)
        store(out, value * scales[k] + load(z + steps[6 * k + 5]))
    return lowest


@part
def _total_propensity(batch: Batch) -> Vector:
    """It also keeps the sum up to each channel."""
    factors, strengths, z, sums, total = batch.factors, batch.strengths, batch.z, batch.sums, filled(0.0)
    for k in range(batch.channels):
        value = load(z + factors[2 * k])
        if factors[2 * k + 1]:
            value = value * load(z + factors[2 * k + 1])
        total += value * strengths[k]
        store(sums + ROW * k, total)
    return total


@part
def _pick(batch: Batch, target: Vector) -> None:
    """The first channel at which the propensities add up to more than the target."""
    sums, passed = batch.sums, filled(0)
    for k in range(batch.channels):
        passed = passed - minus_ones(load(sums + ROW * k) <= target)
    store(batch.fired, passed)


@part
def _integrate(batch: Batch, step: Vector) -> None:
    sums, integrals = batch.sums, batch.integrals
    for k in range(batch.channels):
        store(integrals + ROW * k, load(integrals + ROW * k) + load(sums + ROW * k) * step)


@part
def _fire(batch: Batch) -> None:
    fired, size, x = words(batch.fired), batch.channels + 1, batch.x
    for j in range(batch.widest):
        changed, changes = words(batch.changed + 8 * size * j), doubles(batch.changes + 8 * size * j)
        for lane in range(LANES):
            x[changed[fired[lane]] + lane] += changes[fired[lane]]


@callback("int32(int64)")
def add_yields(address: int) -> int:
    """Each size is looked up in its table, by a random number of the lane's own."""
    batch = batch_at(address)
    for lane in range(LANES):
        channel, random = words(batch.fired)[lane], words(batch.random + ROW * (WORDS - 1))
        for k in range(batch.yield_start[channel], batch.yield_start[channel + 1]):
            random[lane], u = next_uniform(random[lane])
            low, high = batch.table_start[k], batch.table_start[k + 1] - 1
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if batch.cumulative[middle] < u else (low, middle)
            batch.x[batch.yielded[k] + lane] += low - batch.table_start[k]
            batch.entered[batch.yielded[k] + lane] += low - batch.table_start[k]
    return 0


@part
def _enter(batch: Batch, lane: int, run: int, cell: int) -> None:
    """Give a cell's doses, make its reports, and take on its constants."""
    x, entered, highest = batch.x, batch.entered, batch.highest
    for j in range(batch.dose_start[cell], batch.dose_start[cell + 1]):
        x[LANES * batch.dosed[j] + lane] = x[LANES * batch.dosed[j] + lane] * batch.adds[j] + batch.dose[j]
    for i in range(batch.species):
        entered[LANES * i + lane] = count = x[LANES * i + lane]
        highest[i] = count if count > highest[i] else highest[i]
    for report in range(batch.report_start[cell], batch.report_start[cell + 1]):
        for i in range(batch.reported):
            batch.samples[(run * batch.reports + report) * batch.reported + i] = x[LANES * i + lane]
        if batch.responses:
            add_report(batch, lane, run, report)
    for j in range(batch.renewed_count):
        doubles(batch.z + batch.renewed[j])[lane] = batch.by_cell[cell * batch.renewed_count + j]
    batch.cell[lane], doubles(batch.left)[lane] = cell, batch.lengths[cell]


@part
def _begin(batch: Batch, lane: int, run: int) -> None:
    for i in range(batch.width):
        batch.x[LANES * i + lane] = batch.states[run * batch.width + i]
    seed = batch.seeds[run]
    for i in range(WORDS):
        seed, words(batch.random)[LANES * i + lane] = next_word(seed)
    batch.run[lane], batch.begun = run, run + 1


@part
def _move_on(batch: Batch, lane: int) -> None:
    """Take a lane whose cell has ended to the next cell, or to the next run, or out of use. The last has no length."""
    run, cell = batch.run[lane], batch.cell[lane]
    if batch.responses and cell < batch.cells - 1:
        add_surprise(batch, lane, run, cell)
    while True:
        cell += 1
        if cell == batch.cells:
            if batch.begun == batch.runs:
                batch.busy &= ~(1 << lane)
                return
            run, cell = batch.begun, 0
            _begin(batch, lane, run)
        _enter(batch, lane, run, cell)
        if cell < batch.cells - 1:
            return


@kernel(error_model="numpy")
def simulate(address: int) -> int:
    """Gives the number of steps that lanes took, or STOPPED, or BAD_RATE."""
    batch = batch_at(address)
    ended, steps = batch.busy, 0
    while True:
        while ended:
            _move_on(batch, trailing_zeros(ended))
            ended &= ended - 1
        if not batch.busy:
            return steps
        steps += LANES
        if steps > batch.max_firings or batch.stop[0]:
            return STOPPED
        draw, share = ln_of_positive(uniform(batch.random)), uniform(batch.random)
        lowest, total = _work_out(batch), _total_propensity(batch)
        batch.bad = batch.busy & ~lanes_of((total < math.inf) & (lowest >= (total + 1) * -NEGLIGIBLE))
        if batch.bad:
            return BAD_RATE
        # A wait that passes the cell's end is dropped, since the next has no memory of it.
        wait, left = draw / (-1e-300 - total), load(batch.left)
        fires = (wait < left) & (total > 0)
        step = select(fires, wait, left)
        store(batch.left, left - step)
        _pick(batch, select(fires, share * total, math.inf))
        if batch.responses:
            _integrate(batch, step)
        _fire(batch)
        if batch.add_yields:
            status_of(batch.add_yields, address)
        ended = batch.busy & ~lanes_of(fires)
