"""Averages over states with known probabilities."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..formulas.expression import Expr, Values
from ..formulas.polynomial import Combination
from ..network.bare_network import BareNetwork
from ..network.structure.states import States
from ..solvers.statistics import in_states, state_moments


@dataclass(frozen=True, eq=False)
class Probabilities:
    states: States
    p: np.ndarray  # by time and state
    whole: tuple[np.ndarray, np.ndarray] | None = None  # the states with their latent parameters, and p for those

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        return state_moments(self.states, self.p)

    @property
    def mean(self) -> np.ndarray:
        return self._moments[0]

    @property
    def covariance(self) -> np.ndarray:
        return self._moments[1]

    @property
    def noise(self) -> np.ndarray:
        return 1e-9 * (1.0 + np.ptp(self.states.counts, axis=0)) ** 2

    def binomial(self, molecules: Combination) -> np.ndarray:
        return self.p @ self.states.combinations(molecules)

    def average(self, model: BareNetwork, formula: Expr, needs: Mapping[int, int], values: Values) -> np.ndarray:
        states, p = self.whole or (self.states.counts, self.p)
        found = in_states(model, formula, needs, values, states[:, None, :])
        return np.where(p.T != 0, found * p.T, 0.0).sum(axis=0)

    def mixture(self, species: int, step: int) -> tuple[np.ndarray, np.ndarray]:
        return self.p[step], self.states.counts[:, [species]].astype(float)
