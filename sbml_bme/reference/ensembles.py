"""Answers from Gillespie runs, with standard errors."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..network.bare_network import BareNetwork
from ..network.timeline import Segment, values_at
from ..runtime.budget import Budget
from ..runtime.errors import BudgetError, ModelError
from ..runtime.progress import progress
from ..solvers.bare_result import BareResult, ByName
from .gillespie import Ensemble, Sampler

FEWEST_RUNS = 2_000  # before standard errors are believed; fewer would miss outcomes that move an SD by 1%
FLOOR = 0.002  # molecules; an error this small passes whatever the peak, or trace species would take runs without end


def ensemble(
    model: BareNetwork,
    times: np.ndarray,
    segments: Sequence[Segment],
    runs: int,
    seed: int,
    budget: Budget,
    outputs: tuple[str, ...] | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
) -> BareResult:
    """Means and SDs of `runs` runs, or with `rtol` of as many as that takes. If time runs out first, untrusted."""
    if not (isinstance(runs, int | np.integer) and runs >= 2 and isinstance(seed, int | np.integer) and seed >= 0):
        raise ModelError(
            f"An ensemble needs a whole number of at least 2 runs and a seed of 0 or more, not {runs!r} and {seed!r}."
        )
    statistics, sampler = Ensemble(len(model.species), len(times)), Sampler(model, segments, times, seed, budget)
    values, wanted, problems = values_at(segments, times), FEWEST_RUNS if rtol else runs, tuple[str, ...]()

    def so_far() -> BareResult:
        method = f"Gillespie ensemble, {statistics.runs:,} runs"
        return _with_standard_errors(BareResult(model, times, statistics, values, method, outputs=outputs), statistics)

    with progress("Sampling") as report:
        try:
            while statistics.runs < wanted:
                for batch in sampler.batches(wanted - statistics.runs):
                    statistics.add(batch)
                    report(statistics.runs / wanted)
                if rtol and (excess := max(_errors(so_far(), rtol, atol).values()) / rtol) > 1:
                    wanted = math.ceil(wanted * min(1.05 * excess**2, 8))
        except BudgetError as error:
            if statistics.runs < 2:
                raise
            if statistics.runs < wanted:
                problems = (f"Only {statistics.runs:,} of {'over ' * bool(rtol)}{wanted:,} runs were done. {error}",)
    between = partial(_between_twins, statistics, model, segments, times, seed) if model.draws else None
    solution = replace(
        so_far(), between=between, problems=problems, trusted=False if problems else True if rtol else None
    )
    if not rtol:
        return solution
    report_line = (
        f"Sampled until two standard errors were within {rtol:g} of each peak, or {max(FLOOR, atol):g} molecules."
    )
    return replace(solution, error=_errors(solution, rtol, atol), report="" if problems else report_line)


def _between_twins(
    first: Ensemble, model: BareNetwork, segments: Sequence[Segment], times: np.ndarray, seed: int
) -> np.ndarray:
    """Run each cell once more. As with two reporters in one cell, what the two runs share is the extrinsic noise."""
    sampler = Sampler(model, segments, times, seed, Budget(), is_twin=True)
    second = np.concatenate([batch.samples for batch in sampler.batches(first.runs)])
    shared = np.einsum("rti,rtj->tij", first.samples - first.mean, second - second.mean(axis=0)) / (first.runs - 1)
    return np.asarray(shared + shared.transpose(0, 2, 1)) / 2


def _errors(solution: BareResult, rtol: float, atol: float) -> dict[str, float]:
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
