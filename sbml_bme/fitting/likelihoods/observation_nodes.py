"""Values that each cell has for itself. The model is solved at a few nodes, and ln P is interpolated between them."""

import math
from dataclasses import dataclass

import numpy as np

POINTS = 6  # of each interpolation; more reach for nodes at which the cell's counts are all but impossible
SPACING = 0.3  # of the coarsest nodes, in the logarithm


@dataclass(frozen=True, eq=False)
class Stencil:
    nodes: np.ndarray  # by node and value
    index: np.ndarray  # for each cell, the nodes near it
    weights: np.ndarray  # and theirs

    @property
    def is_exact(self) -> bool:
        return self.index.shape[1] == 1

    @staticmethod
    def of(values: np.ndarray, fineness: int) -> "Stencil":
        """For values by cell. Each step of `fineness` halves the spacing. Few distinct values are nodes themselves."""
        if not values.shape[1]:
            return Stencil(values[:1], np.zeros((len(values), 1), dtype=int), np.ones((len(values), 1)))
        distinct, which = np.unique(values, axis=0, return_inverse=True)
        axes = [_axis(column, SPACING / 2**fineness) for column in values.T]
        if len(distinct) <= math.prod(len(nodes) for nodes, _, _ in axes):
            return Stencil(distinct, which.reshape(-1, 1), np.ones((len(values), 1)))
        index, weights = np.zeros((len(values), 1), dtype=int), np.ones((len(values), 1))
        for nodes, near, shares in axes:
            index = (index[:, :, None] * len(nodes) + near[:, None, :]).reshape(len(values), -1)
            weights = (weights[:, :, None] * shares[:, None, :]).reshape(len(values), -1)
        used, numbers = np.unique(index, return_inverse=True)
        places = np.unravel_index(used, [len(nodes) for nodes, _, _ in axes])
        grid = np.column_stack([nodes[at] for (nodes, _, _), at in zip(axes, places, strict=True)])
        return Stencil(grid, numbers.reshape(index.shape), weights)


def _axis(values: np.ndarray, spacing: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Even nodes from the least value to the largest, and for each value the nearest ones with Lagrange's weights."""
    low, high = values.min(), values.max()
    if low == high:
        return values[:1], np.zeros((len(values), 1), dtype=int), np.ones((len(values), 1))
    x = np.log(values / low) if low > 0 else 3 * (values - low) / (high - low)
    # Even a narrow range gets more nodes at each fineness, or two levels would agree by being the same.
    count = 1 + math.ceil(max(x.max(), (POINTS - 1) * SPACING) / spacing - 1e-9)
    x *= (count - 1) / x.max()
    index = np.clip(np.floor(x).astype(int) - (POINTS // 2 - 1), 0, count - POINTS)[:, None] + np.arange(POINTS)
    gaps, steps = x[:, None] - index, np.arange(POINTS)
    weights = [np.delete(gaps, k, axis=1).prod(axis=1) / np.delete(k - steps, k).prod() for k in steps]
    return (np.geomspace if low > 0 else np.linspace)(low, high, count), index, np.column_stack(weights)
