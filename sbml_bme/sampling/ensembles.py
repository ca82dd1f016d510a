"""Answers from Gillespie runs, with standard errors."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..network.bare_network import BareNetwork
from ..network.timing.timeline import Segment, values_at
from ..runtime.budget import Budget
from ..runtime.errors import BudgetError, ModelError
from ..runtime.progress import progress
from ..solvers.bare_result import BareResult, ByName
from .controlled import ControlledEnsemble
from .controls import Guide
from .gillespie import Sampler
from .plain import Ensemble, KeptRuns

FEWEST_RUNS = 2_000  # before standard errors are believed; fewer would miss outcomes that move an SD by 1%
MOST_COVARIANCES = 60_000  # over all times; for more, summing the control variates costs more than they save
FLOOR = 0.002  # molecules; an error this small passes whatever the peak, or trace species would take runs without end


class Sample:
    """Runs of a network, to which more can be added. With a `guide`, the estimates use control variates if they can."""

    def __init__(
        self,
        model: BareNetwork,
        times: np.ndarray,
        segments: Sequence[Segment],
        seed: int,
        budget: Budget,
        outputs: tuple[str, ...] | None = None,
        guide: Guide | None = None,
        executor: Executor | None = None,
    ) -> None:
        guide = guide if len(times) * len(model.species) ** 2 <= MOST_COVARIANCES else None
        self.statistics: Ensemble | ControlledEnsemble = Ensemble(len(model.species), len(times))
        self._empty = BareResult(model, times, self.statistics, values_at(segments, times), "", outputs=outputs)
        self._totals = {
            name: total for name, total in self._empty.linear.items() if total[1] and name not in model.species
        }
        weights = np.zeros((len(times), len(model.species), len(self._totals)))
        for k, (_, species, shares) in enumerate(self._totals.values()):
            weights[:, species, k] = shares
        sampler = Sampler(model, segments, times, seed, budget, guide=guide, totals=weights, executor=executor)
        self._sampler, self.statistics = (
            sampler,
            ControlledEnsemble(sampler.controls) if sampler.controls else self.statistics,
        )
        twins = partial(_between_twins, self.statistics, sampler, segments, seed) if model.draws else None
        self._empty = replace(self._empty, statistics=self.statistics, between=twins)

    @property
    def runs(self) -> int:
        return self.statistics.runs

    @property
    def is_controlled(self) -> bool:
        return self._sampler.controls is not None

    def work_for(self, runs: float) -> float:
        """That of growing to this many."""
        return self._sampler.work_for(max(runs - self.runs, 0))

    def grow(self, runs: float, work: float = math.inf) -> None:
        """To this many runs in all, or to as many as the counted work allows."""
        if runs <= self.runs:
            return
        vars(self).pop("answer", None)
        with progress("Sampling") as report:
            for batch in self._sampler.batches(math.ceil(runs) - self.runs, work):
                self.statistics.add(batch)
                report(self.runs / runs)

    def grown(self, runs: int) -> BareResult:
        """The answer of this many runs in all. If the budget runs out first, that of those that are done, untrusted."""
        try:
            self.grow(runs)
        except BudgetError as error:
            if self.runs < 2:
                raise
            if self.runs < runs:
                return replace(
                    self.answer, trusted=False, problems=(f"Only {self.runs:,} of {runs:,} runs were done. {error}",)
                )
        return self.answer

    @cached_property
    def answer(self) -> BareResult:
        """With its standard errors. It holds until more runs are added."""
        statistics, species = self.statistics, self._empty.model.species
        solution = replace(self._empty, method=f"Gillespie ensemble, {self.runs:,} runs")
        if isinstance(statistics, Ensemble):
            columns, errors = species, (np.sqrt(statistics.variance / self.runs), statistics.variance_error)
        else:
            found, columns = statistics.estimates, (*species, *self._totals)
            totals = {
                name: (offset + found.mean[:, k], found.variance[:, k])
                for k, (name, (offset, *_)) in enumerate(self._totals.items(), len(species))
            }
            solution = replace(solution, method=f"{solution.method} with control variates", totals=totals)
            errors = found.mean_error, found.variance_error
        return _with_errors(solution, columns, errors, self.runs)

    @property
    def without_controls(self) -> tuple[BareResult, float]:
        """The answer with the standard errors of plain averages, and the counted work of one run for those."""
        assert isinstance(self.statistics, ControlledEnsemble)
        columns, errors = (*self._empty.model.species, *self._totals), self.statistics.estimates.plain_errors
        return _with_errors(self.answer, columns, errors, self.runs), self._sampler.plain_work


def _with_errors(solution: BareResult, columns: Sequence[str], errors: Sequence[np.ndarray], runs: int) -> BareResult:
    """`errors` are those of the means and of the variances, by time and column."""
    # What has no fourth moment on record gets the error of a normal distribution's SD.
    sds = solution.table[1]
    mean_se, sd_se = sds / math.sqrt(runs), sds / math.sqrt(2 * max(runs - 1, 1))
    for k, name in enumerate(solution.names):
        if name in columns:
            mean_se[:, k], error = (table[:, columns.index(name)] for table in errors)
            sd_se[:, k] = error / np.maximum(2 * sds[:, k], np.sqrt(error) + 1e-300)
    return replace(solution, mean_se=solution.by_name(mean_se), sd_se=solution.by_name(sd_se))


def check_runs(runs: int, seed: int) -> None:
    if not (isinstance(runs, int | np.integer) and runs >= 2 and isinstance(seed, int | np.integer) and seed >= 0):
        raise ModelError(
            f"An ensemble needs a whole number of at least 2 runs and a seed of 0 or more, not {runs!r} and {seed!r}."
        )


def _between_twins(first: KeptRuns, sampler: Sampler, segments: Sequence[Segment], seed: int) -> np.ndarray:
    """Run each cell once more. As with two reporters in one cell, what the two runs share is the extrinsic noise."""
    twin = Sampler(sampler.population, segments, sampler.times, seed, Budget(), is_twin=True)
    runs = first.samples, np.concatenate([batch.samples for batch in twin.batches(first.runs)])
    shared = np.einsum("rti,rtj->tij", *(x - x.mean(axis=0) for x in runs)) / (first.runs - 1)
    return np.asarray(shared + shared.transpose(0, 2, 1)) / 2


def sampling_errors(solution: BareResult, rtol: float, atol: float) -> dict[str, float]:
    """Two standard errors of each quantity's mean or SD, as a share of its peak, or of what the floor allows."""
    pairs = (solution.mean, solution.mean_se), (solution.sd, solution.sd_se)
    return {
        name: max(
            2 * errors[name].max() / max(np.abs(values[name]).max(), max(FLOOR, atol) / rtol)
            for values, errors in pairs
        )
        for name in solution.names
    }


def at_steady_state(solution: BareResult) -> BareResult:
    """An ensemble at one late time, as a steady state."""
    assert solution.times is not None
    errors = [ByName({name: float(x[0]) for name, x in se.items()}) for se in (solution.mean_se, solution.sd_se)]
    return replace(solution, times=None, settling_time=float(solution.times[0]), mean_se=errors[0], sd_se=errors[1])
