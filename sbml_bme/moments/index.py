"""The moments of some species up to an order, numbered by the combinatorial number system."""

import functools
import math
from collections import Counter
from functools import cached_property

import numpy as np

from ..formulas.polynomial import Combination

KEPT_UP_TO = 5_000  # moments; the tables of a larger index take much memory, and a small share of a build's time


def moment_count(species: int, order: int) -> int:
    """How many moments there are of orders 0 to `order`."""
    return math.comb(species + order, species) if order >= 0 else 0


class MomentIndex:
    """Ranks run through order 0, then order 1, and so on, so a moment's rank does not depend on the cutoff.

    With S_j = v_j + v_(j+1) + ..., the moment v of J species has the rank sum_j C(S_j + J - j - 1, J - j).
    """

    def __init__(self, species: int, order: int) -> None:
        self.species, self.order = species, order
        steps = [[math.comb(s + species - j - 1, species - j) for s in range(order + 2)] for j in range(species)]
        self._steps = np.array(steps, dtype=np.int64).reshape(species, order + 2)
        self._products: dict[tuple[tuple[int, ...], int], tuple[np.ndarray, list[np.ndarray]]] = {}

    def __len__(self) -> int:
        return self.count(self.order)

    def count(self, order: int) -> int:
        return moment_count(self.species, order)

    def rank(self, molecules: Combination) -> int:
        return sum(int(self._steps[j, sum(i >= j for i in molecules)]) for j in range(max(molecules, default=-1) + 1))

    def ranks(self, exponents: np.ndarray) -> np.ndarray:
        """The rank of each moment (columns), given the exponent of each species (rows)."""
        tails = np.cumsum(exponents[::-1], axis=0)[::-1]
        return np.take_along_axis(self._steps, tails, axis=1).sum(axis=0)

    def exponents(self, ranks: np.ndarray) -> np.ndarray:
        """The exponent of each species (rows) in each of these moments (columns)."""
        return -np.diff(self._tail_sums(ranks), axis=0)

    def _tail_sums(self, ranks: np.ndarray) -> np.ndarray:
        sums = np.zeros((self.species + 1, len(ranks)), dtype=np.int32)
        for j, steps in enumerate(self._steps):
            sums[j] = steps.searchsorted(ranks, "right") - 1
            ranks = ranks - steps[sums[j]]
        return sums

    @cached_property
    def _below_top(self) -> tuple[np.ndarray, np.ndarray]:
        """For each moment v under the cutoff: its exponents, and the rank of v + e_i for each species i."""
        ranks = np.arange(self.count(self.order - 1), dtype=np.int32)
        sums = self._tail_sums(ranks)
        successors = np.empty((self.species, len(ranks)), dtype=np.int32)
        for j, gains in enumerate(np.diff(self._steps, axis=1).astype(np.int32)):
            successors[j] = ranks = ranks + gains[sums[j]]
        return -np.diff(sums, axis=0), successors

    def shifted(self, order: int, molecules: Combination) -> np.ndarray:
        """The rank of w + molecules, for every w up to `order`."""
        if not molecules:
            return np.arange(self.count(order), dtype=np.int32)
        successors = self._below_top[1]
        ranks = successors[molecules[0], : self.count(order)]
        for species in molecules[1:]:
            ranks = successors[species].take(ranks)
        return ranks

    def ways(self, order: int, molecules: Combination) -> np.ndarray:
        """C(w + molecules, molecules), for every w up to `order`."""
        ways = np.ones(self.count(order))
        for species, n in Counter(molecules).items():
            for j in range(1, n + 1):
                ways *= self._below_top[0][species, : len(ways)] + j
                if j > 1:
                    ways /= j
        return ways

    def raised(self, ranks: np.ndarray, molecules: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row of molecules b, and each w of these ranks (columns): the rank of w + b, and (w + b)! / w!."""
        exponents, successors = self._below_top
        ways = None
        for first in molecules.T[:, :, None] * successors.shape[1]:
            at = first + ranks
            ranks, copies = successors.take(at), exponents.take(at) + 1.0
            ways = copies if ways is None else ways * copies
        return ranks, np.ones(1) if ways is None else ways

    @cached_property
    def powers(self) -> np.ndarray:
        """The rank of each species (rows) on its own, to each power from 1 up."""
        return np.cumsum(self._steps[:, 1:-1], axis=0)

    def products(self, tops: tuple[int, ...], top: int) -> tuple[np.ndarray, list[np.ndarray]]:
        """Each w up to the order `top`, once for every way to write it as a sum of moments up to the orders `tops`."""
        if (tops, top) not in self._products:
            w = np.arange(self.count(top) if tops else 1)
            summands = [w] if tops else []
            for most in tops[:-1]:
                which, a, b = self.splits(summands[-1])
                which, a, b = (x[a < self.count(most)] for x in (which, a, b))
                w, summands = w[which], [*(summand[which] for summand in summands[:-1]), a, b]
            inside = summands[-1] < self.count(tops[-1]) if tops else slice(None)
            self._products[tops, top] = w[inside], [summand[inside] for summand in summands]
        return self._products[tops, top]

    def splits(self, ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every way to write each of these moments as a + b: its position in `ranks`, and the ranks of a and b."""
        sums = self._tail_sums(ranks)
        which = np.arange(len(ranks))
        a, b, tail = np.zeros((3, len(ranks)), dtype=np.int64)
        for j in reversed(range(self.species)):
            choices = (sums[j] - sums[j + 1])[which] + 1
            parent = np.repeat(np.arange(len(which)), choices)
            taken = np.arange(len(parent)) - (np.cumsum(choices) - choices)[parent]
            which, tail = which[parent], tail[parent] + taken
            a, b = a[parent] + self._steps[j, tail], b[parent] + self._steps[j, sums[j, which] - tail]
        return which, a, b

    @cached_property
    def molecules(self) -> tuple[np.ndarray, np.ndarray]:
        """For each moment (columns): its species in rising order, padded with -1, and which copy of it each one is."""
        species = np.full((self.order, len(self)), -1, dtype=np.int32)
        for order in range(self.order):
            parents = np.arange(self.count(order - 1), self.count(order))
            last = species[order - 1, parents] if order else np.zeros(1, dtype=np.int32)
            added, parent = np.nonzero(np.arange(self.species)[:, None] >= last)
            children = self._below_top[1][added, parents[parent]]
            species[:order, children], species[order, children] = species[:order, parents[parent]], added
        copies = np.ones_like(species)
        for order in range(1, self.order):
            copies[order] += np.where(species[order] == species[order - 1], copies[order - 1], 0)
        return species, copies


_kept = functools.lru_cache(maxsize=64)(MomentIndex)


def index_of(species: int, order: int) -> MomentIndex:
    """Networks of one size share a small index, and so the tables that it has worked out."""
    return (_kept if moment_count(species, order) <= KEPT_UP_TO else MomentIndex)(species, order)
