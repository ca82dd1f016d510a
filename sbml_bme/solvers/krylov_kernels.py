"""Arnoldi's basis of a Krylov space, with each vector made orthogonal to only the three before it."""

import math

import numpy as np

from ..runtime.compiling import kernel


@kernel(error_model="numpy", fastmath={"reassoc", "contract"})
def extend(
    starts: np.ndarray, columns: np.ndarray, entries: np.ndarray, basis: np.ndarray, projection: np.ndarray, k: int
) -> None:
    """Make row k of the basis from a sparse matrix times the row before. Positions are unsigned, which spares checks.

    Column k of the projection gets that product's weights, from its row 1 on.
    """
    new, last, second, third = basis[k], basis[k - 1], basis[max(k - 2, 0)], basis[max(k - 3, 0)]
    a = b = c = square = 0.0
    for i in range(len(new)):
        total, m, end = 0.0, starts[i], starts[i + 1]
        while m < end:
            total += entries[m] * last[columns[m]]
            m += np.uint32(1)
        new[i], a, b, c = total, a + total * last[i], b + total * second[i], c + total * third[i]
    b, c = b if k > 1 else 0.0, c if k > 2 else 0.0
    for i in range(len(new)):
        new[i] -= a * last[i] + b * second[i] + c * third[i]
        square += new[i] * new[i]
    norm = math.sqrt(square)
    scale = 1 / norm if norm else 0.0
    for i in range(len(new)):
        new[i] *= scale
    projection[max(k - 2, 0), k], projection[k - 1, k], projection[k, k], projection[k + 1, k] = c, b, a, norm
