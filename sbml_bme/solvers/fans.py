"""Many rough courses of one problem, from different states at one time."""

import contextlib

import numpy as np

from ..runtime.errors import SolverError
from .compiled_steps import CompiledSteps
from .course import BURST, GROWTH, Trajectory


class Fan(Trajectory):
    def from_each(self, time: float, starts: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The states by start, time and variable. They are NaN from where a course cannot be followed."""
        found = np.full((len(starts), len(times), starts.shape[1]), np.nan)
        for k, (start, out) in enumerate(zip(starts, found, strict=True)):
            if not (k and self._in_one_burst(time, start, times, out)):
                out[:] = np.nan
                self.restart(time, start)
                with contextlib.suppress(SolverError):
                    self.through(times, out)
        work, self.dynamics.work = self.dynamics.work, 0.0
        self.controls.budget.check(work)
        return found

    def _in_one_burst(self, time: float, start: np.ndarray, times: np.ndarray, out: np.ndarray) -> bool:
        """Whether the stepper of the course before, with its tolerances, gets to the end with nothing to look into."""
        stepper, stage = self._stepper, self.stage
        if not (isinstance(stepper, CompiledSteps) and stage.start <= time == times[0] < times[-1] < stage.end):
            return False
        out[0], watch = start, GROWTH * np.maximum(start, max(self._sizes.max(), 1))
        stepper.start(time - stage.start, start, self.tolerances)
        filled, _, is_going = stepper.advance(times[1:] - stage.start, self._stops, BURST, watch, out[1:])
        return is_going and filled == len(times) - 1
