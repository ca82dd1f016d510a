"""What was not fitted: the third moments and the whole distributions, against cells sampled from the model."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .cells import Cells, Sample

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


def pairs(cells: Cells, simulated: Sequence[np.ndarray | None]) -> Iterator[tuple[str, Sample, np.ndarray, np.ndarray]]:
    """For each quantity in each sample: the measured counts and the model's."""
    for sample in cells.samples:
        model = simulated[sample.group]
        for k, name in enumerate(cells.names if model is not None else ()):
            if len(counts := sample.counts[np.isfinite(sample.counts[:, k]), k]) >= FEWEST_CELLS and model is not None:
                yield name, sample, counts, model[:, k]


def third_moments(
    cells: Cells, simulated: Sequence[np.ndarray | None], random: np.random.Generator
) -> tuple[str, bool]:
    """A line on the worst case, and whether it fails."""
    found = []
    for name, sample, counts, model in pairs(cells, simulated):
        size = min(len(counts), RESAMPLED)
        skews, own = _skewness(random.choice(model, (RESAMPLES, size))), float(_skewness(counts))
        expected = skews.mean() if size == len(counts) else float(_skewness(model))
        error = skews.std() * math.sqrt(size / len(counts) + size / len(model))
        # A few rare counts are all the skew there is, so those samples are left to the distributions.
        if min(np.mean(x != np.median(x)) for x in (counts, model)) * size >= FEWEST_CELLS / 3:
            gap = abs(own - expected)
            badness = min(gap / (SKEW_ERRORS * error), gap / (LEAST_SKEW * max(abs(expected), 1)))
            found.append(
                (badness, f"'{name}' {sample.label} has a skewness of {own:.2g}, and the model {expected:.2g}")
            )
    return _worst(found, "third moments")


def _skewness(counts: np.ndarray) -> np.ndarray:
    deviations = counts - counts.mean(axis=-1, keepdims=True)
    squares = deviations * deviations
    return np.asarray((squares * deviations).mean(axis=-1) / (squares.mean(axis=-1) ** 1.5 + 1e-100))


def distributions(cells: Cells, simulated: Sequence[np.ndarray | None], cv: float) -> tuple[str, bool]:
    """The Kolmogorov-Smirnov test, after the scaling by which replicates with this `cv` may differ."""
    compared, found = list(pairs(cells, simulated)), []
    for name, sample, counts, model in compared:
        grid = np.unique(np.concatenate([counts, model]))
        grid = np.union1d(grid - 1, grid)
        own, expected = (np.sort(x).searchsorted(grid, "right") / len(x) for x in (counts, model))
        scales = np.exp(np.unique(3 * cv * np.linspace(-1, 1, 41)))
        gap = min(np.abs(own - np.interp((grid + 0.5) / s - 0.5, grid, expected)).max() for s in scales)
        limit = math.sqrt(math.log(2 * len(compared) / SURPRISE) / 2 * (1 / len(counts) + 1 / len(model)))
        text = f"for '{name}' {sample.label}, the share of cells below some count is off by {gap:.0%}"
        found.append((gap / (max(limit, LEAST_GAP) + cv / 4), text))
    return _worst(found, "distributions")


def _worst(found: list[tuple[float, str]], what: str) -> tuple[str, bool]:
    if not found:
        return (
            f"The {what} were not checked: the samples are too small or uniform, or the model too slow to sample.",
            False,
        )
    badness, text = max(found)
    if badness > 1:
        return f"The model does not give the cells' {what}, which were not fitted: {text}.", True
    return f"The {what} agree. At worst, {text}.", False
