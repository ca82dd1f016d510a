"""Gillespie runs: a given number of them, or as many as a tolerance takes."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from ..network.timing.timeline import timeline
from ..runtime.errors import SolverError
from ..sampling.ensembles import FEWEST_RUNS, FLOOR, Sample, at_steady_state, check_runs, ensemble, sampling_errors
from ..solvers.bare_result import BareResult
from . import rough_solves
from .by_master import by_small_master
from .rare.outcomes import RareOutcomes, runs_to_see, unexamined
from .solve_task import SolveTask

GROWTH = 8  # of the runs in one round, at most; their own estimate of how many are needed is rough
MASTER_FROM = 0.3  # seconds of counted work that runs are foreseen to take, from which the master equation gets a try
MASTER_SHARE = 0.3  # of that work, or of the budget
HOPELESS = 3  # times the time that is left; runs that would take longer are not begun


def by_runs(task: SolveTask, runs: int, seed: int) -> BareResult:
    check_runs(runs, seed)
    return _as_asked(task, _sample(task, seed).grown(runs))


def by_enough_runs(task: SolveTask, rtol: float, atol: float, seed: int, tries_master: bool = True) -> BareResult:
    """Until two standard errors are within the tolerance, and every rare outcome that matters has had its chance."""
    check_runs(FEWEST_RUNS, seed)
    sample, budget, floor = _sample(task, seed), task.budget, max(FLOOR, atol)
    solution, tried = sample.grown(FEWEST_RUNS // 10), 0.0
    assert solution.times is not None
    rare = RareOutcomes(task, float(solution.times[-1]))
    while not solution.problems:
        errors = sampling_errors(solution, rtol, atol)
        wanted, cause = max(sample.runs * (max(errors.values()) / rtol) ** 2, FEWEST_RUNS), "the noise is large"
        outcome = rare.missed_by_runs(solution, rtol, floor / rtol, max(sample.runs, wanted))
        if outcome:
            wanted, cause = runs_to_see(outcome), outcome.text
        if wanted <= sample.runs:
            report = f"Sampled until two standard errors were within {rtol:g} of each peak, or {floor:g} molecules."
            solution = replace(solution, trusted=True, error=errors, report=f"{report} {unexamined(sample.runs)}")
            break
        work = sample.work_for(wanted)
        share = MASTER_SHARE * min(work, budget.seconds)
        is_due = tries_master and work > MASTER_FROM and share > 4 * tried
        if is_due and (exact := by_small_master(task, rtol, atol, tried := share)):
            return exact
        if sample.runs >= FEWEST_RUNS and work > HOPELESS * (budget.seconds - budget.meter.work):
            problem = (
                f"It takes about {wanted:.2g} runs, and {work:,.0f} s, to reach rtol {rtol:g}, because {cause}. Raise "
                "time_budget (--time-budget), rtol (--rtol) or atol (--atol)."
            )
            return _as_asked(task, replace(solution, trusted=False, error=errors, problems=(problem,)))
        solution = sample.grown(math.ceil(min(1.05 * wanted, max(GROWTH * sample.runs, FEWEST_RUNS))))
    return _as_asked(task, replace(solution, error=sampling_errors(solution, rtol, atol)))


def _sample(task: SolveTask, seed: int) -> Sample:
    if task.times is not None:
        return Sample(task.model, task.times, task.segments, seed, task.budget, task.outputs)
    horizon = _settled_time(task, seed)
    return Sample(task.model, np.array([horizon]), timeline(task.model, horizon), seed, task.budget, task.outputs)


def _as_asked(task: SolveTask, solution: BareResult) -> BareResult:
    return at_steady_state(solution) if task.times is None else solution


def _settled_time(task: SolveTask, seed: int) -> float:
    """A time late enough that doubling it changes nothing that 1,000 runs can tell."""
    model, deterministic = task.model, None
    if not model.count_events:
        with contextlib.suppress(SolverError):
            deterministic = rough_solves.rate_equations(task)
    horizon = rough_solves.horizon(task, deterministic)
    for _ in range(5):
        trial = ensemble(
            model, np.array([horizon, 2 * horizon]), timeline(model, 2 * horizon), 1_000, seed, task.budget
        )
        horizon *= 2
        pairs = [(trial.mean, trial.mean_se), (trial.sd, trial.sd_se)]
        if all(
            np.ptp(values[name]) <= 4 * math.hypot(*errors[name]) + 0.1 * (values is trial.sd)
            for values, errors in pairs
            for name in model.species
        ):
            return horizon
    raise SolverError(
        f"The ensemble still drifts at time {horizon:g}, so it has no steady state within reach. Solve over time "
        "instead."
    )
