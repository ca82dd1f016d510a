"""Plain averages of runs."""

import math
from collections.abc import Mapping

import numpy as np

from ..formulas.expression import Expr, Values
from ..formulas.polynomial import Combination
from ..network.bare_network import BareNetwork
from ..network.structure.states import combinations
from ..runtime.errors import ModelError
from ..solvers.statistics import in_states
from .way import Powers, Runs

KEPT_VALUES = 50_000_000


class KeptRuns:
    """The runs themselves, for all that means and covariances do not tell. Beyond some number they are dropped."""

    def __init__(self, most: int = KEPT_VALUES) -> None:
        self.runs, self._most = 0, most
        self.highest: np.ndarray = np.zeros(1)
        self._kept: list[np.ndarray] = []

    def add(self, batch: Runs) -> None:
        self.runs, self.highest = self.runs + len(batch.states), np.maximum(self.highest, batch.highest)
        self._kept = [*self._kept, batch.states] if self.runs * batch.states[0].size <= self._most else []

    @property
    def states(self) -> np.ndarray:
        """By run, time, and species and then latent parameter."""
        if not self._kept:
            raise ModelError(
                f"An ensemble of over {self._most:,} counts keeps only means and covariances. Use fewer runs or times."
            )
        self._kept[:] = [np.concatenate(self._kept)] if len(self._kept) > 1 else self._kept
        return self._kept[0]

    @property
    def samples(self) -> np.ndarray:
        """By run, time and species."""
        return self.states[..., : len(self.highest)]

    def binomial(self, molecules: Combination) -> np.ndarray:
        return combinations(self.samples, {i: i for i in molecules}, molecules).mean(axis=0)

    def average(self, model: BareNetwork, formula: Expr, needs: Mapping[int, int], values: Values) -> np.ndarray:
        return in_states(model, formula, needs, values, self.states).mean(axis=0)

    def mixture(self, species: int, step: int) -> tuple[np.ndarray, np.ndarray]:
        counts, runs = np.unique(self.samples[:, step, species], return_counts=True)
        return runs / self.runs, counts[:, None]


def _powers_of(samples: np.ndarray) -> Powers:
    deviations = samples - samples[0]
    squares, by_time = deviations * deviations, np.ascontiguousarray(deviations.transpose(1, 0, 2))
    higher = (np.einsum("rts,rts->ts", squares, x) for x in (deviations, squares))
    powers = np.array([deviations.sum(0), squares.sum(0), *higher])
    return Powers(samples[0].copy(), powers, by_time.transpose(0, 2, 1) @ by_time)


class Ensemble(KeptRuns):
    """Sums are taken about the first run, so that large counts do not swamp their spread."""

    def __init__(self, species: int, times: int) -> None:
        super().__init__()
        self._origin, self._powers = np.zeros((times, species)), np.zeros((4, times, species))
        self._products = np.zeros((times, species, species))

    def add(self, batch: Runs) -> None:
        origin, powers, products = batch.sums if isinstance(batch.sums, Powers) else _powers_of(batch.samples)
        if not self.runs:
            self._origin = origin
        super().add(batch)
        shift, sums = origin - self._origin, [len(batch.states), *powers]
        shifts = [1.0, *np.cumprod([shift] * 4, axis=0)]
        for n in range(1, 5):
            self._powers[n - 1] += sum(math.comb(n, k) * sums[k] * shifts[n - k] for k in range(n + 1))
        cross = shift[:, :, None] * (powers[0] + shift * sums[0] / 2)[:, None, :]
        self._products += products + cross + cross.transpose(0, 2, 1)

    @property
    def mean(self) -> np.ndarray:
        return self._origin + self._powers[0] / self.runs

    @property
    def covariance(self) -> np.ndarray:
        shift = self._powers[0]
        return (self._products - shift[:, :, None] * shift[:, None, :] / self.runs) / max(self.runs - 1, 1)

    @property
    def variance(self) -> np.ndarray:
        return np.maximum(self._powers[1] - self._powers[0] ** 2 / self.runs, 0) / max(self.runs - 1, 1)

    @property
    def variance_error(self) -> np.ndarray:
        """The standard error of the variance, from the fourth central moment."""
        m1, m2, m3, m4 = self._powers / self.runs
        fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
        return np.sqrt(np.maximum(fourth - (m2 - m1**2) ** 2 * (self.runs - 3) / max(self.runs - 1, 1), 0) / self.runs)

    @property
    def noise(self) -> np.ndarray:
        return 1e-13 * self._powers[1].max(axis=0) / self.runs
