"""Events that counts trigger, or whose effect depends on them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sbml_text import errors, sbml
from scipy.stats import binom, gamma, poisson
from truth import any_law, table

import sbml_bme as bme
from sbml_bme.cli import main

TIMES = np.linspace(0, 4, 5)
BIRTH_DEATH = [("-> X", "k"), ("X ->", "X/4")]
RESET = sbml(BIRTH_DEATH, {"X": 0}, {"k": 5}, events=[("X > 5", {"X": "floor(X/2)"})])


def assert_both_give(network, mean, sd, times=TIMES):
    exact, sampled = bme.solve(network, times), bme.gillespie(network, times, runs=40_000)
    assert exact.trusted
    assert exact.method.startswith("master equation")
    for result, share in ((exact, 1e-5), (sampled, 0.02)):
        assert_allclose([result.mean["X"], result.sd["X"]], [mean, sd], atol=share * np.max(sd))


def test_a_division_at_a_threshold():
    reactions = [((1,), lambda x: 5), ((-1,), lambda x: x / 4)]
    mean, sd = any_law(reactions, (0,), (6,), TIMES, lambda _, after: (3,) if after[0] > 5 else after)
    assert_both_give(bme.read_sbml(RESET), mean[:, 0], sd[:, 0])


def test_a_threshold_that_sets_a_parameter_for_good():
    network = bme.read_sbml(sbml(BIRTH_DEATH, {"X": 0}, {"k": 5}, events=[("X > 5", {"k": "0.5"})]))
    reactions = [((1, 0), lambda x, off: 0.5 if off else 5), ((-1, 0), lambda x, off: x / 4)]
    mean, sd = any_law(reactions, (0, 0), (25, 1), TIMES, lambda _, after: (after[0], int(after[1] or after[0] > 5)))
    assert_both_give(network, mean[:, 0], sd[:, 0])
    assert bme.read_sbml(bme.to_sbml(network)) == network


def test_a_division_at_known_times_with_a_value_that_the_event_changes():
    events = [("time >= 1", {"X": "floor(X/n)", "n": "99"})]
    network = bme.read_sbml(sbml([("X ->", "X")], {"X": 30}, {"n": 2}, events=events))
    p, halves = binom.pmf(np.arange(31), 30, np.exp(-1)), np.arange(31) // 2
    sd = (p @ halves**2 - (p @ halves) ** 2) ** 0.5
    assert_both_give(network, [p @ halves], [sd], [1])
    assert_both_give(bme.read_sbml(bme.to_sbml(network)), [p @ halves], [sd], [1])


def test_a_trigger_of_counts_and_time():
    network = bme.read_sbml(sbml([("-> X", "2")], {"X": 0}, events=[("time >= 2 && X > 2", {"X": "0"})]))
    p = poisson.pmf([1, 2], 4)
    assert_both_give(network, [p @ [1, 2]], [(p @ [1, 4] - (p @ [1, 2]) ** 2) ** 0.5], [2])


def test_a_delay_is_sampled_until_the_answer_can_be_trusted():
    network = bme.read_sbml(sbml([("-> X", "2")], {"X": 0, "Y": 0}, events=[("X > 2", {"Y": "1"}, "1.5")]))
    result = bme.solve(network, [3], rtol=0.02)
    assert result.trusted
    assert "Gillespie" in result.method
    assert "'E1'" in result.report
    assert result.mean["Y"] == pytest.approx([gamma.cdf(1.5, 3, scale=0.5)], abs=0.02)
    with pytest.raises(bme.ModelError, match="Use method='ssa'"):
        bme.master_equation(network, [3])


def test_the_steady_state_of_a_cycle_is_uniform():
    network = bme.read_sbml(sbml([("-> X", "2")], {"X": 0}, events=[("X > 3", {"X": "0"})]))
    assert np.ravel(table(bme.steady_state(network))) == pytest.approx([1.5, 1.25**0.5], rel=1e-5)


def test_moments_are_refused_by_the_events_name_and_the_network_exports(tmp_path, capsys):
    network = bme.read_sbml(RESET)
    with pytest.raises(bme.ModelError, match="'E1'"):
        bme.build(network, 2, "cumulant")
    assert errors(bme.to_sbml(network)) == []
    assert bme.read_sbml(bme.to_sbml(network)) == network
    (path := tmp_path / "m.xml").write_text(RESET)
    assert main(["export", str(path), "--t-end", "1", "-o", str(tmp_path / "out.xml")]) == 2
    assert "'E1'" in capsys.readouterr().err
    assert main(["export", str(path), "--network", "-o", str(tmp_path / "out.xml")]) == 0


@pytest.mark.parametrize("method", ["master", "ssa"])
def test_an_event_that_makes_a_count_negative_is_refused(method):
    network = bme.read_sbml(sbml([("-> X", "2")], {"X": 0}, events=[("X > 3", {"X": "X - 9"})]))
    with pytest.raises(bme.ModelError, match="'E1' cannot be carried out at X = 4"):
        bme.solve(network, [9], method=method)
