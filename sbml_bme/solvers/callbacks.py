"""What CVODE calls at every step, and the loop that takes the steps. All is compiled, and reads a workspace."""

import numpy as np

from ..moments.operations import PARTIAL
from ..moments.tape_kernels import partial, run_terms
from ..runtime.addresses import address_from, doubles, ints, octets, status_of, words
from ..runtime.compiling import callback, kernel, part
from . import workspace as w

ONE_STEP = 2
CRAWL, MOST_CRAWLING = 1e-11, 500  # a step's share of the time, and how many such steps in a row are a failure
Pointer = np.ndarray  # indexed like an array, but without a length


@callback("int32(int64, int64, int64)")
def run_tape(listing: int, rates_at: int, z_at: int) -> int:
    tape = words(listing)
    count, row, rate, factors = tape[w.COUNT], ints(tape[w.ROW]), ints(tape[w.RATE]), ints(tape[w.FACTORS])
    op, multiplier = octets(tape[w.OP]), doubles(tape[w.MULTIPLIER])
    run_terms(row, op, rate, multiplier, factors, count, np.int64(0), count, doubles(rates_at), doubles(z_at))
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


@part
def _work_out(system: Pointer, time: float, vector: int) -> None:
    """Bring the rates to a time, and z to the variables in a vector."""
    numbers, rates, z = doubles(system[w.NUMBERS]), doubles(system[w.RATES]), doubles(system[w.Z])
    time = min(numbers[w.ORIGIN] + time, numbers[w.LAST])
    if system[w.RATE_TAPE] and time != numbers[w.RATES_AT]:
        rates[system[w.TIME]] = numbers[w.RATES_AT] = time
        for k in range(system[w.CURVE_COUNT]):
            curve = words(words(system[w.CURVES])[k])
            rates[curve[w.PLACE]] = on_curve(curve, time)
        status_of(system[w.RUN_TAPE], system[w.RATE_TAPE], system[w.RATES], system[w.RATES])
    y = doubles(address_from(system[w.VECTOR_DATA], vector))
    for i in range(system[w.SIZE]):
        z[1 + i] = y[i]
    if system[w.TAPE]:
        status_of(system[w.RUN_TAPE], system[w.TAPE], system[w.RATES], system[w.Z])


@callback("int32(float64, int64, int64, int64)")
def slope(time: float, vector: int, result: int, workspace: int) -> int:
    system = words(workspace)
    _work_out(system, time, vector)
    system[w.SLOPES] += 1
    terms, rates, z = words(system[w.TERMS]), doubles(system[w.RATES]), doubles(system[w.Z])
    count, row, rate, factors = terms[w.COUNT], ints(terms[w.ROW]), ints(terms[w.RATE]), ints(terms[w.FACTORS])
    multiplier, width = doubles(terms[w.MULTIPLIER]), terms[w.WIDTH]
    out = doubles(address_from(system[w.VECTOR_DATA], result))
    for i in range(system[w.SIZE]):
        out[i] = 0.0
    if width == 2:  # as for most networks; a known width spares a loop for each term
        for k in range(count):
            out[row[k] - 1] += rates[rate[k]] * multiplier[k] * z[factors[k]] * z[factors[count + k]]
        return 0
    for k in range(count):
        value = rates[rate[k]] * multiplier[k] * z[factors[k]]
        for j in range(1, width):
            value *= z[factors[j * count + k]]
        out[row[k] - 1] += value
    return 0


@callback("int32(int64)")
def tape_gradients(workspace: int) -> int:
    """The derivative of each working value (rows of GRADIENTS) by each variable."""
    system = words(workspace)
    tape, rates, z, size = words(system[w.TAPE]), doubles(system[w.RATES]), doubles(system[w.Z]), system[w.SIZE]
    count, row, rate, factors = tape[w.COUNT], ints(tape[w.ROW]), ints(tape[w.RATE]), ints(tape[w.FACTORS])
    op, multiplier, gradients = octets(tape[w.OP]), doubles(tape[w.MULTIPLIER]), doubles(system[w.GRADIENTS])
    for i in range((system[w.LENGTH] - size - 1) * size):
        gradients[i] = 0.0
    for k in range(count):
        a, b, c = z[factors[k]], z[factors[count + k]], z[factors[2 * count + k]]
        for j in range(3 if op[k] < PARTIAL else 0):  # second derivatives only slow Newton's method if left out
            source = factors[j * count + k]
            if source:
                weight = partial(np.int64(op[k]), j, a, b, c) * rates[rate[k]] * multiplier[k]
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


