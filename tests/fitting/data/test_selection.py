"""Rows that are picked, and values that each cell has for itself."""

import io

import numpy as np
import pytest
from scipy.stats import poisson

import sbml_bme as bme
from sbml_bme.fitting.data.cells import read_cells

NETWORK = bme.Network.from_reactions([("0 -> RNA", "k*size"), ("RNA -> 0", 1)], {}, {"k": 1, "size": 1})
ROWS = [(time, rep, line) for time in ("0 min", "30 min", "60 min") for rep in (1, 2) for line in ("wt", "KO")] * 6
TABLE = "time,Rep,line,RNA\n" + "".join(f"{time},{rep},{line},{k}\n" for k, (time, rep, line) in enumerate(ROWS))


def read(text, columns=None, where=None):
    return read_cells(NETWORK, io.BytesIO(text.encode()), columns or {}, (), where=where)


def with_column(name, values):
    return f"RNA,{name}\n" + "".join(f"{k},{value}\n" for k, value in enumerate(values))


def test_rows_are_picked_by_a_column_or_by_what_it_holds():
    cells = read(TABLE, where={"replicate": 2.0, "time": [0, "60 min"], "line": "ko"})
    wanted = [k for k, row in enumerate(ROWS) if row[0] != "30 min" and row[1:] == (2, "KO")]
    assert sorted(np.concatenate([sample.counts[:, 0] for sample in cells.samples])) == wanted
    assert [sample.time for sample in cells.samples] == [0, 60]
    assert not cells.doubts


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"Rep": [1, 3]}, "No row has '3' in column 'Rep', which holds '1', '2'"),
        ({"lines": "wt"}, "nearest is 'line'"),
        ({"line": []}, "No row has all"),
        ("Rep == 1", "picks rows by their values"),
    ],
)
def test_a_pick_that_finds_nothing_is_refused(where, message):
    with pytest.raises(bme.ModelError, match=message):
        read(TABLE, where=where)


@pytest.mark.parametrize(("name", "columns"), [("efficiency", {}), ("q", {"efficiency": "q"}), ("V", {"size": "V"})])
def test_a_value_stays_with_its_cell(name, columns):
    values = ["NA", *(f"{k / 50:e}" for k in range(1, 40))]
    [sample] = read(with_column(name, values), columns).samples
    [own] = sample.own.values()
    assert len(own) == 39
    assert own == pytest.approx(sample.counts[:, 0] / 50)


def test_a_column_that_only_shares_a_name_with_a_parameter_is_not_taken_for_each_cell():
    cells = read(with_column("size", range(1, 40)))
    assert not cells.samples[0].own
    assert "name it in columns=" in " ".join(cells.notes)


def test_an_efficiency_outside_its_range_is_refused_with_its_row():
    with pytest.raises(bme.ModelError, match=r"Row 4 has '1\.2' in column 'q'\. An efficiency is"):
        read(with_column("q", [0.5, 0.4, 1.2, 0.3, 0.2, 0.1]), {"efficiency": "q"})


def test_the_likelihood_counts_every_cell_however_few_share_a_time():
    times, counts = np.array([0.5, 1, 1, 3]), np.array([0, 2, 1, 1])
    found = bme.log_likelihood(NETWORK, {"time": times, "RNA": counts})
    assert found == pytest.approx(poisson.logpmf(counts, 1 - np.exp(-times)).sum(), abs=1e-5)


def test_a_moment_fit_is_flagged_where_each_cell_has_its_own_efficiency():
    random = np.random.default_rng(0)
    cells = {"q": (shares := random.uniform(0.1, 0.9, 300)), "RNA": random.poisson(20 * shares)}
    with pytest.warns(bme.ModelWarning, match='its own efficiency.*likelihood="distribution"'):
        assert not bme.fit(NETWORK, cells, {"k": (1, 100)}, efficiency="q", starts=2).trusted
    fit = bme.fit(NETWORK, cells, {"k": (1, 100)}, efficiency="q", starts=2, likelihood="distribution")
    assert fit.values["k"] == pytest.approx(cells["RNA"].sum() / shares.sum(), rel=1e-3)
    with pytest.raises(bme.ModelError, match="in a column"):
        bme.log_likelihood(NETWORK, cells, efficiency=shares)
