"""Split the variances of an answer by where they come from, and say how well the parts add up."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...master.probabilities import Probabilities
from ...master.solution import MAX_LOSS, master
from ...network.structure.conservation import integer_laws
from ...network.timing.timeline import Segment
from ...runtime.budget import Budget
from ...runtime.errors import ModelError
from ...runtime.threads import one_thread
from ...sampling.ensembles import Sample
from ...sampling.plain import KEPT_VALUES, KeptRuns
from ...solvers.bare_result import BareResult
from ...solvers.course import Controls
from ...solvers.moments import segments_for, solve
from ...verdict.methods import Request, answer
from .carrying import COUNTED, START, at_rest, carried
from .flows import Flows, flows

# Of a variance, what one step may miss: in a linear network, by the master equation, and by a closure.
LINEAR_DEFECT, EXACT_DEFECT, CLOSED_DEFECT = 1e-6, 1e-4, 1e-3
GAP, SAMPLED_GAP = 0.03, 0.1  # of the variance; parts that add up worse than this are not trusted
STEPS, SAMPLED_STEPS = 48, 256  # at first; runs cannot tell where more are needed
ROUNDS, MOST_PIECES, MOST_STEPS = 6, 12, 4_000  # of refining; each round is one more solve
RUNS = 20_000  # they give each part to about 2% of the variance
MORE_RUNS = 10  # times those of an answer, at most: who took few may not be able to afford many
UNSEEN = 0.01  # molecules squared; runs tell a smaller variance from a handful of firings
SETTLED = 3  # settling times, after which a course stands for the steady state


@dataclass(frozen=True, eq=False)
class Split:
    """By time, source and quantity. The quantities are those of `BareResult.linear`."""

    sources: list[str]  # reactions, the start, and events
    parts: np.ndarray
    gaps: np.ndarray  # by quantity: the share of the peak variance by which the parts missed it, before scaling
    is_sampled: bool

    @property
    def tolerance(self) -> float:
        return SAMPLED_GAP if self.is_sampled else GAP


class Parts(NamedTuple):
    """Those of one kind of cell, and the variances that they should add up to."""

    sources: list[str]
    parts: np.ndarray
    wholes: np.ndarray


def split(solution: BareResult) -> Split:
    """The intrinsic variance; what differs between cells is not in it."""
    model = solution.model
    if solution.equations and not solution.equations.layout.has_variances:
        raise ModelError("Order 1 knows means alone, so there is no variance to split. Use order 2 or higher.")
    basis = _by_kind_of_cell(solution) if model.draws and not solution.cells else solution
    weights = np.zeros((len(solution.statistics.mean), len(solution.linear), len(model.species)))
    for k, (_, species, shares) in enumerate(solution.linear.values()):
        weights[:, k, species] = shares
    with one_thread(), np.errstate(all="ignore"):  # a closure that fails shows in the gaps
        found = [(share, _of_one_kind(kind, weights)) for share, kind in basis.cells or [(1.0, basis)]]
    sources = list(dict.fromkeys(name for _, own in found for name in own.sources))
    parts = np.zeros((len(weights), len(sources), weights.shape[1]))
    for share, own in found:
        parts[:, [*map(sources.index, own.sources)]] += share * own.parts
    parts, wholes = np.nan_to_num(np.maximum(parts, 0), posinf=0), np.sum([x * own.wholes for x, own in found], axis=0)
    total, noise = parts.sum(axis=1), solution.variance_noise[[*map(solution.names.index, solution.linear)]]
    noise = noise + _is_sampled(basis) * UNSEEN * np.square(weights).max(axis=(0, 2))
    gaps = np.abs(total - wholes).max(axis=0) / (np.abs(wholes).max(axis=0) + noise + 1e-300)
    variances = np.array([np.atleast_1d(solution.intrinsic[name]) for name in solution.linear]).T
    # Where no source has reached a quantity, its variance is rounding.
    parts[:, sources.index(START)] += np.where(total > 0, 0, variances)
    parts *= np.divide(variances, total, out=np.ones_like(total), where=total > 0)[:, None, :]
    names = [
        (model.count_events.ids[0] if len(model.count_events.ids) == 1 else x) if x == COUNTED else x for x in sources
    ]
    return Split(names, parts, gaps, _is_sampled(basis))


def _by_kind_of_cell(sample: BareResult) -> BareResult:
    """Runs do not keep each cell's own values, so another method has to give the shares."""
    request = Request(method="master" if sample.model.count_events else "moments", rtol=GAP)
    try:
        found = answer(sample.model, sample.times, request)
    except ModelError as error:
        reason = str(error)
    else:
        if found.trusted:
            return found
        reason = found.problems[0]
    raise ModelError(
        f"Runs of cells that differ cannot be split by reaction, and no other method could stand in. {reason} Give "
        "the drawn values fixed ones, or use `intrinsic` and `extrinsic`."
    )


def _is_sampled(solution: BareResult) -> bool:
    return isinstance(solution.statistics, KeptRuns) or bool(solution.model.count_events)


def _of_one_kind(solution: BareResult, weights: np.ndarray) -> Parts:
    if solution.times is not None:
        return _over_time(solution, solution.times, weights)
    # Noise that never fades has to be followed from where it arose.
    return _at_rest(solution, weights[0]) or _over_time(solution, np.array([_late(solution)]), weights)


def _late(solution: BareResult) -> float:
    last = max(segments_for(solution.model, None)[-1].start, 0)
    return last + (1 if solution.mean_se else SETTLED) * (solution.settling_time or 1)


