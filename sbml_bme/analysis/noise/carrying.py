"""Carry each source's part of the covariances through time: dV_r/dt = A V_r + V_r A' + D_r."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...network.timing.timeline import Segment
from ...sampling.plain import KeptRuns
from ...solvers.bare_result import BareResult
from .flows import Flows, divided

START, COUNTED = "(start)", "(count events)"  # no ids of a model
SHORT = 0.25  # the most that A changes anything within the first panel of a step; its series then needs TERMS terms
TERMS = 10
NODES, WEIGHTS = np.polynomial.legendre.leggauss(4)


@dataclass(frozen=True, eq=False)
class Carried:
    sources: list[str]
    parts: np.ndarray  # by wanted time, source and quantity
    defects: np.ndarray  # by step and species: how far the step, started from the answer's variance, ends from it


def carried(
    solution: BareResult, flows: Flows, segments: Sequence[Segment], wanted: np.ndarray, quantities: np.ndarray
) -> Carried:
    """At the `wanted` positions among the solution's times. `quantities` are weights by wanted time and species."""
    model, covariance = solution.model, flows.covariance
    doses = (dose for segment in segments[1:] for doses in segment.doses for dose in doses.values())
    sources = [*(r.id for r in model.reactions), START, *dict.fromkeys(dose.event for dose in doses if dose.share)]
    sources += [COUNTED] * bool(model.count_events)
    parts, defects = np.zeros((len(sources), *covariance.shape[1:])), []
    parts[sources.index(START)] = covariance[0]
    found, weights = np.zeros((len(wanted), len(sources), quantities.shape[1])), quantities * flows.units

    def record(step: int) -> None:
        for k in range(*wanted.searchsorted([step, step + 1])):
            found[k] = ((weights[k] @ parts) * weights[k]).sum(axis=-1)

    record(0)
    for k, (kept, added) in enumerate(_steps(solution, flows, segments, sources)):
        if isinstance(statistics := solution.statistics, KeptRuns) and model.count_events:
            # What count events keep of a fluctuation is read from the runs, and what else is new is theirs.
            before, after = ((statistics.samples[:, j] - statistics.mean[j]) / flows.units for j in (k, k + 1))
            kept = kept + divided(
                after.T @ before / (len(after) - 1) - kept @ covariance[k], covariance[k], flows.floor
            )
            added[-1] = covariance[k + 1] - kept @ covariance[k] @ kept.T - added.sum(axis=0)
        defects.append((kept @ covariance[k] @ kept.T + added.sum(axis=0) - covariance[k + 1]).diagonal())
        parts = kept @ parts @ kept.T + added
        record(k + 1)
    return Carried(sources, found, np.reshape(defects, (-1, len(model.species))))


def _steps(
    solution: BareResult, flows: Flows, segments: Sequence[Segment], sources: list[str]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """From each time to the next: the matrix that takes a fluctuation along, and what each source adds."""
    from scipy.interpolate import PchipInterpolator

    times, size = solution.times, len(flows.units)
    assert times is not None
    for segment in segments:
        first, end = times.searchsorted([segment.start, segment.end]).tolist()
        if first:
            yield _jump(segment, solution.statistics.mean[first - 1], flows.units, sources)
        if end - first > 1:
            with np.errstate(all="ignore"):
                strengths = PchipInterpolator(times[first:end], flows.strengths[first:end])
        for k in range(first, end - 1):
            drift, kicks = (x[k] / 2 + x[k + 1] / 2 for x in (flows.drift, flows.kicks))
            kept, each = _smooth(drift, kicks, strengths, times[k], times[k + 1])
            added = np.zeros((len(sources), size, size))
            if len(each) and len(each) > flows.owners[-1] + 1:
                each = np.add.reduceat(each, np.flatnonzero(np.diff(flows.owners, prepend=-1)))
            added[: len(each)] = each
            yield kept, added


def _jump(segment: Segment, mean: np.ndarray, units: np.ndarray, sources: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """A division keeps each molecule by the toss of a coin, which adds q (1 - q) for each."""
    kept, mean, added = np.ones(len(mean)), mean.copy(), np.zeros((len(sources), len(mean)))
    for i, dose in (item for doses in segment.doses for item in doses.items()):
        share = dose.kept.value
        added[:, i] *= share**2
        if dose.share:
            added[sources.index(dose.event), i] += share * (1 - share) * mean[i] / units[i] ** 2
        kept[i], mean[i] = share * kept[i], share * mean[i] + dose.count.value
    return np.diag(kept), added[:, :, None] * np.eye(len(mean))


def _smooth(
    drift: np.ndarray, kicks: np.ndarray, strengths: Callable[[np.ndarray], np.ndarray], start: float, end: float
) -> tuple[np.ndarray, np.ndarray]:
    """exp(A h), and for each kick the integral over its age s of strength * exp(A s) kick kick' exp(A' s).

    Panels that double with age resolve fast and slow decay alike, and each one's exponentials are the last's squared.
    """
    size, norm = len(drift), np.abs(drift).sum(axis=1).max() * (end - start)
    doublings = min(max(math.ceil(math.log2(norm / SHORT + 1e-300)), 0), 200) if math.isfinite(norm) else 0
    width, points = (end - start) / 2**doublings, (NODES + 1) / 2
    # Without its 1, an exponential keeps the digits of slow decay through the squarings.
    powers = np.multiply.outer(width * np.concatenate([points, 1 + points, [1]]), drift)
    growth = np.zeros_like(powers)
    for n in range(TERMS, 0, -1):
        growth = powers @ (np.eye(size) + growth) / n
    moved, growth = [kicks + growth[: len(points)] @ kicks], growth[len(points) :]
    for _ in range(doublings):
        moved.append(kicks + growth[:-1] @ kicks)
        growth = growth @ growth + 2 * growth
    widths = width * np.append(1.0, 2.0 ** np.arange(doublings))
    ages = np.concatenate([width * points, np.outer(widths[1:], 1 + points).ravel()])
    weights = np.outer(widths, WEIGHTS / 2).ravel()[:, None] * strengths(np.maximum(end - ages, start))
    vectors = np.concatenate(moved).T.copy()  # by kick, species and age
    return np.eye(size) + growth[-1], (vectors * weights.T[:, None, :]) @ vectors.transpose(0, 2, 1)


def at_rest(flows: Flows, reactions: int, quantities: np.ndarray) -> np.ndarray | None:
    """The parts by reaction and quantity where nothing changes. None unless every fluctuation fades."""
    from scipy import linalg

    kicks, strengths = flows.kicks[0][:, flows.strengths[0] > 0], flows.strengths[0][flows.strengths[0] > 0]
    lengths, parts = np.linalg.norm(kicks, axis=0), np.zeros((reactions, len(quantities)))
    if not lengths.any():
        return parts
    basis = linalg.orth(kicks[:, lengths > 0] / lengths[lengths > 0])  # what conservation laws leave free
    triangle, rotation = linalg.schur(basis.T @ flows.drift[0] @ basis)
    if not np.all(triangle.diagonal() < 0):
        return None
    kicks, weights = (rotation.T @ basis.T @ x for x in (kicks, (quantities * flows.units).T))
    for k, weight in enumerate(weights.T):
        # The adjoint equation gives one quantity's variance for every kick at once.
        lasting, scale, _ = linalg.lapack.dtrsyl(triangle, triangle, -np.outer(weight, weight), trana="T")
        each = strengths * ((lasting @ kicks) * kicks).sum(axis=0) / scale
        parts[:, k] = np.bincount(flows.owners[flows.strengths[0] > 0], each, reactions)
    return parts
