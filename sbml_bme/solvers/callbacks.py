"""The slope and the dense Jacobian of a system, and the loop that takes steps through it. All is compiled."""

from typing import Any

import numpy as np

from ..moments.operations import OPS, PARTIAL
from ..moments.tape_kernels import operate, partial, run_terms
from ..runtime.addresses import doubles, status_of, words
from ..runtime.compiling import callback, kernel, part
from ..runtime.structs import onward, reader
from . import workspace as w
from .schedule import MORE_FACTORS, ONE_FACTOR, THREE_FACTORS, TWO_FACTORS

CRAWL, MOST_CRAWLING = 1e-11, 500  # a step's share of the time, and how many such steps in a row are a failure
Pointer = np.ndarray  # indexed like an array, but without a length
_DIVIDE, _ABS = OPS.index("divide"), OPS.index("abs")

listing_at, schedule_at, system_at = map(reader, (w.Listing, w.Schedule, w.System))
gradients_at, run_at = map(reader, (w.Gradients, w.Run))


@callback("int32(int64, int64, int64)")
def run_tape(listing: int, rates_at: int, z_at: int) -> int:
    tape, rates, z = listing_at(listing), doubles(rates_at), doubles(z_at)
    count = tape.count
    run_terms(tape.row, tape.op, tape.rate, tape.multiplier, tape.factors, count, np.int64(0), count, rates, z)
    return 0


@part
def on_curve(curve: Pointer, time: float) -> float:
    """Clenshaw's sum of the series of the piece that holds a time."""
    knots, series, low, high = doubles(curve[w.KNOTS]), doubles(curve[w.SERIES]), 0, curve[w.PIECES]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if knots[middle] <= time else (low, middle)
    x, first = 2 * (time - knots[low]) / (knots[high] - knots[low]) - 1, low * curve[w.DEGREES]
    b1 = b2 = 0.0
    for k in range(first + curve[w.DEGREES] - 1, first, -1):
        b1, b2 = series[k] + 2 * x * b1 - b2, b1
    return series[first] + x * b1 - b2


