"""Random numbers that are drawn once for each cell, and their Gauss rules."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...formulas.expression import Expr, Values, evaluate_all

TAIL = 8.0  # in SDs of a normal distribution: how far out a distribution is followed
GRID = 1_601  # quantiles that stand in for a continuous distribution
MOST_VALUES = 100_000  # of a discrete one, beyond which its quantiles stand in too
UNDERFLOW = 30  # SDs; the chance of a normal number further out is too small to compute with


@dataclass(frozen=True, eq=False)
class Draw:
    """A frozen SciPy distribution, cut to the values from `low` to `high`.

    If other draws enter it, `formulas` are those of its shapes, `low` and `high`, and the rest holds for their medians.
    """

    law: Any
    low: float = -math.inf
    high: float = math.inf
    formulas: tuple[Expr, ...] = ()
    reach: tuple[float, float] = (-TAIL, TAIL)  # the normal scores between which it is followed

    @property
    def is_discrete(self) -> bool:
        return hasattr(self.law, "pmf")

    @property
    def name(self) -> str:
        return str(getattr(self.law, "dist", self.law).name)

    @cached_property
    def symbols(self) -> frozenset[str]:
        return frozenset(name for formula in self.formulas for name in formula.symbols)

    def given(self, values: Values) -> Draw:
        """The distribution once the draws that enter it are known. With arrays of values, only `at` applies."""
        if not self.formulas:
            return self
        *shapes, low, high = evaluate_all(self.formulas, values)
        return Draw(self.law.dist(*shapes), low, high, reach=self.reach)

    @cached_property
    def _law(self) -> Any:
        from scipy.stats import truncnorm

        is_far = self.name == "norm" and np.any(np.maximum(self.low, np.negative(self.high)) > UNDERFLOW)
        return truncnorm(self.low, self.high) if is_far else self.law

    @cached_property
    def _chances(self) -> tuple[Any, Any, Any]:
        """Of being under, within and over the limits. The middle one is a difference of the nearer tail's chances."""
        law, below = self._law, self.low - 1e-6 if self.is_discrete else self.low
        under, over = law.cdf(below), law.sf(self.high)
        return under, np.where(under > 0.5, law.sf(below) - over, law.cdf(self.high) - under), over

    def at(self, score: np.ndarray) -> np.ndarray:
        """The quantiles that a standard normal number has at these values."""
        from scipy.special import ndtr

        (under, within, over), score = self._chances, np.clip(score, *self.reach)
        left, right = under + within * ndtr(score), over + within * ndtr(-score)
        with np.errstate(all="ignore"):
            values = np.where(left <= right, self._law.ppf(left), self._law.isf(right))
        return np.where(within > 0, np.clip(values, self.low, self.high), np.nan)

    def part(self, low: float, high: float) -> tuple[float, Draw]:
        """The chance of a value from `low` to `high`, and the distribution of those values."""
        part = Draw(self._law, low, high)
        return float(part._chances[1] / self._chances[1]), part

    @cached_property
    def median(self) -> float:
        return float(self.at(np.zeros(1))[0])

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest value that a cell is given."""
        return float(self.points[0][0]), float(self.points[0][-1])

    @cached_property
    def points(self) -> tuple[np.ndarray, np.ndarray]:
        """Many values with their probabilities, which stand in for the distribution."""
        scores = np.linspace(*self.reach, GRID)
        values, weights = self.at(scores), np.exp(-(scores**2) / 2)
        values, weights = values[np.isfinite(values)], weights[np.isfinite(values)]
        if self.is_discrete and values[-1] - values[0] < MOST_VALUES:
            values = np.union1d(values, np.arange(values[0], values[-1]))
            weights = self.law.pmf(values)
        return values[weights > 0], weights[weights > 0] / weights.sum()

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
