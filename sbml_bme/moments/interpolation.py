"""The polynomial that meets a law at a few counts around the mean, spread as the counts are. See docs/method.md."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from ..formulas.expression import ZERO, maximum, symbol
from .index import MomentIndex, moment_count
from .tape import Rates, Recorder, Template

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
        template, points, weights = _rules(top)
        place = recorder.inlined(template, [means, variances])
        self.top, self.points, self.weights = top, place[points], place[weights]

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


@functools.cache
def _rules(top: int) -> tuple[Template, np.ndarray, np.ndarray]:
    """For one mean and variance: the points by degree and point, and the weights by degree, power and point."""
    recorder, (mean, variance) = Recorder(2, Rates()), np.arange(1, 3).reshape(2, 1, 1)
    points = np.full((top + 1, top + 1, 1, 1), recorder.zero)
    weights = np.full((top + 1, *points.shape), recorder.zero)
    x = points[0, 0] = recorder.formula(maximum(_MEAN, ZERO), {"mean": mean})
    weights[0, 0, 0] = 0
    if top:
        moments = {"mean": x, "variance": recorder.formula(maximum(_VARIANCE, ZERO), {"variance": variance})}
        excess = recorder.formula(maximum(_VARIANCE - _MEAN, ZERO) / (_MEAN + TRACE), moments)
        spread = recorder.sum((1.0, moments["variance"]), (LEAST_SPREAD**2, x, x))
    for level in range(1, top + 1):
        own = recorder.sum((1.0, x), (1.0, _gauss_offsets(recorder, level + 1, spread, excess)))
        # Between 0 and 1 a law may do anything, and no count is there. So a point under 1/2 moves to 0.
        lowered = maximum(_LOWEST * 2 - 1, ZERO) - maximum(_LOWEST - 1, ZERO)
        own = points[level, : level + 1] = np.concatenate([recorder.formula(lowered, {"lowest": own[:1]}), own[1:]])
        weights[level, : level + 1, : level + 1] = _lagrange(recorder, recorder.sum((1, own), (-1, mean)))
    tape = recorder.tape
    return Template(tape.terms, tape.op, tape.end, recorder.rates.formulas), points[..., 0, 0], weights[..., 0, 0]


def _gauss_offsets(recorder: Recorder, count: int, variance: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """The Gauss nodes, less the mean, of a negative binomial count whose Fano factor is 1 + excess.

    Without excess it is a Poisson count, shifted if need be. The nodes are the roots of a polynomial, and have no
    closed form. So their limits for many molecules and for few are blended, and then refined by Weierstrass's method.
    """
    from scipy.special import roots_genlaguerre

    normal, whole = np.polynomial.hermite_e.hermegauss(count)[0][:, None, None], np.arange(count)[:, None, None]
    tail = np.append(0, roots_genlaguerre(count - 1, 1)[0])[:, None, None]
    skew = recorder.sum((1.0, 0), (2.0, excess))
    known = {"variance": variance, "skew": skew}
    many = recorder.formula(_VARIANCE / (_VARIANCE + symbol("skew") ** 2 * (0.2 * count)), known)
    width = recorder.formula(_VARIANCE / (_VARIANCE + symbol("skew") ** 2 * (0.05 * count)) ** 0.5, known)
    few = recorder.sum((whole, 0), (tail, excess))
    nodes = recorder.sum(
        (normal, width), ((normal**2 + 2 * (count - 1)) / 6, skew, many), (1.0, few), (-1.0, few, many)
    )
    k = np.arange(1, count)[:, None, None]
    couplings = recorder.sum((k, variance), (k * (k - 1), excess), (k * (k - 1), excess, excess))
    for _ in range(1 if count < 5 else 2):
        earlier, value, apart = np.zeros_like(nodes), nodes, np.zeros_like(nodes)
        for j in range(1, count):
            earlier, value = (
                value,
                recorder.sum((1.0, nodes, value), (-j, skew, value), (-1.0, couplings[j - 1], earlier)),
            )
            apart = recorder.sum((1.0, apart, nodes), (-1.0, apart, np.roll(nodes, j, axis=0)))
        nodes = recorder.sum((1.0, nodes), (-1.0, recorder.apply("divide", value, apart)))
    return nodes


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
