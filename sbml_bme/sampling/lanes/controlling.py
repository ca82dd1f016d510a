"""What the vector loop does for control variates. Here the lanes of a row are species, and then totals of them."""

from ...runtime.addresses import doubles
from ...runtime.compiling import part
from ...runtime.vectors import LANES, ROW, filled, load, store
from .batch import Batch
from .functions import Vector


@part
def _product(batch: Batch, numbers: int, matrices: int, which: int, block: int) -> Vector:
    """One block of a number for each species times one of some matrices."""
    total, first = filled(0.0), matrices + ROW * (which * batch.species * batch.blocks + block)
    for i in range(batch.species):
        total += load(first + ROW * batch.blocks * i) * doubles(numbers)[i]
    return total


@part
def _add(address: int, values: Vector) -> None:
    store(address, load(address) + values)


@part
def add_surprise(batch: Batch, lane: int, run: int, cell: int) -> None:
    """A cell's surprise is its change less what the propensities foretold. Add what that does by the next output."""
    integrals, own, sums, before = doubles(batch.integrals), batch.own_integrals, batch.group_integrals, 0.0
    first = (run * batch.groups // batch.runs * batch.cells + cell) * batch.channels
    for k in range(batch.channels):
        own[k], before = integrals[LANES * k + lane] - before, integrals[LANES * k + lane]
        integrals[LANES * k + lane] = 0.0
        sums[first + k] += own[k]
    for i in range(batch.species):
        surprise = batch.x[LANES * i + lane] - batch.entered[LANES * i + lane]
        for j in range(batch.mover_start[i], batch.mover_start[i + 1]):
            surprise -= batch.moves[j] * own[batch.movers[j]]
        doubles(batch.spare)[i] = surprise
    for block in range(batch.blocks):
        _add(
            batch.controls + ROW * (lane * batch.blocks + block),
            _product(batch, batch.spare, batch.responses, cell, block),
        )


@part
def add_report(batch: Batch, lane: int, run: int, report: int) -> None:
    """Add X and Y to their sums, and carry Y on to the next output."""
    species, blocks, group = batch.species, batch.blocks, run * batch.groups // batch.runs
    counts, y, control = batch.spare, batch.spare + ROW * blocks, batch.controls + ROW * lane * blocks
    for i in range(species):
        doubles(counts)[i] = batch.x[LANES * i + lane] - batch.origin[report * species + i]
    for block in range(blocks):
        store(y + ROW * block, load(control + ROW * block))
    for block in range(blocks):
        for k in range(2):
            values = load(y + ROW * block) if k else _product(batch, counts, batch.weights, report, block)
            sums = batch.group_sums + ROW * (((group * batch.reports + report) * 2 + k) * 2 * blocks + block)
            _add(sums, values)
            _add(sums + ROW * blocks, values * values)
            products = batch.products + ROW * (
                ((group % 2 * batch.reports + report) * 2 + k) * species * blocks + block
            )
            for i in range(species):
                _add(products + ROW * blocks * i, values * doubles(y if k else counts)[i])
        store(
            control + ROW * block,
            _product(batch, y, batch.carries, report, block) if report + 1 < batch.reports else filled(0.0),
        )
