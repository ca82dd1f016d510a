"""The sums over runs that the vector loop keeps, with control variates and without."""

import numpy as np

from ...runtime.compiling import part, routine
from ...runtime.structs import onward
from ...runtime.vectors import LANES, greater, load, select, store, summed
from .batch import Batch
from .functions import Pointer, Vector, combined


@part
def _add(pointer: Pointer, row: int, values: Vector) -> None:
    store(pointer, LANES * row, load(pointer, LANES * row) + values)


@routine
def _add_products(products: Pointer, rows: Pointer, count: int) -> None:
    """To the lower triangle."""
    for i in range(count):
        values = load(rows, LANES * i)
        for j in range(i + 1):
            products[count * i + j] += summed(values * load(rows, LANES * j))


@routine
def add_surprise(batch: Batch, z: Pointer) -> None:
    """A piece's surprise is its change less what the propensities foretold. Add what that does by the next report."""
    integrals, surprises, species = onward(z, batch.integrals), onward(z, batch.entered), batch.species
    movers, moves, quantities = batch.movers, batch.moves, batch.quantities
    for i in range(species):
        surprise = load(z, LANES * (1 + i)) - load(surprises, LANES * i)
        for j in range(batch.mover_start[i], batch.mover_start[i + 1]):
            surprise = surprise - load(integrals, movers[j]) * moves[j]
        store(surprises, LANES * i, surprise)
    matrix, response = onward(batch.responses, batch.cell * species * quantities), onward(z, batch.response)
    for j in range(quantities):
        _add(response, j, combined(surprises, species, matrix, quantities, j))
    channels = batch.channels
    sums = onward(batch.by_group, LANES * (channels + species) * (batch.tile % 2 * batch.cells + batch.cell))
    for k in range(channels + species):  # the surprises lie after the integrals
        _add(sums, k, load(integrals, LANES * k))
        store(integrals, LANES * k, 0.0)


@routine
def add_partition(batch: Batch, z: Pointer, dose: int, before: Pointer, after: Pointer) -> None:
    """A division's surprise is what it leaves beyond its share."""
    surprise, quantities = load(after, 0) - load(before, 0) * batch.kept[dose], batch.quantities
    for j in range(quantities):
        _add(onward(z, batch.response), j, surprise * batch.partitions[dose * quantities + j])
    _add(batch.divided, batch.tile % 2 * np.int64(batch.dose_start[batch.cells]) + dose, load(before, 0))


@routine
def add_plain(batch: Batch, held: Pointer) -> None:
    """Add four powers of the counts, about those of the first run. Lanes beyond the last run count for nothing."""
    species, first, is_run = batch.species, batch.stretch * batch.species, load(held, 0) < batch.runs
    for i in range(species):
        counts = load(held, LANES * (1 + i))
        if batch.tile == 0 and batch.block == 0:
            batch.origin[first + i] = held[LANES * (1 + i)]
        store(batch.highest, LANES * i, greater(select(is_run, counts, 0.0), load(batch.highest, LANES * i)))
        power = x = select(is_run, counts - batch.origin[first + i], 0.0)
        store(batch.spare, LANES * i, x)
        for k in range(4):
            batch.powers[k * batch.reports * species + first + i] += summed(power)
            power = power * x
    _add_products(onward(batch.products, first * species), batch.spare, species)


@routine
def add_controlled(batch: Batch, z: Pointer, held: Pointer) -> None:
    """Carry Y on from the last report, with the response since. Then add X and Y to the sums of their groups."""
    species, quantities, report, x = batch.species, batch.quantities, batch.stretch, batch.spare
    y, kept = onward(x, LANES * quantities), onward(held, LANES * (1 + batch.width))
    carry, weights = (
        onward(batch.carries, report * species * quantities),
        onward(batch.weights, report * species * quantities),
    )
    for i in range(species):
        counts = load(held, LANES * (1 + i))
        store(batch.highest, LANES * i, greater(counts, load(batch.highest, LANES * i)))
        store(x, LANES * i, counts - batch.origin[report * species + i])
    for j in range(quantities):
        store(y, LANES * j, combined(kept, species, carry, quantities, j) + load(z, batch.response + LANES * j))
        store(z, batch.response + LANES * j, 0.0)
        if j >= species:
            store(x, LANES * j, combined(x, species, weights, quantities, j))
    for i in range(species):
        store(kept, LANES * i, load(y, LANES * i))
    for k in range(2):
        rows, place = onward(x, LANES * quantities * k), (batch.tile % 2 * batch.reports + report) * 2 + k
        for j in range(quantities):
            values = load(rows, LANES * j)
            _add(batch.powers, 2 * place * quantities + j, values)
            _add(batch.powers, (2 * place + 1) * quantities + j, values * values)
        _add_products(onward(batch.products, place * species * species), rows, species)
