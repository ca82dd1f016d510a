"""The normal likelihood of the measured statistics, as chi-squared, and its nearest minimum."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..runtime.errors import ModelError
from .parameters import Unknowns
from .prediction import Prediction
from .statistics import Measured

MOST_EVALUATIONS = 150  # for one descent; more follows a flat valley further
GAIN = 1e-5  # the share of chi-squared that a step must gain, for the descent to go on
ROUGH_GAIN = 1e-2
LEFT = 1e-3  # chi-squared that a full step may still promise; the estimates are then within 3% of their errors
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

    def predicted(self, point: np.ndarray, directions: Sequence[int] = (), is_rough: bool = False) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.entries([prediction(point, directions, is_rough) for prediction in self.predictions])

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
            return np.asarray(found @ self.whitening.T)

    def descend(self, start: np.ndarray, held: int | None = None, is_rough: bool = False) -> Optimum:
        """The minimum that SciPy's trust-region method reaches within the bounds. One entry may be `held`."""
        from scipy.optimize import least_squares

        descent = _Descent(self, start, [k for k in range(len(start)) if k != held], is_rough)
        with np.errstate(all="ignore"), suppress(_Arrived):
            descent.at(descent.start)
            least_squares(
                lambda x: descent.at(x)[0],
                descent.start,
                lambda x: descent.at(x)[1:].T,
                descent.bounds,
                ftol=ROUGH_GAIN if is_rough else GAIN,
                xtol=1e-7,
                gtol=1e-4,
                max_nfev=MOST_EVALUATIONS,
            )
        return descent.best


class _Arrived(Exception):
    """No further step is worth an evaluation."""


class _Descent:
    """What the optimiser sees. Its start is all ones, since SciPy takes the size of that as its first radius."""

    def __init__(self, likelihood: Likelihood, start: np.ndarray, free: list[int], is_rough: bool) -> None:
        self._likelihood, self._free, self._is_rough = likelihood, free, is_rough
        limits = likelihood.unknowns.limits
        self._origin, self._last = np.clip(start, *limits), (b"", np.empty((0, 0)))
        self.bounds = limits[:, free] - self._origin[free] + 1
        self.start = np.clip(np.ones(len(free)), self.bounds[0] + 1e-6, self.bounds[1] - 1e-6)
        self.best = Optimum(self._origin, math.inf, "Its moments are not finite.")

    def at(self, x: np.ndarray) -> np.ndarray:
        """The residuals and their derivatives. A further one of 1 keeps the gain absolute where the rest vanish."""
        if x.tobytes() == self._last[0] and len(x):
            return self._last[1]
        point, found = self._origin.copy(), np.zeros((1 + len(x), 1 + len(self._likelihood.errors)))
        point[self._free] += x - 1
        try:
            found[:, 1:] = self._likelihood.residuals(point, self._free, self._is_rough)
        except ModelError as error:
            found[0], self.best = math.inf, replace(self.best, failure=self.best.failure and str(error))
        if not np.all(np.abs(found) < 1e100):
            found[0] = math.inf
        if (chi_squared := float(found[0] @ found[0])) < self.best.chi_squared:
            self.best = Optimum(point, chi_squared)
            slopes = found[1:].T
            promised = slopes @ np.linalg.lstsq(slopes, found[0], rcond=1e-8)[0]
            if promised @ promised < (ROUGH_GAIN * (1 + chi_squared) if self._is_rough else LEFT):
                raise _Arrived
        if self.best.failure:
            raise _Arrived
        found[0, 0], self._last = 1, (x.tobytes(), found)
        return found
