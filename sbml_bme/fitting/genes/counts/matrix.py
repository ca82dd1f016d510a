"""A sparse matrix of cells by genes, and what tells genes from the other columns of a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ....runtime.errors import ModelError
from ...data.tables import Column

BLOCK = 2_000_000  # numbers of a dense table that are made sparse at a time

# Whole names only, since many genes have a name such as T, HR, DPT, ID1 or TIMELESS.
_STATE = (
    r"(time|timepoint|hour|minute|day|week|stage|condition|treatment|treated|stim|dose|group|genotype|strain|tissue|label"
    r"|class|type|cell_?type|cell_line|phase|\w*cluster|leiden|louvain)s?"
)
_OTHER = (
    r"(batch|replicate|rep|sample|donor|experiment|plate|well|lane|barcode|cell|index|id|unnamed|total|sum|umi|count|read"
    r"|depth|library|lib|size|area|volume|efficiency|capture|percent|pct|fraction|doublet|pseudotime|umap|tsne|orig)s?"
    r"|n_?(count|umi|gene|feature|read)s?|num|log1p|\w+_(score|count|total|id)s?"
)
_NAME = re.compile(rf"(?:(?P<state>{_STATE})|{_OTHER})([_.( ].*)?|", re.IGNORECASE)


def is_about_cells(name: str) -> bool:
    return bool(_NAME.fullmatch(name.strip()))


def is_about_state(name: str) -> bool:
    """Whether cells that differ in such a column are unlikely to share a steady state."""
    found = _NAME.fullmatch(name.strip())
    return bool(found and found["state"])


@dataclass(frozen=True, eq=False)
class Matrix:
    values: sparse.csc_array
    genes: Sequence[str]
    cells: Sequence[str] | None = None  # their names
    annotations: list[Column] = field(default_factory=list)
    paths: Sequence[Path] = ()
    layers: Sequence[str] = ()  # that might hold the counts instead
    is_table: bool = False  # whether its columns need not all be genes


def sparse_of(values: Any) -> sparse.csc_array:
    """Of a matrix in memory or in a file. A dense one is never copied whole."""
    values = values.to_memory() if hasattr(values, "to_memory") else values
    if sparse.issparse(values):
        found = sparse.csc_array(values)
        if not found.has_canonical_format:
            found = found.copy()
            found.sum_duplicates()
        return found
    if len(getattr(values, "shape", ())) != 2:
        raise ModelError("The counts are no matrix. Give a row for each cell and a column for each gene.")
    rows = max(BLOCK // max(values.shape[1], 1), 1)
    return stacked([block_of(values[k : k + rows]) for k in range(0, max(values.shape[0], 1), rows)])


def block_of(values: Any) -> sparse.csr_array:
    """In single precision where that loses nothing."""
    try:
        block = sparse.csr_array(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        raise ModelError("The counts are not all numbers. Give a DataFrame, whose other columns have names.") from None
    with np.errstate(over="ignore"):
        return block.astype(np.float32) if np.array_equal(block.data.astype(np.float32), block.data) else block


def stacked(blocks: list[sparse.csr_array]) -> sparse.csc_array:
    whole = sparse.vstack(blocks, format="csr")
    blocks.clear()
    return sparse.csc_array(whole)
