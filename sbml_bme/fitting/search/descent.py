"""The nearest minimum of a sum of squares, within bounds."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...runtime.errors import ModelError
from ..parameters import Unknowns

MOST_EVALUATIONS = 150  # for one descent; more follows a flat valley further
GAIN = 1e-5  # the share of chi-squared that a step must gain, for the descent to go on
ROUGH_GAIN = 1e-2
LEFT = 1e-3  # chi-squared that a full step may still promise; the estimates are then within 3% of their errors
NEAR = 1.0  # in the logarithms: the longest step that is tried in full, which is also SciPy's first radius
KEPT = 0.5  # of what a full step promised, for the next to be one too

# At a point: the residuals, and then their derivative by each of the given entries.
Residuals = Callable[[np.ndarray, Sequence[int]], np.ndarray]

# Is told of each evaluation: whether it is rough, its chi-squared, and its point. Gives whether to stop there.
watcher: ContextVar[Callable[[bool, float, np.ndarray], bool] | None] = ContextVar("watcher", default=None)


@dataclass(frozen=True, eq=False)
class Optimum:
    point: np.ndarray
    chi_squared: float
    failure: str = ""  # why the model could not be solved, if chi-squared is infinite


class Objective(Protocol):
    """A likelihood as the search sees it. Its squared residuals add up to chi-squared: -2 ln L, but for a constant."""

    @property
    def unknowns(self) -> Unknowns: ...

    def residuals(self, point: np.ndarray, directions: Sequence[int] = (), is_rough: bool = False) -> np.ndarray: ...

    def descend(self, start: np.ndarray, held: int | None = None, is_rough: bool = False) -> Optimum: ...


def descend(residuals: Residuals, limits: np.ndarray, start: np.ndarray, held: int | None, is_rough: bool) -> Optimum:
    """The minimum that SciPy's trust-region method reaches within the bounds. One entry may be `held`."""
    from scipy.optimize import least_squares

    descent = _Descent(residuals, limits, start, [k for k in range(len(start)) if k != held], is_rough)
    with np.errstate(all="ignore"), suppress(_Arrived):
        least_squares(
            lambda x: descent.at(x)[0],
            descent.by_full_steps(),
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

    def __init__(
        self, residuals: Residuals, limits: np.ndarray, start: np.ndarray, free: list[int], is_rough: bool
    ) -> None:
        self._residuals, self._free, self._is_rough = residuals, free, is_rough
        self._origin, self._last = np.clip(start, *limits), (b"", np.empty((0, 1)))
        self.bounds = limits[:, free] - self._origin[free] + 1
        self.start = np.clip(np.ones(len(free)), self.bounds[0] + 1e-6, self.bounds[1] - 1e-6)
        self.best = Optimum(self._origin, math.inf, "Its predictions are not finite.")
        self._step, self._promised = np.zeros(len(free)), 0.0  # Gauss and Newton's, from the best point

    def by_full_steps(self) -> np.ndarray:
        """Go on while no trust region is needed, since setting one up costs more than the model. Gives where to."""
        x = self.start
        self.at(x)
        for _ in range(MOST_EVALUATIONS):
            best, promised, to = self.best, self._promised, x + self._step
            if not (self._step @ self._step < NEAR**2 and ((self.bounds[0] < to) & (to < self.bounds[1])).all()):
                break
            self.at(to)
            x = x if self.best.chi_squared == best.chi_squared else to
            if not best.chi_squared - self.best.chi_squared > KEPT * promised:
                break
        return x

    def at(self, x: np.ndarray) -> np.ndarray:
        """The residuals and their derivatives. A further one of 1 keeps the gain absolute where the rest vanish."""
        if x.tobytes() == self._last[0] and len(x):
            return self._last[1]
        point = self._origin.copy()
        point[self._free] += x - 1
        try:
            found = np.concatenate([np.zeros((1 + len(x), 1)), self._residuals(point, self._free)], axis=1)
        except ModelError as error:
            found = np.zeros((1 + len(x), self._last[1].shape[1]))
            found[0], self.best = math.inf, replace(self.best, failure=self.best.failure and str(error))
        if not np.abs(found).max() < 1e100:
            found[0] = math.inf
        chi_squared = float(found[0] @ found[0])
        is_over = (watch := watcher.get()) and watch(self._is_rough, chi_squared, point)
        if chi_squared < self.best.chi_squared:
            self.best = Optimum(point, chi_squared)
            slopes = found[1:].T
            self._step = -np.linalg.lstsq(slopes, found[0], rcond=1e-8)[0]
            self._promised = float((change := slopes @ self._step) @ change)
            if self._promised < (ROUGH_GAIN * (1 + chi_squared) if self._is_rough else LEFT):
                raise _Arrived
        if self.best.failure or is_over:
            raise _Arrived
        found[0, 0], self._last = 1, (x.tobytes(), found)
        return found
