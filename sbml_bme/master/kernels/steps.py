"""Backward differentiation of orders 1 to 5, in Nordsieck's form. The equation is linear, so a step is one solve.

An error e counts as the root of the sum of e^2 / p. That many SDs is the most that it moves any average, so a rare
outcome is followed as closely as it matters.
"""

import math

import numpy as np

from ...runtime.addresses import doubles, status_of, words
from ...runtime.compiling import kernel, part
from ...solvers import workspace as w
from ...solvers.callbacks import on_curve
from .. import space as s
from .flows import Pointer

# By order k, the coefficients of (1 + x)(1 + x/2)...(1 + x/k).
CORRECTIONS = np.zeros((s.MOST_ORDER + 1, s.MOST_ORDER + 1))
CORRECTIONS[:, 0] = 1
for _k in range(1, s.MOST_ORDER + 1):
    CORRECTIONS[_k, 1:] = CORRECTIONS[_k - 1, 1:] + CORRECTIONS[_k - 1, :-1] / _k
SAFETY, LEAST_GAIN, MOST_GAIN = 0.8, 1.15, 20.0  # of a step's size; a small change is not worth a new factorisation
STATE_WORK = 1.6e-8  # seconds for each state in a step, besides the solve

Powers = tuple[float, float, float, float, float]  # of a step over that of the history, and 0 beyond the order


@part
def bring_rates_to(space: Pointer, time: float) -> None:
    numbers, rates = doubles(space[s.NUMBERS]), doubles(space[s.RATES])
    rates[space[s.TIME]] = time = min(numbers[s.ORIGIN] + time, numbers[s.LAST])
    for k in range(space[s.CURVE_COUNT]):
        curve = words(words(space[s.CURVES])[k])
        rates[curve[w.PLACE]] = on_curve(curve, time)
    status_of(space[s.RUN_TAPE], space[s.RATE_TAPE], space[s.RATES], space[s.RATES])
    numbers[s.FACTORED] = 0.0
    numbers[s.WORK] += 3 * STATE_WORK * space[s.CHOSEN_COUNT]


@part
def _terms(history: int, state: int, r: Powers) -> tuple[float, float, float, float, float, float]:
    """A state's Taylor terms."""
    z = doubles(history + 8 * s.COLUMNS * state)
    return z[0], z[1] * r[0], z[2] * r[1], z[3] * r[2], z[4] * r[3], z[5] * r[4]


@part
def _powers(space: Pointer, h: float) -> Powers:
    r, order = h / doubles(space[s.NUMBERS])[s.SCALE], space[s.ORDER]
    return (
        r,
        r**2 if order > 1 else 0.0,
        r**3 if order > 2 else 0.0,
        r**4 if order > 3 else 0.0,
        r**5 if order > 4 else 0.0,
    )


@part
def _predict(space: Pointer, h: float) -> None:
    numbers, share = doubles(space[s.NUMBERS]), 1 / CORRECTIONS[space[s.ORDER], 1]
    guess, right, weight = doubles(space[s.GUESS]), doubles(space[s.RIGHT]), doubles(space[s.WEIGHT])
    numbers[s.C], floor = h * share, numbers[s.FLOOR] + numbers[s.GRACE]
    history, powers = space[s.HISTORY], _powers(space, h)
    for i in range(space[s.SIZE]):
        z0, z1, z2, z3, z4, z5 = _terms(history, i, powers)
        guess[i] = value = z0 + z1 + z2 + z3 + z4 + z5
        right[i] = value - share * (z1 + 2 * z2 + 3 * z3 + 4 * z4 + 5 * z5)
        weight[i] = 1 / (abs(value) + floor)


@part
def _accept(space: Pointer, h: float) -> tuple[float, float]:
    """Move the history on. Gives the squared sizes of its last term, and of the change in the correction."""
    x, guess, weight, order = doubles(space[s.X]), doubles(space[s.GUESS]), doubles(space[s.WEIGHT]), space[s.ORDER]
    l1, l2, l3 = CORRECTIONS[order, 1], CORRECTIONS[order, 2], CORRECTIONS[order, 3]
    l4, l5, last, change = CORRECTIONS[order, 4], CORRECTIONS[order, 5], 0.0, 0.0
    history, powers = space[s.HISTORY], _powers(space, h)
    for i in range(space[s.SIZE]):
        _, z1, z2, z3, z4, z5 = _terms(history, i, powers)
        z, e = doubles(history + 8 * s.COLUMNS * i), x[i] - guess[i]
        z[0] = x[i]
        z[1] = z1 + 2 * z2 + 3 * z3 + 4 * z4 + 5 * z5 + l1 * e
        z[2] = z2 + 3 * z3 + 6 * z4 + 10 * z5 + l2 * e
        z[3] = z3 + 4 * z4 + 10 * z5 + l3 * e
        z[4] = z4 + 5 * z5 + l4 * e
        z[5] = z5 + l5 * e
        last += z[order] * z[order] * weight[i]
        change += (e - z[6]) * (e - z[6]) * weight[i]
        z[6] = e
    return last, change


