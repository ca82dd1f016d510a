"""Approximate inverses of I - h J, from the cheapest to the surest."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

Inverse = Callable[[np.ndarray], np.ndarray]
Preconditioner = Callable[[sparse.csr_array, float], Inverse]

DENSE_UP_TO = 2_000  # equations
MOST_OPERATIONS = 2e10  # in one complete factorisation, which cannot be interrupted


def _shifted(jacobian: sparse.csr_array, h: float) -> sparse.csr_array:
    return sparse.eye_array(jacobian.shape[0], format="csr") - h * jacobian


def diagonal(jacobian: sparse.csr_array, h: float) -> Inverse:
    scale = 1 / np.maximum(1 - h * jacobian.diagonal(), 1)
    return lambda b: scale * b


def incomplete(jacobian: sparse.csr_array, h: float) -> Inverse:
    from .kernels import incomplete_lu, solve_lu

    matrix = _shifted(jacobian, h)
    matrix.sort_indices()
    indptr, indices = matrix.indptr.astype(np.int32, copy=False), matrix.indices.astype(np.int32, copy=False)
    places = np.flatnonzero(indices == np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(indptr)))
    if len(places) < matrix.shape[0]:
        return diagonal(jacobian, h)
    incomplete_lu(indptr, indices, matrix.data, places)
    return lambda b: solve_lu(indptr, indices, matrix.data, places, np.array(b))


def complete(jacobian: sparse.csr_array, h: float) -> Inverse:
    from scipy.linalg import lapack
    from scipy.sparse.linalg import splu

    size = jacobian.shape[0]
    if size <= 100 or (size <= DENSE_UP_TO and jacobian.nnz > 0.02 * size**2):  # it would fill in anyway
        factors, pivots, singular = lapack.dgetrf(np.eye(size) - h * jacobian.toarray())
        return diagonal(jacobian, h) if singular else lambda b: lapack.dgetrs(factors, pivots, b)[0]
    if size > DENSE_UP_TO and _operations(jacobian) > MOST_OPERATIONS:
        return incomplete(jacobian, h)
    try:
        # The pattern is close to symmetric, and the rows' scales differ too much for pivoting by size to help.
        return splu(_shifted(jacobian, h).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0).solve
    except RuntimeError:  # singular at this step size
        return diagonal(jacobian, h)


def _operations(jacobian: sparse.csr_array) -> float:
    """The work of a factorisation that fills a narrow band. A better ordering then does no worse."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    place = np.argsort(reverse_cuthill_mckee(jacobian))
    rows, columns = (place[axis] for axis in jacobian.nonzero())
    widths = np.zeros(len(place))
    np.maximum.at(widths, np.maximum(rows, columns), np.abs(rows - columns).astype(float))
    return float(widths @ widths)


def ladder(size: int) -> list[Preconditioner]:
    """The preconditioners to try on a system of this size, each after the one before has stalled."""
    return [complete] if size <= 300 else [incomplete, complete]
