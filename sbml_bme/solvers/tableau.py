"""The coefficients of Dormand and Prince's method of order 8, from SciPy, in one flat array for compiled code."""

import functools

import numpy as np

WIDTH, LAST = 16, 12  # stages with those for interpolation; and the one at the end of the step
SERIES_LENGTH = 7
# Where each part starts, after the weights of each stage.
NODES, ERRORS, SERIES = (WIDTH * (WIDTH + row) for row in (0, 1, 4))
# The rows that follow the stages' slopes: the states before and after the step, and four to work in.
BEFORE, TRIAL, ROOM, ROWS = WIDTH, WIDTH + 1, WIDTH + 2, WIDTH + 6


@functools.cache
def tableau() -> np.ndarray:
    from scipy.integrate import DOP853 as METHOD

    def rows(part: np.ndarray) -> np.ndarray:
        return np.pad(np.atleast_2d(part), ((0, 0), (0, WIDTH - part.shape[-1])))

    whole, (first, last) = rows(METHOD.B), np.eye(WIDTH)[[0, LAST]]
    nodes = np.concatenate([METHOD.C, [1.0], METHOD.C_EXTRA])
    series = [whole, first - whole, 2 * whole - first - last, METHOD.D]
    parts = [METHOD.A, whole, METHOD.A_EXTRA, nodes, METHOD.E5, METHOD.E3, METHOD.D[-1], *series]
    return np.vstack([rows(part) for part in parts]).ravel()
