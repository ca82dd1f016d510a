"""The master equation, with caps beyond which nothing goes that matters."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..master.entries import NoChainError
from ..master.solution import MAX_LOSS, master
from ..runtime.errors import BudgetError, SolverError
from ..solvers.bare_result import BareResult
from ..solvers.course import Controls
from .rare.outcomes import RareOutcomes
from .solve_task import SolveTask

SMALL_MASTER = 5e8  # bytes; a larger master equation is slower than sampling
LEAST_LOSS = 1e-13  # a smaller probability is inside the integrator's tolerance
ROUNDS = 3  # of higher caps; each can show an outcome that is further off


def by_master(task: SolveTask, rtol: float, atol: float, caps: Mapping[str, int | None] | None = None) -> BareResult:
    most_loss, rare, problem = MAX_LOSS, None, ""
    for _ in range(ROUNDS):
        solution = master(task.model, task.times, task.segments, Controls(budget=task.budget), caps, most_loss)
        solution, lost = replace(solution, outputs=task.outputs), float(np.max(solution.lost_probability))
        if not solution.trusted or lost < LEAST_LOSS:
            return solution
        # The work is small beside the solve's, and a budget that the caps have used up must not skip it.
        rare = rare or RareOutcomes(replace(task, budget=task.budget.renewed()), solution.settling_time or 0.0)
        if not (outcome := rare.past_the_caps(solution, rtol, atol / rtol)):
            return solution
        problem = f"The {lost:.2g} of the probability that met a cap may go far beyond it: {outcome.text}."
        if lost > most_loss:  # the caps are the user's, or the budget's
            break
        most_loss = max(0.1 * rtol / outcome.distance**2, LEAST_LOSS / 2)
    return replace(solution, trusted=False, problems=(f"{problem} Raise the caps or the budgets.",), report="")


def by_small_master(task: SolveTask, rtol: float, atol: float, work: float) -> BareResult | None:
    """The answer, if it can be trusted after so much work."""
    budget = replace(task.budget.allowing(work), memory=min(task.budget.memory, SMALL_MASTER))
    with contextlib.suppress(BudgetError, NoChainError, SolverError):
        if (
            task.model.counts.max() < SMALL_MASTER
            and (found := by_master(replace(task, budget=budget), rtol, atol)).trusted
        ):
            return found
    return None
