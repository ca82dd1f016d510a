"""CVODE's backward differentiation, for stiff systems, with compiled callbacks."""

import ctypes
from ctypes import byref, c_int, c_void_p
from typing import Any

import numpy as np

from . import sundials
from . import workspace as w
from .balanced import balance
from .compiled_steps import CompiledSteps, Tolerances
from .dynamics import CALL, TERM, Dynamics
from .linear import Incomplete, Preconditioner
from .sundials import function as c

KRYLOV_DIMENSION = 30
# CVODE's first step is at least 2e-14 of the way to its aim. So that is put no further off than this many times the
# time in which a variable moves by its tolerance. Nearer would waste steps.
FIRST_AIM = 1e16
LAPACK_FROM = 30  # equations; below, its calls cost more than its blocks save
STEP = 1e-6  # seconds of counted work that a step takes besides its arithmetic
ITERATIVE_BURST = 24  # steps; a preconditioner that has stalled is only noticed between bursts


class Cvode(CompiledSteps):
    """With a dense Jacobian, or with GMRES if given a preconditioner."""

    def __init__(self, dynamics: Dynamics, preconditioner: Preconditioner | None = None):
        from . import cvode_kernels as kernels

        self._owned: list[tuple[Any, Any]] = []  # C's objects, each with the function that frees it
        self._effort, self._setups, self._preconditioner = 0.0, 0, preconditioner
        self._iteration = [0.0]  # the work of one of GMRES
        super().__init__(dynamics, kernels, reached=np.zeros(1))
        size = len(self.y)
        self._between, self._context = np.zeros(size), _new_context(self._owned)
        self._state = self._own(c("N_VMake_Serial")(size, w.where(self.y), self._context), "N_VDestroy")
        between = self._own(c("N_VMake_Serial")(size, w.where(self._between), self._context), "N_VDestroy")
        self._memory = c("CVodeCreate")(sundials.BDF, self._context)
        self._run.write(memory=self._memory, state=self._state, between=between)
        self._run.write(**{field: sundials.address(name) for field, name in _FUNCTIONS.items()})
        c("CVodeInit")(self._memory, kernels.slope.address, 0.0, self._state)
        c("CVodeSetUserData")(self._memory, self._run.address)
        c("CVodeWFtolerances")(self._memory, kernels.error_weights.address)
        c("CVodeSetMaxHnilWarns")(self._memory, -1)
        if preconditioner:
            self._use_gmres(preconditioner, kernels)
        else:
            self._use_dense(kernels)
        c("CVodeSetMaxConvFails")(self._memory, 30)
        self._owned.append((c("CVodeFree"), byref(c_void_p(self._memory))))

    def __del__(self) -> None:
        for free, pointer in reversed(vars(self).get("_owned", [])):  # Ctrl-C can come before there is any
            free(pointer)

    def _own(self, pointer: int | None, free: str) -> int:
        if not pointer:
            raise MemoryError
        self._owned.append((c(free), pointer))
        return pointer

    def _use_dense(self, kernels: Any) -> None:
        dynamics, size = self._dynamics, len(self.y)
        matrix = self._own(c("SUNDenseMatrix")(size, size, self._context), "SUNMatDestroy")
        kind = "LapackDense" if size >= LAPACK_FROM and sundials.has("SUNLinSol_LapackDense") else "Dense"
        inner = self._own(c(f"SUNLinSol_{kind}")(self._state, matrix, self._context), "SUNLinSolFree")
        solver = self._own(c("SUNLinSolNewEmpty")(self._context), "SUNLinSolFreeEmpty")
        self._balance = balance(solver, inner, kind, self._run, kernels)
        c("CVodeSetLinearSolver")(self._memory, solver, matrix)
        c("CVodeSetJacFn")(self._memory, kernels.jacobian.address)

        def fill(_: int, time: float, y: int, out: int) -> None:
            w.array_at(out, size**2)[:] = dynamics.dense_jacobian(time, w.array_at(y, size)).ravel("F")

        if dynamics.gradients:
            self._run.write(
                dense_jacobian=dynamics.callbacks.dense_jacobian.address, gradients=dynamics.gradients.address
            )
        else:
            self._run.write(dense_jacobian=self._from_python(fill, "pdpp"))

    def _use_gmres(self, preconditioner: Preconditioner, kernels: Any) -> None:
        """Python sets the preconditioner up, which is seldom, and applies any but an incomplete LU."""
        dynamics, size, run, iteration = self._dynamics, len(self.y), self._run, self._iteration
        jacobian: Any = None
        inverse: Any = None
        matrix: Any = None

        def precondition(_: int, b: int, out: int) -> None:
            w.array_at(out, size)[:] = inverse(w.array_at(b, size))

        in_python = self._from_python(precondition, "ppp")

        def set_up(time: float, y: int, _: int, reuse: int, renewed: int, h: float, workspace: int) -> None:
            nonlocal jacobian, inverse, matrix
            c_int.from_address(renewed).value = is_renewed = not reuse or jacobian is None
            if is_renewed:
                jacobian = dynamics.jacobian(run.read("origin") + time, w.array_at(c("N_VGetArrayPointer")(y), size))
                matrix = w.Matrix({}, starts=jacobian.indptr, columns=jacobian.indices, entries=jacobian.data)
            inverse = preconditioner(jacobian, h)
            if isinstance(inverse, Incomplete):
                run.write(jacobian=matrix.address, inverse=kernels.solve_lu.address, factors=inverse.factors.address)
                effort, iteration[0] = 30, TERM * (2.5 * jacobian.nnz + 15 * size)
            else:
                run.write(jacobian=matrix.address, inverse=in_python)
                effort, iteration[0] = 400, 2 * CALL + TERM * (20 * jacobian.nnz + 10 * size)
            dynamics.work += 20 * CALL + TERM * jacobian.nnz * effort

        solver = c("SUNLinSol_SPGMR")(self._state, sundials.LEFT, KRYLOV_DIMENSION, self._context)
        c("CVodeSetLinearSolver")(self._memory, self._own(solver, "SUNLinSolFree"), None)
        c("CVodeSetPreconditioner")(self._memory, self._from_python(set_up, "dppipdp"), kernels.precondition.address)
        c("CVodeSetJacTimes")(self._memory, None, kernels.times_vector.address)

    def start(self, time: float, y: np.ndarray, tolerances: Tolerances) -> None:
        super().start(time, y, tolerances)
        self._setups = 0
        c("CVodeReInit")(self._memory, 0.0, self._state)
        slope = self._dynamics.slope(self._dynamics.start + time, y)
        speed = (np.abs(slope) / (tolerances[1] + tolerances[0] * np.abs(y))).max()
        self._run.write(reach=max(FIRST_AIM / speed, 1e-200) if 0 < speed < np.inf else np.inf)

    def advance(
        self, times: np.ndarray, stops: np.ndarray, steps: int, watch: np.ndarray, out: np.ndarray
    ) -> tuple[int, int, bool]:
        if not self._preconditioner:
            return super().advance(times, stops, steps, watch, out)
        filled, steps, is_going = super().advance(times, stops, min(max(steps // 8, 1), ITERATIVE_BURST), watch, out)
        self._effort += (self._run.read("iterations") - self._effort * steps) / max(10, steps)
        self.stalled = self._effort > 0.6 * KRYLOV_DIMENSION
        return filled, steps, is_going

    def _work(self, slopes: int, steps: int) -> float:
        table, size = self._dynamics.table, len(self.y)
        work = steps * (STEP + 25 * TERM * size)
        if self._preconditioner:
            return float(work + self._run.read("iterations") * self._iteration[0])
        before, setups = self._setups, ctypes.c_long()
        c("CVodeGetNumLinSolvSetups")(self._memory, byref(setups))
        self._setups = setups.value
        algebra = (self._setups - before) * (size**3 / 20 + 3 * size**2) + slopes * size**2 / 2
        jacobians = int(self._run.read("jacobians"))
        return work + TERM * (algebra + jacobians * (6 * len(table.terms) + size * len(table.tape)))


_FUNCTIONS = {
    "vector_data": "N_VGetArrayPointer",
    "matrix_data": "SUNDenseMatrix_Data",
    "set_stop": "CVodeSetStopTime",
    "one_step": "CVode",
    "state_at": "CVodeGetDky",
}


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
