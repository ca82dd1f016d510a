"""Cheap solves that size the pilot, and that stand in for it where it does not fit."""

import contextlib
from dataclasses import replace

import numpy as np

from ..moments.equations import Truncation
from ..network.errors import SolverError, listed
from ..solvers.course import Controls
from ..solvers.solution import Solution
from ..solvers.statistics import variances_of
from .pilot import FIRINGS
from .question import Question

RATE_EQUATIONS = Truncation("cumulant", 1)
BROAD = 0.1  # variance beyond Poisson's, over the squared mean


def rate_equations(question: Question) -> Solution:
    question = replace(question, outputs=None)
    return question.answer(question.equations(RATE_EQUATIONS), Controls(max_steps=100_000))


def firings_per_run(guide: Solution | None, horizon: float) -> float:
    """Roughly the fewest firings that a run will take."""
    if guide is None or horizon == 0:
        return 0.0
    rates = np.abs(np.atleast_1d(sum(guide.rates.values())))
    return float(np.median(rates) * horizon / 10)


def horizon(question: Question, guide: Solution | None) -> float:
    """A time by which means and variances should have long reached their steady state."""
    model, start = question.model, question.segments[-1].start
    settled = [guide.settling_time or 0.0] if guide else []
    if len(model.species) <= 40 and firings_per_run(guide, max([0, *settled])) < FIRINGS:
        with contextlib.suppress(SolverError):
            second = question.answer(question.equations(Truncation("cumulant", 2)), Controls(max_steps=5_000))
            settled.append(second.settling_time or 0.0)
    rates = np.abs([question.segments[-1].held[name] for name in model.rate_constants])
    return start + 3 * (max([start, *settled]) - start or 10 / rates[rates > 0].min(initial=1e300))


def broad_distributions(question: Question, solution: Solution) -> tuple[str, ...]:
    """Without a pilot to say otherwise, a closed species that spreads widely may die out or split into two modes."""
    assert solution.equations
    model = question.model
    if question.times is not None and (end := question.times[-1]) > 0:
        times = np.unique([*np.linspace(0, end, 60), *np.geomspace(1e-6 * end, end, 60)])
        solution = replace(question, times=times, outputs=None).answer(solution.equations)
    mean, variance = solution.statistics.mean, variances_of(solution.statistics)
    broad = ((variance - mean > BROAD * mean**2) & (variance > 2 * mean + 0.1)).any(axis=0)
    names = [model.species[i] for i in model.colliding if broad[i] and model.species[i] not in solution.exact_species]
    if not names:
        return ()
    return (
        f"The count of {listed(names)} spreads so widely that orders can agree and be wrong, and the checks "
        "that would tell do not fit the budgets.",
    )