@callback("int32(int64, int64, int64, int64)")
def run_batch(address: int, op: int, first: int, last: int) -> int:
    """Add up a batch of terms that apply one operation."""
    system = system_at(address)
    schedule = schedule_at(system.schedule)
    z, row, weights, a = system.z, schedule.row, system.weights, schedule.factors
    b, c = onward(a, schedule.count), onward(a, 2 * schedule.count)
    if op == _DIVIDE:  # these two are so common that they are spared the call
        for k in range(first, last):
            z[row[k]] += weights[k] * (z[a[k]] / z[b[k]])
    elif op == _ABS:
        for k in range(first, last):
            z[row[k]] += weights[k] * abs(z[a[k]])
    elif op < PARTIAL:
        for k in range(first, last):
            z[row[k]] += weights[k] * operate(op, z[a[k]], z[b[k]], z[c[k]])
    else:
        for k in range(first, last):
            z[row[k]] += weights[k] * partial(op % PARTIAL, op // PARTIAL - 1, z[a[k]], z[b[k]], z[c[k]])
    return 0


@part
def _follow_time(system: Any, time: float) -> None:
    rates = system.rates
    rates[system.time] = system.rates_at = time
    for k in range(system.curve_count):
        curve = words(system.curves[k])
        rates[curve[w.PLACE]] = on_curve(curve, time)
    status_of(system.run_tape, system.rate_tape, rates, rates)
    for k in range(system.moving_count):
        term = system.moving[k]
        system.weights[term] = rates[system.rate[term]] * system.multiplier[term]


@callback("int32(int64, float64, int64, int64)")
def slope(address: int, time: float, state: int, result: int) -> int:
    """It leaves the rates at that time, and z at these variables."""
    system, y, out = system_at(address), doubles(state), doubles(result)
    if system.rate_tape and min(time, system.last) != system.rates_at:
        _follow_time(system, min(time, system.last))
    schedule = schedule_at(system.schedule)
    size, length, count, z, first = system.size, system.length, schedule.count, system.z, 0
    row, weights, a = schedule.row, system.weights, schedule.factors
    b, c = onward(a, count), onward(a, 2 * count)
    for i in range(size):
        z[1 + i] = y[i]
    for i in range(1 + size, length + size):
        z[i] = 0.0
    for batch in range(schedule.batch_count):
        kind, last = schedule.batches[2 * batch], schedule.batches[2 * batch + 1]
        if kind == ONE_FACTOR:
            for k in range(first, last):
                z[row[k]] += weights[k] * z[a[k]]
        elif kind == TWO_FACTORS:
            for k in range(first, last):
                z[row[k]] += weights[k] * z[a[k]] * z[b[k]]
        elif kind == THREE_FACTORS:
            for k in range(first, last):
                z[row[k]] += weights[k] * (z[a[k]] * z[b[k]] * z[c[k]])
        elif kind == MORE_FACTORS:
            for k in range(first, last):
                value, at = weights[k], k
                while at < schedule.width * count:
                    value, at = value * z[a[at]], at + count
                z[row[k]] += value
        else:
            status_of(system.run_batch, address, kind - MORE_FACTORS, first, last)
        first = last
    for i in range(size):
        out[i] = z[length + i]
    return 0


@callback("int32(int64)")
def tape_gradients(address: int) -> int:
    """The derivative of each working value by each variable."""
    system, gradients = system_at(gradients_at(address).system), gradients_at(address).rows
    tape, rates, z, size = listing_at(gradients_at(address).tape), system.rates, system.z, system.size
    count, row, rate, factors, op = tape.count, tape.row, tape.rate, tape.factors, tape.op
    for i in range((system.length - size - 1) * size):
        gradients[i] = 0.0
    for k in range(count):
        a, b, c = z[factors[k]], z[factors[count + k]], z[factors[2 * count + k]]
        for j in range(3 if op[k] < PARTIAL else 0):  # second derivatives only slow Newton's method if left out
            source = factors[j * count + k]
            if source:
                weight = partial(op[k], j, a, b, c) * rates[rate[k]] * tape.multiplier[k]
                _add_gradient(gradients, (row[k] - size - 1) * size, weight, source, gradients, size)
    return 0


@part
def _add_gradient(out: Pointer, at: int, weight: float, source: int, gradients: Pointer, size: int) -> None:
    """Add a multiple of the gradient of z[source] to a row."""
    if source <= size:
        out[at + source - 1] += weight
    elif weight != 0:
        first = (source - size - 1) * size
        for i in range(size):
            out[at + i] += weight * gradients[first + i]


@callback("int32(int64, float64, int64, int64)")
def dense_jacobian(address: int, time: float, y: int, result: int) -> int:
    """By columns."""
    gradients = gradients_at(address)
    system, out = system_at(gradients.system), doubles(result)
    status_of(gradients.slope, gradients.system, time, y, result)
    if gradients.tape:
        status_of(gradients.of_tape, address)
    terms, rates, z, size = listing_at(gradients.terms), system.rates, system.z, system.size
    count, factors, width = terms.count, terms.factors, terms.width
    for i in range(size * size):
        out[i] = 0.0
    for k in range(count):
        for i in range(width):
            source = factors[i * count + k]
            if source:
                weight = rates[terms.rate[k]] * terms.multiplier[k]
                for j in range(width):
                    weight *= z[factors[j * count + k]] if j != i else 1.0
                _add_gradient(out, (terms.row[k] - 1) * size, weight, source, gradients.rows, size)
    for i in range(size):  # it was filled by rows
        for j in range(i):
            out[i * size + j], out[j * size + i] = out[j * size + i], out[i * size + j]
    return 0


@part
def _is_past_watch(run: Any) -> bool:
    y, watch, highest, is_past = run.y, run.watch, run.highest, False
    for i in range(run.size):
        highest[i] = max(highest[i], abs(y[i]))
        is_past |= not abs(y[i]) <= watch[i]
    return is_past


@kernel(error_model="numpy")
def advance(address: int, times: np.ndarray, stops: np.ndarray, steps: int, out: int) -> tuple[int, int, int, float]:
    """Fill a row at `out` for each time, in about so many steps at most. No step passes one of the `stops`.

    Gives the rows filled, how it ended, the steps taken and the time reached.
    """
    run, stop, filled, outcome = run_at(address), 0, 0, w.GOING
    run.final, run.steps, run.slopes, run.jacobians, run.iterations = times[len(times) - 1], 0, 0, 0, 0
    while filled < len(times) and outcome == w.GOING:
        if times[filled] <= run.now:
            outcome = status_of(run.interpolate, address, times[filled], out + 8 * filled * run.size)
            filled += outcome == w.GOING
            continue
        if run.steps >= steps:
            break
        while stops[stop] <= run.now:
            stop += 1
        before = run.now
        outcome = status_of(run.step, address, times[filled], stops[stop])
        run.crawling = run.crawling + 1 if run.now - before < CRAWL * before else 0
        outcome = w.FAILED if run.crawling > MOST_CRAWLING else outcome
        steps = 0 if _is_past_watch(run) else steps
    return filled, outcome, run.steps, run.now
