"""The same cells in any layout give the same samples, or a message that names the cause and the option."""

import csv
import datetime
import io
import math
from collections import Counter
from pathlib import Path

import libsbml
import numpy as np
import pytest
from sbml_text import document

import sbml_bme as bme
from sbml_bme.cli import main
from sbml_bme.fitting.data.cells import read_cells

TABLES = Path(__file__).parents[2] / "tables"
MODEL, BOUNDS = bme.example("birth_death"), {"k_birth": (0.1, 100)}
PAIR = bme.Network.from_reactions([("0 -> RNA", "k*dose"), ("RNA -> P", "n")], {}, {"k": 1, "dose": 1, "n": 1})
ROWS = [(t, int(x)) for t, x in list(csv.reader((TABLES / "clean.csv").read_text().splitlines()))[1:]]
BY_TIME = {t: [x for own, x in ROWS if own == t] for t, _ in ROWS}
CLEAN = {float(t): sorted(counts) for t, counts in BY_TIME.items()}
HISTOGRAM = [(t, x, n) for (t, x), n in sorted(Counter(ROWS).items())]
WIDE = list(zip(*BY_TIME.values(), strict=True))
PAIRED = [sum(zip(a, b, strict=True), ()) for a, b in zip(WIDE[:20], WIDE[20:], strict=True)]
TIMES, COUNTS = zip(*ROWS, strict=True)
CELLS = [f"cell{k}" for k in range(len(ROWS))]
SPELLED = {"0.5": "30 min", "1": "1h", "2": "2 hours", "4": "240'"}


def text(header, rows, delimiter=","):
    return header + "\n" * bool(header) + "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def read(source, columns=None, ignore=(), model=MODEL, **options):
    source = io.StringIO(source) if isinstance(source, str) and "\n" in source else source
    return read_cells(model, source, columns or {}, ignore, **options)


def found(source, *arguments, **options):
    cells, by_time = read(source, *arguments, **options), {}
    assert cells.doubts == ()
    for sample in cells.samples:
        by_time.setdefault(sample.time, []).extend(sample.counts[:, 0])
    return {time: sorted(counts) for time, counts in by_time.items()}


def spelled(spell):
    return text("time,X", [(spell(t), x) for t, x in ROWS])


@pytest.fixture(scope="module")
def clean():
    return bme.fit(MODEL, TABLES / "clean.csv", BOUNDS, starts=2)


@pytest.mark.parametrize("path", sorted(TABLES.iterdir()), ids=lambda path: path.name)
def test_a_saved_table_gives_the_clean_fit(path, clean):
    fit = bme.fit(MODEL, path, BOUNDS, starts=2)
    assert fit.trusted
    assert fit.intervals["k_birth"] == pytest.approx(clean.intervals["k_birth"], rel=1e-3)
    exposure = sum(2 * (1 - math.exp(-float(t) / 2)) for t in TIMES)
    assert fit.values["k_birth"] == pytest.approx(sum(COUNTS) / exposure, rel=0.01)  # Poisson's best estimate


