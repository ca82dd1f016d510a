"""The elimination of `implicit` for a band of fixed, small reach, such as a gene's. Its inner loops are unrolled.

Each state has a record: its column from REACH rows above the diagonal to as many below, the share that it keeps from
later states, and its leak. REACH empty records come before the first and after the last.
"""

from ...runtime.addresses import doubles, ints, words
from ...runtime.compiling import callback, part
from .. import space as s
from ..space import KEPT, LEAK, REACH, RECORD
from .columns import fused
from .flows import Pointer
from .implicit import VANISHED, fill_tallies, merge_leaks


@part
def _passed(value: float) -> float:
    return value if abs(value) > VANISHED else 0.0


@part
def _factor(space: Pointer, first: int, c: float) -> None:
    factors, flow, places, absorbs = doubles(first), doubles(space[s.FLOW]), ints(space[s.OFFSET]), space[s.ABSORBS]
    for i in range(-REACH, RECORD * space[s.COUNT] - REACH):
        factors[i] = 0.0
    for edge in range(space[s.EDGES]):
        factors[places[edge]] = fused(c, flow[edge], factors[places[edge]])
    for j in range(space[s.COUNT]):
        column = doubles(first + 8 * RECORD * j)  # from the diagonal
        excess = fused(column[LEAK], 1.0 * absorbs, 1.0)
        for k in range(-REACH, 0):
            above = column[k]
            if above > VANISHED:
                excess = fused(above, column[RECORD * k + KEPT], excess)
                for i in range(1, REACH + 1):
                    column[k + i] = fused(above, column[RECORD * k + i], column[k + i])
        column[0] = inverse = 1 / (excess + ((column[1] + column[2]) + (column[3] + column[4])))
        column[KEPT] = excess * inverse
        for i in range(1, REACH + 1):
            column[i] *= inverse


@callback("int32(int64)")
def eliminate(address: int) -> int:
    space = words(address)
    numbers, x, right, count = doubles(space[s.NUMBERS]), doubles(space[s.X]), doubles(space[s.RIGHT]), space[s.COUNT]
    first, c = space[s.FACTORS] + 8 * (RECORD * REACH + REACH), numbers[s.C]
    if numbers[s.FACTORED] != c:
        _factor(space, first, c)
        merge_leaks(space, c)
        numbers[s.FACTORED] = c
        numbers[s.WORK] += numbers[s.FACTOR_WORK]
    numbers[s.WORK] += numbers[s.SOLVE_WORK]
    x1 = x2 = x3 = x4 = 0.0  # the last ones found, which stay in registers
    for j in range(count):
        row, step = doubles(first + 8 * RECORD * j), 1 - RECORD
        value = fused(row[3 * step], x3, fused(row[4 * step], x4, right[j]))
        x[j] = value = fused(row[step], x1, fused(row[2 * step], x2, value))
        x1, x2, x3, x4 = _passed(value), x1, x2, x3
    x1 = x2 = x3 = x4 = 0.0
    for j in range(count - 1, -1, -1):
        row, step = doubles(first + 8 * RECORD * j), RECORD - 1
        value = fused(row[3 * step], x3, fused(row[4 * step], x4, x[j]))
        x[j] = value = fused(row[step], x1, fused(row[2 * step], x2, value)) * row[0]
        x1, x2, x3, x4 = _passed(value), x1, x2, x3
    fill_tallies(space)
    return 0
