"""MathML as libsbml holds it, to expressions, with function definitions written out."""

import functools
import itertools
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import libsbml

from ...formulas.expression import (
    MAX_DEPTH,
    MAX_SIZE,
    ONE,
    RELATIONS,
    TIME,
    ZERO,
    Expr,
    add,
    apply,
    maximum,
    minimum,
    multiply,
    number,
    symbol,
)
from ...network.randomness.draws import draw_id
from ...runtime.errors import ModelError

Meaning = Callable[[str], Expr]


def own(node: Any, libsbml_class: type) -> Any:
    """A node with libsbml's own class. If libsedml is loaded after libsbml, nodes come with its classes, which fail."""
    node.__class__ = libsbml_class
    return node


def _choice(value: Expr, condition: Expr, otherwise: Expr) -> Expr:
    return apply("piecewise", value, condition, otherwise)


def _truth(x: Expr) -> Expr:
    """SBML Level 3 Version 2 lets a number stand for a condition."""
    return x if x.op in (*RELATIONS, "and", "or", "not") else apply("neq", x, ZERO)


def _ceiling(x: Expr) -> Expr:
    return -apply("floor", -x)


def _quotient(x: Expr, y: Expr) -> Expr:
    return _choice(apply("floor", x / y), apply("geq", x / y, ZERO), _ceiling(x / y))


def _xor(x: Expr, y: Expr) -> Expr:
    return apply("and", apply("or", x, y), apply("not", apply("and", x, y)))


def _arcsinh(x: Expr) -> Expr:
    return apply("ln", x + (x**2 + 1) ** 0.5)


def _arccosh(x: Expr) -> Expr:
    return apply("ln", x + (x**2 - 1) ** 0.5)


def _arctanh(x: Expr) -> Expr:
    return apply("ln", (x + 1) / (ONE - x)) / 2


def _piecewise(*args: Expr) -> Expr:
    result = args[-1] if len(args) % 2 else number(math.nan)
    pieces: list[Expr] = []
    for value, condition in zip(args[::2], map(_truth, args[1::2]), strict=False):
        if condition == ONE:
            result = value
            break
        pieces += [] if condition == ZERO else [value, condition]
    return apply("piecewise", *pieces, result) if pieces else result


def _fold(step: Callable[[Expr, Expr], Expr], empty: Expr) -> Callable[..., Expr]:
    return lambda *args: functools.reduce(step, map(_truth, args)) if args else empty


def _chain(op: str) -> Callable[..., Expr]:
    return lambda *args: _ALL(*(apply(op, x, y) for x, y in itertools.pairwise(args)))


def _of(op: str) -> Callable[[Expr], Expr]:
    return lambda x: apply(op, x)


def _reciprocal(function: Callable[[Expr], Expr]) -> Callable[[Expr], Expr]:
    return lambda x: ONE / function(x)


def _of_reciprocal(function: Callable[[Expr], Expr]) -> Callable[[Expr], Expr]:
    return lambda x: function(ONE / x)


