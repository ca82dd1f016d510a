"""The right-hand side of a term table, and its analytic Jacobian."""

import functools
import threading
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..moments.table import Table
from ..moments.tape import tape_kernels
from ..moments.terms import Terms
from ..runtime.machine import cores
from . import workspace as w
from .problem import Problem, Stage
from .schedule import schedule_of

DENSE_UP_TO = 150  # equations
COMPILE_FROM = 3_000  # terms; below that, loading the compiled loops costs more than it saves
SHARE_FROM = 200_000  # terms; from there a second core pays for the hand-over
SHARED_FROM = 100_000  # terms; from there a call to Python is nothing beside a second core, or a merged matrix
MOST_GRADIENTS = 2_000_000  # numbers; a larger tape is differentiated as a sparse matrix
MOST_THREADS = 4  # memory is the limit beyond
CALL, TERM = 1e-5, 1e-9  # counted work: the seconds for a call from Python, and for one multiplication in a loop


@functools.cache
def _kernels() -> Any:
    from . import kernels

    return kernels


class Dynamics:
    def __init__(self, table: Table, stage: Stage) -> None:
        self.table, self.rates, self.start = table, stage.rates, stage.start
        self.is_constant_linear = table.is_linear and not stage.changing.any()
        self._compiled = table.term_count >= COMPILE_FROM
        self._threads = min(cores(), MOST_THREADS) if len(table.terms) >= SHARE_FROM else 1
        self.work = 0.0  # since it was last collected
        self.is_shared = table.term_count >= SHARED_FROM
        self.slope_work = TERM * (1.2 * len(table.terms) + 3 * (len(table.tape) + len(self.rates.tape or ())) + 10)

    @cached_property
    def callbacks(self) -> Any:
        from . import callbacks

        return callbacks

    @cached_property
    def system(self) -> w.System:
        table, rates, (schedule, rate, multiplier) = self.table, self.rates, schedule_of(self.table)
        z, values = np.zeros(table.length + table.size), rates.values.copy()
        z[0] = 1.0
        with np.errstate(all="ignore"):
            system = w.System({}, z=z, rates=values, weights=values.take(rate) * multiplier)
        system.write(size=table.size, length=table.length, schedule=schedule.address)
        if table.tape:
            system.write(run_batch=self.callbacks.run_batch.address)
        if rates.tape:
            self._curves = [
                np.array([x.place, len(x.series), w.where(x.knots), w.where(x.series), x.series.shape[1]], np.int64)
                for x in rates.curves
            ]
            moving = np.flatnonzero(rates.changing[rate])
            system.write(moving=moving, moving_count=len(moving), rate=rate, multiplier=multiplier)
            system.write(rate_tape=w.tape_address(rates.tape), run_tape=self.callbacks.run_tape.address)
            system.write(curves=[*map(w.where, self._curves)], curve_count=len(rates.curves))
            system.write(time=len(rates), rates_at=np.nan, last=rates.last)
        return system

    @cached_property
    def gradients(self) -> w.Gradients | None:
        """None if they would take too much room."""
        table = self.table
        if (count := (table.length - table.size - 1) * table.size) > MOST_GRADIENTS:
            return None
        of_tape = self.callbacks.tape_gradients.address if table.tape else 0
        fields = {
            "terms": w.listing(table.terms),
            "tape": w.tape_address(table.tape),
            "slope": self.callbacks.slope.address,
        }
        return w.Gradients(fields, system=self.system.address, of_tape=of_tape, rows=np.zeros(count + 1))

    @cached_property
    def _vectors(self) -> tuple[np.ndarray, np.ndarray, int, int]:
        """For the state and the slope in a call from Python, and their addresses, which are slow to look up."""
        y, out = np.zeros((2, self.table.size))
        return y, out, w.where(y), w.where(out)

    @cached_property
    def matrix(self) -> sparse.csr_array | None:
        """That of a constant linear system."""
        if not self.is_constant_linear:
            return None
        terms, size, weights = self.table.terms, self.table.size, self._weights()
        constant, columns = np.flatnonzero(terms.factors[0] == 0), terms.factors[0] - 1
        self.inflow = np.bincount(terms.row[constant] - 1, weights[constant], size)
        weights[constant], columns[constant] = 0.0, terms.row[constant] - 1  # quicker than to take them out
        return sparse.csr_array((weights, (terms.row - 1, columns)), shape=(size, size))

    def dense_matrix(self) -> np.ndarray:
        """The same for all of z, so with the inflow as its first column."""
        terms, length = self.table.terms, self.table.length
        return np.bincount(terms.row * length + terms.factors[0], self._weights(), length**2).reshape(length, length)

    def _weights(self) -> np.ndarray:
        return np.asarray(self.rates(self.start).take(self.table.terms.rate) * self.table.terms.multiplier)

    def slope(self, time: float, y: np.ndarray) -> np.ndarray:
        self.work += CALL + self.slope_work
        if not self.is_shared:
            given, out, *addresses = self._vectors
            given[:] = y
            w.caller(self.callbacks.slope.address, "pdpp")(self.system.address, time, *addresses)
            return out.copy()
        if self.matrix is not None:
            return self.matrix @ y + self.inflow
        table, rates = self.table, self.rates(time)
        return _kernels().summed(table.terms, rates, table.tape.run(rates, y), 1 + len(y), self._threads)[1:]

    def dense_jacobian(self, time: float, y: np.ndarray) -> np.ndarray:
        if not self.gradients:
            return np.asarray(self.jacobian(time, y).toarray())
        (given, _, address, _), out = self._vectors, np.empty((len(y), len(y)), order="F")
        given[:] = y
        fill = w.caller(self.callbacks.dense_jacobian.address, "pdpp")
        fill(self.gradients.address, time, address, w.where(out.T))
        self.work += CALL + TERM * (6 * len(self.table.terms) + len(y) * (len(y) + len(self.table.tape)))
        return out

    def relaxation(self, time: float, y: np.ndarray) -> np.ndarray:
        """How fast each variable would relax by itself."""
        return np.abs((self.dense_jacobian if len(y) <= DENSE_UP_TO else self.jacobian)(time, y).diagonal())

    def turnover(self, time: float, y: np.ndarray) -> np.ndarray:
        """The sum of the magnitudes of each equation's terms: the scale against which its slope is small or not."""
        rates, terms = self.rates(time), self.table.terms
        return np.bincount(terms.row, np.abs(terms.values(rates, self.table.tape.run(rates, y))), 1 + len(y))[1:]

    def paces(self, time: float, relaxation: np.ndarray) -> np.ndarray:
        """The inverse time scales in sight: the rates, and how fast each variable relaxes. None is 0."""
        used = 1 + np.flatnonzero(np.bincount(self.table.terms.rate)[1:])
        paces = np.concatenate([np.abs(self.rates(time)[used]), relaxation])
        return paces[(paces > 0) & (paces < np.inf)]

    @property
    def _partials(self) -> "_Partials":
        """Kept with the table, since every stage and every new set of values has the same pattern."""
        table = self.table
        if "partials" not in vars(table):
            vars(table)["partials"] = _Partials(table.terms, table.size, table.length, self._compiled)
        return vars(table)["partials"]

    def jacobian(self, time: float, y: np.ndarray) -> sparse.csr_array:
        if self.matrix is not None:
            return self.matrix
        tape, rates = self.table.tape, self.rates(time)
        z = tape.run(rates, y)
        direct = self._partials(rates, z)
        self.work += 10 * CALL + TERM * (8 * len(self.table.terms) + 40 * len(tape))
        if not tape:
            return direct[:, : len(y)] if len(z) > 1 + len(y) else direct
        whole = direct @ sparse.csr_array(
            tape_kernels().gradients(*tape.arrays, rates, z, len(y)), (len(z) - 1, len(y))
        )
        whole.sort_indices()  # once, and not for each of its factorisations
        return whole


def dynamics_of(problem: Problem, stage: Stage) -> Dynamics:
    """Those of a problem's only stage are kept for its next solve. They hold room to work in, so not across threads."""
    if len(problem.stages) > 1:
        return Dynamics(problem.table, stage)
    dynamics = problem.recalled(("dynamics", threading.get_ident()), lambda: Dynamics(problem.table, stage))
    dynamics.work = 0.0
    return dynamics


class _Partials:
    """The derivatives of the equations by z[1:length]. Their pattern is worked out once."""

    def __init__(self, terms: Terms, size: int, length: int, compiled: bool) -> None:
        self._terms, self._compiled, self._shape = terms, compiled, (size, length - 1)
        used = terms.factors > 0
        keys = ((terms.row - 1).astype(np.int64) * length + terms.factors)[used]
        diagonal = np.arange(size) * (length + 1) + 1  # which a factorisation needs, even where it is 0
        entries, slots = np.unique(np.concatenate([keys, diagonal]), return_inverse=True)
        # A factor that is the constant 1 goes to a spare slot at the end.
        self._slots = np.full(terms.factors.shape, len(entries), dtype=np.int32)
        self._slots[used] = slots[: len(keys)]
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
