"""Tables whose rows each stand for several cells, and how to tell them from a row for each cell."""

import math
import re
from collections.abc import Sequence

import numpy as np

from ...runtime.errors import ModelError
from . import names
from .columns import CELLS, Roles
from .numerals import is_missing, is_number, numbers
from .tables import MOST_ROWS, TOO_LARGE, Column, Table

UNLIKELY = 7.0  # the surprise from which counts that never repeat are no accident; less would doubt small tables
UNUSUAL = 1.0  # the same where a column's name leaves little doubt


def histogram(table: Table, roles: Roles) -> Table:
    """Each row has a count, and the number of cells with it."""
    sizes = roles.find(table.columns, CELLS) or _sizes(table, roles)
    if sizes is None:
        return table
    number = np.nan_to_num(numbers(table, [sizes], [sizes])[0], posinf=-1)
    if (wrong := (number < 0) | (number % 1 != 0)).any():
        raise ModelError(
            f"{table.place(sizes, int(wrong.argmax()))}, which is no number of cells. A histogram needs whole numbers, "
            "not shares. If this is no histogram, name the column in ignore= (--ignore)."
        )
    if number[sizes.codes].sum() > MOST_ROWS:
        raise ModelError(TOO_LARGE)
    note = f"Column '{sizes.name}' is read as the number of cells on each row."
    shares = [own for own in roles.unused(table.columns) if names.may_be_cells(own.name)]
    spent = shares if CELLS in roles.given else [*shares, sizes]
    rest = table.changed((own for own in table.columns if own not in spent), note)
    return rest.at(np.arange(len(table.rows)).repeat(number[sizes.codes].astype(int)))


def _sizes(table: Table, roles: Roles) -> Column | None:
    counts, free = roles.counts(table.columns), roles.unused(table.columns)
    # A model may well have a parameter 'n'.
    named = [own for own in table.columns if own in free or roles.is_guessed_condition(own)]
    named = [
        own for own in named if names.may_be_cells(own.name) and all(is_number(x) or is_missing(x) for x in own.texts)
    ]
    for column in (
        sorted(named, key=lambda own: (not names.is_cells(own.name), any("." in x for x in own.texts)))
        if counts
        else ()
    ):
        keys = [own for own in table.columns if own is not column and own not in free and own not in counts]
        samples = samples_of(keys, len(table.rows))
        is_varied = any(np.ptp(column.codes[rows]) for rows in samples)
        if not is_varied or (numbers_the_rows(column, samples) and not names.is_cells(column.name)):
            continue
        if surprise(counts, samples) > (UNUSUAL if names.is_cells(column.name) else UNLIKELY):
            return column
    return None


def numbers_the_rows(column: Column, samples: Sequence[np.ndarray]) -> bool:
    """Whether its whole numbers differ on all rows of a sample, and rise or leave few gaps."""
    if not all(text.isdecimal() for text in column.texts):
        return False
    values = np.array(column.texts, dtype=float)[column.codes]
    if len(values) > 1 and np.mean(np.diff(values) == 1) > 0.7:
        return True
    is_close = np.ptp(values) < 2 * len(values)
    return all(len(set(x := values[rows])) == len(rows) and (is_close or np.all(np.diff(x) > 0)) for rows in samples)


def samples_of(keys: Sequence[Column], size: int) -> list[np.ndarray]:
    """The rows that share the text of each key."""
    codes = np.column_stack([np.zeros(size, dtype=int), *(key.codes for key in keys)])
    order = np.lexsort(codes.T)
    return np.split(order, 1 + np.flatnonzero(np.diff(codes[order], axis=0).any(axis=1))) if size else []


def surprise(counts: Sequence[Column], samples: Sequence[np.ndarray]) -> float:
    """Minus the logarithm of the chance that no two cells of a sample have the same counts; -1 if some do.

    Counts that are spread evenly over their range are the least likely to repeat, so they are taken to be. Rows
    that step from each count to the next add to the surprise.
    """
    values = [np.array([float(x) if re.fullmatch(r"\d+(\.0*)?", x) else 0 for x in own.texts]) for own in counts]
    total = 0.0
    for rows in samples:
        if len(rows) > math.prod(len(own.texts) for own in counts) or len(
            set(zip(*(own.codes[rows].tolist() for own in counts), strict=True))
        ) < len(rows):
            return -1.0
        room = math.prod(float(np.ptp(x[own.codes[rows]])) + 1 for x, own in zip(values, counts, strict=True))
        total -= np.log1p(-np.arange(len(rows)) / max(room, len(rows))).sum()
        if len(rows) > 2 and any(
            np.mean(abs(np.diff(x[own.codes[rows]])) <= 1) > 0.7
            for x, own in zip(values, counts, strict=True)
            if len(own.texts) > 2
        ):
            total += len(rows)
    return total
