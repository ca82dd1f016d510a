"""Tables as people save them give the same cells, or an error that names the row."""

import gzip
import io
import math

import numpy as np
import pytest

import sbml_bme as bme
from sbml_bme.fitting.data.cells import read_cells

NETWORK = bme.Network.from_reactions(
    [("0 -> RNA", "k*dose"), ("RNA -> Protein", 1)], {}, {"k": 1, "dose": 1, "cell": 1}
)
COUNTS = [3, 0, 12, 7, 1234, 5]
ROWS = [[str(k), time, str(n)] for time in ("0.5", "2") for k, n in enumerate(COUNTS)]


def text(delimiter=",", header=("id", "time", "RNA"), rows=ROWS, change=str, end="\n"):
    return "".join(delimiter.join(row) + end for row in (header, *([change(x) for x in row] for row in rows)))


def read(data, columns=None, ignore=()):
    return read_cells(NETWORK, io.BytesIO(data if isinstance(data, bytes) else data.encode()), columns or {}, ignore)


SAVED = {
    "plain": text(),
    "semicolons and decimal commas": text(";", change=lambda x: x.replace(".", ",")),
    "quoted decimal commas": text(change=lambda x: f'"{x.replace(".", ",")}"'),
    "tabs": text("\t"),
    "spaces": text("   "),
    "padding": text(" , "),
    "Windows": text(end="\r\n").encode("utf-8-sig"),
    "old Mac": text(end="\r"),
    "UTF-16": text("\t").encode("utf-16"),
    "UTF-16 without a mark": text().encode("utf-16-be"),
    "Latin-1": text(header=("Größe (µm)", "time", "RNA")).encode("cp1252"),
    "letter case and units": text(header=("ID", "Time (min)", "rna")),
    "title": "RNA counts over time, 2026\n\nsep=,\n" + text(),
    "blank rows": text(end="\n,,\n\n"),
    "joined files": text(rows=ROWS[:6]) + text(rows=ROWS[6:]),
    "thousands": text(change=lambda x: x.replace("1234", '"1,234"')),
    "thousands in Europe": text(";", change=lambda x: x.replace(".", ",").replace("1234", "1.234")),
    "floats": text(change=lambda x: f"{float(x):.3f}"),
    "missing": text() + "9,2,\n9,2,NA\n9,,4\n",
    "gzip": gzip.compress(text().encode()),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_table_gives_the_same_cells(form):
    found = [(sample.time, sample.counts[:, 0].tolist()) for sample in read(SAVED[form]).samples]
    assert found == [(0.5, COUNTS), (2, COUNTS)]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("", "empty"),
        ("time,RNA\n", "no cells"),
        (b"PK\x03\x04", "Save them as CSV"),
        (text(header=("id", "time", "RNA_nuc")), "columns=.'RNA'"),
        (text(header=("RNA", "time", "rna")), "both give 'RNA'"),
        (text() + "9,2,many\n", "Row 14 has 'many' in column 'RNA'"),
        (text() + "9,2,2.5\n", "Row 14 .* no count"),
        (text() + "9,2,-1\n", "Row 14 .* no count"),
        (text() + "9,-2,1\n", "Row 14 .* before the model starts"),
        (text() + "9,2,5,1\n", "Row 14 has 4 values"),
        (text() + '9,"2,5\n' + text(), "Row 14 opens a quote"),
        (text() + "Total,,1261\n", "Row 14 starts with 'Total'"),
        ("time;RNA\n" + "1,500;3\n" * 6, "Row 2 .* may mean 1.5 or 1500"),
        ("time,RNA\n" + ("1,3\n" + ",4\n" * 5) * 6, "Row 3 has no time"),
        ("time,RNA\n1,3\n2,5\n3,6\n", "one row for each cell"),
    ],
)
def test_a_bad_table_is_refused_with_its_row(data, words):
    with pytest.raises(bme.ModelError, match=words):
        read(data)


def test_without_a_time_or_at_inf_cells_are_at_the_steady_state():
    for data in ("RNA\n" + "4\n" * 6, "time,RNA\n" + "Inf,4\n" * 6):
        (sample,) = read(data).samples
        assert (sample.time, sample.experiment.times) == (math.inf, None)


def test_conditions_replicates_and_totals_are_told_apart():
    rows = [[str(200 * d + k), str(d), r, "1", "2", "3"] for d in (1, 2) for r in "ab" for k in range(100)]
    cells = read(text(header=("cell", "Dose", "Rep_num", "time", "RNA", "all"), rows=rows), {"RNA + Protein": "all"})
    assert [(s.experiment.condition, s.replicate) for s in cells.samples] == [
        ({"dose": d}, r) for d in (1, 2) for r in "ab"
    ]
    assert cells.weights.tolist() == [[1, 0], [1, 1]]


def test_a_total_of_measured_species_does_not_count_twice():
    assert read("RNA,Protein,all\n" + "1,2,3\n" * 6, {"RNA + Protein": "all"}).names == ("RNA", "Protein")


def test_groups_that_would_be_pooled_get_a_warning():
    data = "treatment,RNA\n" + "none,1\nDex,9\n" * 6
    assert any(note.startswith("Warning: Column 'treatment'") for note in read(data).notes)
    assert not any(note.startswith("Warning") for note in read(data, ignore=["treatment"]).notes)


@pytest.mark.extras
def test_a_dataframe_may_have_gaps_text_and_an_index():
    import pandas as pd

    frame = pd.DataFrame({"time": ["2"] * 7, "RNA": pd.array([*COUNTS, None], dtype="Int64"), "note": [None] * 7})
    for form in (frame, frame.set_index("time"), frame.astype(object)):
        np.testing.assert_array_equal(read_cells(NETWORK, form, {}, ()).samples[0].counts[:, 0], COUNTS)
