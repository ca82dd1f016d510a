"""Approximate inverses of I - h J, from the cheapest to the surest."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from . import workspace as w

Inverse = Callable[[np.ndarray], np.ndarray]
Preconditioner = Callable[[sparse.csr_array, float], Inverse]

DENSE_UP_TO = 2_000  # equations
MOST_OPERATIONS = 2e10  # in one complete factorisation, which cannot be interrupted


def _shifted(jacobian: sparse.csr_array, h: float) -> sparse.csr_array:
    return sparse.eye_array(jacobian.shape[0], format="csr") - h * jacobian


def diagonal(jacobian: sparse.csr_array | np.ndarray, h: float) -> Inverse:
    scale = 1 / np.maximum(1 - h * jacobian.diagonal(), 1)
    return lambda b: scale * b


class Incomplete:
    """The LU factors without their fill-in, of a sorted matrix with its diagonal at these places. It is overwritten."""

    def __init__(self, starts: np.ndarray, columns: np.ndarray, entries: np.ndarray, places: np.ndarray) -> None:
        from .cvode_kernels import solve_lu
        from .kernels import incomplete_lu

        incomplete_lu(starts, columns, entries, places)
        self.factors = w.Matrix({}, size=len(places), starts=starts, columns=columns, entries=entries, diagonal=places)
        self._solve = w.caller(solve_lu.address, "ppp")

    def __call__(self, b: np.ndarray) -> np.ndarray:
        x = np.array(b, dtype=float)
        self._solve(self.factors.address, w.where(x), w.where(x))
        return x


def incomplete(jacobian: sparse.csr_array, h: float) -> Inverse:
    size, matrix = jacobian.shape[0], jacobian
    if jacobian.has_canonical_format and len(places := _diagonal_places(jacobian)) == size:
        entries = -h * jacobian.data
        entries[places] += 1
    else:
        matrix = _shifted(jacobian, h)
        matrix.sort_indices()
        entries, places = matrix.data, _diagonal_places(matrix)
    if len(places) < size:
        return diagonal(jacobian, h)
    return Incomplete(np.asarray(matrix.indptr, np.int32), np.asarray(matrix.indices, np.int32), entries, places)


def _diagonal_places(matrix: sparse.csr_array) -> np.ndarray:
    return np.flatnonzero(matrix.indices == np.arange(matrix.shape[0], dtype=np.int32).repeat(np.diff(matrix.indptr)))


def dense(jacobian: np.ndarray, h: float) -> Inverse:
    from scipy.linalg import lapack

    shifted = -h * jacobian
    shifted.flat[:: len(shifted) + 1] += 1
    factors, pivots, singular = lapack.dgetrf(shifted, overwrite_a=True)
    return diagonal(jacobian, h) if singular else lambda b: lapack.dgetrs(factors, pivots, b)[0]


def complete(jacobian: sparse.csr_array, h: float) -> Inverse:
    from scipy.sparse.linalg import splu

    size = jacobian.shape[0]
    if size <= 100 or (size <= DENSE_UP_TO and jacobian.nnz > 0.02 * size**2):  # it would fill in anyway
        return dense(jacobian.toarray(), h)
    if size > DENSE_UP_TO and operations(jacobian) > MOST_OPERATIONS:
        return incomplete(jacobian, h)
    try:
        # The pattern is close to symmetric, and the rows' scales differ too much for pivoting by size to help.
        return splu(_shifted(jacobian, h).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0).solve
    except RuntimeError:  # singular at this step size
        return diagonal(jacobian, h)


def operations(jacobian: sparse.csr_array) -> float:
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
