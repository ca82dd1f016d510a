"""The normal likelihood of the measured statistics, as chi-squared, and its nearest minimum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..runtime.errors import ModelError
from .parameters import Unknowns
from .prediction import Prediction
from .statistics import Measured

MOST_EVALUATIONS = 150  # for one descent; more follows a flat valley further
GAIN = 1e-5  # the share of chi-squared that a step must gain, for the descent to go on
ROUGH_GAIN = 1e-2
LINEAR_WITHIN = 3  # standard errors of zero; beyond, the rough stage compares logarithms


@dataclass(frozen=True, eq=False)
class Optimum:
    point: np.ndarray
    chi_squared: float
    failure: str = ""  # why the model could not be solved, if chi-squared is infinite


@dataclass(frozen=True, eq=False)
class Likelihood:
    measured: Measured
    predictions: tuple[Prediction, ...]
    covariance: np.ndarray  # of the measured statistics

    @property
    def unknowns(self) -> Unknowns:
        return self.predictions[0].unknowns

    @cached_property
    def whitening(self) -> np.ndarray:
        """Makes the statistics independent, each with a variance of 1."""
        return np.asarray(
            np.linalg.inv(np.linalg.cholesky(self.covariance / np.outer(self.errors, self.errors))) / self.errors
        )

    @cached_property
    def errors(self) -> np.ndarray:
        return np.asarray(np.sqrt(self.covariance.diagonal()))

    def entries(self, by_experiment: Sequence[np.ndarray]) -> np.ndarray:
        """Predictions in the order of the measured statistics."""
        return np.concatenate(by_experiment, axis=-2)[..., self.measured.groups, self.measured.places[1]]

    def predicted(self, point: np.ndarray, directions: Sequence[int] = ()) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.entries([prediction(point, directions) for prediction in self.predictions])

    def residuals(self, point: np.ndarray, directions: Sequence[int] = (), is_rough: bool = False) -> np.ndarray:
        """The residuals, and then their derivatives.

        Far from the data, a variance that is 1e6 times too large would drown all else. Rough ones are on a log scale.
        """
        found, values = self.predicted(point, directions), self.measured.values
        with np.errstate(all="ignore"):
            if is_rough:
                scale = LINEAR_WITHIN * self.errors
                weight = np.hypot(values, scale) / self.errors
                found[1:] *= weight / np.hypot(found[0], scale)
                found[0] = weight * (np.arcsinh(found[0] / scale) - np.arcsinh(values / scale))
                return found
            found[0] -= values
            return np.asarray(found @ self.whitening.T)

    def descend(self, start: np.ndarray, held: int | None = None, is_rough: bool = False) -> Optimum:
        """The minimum that SciPy's trust-region method reaches within the bounds. One entry may be `held`."""
        from scipy.optimize import least_squares

        free, limits = [k for k in range(len(start)) if k != held], self.unknowns.limits
        point, known, failure = np.clip(start, *limits), dict[bytes, np.ndarray](), "Its moments are not finite."
        origin = point[free] - 1  # SciPy takes the size of the start as its first radius

        def evaluated(x: np.ndarray) -> np.ndarray:
            nonlocal failure
            if x.tobytes() not in known:
                point[free] = origin + x
                try:
                    found = self.residuals(point, free, is_rough)
                except ModelError as error:
                    found, failure = np.array(math.inf), str(error)
                is_sound = np.all(np.abs(found) < 1e100)
                known.clear()
                known[x.tobytes()] = found if is_sound else np.full((1, len(self.errors)), math.inf)
            return known[x.tobytes()]

        bounds = limits[:, free] - origin
        x = np.clip(np.ones(len(free)), bounds[0] + 1e-6, bounds[1] - 1e-6)
        if not math.isfinite(first := float(np.sum(evaluated(x)[0] ** 2))) or not free:
            return Optimum(point, first, "" if math.isfinite(first) else failure)
        with np.errstate(all="ignore"):
            # The residual of 1 makes the gain absolute where a model meets the data exactly.
            found = least_squares(
                lambda x: np.append(evaluated(x)[0], 1.0),
                x,
                lambda x: np.vstack([evaluated(x)[1:].T, 0 * x]),
                bounds,
                ftol=ROUGH_GAIN if is_rough else GAIN,
                xtol=1e-7,
                gtol=1e-4,
                max_nfev=MOST_EVALUATIONS,
            )
        point[free] = origin + found.x
        return Optimum(point, max(2 * float(found.cost) - 1, 0.0))
