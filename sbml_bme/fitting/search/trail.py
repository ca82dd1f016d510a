"""The points that a search has reached, kept in a file so that those of its workers outlast a Ctrl-C."""

import itertools
import math
import os
import tempfile
import time
import weakref
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ...runtime.progress import progress
from ..parameters import Unknowns
from .descent import Objective, Optimum, descend, watcher

HALFWAY = 10  # evaluations of a usual descent, for its progress bar


@dataclass(frozen=True, eq=False)
class Trailed:
    """A likelihood that notes each step of its descents."""

    likelihood: Objective
    path: Path
    seconds: float = math.inf  # of processor time, after which a descent gives what it has

    @property
    def unknowns(self) -> Unknowns:
        return self.likelihood.unknowns

    def residuals(self, point: np.ndarray, directions: Sequence[int] = (), is_rough: bool = False) -> np.ndarray:
        return self.likelihood.residuals(point, directions, is_rough)

    def descend(self, start: np.ndarray, held: int | None = None, is_rough: bool = False) -> Optimum:
        began, steps = time.process_time(), itertools.count(1)

        def watch(is_rough: bool, chi_squared: float, point: np.ndarray) -> bool:
            self._note(is_rough, chi_squared, point)
            report(1 - 0.5 ** (next(steps) / HALFWAY))
            return time.process_time() - began > self.seconds

        token = watcher.set(watch)
        try:
            with progress("Fitting") as report:
                if is_rough:  # far from the data, Fisher scoring takes several times as many steps as the residuals do
                    return descend(partial(self.residuals, is_rough=True), self.unknowns.limits, start, held, True)
                return self.likelihood.descend(start, held)
        finally:
            watcher.reset(token)

    def _note(self, is_rough: bool, chi_squared: float, point: np.ndarray) -> None:
        with suppress(OSError), self.path.open("ab") as file:
            file.write(np.array([is_rough, chi_squared, *point]).tobytes())

    def lowest(self) -> list[np.ndarray]:
        """The best of the rough points and of the others, whose chi-squared need not be alike."""
        numbers, width = np.fromfile(self.path), 2 + len(self.unknowns.names)
        rows = numbers[: len(numbers) // width * width].reshape(-1, width)
        kinds = (rows[rows[:, 0] == is_rough] for is_rough in (0, 1))
        return [own[own[:, 1].argmin(), 2:] for own in kinds if len(own)]


def trail_for(owner: object) -> Path:
    """An empty file that lasts as long as its owner."""
    handle, name = tempfile.mkstemp(prefix="sbml_bme_fit_")
    os.close(handle)
    weakref.finalize(owner, Path(name).unlink, missing_ok=True)
    return Path(name)
