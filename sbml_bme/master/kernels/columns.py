"""Arithmetic on a stretch of a column, which in a narrow band has only a few entries."""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from ...runtime.compiling import part
from .flows import Pointer

SHORT = 12  # entries; fewer are taken one at a time, since a vector that straddles two recent stores waits for both


@intrinsic
def singly(_: Any) -> Any:
    """No instruction, but the compiler does not vectorise a loop that holds it."""

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], True)
        return context.get_dummy_value()

    return types.none(), emit


@intrinsic
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, in one instruction where the processor has it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(builder.fmul(*args[:2], flags=["contract"]), args[2], flags=["contract"])

    return types.float64(types.float64, types.float64, types.float64), emit


@part
def add(x: Pointer, column: Pointer, weight: float, first: int, end: int) -> None:
    if end - first < SHORT:
        while first < end:
            x[first] = fused(column[first], weight, x[first])
            first += 1
            singly()
    else:
        for i in range(first, end):
            x[i] = fused(column[i], weight, x[i])


@part
def total(column: Pointer, first: int, end: int) -> float:
    even = odd = 0.0
    while first + 1 < end:
        even, odd, first = even + column[first], odd + column[first + 1], first + 2
        singly()
    return even + odd + (column[first] if first < end else 0.0)


@part
def scale_and_add(x: Pointer, column: Pointer, scale: float, weight: float, first: int, end: int) -> None:
    """Scale the column, and then add it."""
    if end - first < SHORT:
        while first < end:
            column[first] = entry = column[first] * scale
            x[first] = fused(entry, weight, x[first])
            first += 1
            singly()
    else:
        for i in range(first, end):
            column[i] = entry = column[i] * scale
            x[i] = fused(entry, weight, x[i])
