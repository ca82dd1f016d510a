"""Where the pilot or the orders say little, no closed species spreads so widely that it may die out or split."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...runtime.errors import listed
from ...solvers.statistics import variances_of
from ..evidence import Evidence
from ..pilot import ENOUGH_RUNS

BROAD = 0.1  # variance beyond Poisson's over the squared mean; more trusts two modes, and less flags plain noise
TIMES = 60  # looked at on each of a linear and a log scale, since the spread may peak between the user's


def check(evidence: Evidence) -> Iterator[str]:
    task, solution, equations = evidence.task, evidence.solution, evidence.equations
    if not equations.closes or (evidence.pilot.runs >= ENOUGH_RUNS and equations.truncation.order > 2):
        return
    model = task.model
    if task.times is not None and (end := task.times[-1]) > 0:
        times = np.unique([*np.linspace(0, end, TIMES), *np.geomspace(1e-6 * end, end, TIMES)])
        solution = replace(task, times=times, outputs=None).answer(equations)
    mean, variance = solution.statistics.mean, variances_of(solution.statistics)
    broad = ((variance - mean > BROAD * mean**2) & (variance > 2 * mean + 0.1)).any(axis=0)
    names = [model.species[i] for i in model.colliding if broad[i] and model.species[i] not in solution.exact_species]
    if names:
        yield (
            f"The count of {listed(names)} spreads so widely that orders can agree and be wrong, and the checks "
            "that would tell do not fit the budgets."
        )
