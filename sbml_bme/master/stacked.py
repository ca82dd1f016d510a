"""Steps of the probabilities together with their tangents."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..network.timing.timeline import Segment
from ..runtime.budget import Budget
from . import space as s
from .generator import Generator
from .moves import Moves, called
from .space import Space, compiled
from .stepper import Stepper, timed


@dataclass(frozen=True)
class Accuracy:
    tolerance: float
    rarest: float  # the probability down to which errors are in proportion


class Stacked(Stepper):
    """Its vectors hold the probabilities and then each tangent. Firings out of the box do not happen."""

    def __init__(self, generator: Generator, accuracy: Accuracy, budget: Budget, reuses: float, stack: int) -> None:
        super().__init__(generator, accuracy.tolerance, accuracy.rarest, budget, reuses * stack)
        self._make_vectors(stack * generator.size)
        self.space.row[s.ABSORBS], self.numbers[s.ALLOWED] = 0, np.inf
        self._wrap()

    def eliminate(self) -> None:
        super().eliminate()
        self.numbers[s.FACTORED] = 0.0
        self._wrap()

    def _wrap(self) -> None:
        if (inner := self.space.row[s.SOLVE]) != (outer := compiled("stacked").solve.address):
            self.space.put({s.SOLVE_ONE: inner, s.SOLVE: outer})

    def nudge(self, segments: Sequence[Segment], stretches: np.ndarray) -> None:
        """The first segment is the model's own, and each of the others has a stretch."""
        self._nudged = [self._space_for(segments[0], *pair) for pair in zip(segments[1:], stretches, strict=True)]
        addresses = np.array([space.address for space, _ in self._nudged], dtype=np.int64)
        self.space.put({s.NUDGED: addresses, s.NUDGED_COUNT: len(addresses)})

    def _space_for(self, own: Segment, segment: Segment, stretch: float) -> tuple[Space, object]:
        generator, is_apart = self.generator, stretch != 1 or _differ_over_time(self.generator.moves, own, segment)
        space, flow = Space(generator.space), np.empty(len(generator.flow))
        rates = generator.moves.rates(segment if is_apart else _held(segment))
        space.put({s.FLOW: flow, s.RATES: rates.values.copy(), s.CHANCE: np.empty(generator.moves.count)})
        called(compiled("flows").weigh.address)(space.address)
        flow[~(np.isfinite(flow) & (flow > 0))] = 0.0
        changing = generator.moves.changing(segment)[generator.move] & is_apart
        is_moved = stretch * flow != generator.flow
        is_moved[self.space[s.CHOSEN]] = is_apart
        moved = np.flatnonzero(is_moved | changing).astype(np.int32)
        space.put({s.MOVED: moved, s.MOVED_COUNT: len(moved), s.NUDGED: space.address})
        space.numbers[s.STRETCH] = stretch
        return space, timed(space, rates, changing, segment.start)


def _differ_over_time(moves: Moves, own: Segment, nudged: Segment) -> bool:
    """Whether the nudge reaches a move that follows time. If not, only the model's own have to be renewed."""
    if not (own.changing_rates or nudged.changing_rates):
        return False
    if own.start != nudged.start or own.changing_rates != nudged.changing_rates or own.moving:
        return True
    model = own.model
    moved = {name for name, value in own.held.items() if value != nudged.held[name]}
    return bool(moved & model.ancestors(own.changing_rates)) or bool((moves.reading(moved) & moves.changing(own)).any())


def _held(segment: Segment) -> Segment:
    """With the rates that it has at its start."""
    held = copy.copy(segment)
    vars(held)["changing_rates"] = ()
    return held
