"""Answers from Gillespie runs, with standard errors."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..network.bare_network import BareNetwork
from ..network.timing.timeline import Segment, values_at
from ..runtime.budget import Budget
from ..runtime.errors import BudgetError, ModelError
from ..runtime.progress import progress
from ..solvers.bare_result import BareResult, ByName
from .gillespie import Ensemble, Sampler

FEWEST_RUNS = 2_000  # before standard errors are believed; fewer would miss outcomes that move an SD by 1%
FLOOR = 0.002  # molecules; an error this small passes whatever the peak, or trace species would take runs without end


class Sample:
    """Runs of a network, to which more can be added."""

    def __init__(
        self,
        model: BareNetwork,
        times: np.ndarray,
        segments: Sequence[Segment],
        seed: int,
        budget: Budget,
        outputs: tuple[str, ...] | None = None,
    ) -> None:
        self._statistics, self._sampler = (
            Ensemble(len(model.species), len(times)),
            Sampler(model, segments, times, seed, budget),
        )
        between = partial(_between_twins, self._statistics, model, segments, times, seed) if model.draws else None
        self._empty = BareResult(
            model, times, self._statistics, values_at(segments, times), "", outputs=outputs, between=between
        )

    @property
    def runs(self) -> int:
        return self._statistics.runs

    def work_for(self, runs: float) -> float:
        """That of growing to this many."""
        return self._sampler.work_for(runs - self.runs)

    def grown(self, runs: int) -> BareResult:
        """Means and SDs of this many runs in all. If the budget runs out first, those that are done, untrusted."""
        problems: tuple[str, ...] = ()
        with progress("Sampling") as report:
            try:
                for batch in self._sampler.batches(runs - self.runs):
                    self._statistics.add(batch)
                    report(self.runs / runs)
            except BudgetError as error:
                if self.runs < 2:
                    raise
                problems = (f"Only {self.runs:,} of {runs:,} runs were done. {error}",) * (self.runs < runs)
        method = f"Gillespie ensemble, {self.runs:,} runs"
        solution = replace(self._empty, method=method, problems=problems, trusted=False if problems else None)
        return _with_standard_errors(solution, self._statistics)


def ensemble(
    model: BareNetwork,
    times: np.ndarray,
    segments: Sequence[Segment],
    runs: int,
    seed: int,
    budget: Budget,
    outputs: tuple[str, ...] | None = None,
) -> BareResult:
    check_runs(runs, seed)
    return Sample(model, times, segments, seed, budget, outputs).grown(runs)


def check_runs(runs: int, seed: int) -> None:
    if not (isinstance(runs, int | np.integer) and runs >= 2 and isinstance(seed, int | np.integer) and seed >= 0):
        raise ModelError(
            f"An ensemble needs a whole number of at least 2 runs and a seed of 0 or more, not {runs!r} and {seed!r}."
        )


def _between_twins(
    first: Ensemble, model: BareNetwork, segments: Sequence[Segment], times: np.ndarray, seed: int
) -> np.ndarray:
    """Run each cell once more. As with two reporters in one cell, what the two runs share is the extrinsic noise."""
    sampler = Sampler(model, segments, times, seed, Budget(), is_twin=True)
    second = np.concatenate([batch.samples for batch in sampler.batches(first.runs)])
    shared = np.einsum("rti,rtj->tij", first.samples - first.mean, second - second.mean(axis=0)) / (first.runs - 1)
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


def _with_standard_errors(solution: BareResult, statistics: Ensemble) -> BareResult:
    sds, species = solution.table[1], solution.model.species
    # Totals have no fourth moment on record, and get the error of a normal distribution's SD.
    sd_errors, variance_errors = sds / math.sqrt(2 * (statistics.runs - 1)), statistics.variance_error
    for k, name in enumerate(solution.names):
        if name in species:
            sd_errors[:, k] = variance_errors[:, species.index(name)] / (2 * np.where(sds[:, k] > 0, sds[:, k], 1))
    return replace(
        solution, mean_se=solution.by_name(sds / math.sqrt(statistics.runs)), sd_se=solution.by_name(sd_errors)
    )


def at_steady_state(solution: BareResult) -> BareResult:
    """An ensemble at one late time, as a steady state."""
    assert solution.times is not None
    errors = [ByName({name: float(x[0]) for name, x in se.items()}) for se in (solution.mean_se, solution.sd_se)]
    return replace(solution, times=None, settling_time=float(solution.times[0]), mean_se=errors[0], sd_se=errors[1])
