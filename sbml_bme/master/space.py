"""Where compiled code finds a master equation: a row of whole numbers, each a size or an address."""

import functools
import importlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..solvers.workspace import where

(
    # The moves. A state is a row of WIDTH doubles: the counts of SPECIES, and then the latent parameters.
    WIDTH,
    SPECIES,
    REACTIONS,
    TERM_START,  # by reaction; each `*_START` says where an item's entries begin in the arrays after it
    TERM_RATE,
    REACTANT_START,  # by term
    REACTANT,
    TAKEN,  # how many copies of the reactant came before it in its term
    LAW,  # by reaction: the address of a tape, or 0
    LAW_VALUE,  # its place in Z
    AGAINST,  # by pair of reactions: 1 if the second undoes the first
    MOVE_START,  # by reaction; it has a move for each size of its yields
    STEP,  # by move and column
    REACTION_OF,
    DRAW_START,  # by move
    DRAWS,  # rows of a kind of yield, a size, and the places of two arguments among the rates
    CHANCE,  # by move
    CAPS,
    RATES,
    Z,
    PROPENSITIES,  # of the state in hand
    NEXT,  # the state that a move leads to
    RUN_TAPE,  # a function
    # The states.
    ROWS,
    COUNT,
    ROOM,
    TABLE,  # open addressing; -1 or the number of a state
    MASK,
    LEVELS,  # a guess at the probability that each state will have; after ROOM, at the time to get there
    FAULT,  # the number of an event that failed, or NO_ROOM
    # The edges, by source. Targets from COUNT on are tallies: the edge of the set, and then each species' cap.
    EDGE_START,  # two for each state: where its edges begin, and where those to later states do
    EDGES,
    EDGE_ROOM,  # 0 while the set grows
    BLOCKS,  # whether firings past a cap do not happen
    SOURCE,
    TARGET,
    MOVE,
    SHARE,  # the chance of this order of tied events
    FLOW,  # the rate
    CHOSEN,  # the edges whose rates are to be renewed
    CHOSEN_COUNT,
    # The system (I - c Q) x = RIGHT.
    SIZE,  # states and tallies
    RIGHT,
    GUESS,
    X,
    WEIGHT,  # of each state's squared error
    ABSORBS,  # whether what a tally gains is lost to the states
    LEAKS,  # the edges to tallies
    LEAK_COUNT,
    OUTLETS,  # rows of a state, a tally and c times the rate of all such edges; a burst has hundreds
    OUTLET_COUNT,
    FACTORS,  # LU, by column from row LOW to before HIGH; 0 for the iterative method
    OFFSET,  # of each column; in a narrow band, of each edge
    LOW,
    HIGH,
    SCRATCH,
    MOST_ITERATIONS,
    # The steps.
    HISTORY,  # by state: h^j / j! times the j-th derivative, and then the last correction
    ORDER,
    WAIT,  # steps until the size and the order are next chosen
    RATE_TAPE,  # 0 if no rate follows time
    TIME,  # its place among the rates
    CURVES,
    CURVE_COUNT,
    WEIGH,  # this and the next two are functions
    PRODUCT,
    SOLVE,
    # The tangents, which follow the probabilities in each vector.
    SOLVE_ONE,  # the function that solves for one of them
    NUDGED,  # for each, the address of a space with slightly other rates; in such a space, its own address
    NUDGED_COUNT,
    MOVED,  # in such a space: the edges whose rates may differ
    MOVED_COUNT,
    NUMBERS,
    SLOTS,
) = range(74)
(
    LEAST_FLOW,  # of probability, for which a state is added; below 0, all are added that any rates could reach
    LEAST_LEVEL,  # at which a state has to be sound
    AHEAD,  # how long the new states are to serve
    C,
    FACTORED,  # the C for which the solver is set up
    FACTOR_WORK,
    SOLVE_WORK,
    WORK,
    TOLERANCE,
    FLOOR,  # the probability below which errors are absolute
    GRACE,  # and what is added to it for some steps
    ORIGIN,
    LAST,
    NOW,
    TRIED,  # the end of the last step, even if it was not taken
    H,  # the next step
    SCALE,  # the h of the history
    ALLOWED,  # what may have met the edge by the origin
    ALLOWED_RATE,
    STRETCH,  # the length of a nudged segment over that of the model's own
    NUMBER_SLOTS,
) = range(21)
NO_ROOM = -2  # for the edges
GOING, LEAKING, UNSOLVED, FAILED = range(4)  # how a burst of steps ends
GEOMETRIC, POISSON, BINOMIAL, NEGATIVE_BINOMIAL, LISTED, REST = range(6)  # as in YIELDS, and all sizes without a move
NUDGE = 1e-7  # for differences of rates; it balances their curvature and their rounding
MOST_ORDER, COLUMNS = 5, 7  # of the history
REACH, KEPT, LEAK, RECORD = 4, 5, 6, 11  # of a narrow band, which is written out for this reach


class Space:
    """The row, and the arrays that it points to. It can start as a copy of another, with `numbers` of its own."""

    def __init__(self, base: "Space | None" = None) -> None:
        self.row: np.ndarray = base.row.copy() if base else np.zeros(SLOTS, dtype=np.int64)
        self._kept: dict[int, np.ndarray] = dict(base._kept) if base else {}
        self.address, self.numbers = where(self.row), np.zeros(NUMBER_SLOTS)
        self.put({NUMBERS: self.numbers})

    def put(self, entries: Mapping[int, Any]) -> None:
        for slot, entry in entries.items():
            if isinstance(entry, np.ndarray):
                self._kept[slot] = entry = np.ascontiguousarray(entry)
                entry = where(entry)
            self.row[slot] = entry

    def __getitem__(self, slot: int) -> np.ndarray:
        return self._kept[slot]


@functools.cache
def compiled(module: str) -> Any:
    """A module of kernels, loaded when first needed."""
    return importlib.import_module(f".kernels.{module}", __package__)
