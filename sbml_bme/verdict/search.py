"""Choose a truncation: work up through the families until an answer passes. See docs/verdict.md."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..moments.conditional import few_copy_species
from ..moments.equations import Equations
from ..runtime.errors import BudgetError, ModelError, SolverError, listed
from ..runtime.progress import progress
from ..solvers.bare_result import BareResult
from ..solvers.course import Controls
from ..solvers.moments import blurred
from . import families, rough_solves
from .attempt import Attempt, concluded, judged
from .basins import Basins
from .checks.settled import NO_LOSS
from .evidence import Evidence, difference
from .pilot import FEWEST_RUNS, Pilot, run_pilot
from .solve_task import SolveTask
from .step_queue import Step, StepQueue

CHEAP = 100_000  # the cost of an order that is worth solving only to confirm the one before
FAINT = 1e-3  # an SD over its mean; the terms that order 2 leaves out go with its square
SAMPLEABLE = 1e7  # molecules; with more, sampling them one by one is no remedy
USUAL_STEPS = 2_000  # of the integrator, where the rate equations give no guide
STEP_FACTOR, SPARE_STEPS = 10, 1_500  # over the rate equations' steps; more waits longer on a truncation that fails
CEILING = 10  # times the pilot's highest count; a lower one would take a slow overshoot for a divergence
PROGRESS = 0.9  # of the step before's badness, to count as improving; less gives up on slow families
CONTRADICTED = 0.02  # of the peak; exact species that the pilot contradicts by more are likely the wrong ones
NARROW = 0.1  # of rtol; a pass with a larger error is confirmed if that is cheap


@dataclass(frozen=True)
class Wishes:
    rtol: float
    closure: str | None = None
    order: int | None = None
    exact: Mapping[str, int | None] | None = None


def search(task: SolveTask, wishes: Wishes) -> BareResult:
    """The first answer that passes every check, or else the best attempt, marked as untrusted."""
    if wishes.exact is None and (solution := _exactly(task, wishes)):
        return solution
    with progress("Searching") as report:
        state = _Search(task, wishes)
        try:
            state.prepare()
            state.start()
            while state.advance():
                report(task.budget.fraction_spent)
        except BudgetError as error:
            state.failure = error
            state.log.append(str(error))
        return state.outcome()


def _remedy(task: SolveTask) -> str:
    sampling = (
        "For an answer that needs no closure, use method='ssa' (--method ssa), or method='master' if there are few "
        "molecules."
        if task.model.counts.max() < SAMPLEABLE
        else "There are too many molecules to sample. If a cell has fewer, read the model with largest_count= "
        "(--largest-count), and then use method='ssa' (--method ssa)."
    )
    return f"{sampling} A larger time_budget (--time-budget) or rtol (--rtol) may also help."


def _exactly(task: SolveTask, wishes: Wishes) -> BareResult | None:
    truncation = families.exact_truncation(task.model, wishes.order or 2, wishes.closure, task.budget)
    if truncation is None:
        return None
    solution = task.answer(task.equations(truncation))
    if (
        solution.is_approximate
        or solution.impossibilities(1e-3)
        or np.max(solution.lost_probability) > NO_LOSS
        or blurred(solution)
    ):
        return None
    why = "every state is kept" if solution.exact_species else "no reaction has more than one reactant molecule"
    zeros = np.zeros(len(solution.names))
    doubts = Basins(task).doubts(solution, 0) if solution.exact_species and task.times is None else ()
    return concluded(
        Attempt(solution, zeros, zeros, zeros, doubts), f"Exact: {why} ({solution.method}).", _remedy(task)
    )


class _Search:
    pilot: Pilot
    sizes: np.ndarray  # each species' typical count

    def __init__(self, task: SolveTask, wishes: Wishes) -> None:
        self.task, self.wishes = task, wishes
        self.log: list[str] = []
        self.queue = StepQueue(task, wishes.order, self.log)
        self.attempts: list[Attempt] = []
        self.failure: ModelError = BudgetError("No truncation fits the budgets. Raise time_budget or memory_limit.")
        self.deterministic: BareResult | None = None
        self.basins = Basins(task)
        self._may_widen = wishes.exact is None and wishes.closure != "zero"

    def prepare(self) -> None:
        """Solve the rate equations and run the pilot."""
        task, model = self.task, self.task.model
        try:
            self.deterministic = rough_solves.rate_equations(task)
        except SolverError:
            if task.times is None:
                raise
        horizon = rough_solves.horizon(task, self.deterministic) if task.times is None else float(task.times[-1])
        self.pilot = pilot = run_pilot(task, horizon, rough_solves.firings_per_run(self.deterministic, horizon))
        self.log.append(f"Gillespie pilot: {pilot.runs:,} runs." if pilot.runs else "No Gillespie pilot fits.")
        known = pilot.ensemble if pilot.runs else self.deterministic.statistics if self.deterministic else None
        self.sizes = known.mean.mean(axis=0) if known else model.counts

    def start(self) -> None:
        """Queue the first families."""
        wishes, model = self.wishes, self.task.model
        if wishes.exact is not None:
            self.queue.start(replace(families.conditional_family(wishes.exact, self.sizes), fixed_caps=True))
        elif wishes.closure == "zero":
            self.queue.start(families.zero_family(model))
        elif wishes.closure == "conditional":
            self.queue.start(families.conditional_family(few_copy_species(model), self.sizes))
        else:
            switches = families.switch_family(model, self.sizes) if wishes.closure is None else None
            self.queue.start(families.cumulant_family(self.sizes), setbacks=bool(switches))
            if switches:
                self.queue.start(switches, setbacks=-1)

    def advance(self) -> bool:
        """Take the next step. False when there is none, or no need for one."""
        task, queue = self.task, self.queue
        if self._may_widen and queue.needs_more_families:
            self._may_widen = False
            for family in families.other_families(task.model, self.sizes, self.pilot, task.budget):
                if self.wishes.closure in (None, family.first.closure):
                    queue.start(family)
        if not queue:
            return False
        step = queue.pop()
        try:
            attempt = self._attempt(step, task.equations(step.truncation, step.plan))
        except SolverError as error:
            self.failure = error
            self.log.append(f"{step.truncation}: {str(error).split(':')[0].split('. ')[0].rstrip('.')}.")
            queue.follow(step, None, step.setbacks + 2)
            return True
        if attempt is None:
            return True
        self.log.append(f"{attempt.solution.method}: {' '.join(attempt.objections) or 'Passed.'}")
        if attempt.objections:
            queue.follow(
                step, attempt, step.setbacks + (1 if self._disappoints(step, attempt) else -(step.setbacks > 0))
            )
        elif self._wants_confirming(step, attempt):
            self.log[-1] += " But a surer answer costs little."
            queue.follow(step, attempt, min(step.setbacks, 0))
            attempt = replace(attempt, objections=("No further step confirmed this answer.",))
        self.attempts.append(attempt)
        return bool(attempt.objections)

    def _attempt(self, step: Step, equations: Equations) -> Attempt | None:
        previous, solution = step.previous, self.task.answer(equations, self._controls(step))
        earlier = previous.change if previous else None
        neighbour = previous.solution if previous else None
        if self.wishes.order and equations.truncation.order > self.wishes.order:  # it only checks the user's order
            if neighbour is None:
                return None
            solution, neighbour, earlier = neighbour, solution, None
        neighbour = neighbour or self._first_neighbour(step, solution)
        change = difference(solution, neighbour) if neighbour else np.full(len(solution.names), math.inf)
        return judged(Evidence(self.task, solution, self.wishes.rtol, self.pilot, self.basins, change, earlier))

    def _controls(self, step: Step) -> Controls:
        """Limits that end a failing truncation early, set by what the rate equations and the pilot came to."""
        usual = self.deterministic.steps if self.deterministic and self.deterministic.steps else USUAL_STEPS
        steps = min(self.queue.integrator_steps(step), STEP_FACTOR * usual + SPARE_STEPS)
        ceiling = CEILING * (self.pilot.ensemble.highest.max() + 10) if self.pilot.runs >= FEWEST_RUNS else math.inf
        return Controls(max_steps=int(steps), patience=1 if self.task.times is not None else 10, ceiling=ceiling)

    def _first_neighbour(self, step: Step, solution: BareResult) -> BareResult | None:
        """Order 2 is compared with the rate equations' means if its noise is faint, or if order 3 does not fit."""
        if step.truncation.order != 2 or step.truncation.exact or step.plan.is_linear or self.task.outputs:
            return None
        means, sds = (table[:, : len(solution.model.species)].max(axis=0) for table in solution.table)
        is_faint = np.all((sds <= FAINT * means) | (means < 1e-6)) and means.max() * FAINT**2 > 1
        return self.deterministic if is_faint or self.queue.cost_of_next_order(step) == math.inf else None

    def _disappoints(self, step: Step, attempt: Attempt) -> bool:
        stuck = step.previous is not None and attempt.badness > PROGRESS * step.previous.badness
        # Higher orders will not see what the orders so far have agreed to miss.
        blind = attempt.error.max() <= self.wishes.rtol and not step.plan.is_linear
        least = min(other.excess.max() for other in (attempt, *self.attempts))
        return bool(stuck or blind or (step.divides and attempt.excess.max() > CONTRADICTED + 2 * least))

    def _wants_confirming(self, step: Step, attempt: Attempt) -> bool:
        """Orders can agree by chance, so a narrow pass gives way to an exact answer or a second pass, if cheap."""
        wishes, task = self.wishes, self.task
        if wishes.order or attempt.error.max() < NARROW * wishes.rtol or (step.truncation.exact and not step.divides):
            return False
        if wishes.closure in (None, "conditional") and wishes.exact is None:
            whole = families.whole_family(task.model, self.pilot, families.SMALL_SYSTEM, task.budget)
            if whole and self.queue.hurry(whole):
                return True
        is_second_pass = step.previous is not None and step.previous.error.max() <= wishes.rtol
        return not is_second_pass and self.queue.cost_of_next_order(step) < CHEAP

    def outcome(self) -> BareResult:
        rtol = self.wishes.rtol
        if self.attempts and not self.attempts[-1].objections:
            best = self.attempts[-1]
            basis = "agree with another truncation" if best.change.max() < math.inf else "need no closure"
            pilot = "the pilot does not contradict" if self.pilot.runs >= FEWEST_RUNS else "no pilot could check"
            verdict = f"Accepted at rtol {rtol:g}: the moments are possible, they {basis}, and {pilot} them."
        elif self.attempts:
            best = min(self.attempts, key=lambda one: one.badness + bool(one.solution.impossibilities(0.01)))
            verdict = f"No answer passed at rtol {rtol:g}. The best attempt is: {best.solution.method}."
        elif self.deterministic and self.wishes == Wishes(rtol) and not self.task.outputs:
            unknown = np.full(len(self.deterministic.names), math.inf)
            objection = (
                f"Only the rate equations were solved, so {listed(self.deterministic.names)} have unchecked means "
                f"and no SDs. {self.failure}"
            )
            best, verdict = Attempt(self.deterministic, unknown, unknown, unknown, (objection,)), objection
        else:
            raise self.failure
        return concluded(best, "\n".join([*self.log, verdict]), _remedy(self.task))
