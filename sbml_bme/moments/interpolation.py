"""The polynomial that meets a law at a few counts around the mean, spread as the counts are. See docs/method.md."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from ..formulas.expression import ZERO, maximum, symbol
from .index import MomentIndex, moment_count
from .tape import Recorder

MAX_DEGREE = 8  # beyond, the points reach so far that rounding costs more than the degree gains
LEAST_SPREAD = 1e-4  # of the mean; closer points would lose the differences of a law in its rounding
TRACE = 1e-3  # molecules; a Fano factor is blurred by it, as it is 0/0 for an absent species

_MEAN, _VARIANCE, _LOWEST = symbol("mean"), symbol("variance"), symbol("lowest")


def degree(order: int) -> int:
    """Order 1 takes the law at the mean, and so gives the rate equations."""
    return 0 if order == 1 else min(order, MAX_DEGREE)


def point_count(species: int, top: int) -> int:
    return moment_count(2 * species, top) - moment_count(2 * species, top - species)


class Rules:
    """For each degree: the points for each species in each state, and the weights that give its coefficients."""

    def __init__(self, recorder: Recorder, means: np.ndarray, variances: np.ndarray, top: int) -> None:
        self.top = top
        self.points = np.full((top + 1, top + 1, *means.shape), recorder.zero)  # by degree and point
        self.weights = np.full((top + 1, *self.points.shape), recorder.zero)  # by degree, power and point
        x = self.points[0, 0] = recorder.formula(maximum(_MEAN, ZERO), {"mean": means})
        self.weights[0, 0, 0] = 0
        if not top:
            return
        # The third cumulant over the second, as for Poisson and negative binomial counts.
        moments = {"mean": x, "variance": recorder.formula(maximum(_VARIANCE, ZERO), {"variance": variances})}
        skew = recorder.formula(maximum(_VARIANCE * 2 / (_MEAN + TRACE) - 1, ZERO), moments)
        step = recorder.formula(maximum(symbol("skew") - 1, ZERO) + 1, {"skew": skew})
        spread = recorder.sum((1.0, moments["variance"]), (LEAST_SPREAD**2, x, x))
        for level in range(1, top + 1):
            points = self.points[level, : level + 1] = _points(recorder, level, x, skew, step, spread)
            self.weights[level, : level + 1, : level + 1] = _lagrange(recorder, recorder.sum((1, points), (-1, means)))

    def coefficients(self, recorder: Recorder, values: np.ndarray, species: np.ndarray) -> np.ndarray:
        """From a law's values at `grid`, its coefficients of the powers of count minus mean, in order of rank."""
        for size, rows, sources, factor, axis, level, power, point in _sparse_rule(len(species), self.top)[1]:
            weights = self.weights[level, power, point, species[axis]]
            values, earlier = recorder.new(size, values.shape[1]), values
            recorder.add(values[rows], factor[:, None], earlier[sources], weights)
        return values

    def grid(self, species: np.ndarray) -> np.ndarray:
        """The counts at which a law of these species is needed: by species, point and state."""
        levels, points = _sparse_rule(len(species), self.top)[0]
        return np.asarray(self.points[levels, points, species[:, None]])


def _points(recorder: Recorder, level: int, x: np.ndarray, *shape: np.ndarray) -> np.ndarray:
    """Close to Gauss nodes: those of a normal distribution at high counts, and 0, 1, 2, ... at low ones."""
    skew, step, spread = shape
    normal = np.polynomial.hermite_e.hermegauss(level + 1)[0][:, None, None]
    places = (np.arange(level + 1) - level / 2)[:, None, None]
    half = (level + 1) // 2
    squares = recorder.sum((normal[:half] ** 2, spread), (places[:half] ** 2, step, step))
    reach = recorder.formula(symbol("square") ** 0.5, {"square": squares})
    lowest = recorder.sum((1.0, x), (level / 2, skew), (-1.0, reach[0]))
    # Between 0 and 1 a law may do anything, and no count is there. So a point under 1/2 moves to 0, with all others.
    lifted = maximum(_LOWEST * 2 - 1, ZERO) - maximum(_LOWEST - 1, ZERO)
    first = recorder.formula(lifted, {"lowest": lowest})
    reaches = np.concatenate([reach[1:], np.full((1 - level % 2, *x.shape), recorder.zero), reach[::-1]])
    return np.concatenate([first[None], recorder.sum((1.0, first), (1.0, reach[0]), (np.sign(places[1:]), reaches))])


def _lagrange(recorder: Recorder, offsets: np.ndarray) -> np.ndarray:
    """The coefficients (first axis) of the polynomials that are 1 at one point (second axis) and 0 at the others."""
    zeros = np.full((1, *offsets.shape), recorder.zero)
    coefficients = np.zeros_like(zeros)
    for shift in range(1, len(offsets)):
        other = np.roll(offsets, shift, axis=0)
        scale = recorder.apply("divide", 0, recorder.sum((1.0, offsets), (-1.0, other)))
        raised, kept = np.concatenate([zeros, coefficients]), np.concatenate([coefficients, zeros])
        coefficients = recorder.sum((1.0, raised, scale), (-1.0, kept, scale, other))
    return coefficients


@functools.lru_cache(maxsize=64)
def _sparse_rule(species: int, top: int) -> tuple[np.ndarray, list[tuple[Any, ...]]]:
    """Smolyak's sum of small product grids, whose size grows as a power of the species and not exponentially.

    Gives the degree and the point of each species at each place, and passes that turn values into coefficients: each
    along one species of every grid, the last one into the sum.
    """
    index = MomentIndex(species, top)
    grids = [tuple(row) for row in index.exponents(np.arange(index.count(top - species), len(index))).T.tolist()]
    places = [(grid, at) for grid in grids for at in itertools.product(*(range(level + 1) for level in grid))]
    number = {place: k for k, place in enumerate(places)}
    ranks, passes = index.ranks(np.array([at for _, at in places]).T), []
    for turn in range(min(species, top)):
        is_last, entries = turn == min(species, top) - 1, []
        for k, (grid, at) in enumerate(places):
            axes = [axis for axis, level in enumerate(grid) if level]
            axis, level = (axes[turn], grid[axes[turn]]) if turn < len(axes) else (0, 0)
            factor = (-1) ** (top - sum(grid)) * math.comb(species - 1, top - sum(grid)) if is_last else 1
            for point in range(level + 1):
                source = number[grid, (*at[:axis], point, *at[axis + 1 :])] if level else k
                entries.append((ranks[k] if is_last else k, source, factor, axis, level, at[axis] * bool(level), point))
        passes.append((len(index) if is_last else len(places), *np.array(entries).T))
    return np.array(places).transpose(1, 2, 0), passes
