"""The cells and the genes to fit, once it is sure that they hold counts."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ....network.bare_network import BareNetwork
from ....runtime.errors import ModelError, listed, unknown
from ...data.columns import Roles
from ...data.numerals import is_number
from ...data.selection import Where, checked_where, selected
from ...data.tables import FEWEST_CELLS, Column, Table
from .doubts import Doubts, doubts_of
from .efficiencies import TOTAL, efficiencies_of, large_in_totals
from .matrix import BLOCK, Matrix, is_about_state
from .sources import matrix_of

MOST_COUNT = 2**31 - 1
BARCODE = re.compile(r"(.*[^A-Za-z])?[ACGT]{10,}([^A-Za-z].*)?")
GENE_HEADER = re.compile(r"(gene|feature|symbol|ensembl)s?([ _.]?(id|name|symbol)s?)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Counts:
    values: sparse.csc_array
    genes: list[str]
    efficiencies: np.ndarray
    notes: list[str]
    paths: Sequence[Path]
    doubts: Doubts


@dataclass(frozen=True)
class Choice:
    efficiency: Any = None
    mean_efficiency: float | None = None
    where: Where = None
    genes: Iterable[str] | None = None
    ignore: Iterable[str] = ()
    layer: str | None = None


def read_counts(model: BareNetwork, source: Any, choice: Choice) -> Counts:
    where, ignored, notes = checked_where(choice.where), _names(choice.ignore), list[str]()
    wanted = None if choice.genes is None else _names(choice.genes)
    asked = {*where, *ignored, *[choice.efficiency] * isinstance(choice.efficiency, str)}
    matrix = _genes_only(matrix_of(source, choice.layer, asked, set(wanted or ())), ignored, wanted or (), notes)
    # Totals need every gene to hold counts. Otherwise only those that are fitted have to.
    columns = {gene: k for k, gene in enumerate(matrix.genes)}
    if absent := [gene for gene in wanted or () if gene not in columns]:
        raise ModelError(unknown("gene", absent[0], columns))
    if wanted is not None and not (isinstance(choice.efficiency, str) and choice.efficiency == TOTAL):
        matrix = _at(matrix, [columns[gene] for gene in wanted])
    _check_counts(matrix)
    table = Table(matrix.annotations, np.arange(1, matrix.values.shape[0] + 1))
    known = [column.name for column in table.columns]
    if absent := [name for name in where if name not in known]:
        raise ModelError(unknown("column about the cells", absent[0], known))
    table = selected(table, Roles(model, {}, []), where)
    pooled = [x for x in table.columns if is_about_state(x.name) and len(x.texts) > 1 and x.name not in asked]
    notes += [*table.notes, *map(_pooled, pooled)]
    shares = efficiencies_of(choice.efficiency, choice.mean_efficiency, matrix, table, notes)
    large = large_in_totals(choice.efficiency, matrix, table, notes)
    if not shares.all():
        notes.append(f"Warning: {np.sum(shares == 0):,} of the cells have no count at all, and are left out.")
    rows = table.rows[shares > 0] - 1
    if len(rows) < FEWEST_CELLS:
        raise ModelError(f"A fit needs {FEWEST_CELLS} cells at the least, and there are {len(rows)}. Cells go in rows.")
    if wanted is not None and matrix.genes != wanted:
        matrix = _at(matrix, [columns[gene] for gene in wanted])
    values = matrix.values if len(rows) == matrix.values.shape[0] else matrix.values[rows]
    doubts = doubts_of(values, matrix.genes, shares[shares > 0], [x.at(shares > 0) for x in pooled], large)
    return Counts(values, list(matrix.genes), shares[shares > 0], notes, matrix.paths, doubts)


def _names(given: Iterable[str]) -> list[str]:
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    return list(dict.fromkeys(str(name).strip() for name in ([given] if is_one else given)))


def _at(matrix: Matrix, columns: Sequence[int]) -> Matrix:
    if not columns:
        raise ModelError("There are no genes to fit. Give a column of counts for each gene, and a row for each cell.")
    if list(columns) == list(range(len(matrix.genes))):
        return matrix
    return replace(matrix, values=matrix.values[:, columns], genes=[matrix.genes[k] for k in columns])


def _genes_only(matrix: Matrix, ignored: Sequence[str], wanted: Sequence[str], notes: list[str]) -> Matrix:
    """Without the columns that are no genes, and with a name of its own for each gene."""
    others = [column.name for column in matrix.annotations]
    if absent := [name for name in ignored if name not in (*matrix.genes, *others)]:
        raise ModelError(unknown("column", absent[0], [*matrix.genes, *others]))
    is_turned = matrix.is_table and any(map(GENE_HEADER.fullmatch, set(others) - set(ignored)))
    if is_turned or 2 * sum(bool(BARCODE.fullmatch(gene)) for gene in matrix.genes) > len(matrix.genes):
        raise ModelError(
            "The rows seem to be genes. Give a row for each cell and a column for each gene, as from counts.T. If a "
            "column called 'gene' is about the cells, name it in ignore= (--ignore)."
        )
    matrix = _at(matrix, [k for k, gene in enumerate(matrix.genes) if gene not in ignored])
    if matrix.is_table:
        derived = [k for k in _derived(matrix.values) if matrix.genes[k] not in wanted]
        others += [matrix.genes[k] for k in derived]
        if others := [name for name in others if name not in ignored]:
            notes.append(f"{'Warning: ' * bool(derived)}Not fitted, as no genes: {listed(others, 20)}.")
        matrix = _at(matrix, [k for k in range(len(matrix.genes)) if k not in derived])
    seen, names, taken = Counter[str](), [], set(matrix.genes)
    for gene in matrix.genes:
        while seen[gene] and f"{gene}-{seen[gene]}" in taken:
            seen[gene] += 1
        names.append(f"{gene}-{seen[gene]}" if seen[gene] else gene)
        seen[gene] += 1
    if repeated := [gene for gene, count in seen.items() if count > 1]:
        notes.append(f"Several genes are called {listed(repeated)}. The later ones end in -1, -2 and so on.")
    return replace(matrix, genes=names)


def _derived(values: sparse.csc_array) -> list[int]:
    """The columns that number the rows, or add up the other columns."""
    cells, found = values.shape[0], []
    for k in np.flatnonzero(np.diff(values.indptr) >= cells - 1).tolist() if cells >= FEWEST_CELLS else ():
        if np.all(np.diff(values.data[values.indptr[k] : values.indptr[k + 1]]) == 1):
            found.append(k)
    weights = np.ones(values.shape[1])
    weights[found] = 0.0
    k = int(np.argmax((np.ones(cells) @ values) * weights))
    if weights.sum() > 2 and (own := values[:, [k]].toarray().ravel()).any():
        found += [k] * np.array_equal(values @ weights, 2 * own)
    return found


def _check_counts(matrix: Matrix) -> None:
    values, flawed = matrix.values, list[np.ndarray]()
    for start in range(0, values.nnz, BLOCK):
        data = values.data[start : start + BLOCK].astype(float)
        places = start + np.flatnonzero(~((data >= 0) & (data <= MOST_COUNT) & (data == np.rint(data))))
        columns, firsts = np.unique(np.searchsorted(values.indptr, places, "right") - 1, return_index=True)
        flawed += list(np.column_stack([columns, places[firsts]]))
    if not flawed:
        return
    (gene, place), genes = flawed[0], list(dict.fromkeys(matrix.genes[k] for k, _ in flawed))
    value, cell = values.data[place], values.indices[place] + 1
    if np.isnan(value):
        raise ModelError(
            f"Cell {cell} has no count of '{matrix.genes[gene]}'. Write 0 if none was seen, or leave out the cell or "
            "the gene."
        )
    remedy = f" The layers {listed(matrix.layers)} may hold them: give layer (--layer)." * bool(matrix.layers)
    if 2 * len(genes) < len(matrix.genes) and matrix.is_table:
        remedy = f" If {listed(genes)} is no gene, name it in ignore= (--ignore)."
    raise ModelError(
        f"Cell {cell} has {value:g} of '{matrix.genes[gene]}', which is no count of molecules. Give the raw counts, "
        f"not normalised, logged or scaled values.{remedy}"
    )


def _pooled(column: Column) -> str:
    texts = sorted(column.texts, key=lambda text: (len(text) * is_number(text), text))
    return (
        f"Warning: The cells differ in '{column.name}' ({listed(texts)}), but are pooled into one steady state. Their "
        f"differences will pass for bursts. Choose with where={{'{column.name}': '{texts[0]}'}} (--where "
        f"{column.name}={texts[0]}), or name the column in ignore= (--ignore)."
    )
