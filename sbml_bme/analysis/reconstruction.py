"""A guess at the distribution of one species' count, from its moments. See docs/method.md."""

import contextlib
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..runtime.errors import ModelError
from ..solvers.bare_result import BareResult
from ..verdict.evidence import difference
from ..verdict.methods import Request, answer

MOST_MOMENTS = 8
LONGEST = 2_000_000  # counts
MOST_JOINT = 20_000_000  # combinations of counts
MOST_TILT = 0.1  # in total variation; a prior that the moments move further is the wrong family
FINER_LEVELS = (8, 30)  # of the kinds of cell, tried in turn for a shape
ORDERS_TO_ADD = (6, 5, 4)


def check_width(middle: float, width: float) -> None:
    if width > LONGEST or middle > 2**53:
        raise ModelError(
            f"Counts around {middle:.3g} that span {width:.3g} have too many values to list. Use the mean and the SD."
        )


class Shape(NamedTuple):
    counts: np.ndarray
    probabilities: np.ndarray
    method: str

    @staticmethod
    def of(counts: np.ndarray, shares: np.ndarray, method: str) -> "Shape":
        """On every count from the least to the greatest. A count may come with several shares."""
        check_width(float(np.median(counts)), float(np.ptp(counts)))
        counts = np.round(counts).astype(np.int64).ravel()
        summed = np.maximum(np.bincount(counts - counts.min(), shares), 0)
        return Shape(counts.min() + np.arange(len(summed)), summed / summed.sum(), method)

    @staticmethod
    def joint(rows: np.ndarray, shares: np.ndarray, method: str) -> "Shape":
        """With an axis for each column. Its `counts` are those at which the axes start: 0, unless that is too far."""
        rows = np.round(rows).astype(np.int64)
        if (size := np.prod(np.ptp(rows, axis=0) + 1.0)) > MOST_JOINT:
            raise ModelError(
                f"The joint distribution has {size:.2g} combinations of counts, which are too many to list. Name fewer "
                "species, or use their covariances."
            )
        first = rows.min(axis=0) * (np.prod(rows.max(axis=0) + 1.0) > LONGEST)
        summed = np.zeros(rows.max(axis=0) - first + 1)
        np.add.at(summed, tuple((rows - first).T), np.maximum(shares, 0))
        return Shape(first, summed / summed.sum(), method)


@dataclass(frozen=True)
class _Lattice:
    """The counts that the reactions' steps and the conservation laws leave possible."""

    start: int
    step: int
    top: float

    def around(self, mean: float, sd: float) -> np.ndarray:
        check_width(mean, 16 * sd)
        low, high = max(0, math.floor(mean - 7 * sd - self.step)), min(self.top, mean + 9 * sd + 3 * self.step)
        return np.arange(low + (self.start - low) % self.step, int(high) + 1, self.step)


def reconstructed(solution: BareResult, species: int, step: int) -> Shape | None:
    """None if the moments give no distribution. They never settle it, so this has to be checked."""
    if not solution.outputs:
        with contextlib.suppress(ModelError, np.linalg.LinAlgError), np.errstate(all="ignore"):
            return _mixed(_with_more_cells(_sharpened(solution), species, step), species, step)
    return None


def _mixed(solution: BareResult, i: int, step: int) -> Shape | None:
    model, (weights, moments) = solution.model, solution.statistics.mixture(i, step)
    if not (len(weights) and np.isfinite(moments).all()):
        return None
    if moments.shape[1] == 1:
        return Shape.of(moments, weights, "probabilities of states")
    stride = 1 if model.poisson_start or model.uncertain.any() else max(int(np.gcd.reduce(model.moves[:, i])), 1)
    lattice = _Lattice(int(model.counts[i] % stride), stride, model.bounds[i])
    noise = 1e-15 if solution.equations and solution.equations.layout.logarithmic else 1e-9
    # With a single part the solution has a variance that no subtraction has blurred.
    variance = solution.statistics.covariance[step, i, i] if len(weights) == 1 else None
    parts = [_from_moments(row, lattice, noise, variance) for row in moments]
    method = " and ".join(sorted({part.method for part in parts}))
    return Shape.of(
        np.concatenate([part.counts for part in parts]),
        np.concatenate([weight * part.probabilities for weight, part in zip(weights, parts, strict=True)]),
        method + f", mixed over {len(parts)} states" * (len(parts) > 1),
    )


def _sharpened(solution: BareResult) -> BareResult:
    """The search stops at the order that SDs need. A shape needs more, so take more if that is cheap and agrees."""
    equations = solution.equations
    if not (solution.trusted and equations and equations.layout.closed):
        return solution
    for order in (order for order in ORDERS_TO_ADD if order > equations.truncation.order):
        with contextlib.suppress(ModelError):
            request = Request(truncation=replace(equations.truncation, order=order), time_budget=10, memory_limit=1e8)
            if difference(solution, higher := answer(solution.model, solution.times, request)).max() < 0.02:
                return higher
    return solution


def _with_more_cells(solution: BareResult, species: int, step: int) -> BareResult:
    """A few kinds of cell give the moments, but as a shape they are so many humps, unless those overlap."""

    def is_lumpy(result: BareResult) -> bool:
        parts = [part.statistics for weight, part in result.cells if abs(weight) > 1e-3]
        means, sds = np.array(
            sorted((s.mean[step, species], abs(s.covariance[step, species, species]) ** 0.5) for s in parts)
        ).T
        return bool(np.any(np.diff(means) > sds[1:] + sds[:-1] + 1))

    for level in FINER_LEVELS if solution.cells else ():
        if solution.equations and is_lumpy(solution):
            with contextlib.suppress(ModelError):
                request = Request(truncation=replace(solution.equations.truncation, finest=level), time_budget=10)
                solution = answer(solution.model, solution.times, request)
    return solution


