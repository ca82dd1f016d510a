"""A sample against which a closure's error is measured. It grows only while that decides something."""

import contextlib
import math
from concurrent.futures import Executor
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ..network.timing.timeline import timeline
from ..runtime.errors import BudgetError
from ..sampling.controls import GROUPS, Guide
from ..sampling.ensembles import Sample
from ..solvers.bare_result import BareResult, quantities
from .solve_task import SolveTask

FIRST_RUNS, FIRST_WORK = 256, 0.02  # and seconds of counted work; enough to foresee what each method will cost
MOST_WORK = 1.0  # seconds of counted work that a pilot may take when no verdict hangs on it
GROWTH = 8  # of the runs in one round, at most; their own estimate of how many are needed is rough
TIMES = 32  # at which it is compared; more catch shorter errors, and give chance more tries
FALSE_ALARMS = 1e-3  # the chance that it contradicts a right answer, over all species and times
OUTLIERS = 2  # how many times the usual error of a variance is put down to chance


@dataclass(frozen=True)
class Measurement:
    """For each reported quantity, as shares of its peak: the largest of its mean's and its SD's over the times."""

    gap: np.ndarray
    error: np.ndarray  # the sample's standard error; infinite where it says nothing
    excess: np.ndarray  # what chance cannot explain of the gap
    worst: str = ""


class Pilot:
    """It samples at some of the task's times, or at `horizon` for a steady state. It may hold no runs at all."""

    def __init__(
        self, task: SolveTask, horizon: float, guide: Guide | None, seed: int, executor: Executor | None
    ) -> None:
        self.horizon, self._budget, self.sample = horizon, task.budget, None
        if task.times is None:
            self.steps, times, segments = np.zeros(1, dtype=int), np.array([horizon]), timeline(task.model, horizon)
        else:
            last = len(task.times) - 1
            spread = [np.linspace(0, last, TIMES - 4), np.geomspace(1, last + 1, 6) - 1]
            self.steps = np.unique(np.round(np.concatenate(spread)).astype(int))
            times, segments = task.times[self.steps], list(task.segments)
        with contextlib.suppress(BudgetError):  # there are too many molecules
            self.sample = Sample(task.model, times, segments, seed, task.budget, task.outputs, guide, executor)
        self._linear = quantities(task.model).keys()
        self.grow(max(GROUPS, min(FIRST_RUNS, FIRST_WORK / self.work_for(1))), MOST_WORK)

    @property
    def runs(self) -> int:
        return self.sample.runs if self.sample and self.sample.runs >= GROUPS else 0

    @property
    def answer(self) -> BareResult:
        assert self.sample
        return self.sample.answer

    def work_for(self, runs: float) -> float:
        """That of growing to this many."""
        return self.sample.work_for(runs) if self.sample else math.inf

    def grow(self, runs: float, work: float) -> bool:
        """Towards this many runs in all, within some work, and within half of what is left. False if it has not."""
        before = self.runs
        if self.sample:
            self.sample.grow(runs, min(work, self._budget.work_left / 2))
        return self.runs > before

    def measure(self, solution: BareResult, floor: float) -> Measurement:
        nothing, is_early = np.zeros(len(solution.names)), (solution.settling_time or 0) > self.horizon
        closes = solution.equations is not None and solution.equations.closes
        # An exact method outranks a sample. And slow switching can leave the pilot short of a steady state.
        if not self.runs or not solution.is_approximate or (is_early and not closes):
            return Measurement(nothing, nothing + math.inf, nothing)
        sample, runs, tries = self.answer, self.runs, 2 * len(self.steps) * len(nothing)
        z = -NormalDist().inv_cdf(FALSE_ALARMS / max(tries, 200)) * (1 + 12 / runs)
        claimed = np.stack([solution.raw[0], np.sqrt(np.maximum(np.nan_to_num(solution.raw[1]), 0))])
        seen, errors = np.stack(sample.table), np.array([list(x.values()) for x in (sample.mean_se, sample.sd_se)])
        peaks = np.maximum(np.abs(claimed).max(axis=1), np.abs(seen).max(axis=1))[:, None] + floor + 1e-100
        (mean, sd), errors = claimed[:, self.steps], errors.transpose(0, 2, 1)
        # What is rarer than one run in all may be missing from the sample, or be in it by luck.
        rare, unseen = 2 * z / runs, np.maximum(sd**2 - 2 * seen[1] ** 2, 0) / runs
        off = np.abs(mean - seen[0]) - z * np.sqrt(errors[0] ** 2 + unseen) - rare
        # A few far-off runs blur the sample's variance, but they are the very thing that a closure would have missed.
        variance, blur = seen[1] ** 2, 2 * seen[1] * errors[1]
        usual = np.sqrt((2 * variance**2 + np.minimum(variance, 1)) / runs)
        narrow = np.sqrt(np.maximum(variance - z * np.minimum(blur, OUTLIERS * usual) - rare, 0)) - sd
        # A variance that is low by chance has a low error too, so that side is judged by their ratio.
        more = variance * np.expm1(np.minimum(z * blur / (variance + 1e-300), z))
        wide = sd - np.sqrt(variance + np.hypot(more, z * sd * np.sqrt(unseen)) + rare) if closes else narrow
        excess, gaps = np.stack([off, np.maximum(narrow, wide)]) / peaks, (claimed[:, self.steps] - seen) / peaks
        errors = np.where(seen.any(axis=1, keepdims=True) | claimed.any(axis=1, keepdims=True), errors, 0.0)
        is_blind = (
            is_early | ~np.isin(solution.names, list(self._linear)) | ((seen[1].max(axis=0) == 0) & sd.any(axis=0))
        )
        kind, step, k = np.unravel_index(np.argmax(excess if excess.max() > 0 else np.abs(gaps)), gaps.shape)
        when = "" if solution.times is None else f" at time {solution.times[self.steps[step]]:g}"
        worst = (
            f"the {('mean', 'SD')[kind]} of '{solution.names[k]}' is {claimed[kind, self.steps[step], k]:.4g}{when}, "
            f"where {runs:,} runs give {seen[kind, step, k]:.4g} ± {errors[kind, step, k]:.2g}"
        )
        errors = np.where(is_blind, math.inf, (errors / peaks).max(axis=(0, 1)))
        return Measurement(np.abs(gaps).max(axis=(0, 1)), errors, excess.max(axis=(0, 1), initial=0), worst)
