"""A Gillespie ensemble that guides the search, and vetoes or confirms its answers. It grows only while in doubt."""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from ..network.timing.timeline import timeline
from ..runtime.errors import BudgetError
from ..sampling.gillespie import Ensemble, Sampler
from ..solvers.bare_result import BareResult
from ..solvers.statistics import variances_of
from .solve_task import SolveTask

FIRST_RUNS, FIRST_WORK = 500, 0.06  # and seconds of counted work; enough to veto an outcome of a few percent
MOST_WORK = 1.0  # for one doubt, in seconds of counted work; more sees rarer outcomes, and takes longer
TIMES = 32  # at which it is compared; more catch shorter errors, and give chance more tries
SEED = 1011_0012
SHARE_OF_WORK = 0.5  # of what is left, for one doubt; the rest is for the solves
MOST_SHARE = 0.8  # the same where the answer stands or falls with it
STAGE = 5  # times the runs so far, after which they are looked at again
STANDARD_ERRORS = 4.5  # put down to chance; fewer would flag right answers, over many species and times
OUTLIERS = 2  # how many times the usual error of a variance is put down to chance
FEWEST_RUNS = 8  # below, the runs cannot judge their own spread
FINENESS = 1 / 3  # of rtol, the standard error up to which runs confirm; twice rtol then passes at four of them
ENOUGH_RUNS = 200  # to notice an outcome that has a few percent of the probability


class Pilot:
    """Samples at some of the task's times, or at `horizon` for a steady state. It may hold no runs at all."""

    def __init__(self, task: SolveTask, horizon: float, firings_per_run: float) -> None:
        model, self.horizon, self._budget, self._least_firings = task.model, horizon, task.budget, firings_per_run
        if task.times is None:
            self.steps, times, segments = np.zeros(1, dtype=int), np.array([horizon]), timeline(model, horizon)
        else:
            last = len(task.times) - 1
            spread = [np.linspace(0, last, TIMES - 4), np.geomspace(1, last + 1, 6) - 1]
            self.steps = np.unique(np.round(np.concatenate(spread)).astype(int))
            times, segments = task.times[self.steps], list(task.segments)
        self.ensemble = Ensemble(len(model.species), len(times), is_brief=True)
        self._sampler, self._futile = None, 0.0
        with contextlib.suppress(BudgetError):  # there are too many molecules
            self._sampler = Sampler(model, segments, times, SEED, task.budget)

    def grow(self, runs: float, work: float = MOST_WORK) -> bool:
        """Sample towards this many runs in all, within some work. False if that adds too few to tell anything new."""
        sampler, before = self._sampler, self.runs
        work = min(work, SHARE_OF_WORK * self._budget.work_left)
        if sampler is None or work <= self._futile or self._least_firings > sampler.firings_in(work):
            return False
        runs = min(runs, before + work / sampler.work_for(1))
        if runs < 1.5 * before:
            return False
        for batch in sampler.batches(int(runs) - before, sampler.firings_in(work)):
            self.ensemble.add(batch)
        self._futile = self._futile if self.runs > before else work
        return self.runs > before

    def towards(self, runs: float, work: float) -> Iterator[None]:
        """Grow to this many runs by stages, unless that is foreseen to take more work than this, or than is left."""
        work = min(work, MOST_SHARE * self._budget.work_left)
        if self._sampler is None or self.work_for(runs - self.runs) > work:
            return
        while (before := self.runs) < runs:
            more = math.ceil(min(runs, max(STAGE * before, FIRST_RUNS))) - before
            for batch in self._sampler.batches(more, self._sampler.firings_in(work / MOST_SHARE)):
                self.ensemble.add(batch)
            if self.runs == before:
                return
            yield

    def work_for(self, runs: float) -> float:
        return self._sampler.work_for(runs) if self._sampler and self.runs else math.inf

    def errors(self, floor: float, unseen: bool = True) -> np.ndarray:
        """Each species' largest standard error of a mean or an SD, as a share of its peak plus `floor`."""
        pilot, runs = self.ensemble, self.runs
        sd = np.sqrt(pilot.variance)
        # What no run has shown may yet have the chance of one run in all.
        mean_errors, sd_errors = np.hypot(sd / math.sqrt(runs), unseen / runs), pilot.variance_error / (2 * sd + 1e-100)
        sd_errors = np.where(sd.any(axis=0), sd_errors, unseen / math.sqrt(runs))
        return np.fmax(
            *(e.max(axis=0) / (x.max(axis=0) + floor + 1e-100) for e, x in ((mean_errors, pilot.mean), (sd_errors, sd)))
        )

    def bound(self, solution: BareResult, rtol: float, floor: float) -> np.ndarray:
        """Each species' error as the runs alone show it; infinite where they are too few to."""
        if self.runs < ENOUGH_RUNS or self._is_early_for(solution):
            return np.full(self.ensemble.shape[1], math.inf)
        errors, sds = self.errors(floor), np.sqrt(np.abs(variances_of(solution.statistics)))
        pairs = (solution.statistics.mean, self.ensemble.mean), (sds, np.sqrt(self.ensemble.variance))
        gaps = np.maximum(*(np.abs(x[self.steps] - y).max(axis=0) / (y.max(axis=0) + floor + 1e-100) for x, y in pairs))
        return np.where((errors <= FINENESS * rtol) & np.isfinite(gaps), gaps + errors, math.inf)

    def _is_early_for(self, solution: BareResult) -> bool:
        return (solution.settling_time or 0) > self.horizon

    @property
    def runs(self) -> int:
        return self.ensemble.runs

    def excess(self, solution: BareResult, floor: float) -> np.ndarray:
        """How far each species' mean or SD is beyond the pilot's sampling error, as a share of its peak."""
        runs, pilot = self.runs, self.ensemble
        closes = solution.equations and solution.equations.closes
        # An exact method outranks a sample. And slow switching can leave the pilot short of a steady state.
        if runs < FEWEST_RUNS or not solution.is_approximate or (not closes and self._is_early_for(solution)):
            return np.zeros(pilot.shape[1])
        z = STANDARD_ERRORS * (1 + 12 / runs)  # few runs also misjudge their own spread
        means = solution.statistics.mean
        variances = np.maximum(variances_of(solution.statistics), 0)
        mean, variance = means[self.steps], variances[self.steps]
        # What is rarer than one run in all may be missing from the pilot, or be in it by luck.
        spread, rare = np.fmax(variance, pilot.variance), 2 * z / runs
        off = np.abs(mean - pilot.mean) - z * np.sqrt(spread / runs) - rare
        usual = np.sqrt((2 * spread**2 + np.minimum(spread, 1)) / runs)
        error = np.maximum(pilot.variance_error, usual)
        # A few far-off runs blur the pilot's variance, but they are the very thing that a closure would have missed.
        least = pilot.variance - z * (np.minimum(error, OUTLIERS * usual) if closes else error) - rare
        sd = np.sqrt(variance)
        too_wide = sd - np.sqrt(pilot.variance + z * error + rare) if closes else 0.0  # it may have missed rare cells
        sd_off = np.maximum(too_wide, np.sqrt(np.maximum(least, 0)) - sd)
        shares = (
            off / (_peaks(means, pilot.mean) + floor),
            sd_off / (np.sqrt(_peaks(variances, pilot.variance)) + floor),
        )
        return np.fmax(*shares).max(axis=0, initial=0)


def _peaks(claimed: np.ndarray, sampled: np.ndarray) -> np.ndarray:
    return np.fmax(np.abs(claimed).max(axis=0), sampled.max(axis=0)) + 1e-100
