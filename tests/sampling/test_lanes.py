"""Runs in vector lanes, and their control variates, against closed forms and the master equation."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from dividing_cells import DIVISIONS
from numpy.testing import assert_allclose, assert_array_equal
from sbml_text import sbml
from truth import any_law, table

import sbml_bme as bme
from sbml_bme.network.timing.timeline import timeline
from sbml_bme.runtime.budget import Budget
from sbml_bme.runtime.compiling import kernel
from sbml_bme.runtime.structs import pointer_to
from sbml_bme.runtime.vectors import LANES, load, store
from sbml_bme.sampling import gillespie
from sbml_bme.sampling.controls import Guide
from sbml_bme.sampling.ensembles import Sample
from sbml_bme.sampling.lanes.functions import exp, ln
from sbml_bme.sampling.lanes.loop import Lanes
from sbml_bme.sampling.loop import Loop
from sbml_bme.verdict.rare.outcomes import RareOutcomes
from sbml_bme.verdict.solve_task import SolveTask

TIMES = np.linspace(0, 4, 5)
LAWS = {
    "20/(1 + (X/4)^3)": lambda x: 20 / (1 + (x / 4) ** 3),
    "20/(1 + (X/4)^2.5) + sqrt(X)": lambda x: 20 / (1 + (x / 4) ** 2.5) + x**0.5,
    "15*exp(-X/5) + ln(1 + X) + 2*(1 + X)^-2": lambda x: 15 * np.exp(-x / 5) + np.log1p(x) + 2 / (1 + x) ** 2,
    "piecewise(12, X < 6, 2) + 2*sin(X)^2": lambda x: (12 if x < 6 else 2) + 2 * np.sin(x) ** 2,
}


@pytest.fixture
def in_lanes(monkeypatch):
    monkeypatch.setattr(gillespie, "ways", lambda: (Lanes,))


def controlled(network, times, seed=0, guide=None, outputs=None, executor=None):
    segments = timeline(network, times[-1])
    guide = guide or RareOutcomes(SolveTask(network, times, segments, Budget()), 0).usual.guide
    sample = Sample(network, times, segments, seed, Budget(), outputs, guide, executor)
    assert sample.is_controlled
    return sample


def assert_by_chance(result, mean, sd, name="X"):
    assert np.all(np.abs(result.mean[name] - mean) <= 4.5 * result.mean_se[name] + 1e-9)
    assert np.all(np.abs(result.sd[name] - sd) <= 4.5 * result.sd_se[name] + 1e-6)


def test_logarithms_and_exponentials_have_their_digits():
    @kernel()
    def both(rows):
        z = pointer_to(rows)
        store(z, LANES, ln(load(z, 0)))
        store(z, 2 * LANES, exp(load(z, 0)))

    rows = np.zeros((3, LANES))
    rows[0, :16] = [0, -1, np.inf, -np.inf, 1, 1e-300, 1e300, 0.7071, 1.4143, 1 - 1e-9, 1e-5, 3, 50, 700, -700, -0.3465]
    both(rows)
    with np.errstate(all="ignore"):
        assert_allclose(rows[1:], [np.log(rows[0]), np.exp(rows[0])], rtol=1e-13)


@pytest.mark.parametrize("law", LAWS)
def test_any_law_is_sampled_rightly(law, in_lanes):
    network = bme.Network.from_reactions([("0 -> X", law), ("X -> 0", 1), ("3 X -> X", 0.002)])
    reactions = [((1,), LAWS[law]), ((-1,), lambda x: x), ((-2,), lambda x: 0.002 * x * (x - 1) * (x - 2) / 6)]
    mean, sd = (x[:, 0] for x in any_law(reactions, (0,), (60,), TIMES))
    assert_by_chance(bme.gillespie(network, TIMES, 20_000), mean, sd)
    assert_by_chance(controlled(network, TIMES).grown(6_400), mean, sd)


@pytest.mark.parametrize(
    "network",
    [
        lambda: bme.example("bursty_gene"),
        lambda: bme.Network.from_reactions([("0 -> poisson(3) X", 2), ("X -> 0", 1)]),
        lambda: bme.example("birth_death").with_variation({"k_birth": (10, 0.3)}),
        lambda: bme.read_sbml(
            sbml([("-> X", "k"), ("X ->", "X")], {"X": 0}, {"k": 9}, events=[("time > 1.5", {"X": "X + 20", "k": "2"})])
        ),
    ],
    ids=["bursts", "litters", "cells that differ", "a dose and a switch"],
)
def test_linear_networks_give_their_exact_moments(network, in_lanes):
    exact, name = bme.build(network(), 3, "cumulant").solve(TIMES), network().species[-1]
    for result in (bme.gillespie(network(), TIMES, 20_000), controlled(network(), TIMES).grown(12_800)):
        assert_by_chance(result, exact.mean[name], exact.sd[name], name)


def test_each_way_is_chosen_where_it_is_faster_or_alone_able():
    def way(network):
        return type(gillespie.Sampler(network, timeline(network, 1), np.ones(1), 0, Budget()).way)

    chain = [(f"X{i} -> X{i + 1}", 1) for i in range(400)]
    assert way(bme.example("hill_gene")) is Lanes
    assert way(bme.Network.from_reactions(chain, {"X0": 10})) is Loop
    assert way(bme.Network.from_reactions([("0 -> X", "1 + sin(time)")])) is Loop


def test_counts_stay_whole_when_they_outgrow_single_precision(in_lanes):
    network = bme.Network.from_reactions([("0 -> 1001 X + N", 1)], {"X": 16_000_001})
    times = np.array([0.0, 400, 1500])
    for result in (bme.gillespie(network, times, 192), controlled(network, times).grown(192)):
        x, n = (result.statistics.samples[..., network.species.index(name)] for name in "XN")
        assert_array_equal(x, 16_000_001 + 1001 * n)
        assert_by_chance(result, times, np.sqrt(times), "N")


@pytest.mark.parametrize(
    ("law", "count", "rate"),
    [("3*X^9/(1e45 + X^9)", 100_000, 1.5), ("1e9*(1.000000002 - X/1000)", 1000, 2), ("2/(1 + (5/X)^2.5)", 5, 1)],
    ids=["overflows", "cancels", "is safe"],
)
def test_single_precision_spoils_no_law(law, count, rate, in_lanes):
    network = bme.read_sbml(sbml([("-> N", law), ("X ->", "1e-30*X")], {"X": count, "N": 0}))
    assert_by_chance(bme.gillespie(network, TIMES, 20_000), rate * TIMES, np.sqrt(rate * TIMES), "N")


def test_a_rare_channel_is_not_lost_beside_a_fast_one(in_lanes):
    """Each rare one is too small to change the sum of the propensities in single precision."""
    rare = [(f"0 -> T{k}", 2.5e-8 * 2**16) for k in range(30)]
    network = bme.Network.from_reactions([("0 -> F", 2**16), *rare])
    result = bme.gillespie(network, [0, 1], 512)
    seen = sum(result.mean[f"T{k}"][-1] for k in range(30)) * 512
    assert abs(seen - (expected := len(rare) * 2.5e-8 * 2**16 * 512)) < 3.5 * expected**0.5


@pytest.mark.parametrize("runs", [2, 33, 2_500])
def test_the_sums_are_those_of_the_runs(runs, in_lanes):
    statistics = bme.gillespie(bme.example("toggle_switch"), TIMES, runs).statistics
    assert len(statistics.samples) == runs
    assert_allclose(statistics.mean, statistics.samples.mean(axis=0))
    assert_allclose(statistics.covariance[-1], np.cov(statistics.samples[:, -1].T), atol=1e-9)
    assert_array_equal(statistics.highest, statistics.samples.max(axis=(0, 1)))


def test_sorting_by_pace_keeps_each_run_whole(in_lanes):
    samples = bme.gillespie(bme.Network.from_reactions([("X -> 2 X", 1)], {"X": 1}), TIMES, 2_000).statistics.samples
    assert np.all(np.diff(samples, axis=1) >= 0)


def test_a_law_that_is_no_rate_is_refused(in_lanes):
    network = bme.read_sbml(sbml([("-> X", "9"), ("X -> Y", "X/abs(X - 7)")], {"X": 0, "Y": 0}))
    with pytest.raises(bme.ModelError, match="'J2' is infinite at X = 7"):
        bme.gillespie(network, TIMES, 100)


def test_a_seed_gives_the_same_sums_on_any_cores_or_executor(monkeypatch):
    network = bme.example("toggle_switch")
    here = bme.gillespie(network, TIMES, 3_000), controlled(network, TIMES).grown(3_200)
    with ProcessPoolExecutor(2) as pool:
        assert_array_equal(table(bme.gillespie(network, TIMES, 3_000, executor=pool)), table(here[0]))
        assert_array_equal(controlled(network, TIMES, executor=pool).grown(3_200).table, here[1].table)
    monkeypatch.setattr(gillespie, "cores", lambda: 7)
    assert_array_equal(controlled(network, TIMES).grown(3_200).table, here[1].table)


@pytest.mark.extras
def test_a_dask_client_gives_the_same_numbers():
    from distributed import Client

    network = bme.example("hill_gene")
    with Client(processes=False, n_workers=1, dashboard_address=None, protocol="inproc") as client:
        there = bme.gillespie(network, TIMES, 500, executor=client), bme.solve(network, TIMES, executor=client)
    assert_array_equal(table(there[0]), table(bme.gillespie(network, TIMES, 500)))
    assert there[1].report == bme.solve(network, TIMES).report


def test_controls_take_most_of_the_noise_out_and_keep_covariances():
    network = bme.Network.from_reactions([("0 -> M", 20), ("M -> M + P", 3), ("M -> 0", 2), ("P -> 0", 0.5)])
    exact, plain = bme.solve(network, TIMES), bme.gillespie(network, TIMES, 1_280)
    result = controlled(network, TIMES).grown(1_280)
    assert_by_chance(result, exact.mean["P"], exact.sd["P"], "P")
    assert result.mean_se["P"].max() < plain.mean_se["P"].max() / 5
    assert result.sd_se["P"].max() < plain.sd_se["P"].max() / 4
    assert_allclose(result.covariance("M", "P"), exact.covariance("M", "P"), rtol=0.05)


def test_controls_follow_a_trace_species_to_its_sd():
    network = bme.Network.from_reactions([("0 -> X", 0.2), ("X -> 0", 2)])
    mean, result = 0.1 * (1 - np.exp(-2 * TIMES)), controlled(network, TIMES).grown(6_400)
    assert_by_chance(result, mean, np.sqrt(mean))
    assert result.sd_se["X"].max() < bme.gillespie(network, TIMES, 6_400).sd_se["X"].max() / 4


@pytest.mark.parametrize("name", ["on a clock", "at an output", "between doses", "twice"])
def test_controls_follow_divisions_without_bias(name):
    network, times = bme.read_sbml(DIVISIONS[name].text), np.arange(6.0)
    result, exact = controlled(network, times).grown(32_000), bme.solve(network, times)
    for species in "XY":
        assert_by_chance(result, exact.mean[species], exact.sd[species], species)
    assert np.all(result.mean_se["Y"] <= exact.sd["Y"] / np.sqrt(4 * 32_000) + 1e-9)


def test_a_useless_guide_gives_no_bias():
    network = bme.Network.from_reactions([("0 -> X", 10), ("2 X -> 0", 0.1)])
    mean, sd = (
        x[:, 0] for x in any_law([((1,), lambda x: 10), ((-2,), lambda x: 0.05 * x * (x - 1))], (0,), (50,), TIMES)
    )
    guide = Guide(TIMES, np.full((5, 1), 900.0), np.ones((5, 1)), 100)
    assert_by_chance(controlled(network, TIMES, guide=guide).grown(64_000), mean, sd)


def test_an_outcome_that_no_run_meets_cannot_hide_in_the_control():
    """The guess lets the rare founder F grow without bound, and so foretells a shift of X that is not there."""
    rare = [("0 -> F", 4e-8), ("F -> 2 F", 4), ("2 F -> F", 4), ("F -> F + X", 3)]
    network = bme.Network.from_reactions([("0 -> X", 50), ("X -> 0", 1), *rare])
    mean = 50 * (1 - np.exp(-TIMES))
    guide = Guide(TIMES, np.outer(mean, [x == "X" for x in network.species]), np.zeros((5, 2)), 400)
    for seed in range(3):
        result = controlled(network, TIMES, seed, guide).grown(6_400)
        assert np.all(np.abs(result.mean["X"] - mean) <= 4 * result.mean_se["X"] + 1e-5)


def test_a_total_has_its_own_estimate():
    rules = {"T": "A + B"}
    text = sbml([("A -> B", "A"), ("B -> A", "B*B/50"), ("B ->", "1e-4*B")], {"A": 100, "B": 0, "T": 0}, rules=rules)
    exact = bme.master_equation(bme.read_sbml(text), TIMES)
    assert_by_chance(controlled(bme.read_sbml(text), TIMES).grown(6_400), exact.mean["T"], exact.sd["T"], "T")


def test_two_standard_errors_cover_the_truth():
    network = bme.Network.from_reactions([("0 -> X", "20/(1 + (X/4)^3)"), ("X -> 0", 1)])
    truth = any_law([((1,), LAWS["20/(1 + (X/4)^3)"]), ((-1,), lambda x: x)], (0,), (40,), TIMES)
    results = [controlled(network, TIMES, seed).grown(1_024) for seed in range(40)]
    for kind, expected in zip(("mean", "sd"), truth, strict=True):
        scores = [(getattr(r, kind)["X"] - expected[:, 0])[1:] / getattr(r, f"{kind}_se")["X"][1:] for r in results]
        assert np.mean(np.abs(scores) < 2) > 0.88
        assert abs(np.mean(scores)) < 0.3


def test_a_guide_is_read_between_knots_that_all_but_coincide():
    counts = np.array([[1.0], [2.0], [4.0]])
    means, _ = Guide(np.array([0, 1e-323, 1]), counts, counts, 1.0).at(np.array([0, 5e-324, 0.5, 1, 2]))
    assert means.ravel().tolist() == [1, 1.5, 3, 4, 4]
