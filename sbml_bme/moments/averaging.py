"""Averages of any formula of the counts, from cumulants. See docs/method.md.

A law enters the equations as E[a(N) (1+s)^N] / G: its average when each state is weighted by (1+s)^N. The law is
replaced by a polynomial in the counts minus their means, and the weighted central moments follow from K.
"""

import functools
import itertools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..formulas.expression import (
    ONE,
    RELATIONS,
    ZERO,
    Expr,
    Values,
    apply,
    evaluate_all,
    extreme,
    maximum,
    minimum,
    nodes,
    number,
    substitute,
    symbol,
)
from ..formulas.polynomial import Combination, combination
from ..network.bare_network import BareNetwork
from ..network.memory import remembered
from ..network.parameters import Observable
from .index import MomentIndex, moment_count
from .interpolation import Rules, degree, point_count
from .layout import Layout
from .paths import taylor
from .tape import Recorder

MOST_IN_A_RAMP = 2  # species in a condition that is made gradual; each doubles the work
LEAST_RAMP = 1e-7  # of a typical count; the integrator cannot resolve a narrower one, and a wider one blurs the law
ABSENT = 1e-30  # molecules


def term_count(model: BareNetwork, formulas: Iterable[Expr], closed: int, order: int, top: int) -> int:
    """Roughly how many terms the averages take in one state, up to the power `top` of s."""
    level, total, seen = degree(order), 0, set()
    for formula in formulas:
        species = formula.symbols & {*model.species}
        size, is_new = len(species), species not in seen
        seen.add(species)
        total += point_count(size, level) * (formula.size // 2 + level * min(size, level))
        total += moment_count(size, level) * moment_count(closed, top)
        total += is_new * moment_count(2 * size, level - 1) * moment_count(2 * closed, top) // 2
    return total


class Averages:
    """A series is an array of positions by state and power of s. `cumulants` is the series of K."""

    def __init__(
        self,
        recorder: Recorder,
        layout: Layout,
        cumulants: np.ndarray,
        formulas: Iterable[Expr],
        top: int,
        values: Values | None = None,
    ) -> None:
        self._values = values
        self._recorder, self._layout, self._length = recorder, layout, layout.index.count(top)
        self._splits = layout.index.products((top, top), top)
        self._cumulants: dict[Combination, np.ndarray] = {(): cumulants}
        self._moments: dict[Combination, np.ndarray] = {(): np.full((len(cumulants), self._length), recorder.zero)}
        self._moments[()][:, 0] = 0
        model, formulas = layout.model, list(formulas)
        used = {name for formula in formulas for name in formula.symbols}
        self._counts = {
            i: layout.expanded(Observable(ZERO, {i: ONE})) for i, name in enumerate(model.species) if name in used
        }
        typical = np.maximum(model.counts, 1e-3 * (model.counts.max() or max(model.molecules_per_unit.values())))
        self._ramps = np.maximum(np.floor(LEAST_RAMP * typical), 1).tolist()
        is_still: Any = ~model.moves.any(axis=0) & (not model.poisson_start)
        self._random = [
            i for i, count in self._counts.items() if count.weights.keys() & {*layout.closed} and not is_still[i]
        ]
        self._add_cumulants([*((i,) for i in self._counts), *((i, i) for i in self._random if layout.index.order > 1)])
        self._means = dict(zip(self._counts, self._means_of(list(self._counts)), strict=True))
        means = np.array([self._means[i] for i in self._random]).reshape(-1, len(cumulants))
        # The rate equations have no variances, and their rule reads none.
        variances = np.array([self._cumulants.get((i, i), cumulants)[:, 0] for i in self._random]).reshape(means.shape)
        self._rules = Rules(recorder, means, variances, degree(layout.index.order))
        self._add_moments(power for formula in formulas for power in self._powers_of(formula)[1])

    def of(self, formula: Expr, needs: Mapping[int, int]) -> np.ndarray:
        """The series of one of the formulas, which is 0 without the molecules that it `needs`."""
        recorder, names = self._recorder, self._layout.model.species
        species, powers = self._powers_of(formula)
        counts = {names[i]: self._means[i][None] for i in self._counts if names[i] in formula.symbols}
        if species:
            axes = np.array([self._random.index(i) for i in species])
            counts |= zip((names[i] for i in species), self._rules.grid(axes), strict=True)
        gated = dict[int, Expr]()
        if not self._rules.top:
            formula, gated = self._without_gates(formula, [i for i in needs if i in species])
        law = _gradual(formula, {names[i]: self._ramps[i] for i in species})
        is_singular = needs and self._is_singular(formula, tuple(needs))
        for i, n in needs.items():
            if i not in species or is_singular:
                there = apply("gt", symbol(names[i]), number(ABSENT if i in species else n - 0.5))
                law = apply("piecewise", law, there, ZERO)
        for i, factor in gated.items():
            counts |= {names[i]: recorder.apply("abs", self._means[i][None]), f"mean:{i}": self._means[i][None]}
            law *= factor
        values = (
            recorder.formula(law, counts)
            if counts
            else np.broadcast_to(recorder.formula(law, {}), (1, len(self._moments[()])))
        )
        if not species:
            return np.where(self._moments[()] == 0, values.T, recorder.zero)
        coefficients = self._rules.coefficients(recorder, values, axes)
        moments = np.array([self._moments[power] for power in powers])
        series = recorder.new(*moments.shape[1:])
        recorder.add(series, 1.0, coefficients[:, :, None], moments)
        return series

    def _is_singular(self, formula: Expr, needs: tuple[int, ...]) -> bool:
        model = self._layout.model
        if self._values:
            return _is_undefined_without(needs, formula, model.species, self._values)
        return _is_undefined_at_the_start(model, formula, needs)

    def _without_gates(self, law: Expr, needed: Sequence[int]) -> tuple[Expr, dict[int, Expr]]:
        """For the rate equations: a law to take at the size of each needed mean, and a factor for that mean's sign.

        A mean that rounding takes below 0 is drawn back, as under mass action; a kink would stall the integrator.
        Among vast counts, a law that ignores its reactant is stopped only below 0, so that it is the file's above.
        """
        names = self._layout.model.species
        factors = {i: symbol(f"mean:{i}") / (symbol(names[i]) + 1e-150) for i in needed}
        vast = {symbol(names[i]): i for i in needed if self._ramps[i] > 1}
        while law.op == "piecewise" and law.args[2:] == (ZERO,) and law.args[1].op == "geq":
            count, threshold = law.args[1].args
            if count not in vast or threshold.op != "number" or threshold.value > self._ramps[vast[count]]:
                break
            law, i = law.args[0], vast[count]
            factors[i] = ONE - maximum(symbol(f"mean:{i}") / -self._ramps[i], ZERO)
        return law, factors

    def product(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self._products([(0, 1.0, a, b)], 1)[0]

    def _products(self, entries: Sequence[tuple[int, float, np.ndarray, np.ndarray]], count: int) -> np.ndarray:
        """Several series. Each entry adds to one of them a multiple of the product of two others."""
        (powers, (left, right)), zero = self._splits, self._recorder.zero
        targets, weights, a, b = map(np.array, zip(*entries, strict=True))
        entry, split = np.nonzero((a[:, 0] != zero)[:, left] & (b[:, 0] != zero)[:, right])
        factors = a[entry, :, left[split]], b[entry, :, right[split]]
        return self._gathered((count, self._length), targets[entry], powers[split], weights[entry], *factors)

    def _gathered(
        self, shape: tuple[int, int], targets: np.ndarray, powers: np.ndarray, weights: np.ndarray, *factors: np.ndarray
    ) -> np.ndarray:
        """So many series of such a length, from terms: the series and power that each is for, and factors by state."""
        recorder, states = self._recorder, len(self._cumulants[()])
        is_filled, series = np.zeros(shape, dtype=bool), np.full((*shape, states), recorder.zero, dtype=np.int32)
        is_filled[targets, powers] = True
        series[is_filled] = recorder.new(int(np.count_nonzero(is_filled)), states)
        recorder.add(series[targets, powers], weights[:, None], *factors)
        return series.transpose(0, 2, 1)

    def _means_of(self, species: Sequence[int]) -> np.ndarray:
        recorder, states = self._recorder, self._layout.states
        means = recorder.new(len(species), len(self._cumulants[()]))
        recorder.add(means, 1.0, np.array([self._cumulants[i,][:, 0] for i in species]).reshape(means.shape))
        for mean, count in zip(means, (self._counts[i] for i in species), strict=True):
            exact = [
                w.value * states.counts[:, states.columns[j]] for j, w in count.weights.items() if j in states.columns
            ]
            if exact and np.any(total := sum(exact)):
                recorder.add(mean, total)
            if count.offset != ZERO:
                recorder.add(mean, 1.0, rate=recorder.rates(count.offset))
        return means

    def _add_cumulants(self, wanted: Iterable[Combination]) -> None:
        """Ordinary cumulants under the weighting, a degree at a time. Each species applies (1 + s) d/ds to K."""
        index, known = self._layout.index, self._cumulants
        below, column = np.arange(self._layout.index.count(index.order - 1)), self._layout.columns
        for level in _by_degree({x[:k] for x in wanted for k in range(1, len(x) + 1)} - known.keys()):
            entries = [
                (target, column[j], weight.value)
                for target, species in enumerate(level)
                for j, weight in self._counts[species[-1]].weights.items()
                if j in column and weight.value
            ]
            table, lower = np.array(entries).reshape(-1, 3), np.array([known[species[:-1]] for species in level])
            targets = table[:, 0].astype(np.intp)
            above, ways = index.raised(below, table[:, 1:2].astype(np.intp))
            entry, power = np.nonzero(lower[targets[:, None], 0, above] != self._recorder.zero)
            targets, above, weights = targets[entry], above[entry, power], table[entry, 2] * ways[entry, power]
            sources = lower[targets, :, above]
            terms = map(np.concatenate, ([targets] * 2, [power, above], [weights] * 2, [sources] * 2))
            known.update(zip(level, self._gathered((len(level), len(index)), *terms), strict=True))

    def _add_moments(self, wanted: Iterable[Combination]) -> None:
        """The weighted averages of the products of counts minus their unweighted means. All lower ones are `wanted`."""
        known = self._moments
        levels = _by_degree({*wanted} - known.keys())
        self._add_cumulants(species for level in levels for species in level)
        for level in levels:
            if len(level[0]) == 1:  # the cumulant itself, less the mean
                centred = np.array([self._cumulants[species][:, : self._length] for species in level])
                centred[:, :, 0] = self._recorder.zero
                known.update(zip(level, centred, strict=True))
                continue
            entries = [
                (
                    target,
                    ways,
                    known[taken] if len(taken) == 1 else self._cumulants[taken][:, : self._length],
                    known[rest],
                )
                for target, species in enumerate(level)
                for ways, taken, rest in _recursion(species)
            ]
            known.update(zip(level, self._products(entries, len(level)), strict=True))

    def _powers_of(self, formula: Expr) -> tuple[list[int], list[Combination]]:
        """The random species of a formula, and the products of them that its polynomial has."""
        species = [i for i in self._random if self._layout.model.species[i] in formula.symbols]
        powers = _powers(len(species), self._rules.top) if species else []
        return species, [tuple(map(species.__getitem__, power)) for power in powers]


def _by_degree(combinations: Iterable[Combination]) -> list[list[Combination]]:
    return [list(level) for _, level in itertools.groupby(sorted(sorted(combinations), key=len), len)]


@functools.lru_cache(maxsize=4096)
def _recursion(species: Combination) -> list[tuple[int, Combination, Combination]]:
    """A moment as a sum of multiples of a cumulant that holds its last species, times the moment of the rest."""
    rest = Counter(species[:-1])
    return [
        (ways, (*taken, species[-1]), combination({i: n - taken.count(i) for i, n in rest.items()}))
        for taken, ways in taylor(rest, len(species))
    ]


@functools.cache
def _powers(species: int, top: int) -> list[Combination]:
    return [tuple(j for j in column if j >= 0) for column in MomentIndex(species, top).molecules[0].T.tolist()]


def _gradual(formula: Expr, species: Mapping[str, float]) -> Expr:
    """The formula with each condition running straight from one whole count to the next, so that it does not jump.

    `species` gives the step between counts for each, which is 1 unless they are vast.
    """
    if not formula.args or formula.symbols.isdisjoint(species):
        return formula
    if extreme(formula):
        first, second = (_gradual(value, species) for value in formula.args[::2])
        return (maximum if extreme(formula) == "max" else minimum)(first, second)
    if formula.op not in RELATIONS:
        args = tuple([_gradual(arg, species) if arg.args else arg for arg in formula.args])
        return formula if args == formula.args else apply(formula.op, *args)
    inside = [name for name in species if name in formula.symbols]
    for name in inside if len(inside) <= MOST_IN_A_RAMP else ():
        steps = symbol(name) / species[name]
        low, high = (substitute(formula, {name: (apply("floor", steps) + k) * species[name]}) for k in (0, 1))
        formula = low + (steps - apply("floor", steps)) * (high - low)
    return formula


@remembered()  # each order asks
def _is_undefined_at_the_start(model: BareNetwork, formula: Expr, needs: tuple[int, ...]) -> bool:
    return _is_undefined_without(needs, formula, model.species, model.values)


def _is_undefined_without(needs: Iterable[int], formula: Expr, names: Sequence[str], values: Values) -> bool:
    """Whether a formula may be 0/0 when reactants are lacking."""
    counts = {
        name: np.array([0.0, *(i != j for j in needs)]) for i, name in enumerate(names) if name in formula.symbols
    }
    # A comparison would hide an undefined side, as in max(X*ln(K/X), 0).
    parts = [formula, *(side for node in nodes(formula) if node.op in RELATIONS for side in node.args)]
    found = evaluate_all(parts, {name: counts.get(name, values.get(name)) for name in formula.symbols})
    return not all(np.isfinite(value).all() for value in found)
