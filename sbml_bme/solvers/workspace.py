"""What compiled code is told about a system, and about a run of steps through it."""

import contextlib
import ctypes
import functools
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..moments.tape import Tape
from ..moments.terms import Terms
from ..runtime.structs import Doubles, Ints, Octets, Positions, Struct, Words
from ..runtime.structs import where as where
from .sundials import KINDS

# The row of whole numbers for a parameter that follows a rate rule.
PLACE, PIECES, KNOTS, SERIES, DEGREES = range(5)
# How a step, or a burst of them, ends.
GOING, FAILED, STIFF = range(3)


class Listing(Struct):
    """A list of terms, or a tape."""

    count: int
    width: int
    row: Ints
    rate: Ints
    multiplier: Doubles
    factors: Ints
    op: Octets


class Schedule(Struct):
    """The terms of a table and of its tape. Each adds to a position of z, and the slopes follow the table's own."""

    batches: Words  # for each: its kind, and where its terms end
    batch_count: int
    count: int
    width: int
    row: Positions
    factors: Positions


class System(Struct):
    """A table with the rates of one stage. Other structs, and functions, are given by their addresses, or 0."""

    size: int
    length: int  # of z
    z: Doubles  # with room for the slopes after it
    run_tape: int
    rates: Doubles
    rate_tape: int
    time: int  # its place among the rates
    rates_at: float  # the time for which they were last worked out
    last: float  # the time from which they are held
    curves: Words
    curve_count: int
    schedule: int
    weights: Doubles  # each term's rate times its multiplier
    run_batch: int
    moving: Words  # the terms whose rates change
    moving_count: int
    rate: Words
    multiplier: Doubles


class Gradients(Struct):
    """What a dense Jacobian needs besides its system."""

    system: int
    slope: int
    terms: int
    tape: int
    of_tape: int  # the function that fills `rows`
    rows: Doubles  # the derivatives of each working value


class Matrix(Struct):
    """By sparse rows."""

    size: int
    starts: Ints
    columns: Ints
    entries: Doubles
    diagonal: Ints  # where each row has it


class Run(Struct):
    """Its times count from its origin, which keeps their digits."""

    system: int
    size: int
    y: Doubles
    origin: float
    now: float
    before: float
    final: float  # the last time that is asked for
    relative: float
    absolute: Doubles
    watch: Doubles  # the size of each variable at which a burst of steps ends
    highest: Doubles
    crawling: int
    # Functions.
    slope: int
    step: int
    interpolate: int
    # Counts of work.
    slopes: int
    jacobians: int
    iterations: int
    steps: int
    # Runge and Kutta's.
    tableau: Doubles
    stages: int
    length: float  # of the next step
    held_back: int  # steps that stability, and not accuracy, has kept short
    affordable: float  # how many of those
    # CVODE's objects and functions, and what it calls.
    memory: int
    state: int
    between: int
    reach: float
    reached: Doubles
    vector_data: int
    matrix_data: int
    set_stop: int
    one_step: int
    state_at: int
    dense_jacobian: int
    gradients: int
    jacobian: int  # a Matrix
    inverse: int  # the function that preconditions
    factors: int  # what it is given


def listing(terms: Terms, op: np.ndarray | None = None) -> int:
    """The address of a list of terms, which lasts as long as they do."""
    if (found := vars(terms).get("listing")) is None:
        made = Listing(vars(terms), count=len(terms), width=len(terms.factors), op=() if op is None else op)
        found = vars(terms).setdefault("listing", made)  # another thread may have been first
    return int(found.address)


def tape_address(tape: Tape | None) -> int:
    return listing(tape.terms, tape.op) if tape else 0


@functools.cache
def caller(address: int, kinds: str) -> Any:
    """A compiled function as Python can call it. Each letter is an argument: "p" an address, "d" a double."""
    return _prototype(kinds)(address)


def from_python(call: Callable[..., None], kinds: str, raised: list[BaseException]) -> tuple[int, object]:
    """The address of a Python function, and what keeps that valid. What it raises is noted, and ends the step."""

    def guarded(*args: Any) -> int:
        try:
            call(*args)
        except BaseException as error:
            raised.append(error)
        return -1 if raised else 0

    function = _prototype(kinds)(guarded)
    return int(ctypes.cast(function, ctypes.c_void_p).value or 0), function


@contextlib.contextmanager
def noting_interrupts(raised: list[BaseException]) -> Iterator[None]:
    """Ctrl-C in compiled code strikes as it next enters Python, before any `try`, and ctypes would drop it there."""
    usual = signal.getsignal(signal.SIGINT)
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def noted(number: int, frame: Any) -> None:
        try:
            usual(number, frame)
        except BaseException as error:
            raised.append(error)

    signal.signal(signal.SIGINT, noted)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


def _prototype(kinds: str) -> Any:
    return ctypes.CFUNCTYPE(ctypes.c_int, *(KINDS[letter] for letter in kinds))


def array_at(address: int, size: int) -> np.ndarray:
    return np.frombuffer(memoryview((ctypes.c_double * size).from_address(address)))
