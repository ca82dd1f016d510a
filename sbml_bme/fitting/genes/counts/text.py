"""A delimited table of cells by genes. It is made sparse a few rows at a time."""

import csv
import itertools
import re
from collections.abc import Collection, Iterator

import numpy as np

from ....runtime.errors import ModelError
from ...data.numerals import is_missing, is_number
from ...data.tables import Column
from .matrix import BLOCK, Matrix, block_of, is_about_cells, stacked

SAMPLE = 20  # rows that tell a column of words from one of numbers


def matrix_in(text: str, asked: Collection[str], genes: Collection[str]) -> Matrix:
    """The `asked` columns are no genes, and the `genes` are, whatever their names."""
    head = list(itertools.islice(_lines(text), 2))
    if len(head) < 2:
        raise ModelError("The table has no cells. It needs a header of genes, and then one row for each cell.")
    if head[0].startswith("%%MatrixMarket"):
        raise ModelError("A .mtx file does not name its genes. Give its folder, with features.tsv and barcodes.tsv.")
    delimiter = max("\t;,", key=head[0].count) if re.search("[\t;,]", head[0]) else " " if " " in head[1] else ","
    try:
        return _read(csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True), asked, genes)
    except csv.Error as error:
        raise ModelError(f"The counts are not a table ({error}). Check the quotes, and save it as CSV.") from None


def _lines(text: str) -> Iterator[str]:
    lines = (found[0].strip(" ") for found in re.finditer(r"[^\r\n]+", text))
    return (line for line in lines if line.strip(",;\t") and not line.startswith(("# ", "##")))


def _read(rows: Iterator[list[str]], asked: Collection[str], genes: Collection[str]) -> Matrix:
    names, first = [name.strip() for name in next(rows)], list(itertools.islice(rows, SAMPLE))
    if all(map(is_number, names)) and len(set(names)) < len(names):
        raise ModelError("The table has no header. Put the names of the genes in its first row.")
    if all(len(row) == len(names) + 1 and row[-1] for row in first):  # R leaves the rows' names out of the header
        names.insert(0, "")
    others = [
        k
        for k, name in enumerate(names)
        if name not in genes and (name in asked or is_about_cells(name) or _has_words(first, k))
    ]
    texts, blocks, count = {k: list[str]() for k in reversed(others)}, [], 0
    own, rows = [name for k, name in enumerate(names) if k not in texts], itertools.chain(first, rows)
    while chunk := list(itertools.islice(rows, max(BLOCK // 4 // len(names), 1))):
        for n, row in enumerate(chunk, count + 1):
            if len(row) != len(names):
                raise ModelError(f"Cell {n} has {len(row)} values, and the header has {len(names)}. Make them match.")
            for k, column in texts.items():
                column.append(row.pop(k).strip())
        blocks.append(block_of(_numbers(chunk, own, count)))
        count += len(chunk)
    if not blocks:
        raise ModelError("The table has no cells. Check its quotes.")
    annotations = [Column.of(names[k] or f"unnamed {k + 1}", texts[k]) for k in others if names[k] or any(texts[k])]
    return Matrix(stacked(blocks), own, texts.get(0), annotations, is_table=True)


def _has_words(rows: list[list[str]], k: int) -> bool:
    texts = [text for row in rows if k < len(row) and not is_missing(text := row[k].strip())]
    return 2 * sum(not is_number(text) for text in texts) > len(texts)


def _numbers(rows: list[list[str]], genes: list[str], before: int) -> np.ndarray:
    try:
        return np.array(rows, dtype=float).reshape(len(rows), len(genes))
    except ValueError:
        found = np.empty((len(rows), len(genes)))
    for n, k in np.ndindex(found.shape):
        text = rows[n][k].strip()
        try:
            found[n, k] = np.nan if is_missing(text) else float(re.sub(r",(?!\d{3}$)", ".", text))
        except ValueError:
            raise ModelError(
                f"Cell {before + n + 1} has '{text[:40]}' in column '{genes[k]}', which is no count. Correct it, or "
                "name the column in ignore= (--ignore)."
            ) from None
    return found
