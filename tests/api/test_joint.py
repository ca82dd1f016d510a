"""Joint distributions, against a pair that is made together."""

import numpy as np
import pytest
from scipy.stats import poisson

import sbml_bme as bme
from sbml_bme.cli import main

PAIR = bme.Network.from_reactions([("0 -> A + B", 4), ("A -> 0", 1), ("B -> 0", 3), ("A -> A + C", 50), ("C -> 0", 1)])


def gap_to_truth(found):
    """Pairs of which both live, A alone and B alone are Poisson counts, with means of 1, 3 and 1/3."""
    a, b, both = np.ix_(*found.counts, np.arange(30))
    truth = (poisson.pmf(both, 1) * poisson.pmf(a - both, 3) * poisson.pmf(b - both, 1 / 3)).sum(axis=2)
    return (np.abs(found.probabilities - truth).sum() + 1 - truth.sum()) / 2


def test_a_correlated_pair_has_its_closed_form():
    found = bme.steady_state(PAIR).distribution(["A", "B"])
    assert found.trusted
    assert gap_to_truth(found) < 1e-6
    assert found[0, 0] == found.probabilities[0, 0] == pytest.approx(np.exp(-13 / 3), rel=1e-5)
    assert found[500, 0] == 0
    assert found.marginal("B")[2] == pytest.approx(poisson.pmf(2, 4 / 3), rel=1e-5)
    assert bme.steady_state(PAIR).distribution(("B", "A")).probabilities == pytest.approx(found.probabilities.T)


def test_runs_give_it_within_their_error():
    found = bme.gillespie(PAIR, [0, 12], runs=5000).distribution(["A", "B"], 12)
    assert found.error / 2 < gap_to_truth(found) < 1.5 * found.error


def test_cells_that_differ_make_independent_species_go_together():
    reactions = [("0 -> A", "k"), ("0 -> B", "k"), ("A -> 0", 1), ("B -> 0", 1)]
    network = bme.Network.from_reactions(reactions, {}, {"k": 3}).with_variation({"k": (3, 0.5)})
    found = bme.solve(network, [0, 10]).distribution(["A", "B"])
    assert found.trusted
    assert found.counts[0] @ found.probabilities @ found.counts[1] - 9 == pytest.approx(1.5**2, rel=0.08)


def test_large_counts_start_their_axes_late():
    network = bme.Network.from_reactions([("A -> B", 1e-4)], {"A": 9000, "B": 5000})
    found = bme.master_equation(network, [1]).distribution(["A", "B"])
    assert found.probabilities.size < 1000
    assert found[9000, 5000] == pytest.approx(np.exp(-0.9), rel=1e-4)


@pytest.mark.parametrize(("names", "message"), [([], "once"), (["A", "A"], "once"), (["A", "Z"], "'Z'")])
def test_bad_names_are_refused(names, message):
    with pytest.raises(bme.ModelError, match=message):
        bme.steady_state(PAIR).distribution(names)


@pytest.mark.extras
@pytest.mark.parametrize("names", ["A", "A,B"])
def test_the_shell_writes_its_table_and_its_plot(names, tmp_path):
    bme.write_sbml(PAIR, model := tmp_path / "pair.xml")
    table, plot = tmp_path / "p.csv", tmp_path / "p.png"
    assert main(["steady", str(model), "--distribution", names, "-o", str(table), "--plot", str(plot)]) == 0
    rows = np.loadtxt(table, delimiter=",", skiprows=1)
    assert rows[:, 0] @ rows[:, -1] == pytest.approx(4, rel=1e-5)
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert "<img" in bme.steady_state(PAIR).distribution(names.split(","))._repr_html_()
