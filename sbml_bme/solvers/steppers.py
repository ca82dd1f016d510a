"""Integrators behind one small interface: take a step, and look back into it. Time counts from the stage's start."""

import math
import os
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from sksundae.cvode import CVODE, CVODEJacTimes, CVODEPrecond

from ..runtime.muting import muted
from .dynamics import CALL, TERM, Dynamics
from .linear import Preconditioner, incomplete

KRYLOV_DIMENSION = 30
# CVODE's first step is at least 2e-14 of the way to its aim. So that is put no further off than this many times the
# time in which a variable moves by its tolerance. Nearer would waste steps.
FIRST_AIM = 1e16

# CVODE and its wrapper print their troubles, which are reported in the model's terms instead.
os.environ.setdefault("SUNLOGGER_WARNING_FILENAME", os.devnull)


class Stepper(Protocol):
    time: float
    y: np.ndarray
    stalled: bool  # another method would do better from here

    def step(self, aim: float, stop: float) -> bool:
        """Take one step towards `aim`, which it may pass, and never past `stop`. False if it failed."""

    def at(self, time: float) -> np.ndarray:
        """The state at a time within the last step."""


class Implicit:
    """CVODE's backward differentiation formulas: with a dense Jacobian, or with GMRES if given a preconditioner."""

    def __init__(
        self,
        dynamics: Dynamics,
        origin: float,
        time: float,
        y: np.ndarray,
        tolerances: tuple[float, np.ndarray],
        preconditioner: Preconditioner | None,
    ) -> None:
        self.time, self.y, self.stalled = time, y, False
        self._start, self._iterations, self._effort = time, 0, 0.0
        origin += time
        speed = np.max(np.abs(dynamics.slope(origin, y)) / (tolerances[1] + tolerances[0] * np.abs(y)))
        self._reach = max(FIRST_AIM / speed, 1e-200) if 0 < speed < np.inf else np.inf

        def slope(t: float, y: np.ndarray, out: np.ndarray) -> None:
            out[:] = dynamics.slope(origin + t, y)

        def dense(t: float, y: np.ndarray, _: np.ndarray, out: np.ndarray) -> None:
            out[:] = dynamics.jacobian(origin + t, y).toarray()
            dynamics.work += TERM * len(y) ** 3 / 4

        jacobian: Any = None
        inverse: Any = None
        effort = 50 if preconditioner is incomplete else 400  # multiplications for each entry of the matrix

        def set_up(t: float, y: np.ndarray, _: np.ndarray, reuse: bool, renewed: list[bool], h: float) -> None:
            nonlocal jacobian, inverse
            renewed[0] = not reuse or jacobian is None
            if renewed[0]:
                jacobian = dynamics.jacobian(origin + t, y)
            assert preconditioner
            inverse = preconditioner(jacobian, h)
            dynamics.work += 30 * CALL + TERM * jacobian.nnz * effort

        def precondition(
            t: float, y: np.ndarray, _: np.ndarray, b: np.ndarray, out: np.ndarray, h: float, delta: float, side: int
        ) -> None:
            self._iterations += 1
            out[:] = inverse(b)
            dynamics.work += 3 * CALL + TERM * (jacobian.nnz * effort / 20 + 10 * len(b))

        def times_vector(t: float, y: np.ndarray, _: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
            out[:] = jacobian @ vector

        options: dict[str, Any] = {"linsolver": "lapackdense" if len(y) > 40 else "dense", "jacfn": dense}
        if preconditioner:
            options = {
                "linsolver": "gmres",
                "krylov_dim": KRYLOV_DIMENSION,
                "precond": CVODEPrecond(set_up, precondition, "left"),
                "jactimes": CVODEJacTimes(None, times_vector),
            }
        self._solver = CVODE(slope, rtol=tolerances[0], atol=tolerances[1], max_conv_fails=30, **options)
        self._solver.init_step(0.0, y)

    def step(self, aim: float, stop: float) -> bool:
        self._iterations = 0
        aim, self._reach = min(min(aim, stop) - self._start, self._reach), np.inf
        with muted():
            outcome = self._solver.step(aim, "onestep", tstop=stop - self._start)
        if outcome.success:
            self.time, self.y = stop if outcome.t >= stop - self._start else self._start + outcome.t, outcome.y
            self._effort += 0.1 * (self._iterations - self._effort)
            self.stalled = self._effort > 0.6 * KRYLOV_DIMENSION
        return bool(outcome.success)

    def at(self, time: float) -> np.ndarray:
        return self.y if time >= self.time else self._solver.step(time - self._start).y


class Explicit:
    """A Runge-Kutta method of order 8, for large systems that are not stiff."""

    MAX_STEPS = 400

    def __init__(
        self, dynamics: Dynamics, origin: float, time: float, y: np.ndarray, tolerances: tuple[float, np.ndarray]
    ) -> None:
        from scipy.integrate import DOP853

        self.time, self.y, self.stalled, self._steps = time, y, False, 0
        self._solver = DOP853(
            lambda t, y: dynamics.slope(origin + t, y), time, y, np.inf, rtol=tolerances[0], atol=tolerances[1]
        )
        self._interpolant: Any = None

    def step(self, aim: float, stop: float) -> bool:
        if not math.isfinite(self._solver.h_abs):  # from an undefined slope; SciPy would shrink that step for ever
            return False
        self._solver.t_bound, self._solver.status = stop, "running"
        self._solver.step()
        self.time, self.y, self._interpolant = self._solver.t, self._solver.y, None
        self._steps += 1
        self.stalled = self._steps > self.MAX_STEPS
        return bool(self._solver.status != "failed")

    def at(self, time: float) -> np.ndarray:
        if time >= self.time:
            return self.y
        self._interpolant = self._interpolant or self._solver.dense_output()
        return np.asarray(self._interpolant(time))


class Exponential:
    """For constant linear systems: y(t) = y + t phi(t A) y', with A projected on a Krylov space."""

    DIMENSION = 30
    WINDOW = 3  # each vector is made orthogonal to this many before it; the error estimate holds regardless
    MAX_STEPS = 150

    def __init__(
        self, dynamics: Dynamics, origin: float, time: float, y: np.ndarray, tolerances: tuple[float, np.ndarray]
    ) -> None:
        self.time, self.y, self.stalled, self._steps = time, y, False, 0
        self._dynamics, self._tolerances, self._length = dynamics, tolerances, 0.0
        self._basis = np.zeros((self.DIMENSION + 1, len(y)))

    def step(self, aim: float, stop: float) -> bool:
        matrix, basis, m = self._dynamics.matrix, self._basis, self.DIMENSION
        assert matrix is not None
        # Column 0 feeds the slope in, so that the exponential's first column holds the weights of the basis.
        self._projection = projection = np.zeros((m + 2, m + 2))
        vector = self._dynamics.slope(0.0, self.y)
        for k in range(m + 1):
            if k:
                vector, near = matrix @ basis[k - 1], slice(max(k - self.WINDOW, 0), k)
                projection[1:, k][near] = overlaps = basis[near] @ vector
                vector -= overlaps @ basis[near]
            projection[k + 1, k] = norm = np.sqrt(vector @ vector)
            np.multiply(vector, 1 / norm if norm else 0.0, out=basis[k])
        self._from = self.time, self.y
        self._dynamics.work += 200 * CALL + TERM * m * (matrix.nnz + 5 * len(self.y))
        reach = np.abs(basis[m] / (self._tolerances[1] + self._tolerances[0] * np.abs(self.y))).max()
        length = min(1.5 * self._length or 100 / (np.abs(projection[1:, 1:]).max() + 1e-300), stop - self.time)
        for _ in range(100):
            if abs(self._weights(length)[m]) * reach <= 1:  # the first term left out
                break
            length *= 0.8
        else:
            return False
        self._length, self._steps = length, self._steps + 1
        self.time = stop if length == stop - self.time else self.time + length
        self.y, self.stalled = self._from[1] + self._weights(length) @ basis, self._steps > self.MAX_STEPS
        return bool(np.isfinite(self.y).all())

    def _weights(self, length: float) -> np.ndarray:
        from scipy.linalg import expm

        return np.asarray(expm(length * self._projection)[1:, 0])

    def at(self, time: float) -> np.ndarray:
        return self.y if time >= self.time else self._from[1] + self._weights(time - self._from[0]) @ self._basis


class Leap:
    """For small constant linear systems: straight to the aim, by the exponential of the whole matrix."""

    def __init__(self, dynamics: Dynamics, time: float, y: np.ndarray) -> None:
        self.time, self.y, self.stalled = time, y, False
        self._matrix, self._z = dynamics.dense_matrix(), np.append(1.0, y)
        self._length, self._exponential = 0.0, np.eye(len(y) + 1)

    def step(self, aim: float, stop: float) -> bool:
        from scipy.linalg import expm

        length = min(aim, stop) - self.time
        if math.isclose(length, 2 * self._length, rel_tol=1e-12):
            self._exponential = self._exponential @ self._exponential
        elif not math.isclose(length, self._length, rel_tol=1e-12):
            self._exponential = expm(length * self._matrix)
        self._length, self.time = length, min(aim, stop)
        self._z = self._exponential @ self._z
        self.y = self._z[1:]
        return bool(np.isfinite(self.y).all())

    def at(self, time: float) -> np.ndarray:
        return self.y


Method = Preconditioner | str | None


def start(
    methods: Sequence[Method],
    dynamics: Dynamics,
    origin: float,
    time: float,
    y: np.ndarray,
    tolerances: tuple[float, np.ndarray],
) -> Stepper:
    method = methods[0]
    if method == "leap":
        return Leap(dynamics, time, y)
    if isinstance(method, str):
        return (Explicit if dynamics.matrix is None else Exponential)(dynamics, origin, time, y, tolerances)
    return Implicit(dynamics, origin, time, y, tolerances, method)
