"""Thresholds on whole counts, the order of events that meet, and what events set, against closed forms."""

import math

import numpy as np
import pytest
from sbml_text import errors
from scipy.stats import poisson

import sbml_bme as bme

pytestmark = [pytest.mark.extras, pytest.mark.filterwarnings("ignore")]
BIRTH = "substanceOnly species X = 0, A = 0; G => ; G; G = 1; "


def assert_both_give(network, name, time, mean, variance):
    exact = bme.solve(network, [time], method="master", outputs=[name])
    assert exact.trusted
    assert (exact.mean[name][0], exact.variance[name][0]) == pytest.approx((mean, variance), rel=1e-4, abs=1e-5)
    sampled = bme.solve(network, [time], method="ssa", outputs=[name], runs=4_000)
    assert sampled.mean[name][0] == pytest.approx(mean, abs=4 * (variance / 4_000) ** 0.5 + 1e-6)
    assert sampled.variance[name][0] == pytest.approx(variance, rel=0.15, abs=1e-5)


@pytest.mark.parametrize("how", ["=> X; 40*on; on = 1; at {}: on = 0", "=> X; piecewise(0, {}, 40)"])
@pytest.mark.parametrize(
    ("test", "count"),
    [
        ("X/V > 0.3", 4),
        ("X*0.1 > 0.3", 4),
        ("X/V/3 >= 0.1", 3),
        ("floor(X/49) >= 1", 49),
        ("ceil(X*0.1/0.3) > 1", 4),
        ("X >= floor(log(2, 8))", 3),
        ("X >= floor(log(V, 1000))", 3),
        ("floor(log(3, X + 240)) >= 5", 3),
    ],
)
def test_a_threshold_on_a_whole_count_stays_there(how, test, count):
    network = bme.read_sbml("substanceOnly species X = 0; V = 10; " + how.format(test))
    assert_both_give(network, "X", 5, count, 0)
    assert bme.read_sbml(bme.to_sbml(network)) == network


@pytest.mark.parametrize("trigger", ["G < 1", "time >= 1"])
def test_the_last_of_three_equal_priorities_is_any_of_them(trigger):
    events = "; ".join(f"at {trigger}, priority=1: A = {size}" for size in (1, 2, 6))
    network = bme.read_sbml(BIRTH + events)
    assert_both_give(network, "A", 20, 3, 14 / 3)
    assert_both_give(bme.read_sbml(bme.to_sbml(network)), "A", 20, 3, 14 / 3)


def test_equal_priorities_leave_a_rate_to_chance():
    network = bme.read_sbml(f"{BIRTH}=> X; a; a = 0; at time >= 1, priority=1: a = 1; at time >= 1, priority=1: a = 3")
    assert_both_give(network, "X", 3, 4, 4 + 4)
    assert_both_give(network, "a", 3, 2, 1)


def test_a_tie_at_the_start_and_one_that_only_some_orders_meet():
    events = [("A == 0", 1, "A = 1"), ("A == 0", 1, "A = 2"), ("A == 2", 0, "A = 5"), ("A == 2", 0, "A = 9")]
    text = "; ".join(f"at {test}, priority={p}, t0=false, persistent=false: {effect}" for test, p, effect in events)
    assert_both_give(bme.read_sbml(BIRTH + text), "A", 1, 4, 0.5 + 106 / 4 - 16)


@pytest.mark.parametrize("times", [(1, 2), (1, 1)])
def test_equal_priorities_whose_order_does_not_matter_keep_their_moments(times):
    text = "at time >= {}, priority=1, fromTrigger=false: X = X + 2; " * 2
    assert bme.build(bme.read_sbml(BIRTH + text.format(*times)), 2).solve([3]).mean["X"] == pytest.approx([4])


def test_many_tied_events_are_sampled():
    network = bme.read_sbml(BIRTH + "; ".join(f"at G < 1, priority=1: A = {size}" for size in range(20)))
    result = bme.solve(network, [20], rtol=0.05)
    assert "Gillespie" in result.method
    assert (result.mean["A"][0], result.variance["A"][0]) == pytest.approx((9.5, 399 / 12), rel=0.07)


