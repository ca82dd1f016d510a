"""Every form of the counts gives the same matrix, and what is no count is refused."""

import gzip
import io
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite

import sbml_bme as bme
from sbml_bme.fitting.genes.counts.choice import Choice, read_counts
from sbml_bme.fitting.genes.counts.matrix import is_about_cells

MODEL = bme.example("two_state_gene")
GENES = ["Actb", "T", "HR"]
COUNTS = np.array([[4, 0, 1], [0, 0, 2], [7, 1, 0], [2, 0, 0], [0, 3, 0], [9, 0, 1]] * 2)
TIMES = [0] * 6 + [30] * 6
H5AD = Path(__file__).parent / "genes.h5ad"  # from anndata 0.12: X is logged, the rest is as above


def read(source, **choice):
    return read_counts(MODEL, source, Choice(**choice))


def text(delimiter=",", **columns):
    columns = dict(zip(GENES, COUNTS.T, strict=True)) | columns
    return "".join(delimiter.join(map(str, row)) + "\n" for row in [columns, *zip(*columns.values(), strict=True)])


def table(**columns):
    return io.StringIO(text(**columns))


def check(counts, rows=slice(None)):
    assert counts.genes == GENES
    assert sparse.issparse(counts.values)
    assert counts.values.toarray().tolist() == COUNTS[rows].tolist()


def warnings(counts):
    return " ".join(note for note in counts.notes if note.startswith("Warning"))


def test_text_files(tmp_path):
    (tmp_path / "counts.tsv.gz").write_bytes(gzip.compress(text("\t").encode()))
    check(read(tmp_path / "counts.tsv.gz"))
    header, *rows = text().splitlines()
    check(read(io.StringIO("\r\n".join([header, *(f'"cell {k}",{row}' for k, row in enumerate(rows))]))))
    check(read(io.StringIO("\n".join(["," + header, *(f"{k},{row}" for k, row in enumerate(rows))]))))
    counts = read(io.StringIO(text(";", q=["0,25"] * 12)), efficiency="q")
    check(counts)
    assert counts.efficiencies.tolist() == [0.25] * 12


def test_a_10x_folder(tmp_path):
    mmwrite(tmp_path / "matrix.mtx", sparse.coo_array(np.column_stack([COUNTS, TIMES]).T))
    (tmp_path / "matrix.mtx.gz").write_bytes(gzip.compress((tmp_path / "matrix.mtx").read_bytes()))
    (tmp_path / "matrix.mtx").unlink()
    features = [f"ENS{k}\t{gene}\tGene Expression\n" for k, gene in enumerate(GENES)] + ["A\tCD3\tAntibody Capture\n"]
    (tmp_path / "features.tsv").write_text("".join(features))
    with pytest.raises(bme.ModelError, match=r"no files called barcodes\.tsv"):
        read(tmp_path)
    (tmp_path / "barcodes.tsv").write_text("AAAC-1\n" * 11)
    with pytest.raises(bme.ModelError, match="12 cells, but the folder names 4 and 11"):
        read(tmp_path)
    (tmp_path / "barcodes.tsv").write_text("AAAC-1\n" * 12)
    check(read(tmp_path))


@pytest.mark.extras
def test_an_h5ad_file(tmp_path):
    with pytest.raises(bme.ModelError, match=r"not normalised, logged.*layers 'counts', 'raw'"):
        read(H5AD)
    assert "differ in 'cell_type'" in warnings(read(H5AD, layer="raw"))
    counts = read(H5AD, layer="counts", where={"cell_type": "B", "time": 30}, efficiency="capture")
    check(counts, slice(6, None))
    assert (counts.efficiencies.tolist(), warnings(counts)) == ([0.25] * 6, "")
    (tmp_path / "cut.h5ad").write_bytes(H5AD.read_bytes()[:3000])
    with pytest.raises(bme.ModelError, match="cannot be read"):
        read(tmp_path / "cut.h5ad")


@pytest.mark.extras
def test_a_10x_h5_file(tmp_path):
    import h5py

    by_cell = sparse.csc_array(COUNTS.T)
    parts = {name: getattr(by_cell, name) for name in ("data", "indices", "indptr", "shape")}
    parts |= {"barcodes": [b"AAAC-1"] * 12, "features/name": GENES, "features/feature_type": ["Gene Expression"] * 3}
    with h5py.File(tmp_path / "counts.h5", "w") as file:
        for name, part in parts.items():
            file[f"matrix/{name}"] = part
    check(read(tmp_path / "counts.h5"))


@pytest.mark.extras
def test_data_frames_and_series():
    import pandas as pd

    names = [f"c{k}" for k in range(12)]
    frame, shares = pd.DataFrame(COUNTS, names, GENES), pd.Series(np.linspace(0.1, 1, 12), names)
    check(read(frame.assign(kind="a", flag=True, time=TIMES), where={"time": 0}), slice(6))
    check(read(pd.DataFrame.sparse.from_spmatrix(sparse.csr_matrix(COUNTS * 1.0), names, GENES)))
    check(read(frame.astype("Int64")))
    assert read(frame, efficiency=shares[::-1]).efficiencies.tolist() == shares.tolist()
    with pytest.raises(bme.ModelError, match="do not name 'c0'"):
        read(frame, efficiency=shares.rename({"c0": "other"}))
    with pytest.raises(bme.ModelError, match="no genes"):
        read(frame[[]])


