"""What the functions of the vector loop share. A field typed `int` that holds a row is its address."""

import numpy as np

from ...runtime.structs import Doubles, Octets, Positions, Struct, Words, reader
from ...runtime.vectors import LANES, ROW

STOPPED, BAD_RATE = -1, -2
WORDS = 5  # of a run's random state: four for its firings, and one for its yields


class Batch(Struct):
    # As in `Code`.
    step_count: int
    steps: Words
    scales: Doubles
    channels: int
    factors: Words
    strengths: Doubles
    renewed_count: int
    renewed: Words
    by_cell: Doubles
    others: int  # the function for operations that have no vector form

    species: int
    widest: int  # so many changes for each channel, and for one more that stands for no firing
    changed: int  # by change and channel, the places of those counts among the lanes of `x`
    changes: int
    add_yields: int  # a function, or 0
    yield_start: Words  # by channel
    yielded: Words
    table_start: Words
    cumulative: Doubles  # the chance of each size of a yield, or less

    # As in `Schedule`.
    cells: int
    lengths: Doubles
    dose_start: Positions
    dosed: Positions
    dose: Doubles
    adds: Doubles
    report_start: Words
    reports: int

    # Rows of lanes.
    z: int
    x: Doubles  # the same from the first count on
    sums: int  # of the propensities up to each channel
    integrals: int  # of those, within the cell
    entered: Doubles  # the counts at the cell's start, with what yields have added since
    random: int
    left: int  # of the cell's time
    fired: int
    run: Words
    cell: Words
    busy: int  # a bit for each lane
    bad: int

    # The runs.
    runs: int
    begun: int
    seeds: Words
    width: int  # of a state
    states: Doubles
    reported: int
    samples: Doubles
    highest: Doubles
    max_firings: int
    stop: Octets

    # As in `Controls`, if `responses` is not 0. Each matrix is rows by species and block.
    responses: int
    carries: int
    weights: int
    origin: Doubles
    blocks: int  # of lanes, that the species and their totals fill
    controls: int  # each lane's Y
    spare: int
    own_integrals: Doubles
    mover_start: Words  # by species, the channels that change it, and by how much
    movers: Words
    moves: Doubles
    groups: int  # and the `Sums` over those
    group_integrals: Doubles
    group_sums: int
    products: int


batch_at = reader(Batch)


def rows(count: int, kind: type = float) -> np.ndarray:
    """Zeros that begin on a cache line, and keep clear of what another thread may write to."""
    room: np.ndarray = np.zeros((count + 5) * LANES, dtype=kind)
    first = 2 * LANES + -room.ctypes.data % ROW // 8
    return room[first : first + count * LANES].reshape(count, LANES)