WIDE_HEADERS = [
    "0.5,1,2,4",
    "0.5 h,1 h,2 h,4 h",
    "5.0e-01,1.0e+00,2.0e+00,4.0e+00",
    "X(t=0.5),X(t=1),X(t=2),X(t=4)",
    "0.5h (n=40),1h (n=40),2h (n=40),4h (n=40)",
    "t=0.5,t=1,t=2,t=4",
    "T0.5,T1,T2,T4",
    "X0.5h,X1h,X2h,X4h",
    "X0.5,X1,X2,X4",
    "X_0.5,X_1,X_2,X_4",
    "X (0.5 h),X (1 h),X (2 h),X (4 h)",
    "X at 0.5 hr,X at 1 hr,X at 2 hr,X at 4 hr",
    "0_5h_X,1h_X,2h_X,4h_X",
    "x_t0p5,x_t1,x_t2,x_t4",
    "counts_0.5h,counts_1h,counts_2h,counts_4h",
    "Time (h),,,\n0.5,1,2,4",
    "X\n0.5h,1h,2h,4h",
    "0.5,1,2,4\nh,h,h,h",
    "0.5h,1h,2h,4h\nX,X,X,X",
]
TIME_NAMES = [
    "Time_index",
    "Timepoint",
    "hpi",
    "Time after dex (h)",
    "hours_post_induction",
    "Zeit",
    "t_h",
    "TimeHours",
]
SIZE_NAMES = ["n_cells", "Number of cells", "# cells", "nCells", "Freq", "cell_count", "count", "N", "cells"]
LAYOUTS = {
    **{header: text(header, WIDE) for header in WIDE_HEADERS},
    **{name: text(f"{name},X", ROWS) for name in TIME_NAMES},
    **{name: text(f"time,X,{name}", HISTOGRAM) for name in SIZE_NAMES},
    "wide with numbered cells": text("cell,0.5h,1h,2h,4h", [(k, *row) for k, row in enumerate(WIDE, 1)]),
    "wide from pandas": text(",0.5,1.0,2.0,4.0", [(k, *row) for k, row in enumerate(WIDE)]),
    "wide under merged cells": text("0.5h,,1h,,2h,,4h,", PAIRED),
    "wide under two lines": text("0.5h,,1h,,2h,,4h,\n" + ",".join(["rep1", "rep2"] * 4), PAIRED),
    "wide with repeated names": text("0.5h,0.5h.1,1h,1h.1,2h,2h.1,4h,4h.1", PAIRED),
    "wide with the time in the corner": text("Time (h),0.5,1,2,4", [("", *row) for row in WIDE]),
    "row for each time without a header": text("", [(f"{t} h", *own) for t, own in BY_TIME.items()]),
    "wide in Europe": text("0,5 h;1 h;2 h;4 h", WIDE, ";"),
    "wide and ragged": text("0.5h,1h,2h,4h", [*WIDE[1:], WIDE[0][:2], ("", "", *WIDE[0][2:])]),
    "wide with replicates": text(
        ",".join(f"X_{t}h_rep{r}" for r in (1, 2) for t in BY_TIME),
        [a + b for a, b in zip(WIDE[:20], WIDE[20:], strict=True)],
    ),
    "wide with other genes": text(
        ",".join(f"{gene}_{t}h" for gene in ("Y", "X") for t in BY_TIME), [(9, 9, 9, 9, *row) for row in WIDE]
    ),
    "wide histogram": text("X,0.5h,1h,2h,4h", [(x, *(own.count(x) for own in BY_TIME.values())) for x in range(40)]),
    "histogram with shares": text("time,X,frequency,n_cells", [(t, x, n / 40, n) for t, x, n in HISTOGRAM]),
    "cells of the sample": text("time,X,n_cells", [(*row, 40) for row in ROWS]),
    "numbered cells": text("n,time,X", [(k, *row) for k, row in enumerate(ROWS)]),
    "row for each time": text("time," + ",".join(CELLS[:40]), [(t, *own) for t, own in BY_TIME.items()]),
    "R with tabs": text("time\tX", [(k, *row) for k, row in enumerate(ROWS, 1)], "\t"),
    "R after sorting": text("time X", [(37 * k % 161, *row) for k, row in enumerate(ROWS, 1)], " "),
    "R with names": text("time X", [(name, *row) for name, row in zip(CELLS, ROWS, strict=True)], " "),
    "R wide": text('"X0.5h" "X1h" "X2h" "X4h"', [(f'"{k}"', *row) for k, row in enumerate(WIDE)], " "),
    "units in brackets": text("time,X\n[h],[-]", ROWS),
    "marked times": spelled("t={}h".format),
    "labels of time": text("sample,X", [(f"{t}h", x) for t, x in ROWS]),
    "units on counts": text("time,X", [(t, f"{x} molecules") for t, x in ROWS]),
    "gaps": text("time,X", [*ROWS, *((1, mark) for mark in ("n.d.", "N.D.", "-", "\u2013", "n/a", "#N/A"))]),
    "time written once": text("time,X", [(t * (k % 40 == 0), x) for k, (t, x) in enumerate(ROWS)]),
    "genes in rows": text("", [("gene", *CELLS), ("Y", *TIMES), ("X", *COUNTS), ("time", *TIMES)]),
    "genes in rows, named last": text("", [(*CELLS, "gene"), (*COUNTS, "X"), (*TIMES, "time")]),
    "genes in rows with notes": text("", [("", *CELLS, "note"), ("X", *COUNTS, "ok"), ("time", *TIMES, "")]),
    "genes in rows without names": text("", [("time", *TIMES), ("X", *COUNTS)]),
    "genes in rows with the time last": text("", [("X", *COUNTS), ("time", *TIMES)]),
    "genes in rows under times": text("", [("", *(f"{t}h_cell{k}" for k, t in enumerate(TIMES))), ("X", *COUNTS)]),
    "genes in rows with ids": text(
        "", [("id", "symbol", "Length", *CELLS), ("", "time", "", *TIMES), ("ENSG1", "X", 900, *COUNTS)]
    ),
    "row for each gene": text("time,gene,count", [row for t, x in ROWS for row in ((t, "Y", 99), (t, "X", x))]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_the_same_cells(layout):
    assert found(LAYOUTS[layout]) == CLEAN


def test_a_short_histogram_is_told_from_a_few_cells():
    sizes = [500, 300, 120, 50, 20, 3]
    assert found({"X": range(6), "n": sizes}) == {math.inf: np.arange(6).repeat(sizes).tolist()}
    assert "number of cells" in read({"X": range(6), "hits": sizes}).doubts[0]
    assert (
        "number of cells"
        in read({"X": [9120, 4411, 7005, 5230, 8800, 6100], "cell_count": [4, 4, 4, 4, 2, 2]}).doubts[0]
    )


def test_a_parameter_named_n_does_not_hide_a_histogram():
    assert found(text("time,RNA,n", HISTOGRAM), model=PAIR) == CLEAN


def test_one_gene_is_found_among_many_in_rows():
    rows = [(f"G{k}", *[k] * 300) for k in range(150)]
    assert found(text("", [("", *(f"c{k}" for k in range(300))), *rows, ("X", *[1, 2] * 150)])) == {
        math.inf: [1] * 150 + [2] * 150
    }


@pytest.mark.parametrize(
    "data",
    [
        text("RNA_1h,P_1h,RNA_2h,P_2h", [(k, 2 * k, k, 2 * k) for k in range(6)]),
        text("1h,,2h,\nRNA,P,RNA,P", [(k, 2 * k, k, 2 * k) for k in range(6)]),
        text(
            "time,cell,gene,count",
            [(t, k, x, n * k) for x, n in (("P", 2), ("RNA", 1)) for t in (1, 2) for k in range(6)],
        ),
    ],
)
def test_the_species_of_a_cell_stay_together(data):
    cells = read(data, model=PAIR)
    assert [(sample.time, sample.experiment.condition) for sample in cells.samples] == [(1, {}), (2, {})]
    for sample in cells.samples:
        np.testing.assert_array_equal(*(sample.counts[:, cells.names.index(x)] * n for x, n in (("RNA", 2), ("P", 1))))


@pytest.mark.parametrize(
    ("data", "words", "columns", "ignore"),
    [
        (text("frame,X", ROWS), "'frame' may be the time", {"time": "frame"}, ()),
        (text("v,X", ROWS), "'v' may be the time", {"time": "v"}, ()),
        (text(",X", ROWS), "may be the time", {"time": "unnamed 1"}, ()),
        (text("time,X,hits", HISTOGRAM), "'hits' may be a number of cells", {"cells": "hits"}, ()),
        (text("time,X,n_cells", [(t, x, x % 3) for t, x in ROWS]), "number of cells", {}, ["n_cells"]),
        (text("time,X,efficiency", [(t, x, 2 + x) for t, x in ROWS]), "efficiency=", {}, ["efficiency"]),
    ],
)
def test_a_column_that_may_matter_is_a_doubt_until_it_is_settled(data, words, columns, ignore):
    assert words in " ".join(read(data).doubts)
    assert found(data, columns, ignore) == CLEAN


def test_a_doubt_flags_the_fit():
    cells = {"frame": [1, 2] * 100, "X": np.random.default_rng(0).poisson(20, 200)}
    with pytest.warns(bme.ModelWarning, match="NOT TRUSTED.*'frame' may be the time"):
        assert not bme.fit(MODEL, cells, BOUNDS, starts=2).trusted
    assert bme.fit(MODEL, cells, BOUNDS, starts=2, ignore="frame").trusted


def test_numbers_that_only_count_the_times_are_not_taken_for_them():
    numbered = [(list(BY_TIME).index(t), x) for t, x in ROWS]
    assert "may be the time" in read(text("time_index,X", numbered)).doubts[0]
    both = [(k, t, x) for (k, x), t in zip(numbered, TIMES, strict=True)]
    assert found(text("time_index,hours_after,X", both)) == CLEAN


def test_harmless_columns_leave_a_steady_state_alone():
    random = np.random.default_rng(0)
    counts = random.poisson(20, 200)
    others = {"exposure_time": [100] * 200, "area": counts // 3, "n": range(200), "day": [1, 2] * 100}
    others |= {"cell_cycle_time": random.random(200), "area_2D": counts, "transfection_efficiency": [0.5] * 200}
    assert found({"X": counts, **others}) == {math.inf: sorted(counts)}


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (text("1,2,3,4", WIDE), "--column time=header"),
        (text("X_1,X_2,X_3,X_4", WIDE), "may just number the columns"),
        (text("", ROWS), "may be a cell"),
        (text("2,5,9,12", WIDE), "may be a cell"),
        (text("", [(2, 9), (1, 4), (4, 12)] * 9), "may be a cell"),
        (text("", WIDE), "may be a cell"),
        (text("copies,1h,2h", [(x, 9, 7) for x in range(9)]), "counts of a histogram"),
        (text("time,0,1,2,3,4,5", [(1, 9, 7, 5, 3, 2, 1), (2, 5, 7, 5, 3, 2, 1)]), "counts of a histogram"),
        (text("time,X,frequency", [(t, x, n / 40) for t, x, n in HISTOGRAM]), "not shares"),
        (text("time,X,n_cells", [(1, x, 10**9 + x) for x in (1, 2, 3)]), "10,000,000 cells"),
        (text(",0.5h,1h,2h,4h", [(x, *(own.count(x) for own in BY_TIME.values())) for x in range(22)]), "histogram"),
        (text("1/2 h,1 h,2 h,4 h", WIDE), "'1/2 h' is unclear"),
        (text("X_t0_5,X_t1,X_t2,X_t4", WIDE), "'X_t0_5' is unclear"),
        (text("-1h,1h,2h,4h", WIDE), "before the model starts"),
        (spelled(SPELLED.get), "--time-unit"),
        (spelled((SPELLED | {"2": "2"}).get), "Give it a unit"),
        (spelled(lambda t: f"{12 + int(float(t))}:00:00"), "times of day"),
    ],
)
def test_an_ambiguous_table_is_refused(data, words):
    with pytest.raises(bme.ModelError, match=words):
        read(data)


def test_the_numbers_in_a_header_may_be_given_a_meaning():
    assert list(found(text("1,2,3,4", WIDE), {"time": "header"})) == [1, 2, 3, 4]
    cells = read(text("0,10,100,1000", WIDE), {"dose": "header", "RNA": "value"}, model=PAIR)
    assert [own.condition["dose"] for own in cells.experiments] == [0, 10, 100, 1000]


def test_a_condition_may_have_one_unit():
    doses = {"RNA": [3, 1] * 6, "dose": ["0", "10 nM"] * 6}
    assert [own.condition["dose"] for own in read(doses, model=PAIR).experiments] == [0, 10]
    with pytest.raises(bme.ModelError, match="no number"):
        read(doses | {"dose": ["1 uM", "10 nM"] * 6}, model=PAIR)


def test_a_mark_that_may_mean_zero_is_a_doubt():
    assert "may mean 0" in read(text("X", [(x,) for x in ["n.d.", 1, 1, 2] * 9])).doubts[0]


def in_minutes(level=3):
    source = document([("-> X", "k"), ("X ->", "X/120")], {"X": 0}, {"k": 1})
    unit = source.getModel().createUnitDefinition()
    unit.setId("minute")
    unit.createUnit().initDefaults()
    unit.getUnit(0).setKind(libsbml.UNIT_KIND_SECOND)
    unit.getUnit(0).setMultiplier(60)
    if level == 3:
        source.getModel().setTimeUnits("minute")
    else:
        assert source.setLevelAndVersion(2, 4, False)
    return bme.read_sbml(source)


@pytest.mark.parametrize(
    "data",
    [
        text("Time (h),X", ROWS),
        text("time_hr,X", ROWS),
        text("Hours,X", ROWS),
        text("time,X\nh,molecules", ROWS),
        text("30 min,1h,2h00,4 hours", WIDE),
        text("Time [h]\n0.5,1,2,4", WIDE),
        spelled(SPELLED.get),
        spelled(lambda t: datetime.timedelta(hours=float(t))),
        spelled(lambda t: 60 * float(t)),
        spelled(lambda t: 60 * float(t)).replace("time", "Times"),
    ],
)
def test_times_are_converted_to_the_unit_of_the_model(data):
    assert found(data, model=in_minutes()) == {60 * time: counts for time, counts in CLEAN.items()}


def test_a_fit_in_minutes_agrees_with_one_in_hours(clean):
    fit = bme.fit(in_minutes(), TABLES / "units_in_values.csv", {"k": (1e-3, 10)}, starts=2)
    assert 60 * fit.values["k"] == pytest.approx(clean.values["k_birth"], rel=5e-3)
    assert "converted from h to the model's unit, min" in fit.report


def test_a_unit_on_one_side_only_is_noted():
    assert "read in the model's, min" in " ".join(read(text("time,X", ROWS), model=in_minutes()).notes)
    for model in (MODEL, in_minutes(level=2)):
        assert "states no unit of time" in " ".join(read(text("Time (h),X", ROWS), model=model).notes)
        assert found(text("Time (h),X", ROWS), model=model) == CLEAN
    assert found(spelled(SPELLED.get), model=in_minutes(), time_unit=3600) == CLEAN


def test_a_column_gives_the_efficiency():
    counts = np.random.default_rng(0).poisson(5, 400)
    fit = bme.fit(MODEL, {"X": counts, "Efficiency": ["25%"] * 400}, BOUNDS, starts=2)
    assert fit.values["k_birth"] == pytest.approx(0.5 * counts.mean() / 0.25, rel=0.01)
    fit = bme.fit(MODEL, {"X": counts, "efficiency": [0.25] * 400}, BOUNDS, starts=2, efficiency=0.5)
    assert fit.values["k_birth"] == pytest.approx(counts.mean(), rel=0.01)


def saved(folder, pattern, header="X"):
    paths = [folder / pattern.format(t) for t in BY_TIME]
    for path, counts in zip(paths, BY_TIME.values(), strict=True):
        path.parent.mkdir(exist_ok=True)
        path.write_text(text(header, zip(counts)))
    return paths


@pytest.mark.parametrize("pattern", ["{}h.csv", "exp2_t{}.txt", "X_{}hr_rep1.csv", "cells_{}.csv", "{}h/cells.csv"])
@pytest.mark.parametrize("header", ["X", ""])
def test_a_file_for_each_time(tmp_path, pattern, header):
    paths = saved(tmp_path, pattern, header)
    for source in (paths, str(tmp_path / pattern.format("*")), dict(zip(CLEAN, paths, strict=True))):
        assert found(source) == CLEAN
    assert "/" in pattern or found(tmp_path) == CLEAN


def test_files_whose_names_give_no_time_are_not_pooled_in_silence(tmp_path):
    paths = [path.rename(tmp_path / f"sample{k}.csv") for k, path in enumerate(saved(tmp_path, "{}.csv"))]
    assert "are pooled" in read(paths).doubts[0]
    assert [len(read(paths, *x).samples) for x in ([{"replicate": "source"}], [{}, ["source"]])] == [4, 1]
    with pytest.raises(bme.ModelError, match=r"'sample0\.csv' gives no time"):
        read([*saved(tmp_path, "{}h.csv"), paths[0]])


def test_the_command_takes_several_files_and_overwrites_none(tmp_path, capsys, clean):
    paths = saved(tmp_path, "{}h.csv")
    command = ["fit", "birth_death", *map(str, paths), "--estimate", "k_birth=0.1:100", "--starts", "2"]
    assert main([*command, "--time-unit", "h"]) == 0
    assert capsys.readouterr().out == clean.to_csv()
    assert main([*command, "-o", str(paths[2])]) == 2


@pytest.mark.extras
def test_workbooks(tmp_path):
    import openpyxl

    def book(**sheets):
        workbook = openpyxl.Workbook()
        workbook.active.append(["Counted in 2026 by smFISH"])
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            for row in rows:
                sheet.append(row)
        workbook.save(tmp_path / "cells.xlsx")
        return tmp_path / "cells.xlsx"

    assert found(book(data=[["Cells"], [], [None, "Time", "X"], *([None, float(t), x] for t, x in ROWS)])) == CLEAN
    assert found(book(data=[list(CLEAN), *WIDE])) == CLEAN
    assert found(book(**{f"{t} h": [["X"], *zip(own)] for t, own in BY_TIME.items()})) == CLEAN
    twice = book(raw=[("time", "X"), *ROWS], filtered=[("time", "X"), *ROWS])
    assert "are pooled" in read(twice).doubts[0]
    assert found(twice, ignore=["raw"]) == CLEAN
    twice.write_bytes(twice.read_bytes().replace(b"xl/worksheets/sheet2", b"xl/worksheets/sheet9", 1))
    with pytest.raises(bme.ModelError, match="cannot be read"):
        read(twice)


@pytest.mark.extras
def test_dataframes():
    import pandas as pd

    wide, long = pd.DataFrame(CLEAN), pd.DataFrame(ROWS, columns=["time", "X"], index=CELLS)
    by_time = {time: pd.DataFrame({"X": counts}) for time, counts in CLEAN.items()}
    for frame in (wide, CLEAN, long, long.T, by_time, long.value_counts().reset_index()):
        assert found(frame) == CLEAN
    assert found(long.assign(time=pd.to_timedelta(long["time"].astype(float), "h")), time_unit=3600) == CLEAN
