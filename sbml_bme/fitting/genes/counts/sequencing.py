"""The files of sequencing runs: a 10x folder, a 10x .h5 file, and an AnnData's .h5ad."""

import gzip
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ....runtime.errors import ModelError, optional, unknown
from ...data.tables import Column
from .matrix import Matrix, sparse_of

EXPRESSION = "Gene Expression"  # other features are antibodies, guides or peaks


def matrix_in_folder(folder: Path) -> Matrix:
    from scipy.io import mmread

    paths = [_file(folder, *names) for names in (["matrix.mtx"], ["features.tsv", "genes.tsv"], ["barcodes.tsv"])]
    try:
        values = sparse.csr_array(mmread(str(paths[0]))).T
        features, barcodes = map(_rows, paths[1:])
    except (OSError, EOFError, ValueError, OverflowError, RuntimeError, zlib.error) as error:
        raise ModelError(f"The 10x folder '{folder}' cannot be read: {error}") from None
    if values.shape != (len(barcodes), len(features)):
        raise ModelError(
            f"The matrix has {values.shape[1]:,} genes and {values.shape[0]:,} cells, but the folder names "
            f"{len(features):,} and {len(barcodes):,}. Take all three files from one run."
        )
    names, kinds = [row[:2][-1] for row in features], [(*row[2:], EXPRESSION)[0] for row in features]
    return _expression(values, names, kinds, [row[0] for row in barcodes], paths)


def _file(folder: Path, *names: str) -> Path:
    found = {str(path).removesuffix(".gz"): path for name in names for path in sorted(folder.glob(f"*{name}*"))}
    found = {stem: path for stem, path in found.items() if stem.endswith(names)}
    if len(found) != 1:
        raise ModelError(
            f"The folder '{folder}' has {len(found) or 'no'} files called {' or '.join(names)}. A 10x folder has one "
            "each of matrix.mtx, features.tsv and barcodes.tsv, which may be gzipped."
        )
    return found.popitem()[1]


def _rows(path: Path) -> list[list[str]]:
    data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return [line.split("\t") for line in data.decode().splitlines() if line]


def _expression(values: Any, names: list[str], kinds: list[str], cells: list[str], paths: list[Path]) -> Matrix:
    values = sparse_of(values)
    if len(kept := np.flatnonzero(np.array(kinds) == EXPRESSION)) < len(names):
        values = values[:, kept]
    return Matrix(values, [names[k] for k in kept], cells, [Column.of("barcode", cells)], paths)


def matrix_in_hdf5(path: Path, layer: str | None) -> Matrix:
    h5py = optional("h5py", "h5ad", "Reading an .h5ad or .h5 file")
    try:
        with h5py.File(path, "r") as file:
            if "matrix" in file and layer is None:
                group = file["matrix"]
                values = sparse.csr_array(_compressed(group), shape=tuple(group["shape"][()][::-1]))
                names, kinds = _texts(group["features/name"]), _texts(group["features/feature_type"])
                return _expression(values, names, kinds, _texts(group["barcodes"]), [path])
            return _annotated(file, path, layer)
    except ModelError:
        raise
    except (OSError, KeyError, ValueError, TypeError, AttributeError) as error:
        raise ModelError(
            f"'{path}' cannot be read as an .h5ad or a 10x .h5 file ({error}). Load it with anndata, and pass that."
        ) from None


def _annotated(file: Any, path: Path, layer: str | None) -> Matrix:
    layers = [*file.get("layers", ()), *["raw"] * ("raw/X" in file)]
    check_layer(layer, layers)
    is_raw = layer is not None and layer not in file.get("layers", ())
    values = file["raw/X" if is_raw else "X" if layer is None else f"layers/{layer}"]
    var, obs = file["raw/var" if is_raw else "var"], file["obs"]
    if not hasattr(values, "shape"):
        kind = {"csr_matrix": sparse.csr_array, "csc_matrix": sparse.csc_array}[values.attrs["encoding-type"]]
        values = kind(_compressed(values), shape=tuple(values.attrs["shape"]))
    genes, cells = (_texts(own[own.attrs["_index"]]) for own in (var, obs))
    annotations = [Column.of(name, _texts(obs[name])) for name in obs.attrs["column-order"]]
    return Matrix(sparse_of(values), genes, cells, annotations, [path], layers)


def check_layer(layer: str | None, layers: list[str]) -> None:
    if layer is not None and layer not in layers:
        raise ModelError(unknown("layer", layer, layers))


def _compressed(group: Any) -> tuple[np.ndarray, ...]:
    return tuple(group[name][()] for name in ("data", "indices", "indptr"))


def _texts(column: Any) -> list[str]:
    """Of an array, or of one with categories or gaps."""
    if hasattr(column, "shape"):
        if "categories" not in column.attrs:
            return [x.decode() if isinstance(x, bytes) else str(x) for x in column[()].tolist()]
        column = {"categories": column.file[column.attrs["categories"]], "codes": column}  # before anndata 0.8
    if "codes" in column:
        categories = [*_texts(column["categories"]), ""]
        return [categories[code] for code in column["codes"][()]]
    return ["" if gap else text for text, gap in zip(_texts(column["values"]), column["mask"][()], strict=True)]
