"""Moment equations: work up through the families of truncations until an answer passes. See docs/verdict.md."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..moments.conditional import few_copy_species
from ..runtime.budget import WorkError
from ..runtime.errors import BudgetError, ModelError, SolverError, listed
from ..sampling.controls import GROUPS
from ..solvers.bare_result import BareResult
from ..solvers.course import Controls
from ..solvers.flaws import blurred, impossibilities
from . import families
from .attempt import Attempt, judged
from .checks import settled
from .evidence import difference
from .families import Family
from .inquiry import Inquiry
from .pilot import GROWTH
from .rare.outcomes import unexamined
from .steps import STRIDE, Step

HOPEFUL = 2  # the odds against a family whose errors shrink; more gives way to a surer method sooner
DOUBTFUL = 20  # the same against any other step, in which all that is spent counts too; less waits longer for a flag
NARROW = 0.2  # of rtol; orders that agree less closely may do so by chance, so cheap evidence is added
CHEAP = 0.1  # seconds of counted work: that evidence, and finding further families


def exactly(inquiry: Inquiry) -> BareResult | None:
    """The answer, if a truncation that cuts nothing off is cheap."""
    task, wishes = inquiry.task, inquiry.wishes
    truncation = families.exact_truncation(task.model, wishes.order or 2, wishes.closure, task.budget)
    if truncation is None or wishes.exact is not None:
        return None
    solution = task.answer(task.equations(truncation), Controls(atol=wishes.atol))
    is_flawed = impossibilities(solution, 1e-3) or np.max(solution.lost_probability) > settled.NO_LOSS
    if solution.is_approximate or is_flawed or blurred(solution):
        return None
    why = "every state is kept" if solution.exact_species else "no reaction has more than one reactant molecule"
    inquiry.log.append(f"Exact: {why} ({solution.method}).")
    doubts = inquiry.basins.doubts(solution, 0) if solution.exact_species else ()
    return replace(solution, trusted=not doubts, problems=doubts, error=dict.fromkeys(solution.names, 0.0))


class Closures:
    def __init__(self, inquiry: Inquiry) -> None:
        self._inquiry, self._log, self._spent = inquiry, inquiry.log, 0.0
        self._steps: list[Step] = []
        self._attempts: list[Attempt] = []
        self._started: list[object] = []
        self._may_widen = inquiry.wishes.exact is None and inquiry.wishes.closure != "zero"
        self.failure: SolverError | BudgetError | None = None
        if inquiry.task.times is None and isinstance(rough := inquiry.rate_equations, SolverError):
            self.failure, self._may_widen = rough, False
            self._log.append(str(rough))
        else:
            self._start_first_families()

    def _start_first_families(self) -> None:
        wishes, model, sizes = self._inquiry.wishes, self._inquiry.task.model, self._inquiry.rare.usual.sizes
        if wishes.exact is not None:
            self._start(replace(families.conditional_family(wishes.exact, sizes), fixed_caps=True))
        elif wishes.closure == "zero":
            self._start(families.zero_family(model))
        elif wishes.closure == "conditional":
            self._start(families.conditional_family(few_copy_species(model), sizes))
        else:
            special = families.first_family(model, sizes) if wishes.closure is None else None
            self._start(families.cumulant_family(sizes), math.inf if special else 1.5)
            if special:
                self._start(special)

    def _choices(self) -> list[tuple[float, Callable[[float], None]]]:
        """What could be done next, each with the work that is foreseen in all if it is."""
        found: list[tuple[float, Callable[[float], None]]] = []
        for step in self._steps:
            by_trend = HOPEFUL * step.work * STRIDE ** min(step.to_go - 1, 100)
            found.append((min(by_trend, DOUBTFUL * (self._spent + step.work)), partial(self._take, step)))
        if (runs := min((attempt.runs for attempt in self._attempts), default=math.inf)) < math.inf:
            found.append((HOPEFUL * self._inquiry.pilot.work_for(runs), partial(self._sample, runs)))
        if self._may_widen and (self._spent or not self._steps):
            found.append((DOUBTFUL * (self._spent + CHEAP / 4), self._widen))
        return found

    @property
    def cost(self) -> float:
        return min((cost for cost, _ in self._choices()), default=math.inf)

    def advance(self, work: float) -> None:
        meter = self._inquiry.task.budget.meter
        before = meter.work
        min(self._choices(), key=lambda choice: choice[0])[1](work)
        self._spent += meter.work - before

    def _start(self, family: Family, to_go: float = 1.5) -> None:
        if order := self._inquiry.wishes.order:  # the next order is solved only to check it
            family = replace(family, first=replace(family.first, order=order), highest_order=order + 1)
        if family.first not in self._started:
            self._started.append(family.first)
            self._queue(Step(self._inquiry, family, family.first, to_go=to_go))

    def _queue(self, step: Step | None) -> None:
        budget = self._inquiry.task.budget
        try:
            if step and step.work < budget.work_left:
                self._steps.append(step)
            elif step:
                self._log.append(f"{step.truncation}: {step.plan.equations:,} equations do not fit the budgets.")
        except ModelError as error:
            budget.check()
            if self._inquiry.wishes.exact is not None and not isinstance(error, BudgetError):
                raise
            self._log.append(f"{step and step.truncation}: its states cannot be listed within the budgets.")

    def _widen(self, _: float) -> None:
        inquiry, self._may_widen = self._inquiry, False
        for family in families.other_families(
            inquiry.task.model, *inquiry.counts, inquiry.highest, inquiry.task.budget
        ):
            if inquiry.wishes.closure in (None, family.first.closure):
                self._start(family, math.inf)

    def _take(self, step: Step, work: float) -> None:
        self._steps.remove(step)
        budget = self._inquiry.task.budget
        before = budget.meter.work
        try:  # one truncation that fails slowly must not take all the work, unless it is the first
            evidence = step.solved(budget.allowing(min(work / 2, 3 * step.work + 3 * CHEAP) if self._spent else work))
        except (SolverError, WorkError) as error:
            budget.check()
            self.failure, cause = error, str(error).split(":")[0].split(". ")[0].rstrip(".")
            self._log.append(f"{step.truncation}: {'It took too long' if isinstance(error, WorkError) else cause}.")
            self._queue(step.following(None, budget.meter.work - before) if isinstance(error, SolverError) else None)
            return
        if evidence is None:
            return
        spent, attempt = budget.meter.work - before, judged(evidence)
        is_repeat = not step.previous and any(  # then its next steps will be another family's too
            difference(attempt.solution, other.solution, evidence.floor).max() < settled.NEGLIGIBLE * evidence.rtol
            for other in self._attempts
        )
        self._attempts.append(attempt)
        self._log.append(f"{attempt.solution.method}: {' '.join(o.text for o in attempt.objections) or 'Passed.'}")
        if not (is_repeat and attempt.solution.is_approximate):
            self._queue(step.following(attempt, spent))
        if not attempt.objections:
            self._make_sure(step, attempt)

    def _make_sure(self, step: Step, attempt: Attempt) -> None:
        """After a narrow pass, add what is cheap: the next order, and runs. If the work runs out, the pass stands."""
        evidence, pilot = attempt.evidence, self._inquiry.pilot
        if not evidence.equations.closes or settled.error(evidence).max() <= NARROW * evidence.rtol:
            return
        is_second = step.previous is not None and settled.error(step.previous.evidence).max() <= evidence.rtol
        following = next((one for one in self._steps if one.previous is attempt and one.work < CHEAP), None)
        try:
            if following and not (is_second or self._inquiry.wishes.order):
                self._take(following, math.inf)
                if (later := self._attempts[-1]) is not attempt:
                    change = np.maximum(evidence.change, later.evidence.change)
                    self._attempts[-2] = judged(replace(evidence, change=change))
            elif (runs := pilot.runs * (evidence.measured.error.max() / evidence.rtol) ** 2) > 1.5 * pilot.runs:
                self._sample(runs, CHEAP)
        except BudgetError:
            self._log.append("The work ran out before a surer answer, so that pass stands.")

    def _sample(self, runs: float, work: float) -> None:
        """Grow the pilot by one stage, and judge again whatever that could decide."""
        pilot = self._inquiry.pilot
        if pilot.runs < runs and not pilot.grow(min(runs, GROWTH * max(pilot.runs, GROUPS)), work):
            self._attempts = [
                replace(one, objections=tuple(replace(o, runs=math.inf) for o in one.objections))
                for one in self._attempts
            ]
            return
        self._log.append(f"Gillespie pilot: {pilot.runs:,} runs.")
        self._attempts = [
            judged(one.evidence) if one.runs < math.inf or not one.objections else one for one in self._attempts
        ]

    @property
    def answer(self) -> BareResult | None:
        """The last that passed every check; or else the best attempt, or the rate equations, marked as untrusted."""
        inquiry, rtol = self._inquiry, self._inquiry.wishes.rtol
        if passed := [attempt for attempt in self._attempts if not attempt.objections]:
            best, runs = passed[-1], inquiry.pilot.runs * passed[-1].solution.is_approximate
            report = f"Accepted at rtol {rtol:g}: {best.solution.method}. The moments are possible, and {best.basis}."
            return replace(best.answer, report=f"{report} {unexamined(runs) if runs else ''}".strip())
        if self._attempts:
            best = min(self._attempts, key=lambda one: one.rank)
            report = f"No answer passed at rtol {rtol:g}. The best attempt is: {best.solution.method}."
            return replace(best.answer, report=report)
        return None


def only_means(inquiry: Inquiry, failure: Exception) -> BareResult | None:
    """The rate equations, as the best attempt when nothing else could be solved."""
    if inquiry.wishes.names_a_truncation or inquiry.task.outputs or inquiry.task.model.count_events:
        return None
    rough = replace(inquiry, task=replace(inquiry.task, budget=inquiry.task.budget.renewed())).rate_equations
    if isinstance(rough, SolverError):
        return None
    problem = (
        f"Only the rate equations were solved, so {listed(rough.names)} have unchecked means and no SDs. {failure}"
    )
    return replace(rough, trusted=False, problems=(problem,), error=dict.fromkeys(rough.names, math.inf))
