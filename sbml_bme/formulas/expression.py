"""Formulas of parameters and time, as immutable trees. They are interpreted, never run as Python."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from typing import Any

import numpy as np

from ..runtime.errors import ModelError

MAX_DEPTH = 150
MAX_SIZE = 200_000
ROUNDING = 1e-15  # relative; what a few operations on floats can move a number by

Values = Mapping[str, Any]  # a float for each symbol, or an array over time

_NO_SYMBOLS = frozenset[str]()


class Expr:
    """A number, a symbol, or an operation on other expressions. Operations carry their MathML names."""

    __slots__ = ("_hash", "args", "depth", "name", "op", "size", "symbols", "value")

    def __init__(self, op: str, args: tuple[Expr, ...] = (), name: str = "", value: float = 0.0) -> None:
        self.op, self.args, self.name, self.value = op, args, name, value
        symbols, size, depth = frozenset((name,)) if name else _NO_SYMBOLS, 1, 0
        for arg in args:
            if not arg.symbols <= symbols:
                symbols = symbols | arg.symbols if symbols else arg.symbols
            size += arg.size
            if arg.depth > depth:
                depth = arg.depth
        self.symbols: frozenset[str] = symbols
        self.size: int = size
        self.depth: int = depth + 1
        self._hash = hash((op, args, name, value))
        if size > MAX_SIZE or depth >= MAX_DEPTH:
            raise ModelError(
                f"a formula is over {MAX_DEPTH} levels deep or {MAX_SIZE:,} elements long once its functions and "
                "rules are written out. Simplify it."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        # Hashes of strings differ between processes, so the cached one must not travel.
        return Expr, (self.op, self.args, self.name, self.value)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Expr) and self._hash == other._hash and self.__reduce__() == other.__reduce__()
        )

    def __add__(self, other: Expr | float) -> Expr:
        return add([self, as_expr(other)])

    def __sub__(self, other: Expr | float) -> Expr:
        return add([self, -as_expr(other)])

    def __neg__(self) -> Expr:
        return multiply([number(-1), self])

    def __mul__(self, other: Expr | float) -> Expr:
        return multiply([self, as_expr(other)])

    def __truediv__(self, other: Expr | float) -> Expr:
        return self if as_expr(other) == ONE else apply("divide", self, as_expr(other))

    def __pow__(self, other: Expr | float) -> Expr:
        return self if as_expr(other) == ONE else apply("power", self, as_expr(other))

    def __str__(self) -> str:
        return _infix(self)[0]

    def __repr__(self) -> str:
        return f"Expr({str(self)!r})"


def number(value: float) -> Expr:
    return _number(math.nan if math.isnan(value) else float(value) + 0.0)


@functools.lru_cache(maxsize=1024)  # leaves that are shared are quick to make and to compare
def _number(value: float) -> Expr:
    return Expr("number", value=value)


@functools.lru_cache(maxsize=4096)
def symbol(name: str) -> Expr:
    return Expr("symbol", name=name)


def as_expr(value: Expr | float) -> Expr:
    return value if isinstance(value, Expr) else number(value)


ZERO, ONE = number(0), number(1)
TIME = symbol("(time)")  # not a legal id, so a model may have its own `time`


def _piecewise(*args: Any) -> Any:
    result = args[-1]
    for position in range(len(args) - 3, -1, -2):
        result = np.where(args[position + 1] != 0, args[position], result)[()]
    return result


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: np.multiply(test(*args), 1.0)


def _factorial(x: Any) -> Any:
    from scipy.special import gamma

    return gamma(x + 1)


def _logarithm(base: Any, x: Any) -> Any:
    """Whole where x is a whole power of the base, as a quotient of logarithms need not be."""
    quotient = np.log(x) / np.log(base)
    return _snapped(quotient, np.rint(quotient))


def _snapped(x: Any, to: Any) -> Any:
    return np.where(np.abs(x - to) <= np.minimum(ROUNDING * np.abs(to), 0.25), to, x)[()]


RELATIONS = {"lt": "<", "leq": "<=", "gt": ">", "geq": ">=", "eq": "==", "neq": "!="}
FUNCTIONS = ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arcsin", "arccos", "arctan", "abs", "floor")
OPERATIONS: dict[str, Callable[..., Any]] = {
    "plus": lambda *args: functools.reduce(operator.add, args),
    "times": lambda *args: functools.reduce(operator.mul, args),
    "divide": np.divide,
    "power": np.power,
    "ln": np.log,
    "log": _logarithm,
    "factorial": _factorial,
    "piecewise": _piecewise,  # value, condition, ..., otherwise
    "lt": _truth(np.less),
    "leq": _truth(np.less_equal),
    "gt": _truth(np.greater),
    "geq": _truth(np.greater_equal),
    "eq": _truth(np.equal),
    "neq": _truth(np.not_equal),
    "and": _truth(np.logical_and),
    "or": _truth(np.logical_or),
    "not": _truth(np.logical_not),
    **{name: getattr(np, name) for name in FUNCTIONS},
}


def apply(op: str, *args: Expr) -> Expr:
    """The operation `op` on `args`, worked out at once if they are all numbers."""
    if op in ("plus", "times"):
        return add(args) if op == "plus" else multiply(args)
    result = Expr(op, args)
    return result if result.symbols else number(evaluate(result, {}))


def _flattened(op: str, args: Iterable[Expr]) -> tuple[list[float], list[Expr]]:
    numbers, rest = [], []
    for arg in args:
        for part in arg.args if arg.op == op else (arg,):
            if part.op == "number":
                numbers.append(part.value)
            else:
                rest.append(part)
    return numbers, rest


def add(args: Iterable[Expr]) -> Expr:
    numbers, rest = _flattened("plus", args)
    if sum(numbers) != 0 or not rest:
        rest.append(number(sum(numbers)))
    return rest[0] if len(rest) == 1 else Expr("plus", tuple(rest))


def multiply(args: Iterable[Expr]) -> Expr:
    numbers, rest = _flattened("times", args)
    factor = math.prod(numbers)
    if factor == 0:
        return ZERO
    if factor != 1 or not rest:
        rest.insert(0, number(factor))
    return rest[0] if len(rest) == 1 else Expr("times", tuple(rest))


def rounded(count: Expr) -> Expr:
    return apply("floor", count + 0.5)


def maximum(x: Expr, y: Expr) -> Expr:
    return apply("piecewise", x, apply("geq", x, y), y)


def minimum(x: Expr, y: Expr) -> Expr:
    return apply("piecewise", x, apply("leq", x, y), y)


def extreme(expr: Expr) -> str | None:
    """Whether a formula is the "max" or the "min" of its two values. Unlike other piecewise ones, those do not jump."""
    if expr.op != "piecewise" or len(expr.args) != 3 or expr.args[1].op not in ("lt", "leq", "gt", "geq"):
        return None
    first, test, second = expr.args
    if test.args not in ((first, second), (second, first)):
        return None
    return "max" if (test.op in ("gt", "geq")) == (test.args[0] == first) else "min"


def binomial(count: Expr, k: int) -> Expr:
    return multiply((count - j) / (j + 1) for j in range(k))


def evaluate(expr: Expr, values: Values) -> Any:
    """The value of a formula; NaN or infinity where it has none."""
    with np.errstate(all="ignore"):
        return _evaluate(expr, values)


def evaluate_all(exprs: Iterable[Expr], values: Values) -> list[Any]:
    with np.errstate(all="ignore"):
        return [_evaluate(expr, values) for expr in exprs]


def define(definitions: Iterable[tuple[str, Expr]], values: dict[str, Any]) -> dict[str, Any]:
    """Add to `values` the value of each definition in turn."""
    with np.errstate(all="ignore"):
        for name, expr in definitions:
            values[name] = _evaluate(expr, values)
    return values


def _evaluate(expr: Expr, values: Values) -> Any:
    if expr.args:
        return OPERATIONS[expr.op](*[_evaluate(arg, values) for arg in expr.args])
    return values[expr.name] if expr.name else expr.value


def evaluate_in_counts(expr: Expr, values: Values, counts: Set[str]) -> Any:
    """As `evaluate`, but rounding does not move a threshold that lies on a whole count: 3 * 0.1 is not above 0.3."""
    if not expr.args or counts.isdisjoint(expr.symbols):
        return evaluate(expr, values)
    first, *rest = (evaluate_in_counts(arg, values, counts) for arg in expr.args)
    with np.errstate(all="ignore"):
        if expr.op in (*RELATIONS, "floor"):
            first = _snapped(first, rest[0] if rest else np.rint(first))
        return OPERATIONS[expr.op](first, *rest)


def substitute(expr: Expr, replacements: Mapping[str, Expr]) -> Expr:
    if not any(name in replacements for name in expr.symbols):
        return expr
    if expr.name:
        return replacements[expr.name]
    return apply(expr.op, *[substitute(arg, replacements) for arg in expr.args])


def nodes(expr: Expr) -> Iterator[Expr]:
    """Every part of a formula, outermost first."""
    pending = [expr]
    while pending:
        part = pending.pop()
        yield part
        pending.extend(reversed(part.args))


def _infix(expr: Expr) -> tuple[str, int]:
    """The text of a formula, and how tightly it binds."""

    def operand(arg: Expr, binding: int) -> str:
        text, own = _infix(arg)
        return f"({text})" if own < binding else text

    op, args = expr.op, expr.args
    if op == "number":
        return f"{expr.value:.12g}", 5 if expr.value >= 0 else 3
    if op == "symbol":
        return "time" if expr == TIME else expr.name, 5
    if op == "plus":
        return " + ".join(operand(arg, 2) for arg in args).replace("+ -", "- "), 2
    if op == "times":
        text = "*".join(operand(arg, 3) for arg in args)
        return "-" + text[3:] if text.startswith("-1*") else text, 3
    if op == "divide":
        return f"{operand(args[0], 3)}/{operand(args[1], 4)}", 3
    if op == "power":
        return f"{operand(args[0], 5)}^{operand(args[1], 5)}", 4
    if op in RELATIONS:
        return f"{operand(args[0], 2)} {RELATIONS[op]} {operand(args[1], 2)}", 1
    if op in ("and", "or"):
        return f"{operand(args[0], 1)} {op} {operand(args[1], 1)}", 0
    if name := extreme(expr):
        op, args = name, args[::2]
    return f"{op}({', '.join(_infix(arg)[0] for arg in args)})", 5
