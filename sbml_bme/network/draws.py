"""Random numbers that are drawn once for each cell, and their Gauss rules."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

TAIL = 8.0  # in SDs of a normal distribution: how far out a distribution is followed
GRID = 1_601  # quantiles that stand in for a continuous distribution
MOST_VALUES = 100_000  # of a discrete one, beyond which its quantiles stand in too


@dataclass(frozen=True, eq=False)
class Draw:
    """A frozen SciPy distribution, cut to the values from `low` to `high`."""

    law: Any
    low: float = -math.inf
    high: float = math.inf

    @property
    def is_discrete(self) -> bool:
        return hasattr(self.law, "pmf")

    @property
    def name(self) -> str:
        return str(getattr(self.law, "dist", self.law).name)

    def at(self, score: np.ndarray) -> np.ndarray:
        """The quantiles that a standard normal number has at these values."""
        from scipy.special import ndtr

        under = self.law.cdf(math.ceil(self.low) - 1 if self.is_discrete and self.low > -math.inf else self.low)
        over = self.law.sf(self.high)
        tail = ndtr(-np.abs(score)) * (1 - under - over)
        with np.errstate(all="ignore"):
            return np.clip(
                np.where(score <= 0, self.law.ppf(under + tail), self.law.isf(over + tail)), self.low, self.high
            )

    @cached_property
    def median(self) -> float:
        return float(self.at(np.zeros(1))[0])

    @cached_property
    def ends(self) -> tuple[float, float]:
        """Values so far out that a rate which is positive at both is taken as never negative."""
        low, high = self.at(np.array([-37.0, TAIL if self.is_discrete else 37.0])).tolist()
        return (low if math.isfinite(low) else self.points[0][0], high if math.isfinite(high) else self.points[0][-1])

    @cached_property
    def points(self) -> tuple[np.ndarray, np.ndarray]:
        """Many values with their probabilities, which stand in for the distribution."""
        scores = np.linspace(-TAIL, TAIL, GRID)
        values, weights = self.at(scores), np.exp(-(scores**2) / 2)
        if self.is_discrete and values[-1] - values[0] < MOST_VALUES:
            values = np.union1d(values, np.arange(values[0], values[-1]))
            weights = self.law.pmf(values)
        kept = (weights > 0) & np.isfinite(values)
        return values[kept], weights[kept] / weights[kept].sum()

    def rule(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Nodes and weights that give the first 2 * count - 1 moments exactly, by Lanczos's method."""
        values, weights = self.points
        if len(values) <= count:
            return values, weights
        centre = weights @ values
        basis, deviations = [np.sqrt(weights)], values - centre
        while len(basis) < count:
            vector = start = deviations * basis[-1]
            for _ in range(2):  # once leaves too much rounding
                vector = vector - (np.array(basis) @ vector) @ np.array(basis)
            if np.linalg.norm(vector) <= 1e-12 * np.linalg.norm(start):
                break
            basis.append(vector / np.linalg.norm(vector))
        nodes, vectors = np.linalg.eigh((np.array(basis) * deviations) @ np.array(basis).T)
        return np.clip(centre + nodes, values[0], values[-1]), vectors[0] ** 2


def draw_id(number: int) -> str:
    return f"draw:{number}"


# The distributions of SBML's distrib package, by their names in SciPy.
SCIPY_NAMES = {
    "normal": "norm",
    "exponential": "expon",
    "chisquare": "chi2",
    "binomial": "binom",
    **{name: name for name in ("uniform", "gamma", "laplace", "rayleigh", "poisson", "bernoulli")},
}
