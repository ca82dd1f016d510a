"""The points that a search has reached, kept in a file so that those of its workers outlast a Ctrl-C."""

import math
import os
import tempfile
import time
import weakref
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...runtime.progress import progress
from ..parameters import Unknowns
from .descent import Objective, Optimum, watcher

HALFWAY = 10  # evaluations of a usual descent, for its progress bar
STALL, STALL_GAIN = (
    7,
    0.01,
)  # evaluations, and the chi-squared that they must gain; at a kink, more only shrink the step
LEVEL = 0.3  # chi-squared from the optimum, within which a profile's point is well inside and is not refined


@dataclass(frozen=True, eq=False)
class Trailed:
    """A likelihood that notes each step of its descents."""

    likelihood: Objective
    path: Path
    seconds: float = math.inf  # of processor time, after which a descent gives what it has
    optimum: float = math.inf  # the best chi-squared, once that is known

    @property
    def unknowns(self) -> Unknowns:
        return self.likelihood.unknowns

    def residuals(self, point: np.ndarray, directions: Sequence[int] = (), is_rough: bool = False) -> np.ndarray:
        return self.likelihood.residuals(point, directions, is_rough)

    def descend(self, start: np.ndarray, held: int | None = None, is_rough: bool = False) -> Optimum:
        began, lowest = time.process_time(), [math.inf]

        def watch(is_rough: bool, chi_squared: float, point: np.ndarray) -> bool:
            self._note(is_rough, chi_squared, point)
            lowest.append(min(lowest[-1], chi_squared))
            report(1 - 0.5 ** (len(lowest) / HALFWAY))
            is_stalled = len(lowest) > STALL and lowest[-1 - STALL] - lowest[-1] < STALL_GAIN
            is_level = held is not None and abs(chi_squared - self.optimum) < LEVEL
            return is_stalled or is_level or time.process_time() - began > self.seconds

        token = watcher.set(watch)
        try:
            with progress("Fitting") as report:
                return self.likelihood.descend(start, held, is_rough)
        finally:
            watcher.reset(token)

    def _note(self, is_rough: bool, chi_squared: float, point: np.ndarray) -> None:
        with suppress(OSError), self.path.open("ab") as file:
            file.write(np.array([is_rough, chi_squared, *point]).tobytes())

    def lowest(self) -> list[np.ndarray]:
        """The best of the rough points and of the others, whose chi-squared need not be alike."""
        kinds = (self._noted(is_rough) for is_rough in (False, True))
        return [own[own[:, 0].argmin(), 1:] for own in kinds if len(own)]

    def _noted(self, is_rough: bool) -> np.ndarray:
        numbers, width = np.fromfile(self.path), 2 + len(self.unknowns.names)
        rows = numbers[: len(numbers) // width * width].reshape(-1, width)
        return np.asarray(rows[rows[:, 0] == is_rough, 1:])


def trail_for(owner: object) -> Path:
    """An empty file that lasts as long as its owner."""
    handle, name = tempfile.mkstemp(prefix="sbml_bme_fit_")
    os.close(handle)
    weakref.finalize(owner, Path(name).unlink, missing_ok=True)
    return Path(name)
