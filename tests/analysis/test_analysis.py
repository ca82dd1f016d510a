"""Sensitivities and distributions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sbml_text import CASES, sbml, timed_models
from scipy.stats import binom, poisson
from truth import master_equation, network_of

import sbml_bme as bme

TIMES = np.linspace(0, 6, 4)


def assert_matches_differences(system, times, parameter):
    def solved(factor):
        changed = system.with_parameters({parameter: value * factor})
        return changed.steady_state() if times is None else changed.solve(times)

    value = system.network.values[parameter]
    found, low, high = solved(1).sensitivities([parameter]), solved(0.999), solved(1.001)
    for kind in ("mean", "variance", "fano"):
        for name in system.network.species:
            expected = (getattr(high, kind)[name] - getattr(low, kind)[name]) / (0.002 * value)
            assert_allclose(
                getattr(found, kind)[name][parameter],
                expected,
                rtol=2e-3,
                atol=1e-3 * (np.nanmax(np.abs(expected)) + 1e-2 / value),
            )


@pytest.mark.parametrize("times", [TIMES, None], ids=["time course", "steady state"])
@pytest.mark.parametrize(
    ("name", "order", "closure", "parameter"),
    [
        ("hydrogen_on_grain", 6, "zero", "k_sweep"),
        ("trimolecular", 3, "cumulant", "supply"),
        ("self_regulating_gene", 3, "cumulant", "k_release"),
        ("self_regulating_gene", 3, "conditional", "k_bind"),
    ],
)
def test_sensitivities_match_finite_differences(name, order, closure, parameter, times):
    assert_matches_differences(bme.build(bme.example(name), order, closure), times, parameter)


@pytest.mark.parametrize(
    ("kind", "parameter"), [("smooth", "a"), ("pulse", "a"), ("rate rule", "a"), ("switch", "a"), ("doses", "k")]
)
def test_sensitivities_through_time_and_events(kind, parameter):
    assert_matches_differences(bme.build(bme.read_sbml(timed_models()[kind]), 3, "cumulant"), TIMES, parameter)


def test_sensitivities_in_closed_form():
    found = bme.steady_state(bme.example("gene_expression")).sensitivities(relative=True)
    assert found.mean["Protein"] == pytest.approx({"k_transcribe": 1, "k_translate": 1, "d_mRNA": -1, "d_protein": -1})
    assert found.fano["Protein"]["k_translate"] == pytest.approx(5 / 6.1)


def test_a_sensitivity_to_an_initial_count():
    network = bme.Network.from_reactions([("A -> B", 1), ("B -> A", 3)], {"A": 10})
    found = bme.build(network, 2, "cumulant").steady_state().sensitivities("A")
    assert (found.mean["A"]["A"], found.variance["B"]["A"]) == pytest.approx((0.75, 0.75 * 0.25))


def test_the_time_of_a_switch_is_refused_as_a_parameter():
    text = sbml([("-> X", "piecewise(1, time < when, 0)")], {"X": 0}, {"when": 3})
    with pytest.raises(bme.ModelError, match="time of a switch"):
        bme.solve(bme.read_sbml(text), TIMES).sensitivities(["when"])


def total_variation(distribution, exact):
    return (
        sum(abs(distribution[n] - p) for n, p in enumerate(exact))
        + distribution.probabilities[distribution.counts >= len(exact)].sum()
    ) / 2


@pytest.mark.parametrize(
    ("births", "order", "method"),
    [(0.1, 8, "binomial inversion"), (1.5, 4, "maximum entropy"), (500, 4, "maximum entropy")],
)
def test_birth_and_death_is_poisson(births, order, method):
    found = (
        bme.build(bme.example("birth_death", {"k_birth": births}), order, "cumulant").steady_state().distribution("X")
    )
    assert found.method == method
    assert total_variation(found, poisson.pmf(np.arange(1300), 2 * births)) < 0.005


@pytest.mark.parametrize("species", [0, 1])
def test_dimerisation_keeps_its_parity(species):
    paths, counts = [((2, 0), (0, 1), 0.02), ((0, 1), (2, 0), 0.3)], (30, 0)
    states, p = master_equation(paths, counts, TIMES)
    found = bme.build(network_of(paths, counts), 4, "cumulant").solve(TIMES).distribution("AB"[species], time=2)
    assert total_variation(found, np.bincount(states[:, species], p[1])) < 0.01


def test_a_slow_gene_has_two_modes():
    network, times = bme.read_sbml(CASES / "gene_negative_slow.xml"), [0, 50]
    exact = bme.master_equation(network, times).distribution(network.species[-1])
    # At this rtol the search stops at order 3, too low for the shape.
    for result in (bme.build(network, 4, "conditional").solve(times), bme.solve(network, times, rtol=0.1)):
        found = result.distribution(network.species[-1])
        assert "2 states" in found.method
        assert total_variation(found, exact.probabilities) < 0.02


def test_references_and_certain_counts_have_distributions():
    network = bme.Network.from_reactions([("A -> 0", 1)], {"A": 20})
    assert (
        total_variation(bme.gillespie(network, [0, 1]).distribution("A"), binom.pmf(np.arange(21), 20, 1 / np.e)) < 0.03
    )
    assert bme.build(network, 4, "cumulant").solve([0, 1]).distribution("A", time=0)[20] == 1


def test_too_few_moments_are_warned_of():
    with pytest.warns(bme.ModelWarning, match="too few"):
        bme.build(bme.example("self_regulating_gene"), 2, "cumulant").steady_state().distribution("Protein")
    with pytest.raises(bme.ModelError, match="Means alone"):
        bme.build(bme.example("birth_death"), 1).steady_state().distribution("X")
