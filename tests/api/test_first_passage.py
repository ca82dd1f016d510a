"""What users hold of a first passage, in Python and on the command line."""

import numpy as np
import pytest

import sbml_bme as bme
from sbml_bme.cli.program import main

MODEL = bme.example("birth_death")


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("x >= 3", "There is no species, total or parameter 'x'. The nearest is 'X'"),
        ("X >=", "cannot be read"),
        ("X = 3", "cannot be read"),
        ("", "cannot be read"),
        ("X and 1", "cannot be read"),
        ("X + 3", "neither true nor false"),
        ("k_birth > 3", "does not depend on any count"),
        ("X > 2*time", "changes smoothly"),
        ("exit() > X", "cannot be read"),
        ("(" * 500 + "X", "cannot be read"),
        (20, "as text"),
    ],
)
def test_a_bad_condition_is_refused(condition, message):
    with pytest.raises(bme.ModelError, match=message):
        bme.first_passage(MODEL, condition)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": [2, 1]}, "times must"),
        ({"times": [-1]}, "times must"),
        ({"times": [0, np.inf]}, "times must"),
        ({"times": []}, "times must"),
        ({"method": "moments"}, "auto, master, ssa"),
        ({"rtol": 0}, "rtol"),
        ({"runs": 1}, "at least 2 runs"),
        ({"time_budget": -1}, "above 0"),
        ({"parameters": {"k_brith": 1}}, "k_birth"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(bme.ModelError, match=message):
        bme.first_passage(MODEL, "X >= 3", **options)


def test_the_same_seed_gives_the_same_sample():
    first, again, other = (bme.first_passage(MODEL, "X >= 3", method="ssa", runs=500, seed=k) for k in (1, 1, 2))
    assert first.mean == again.mean != other.mean
    assert "500 runs" in first.method


def test_its_text_and_table(tmp_path):
    result = bme.first_passage(MODEL, "X >= 1", [0, 0.1])
    assert "Trusted. Ever 1, mean 0.1, sd 0.1" in repr(result)
    assert "mean time, among those cells  0.1" in str(result)
    assert result.to_csv(tmp_path / "a.csv") == (tmp_path / "a.csv").read_text()
    assert result.to_csv().startswith("time,probability\n0,0\n0.1,0.6321")


def test_times_that_are_left_out_span_the_arrivals():
    result = bme.first_passage(MODEL, "X >= 30")
    assert result.times[0] == 0
    assert result.probability[-1] > 0.99 > result.probability[len(result.times) // 4]


@pytest.mark.extras
def test_its_plot_and_notebook_view():
    from matplotlib.figure import Figure

    result = bme.first_passage(MODEL, "X > 20")
    ax = result.plot(Figure().subplots())
    assert ax.get_lines()[0].get_ydata().tolist() == result.probability.tolist()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["X > 20", "mean time: 5.08"]
    assert "<img" in result._repr_html_()
    assert "X &gt; 20" in result._repr_html_()
    assert result.to_dataframe().columns.tolist() == ["time", "probability"]


def test_the_command_writes_the_curve_and_tells_the_mean(capsys):
    flags = ["--t-end", "1", "--points", "3", "--set", "k_birth=2"]
    assert main(["first-passage", "birth_death", "X >= 1", *flags]) == 0
    out, err = capsys.readouterr()
    assert np.loadtxt(out.splitlines()[1:], delimiter=",")[:, 1] == pytest.approx(-np.expm1([0, -1, -2]), abs=1e-5)
    assert "mean time, among those cells  0.5" in err


def test_the_commands_exit_statuses(capsys, tmp_path):
    flags = ["--t-end", "1", "--method", "ssa", "--runs", "200", "--time-budget", "1", "-o", str(tmp_path / "a.csv")]
    assert main(["first-passage", "birth_death", "X >= 80", *flags]) == 3
    assert "None of 200 runs" in capsys.readouterr().err
    assert (tmp_path / "a.csv").exists()
    assert main(["first-passage", "birth_death", "Y >= 1"]) == 2
    assert main(["first-passage", "birth_death", "X >= 1", "--points", "3"]) == 2


@pytest.mark.extras
def test_the_command_plots(tmp_path):
    assert main(["first-passage", "birth_death", "X >= 20", "--plot", str(tmp_path / "a.png")]) == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
