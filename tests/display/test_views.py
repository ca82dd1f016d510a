"""Text, HTML, LaTeX, figures and progress bars."""

import io
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sbml_bme as bme
from sbml_bme.runtime import progress

TIMES = np.linspace(0, 10, 11)


@pytest.fixture
def ax():
    from matplotlib.figure import Figure

    return Figure().subplots()


def test_text_from_a_model_stays_text():
    network = bme.Network.from_reactions([("A", 1, {"B": 0.25, "0": 0.75})], {"A": 1}, name="<img src=x>\x1b[2J")
    assert "&lt;img src=x&gt;" in network._repr_html_()
    assert "0.25" in network._repr_html_()
    assert "\x1b" not in str(network)


def test_equations_in_latex():
    assert bme.build(bme.example("birth_death"), 2).to_latex().splitlines()[1:3] == [
        r"\frac{dW_{\mathrm{X}}}{dt} &= \mathrm{k\_birth} - \mathrm{k\_death}\,W_{\mathrm{X}} \\",
        r"\frac{dW_{\mathrm{X}^{2}}}{dt} &= "
        r"\mathrm{k\_birth}\,W_{\mathrm{X}} - 2\,\mathrm{k\_death}\,W_{\mathrm{X}^{2}}",
    ]
    assert "277 more equations" in bme.build(bme.example("ten_species"), 3)._repr_latex_()
    assert (
        r"P(\mathrm{Gene}=0,\mathrm{Bound}=1)"
        in bme.build(bme.example("self_regulating_gene"), 2, "conditional").to_latex()
    )


def test_a_result_shows_its_verdict():
    result = bme.steady_state(bme.example("birth_death"))
    for view in (repr(result), str(result), result._repr_html_()):
        assert "Trusted: cumulant closure, order 2" in view
    with pytest.raises(KeyError, match="nearest is 'X'"):
        result.mean["x"]


@pytest.mark.extras
def test_the_plot_holds_the_results_numbers(ax):
    network = bme.example("hydrogen_on_grain")
    result = bme.solve(network, TIMES)
    assert result.plot("H2", ax, reference=bme.gillespie(network, TIMES), rate_equations=True) is ax
    assert_allclose(ax.lines[0].get_ydata(), result.mean["H2"])
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(
        (result.mean["H2"] + result.sd["H2"]).max()
    )
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "H2",
        "Gillespie ensemble, 10,000 runs",
        "rate equations",
    ]
    assert_allclose(result.to_dataframe()["H2-sd"], result.sd["H2"])


@pytest.mark.extras
def test_many_species_get_bars_at_times_of_their_own(ax):
    result = bme.build(bme.example("ten_species"), 2).solve(TIMES)
    result.plot(ax=ax)
    assert len({x for bars in ax.collections for (x, _), _ in bars.get_segments()}) == 30
    time, top = ax.collections[1].get_segments()[-1][1]
    assert top == pytest.approx(np.interp(time, TIMES, result.mean["X2"] + result.sd["X2"]))


@pytest.mark.extras
def test_a_steady_state_is_drawn_as_bars(ax):
    bme.steady_state(bme.example("gene_expression")).plot(ax=ax, rate_equations=True)
    assert [bar.get_height() for bar in ax.patches] == pytest.approx([2, 100])


@pytest.mark.extras
def test_convergence_and_correlations(ax):
    result = bme.build(bme.example("hydrogen_on_grain"), 5).solve(TIMES)
    gaps = result.plot_convergence("H", ax).lines[0].get_ydata()
    assert gaps[0] > 10 * gaps[1] > 100 * gaps[2]
    matrix = result.plot_correlations(ax=ax.figure.add_subplot()).images[0].get_array()
    assert_allclose(matrix[0], [1, result.correlation("H", "H2")[-1]])
    assert [float(text.get_text()) for text in ax.figure.axes[1].texts] == pytest.approx(matrix.ravel(), abs=0.005)


