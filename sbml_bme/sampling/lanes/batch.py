"""What the functions of the vector loop share. Its working numbers are rows of lanes in `z`, in either precision."""

from typing import Annotated

import numpy as np

from ...runtime.structs import Doubles, Ints, Octets, Positions, Struct, Words, reader
from ...runtime.vectors import LANES
from .code import Code
from .moves import Moves

Singles = Annotated[np.ndarray, np.float32]
STOPPED, BAD_RATE, TOO_LARGE = -1, -2, -3
DEPTH = 32  # blocks in a tile, a power of 2; more put runs of a closer pace side by side, and take longer to sort
PIECE = 256  # steps, after which times and integrals go to double precision; more would gather rounding errors
LINE = 64  # bytes


class Batch(Struct, Code, Moves):
    """A block is a run in each lane. A tile is some blocks, and a stretch is the cells up to a report."""

    others: int  # the function for operations that have no vector form
    binomial: int  # and the one that divides a count
    most: float  # the count up to which single precision will do

    # The schedule.
    cells: int
    lengths: Doubles
    dose_start: Positions
    dosed: Positions
    dose: Doubles
    kept: Doubles
    reports: int
    stretch_start: Words

    # Where these begin in `z`.
    propensities: int
    integrals: int  # of those, within the piece
    entered: int  # the counts at the piece's start, with what yields have added since
    response: int  # to the surprises of this stretch
    numbers: int  # the scales, and then the strengths

    # Rows of lanes.
    random: Ints
    luck: Words  # one more random state, for what is drawn lane by lane
    left: Doubles  # of the cell's time
    fired: Ints
    packed: Ints  # the changes of what has fired
    order: Ints  # by block, each lane's pace, with its place in `held` in the last bits
    paces: Ints  # the same, for the next stretch
    held: Doubles  # by even or odd stretch and block: each lane's run, state and Y
    spare: Doubles

    # Where the loop is.
    tile: int
    stretch: int
    block: int
    cell: int
    is_within: int  # the cell, so that it goes on from there
    firings: int
    bad: int  # a bit for each lane

    # The runs.
    runs: int
    width: int  # of a state
    states: Doubles
    reported: int
    samples: Doubles  # by report and run
    max_firings: int
    stop: Octets

    # Their sums. Control variates take two halves, in each of which a lane is a group.
    halves: int
    quantities: int
    origin: Doubles
    highest: Doubles
    powers: Doubles
    products: Doubles
    by_group: Doubles
    divided: Doubles

    # Of the `Controls`, if there are two halves.
    leeways: Doubles
    responses: Singles
    partitions: Singles
    carries: Doubles
    weights: Doubles


batch_at = reader(Batch)


def rows(count: int, kind: type = float) -> np.ndarray:
    """Zeros that begin on a cache line, and keep clear of what another thread may write to."""
    room: np.ndarray = np.zeros((count + 4) * LANES, dtype=kind)
    first = LANES + -room.ctypes.data % LINE // room.itemsize
    return room[first : first + count * LANES].reshape(count, LANES)
