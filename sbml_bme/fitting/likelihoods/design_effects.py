"""How much replicates widen the intervals of a fit by whole distributions, whose likelihood takes all cells as alike.

A parameter's design effect is the variance of its estimate, over what the sampling of cells alone would give.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..data.cells import Cells
from ..search.profiles import Profile, students_root
from .bins import Binned

DIFFERENT = 0.05  # the p-value under which replicates count as different
MOST_APART = 30  # replicates that are each fitted alone; more would be slow, and mostly too small
FLATTEST = 0.2  # of the curvature that the covariance promises; less is more likely rounding than real


def estimated_roots(
    cells: Cells,
    scores: np.ndarray,
    covariance: np.ndarray,
    tables: Sequence[Binned],
    bend: Callable[[np.ndarray], float],
) -> list[float]:
    """From how far each replicate pulls each estimate, beyond the others of its time. `scores` are by sample.

    `bend` is the rise in chi-squared for a step. Where that is less than the covariance says, a pull moves more.
    """
    from scipy.special import chdtri

    groups, sizes = np.array([(sample.group, len(sample.counts)) for sample in cells.samples]).T
    codes, shares = (
        np.unique([x.replicate for x in cells.samples], return_inverse=True)[1],
        sizes / _sums(groups, sizes),
    )
    is_repeated, plain = shares < 1, students_root(math.inf)
    if not is_repeated.any():
        return [plain] * len(covariance)
    steps = covariance / np.sqrt(covariance.diagonal())  # by one standard error, in columns
    pulls = scores @ steps / np.sqrt([np.clip(np.nan_to_num(4 * bend(x / 2), nan=1), FLATTEST, 1) for x in steps.T])
    gaps = pulls - shares[:, None] * np.transpose([_sums(groups, own) for own in pulls.T])
    effects = np.array([np.sum(np.bincount(codes, own) ** 2) for own in gaps.T]) / np.average(1 - shares, weights=sizes)
    freedom = min(len(set(codes[is_repeated])) - 1, len(groups) - len(set(groups)))
    # Student's t comes in by degrees, since with two replicates it is over six times as wide.
    sure = 1 if do_differ(tables) else np.clip((effects - 1) / (chdtri(freedom, DIFFERENT) / freedom - 1), 0, 1)
    return list(np.maximum(plain, (plain + sure * (students_root(freedom) - plain)) * np.sqrt(effects)))


def do_differ(tables: Sequence[Binned]) -> bool:
    """Whether the replicates' means are further apart than sampling explains."""
    from scipy.special import chdtrc

    among, compared = _gaps_in_means(tables)
    return bool(compared and chdtrc(compared, among) < DIFFERENT)


def apart(cells: Cells) -> list[Cells]:
    """Each replicate's own cells, if there are several and each has every time and condition."""
    labels = sorted({sample.replicate for sample in cells.samples})
    if not 1 < len(labels) <= MOST_APART or len(cells.samples) < len(labels) * (1 + cells.samples[-1].group):
        return []
    return [replace(cells, samples=tuple(x for x in cells.samples if x.replicate == label)) for label in labels]


def covering(profiles: Sequence[Profile], points: np.ndarray, limits: np.ndarray) -> list[Profile]:
    """With ends that also hold Student's interval for the replicates' own optima.

    Pooled replicates look like noisier cells, which biases the estimates, and no threshold allows for that.
    """
    reach = students_root(len(points) - 1) * points.std(axis=0, ddof=1) / math.sqrt(len(points))
    found = []
    for profile, middle, half, (least, most) in zip(profiles, points.mean(axis=0), reach, limits.T, strict=True):
        low, high = profile.ends
        low = None if low is None or middle - half <= least else min(low, middle - half)
        high = None if high is None or middle + half >= most else max(high, middle + half)
        found.append(replace(profile, ends=(low, high)))
    return found


def given_roots(cv: float, covariance: np.ndarray, tables: Sequence[Binned]) -> list[float]:
    """As for moments: a factor on the counts of each replicate, another for each sample, and its variance."""
    by_replicate: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(covariance)))
    variance = np.zeros(len(covariance))
    for table in tables:
        pulls = covariance @ table.slopes
        scaled, widened = pulls @ table.scaling[0], pulls @ table.bulk[1:].sum(axis=0)
        variance += np.sum(table.shares**2) * (scaled**2 + table.observed.sum() * widened**2) / 2
        for replicate, share in zip(table.replicates, table.shares, strict=True):
            by_replicate[replicate] += share * scaled
    variance += sum(own**2 for own in by_replicate.values()) / 2
    return list(students_root(math.inf) * np.sqrt(1 + cv**2 * variance / covariance.diagonal()))


def cv_of(tables: Sequence[Binned]) -> float:
    """Of one replicate's mean at one time, beyond sampling, by DerSimonian and Laird's method."""
    among, compared = _gaps_in_means(tables)
    reach = sum(np.sum(table.scaling[0] ** 2) * (1 - np.sum(table.shares**2)) for table in tables)
    return math.sqrt(max(among - compared, 0) / reach) if compared else 0.0


def _gaps_in_means(tables: Sequence[Binned]) -> tuple[float, int]:
    """Chi-squared between the replicates, and its degrees of freedom."""
    along = [table.gaps @ table.bulk[0] for table in tables if len(table.bulk)]
    return sum(float(own @ own) for own in along), sum(len(own) - 1 for own in along)


def _sums(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each sample, the sum over its group."""
    return np.asarray(np.bincount(groups, values)[groups])
