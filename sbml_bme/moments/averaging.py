"""Averages of any formula of the counts, from cumulants. See docs/method.md.

A law enters the equations as E[a(N) (1+s)^N] / G: its average when each state is weighted by (1+s)^N. The law is
replaced by a polynomial in the counts minus their means, and the weighted central moments follow from K.
"""

import functools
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
        self._values = values or layout.model.values
        self._recorder, self._layout, self._length = recorder, layout, layout.index.count(top)
        self._splits = layout.index.splits(np.arange(self._length))
        self._cumulants: dict[Combination, np.ndarray] = {(): cumulants}
        self._moments: dict[Combination, np.ndarray] = {(): np.full((len(cumulants), self._length), recorder.zero)}
        self._moments[()][:, 0] = 0
        model = layout.model
        used = {name for formula in formulas for name in formula.symbols}
        self._counts = {
            i: layout.expanded(Observable(ZERO, {i: ONE})) for i, name in enumerate(model.species) if name in used
        }
        typical = np.maximum(model.counts, 1e-3 * (model.counts.max() or max(model.molecules_per_unit.values())))
        self._ramps = np.maximum(np.floor(LEAST_RAMP * typical), 1).tolist()
        self._means = {i: self._mean(i) for i in self._counts}
        is_still: Any = ~model.moves.any(axis=0) & (not model.poisson_start)
        self._random = [
            i for i, count in self._counts.items() if count.weights.keys() & {*layout.closed} and not is_still[i]
        ]
        means = np.array([self._means[i] for i in self._random]).reshape(-1, len(cumulants))
        variances = np.array([self._cumulant((i, i))[:, 0] for i in self._random]).reshape(means.shape)
        self._rules = Rules(recorder, means, variances, degree(layout.index.order))

    def of(self, formula: Expr, needs: Mapping[int, int]) -> np.ndarray:
        """The series of a formula, which is 0 without the molecules that it `needs`."""
        recorder, names = self._recorder, self._layout.model.species
        species = [i for i in self._random if names[i] in formula.symbols]
        counts = {names[i]: self._means[i][None] for i in self._counts if names[i] in formula.symbols}
        if species:
            axes = np.array([self._random.index(i) for i in species])
            counts |= zip((names[i] for i in species), self._rules.grid(axes), strict=True)
        gated = dict[int, Expr]()
        if not self._rules.top:
            formula, gated = self._without_gates(formula, [i for i in needs if i in species])
        law = _gradual(formula, {names[i]: self._ramps[i] for i in species})
        is_singular = needs and _is_undefined_without(needs, formula, names, self._values)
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
        moments = np.array(
            [self._moment(tuple(species[j] for j in power)) for power in _powers(len(species), self._rules.top)]
        )
        series = recorder.new(*moments.shape[1:])
        recorder.add(series, 1.0, coefficients[:, :, None], moments)
        return series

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
        return self._gathered(self._length, [self._product(1.0, a, b)])

    def _product(self, weight: float, a: np.ndarray, b: np.ndarray) -> tuple[Any, ...]:
        powers, left, right = self._splits
        return powers, np.full(len(powers), weight), [(a, left), (b, right)]

    def _gathered(self, length: int, parts: Sequence[tuple[Any, ...]]) -> np.ndarray:
        """A series from parts: the power that each term is for, its multiplier, and its factors in other series."""
        recorder, states = self._recorder, len(self._cumulants[()])
        used, is_filled = [], np.zeros(length, dtype=bool)
        for powers, weights, factors in parts:
            used.append(
                functools.reduce(np.logical_and, (x[0, at] != recorder.zero for x, at in factors), weights != 0)
            )
            is_filled[powers[used[-1]]] = True
        filled = np.flatnonzero(is_filled)
        series = np.full((states, length), recorder.zero, dtype=np.int32)
        series[:, filled] = recorder.new(states, len(filled))
        for (powers, weights, factors), keep in zip(parts, used, strict=True):
            recorder.add(series[:, powers[keep]], weights[keep], *(x[:, at[keep]] for x, at in factors))
        return series

    def _mean(self, species: int) -> np.ndarray:
        recorder, states, count = self._recorder, self._layout.states, self._counts[species]
        exact = sum(
            w.value * states.counts[:, states.columns[j]] for j, w in count.weights.items() if j in states.columns
        )
        closed = self._cumulant((species,))[:, 0]
        mean = recorder.sum((1.0, closed), *[(exact, 0)] * bool(np.any(exact)))
        if count.offset != ZERO:
            recorder.add(mean, 1.0, rate=recorder.rates(count.offset))
        return mean

    def _cumulant(self, species: Combination) -> np.ndarray:
        """An ordinary cumulant under the weighting. Each species applies (1 + s) d/ds to K."""
        if species not in self._cumulants:
            layout, lower, parts = self._layout, self._cumulant(species[:-1]), []
            index, powers = layout.index, np.arange(len(layout.index))
            for j, weight in self._counts[species[-1]].weights.items():
                if j in layout.closed:
                    k = layout.closed.index(j)
                    above, ways = index.shifted(index.order - 1, (k,)), weight.value * index.ways(index.order - 1, (k,))
                    parts += [(powers[: len(above)], ways, [(lower, above)]), (above, ways, [(lower, above)])]
            self._cumulants[species] = self._gathered(len(powers), parts)
        return self._cumulants[species]

    def _moment(self, species: Combination) -> np.ndarray:
        """The weighted average of the product of these counts minus their unweighted means."""
        if species not in self._moments:
            *rest, last = species
            parts = []
            for taken, ways in taylor(Counter(rest), len(rest)):
                cumulant = self._cumulant((*taken, last))
                if not taken:
                    cumulant = np.where(np.arange(cumulant.shape[1]) == 0, self._recorder.zero, cumulant)
                parts.append(self._product(ways, cumulant, self._moment(combination(Counter(rest) - Counter(taken)))))
            self._moments[species] = self._gathered(self._length, parts)
        return self._moments[species]


