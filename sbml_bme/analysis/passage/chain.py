"""Where the cells end up once the rates have stopped changing, and when: by linear solves on ever more states.

The time spent in each state solves -Q x = p, and two more such solves give the mean and the variance of the time. The
elimination subtracts nothing, so it keeps its digits however rare the passage.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...master import space as s
from ...master.entries import too_many
from ...master.generator import Generator, banded_order
from ...master.moves import Moves
from ...master.projection import FEWEST_NEW
from ...master.states import Outlook, explored, unsound
from ...master.stepper import PRODUCT, Stepper
from ...network.timing.timeline import Segment
from ...runtime.budget import Budget
from ...runtime.errors import BudgetError
from .findings import Cohort
from .watching import ARRIVALS, ESCAPES, EXITS

# The solves are one implicit step of this many of the fastest firings. A longer one would overflow.
LONGEST = 1e150
UNFINISHED = 1e-9  # of the cells' time, that may lie beyond that step
UNRESOLVED = 1e-90  # elimination drops chances that are not far below this
FIRST_BOOST, LEAST_BOOST, MOST_BOOST = 1e12, 1e2, 1e40  # how far below the largest flow out of the set to follow others
MOST_AT_ONCE = 4.0  # seconds for one elimination, which nothing can interrupt
MOST_STATES = 1_000_000  # more would take seconds to show, once again, that a mean keeps growing
SOUND = 1e-12  # the chance of meeting a law that is no rate, or an event that fails, from which the model is refused


@dataclass(frozen=True)
class Account:
    """What became of the cells."""

    arrived: Cohort
    open: Cohort  # followed no further, and since when
    never: float  # the chance of having been shown not to arrive, or of having escaped
    escaped: float = 0.0
    missed: float = 0.0  # the most that bursts too large to have a move can have carried
    states: int = 0
    is_too_slow: bool = False  # whether cells wait for longer than the solves reach
    is_sure: bool = False  # whether every state that can be reached leads to the condition, and to nothing else


class Chain:
    """The states in the last stretch of time. Their number about doubles from each account to the next."""

    def __init__(
        self,
        moves: Moves,
        last: Segment,
        rows: np.ndarray,
        p: np.ndarray,
        are_hopeless: Callable[[np.ndarray], np.ndarray],
        budget: Budget,
    ) -> None:
        self._moves, self._last, self._are_hopeless, self._budget = moves, last, are_hopeless, budget
        self._rates, self._regime = moves.rates(last).values, moves.entries.regimes[-1]
        self.rows, self._p, self._levels, self._leak, self._has_exit = rows, p, p, 0.0, False
        self._limit = min(int(budget.memory / (400 + 40 * rows.shape[1] + 70 * moves.count)), MOST_STATES)
        self._boost = FIRST_BOOST
        self.looks_around = False  # whether the next states are the nearest, however unlikely

    def accounts(self) -> Iterator[Account]:
        """They end when no move leads to a further state."""
        yield self._account()
        while self._has_exit and self._grown():
            yield self._account()

    def _grown(self) -> bool:
        count = len(self.rows)
        if count >= self._limit:
            raise too_many(self._limit)
        room = min(count + max(count, FEWEST_NEW), self._limit)
        rows = self.rows if self.looks_around else self._explored(self.rows, self._leak / self._boost, room)
        # The guess at a state's probability can fall far too fast, and then the nearest states serve better.
        if self.looks_around or (len(rows) < 1.5 * count and self._boost == MOST_BOOST):
            rows = self._explored(rows, -1.0, room)
        elif len(rows) == room:
            self._boost = max(self._boost / 1e3, LEAST_BOOST)
        elif len(rows) < 1.5 * count:
            self._boost = min(self._boost * 1e6, MOST_BOOST)
        self.rows, self._p, self.looks_around = rows, np.append(self._p, np.zeros(len(rows) - count)), False
        return len(rows) > count

    def _explored(self, rows: np.ndarray, least_flow: float, room: int) -> np.ndarray:
        levels = np.append(self._levels, np.zeros(len(rows) - len(self._levels)))
        outlook = Outlook(least_flow, SOUND * levels.sum(), 1e300, room)
        return explored(self._moves, self._regime, self._rates, rows, levels, outlook, self._budget)[0]

    def _account(self) -> Account:
        order = banded_order(self.rows, self._moves)
        generator = Generator(self._moves, self._regime, self.rows[order], False, self._budget)
        self.rows, self._p, count = generator.rows, self._p[order], generator.count
        generator.weigh(self._rates)
        improper = generator.unsound()
        generator.flow[self._are_hopeless(self.rows)[generator.source]] = 0.0
        is_reached, can_end = _paths(generator, self._p)
        solve = self._solver(generator)
        left, times, ends = solve(self._p)
        if len(improper) and (met := np.where(can_end, times * generator.outflow, left)[improper]).max() > SOUND:
            raise unsound(self._moves.model, self.rows[improper[met.argmax()]], self._last.held)
        self._levels = np.where(can_end, times, 0.0)
        time_left, later, first = solve(self._levels)
        is_too_slow = bool(time_left[can_end].sum() > UNFINISHED * self._levels.sum())
        second = 0 * first if is_too_slow else 2 * solve(np.where(can_end, later, 0.0))[2]
        arrived, open_ = (Cohort.of(ends[k], first[k], second[k], self._last.start) for k in (ARRIVALS, EXITS))

        # By edge: how often a cell takes it, and whether it can at all.
        firings, is_live = generator.flow * times[generator.source], (generator.flow > 0) & is_reached[generator.source]
        to_exit, to_arrival, to_escape = (
            is_live & (generator.target == count + k % len(ends)) for k in (EXITS, ARRIVALS, ESCAPES)
        )
        self._leak, self._has_exit = float(firings[to_exit].max(initial=0)), bool(to_exit.any())
        is_unresolved = self._has_exit or (to_arrival.any() and arrived.chance < UNRESOLVED / SOUND)
        unfinished = float(left[can_end].sum()) * is_too_slow + UNRESOLVED * bool(is_unresolved)
        return Account(
            arrived,
            Cohort.pooled([open_, Cohort(unfinished, arrived.mean)]),
            float(left[~can_end].sum() + ends[ESCAPES]),
            float(ends[ESCAPES]),
            min(float(firings[self._are_bursts[generator.move]].sum()) * math.exp(-self._moves.depth), 1.0),
            count,
            is_too_slow,
            bool(to_arrival.any() and not (to_exit | to_escape).any() and can_end[is_reached].all()),
        )

    @property
    def _are_bursts(self) -> np.ndarray:
        """Which moves are of a yield whose rarest sizes have none."""
        kinds = [any(not random.sizes for random in reaction.yields.values()) for reaction in self._moves.reactions]
        return np.asarray(np.array(kinds, dtype=bool)[self._moves.space[s.REACTION_OF]])

    def _solver(self, generator: Generator) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """From amounts in the states to what is left of them at the end, their time in each state, and the tallies."""
        band, budget = generator.band, self._budget
        if PRODUCT * band.products > min(MOST_AT_ONCE, budget.work_left) or 8 * band.size > budget.memory / 2:
            raise BudgetError(
                f"Its {generator.count:,} states are too many for the budgets. Raise those, or use samples."
            )
        stepper = Stepper(generator, 1.0, 1.0, budget)
        if not stepper.eliminates:
            stepper.eliminate()
        step = LONGEST / (generator.outflow.max() or 1.0)

        def solve(amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            right, total = np.zeros(generator.size), float(amounts.sum()) or 1.0
            right[: generator.count] = amounts / total * LONGEST
            x = stepper.euler(right, step)
            assert x is not None
            states, tallies = x[: generator.count], x[generator.count :]
            with np.errstate(over="ignore"):
                return states / LONGEST * total, states * (step / LONGEST) * total, tallies / LONGEST * total

        return solve


def _paths(generator: Generator, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which states the start leads to, and which lead to a tally."""
    from scipy.sparse.csgraph import breadth_first_order

    count, is_live, starts = generator.count, generator.flow > 0, np.flatnonzero(p)
    sources = np.append(generator.source[is_live], np.full(len(starts), count + 1)).astype(np.int32)
    targets = np.append(np.minimum(generator.target[is_live], count), starts).astype(np.int32)
    graph = sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=(count + 2, count + 2))
    found = np.zeros((2, count + 2), dtype=bool)
    found[0, breadth_first_order(graph, count + 1, return_predecessors=False)] = True
    found[1, breadth_first_order(graph.T.tocsr(), count, return_predecessors=False)] = True
    return found[0, :count], found[1, :count]
