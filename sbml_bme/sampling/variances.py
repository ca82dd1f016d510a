"""V of the control variates, for the groups of runs side by side. Importing this module loads Numba."""

import numpy as np

from ..runtime.compiling import kernel, part
from ..runtime.structs import onward, pointer_to
from ..runtime.vectors import LANES, like, load, store
from .lanes.functions import Pointer, Vector, combined


@part
def _moved(y: Pointer, of_y: Pointer, surprises: Pointer, of_surprises: Pointer, size: int, j: int) -> Vector:
    return combined(y, size, of_y, size, j) + combined(surprises, size, of_surprises, size, j)


@kernel(error_model="numpy")
def add_variances(
    sums: np.ndarray,
    propagators: np.ndarray,
    slopes: np.ndarray,
    effects: np.ndarray,
    outputs: np.ndarray,
    room: np.ndarray,
    found: np.ndarray,
) -> None:
    """Add to `found`, by output, two species and group, what the cells since the last output give V in one half.

    The integrals are taken without what the surprises add to them in the guess. That has mean 0, so V is only calmer.
    """
    cells, channels, size = slopes.shape
    y, ahead, within, integrals = (
        pointer_to(room),
        onward(pointer_to(room), LANES * size),
        onward(pointer_to(room), LANES * 2 * size),
        onward(pointer_to(room), LANES * 3 * size),
    )
    for cell in range(cells):
        own, keep = onward(pointer_to(sums), LANES * (channels + size) * cell), pointer_to(propagators[0, cell])
        take, lag = pointer_to(propagators[1, cell]), pointer_to(propagators[2, cell])
        for j in range(size):
            store(ahead, LANES * j, _moved(y, keep, onward(own, LANES * channels), take, size, j))
            store(within, LANES * j, _moved(y, take, onward(own, LANES * channels), lag, size, j))
        y, ahead = ahead, y
        for k in range(channels):
            store(
                integrals, LANES * k, load(own, LANES * k) - combined(within, size, pointer_to(slopes[cell, k]), 1, 0)
            )
        v, effect = pointer_to(found[outputs[cell]]), pointer_to(effects[cell])
        for i in range(size):
            for j in range(i + 1):
                total = like(v, 0.0)
                for k in range(channels):
                    total += load(integrals, LANES * k) * (effect[size * k + i] * effect[size * k + j])
                total += load(v, LANES * (size * i + j))
                store(v, LANES * (size * i + j), total)
                store(v, LANES * (size * j + i), total)