_ALL = _fold(lambda x, y: apply("and", x, y), ONE)
_PLAIN = (
    "abs",
    "exp",
    "ln",
    "floor",
    "factorial",
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
    "arcsin",
    "arccos",
    "arctan",
)
_FUNCTIONS: dict[str, Callable[..., Expr]] = {
    **{name: _of(name) for name in _PLAIN},
    "sec": _reciprocal(_of("cos")),
    "csc": _reciprocal(_of("sin")),
    "cot": _reciprocal(_of("tan")),
    "sech": _reciprocal(_of("cosh")),
    "csch": _reciprocal(_of("sinh")),
    "coth": _reciprocal(_of("tanh")),
    "arcsec": _of_reciprocal(_of("arccos")),
    "arccsc": _of_reciprocal(_of("arcsin")),
    "arccot": _of_reciprocal(_of("arctan")),
    "arcsinh": _arcsinh,
    "arccosh": _arccosh,
    "arctanh": _arctanh,
    "arcsech": _of_reciprocal(_arccosh),
    "arccsch": _of_reciprocal(_arcsinh),
    "arccoth": _of_reciprocal(_arctanh),
    "ceiling": _ceiling,
    "power": Expr.__pow__,
    "root": lambda first, x=None: first**0.5 if x is None else x ** (ONE / first),
    "log": lambda first, x=None: apply("log", number(10), first) if x is None else apply("log", first, x),
    "piecewise": _piecewise,
    "max": lambda *args: functools.reduce(maximum, args),
    "min": lambda *args: functools.reduce(minimum, args),
    "quotient": _quotient,
    "rem": lambda x, y: x - y * _quotient(x, y),
}
_OPERATIONS: dict[int, Callable[..., Expr]] = {
    **{getattr(libsbml, f"AST_FUNCTION_{name.upper()}"): function for name, function in _FUNCTIONS.items()},
    **{getattr(libsbml, f"AST_RELATIONAL_{op.upper()}"): _chain(op) for op in RELATIONS},
    libsbml.AST_PLUS: lambda *args: add(args),
    libsbml.AST_TIMES: lambda *args: multiply(args),
    libsbml.AST_MINUS: lambda x, y=None: -x if y is None else x - y,
    libsbml.AST_DIVIDE: Expr.__truediv__,
    libsbml.AST_POWER: Expr.__pow__,
    libsbml.AST_LOGICAL_AND: _ALL,
    libsbml.AST_LOGICAL_OR: _fold(lambda x, y: apply("or", x, y), ZERO),
    libsbml.AST_LOGICAL_XOR: _fold(_xor, ZERO),
    libsbml.AST_LOGICAL_NOT: lambda x: apply("not", _truth(x)),
    libsbml.AST_LOGICAL_IMPLIES: lambda x, y: apply("or", apply("not", _truth(x)), _truth(y)),
    libsbml.AST_NAME_TIME: lambda: TIME,
    libsbml.AST_NAME_AVOGADRO: lambda: number(6.02214179e23),  # the value that SBML Level 3 fixes
    libsbml.AST_CONSTANT_E: lambda: number(math.e),
    libsbml.AST_CONSTANT_PI: lambda: number(math.pi),
    libsbml.AST_CONSTANT_TRUE: lambda: ONE,
    libsbml.AST_CONSTANT_FALSE: lambda: ZERO,
}
_DRAWS = {
    getattr(libsbml, name): name.rpartition("_")[2].lower()
    for name in dir(libsbml)
    if name.startswith("AST_DISTRIB_FUN")
}
# COPASI marks a function that draws. Tools differ in the arguments of other distributions.
_ANNOTATED = re.compile(
    r'definition="[^"]*/(uniform|normal|gamma|poisson)(_distribution(_\(continuous\))?)?"', re.IGNORECASE
)
_REFUSED = {
    libsbml.AST_FUNCTION_DELAY: (
        "it uses delay(), and moment equations have no memory. Use a chain of intermediate species."
    ),
    libsbml.AST_FUNCTION_RATE_OF: (
        "it uses rateOf() of a count, which jumps and has no slope, or of a value that is computed. Write the rate out."
    ),
}


