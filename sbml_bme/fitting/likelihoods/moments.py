"""The normal likelihood of the measured statistics, as chi-squared."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...runtime.budget import Budget
from ...solvers.batches import side_by_side
from ..parameters import Unknowns
from ..search.descent import Optimum, descend
from .prediction import Prediction
from .statistics import Measured, block_diagonal

LINEAR_WITHIN = 3  # standard errors of zero; beyond, the rough stage compares logarithms


@dataclass(frozen=True, eq=False)
class Likelihood:
    measured: Measured
    predictions: tuple[Prediction, ...]
    covariance: Any  # of the measured statistics; sparse unless replicates tie the samples together
    budget: Budget | None = None  # for all solves together

    @property
    def unknowns(self) -> Unknowns:
        return self.predictions[0].unknowns

    @cached_property
    def whitening(self) -> Any:
        """Makes the statistics independent, each with a variance of 1."""
        from scipy.sparse import issparse

        if not issparse(self.covariance):
            return _whitening(self.covariance)
        starts = np.unique(self.measured.places[0], return_index=True)[1]
        whole, sizes = self.covariance.tocoo(), np.diff(starts, append=len(self.errors))
        rows = np.zeros((sizes.sum(), sizes.max()))  # each from the first column of its block
        rows[whole.row, whole.col - starts.repeat(sizes)[whole.row]] = whole.data
        blocks = [rows[start : start + size, :size] for start, size in zip(starts, sizes, strict=True)]
        return block_diagonal(blocks, _whitening)

    @cached_property
    def errors(self) -> np.ndarray:
        return np.asarray(np.sqrt(self.covariance.diagonal()))

    def entries(self, by_experiment: Sequence[np.ndarray]) -> np.ndarray:
        """Predictions in the order of the measured statistics."""
        return np.concatenate(by_experiment, axis=-2)[..., self.measured.groups, self.measured.places[1]]

    def predicted(self, point: np.ndarray, directions: Sequence[int] = (), is_rough: bool = False) -> np.ndarray:
        """The statistics, and then their derivatives. Conditions that are slow to solve go side by side."""

        def of(prediction: Prediction, budget: Budget) -> np.ndarray:
            with np.errstate(all="ignore"):
                return prediction(point, directions, is_rough, budget)

        (first, *others), budget = self.predictions, self.budget or Budget()
        return self.entries(side_by_side(of, self.predictions, budget) if others else [of(first, budget)])

    def residuals(self, point: np.ndarray, directions: Sequence[int] = (), is_rough: bool = False) -> np.ndarray:
        """The residuals, and then their derivatives.

        Far from the data, a variance that is 1e6 times too large would drown all else. Rough ones are on a log scale.
        """
        found, values = self.predicted(point, directions, is_rough), self.measured.values
        with np.errstate(all="ignore"):
            if is_rough:
                scale = LINEAR_WITHIN * self.errors
                weight = np.hypot(values, scale) / self.errors
                found[1:] *= weight / np.hypot(found[0], scale)
                found[0] = weight * (np.arcsinh(found[0] / scale) - np.arcsinh(values / scale))
                return found
            found[0] -= values
            return np.asarray(self.whitening @ found.T).T

    def log_density(self, chi_squared: float) -> float:
        """Of the measured statistics. The whitening is triangular, so its diagonal gives the determinant."""
        return float(np.log(self.whitening.diagonal() / np.sqrt(2 * np.pi)).sum() - chi_squared / 2)

    def descend(self, start: np.ndarray, held: int | None = None, is_rough: bool = False) -> Optimum:
        return descend(partial(self.residuals, is_rough=is_rough), self.unknowns.limits, start, held, is_rough)


def _whitening(covariance: np.ndarray) -> np.ndarray:
    """Of one matrix, or of each in a stack."""
    from scipy.linalg.lapack import dtrtri

    errors = np.sqrt(np.einsum("...ii->...i", covariance))[..., None, :]
    factor = np.linalg.cholesky(covariance / errors / errors.swapaxes(-1, -2))
    return np.asarray((dtrtri(factor, lower=True)[0] if factor.ndim == 2 else np.linalg.inv(factor)) / errors)
