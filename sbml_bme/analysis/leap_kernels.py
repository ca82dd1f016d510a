"""dz/dt = A z for a small constant A, with its derivatives, by scaling and squaring.

A stack holds a matrix or a row of states, and then its derivative in each direction. Matrices are transposed, and
exponentials are kept less the identity, so that slow rates keep their digits beside fast ones.
"""

import math

import numpy as np

from ..runtime.compiling import kernel, routine

SHORT, TERMS = 0.125, 9  # the norm of A times the shortest leap, and the Taylor terms that then reach rounding
MOST_DOUBLINGS = 60  # so that the number of shortest leaps is a whole number in a word


@routine
def _add_product(out: np.ndarray, left: np.ndarray, right: np.ndarray, factor: float) -> None:
    """By the product rule. Most entries of moment equations are 0."""
    stack, rows, size = left.shape
    for i in range(rows):
        for k in range(size):
            weight = factor * left[0, i, k]
            for d in range(stack if weight != 0 else 0):
                for j in range(size):
                    out[d, i, j] += weight * right[d, k, j]
            for d in range(1, stack):
                weight = factor * left[d, i, k]
                for j in range(size if weight != 0 else 0):
                    out[d, i, j] += weight * right[0, k, j]


@routine
def _set(out: np.ndarray, source: np.ndarray, factor: float) -> None:
    for d in range(out.shape[0]):
        for i in range(out.shape[1]):
            for j in range(out.shape[2]):
                out[d, i, j] = factor * source[d, i, j]


@kernel(error_model="numpy", fastmath={"contract"})
def leap(matrices: np.ndarray, start: np.ndarray, times: np.ndarray, doublings: int, out: np.ndarray) -> None:
    """Fill `out` by time. The last time, halved `doublings` times, has to be a short leap."""
    stack, size, _ = matrices.shape
    shortest = math.ldexp(times[-1], -doublings)
    leaps, spare = np.empty((doublings + 1, stack, size, size)), np.empty((stack, size, size))
    _set(leaps[0], matrices, shortest / TERMS)
    for term in range(TERMS - 1, 0, -1):
        _set(spare, leaps[0], 1.0)
        _set(leaps[0], matrices, shortest / term)
        _add_product(leaps[0], matrices, spare, shortest / term)
    for k in range(doublings):
        _set(leaps[k + 1], leaps[k], 2.0)
        _add_product(leaps[k + 1], leaps[k], leaps[k], 1.0)
    z, before, done = np.empty((stack, 1, size)), np.empty((stack, 1, size)), 0
    _set(z, start, 1.0)
    for t in range(len(times)):
        count = int(times[t] / shortest)
        for k in range(doublings + 1):
            if (count - done) >> k & 1:
                _set(before, z, 1.0)
                _add_product(z, before, leaps[k], 1.0)
        done, rest = count, times[t] - count * shortest
        _set(out[t], z, 1.0)
        for term in range(TERMS if rest != 0 else 0, 0, -1):
            _set(before, out[t], 1.0)
            _set(out[t], z, 1.0)
            _add_product(out[t], before, matrices, rest / term)
