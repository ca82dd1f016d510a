"""A fit's table, figures, command line and PEtab files."""

import csv

import numpy as np
import pytest
from sampled_cells import cells_of, joined

import sbml_bme as bme
from sbml_bme.cli.program import main

LABELS = ["=1+1", "<b>$x_{$\tb"]


@pytest.fixture(scope="module")
def fit():
    """With all that an experiment can have."""
    reactions = [("0 -> geometric(2) N", "1 + k*dose"), ("N -> C", "move"), ("C -> 0", 0.5)]
    model = bme.Network.from_reactions(reactions, {}, {"k": 2, "dose": 1, "move": 1}).with_steady_start({"dose": 0})
    cells = joined(
        cells_of(model.with_parameters({"dose": x}), ["N", "C"], [0, 1, 40], 200, 2 * x + k, dose=x, replicate=label)
        for x in (1, 3)
        for k, label in enumerate(LABELS)
    )
    cells["time"] = np.where(cells["time"] == 40, np.inf, cells["time"])
    cells["N"] = np.random.default_rng(0).binomial(cells["N"].astype(int), 0.5)
    cells["all"] = cells["N"] + cells.pop("C")
    estimate = {"k": (0.1, 10), "move": (0.1, 10), "seen": (0.1, 1)}
    return bme.fit(model, cells, estimate, columns={"N + C": "all"}, efficiency={"N": "seen"}, starts=3, replicate_cv=0)


def test_the_table_has_each_estimate(fit):
    rows = {row["parameter"]: row for row in csv.DictReader(fit.to_csv().splitlines())}
    assert [float(rows["seen"][name]) for name in ("estimate", "low", "high")] == pytest.approx(
        [fit.values["seen"], *fit.intervals["seen"]]
    )
    assert fit.values == pytest.approx({"k": 2, "move": 1, "seen": 0.5}, rel=0.1)


@pytest.mark.extras
def test_the_views_draw_and_keep_labels_as_text(fit, tmp_path):
    import matplotlib

    matplotlib.use("agg")
    figure = fit.plot()
    figure.savefig(tmp_path / "fit.png", dpi=30)
    assert {ax.get_xlabel() for ax in figure.axes} >= {"N", "N + C", "k", "move", "seen"}
    assert len(fit.plot_profiles().axes) == 3
    assert "<b>$x" not in fit._repr_html_()
    assert "95% interval" in fit._repr_html_()


@pytest.mark.extras
def test_petab_passes_its_linter_and_roadrunner_gives_our_predictions(fit, tmp_path):
    import petab.v1 as petab
    import roadrunner

    problem = petab.Problem.from_yaml(fit.to_petab(tmp_path / "new/problem"))
    assert not petab.lint_problem(problem)
    assert set(problem.measurement_df["replicateId"]) == {"'=1+1", "<b>$x_{$ b"}
    runner, found = roadrunner.RoadRunner(str(tmp_path / "new/problem/model.xml")), []
    runner.integrator.relative_tolerance = 1e-9
    for row in problem.measurement_df.itertuples():
        runner["dose"] = problem.condition_df.loc[row.simulationConditionId, "dose"]
        runner.reset()
        runner.simulate(0, min(row.time, 100), 2)
        values = {
            id: runner[id] for id in (*runner.model.getGlobalParameterIds(), *runner.model.getFloatingSpeciesIds())
        }
        formula = problem.observable_df.loc[row.observableId, "observableFormula"]
        found.append(eval(formula, values | problem.parameter_df["nominalValue"].to_dict()))
    np.testing.assert_allclose(found, fit._estimate.likelihood.predicted(fit._estimate.best.point)[0], rtol=1e-4)


@pytest.fixture
def table(tmp_path):
    counts = np.random.default_rng(0).poisson(14, 500)
    (tmp_path / "cells.csv").write_text("Spots;Note\n" + "".join(f"{n};ok\n" for n in counts))
    return tmp_path / "cells.csv"


def command(table, *flags):
    return main(["fit", "birth_death", str(table), "--column", "X=spots", *map(str, flags)])


def test_the_command_writes_its_outputs_and_tells_by_its_status(table, tmp_path, capsys):
    assert command(table, "--estimate", "k_birth=0.1:100", "--efficiency", 0.5, "--petab", tmp_path / "petab") == 0
    assert float(next(csv.DictReader(capsys.readouterr().out.splitlines()))["estimate"]) == pytest.approx(14, rel=0.04)
    assert (tmp_path / "petab/problem.yaml").exists()
    assert command(table, "--estimate", "k_birth=0.1:100", "k_death=0.01:10", "-o", tmp_path / "fit.csv") == 3
    assert "undetermined" in capsys.readouterr().err
    assert "undetermined" in (tmp_path / "fit.csv").read_text()


def test_the_cells_are_never_overwritten(table, capsys):
    before = table.read_bytes()
    for flags in (["-o", table], ["--petab", table]):
        assert command(table, "--estimate", "k_birth=0.1:100", *flags) == 2
    cells = table.rename(table.with_name("measurements.tsv"))
    assert command(cells, "--estimate", "k_birth=0.1:100", "--petab", cells.parent) == 2
    assert "never overwritten" in capsys.readouterr().err
    assert [path.read_bytes() for path in cells.parent.iterdir()] == [before]
