"""One gene's cells, and the few kinds of cell that can stand for them all."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Cells:
    """Each kind of cell has a count, an efficiency, and a number of cells. They are in the order of their counts."""

    seen: np.ndarray
    shares: np.ndarray
    weights: np.ndarray

    @staticmethod
    def of(counts: np.ndarray, efficiencies: np.ndarray, level: np.ndarray) -> "Cells":
        """`level` says which of the distinct `efficiencies` each cell has."""
        kinds, weights = np.unique(counts.astype(np.int64) * len(efficiencies) + level, return_counts=True)
        return Cells(kinds // len(efficiencies), efficiencies[kinds % len(efficiencies)], weights.astype(float))

    @cached_property
    def moments(self) -> np.ndarray:
        """The first three factorial moments of the molecules, seen or not."""
        orders = np.arange(3.0)[:, None]
        falling = np.cumprod(self.seen - orders, axis=0)
        return np.asarray(
            (falling * self.weights).sum(axis=1) / (self.shares ** (orders + 1) * self.weights).sum(axis=1)
        )

    def shared(self, nodes: int) -> "Cells":
        """At most this many kinds for each count: the Gauss rule for the ln efficiencies of the cells with that count.

        A sum over those cells is exact for a polynomial of degree under `2 * nodes`, and ln P is close to one.
        """
        seen, group, sizes = np.unique(self.seen, return_inverse=True, return_counts=True)
        if sizes.max() <= nodes:
            return self
        x, cells = np.log(self.shares), np.bincount(group, self.weights)
        jacobi, before, link = np.zeros((len(seen), nodes, nodes)), np.zeros(len(x)), np.zeros(len(seen))
        vector = np.sqrt(self.weights / cells[group])
        for k in range(nodes):  # Lanczos, for all counts at once
            jacobi[:, k, k] = middle = np.bincount(group, x * vector**2)
            if k + 1 < nodes:
                rest = (x - middle[group]) * vector - link[group] * before
                link = np.sqrt(np.bincount(group, rest**2))
                link[(link < 1e-7) | (sizes <= k + 1)] = 0.0
                jacobi[:, k + 1, k] = link
                before, vector = vector, rest / np.where(link > 0, link, np.inf)[group]
        places, vectors = np.linalg.eigh(jacobi)
        weights = vectors[:, 0] ** 2 * cells[:, None]
        row, column = np.nonzero(weights > 1e-12)
        return Cells(seen[row], np.minimum(np.exp(places[row, column]), 1.0), weights[row, column])
