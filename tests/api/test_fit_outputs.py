"""A fit's table, figures, command line and PEtab files."""

import csv

import numpy as np
import pytest
from sampled_cells import cells_of, joined
from sbml_text import sbml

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
    assert {ax.get_xlabel() for ax in figure.axes} >= {"N (molecules)", "N + C (molecules)", "k", "move", "seen"}
    assert len(fit.plot_profiles().axes) == 3
    assert "<b>$x" not in fit._repr_html_()
    assert "95% interval" in fit._repr_html_()


@pytest.mark.extras
def test_petab_keeps_labels_as_text_and_other_tools_give_our_misfit(fit, tmp_path):
    assert_tools_agree(fit, tmp_path / "new/problem")
    assert {row["replicateId"] for row in rows_of(tmp_path / "new/problem/measurements.tsv")} == {"'=1+1", "<b>$x_{$ b"}


DECAY = sbml([("S ->", "k*S*cell")], {"S": 20}, {"k": 0.5}, concentrations=True)
STARTS = {
    "a count": (DECAY, {"S": (1, 100)}, {}),
    "a count through a parameter": (
        sbml([("S ->", "k*S")], {"S": 0}, {"k": 0.5, "S0": 10}, initially={"S": "2*S0"}),
        {"S0": (1, 100)},
        {},
    ),
    "a concentration, with the volume as a condition": (DECAY, {"[S]": (1, 100)}, {"cell": (1, 3)}),
    "the volume, with a concentration as a condition": (DECAY, {"cell": (0.1, 10)}, {"[S]": (10, 30)}),
    "both as conditions": (DECAY, {}, {"[S]": (10.3, 30.1), "cell": (1, 2)}),
}


@pytest.mark.extras
@pytest.mark.filterwarnings("ignore::sbml_bme.ModelWarning")
@pytest.mark.parametrize("name", STARTS)
def test_petab_starts_from_our_initial_counts(name, tmp_path):
    text, estimate, columns = STARTS[name]
    model = bme.read_sbml(text)
    conditions = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)] or [{}]
    cells = joined(cells_of(model.with_parameters(own), ["S"], [0.5, 2], 200, **own) for own in conditions)
    cells["added"] = cells.pop("[S]", cells["time"] * 0)
    roles = {"columns": {"[S]": "added"}} if "[S]" in columns else {"ignore": ["added"]}
    fit = bme.fit(model, cells, {"k": (0.05, 5)} | estimate, starts=2, **roles)
    assert fit.values["k"] == pytest.approx(0.5, rel=0.1)  # three standard errors
    assert_tools_agree(fit, tmp_path)


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


def assert_tools_agree(fit, folder):
    """pyPESTO and COPASI find our sum of squares, with independent errors: at the optimum, and a little off it."""
    import basico
    import petab.v1 as petab
    from copasi_petab_importer.convert_petab import PEtabConverter
    from pypesto.petab import PetabImporter

    problem = petab.Problem.from_yaml(fit.to_petab(folder))
    assert not petab.lint_problem(problem)
    assert not petab.lint_problem(petab.Problem.from_yaml(folder / "copasi.yaml"))
    objective = PetabImporter(problem, simulator_type="roadrunner").create_problem().objective
    PEtabConverter.from_yaml(str(folder / "copasi.yaml"), str(folder), "imported").convert()
    copasi = basico.load_model(str(folder / "imported.cps"))
    likelihood, items = fit._estimate.likelihood, basico.get_fit_parameters(model=copasi)
    errors, nominal = likelihood.errors, problem.parameter_df["nominalValue"].to_numpy()
    for factor in (1, 1.013):
        predicted = likelihood.predicted(fit._estimate.best.point + np.log(factor))[0]
        ours = np.sum(((predicted - likelihood.measured.values) / errors) ** 2)
        theirs = 2 * objective(np.log10(factor * nominal)) - np.log(2 * np.pi * errors**2).sum()
        assert theirs == pytest.approx(ours, rel=2e-3)
        basico.set_fit_parameters(items.assign(start=factor * nominal), model=copasi)
        basico.run_parameter_estimation(method=basico.PE.CURRENT_SOLUTION, model=copasi)
        assert basico.get_fit_statistic(model=copasi)["obj"] == pytest.approx(ours, rel=2e-3)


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
