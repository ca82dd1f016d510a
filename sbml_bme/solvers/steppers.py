"""Integrators behind one small interface: take a burst of steps, and give the states at the times passed."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Protocol

import numpy as np

from .compiled_steps import Explicit, Tolerances
from .cvode import Cvode
from .dynamics import CALL, DENSE_UP_TO, TERM, Dynamics
from .linear import incomplete
from .lyapunov import preconditioners
from .problem import Problem

KRYLOV_FROM = 6_000  # terms; below, its calls from Python cost more than its long steps save
KRYLOV_UP_TO = 20_000  # the fastest rate times the span; beyond, even those steps are too many


class Stepper(Protocol):
    """Its times count from the start of the stage."""

    time: float
    y: np.ndarray
    highest: np.ndarray  # each variable's magnitude, since it was started
    stalled: bool  # another method would do better from here

    def start(self, time: float, y: np.ndarray, tolerances: Tolerances) -> None: ...

    def tolerate(self, tolerances: Tolerances) -> None: ...

    def advance(
        self, times: np.ndarray, stops: np.ndarray, steps: int, watch: np.ndarray, out: np.ndarray
    ) -> tuple[int, int, bool]:
        """Fill a row of `out` for each time, and step past none of the `stops`.

        It ends early after so many steps, or once a variable is larger than its `watch`. Gives the rows filled, the
        steps taken, and False if it failed.
        """


class _LongSteps:
    """Methods for constant linear systems, whose steps are few and long. So each is a burst of its own."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics

    def start(self, time: float, y: np.ndarray, tolerances: Tolerances) -> None:
        self.time, self.y, self.highest, self.stalled = time, y, np.abs(y), False
        self._tolerances, self._steps, self._length = tolerances, 0, 0.0

    def tolerate(self, tolerances: Tolerances) -> None:
        self._tolerances = tolerances


class Exponential(_LongSteps):
    """For large ones: y(t) = y + t phi(t A) y', with A projected on a Krylov space.

    Its basis is not fully orthogonal, and the error estimate holds regardless.
    """

    DIMENSION = 30
    MAX_STEPS = 150
    TRIALS = 32  # lengths of a step that one exponential tries; more waste less of the space's reach

    @cached_property
    def _basis(self) -> np.ndarray:
        return np.empty((self.DIMENSION + 1, len(self.y)))

    def advance(
        self, times: np.ndarray, stops: np.ndarray, steps: int, watch: np.ndarray, out: np.ndarray
    ) -> tuple[int, int, bool]:
        if (is_behind := self.time < times[0]) and not self._step(float(stops[-1])):
            return 0, 1, False
        filled = int(times.searchsorted(self.time, "right"))
        if inside := int(times.searchsorted(self.time)):
            gaps = np.diff(times[:inside], prepend=self._from[0])
            columns = _leaps(self._projection, np.eye(1, len(self._projection))[0], gaps)
            np.matmul(columns[:, 1:], self._basis, out=out[:inside])
            out[:inside] += self._from[1]
        out[inside:filled] = self.y
        self.highest = np.maximum(self.highest, np.abs(self.y))
        return filled, int(is_behind), True

    def _step(self, stop: float) -> bool:
        from .krylov_kernels import extend

        matrix, m, basis = self._dynamics.matrix, self.DIMENSION, self._basis
        assert matrix is not None
        # Column 0 feeds the slope in, so that the exponential's first column holds the weights of the basis.
        self._projection = projection = np.zeros((m + 2, m + 2))
        vector = matrix @ self.y + self._dynamics.inflow
        projection[1, 0] = norm = np.sqrt(vector @ vector)
        basis[0] = vector / norm if norm else 0.0
        starts, columns = (np.asarray(x, np.int32).view(np.uint32) for x in (matrix.indptr, matrix.indices))
        for k in range(1, m + 1):
            extend(starts, columns, matrix.data, basis, projection, k)
        self._from = self.time, self.y
        self._dynamics.work += 200 * CALL + TERM * m * (matrix.nnz + 5 * len(self.y))
        reach = np.abs(basis[m] / (self._tolerances[1] + self._tolerances[0] * np.abs(self.y))).max()
        guess, left = 2 * self._length or 200 / (np.abs(projection[1:, 1:]).max() + 1e-300), stop - self.time
        for _ in range(10):
            length, weights = self._longest(min(guess, left), reach)
            if length:
                break
            guess = min(guess, left) / self.TRIALS
        else:
            return False
        self._length, self._steps = length, self._steps + 1
        self.time = stop if length == stop - self.time else self.time + length
        self.y, self.stalled = self._from[1] + weights @ basis, self._steps > self.MAX_STEPS
        return bool(np.isfinite(self.y).all())

    def _longest(self, most: float, reach: float) -> tuple[float, np.ndarray]:
        """The longest step, of several up to `most`, in which the first term left out is small; and its weights."""
        from scipy.linalg import expm

        exponential, column = expm(most / self.TRIALS * self._projection), np.eye(1, len(self._projection))[0]
        for k in range(self.TRIALS):
            if not abs((further := exponential @ column)[-1]) * reach <= 1:
                return most * k / self.TRIALS, column[1:]
            column = further
        return most, column[1:]


class Leap(_LongSteps):
    """For small ones: straight from time to time, by the exponential of the whole matrix."""

    def advance(
        self, times: np.ndarray, stops: np.ndarray, steps: int, watch: np.ndarray, out: np.ndarray
    ) -> tuple[int, int, bool]:
        found = _leaps(self._dynamics.dense_matrix(), np.append(1.0, self.y), np.diff(times, prepend=self.time))
        out[: len(times)], z = found[:, 1:], found[-1]
        if not np.isfinite(z).all():
            return 0, 1, False
        self.time, self.y, self.highest = float(times[-1]), z[1:], np.maximum(self.highest, np.abs(out).max(axis=0))
        return len(times), len(times), True


def _leaps(matrix: np.ndarray, z: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The solution of dz/dt = matrix z after each of these lengths in turn. Even ones share an exponential."""
    from scipy.linalg import expm

    last, exponential, found = 0.0, np.eye(len(z)), np.empty((len(lengths), len(z)))
    for k, length in enumerate(lengths.tolist()):
        if math.isclose(length, 2 * last, rel_tol=1e-12):
            exponential = exponential @ exponential
        elif not math.isclose(length, last, rel_tol=1e-12):
            exponential = expm(length * matrix)
        last, z = length, exponential @ z
        found[k] = z
    return found


def steppers(problem: Problem, dynamics: Dynamics, span: float, leaps: bool, max_steps: float) -> Iterator[Stepper]:
    """The methods for a stage, each to take over once the one before has stalled or failed."""
    table, is_linear = problem.table, dynamics.is_constant_linear
    is_small = table.size <= DENSE_UP_TO
    if is_small and is_linear and leaps:
        yield Leap(dynamics)
    if is_small or not is_linear or table.term_count < KRYLOV_FROM:
        yield Explicit(dynamics, max_steps)
    if is_small:
        yield Cvode(dynamics)
        return
    if is_linear and dynamics.relaxation(dynamics.start, problem.initial).max() * span < KRYLOV_UP_TO:
        yield Exponential(dynamics)
    methods = preconditioners(problem)
    if incomplete not in methods:  # it needs no Python, which makes up for its further iterations
        methods.insert(0, incomplete)
    yield from (Cvode(dynamics, preconditioner) for preconditioner in methods)
