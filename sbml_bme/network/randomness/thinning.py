"""Binomial thinning: each molecule stays with the same chance, whatever the others do."""

import numpy as np

SLACK = 1e-4  # by which a share may pass 0 or 1, so that a derivative can be taken there


def chances(kept: np.ndarray, trials: np.ndarray, share: float) -> np.ndarray:
    """Of keeping so many molecules of so many. Just outside 0 to 1 it goes on as the polynomial that it is."""
    from scipy.special import gammaln, xlogy

    lost = np.maximum(trials - kept, 0)
    ways = gammaln(trials + 1.0) - gammaln(kept + 1.0) - gammaln(lost + 1.0)
    logs = np.where(kept <= trials, ways + xlogy(kept, abs(share)) + xlogy(lost, abs(1 - share)), -np.inf)
    return np.asarray(np.exp(logs) * (1 if 0 <= share <= 1 else 1 - 2 * ((kept if share < 0 else lost) % 2)))
