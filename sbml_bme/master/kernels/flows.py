"""The rate of each move in each state."""

import math

import numpy as np

from ...runtime.addresses import doubles, ints, status_of, words
from ...runtime.compiling import callback, part
from ...solvers.callbacks import run_tape as run_tape
from .. import space as s

Pointer = np.ndarray  # indexed like an array, but without a length
ROUNDING = 1e-13  # what is left of terms, or of chances, that cancel


@part
def propensity(space: Pointer, state: int, reaction: int) -> tuple[float, bool]:
    """Its value, and whether the reactants are there. A general law may be negative or undefined."""
    row, rates = doubles(space[s.ROWS] + 8 * state * space[s.WIDTH]), doubles(space[s.RATES])
    terms, starts, taken = words(space[s.TERM_START]), words(space[s.REACTANT_START]), doubles(space[s.TAKEN])
    law, total, size, is_possible = words(space[s.LAW])[reaction], 0.0, 0.0, False
    for term in range(terms[reaction], terms[reaction + 1]):
        ways = 1.0
        for k in range(starts[term], starts[term + 1]):
            ways *= (row[words(space[s.REACTANT])[k]] - taken[k]) / (taken[k] + 1)
        if ways > 0:
            if law:
                z = doubles(space[s.Z])
                for i in range(space[s.WIDTH]):
                    z[1 + i] = row[i]
                status_of(space[s.RUN_TAPE], law, space[s.RATES], space[s.Z])
                ways = z[words(space[s.LAW_VALUE])[reaction]]
            value = rates[words(space[s.TERM_RATE])[term]] * ways
            total, size, is_possible = total + value, size + abs(value), True
    return total if law or total > ROUNDING * size else 0.0, is_possible


@part
def _times_log(count: float, x: float) -> float:
    return count * math.log(x) if count else 0.0


@part
def _probability(kind: int, size: float, first: float, last: float) -> float:
    """Of one size of a yield."""
    if kind == s.LISTED:
        return first
    log = -math.lgamma(size + 1)
    if kind == s.POISSON:
        return math.exp(log + _times_log(size, first) - first)
    if kind == s.BINOMIAL:
        left = np.floor(first + 0.5) - size
        log += math.lgamma(left + size + 1) - math.lgamma(abs(left) + 1)
        return math.exp(log + _times_log(size, last) + _times_log(left, 1 - last)) if left >= 0 else 0.0
    shape = 1.0 if kind == s.GEOMETRIC else last
    log += math.lgamma(shape + size) - math.lgamma(shape) - shape * math.log1p(first / shape)
    return math.exp(log + _times_log(size, first / (first + shape)))


@callback("int32(int64)")
def weigh(address: int) -> int:
    """Bring the chances of the moves, and the flows of the chosen edges, to the rates."""
    space = words(address)
    rates, chance, starts = doubles(space[s.RATES]), doubles(space[s.CHANCE]), words(space[s.DRAW_START])
    for reaction in range(space[s.REACTIONS]):
        rest = 1.0
        for move in range(words(space[s.MOVE_START])[reaction], words(space[s.MOVE_START])[reaction + 1]):
            chance[move] = 1.0
            for k in range(starts[move], starts[move + 1]):
                draw = words(space[s.DRAWS] + 32 * k)
                if draw[0] == s.REST:
                    chance[move] = rest if rest > 100 * ROUNDING else 0.0
                else:
                    chance[move] *= _probability(draw[0], float(draw[1]), rates[draw[2]], rates[draw[3]])
            rest -= chance[move]
    source, moves, flow, share = (
        ints(space[s.SOURCE]),
        ints(space[s.MOVE]),
        doubles(space[s.FLOW]),
        doubles(space[s.SHARE]),
    )
    state, reaction, value = -1, -1, 0.0
    for k in range(space[s.CHOSEN_COUNT]):
        edge = ints(space[s.CHOSEN])[k]
        if source[edge] != state or words(space[s.REACTION_OF])[moves[edge]] != reaction:
            state, reaction = source[edge], words(space[s.REACTION_OF])[moves[edge]]
            value = propensity(space, state, reaction)[0]
        flow[edge] = value * chance[moves[edge]] * share[edge]
    return 0
