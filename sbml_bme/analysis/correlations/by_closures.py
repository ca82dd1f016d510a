"""From the moment equations that gave a trusted steady state, up the orders until two of them agree."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from ...moments.equations import Truncation
from ...runtime.errors import ModelError, SolverError
from ...solvers.bare_result import BareResult
from ...solvers.course import Controls
from ...solvers.flaws import impossibilities
from ...solvers.moments import segments_for
from ...verdict import families
from ...verdict.by_closures import CHEAP, DOUBTFUL, HOPEFUL, NARROW
from ...verdict.checks.doubts import blind_spots
from ...verdict.checks.settled import SAFETY
from ...verdict.evidence import SLIGHT
from ...verdict.inquiry import Inquiry
from ...verdict.methods import Request, answer
from ...verdict.solve_task import SolveTask
from ...verdict.steps import CAPS_MATTER, FAINT, Step
from .linearised import linearised
from .question import Curve, NoCurveError, sds_of
from .response import Responses
from .study import AT_ONCE, Study

SHARE = 0.2  # of the time, to find and check a steady state; more leaves the other methods too little
ROUGHLY = 1e-6  # the integrator's tolerance on the way to a steady state, which is polished anyway


class Closures:
    def __init__(self, study: Study) -> None:
        self._study, self._is_started = study, False
        self._next: Step | None = None
        self._odds: float = HOPEFUL
        self._changes: list[float] = []
        self.answer: Curve | None = None
        self.failure: ModelError | None = None

    @property
    def _is_grounded(self) -> bool:
        """Whether the steady state that is known will do. A verdict vouches only for the species that it reports."""
        steady = self._study.steady
        has_variances = steady.equations and steady.equations.layout.has_variances and not steady.outputs
        return bool(has_variances and steady.trusted and max(steady.error.values(), default=0) <= Request.rtol)

    @property
    def cost(self) -> float:
        steady = self._study.steady
        if self.failure or steady.model.count_events:
            return math.inf
        if self._is_started:
            return self._odds * self._next.work if self._next else math.inf
        # If a search has ended with another method or with a flag, closures have had their chance.
        is_spurned = steady.trusted is False or (steady.trusted and not steady.equations)
        return (
            min(AT_ONCE + SHARE * self._study.budget.seconds / 2, 1e6)
            if is_spurned and not steady.model.is_first_order
            else 0.0
        )

    def advance(self, work: float) -> None:
        step, self._next = self._next, None
        if step is None:
            self._start()
        else:
            self._climb(step)

    def _start(self) -> None:
        study, self._is_started = self._study, True
        if not self._is_grounded:
            seconds = min(SHARE * study.budget.seconds, 1e6)
            try:
                study.steady = answer(study.inquiry.task.model, None, Request(time_budget=seconds, seed=study.seed))
            except SolverError as error:  # other networks can have a steady state where their closures have none
                raise (NoCurveError(str(error)) if study.inquiry.task.model.is_first_order else error) from None
        solution, question = study.steady, study.question
        if not (solution.equations and solution.equations.layout.has_variances):
            raise SolverError("No closure gives its steady state's variances.")
        if solution.trusted:
            question.check_fluctuates(solution)
        task = SolveTask(solution.model, None, segments_for(solution.model, None), study.budget)
        self._inquiry = Inquiry(task, study.inquiry.wishes)
        self._solution, self._memory = solution, self._linearised(solution)
        if not solution.trusted:
            self.answer = question.curve(self._memory, solution.method, math.inf, solution.problems)
        elif not solution.is_approximate:
            self._judge(max(float(solution.lost_probability), *solution.error.values()))
        else:
            self._look_back()

    def _linearised(self, solution: BareResult, means_alone: bool = False) -> Responses:
        if not solution.trusted and (flaws := impossibilities(solution, 1e-3)):
            raise SolverError(flaws[0])
        return linearised(solution, self._study.question.weights, self._study.budget, means_alone)

    def _solved(self, truncation: Truncation) -> BareResult:
        task = self._inquiry.task
        return task.answer(task.equations(truncation), Controls(tolerance=ROUGHLY))

    def _look_back(self) -> None:
        """The order before costs little. The means alone stand in for it only where the noise is faint."""
        solution, change = self._solution, math.inf
        assert solution.equations
        truncation, (means, sds) = solution.equations.truncation, solution.table
        is_faint = np.all((sds <= FAINT * np.abs(means)) | (means < 1e-6)) and not solution.cells
        with contextlib.suppress(SolverError):
            if truncation.order > 2:
                change = self._change(self._linearised(self._solved(replace(truncation, order=truncation.order - 1))))
            elif is_faint and solution.equations.layout.logarithmic:
                change = self._change(self._linearised(solution, means_alone=True))
        self._weigh(change)

    def _climb(self, step: Step) -> None:
        earlier, solution = self._memory, self._solved(step.truncation)
        self._solution, self._memory = solution, self._linearised(solution)
        self._weigh(self._change(earlier))

    def _change(self, other: Responses) -> float:
        """The largest, also at points that were not asked for, since two curves may cross at those that were."""
        question, memory = self._study.question, self._memory
        points = np.append(question.usual_points(memory), () if question.points is None else question.points)
        (values, units), others = question.read(memory, points), question.read(other, points)[0]
        # A lasting part is no part of the spectrum's values, but it is told of.
        lasting = np.abs(memory.lasting - other.lasting).diagonal() / sds_of(memory) ** 2
        return float(np.nan_to_num(np.append(np.abs(values - others) / units, lasting), nan=math.inf).max())

    def _weigh(self, change: float) -> None:
        """Changes that shrink slowly add up to more than the last. A narrow pass is confirmed if that is cheap."""
        rtol, before = self._study.question.rtol, self._changes[-1] if self._changes else math.inf
        ratio = change / (before + 1e-100) if NARROW * rtol / SAFETY < change and before < math.inf else 0.0
        error = change * min(max(ratio / max(1 - ratio, 1e-9), SAFETY), 3 * SAFETY)
        self._changes.append(change)
        is_narrow = before == math.inf and NARROW * rtol < change
        if (error > rtol or is_narrow) and ratio < 1:
            self._next, self._odds = self._following(), HOPEFUL if error < 10 * rtol or change == math.inf else DOUBTFUL
        self._judge(error, is_unconfirmed=bool(is_narrow and self._next and self._next.work < CHEAP))

    def _following(self) -> Step | None:
        solution = self._solution
        assert solution.equations
        truncation = solution.equations.truncation
        is_linear = solution.equations.table.is_linear
        family = families.Family(truncation, families.HIGHEST_LINEAR_ORDER if is_linear else families.HIGHEST_ORDER)
        following = family.after(truncation, True, solution.lost_probability > CAPS_MATTER)
        if following and solution.model.is_first_order:  # only the kinds of cell are inexact
            following = replace(truncation, finest=following.order + 2 * len(self._changes) + truncation.level - 2)
        return Step(self._inquiry, family, following) if following else None

    def _judge(self, change: float, is_unconfirmed: bool = False) -> None:
        question, solution, problems = self._study.question, self._solution, []
        error = change + self._memory.rounding
        if error > question.rtol or is_unconfirmed:
            how = f"The estimated error is {question.amount(error)}" if error < math.inf else "No order was compared"
            problems = [f"{how}, and no further order confirms it."]
        elif doubts := self._doubts():
            error, problems = math.inf, [f"A doubt stands: {doubts[0]}."]
        self.answer = question.curve(self._memory, solution.method, error, tuple(problems))

    def _doubts(self) -> list[str]:
        """What every order misses alike. A pilot may have lifted these for the variance, but not for its memory."""
        solution = self._solution
        if not (solution.equations and solution.equations.closes):
            return []
        if absence := self._study.long_absence(solution, self._memory.scales[1]):
            return [absence]
        if self._study.steady.is_clear and self._study.rare_share >= SLIGHT:
            return []
        outcome = self._study.missed(self._inquiry, solution)
        return [outcome.text] if outcome else [text for _, text in blind_spots(self._inquiry, solution)]
