"""Rates that change with time, and events."""

import libsbml
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sbml_text import document, sbml, timed_models

import sbml_bme as bme

TIMES = np.linspace(0, 10, 11)
BIRTH = [("-> X", "k")]


def systems(network):
    return (
        bme.build(network, 2),
        bme.build(network, 2, "cumulant"),
        bme.build(network, 2, "conditional", exact={"X": 60}),
    )


@pytest.mark.parametrize(
    ("extra", "made"),
    [
        ({"rules": {"k": "1 + cos(time)"}}, TIMES + np.sin(TIMES)),
        ({"rules": {"k": "piecewise(1e7, time >= 4.5 && time < 4.500001, 0)"}}, 10.0 * (TIMES > 4.5)),
        ({"rules": {"k": "1e4*exp(-((time - 4.5)/1e-3)^2)"}}, 10 * np.pi**0.5 * (TIMES > 4.5)),
        ({"rate_rules": {"k": "-k"}}, 2 * (1 - np.exp(-TIMES))),
        ({"events": [("time > 2.5", {"k": "0"})]}, 2 * np.minimum(TIMES, 2.5)),
        ({"events": [("time > 2.5", {"k": "k/4"}, "1")]}, np.minimum(2 * TIMES, 7 + (TIMES - 3.5) / 2)),
    ],
)
def test_births_are_poisson_with_the_integrated_rate(extra, made):
    network = bme.read_sbml(sbml(BIRTH, {"X": 0}, {"k": 2}, **extra))
    for result in (*(system.solve(TIMES) for system in systems(network)), bme.master_equation(network, TIMES)):
        assert_allclose((result.mean["X"], result.variance["X"]), (made, made), rtol=1e-5, atol=1e-5)
    sampled = bme.gillespie(network, TIMES)
    assert np.all(np.abs(sampled.mean["X"] - made) <= 5 * sampled.mean_se["X"] + 1e-9)


@pytest.mark.parametrize(
    ("formula", "mean", "variance"), [("7", 7 + 2 * 5.5, 2 * 5.5), ("X + 7", 27, 20)], ids=["sets", "adds"]
)
def test_an_event_sets_or_adds_molecules(formula, mean, variance):
    network = bme.read_sbml(sbml(BIRTH, {"X": 0}, {"k": 2}, events=[("time >= 4.5", {"X": formula})]))
    for system in systems(network):
        result = system.solve(TIMES)
        assert (result.mean["X"][-1], result.variance["X"][-1]) == pytest.approx((mean, variance), rel=1e-5)


@pytest.mark.parametrize("kind", timed_models())
def test_nonlinear_timed_models_agree_with_sampling(kind):
    network = bme.read_sbml(timed_models()[kind])
    result, sampled = bme.solve(network, TIMES, rtol=1e-3), bme.gillespie(network, TIMES, runs=20_000)
    assert result.trusted
    assert np.all(np.abs(sampled.mean["X"] - result.mean["X"]) <= 5 * sampled.mean_se["X"] + 1e-3)
    assert np.all(np.abs(sampled.sd["X"] - result.sd["X"]) <= 5 * sampled.sd_se["X"] + 1e-2)


@pytest.mark.parametrize("threshold", [0.1, 1 / 3, 2.25, 2.7, 3])
@pytest.mark.parametrize("rate", ["1", "0.7*k + 0.2"])
def test_a_drifting_parameter_triggers_an_event_once(threshold, rate):
    events = [(f"k >= {threshold}", {"X": "X + 1"})]
    network = bme.read_sbml(
        sbml([("X ->", "zero*X")], {"X": 0}, {"k": 0, "zero": 0}, rate_rules={"k": rate}, events=events)
    )
    assert bme.solve(network, TIMES).mean["X"][-1] == 1


@pytest.mark.parametrize(("model_unit", "delay_unit", "delay"), [(1, "minute", 0.05), (60, "second", 180)])
def test_a_delay_has_its_own_unit_in_early_level_2(model_unit, delay_unit, delay):
    source = document(BIRTH, {"X": 0}, {"k": 2}, level=(2, 1), events=[("time > 1", {"k": "0"}, str(delay))])
    for name, seconds in (("time", model_unit), ("minute", 60)):
        definition = source.getModel().createUnitDefinition()
        definition.setId(name)
        definition.createUnit().setKind(libsbml.UNIT_KIND_SECOND)
        definition.getUnit(0).setMultiplier(seconds)
    source.getModel().getEvent(0).setTimeUnits(delay_unit)
    assert bme.solve(bme.read_sbml(libsbml.writeSBMLToString(source)), TIMES).mean["X"][-1] == pytest.approx(8)


def test_the_steady_state_comes_after_the_last_event():
    text = sbml([*BIRTH, ("X ->", "X")], {"X": 0}, {"k": 2}, events=[("time > 1000", {"k": "5"})])
    assert bme.steady_state(bme.read_sbml(text)).mean["X"] == pytest.approx(5)


def test_rates_that_never_settle_have_no_steady_state():
    with pytest.raises(bme.ModelError, match="keep changing"):
        bme.steady_state(bme.read_sbml(timed_models()["smooth"]))


def test_a_rate_that_turns_negative_is_refused():
    network = bme.read_sbml(sbml(BIRTH, {"X": 0}, {"k": 2}, rules={"k": "3 - time"}))
    assert bme.solve(network, [0, 3]).mean["X"][-1] == pytest.approx(4.5)
    with pytest.raises(bme.ModelError, match=r"'J1'.*0 or more"):
        bme.solve(network, [0, 4])
