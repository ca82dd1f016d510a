"""One step in every lane: propensities, the choice of a channel, and its firing."""

import math

from numba.cpython.unsafe.numbers import trailing_zeros

from ...moments.tape_kernels import operate
from ...network.laws.general_rates import NEGLIGIBLE
from ...runtime.addresses import status_of
from ...runtime.compiling import callback, part, routine
from ...runtime.structs import onward
from ...runtime.vectors import (
    LANES,
    as_doubles,
    as_singles,
    bits_of,
    from_bits,
    greater,
    lanes_of,
    lesser,
    like,
    load,
    select,
    shifted_with_sign,
    sqrt,
    store,
    width_of,
)
from .batch import PIECE, Batch, batch_at
from .code import DIVIDE, EXP, GATE, LN, MIX, POWER, ROOT, TIMES
from .functions import Pointer, Vector, exp, exponential, ln, next_uniform, random_bits, single_exp, single_ln

ALL = 2**LANES - 1
LARGEST = 2.0**127  # in single precision; comparing with infinity compiles to slower code


@callback("int32(int64, int64)")
def lane_by_lane(address: int, op: int) -> int:
    spare = batch_at(address).spare
    for lane in range(LANES):
        spare[lane] = operate(op, spare[lane], spare[LANES + lane], spare[2 * LANES + lane])
    return 0


@part
def _applied(batch: Batch, address: int, op: int, x: Vector, y: Vector, third: Vector) -> Vector:
    """Any operation but the commonest. Single precision has only powers."""
    if op == ROOT:
        return sqrt(x)
    if width_of(x) == 32:
        power = like(x, single_exp(single_ln(as_singles(x)) * y))
        return select((x > 0) & (x < LARGEST), power, x)
    if op == MIX:
        return select(x >= 1, y, select(x <= 0, third, third + x * (y - third)))
    if op in (EXP, LN) or (op == POWER and lanes_of((x >= 0) & (y * y > 0)) == ALL):
        found = as_doubles(x) if op == EXP else ln(as_doubles(x))
        return like(x, found if op == LN else exp(found * y))
    store(batch.spare, 0, x)
    store(batch.spare, LANES, y)
    store(batch.spare, 2 * LANES, third)
    status_of(batch.others, address, op)
    return like(x, load(batch.spare, 0))


@part
def _work_out(batch: Batch, address: int, z: Pointer) -> None:
    """Carry out the instructions."""
    steps, scales = batch.steps, onward(z, batch.numbers)
    for k in range(batch.step_count):
        step = onward(steps, 6 * k)
        op, b, value = step[0], step[3], load(z, step[2])
        if op == TIMES:
            if b:
                value = value * load(z, b)
                if step[4]:
                    value = value * load(z, step[4])
        elif op == DIVIDE:
            value = value / load(z, b)
        elif op == GATE:
            value = select(load(z, b) > 0, value, 0.0)
        else:
            value = _applied(batch, address, op, value, load(z, b), load(z, step[4]))
        if step[5]:
            store(z, step[1], value * scales[k] + load(z, step[5]))
        else:
            store(z, step[1], value * scales[k])


@part
def _total_propensity(batch: Batch, z: Pointer) -> Vector:
    """It keeps each channel's, and marks the lanes in which one is no rate."""
    factors, strengths, out = batch.factors, onward(z, batch.numbers + batch.step_count), onward(z, batch.propensities)
    total = lowest = like(z, 0.0)
    for k in range(batch.product_count):
        value = load(z, factors[2 * k]) * load(z, factors[2 * k + 1]) * strengths[k]
        total += value
        store(out, LANES * k, value)
    for k in range(batch.product_count, batch.channels):
        value = select(load(z, factors[2 * k + 1]) > 0, load(z, factors[2 * k]) * strengths[k], 0.0)
        lowest, value = lesser(value, lowest), greater(like(z, 0.0), value)
        total += value
        store(out, LANES * k, value)
    batch.bad = ALL & ~lanes_of((total < math.inf) & (lowest >= (total + 1) * -NEGLIGIBLE))
    return total


