"""Draw the random yields of a firing, compiled."""

import numpy as np

from ..cell.program import Program
from ..cell.thresholds import value_of
from ..network.randomness.yields import YIELDS
from ..runtime.compiling import kernel

_GEOMETRIC, _POISSON, _BINOMIAL, _NEGATIVE_BINOMIAL, _TABLE = range(len(YIELDS))


@kernel(error_model="numpy")
def add_yields(program: Program, reaction: int, rates: np.ndarray, z: np.ndarray) -> None:
    """The generator is that of this thread, which each run seeds."""
    for k in range(program.yield_start[reaction], program.yield_start[reaction + 1]):
        position, kind, start, end = (
            program.yields[k, 0],
            program.yields[k, 1],
            program.yields[k, 2],
            program.yields[k, 3],
        )
        first = value_of(program, program.arguments[start], rates, z)
        last = value_of(program, program.arguments[end - 1], rates, z)
        if kind == _GEOMETRIC:
            z[position] += np.floor(np.random.exponential() / np.log1p(1 / first))
        elif kind == _BINOMIAL:
            z[position] += np.random.binomial(int(first + 0.5), min(max(last, 0.0), 1.0))
        elif kind == _TABLE:
            j, left = start, np.random.random() - first
            while left >= 0 and j + 1 < end:
                j += 1
                left -= value_of(program, program.arguments[j], rates, z)
            z[position] += program.sizes[j]
        elif first > 0:
            z[position] += np.random.poisson(first if kind == _POISSON else np.random.gamma(last, first / last))
