"""A chain's steady state with its derivatives. Each number is a record: its value, then its slope by each ln parameter.

The elimination is that of Grassmann, Taksar and Heyman. It never subtracts, so even far tails keep all their digits.
"""

import math
from typing import Any

import numpy as np

from ....moments.operations import TIMES
from ....moments.tape_kernels import operate, partial
from ....network.laws.general_rates import NEGLIGIBLE
from ....runtime.compiling import part, routine
from ....runtime.structs import pointer_to

HUGE, TINY = 1e150, 1e-290


@routine
def run_tape(chain: Any, point: np.ndarray, z: np.ndarray) -> None:
    d = z.shape[1]
    for k in range(z.size):
        pointer_to(z)[k] = 0.0
    z[0, 0] = 1.0
    for k in range(len(point)):
        z[1 + k, 0] = math.exp(point[k])
        if d > 1:
            z[1 + k, 1 + k] = z[1 + k, 0]
    for k in range(len(chain.row)):
        row, op, weight = chain.row[k], chain.op[k], chain.weight[k]
        a, b, c = z[chain.factors[k, 0], 0], z[chain.factors[k, 1], 0], z[chain.factors[k, 2], 0]
        z[row, 0] += weight * (a * b * c if op == TIMES else operate(op, a, b, c))
        for j in range(3 if d > 1 else 0):
            slope = weight * partial(op, j, a, b, c) if chain.factors[k, j] else 0.0
            if slope != 0:
                for s in range(1, d):
                    z[row, s] += slope * z[chain.factors[k, j], s]


@part
def _fill(chain: Any, z: Any, band: Any, d: int) -> bool:
    """Whether every edge has a rate."""
    place, ways = pointer_to(chain.place), pointer_to(chain.ways)
    first, second, is_sound = pointer_to(chain.first), pointer_to(chain.second), True
    for k in range(len(chain.states) * (chain.up + chain.down + 1) * d):
        band[k] = 0.0
    for k in range(len(chain.place)):
        at, a, b = place[k] * d, first[k] * d, second[k] * d
        left, right = ways[k] * z[a], ways[k] * z[b]
        is_sound &= -NEGLIGIBLE <= left * z[b] < np.inf
        if left * z[b] > TINY:
            band[at] += left * z[b]
            for s in range(1, d):
                band[at + s] += left * z[b + s] + right * z[a + s]
    return is_sound


@part
def _eliminate(band: Any, count: int, up: int, down: int, d: int, total: Any) -> None:
    """Take out the states from the last on, and pass the edges into each on to where it leads."""
    width = up + down
    for n in range(count - 1, 0, -1):
        lowest = max(n - down, 0)
        for s in range(d):
            leaving = 0.0
            for j in range(lowest, n):
                leaving += band[(j * width + n + up) * d + s]
            total[s] = leaving
        stay = 1 / total[0]
        for i in range(max(n - up, 0), n):
            into = (n * width + i + up) * d
            if band[into] == 0:
                continue
            band[into] = share = band[into] * stay
            for s in range(1, d):
                band[into + s] = (band[into + s] - share * total[s]) * stay
            for j in range(lowest, n):
                out, past = (j * width + n + up) * d, (j * width + i + up) * d
                rate = band[out]
                if rate != 0 and i != j:
                    band[past] += share * rate
                    for s in range(1, d):
                        band[past + s] += band[into + s] * rate + share * band[out + s]


@part
def _substitute(band: Any, count: int, up: int, down: int, d: int, p: Any) -> None:
    """The probabilities, but for a common factor."""
    for k in range(count * d):
        p[k] = 0.0
    p[0] = 1.0
    for n in range(1, count):
        for i in range(max(n - up, 0), n):
            into = (n * (up + down) + i + up) * d
            share, level = band[into], p[i * d]
            if share != 0 and level > TINY:
                p[n * d] += share * level
                for s in range(1, d):
                    p[n * d + s] += band[into + s] * level + share * p[i * d + s]
        if p[n * d] > HUGE:
            scale = 1 / p[n * d]
            for k in range((n + 1) * d):
                p[k] *= scale


@part
def _solved(chain: Any, arrays: Any, d: int) -> bool:
    z, band, p = arrays
    if not _fill(chain, z, band, d):
        return False
    _eliminate(band, len(chain.states), chain.up, chain.down, d, p)
    _substitute(band, len(chain.states), chain.up, chain.down, d, p)
    return True


@routine
def settle(chain: Any, point: np.ndarray, work: Any) -> bool:
    """Put the counted species' distribution in `work.marginal`, with slopes in its later rows. False if it has none."""
    marginal, p, count = work.marginal, work.p, len(chain.states)
    d, arrays = len(marginal), (pointer_to(work.z), pointer_to(work.band), pointer_to(p))
    run_tape(chain, point, work.z)
    # The usual length of a record is spelled out, since loops of a known length run faster.
    if not (_solved(chain, arrays, 4) if d == 4 else _solved(chain, arrays, d)):
        return False
    scale = 1.0
    for s in range(d):
        own = 0.0
        for m in range(marginal.shape[1]):
            marginal[s, m] = 0.0
        for n in range(count):
            if chain.is_real[n]:
                marginal[s, chain.states[n, chain.counted]] += p[n, s]
                own += p[n, s]
        if not math.isfinite(own):
            return False
        scale, change = (1 / own, 0.0) if s == 0 else (scale, own * scale)
        for m in range(marginal.shape[1]):
            value = marginal[s, m] * scale - change * marginal[0, m]
            marginal[s, m] = value if abs(value) > TINY else 0.0
    return True
