"""The paper's truncation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from truth import NAMES, master_equation, mean_and_sd, network_of, paper_moments, random_paths, table

import sbml_bme as bme

TIMES = [0, 0.1, 0.5]


@pytest.mark.parametrize(("order", "equations"), [(2, 65), (3, 285), (8, 43_757)])
def test_ten_species_has_the_papers_number_of_equations(order, equations):
    assert len(bme.build(bme.example("ten_species"), order)) == equations


@pytest.mark.parametrize(
    ("size", "order", "means"),
    [
        (0.01, 6, (0.01063675, 0.01087229, 1.505540e-15)),
        (1, 2, (0.1811241, 0.4727902, 0)),
        (1, 3, (0.3652941, 0.6109054, 5.144327e-05)),
        (1, 6, (0.3234445, 0.5825666, 4.010339e-05)),
        (100, 6, (20.56928, 42.71714, 0.0161583)),
    ],
)
@pytest.mark.filterwarnings("ignore:NOT TRUSTED")
def test_ten_species_steady_states(size, order, means):
    result = bme.build(bme.example("ten_species", {"S": size}), order).steady_state()
    assert_allclose([result.mean[name] for name in ("X1", "X2", "X9")], means, rtol=1e-6, atol=0)


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.filterwarnings("ignore:NOT TRUSTED")
def test_every_moment_follows_the_papers_equation(seed):
    (paths, counts), order = random_paths(seed), 1 + seed % 5
    result = bme.build(network_of(paths, counts), order).solve(TIMES)
    for v, expected in paper_moments(paths, counts, order, TIMES).items():
        assert_allclose(result.binomial_moment(dict(zip(NAMES, v, strict=False))), expected, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("seed", range(15))
def test_a_closed_system_is_exact_once_the_order_holds_every_molecule(seed):
    paths, counts = random_paths(seed, closed=True)
    result = bme.build(network_of(paths, counts), max(3, sum(counts))).solve(TIMES)
    states, p = master_equation(paths, counts, TIMES)
    assert_allclose(table(result), mean_and_sd(states, p), atol=1e-5)
    assert_allclose(result.raw_moment({"A": 2, "B": 1}), p @ (states[:, 0] ** 2 * states[:, 1]), atol=1e-5)
    assert_allclose(
        result.covariance("A", "B"),
        p @ (states[:, 0] * states[:, 1]) - (p @ states[:, 0]) * (p @ states[:, 1]),
        atol=1e-5,
    )


def test_gene_expression_has_its_closed_form_noise():
    result = bme.build(bme.example("gene_expression"), 2).steady_state()
    assert result.mean["Protein"] == pytest.approx(100)
    assert result.fano["Protein"] == pytest.approx(1 + 5 / 1.1)
    assert result.covariance("mRNA", "Protein") == pytest.approx(2 * 5 / 1.1)
    assert result.rates["translation"] == pytest.approx(10)
    assert result.trusted is None


def test_hydrogen_on_a_grain_has_its_bessel_solution():
    from scipy.special import iv

    # The steady generating function solves a Bessel equation. Here flux is 0.5, desorption 1 and sweeping 2.
    x = 2 * np.sqrt(2 * 0.5 / 2)
    result = bme.build(bme.example("hydrogen_on_grain"), 10).steady_state()
    assert result.mean["H"] == pytest.approx(np.sqrt(0.5 / 4) * iv(0.5, x) / iv(-0.5, x), rel=1e-7)


def test_a_branching_network_from_python():
    network = bme.Network.from_reactions([("A", 2.0, {"B": 0.25, "C": 0.75})], {"A": 8})
    (group,) = network.groups
    assert (group.rate, [path.branching_ratio for path in group.paths]) == (2, [0.25, 0.75])
    result = bme.build(network, 2).steady_state()
    assert (result.mean["B"], result.variance["B"]) == pytest.approx((2, 8 * 0.25 * 0.75))


@pytest.mark.parametrize(
    ("reactions", "message"),
    [
        ([("A", 1, {"B": 0.5})], "add up to 0.5"),
        ([("A => B", 1)], "not a reaction"),
        ([("A -> B", -1)], "negative rate"),
        ([("A -> B", "__import__('os')")], "not a rate constant"),
        ([], "at least one"),
    ],
)
def test_bad_reactions_are_refused(reactions, message):
    with pytest.raises(bme.ModelError, match=message):
        bme.Network.from_reactions(reactions, {"A": 1})