def _from_moments(w: np.ndarray, lattice: _Lattice, noise: float, variance: float | None) -> Shape:
    """A distribution with the binomial moments w[0] = W_1, w[1] = W_2, ... Other distributions have them too."""
    w, order = np.append(1.0, w), len(w)
    # P(n) = sum over k of (-1)^(k-n) C(k, n) W_k. The last moment moves that by W_k 2^k in all.
    if abs(w[-1]) * 2.0**order < 2e-3 or order >= lattice.top:
        p = np.array(
            [sum((-1) ** (k - n) * math.comb(k, n) * w[k] for k in range(n, order + 1)) for n in range(order + 1)]
        )
        if p.min() > -1e-3:
            return Shape(np.arange(order + 1), p, "binomial inversion")
    mean = w[1]
    variance = 2 * w[2] + mean - mean**2 if variance is None else variance
    if abs(variance) < 1e-6 + noise * mean**2 * (noise > 1e-12) and abs(mean - round(mean)) < 1e-3:
        return Shape(np.array([round(mean)]), np.ones(1), "a certain count")
    sd = math.sqrt(abs(variance))
    counts = lattice.around(max(mean, 0), sd)
    usable = [k for k in range(3, min(order, MOST_MOMENTS, len(counts) - 1) + 1) if noise * (mean / sd) ** k < 1e-2]
    targets = [0.0, variance / sd**2, *(_central(w, k) / sd**k for k in usable)]
    x = (counts - mean) / sd
    if len(targets) >= 4 and (prior := _poisson_beta(counts, w)) is not None:
        tilted = _maximum_entropy(x, np.log(prior + 1e-300), targets[:4])
        if tilted is not None and np.abs(tilted - prior).sum() / 2 < MOST_TILT:
            return Shape(counts, tilted, "maximum entropy")
    prior = _log_poisson(counts, mean) if variance <= 1.05 * mean < 1e6 else -(x**2) / 2
    for k in range(len(targets), 1, -1):
        if (fit := _maximum_entropy(x, prior, targets[:k])) is not None:
            return Shape(counts, fit, "maximum entropy")
    return Shape(np.array([round(max(mean, 0))]), np.ones(1), "the mean alone")  # the moments are impossible


def _central(w: np.ndarray, order: int) -> float:
    """E[(N - mean)^order], by Newton's series: the differences of a polynomial at 0 weigh the binomial moments."""
    values = (np.arange(order + 1) - w[1]) ** order
    return float(sum(np.diff(values, k)[0] * w[k] for k in range(order + 1)))


def _log_poisson(counts: np.ndarray, mean: np.ndarray | float) -> np.ndarray:
    from scipy.special import gammaln, xlogy

    return np.asarray(xlogy(counts, mean) - mean - gammaln(counts + 1))


def _poisson_beta(counts: np.ndarray, w: np.ndarray) -> np.ndarray | None:
    """Poisson counts with a beta-distributed mean, as a switching source makes them, if four moments fit that."""
    from scipy.special import betaincinv

    # k! W_k are the raw moments of the Poisson mean. Pearson's formulas give the beta distribution from them.
    mean = w[1]
    m2, m3, m4 = (sum(math.perm(k, j) * w[j] * (-mean) ** (k - j) for j in range(k + 1)) for k in (2, 3, 4))
    if m2 < 0.05 * mean or len(counts) > 10_000:
        return None
    skew, excess = m3 / m2**1.5, m4 / m2**2 - 3
    if not skew**2 - 2 < excess < 1.5 * skew**2:
        return None
    size = 3 * (excess - skew**2 + 2) / (1.5 * skew**2 - excess)
    root = math.sqrt((size + 2) ** 2 * skew**2 + 16 * (size + 1))
    a, width = size / 2 * (1 - (size + 2) * skew / root), math.sqrt(m2) * root / 2
    means = mean + width * (betaincinv(a, size - a, (np.arange(400) + 0.5) / 400) - a / size)
    p = np.exp(_log_poisson(counts[:, None], np.maximum(means, 0))).sum(axis=1)
    return np.asarray(p / p.sum())


def _maximum_entropy(x: np.ndarray, prior: np.ndarray, targets: list[float]) -> np.ndarray | None:
    """The distribution of x with these moments that adds least to a prior, given as its logarithm; if there is one."""
    from scipy.special import logsumexp, softmax

    features = np.array([x**k - target for k, target in enumerate(targets, 1)])
    weights = np.zeros(len(targets))
    for _ in range(200):
        exponent = prior + weights @ features
        p = softmax(exponent)
        if not np.isfinite(gradient := features @ p).all():
            break
        if np.all(np.abs(gradient) < 1e-6 * (1 + np.abs(targets))):
            return np.asarray(p)
        centred = features - gradient[:, None]
        step = np.linalg.lstsq((centred * p) @ centred.T, -gradient)[0]
        lengths = (
            size for size in 0.5 ** np.arange(40) if logsumexp(exponent + size * step @ features) < logsumexp(exponent)
        )
        if not (length := next(lengths, 0.0)):
            break
        weights += length * step
    return None
