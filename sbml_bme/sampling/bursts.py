"""Draw a random yield, given where its arguments begin and end in the `values` of the `Formulas`.

A callback cannot raise, so arguments that define no distribution give NaN.
"""

import math

import numpy as np

from ..cell.thresholds import formulas_at
from ..runtime.compiling import callback

_draw = callback("float64(int64, int64, int64)")


@_draw
def _geometric(address: int, first: int, _: int) -> float:
    return np.floor(np.random.exponential() / math.log1p(1 / formulas_at(address).values[first]))


@_draw
def _poisson(address: int, first: int, _: int) -> float:
    mean = formulas_at(address).values[first]
    return np.random.poisson(mean) if mean > 0 else 0.0


@_draw
def _binomial(address: int, first: int, _: int) -> float:
    values = formulas_at(address).values
    trials, chance = values[first] + 0.5, values[first + 1]
    if not -1 < trials < 2.0**63 or math.isnan(chance):
        return math.nan
    return np.random.binomial(int(trials), min(max(chance, 0.0), 1.0))


@_draw
def _negative_binomial(address: int, first: int, _: int) -> float:
    values = formulas_at(address).values
    mean, shape = values[first], values[first + 1]
    if not mean > 0:
        return 0.0
    return np.random.poisson(np.random.gamma(shape, mean / shape)) if shape > 0 and mean / shape > 0 else math.nan


@_draw
def _table(address: int, first: int, last: int) -> float:
    formulas, left = formulas_at(address), np.random.random()
    for j in range(first, last - 1):
        left -= formulas.values[j]
        if not left >= 0:
            return formulas.sizes[j]
    return formulas.sizes[last - 1]


DRAWS = _geometric, _poisson, _binomial, _negative_binomial, _table  # in the order of `YIELDS`
