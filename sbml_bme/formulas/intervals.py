"""Bounds of a formula over stretches of time. Unlike sampling, they cannot miss a short pulse."""

import functools
import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .expression import OPERATIONS, Expr

Interval = tuple[Any, Any]  # lower and upper bounds, each a float or an array over stretches


def enclose(expr: Expr, bounds: Mapping[str, Interval]) -> Interval:
    """Bounds on a formula, given bounds on its symbols. They are exact where the symbols' bounds are points."""
    with np.errstate(all="ignore"):
        return _enclose(expr, bounds)


def _enclose(expr: Expr, bounds: Mapping[str, Interval]) -> Interval:
    if not expr.args:
        return bounds[expr.name] if expr.name else (expr.value, expr.value)
    args = [_enclose(arg, bounds) for arg in expr.args]
    if expr.op in _RULES:
        return _RULES[expr.op](*args)
    return _corners(expr.op, *args)


def _corners(op: str, *args: Interval) -> Interval:
    """The bounds of an operation that is monotonic in each of its one or two arguments."""
    function = OPERATIONS[op]
    corners = [function(*corner) for corner in itertools.product(*(x[:1] if x[0] is x[1] else x for x in args))]
    return functools.reduce(np.fmin, corners), functools.reduce(np.fmax, corners)


def _sum(*args: Interval) -> Interval:
    low = OPERATIONS["plus"](*[x[0] for x in args])
    return low, low if all(x[0] is x[1] for x in args) else OPERATIONS["plus"](*[x[1] for x in args])


def _spans_zero(x: Interval) -> Any:
    return False if x[0] is x[1] else np.less(x[0], 0) & np.greater(x[1], 0)


def _unbounded_where(condition: Any, x: Interval) -> Interval:
    if not np.count_nonzero(condition):
        return x
    return np.where(condition, -np.inf, x[0]), np.where(condition, np.inf, x[1])


def _valley(op: str) -> Callable[[Interval], Interval]:
    def rule(x: Interval) -> Interval:
        low, high = _corners(op, x)
        return np.where(_spans_zero(x), OPERATIONS[op](0.0), low), high

    return rule


def _reaches(x: Interval, phase: float, period: float) -> Any:
    return np.floor((x[1] - phase) / period) > np.floor((x[0] - phase) / period)


def _wave(op: str, crest: float) -> Callable[[Interval], Interval]:
    def rule(x: Interval) -> Interval:
        low, high = _corners(op, x)
        trough = _reaches(x, crest + np.pi, 2 * np.pi)
        return np.where(trough, -1.0, low), np.where(_reaches(x, crest, 2 * np.pi), 1.0, high)

    return rule


def _power(base: Interval, exponent: Interval) -> Interval:
    low, high = _corners("power", base, exponent)
    if not np.count_nonzero(spans := _spans_zero(base)):
        return low, high
    return _unbounded_where(spans & np.less(exponent[0], 0), (np.where(spans, np.fmin(low, 0.0), low), high))


def _equal(x: Interval, y: Interval) -> Interval:
    certain = np.equal(x[0], y[1]) & np.equal(x[1], y[0])
    return certain * 1.0, (np.less_equal(x[0], y[1]) & np.less_equal(y[0], x[1])) * 1.0


def _negation(x: Interval) -> Interval:
    return 1.0 - x[1], 1.0 - x[0]


def _piecewise(*args: Interval) -> Interval:
    low, high = args[-1]
    for position in range(len(args) - 3, -1, -2):
        value, (certain, possible) = args[position], args[position + 1]
        low = np.where(certain, value[0], np.where(possible, np.fmin(low, value[0]), low))
        high = np.where(certain, value[1], np.where(possible, np.fmax(high, value[1]), high))
    return low, high


_RULES: dict[str, Callable[..., Interval]] = {
    "plus": _sum,
    "times": lambda *args: functools.reduce(lambda x, y: _corners("times", x, y), args),
    "divide": lambda x, y: _unbounded_where(_spans_zero(y), _corners("divide", x, y)),
    "power": _power,
    "abs": _valley("abs"),
    "cosh": _valley("cosh"),
    "sin": _wave("sin", np.pi / 2),
    "cos": _wave("cos", 0.0),
    "tan": lambda x: _unbounded_where(_reaches(x, np.pi / 2, np.pi), _corners("tan", x)),
    "eq": _equal,
    "neq": lambda x, y: _negation(_equal(x, y)),
    "piecewise": _piecewise,
}
