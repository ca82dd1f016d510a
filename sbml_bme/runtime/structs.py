"""Named numbers and arrays that compiled functions share through one address.

Arrays are bare pointers there: flat, without a length, and much quicker to compile than Numba's own.
"""

import ctypes
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, get_args, get_type_hints

import numpy as np
from numba import from_dtype
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate, signature
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)
from numpy.ctypeslib import as_ctypes_type

Doubles = Annotated[np.ndarray, np.float64]
Words = Annotated[np.ndarray, np.int64]
Ints = Annotated[np.ndarray, np.int32]
Positions = Annotated[np.ndarray, np.uint32]
Octets = Annotated[np.ndarray, np.uint8]
MARGIN = 256  # bytes; a few cache lines


def apart(size: int, kind: Any = float) -> np.ndarray:
    """Zeros with room on both sides. Threads that write close to each other in memory slow each other down."""
    margin = MARGIN // np.dtype(kind).itemsize
    return np.zeros(size + 2 * margin, kind)[margin:-margin]


def where(array: np.ndarray) -> int:
    """The address of an array's first number."""
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))  # several times quicker
    except (TypeError, ValueError):  # it is empty, read-only or not in C's order
        return int(array.ctypes.data)


class Struct:
    """A subclass declares its fields as a dataclass does. Each takes eight bytes, and is 0 unless it is given."""

    _kinds: ClassVar[dict[str, Any]]
    _layout: ClassVar[Any]
    _arrays: ClassVar[dict[str, Any]]  # the type of their numbers

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True)
        cls._kinds = {name: hint for name, hint in hints.items() if not name.startswith("_")}
        cls._arrays = {name: get_args(kind)[1] for name, kind in cls._kinds.items() if get_args(kind)}
        fields = [(name, as_ctypes_type(np.int64 if get_args(kind) else kind)) for name, kind in cls._kinds.items()]
        margin = ctypes.c_char * MARGIN
        cls._layout = type(
            "Layout", (ctypes.Structure,), {"_fields_": [("_before", margin), *fields, ("_after", margin)]}
        )

    def __init__(self, offered: Mapping[str, Any], **given: Any) -> None:
        """Of what is `offered` it takes the fields that it has. An array is copied unless it is as declared."""
        self._memory, self._kept = self._layout(), dict[str, np.ndarray]()
        self.address: int = ctypes.addressof(self._memory) + MARGIN
        self.write(**{name: offered[name] for name in offered if name in self._kinds} | given)

    def write(self, **given: Any) -> None:
        for name, value in given.items():
            if pointed := self._arrays.get(name):
                held = self._kept[name] = np.ascontiguousarray(value, pointed)
                setattr(self._memory, name, where(held))
            else:
                setattr(self._memory, name, self._kinds[name](value))

    def read(self, name: str) -> Any:
        return getattr(self._memory, name)


class _StructType(types.Type):
    def __init__(self, struct: type[Struct]) -> None:
        self.fields = {
            name: types.CPointer(from_dtype(get_args(kind)[1])) if get_args(kind) else from_dtype(np.dtype(kind))
            for name, kind in struct._kinds.items()
        }
        super().__init__(f"{struct.__module__}.{struct.__name__}")

    def field(self, context: Any, builder: Any, struct: Any, name: str) -> Any:
        place = builder.gep(struct, [cgutils.intp_t(8 * list(self.fields).index(name))], inbounds=True)
        return builder.bitcast(place, context.get_value_type(self.fields[name]).as_pointer())


register_model(_StructType)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, struct: _StructType, name: str) -> Any:
        return struct.fields.get(name)


@lower_getattr_generic(_StructType)
def _get(context: Any, builder: Any, kind: _StructType, struct: Any, name: str) -> Any:
    return builder.load(kind.field(context, builder, struct, name))


@lower_setattr_generic(_StructType)
def _set(context: Any, builder: Any, call: Any, args: Any, name: str) -> None:
    kind, given = call.args
    builder.store(context.cast(builder, args[1], given, kind.fields[name]), kind.field(context, builder, args[0], name))


def reader(struct: type[Struct]) -> Any:
    """For compiled code, the function that gives the struct at an address."""
    kind = _StructType(struct)

    def read(_: Any, address: Any) -> Any:
        return kind(types.int64), lambda context, builder, _, args: builder.inttoptr(args[0], cgutils.voidptr_t)

    return intrinsic(read)


def maker(struct: type[Struct]) -> Any:
    """For compiled code, the function that makes a struct of the like-named fields of a NamedTuple.

    The struct lasts until its caller returns, and does not keep the arrays alive.
    """
    kind = _StructType(struct)

    def make(_: Any, source: Any) -> Any:
        def emit(context: Any, builder: Any, call: Any, args: Any) -> Any:
            room = context.get_value_type(types.UniTuple(types.int64, len(kind.fields)))
            made = builder.bitcast(cgutils.alloca_once(builder, room, zfill=True), cgutils.voidptr_t)
            for name, given, value in zip(source.fields, source, cgutils.unpack_tuple(builder, args[0]), strict=True):
                if name in kind.fields:
                    field = context.make_array(given)(context, builder, value).data if _is_flat(given) else value
                    builder.store(field, kind.field(context, builder, made, name))
            return made

        return kind(source), emit

    return intrinsic(make)


def _is_flat(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.layout == "C"


@intrinsic
def pointer_to(_: Any, array: Any) -> Any:
    """In compiled code, the first number of a contiguous array. The caller must keep the array alive."""

    def emit(context: Any, builder: Any, call: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return (types.CPointer(array.dtype)(array), emit) if _is_flat(array) else None


@intrinsic
def keep_alive(_: Any, arrays: Any) -> Any:
    """Numba frees an array after its last use, and does not see a use through a pointer. This is one that it sees."""
    return types.none(arrays), lambda context, *_: context.get_dummy_value()


@intrinsic
def onward(_: Any, pointer: Any, position: Any) -> Any:
    """In compiled code, `pointer[position:]`."""
    return signature(pointer, pointer, types.int64), lambda context, builder, _, args: builder.gep(args[0], [args[1]])
