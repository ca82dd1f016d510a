"""Fits to sampled cells find the truth, and say so when they cannot."""

import math

import numpy as np
import pytest
from sampled_cells import HILL, HILL_BOUNDS, TWO_STATE, TWO_STATE_BOUNDS, cells_of, hill_gene, joined, two_state_gene

import sbml_bme as bme
from sbml_bme.solvers import batches

WIDE = (0.01, 1000)


def network(reactions, initial=None, **values):
    return bme.Network.from_reactions(reactions, initial, values)


def poisson(k=1):
    return network([("0 -> RNA", "k"), ("RNA -> 0", 1)], k=k)


def flagged(words, *arguments, **options):
    with pytest.warns(bme.ModelWarning, match="NOT TRUSTED"):
        fit = bme.fit(*arguments, **options)
    assert fit.trusted is False
    assert words in " ".join(fit.problems)
    return fit


def assert_finds(fit, truth):
    """Within twice the interval's reach, so that no seed is special."""
    assert fit.trusted is True
    for name, (low, high) in fit.intervals.items():
        value = fit.values[name]
        assert low < value < high < 6 * low
        assert low**2 / value < truth[name] < high**2 / value


def test_a_poisson_rate_gets_the_mean_and_the_textbook_interval():
    counts = np.random.default_rng(0).poisson(20, 2_000)
    fit, error = bme.fit(poisson(), {"RNA": counts}, {"k": WIDE}), math.sqrt(counts.mean() / len(counts))
    assert fit.values["k"] == pytest.approx(counts.mean(), abs=0.1 * error)
    assert fit.intervals["k"] == pytest.approx(counts.mean() + 1.96 * error * np.array([-1, 1]), abs=0.15 * error)
    assert bme.steady_state(fit.network).mean["RNA"] == pytest.approx(fit.values["k"])
    assert fit.degrees_of_freedom == pytest.approx(1, abs=0.01)
    assert "by the chi-squared test" in fit.report


def test_a_two_state_gene_is_found_from_afar_and_the_same_each_time():
    cells, start = cells_of(two_state_gene(), ["RNA"], [0, 0.5, 1, 2, 4, 8, 16]), two_state_gene(k_on=5, k_make=1)
    fit = bme.fit(start, cells, TWO_STATE_BOUNDS)
    assert_finds(fit, TWO_STATE)
    assert fit.degrees_of_freedom == pytest.approx(8, abs=0.1)  # time 0 tells nothing
    assert bme.fit(start, cells, TWO_STATE_BOUNDS).intervals == fit.intervals


def test_a_hill_law_is_refitted_with_a_better_truncation():
    cells = cells_of(hill_gene(K=3), ["P"], size=4_000)
    fit = bme.fit(hill_gene(), cells, HILL_BOUNDS, starts=4)
    assert_finds(fit, HILL | {"K": 3})
    assert "cumulant closure, order 2" not in fit.report
    flagged("truncation", hill_gene(), cells, HILL_BOUNDS, starts=4, order=2)


def test_doses_a_steady_start_and_a_fitted_efficiency():
    reactions = [("0 -> geometric(4) RNA", "basal + k*dose"), ("RNA -> 0", "g")]
    truth, random = {"basal": 1, "k": 2, "g": 0.5}, np.random.default_rng(0)
    model = network(reactions, dose=1, **truth).with_steady_start({"dose": 0})
    cells = joined(cells_of(model.with_parameters({"dose": x}), ["RNA"], [0, 1, 4], seed=x, dose=x) for x in (1, 3))
    cells["RNA"] = random.binomial(cells["RNA"].astype(int), 0.4)
    bounds = dict.fromkeys(truth, (0.01, 100))
    assert_finds(bme.fit(model, cells, bounds | {"efficiency": (0.01, 1)}, starts=4), truth | {"efficiency": 0.4})
    assert_finds(bme.fit(model, cells, bounds, efficiency=0.4, starts=4), truth)


def test_conditions_side_by_side_give_the_same_fit(monkeypatch):
    model = network([("0 -> RNA", "k*dose"), ("2 RNA -> 0", "g")], k=20, g=0.01, dose=1)
    cells = joined(cells_of(model.with_parameters({"dose": x}), ["RNA"], [1, 4], 200, x, dose=x) for x in (1, 2, 3))
    fits = []
    monkeypatch.setattr(batches, "cores", lambda: 2)
    for worth in (math.inf, 0.0):
        monkeypatch.setattr(batches, "WORTH_THREADS", worth)
        fits.append(bme.fit(model, cells, {"k": (2, 200), "g": (1e-3, 0.1)}, starts=2))
    assert_finds(fits[1], {"k": 20, "g": 0.01})
    assert fits[0].intervals == fits[1].intervals


def test_a_species_and_a_total_with_gaps():
    truth = {"k": 10, "move": 1, "g": 0.4}
    model = network([("0 -> N", "k"), ("N -> C", "move"), ("C -> 0", "g")], **truth)
    cells = cells_of(model, ["N", "C"], [1, 3, 9], 400)
    cells = {
        "time": cells["time"],
        "nuc": np.where(np.arange(1_200) % 5, cells["N"], np.nan),
        "all": cells["N"] + cells["C"],
    }
    assert_finds(bme.fit(model, cells, dict.fromkeys(truth, WIDE), columns={"N": "nuc", "N + C": "all"}), truth)


def test_the_spread_between_cells_can_be_fitted():
    model = poisson().with_variation({"k": (30, 0.3)})
    fit = bme.fit(model, cells_of(model, ["RNA"], [1, 5]), {"k_mean": WIDE, "k_cv": (0.01, 1)}, starts=3)
    assert_finds(fit, {"k_mean": 30, "k_cv": 0.3})


