"""The right-hand side of a term table, and its analytic Jacobian."""

import functools
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..moments.table import Table
from ..moments.tape import tape_kernels
from ..moments.terms import Terms
from ..runtime.machine import cores
from .problem import Stage

COMPILE_FROM = 3_000  # terms; below that, loading the compiled loops costs more than it saves
SHARE_FROM = 200_000  # terms; from there a second core pays for the hand-over
MOST_THREADS = 4  # memory is the limit beyond
CALL, TERM = 1e-5, 1e-9  # counted work: the seconds for a call from Python, and for one multiplication in a loop


@functools.cache
def _kernels() -> Any:
    from . import kernels

    return kernels


class Dynamics:
    def __init__(self, table: Table, stage: Stage, earlier: "Dynamics | None" = None) -> None:
        self.table, self.rates, self.start = table, stage.rates, stage.start
        self.is_constant_linear = table.is_linear and not stage.changing.any()
        self._compiled = table.term_count >= COMPILE_FROM
        self._threads = min(cores(), MOST_THREADS) if len(table.terms) >= SHARE_FROM else 1
        self.work = 0.0  # since it was last collected
        self._formula_work = 5 * CALL * bool(stage.changing.any())
        if earlier and "_partials" in vars(earlier):
            self._partials = earlier._partials

    @cached_property
    def matrix(self) -> sparse.csr_array | None:
        """That of a constant linear system."""
        if not self.is_constant_linear:
            return None
        terms, length = self.table.terms, self.table.length
        whole = sparse.csr_array((self._weights(), (terms.row, terms.factors[0])), shape=(length, length))
        self._inflow = whole[1:, :1].toarray().ravel()
        return whole[1:, 1:]

    def dense_matrix(self) -> np.ndarray:
        """The same for all of z, so with the inflow as its first column."""
        terms, length = self.table.terms, self.table.length
        return np.bincount(terms.row * length + terms.factors[0], self._weights(), length**2).reshape(length, length)

    def _weights(self) -> np.ndarray:
        return np.asarray(self.rates(self.start)[self.table.terms.rate] * self.table.terms.multiplier)

    def slope(self, time: float, y: np.ndarray) -> np.ndarray:
        if self.matrix is not None:
            self.work += CALL + TERM * self.matrix.nnz
            return self.matrix @ y + self._inflow
        table, rates = self.table, self.rates(time)
        self.work += CALL + TERM * 2 * table.term_count + self._formula_work
        z = table.tape.run(rates, y)
        if not self._compiled:
            return table.terms.sums(rates, z, 1 + len(y))[1:]
        return _kernels().summed(table.terms, rates, z, 1 + len(y), self._threads)[1:]

    def turnover(self, time: float, y: np.ndarray) -> np.ndarray:
        """The sum of the magnitudes of each equation's terms: the scale against which its slope is small or not."""
        rates, terms = self.rates(time), self.table.terms
        return np.bincount(terms.row, np.abs(terms.values(rates, self.table.tape.run(rates, y))), 1 + len(y))[1:]

    def paces(self, time: float, y: np.ndarray) -> np.ndarray:
        """The inverse time scales in sight: the rates, and how fast each variable relaxes. None is 0."""
        paces = np.abs(
            np.append(self.rates(time)[np.setdiff1d(self.table.terms.rate, 0)], self.jacobian(time, y).diagonal())
        )
        return paces[(paces > 0) & (paces < np.inf)]

    @cached_property
    def _partials(self) -> "_Partials":
        return _Partials(self.table.terms, self.table.size, self.table.length, self._compiled)

    def jacobian(self, time: float, y: np.ndarray) -> sparse.csr_array:
        if self.matrix is not None:
            return self.matrix
        tape, rates = self.table.tape, self.rates(time)
        z = tape.run(rates, y)
        direct = self._partials(rates, z)
        self.work += 10 * CALL + TERM * (8 * len(self.table.terms) + 40 * len(tape))
        if not tape:
            return direct[:, : len(y)] if len(z) > 1 + len(y) else direct
        return direct @ sparse.csr_array(tape_kernels().gradients(*tape.arrays, rates, z, len(y)), (len(z) - 1, len(y)))


class _Partials:
    """The derivatives of the equations by z[1:length]. Their pattern is worked out once."""

    def __init__(self, terms: Terms, size: int, length: int, compiled: bool) -> None:
        self._terms, self._compiled, self._shape = terms, compiled, (size, length - 1)
        used = terms.factors > 0
        keys = ((terms.row - 1).astype(np.int64) * length + terms.factors)[used]
        entries, slots = np.unique(keys, return_inverse=True)
        # A factor that is the constant 1 goes to a spare slot at the end.
        self._slots = np.full(terms.factors.shape, len(entries), dtype=np.int32)
        self._slots[used] = slots
        self._columns = (entries % length - 1).astype(np.int32)
        self._row_starts = entries.searchsorted(np.arange(size + 1) * length).astype(np.int32)

    def __call__(self, rates: np.ndarray, z: np.ndarray) -> sparse.csr_array:
        terms, data = self._terms, np.zeros(len(self._columns) + 1)
        if self._compiled:
            _kernels().add_partials(self._slots, terms.rate, terms.multiplier, terms.factors, rates, z, data)
        else:
            weights, values = rates[terms.rate] * terms.multiplier, z[terms.factors]
            for k, slots in enumerate(self._slots):
                data += np.bincount(slots, weights * values[:k].prod(axis=0) * values[k + 1 :].prod(axis=0), len(data))
        return sparse.csr_array((data[:-1], self._columns, self._row_starts), self._shape)
