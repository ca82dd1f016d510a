"""Gillespie runs: a given number of them, or as many as a tolerance takes."""

import math
from dataclasses import replace
from functools import cached_property, lru_cache, partial

import numpy as np

from ..network.timing.timeline import timeline
from ..runtime.errors import BudgetError, ModelError, SolverError
from ..sampling.controls import GROUPS, Guide
from ..sampling.ensembles import FEWEST_RUNS, FLOOR, Sample, at_steady_state, sampling_errors
from ..solvers.bare_result import BareResult
from .inquiry import Inquiry
from .pilot import GROWTH
from .rare.outcomes import runs_to_see, unexamined


def by_runs(inquiry: Inquiry) -> BareResult:
    """Plain averages of as many runs as the user asks for."""
    solution = _sample(inquiry, None).grown(inquiry.wishes.runs)
    return at_steady_state(solution) if inquiry.task.times is None else solution


class Runs:
    """Until two standard errors are within the tolerance, and every rare outcome that matters has had its chance."""

    def __init__(self, inquiry: Inquiry) -> None:
        self._inquiry, self._wishes, self._floor = inquiry, inquiry.wishes, max(FLOOR, inquiry.wishes.atol)
        times, self._cause = inquiry.task.times, ""
        self._sample = inquiry.pilot.sample if times is not None and len(inquiry.pilot.steps) == len(times) else None
        self._seen, self._needed = 0, 0.0  # the runs at which rare outcomes were last asked about, and what they need
        self._errors = lru_cache(2)(partial(sampling_errors, rtol=inquiry.wishes.rtol, atol=inquiry.wishes.atol))
        self.failure: ModelError | None = None

    @property
    def _known(self) -> Sample | None:
        """The sample that tells how many runs it will take: its own, or until then the pilot's."""
        samples = [one for one in (self._sample, self._inquiry.pilot.sample) if one and one.runs >= GROUPS]
        return samples[0] if samples else None

    def _shortfall(self, solution: BareResult) -> float:
        """How many times its runs the tolerance takes."""
        return (max(self._errors(solution).values()) / self._wishes.rtol) ** 2

    @property
    def _plain_work(self) -> float:
        """That of starting anew without control variates, which make a run dearer and may not help every species."""
        if not (sample := self._known) or not sample.is_controlled:
            return math.inf
        plain, each = sample.without_controls
        doubt = 1.2 if sample.runs >= FEWEST_RUNS else GROWTH  # a few runs say little of either
        return doubt * each * max(sample.runs * self._shortfall(plain), self._needed, FEWEST_RUNS)

    @property
    def wanted(self) -> float:
        if (sample := self._known) is None:
            return 2 * FEWEST_RUNS
        fewest = FEWEST_RUNS / (2 if sample.is_controlled else 1)
        return max(sample.runs * self._shortfall(sample.answer), fewest, self._needed)

    @property
    def cost(self) -> float:
        if self.failure or not (sample := self._sample or self._inquiry.pilot.sample):
            return math.inf
        work, left = (
            sample.work_for(self.wanted + (0 if self._sample else sample.runs)),
            self._inquiry.task.budget.work_left,
        )
        work, stage = min(work, self._plain_work), 2 * GROWTH * sample.work_for(GROWTH * sample.runs)
        # Runs that are few, or cheap to add to, can be that far out in how many are needed.
        is_unsure = (sample.runs < FEWEST_RUNS or stage < left) and work < 2 * GROWTH * left
        return min(work, 0.9 * left, stage) if is_unsure and self._wishes.method == "auto" else work

    def advance(self, work: float) -> None:
        inquiry = self._inquiry
        try:
            sample = self._sample = self._sample or _sample(inquiry, inquiry.guide)
        except SolverError as error:
            self.failure = error
            return
        if self._plain_work < sample.work_for(self.wanted):
            sample = self._sample = _sample(inquiry, None)
            sample.grow(FEWEST_RUNS, work)
        before = sample.runs
        sample.grow(min(1.1 * self.wanted, GROWTH * max(sample.runs, 4 * GROUPS)) if self.wanted > before else 0, work)
        if self.wanted <= sample.runs:
            self._seen = sample.runs
            self.allow_for_rare_outcomes()
            if self.wanted <= sample.runs and inquiry.task.times is None and self._doubts:
                self.failure = SolverError(self._doubts[0])
        elif sample.runs == before:
            self.failure = BudgetError("Its runs take more work than is left. Raise time_budget (--time-budget).")

    def allow_for_rare_outcomes(self) -> None:
        sample, rtol = self._known, self._wishes.rtol
        runs = max(self.wanted, sample.runs if sample else 0)
        if sample and (found := self._inquiry.rare.missed(sample.answer, rtol, self._floor / rtol, runs, True)):
            self._needed, self._cause = runs_to_see(found), f", because {found.text}"

    @cached_property
    def _doubts(self) -> tuple[str, ...]:
        assert self._sample
        return self._inquiry.basins.doubts(at_steady_state(self._sample.answer), self._wishes.rtol)

    @property
    def answer(self) -> BareResult | None:
        if not self._sample or self._sample.runs < GROUPS:
            return None
        sample, rtol, is_steady = self._sample, self._wishes.rtol, self._inquiry.task.times is None
        solution = replace(sample.answer, error=self._errors(sample.answer))
        problems, report = self._doubts if is_steady else (), ""
        if self._seen == sample.runs >= self.wanted:
            report = (
                f"Sampled until two standard errors were within {rtol:g} of each peak, or {self._floor:g} molecules."
            )
            report += f" {unexamined(sample.runs)}"
        else:
            name = max(solution.error, key=lambda name: solution.error[name])
            problems = (
                f"After {sample.runs:,} runs, two standard errors of '{name}' are {solution.error[name]:.2%} of its "
                f"peak. It takes about {self.wanted:.2g} runs to reach rtol {rtol:g}{self._cause}.",
                *problems,
            )
        solution = replace(solution, trusted=not problems, problems=problems, report=report)
        return at_steady_state(solution) if is_steady else solution


def _sample(inquiry: Inquiry, guide: Guide | None) -> Sample:
    task, wishes = inquiry.task, inquiry.wishes
    times = np.array([_settled_time(inquiry)]) if task.times is None else task.times
    segments = timeline(task.model, float(times[0])) if task.times is None else task.segments
    return Sample(task.model, times, segments, wishes.seed, task.budget, task.outputs, guide, wishes.executor)


def _settled_time(inquiry: Inquiry) -> float:
    """A time late enough that doubling it changes nothing that 1,000 runs can tell."""
    model, horizon = inquiry.task.model, inquiry.horizon
    for _ in range(5):
        times, segments = np.array([horizon, 2 * horizon]), timeline(model, 2 * horizon)
        trial = Sample(model, times, segments, inquiry.wishes.seed, inquiry.task.budget).grown(1_000)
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
