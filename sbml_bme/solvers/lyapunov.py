"""An approximate inverse for means and covariances, which takes n^3 operations for their n^2 equations.

With A the Jacobian of the means, the covariances V change nearly as A V + V A'. In the eigenvectors of A that is
diagonal.
"""

import numpy as np
from scipy import sparse

from . import linear
from .problem import Problem

FROM = 300  # equations; below, a complete factorisation is as fast
WORST_CONDITION = 1e7  # of the eigenvectors; beyond, as in a chain of equal rates, they lose too many digits


def preconditioners(problem: Problem) -> list[linear.Preconditioner]:
    """Those to try on a problem, each after the one before has stalled."""
    general = linear.ladder(problem.table.size)
    return general if problem.pairs is None or problem.table.size < FROM else [Lyapunov(problem.pairs), *general]


class Lyapunov:
    def __init__(self, pairs: np.ndarray) -> None:
        self._pairs, self._jacobian = pairs, None
        self._upper = np.nonzero(np.triu(pairs >= 0))
        self._weights = (pairs >= 0) * (1 + np.eye(len(pairs)))  # a variable on the diagonal is half a variance

    def eigenvalues(self, jacobian: sparse.csr_array) -> np.ndarray:
        """Those of the means alone."""
        if jacobian is not self._jacobian:
            size = len(self._pairs)
            self._jacobian, self._coupling = jacobian, jacobian[size:, :size]
            self._values, self._modes = _modes(jacobian[:size, :size].toarray())
        return self._values

    def __call__(self, jacobian: sparse.csr_array, h: float) -> linear.Inverse:
        size, pairs, upper, weights = len(self._pairs), self._pairs, self._upper, self._weights
        self.eigenvalues(jacobian)
        if self._modes is None:
            return linear.incomplete(jacobian, h)
        (values, vectors, inverse), coupling = self._modes, self._coupling
        damping = 1 / (1 - h * np.add.outer(values, values))

        def solve(b: np.ndarray) -> np.ndarray:
            x = np.array(b)
            x[:size] = (vectors @ (inverse @ b[:size] / (1 - h * values))).real
            x[size:] += h * (coupling @ x[:size])
            covariances = (vectors @ (inverse @ (x[pairs] * weights) @ inverse.T * damping) @ vectors.T).real
            x[pairs[upper]] = covariances[upper] / weights[upper]
            return x

        return solve


def _modes(matrix: np.ndarray) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray, np.ndarray] | None]:
    """The eigenvalues; and if they can be relied on, those to work with, their vectors and the inverse of these."""
    exact = np.full(len(matrix), np.nan)
    try:
        values, vectors = np.linalg.eig(matrix)
        exact = values
        if np.all(np.abs(values.imag) <= 0.3 * np.abs(values.real) + 1e-12 * np.abs(values).max()):  # real is faster
            values, vectors = values.real, np.where(values.imag < 0, vectors.imag, vectors.real)
        inverse = np.linalg.inv(vectors)
    except np.linalg.LinAlgError:
        return exact, None
    return exact, (values, vectors, inverse) if np.abs(inverse).max() < WORST_CONDITION else None
