"""Fits by whole distributions agree with closed forms, and get the same verdict as those by moments."""

import math

import numpy as np
import pytest
from sampled_cells import TWO_STATE, TWO_STATE_BOUNDS, cells_of, joined, two_state_gene
from sbml_text import sbml
from scipy import optimize, stats

import sbml_bme as bme
from sbml_bme.fitting.search.descent import Optimum
from sbml_bme.fitting.search.starts import Starts
from sbml_bme.fitting.search.trail import Trailed
from sbml_bme.fitting.verdict.checks import unsearched

RATE, BURSTS = {"k": (0.01, 300)}, {"k": (1e-3, 30), "b": (0.1, 1000)}


def poisson(k=1):
    return bme.Network.from_reactions([("0 -> RNA", "k"), ("RNA -> 0", 1)], None, {"k": k})


def bursts(k=1, b=1):
    return bme.Network.from_reactions([("0 -> geometric(b) RNA", "k"), ("RNA -> 0", 1)], None, {"k": k, "b": b})


def fitted(*arguments, **options):
    return bme.fit(*arguments, likelihood="distribution", **{"starts": 3} | options)


def flagged(words, *arguments, **options):
    with pytest.warns(bme.ModelWarning, match="NOT TRUSTED"):
        fit = fitted(*arguments, **options)
    assert words in " ".join(fit.problems)
    return fit


def assert_finds(fit, truth):
    """Within twice the interval's reach, so that no seed is special."""
    assert fit.trusted is True
    for name, (low, high) in fit.intervals.items():
        assert low**2 / fit.values[name] < truth[name] < high**2 / fit.values[name]
        assert low < fit.values[name] < high < 6 * low


def test_sparse_bursts_get_the_negative_binomials_optimum_and_profile():
    counts = np.random.default_rng(0).negative_binomial(0.05, 1 / 51, 150)
    fit = fitted(bursts(), {"RNA": counts}, BURSTS)

    def cost(k, b):
        return -stats.nbinom.logpmf(counts, k, 1 / (1 + b)).sum()

    best = optimize.minimize(lambda x: cost(*np.exp(x)), [-3, 4], method="Nelder-Mead")
    assert fit.trusted
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=0.02)
    assert fit.aic == pytest.approx(4 + 2 * best.fun, abs=0.04)
    for b in fit.intervals["b"]:
        held = optimize.minimize_scalar(cost, bounds=(1e-3, 1), args=(b,))
        assert 2 * (held.fun - best.fun) == pytest.approx(3.84, abs=0.15)
    with pytest.warns(bme.ModelWarning, match='likelihood="distribution"'):
        bme.fit(bursts(), {"RNA": counts}, BURSTS, starts=2)


def test_a_time_course_is_found_from_afar():
    cells = cells_of(two_state_gene(), ["RNA"], [0, 1, 3, 9], 400)
    assert_finds(fitted(two_state_gene(k_on=2, k_make=5), cells, TWO_STATE_BOUNDS, starts=2), TWO_STATE)


def test_each_cells_efficiency_is_allowed_for():
    random = np.random.default_rng(0)
    shares = random.uniform(0.05, 0.6, 500)
    cells = {"RNA": random.poisson(30 * shares), "efficiency": shares}
    fit, error = fitted(poisson(), cells, RATE), math.sqrt(cells["RNA"].sum()) / shares.sum()
    assert fit.trusted
    assert fit.intervals["k"] == pytest.approx(cells["RNA"].sum() / shares.sum() + error * np.array([-2, 2]), abs=0.05)


def test_each_cells_size_is_allowed_for():
    random = np.random.default_rng(0)
    sizes = random.uniform(0.5, 2, 300)
    model = bme.Network.from_reactions([("0 -> RNA", "k*size"), ("RNA -> 0", 1)], None, {"k": 3, "size": 1})
    cells = {"RNA": random.poisson(12 * sizes), "area": sizes}
    fit = fitted(model, cells, {"k": (1, 50)}, columns={"size": "area"})
    assert fit.trusted
    assert fit.values["k"] == pytest.approx(cells["RNA"].sum() / sizes.sum(), rel=1e-3)


def test_the_size_of_a_dose_can_be_estimated():
    text = sbml([("X ->", "X")], {"X": 0}, {"size": 25}, events=[("time >= 1", {"X": "X + size"})])
    cells = {"time": np.full(60, 2), "X": np.random.default_rng(0).binomial(40, math.exp(-1), 60)}
    assert_finds(fitted(bme.read_sbml(text), cells, {"size": (5, 100)}), {"size": 40})
    with pytest.raises(bme.ModelError, match='likelihood="distribution"'):
        bme.fit(bme.read_sbml(text), cells, {"size": (5, 100)})


def test_an_event_on_counts_can_be_fitted():
    text = sbml([("-> X", "k")], {"X": 0}, {"k": 1}, events=[("X >= 10", {"X": "0"})])
    cells = {"time": np.full(300, 2), "X": np.random.default_rng(0).poisson(7, 300) % 10}
    assert_finds(fitted(bme.read_sbml(text), cells, {"k": (0.5, 6)}), {"k": 3.5})
    with pytest.raises(bme.ModelError, match='likelihood="distribution"'):
        bme.fit(bme.read_sbml(text), cells, {"k": (0.5, 6)})


