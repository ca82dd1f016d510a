"""What a firing of each channel does to the counts, as tables for the vector loop."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...runtime.structs import Doubles, Ints, Words
from ...runtime.vectors import LANES

BITS = 32  # of a word


@dataclass(frozen=True)
class Moves:
    """A channel's changes are packed into a few words, so that a lane looks up all of them at once."""

    species: int
    word_count: int
    words: Ints  # by word and channel, with one more channel that stands for no firing
    fields: Ints  # for each species its word's row, and the shifts to the left and to the right that leave its change
    mover_start: Words  # by species, the channels that change it, and by how much
    movers: Words
    moves: Doubles
    yield_start: Words  # by channel
    yielded: Words
    table_start: Words
    cumulative: Doubles  # the chance of each size of a yield, or less


def moves_of(changes: np.ndarray, yields: Sequence[Sequence[tuple[int, np.ndarray]]]) -> Moves:
    """`changes` are by channel and species. Each channel's `yields` are species, with their cumulative chances."""
    words, fields, used = [np.zeros(len(changes) + 1, dtype=np.int64)], [], 0
    for column in changes.T.astype(np.int64):
        size = int(np.abs(column).max(initial=0)).bit_length() + 1
        if used + size > BITS:
            words, used = [*words, np.zeros_like(words[0])], 0
        words[-1][:-1] |= column % 2**size << used
        used += size
        fields.append((LANES * (len(words) - 1), BITS - used, BITS - size))
    tables, (moved, movers) = [table for own in yields for _, table in own], changes.T.nonzero()
    return Moves(
        len(fields),
        len(words),
        np.array(words).astype(np.int32),
        np.array(fields, dtype=np.int32),
        moved.searchsorted(np.arange(len(fields) + 1)),
        LANES * movers,
        changes[movers, moved].astype(float),
        np.cumsum([0, *map(len, yields), 0]),
        np.array([LANES * i for own in yields for i, _ in own], dtype=np.int64),
        np.cumsum([0, *map(len, tables)]),
        np.concatenate([np.empty(0), *tables]),
    )