def test_replicates_that_differ_widen_the_interval():
    cells = joined(cells_of(poisson(k), ["RNA"], [1, 2, 5], seed=k, replicate=k) for k in (17, 19, 20, 22, 23))
    fit = bme.fit(poisson(), cells, {"k": WIDE})
    assert fit.trusted
    assert "by Fisher's F test" in fit.report
    assert fit.intervals["k"] == pytest.approx((20.2 - 2.96, 20.2 + 2.96), abs=0.7)  # Student's, for the five rates
    flagged("does not fit", poisson(), cells, {"k": WIDE}, replicate_cv=0)


def test_parameters_that_only_multiply_each_other_are_flagged():
    model = network([("0 -> RNA", "a*b"), ("RNA -> 0", "g")], a=4, b=5, g=1)
    fit = flagged("'b' can make up", model, cells_of(model, ["RNA"]), dict.fromkeys("abg", WIDE))
    assert [problem.split(":")[0] for problem in fit.problems] == ["'a' is undetermined", "'b' is undetermined"]
    assert fit.values["a"] * fit.values["b"] == pytest.approx(20, rel=0.05)


def test_a_poisson_model_of_overdispersed_cells_is_flagged():
    flagged("does not fit the data", poisson(), cells_of(two_state_gene(), ["RNA"]), {"k": WIDE})


def test_a_bound_that_holds_the_estimate_back_is_flagged():
    assert (
        flagged("at its bound", poisson(), cells_of(poisson(20), ["RNA"]), {"k": (1, 19.9)}).intervals["k"][1] == 19.9
    )


def test_a_second_optimum_is_flagged():
    model = network([("A -> B", "a"), ("B -> C", "b")], {"A": 50}, a=2, b=0.3)  # C cannot tell which step is slow
    flagged("second optimum", model, cells_of(model, ["C"]), dict.fromkeys("ab", (0.01, 10)))


def test_one_start_is_not_enough():
    flagged("same optimum", poisson(), cells_of(poisson(20), ["RNA"]), {"k": WIDE}, starts=1)


def test_a_shape_that_the_moments_hide_is_flagged():
    random = np.random.default_rng(0)
    bursts = network([("0 -> geometric(b) RNA", "k"), ("RNA -> 0", 1)], k=1, b=1)
    fit = flagged(
        "third moments", bursts, {"RNA": random.poisson(random.choice([2, 40], 3_000))}, {"k": WIDE, "b": WIDE}
    )
    assert "distributions" in fit.problems[-1]
    assert fit.chi_squared < 0.01


def test_a_model_too_large_to_sample_still_has_its_third_moments_checked():
    random, bounds = np.random.default_rng(0), {"k": (1e5, 1e8)}
    fit = bme.fit(poisson(), {"RNA": random.poisson(5e6, 2_000)}, bounds, efficiency=0.5)
    assert (fit.trusted, "third moments agree" in fit.report) == (True, True)
    skewed = np.round(5e6 + math.sqrt(5e6) * (random.exponential(size=2_000) - 1))
    flagged("skewness of", poisson(), {"RNA": skewed}, bounds, efficiency=0.5)


@pytest.mark.parametrize(
    ("estimate", "options", "words"),
    [
        ({}, {}, "Name the parameters"),
        ({"k": (0, 1)}, {}, "log scale"),
        ({"k": 3}, {}, "log scale"),
        ({"kk": WIDE}, {}, "nearest is 'k'"),
        ({"efficiency": WIDE}, {}, "above 1"),
        ({"k": WIDE}, {"efficiency": 2}, "chance"),
        ({"k": WIDE}, {"efficiency": {"mRNA": 0.5}}, "nearest is 'RNA'"),
        ({"k": WIDE}, {"columns": {"RNA": "RNA_nuc"}}, "no column"),
        ({"k": WIDE}, {"columns": {"k": "time"}}, "set by a column"),
        ({"k": WIDE}, {"starts": 0}, "whole number"),
        ({"k": WIDE}, {"order": 1}, "order 2"),
    ],
)
def test_a_bad_request_is_refused(estimate, options, words):
    with pytest.raises(bme.ModelError, match=words):
        bme.fit(poisson(), {"time": [1] * 6, "RNA": range(6)}, estimate, **options)


@pytest.mark.parametrize("seed", range(3))
def test_too_few_cells_with_any_count_are_flagged(seed):
    counts = np.random.default_rng(seed).negative_binomial(0.05, 1 / 51, 200)
    model, bounds = bme.example("bursty_gene", {"k_decay": 1}), {"k_burst": (1e-3, 10), "b": (0.1, 1e4)}
    flagged(f"Only {np.count_nonzero(counts)} of 200 cells", model, {"Protein": counts}, bounds, starts=2)


def test_mostly_empty_cells_without_a_long_tail_are_enough():
    assert_finds(bme.fit(poisson(), {"RNA": np.random.default_rng(0).poisson(0.4, 200)}, {"k": WIDE}), {"k": 0.4})


def test_many_times_give_the_textbook_estimate():
    times = np.linspace(0.01, 8, 300).repeat(5)
    counts = np.random.default_rng(0).poisson(20 * -np.expm1(-times))
    fit = bme.fit(poisson(20), {"time": times, "RNA": counts}, {"k": WIDE}, starts=2)
    assert fit.values["k"] == pytest.approx(counts.sum() / -np.expm1(-times).sum(), rel=3e-3)
