"""The cumulant and conditional closures."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sbml_text import CASES
from truth import NAMES, master_equation, mean_and_sd, network_of, random_paths, table

import sbml_bme as bme

TIMES = [0, 0.3, 1]


@pytest.mark.parametrize("seed", range(12))
def test_all_closures_agree_on_first_order_networks(seed):
    paths, counts = random_paths(seed, highest=1, closed=seed % 4 == 1)
    network = network_of(paths, (*counts[:-1], 30), poisson_start=seed % 3 == 0)
    systems = (
        bme.build(network, 3),
        bme.build(network, 3, "cumulant"),
        bme.build(network, 3, "conditional"),
    )
    zero, *others = (system.solve(TIMES) for system in systems)
    for result in others:
        assert_allclose(table(result), table(zero), atol=1e-3)
        assert_allclose(result.raw_moment({"A": 1, "B": 2}), zero.raw_moment({"A": 1, "B": 2}), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_with_every_species_exact_it_is_the_master_equation(seed):
    paths, counts = random_paths(seed, closed=True)
    result = bme.build(network_of(paths, counts), 1, "conditional", exact=list(NAMES[: len(counts)])).solve(TIMES)
    states, probabilities = master_equation(paths, counts, TIMES)
    for state, p in zip(states, probabilities.T, strict=True):
        assert_allclose(result.state_probabilities.get(tuple(state), 0), p, atol=1e-6)


@pytest.mark.parametrize("size", [1e2, 1e9, 1e23])
def test_the_cumulant_closure_keeps_its_noise_at_any_count(size):
    # Pair annihilation has the Fano factor 3/4 in the limit of many molecules.
    network = bme.Network.from_reactions([("0 -> A", size), ("2 A -> 0", 1 / size)])
    result = bme.build(network, 4, "cumulant").steady_state()
    assert (result.mean["A"], result.fano["A"]) == pytest.approx((size, 0.75), rel=max(1 / size, 1e-7))


def test_conservation_shrinks_the_system_and_every_species_is_still_reported():
    paths, counts = [((2, 0), (0, 1), 0.02), ((0, 1), (2, 0), 0.3)], (30, 0)
    network = network_of(paths, counts)
    assert network.conservation_laws == ({"A": 1, "B": 2},)
    system = bme.build(network, 4, "cumulant")
    assert (len(system), len(bme.build(network, 4))) == (4, 14)
    assert_allclose(table(system.solve(TIMES)), mean_and_sd(*master_equation(paths, counts, TIMES)), atol=2e-3)


def test_a_third_order_reaction_under_the_cumulant_closure():
    paths, counts = [((2, 1), (0, 0), 0.002), ((0, 1), (0, 0), 0.1)], (24, 14)
    result = bme.build(network_of(paths, counts), 5, "cumulant").solve(TIMES)
    assert_allclose(table(result), mean_and_sd(*master_equation(paths, counts, TIMES)), atol=2e-3)


@pytest.mark.parametrize("case", sorted(CASES.glob("gene_*.csv")), ids=lambda path: path.stem)
def test_gene_switches_under_the_conditional_closure(case):
    expected = np.genfromtxt(case, delimiter=",", names=True, deletechars="")
    result = bme.build(bme.read_sbml(case.with_suffix(".xml")), 4, "conditional").solve(expected["time"])
    assert len(result.state_probabilities) == 2
    for column in expected.dtype.names[1:]:
        name, kind = column.split("-")
        assert_allclose(getattr(result, kind)[name], expected[column], atol=0.01 * expected[column].max())


def test_the_telegraph_gene_has_its_closed_form_steady_state():
    reactions = [("Off -> On", 0.2), ("On -> Off", 0.3), ("On -> On + M", 20), ("M -> 0", 1)]
    result = bme.build(bme.Network.from_reactions(reactions, {"Off": 1}), 2, "conditional").steady_state()
    assert result.exact_species == ("Off", "On")
    assert result.state_probabilities[0, 1] == pytest.approx(0.4)
    assert result.fano["M"] == pytest.approx(1 + 20 * 0.3 / (0.5 * 1.5))


def test_a_cap_is_asked_for_and_what_meets_it_is_reported():
    network = bme.example("birth_death")
    with pytest.raises(bme.ModelError, match="needs a cap"):
        bme.build(network, 2, "conditional", exact=["X"])
    with pytest.warns(bme.ModelWarning, match="met a cap"):
        result = bme.build(network, 2, "conditional", exact={"X": 10}).solve([0, 2])
    assert result.trusted is False
    assert result.lost_probability[-1] > 0.5


def test_new_counts_of_exact_species_give_new_states():
    system = bme.build(bme.example("self_regulating_gene"), 3, "conditional")
    result = system.solve([0, 5], parameters={"Gene": 2})
    assert result.mean["Gene"] + result.mean["Bound"] == pytest.approx([2, 2])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0,), "whole number"),
        ((2.5,), "whole number"),
        ((2, "cumulants"), "nearest is 'cumulant'"),
        ((40,), "highest order that fits"),
    ],
)
def test_impossible_builds_are_refused(arguments, message):
    with pytest.raises(bme.ModelError, match=message):
        bme.build(bme.example("ten_species"), *arguments)
