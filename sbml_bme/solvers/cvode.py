"""CVODE with compiled callbacks, so that a burst of steps never returns to Python."""

import ctypes
from collections.abc import Callable
from ctypes import byref, c_double, c_int, c_void_p
from typing import Any

import numpy as np

from . import sundials
from . import workspace as w
from .dynamics import CALL, TERM, Dynamics
from .linear import Preconditioner, incomplete
from .sundials import function as c

KRYLOV_DIMENSION = 30
# CVODE's first step is at least 2e-14 of the way to its aim. So that is put no further off than this many times the
# time in which a variable moves by its tolerance. Nearer would waste steps.
FIRST_AIM = 1e16
LAPACK_FROM = 30  # equations; below, its calls cost more than its blocks save
MOST_GRADIENTS = 2_000_000  # numbers; a larger tape is differentiated as a sparse matrix
SHARED_FROM = 100_000  # terms; from there a call to Python is nothing beside a second core, or a merged matrix
MOST_EXPLICIT_STEPS = 3_000  # before the system is taken as stiff after all
STEP = 1e-6  # seconds of counted work that a step takes besides its arithmetic

Tolerances = tuple[float, np.ndarray]  # relative, and absolute


class Cvode:
    """Backward differentiation with a dense Jacobian, or with GMRES if given a preconditioner; or Adams' formulas."""

    def __init__(self, dynamics: Dynamics, preconditioner: Preconditioner | None = None, is_explicit: bool = False):
        from . import callbacks

        self._dynamics, self._is_explicit, self._advance = dynamics, is_explicit, callbacks.advance
        self._owned: list[tuple[Any, Any]] = []  # C's objects, each with the function that frees it
        self._kept: list[Any] = []  # Python's, while C points to them
        self._raised: list[BaseException] = []
        self._iterations, self._effort, self._setups, self._preconditioner = [0], 0.0, 0, preconditioner
        size = dynamics.table.size
        self.y, self._between, self._absolute, self._watch, self.highest = np.zeros((5, size))
        self._numbers, self._system = np.zeros(w.RATES_AT + 1), np.zeros(w.SLOTS, dtype=np.int64)
        self._describe(callbacks)
        self._context = _new_context(self._owned)
        self._state = self._own(c("N_VMake_Serial")(size, w.where(self.y), self._context), "N_VDestroy")
        between = self._own(c("N_VMake_Serial")(size, w.where(self._between), self._context), "N_VDestroy")
        self._memory = c("CVodeCreate")(sundials.ADAMS if is_explicit else sundials.BDF, self._context)
        self._system[[w.MEMORY, w.STATE, w.BETWEEN]] = self._memory, self._state, between
        is_shared = dynamics.table.term_count >= SHARED_FROM
        self._slope = self._python_slope() if is_shared else callbacks.slope.address
        c("CVodeInit")(self._memory, self._slope, 0.0, self._state)
        c("CVodeSetUserData")(self._memory, w.where(self._system))
        c("CVodeWFtolerances")(self._memory, callbacks.error_weights.address)
        c("CVodeSetMaxHnilWarns")(self._memory, -1)
        if is_explicit:
            solver = self._own(c("SUNNonlinSol_FixedPoint")(self._state, 0, self._context), "SUNNonlinSolFree")
            c("CVodeSetNonlinearSolver")(self._memory, solver)
        elif preconditioner:
            self._use_gmres(preconditioner)
        else:
            self._use_dense(callbacks)
        c("CVodeSetMaxConvFails")(self._memory, 30)
        self._owned.append((c("CVodeFree"), byref(c_void_p(self._memory))))

    def __del__(self) -> None:
        for free, pointer in reversed(self._owned):
            free(pointer)

    def _own(self, pointer: int | None, free: str) -> int:
        if not pointer:
            raise MemoryError
        self._owned.append((c(free), pointer))
        return pointer

    def _describe(self, callbacks: Any) -> None:
        table, rates, system = self._dynamics.table, self._dynamics.rates, self._system
        z, values = np.zeros(table.length), rates.values.copy()
        z[0], self._numbers[w.LAST], self._numbers[w.RATES_AT] = 1.0, rates.last, np.nan
        curves = [
            np.array([x.place, len(x.series), w.where(x.knots), w.where(x.series), x.series.shape[1]], dtype=np.int64)
            for x in rates.curves
        ]
        listed = np.array([w.where(curve) for curve in curves], dtype=np.int64)
        self._kept += [z, values, curves, listed]
        system[: w.GRADIENTS] = (
            *(table.size, table.length, w.where(z), w.where(values), len(rates), w.where(w.listing(table.terms))),
            *(w.tape_address(table.tape), w.tape_address(rates.tape), w.where(listed), len(curves)),
            *map(w.where, (self._numbers, self._absolute, self._watch, self.highest)),
        )
        system[w.RUN_TAPE] = callbacks.run_tape.address if table.tape or rates.tape else 0
        names = "N_VGetArrayPointer", "SUNDenseMatrix_Data", "CVodeSetStopTime", "CVode", "CVodeGetDky"
        system[w.VECTOR_DATA : w.MEMORY] = [sundials.address(name) for name in names]

    def _use_dense(self, callbacks: Any) -> None:
        dynamics, size = self._dynamics, len(self.y)
        matrix = self._own(c("SUNDenseMatrix")(size, size, self._context), "SUNMatDestroy")
        is_large = size >= LAPACK_FROM and sundials.has("SUNLinSol_LapackDense")
        solver = c("SUNLinSol_LapackDense" if is_large else "SUNLinSol_Dense")(self._state, matrix, self._context)
        c("CVodeSetLinearSolver")(self._memory, self._own(solver, "SUNLinSolFree"), matrix)
        gradients, numbers = (dynamics.table.length - size - 1) * size, self._numbers

        def fill(time: float, y: int, _: int, matrix: int, *spare: int) -> None:
            jacobian = dynamics.jacobian(numbers[w.ORIGIN] + time, _array(y, size))
            _doubles(c("SUNDenseMatrix_Data")(matrix), size**2)[:] = jacobian.toarray().ravel("F")

        if gradients > MOST_GRADIENTS:
            c("CVodeSetJacFn")(self._memory, self._from_python(fill, "dppppppp"))
            return
        if dynamics.table.tape:
            self._kept.append(np.empty(gradients))
            self._system[[w.GRADIENTS, w.TAPE_GRADIENTS]] = w.where(self._kept[-1]), callbacks.tape_gradients.address
        c("CVodeSetJacFn")(self._memory, callbacks.dense_jacobian.address)

    def _use_gmres(self, preconditioner: Preconditioner) -> None:
        """For large systems. Each of these calls is a pass over a sparse matrix, so Python's share of it is small."""
        dynamics, size, numbers, iterations = self._dynamics, len(self.y), self._numbers, self._iterations
        jacobian: Any = None
        inverse: Any = None
        effort = 50 if preconditioner is incomplete else 400  # multiplications for each entry of the matrix

        def set_up(time: float, y: int, _: int, reuse: int, renewed: int, h: float, workspace: int) -> None:
            nonlocal jacobian, inverse
            c_int.from_address(renewed).value = is_renewed = not reuse or jacobian is None
            if is_renewed:
                jacobian = dynamics.jacobian(numbers[w.ORIGIN] + time, _array(y, size))
            inverse = preconditioner(jacobian, h)
            dynamics.work += 30 * CALL + TERM * jacobian.nnz * effort

        def precondition(time: float, y: int, _: int, b: int, out: int, *spare: Any) -> None:
            iterations[0] += 1
            _array(out, size)[:] = inverse(_array(b, size))
            dynamics.work += 2 * CALL + TERM * (jacobian.nnz * effort / 20 + 10 * size)

        def times_vector(vector: int, out: int, *spare: Any) -> None:
            _array(out, size)[:] = jacobian @ _array(vector, size)

        solver = c("SUNLinSol_SPGMR")(self._state, sundials.LEFT, KRYLOV_DIMENSION, self._context)
        c("CVodeSetLinearSolver")(self._memory, self._own(solver, "SUNLinSolFree"), None)
        calls = self._from_python(set_up, "dppipdp"), self._from_python(precondition, "dppppddip")
        c("CVodeSetPreconditioner")(self._memory, *calls)
        c("CVodeSetJacTimes")(self._memory, None, self._from_python(times_vector, "ppdpppp"))

    def _python_slope(self) -> int:
        dynamics, size, numbers = self._dynamics, len(self.y), self._numbers

        def slope(time: float, y: int, out: int, workspace: int) -> None:
            _array(out, size)[:] = dynamics.slope(numbers[w.ORIGIN] + time, _array(y, size))

        return self._from_python(slope, "dppp")

    def _from_python(self, call: Callable[..., None], kinds: str) -> int:
        """The address of a Python function. What it raises ends the step, and is raised again after that."""
        raised = self._raised

        def guarded(*args: Any) -> int:
            try:
                call(*args)
            except BaseException as error:
                raised.append(error)
                return -1
            return 0

        self._kept.append(ctypes.CFUNCTYPE(c_int, *(sundials.KINDS[letter] for letter in kinds))(guarded))
        return int(ctypes.cast(self._kept[-1], c_void_p).value or 0)

    def start(self, time: float, y: np.ndarray, tolerances: Tolerances) -> None:
        """Begin anew at a time within the stage. CVODE's own time counts from there, which keeps its digits."""
        self._start = self.time = time
        self.y[:], self.highest[:], self.stalled = y, 0.0, False
        self.tolerate(tolerances)
        self._numbers[[w.ORIGIN, w.NOW]] = self._dynamics.start + time, 0.0
        self._system[w.CRAWLING] = self._steps = self._setups = 0
        c("CVodeReInit")(self._memory, 0.0, self._state)
        _SLOPE(self._slope)(0.0, self._state, int(self._system[w.BETWEEN]), w.where(self._system))
        speed = np.max(np.abs(self._between) / (tolerances[1] + tolerances[0] * np.abs(y)))
        self._numbers[w.REACH] = max(FIRST_AIM / speed, 1e-200) if 0 < speed < np.inf else np.inf

    def tolerate(self, tolerances: Tolerances) -> None:
        self._numbers[w.RELATIVE], self._absolute[:] = tolerances

    def advance(
        self, times: np.ndarray, stops: np.ndarray, steps: int, watch: np.ndarray, out: np.ndarray
    ) -> tuple[int, int, bool]:
        self._watch[:], self._iterations[0] = watch, 0
        self._system[w.SLOPES : w.CRAWLING] = 0
        # A preconditioner that has stalled is noticed between bursts.
        steps = min(steps, 8) if self._preconditioner else steps
        filled, outcome = self._advance(w.where(self._system), times - self._start, stops - self._start, steps, out)
        if self._raised:
            raise self._raised.pop()
        slopes, jacobians, steps = self._system[w.SLOPES : w.CRAWLING].tolist()
        self.time, self._steps = self._start + float(self._numbers[w.NOW]), self._steps + steps
        self._dynamics.work += self._work(slopes, jacobians, steps)
        self._effort += (self._iterations[0] - self._effort * steps) / max(10, steps)
        self.stalled = self._effort > 0.6 * KRYLOV_DIMENSION or self._is_explicit * self._steps > MOST_EXPLICIT_STEPS
        return filled, steps, outcome == w.GOING

    def _work(self, slopes: int, jacobians: int, steps: int) -> float:
        table, rates, size = self._dynamics.table, self._dynamics.rates, len(self.y)
        work = steps * (STEP + 25 * TERM * size) + 2 * TERM * slopes * (table.term_count + 2 * len(rates.tape or ()))
        if self._is_explicit or self._preconditioner:
            return work
        before, setups = self._setups, ctypes.c_long()
        c("CVodeGetNumLinSolvSetups")(self._memory, byref(setups))
        self._setups = setups.value
        algebra = (self._setups - before) * (size**3 / 20 + 3 * size**2) + slopes * size**2 / 2
        return work + TERM * (algebra + jacobians * (6 * len(table.terms) + size * len(table.tape)))


_SLOPE = ctypes.CFUNCTYPE(c_int, c_double, c_void_p, c_void_p, c_void_p)


def _new_context(owned: list[tuple[Any, Any]]) -> c_void_p:
    """One that prints nothing, since CVODE's troubles are reported in the model's terms."""
    context, logger = c_void_p(), c_void_p()
    if c("SUNContext_Create")(0, byref(context)):
        raise MemoryError
    owned.append((c("SUNContext_Free"), byref(context)))
    c("SUNContext_ClearErrHandlers")(context)
    c("SUNContext_GetLogger")(context, byref(logger))
    c("SUNLogger_SetWarningFilename")(logger, b"")
    return context


def _doubles(address: int, size: int) -> np.ndarray:
    return np.frombuffer(memoryview((c_double * size).from_address(address)))


def _array(vector: int, size: int) -> np.ndarray:
    return _doubles(c("N_VGetArrayPointer")(vector), size)
