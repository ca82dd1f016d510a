"""Rare kinds of cell and draws within draws, against SciPy. What the kinds of cell cannot resolve is flagged."""

import itertools
import math

import pytest
from scipy import integrate, stats

import sbml_bme as bme

pytestmark = [pytest.mark.extras, pytest.mark.filterwarnings("ignore")]
MADE = 1 - math.exp(-2)  # of a steady count, by time 2
NORMAL = stats.norm()


def gene(law, draws):
    return bme.read_sbml(f"substanceOnly species X = 0; make: => X; {law}; lose: X => ; X; {draws}")


def moments_of(function, density, edges):
    """The mean and the variance of a function of a draw."""
    first, second = (
        sum(
            integrate.quad(lambda x, n=n: function(x) ** n * density(x), *ends)[0] for ends in itertools.pairwise(edges)
        )
        for n in (1, 2)
    )
    return first, second - first**2


def two_rates(usual, rare, chance):
    return usual + (rare - usual) * chance, (rare - usual) ** 2 * chance * (1 - chance)


def assert_rate_has(result, mean, variance, share=2e-3):
    expected = MADE * mean, MADE * mean + MADE**2 * variance
    assert (result.mean["X"][0], result.variance["X"][0]) == pytest.approx(expected, rel=share)


@pytest.mark.parametrize(
    ("law", "draws", "truth"),
    [
        ("k", "k = piecewise(4000, uniform(0, 1) < 1e-6, 2)", two_rates(2, 4000, 1e-6)),
        ("piecewise(900, s > 4.5, 1)", "s = normal(0, 1)", two_rates(1, 900, NORMAL.sf(4.5))),
        ("piecewise(900, abs(s - 1) < 1e-4, 1)", "s = normal(0, 1)", two_rates(1, 900, 2e-4 * NORMAL.pdf(1))),
        ("piecewise(90, n == 17, 1)", "n = poisson(8)", two_rates(1, 90, stats.poisson.pmf(17, 8))),
        ("1 + 50*floor(u + 0.01)", "u = uniform(0, 1)", two_rates(1, 51, 0.01)),
        (
            "piecewise(piecewise(90, u < 0.1, 1), v < 0.05, 1)",
            "u = uniform(0, 1); v = uniform(0, 1)",
            two_rates(1, 90, 0.005),
        ),
        ("piecewise(90, u < 0.1 && v < 0.05, 1)", "u = uniform(0, 1); v = uniform(0, 1)", two_rates(1, 90, 0.005)),
        (
            "1 + 200*max(s - 3, 0)",
            "s = normal(0, 1)",
            moments_of(lambda s: 1 + 200 * max(s - 3, 0), NORMAL.pdf, [-9, 3, 9]),
        ),
        ("k", "k = normal(10, 2)", (10, 4)),
        ("k", "k = normal(0, 1, 10, 11)", stats.truncnorm(10, 11).stats()),
        ("k", "k = normal(0, 1, 50, 60)", stats.truncnorm(50, 60).stats()),
        ("k", "k = 40 + laplace(2)", (40, 8)),
        ("k", "k = poisson(m); m = gamma(2, 3)", (6, 24)),
        ("k + m", "k = poisson(m); m = gamma(2, 3)", (12, 78)),
        ("k", "k = binomial(poisson(10), 0.3)", (3, 3)),
        ("k", "k = binomial(10, uniform(0, 1))", (5, 10)),
        ("k", "k = gamma(uniform(2, 4), 2)", (6, 12 + 4 / 3)),
        ("k", "k = normal(uniform(20, 30), 2)", (25, 4 + 100 / 12)),
        ("k", "k = exponential(1, uniform(2, 8), 1000)", (6, 4)),
    ],
)
def test_a_drawn_rate_has_its_mean_and_variance(law, draws, truth):
    network = gene(law, draws)
    result = bme.build(network, 2, "cumulant").solve([2])
    assert result.problems == ()
    assert_rate_has(result, *truth)
    assert_rate_has(bme.build(bme.read_sbml(bme.to_sbml(network)), 2, "cumulant").solve([2]), *truth)


