"""Formulas written as text, such as `k * exp(-time)`."""

import ast
import re
from collections.abc import Mapping

from ..runtime.errors import ModelError, unknown
from .expression import FUNCTIONS, TIME, Expr, apply, number, symbol

ID = r"[A-Za-z_][A-Za-z0-9_]*"
_BINARY = {ast.Add: Expr.__add__, ast.Sub: Expr.__sub__, ast.Mult: Expr.__mul__, ast.Div: Expr.__truediv__}


def parsed(rate: float | str, parameters: Mapping[str, float]) -> Expr:
    """Parse arithmetic on parameters and `time`. Python's parser gives the tree; nothing is run."""
    if not isinstance(rate, str):
        return number(rate)
    refusal = ModelError(
        f"'{rate}' is not a rate constant. Use numbers, parameters, time, + - * / ^ and functions like exp."
    )

    def convert(node: ast.expr) -> Expr:
        match node:
            case ast.Constant(value=int(value) | float(value)):
                return number(value)
            case ast.Name(id=name):
                if name[1:] not in (*parameters, "time"):
                    raise ModelError(unknown("parameter", name[1:], parameters))
                return symbol(name[1:]) if name[1:] in parameters else TIME
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -convert(operand)
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                return convert(left) ** convert(right)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _BINARY:
                return _BINARY[type(op)](convert(left), convert(right))
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name[1:] in (*FUNCTIONS, "ln"):
                return apply(name[1:], convert(argument))
        raise refusal

    # The prefix lets ids such as `lambda` through.
    text = re.sub(rf"(?<![\w.])({ID})", r"_\1", rate.strip()).replace("^", "**")
    try:
        return convert(ast.parse(text, mode="eval").body)
    except (SyntaxError, RecursionError):
        raise refusal from None