@routine
def _pick_exactly(batch: Batch, z: Pointer, lanes: int) -> None:
    """In double precision, and with further digits for the 24 of each lane's random number that `spare` holds."""
    while lanes:
        lane, total = trailing_zeros(lanes), 0.0
        own, lanes = onward(z, batch.propensities + lane), lanes & (lanes - 1)
        for k in range(batch.channels):
            total += own[LANES * k]
        batch.luck[0], further = next_uniform(batch.luck[0])
        rest = total * (batch.spare[lane] + further) * 2.0**-24
        for k in range(batch.channels):
            if rest >= 0 and own[LANES * k] > 0:
                batch.fired[lane], rest = k, rest - own[LANES * k]


@part
def _pick(batch: Batch, z: Pointer, total: Vector, fires: Vector, bits: Vector) -> None:
    """The first channel at which the propensities add up to more than a random share of their total.

    Where rounding could have decided that, it is done again exactly. So no rare channel is lost beside a fast one.
    """
    drawn, propensities = as_singles(bits >> 8), onward(z, batch.propensities)
    doubt = (batch.channels * (width_of(z) == 32) + 4) * 2.0**-23
    excess = select(fires, total * (doubt - drawn * 2.0**-24), -math.inf)
    passed, nearest = like(bits_of(total), 0), like(bits_of(total), -1)
    for k in range(batch.channels):
        excess += load(propensities, LANES * k)
        passed, nearest = passed + (bits_of(excess) >> (width_of(z) - 1)), lesser(nearest, bits_of(excess))
    store(batch.fired, 0, passed)
    unsure = lanes_of(fires & (from_bits(nearest) <= total * (2 * doubt)))
    if unsure:
        store(batch.spare, 0, drawn)
        _pick_exactly(batch, z, unsure)


@part
def _integrate(batch: Batch, z: Pointer, step: Vector) -> None:
    propensities, integrals = onward(z, batch.propensities), onward(z, batch.integrals)
    for k in range(batch.channels):
        store(integrals, LANES * k, load(integrals, LANES * k) + load(propensities, LANES * k) * step)


@part
def _fire(batch: Batch, z: Pointer) -> None:
    fired, packed, fields = batch.fired, batch.packed, batch.fields
    for j in range(batch.word_count):
        words, out = onward(batch.words, j * (batch.channels + 1)), onward(packed, LANES * j)
        for lane in range(LANES):
            out[lane] = words[fired[lane]]
    for i in range(batch.species):
        change = shifted_with_sign(load(packed, fields[3 * i]) << fields[3 * i + 1], fields[3 * i + 2])
        store(z, LANES * (1 + i), load(z, LANES * (1 + i)) + change)


@routine
def _add_yields(batch: Batch, z: Pointer) -> None:
    """Each size is looked up in its table."""
    for lane in range(LANES):
        for k in range(batch.yield_start[batch.fired[lane]], batch.yield_start[batch.fired[lane] + 1]):
            batch.luck[0], u = next_uniform(batch.luck[0])
            low, high = batch.table_start[k], batch.table_start[k + 1] - 1
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if batch.cumulative[middle] < u else (low, middle)
            z[LANES + batch.yielded[k] + lane] += low - batch.table_start[k]
            z[batch.entered + batch.yielded[k] + lane] += low - batch.table_start[k]


@routine
def advance(batch: Batch, address: int, z: Pointer) -> bool:
    """Take a piece of steps. Gives whether all lanes are near enough to the cell's end, or one has met a bad rate."""
    left, spent, random = like(z, load(batch.left, 0)), like(z, 0.0), batch.random
    leeway, has_yields = batch.leeways[batch.cell] if batch.halves > 1 else 0.0, batch.yield_start[batch.channels] > 0
    total, behind = spent, ALL
    for _ in range(PIECE):
        draw, bits = like(z, exponential(random_bits(random))), random_bits(random)
        _work_out(batch, address, z)
        total = _total_propensity(batch, z)
        batch.firings += LANES
        if batch.bad:
            break
        # A wait that passes the cell's end is dropped, since the next has no memory of it.
        wait = draw / total
        fires = spent + wait < left
        if batch.halves > 1:
            _integrate(batch, z, lesser(wait, left - spent))
        spent = lesser(spent + wait, left)
        _pick(batch, z, total, fires, bits)
        _fire(batch, z)
        if has_yields:
            _add_yields(batch, z)
        behind = lanes_of(spent + leeway < left)
        if not behind:
            break
    store(batch.paces, LANES * batch.block, bits_of(as_singles(total)))
    store(batch.left, 0, select(spent < left, greater(load(batch.left, 0) - spent, 0.0), 0.0))
    return not behind or batch.bad != 0
