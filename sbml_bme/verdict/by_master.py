"""The master equation, on states beyond which nothing goes that matters."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..master.probabilities import Probabilities
from ..master.solution import MAX_LOSS, master
from ..moments.equations import Truncation
from ..network.structure.conservation import integer_laws
from ..runtime.budget import Budget
from ..runtime.errors import BudgetError, ModelError
from ..sampling.ensembles import FLOOR
from ..solvers.bare_result import BareResult
from ..solvers.course import Controls
from .inquiry import Inquiry
from .rare.outcomes import RareOutcomes

LEAST_LOSS = 1e-13  # a smaller probability is inside the integrator's tolerance
SPAN = 11  # SDs, that hold all but the probability which may be lost
STATE_WORK = 1.2e-5  # seconds of counted work that a whole solve is allowed, for each state and reaction
RETRY = 5  # times the work of a try that ran out; fewer wastes more tries, and more overshoots


def by_master(
    inquiry: Inquiry, budget: Budget, caps: Mapping[str, int | None] | None = None, most_loss: float = MAX_LOSS
) -> BareResult:
    task, wishes, rare = inquiry.task, inquiry.wishes, None
    while True:
        solution = master(task.model, task.times, task.segments, Controls(budget=budget), caps, most_loss)
        solution, lost = replace(solution, outputs=task.outputs), float(np.max(solution.lost_probability))
        if not solution.trusted or lost < LEAST_LOSS:
            return solution
        # Its work is small beside the solve's, and a budget that the states have used up must not skip it.
        rare = (
            rare
            or vars(inquiry).get("rare")
            or RareOutcomes(replace(task, budget=budget.renewed()), solution.settling_time or 0.0)
        )
        if not (outcome := rare.past_the_caps(solution, wishes.rtol, wishes.floor)):
            return solution
        if lost > most_loss:  # the caps are the user's, or the budget's
            problem = f"The {lost:.2g} of the probability that met a cap may go far beyond it: {outcome.text}."
            return replace(solution, trusted=False, problems=(f"{problem} Raise the caps or the budgets.",), report="")
        most_loss = max(min(0.1 * wishes.rtol / outcome.distance**2, lost / 10), LEAST_LOSS / 2)


class Master:
    def __init__(self, inquiry: Inquiry) -> None:
        self._inquiry, self._tried = inquiry, 0.0
        self.answer: BareResult | None = None
        self.failure: ModelError | None = None

    @cached_property
    def _states(self) -> float:
        """Roughly. Each count spans what its spread, and that of those before it, leave open."""
        model, pilot, (means, variances) = self._inquiry.task.model, self._inquiry.pilot, self._inquiry.counts
        covariances = (
            pilot.answer.statistics.covariance if pilot.runs else variances[:, :, None] * np.eye(len(model.species))
        )
        free = np.setdiff1d(
            np.flatnonzero(variances.max(axis=0) > 0), list(integer_laws(model.moves, range(len(model.species))))
        )
        spreads = np.sqrt(np.maximum(np.linalg.eigvalsh(covariances[:, free][:, :, free]), 0))
        spans = np.minimum(1 + SPAN * spreads + 2 * np.minimum(10 * spreads, 1), np.sort(model.bounds[free]) + 1)
        balls = [math.lgamma(d / 2 + 1) + d * math.log(2 / math.sqrt(math.pi)) for d in (spans > SPAN / 2).sum(axis=1)]
        return math.exp(min((np.log(spans).sum(axis=1) - balls).max(), 100)) + np.ptp(means, axis=0).max()

    @property
    def cost(self) -> float:
        model = self._inquiry.task.model
        work = STATE_WORK * self._states * (len(model.reactions) + 2) * (1 + 10 * len(model.draws)) + 0.05
        return max(work, RETRY * self._tried)

    def _most_loss(self, means: np.ndarray) -> float:
        """What is lost has to be small beside the chance of a trace species, too."""
        wishes = self._inquiry.wishes
        losses = (wishes.rtol * means.max(axis=0) + max(wishes.atol, FLOOR * (wishes.method == "auto"))) / 10
        return float(losses[losses > LEAST_LOSS].min(initial=MAX_LOSS))

    def advance(self, work: float) -> None:
        inquiry, budget = self._inquiry, self._inquiry.task.budget
        allowed, before = min(work, self.cost), budget.meter.work
        try:
            most_loss = self._most_loss(np.nan_to_num(inquiry.rare.usual.counts))
            found = by_master(inquiry, limits := budget.allowing(allowed), None, most_loss)
            if found.trusted and np.max(found.lost_probability) > 2 * (finer := self._most_loss(found.raw[0])):
                found = by_master(inquiry, limits, None, finer)
        except ModelError as error:
            budget.check()
            is_short = isinstance(error, BudgetError) and budget.meter.work - before >= allowed
            self.failure, self._tried = error, allowed if is_short else math.inf
            inquiry.log.append(f"master equation: {'It took too long.' if is_short else error}")
            return
        self._tried, caps = math.inf, _highest(found).tolist()
        bounds = inquiry.task.model.bounds
        exact = {name: None if caps[i] >= bounds[i] else caps[i] for i, name in enumerate(found.exact_species)}
        system = partial(
            replace(inquiry.task, budget=Budget(), built=None).equations, Truncation("conditional", 2, exact)
        )
        doubts = inquiry.basins.doubts(found, inquiry.wishes.rtol)
        problems, errors = (*found.problems, *doubts), dict.fromkeys(found.names, float(np.max(found.lost_probability)))
        inquiry.log.append(f"{found.method}: {' '.join(problems) or 'Passed.'}")
        self.answer = replace(found, trusted=not problems, problems=problems, error=errors, equivalent=system)


def _highest(solution: BareResult) -> np.ndarray:
    parts = [part.statistics for _, part in solution.cells] or [solution.statistics]
    return np.max([part.states.counts.max(axis=0) for part in parts if isinstance(part, Probabilities)], axis=0)
