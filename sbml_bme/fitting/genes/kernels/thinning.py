"""The chance of seeing a count, from that of each number of molecules."""

import math
from typing import Any

import numpy as np

from ....runtime.compiling import kernel, routine
from ....runtime.structs import pointer_to

LEAST = 1e-150  # chances below this are left out


@routine
def _binomials(seen: int, share: float, top: int, inverse: Any, out: Any) -> tuple[int, int]:
    """P(seen | m molecules) in out[m], for m from the first number given to before the second."""
    if share >= 1 or seen > top:
        out[min(seen, top)] = 1.0
        return min(seen, top + 1), min(seen, top) + 1
    low = high = int(min(max(seen / share, seen), top))
    log = math.lgamma(low + 1.0) - math.lgamma(seen + 1.0) - math.lgamma(low - seen + 1.0)
    out[low] = chance = math.exp(log + seen * math.log(share) + (low - seen) * math.log1p(-share))
    missed, gain = 1 - share, 1 / (1 - share)
    while high < top and chance > LEAST:
        high += 1
        out[high] = chance = chance * (missed * high * inverse[high - seen])
    chance = out[low]
    while low > seen and chance > LEAST:
        chance *= gain * (low - seen) * inverse[low]
        low -= 1
        out[low] = chance
    return low, high + 1


@kernel(error_model="numpy")
def fill(seen: np.ndarray, shares: np.ndarray, inverse: np.ndarray, matrix: np.ndarray, spans: np.ndarray) -> None:
    """A row of the matrix for each kind of cell. `inverse` is 1/m."""
    for k in range(len(seen)):
        top = len(inverse) - 1
        spans[k, 0], spans[k, 1] = _binomials(seen[k], shares[k], top, pointer_to(inverse), pointer_to(matrix[k]))


@kernel(error_model="numpy", fastmath={"reassoc", "contract"})
def dot(a: Any, first: int, b: Any, second: int, count: int) -> float:
    total = 0.0
    for m in range(count):
        total += a[first + m] * b[second + m]
    return total


@kernel(error_model="numpy")
def each_cell(seen: np.ndarray, shares: np.ndarray, inverse: np.ndarray, table: np.ndarray, found: np.ndarray) -> None:
    """The chance of each count, and of a higher one. The table has P(m), P(more than m), and a row to work in."""
    size, own, row = len(inverse), pointer_to(table), pointer_to(table[2])
    for k in range(len(seen)):
        low, high = _binomials(seen[k], shares[k], size - 1, pointer_to(inverse), row)
        found[0, k] = dot(row, low, own, low, high - low)
        found[1, k] = shares[k] * dot(row, low, own, size + low, high - low)
