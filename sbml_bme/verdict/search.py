"""Choose a truncation: work up through the families until an answer passes. See docs/verdict.md."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..moments.conditional import few_copy_species
from ..moments.equations import Equations
from ..network.errors import BudgetError, ModelError, SolverError, listed
from ..network.progress import progress
from ..solvers.course import Controls
from ..solvers.moments import blurred
from ..solvers.solution import Solution
from . import families, guides
from .agenda import Agenda, Step
from .attempt import NO_LOSS, Attempt, concluded, judged
from .basins import Basins
from .pilot import ENOUGH_RUNS, FEWEST_RUNS, Pilot, run_pilot
from .question import Question

CHEAP = 100_000  # the cost of an order that is worth solving only to confirm the one before
FAINT = 1e-3  # an SD over its mean; the terms that order 2 leaves out go with its square
USUAL_STEPS = 2_000
REMEDY = (
    "For an answer that needs no closure, use method='ssa' (--method ssa), or method='master' if there are few "
    "molecules. A larger time_budget (--time-budget) or rtol (--rtol) may also help."
)


@dataclass(frozen=True)
class Wishes:
    rtol: float
    closure: str | None = None
    order: int | None = None
    exact: Mapping[str, int | None] | None = None


def search(question: Question, wishes: Wishes) -> Solution:
    """The first answer that passes every check, or else the best attempt, marked as untrusted."""
    if wishes.exact is None and (solution := _exactly(question, wishes)):
        return solution
    with progress("Searching") as report:
        state = _Search(question, wishes)
        try:
            state.prepare()
            while state.advance():
                report(question.budget.fraction_spent)
        except BudgetError as error:
            state.failure = error
            state.log.append(str(error))
        return state.outcome()


def _exactly(question: Question, wishes: Wishes) -> Solution | None:
    truncation = families.exact_truncation(question.model, wishes.order or 2, wishes.closure, question.budget)
    if truncation is None:
        return None
    solution = question.answer(question.equations(truncation))
    if solution.impossibilities(1e-3) or np.max(solution.lost_probability) > NO_LOSS or blurred(solution):
        return None
    why = "every state is kept" if solution.exact_species else "no reaction has more than one reactant molecule"
    zeros = np.zeros(len(solution.names))
    doubts = Basins(question).doubts(solution, 0) if solution.exact_species and question.times is None else ()
    return concluded(Attempt(solution, zeros, zeros, zeros, doubts), f"Exact: {why} ({solution.method}).", REMEDY)


class _Search:
    pilot: Pilot
    sizes: np.ndarray  # each species' typical count

    def __init__(self, question: Question, wishes: Wishes) -> None:
        self.question, self.wishes = question, wishes
        self.log: list[str] = []
        self.agenda = Agenda(question, wishes.order, self.log)
        self.attempts: list[Attempt] = []
        self.failure: ModelError = BudgetError("No truncation fits the budgets. Raise time_budget or memory_limit.")
        self.guide: Solution | None = None
        self._may_widen = wishes.exact is None and wishes.closure != "zero"

    @cached_property
    def basins(self) -> Basins:
        return Basins(self.question)

    def prepare(self) -> None:
        """Solve the rate equations, run the pilot, and start the first families."""
        question, wishes, model = self.question, self.wishes, self.question.model
        try:
            self.guide = guides.rate_equations(question)
        except SolverError:
            if question.times is None:
                raise
        horizon = guides.horizon(question, self.guide) if question.times is None else float(question.times[-1])
        self.pilot = pilot = run_pilot(question, horizon, guides.firings_per_run(self.guide, horizon))
        self.log.append(f"Gillespie pilot: {pilot.runs:,} runs." if pilot.runs else "No Gillespie pilot fits.")
        known = pilot.ensemble if pilot.runs else self.guide.statistics if self.guide else None
        self.sizes = known.mean.mean(axis=0) if known else model.counts
        if wishes.exact is not None:
            self.agenda.start(replace(families.conditional_family(wishes.exact, self.sizes), fixed_caps=True))
        elif wishes.closure == "zero":
            self.agenda.start(families.zero_family(model))
        elif wishes.closure == "conditional":
            self.agenda.start(families.conditional_family(few_copy_species(model), self.sizes))
        else:
            switches = families.switch_family(model, self.sizes) if wishes.closure is None else None
            self.agenda.start(families.cumulant_family(self.sizes), setbacks=bool(switches))
            if switches:
                self.agenda.start(switches, setbacks=-1)

    def advance(self) -> bool:
        """Take the next step. False when there is none, or no need for one."""
        question, agenda = self.question, self.agenda
        if self._may_widen and agenda.needs_more_families:
            self._may_widen = False
            for family in families.other_families(question.model, self.sizes, self.pilot, question.budget):
                if self.wishes.closure in (None, family.first.closure):
                    agenda.start(family)
        if not agenda:
            return False
        step = agenda.pop()
        equations = question.equations(step.truncation, step.plan)
        try:
            attempt = self._attempt(step, equations)
        except SolverError as error:
            self.failure = error
            self.log.append(f"{equations.truncation}: {str(error).split(':')[0].split('. ')[0].rstrip('.')}.")
            agenda.follow(step, None, step.setbacks + 2)
            return True
        if attempt is None:
            return True
        self.log.append(f"{attempt.solution.method}: {' '.join(attempt.objections) or 'Passed.'}")
        if attempt.objections:
            agenda.follow(
                step, attempt, step.setbacks + (1 if self._disappoints(step, attempt) else -(step.setbacks > 0))
            )
        elif self._wants_confirming(step, attempt):
            self.log[-1] += " But a surer answer costs little."
            agenda.follow(step, attempt, min(step.setbacks, 0))
            attempt = replace(attempt, objections=("No further step confirmed this answer.",))
        self.attempts.append(attempt)
        return bool(attempt.objections)

    def _attempt(self, step: Step, equations: Equations) -> Attempt | None:
        rtol, previous = self.wishes.rtol, step.previous
        solution = self.question.answer(equations, self._controls(step))
        if self.wishes.order and equations.truncation.order > self.wishes.order:
            if previous is None:
                return None
            attempt = judged(previous.solution, solution, None, self.pilot, rtol)
        else:
            attempt = judged(
                solution,
                previous.solution if previous else self._first_neighbour(step, solution),
                previous,
                self.pilot,
                rtol,
            )
        if attempt.objections:
            return attempt
        # What is left are the dangers that neither the orders nor this pilot would show.
        doubts = blurred(attempt.solution) or self.basins.doubts(attempt.solution, rtol)
        if not doubts and equations.closes and (self.pilot.runs < ENOUGH_RUNS or equations.truncation.order <= 2):
            doubts = guides.broad_distributions(self.question, attempt.solution)
        return replace(attempt, objections=doubts)

    def _controls(self, step: Step) -> Controls:
        """Limits that end a failing truncation early, set by what the rate equations and the pilot came to."""
        usual = self.guide.steps if self.guide and self.guide.steps else USUAL_STEPS
        steps = min(self.agenda.integrator_steps(step), 10 * usual + 1_500)
        ceiling = 10 * (self.pilot.ensemble.highest.max() + 10) if self.pilot.runs >= FEWEST_RUNS else math.inf
        return Controls(max_steps=int(steps), patience=1 if self.question.times is not None else 10, ceiling=ceiling)

    def _first_neighbour(self, step: Step, solution: Solution) -> Solution | None:
        """Order 2 is compared with the rate equations' means if its noise is faint, or if order 3 does not fit."""
        if step.truncation.order != 2 or step.truncation.exact or step.plan.is_linear or self.question.outputs:
            return None
        means, sds = (table[:, : len(solution.model.species)].max(axis=0) for table in solution.table)
        is_faint = np.all((sds <= FAINT * means) | (means < 1e-6)) and means.max() * FAINT**2 > 1
        return self.guide if is_faint or self.agenda.cost_of_next_order(step) == math.inf else None

    def _disappoints(self, step: Step, attempt: Attempt) -> bool:
        stuck = step.previous is not None and attempt.badness > 0.9 * step.previous.badness
        # Higher orders will not see what the orders so far have agreed to miss.
        blind = attempt.error.max() <= self.wishes.rtol and not step.plan.is_linear
        least = min(other.excess.max() for other in (attempt, *self.attempts))
        return bool(stuck or blind or (step.divides and attempt.excess.max() > 0.02 + 2 * least))

    def _wants_confirming(self, step: Step, attempt: Attempt) -> bool:
        """Orders can agree by chance, so a narrow pass gives way to an exact answer or a second pass, if cheap."""
        wishes, question = self.wishes, self.question
        if wishes.order or attempt.error.max() < wishes.rtol / 10 or (step.truncation.exact and not step.divides):
            return False
        if wishes.closure in (None, "conditional") and wishes.exact is None:
            whole = families.whole_family(question.model, self.pilot, families.SMALL_SYSTEM, question.budget)
            if whole and self.agenda.hurry(whole):
                return True
        is_second_pass = step.previous is not None and step.previous.error.max() <= wishes.rtol
        return not is_second_pass and self.agenda.cost_of_next_order(step) < CHEAP

    def outcome(self) -> Solution:
        rtol = self.wishes.rtol
        if self.attempts and not self.attempts[-1].objections:
            best = self.attempts[-1]
            basis = "agree with another truncation" if best.change.max() < math.inf else "need no closure"
            pilot = "the pilot does not contradict" if self.pilot.runs >= FEWEST_RUNS else "no pilot could check"
            verdict = f"Accepted at rtol {rtol:g}: the moments are possible, they {basis}, and {pilot} them."
        elif self.attempts:
            best = min(self.attempts, key=lambda one: one.badness + bool(one.solution.impossibilities(0.01)))
            verdict = f"No answer passed at rtol {rtol:g}. The best attempt is: {best.solution.method}."
        elif self.guide and self.wishes == Wishes(rtol) and not self.question.outputs:
            unknown = np.full(len(self.guide.names), math.inf)
            objection = (
                f"Only the rate equations were solved, so {listed(self.guide.names)} have unchecked means and no SDs. "
                f"{self.failure}"
            )
            best, verdict = Attempt(self.guide, unknown, unknown, unknown, (objection,)), objection
        else:
            raise self.failure
        return concluded(best, "\n".join([*self.log, verdict]), REMEDY)
