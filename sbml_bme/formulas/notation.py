"""Formulas written as text, such as `k * exp(-time)`."""

import ast
import functools
import itertools
import re
from collections.abc import Callable, Collection, Sequence

from ..runtime.errors import ModelError, unknown
from .expression import FUNCTIONS, TIME, Expr, apply, maximum, minimum, number, symbol

ID = r"[A-Za-z_][A-Za-z0-9_]*"
_BINARY = {
    ast.Add: Expr.__add__,
    ast.Sub: Expr.__sub__,
    ast.Mult: Expr.__mul__,
    ast.Div: Expr.__truediv__,
    ast.Pow: Expr.__pow__,
}
_RELATIONS = {ast.Lt: "lt", ast.LtE: "leq", ast.Gt: "gt", ast.GtE: "geq", ast.Eq: "eq", ast.NotEq: "neq"}


def _function(name: str) -> Callable[[Expr], Expr]:
    return lambda x: apply(name, x)


def _root(x: Expr) -> Expr:
    return x**0.5


_CALLS: dict[str, Callable[..., Expr]] = {
    **{name: _function(name) for name in (*FUNCTIONS, "ln", "factorial")},
    "log": _function("ln"),
    "sqrt": _root,
    "max": lambda *args: functools.reduce(maximum, args),
    "min": lambda *args: functools.reduce(minimum, args),
}


def parsed(text: float | str, names: Collection[str]) -> Expr:
    """A formula of these names and `time`. Python's parser gives the tree; nothing is run."""
    if not isinstance(text, str):
        return number(text)
    refusal = ModelError(
        f"'{text}' is not a rate constant or a law. Use numbers, ids, time, + - * / ^, functions like exp and max, "
        "and piecewise(value, condition, otherwise)."
    )

    def condition(node: ast.expr) -> Expr:
        match node:
            case ast.Compare(left=left, ops=ops, comparators=rest) if all(type(op) in _RELATIONS for op in ops):
                pairs = zip(ops, itertools.pairwise(map(convert, [left, *rest])), strict=True)
                return _joined("and", [apply(_RELATIONS[type(op)], *pair) for op, pair in pairs])
            case ast.BoolOp(op=op, values=values):
                return _joined("and" if isinstance(op, ast.And) else "or", [condition(value) for value in values])
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return apply("not", condition(operand))
        raise refusal

    def convert(node: ast.expr) -> Expr:
        match node:
            case ast.Constant(value=int(value) | float(value)):
                return number(value)
            case ast.Name(id=name):
                if name[1:] not in (*names, "time"):
                    raise ModelError(unknown("parameter", name[1:], names))
                return symbol(name[1:]) if name[1:] in names else TIME
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -convert(operand)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _BINARY:
                return _BINARY[type(op)](convert(left), convert(right))
            case ast.Call(func=ast.Name(id="_piecewise"), args=args, keywords=[]) if len(args) % 2 and len(args) > 1:
                return apply("piecewise", *((condition if k % 2 else convert)(arg) for k, arg in enumerate(args)))
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]) if name[1:] in _CALLS:
                return _CALLS[name[1:]](*map(convert, args))
        return condition(node)

    # The prefix lets ids such as `lambda` through.
    logic = "|".join(word for word in ("and", "or", "not") if word not in names) or "$"
    code = re.sub(rf"(?<![\w.])(?!(?:{logic})\b)({ID})", r"_\1", text.strip())
    try:
        return convert(
            ast.parse(code.replace("^", "**").replace("&&", " and ").replace("||", " or "), mode="eval").body
        )
    except (SyntaxError, RecursionError, TypeError):
        raise refusal from None


def _joined(op: str, conditions: Sequence[Expr]) -> Expr:
    return functools.reduce(lambda x, y: apply(op, x, y), conditions)
