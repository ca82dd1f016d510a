"""Whatever holds the counts, as a matrix."""

import os
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ....runtime.errors import ModelError, listed
from ...data.files import texts_of
from ...data.numerals import is_missing, is_number
from ...data.tables import Column
from .matrix import BLOCK, Matrix, block_of, is_about_cells, sparse_of
from .sequencing import check_layer, matrix_in_folder, matrix_in_hdf5
from .text import SAMPLE, matrix_in


def matrix_of(source: Any, layer: str | None, asked: Collection[str], genes: Collection[str]) -> Matrix:
    """In a table, the `asked` columns are no genes and the `genes` are, whatever their names."""
    path = Path(os.path.expanduser(source)) if isinstance(source, str | os.PathLike) else None
    if hasattr(source, "var_names"):
        return _of_anndata(source, layer)
    if path and path.suffix.lower() in (".h5ad", ".h5") and path.is_file():
        return matrix_in_hdf5(path, layer)
    if layer is not None:
        raise ModelError("Only an AnnData or an .h5ad file has layers. Leave out layer (--layer).")
    if path and os.path.isdir(path):
        return matrix_in_folder(path)
    if hasattr(source, "iloc"):
        return _of_frame(source if source.ndim == 2 else source.to_frame(source.name or "0"), asked, genes)
    if path or hasattr(source, "read"):
        sheets = {name: text for name, text in texts_of(path or source).items() if text and not text.isspace()}
        if len(sheets) > 1:
            raise ModelError(f"The workbook has the sheets {listed(sheets)}. Save that of the counts as CSV.")
        return replace(matrix_in("".join(sheets.values()), asked, genes), paths=[path] if path else [])
    if isinstance(source, np.ndarray) or sparse.issparse(source):
        values = sparse_of(source)
        return Matrix(values, list(map(str, range(values.shape[1]))))
    raise ModelError(
        f"A {type(source).__name__} holds no counts. Give cells by genes as a DataFrame, an AnnData, a CSV or .h5ad "
        "file, or a 10x folder."
    )


def _of_anndata(data: Any, layer: str | None) -> Matrix:
    layers = [*filter(None, data.layers), *["raw"] * (data.raw is not None)]
    check_layer(layer, layers)
    own = data.raw if layer is not None and layer not in data.layers else data
    values = sparse_of(own.X if layer is None or own is not data else data.layers[layer])
    annotations = [Column.of(str(name), map(str, column)) for name, column in data.obs.items()]
    return Matrix(values, list(map(str, own.var_names)), list(map(str, data.obs_names)), annotations, (), layers)


def _of_frame(frame: Any, asked: Collection[str], genes: Collection[str]) -> Matrix:
    names, kinds = [str(name).strip() for name in frame.columns], list(frame.dtypes)
    is_gene = [
        name in genes or not (name in asked or is_about_cells(name) or _has_words(frame, k, kinds[k]))
        for k, name in enumerate(names)
    ]
    own, width = np.flatnonzero(is_gene), max(BLOCK // max(len(frame), 1), 1)
    blocks = [_block(frame.iloc[:, own[k : k + width]]) for k in range(0, max(len(own), 1), width)]
    annotations = [Column.of(name, map(str, frame.iloc[:, k])) for k, name in enumerate(names) if not is_gene[k]]
    annotations += [
        Column.of(str(name), map(str, frame.index.get_level_values(k)))
        for k, name in enumerate(frame.index.names)
        if name is not None and name not in names
    ]
    values = sparse.csc_array(sparse.hstack(blocks, format="csc"))
    return Matrix(values, [names[k] for k in own], list(map(str, frame.index)), annotations, is_table=True)


def _has_words(frame: Any, k: int, kind: Any) -> bool:
    if kind.kind != "O" or kind.name == "category":
        return kind.kind not in "iuf"
    texts = [text for text in map(str, frame.iloc[:SAMPLE, k]) if not is_missing(text)]
    return 2 * sum(map(is_number, texts)) <= len(texts)


def _block(frame: Any) -> sparse.csc_array:
    # pandas may call the gaps of a sparse matrix of floats NaN, where they mean 0.
    if len(frame.columns) and all(hasattr(kind, "fill_value") and not kind.fill_value > 0 for kind in frame.dtypes):
        columns = [column.array for _, column in frame.items()]
        starts = np.cumsum([0, *(len(own.sp_values) for own in columns)], dtype=np.int32)
        data, rows = [own.sp_values for own in columns], [own.sp_index.to_int_index().indices for own in columns]
        return sparse.csc_array((np.concatenate(data), np.concatenate(rows), starts), shape=frame.shape)
    try:
        return sparse.csc_array(block_of(frame.astype(float).to_numpy()))
    except (TypeError, ValueError) as error:
        raise ModelError(f"A column of counts holds what is no number ({error}). Correct it.") from None
