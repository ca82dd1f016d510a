"""The generator on a set of states. Its pattern is found once, and its rates can be renewed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..network.laws.general_rates import NEGLIGIBLE
from ..runtime.budget import Budget
from ..runtime.errors import BudgetError
from . import space as s
from .entries import MOST_ORDERS
from .moves import Moves, called
from .space import Space, compiled
from .states import batch_of, numbered, walked

SUMMED_FROM, MOST_SUMMED = 2_000, 4  # states from which an order by a sum of counts is worth a look, and counts in it
SUMMED_GAIN = 4  # that its factorisation has to promise, since the estimate is rough
EDGE_BYTES = 60  # with its rate, and the copies that are made while there come to be more
_EDGES = {s.SOURCE: np.int32, s.TARGET: np.int32, s.MOVE: np.int32, s.SHARE: np.float64}


@dataclass(frozen=True, eq=False)
class Band:
    """The rows of each column that elimination fills: from `low` to before `high`."""

    low: np.ndarray
    high: np.ndarray

    @cached_property
    def size(self) -> int:
        return int((self.high - self.low).sum())

    @cached_property
    def products(self) -> float:
        """The multiplications of one factorisation."""
        below = np.append(0.0, np.cumsum(self.high - np.arange(1, len(self.high) + 1), dtype=float))
        return float((below[:-1] - below[self.low]).sum())


def banded_order(rows: np.ndarray, moves: Moves) -> np.ndarray:
    """The order in which the column with the widest range changes slowest, so that neighbours are near.

    Where counts exclude each other, as in a switch, the states lie along the axes. Their sum then changes slowest.
    """
    columns, species = rows.T.copy(), len(moves.caps)
    spans = np.ptp(columns, axis=1) + 1
    fastest = np.argsort(spans, kind="stable")
    if len(rows) > SUMMED_FROM and fastest[-1] < species and spans[:species].sum() < 10 * len(rows):
        widest, steps = fastest[fastest < species][::-1][:MOST_SUMMED], moves.space[s.STEP]
        levels, reaches = (
            columns[widest].cumsum(axis=0),
            np.abs(np.nan_to_num(steps[:, widest], posinf=0).cumsum(axis=1)),
        )
        levels -= levels.min(axis=1, keepdims=True)
        products = np.array([(np.bincount(level.astype(np.int64)) ** 3.0).sum() for level in levels])
        products *= reaches.max(axis=0, initial=1) ** 2
        if SUMMED_GAIN * products.min() < products[0]:
            columns[widest[0]] = levels[products.argmin()]
            spans[widest[0]] = columns[widest[0]].max() + 1
    if np.log2(spans).sum() < 52:  # one key sorts faster than several
        return np.argsort((np.cumprod(spans[fastest]) / spans[fastest]) @ (columns - columns[:, :1])[fastest])
    return np.lexsort(columns[fastest])


class Generator:
    """After its states come tallies: what has left the set, and then what has met each species' cap.

    With `blocks`, firings past a cap do not happen, and so are not tallied.
    """

    def __init__(self, moves: Moves, regime: int, rows: np.ndarray, blocks: bool, budget: Budget) -> None:
        self.moves, self.regime, self.count, self.size = moves, regime, len(rows), len(rows) + 1 + len(moves.caps)
        self.space = space = Space(moves.space)
        self.rows = numbered(rows, space)[0]
        events, done, kept = moves.entries.events(regime), 0, 0
        room = 1 + moves.count * (self.count + (MOST_ORDERS if events else 0))
        space.put({s.EDGE_START: np.zeros(2 * self.count + 1, dtype=np.int64), s.BLOCKS: blocks, s.SIZE: self.size})
        # The pattern does not depend on the rates, but the walk reads them.
        space.put({s.RATES: np.ones(moves.rate_count), s.CHANCE: np.ones(moves.count)})
        space.put({slot: np.empty(room, dtype=kind) for slot, kind in _EDGES.items()} | {s.EDGE_ROOM: room})
        while done < self.count:
            space.row[s.FAULT] = -1
            done = walked(moves, space, done, min(done + batch_of(moves), self.count), events, budget)
            kept = int(space.row[s.EDGES])
            if space.row[s.FAULT] == s.NO_ROOM:  # events have branched
                if moves.model.count_events.drawn and EDGE_BYTES * room > budget.memory:
                    raise BudgetError(f"Its events lead from state to state in over {room:,} ways.")
                room *= 2
                space.put({slot: np.resize(space[slot], room) for slot in _EDGES} | {s.EDGE_ROOM: room})
        self.source, self.target, self.move = (space[slot][:kept] for slot in (s.SOURCE, s.TARGET, s.MOVE))
        self.flow, self.leaks = np.empty(kept), np.flatnonzero(self.target >= self.count).astype(np.int32)
        space.put({s.FLOW: self.flow, s.LEAKS: self.leaks, s.LEAK_COUNT: len(self.leaks)})

    def weigh(self, rates: np.ndarray) -> None:
        """Give every edge its rate, for these values of the moves' rates."""
        everyone = np.arange(len(self.flow), dtype=np.int32)
        self.space.put({s.RATES: rates.copy(), s.CHOSEN: everyone, s.CHOSEN_COUNT: len(everyone)})
        called(compiled("flows").weigh.address)(self.space.address)

    def unsound(self) -> np.ndarray:
        """The states in which a general law is now negative, infinite or undefined."""
        if self.flow.min(initial=0) >= 0 and self.flow.max(initial=0) < np.inf:
            return self.source[:0]
        finite = np.isfinite(self.flow)
        found = self.source[~finite | (self.flow < -NEGLIGIBLE * (1 + self.flow[finite].max(initial=0)))]
        self.flow[~finite | (self.flow < 0)] = 0.0
        return found

    @property
    def outflow(self) -> np.ndarray:
        return np.bincount(self.source, self.flow, self.count)

    def leaking(self, p: np.ndarray) -> np.ndarray:
        """The rate at which each tally grows."""
        leaks = self.leaks
        return np.bincount(
            self.target[leaks] - self.count, self.flow[leaks] * p[self.source[leaks]], self.size - self.count
        )

    @cached_property
    def band(self) -> Band:
        here, starts = np.arange(self.count), self.space[s.EDGE_START][::2]
        inside = np.append(np.where(self.target < self.count, self.target, self.source), 0)
        has_edges = starts[1:] > starts[:-1]
        low, high = (np.where(has_edges, f.reduceat(inside, starts)[:-1], here) for f in (np.minimum, np.maximum))
        return Band(np.minimum(low, here), np.maximum.accumulate(np.maximum(high, here)) + 1)

    @cached_property
    def narrow_places(self) -> np.ndarray | None:
        """Where each edge goes in the records of a narrow band. None if the band is wider."""
        inside, steps = self.target < self.count, self.target - self.source
        if np.abs(steps[inside]).max(initial=0) > s.REACH or s.RECORD * self.count >= 2**31:
            return None
        return (s.RECORD * self.source + np.where(inside, steps, s.LEAK)).astype(np.int32)

    def matrix(self) -> sparse.csr_array:
        """Q in dp/dt = Q p, without the tallies. A column adds up to minus the rate at which its state leaves."""
        inside, here = (self.target < self.count) & (self.flow != 0), np.arange(self.count)
        places = np.append(self.target[inside], here), np.append(self.source[inside], here)
        return sparse.csr_array((np.append(self.flow[inside], -self.outflow), places), shape=(self.count, self.count))