@callback("int32(float64, int64, int64, int64, int64, int64, int64, int64)")
def dense_jacobian(time: float, vector: int, _: int, matrix: int, workspace: int, _1: int, _2: int, _3: int) -> int:
    system = words(workspace)
    _work_out(system, time, vector)
    system[w.JACOBIANS] += 1
    if system[w.TAPE]:
        status_of(system[w.TAPE_GRADIENTS], workspace)
    terms, rates, z, size = words(system[w.TERMS]), doubles(system[w.RATES]), doubles(system[w.Z]), system[w.SIZE]
    count, row, rate, factors = terms[w.COUNT], ints(terms[w.ROW]), ints(terms[w.RATE]), ints(terms[w.FACTORS])
    out, gradients = doubles(address_from(system[w.MATRIX_DATA], matrix)), doubles(system[w.GRADIENTS])
    for i in range(size * size):
        out[i] = 0.0
    for k in range(count):
        for i in range(terms[w.WIDTH]):
            source = factors[i * count + k]
            if source:
                weight = rates[rate[k]] * doubles(terms[w.MULTIPLIER])[k]
                for j in range(terms[w.WIDTH]):
                    weight *= z[factors[j * count + k]] if j != i else 1.0
                _add_gradient(out, (row[k] - 1) * size, weight, source, gradients, size)
    for i in range(size):  # it was filled by rows, and CVODE reads columns
        for j in range(i):
            out[i * size + j], out[j * size + i] = out[j * size + i], out[i * size + j]
    return 0


@callback("int32(int64, int64, int64)")
def error_weights(vector: int, result: int, workspace: int) -> int:
    """Tolerances that are read anew at each step, and so can follow the moments without a restart."""
    system = words(workspace)
    y, out = doubles(address_from(system[w.VECTOR_DATA], vector)), doubles(address_from(system[w.VECTOR_DATA], result))
    relative, absolute = doubles(system[w.NUMBERS])[w.RELATIVE], doubles(system[w.ABSOLUTE])
    for i in range(system[w.SIZE]):
        out[i] = 1 / (relative * abs(y[i]) + absolute[i])
    return 0


@part
def _step(system: Pointer, aim: float, stop: float) -> bool:
    numbers = doubles(system[w.NUMBERS])
    numbers[w.BEFORE] = before = numbers[w.NOW]
    aim, numbers[w.REACH] = min(aim, stop, numbers[w.REACH]), np.inf
    status_of(system[w.SET_STOP], system[w.MEMORY], stop)
    outcome = status_of(system[w.STEP], system[w.MEMORY], aim, system[w.STATE], system[w.NUMBERS] + 8 * w.NOW, ONE_STEP)
    system[w.STEPS] += 1
    system[w.CRAWLING] = system[w.CRAWLING] + 1 if numbers[w.NOW] - before < CRAWL * before else 0
    return outcome >= 0 and system[w.CRAWLING] <= MOST_CRAWLING


@part
def _is_past_watch(system: Pointer) -> bool:
    y, is_past = doubles(address_from(system[w.VECTOR_DATA], system[w.STATE])), False
    watch, highest = doubles(system[w.WATCH]), doubles(system[w.HIGHEST])
    for i in range(system[w.SIZE]):
        highest[i] = max(highest[i], abs(y[i]))
        is_past |= not abs(y[i]) <= watch[i]
    return is_past


@kernel(error_model="numpy")
def advance(workspace: int, times: np.ndarray, stops: np.ndarray, steps: int, out: np.ndarray) -> tuple[int, int]:
    """Fill a row of `out` for each time, in at most so many steps. Gives the rows filled, and how it ended.

    No step passes one of the `stops`.
    """
    system = words(workspace)
    numbers, between = doubles(system[w.NUMBERS]), doubles(address_from(system[w.VECTOR_DATA], system[w.BETWEEN]))
    stop = 0
    for filled in range(len(times)):
        while numbers[w.NOW] < times[filled]:
            if steps <= 0:
                return filled, w.GOING
            while stops[stop] <= numbers[w.NOW]:
                stop += 1
            if not _step(system, times[filled], stops[stop]):
                return filled, w.FAILED
            steps = 0 if _is_past_watch(system) else steps - 1
        if status_of(system[w.INTERPOLATE], system[w.MEMORY], times[filled], 0, system[w.BETWEEN]) < 0:
            return filled, w.FAILED
        for i in range(system[w.SIZE]):
            out[filled, i] = between[i]
    return len(times), w.GOING
