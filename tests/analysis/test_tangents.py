"""Derivatives for a model in which nothing changes with time, against closed forms."""

import numpy as np
from numpy.testing import assert_allclose

import sbml_bme as bme
from sbml_bme.analysis.tangents import TimelessTangents
from sbml_bme.solvers.course import Controls
from sbml_bme.solvers.moments import segments_for


def test_rates_and_a_start_that_follow_the_values():
    times, nudge, given = np.array([0.5, 2.0]), 1e-7, {"a": 3.0, "b": 0.7, "X": 4.5}
    network = bme.Network.from_reactions([("0 -> X", "a*b"), ("X -> 0", "b")], {"X": 2}, {"a": 1, "b": 1})
    equations, model = bme.build(network, 2, "cumulant")._equations, network.with_start(unrounded=frozenset("X"))
    assert TimelessTangents.suit(equations, model, given)
    subject = TimelessTangents(equations, segments_for(model, times)[0], given)
    values = subject.values({name: x + nudge * np.eye(4)[k] for k, (name, x) in enumerate(given.items(), 1)})
    means = subject(values, np.eye(4)[1:] / nudge, times, Controls(), None)[:, :, 0]
    left = np.exp(-0.7 * times)
    assert_allclose(means, [3 + 1.5 * left, 1 - left, -1.5 * times * left, left], rtol=1e-5)


def test_a_law_of_time_does_not_suit():
    network = bme.Network.from_reactions([("0 -> X", "a*time")], {}, {"a": 1})
    assert not TimelessTangents.suit(bme.build(network, 2)._equations, network, ["a"])
