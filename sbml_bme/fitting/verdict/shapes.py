"""What was not fitted: the third moments and the whole distributions, against cells sampled from the model."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..data.cells import Cells

SURPRISE = 1e-3  # the chance that a right model is flagged; a larger one catches more wrong ones
FEWEST_CELLS = 30  # in a sample, for it to have a shape
LEAST_GAP = 0.03  # between cumulative distributions; with very many cells, a smaller one is real but harmless
LEAST_SKEW = 0.25  # the same for a skewness, as a share of it or of 1
SKEW_ERRORS = 5  # standard errors; a sample's skewness has long tails, so the normal figure would be too few
RESAMPLES, RESAMPLED = 100, 1_000  # how many samples of at most how many cells give that standard error
REMEDY = (
    "Means and variances alone can then give wrong values. Look at fit.plot() (--plot), and add what the model lacks, "
    "such as a further gene state, bursts or cells that differ."
)


class Gap(NamedTuple):
    badness: float  # as a share of what sampling can explain
    is_large: bool  # to the eye, whatever the error
    text: str


def findings(
    cells: Cells,
    simulated: Sequence[np.ndarray | None],
    skews: Sequence[np.ndarray | None],
    cv: float,
    random: np.random.Generator,
) -> list[tuple[str, bool]]:
    """For each check, a line on its worst case, and whether it fails. `skews` stand in for groups without cells."""
    skewed, compared = list[Gap](), []
    for sample, (k, name) in itertools.product(cells.samples, enumerate(cells.names)):
        counts, what = sample.counts[np.isfinite(sample.counts[:, k]), k], f"'{name}' {sample.label}"
        if len(counts) < FEWEST_CELLS:
            continue
        if (model := simulated[sample.group]) is not None:
            compared.append((what, counts, model[:, k]))
            skewed += _third_moment(what, counts, model[:, k], None, random)
        elif (skew := skews[sample.group]) is not None and np.isfinite(skew[k]):
            skewed += _third_moment(what, counts, counts, float(skew[k]), random)
    found = [_worst(skewed, "third moments"), _worst(_distributions(compared, cv), "distributions")]
    if failures := [text for text, fails in found if fails]:
        return [(" ".join([*failures, REMEDY]), True)]
    return found


def _third_moment(
    what: str, counts: np.ndarray, pool: np.ndarray, expected: float | None, random: np.random.Generator
) -> Iterator[Gap]:
    """Samples from the pool give the standard error, and unless it is known, the skewness to expect."""
    size = min(len(counts), RESAMPLED)
    # Where a few rare counts are all the skew there is, the distribution is the better test.
    if min(np.mean(x != np.median(x)) for x in (counts, pool)) * size < FEWEST_CELLS / 3:
        return
    skews, own = _skewness(random.choice(pool, (RESAMPLES, size))), float(_skewness(counts))
    if expected is None:
        expected = skews.mean() if size == len(counts) else float(_skewness(pool))
    error = skews.std() * math.sqrt(size / len(counts) + size / len(pool))
    limit = max(SKEW_ERRORS * error, LEAST_SKEW * max(abs(expected), 1))
    gap, text = abs(own - expected), f"{what} has a skewness of {own:.2g}, and the model {expected:.2g}"
    yield Gap(gap / limit, gap > LEAST_SKEW * max(abs(expected), 1), text)


def _skewness(counts: np.ndarray) -> np.ndarray:
    deviations = counts - counts.mean(axis=-1, keepdims=True)
    squares = deviations * deviations
    return np.asarray((squares * deviations).mean(axis=-1) / (squares.mean(axis=-1) ** 1.5 + 1e-100))


def _distributions(compared: Sequence[tuple[str, np.ndarray, np.ndarray]], cv: float) -> list[Gap]:
    """The Kolmogorov-Smirnov test, after the scaling by which replicates with this `cv` may differ."""
    found = []
    for what, counts, model in compared:
        grid = np.unique(np.concatenate([counts, model]))
        grid = np.union1d(grid - 1, grid)
        own, expected = (np.sort(x).searchsorted(grid, "right") / len(x) for x in (counts, model))
        scales = np.exp(np.unique(3 * cv * np.linspace(-1, 1, 41)))
        gap = min(np.abs(own - np.interp((grid + 0.5) / s - 0.5, grid, expected)).max() for s in scales)
        limit = math.sqrt(math.log(2 * len(compared) / SURPRISE) / 2 * (1 / len(counts) + 1 / len(model)))
        text = f"for {what}, the share of cells below some count is off by {gap:.0%}"
        found.append(Gap(gap / (max(limit, LEAST_GAP) + cv / 4), gap > 2 * LEAST_GAP, text))
    return found


def _worst(found: list[Gap], what: str) -> tuple[str, bool]:
    if not found:
        return (
            f"The {what} were not checked: the samples are too small or uniform, or the model too slow to sample.",
            False,
        )
    badness, _, text = max(found)
    if badness > 1:
        return f"The model does not give the cells' {what}, which were not fitted: {text}.", True
    if large := [gap for gap in found if gap.is_large]:
        return f"The cells are too few to tell whether the {what} match: {max(large).text}, which may be chance.", False
    return f"The {what} agree. At worst, {text}.", False
