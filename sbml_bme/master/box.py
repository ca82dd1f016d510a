"""All states within caps that the cells can reach, whatever the rates. A likelihood needs the unlikely ones too."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..cell.program import initial_state
from ..network.timing.timeline import Segment
from ..runtime.budget import Budget
from ..runtime.errors import BudgetError, ModelError
from .entries import Entries
from .generator import Generator, banded_order
from .moves import Moves
from .states import Outlook, explored, numbered, numbers_in
from .thinning import Divisions

RUNGS = 4  # caps between one and its double; fewer waste states, and more make new boxes more often
KEPT_STATES, KEPT_BOXES = 300_000, 500  # in all the boxes that are remembered


class TooManyStatesError(BudgetError):
    """Its text says how many."""


def rung(counts: np.ndarray) -> np.ndarray:
    """The next caps at or above these counts."""
    steps = np.ceil(RUNGS * np.log2(np.clip(counts, 1, 1e15)) - 1e-9)
    return np.asarray(np.maximum(np.floor(2 ** (steps / RUNGS)), np.ceil(counts)))


@dataclass(frozen=True, eq=False)
class Mixture:
    """Rows of whole numbers, and for each timeline their chances."""

    rows: np.ndarray
    chances: np.ndarray

    @staticmethod
    def around(values: np.ndarray) -> "Mixture":
        """By timeline. A fraction stands for a mixture of the whole numbers next to it, which has that mean."""
        low = np.floor(values[0] + 1e-9)
        shares = values - low
        if not len(split := np.flatnonzero(shares.any(axis=0))):
            return Mixture(low[None], np.ones((len(values), 1)))
        shares[:, split] -= np.minimum(shares[0, split], 0)
        corners = np.zeros((2 ** len(split), len(low)))
        corners[:, split] = list(itertools.product((0, 1), repeat=len(split)))
        return Mixture(low + corners, np.where(corners, shares[:, None], 1 - shares[:, None]).prod(axis=2))

    @staticmethod
    def poisson(means: np.ndarray, caps: np.ndarray) -> "Mixture":
        from scipy.special import gammaln, xlogy

        rows = np.indices(np.where(means[0] > 0, caps + 1, 1).astype(int).tolist()).reshape(len(caps), -1).T * 1.0
        return Mixture(rows, np.exp((xlogy(rows, means[:, None]) - means[:, None] - gammaln(rows + 1)).sum(axis=2)))


class Box:
    """A firing that would leave it does not happen, and a dose stops at the cap. Both are tallied."""

    def __init__(
        self,
        moves: Moves,
        segments: Sequence[Segment],
        start: np.ndarray,
        doses: dict[int, Mixture],
        most: int,
        budget: Budget,
    ) -> None:
        """`doses` has an entry for each segment whose start is not idle, and for the first."""
        self.moves, caps, entries = moves, moves.caps, moves.entries
        limit = min(most, int(budget.memory / (1_000 + 40 * start.shape[1] + 100 * moves.count)))
        rows, ways, everything = start, [], Outlook(-1.0, math.inf, 1.0, limit + 1)
        self.divisions: dict[int, Divisions] = {}  # by segment; its entrances then start from their rows
        counts = {}  # of the states that there were by each division
        for k, mixture in doses.items():
            before, dosed = entries.marked(k, rows), segments[k].last_doses
            if segments[k].divides:
                try:
                    self.divisions[k], counts[k] = Divisions(segments[k], before, limit), len(rows)
                except BudgetError:
                    raise _too_many(moves, limit) from None
                before = self.divisions[k].rows
            entered = [entries.entered(k, before, dict(zip(dosed, x, strict=True))) for x in mixture.rows]
            overs = [after[:, : len(caps)] > caps for _, after, _ in entered]
            for _, after, _ in entered:
                after[:, : len(caps)] = np.minimum(after[:, : len(caps)], caps)
            ways.append([(*way, over) for way, over in zip(entered, overs, strict=True)])
            rows = numbered(np.vstack([rows[: len(rows) * (k > 0)], *(after for _, after, _ in entered)]))[0]
            if len(rows) <= limit:
                rates, levels = np.ones(moves.rate_count), np.ones(len(rows))
                rows = explored(moves, entries.regimes[k], rates, rows, levels, everything, budget)[0]
            if len(rows) > limit:
                raise _too_many(moves, limit)
        # Rows keep their numbers as the set grows, so the sources of the ways still count among these.
        order = banded_order(rows, moves)
        self.rows, places = rows[order], np.argsort(order)
        self.count, self.size = len(rows), len(rows) + 1 + len(caps)
        self.generators = {
            regime: Generator(moves, regime, self.rows, False, budget) for regime in set(entries.regimes)
        }
        self.dividing = {k: places[:count] if k else np.arange(count) for k, count in counts.items()}
        self.entrances = []
        for k, own in zip(doses, ways, strict=True):
            if k and k not in self.divisions:
                self.entrances.append([self._matrix(self.count, places[sources], *rest) for sources, *rest in own])
            else:
                count = len(self.divisions[k].rows if k in self.divisions else start)
                self.entrances.append([self._matrix(count, *way) for way in own])

    def _matrix(
        self, count: int, sources: np.ndarray, after: np.ndarray, shares: np.ndarray, over: np.ndarray
    ) -> sparse.csr_array:
        """From the states before the start of a segment to the states and tallies after it."""
        way, species = np.nonzero(over)
        targets = np.append(numbers_in(self.generators[0].space, after), self.count + 1 + species)
        places = targets, np.append(sources, sources[way])
        return sparse.csr_array((np.append(shares, shares[way]), places), shape=(self.size, count))

    @cached_property
    def counts(self) -> np.ndarray:
        return np.ascontiguousarray(self.rows[:, : len(self.moves.caps)])


def kinds_of_doses(segment: Segment) -> tuple[object, ...]:
    return tuple((k, i, dose.kind) for k, doses in enumerate(segment.doses) for i, dose in doses.items())


def _divided_doses(segment: Segment) -> tuple[float, ...]:
    """The sizes of the doses that a division follows at the same instant."""
    return tuple(dose.count.value for doses in segment.doses[:-1] for dose in doses.values())


def _refuse_divided_estimates(alike: Sequence[Segment]) -> None:
    if any(size % 1 for segment in alike for size in _divided_doses(segment)):
        raise ModelError(
            f"The size of a dose that a division follows at the same instant (time {alike[0].start:g}) cannot be "
            "estimated. Fix it, or give the dose a moment earlier."
        )


def _too_many(moves: Moves, limit: int) -> TooManyStatesError:
    """The size is that of the box less a species for each conservation law, which is close unless events act."""
    model = moves.model
    spans = np.minimum(moves.caps, model.bounds) + 1
    free = len(spans) - len(model.conservation_laws)
    size = float(np.prod(np.sort(spans)[::-1][:free]))
    return TooManyStatesError(f"over {limit:,} states" + f" (up to about {size:.0e})" * (size > 3 * limit))


@dataclass(frozen=True, eq=False)
class Layout:
    """A box, with what some timelines of nearly equal values make of it."""

    box: Box
    entries: Entries
    start: Mixture
    doses: dict[int, Mixture]


class Boxes:
    """Remembers boxes, since new values mostly need one that has served before."""

    def __init__(self, most_states: int) -> None:
        self.most_states, self._known = most_states, dict[object, Box]()

    @property
    def largest(self) -> int:
        """The states of the largest box so far."""
        return max((box.count for box in self._known.values()), default=1)

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Boxes, (self.most_states,)  # they hold addresses, which mean nothing to another process

    def layout(self, timelines: Sequence[Sequence[Segment]], caps: np.ndarray, budget: Budget) -> Layout:
        """The caps are raised to what the start and the doses need."""
        segments = timelines[0]
        model, counts = segments[0].model, np.array([own[0].model.counts for own in timelines])
        entries, doses, needed = Entries(model, segments), {}, counts[0].copy()
        for k in (k for k in range(len(segments)) if not (k and entries.is_idle(k))):
            sizes = [[own[k].last_doses[i].count.value for i in segments[k].last_doses] for own in timelines]
            doses[k], dosed = Mixture.around(np.array(sizes, dtype=float)), list(segments[k].last_doses)
            _refuse_divided_estimates([own[k] for own in timelines])
            needed[dosed] = np.maximum(needed[dosed], sizes[0])
        if model.poisson_start:
            needed = np.where(needed > 0, needed + 7 * np.sqrt(needed) + 10, 0)
        if (needed >= caps).any():
            caps = np.where(needed >= caps, rung(needed + 1), caps)
        if model.poisson_start and (size := np.prod((caps + 1)[counts[0] > 0])) > self.most_states:
            raise TooManyStatesError(f"about {size:.0e} states")
        start = Mixture.poisson(counts, caps) if model.poisson_start else Mixture.around(counts)
        rows = initial_state(model, start.rows, model.values) + 0.0
        entered = (
            (
                entries.regimes[k],
                entries.constants(entries.regimes[k]).tobytes(),
                k * segments[k].divides,
                kinds_of_doses(segments[k]),
                _divided_doses(segments[k]),
                mixture.rows.tobytes(),
            )
            for k, mixture in doses.items()
        )
        box = self._known.pop(key := (caps.tobytes(), rows.tobytes(), *entered), None)
        if not (box and box.moves.serves(model, segments, caps)):
            box = Box(Moves(model, segments, caps), segments, rows, doses, self.most_states, budget)
            while len(self._known) > KEPT_BOXES or sum(own.count for own in self._known.values()) > KEPT_STATES:
                del self._known[next(iter(self._known))]
        self._known[key] = box
        return Layout(box, entries, start, doses)
