"""Solves that share a pattern, against closed forms and against solves that start afresh."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import nbinom, poisson

import sbml_bme as bme
from sbml_bme.master.pattern import Pattern
from sbml_bme.master.solution import master
from sbml_bme.solvers.course import Controls
from sbml_bme.solvers.moments import segments_for

network_of = bme.Network.from_reactions


def solved(network, values, times, pattern, **options):
    network, times = network.with_parameters(values), None if times is None else np.array(times, dtype=float)
    return master(network, times, segments_for(network, times), Controls(), pattern=pattern, **options)


def shape(result, size):
    return np.bincount(result.statistics.states.counts[:, 0], result.statistics.p[-1], size)[:size]


@pytest.mark.parametrize("times", [[1, 2], None])
def test_the_states_stay_until_probability_leaves_them(times):
    network, pattern, held = network_of([("0 -> X", "k"), ("X -> 0", 1)], {}, {"k": 1}), Pattern(), []
    for k in (30, 28, 0, 31, 700, 5):
        result = solved(network, {"k": k}, times, pattern)
        mean = k if times is None else -k * np.expm1(-2)
        assert np.abs(shape(result, 1000) - poisson.pmf(np.arange(1000), mean)).sum() < 2e-5
        assert np.max(result.lost_probability) < 1e-7
        held.append(pattern.rows)
    assert [now is before for before, now in pairwise(held)] == [True, True, True, False, True]


def test_earlier_results_keep_their_numbers():
    network, pattern = network_of([("0 -> X", "k"), ("X -> 0", 1)], {}, {"k": 1}), Pattern()
    results = [solved(network, {"k": k}, None, pattern) for k in (9, 8, 7)]
    assert_allclose([result.mean["X"] for result in results], [9, 8, 7])


def test_bursts_that_outgrow_their_moves_get_new_ones():
    network, pattern = bme.example("bursty_gene", {"k_burst": 0.5, "k_decay": 1}), Pattern()
    for b in (0.1, 6, 4):
        result = solved(network, {"b": b}, None, pattern)
        assert_allclose(shape(result, 60), nbinom.pmf(np.arange(60), 0.5, 1 / (1 + b)), rtol=1e-5, atol=1e-9)
        assert result.lost_probability < 1e-7


def test_a_start_outside_the_states_and_another_network():
    network, pattern = network_of([("A -> B", 1)], {"A": 3}), Pattern()
    for count in (3, 8, 3):
        assert solved(network, {"A": count}, [1], pattern).mean["A"] == pytest.approx(count / np.e, rel=1e-5)
    for other, mean in ((network_of([("A -> B", 1), ("B -> A", 3)], {"A": 3}), 2.25), (bme.example("birth_death"), 20)):
        assert solved(other, {}, None, pattern).mean[other.species[0]] == pytest.approx(mean)


def test_a_count_event_follows_new_values():
    network, pattern = bme.read_sbml(Path(__file__).parents[1] / "cases" / "law_reset_at_threshold.xml"), Pattern()
    for k in (2, 9, 1):
        kept, fresh = (solved(network, {"k": k}, [1, 5], own) for own in (pattern, None))
        assert_allclose(kept.table, fresh.table, rtol=1e-5)


@pytest.mark.parametrize("caps", [None, {"X": 14}])
def test_a_driven_course_from_a_steady_start_is_as_if_solved_afresh(caps):
    reactions = [("0 -> X", "k*piecewise(1 + sin(time), time > wait, 1)/(1 + X/half)"), ("X -> 0", 1)]
    network, pattern = network_of(reactions, {}, {"k": 9, "wait": 1, "half": 30}).with_steady_start({}), Pattern()
    for values in ({}, {"k": 12, "wait": 2}, {"half": 3}):
        kept, fresh = (solved(network, values, [0, 1.5, 4], own, caps=caps) for own in (pattern, None))
        assert_allclose(kept.table, fresh.table, rtol=1e-5)
        assert_allclose(kept.lost_probability, fresh.lost_probability, rtol=1e-4, atol=1e-7)
