"""Compiled loops over a tape. Importing this module loads Numba.

Callers pass an operation as an int64, since each other kind of number would be compiled for anew.
"""

import math

import numpy as np

from ..formulas.expression import ROUNDING
from ..runtime.compiling import kernel, part
from ..runtime.structs import Doubles, Ints, Octets, pointer_to
from .operations import OPS, PARTIAL

_TIMES, _DIVIDE, _POWER, _MIX, _SCALE, _LT, _LEQ, _EQ, _LN, _FACTORIAL = range(10)
_EXP, _SIN, _COS, _TAN, _SINH, _COSH, _TANH, _ARCSIN, _ARCCOS, _ARCTAN, _ABS, _FLOOR = range(10, len(OPS))


@part
def _is_same(a: float, b: float) -> bool:
    """But for rounding, as in `evaluate_in_counts`."""
    gap = math.fabs(a - b)
    return gap <= ROUNDING * math.fabs(b) and gap <= 0.25


@kernel(error_model="numpy")
def operate(op: int, a: float, b: float, c: float) -> float:
    """Any operation of `OPS` but the product."""
    if op == _DIVIDE:
        return a / b
    if op == _POWER:
        return a * a if b == 2 else math.sqrt(a) if b == 0.5 else (a * a) ** 2 if b == 4 else a**b
    if op == _MIX:
        return b if a >= 1 else c if a <= 0 else c + a * (b - c)
    if op == _SCALE:
        return 0.0 if a == 0 else a * b
    if op <= _EQ:
        if a == b or _is_same(a, b):
            return 0.0 if op == _LT else 1.0
        return 1.0 if a < b and op != _EQ else 0.0
    if op == _ABS:
        return abs(a)
    if op == _FLOOR:
        whole = np.rint(a)
        return whole if whole <= a or _is_same(a, whole) else whole - 1
    if op == _EXP:
        return math.exp(a)
    if op == _LN:
        return math.log(a)
    if op == _FACTORIAL:
        return math.gamma(a + 1)
    if op <= _TAN:
        return math.sin(a) if op == _SIN else math.cos(a) if op == _COS else math.tan(a)
    if op <= _TANH:
        return math.sinh(a) if op == _SINH else math.cosh(a) if op == _COSH else math.tanh(a)
    return math.asin(a) if op == _ARCSIN else math.acos(a) if op == _ARCCOS else math.atan(a)


@kernel(error_model="numpy")
def partial(op: int, k: int, a: float, b: float, c: float) -> float:
    """The derivative of an operation by its k-th factor; 0 where there is none, as for a square root at 0."""
    if op == _TIMES:
        slope = b * c if k == 0 else a * c if k == 1 else a * b
    elif op == _MIX:
        share = 0.0 if a < 0 else 1.0 if a > 1 else a
        slope = (b - c if 0 < a < 1 else 0.0) if k == 0 else share if k == 1 else 1 - share
    elif op == _SCALE:
        slope = b if k == 0 else a if k == 1 else 0.0
    elif k == 2 or (k == 1 and op > _POWER) or _LT <= op <= _EQ or op == _FLOOR:
        slope = 0.0
    elif op == _DIVIDE:
        slope = 1 / b if k == 0 else -a / b / b
    elif op == _POWER:
        slope = b * a ** (b - 1) if k == 0 else a**b * math.log(a)
    elif op == _ABS:
        slope = 1.0 if a >= 0 else -1.0
    elif op == _EXP:
        slope = math.exp(a)
    elif op == _LN:
        slope = 1 / a
    else:  # rare and smooth, so a central difference gives ten digits
        slope = (operate(op, a + 1e-5, b, c) - operate(op, a - 1e-5, b, c)) / 2e-5
    return slope if math.isfinite(slope) else 0.0


