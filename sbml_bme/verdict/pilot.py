"""A small Gillespie ensemble that guides the search and may veto its answers. It is sized in firings, not seconds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..network.timeline import timeline
from ..reference.gillespie import Ensemble, Sampler
from ..runtime.errors import BudgetError
from ..solvers.bare_result import BareResult
from ..solvers.statistics import variances_of
from .solve_task import SolveTask

RUNS = 200_000  # more see rarer outcomes, and take longer
FIRINGS = 30_000_000  # fewer with many reactions, where each takes longer
VALUES = 5_000_000  # counts recorded, which bounds the time spent on sums
TIMES = 12  # at which it is compared; more catch shorter errors, and give chance more tries
SEED = 1011_0012
SHARE_OF_BUDGET = 0.6  # the rest is left for the solves
STANDARD_ERRORS = 4.5  # put down to chance; fewer would flag right answers, over many species and times
OUTLIERS = 2  # how many times the usual error of a variance is put down to chance
FEWEST_RUNS = 8  # below, the runs cannot judge their own spread
ENOUGH_RUNS = 200  # to notice an outcome that has a few percent of the probability


@dataclass(frozen=True)
class Pilot:
    ensemble: Ensemble
    steps: np.ndarray  # which of the task's times it was sampled at
    horizon: float

    @property
    def runs(self) -> int:
        return self.ensemble.runs

    def excess(self, solution: BareResult, species: Sequence[int]) -> np.ndarray:
        """How far each species' mean or SD is beyond the pilot's sampling error, as a share of its peak."""
        runs, pilot = self.runs, self.ensemble
        closes = solution.equations and solution.equations.closes
        # Slow switching can leave the pilot short of a steady state that the exact states do reach.
        if runs < FEWEST_RUNS or (not closes and (solution.settling_time or 0) > self.horizon):
            return np.zeros(len(species))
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
        sd_off = np.maximum(sd - np.sqrt(pilot.variance + z * error + rare), np.sqrt(np.maximum(least, 0)) - sd)
        shares = off / _peaks(means, pilot.mean), sd_off / np.sqrt(_peaks(variances, pilot.variance))
        return np.fmax(*shares).max(axis=0, initial=0)[list(species)]


def _peaks(claimed: np.ndarray, sampled: np.ndarray) -> np.ndarray:
    return np.fmax(np.abs(claimed).max(axis=0), sampled.max(axis=0)) + 1e-100


def run_pilot(task: SolveTask, horizon: float, firings_per_run: float) -> Pilot:
    """Sample at some of the task's times, or at `horizon` for a steady state. It may hold no runs at all."""
    model, budget = task.model, task.budget
    if task.times is None:
        steps, times, segments = np.zeros(1, dtype=int), np.array([horizon]), timeline(model, horizon)
    else:
        last = len(task.times) - 1
        spread = [np.linspace(0, last, TIMES - 3), np.geomspace(1, last + 1, 5) - 1]
        steps = np.unique(np.round(np.concatenate(spread)).astype(int))
        times, segments = task.times[steps], list(task.segments)
    ensemble = Ensemble(len(model.species), len(times), keeps_samples=False)
    runs = min(RUNS, VALUES // math.prod(ensemble.shape))
    if firings_per_run < FIRINGS:
        try:
            sampler = Sampler(model, segments, times, SEED, replace(budget, seconds=SHARE_OF_BUDGET * budget.seconds))
            for batch in sampler.batches(runs, FIRINGS / (1 + len(model.reactions) / 100)):
                ensemble.add(batch)
        except BudgetError:
            pass
    return Pilot(ensemble, steps, horizon)
