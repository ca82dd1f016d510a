"""The loop over blocks of runs. A block goes through each cell in step, so all but the firings is done for all at once.

Its lanes wait for the slowest. So after each report, the runs of each lane are sorted by pace into new blocks.
"""

import numpy as np

from ...runtime.addresses import number_from
from ...runtime.compiling import kernel, part, routine
from ...runtime.structs import onward, pointer_to
from ...runtime.vectors import LANES, greater, lanes_of, lesser, like, load, store, width_of
from .batch import BAD_RATE, DEPTH, STOPPED, TOO_LARGE, Batch, batch_at
from .firing import advance
from .functions import Pointer, next_uniform
from .summing import add_controlled, add_partition, add_plain, add_surprise


@part
def _held_rows(batch: Batch) -> int:
    return 1 + batch.width + (batch.halves - 1) * batch.species


@part
def _held(batch: Batch, stretch: int, block: int) -> Pointer:
    return onward(batch.held, LANES * _held_rows(batch) * ((stretch & 1) * DEPTH + block))


@part
def _sort(batch: Batch, depth: int) -> None:
    order = batch.order
    for block in range(depth):
        key = (load(batch.paces, LANES * block) & -DEPTH) | block
        for k in range(block):
            other = load(order, LANES * k)
            store(order, LANES * k, lesser(key, other))
            key = greater(key, other)
        store(order, LANES * block, key)


@routine
def _divide(batch: Batch, z: Pointer, dose: int, counts: Pointer) -> None:
    before = onward(z, batch.entered)  # it is free between two cells
    store(before, 0, load(counts, 0))
    for lane in range(LANES):
        batch.luck[0], luck = next_uniform(batch.luck[0])
        counts[lane] = number_from(batch.binomial, np.float64(counts[lane]), batch.kept[dose], luck)
    if batch.halves > 1:
        add_partition(batch, z, dose, before, counts)


@part
def _dose(batch: Batch, z: Pointer) -> None:
    for j in range(batch.dose_start[batch.cell], batch.dose_start[batch.cell + 1]):
        row = LANES * (1 + np.int64(batch.dosed[j]))
        if 0 < batch.kept[j] < 1:
            _divide(batch, z, np.int64(j), onward(z, row))
        else:
            store(z, row, load(z, row) * batch.kept[j])
        store(z, row, load(z, row) + batch.dose[j])


@routine
def _take_up(batch: Batch, z: Pointer, first: int) -> None:
    """Fill the lanes with the runs from `first` on, or with those whose turn it is."""
    held, width, count = _held(batch, batch.stretch, batch.block), batch.width, _held_rows(batch)
    if batch.stretch:
        places, before = batch.fired, _held(batch, batch.stretch - 1, 0)
        for lane in range(LANES):
            places[lane] = (batch.order[LANES * batch.block + lane] & (DEPTH - 1)) * LANES * count + lane
        for i in range(count):
            row, source = onward(held, LANES * i), onward(before, LANES * i)
            for lane in range(LANES):
                row[lane] = source[places[lane]]
    else:
        for i in range(1 + width, count):
            store(held, LANES * i, 0.0)
        for lane in range(LANES):
            held[lane], state = first + lane, onward(batch.states, width * min(first + lane, batch.runs - 1))
            for i in range(width):
                held[LANES * (1 + i) + lane] = state[i]
    for i in range(1, 1 + width):
        store(z, LANES * i, load(held, LANES * i))
    store(batch.paces, LANES * batch.block, 0)
    batch.cell = batch.stretch_start[batch.stretch]
    if not batch.stretch:
        _dose(batch, z)


@routine
def _report(batch: Batch, z: Pointer) -> None:
    held, reported = _held(batch, batch.stretch, batch.block), batch.reported
    for i in range(1, 1 + batch.species):
        store(held, LANES * i, load(z, LANES * i))
    for lane in range(LANES):
        if held[lane] < batch.runs:
            sample = onward(batch.samples, (batch.stretch * batch.runs + int(held[lane])) * reported)
            for i in range(reported):
                sample[i] = held[LANES * (1 + i) + lane]
    if batch.halves > 1:
        add_controlled(batch, z, held)
    else:
        add_plain(batch, held)


@part
def _cross(batch: Batch, address: int, z: Pointer) -> int:
    """Take the block to the end of its cell. Gives 0, or what stopped it."""
    if not batch.is_within:
        for j in range(batch.renewed_count):
            store(z, batch.renewed[j], batch.by_cell[batch.cell * batch.renewed_count + j])
        store(batch.left, 0, load(batch.left, 0) + batch.lengths[batch.cell])
    batch.is_within = 1
    while batch.is_within:
        top = like(z, 0.0)
        for i in range(batch.species):
            counts = load(z, LANES * (1 + i))
            store(z, batch.entered + LANES * i, counts)
            top = greater(top, counts)
        if width_of(z) == 32 and lanes_of(top > batch.most):
            return TOO_LARGE
        if batch.firings > batch.max_firings or batch.stop[0]:
            return STOPPED
        batch.is_within = not advance(batch, address, z)
        if batch.bad:
            return BAD_RATE
        if batch.halves > 1:
            add_surprise(batch, z)
    batch.cell += 1
    _dose(batch, z)
    return 0


@kernel(error_model="numpy")
def simulate(address: int, numbers: np.ndarray) -> int:
    """Gives the steps that lanes took, or what stopped them. After TOO_LARGE it can go on in double precision."""
    batch, z = batch_at(address), pointer_to(numbers)
    blocks = (batch.runs + LANES - 1) // LANES // batch.halves
    while batch.tile // batch.halves * DEPTH < blocks:
        first = batch.tile // batch.halves * DEPTH
        depth = min(DEPTH, blocks - first)
        if not batch.is_within:
            if batch.stretch and not batch.block:
                _sort(batch, depth)
            _take_up(batch, z, LANES * (batch.tile % batch.halves * blocks + first + batch.block))
        while batch.cell < batch.stretch_start[batch.stretch + 1]:
            fault = _cross(batch, address, z)
            if fault:
                return fault
        _report(batch, z)
        batch.block = (batch.block + 1) % depth
        if not batch.block:
            batch.stretch = (batch.stretch + 1) % batch.reports
            batch.tile += not batch.stretch
    return batch.firings
