"""The arrays that hold autocorrelations and spectra, their arguments, and their commands."""

import copy
import csv
import io
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sbml_bme as bme
from sbml_bme.cli import main


@pytest.fixture(scope="module")
def steady():
    return bme.steady_state(bme.example("gene_expression"))


def test_what_is_made_from_a_curve_is_a_plain_array(steady):
    curve = steady.autocorrelation("mRNA", [0, 1, 2])
    made = [curve + 1, -curve, curve[1:], curve[[0]], np.log(curve), np.sort(curve), np.concatenate([curve, curve])]
    made += [
        curve.copy(),
        curve.reshape(3, 1),
        curve.T,
        curve.real,
        curve.round(2),
        curve.cumsum(),
        curve > 0,
        curve.clip(0, 1),
    ]
    assert {type(x) for x in made} == {np.ndarray}
    assert isinstance(curve, np.ndarray)
    assert isinstance(curve.max(), float)
    assert list(curve) == pytest.approx(np.exp([0, -1, -2]))
    assert curve[0] == 1


@pytest.mark.parametrize("twin", [lambda x: pickle.loads(pickle.dumps(x)), copy.copy, copy.deepcopy])
def test_a_curve_keeps_its_verdict_when_stored(steady, twin):
    curve = steady.spectrum(("mRNA", "Protein"), [0, 1])
    assert (twin(curve).trusted, twin(curve).to_csv(), repr(twin(curve))) == (True, curve.to_csv(), repr(curve))
    assert curve.to_csv().startswith("frequency,real,imaginary\n")


@pytest.mark.parametrize("method", ["moments", "ssa"])
@pytest.mark.parametrize("points", [1.5, [], [[1, 0], [-2, 1]], range(3)], ids=str)
def test_a_curve_has_the_shape_of_its_argument(steady, points, method):
    x, close = np.array(points, dtype=float), 0.1 if method == "ssa" else 1e-8
    correlation, spectrum = (
        f("mRNA", points, method=method, rtol=0.1) for f in (steady.autocorrelation, steady.spectrum)
    )
    assert correlation.shape == spectrum.shape == correlation.lags.shape == spectrum.frequencies.shape == x.shape
    assert_allclose(correlation, np.exp(-np.abs(x)), atol=close)
    assert_allclose(spectrum, 4 / (1 + x**2), rtol=close)
    assert spectrum.to_csv().count("\n") == 1 + x.size
    assert "trusted" in correlation._repr_html_()


def test_one_lag_serves_as_a_number(steady):
    found = steady.autocorrelation("mRNA", 1)
    assert (f"{found:.3f}", round(found, 3), float(found)) == ("0.368", 0.368, pytest.approx(np.exp(-1)))


def test_the_points_are_chosen_if_none_are_given(steady):
    correlation, spectrum = steady.autocorrelation("Protein"), steady.spectrum("Protein")
    assert correlation.lags[0] == 0
    assert 1e-4 < correlation[-1] < 0.01
    assert spectrum[0] == pytest.approx(steady.spectrum("Protein", 0), rel=0.01)
    assert spectrum[-1] < 0.01 * spectrum[0]
    assert steady.autocorrelation("mRNA", other="Protein").lags[0] < 0


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("protein", [1]), {}, "nearest is 'Protein'"),
        (("mRNA", [1]), {"other": "Z"}, "no species or total 'Z'"),
        ((("mRNA", "Protein"), [1]), {"other": "mRNA"}, "one species, or two"),
        (([0, 1], "mRNA"), {}, "finite real numbers"),
        (((), [1]), {}, "one species, or two"),
        *((("mRNA", x), {}, "finite real numbers") for x in ([np.nan], np.inf, [1j], [[1], [1, 2]], [None], 10**400)),
        (("mRNA", [1]), {"rtol": 0}, "rtol"),
        (("mRNA", [1]), {"time_budget": -1}, "time budget"),
        (("mRNA", [1]), {"method": "masters"}, "nearest is 'master'"),
        (("mRNA", [1]), {"seed": -1}, "seed"),
    ],
)
def test_bad_arguments(steady, arguments, options, message):
    for find in (steady.autocorrelation, steady.spectrum):
        with pytest.raises(bme.ModelError, match=message):
            find(*arguments, **options)