class Formulas:
    """Converts the math of one model."""

    def __init__(self, model: Any) -> None:
        self._functions = {function.getId(): function for function in model.getListOfFunctionDefinitions()}
        self._work = self._drawn = 0
        self.draws: dict[
            str, tuple[str, list[Expr]]
        ] = {}  # the distribution and arguments of each symbol that is drawn

    def convert(self, math: Any, meaning: Meaning) -> Expr:
        self._work = 0
        return self._convert(math, meaning, (), 0)

    def condition(self, math: Any, meaning: Meaning) -> Expr:
        return _truth(self.convert(math, meaning))

    def _convert(self, node: Any, meaning: Meaning, calls: tuple[str, ...], depth: int) -> Expr:
        self._work += 1
        if depth > MAX_DEPTH or self._work > MAX_SIZE:
            raise ModelError(
                f"it is over {MAX_DEPTH} levels deep or {MAX_SIZE:,} elements long once written out. Simplify it."
            )
        kind = own(node, libsbml.ASTNode).getType()
        if kind == libsbml.AST_NAME:
            return meaning(node.getName())
        if kind == libsbml.AST_REAL_E:  # libsbml's own product of mantissa and power is off by a rounding
            mantissa, _, exponent = repr(node.getMantissa()).partition("e")
            return number(
                float(f"{mantissa}e{int(exponent or 0) + node.getExponent()}")
                if mantissa[-1].isdigit()
                else node.getValue()
            )
        if node.isNumber():
            return number(node.getValue())
        if kind in _REFUSED:
            raise ModelError(_REFUSED[kind])
        args = [self._convert(child, meaning, calls, depth + 1) for child in _operands(node)]
        if kind == libsbml.AST_FUNCTION:
            return self._call(node.getName(), args, calls, depth)
        if kind in _DRAWS:
            return self._draw(_DRAWS[kind], args)
        if kind not in _OPERATIONS:
            raise ModelError(f"it uses '{node.getName()}', which is not core SBML math. Write it without.")
        try:
            return _OPERATIONS[kind](*args)
        except (TypeError, IndexError):
            raise ModelError(
                f"'{node.getName() or node.getOperatorName()}' has the wrong number of operands. Mend it."
            ) from None

    def _draw(self, kind: str, args: Sequence[Expr]) -> Expr:
        self._drawn += 1
        is_centred = kind == "laplace" and len(args) == 1  # then that is its scale
        self.draws[name := draw_id(self._drawn)] = kind, [ZERO] * is_centred + list(args)
        return symbol(name)

    def _call(self, name: str, args: Sequence[Expr], calls: tuple[str, ...], depth: int) -> Expr:
        function = self._functions.get(name)
        if function is None or function.getBody() is None:
            raise ModelError(f"it calls the function '{name}', which is not defined. Define it.")
        if name in calls:
            raise ModelError(f"the function '{name}' calls itself. Write it without recursion.")
        names = [own(function.getArgument(k), libsbml.ASTNode).getName() for k in range(function.getNumArguments())]
        if len(names) != len(args):
            raise ModelError(
                f"the function '{name}' takes {len(names)} arguments and is given {len(args)}. Mend the call."
            )
        if "annotations/distribution" in (annotation := function.getAnnotationString()):
            if not (found := _ANNOTATED.search(annotation)) or len(args) != 2 - (found[1].lower() == "poisson"):
                raise ModelError(
                    f"the function '{name}' draws a random number by an annotation, and only uniform, normal, gamma "
                    "and Poisson draws are read in that form. Use the distrib package."
                )
            return self._draw(found[1].lower(), args)

        def argument(id: str) -> Expr:
            if id not in names:
                raise ModelError(
                    f"the function '{name}' uses '{id}', which is not among its arguments. Add it to them."
                )
            return args[names.index(id)]

        return self._convert(function.getBody(), argument, (*calls, name), depth + 1)


def _operands(node: Any) -> list[Any]:
    """A node's children. libsbml nests a long sum or product in pairs, which is undone here without recursion."""
    kind, operands = node.getType(), list[Any]()
    while True:
        children = [own(node.getChild(k), libsbml.ASTNode) for k in range(node.getNumChildren())]
        if kind not in (libsbml.AST_PLUS, libsbml.AST_TIMES) or not children or children[0].getType() != kind:
            return [*children, *reversed(operands)]
        node = children[0]
        operands += reversed(children[1:])


def written(math: Any) -> str:
    """A formula as the file has it, for messages."""
    text = str(libsbml.formulaToL3String(math)).replace(" * ", "*").replace(" / ", "/")
    return text if len(text) <= 300 else text[:300] + "..."
