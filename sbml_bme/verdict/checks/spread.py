"""Where the pilot or the orders say little, no closed species spreads so widely that it may die out or split."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...runtime.errors import listed
from ...solvers.bare_result import BareResult
from ...solvers.statistics import variances_of
from ..evidence import Evidence
from ..pilot import ENOUGH_RUNS
from ..rough_solves import ROUGH

BROAD = 0.1  # variance beyond Poisson's over the squared mean; more trusts two modes, and less flags plain noise
TIMES = 60  # looked at on each of a linear and a log scale, since the spread may peak between the user's


def check(evidence: Evidence) -> Iterator[str]:
    is_seen = evidence.pilot.runs >= ENOUGH_RUNS and evidence.equations.truncation.order > 2
    if not evidence.equations.closes or is_seen or evidence.sampled_error.max() <= evidence.rtol:
        return
    task, solution = evidence.task, evidence.solution
    if task.times is not None and (end := task.times[-1]) > 0:
        times = np.unique([*np.linspace(0, end, TIMES), *np.geomspace(1e-6 * end, end, TIMES)])
        solution = replace(task, times=times, outputs=None).answer(evidence.equations, ROUGH)
    if names := broad_species(solution):
        yield (
            f"The count of {listed(names)} spreads so widely that orders can agree and be wrong, and the checks "
            "that would tell do not fit the budgets."
        )


def broad_species(solution: BareResult) -> list[str]:
    model, mean, variance = solution.model, solution.statistics.mean, variances_of(solution.statistics)
    broad = ((variance - mean > BROAD * mean**2) & (variance > 2 * mean + 0.1)).any(axis=0)
    return [model.species[i] for i in model.colliding if broad[i] and model.species[i] not in solution.exact_species]
