"""Thirty-two numbers at once, for compiled code. LLVM lays them out on the widest vectors that the processor has.

`+ - * /` and comparisons work lane by lane on vectors of floats, and `+ - ^ | & << >>` on vectors of whole numbers.
A plain number stands for itself in every lane. A vector has the type of the pointer that it was loaded from, so one
function serves for single and for double precision.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.datamodel import models
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, register_model

LANES = 32  # several registers' worth, which hides the latency of each step and the cost of reading an instruction


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


MASK = Vector(types.boolean)


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES))


def _is_float(kind: Any) -> bool:
    return isinstance(kind.dtype, types.Float)


def _converted(context: Any, builder: Any, value: Any, given: Any, wanted: Vector) -> Any:
    """A number or a vector, as a vector of this type."""
    kind = context.get_value_type(wanted)
    if given == wanted:
        return value
    if not isinstance(given, Vector):
        blank = ir.Constant(kind, ir.Undefined)
        first = builder.insert_element(blank, context.cast(builder, value, given, wanted.dtype), ir.IntType(32)(0))
        return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))
    if _is_float(given) != _is_float(wanted):
        return builder.sitofp(value, kind) if _is_float(wanted) else builder.fptosi(value, kind)
    widen, narrow = (builder.fpext, builder.fptrunc) if _is_float(given) else (builder.sext, builder.trunc)
    return (widen if wanted.dtype.bitwidth > given.dtype.bitwidth else narrow)(value, kind)


def _vector_of(args: Any) -> Any:
    return next((arg for arg in args if isinstance(arg, Vector)), None)


def _define(symbol: Any, floats: str, wholes: str = "", is_test: bool = False) -> None:
    """An operator, by the names of LLVM's instructions for it. The first vector gives the type."""

    class Typing(AbstractTemplate):
        def generic(self, args: Any, options: Any) -> Any:
            return (MASK if is_test else _vector_of(args))(*args) if _vector_of(args) else None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = _vector_of(signature.args)
        x, y = (_converted(context, builder, *pair, kind) for pair in zip(args, signature.args, strict=True))
        if is_test:
            return builder.fcmp_ordered(floats, x, y)
        return getattr(builder, floats)(x, y, flags=["contract"]) if _is_float(kind) else getattr(builder, wholes)(x, y)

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


def _unary(result: Callable[[Any], Any], emit: Callable[[Any, Any, Any], Any]) -> Any:
    """`result` gives its type from the argument's. `emit` gets the builder, the argument and LLVM's type for that."""

    def typed(_: Any, x: Any) -> Any:
        return result(x)(x), lambda context, builder, _, args: emit(builder, args[0], context.get_value_type(result(x)))

    return intrinsic(typed)


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    """A function of a vector, and of a second one or a number."""

    def typed(_: Any, x: Any, y: Any) -> Any:
        return x(x, y), lambda context, builder, _, args: emit(
            builder, args[0], _converted(context, builder, args[1], y, x)
        )

    return intrinsic(typed)


def _cast_to(dtype: Any) -> Any:
    def typed(_: Any, x: Any) -> Any:
        return Vector(dtype)(x), lambda context, builder, _, args: _converted(
            context, builder, args[0], x, Vector(dtype)
        )

    return intrinsic(typed)


def _built_in(builder: Any, name: str, result: Any, *args: Any, **options: Any) -> Any:
    name = f"llvm.{name}.v{LANES}{args[-1].type.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, [x.type for x in args]), name)
    return builder.call(function, args, **options)


def _bit_cast(builder: Any, x: Any, kind: Any) -> Any:
    return builder.bitcast(x, kind)


def _extreme(sign: str) -> Any:
    """Whole numbers are compared as if they had no sign."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        compare = builder.icmp_unsigned if isinstance(x.type.element, ir.IntType) else builder.fcmp_ordered
        return builder.select(compare(sign, x, y), x, y)

    return _binary(emit)


as_singles, as_doubles = _cast_to(types.float32), _cast_to(types.float64)
bits_of = _unary(lambda x: Vector(types.Integer.from_bitwidth(x.dtype.bitwidth)), _bit_cast)
from_bits = _unary(lambda x: Vector(types.float32 if x.dtype.bitwidth == 32 else types.float64), _bit_cast)
lanes_of = _unary(lambda _: types.int64, lambda b, x, kind: b.zext(b.bitcast(x, ir.IntType(LANES)), kind))
sqrt = _unary(lambda x: x, lambda b, x, kind: _built_in(b, "sqrt", kind, x))
summed = _unary(
    lambda x: x.dtype, lambda b, x, kind: _built_in(b, "vector.reduce.fadd", kind, kind(-0.0), x, fastmath=["reassoc"])
)
lesser, greater = _extreme("<"), _extreme(">")
shifted_with_sign = _binary(lambda builder, x, places: builder.ashr(x, places))


@intrinsic
def width_of(_: Any, source: Any) -> Any:
    """The bits in each number of a vector, or behind a pointer. It is known when compiling."""
    return types.int64(source), lambda *_: ir.IntType(64)(source.dtype.bitwidth)


@intrinsic
def like(_: Any, source: Any, x: Any) -> Any:
    """A number or a vector, as a vector of the numbers that `source` holds or points to."""
    kind = Vector(source.dtype)
    return kind(source, x), lambda context, builder, _, args: _converted(context, builder, args[1], x, kind)


def _place(context: Any, builder: Any, pointer: Any, args: Any) -> Any:
    return builder.bitcast(builder.gep(args[0], [args[1]]), context.get_value_type(Vector(pointer.dtype)).as_pointer())


@intrinsic
def load(_: Any, pointer: Any, position: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_place(context, builder, pointer, args), align=4)

    return Vector(pointer.dtype)(pointer, types.int64), emit


@intrinsic
def store(_: Any, pointer: Any, position: Any, x: Any) -> Any:
    """A number or a vector, as the type that is pointed to."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        value = _converted(context, builder, args[2], x, Vector(pointer.dtype))
        builder.store(value, _place(context, builder, pointer, args), align=4)

    return types.void(pointer, types.int64, x), emit


@intrinsic
def select(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    kind = _vector_of((chosen, other))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(
            args[0], *(_converted(context, builder, args[k], signature.args[k], kind) for k in (1, 2))
        )

    return kind(mask, chosen, other), emit
