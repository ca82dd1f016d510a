"""Parameters that follow rate rules, over one stretch of time."""

import math
import os
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ...formulas.expression import TIME, Expr, define, evaluate_all
from ...runtime.errors import ModelError, listed

MAX_EVALUATIONS = 500_000
OVERSHOOT = 1e-3  # of the time so far, by which it goes on past a switch, so that rounding cannot hide that
DEGREE = 12  # LSODA's highest order

_LSODA = threading.Lock()  # older SciPy has one LSODA for all threads
if hasattr(os, "register_at_fork"):  # a child must not start with a lock that no thread of its own will release
    os.register_at_fork(before=_LSODA.acquire, after_in_parent=_LSODA.release, after_in_child=_LSODA.release)


class Drift:
    """Call it with a time, or an array of times, for the parameters' values. `steps` are the integrator's own times."""

    def __init__(
        self,
        rates: Mapping[str, Expr],
        rules: Sequence[tuple[str, Expr]],
        held: Mapping[str, Any],
        start: float,
        end: float,
        watched: Sequence[Expr] = (),
    ) -> None:
        """It stops soon after a `watched` switch changes: a volume that is about to halve need not grow on for ever."""
        from scipy.integrate import solve_ivp

        self._rates, self._rules, self._held, self._evaluations = rates, rules, held, 0
        self._start, self._span = start, end - start
        self._initial = initial = np.array([held[name] for name in rates], dtype=float)
        self._first_slope = self._slope(start, initial)
        sizes = np.where(initial != 0, np.abs(initial), np.abs(self._first_slope) * self._span)
        atol = 1e-13 * np.where(sizes > 0, sizes, 1e-12 * (sizes.max() or 1.0)) + 1e-300
        # The cap on the step keeps a rule that is at rest from being stepped past the moment it wakes.
        method, cap = ("LSODA", self._span / 50) if self._span > max(1e-10 * end, 1e-100) else ("RK23", np.inf)
        with _LSODA:
            options = {"rtol": 1e-10, "atol": atol, "max_step": cap, "events": self._stop(watched) if watched else None}
            solution = solve_ivp(self._slope, (start, end), initial, method, dense_output=True, **options)
        if not solution.success:
            raise self._failure(solution.t[-1])
        self._solution, self.steps = solution.sol, solution.sol.ts

    def __call__(self, time: Any) -> np.ndarray:
        # Right after a switch, the interpolant's rounding could take a value back across the threshold it just passed.
        elapsed = np.asarray(time) - self._start
        straight = (self._initial + np.multiply.outer(elapsed, self._first_slope)).T
        return np.where(elapsed < min(1e-9 * self._span, self.steps[1] - self._start), straight, self._solution(time))

    @cached_property
    def pieces(self) -> tuple[np.ndarray, np.ndarray]:
        """Knots, and by parameter the Chebyshev series between each two. Those are the integrator's polynomials."""
        knots, nodes = np.ascontiguousarray(self.steps), chebyshev.chebpts1(DEGREE + 1)
        times = knots[:-1, None] + np.diff(knots)[:, None] * (nodes + 1) / 2
        values = self._solution(times.ravel()).reshape(-1, *times.shape)
        return knots, values @ np.linalg.inv(chebyshev.chebvander(nodes, DEGREE)).T

    def _stop(self, watched: Sequence[Expr]) -> Callable[[float, np.ndarray], float]:
        """The time that is left, as a terminal event for SciPy."""
        before, limit = evaluate_all(watched, self._held), math.inf

        def left(time: float, moving: np.ndarray) -> float:
            nonlocal limit
            now = evaluate_all(watched, self._values(time, moving))
            if limit == math.inf and not np.array_equal(now, before, equal_nan=True):
                limit = time + max(OVERSHOOT * (time - self._start), 1e-9 * time)
            return min(limit - time, self._span)

        vars(left)["terminal"] = True
        return left

    def _values(self, time: float, moving: np.ndarray) -> dict[str, Any]:
        return define(self._rules, {**self._held, TIME.name: time, **dict(zip(self._rates, moving, strict=True))})

    def _slope(self, time: float, moving: np.ndarray) -> np.ndarray:
        slope = np.array(evaluate_all(self._rates.values(), self._values(time, moving)), dtype=float)
        self._evaluations += 1
        if self._evaluations > MAX_EVALUATIONS or not np.all(np.isfinite(slope) & np.isfinite(moving)):
            raise self._failure(time)
        return slope

    def _failure(self, time: float) -> ModelError:
        return ModelError(f"The rate rules of {listed(self._rates)} cannot be followed past time {time:g}. Check them.")