def test_columns_that_are_no_genes_are_named_and_not_fitted():
    counts = read(table(time=TIMES, origin=["x"] * 12, everything=COUNTS.sum(axis=1), k=range(12), nCount_RNA=TIMES))
    check(counts)
    assert "as no genes: 'time', 'origin', 'nCount_RNA', 'k', 'everything'" in warnings(counts)
    assert "differ in 'time' ('0', '30')" in warnings(counts)
    assert not warnings(read(table(time=TIMES), ignore="time"))
    assert read(table(time=TIMES), genes=["time", "T"]).genes == ["time", "T"]
    assert not any(
        map(is_about_cells, ["T", "HR", "DPT", "ID1", "TIMELESS", "SUMO1", "REPS1", "LIB-1", "PCTP", "Numb"])
    )


def test_a_gene_whose_mean_differs_between_pooled_cells_is_doubted():
    rng, times = np.random.default_rng(0), np.repeat([0, 1, 2, 4], [30, 170, 200, 200])
    shares = rng.uniform(0.1, 0.2, 600) * (1 + times)  # so every gene's counts rise, though its molecules need not
    levels = np.column_stack([rng.gamma(0.5, np.geomspace(0.1, 100, 200), (600, 200)), 5 + 2 * times])
    source = io.StringIO()
    header = ",".join(["time", *(f"g{k}" for k in range(200)), "induced"])
    np.savetxt(
        source, np.column_stack([times, rng.poisson(shares[:, None] * levels)]), "%d", ",", header=header, comments=""
    )
    doubts = read(io.StringIO(source.getvalue()), efficiency=shares).doubts
    assert "differs with 'time'" in str(doubts.pop("induced"))
    assert len(doubts) <= 1
    assert not read(io.StringIO(source.getvalue()), efficiency=shares, ignore="time").doubts


def test_efficiencies_follow_the_totals():
    counts, totals = read(table(), efficiency="total", mean_efficiency=0.1, genes="T"), COUNTS.sum(axis=1)
    assert counts.efficiencies == pytest.approx(0.1 * totals / totals.mean())
    assert "are of 'Actb'" in warnings(counts)
    assert "much of the totals" in str(counts.doubts["Actb"])
    assert "fullest cell's is taken as 1" in warnings(read(table(), efficiency="total"))
    counts = read(io.StringIO(text() + "0,0,0\n"), efficiency="total")
    check(counts)
    assert "1 of the cells have no count" in warnings(counts)
    shares = np.linspace(0.1, 1, 12)
    assert read(table(time=TIMES), efficiency=shares, where={"time": 30}).efficiencies.tolist() == shares[6:].tolist()


@pytest.mark.parametrize(
    ("source", "choice", "message"),
    [
        (np.log1p(COUNTS), {}, "not normalised, logged"),
        (-COUNTS, {}, "-4 of '0', which is no count"),
        (text(brightness=[1.5] * 12), {}, "If 'brightness' is no gene, name it in ignore"),
        (text() + "1,,2\n", {}, "Cell 13 has no count of 'T'"),
        (text() + "1,x,2\n", {}, "Cell 13 has 'x' in column 'T'"),
        (text() + "1,2\n", {}, "Cell 13 has 2 values"),
        (text(gene=["a"] * 12), {}, "rows seem to be genes"),
        ("", {}, "no cells"),
        (COUNTS[:3], {}, "needs 5 cells"),
        (COUNTS[0], {}, "no matrix"),
        ({"a": [1]}, {}, "holds no counts"),
        (COUNTS, {"efficiency": 1.5}, "is 1.5. Give a chance above 0 and at most 1"),
        (COUNTS, {"efficiency": [0.5] * 11 + [0]}, "of cell 12 is 0"),
        (COUNTS, {"efficiency": [0.5] * 11 + [np.nan]}, "of cell 12 is nan"),
        (COUNTS, {"efficiency": [0.5] * 3}, "3 efficiencies for 12 cells"),
        (COUNTS, {"efficiency": "totals"}, "nearest is 'total'"),
        (COUNTS, {"efficiency": "total", "mean_efficiency": 0.9}, "Give a mean under 0.5"),
        (COUNTS, {"layer": "raw"}, "has layers"),
        (text(time=TIMES), {"where": {"time": 5}}, "No row has '5'"),
        (text(time=TIMES), {"where": {"tme": 0}}, "nearest is 'time'"),
        (text(), {"genes": ["actb"]}, "nearest is 'Actb'"),
    ],
)
def test_bad_input_is_refused(source, choice, message):
    with pytest.raises(bme.ModelError, match=message):
        read(io.StringIO(source) if isinstance(source, str) else source, **choice)
