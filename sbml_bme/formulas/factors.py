"""A formula as a product, and its parts that hold none of some variables."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Set

from .expression import RELATIONS, ZERO, Expr, Values, apply, evaluate, extreme, maximum, minimum, multiply, nodes

MOST_COPIES = 3  # of a power's base; more would cancel more, and make formulas longer


def factors(expr: Expr, variables: Set[str]) -> tuple[Expr, list[Expr], list[Expr]]:
    """The part without variables, and the factors with them above and below the line. Like factors cancel."""
    sides: tuple[list[Expr], list[Expr]] = [], []
    pending = [(expr, 0)]
    while pending:
        part, side = pending.pop()
        if part.op == "times":
            pending += [(arg, side) for arg in reversed(part.args)]
        elif part.op == "divide":
            pending += [(part.args[1], 1 - side), (part.args[0], side)]
        elif _is_small_power(part, variables):
            pending += [(part.args[0], side)] * int(part.args[1].value)
        else:
            sides[side].append(part)
    above, below = (Counter(part for part in side if not variables.isdisjoint(part.symbols)) for side in sides)
    top, bottom = (multiply(part for part in side if variables.isdisjoint(part.symbols)) for side in sides)
    return top / bottom, list((above - below).elements()), list((below - above).elements())


def _is_small_power(expr: Expr, variables: Set[str]) -> bool:
    if expr.op != "power" or expr.args[1].op != "number" or expr.args[1].value not in range(2, MOST_COPIES + 1):
        return False
    base = [part for part in nodes(expr.args[0]) if not variables.isdisjoint(part.symbols)]
    return bool(base) and all(part.op in ("symbol", "times", "divide") for part in base)


def product(scale: Expr, above: Iterable[Expr], below: Iterable[Expr]) -> Expr:
    return multiply([scale, *above]) / multiply(below)


def shape(expr: Expr, variables: Set[str], name: Callable[[Expr], Expr], as_written: bool = False) -> Expr:
    """The formula with each largest part that holds no variable replaced by what `name` makes of it.

    What is compared or rounded stays `as_written`: X/49 is 1 at 49, and X*(1/49) is less.
    """
    if variables.isdisjoint(expr.symbols):
        return name(expr) if expr.symbols else expr
    if expr.op in ("times", "divide") and not as_written:
        scale, *sides = factors(expr, variables)
        above, below = ([shape(part, variables, name) for part in side] for side in sides)
        return product(shape(scale, variables, name), above, below)
    as_written |= expr.op in (*RELATIONS, "floor")
    if extreme(expr):  # it does not jump, and is known by its values being the sides of its test
        first, last = (shape(arg, variables, name, as_written) for arg in expr.args[::2])
        return (maximum if extreme(expr) == "max" else minimum)(first, last)
    return apply(expr.op, *(shape(arg, variables, name, as_written) for arg in expr.args)) if expr.args else expr


def order_of_zero(expr: Expr, variable: str, values: Values) -> float:
    """The power of a variable that is a factor of a formula as it is written, or 0. Denominators do not count."""
    if variable not in expr.symbols:
        return math.inf if expr == ZERO else 0
    if expr.op == "power":
        exponent = 0 if variable in expr.args[1].symbols else max(float(evaluate(expr.args[1], values)), 0)
        return order_of_zero(expr.args[0], variable, values) * exponent if exponent else 0
    if expr.op in ("plus", "piecewise"):
        parts = expr.args if expr.op == "plus" else expr.args[::2]
        return min(order_of_zero(part, variable, values) for part in parts)
    if expr.op in ("times", "divide", "abs"):
        return sum(order_of_zero(part, variable, values) for part in expr.args[: None if expr.op == "times" else 1])
    return int(expr.op == "symbol")
