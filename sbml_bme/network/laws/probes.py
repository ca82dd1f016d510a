"""Try formulas in many states. Unlike bounds, that can tell that 1 - X/(K + X) is never negative."""

import functools
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...formulas.expression import OPERATIONS, TIME, Expr, Values, define, evaluate
from .scope import Scope

COUNT = 1_000  # more find narrower stretches of another sign, and take longer; the sampler refuses what is missed
TINY = 1e-6  # stands in for a parameter that is 0 now, since it may be raised
CANCELLED = 1e-9  # of its largest summand; a sum below that is rounding


class Probes:
    """States from empty to vast, with many near the start, at times from early to late."""

    def __init__(self, scope: Scope, molecules_per_unit: Sequence[float]) -> None:
        self._scope, self._scales = scope, molecules_per_unit
        self._signs: dict[Expr, int] = {}
        self._firings: dict[tuple[Expr, int, int], tuple[bool, bool]] = {}  # ever other than 0; never defined
        self._lingering: dict[tuple[Expr, int], bool] = {}

    @cached_property
    def _values(self) -> dict[str, Any]:
        scope, random = self._scope, np.random.default_rng(0)
        values: dict[str, Any] = {TIME.name: 0.0}
        for name, parameter in scope.parameters.items():
            is_zero = not parameter.value.symbols and not scope.values[name] and name not in scope.numbers
            values[name] = TINY * (random.random(COUNT) < 0.5) if is_zero else evaluate(parameter.value, values)
        values[TIME.name] = 10 ** random.uniform(-3, 6, COUNT) * (random.random(COUNT) < 0.9)
        define(((name, p.value) for name, p in scope.parameters.items() if p.is_rule), values)
        starts = np.nan_to_num([scope.values[name] for name in scope.species]) * np.array(self._scales)
        for name, start, scale in zip(scope.species, starts.tolist(), self._scales, strict=True):
            near = (start or max(starts.max(), 1)) * 10 ** random.uniform(-3, 3, COUNT)
            kinds: Any = [0, random.integers(1, 6, COUNT), near, near, scale * 10 ** random.uniform(-12, 12, COUNT)]
            values[name] = np.round(np.choose(random.integers(len(kinds), size=COUNT), kinds)) / scale
        return values

    def of(self, expr: Expr, counts: Mapping[int, float] | None = None) -> np.ndarray:
        """A formula's value in each state, with these counts for some species."""
        given = {self._scope.species[i]: count / self._scales[i] for i, count in (counts or {}).items()}
        with np.errstate(all="ignore"):
            return np.broadcast_to(_value(expr, {name: self._values[name] for name in expr.symbols} | given), COUNT)

    def in_time(self, constant: Expr) -> np.ndarray:
        """The values that a formula without species takes as time goes by, without the zeros."""
        rules = [(name, p.value) for name, p in self._scope.parameters.items() if p.is_rule]
        values = evaluate(constant, define(rules, self._scope.values | {TIME.name: np.sort(self._values[TIME.name])}))
        values = np.broadcast_to(values, COUNT)
        return values[np.abs(values) > CANCELLED * np.abs(np.nan_to_num(values)).max()]

    def sign(self, expr: Expr) -> int:
        """1 if a formula is never seen to be negative, -1 if never positive, and otherwise 0."""
        if expr not in self._signs:
            values = self.of(expr)
            values = values[np.isfinite(values)]
            self._signs[expr] = 1 if not np.any(values < 0) else -1 if not np.any(values > 0) else 0
        return self._signs[expr]

    def fires(self, law: Expr, species: int, needed: int) -> bool:
        """Whether a law is other than 0, or 0/0, with too few molecules of a species."""
        is_undefined = True
        for count in sorted({0, needed // 2, needed - 1}):
            if (key := (law, species, count)) not in self._firings:  # one law may be asked about for many steps
                values = self.of(law, {species: count})
                self._firings[key] = bool(np.any(np.abs(values) > 0)), bool(np.isnan(values).all())
            if self._firings[key][0]:
                return True
            is_undefined &= self._firings[key][1]
        return is_undefined and self._lingers(law, species)

    def _lingers(self, law: Expr, species: int) -> bool:
        """Whether a law does not fade as a species runs out, as X/X does not."""
        if (law, species) not in self._lingering:
            trace, one = (np.abs(self.of(law, {species: count})) for count in (1e-100, 1))
            self._lingering[law, species] = bool(np.all((trace > 1e-6 * one)[one > 0]) and np.any(one > 0))
        return self._lingering[law, species]


def _value(expr: Expr, values: Values) -> Any:
    if not expr.args:
        return values[expr.name] if expr.name else expr.value
    args = [_value(arg, values) for arg in expr.args]
    result = OPERATIONS[expr.op](*args)
    if expr.op == "plus":
        return np.where(np.abs(result) < CANCELLED * functools.reduce(np.fmax, map(np.abs, args)), 0.0, result)
    return result