@part
def _gain(space: Pointer, error: float, order: int) -> float:
    """The factor by which a step of this order, with this error, could grow."""
    return SAFETY * (doubles(space[s.NUMBERS])[s.TOLERANCE] / (error + 1e-300)) ** (1.0 / (order + 1))


@part
def _choose(space: Pointer, error: float, last: float, change: float) -> None:
    """Take the order that allows the longest step."""
    order, history = space[s.ORDER], doubles(space[s.HISTORY])
    same = _gain(space, error, order)
    lower = 0.95 * _gain(space, math.sqrt(last) * math.gamma(order), order - 1) if order > 1 else 0.0
    higher = 0.95 * _gain(space, math.sqrt(change) / (order + 2), order + 1) if order < s.MOST_ORDER else 0.0
    best, space[s.WAIT] = max(same, max(lower, higher)), 2
    if 0.9 < best < LEAST_GAIN:
        return
    if best == higher:
        share = 1 / math.gamma(order + 2)
        for i in range(space[s.SIZE]):
            history[s.COLUMNS * i + order + 1] = history[s.COLUMNS * i + 6] * share
    space[s.ORDER] = order = order + 1 if best == higher else order if best == same else order - 1
    doubles(space[s.NUMBERS])[s.H] *= min(best, MOST_GAIN)
    space[s.WAIT] = order + 1


@kernel(error_model="numpy", fastmath={"contract"})
def advance(address: int, times_at: int, count: int, stops_at: int, out_at: int, work: float) -> tuple[int, int]:
    """Fill a row of `out` for each time, with at most so much work. Gives the rows filled, and how it ended.

    No step passes one of the stops, and none is taken that would let more than is allowed meet the edge.
    """
    space, times, stops, filled, stop, failures = words(address), doubles(times_at), doubles(stops_at), 0, 0, 0
    numbers, x, guess, size = doubles(space[s.NUMBERS]), doubles(space[s.X]), doubles(space[s.GUESS]), space[s.SIZE]
    while filled < count:
        now, order = numbers[s.NOW], space[s.ORDER]
        if times[filled] <= now:
            powers = _powers(space, times[filled] - now)
            for i in range(size):
                z0, z1, z2, z3, z4, z5 = _terms(space[s.HISTORY], i, powers)
                doubles(out_at)[filled * size + i] = z0 + z1 + z2 + z3 + z4 + z5
            filled += 1
            continue
        if numbers[s.WORK] > work:
            break
        while stops[stop] <= now:
            stop += 1
        h, left = numbers[s.H], stops[stop] - now
        h = numbers[s.H] = left if 1.05 * h >= left else min(h, left / 2)
        numbers[s.TRIED] = then = stops[stop] if h == left else now + h
        if not h > 1e-300 or (then == now and failures):
            return filled, s.FAILED
        if space[s.RATE_TAPE]:
            bring_rates_to(space, then)
            status_of(space[s.WEIGH], address)
        _predict(space, h)
        numbers[s.WORK] += STATE_WORK * (size + 50)
        if status_of(space[s.SOLVE], address):
            return filled, s.UNSOLVED
        error = 0.0
        for i in range(size):
            error += (x[i] - guess[i]) * (x[i] - guess[i]) * doubles(space[s.WEIGHT])[i]
        error = math.sqrt(error) / (order + 1)
        if not error <= numbers[s.TOLERANCE]:
            failures, gain = failures + 1, _gain(space, error, order)
            numbers[s.H] *= gain if gain > 0.1 and failures < 3 else 0.1
            space[s.ORDER], space[s.WAIT] = order - 1 if failures > 1 and order > 1 else order, order + 1
        elif x[space[s.COUNT]] > numbers[s.ALLOWED] + numbers[s.ALLOWED_RATE] * then:
            return filled, s.LEAKING
        else:
            last, change = _accept(space, h)
            numbers[s.NOW], numbers[s.SCALE], failures = then, h, 0
            numbers[s.GRACE] *= 0.25
            space[s.WAIT] -= 1
            if space[s.WAIT] <= 0:
                _choose(space, error, last, change)
    return filled, s.GOING