@pytest.mark.extras
def test_a_spike_of_empty_cells_does_not_flatten_the_histogram():
    from matplotlib.figure import Figure

    gene = bme.example("two_state_gene")
    shape = bme.gillespie(gene, [1]).distribution("RNA")
    counts = np.random.default_rng(0).choice(shape.counts, 1000, p=shape.probabilities)
    fit = bme.fit(gene, {"time": np.ones(1000), "RNA": counts}, {"k_on": (0.01, 10)})
    (ax,) = fit.plot_histograms(Figure()).axes
    bars = ax.patches[0].get_data().values
    assert bars[1:].max() < ax.get_ylim()[1] < bars[0] / 4
    assert f"cells {np.mean(counts == 0):.0%}" in ax.texts[0].get_text()
    assert ax.get_xlabel() == "RNA (molecules)"
    ax = fit.plot_moments(Figure()).axes[0]
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().y0 > ax.transData.transform(ax.lines[0].get_xydata())[:, 1].max()


@pytest.mark.extras
@pytest.mark.parametrize(("largest", "scale"), [(60, "linear"), (5000, "symlog")])
def test_one_abundant_species_does_not_pile_up_the_others(ax, largest, scale):
    counts = dict(zip("ABCDE", [10, 20, 30, 40, largest], strict=True))
    network = bme.Network.from_reactions([(f"{name} -> 0", 0.01) for name in counts], counts)
    assert bme.build(network, 2, "cumulant").solve(TIMES).plot(ax=ax).get_yscale() == scale


@pytest.mark.parametrize(
    ("module", "extra", "call"),
    [
        ("tellurium", "tellurium", "system.to_tellurium"),
        ("basico", "copasi", "system.to_copasi"),
        ("pandas", "notebook", "to_dataframe"),
    ],
)
def test_a_missing_extra_gives_its_install_command(module, extra, call, monkeypatch):
    from operator import attrgetter

    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf'pip install "sbml-bme\[{extra}\]"'):
        attrgetter(call)(bme.steady_state(bme.example("birth_death")))()


def test_a_small_solve_loads_nothing_heavy():
    code = "import sys, sbml_bme as bme; bme.build(bme.example('birth_death'), 2).solve([0, 1]); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {"matplotlib", "pandas", "tellurium", "loky", "tqdm"}.isdisjoint(loaded)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_in_terminals_and_not_in_pipes(is_terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "DELAY", -1)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    bme.gillespie(bme.example("birth_death"), TIMES, runs=100)
    assert ("Sampling" in stream.getvalue()) == is_terminal


@pytest.mark.extras
@pytest.mark.parametrize("size", [(6.4, 4.8), (3.5, 3), (2.5, 1.5)])
@pytest.mark.parametrize("view", ["plot", "plot_convergence"])
def test_the_legend_is_clear_of_the_data(view, size):
    from matplotlib.figure import Figure

    result = bme.build(bme.example("ten_species", {"S": 100}), 2, "cumulant").solve(TIMES)
    ax = Figure(size).subplots()
    getattr(result, view)(ax=ax, **({"orders": [1, 2]} if view == "plot_convergence" else {}))
    ax.figure.draw_without_rendering()
    points = [line.get_xydata() for line in ax.lines[:10]] + [band.get_paths()[0].vertices for band in ax.collections]
    right, top = ax.transData.transform(np.vstack(points)).max(axis=0)
    legend = ax.get_legend().get_window_extent()
    assert legend.y0 > top or legend.x0 > right


@pytest.mark.extras
def test_the_notebook_view_has_a_panel_for_each_species(monkeypatch):
    from matplotlib.figure import Figure

    from sbml_bme.display import overview

    result, figure = bme.build(bme.example("ten_species", {"S": 100}), 2, "cumulant").solve(TIMES), Figure()
    overview.draw(result, figure)
    assert [ax.get_title() for ax in figure.axes] == list(result.network.species)
    for ax in figure.axes:
        assert_allclose(ax.lines[0].get_ydata(), result.mean[ax.get_title()])
    assert "data:image/png" in result._repr_html_()
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert "<img" not in result._repr_html_()
