"""The likelihood as a sum of squares, which is what the search takes."""

import numpy as np

from .histogram_bins import Bins

NO_REST = 1e-10  # the share of a sample below which its unobserved counts are left out
FEW = 0.1  # molecules; the logarithm of a smaller mean says little
MEAN_WEIGHT = 4.0  # of a cell's squared gap in that logarithm; more leads from further away, and biases a rough optimum


def deviance(bins: Bins, logs: np.ndarray) -> float:
    """Twice what ln L falls short of that of the observed frequencies themselves."""
    return max(2 * float(bins.size @ (np.log(bins.size / bins.peers) - logs)), 0.0)


def residuals(bins: Bins, logs: np.ndarray) -> np.ndarray:
    """From ln P and its derivatives: for each bin, and then for each sample's unobserved counts."""
    size, gap = bins.size, logs[0] + np.log(bins.peers / bins.size)
    is_close = np.abs(gap) < 1e-4
    # The residual is -gap times the root of size * ratio, and ratio goes to 1 as the gap closes.
    safe = np.where(is_close, 1.0, gap)
    ratio = np.where(is_close, 1 + gap / 3, 2 * (np.expm1(safe) - safe) / safe**2)
    slope = -np.sqrt(size / ratio) * np.where(is_close, 1 + gap / 2, np.expm1(safe) / safe)
    observed = np.vstack([-gap * np.sqrt(size * ratio), slope * logs[1:]])
    expected, starts = size * np.exp(gap), np.unique(bins.sample, return_index=True)[1]
    rest, totals = np.add.reduceat(size - expected, starts), np.add.reduceat(size, starts)
    root = np.sqrt(2 * np.where(rest > NO_REST * totals, rest, 0))
    slopes = np.add.reduceat(expected * logs[1:], starts, axis=1) / np.where(root > 0, root, np.inf)
    return np.hstack([observed, np.vstack([-root, slopes])])


def scoring(deviance: float, sizes: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Residuals and slopes with this deviance, its gradient, and the cells' information as their curvature.

    A Gauss-Newton step on them is Fisher scoring. On `residuals` it overshoots where most bins hold one cell.
    """
    values, axes = np.linalg.eigh(slopes * sizes @ slopes.T)
    kept = values > 1e-14 * values.max(initial=0)
    roots, along = np.sqrt(values[kept]), -(slopes @ sizes) @ axes[:, kept]
    promised = float(np.sum((along / roots) ** 2))
    roots *= np.sqrt(max(promised / (deviance + 1e-300), 1))  # no step can gain more than all
    found = np.zeros((1 + len(slopes), 1 + len(slopes)))
    found[0, 1 : 1 + len(roots)], found[1:, 1 : 1 + len(roots)] = along / roots, axes[:, kept] * roots
    found[0, 0] = np.sqrt(max(deviance - promised, 0))
    return found


def of_means(bins: Bins, means: np.ndarray) -> np.ndarray:
    """For each sample and quantity. The model's `means` are by direction, time and quantity, at an efficiency of 1."""
    starts, cells = np.unique(bins.sample, return_index=True)[1], bins.size[:, None] * (bins.counts >= 0)
    number, seen, shares = (np.add.reduceat(cells * x, starts) for x in (1, bins.counts, bins.efficiency[:, None]))
    expected = shares * means[:, bins.step[starts]]
    whole = np.maximum(expected[0], 0) + FEW * np.maximum(number, 1)
    found = np.concatenate([[np.log(whole / (seen + FEW * np.maximum(number, 1)))], expected[1:] / whole])
    return np.asarray((np.sqrt(MEAN_WEIGHT * number) * found).reshape(len(means), -1))
