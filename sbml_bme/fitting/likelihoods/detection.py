"""From the molecules in a cell to the counts in the table: each is seen with some chance, and then they are added."""

import math
import numbers
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...formulas.polynomial import Polynomial
from ...network.bare_network import BareNetwork
from ...runtime.errors import ModelError, unknown
from ...solvers.statistics import Statistics
from ..data.cells import Cells
from ..data.columns import EFFICIENCY
from .statistics import packed

Efficiency = float | str | Mapping[str, float | str] | None


@dataclass(frozen=True, eq=False)
class Detection:
    species: list[int]  # those that are measured, alone or in a total
    weights: np.ndarray  # of these in each measured quantity
    efficiencies: tuple[float | str, ...]  # for each of them a chance, or the name under which it is fitted

    def _chances(self, values: Mapping[str, Any]) -> np.ndarray:
        return np.column_stack(
            np.broadcast_arrays(*(values[p] if isinstance(p, str) else p for p in self.efficiencies))
        )

    def statistics(self, mean: np.ndarray, covariance: np.ndarray, values: Mapping[str, Any]) -> np.ndarray:
        """By time, from the species' own. Thinning multiplies each binomial moment by a power of the chance."""
        if all(chance == 1 for chance in self.efficiencies):
            return packed(mean @ self.weights.T, self.weights @ covariance @ self.weights.T)
        p = self._chances(values)
        seen = covariance * p[:, :, None] * p[:, None, :] + (p * (1 - p) * mean)[:, :, None] * np.eye(p.shape[1])
        return packed(p * mean @ self.weights.T, self.weights @ seen @ self.weights.T)

    def skewness(self, statistics: Statistics, values: Mapping[str, float]) -> np.ndarray:
        """By time and measured quantity, from the species' binomial moments up to order 3."""
        chances, found = dict(zip(self.species, self._chances(values)[0], strict=True)), []
        for row in self.weights.tolist():
            total = Polynomial.sum(Polynomial.of(i) * float(n) for i, n in zip(self.species, row, strict=True) if n)
            m1, m2, m3 = (
                sum(w.value * math.prod(chances[i] for i in n) * statistics.binomial(n) for n, w in terms.items())
                for terms in (Polynomial.product([total] * k).in_binomials().coefficients() for k in (1, 2, 3))
            )
            variance = m2 - m1**2
            is_resolved = variance > 1e-8 * m1**2 + 1e-9
            found.append((m3 - 3 * m1 * variance - m1**3) / np.where(is_resolved, variance, np.nan) ** 1.5)
        return np.array(found).T

    def counts(self, molecules: np.ndarray, values: Mapping[str, float], random: np.random.Generator) -> np.ndarray:
        """What the table would hold for simulated cells."""
        molecules, p = molecules[..., self.species], np.minimum(self._chances(values)[0], 1)
        return np.asarray(
            (random.binomial(molecules.astype(np.int64), p) if p.min() < 1 else molecules) @ self.weights.T, float
        )


def efficiency_of(model: BareNetwork, given: Efficiency, estimated: Collection[str]) -> Efficiency:
    """What the user has asked for, if anything."""
    return EFFICIENCY if given is None and EFFICIENCY in estimated and EFFICIENCY not in model.parameters else given


def detection_of(model: BareNetwork, cells: Cells, efficiency: Efficiency, estimated: Collection[str]) -> Detection:
    species = np.flatnonzero(cells.weights.any(axis=0)).tolist()
    efficiency = efficiency_of(model, efficiency, estimated)
    if efficiency is None:
        efficiency = cells.efficiency or 1.0
    given = efficiency if isinstance(efficiency, Mapping) else dict.fromkeys(cells.names, efficiency)
    members = {model.species[i]: [i] for i in species}
    members |= {name: np.flatnonzero(row).tolist() for name, row in zip(cells.names, cells.weights, strict=True)}
    chances: dict[int, float | str] = {}
    for name, chance in given.items():
        if name not in members:
            raise ModelError(unknown("measured species", name, members))
        if isinstance(chance, str):
            if chance not in estimated or chance in model.parameters or not chance.isidentifier():
                raise ModelError(
                    f"To fit the efficiency '{chance}', give it bounds among the estimates, and an id that the model "
                    "does not use."
                )
        elif not (isinstance(chance, numbers.Real) and 0 < chance <= 1):
            raise ModelError(
                f"An efficiency is the chance that a molecule is seen, above 0 and up to 1, not {chance!r}."
            )
        if any(chances.setdefault(i, chance) != chance for i in members[name]):
            raise ModelError(f"A species in '{name}' has two efficiencies. Give one for each species.")
    return Detection(species, cells.weights[:, species], tuple(chances.get(i, 1.0) for i in species))
