"""What CVODE calls at every step, and how the loop of `callbacks.advance` calls CVODE."""

from typing import Any

import numpy as np

from ..runtime.addresses import address_from, doubles, status_of, words
from ..runtime.compiling import callback, part
from ..runtime.structs import reader
from . import workspace as w
from .balanced import Balance
from .callbacks import Pointer, run_at

ONE_STEP = 2

matrix_at, balance_at = map(reader, (w.Matrix, Balance))


@part
def _numbers(run: Any, vector: int) -> Pointer:
    return doubles(address_from(run.vector_data, vector))


@callback("int32(float64, int64, int64, int64)")
def slope(time: float, y: int, out: int, address: int) -> int:
    run = run_at(address)
    run.slopes += 1
    return status_of(run.slope, run.system, run.origin + time, _numbers(run, y), _numbers(run, out))


@callback("int32(float64, int64, int64, int64, int64, int64, int64, int64)")
def jacobian(time: float, y: int, _: int, matrix: int, address: int, _1: int, _2: int, _3: int) -> int:
    run = run_at(address)
    run.jacobians += 1
    out = address_from(run.matrix_data, matrix)
    return status_of(run.dense_jacobian, run.gradients, run.origin + time, _numbers(run, y), out)


@callback("int32(int64, int64, int64)")
def error_weights(vector: int, result: int, address: int) -> int:
    """Tolerances that are read anew at each step, and so can follow the moments without a restart."""
    run = run_at(address)
    y, out, relative, absolute = _numbers(run, vector), _numbers(run, result), run.relative, run.absolute
    for i in range(run.size):
        out[i] = 1 / (relative * abs(y[i]) + absolute[i])
    return 0


@callback("int32(int64, int64)")
def set_up_balanced(solver: int, matrix: int) -> int:
    balance = balance_at(words(solver)[0])
    run, scales = run_at(balance.run), balance.scales
    entries, size, y, absolute = doubles(address_from(run.matrix_data, matrix)), run.size, run.y, run.absolute
    for i in range(size):
        scales[i] = 1 / (run.relative * abs(y[i]) + absolute[i])
    for j in range(size):
        for i in range(size):
            entries[j * size + i] *= scales[i]
    return status_of(balance.set_up, balance.solver, matrix)


@callback("int32(int64, int64, int64, int64, float64)")
def solve_balanced(solver: int, matrix: int, result: int, given: int, tolerance: float) -> int:
    balance = balance_at(words(solver)[0])
    run, scales = run_at(balance.run), balance.scales
    x, b = _numbers(run, result), _numbers(run, given)
    for i in range(run.size):
        x[i] = b[i] * scales[i]
    return status_of(balance.solve, balance.solver, matrix, result, result, tolerance)


@callback("int32(int64, float64, float64)")
def step(address: int, aim: float, stop: float) -> int:
    run = run_at(address)
    aim, run.reach = min(aim, stop, run.reach), np.inf
    status_of(run.set_stop, run.memory, stop)
    outcome = status_of(run.one_step, run.memory, aim, run.state, run.reached, ONE_STEP)
    run.now = run.reached[0]
    run.steps += 1
    return w.FAILED if outcome < 0 else w.GOING


@callback("int32(int64, float64, int64)")
def interpolate(address: int, time: float, result: int) -> int:
    run = run_at(address)
    if status_of(run.state_at, run.memory, time, 0, run.between) < 0:
        return w.FAILED
    between, out = _numbers(run, run.between), doubles(result)
    for i in range(run.size):
        out[i] = between[i]
    return w.GOING


@callback("int32(int64, int64, float64, int64, int64, int64, int64)")
def times_vector(vector: int, result: int, _: float, _1: int, _2: int, address: int, _3: int) -> int:
    run = run_at(address)
    matrix, x, out = matrix_at(run.jacobian), _numbers(run, vector), _numbers(run, result)
    starts, columns, entries = matrix.starts, matrix.columns, matrix.entries
    for i in range(run.size):
        total = 0.0
        for k in range(starts[i], starts[i + 1]):
            total += entries[k] * x[columns[k]]
        out[i] = total
    return 0


@callback("int32(int64, int64, int64)")
def solve_lu(address: int, given: int, result: int) -> int:
    """With the factors that `kernels.incomplete_lu` leaves."""
    matrix, b, x = matrix_at(address), doubles(given), doubles(result)
    starts, columns, entries, diagonal = matrix.starts, matrix.columns, matrix.entries, matrix.diagonal
    for i in range(matrix.size):
        total = b[i]
        for k in range(starts[i], diagonal[i]):
            total -= entries[k] * x[columns[k]]
        x[i] = total
    for i in range(matrix.size - 1, -1, -1):
        total = x[i]
        for k in range(diagonal[i] + 1, starts[i + 1]):
            total -= entries[k] * x[columns[k]]
        x[i] = total / entries[diagonal[i]]
    return 0


@callback("int32(float64, int64, int64, int64, int64, float64, float64, int32, int64)")
def precondition(_: float, _1: int, _2: int, b: int, out: int, _3: float, _4: float, _5: int, address: int) -> int:
    run = run_at(address)
    run.iterations += 1
    return status_of(run.inverse, run.factors, _numbers(run, b), _numbers(run, out))
