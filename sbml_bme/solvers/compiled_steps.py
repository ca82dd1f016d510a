"""Methods whose bursts of steps never return to Python, and the explicit one among them."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ..moments.table import Table
from . import tableau
from . import workspace as w
from .dynamics import DENSE_UP_TO, TERM, Dynamics

STIFF_STEPS = 450  # what CVODE takes for a typical stiff course, at a tolerance of 1e-8

Tolerances = tuple[float, np.ndarray]  # relative, and absolute


class CompiledSteps:
    def __init__(self, dynamics: Dynamics, kernels: Any, **fields: Any) -> None:
        """The `kernels` are a module with `step` and `interpolate`."""
        self._dynamics, size = dynamics, dynamics.table.size
        self._kept: list[object] = []  # the Python functions that compiled code calls
        self._raised: list[BaseException] = []
        self.y, self._absolute, self._watch, self.highest = np.zeros((4, size))

        def shared(_: int, time: float, y: int, out: int) -> None:
            w.array_at(out, size)[:] = dynamics.slope(time, w.array_at(y, size))

        fields |= {"y": self.y, "absolute": self._absolute, "watch": self._watch, "highest": self.highest}
        fields |= {"step": kernels.step.address, "interpolate": kernels.interpolate.address}
        slope = self._from_python(shared, "pdpp") if dynamics.is_shared else dynamics.callbacks.slope.address
        self._run = w.Run(fields, system=dynamics.system.address, size=size, slope=slope)

    def _from_python(self, call: Callable[..., None], kinds: str) -> int:
        address, kept = w.from_python(call, kinds, self._raised)
        self._kept.append(kept)
        return address

    def start(self, time: float, y: np.ndarray, tolerances: Tolerances) -> None:
        """Begin anew at a time within the stage."""
        self._start = self.time = time
        self.y[:], self.highest[:], self.stalled = y, 0.0, False
        self.tolerate(tolerances)
        self._run.write(origin=self._dynamics.start + time, now=0.0, crawling=0)

    def tolerate(self, tolerances: Tolerances) -> None:
        self._run.write(relative=tolerances[0])
        self._absolute[:] = tolerances[1]

    def advance(
        self, times: np.ndarray, stops: np.ndarray, steps: int, watch: np.ndarray, out: np.ndarray
    ) -> tuple[int, int, bool]:
        dynamics, start, self._watch[:] = self._dynamics, self._start, watch
        if not (
            out.flags.c_contiguous and out.dtype == float and out.shape[1:] == self.y.shape and len(out) >= len(times)
        ):
            raise ValueError("The states need a contiguous row of doubles for each time.")
        with w.noting_interrupts(self._raised) if self._kept else contextlib.nullcontext():
            filled, outcome, steps, now = dynamics.callbacks.advance(
                self._run.address, times - start, stops - start, steps, w.where(out)
            )
        if self._raised:
            raise self._raised.pop()
        self.time, self.stalled, slopes = start + now, outcome == w.STIFF, self._run.read("slopes")
        dynamics.work += self._work(slopes, steps) + (0 if dynamics.is_shared else slopes * dynamics.slope_work)
        return filled, steps, outcome != w.FAILED

    def _work(self, slopes: int, steps: int) -> float:
        """That of the last burst, besides working out the slopes."""
        raise NotImplementedError


class Explicit(CompiledSteps):
    """Dormand and Prince's method of order 8. It stalls where the system proves stiff.

    Its steps are long, need no Jacobian and start at full order, so it is several times faster than CVODE until then.
    """

    def __init__(self, dynamics: Dynamics, max_steps: float) -> None:
        from . import explicit_kernels

        self._stages, self._max_steps = np.zeros(tableau.ROWS * dynamics.table.size), max_steps
        super().__init__(dynamics, explicit_kernels, tableau=tableau.tableau(), stages=w.where(self._stages))

    def start(self, time: float, y: np.ndarray, tolerances: Tolerances) -> None:
        super().start(time, y, tolerances)
        # Steps that stability holds back may cost as much as CVODE's would, which grow with the digits.
        affordable = STIFF_STEPS * _cost_of_cvode(self._dynamics.table) * (1e-8 / tolerances[0]) ** (1 / 6)
        self._run.write(length=0.0, held_back=0, affordable=min(affordable, self._max_steps / 4))

    def _work(self, slopes: int, steps: int) -> float:
        return TERM * slopes * (40 + 4 * len(self.y))


def _cost_of_cvode(table: Table) -> float:
    """That of one of its steps, in explicit ones. It needs fewer slopes, but linear algebra. All is in terms."""
    size, slope = table.size, table.term_count
    algebra = size * (1.2 * size + len(table.tape) / 60) if size <= DENSE_UP_TO else 15_000 + 5 * slope
    return (1_500 + 1.3 * slope + 40 * size + algebra) / (tableau.LAST * (60 + slope + 5 * size))
