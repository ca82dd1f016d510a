"""The moment equations linearised at their steady state, started from cells that are weighted by a count.

Weighting each cell by its count of j, less the mean, turns any average into its covariance with that count. It changes
the generating function by (1 + s_j) dG/ds_j - mean G, which reaches one order further. The closure supplies that order.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...moments.layout import Layout
from ...runtime.budget import Budget
from ...runtime.errors import SolverError
from ...solvers.bare_result import BareResult
from ...solvers.dynamics import DENSE_UP_TO, Dynamics
from ...solvers.moments import segments_for
from ...solvers.problem import problem_of
from ...solvers.statistics import MomentStatistics
from .krylov import fastest_rate
from .response import Response, Responses

UNLIKELY = 1e-14  # the probability of a state whose own moments are rounding
PLAIN_SCALES = 1e6  # between the paces of a network, up to which a mode that seems not to decay does not
NEGLIGIBLE = 1e-6  # of a variance


def linearised(solution: BareResult, weights: np.ndarray, budget: Budget, means_alone: bool = False) -> Responses:
    """For quantities with these weights by species. With `means_alone`, the higher cumulants do not respond."""
    kinds, fastest, cells = [], 0.0, solution.cells or ((1.0, solution),)
    for weight, cell in cells:
        system = _linearised(cell, weights, means_alone or cell.model.is_first_order)
        responses = [Response.of(system.matrix, start, system.readouts, budget) for start in system.starts]
        variances = np.abs(np.einsum("qi,qi->q", system.starts, system.readouts))
        is_frozen = any(abs(one.frozen[k]) > NEGLIGIBLE * variances[k] for k, one in enumerate(responses))
        if is_frozen and not (system.is_plain or cell.model.poisson_start):
            raise SolverError("Its time scales lie too far apart to tell a slow decay from none.")
        kinds.append((weight, responses))
        fastest = max(fastest, fastest_rate(system.matrix))
    between = weights @ solution.between()[0] @ weights.T if solution.between else np.zeros((len(weights),) * 2)
    return Responses(kinds, between, fastest)


@dataclass(frozen=True, eq=False)
class _System:
    """In units of each variable's own size."""

    matrix: sparse.csr_array
    starts: np.ndarray  # by quantity and variable
    readouts: np.ndarray
    is_plain: bool  # whether its time scales are near each other


def _linearised(solution: BareResult, weights: np.ndarray, means_alone: bool) -> _System:
    equations, statistics = solution.equations, solution.statistics
    assert equations
    assert isinstance(statistics, MomentStatistics)
    layout, y = equations.layout, statistics.y[0]
    problem = problem_of(equations, segments_for(equations.model, None))
    stage, exact = problem.stages[-1], len(layout.states.species)
    dynamics, shares = Dynamics(problem.table, stage), weights @ layout.to_species
    moments = np.append(np.ones(1 - layout.first), y[: layout.size - layout.capped]).reshape(len(layout.states), -1)
    readouts = np.zeros((len(weights), *moments.shape))
    readouts[:, :, 1 : 1 + len(layout.closed)] = shares[:, None, exact:]
    readouts[:, :, 0] = shares[:, :exact] @ layout.states.counts.T
    starts, sizes = readouts[:, :, :1] * moments, _sizes(layout, moments)
    for j in np.flatnonzero(shares[:, exact:].any(axis=0)).tolist():
        starts += shares[:, exact + j, None, None] * _weighted(layout, moments, j)
    if not layout.logarithmic:
        moments, starts = moments / moments[:, 0].sum(), starts / moments[:, 0].sum()
        means = starts[:, :, 0].sum(axis=1)
        starts -= means[:, None, None] * moments
        readouts[:, :, 0] -= means[:, None]
    starts, readouts, sizes = (x.reshape(*x.shape[:-2], -1)[..., 1 - layout.first :] for x in (starts, readouts, sizes))
    with np.errstate(all="ignore"):
        whole = sparse.csr_array(
            dynamics.dense_jacobian(stage.start, y) if len(y) <= DENSE_UP_TO else dynamics.jacobian(stage.start, y)
        )
    # What stays at zero cannot be stirred, even where it would grow from a single molecule.
    kept = problem.pruned(None, tallies=False)[1][: len(layout.closed) if means_alone and layout.logarithmic else None]
    kept = _reached(whole, np.abs(readouts).sum(axis=0) > 0, np.flatnonzero(kept))
    matrix, sizes = whole[kept][:, kept], sizes[kept]
    matrix.data = matrix.data * sizes[matrix.indices] / sizes.repeat(np.diff(matrix.indptr))
    if not (np.isfinite(matrix.data).all() and np.isfinite(starts).all()):
        raise SolverError("Its equations cannot be linearised at the steady state.")
    paces = dynamics.paces(stage.start, np.abs(matrix.diagonal()))
    is_plain = fastest_rate(matrix) <= PLAIN_SCALES * paces.min(initial=np.inf)
    return _System(matrix, starts[:, kept] / sizes, readouts[:, kept] * sizes, is_plain)


def _reached(jacobian: sparse.csr_array, read: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Of some variables, those that are `read` and all that they depend on."""
    links, is_needed, is_among = abs(jacobian).T, *np.zeros((2, jacobian.shape[0]), dtype=bool)
    is_among[among], is_needed[: len(read)] = True, read
    is_needed &= is_among
    while (more := is_among & ~is_needed & (links @ is_needed != 0)).any():
        is_needed |= more
    return np.flatnonzero(is_needed)


def _weighted(layout: Layout, moments: np.ndarray, j: int) -> np.ndarray:
    """(1 + s_j) d/ds_j of a series, by state and rank. Beyond the order, cumulants or binomial moments are 0."""
    index, slope = layout.index, np.zeros_like(moments)
    below = index.count(index.order - 1)
    slope[:, :below] = moments[:, index.shifted(index.order - 1, (j,))] * index.ways(index.order - 1, (j,))
    if layout.first:  # in each state dG/ds is G dK/ds, so the series is divided by G and multiplied again
        chances = moments[:, :1]
        own = np.divide(moments, chances, out=np.zeros_like(moments), where=chances > UNLIKELY)
        own[:, 0], quotient = 0.0, slope.copy()
        for order in range(1, index.order + 1):
            ranks = np.arange(index.count(order - 1), index.count(order))
            which, a, b = index.splits(ranks)
            products = np.add.reduceat(own[:, a] * quotient[:, b], which.searchsorted(np.arange(len(ranks))), axis=1)
            quotient[:, ranks] -= products
        slope[:, below:] = -quotient[:, below:]
    return slope + moments * (index.molecules[0] == j).sum(axis=0)


def _sizes(layout: Layout, moments: np.ndarray) -> np.ndarray:
    """How far each variable moves in a usual fluctuation, up to a common factor."""
    if layout.logarithmic:
        means = np.abs(moments[0, 1 : 1 + len(layout.closed)])
        sds = np.sqrt(means + 2 * np.abs(moments[0, layout.pairs.diagonal()]))
        return np.append(np.where(sds > 1e-15, sds, 1.0), 1.0)[layout.index.molecules[0]].prod(axis=0)[None]
    totals = np.abs(moments).sum(axis=0)
    return np.sqrt(np.abs(moments[:, :1]) + UNLIKELY) * np.where(totals > 1e-100, totals, 1.0)
