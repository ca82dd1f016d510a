"""Whether a gene's counts could have come from the fitted distribution."""

import numpy as np

from .cells import Cells

LEAST_EXPECTED = 8  # cells in a bin; fewer would look further into the tails, where chi-squared is a poor guide
CELLS_TO_SPLIT = 200  # from which the cells of low and of high efficiency are looked at apart


def p_value(cells: Cells, chance: np.ndarray, higher: np.ndarray) -> float:
    """From the chance of each cell's count, and of a higher one. It errs on the high side.

    Each cell is spread over the ranks that its count has in its own distribution. Under the model those are uniform.
    """
    from scipy.special import chdtrc

    total, statistic, freedom = cells.weights.sum(), 0.0, 0.0
    is_low = cells.shares < np.exp(np.average(np.log(cells.shares), weights=cells.weights)) * (1 - 1e-9)
    is_split = min(cells.weights[is_low].sum(), cells.weights[~is_low].sum()) >= CELLS_TO_SPLIT / 2
    for part in (is_low, ~is_low) if is_split else (slice(None),):
        weights = cells.weights[part]
        edges = _edges(weights.sum())
        shares = np.diff(np.clip((edges[:, None] - higher[part]) / np.maximum(chance[part], 1e-300), 0, 1), axis=0)
        gaps, expected = (shares - np.diff(edges)[:, None]), np.diff(edges) * weights.sum()
        statistic += ((gaps * weights).sum(axis=1) ** 2 / expected).sum()
        # Counts are whole, so the bins vary less than if each cell fell in one. This is the statistic's mean.
        freedom += ((gaps**2 * weights).sum(axis=1) / expected).sum()
    by_shape = chdtrc(max(freedom, 1.0), statistic)
    by_extremes = 2 * total * min((higher + chance).min(), max((1 - higher).min(), 0.0))
    return float(min(1.0, 2 * by_shape, 2 * by_extremes))


def _edges(cells: float) -> np.ndarray:
    """Of the bins, in the chance of a higher count. They halve towards the top, where sparse counts have their say."""
    body = int(min(max(cells // LEAST_EXPECTED, 2), 8))
    halvings = np.arange(int(np.log2(max(cells / body / LEAST_EXPECTED, 1))), 0, -1)
    return np.concatenate([[0.0], 0.5**halvings / body, np.arange(1, body + 1) / body])
