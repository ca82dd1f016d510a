"""The states that cells start in, and where the doses and events at the start of each segment take them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..cell.program import CHOICES, TOO_MANY_OUTCOMES, event_fault, initial_state, program_of
from ..formulas.expression import ZERO, evaluate_all, substitute
from ..network.bare_network import BareNetwork
from ..network.parameters import is_stepwise
from ..network.timing.timeline import Segment
from ..runtime.errors import BudgetError, ModelError, listed

MOST_ORDERS = 120  # of tied events that are followed; each is a further edge
MOST_OUTCOMES = 100_000  # the same for events that draw
MOST_WAYS = 5_000_000  # for all states to enter a segment by, if events draw


class NoChainError(ModelError):
    """The counts alone do not say what happens next."""


def too_many(limit: int) -> BudgetError:
    return BudgetError(f"It needs over {limit:,} states. Give caps, or raise the memory limit.")


def start_of(model: BareNetwork, least: float, limit: int) -> tuple[np.ndarray, np.ndarray]:
    """The states before any event and their probabilities, without those below `least`."""
    counts, p = model.counts[None], np.ones(1)
    for i in np.flatnonzero(model.counts) if model.poisson_start else ():
        mean, depth = model.counts[i], -math.log(least)
        reach = math.sqrt(2 * depth * mean)
        values = np.arange(max(math.floor(mean - reach), 0), math.ceil(mean + reach + depth))
        if len(p) * len(values) > 20 * limit:
            raise too_many(limit)
        logs = np.append(0, np.cumsum(np.log(mean / values[1:])))
        own = np.exp(logs - logs.max())
        joint = np.outer(p, own / own.sum())
        row, column = np.nonzero(joint >= least)
        counts, p = counts[row], joint[row, column]
        counts[:, i] = values[column]
    return initial_state(model, counts, model.values) + 0.0, p


class Entries:
    """A regime is one set of values for the constants in the count events. Each segment has one."""

    def __init__(self, model: BareNetwork, segments: Sequence[Segment]) -> None:
        self.model, self._segments = model, segments
        self.regimes, self._rates = [0] * len(segments), [np.ones(1)]
        if not model.count_events:
            return
        bare = replace(model, reactions=())
        self._program, formulas = program_of(bare)
        formulas = [substitute(formula, bare.shapes[1]) for formula in formulas]
        smooth = not all(is_stepwise(formula, model.parameters, model.varying) for formula in formulas)
        if smooth or any(event.delay != ZERO for event in model.count_events.events):
            raise NoChainError(
                "The master equation cannot follow a count event that has a delay, or uses a value that changes "
                "smoothly with time. Use method='ssa' (--method ssa)."
            )
        rates = [evaluate_all(formulas, segment.held) for segment in segments]
        distinct, which = np.unique(np.array(rates, dtype=float), axis=0, return_inverse=True)
        self.regimes, self._rates = which.ravel().tolist(), list(map(np.ascontiguousarray, distinct))
        self._z = np.append(1.0, np.zeros(self._program.length))
        self._most = MOST_OUTCOMES if model.count_events.drawn else MOST_ORDERS

    def constants(self, regime: int) -> np.ndarray:
        return self._rates[regime]

    def events(self, regime: int) -> Any:
        """What the compiled walk needs to fire the events, or None if there are none.

        Its last array holds the chance of an outcome, and how many further outcomes the walk has taken.
        """
        if not self.model.count_events:
            return None
        (before, after), choices = np.zeros((2, 1, len(self.model.state))), np.zeros((1, CHOICES), dtype=np.int64)
        rates, watched = self._rates[regime], np.array(self.watched, dtype=np.int64)
        return watched, self._program, rates, before, after, self._z, self._most, choices, np.zeros(2)

    def fault(self, event: int) -> ModelError:
        if event != TOO_MANY_OUTCOMES:
            return event_fault(self.model, event, self._z)
        if drawing := dict.fromkeys(event.id for event in self.model.count_events.events if event.draws):
            return NoChainError(
                f"The draws of event {listed(drawing)} have too many outcomes for the master equation. Use "
                "method='ssa' (--method ssa)."
            )
        return NoChainError(
            "Events of equal priority can fire in too many orders for the master equation. Give them different "
            "priorities, or use method='ssa' (--method ssa)."
        )

    def is_idle(self, k: int) -> bool:
        """Whether the start of a segment leaves every state as it is."""
        is_new = bool(self.model.count_events) and (k == 0 or self.regimes[k] != self.regimes[k - 1])
        return not (self._segments[k].doses or is_new)

    def marked(self, k: int, rows: np.ndarray) -> np.ndarray:
        """The states, each with what triggers read of it once more at its end. Divisions leave that as it was."""
        return np.hstack([rows, rows[:, self.watched]]) if k and self._segments[k].divides else rows

    @cached_property
    def watched(self) -> list[int]:
        """The columns of a state that triggers read."""
        read = {name for event in self.model.count_events.events for name in event.trigger.symbols}
        return [i for i, name in enumerate(self.model.state) if name in read]

    def entered(
        self, k: int, rows: np.ndarray, sizes: Mapping[int, float] | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each way in which a state can enter a segment: its number, what it becomes, and the chance of that.

        The states are `marked`, and have been through the segment's divisions. `sizes` stand in for those of its doses.
        """
        width = len(self.model.state)
        after, left = rows[:, :width].copy(), np.arange(len(rows))
        for species, dose in self._segments[k].last_doses.items():
            size = sizes[species] if sizes else dose.count.value
            after[:, species] = after[:, species] * dose.adds + int(min(size, 2**53))
        if not self.model.count_events:
            return left, after, np.ones(len(rows))
        from ..cell.thresholds import settle_all

        earlier, rates = self._rates[self.regimes[max(k - 1, 0)]], self._rates[self.regimes[k]]
        before, choices = rows[:, : width * (k > 0)].copy(), np.zeros((len(rows), CHOICES), dtype=np.int64)
        if rows.shape[1] > width:
            before[:, self.watched] = rows[:, width:]
        branches, ways = list[tuple[np.ndarray, ...]](), 0
        while len(left):
            if len(branches) == self._most or (
                self.model.count_events.drawn and (ways := ways + len(left)) > MOST_WAYS
            ):
                raise self.fault(TOO_MANY_OUTCOMES)
            state, chances = after[left], np.empty(len(left))
            event = settle_all(self._program, earlier, before[left], rates, state, self._z, choices, chances)
            if event >= 0:
                raise self.fault(event)
            state[:, : len(self.model.species)] //= 1
            branches.append((left, state + 0.0, chances))
            left, choices = left[choices[:, 0] > 0], choices[choices[:, 0] > 0]
        sources, targets, shares = map(np.concatenate, zip(*branches, strict=True))
        return sources, targets, shares
