"""Choose a truncation: work up through the families until an answer passes. See docs/verdict.md."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np

from ..moments.conditional import few_copy_species
from ..moments.equations import Equations
from ..runtime.budget import Budget, WorkError
from ..runtime.errors import BudgetError, ModelError, SolverError, listed
from ..runtime.progress import progress
from ..solvers.bare_result import BareResult
from ..solvers.course import Controls
from ..solvers.moments import blurred
from . import families, rough_solves
from .attempt import Attempt, concluded, judged
from .basins import Basins
from .checks import settled
from .checks.settled import NO_LOSS
from .evidence import Evidence, difference
from .pilot import FEWEST_RUNS, FINENESS, FIRST_RUNS, FIRST_WORK, Pilot
from .rare.outcomes import RareOutcomes, unexamined
from .remedies import remedy
from .solve_task import SolveTask
from .step_queue import Step, StepQueue

WORK_SHARE = 0.45  # of the time budget, so that a machine half as fast as the reference still beats the clock
PATIENCE = 0.12  # of that work; then only answers that are close, or that need no closure, are worked on
CLOSE = 3  # times rtol: how far the pilot may contradict an answer that is close
CHEAP = 100_000  # the cost of an order that is worth solving only to confirm the one before
FAINT = 1e-3  # an SD over its mean; the terms that order 2 leaves out go with its square
USUAL_STEPS = 2_000  # of the integrator, where the rate equations give no guide
STEP_FACTOR, SPARE_STEPS = 12, 1_200  # over the rate equations' steps; more waits longer on a truncation that fails
CEILING = 10  # times the pilot's highest count; a lower one would take a slow overshoot for a divergence
PROGRESS = 0.9  # of the step before's badness, to count as improving; less gives up on slow families
CONTRADICTED = 0.02  # of the peak; exact species that the pilot contradicts by more are likely the wrong ones
WIDE, NARROW = 0.1, 0.25  # of rtol; errors from which a pass is made sure of, by an exact answer and by the next order
REPEAT = 0.05  # of rtol; answers of two families that differ by less are taken as the same
GUIDING_RUNS, GUIDING_WORK = 4_000, 0.25  # of the pilot, before it sets caps and picks exact species
TOLERANCE = 1e-4  # of rtol, for the integrator


@dataclass(frozen=True)
class Wishes:
    rtol: float
    atol: float = 0.0
    closure: str | None = None
    order: int | None = None
    exact: Mapping[str, int | None] | None = None


def exactly(task: SolveTask, wishes: Wishes) -> BareResult | None:
    """The answer, if a truncation that cuts nothing off is cheap."""
    truncation = families.exact_truncation(task.model, wishes.order or 2, wishes.closure, task.budget)
    if truncation is None or wishes.exact is not None:
        return None
    solution = task.answer(task.equations(truncation), Controls(atol=wishes.atol))
    is_flawed = solution.impossibilities(1e-3) or np.max(solution.lost_probability) > NO_LOSS or blurred(solution)
    if solution.is_approximate or is_flawed:
        return None
    why = "every state is kept" if solution.exact_species else "no reaction has more than one reactant molecule"
    zeros = np.zeros(len(solution.names))
    doubts = Basins(task).doubts(solution, 0) if solution.exact_species and task.times is None else ()
    attempt = Attempt(solution, None, zeros, zeros, doubts)
    return concluded(attempt, f"Exact: {why} ({solution.method}).", remedy(task, attempt, wishes.rtol))


class Search:
    """Call `prepare`, then `run`, then `outcome`."""

    pilot: Pilot
    rare: RareOutcomes
    sizes: np.ndarray  # each species' typical count

    def __init__(self, task: SolveTask, wishes: Wishes) -> None:
        self._whole = WORK_SHARE * task.budget.seconds
        self.task, self.wishes = replace(task, budget=task.budget.allowing(self._whole)), wishes
        self.log: list[str] = []
        self.queue = StepQueue(self.task, wishes.order, self.log)
        self.attempts: list[Attempt] = []
        self.failure: ModelError = BudgetError("No truncation fits the budgets. Raise time_budget or memory_limit.")
        self.deterministic: BareResult | None = None
        self.basins = Basins(self.task)
        self._may_widen = wishes.exact is None and wishes.closure != "zero"
        self._is_prepared, self._taken = False, 0
        self._unconfirmed: Attempt | None = None  # a pass that stands unless the step to confirm it says otherwise

    @contextmanager
    def _within_budget(self) -> Iterator[None]:
        try:
            yield
        except BudgetError as error:
            self.failure = error
            self.log.append(str(error))

    def prepare(self) -> bool:
        """Solve the rate equations and start the pilot. False if the budget ran out."""
        task, model = self.task, self.task.model
        with self._within_budget():
            try:
                self.deterministic = rough_solves.rate_equations(task)
            except SolverError:
                if task.times is None:
                    raise
            horizon = rough_solves.horizon(task, self.deterministic) if task.times is None else float(task.times[-1])
            self.rare = RareOutcomes(task, horizon)
            self.pilot = pilot = Pilot(task, horizon, rough_solves.firings_per_run(self.deterministic, horizon))
            pilot.grow(FIRST_RUNS, FIRST_WORK)
            if pilot.runs < FEWEST_RUNS:
                pilot.grow(2 * FEWEST_RUNS)
            self.log.append(f"Gillespie pilot: {pilot.runs:,} runs." if pilot.runs else "No Gillespie pilot fits.")
            known = pilot.ensemble if pilot.runs else self.deterministic.statistics if self.deterministic else None
            self.sizes = known.mean.mean(axis=0) if known else model.counts
            self._is_prepared = True
        return self._is_prepared

    def run(self, work: float = math.inf) -> None:
        """Take steps until an answer passes, none is promising, or this much more work is done."""
        limit = self.task.budget.meter.work + work
        with progress("Searching") as report, self._within_budget():
            self._start()
            while not self.has_passed and (left := limit - self.task.budget.meter.work) > 0:
                self._review_queue()
                if not self._confirm_by_sampling(left):
                    if not self.queue:
                        break
                    self._take(self.queue.pop(), left)
                report(self.task.budget.meter.work / self._whole)
        if self._unconfirmed and not self.has_passed:
            self.log.append(f"No surer answer was reached, so {self._unconfirmed.solution.method} stands.")
            self.attempts.append(self._unconfirmed)

    @property
    def has_passed(self) -> bool:
        return bool(self.attempts) and not self.attempts[-1].objections

    def _start(self) -> None:
        wishes, model = self.wishes, self.task.model
        if wishes.exact is not None:
            self.queue.start(replace(families.conditional_family(wishes.exact, self.sizes), fixed_caps=True))
        elif wishes.closure == "zero":
            self.queue.start(families.zero_family(model))
        elif wishes.closure == "conditional":
            self.queue.start(families.conditional_family(few_copy_species(model), self.sizes))
        else:
            special = families.first_family(model, self.sizes) if wishes.closure is None else None
            self.queue.start(families.cumulant_family(self.sizes), setbacks=bool(special))
            if special:
                self.queue.start(special, setbacks=-1)

    def _review_queue(self) -> None:
        """Add families once the first have had their chance, and drop those that the evidence is against."""
        task, queue = self.task, self.queue
        is_late = task.budget.meter.work > PATIENCE * self._whole
        if self._may_widen and (queue.needs_more_families or (is_late and self._taken)):
            self._may_widen = False
            self.pilot.grow(GUIDING_RUNS, GUIDING_WORK)
            for family in families.other_families(task.model, self.sizes, self.pilot, task.budget):
                if self.wishes.closure in (None, family.first.closure):
                    queue.start(family)
        queue.keep_only(lambda step: not (is_late and self._taken) or step.is_exact or self._is_promising(step))

    def _is_promising(self, step: Step) -> bool:
        previous = step.previous
        if previous is None:  # a family that has not been tried, and is dear by now
            return self.task.budget.meter.work < 2 * PATIENCE * self._whole and not step.setbacks
        # A family that gains fast may be close after its next step.
        earlier = previous.evidence.earlier_change if previous.evidence else None
        is_gaining = earlier is not None and previous.error.max() < 0.5 * earlier.max() < math.inf
        return bool(previous.excess.max() <= CLOSE * self.wishes.rtol * (1 + is_gaining) and step.setbacks <= 1)

    def _confirm_by_sampling(self, work: float) -> bool:
        """Let the pilot decide on an answer that only its orders fail, once solves have cost as much as that will."""
        rtol, budget, pilot = self.wishes.rtol, self.task.budget, self.pilot
        hopeful = [a for a in self.attempts if a.evidence and a.is_only_unsettled and a.excess.max() <= rtol / 2]
        if not hopeful or pilot.runs < FEWEST_RUNS or (self._may_widen and self.queue):
            return False
        best = min(hopeful, key=lambda attempt: attempt.badness)
        assert best.evidence
        errors = best.evidence.for_totals(pilot.errors(best.evidence.floor))[best.error > rtol]
        runs = max(pilot.runs * (errors.max(initial=0) / (0.7 * FINENESS * rtol)) ** 2, 2 * pilot.runs)
        needed = pilot.work_for(runs - pilot.runs)
        can_wait = self.queue and budget.meter.work < needed < 0.4 * budget.work_left
        can_wait = can_wait or self.queue.exact_work < needed / 10
        if can_wait or needed > min(work, 0.9 * budget.work_left):
            return False
        if not pilot.grow(min(runs, 6 * pilot.runs), math.inf):
            return False
        self.log.append(f"Gillespie pilot: {pilot.runs:,} runs, to confirm an answer that the orders do not.")
        for attempt in sorted(hopeful, key=lambda attempt: attempt.badness):
            assert attempt.evidence
            self.attempts.remove(attempt)
            self.attempts.append(judged(replace(attempt.evidence), self.log))
            if self.has_passed:
                self.log.append(f"{attempt.solution.method}: Passed.")
                break
        return True

    def _take(self, step: Step, work: float) -> None:
        task, queue, limit = self.task, self.queue, work
        self._taken += 1
        if self._taken > 1 and not step.is_exact:  # so that one truncation which fails slowly cannot take all the work
            work = min(work, max(PATIENCE * self._whole, 3 * step.usual_work) / (2 if step.divides else 1))
        try:
            attempt = self._attempt(step, task.equations(step.truncation, step.plan), task.budget.allowing(work))
        except (SolverError, WorkError) as error:
            task.budget.check()
            self.failure = error
            cause = str(error).split(":")[0].split(". ")[0].rstrip(".")
            self.log.append(f"{step.truncation}: {'It took too long' if isinstance(error, WorkError) else cause}.")
            if isinstance(error, SolverError):
                self._weigh_against_the_pass(step, None)
                queue.follow(step, None, step.setbacks + 2)
            return
        if attempt is None:
            return
        self._weigh_against_the_pass(step, attempt)
        if attempt.is_only_doubted and not self._hurries_an_exact_answer():
            assert attempt.evidence
            attempt = judged(attempt.evidence, self.log, work=limit)
        self.log.append(f"{attempt.solution.method}: {' '.join(attempt.objections) or 'Passed.'}")
        if attempt.objections:
            setbacks = step.setbacks + (1 if self._disappoints(step, attempt) else -(step.setbacks > 0))
            if step.previous or step.is_exact or not self._repeats(attempt):
                queue.follow(step, attempt, setbacks)
            self.attempts.append(attempt)
        elif self._wants_confirming(step, attempt):
            self.log[-1] += " But a surer answer costs little."
            self.attempts.append(replace(attempt, objections=("No further step confirmed this answer.",)))
            self._unconfirmed = attempt
            queue.follow(step, attempt, min(step.setbacks, 0))
        else:
            self.attempts.append(attempt)

    def _weigh_against_the_pass(self, step: Step, attempt: Attempt | None) -> None:
        passed, floor = self._unconfirmed, self.wishes.atol / self.wishes.rtol
        if passed and (step.is_exact or step.previous is passed):
            agrees = attempt and difference(attempt.solution, passed.solution, floor).max() <= self.wishes.rtol
            self._unconfirmed = passed if agrees else None

    def _hurries_an_exact_answer(self) -> bool:
        """Put the master equation first, if it is small."""
        if self.wishes.order or self.wishes.closure not in (None, "conditional") or self.wishes.exact is not None:
            return False
        whole = families.whole_family(self.task.model, self.pilot, families.SMALL_SYSTEM // 3, self.task.budget)
        return bool(whole and self.queue.hurry(whole))

    def _attempt(self, step: Step, equations: Equations, budget: Budget) -> Attempt | None:
        wishes, previous = self.wishes, step.previous
        solution = replace(self.task, budget=budget).answer(equations, self._controls(equations))
        earlier = previous.evidence.change if previous and previous.evidence else None
        neighbour = previous.solution if previous else None
        if wishes.order and equations.truncation.order > wishes.order:  # it only checks the user's order
            if neighbour is None:
                return None
            solution, neighbour, earlier = neighbour, solution, None
        neighbour = neighbour or self._first_neighbour(step, solution)
        change = (
            difference(solution, neighbour, wishes.atol / wishes.rtol)
            if neighbour
            else np.full(len(solution.names), math.inf)
        )
        evidence = Evidence(
            self.task, solution, wishes.rtol, wishes.atol, self.pilot, self.basins, self.rare, change, earlier
        )
        return judged(evidence, self.log)

    def _controls(self, equations: Equations) -> Controls:
        """Limits that end a failing truncation early, set by what the rate equations and the pilot came to."""
        usual = self.deterministic.steps if self.deterministic and self.deterministic.steps else USUAL_STEPS
        ceiling = CEILING * (self.pilot.ensemble.highest.max() + 10) if self.pilot.runs >= FEWEST_RUNS else math.inf
        # Where a variance is a difference of moments, it needs the digits that cumulants and probabilities can spare.
        subtracts = equations.layout.closed and not equations.layout.logarithmic
        return Controls(
            tolerance=max(TOLERANCE * min(self.wishes.rtol, 0.01) / (10 if subtracts else 1), 1e-8),
            max_steps=STEP_FACTOR * usual + SPARE_STEPS if equations.closes else math.inf,
            patience=1 if self.task.times is not None else 10,
            ceiling=ceiling,
            atol=self.wishes.atol,
        )

    def _first_neighbour(self, step: Step, solution: BareResult) -> BareResult | None:
        """Order 2 is compared with the rate equations' means if its noise is faint, or if order 3 does not fit."""
        if step.truncation.order != 2 or step.truncation.exact or step.plan.is_linear or self.task.outputs:
            return None
        means, sds = (table[:, : len(solution.model.species)].max(axis=0) for table in solution.table)
        is_faint = np.all((sds <= FAINT * means) | (means < 1e-6)) and means.max() * FAINT**2 > 1
        return self.deterministic if is_faint or self.queue.cost_of_next_order(step) == math.inf else None

    def _repeats(self, attempt: Attempt) -> bool:
        """Whether a new family's first answer is one that another gave, so that its next ones will be too."""
        floor = self.wishes.atol / self.wishes.rtol
        return any(
            difference(attempt.solution, other.solution, floor).max() < REPEAT * self.wishes.rtol
            for other in self.attempts
        )

    def _disappoints(self, step: Step, attempt: Attempt) -> bool:
        stuck = step.previous is not None and attempt.badness > PROGRESS * step.previous.badness
        # Higher orders will not see what the orders so far have agreed to miss.
        blind = attempt.error.max() <= self.wishes.rtol and not step.plan.is_linear
        least = min(other.excess.max() for other in (attempt, *self.attempts))
        return bool(stuck or blind or (step.divides and attempt.excess.max() > CONTRADICTED + 2 * least))

    def _wants_confirming(self, step: Step, attempt: Attempt) -> bool:
        """Orders can agree by chance, so a narrow pass gives way to an exact answer or a second pass, if cheap."""
        assert attempt.evidence
        wishes, by_steps = self.wishes, settled.error_by_steps(attempt.evidence)
        unconfirmed = by_steps[attempt.evidence.sampled_error > wishes.rtol].max(initial=0)
        if wishes.order or unconfirmed < WIDE * wishes.rtol or step.is_exact:
            return False
        if self._hurries_an_exact_answer():
            return True
        if unconfirmed < NARROW * wishes.rtol:
            return False
        is_second_pass = step.previous is not None and step.previous.error.max() <= wishes.rtol
        return not is_second_pass and self.queue.cost_of_next_order(step) < CHEAP

    def outcome(self) -> BareResult:
        """The answer that passed every check, or else the best attempt, marked as untrusted."""
        rtol = self.wishes.rtol
        if self.has_passed:
            best = self.attempts[-1]
            verdict = f"Accepted at rtol {rtol:g}: the moments are possible, {self._basis(best)}."
            if best.solution.is_approximate and self.pilot.runs >= FEWEST_RUNS:
                verdict += f" {unexamined(self.pilot.runs)}"
        elif self.attempts:
            best = min(self.attempts, key=lambda one: (np.isnan(one.solution.table[1]).any(), one.badness))
            if self.task.times is None:  # the likeliest cause, and one that more work would not mend
                with suppress(BudgetError):
                    best = replace(
                        best,
                        objections=tuple(dict.fromkeys([*best.objections, *self.basins.doubts(best.solution, rtol)])),
                    )
            verdict = f"No answer passed at rtol {rtol:g}. The best attempt is: {best.solution.method}."
        elif self.deterministic and self.wishes == Wishes(rtol, self.wishes.atol) and not self.task.outputs:
            unknown = np.full(len(self.deterministic.names), math.inf)
            objection = (
                f"Only the rate equations were solved, so {listed(self.deterministic.names)} have unchecked means "
                f"and no SDs. {self.failure}"
            )
            best, verdict = Attempt(self.deterministic, None, unknown, unknown, (objection,)), objection
        else:
            raise self.failure
        return concluded(best, "\n".join([*self.log, verdict]), remedy(self.task, best, rtol))

    def _basis(self, attempt: Attempt) -> str:
        assert attempt.evidence
        if settled.error_by_steps(attempt.evidence).max() > self.wishes.rtol:
            return f"and {self.pilot.runs:,} pilot runs confirm them"
        basis = "agree with another truncation" if attempt.solution.is_approximate else "need no closure"
        pilot = "the pilot does not contradict" if self.pilot.runs >= FEWEST_RUNS else "no pilot could check"
        return f"they {basis}, and {pilot} them"
