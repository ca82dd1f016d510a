"""The master equation or samples, whichever is cheaper, and the verdict on what they find."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...network.bare_network import BareNetwork
from ...network.structure.upstream import upstream_of
from ...runtime.budget import Budget
from ...runtime.errors import BudgetError, ModelError, SolverError, unknown
from ...runtime.threads import one_thread
from ...sampling.ensembles import FEWEST_RUNS
from ...verdict.methods import Request, answer, warmed_up
from .by_master import Ledger
from .by_runs import Runs
from .condition import condition_of
from .courses import Reach, curve_of
from .findings import Curve, Fate, Number, default_times
from .hopeless import why_never
from .kinds import curve_over_kinds, fate_over_kinds
from .question import Question

METHODS = ("auto", "master", "ssa")
SECONDS = 60.0  # the time budget, unless the user gives one
WORK = 0.7  # of the budget, as counted work; the rest is for a slower machine
FIRST_TRY = 2.0  # seconds of counted work for the master equation, before samples are thought of: it is exact
FIRING = 3e-8  # seconds of counted work for one in a sample, at the least
HOPELESS = 1e6  # states that samples pass through, from which the master equation is not tried again
ZOOMS, MOST = 8, 0.995  # how often to shorten the times that are chosen, to those in which this share arrives
LONG_RUN = 0.4  # of the master equation's work, that may go into the fate before the curve has its turn


@dataclass(frozen=True, eq=False)
class Answer:
    curve: Curve
    fate: Fate
    log: tuple[str, ...] = ()


def passage(model: BareNetwork, text: str, times: np.ndarray | None, request: Request, runs: int | None) -> Answer:
    condition = condition_of(model, text)
    if why := why_never(model, condition):
        return _never(times, f"'{text}' can never hold: {why}.")
    named = [i for i, name in enumerate(model.species) if name in condition.symbols]
    budget = Budget.of(request.time_budget or SECONDS, request.memory_limit)
    search = _Search(Question(upstream_of(model, *named), condition), times, request, runs, budget)
    with one_thread():
        return search.answer()


def check_method(method: str) -> None:
    if method not in METHODS:
        raise ModelError(f"{unknown('method', method, METHODS)} For a first passage, choose from {', '.join(METHODS)}.")


def _never(times: np.ndarray | None, why: str) -> Answer:
    times, method = default_times(1.0) if times is None else times, "the reactions alone"
    nothing = Number(reason=why)
    return Answer(Curve(times, np.zeros(len(times)), 0.0, method), Fate(Number(0.0, 0.0), nothing, nothing, method))


class _Search:
    def __init__(
        self, question: Question, times: np.ndarray | None, request: Request, runs: int | None, budget: Budget
    ) -> None:
        self._question, self._times, self._request, self._runs = question, times, request, runs
        self._budget, self._log = budget.allowing(WORK * budget.seconds), list[str]()
        self._curve: Curve | None = None
        self._fate: Fate | None = None
        self._failure: ModelError | None = None
        self._reach = Reach()

    def answer(self) -> Answer:
        method, budget = self._request.method, self._budget
        if method != "ssa":
            self._by_master(min(FIRST_TRY, budget.work_left / 2) if method == "auto" else budget.work_left)
        if method == "auto" and not self._is_done and self._is_too_slow_to_sample:
            self._by_master(0.8 * budget.work_left)
        if method == "ssa" or (method == "auto" and not self._is_done):
            self._by_cheapest()
        if not self._curve:
            assert self._failure
            if isinstance(self._failure, BudgetError) and method == "master":
                raise BudgetError(
                    f"The master equation is too large here; use method='ssa' (--method ssa). {self._failure}"
                )
            raise self._failure
        fate = self._fate or Fate.unknown(
            f"The master equation could not follow the cells to the end. {self._failure}", ""
        )
        most = 1.0 if fate.ever.reason else fate.ever.value
        return Answer(replace(self._curve, probability=self._curve.probability.clip(0, most)), fate, tuple(self._log))

    @property
    def _has_curve(self) -> bool:
        return bool(self._curve and not self._curve.problems)

    @property
    def _has_fate(self) -> bool:
        """Whether it is as well known as it can be."""
        return bool(self._fate and (self._fate.known == 3 or not self._fate.is_cut_short))

    @property
    def _is_done(self) -> bool:
        return self._has_curve and self._has_fate

    @property
    def _is_too_slow_to_sample(self) -> bool:
        """Going by the cells that the master equation has followed so far."""
        firings = self._fate.seen.mean / self._question.first_wait if self._fate else 0.0
        return FEWEST_RUNS * firings * FIRING > self._budget.work_left

    def _by_cheapest(self) -> None:
        request, budget = self._request, self._budget
        times = self._curve.times if self._curve else self._times
        if self._has_curve and self._is_too_slow_to_sample:
            return
        try:
            question, doubts = self._settled("auto")
            runs = Runs(question, times, request.rtol, self._runs, request.seed, budget)
            if request.method == "auto" and isinstance(self._failure, BudgetError | None):
                is_of_use = runs.sees_the_end or not self._has_curve
                work = min(runs.cost if is_of_use else math.inf, budget.work_left / 3)
                if (work > 2 * FIRST_TRY or not runs.sees_the_end) and runs.states < HOPELESS:
                    self._by_master(max(work, min(3 * FIRST_TRY, budget.work_left / 3)))
            has_strays = bool(self._fate and self._fate.has_strays)
            if self._has_curve and (self._has_fate or has_strays or not runs.sees_the_end):
                return
            curve, fate = runs.found()
        except ModelError as error:
            if not (self._curve and isinstance(error, BudgetError | SolverError)):
                raise
            self._log.append(f"Samples: {error}")
            return
        if not self._has_curve and (not curve.problems or not self._curve or curve.error < self._curve.error):
            self._curve = replace(curve, problems=(*doubts, *curve.problems))
        if not self._fate or (not self._has_fate and fate.known > self._fate.known and not _denies(self._fate, fate)):
            self._fate = fate

    def _by_master(self, work: float) -> None:
        budget = self._budget.allowing(work)
        if was_open := not self._has_fate:
            try:
                own = budget.allowing(work if self._has_curve else LONG_RUN * work)
                self._fate = self._over_kinds(own) if self._question.is_varied else self._ledger(self._question, own)
            except ModelError as error:
                self._note(error)
        times, is_new = self._times, was_open and self._has_fate
        if times is None and self._fate and (self._fate.span or not self._fate.is_cut_short):
            times = default_times(self._fate.span)
        elif times is None and self._request.method == "master":
            times = default_times(10 * self._question.first_wait)
        if times is None or (self._has_curve and (self._times is not None or not is_new)):
            return

        try:
            curve = self._curve_at(times, budget)
            # A few slow cells can make the SD far longer than the time that nearly all others take.
            for _ in range(ZOOMS if self._times is None and self._fate and self._fate.span else 0):
                if not 0 < (most := int(curve.probability.searchsorted(MOST * curve.probability[-1]))) < len(times) / 5:
                    break
                curve = self._curve_at(default_times(curve.times[most]), budget)
            self._curve = replace(curve, problems=(*self._settled("master")[1], *curve.problems))
        except ModelError as error:
            self._note(error)

    def _curve_at(self, times: np.ndarray, budget: Budget) -> Curve:
        def solve(question: Question) -> Curve:
            return curve_of(question, times, self._request.rtol, budget, self._reach)

        question = self._question
        return curve_over_kinds(question, solve, self._request.rtol) if question.is_varied else solve(question)

    def _note(self, error: ModelError) -> None:
        self._failure = error
        if (text := f"Master equation: {error}") not in self._log:
            self._log.append(text)

    def _over_kinds(self, budget: Budget) -> Fate:
        return fate_over_kinds(self._question, lambda kind: self._ledger(kind, budget), self._request.rtol)

    def _ledger(self, question: Question, budget: Budget) -> Fate:
        ledger = Ledger(question, self._request.rtol, budget)
        fate = ledger.fate()
        # Cells that wait for a rare passage, whose time is exponential, spread over all the states and stay there.
        is_rare = question is self._question and math.isclose(fate.sd.value, fate.mean.value, rel_tol=1e-3)
        is_long = self._times is None or self._times[-1] > 1e-6 * fate.mean.value
        self._reach = Reach(max(self._reach.depth, ledger.depth), ledger.rows if is_rare and is_long else None)
        return fate

    def _settled(self, method: str) -> tuple[Question, list[str]]:
        model = self._question.model
        if model.steady_start is None:
            return self._question, []
        left = max(self._budget.seconds * (1 - self._budget.fraction_spent), 1.0)
        request = replace(self._request, method=method, time_budget=left / 2)
        model, doubts = warmed_up(model, lambda earlier: answer(earlier, None, request))
        return Question(model, self._question.condition), [f"For the steady start: {text}" for text in doubts]


def _denies(exact: Fate, sampled: Fate) -> bool:
    """Whether the master equation has met cells that the sample cannot have seen, or more time than that found."""
    seen, whole = exact.seen, sampled.seen
    mean, sd = (number.value + 2 * number.error for number in (sampled.mean, sampled.sd))
    share = seen.chance / (whole.chance + 2 * sampled.ever.error)
    return exact.has_strays or share * seen.mean > mean or share * (seen.variance + seen.mean**2) > sd**2 + mean**2
