"""Sixteen numbers at once, for compiled code. LLVM lays them out on the widest vectors that the processor has.

`+ - * /` and comparisons work lane by lane on vectors of doubles, and `+ ^ | & << >>` on vectors of 64 bits. A plain
number stands for itself in every lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.datamodel import models
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, register_model

LANES = 16  # several registers' worth, which hides the latency of each step and the cost of reading an instruction
ROW = 8 * LANES  # bytes


class Vector(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Vector({element})")


DOUBLES, BITS, MASK = Vector(types.float64), Vector(types.int64), Vector(types.boolean)


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.element).get_value_type(), LANES))


def _widened(context: Any, builder: Any, value: Any, given: Any, wanted: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    blank = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    first = builder.insert_element(blank, context.cast(builder, value, given, wanted.element), ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _define(symbol: Any, doubles: str, bits: str = "", is_test: bool = False) -> None:
    """An operator, by the names of LLVM's instructions for it."""

    def vector_of(args: Any) -> Any:
        return next((arg for arg in args if isinstance(arg, Vector)), None)

    class Typing(AbstractTemplate):
        def generic(self, args: Any, options: Any) -> Any:
            return (MASK if is_test else vector_of(args))(*args) if vector_of(args) else None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = vector_of(signature.args)
        x, y = (_widened(context, builder, *pair, kind) for pair in zip(args, signature.args, strict=True))
        if is_test:
            return builder.fcmp_ordered(doubles, x, y)
        return getattr(builder, doubles)(x, y, flags=["contract"]) if kind == DOUBLES else getattr(builder, bits)(x, y)

    infer_global(symbol)(Typing)
    for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(symbol, *operands)(emit)


for _symbol, *_names in [
    (operator.add, "fadd", "add"),
    (operator.iadd, "fadd", "add"),
    (operator.sub, "fsub", "sub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
    (operator.xor, "", "xor"),
    (operator.or_, "", "or_"),
    (operator.and_, "", "and_"),
    (operator.lshift, "", "shl"),
    (operator.rshift, "", "lshr"),
]:
    _define(_symbol, *_names[:2])  # type: ignore[arg-type]
for _symbol, _name in [(operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.ge, ">=")]:
    _define(_symbol, _name, is_test=True)


def _unary(result: Any, given: Any, emit: Callable[[Any, Any, Any], Any]) -> Any:
    """A function of one argument. `emit` gets the builder, the argument and LLVM's type of the result."""

    def typed(_: Any, x: Any) -> Any:
        return result(given), lambda context, builder, _, args: emit(builder, args[0], context.get_value_type(result))

    return intrinsic(typed)


def _loaded(builder: Any, address: Any, kind: Any) -> Any:
    return builder.load(builder.inttoptr(address, kind.as_pointer()), align=8)


def _root(builder: Any, x: Any, kind: Any) -> Any:
    name = f"llvm.sqrt.v{LANES}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind]), name), [x])


load, load_bits = _unary(DOUBLES, types.int64, _loaded), _unary(BITS, types.int64, _loaded)
as_bits = _unary(BITS, DOUBLES, lambda builder, x, kind: builder.bitcast(x, kind))
as_doubles = _unary(DOUBLES, BITS, lambda builder, x, kind: builder.bitcast(x, kind))
minus_ones = _unary(BITS, MASK, lambda builder, x, kind: builder.sext(x, kind))  # where it holds, and elsewhere 0
lanes_of = _unary(types.int64, MASK, lambda builder, x, kind: builder.zext(builder.bitcast(x, ir.IntType(LANES)), kind))
sqrt = _unary(DOUBLES, DOUBLES, _root)


@intrinsic
def store(_: Any, address: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[1], builder.inttoptr(args[0], args[1].type.as_pointer()), align=8)

    return types.void(types.int64, vector), emit


@intrinsic
def filled(_: Any, number: Any) -> Any:
    kind = DOUBLES if isinstance(number, types.Float) else BITS
    return kind(number), lambda context, builder, _, args: _widened(context, builder, args[0], number, kind)


@intrinsic
def select(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = (_widened(context, builder, args[k], signature.args[k], DOUBLES) for k in (1, 2))
        return builder.select(args[0], *values)

    return DOUBLES(mask, chosen, other), emit