@functools.cache
def _powers(species: int, top: int) -> list[Combination]:
    return [tuple(j for j in column if j >= 0) for column in MomentIndex(species, top).molecules[0].T.tolist()]


def _gradual(formula: Expr, species: Mapping[str, float]) -> Expr:
    """The formula with each condition running straight from one whole count to the next, so that it does not jump.

    `species` gives the step between counts for each, which is 1 unless they are vast.
    """
    inside = [name for name in species if name in formula.symbols]
    if not inside or not formula.args:
        return formula
    if extreme(formula):
        first, second = (_gradual(value, species) for value in formula.args[::2])
        return (maximum if extreme(formula) == "max" else minimum)(first, second)
    if formula.op not in RELATIONS:
        return apply(formula.op, *(_gradual(arg, species) for arg in formula.args))
    for name in inside if len(inside) <= MOST_IN_A_RAMP else ():
        steps = symbol(name) / species[name]
        low, high = (substitute(formula, {name: (apply("floor", steps) + k) * species[name]}) for k in (0, 1))
        formula = low + (steps - apply("floor", steps)) * (high - low)
    return formula


def _is_undefined_without(needs: Iterable[int], formula: Expr, names: Sequence[str], values: Values) -> bool:
    """Whether a formula may be 0/0 when reactants are lacking."""
    counts = {
        name: np.array([0.0, *(i != j for j in needs)]) for i, name in enumerate(names) if name in formula.symbols
    }
    # A comparison would hide an undefined side, as in max(X*ln(K/X), 0).
    parts = [formula, *(side for node in nodes(formula) if node.op in RELATIONS for side in node.args)]
    found = evaluate_all(parts, {name: counts.get(name, values.get(name)) for name in formula.symbols})
    return not all(np.all(np.isfinite(value)) for value in found)
