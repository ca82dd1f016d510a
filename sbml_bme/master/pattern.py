"""What one solve leaves for the next, when only the model's values change."""

from collections.abc import Sequence

import numpy as np

from ..network.bare_network import BareNetwork
from ..network.timing.timeline import Segment
from ..runtime.budget import Budget
from .generator import Generator, banded_order
from .moves import Moves

MOST_GENERATORS = 8  # each holds all edges; a count event whose constants keep changing would pile them up


class Pattern:
    """The moves, every state that has been held, and the edges among those. It serves one solve at a time.

    A solve starts on these states and only renews the rates. If too much probability leaves them, it adds further
    states as any solve does, and those are kept too. So the pattern changes the time of a solve, and not its bound.
    It can be slower where a large distribution travels, since a solve on its own holds only the states near that.
    """

    def __init__(self) -> None:
        self.rows = np.empty((0, 0))
        self._moves: Moves | None = None
        self._generators: dict[tuple[bytes, bool], Generator] = {}

    def moves_for(self, model: BareNetwork, segments: Sequence[Segment], caps: np.ndarray) -> Moves:
        old = self._moves
        if old and old.serves(model, segments, caps):
            return old.with_values(model, segments)
        if not (old and old.model.state == model.state and np.array_equal(old.caps, caps)):
            self.rows = np.empty((0, len(model.state)))
        self._moves, self._generators = Moves(model, segments, caps), {}
        return self._moves

    def generator(self, moves: Moves, regime: int, blocks: bool, budget: Budget) -> Generator | None:
        """On all the states, with the rates of its last use. None before the first solve."""
        key = moves.entries.constants(regime).tobytes(), blocks
        if key not in self._generators and len(self.rows):
            if len(self._generators) == MOST_GENERATORS:
                self._generators.clear()
            self._generators[key] = Generator(moves, regime, self.rows[banded_order(self.rows, moves)], blocks, budget)
        return self._generators.get(key)

    def keep(self, visited: np.ndarray, limit: int) -> None:
        """Take on these states, which include the present ones. If they are over the limit, start afresh."""
        if len(visited) > len(self.rows):
            self.rows, self._generators = visited if len(visited) <= limit else visited[:0], {}