def test_cells_that_the_model_cannot_produce_are_named():
    with pytest.raises(bme.ModelError, match="RNA = 3 at time 0"):
        fitted(poisson(), {"time": [0] * 6 + [1] * 6, "RNA": [0] * 5 + [3] + [4] * 6}, RATE)


def test_replicates_that_differ_give_students_interval():
    random, rates = np.random.default_rng(0), (17, 19, 20, 22, 23)
    cells = joined({"RNA": random.poisson(k, 500), "replicate": np.full(500, k)} for k in rates)
    fit = fitted(poisson(), cells, RATE)
    assert fit.trusted
    assert fit.intervals["k"] == pytest.approx((20.2 - 2.96, 20.2 + 2.96), abs=0.5)
    assert fit.replicate_cv == pytest.approx(np.std(rates, ddof=1) / 20.2, rel=0.15)
    flagged("does not fit", poisson(), cells, RATE, replicate_cv=0)
    one = fitted(poisson(), cells, RATE, where={"replicate": 20}, replicate_cv=0.1)
    assert one.intervals["k"] == pytest.approx(one.values["k"] * np.array([0.804, 1.196]), rel=0.03)


def test_pooling_replicates_does_not_bias_an_interval_past_the_truth():
    random, bounds = np.random.default_rng(0), {name: TWO_STATE_BOUNDS[name] for name in ("k_on", "k_off", "k_make")}
    days = [random.poisson(50 * math.exp(x) * random.beta(0.6, 1.2, 4_000)) for x in np.linspace(-0.3, 0.3, 8)]
    fit = fitted(two_state_gene(), {"RNA": np.hstack(days), "replicate": np.arange(8).repeat(4_000)}, bounds, starts=2)
    assert fit.values["k_make"] > 30
    assert all(low < TWO_STATE[name] < high for name, (low, high) in fit.intervals.items())


@pytest.mark.parametrize("scales", [(0.9, 1, 1.1), (0.95, 1.05)])
def test_replicates_that_differ_do_not_hide_a_wrong_shape(scales):
    random = np.random.default_rng(0)
    cells = joined(
        {"RNA": random.poisson(k * random.choice([2, 30], 1_000)), "replicate": np.full(1_000, k)} for k in scales
    )
    flagged("does not fit", bursts(), cells, BURSTS)


def test_counts_that_go_together_are_told_from_independent_ones():
    random = np.random.default_rng(0)
    model = bme.Network.from_reactions([("0 -> A", "k"), ("0 -> B", "k"), ("A -> 0", 1), ("B -> 0", 1)], None, {"k": 3})
    a, b, shared = random.poisson(2, (3, 600))
    assert_finds(fitted(model, {"A": a, "B": b}, {"k": (0.1, 10)}), {"k": 2})
    flagged("go together", model, {"A": a + shared, "B": b + shared}, {"k": (0.1, 10)})


def test_one_far_count_is_named():
    counts = np.append(np.random.default_rng(0).poisson(5, 2_000), 30)
    flagged("has 30 of 'RNA'", poisson(), {"RNA": counts}, RATE)


def test_caps_do_not_close_an_interval_that_is_open():
    counts = np.random.default_rng(0).poisson(3, 300)
    fit = flagged("'k' is undetermined", poisson(4), {"RNA": counts}, {"k": (1, 200), "efficiency": (0.001, 1)})
    assert fit.intervals["k"][1] == 200


def test_a_few_starts_that_agree_prove_little_for_many_parameters():
    ends = [Optimum(np.zeros(9), x) for x in (10, 10, 500, 900)]
    assert "only 4 starts" in unsearched(Starts(tuple(ends)), ends[0], 3.84, None)
    assert not unsearched(Starts(tuple(ends * 3)), ends[0], 3.84, None)
    assert "all missed" in unsearched(Starts(tuple(ends[2:])), ends[0], 3.84, 2)


def test_ctrl_c_keeps_the_best_point(monkeypatch):
    counts, note, calls = np.random.default_rng(0).poisson(20, 300), Trailed._note, []

    def until_interrupted(self, *arguments, **options):
        calls.append(None)
        if len(calls) == 8:
            raise KeyboardInterrupt
        return note(self, *arguments, **options)

    monkeypatch.setattr(Trailed, "_note", until_interrupted)
    fit = flagged("interrupted", poisson(), {"RNA": counts}, RATE, starts=12)
    assert fit.values["k"] == pytest.approx(counts.mean(), rel=0.02)
    assert fit.intervals == RATE
    assert fit.log_likelihood == pytest.approx(stats.poisson.logpmf(counts, fit.values["k"]).sum(), abs=0.01)
    assert "NOT TRUSTED" in str(fit)


@pytest.mark.parametrize(
    ("options", "words"),
    [({"likelihood": "distributions"}, "nearest is 'distribution'"), ({"order": 2}, "leave out order")],
)
def test_a_bad_request_is_refused(options, words):
    with pytest.raises(bme.ModelError, match=words):
        bme.fit(poisson(), {"RNA": range(6)}, RATE, **{"likelihood": "distribution"} | options)
