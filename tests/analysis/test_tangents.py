"""Derivatives for a model in which nothing changes with time, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sbml_bme as bme
from sbml_bme.analysis.tangents import TimelessTangents
from sbml_bme.solvers.course import Controls
from sbml_bme.solvers.moments import segments_for


@pytest.mark.parametrize("leaps", [False, True])
def test_rates_and_a_start_that_follow_the_values(leaps):
    times, nudge, given = np.array([0.5, 2.0]), 1e-7, {"a": 3.0, "b": 0.7, "X": 4.5}
    network = bme.Network.from_reactions([("0 -> X", "a*b"), ("X -> 0", "b")], {"X": 2}, {"a": 1, "b": 1})
    equations, model = bme.build(network, 2, "cumulant")._equations, network.with_start(unrounded=frozenset("X"))
    assert TimelessTangents.suit(equations, model, given)
    subject = TimelessTangents(equations, segments_for(model, times)[0], given)
    values = subject.values({name: x + nudge * np.eye(4)[k] for k, (name, x) in enumerate(given.items(), 1)})
    means = subject(values, np.eye(4)[1:] / nudge, times, Controls(leaps=leaps), None)[:, :, 0]
    left = np.exp(-0.7 * times)
    assert_allclose(means, [3 + 1.5 * left, 1 - left, -1.5 * times * left, left], rtol=1e-5)


def leapt(network, name, times):
    """The means by time, and their derivative by one parameter."""
    equations, nudge = bme.build(network, 2, "cumulant")._equations, 1e-7
    subject = TimelessTangents(equations, segments_for(network, times)[0], [name])
    values = subject.values({name: network.values[name] + np.array([0, nudge])})
    return subject(values, np.array([[0, 1 / nudge]]), times, Controls(leaps=True), None)[:, :, : len(network.species)]


def test_leaps_keep_a_slow_rate_beside_a_fast_one():
    network = bme.Network.from_reactions([("A -> 0", "k"), ("0 -> B", 1e9), ("B -> 0", 1e9)], {"A": 9}, {"k": 0.1})
    times, (a, b) = np.array([0, 1e-9, 0.3, np.pi, 41]), map(network.number, "AB")
    mean, slope = leapt(network, "k", times)
    assert_allclose(mean[:, a], 9 * np.exp(-0.1 * times), rtol=1e-11)
    assert_allclose(mean[:, b], -np.expm1(-1e9 * times), rtol=1e-11)
    assert_allclose(slope[:, a], -times * mean[:, a], rtol=1e-7)


def test_leaps_seed_no_absent_population_and_refuse_one_that_explodes():
    network, times = bme.Network.from_reactions([("X -> 2 X", "k")], {}, {"k": 1}), np.array([1.0, 2_000])
    assert not leapt(network, "k", times).any()
    with pytest.raises(bme.SolverError, match="diverged"):
        leapt(network.with_parameters({"X": 1}), "k", times)


def test_a_law_of_time_does_not_suit():
    network = bme.Network.from_reactions([("0 -> X", "a*time")], {}, {"a": 1})
    assert not TimelessTangents.suit(bme.build(network, 2)._equations, network, ["a"])
