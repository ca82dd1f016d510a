"""One implicit step of the probabilities and of their tangents, which all share its factorisation.

A tangent s obeys ds/dt = Q s + dQ p, so its step is (I - c Q) s = b + c dQ p, with the new p.
"""

from ...runtime.addresses import doubles, ints, status_of, words
from ...runtime.compiling import callback, part
from .. import space as s
from .flows import Pointer
from .steps import bring_rates_to

RARE = 1e-6  # below this probability errors stay a fixed share of it, since a likelihood takes its logarithm
SLACK = 100.0  # times the probabilities' tolerance, for a tangent; less takes more steps than a search has use for


@part
def _add_source(space: Pointer, nudged: Pointer, p: Pointer, right: Pointer) -> None:
    numbers, stretch = doubles(space[s.NUMBERS]), doubles(nudged[s.NUMBERS])[s.STRETCH]
    if nudged[s.RATE_TAPE]:
        bring_rates_to(nudged, stretch * numbers[s.TRIED])
        status_of(nudged[s.WEIGH], nudged[s.NUDGED])
    source, target, moved = ints(space[s.SOURCE]), ints(space[s.TARGET]), ints(nudged[s.MOVED])
    flow, other, scale, count = doubles(space[s.FLOW]), doubles(nudged[s.FLOW]), numbers[s.C] / s.NUDGE, space[s.COUNT]
    for k in range(nudged[s.MOVED_COUNT]):
        edge = moved[k]
        change = scale * (stretch * other[edge] - flow[edge]) * p[source[edge]]
        right[target[edge]] += change
        right[source[edge]] -= change if target[edge] < count else 0.0


@part
def _shift(space: Pointer, entries: int) -> None:
    for slot in (s.RIGHT, s.GUESS, s.X, s.WEIGHT):
        space[slot] += 8 * entries


@callback("int32(int64)")
def solve(address: int) -> int:
    """Gives 1 if an iteration has not converged. It also sets the weights of the errors."""
    space = words(address)
    whole, tangents, numbers = space[s.SIZE], space[s.NUDGED_COUNT], doubles(space[s.NUMBERS])
    size, p, first = whole // (1 + tangents), doubles(space[s.X]), doubles(space[s.WEIGHT])
    for i in range(size):
        first[i] *= 1 + RARE * first[i]
    space[s.SIZE] = size
    is_unsolved, done, floor = status_of(space[s.SOLVE_ONE], address), 0, numbers[s.FLOOR]
    while done < tangents and not is_unsolved:
        _shift(space, size)
        weight, guess = doubles(space[s.WEIGHT]), doubles(space[s.GUESS])
        for i in range(size):
            weight[i] = 1 / (SLACK * SLACK * (abs(p[i]) + floor) + SLACK * abs(guess[i]))
        _add_source(space, words(words(space[s.NUDGED])[done]), p, doubles(space[s.RIGHT]))
        is_unsolved, done = status_of(space[s.SOLVE_ONE], address), done + 1
    _shift(space, -done * size)
    space[s.SIZE] = whole
    return is_unsolved