def test_a_draw_that_is_compared_with_a_count():
    network = bme.read_sbml("substanceOnly species X = 0; => X; piecewise(50, X < K, 0); K = normal(1.3, 0.1)")
    result, chance = bme.master_equation(network, [2]), NORMAL.cdf(-3)
    assert result.trusted
    assert result.variance["X"][0] == pytest.approx(chance * (1 - chance), rel=1e-3)


@pytest.mark.parametrize("method", ["moments", "master"])
def test_a_rare_initial_count(method):
    network = bme.read_sbml("substanceOnly species X; X => ; X; X = piecewise(200, uniform(0, 1) < 1e-5, 0)")
    assert bme.solve(network, [1], method=method).mean["X"][0] == pytest.approx(2e-3 / math.e, rel=1e-3)


@pytest.mark.parametrize(
    ("law", "draws", "words"),
    [
        ("2 + 3000*s^200/(3.8^200 + s^200)", "s = lognormal(0, 0.3)", "so steeply"),
        ("2 + 300*exp(-((s - 0.6)/0.02)^2)", "s = normal(0, 1)", "so steeply"),
        ("2 + 900/(1 + exp(-40*(a + b - 5.2)))", "a = normal(0, 1); b = normal(0, 1)", "so steeply"),
        ("piecewise(900, a + b > 6, 2)", "a = normal(0, 1); b = normal(0, 1)", "combination of the draws of 'a'"),
    ],
)
def test_what_the_kinds_cannot_resolve_is_flagged(law, draws, words):
    result = bme.build(gene(law, draws), 3, "cumulant").solve([2])
    assert result.trusted is False
    assert words in " ".join(result.problems)


@pytest.mark.parametrize("method", ["moments", "master"])
def test_orders_that_agree_on_missing_a_few_cells_do_not_pass(method):
    network = gene("0.1 + 3*exp(-((s - 0.3)/0.005)^2)", "s = normal(0, 1)")
    result = bme.solve(network, [2], method=method, **({"order": 2} if method == "moments" else {}))
    assert result.trusted is False
    assert "so steeply" in " ".join(result.problems)


def test_rare_cells_that_stop_degrading_are_flagged():
    text = "substanceOnly species X = 0; => X; 5; X => ; X/(1 + exp(30*(s - 3.9))); s = normal(0, 1)"
    assert "so steeply" in " ".join(bme.build(bme.read_sbml(text), 2, "cumulant").solve([500]).problems)


def test_the_share_of_a_subpopulation_is_swept_and_not_differentiated():
    network = gene("piecewise(a, u < p, 2)", "u = uniform(0, 1); p = 0.02; a = 40")
    assert bme.sweep(network, {"p": [0.01, 0.5]})["mean"] == pytest.approx([2.38, 21], rel=1e-4)
    result = bme.steady_state(network)
    assert result.sensitivities().mean["X"] == pytest.approx({"a": 0.02}, rel=1e-4)
    with pytest.raises(bme.ModelError, match=r"bme\.sweep"):
        result.sensitivities(["p"])


@pytest.mark.parametrize("law", [stats.poisson(3, loc=10), stats.poisson(3, 10), stats.binom(n=9, p=0.5, loc=4)])
def test_a_shifted_discrete_spread(law):
    network = gene("k", "k = 1").with_variation({"k": law})
    assert_rate_has(bme.solve(network, [2]), law.mean(), law.var())
    assert_rate_has(bme.gillespie(network, [2]), law.mean(), law.var(), 0.05)


def test_twelve_varied_rates_are_left_to_the_sampler():
    names = [f"k{i}" for i in range(12)]
    network = gene(" + ".join(names), "; ".join(f"{name} = 1" for name in names))
    network = network.with_variation(dict.fromkeys(names, (1, 0.5)))
    with pytest.raises(bme.BudgetError, match="12 varied values"):
        bme.build(network, 2, "cumulant")
    assert_rate_has(bme.gillespie(network, [2]), 12, 3, 0.05)
