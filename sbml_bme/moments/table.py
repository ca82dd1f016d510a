"""The sparse table of terms that every truncation produces.

Terms refer to one vector z: the constant 1 at position 0, then the variables, then any working values.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from .tape import Tape, positions_of, tape_kernels
from .terms import Terms

MAX_SWEEPS = 60
SMALL = 20_000  # terms; larger tables are searched by a compiled loop, and keeping their parts would cost much memory

Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class Table:
    """The equations dz/dt = terms for the variables z[1], ..., z[size]. The tape gives the rest of z from those."""

    size: int
    terms: Terms
    working: Tape | None = None

    def __reduce__(self) -> tuple[type[Table], tuple[int, Terms, Tape | None]]:
        # What the solvers keep with a table holds addresses, which mean nothing in another process.
        return Table, (self.size, self.terms, self.working)

    @cached_property
    def tape(self) -> Tape:
        return self.working if self.working is not None else Tape.empty(1 + self.size)

    @property
    def length(self) -> int:
        """The length of z."""
        return self.tape.end

    @cached_property
    def is_linear(self) -> bool:
        return len(self.terms.factors) == 1 and not self.tape

    @cached_property
    def term_count(self) -> int:
        return len(self.terms) + len(self.tape)

    def needed(
        self,
        start: np.ndarray,
        possible: np.ndarray,
        live_rates: np.ndarray,
        jumps: Sequence[Terms],
        wanted: np.ndarray | None,
    ) -> np.ndarray:
        """The positions that can differ from zero, and that the `wanted` ones depend on."""

        def find() -> np.ndarray:
            keep = self.nonzero(start, possible, live_rates, jumps)
            return keep if wanted is None else keep & self.sources(wanted, jumps)

        return find() if jumps else self._recalled(find, start, possible, live_rates, wanted).copy()

    def _recalled(self, work: Callable[[], Found], *key: np.ndarray | None) -> Found:
        """A fit asks the same thing at every step."""
        known, exact = vars(self).setdefault("known", {}), tuple(x if x is None else x.tobytes() for x in key)
        if (found := known.get(exact)) is None:
            if len(known) > 16:
                known.clear()
            found = known[exact] = work()
        return found

    def nonzero(
        self, start: np.ndarray, possible: np.ndarray, live_rates: np.ndarray, jumps: Sequence[Terms]
    ) -> np.ndarray:
        """Which positions can ever differ from zero, if at first only the variables marked in `start` do.

        A general law hides that a reaction lacks its reactants, so only the `possible` variables are considered.
        """
        alive, tape = np.zeros(self.length, dtype=bool), self.tape
        alive[0], alive[1 : 1 + self.size] = True, start
        if self.is_linear and not jumps and len(self.terms) > 10_000:
            return self._downstream(alive, live_rates)
        pending = [self.terms if live_rates.all() else self.terms[live_rates[self.terms.rate]], *jumps]
        for _ in range(MAX_SWEEPS):
            before = np.count_nonzero(alive)
            if tape:
                tape_kernels().mark_results(
                    tape.terms.row, tape.op, live_rates[tape.terms.rate], tape.terms.factors, alive
                )
            for terms in pending:
                if len(terms) > SMALL:
                    tape_kernels().mark_rows(terms.row, terms.factors, possible | start, alive)
                else:
                    alive[terms.row[alive.take(terms.factors).all(axis=0)]] = True
            alive[1 : 1 + self.size] &= possible | start
            if np.count_nonzero(alive) in (before, self.length):
                return self._with_zero(alive)
        return np.ones_like(alive)

    def _downstream(self, alive: np.ndarray, live_rates: np.ndarray) -> np.ndarray:
        """The same for a linear table, as a search of its graph."""
        from scipy.sparse import coo_array, csgraph

        terms = self.terms if live_rates.all() else self.terms[live_rates[self.terms.rate]]
        roots = np.flatnonzero(alive).astype(np.int32)
        edges = np.append(terms.factors[0], 0 * roots), np.append(terms.row, roots)
        whole = coo_array((np.ones(len(edges[0])), edges), shape=(self.length, self.length))
        whole.has_canonical_format = True  # spares it the sorting and merging of edges, which a search does not need
        graph = whole.tocsr()
        alive[csgraph.breadth_first_order(graph, 0, return_predecessors=False)] = True
        return alive

    def sources(self, wanted: np.ndarray, jumps: Sequence[Terms] = ()) -> np.ndarray:
        """Which positions the `wanted` ones depend on, themselves included."""
        needed = np.zeros(self.length, dtype=bool)
        needed[0], needed[wanted] = True, True
        for _ in range(MAX_SWEEPS):
            before = np.count_nonzero(needed)
            for terms in (self.terms, *jumps):
                needed[terms.factors[:, needed[terms.row]]] = True
            if self.tape:
                tape_kernels().mark_sources(self.tape.terms.row, self.tape.terms.factors, needed)
            if np.count_nonzero(needed) == before:
                return self._with_zero(needed)
        return np.ones_like(needed)

    def _with_zero(self, marked: np.ndarray) -> np.ndarray:
        marked[1 + self.size : 2 + self.size] = True
        return marked

    def restricted(self, keep: np.ndarray) -> Table:
        """The table on the marked positions, with all others taken as zero."""
        if keep.all():
            return self

        def cut() -> Table:
            size = int(keep[1 : 1 + self.size].sum())
            return Table(size, self.terms.renumbered(positions_of(keep)), self.tape.restricted(keep))

        return cut() if self.term_count > SMALL else self._recalled(cut, keep)

    @property
    def trimmed(self) -> Table:
        """The table without the working values that no equation uses."""
        return self.restricted(self.sources(np.arange(1, 1 + self.size))) if self.tape else self