@pytest.mark.parametrize("target", ["A", "a"])
@pytest.mark.parametrize("timed", [1, 3])
def test_priority_decides_between_a_timed_event_and_one_on_a_count(target, timed):
    events = f"at time >= 1, priority={timed}: {target} = 1; at time >= 1 && G > 0, priority=2: {target} = 2"
    chance = math.exp(-1) * (timed > 2)
    assert_both_give(bme.read_sbml(f"{BIRTH}a = 0; {events}"), target, 2, 1 + chance, chance * (1 - chance))


def test_an_event_on_a_count_reads_a_value_before_a_later_timed_event_sets_it():
    events = "a = 1; b := 2*a; at time >= 1, priority=1: a = 5; at time >= 1 && G < 2, priority=2: A = b"
    assert_both_give(bme.read_sbml(BIRTH + events), "A", 2, 2, 0)


def test_a_count_that_lasts_only_between_two_timed_events_triggers_a_third():
    events = "at time >= 1, priority=2: X = 9; at time >= 1, priority=1: X = 0; at X > 5: A = 1"
    assert_both_give(bme.read_sbml(BIRTH + events), "A", 2, 1, 0)


@pytest.mark.parametrize("trigger", ["a > 0", "b > 0 && time >= 1"])
def test_an_event_that_another_triggers_comes_after_it_whatever_its_priority(trigger):
    events = f"a = 0; b := 2*a; at {trigger}, priority=2: A = 3*A; at time >= 1, priority=1: A = 1, a = 1"
    assert_both_give(bme.read_sbml(BIRTH + events), "A", 2, 3, 0)


@pytest.mark.parametrize(
    ("event", "warns"),
    [
        ("at G < 1: A = time", True),
        ("at time >= 1.5: A = time", True),
        ("t := 2*time; at G < 1: A = A + t", True),
        ("a = 0; at G < 1: a = time; at time > 4: A = a", True),
        ("a = 1; at time > 1: a = 2.5; at time > 4: A = a", True),
        ("a = 1; at time > 1: a = a + 2; at time > 4: A = a", False),
        ("at G < 1: A = floor(time)", False),
    ],
)
def test_a_time_in_a_species_is_rounded_with_a_warning(event, warns):
    notes = bme.read_sbml(BIRTH + event).notes
    assert any(note.startswith("Warning") and "fraction of a molecule" in note for note in notes) == warns


def test_a_parameter_that_an_event_sets_is_an_output():
    network = bme.read_sbml(f"{BIRTH}=> X; 2; hit = 0; twice := 2*hit; at X > 2: hit = 1")
    chance = poisson.sf(2, 2)
    assert_both_give(network, "hit", 1, chance, chance * (1 - chance))
    assert_both_give(network, "twice", 1, 2 * chance, 4 * chance * (1 - chance))
    assert "hit" not in bme.solve(network, [1]).mean
    text = bme.to_sbml(network)
    assert errors(text) == []
    assert_both_give(bme.read_sbml(text), "hit", 1, chance, chance * (1 - chance))


def test_the_time_of_an_event_is_an_output():
    result = bme.solve(bme.read_sbml(f"{BIRTH}T = 0; at G < 1: T = time"), [30], outputs=["T"], rtol=0.02)
    assert (result.mean["T"][0], result.sd["T"][0]) == pytest.approx((1, 1), rel=0.05)


@pytest.mark.parametrize("method", ["moments", "master", "ssa"])
def test_a_parameter_that_a_timed_event_sets_is_an_output(method):
    network = bme.read_sbml(f"{BIRTH}=> X; a; a = 1; at time >= 1: a = 3")
    result = bme.solve(network, [0.5, 2], outputs=["a", "X"], method=method)
    assert result.trusted is not False
    np.testing.assert_allclose([result.mean["a"], result.sd["a"]], [[1, 3], [0, 0]], atol=1e-5)
