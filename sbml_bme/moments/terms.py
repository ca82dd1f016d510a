"""Sums of products in flat arrays: what equations, starts and jumps are all made of."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

Block = tuple[ArrayLike, ArrayLike, ArrayLike, Sequence[ArrayLike]]  # row, rate, multiplier, factors; they broadcast


@dataclass(frozen=True, eq=False)
class Terms:
    """Term k adds `rates[rate[k]] * multiplier[k] * prod(z[factors[:, k]])` to `row[k]`. Rate 0 is the number 1."""

    row: np.ndarray
    rate: np.ndarray
    multiplier: np.ndarray
    factors: np.ndarray

    def __len__(self) -> int:
        return len(self.row)

    def __reduce__(self) -> tuple[type[Terms], tuple[np.ndarray, ...]]:
        # The addresses that compiled code keeps with the terms mean nothing in another process.
        return Terms, (self.row, self.rate, self.multiplier, self.factors)

    def __getitem__(self, chosen: np.ndarray) -> Terms:
        at = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Terms(self.row.take(at), self.rate.take(at), self.multiplier.take(at), self.factors.take(at, axis=1))

    @staticmethod
    def of(blocks: Iterable[Block], width: int = 1) -> Terms:
        blocks = list(blocks)
        shapes = [shape_of(block) for block in blocks]
        ends = list(itertools.accumulate(map(math.prod, shapes), initial=0))
        width = max([width, *(len(block[3]) for block in blocks)])
        rows, rates = np.empty((2, ends[-1]), dtype=np.int32)
        terms = Terms(rows, rates, np.empty(ends[-1]), np.zeros((width, ends[-1]), dtype=np.int32))
        columns = (rows, rates, terms.multiplier, *terms.factors)
        for (*head, factors), shape, start, end in zip(blocks, shapes, ends, ends[1:], strict=False):
            for column, values in zip(columns, (*head, *factors), strict=False):
                if isinstance(values, int | float):
                    column[start:end] = values
                else:
                    column[start:end].reshape(shape)[...] = values
        return terms

    @property
    def block(self) -> Block:
        return self.row, self.rate, self.multiplier, list(self.factors)

    def values(self, rates: np.ndarray, z: np.ndarray) -> np.ndarray:
        values = rates[self.rate] * self.multiplier
        for factor in self.factors:
            values *= z[factor]
        return values

    def sums(self, rates: np.ndarray, z: np.ndarray, rows: int) -> np.ndarray:
        return np.bincount(self.row, self.values(rates, z), rows).astype(float, copy=False)

    def renumbered(self, positions: np.ndarray) -> Terms:
        """The terms with z rearranged. Those that touch a position sent to -1 are left out."""
        terms = Terms(positions.take(self.row), self.rate, self.multiplier, positions.take(self.factors))
        return terms[(terms.row >= 0) & (terms.factors >= 0).all(axis=0)]


def shape_of(block: Block) -> tuple[int, ...]:
    return common_shape((*block[:3], *block[3]))


def common_shape(parts: Sequence[ArrayLike]) -> tuple[int, ...]:
    """NumPy's quick way takes only so many arrays."""
    return np.broadcast(*parts).shape if len(parts) <= 32 else np.broadcast_shapes(*map(np.shape, parts))