def _at_rest(solution: BareResult, weights: np.ndarray) -> Parts | None:
    model = solution.model
    if model.count_events:
        return None
    if _is_sampled(solution) or solution.outputs:
        solution = _again(solution, np.array([_late(solution)]) if _is_sampled(solution) else None)
    covariance, noise = solution.statistics.covariance[0], solution.statistics.noise
    for law in integer_laws(model.steps, range(len(model.species))).values():
        species, total = list(law), np.array(list(law.values()))
        if total @ covariance[np.ix_(species, species)] @ total > (np.abs(total) @ np.sqrt(noise[species])) ** 2:
            return None
    if (parts := at_rest(flows(solution), len(model.reactions), weights)) is None:
        return None
    variances = ((weights @ covariance) * weights).sum(axis=1)
    allowed = SAMPLED_GAP if _is_sampled(solution) else 10 * LINEAR_DEFECT if model.is_first_order else GAP
    floor = (np.abs(weights) @ np.sqrt(noise)) ** 2 + solution.residue
    if not np.all(np.abs(parts.sum(axis=0) - variances) <= allowed * variances + floor):
        return None
    return Parts([*(r.id for r in model.reactions), START], np.pad(parts, ((0, 1), (0, 0)))[None], variances[None])


def _over_time(solution: BareResult, times: np.ndarray, weights: np.ndarray) -> Parts:
    """The same method is asked again, at more times wherever a step from one to the next misses the variance."""
    model, is_sampled = solution.model, _is_sampled(solution)
    segments = [segment for segment in segments_for(model, times) if segment.start >= 0]
    grid = _first_grid(times, segments, SAMPLED_STEPS if is_sampled else STEPS)
    tolerance = LINEAR_DEFECT if model.is_first_order else CLOSED_DEFECT if solution.equations else EXACT_DEFECT
    for _ in range(ROUNDS):
        fine = _again(solution, grid)
        along, wanted = flows(fine), grid.searchsorted(times)
        found = carried(fine, along, segments, wanted, weights)
        finer = _refined(grid, wanted, along, found.defects, tolerance)
        if is_sampled or not len(grid) < len(finer) <= MOST_STEPS + len(times):
            break
        grid = finer
    return Parts(found.sources, found.parts, ((weights @ fine.statistics.covariance[wanted]) * weights).sum(axis=2))


def _refined(grid: np.ndarray, wanted: np.ndarray, along: Flows, defects: np.ndarray, tolerance: float) -> np.ndarray:
    """A step is judged by the variance at its end, or at the next wanted time if that is larger."""
    variances = np.abs(along.covariance.diagonal(0, 1, 2))
    following = wanted[np.minimum(wanted.searchsorted(np.arange(1, len(grid))), len(wanted) - 1)]
    sizes = np.maximum(np.maximum(variances[1:], variances[following]), 1e-3 * variances[wanted].max(axis=0))
    misses = np.abs(defects) / (tolerance * sizes + 0.1 * along.floor.diagonal())
    misses = np.nan_to_num(misses, nan=np.inf).max(axis=1, initial=0)
    pieces = np.minimum(np.ceil(1.3 * misses ** (1 / 3)), MOST_PIECES).astype(int)  # a defect goes as the step cubed
    more = (np.linspace(grid[k], grid[k + 1], pieces[k] + 1) for k in np.flatnonzero(misses > 3))
    return np.unique(np.concatenate([grid, *more]))


def _first_grid(times: np.ndarray, segments: Sequence[Segment], steps: int) -> np.ndarray:
    """Even steps, and short ones after each switch, where variances rise fastest."""
    edges = [edge for segment in segments for edge in (segment.start, min(segment.last, times[-1]))]
    fixed, early = np.unique([*times, *edges]), np.geomspace(1e-4, 1, max(steps // 3 // len(segments), 3))
    starts, ends = np.array(edges[::2]), np.array(edges[1::2])
    spans = np.minimum(ends - starts, 4 * times[-1] / steps)
    more = np.concatenate([np.linspace(0, times[-1], steps + 1), (starts + np.outer(early, spans)).ravel()])
    # Two times that nearly coincide would give the interpolation a slope of rounding.
    more = np.unique(np.round(more / (1e-7 * times[-1] or 1)) * (1e-7 * times[-1]))
    nearest = np.abs(more - fixed[np.clip(fixed.searchsorted(more) + np.array([[-1], [0]]), 0, len(fixed) - 1)]).min(
        axis=0
    )
    return np.union1d(fixed, more[(nearest > 3e-7 * times[-1]) & (more < times[-1])])


def _again(solution: BareResult, times: np.ndarray | None) -> BareResult:
    """By the same method, for all species. Only runs can tell what a count event does to a fluctuation."""
    model, statistics = solution.model, solution.statistics
    segments = segments_for(model, times)
    if _is_sampled(solution):
        assert times is not None
        runs = min(RUNS, KEPT_VALUES // (len(times) * len(model.state)))
        runs = min(runs, MORE_RUNS * statistics.runs) if isinstance(statistics, KeptRuns) else runs
        return Sample(model, times, segments, 0, Budget()).grown(max(runs, 2))
    if solution.equations:
        return solve(solution.equations, times, segments, Controls())
    assert isinstance(statistics, Probabilities)
    highest = dict(zip(model.species, statistics.states.counts.max(axis=0).tolist(), strict=True))
    was_capped = np.max(solution.lost_probability) > 10 * MAX_LOSS
    return master(model, times, segments, Controls(), highest if was_capped else None)
