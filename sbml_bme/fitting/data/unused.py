"""Columns that were passed over. Pooled groups look like noise, so any that may matter is named."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...runtime.errors import listed
from . import names
from .columns import HEADER
from .histograms import UNLIKELY, numbers_the_rows, surprise
from .labels import label_of
from .numerals import is_missing, is_number
from .sources import SOURCE
from .tables import Column, Table
from .times import is_time

MOST_GROUPS = 100  # a column with more values is likely a property of each cell
DIFFERENT = 1e-4  # the p-value under which groups differ in their counts; a larger one doubts more harmless columns
IGNORE = "name it in ignore= (--ignore)"


def notes_on(columns: Sequence[Column], samples: Sequence[np.ndarray]) -> Iterator[str]:
    if shown := [column.name for column in columns if column.name != SOURCE]:
        yield f"Columns that are not used: {listed(shown)}."
    for column in columns:
        is_suspect = names.is_grouping(column.name) or _is_in_blocks(column)
        if len(column.texts) <= MOST_GROUPS and is_suspect and _splits(column, samples):
            yield (
                f"Warning: Column '{column.name}' seems to tell groups of cells apart, yet they are pooled. With "
                f"columns= (--column), make it the time, the replicate or a parameter; or {IGNORE}."
            )


def doubt_on(
    column: Column, table: Table, samples: Sequence[np.ndarray], counts: np.ndarray, has_time: bool
) -> str | None:
    """Why a column may change what the cells mean, so that no fit can be trusted until the user has settled it."""
    name, splits = column.name, _splits(column, samples)
    if table.sources and name == SOURCE and splits:
        return (
            f"Cells from {listed(column.texts)} are pooled, though those may be different times or conditions. Put the "
            f"time in their names, as in '30min'; or say what they are, as in columns={{'replicate': '{SOURCE}'}} "
            f"(--column replicate={SOURCE}); or pool them with ignore='{SOURCE}' (--ignore {SOURCE})."
        )
    if not has_time and _may_be_time(column, samples, counts):
        return (
            f"Column '{name}' may be the time, yet the cells are taken to be at the steady state. Say so with "
            f"columns={{'time': '{name}'}} (--column 'time={name}'), or {IGNORE}."
        )
    if splits and names.may_be_cells(name) and _are_numbers(column) and not numbers_the_rows(column, samples):
        return _on_cells(name)
    return None


def doubt_on_histogram(
    columns: Sequence[Column], counts: Sequence[Column], samples: Sequence[np.ndarray]
) -> str | None:
    """Counts that never repeat are those of a histogram, whatever its other column is called."""
    if not columns or surprise(counts, samples) <= UNLIKELY:
        return None
    sizes = [own for own in columns if _splits(own, samples) or names.may_be_cells(own.name)]
    return next(
        (_on_cells(own.name) for own in sizes if _are_numbers(own) and not numbers_the_rows(own, samples)), None
    )


def _on_cells(name: str) -> str:
    return (
        f"Column '{name}' may be a number of cells, yet each row is taken as one cell. Say so with "
        f"columns={{'cells': '{name}'}} (--column 'cells={name}'), or {IGNORE}."
    )


def _splits(column: Column, samples: Sequence[np.ndarray]) -> bool:
    return any(np.ptp(column.codes[rows]) for rows in samples)


def _is_in_blocks(column: Column) -> bool:
    return bool(np.count_nonzero(np.diff(column.codes)) < len(column.codes) / 30)


def _are_numbers(column: Column) -> bool:
    return all(is_number(text.rstrip(" %")) or is_missing(text) for text in column.texts)


def _may_be_time(column: Column, samples: Sequence[np.ndarray], counts: np.ndarray) -> bool:
    name = column.name
    if names.is_time(name) and not names.is_other_clock(name):
        return True
    if name == HEADER and all(text[:1].isdigit() for text in column.texts) and "." in "".join(column.texts):
        return True
    if not column.is_grouping:
        return False
    if names.may_be_time(name) and not names.is_other_clock(name):
        return True
    is_numeric = np.mean([is_time(text) or label_of(text).is_sure for text in column.texts]) >= 0.5
    is_few = len(column.texts) <= MOST_GROUPS / 5 or _is_in_blocks(column)
    is_open = names.may_be_time(name) or (is_numeric and not names.is_no_time(name))
    return bool(is_open and is_few and _p_value(column, samples, counts) < DIFFERENT)


def _p_value(column: Column, samples: Sequence[np.ndarray], counts: np.ndarray) -> float:
    """Of an analysis of variance: whether, within samples, the column tells anything about the counts."""
    from scipy.special import fdtrc

    roots = [np.sqrt(np.nansum(counts[rows], axis=1)) for rows in samples]
    gaps, codes = np.concatenate([own - own.mean() for own in roots]), column.codes[np.concatenate(samples)]
    sizes, sums = np.bincount(codes), np.bincount(codes, gaps)
    between, groups = np.sum(sums**2 / np.maximum(sizes, 1)), max(int(np.count_nonzero(sizes)) - 1, 1)
    rest = max(len(gaps) - groups - len(samples), 1)
    return float(fdtrc(groups, rest, between / groups / (max(gaps @ gaps - between, 1e-12) / rest)))
