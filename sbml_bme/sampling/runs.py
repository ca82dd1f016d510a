"""What the functions of the Gillespie loop share: the network, its schedule, and the state of the current run."""

import numpy as np

from ..runtime.structs import Doubles, Octets, Positions, Struct, Words, reader

STOPPED, BAD_RATE, BAD_EVENT, BAD_YIELD = -1, -2, -3, -4
NONE_STALE = -1


class Run(Struct):
    # As in `Channels`.
    size: int
    term_start: Positions
    weight: Doubles
    reactant_start: Positions
    reactant: Positions
    taken: Doubles
    change_start: Positions
    changed: Positions
    step: Doubles
    affected_start: Positions
    affected: Positions
    reaction: Words
    law: Positions
    watched: Octets

    # As in `Schedule`.
    cells: int
    start: Doubles
    bound: Doubles
    renewed: Octets
    dose_start: Positions
    dosed: Positions
    dose: Doubles
    kept: Doubles
    report_start: Words
    curve: Words
    knot_count: int
    knots: Doubles
    strengths: Doubles
    rate_count: int
    constants: Doubles
    drifts: Doubles
    drifting: Octets

    # The batch of runs.
    runs: int
    seeds: Words
    width: int  # of a state
    states: Doubles
    reported: int  # how much of a state is kept
    samples: Doubles
    filled: int
    highest: Doubles
    firings: int
    max_firings: int
    stop: Octets  # another thread sets it
    fault: int  # 0 while all is well
    culprit: int  # the reaction or event at fault
    bad_rate: float

    # The current run.
    random: np.uint64
    x: Doubles
    time: float
    cell: int
    end: float  # of the cell
    due: float  # the time of the next delayed event
    wait: float  # in units of the integrated total propensity, so it carries over from cell to cell
    propensities: Doubles
    total: float
    largest: float  # total since it was last summed
    stale: int  # the channel whose firing has left propensities out of date, or `size` for all of them

    # Addresses of the `Formulas`, and of the functions in `features`. Each is 0 if the model has no use for it.
    formulas: int
    law_ceiling: int
    law_share: int
    curve_share: int
    settle_events: int
    binomial: int
    seed_yields: int
    add_yields: int
    draws: Words  # a function for each kind of yield


run_at = reader(Run)