def test_a_time_course_and_a_constant_are_refused():
    network = bme.Network.from_reactions([("G -> G + X", 5), ("X -> 0", 1)], {"G": 1})
    with pytest.raises(bme.ModelError, match=r"time course. Use bme.steady_state"):
        bme.solve(network, [0, 1]).spectrum("X", [1])
    with pytest.raises(bme.ModelError, match="'G' does not fluctuate"):
        bme.steady_state(network).autocorrelation("X", [1], other="G")


@pytest.mark.extras
def test_tables_and_plots(steady, tmp_path):
    from matplotlib.figure import Figure

    curve = steady.autocorrelation("mRNA", [2, 0, 1])
    assert curve.to_dataframe().to_dict("list") == {"lag": [2, 0, 1], "autocorrelation": list(curve)}
    assert curve.to_csv(tmp_path / "a.csv") == (tmp_path / "a.csv").read_text()
    ax = steady.autocorrelation("Protein").plot(curve.plot(Figure().subplots()))
    assert list(ax.lines[0].get_xdata()) == [0, 1, 2]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["mRNA", "Protein"]
    assert not steady.spectrum("Protein").plot(Figure().subplots()).texts
    cycle = bme.Network.from_reactions([(f"X{i} -> X{(i + 1) % 12}", 12) for i in range(12)], {"X0": 30})
    spectrum = bme.steady_state(cycle).spectrum("X0")
    (label,) = spectrum.plot(Figure().subplots()).texts
    assert float(label.get_text().removeprefix("period ")) == pytest.approx(1, rel=0.1)
    assert "data:image/png" in spectrum._repr_html_()


def table(capsys, command):
    status, (out, err) = main(command.split()), capsys.readouterr()
    header, *rows = list(csv.reader(io.StringIO(out))) or [[]]
    return status, header, np.array(rows, dtype=float).T, err


def test_the_commands(capsys):
    status, header, (lags, values), err = table(capsys, "autocorrelation birth_death --species X --set k_death=2")
    assert (status, header) == (0, ["lag", "autocorrelation"])
    assert "is trusted" in err
    assert_allclose(values, np.exp(-2 * lags))
    command = "autocorrelation gene_expression --species mRNA --other Protein --max-lag 2 --points 3"
    _, _, (lags, values), _ = table(capsys, command)
    assert (list(lags), values.argmax()) == ([-2, 0, 2], 2)
    _, header, (x, values), _ = table(capsys, "spectrum birth_death --species X --frequencies 0.1:10 --points 3")
    assert header == ["frequency", "spectrum"]
    assert_allclose([x, values], [[0.1, 1, 10], 20 / (0.25 + x**2)])


@pytest.mark.usefixtures("no_clock")
def test_a_flagged_curve_is_written_with_status_3(capsys):
    command = "autocorrelation birth_death --species X --method ssa --rtol 0.001 --time-budget 0.5"
    status, _, (lags, _), err = table(capsys, command)
    assert (status, len(lags)) == (3, 201)
    assert "NOT TRUSTED" in err


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("spectrum birth_death --species Y", 2, "nearest is 'X'"),
        ("spectrum birth_death --species X --plot a.doc", 2, "image format"),
        ("spectrum birth_death --species X --set k_death=0", 3, "no steady state"),
        ("autocorrelation dividing_cell --species Protein", 2, "no steady state"),
        ("autocorrelation enzyme_kinetics --species P", 2, "does not fluctuate"),
    ],
)
def test_the_commands_refuse(capsys, command, status, message):
    found, header, _, err = table(capsys, command)
    assert (found, header) == (status, [])
    assert message in err
