"""A network is checked when it is made or changed, and what was worked out from it is never stale."""

import gc
import pickle
import sys
import weakref
from collections import Counter

import numpy as np
import pytest

import sbml_bme as bme
from sbml_bme.network.timing.timeline import timeline

CHECKS = ("obstacles", "negative_propensity", "_check_rates")


def checks_in(action):
    calls, earlier = Counter(), sys.getprofile()
    sys.setprofile(lambda frame, event, _: calls.update([frame.f_code.co_name] * (event == "call")))
    try:
        action()
    finally:
        sys.setprofile(earlier)
    return {name: calls[name] for name in CHECKS if calls[name]}


def births(rate):
    return bme.Network.from_reactions([("0 -> X", rate)], parameters={"k": 2})


def test_a_capacity_is_checked_once_for_new_values_and_not_again_on_the_way_to_an_answer():
    with pytest.warns(bme.ModelWarning, match="stops at a capacity"):
        network = bme.Network.from_reactions([("X -> 2 X", "X*(1 - X/K)"), ("X -> 0", 0.1)], {"X": 5}, {"K": 30})
    assert checks_in(lambda: network.with_parameters({"K": 20})) == {"obstacles": 1, "negative_propensity": 1}
    assert not checks_in(lambda: timeline(network, 1.0))


def test_kinds_of_cell_and_their_timelines_are_checked_once():
    system = bme.build(births("k*time").with_variation({"k": (2, 0.3)}), 2)
    assert system.solve([3]).mean["X"] == pytest.approx([9], rel=1e-4)
    assert not checks_in(lambda: system.solve([3]))


def test_new_values_and_other_times_get_answers_of_their_own():
    system = bme.build(births("k*time"), 2)
    for k, end in [(2, 1), (2, 3), (5, 3), (2, 2), (2, 1)]:
        solved = system if k == 2 else system.with_parameters({"k": k})
        assert solved.solve([end]).mean["X"] == pytest.approx([k * end**2 / 2], rel=1e-5)


def test_a_rate_that_turns_negative_later_is_refused_after_a_shorter_solve():
    system = bme.build(births("k - time"), 2)
    assert system.solve([1]).mean["X"] == pytest.approx([1.5], rel=1e-5)
    with pytest.raises(bme.ModelError, match="shorter time"):
        system.solve([3])


def test_a_network_with_a_timeline_is_pickled_and_freed():
    network = births("k*time")
    timeline(network, 1.0)
    assert np.array_equal(pickle.loads(pickle.dumps(network)).changes, [[1]])
    watch = weakref.ref(network)
    gc.disable()
    try:
        del network
        assert watch() is None
    finally:
        gc.enable()