@part
def run_terms(
    row: Ints,
    op: Octets,
    rate: Ints,
    multiplier: Doubles,
    factors: Ints,
    count: int,
    first: int,
    last: int,
    rates: Doubles,
    z: Doubles,
) -> None:
    """Work out the rows of the terms from `first` to `last`, of a tape that has `count`."""
    current, total = -1, 0.0
    for k in range(first, last):
        a, b, c = z[factors[k]], z[factors[count + k]], z[factors[2 * count + k]]
        if op[k] == _TIMES:
            value = a * b * c
        elif op[k] == _DIVIDE:  # so common in laws that it is spared the call
            value = a / b
        elif op[k] < PARTIAL:
            value = operate(np.int64(op[k]), a, b, c)
        else:
            value = partial(op[k] % PARTIAL, op[k] // PARTIAL - 1, a, b, c)
        value *= rates[rate[k]] * multiplier[k]
        total = total + value if row[k] == current else value
        current = row[k]
        z[current] = total


@kernel(error_model="numpy")
def run(
    row: np.ndarray,
    op: np.ndarray,
    rate: np.ndarray,
    multiplier: np.ndarray,
    factors: np.ndarray,
    rates: np.ndarray,
    z: np.ndarray,
) -> None:
    """Work out a whole tape, from contiguous arrays that the caller holds."""
    terms = pointer_to(row), pointer_to(op), pointer_to(rate), pointer_to(multiplier), pointer_to(factors)
    run_terms(*terms, len(row), np.int64(0), len(row), pointer_to(rates), pointer_to(z))


@kernel(error_model="numpy")
def gradients(
    row: np.ndarray,
    op: np.ndarray,
    rate: np.ndarray,
    multiplier: np.ndarray,
    factors: np.ndarray,
    rates: np.ndarray,
    z: np.ndarray,
    size: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The derivatives of z[1:] by the `size` variables, as the data, columns and row starts of a sparse matrix."""
    data, columns = np.ones(size + 8 * len(z)), np.arange(size + 8 * len(z)).astype(np.int32)
    starts, place = np.arange(len(z)), np.full(size, -1)
    k, end = 0, size
    for position in range(size + 1, len(z)):
        if end + size > len(data):
            data, columns = np.concatenate((data, data)), np.concatenate((columns, columns))
        first = end
        while k < len(row) and row[k] == position:
            a, b, c = z[factors[0, k]], z[factors[1, k]], z[factors[2, k]]
            for j in range(3):
                source = factors[j, k]
                if source == 0 or starts[source - 1] == starts[source]:
                    continue
                slope = partial(op[k] % PARTIAL, j, a, b, c) * rates[rate[k]] * multiplier[k]
                if slope == 0 or op[k] >= PARTIAL:  # second derivatives only slow Newton's method if left out
                    continue
                for m in range(starts[source - 1], starts[source]):
                    if place[columns[m]] < first:
                        place[columns[m]], columns[end], data[end] = end, columns[m], 0.0
                        end += 1
                    data[place[columns[m]]] += slope * data[m]
            k += 1
        starts[position] = end
    return data[:end], columns[:end], starts


def depths(row: np.ndarray, factors: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """For each term: the longest chain of working values that it waits for, and how many of its row come before it."""
    depth, turn = np.zeros((2, len(row)), dtype=np.int64)
    _fill_depths(row, factors, depth, turn, np.zeros(length, dtype=np.int64))
    return depth, turn


@kernel()
def _fill_depths(row: np.ndarray, factors: np.ndarray, depth: np.ndarray, turn: np.ndarray, ready: np.ndarray) -> None:
    for k in range(len(row)):
        depth[k] = max(ready[factors[0, k]], max(ready[factors[1, k]], ready[factors[2, k]]))
        ready[row[k]] = max(ready[row[k]], depth[k] + 1)
        if k and row[k] == row[k - 1]:
            turn[k] = turn[k - 1] + 1


@kernel()
def mark_results(row: np.ndarray, op: np.ndarray, live: np.ndarray, factors: np.ndarray, marked: np.ndarray) -> None:
    """Mark each row that can differ from zero if the marked positions can."""
    for k in range(len(row)):
        if live[k] and (op[k] != _TIMES or (marked[factors[0, k]] and marked[factors[1, k]] and marked[factors[2, k]])):
            marked[row[k]] = True


@kernel()
def mark_rows(row: np.ndarray, factors: np.ndarray, possible: np.ndarray, marked: np.ndarray) -> None:
    """Mark each possible variable that has a term whose factors are all marked."""
    for k in range(len(row)):
        if not marked[row[k]] and possible[row[k] - 1]:
            is_live = True
            for j in range(len(factors)):
                is_live &= marked[factors[j, k]]
            marked[row[k]] = is_live


@kernel()
def mark_sources(row: np.ndarray, factors: np.ndarray, marked: np.ndarray) -> None:
    """Mark all that the marked rows are worked out from."""
    for k in range(len(row) - 1, -1, -1):
        if marked[row[k]]:
            for j in range(3):
                marked[factors[j, k]] = True
