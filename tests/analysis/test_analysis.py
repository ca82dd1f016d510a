"""Sensitivities."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sbml_text import sbml, timed_models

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
