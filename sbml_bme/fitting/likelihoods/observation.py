"""From the probabilities of the states to those of the counts in the table."""

import math
from collections.abc import Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from ...master.box import Box, TooManyStatesError
from ...master.states import numbered
from .detection import Detection

MOST_ENTRIES = 5e7  # of an array in a thinning
BLOCK = 128  # rows; more hold more zeros, and fewer take more calls
DEPTH = -220  # the logarithm of a negligible chance, far below the rarest cell that is told from an impossible one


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
            matrix = known.get(key := (chance, size, most)) or Thinning(chance, min(most + 1, size) + 1, size)
            if not isinstance(name, str) and len(known) * size * min(most, size) < MOST_ENTRIES / 4:
                known[key] = matrix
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
        if math.prod(shape) > MOST_ENTRIES:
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


class Thinning:
    """The binomial probability of seeing each count (rows) among each number of molecules (columns).

    It is held in blocks of rows, each with the columns in which they are not negligible.
    """

    def __init__(self, chance: float, rows: int, columns: int) -> None:
        from scipy.special import gammaln

        self._rows, self._blocks = rows, list[tuple[int, int, np.ndarray]]()
        counts, unseen = np.arange(max(rows, columns)), math.log1p(-chance) if chance < 1 else -1e9
        factorials = gammaln(counts + 1)
        missed = np.append(np.full(rows - 1, -np.inf), (counts * unseen - factorials)[:columns])
        by_row, seen = sliding_window_view(missed, columns)[::-1], counts * math.log(chance) - factorials
        for first in range(0, min(rows, columns), BLOCK):
            own = np.arange(first, min(first + BLOCK, rows, columns))
            ends = by_row[own[[0, -1]]] + factorials[:columns] + seen[own[[0, -1]], None]
            if len(kept := np.flatnonzero((ends > DEPTH).any(axis=0))):
                low, high = kept[0], kept[-1] + 1
                logs = by_row[first : own[-1] + 1, low:high] + factorials[low:high] + seen[own, None]
                self._blocks.append((first, low, np.exp(logs, out=np.zeros(logs.shape), where=logs > DEPTH)))
            if sum(block.size for _, _, block in self._blocks) > MOST_ENTRIES:
                raise TooManyStatesError(f"{columns:,} states, each seen as any of thousands of counts")

    def __matmul__(self, p: np.ndarray) -> np.ndarray:
        found = np.zeros((self._rows, p.shape[1]))
        for first, low, block in self._blocks:
            found[first : first + len(block)] = block @ p[low : low + block.shape[1]]
        return found
