"""Where compiled code finds a system: a row of whole numbers, each a size or an address."""

import numpy as np

from ..moments.tape import Tape
from ..moments.terms import Terms

# A list of terms, or a tape.
COUNT, WIDTH, ROW, RATE, MULTIPLIER, FACTORS, OP = range(7)
# A parameter that follows a rate rule.
PLACE, PIECES, KNOTS, SERIES, DEGREES = range(5)
# A system.
(
    SIZE,
    LENGTH,  # of z
    Z,
    RATES,
    TIME,  # its place among the rates
    TERMS,
    TAPE,  # 0 if there is none, as for the next two
    RATE_TAPE,
    CURVES,
    CURVE_COUNT,
    NUMBERS,
    ABSOLUTE,  # tolerances
    WATCH,  # the size of each variable at which a burst of steps ends
    HIGHEST,
    GRADIENTS,  # room for those of the working values
    RUN_TAPE,  # this and the next ones are functions
    TAPE_GRADIENTS,
    VECTOR_DATA,
    MATRIX_DATA,
    SET_STOP,
    STEP,
    INTERPOLATE,
    MEMORY,  # CVODE's
    STATE,  # its vectors
    BETWEEN,
    SLOPES,  # counts of work
    JACOBIANS,
    STEPS,
    CRAWLING,
    SLOTS,
) = range(30)
# The system's NUMBERS.
ORIGIN, LAST, RELATIVE, NOW, BEFORE, REACH, RATES_AT = range(7)
# How a burst of steps ends.
GOING, FAILED = 0, 1


def where(array: np.ndarray) -> int:
    return int(array.__array_interface__["data"][0])


def listing(terms: Terms, op: np.ndarray | None = None) -> np.ndarray:
    """The row for a list of terms. It is kept with them, as are the arrays that it points to."""
    if "listing" not in vars(terms):
        whole = [np.ascontiguousarray(x, dtype=np.int32) for x in (terms.row, terms.rate, terms.factors)]
        arrays = [*whole[:2], np.ascontiguousarray(terms.multiplier), whole[2], *([] if op is None else [op])]
        vars(terms)["listing"] = np.array([len(terms), len(terms.factors), *map(where, arrays)], dtype=np.int64), arrays
    return vars(terms)["listing"][0]


def tape_address(tape: Tape | None) -> int:
    return where(listing(tape.terms, tape.op)) if tape else 0
