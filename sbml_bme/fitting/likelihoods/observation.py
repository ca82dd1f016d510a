"""From the probabilities of the states to those of the counts in the table."""

import math
from collections.abc import Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ...master.box import Box, TooManyStatesError
from ...master.states import numbered
from .detection import Detection

MOST_ENTRIES = 5e7  # of an array in a thinning


class View:
    """Of some quantities, measured together. Species that are seen and added alike are pooled first.

    Thinning a pool is the same as thinning its members, and the pools are few enough for a grid.
    """

    def __init__(self, detection: Detection, quantities: Sequence[int], outcomes: np.ndarray) -> None:
        """The `outcomes` are distinct rows with a count for each of the quantities."""
        pools: dict[tuple[Any, ...], list[int]] = {}
        weights = detection.weights[list(quantities)]
        for i, chance, column in zip(detection.species, detection.efficiencies, weights.T.tolist(), strict=True):
            if any(column):
                pools.setdefault((chance, *column), []).append(i)
        self._members, self._chances, self.outcomes = list(pools.values()), [key[0] for key in pools], outcomes
        self._weights = np.array([key[1:] for key in pools], dtype=float)  # by pool and quantity
        most = np.where(self._weights > 0, outcomes.max(axis=0) // np.maximum(self._weights, 1), np.inf)
        self._most = most.min(axis=1).astype(int)  # of each pool's molecules that are seen in any outcome
        self._maps: WeakKeyDictionary[Box, dict[Any, Any]] = WeakKeyDictionary()

    def __call__(
        self, box: Box, y: np.ndarray, values: Mapping[str, float], names: Sequence[str], share: float
    ) -> np.ndarray:
        """The outcomes' probabilities by time, and then their derivatives by the logarithms of the `names`.

        `y` holds the same for the states. `share` is the cells' own efficiency, on top of any other.
        """
        chances = [min(share * (values[x] if isinstance(x, str) else x), 1.0) for x in self._chances]
        known, columns = self._maps.setdefault(box, {}), y[..., : box.count].reshape(-1, box.count).T
        if all(x == 1 for x in self._chances) and share == 1:
            if "direct" not in known:
                known["direct"] = self._gathering(self._pooled(box))
            return np.asarray((known["direct"] @ columns).T.reshape(*y.shape[:2], -1))
        if "grid" not in known:
            known["grid"] = self._grid(box)
        to_grid, shape, gathering = known["grid"]
        if math.prod(shape) * columns.shape[1] > MOST_ENTRIES:
            raise TooManyStatesError(f"{math.prod(shape):,} combinations of the measured counts")
        grid = (to_grid @ columns).reshape(*shape, *y.shape[:2])
        for name, chance, size, most in zip(self._chances, chances, shape, self._most, strict=True):
            if isinstance(name, str) or (matrix := known.get((chance, size, most))) is None:
                matrix = thinning(chance, min(most + 1, size) + 1, size)
                known[(chance, size, most) if not isinstance(name, str) else None] = matrix
            seen = (matrix @ grid.reshape(size, -1)).reshape(-1, *grid.shape[1:])
            if name in names:  # dP(n) / d ln q = n P(n) - (n + 1) P(n + 1)
                flux = np.arange(len(seen)).reshape(-1, *[1] * (seen.ndim - 2)) * seen[..., 0, :]
                seen[:-1, ..., 1 + names.index(name), :] += flux[:-1] - flux[1:]
            grid = np.moveaxis(seen[:-1], 0, -3)
        return np.asarray((gathering @ grid.reshape(-1, columns.shape[1])).T.reshape(*y.shape[:2], -1))

    def _pooled(self, box: Box) -> np.ndarray:
        return np.column_stack([box.counts[:, members].sum(axis=1) for members in self._members])

    def _grid(self, box: Box) -> tuple[sparse.csr_array, tuple[int, ...], sparse.csr_array]:
        pooled = self._pooled(box).astype(np.int64)
        shape = tuple((pooled.max(axis=0) + 1).tolist())
        if max(math.prod(shape), *(shape * np.minimum(self._most, shape))) > MOST_ENTRIES:
            raise TooManyStatesError(f"{' by '.join(f'{n:,}' for n in shape)} values of the measured counts")
        places = np.ravel_multi_index(tuple(pooled.T), shape), np.arange(box.count)
        seen = np.indices(np.minimum(self._most + 1, shape).tolist()).reshape(len(shape), -1).T
        to_grid = sparse.csr_array((np.ones(box.count), places), shape=(math.prod(shape), box.count))
        return to_grid, shape, self._gathering(seen)

    def _gathering(self, pools: np.ndarray) -> sparse.csr_array:
        """Adds up, for each outcome, the rows of the pools' counts that give it."""
        size = len(self.outcomes)
        numbers = numbered(np.vstack([self.outcomes, pools @ self._weights]) + 0.0)[1][size:]
        kept = np.flatnonzero(numbers < size)
        return sparse.csr_array((np.ones(len(kept)), (numbers[kept], kept)), shape=(size, len(pools)))


def thinning(chance: float, rows: int, columns: int) -> np.ndarray:
    """The binomial probability of seeing each count (rows) among each number of molecules (columns)."""
    from scipy.special import gammaln

    if chance == 1:
        return np.eye(rows, columns)
    counts = np.arange(max(rows, columns))
    factorials = gammaln(counts + 1)
    missed = np.append(np.full(rows - 1, -np.inf), (counts * math.log1p(-chance) - factorials)[:columns])
    logs = np.lib.stride_tricks.sliding_window_view(missed, columns)[::-1] + factorials[:columns]
    logs += (counts * math.log(chance) - factorials)[:rows, None]
    # Subnormal numbers are slow.
    return np.exp(logs, out=np.zeros(logs.shape), where=logs > -300)
