"""The chance that a molecule is seen, for each cell."""

from numbers import Real
from typing import Any

import numpy as np

from ....runtime.errors import ModelError, listed, unknown
from ...data.numerals import numbers
from ...data.tables import Table
from .matrix import Matrix

TOTAL = "total"
LARGEST_SHARE = 0.1  # of all counts in one gene, above which the totals follow that gene's own noise


def efficiencies_of(given: Any, mean: float | None, matrix: Matrix, table: Table, notes: list[str]) -> np.ndarray:
    """For the cells of the `table`. That of a cell without any count is 0, if they come from totals."""
    if mean is not None and not (isinstance(mean, Real) and 0 < mean <= 1):
        raise ModelError(f"mean_efficiency (--mean-efficiency) is {mean!r}. Give a chance above 0 and at most 1.")
    if given is None:
        if mean is not None:
            raise ModelError("mean_efficiency scales the cells' totals. Give efficiency='total' (--efficiency) too.")
        notes.append("Every molecule is taken to be seen, since no efficiency was given.")
        return np.ones(len(table.rows))
    shares = _named(given, matrix, table, notes) if isinstance(given, str) else _listed(given, matrix, table)
    is_total = isinstance(given, str) and given == TOTAL
    is_relative = is_total or mean is not None
    is_bad = ~((shares >= 0 if is_total else shares > 0) & (shares < np.inf if is_relative else shares <= 1))
    if is_bad.any() or not shares.any():
        k = is_bad.argmax()
        which = "The efficiency" if isinstance(given, Real) else f"The efficiency of cell {table.rows[k]}"
        remedy = " If these are sizes or totals, give mean_efficiency too." * bool(
            np.ptp(shares) and 1 < shares[k] < np.inf
        )
        raise ModelError(f"{which} is {shares[k]:g}. Give a chance above 0 and at most 1.{remedy}")
    if not is_relative:
        return shares
    highest = shares[shares > 0].mean() / shares.max()
    if mean is None:
        notes.append(
            f"Warning: Totals give only the ratios of the efficiencies. The fullest cell's is taken as 1, which makes "
            f"their mean {highest:.2g}, and rates of synthesis and burst sizes depend on that. Give mean_efficiency "
            "(--mean-efficiency) if you know it."
        )
    elif mean > highest * (1 + 1e-12):
        raise ModelError(
            f"With a mean efficiency of {mean:g}, cell {table.rows[shares.argmax()]} would have {mean / highest:.3g}. "
            f"Give a mean under {highest:.3g}, or leave out the fullest cells, which may be doublets."
        )
    return np.asarray(np.minimum(shares / shares.max() * (1.0 if mean is None else mean / highest), 1.0))


def _named(name: str, matrix: Matrix, table: Table, notes: list[str]) -> np.ndarray:
    if column := next((column for column in table.columns if column.name == name), None):
        notes.append(f"The efficiencies come from the column '{name}'.")
        return np.asarray(numbers(table, [column], [])[0][column.codes])
    if name != TOTAL:
        raise ModelError(unknown("column", name, [TOTAL, *(column.name for column in table.columns)]))
    notes.append(f"The efficiencies follow each cell's total over {len(matrix.genes):,} genes.")
    return np.asarray(matrix.values @ np.ones(len(matrix.genes)))[table.rows - 1]


def large_in_totals(given: Any, matrix: Matrix, table: Table, notes: list[str]) -> list[str]:
    """The genes that make up much of the totals, if the efficiencies come from those."""
    if not (isinstance(given, str) and given == TOTAL) or any(column.name == TOTAL for column in table.columns):
        return []
    by_gene = np.bincount(table.rows - 1, minlength=matrix.values.shape[0]).astype(float) @ matrix.values
    if large := [matrix.genes[k] for k in np.flatnonzero(by_gene > LARGEST_SHARE * by_gene.sum()).tolist()]:
        notes.append(
            f"Warning: Over {LARGEST_SHARE:.0%} of all counts are of {listed(large)}, so the totals follow such a "
            "gene's own noise, and hide it. Take the totals from the whole run."
        )
    return large


def _listed(given: Any, matrix: Matrix, table: Table) -> np.ndarray:
    """A number, or one for each cell: of all, or of the chosen. A Series goes by the cells' names."""
    try:
        shares = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise ModelError("The efficiency is a number, one for each cell, a column's name, or 'total'.") from None
    if shares.ndim == 0:
        return np.full(len(table.rows), float(shares))
    shares, count = shares.ravel() if shares.size in shares.shape else shares, matrix.values.shape[0]
    if shares.ndim == 1 and hasattr(given, "iloc") and matrix.cells is not None:
        names, wanted = list(map(str, given.index)), [matrix.cells[k - 1] for k in table.rows]
        places = dict(zip(names, range(len(names)), strict=True))
        if len(places) == len(names) and places.keys() >= set(wanted) and len(set(wanted)) == len(wanted):
            return shares[[places[name] for name in wanted]]
        is_numbered = any(own == list(map(str, range(len(own)))) for own in (names, list(matrix.cells)))
        if not is_numbered and names not in (wanted, list(matrix.cells)):
            absent = listed((name for name in wanted if name not in places), 3) or "each cell just once"
            raise ModelError(f"The efficiencies do not name {absent}. Give one for each cell.")
    if shares.shape not in ((count,), (len(table.rows),)):
        raise ModelError(f"There are {shares.size:,} efficiencies for {count:,} cells. Give one for each cell.")
    return shares[table.rows - 1] if len(shares) == count else shares
