"""Probability on a set of states that follows it. What leaves the set is tallied, and does not come back."""

from collections.abc import Sequence

import numpy as np

from ..network.timing.timeline import Segment
from ..runtime.budget import Budget
from . import space as s
from .entries import start_of, too_many
from .generator import Generator, banded_order
from .moves import Moves
from .pattern import Pattern
from .states import Outlook, explored, numbered, numbers_in, unsound
from .thinning import thinned

FEWEST_NEW = 400  # states that a round has room for; fewer cost no less
PRUNED_FROM = 1_500  # states; in a smaller set, those that probability has left cost less than finding them again
FIRST_BOOST, LEAST_BOOST, MOST_BOOST = 1e10, 1e3, 1e30  # how much a flow is taken to grow before the next round
ROUNDS = 30  # by which half of the rounds' share of the loss is spent
MOST_LOST = 0.05  # for want of memory; beyond it, going on is of no use
ROUND_WORK = 5e-4  # seconds, besides the walks
THINNING_WORK = 5e-7  # seconds for each state and species in a division
DROPPED = 1e-6  # of the loss that is allowed, in each division; less keeps more states that hold next to nothing


class Projection:
    """`history` has a row for each state and tally of the `generator`. Its first column is the probability."""

    def __init__(
        self,
        moves: Moves,
        segments: Sequence[Segment],
        most_loss: float,
        blocks: bool,
        budget: Budget,
        outputs: int,
        pattern: Pattern | None = None,
    ) -> None:
        self.moves, self.segments, self.most_loss, self.blocks, self.budget = moves, segments, most_loss, blocks, budget
        width = len(moves.model.state)
        self.limit = int(budget.memory / (400 + 40 * width + 70 * moves.count + 24 * outputs))
        self.rounds, self.is_full, self._boost, self._conceded = 0, False, FIRST_BOOST, 0.0
        self.rows, p = start_of(moves.model, 1e-9 * most_loss, self.limit)
        self.history = np.zeros((len(p) + 1 + len(moves.caps), s.COLUMNS))
        self.history[: len(p), 0] = p
        self.generator: Generator
        self._pattern = pattern
        self.visited = pattern.rows if pattern else None  # every state that it has held, if that is asked for

    @property
    def p(self) -> np.ndarray:
        return self.history[:, 0]

    @property
    def allowed(self) -> float:
        """What may have left the set by now, besides a steady trickle. Each round adds less to it."""
        return self._conceded + 0.5 * self.most_loss * (self.rounds + 1) / (self.rounds + ROUNDS)

    def enter(self, k: int, horizon: float) -> None:
        """Go through the start of a segment. The set is to serve for about the time `horizon`."""
        self.segment, self.rates = self.segments[k], self.moves.rates(self.segments[k])
        self._regime, self.history[:, 1:] = self.moves.entries.regimes[k], 0.0
        if k and self.moves.entries.is_idle(k):
            self._weigh(self.rates.values, self.segment.start)
            return
        self._drop(np.abs(self.p[: len(self.rows)]) < 1e-9 * self.most_loss / len(self.rows))
        before, p = self.moves.entries.marked(k, self.rows), self.p[: len(self.rows)]
        tallies, caps = self.history[len(self.rows) :].copy(), self.moves.caps
        if self.segment.divides:
            before, p, dropped = thinned(self.segment, before, p, DROPPED * self.most_loss, self.limit)
            tallies[0, 0] += dropped
            self.budget.check(ROUND_WORK + THINNING_WORK * len(p) * len(self.segment.last_doses))
        sources, rows, shares = self.moves.entries.entered(k, before)
        p = p[sources] * shares
        over = np.greater(rows[:, : len(caps)], caps)
        is_over = np.asarray(over.any(axis=1))
        if is_over.any() and self.blocks:
            rows[is_over] = before[sources[is_over], : rows.shape[1]]
            is_over = np.asarray((rows[:, : len(caps)] > caps).any(axis=1))
        if is_over.any() and not self.blocks:
            tallies[1:, 0] += np.bincount(over[is_over].argmax(axis=1), p[is_over], len(caps))
        if is_over.all():  # nothing is left to follow, but there has to be a state
            rows, p, is_over = (
                np.minimum(rows[:1], np.append(caps, [np.inf] * (rows.shape[1] - len(caps)))),
                0 * p[:1],
                ~is_over[:1],
            )
        kept = self._pattern and self._pattern.generator(self.moves, self._regime, self.blocks, self.budget)
        if kept and (numbers := numbers_in(kept.space, rows[~is_over])).min() >= 0:
            self.generator, self.rows = kept, kept.rows
            self._hold(numbers, p[~is_over], tallies)
            self._weigh(self.rates.values, self.segment.start)
            return
        self.rows, numbers = numbered(rows[~is_over])
        self._hold(numbers, p[~is_over], tallies)
        if len(self.rows) > self.limit:
            raise too_many(self.limit)
        levels = np.abs(self.p[: len(self.rows)])
        self._relink(
            self._explored(self.rates.values, levels, horizon, self.segment.start),
            self.rates.values,
            self.segment.start,
        )

    def grow(self, trial: np.ndarray, rates: np.ndarray, time: float, horizon: float, prunes: bool) -> None:
        """Add the states that are reached from the probabilities `trial`, which let too much leave."""
        count, self.rounds = len(self.rows), self.rounds + 1
        levels, leaked = np.maximum(np.abs(trial), np.abs(self.p))[:count], trial[count]
        self.budget.check(ROUND_WORK)
        if prunes and count > PRUNED_FROM:
            # A state is spent if it holds next to nothing, and next to nothing passes through it.
            spent = levels * (1 + horizon * self.generator.outflow) < self.most_loss / max(self._boost, 10 * count)
            if spent.sum() > count / 5 and not spent.all():
                levels = levels[~spent]
                self._drop(spent)
        before = len(self.rows)
        while len(rows := self._explored(rates, levels, horizon, time)) <= before < self.limit:
            if self._boost >= MOST_BOOST:
                break
        self.is_full |= len(rows) >= self.limit
        if len(rows) <= before or (self.is_full and leaked > self.allowed):
            if self.is_full and leaked > MOST_LOST:
                raise too_many(self.limit)
            self._conceded = 3 * max(leaked, self._conceded)
        self._relink(rows, rates, time)

    def check(self, time: float) -> np.ndarray:
        """Refuse a general law that is no rate in a state with some probability. Gives any other such states."""
        found = self.generator.unsound()
        if len(found) and self.p[worst := found[self.p[found].argmax()]] > 1e-6 * self.most_loss:
            raise unsound(self.moves.model, self.rows[worst], self.segment.at(time))
        return found

    def _hold(self, numbers: np.ndarray, p: np.ndarray, tallies: np.ndarray) -> None:
        """Start a history, with the probabilities `p` in the states of these numbers."""
        self.history = np.vstack([np.zeros((len(self.rows), s.COLUMNS)), tallies])
        self.p[: len(self.rows)] = np.bincount(numbers, p, len(self.rows))

    def _explored(self, rates: np.ndarray, levels: np.ndarray, horizon: float, time: float) -> np.ndarray:
        """The states, and further ones. The next round looks further if this one finds few, and less far if many."""
        count = len(self.rows)
        room = min(count + max(count, FEWEST_NEW), self.limit)
        ahead = max(time / 2, horizon / 30) if 0 < time < horizon and count > PRUNED_FROM else horizon
        outlook = Outlook(self.most_loss / horizon / self._boost, 1e-6 * self.most_loss, ahead, room)
        rows, guesses = explored(self.moves, self._regime, rates, self.rows, levels, outlook, self.budget)
        if guesses[worst := guesses.argmin()] < -outlook.least_level:
            raise unsound(self.moves.model, rows[worst], self.segment.at(time))
        if len(rows) >= room:
            self._boost = max(self._boost / 100, LEAST_BOOST)
        elif len(rows) < 1.25 * count:
            self._boost = min(self._boost * 100, MOST_BOOST)
        return rows[(guesses >= 0) | (np.arange(len(rows)) < count)]

    def _drop(self, spent: np.ndarray) -> None:
        count = len(self.rows)
        if spent.any() and not spent.all():
            self.history[count, 0] += np.abs(self.p[:count][spent]).sum()
            self.rows, self.history = self.rows[~spent], np.delete(self.history, np.flatnonzero(spent), axis=0)

    def _relink(self, rows: np.ndarray, rates: np.ndarray, time: float) -> None:
        """Take on these states, which begin with the present ones."""
        count, order = len(self.rows), banded_order(rows, self.moves)
        added = np.zeros((len(rows) - count, s.COLUMNS))
        self.history[count, 1:] = 0.0
        self.history = np.vstack([np.vstack([self.history[:count], added])[order], self.history[count:]])
        self.generator = Generator(self.moves, self._regime, rows[order], self.blocks, self.budget)
        self.rows = self.generator.rows
        if self.visited is not None:
            self.visited = numbered(np.vstack([self.visited, self.rows]))[0]
        self._weigh(rates, time)

    def _weigh(self, rates: np.ndarray, time: float) -> None:
        self.generator.weigh(rates)
        if len(found := self.check(time)) and len(found := np.unique(found)) < len(self.rows):
            # Outside the set, they are refused if probability does come to them.
            self._drop(np.isin(np.arange(len(self.rows)), found))
            self._relink(self.rows, rates, time)
