"""Reasons to sample more before an answer passes. Each gives the runs that would settle it."""

from collections.abc import Iterator

import numpy as np

from ..formulas.expression import RELATIONS, nodes
from ..network.siphons import self_sustaining
from .checks import settled
from .checks.spread import broad_species
from .evidence import Evidence

SEEN = 150  # runs times (distance in SDs)^-2, to meet a dozen times an outcome that would widen an SD by 4%
SAFE_DISTANCE = 8  # SDs from extinction; beyond, it is rarer than any pilot could show
SOME_RUNS = 4_000  # show an error of 5% in an SD
MANY_RUNS = 20_000  # show an outcome of one in a thousand
NARROW = 0.2  # of rtol; orders that agree more closely than this seldom do so by chance


def runs_wanted(evidence: Evidence) -> tuple[float, str]:
    """The most runs that any doubt asks for, and that doubt."""
    return max(_doubts(evidence), default=(0, ""))


def _doubts(evidence: Evidence) -> Iterator[tuple[float, str]]:
    model, solution = evidence.task.model, evidence.solution
    if distance := evidence.basins.distance(solution, evidence.rtol):
        yield SEEN * (1 + distance**2), "a second resting state"
    if not evidence.equations.closes:
        return
    if settled.error(evidence).max() > NARROW * evidence.rtol:
        yield SOME_RUNS, "orders that close in slowly"
    if broad_species(solution) or solution.cells:
        yield SOME_RUNS, "a wide distribution"
    if any(
        part.op in (*RELATIONS, "floor") for r in model.reactions if r.law for part in nodes(model.shapes[0][r.law])
    ):
        yield MANY_RUNS, "a threshold in a law"
    for members in self_sustaining(model):
        mean = solution.statistics.mean[:, members].sum(axis=1)
        sd = np.sqrt(np.abs(solution.statistics.covariance[:, members][:, :, members].sum(axis=(1, 2))))
        if np.any(mean < SAFE_DISTANCE * sd) or model.counts[list(members)].sum() < SAFE_DISTANCE**2:
            yield min(SOME_RUNS + SEEN * (mean.max() / (sd.max() + 1e-100)) ** 2, 10 * MANY_RUNS), "dying out"
