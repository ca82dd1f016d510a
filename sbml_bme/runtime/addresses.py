"""What compiled code needs to work with C: memory and functions, given by their addresses as whole numbers."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic


def _reader(kind: Any) -> Any:
    def read(_: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

        return types.CPointer(kind)(types.int64), emit

    return intrinsic(read)


doubles, words, ints, octets = map(_reader, (types.float64, types.int64, types.int32, types.uint8))


def _caller(result: Any) -> Any:
    def call(_: Any, address: Any, *given: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            values = cgutils.unpack_tuple(builder, args[1])
            shape = ir.FunctionType(context.get_value_type(result), [value.type for value in values])
            return builder.call(builder.inttoptr(args[0], shape.as_pointer()), values)

        return result(types.int64, types.StarArgTuple.from_types(given)), emit

    return intrinsic(call)


# Each calls the function at an address with whole numbers, addresses and doubles.
status_of, address_from, number_from = map(_caller, (types.int32, types.int64, types.float64))
