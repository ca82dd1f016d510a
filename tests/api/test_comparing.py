"""What a fit says of its likelihood, and the table that ranks several."""

import warnings

import numpy as np
import pytest
from scipy import stats

import sbml_bme as bme
from sbml_bme.cli.program import main

COUNTS = np.random.default_rng(0).negative_binomial(3, 0.25, 400)
POISSON = bme.Network.from_reactions([("0 -> M", "k"), ("M -> 0", 1)], None, {"k": 5}), {"k": (0.1, 100)}
BURSTS = bme.example("bursty_gene", {"k_decay": 1, "k_burst": 1, "b": 2}), {"k_burst": (0.1, 30), "b": (0.1, 100)}


def fitted(model, counts=COUNTS, likelihood="distribution"):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bme.ModelWarning)
        return bme.fit(model[0], {model[0].species[0]: counts}, model[1], likelihood=likelihood, starts=2)


@pytest.fixture(scope="module")
def fits():
    return {"steady": fitted(POISSON), "bursts": fitted(BURSTS, COUNTS[::-1])}


def test_the_right_model_comes_first(fits):
    table = bme.compare(fits)
    assert (table["model"], table["trusted"], table["parameters"]) == (["bursts", "steady"], [True, False], [2, 1])
    assert table["aic"][1] == pytest.approx(2 - 2 * stats.poisson.logpmf(COUNTS, COUNTS.mean()).sum(), abs=0.02)
    assert table["delta_aic"] == pytest.approx([0, fits["steady"].aic - fits["bursts"].aic])
    assert table["weight"] == pytest.approx([1, 0])
    assert table.to_csv().splitlines()[1].startswith("bursts,2,")
    assert str(table).index("bursts") < str(table).index("steady")
    assert "<td" in table._repr_html_()
    assert "'steady', is not trusted" in str(bme.compare({"steady": fits["steady"]}))


def test_only_like_is_compared_with_like(fits):
    with pytest.raises(bme.ModelError, match="different cells"):
        bme.compare(fits | {"other": fitted(POISSON, COUNTS + (np.arange(400) == 7))})
    by_moments = {"a": fitted(POISSON, likelihood="moments"), "b": fitted(BURSTS, likelihood="moments")}
    assert bme.compare(by_moments)["model"] == ["b", "a"]
    with pytest.raises(bme.ModelError, match="cannot be compared"):
        bme.compare(fits | by_moments)
    for wrong in ({}, list(fits.values()), {"a": 1}):
        with pytest.raises(bme.ModelError, match="by name"):
            bme.compare(wrong)


def test_residuals_count_the_cells_in_each_bin(fits):
    fit = fits["bursts"]
    table, law = fit.residuals, stats.nbinom(fit.values["k_burst"], 1 / (1 + fit.values["b"]))
    edges = [*(int(text.split()[0]) for text in table["counts"]), 10_000]
    assert table["observed"] == np.histogram(COUNTS, edges)[0].tolist()
    assert table["expected"] == pytest.approx(400 * np.diff(law.cdf(np.subtract(edges, 1))), rel=1e-3)
    pearson = stats.chisquare(table["observed"], np.multiply(table["expected"], 400 / sum(table["expected"])))
    assert np.sum(np.square(table["residual"])) == pytest.approx(pearson.statistic, rel=1e-3)


def test_a_moment_fit_has_the_normal_likelihood_of_its_statistics():
    counts = np.random.default_rng(0).poisson(9, 400)
    fit = fitted(POISSON, counts, "moments")
    k, measured = fit.values["k"], [counts.mean(), counts.var(ddof=1)]
    law = stats.multivariate_normal([k, k], np.array([[k, k], [k, k + 2 * k**2]]) / 400)
    assert fit.log_likelihood == pytest.approx(law.logpdf(measured), abs=0.15)
    assert (fit.residuals["statistic"], fit.residuals["observed"]) == (["mean", "variance"], pytest.approx(measured))


def test_petab_has_no_form_for_distributions(fits, tmp_path):
    with pytest.raises(bme.ModelError, match="no form"):
        fits["bursts"].to_petab(tmp_path / "problem")
    assert not list(tmp_path.iterdir())


@pytest.mark.extras
def test_the_figure_has_the_models_histogram(fits):
    from matplotlib.figure import Figure

    fit = fits["steady"]
    line = fit.plot_histograms(Figure()).axes[0].lines[0]
    assert line.get_ydata() == pytest.approx(stats.poisson.pmf(line.get_xdata(), fit.values["k"]), abs=1e-5)
    assert len(fit.plot(Figure()).axes) == 4
    assert "<img" in fit._repr_html_()


def test_the_command_takes_a_likelihood_and_rows(fits, tmp_path, capsys):
    rows = [f"{x},{day}" for day, counts in enumerate([COUNTS, COUNTS * 2]) for x in counts]
    (tmp_path / "cells.csv").write_text("\n".join(["Protein,replicate", *rows]))
    command = ["fit", "bursty_gene", str(tmp_path / "cells.csv"), "--estimate", "k_burst=0.001:30", "b=0.1:100"]
    command += ["--likelihood", "distribution", "--where", "replicate=0", "--starts", "3"]
    assert main(command) == 0
    assert float(capsys.readouterr().out.splitlines()[2].split(",")[1]) == pytest.approx(
        fits["bursts"].values["b"], rel=0.01
    )
    assert main([*command, "--petab", str(tmp_path / "problem")]) == 2
