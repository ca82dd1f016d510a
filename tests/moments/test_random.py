"""Bursts of random size, and cells that differ, against closed forms."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sbml_text import errors, sbml
from scipy import stats
from truth import any_law, table

import sbml_bme as bme
from sbml_bme.cli import main

TIMES = np.linspace(0, 3, 4)
YIELDS = {
    "geometric(b)": stats.geom(1 / 3, loc=-1),
    "poisson(b)": stats.poisson(2),
    "binomial(5, b/4)": stats.binom(5, 0.5),
    "negative_binomial(b, 3)": stats.nbinom(3, 0.6),
    "table(0: 0.2, 1: 1/b, 4: 0.3)": stats.rv_discrete(values=([0, 1, 4], [0.2, 0.5, 0.3])),
}


def assert_close(result, truth, share):
    for found, expected in zip(table(result), truth, strict=True):
        assert_allclose(found, expected, atol=share * expected.max())


def birth_death(start=0, **variation):
    network = bme.Network.from_reactions([("0 -> X", "k"), ("X -> 0", "d")], {"X": start}, {"k": 20, "d": 1})
    return network.with_variation(variation)


@pytest.mark.parametrize("closure", ["zero", "cumulant", "conditional"])
@pytest.mark.parametrize("size", [2, 2000])
def test_geometric_bursts_are_negative_binomial_to_order_four(closure, size):
    result = bme.build(bme.example("bursty_gene", {"b": size}), 4, closure).steady_state()
    assert result.fano["Protein"] == pytest.approx(1 + size)
    for k in range(1, 5):
        assert result.raw_moment({"Protein": k}) == pytest.approx(stats.nbinom(4, 1 / (1 + size)).moment(k))


@pytest.mark.parametrize("written", YIELDS)
def test_each_yield_with_a_general_law_under_every_method(written):
    reactions = [(f"0 -> {written} X", "4/(1 + X/20)"), ("X -> 0", 1)]
    network = bme.Network.from_reactions(reactions, {"X": 3}, {"b": 2})
    bursts = [((j,), lambda x, p=p: 4 * p / (1 + x / 20)) for j, p in enumerate(YIELDS[written].pmf(range(45)))]
    truth = any_law([*bursts, ((-1,), lambda x: x)], (3,), (70,), TIMES)
    assert_close(bme.master_equation(network, TIMES), truth, 1e-4)
    assert_close(bme.gillespie(network, TIMES, runs=20_000), truth, 0.03)
    assert_close(bme.build(network, 4, "cumulant").solve(TIMES), truth, 2e-3)
    assert_close(bme.build(network, 2, "conditional", exact={"X": 70}).solve(TIMES), truth, 1e-4)
    assert_close(bme.solve(network, TIMES), truth, 0.01)
    text = bme.to_sbml(network)
    assert errors(text) == []
    assert bme.read_sbml(text) == network != network.with_parameters({"b": 2.0}).with_parameters({"X": 1})
    assert "distrib" not in bme.to_sbml(bme.build(network, 2, "cumulant")).split("<listOf")[1]


@pytest.mark.parametrize("method", ["moments", "master", "ssa"])
def test_a_yield_follows_time_and_may_replace_its_reactant(method):
    growing = bme.Network.from_reactions([("0 -> poisson(time) X", 2)])
    result = bme.solve(growing, [3], method=method)
    assert (result.mean["X"][0], result.variance["X"][0]) == pytest.approx((9, 27), rel=0.05)
    branching = bme.Network.from_reactions([("X -> binomial(2, 0.5) X", 1)], {"X": 5})
    result = bme.solve(branching, [2], method=method)
    assert (result.mean["X"][0], result.variance["X"][0]) == pytest.approx((5, 5), rel=0.05)


def test_bursts_at_the_steady_state():
    network, law = bme.example("bursty_gene"), stats.nbinom(4, 1 / 9)
    result = bme.steady_state(network)
    assert result.sensitivities(["b"]).fano["Protein"]["b"] == pytest.approx(1, rel=1e-5)
    shape = result.distribution("Protein")
    assert np.abs(shape.probabilities - law.pmf(shape.counts)).sum() < 0.05
    assert bme.sweep(network, {"b": [1, 3]})["sd"] == pytest.approx([8**0.5, 48**0.5])
    small = network.with_parameters({"b": 1})
    assert bme.master_equation(small).variance["Protein"] == pytest.approx(8, rel=1e-4)
    assert bme.build(small, 2, "conditional", exact={"Protein": 50}).steady_state().trusted is None


@pytest.mark.parametrize(
    ("spread", "law"),
    [
        ((20, 0.3), stats.lognorm(math.log(1.09) ** 0.5, scale=20 / 1.09**0.5)),
        *((law, law) for law in (stats.gamma(4, scale=5), stats.uniform(10, 20), stats.lognorm(0.3, scale=20))),
        *((law, law) for law in (stats.truncnorm(-2, 9, 20, 10), stats.poisson(20))),
    ],
    ids=["mean and cv", "gamma", "uniform", "lognormal", "truncated", "discrete"],
)
def test_the_law_of_total_variance(spread, law):
    network = birth_death(k=spread)
    result = bme.steady_state(network)
    assert result.trusted
    assert (result.intrinsic["X"], result.extrinsic["X"]) == pytest.approx((law.mean(), law.var()), rel=1e-3)
    assert result.variance["X"] == pytest.approx(law.mean() + law.var(), rel=1e-3)
    assert result.rates["R2"] == pytest.approx(law.mean(), rel=1e-3)
    assert errors(text := bme.to_sbml(network)) == []
    assert bme.read_sbml(text) == network != birth_death(k=(20, 0.2))


@pytest.mark.parametrize("how", ["zero", "cumulant", "conditional", "master", "ssa"])
def test_two_varied_rates_under_every_method(how):
    network = birth_death(k=(5, 0.2), d=(1, 0.1))
    mean, square = 5 * 1.01, 25 * 1.04 * 1.01**3
    if how in ("master", "ssa"):
        result = bme.solve(network, [20], method=how, runs=20_000)
    else:
        result = bme.build(network, 2, how, exact={"X": 45} if how == "conditional" else None).solve([20])
    found = result.mean["X"][0], result.intrinsic["X"][0], result.extrinsic["X"][0]
    assert found == pytest.approx((mean, mean, square - mean**2), rel=0.12 if how == "ssa" else 1e-3)


@pytest.mark.parametrize("method", ["moments", "master", "ssa"])
@pytest.mark.parametrize(
    "law", [stats.poisson(30), stats.binom(3, 0.5), stats.uniform(0.5, 4)], ids=["wide", "narrow", "real"]
)
def test_a_drawn_initial_count(law, method):
    network = bme.Network.from_reactions([("X -> 0", 1)], {"X": 1}).with_variation({"X": law})
    mean, variance = (law.mean(), law.var()) if hasattr(law, "pmf") else (2.5, 1.25)
    result = bme.solve(network, [math.log(2)], method=method)
    expected = mean / 2, (mean + variance) / 4
    assert (result.mean["X"][0], result.variance["X"][0]) == pytest.approx(
        expected, rel=0.04 if method == "ssa" else 1e-3
    )


def test_the_spread_is_a_parameter_for_sensitivities_sweeps_and_shapes():
    network = birth_death(k=(20, 0.5))
    result = bme.steady_state(network)
    assert result.sensitivities().variance["X"]["k_cv"] == pytest.approx(400, rel=1e-3)
    assert bme.sweep(network, {"k_cv": [0, 0.1]})["sd"] == pytest.approx([20**0.5, 24**0.5], rel=1e-4)
    assert bme.steady_state(network, parameters={"k": 7}).variance["X"] == pytest.approx(7)
    shape = bme.steady_state(birth_death(k=stats.gamma(4, scale=5))).distribution("X")
    assert np.abs(shape.probabilities - stats.nbinom(4, 1 / 6).pmf(shape.counts)).sum() < 0.05


def test_a_nonlinear_population_is_checked_against_its_sampler():
    network = bme.example("hill_gene").with_variation({"K": (100, 0.3)})
    result = bme.solve(network, [10])
    assert result.trusted
    assert_close(bme.gillespie(network, [10], seed=3), table(result), 0.03)


def test_the_flag_gives_a_mean_and_a_coefficient_of_variation(capsys):
    assert main(["steady", "birth_death", "--spread", "k_birth=10:0.2"]) == 0
    assert float(capsys.readouterr().out.split(",")[-1]) == pytest.approx(6, rel=1e-4)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: birth_death(k=stats.norm(20, 6)), "negative.*lognormal"),
        (lambda: birth_death(k=stats.halfcauchy()), "no finite variance"),
        (lambda: birth_death(k=3), "SciPy distribution"),
        (lambda: birth_death(K=(1, 1)), "nearest is 'k'"),
        (lambda: bme.Network.from_reactions([("0 -> table(1: 0.5, 2: 0.4) X", 1)]), "add up to 1"),
        (lambda: bme.Network.from_reactions([("0 -> zipf(2) X", 1)]), "not a yield"),
        (lambda: bme.solve(bme.Network.from_reactions([("0 -> poisson(1 - time) X", 1)]), [2]), "no distribution"),
        (lambda: bme.to_sbml(bme.example("bursty_gene"), level=2), "Write Level 3"),
    ],
)
def test_what_is_no_distribution_is_refused(make, words):
    with pytest.raises(bme.ModelError, match=words):
        make()


def test_a_draw_cannot_time_an_event():
    text = sbml([("-> X", "1")], {"X": 0}, {"T": 1}, events=[("time > T", {"X": "0"})])
    with pytest.raises(bme.ModelError, match=r"'T' is drawn.*event 'E1'"):
        bme.read_sbml(text, variation={"T": (1, 0.1)})


@pytest.mark.extras
@pytest.mark.parametrize(
    ("antimony", "words"),
    [
        ("J: => X; normal(5, 1)", "'J'.*normal"),
        ("J: => X; k; k := uniform(1, 2)", "uniform"),
        ("J: => X; 1; u := poisson(2)", "'u'.*poisson"),
        ("J: n X => ; X; n := poisson(2)", "'J'.*poisson"),
        ("J: => n X; 1; n := normal(3, 1)", "'J'.*not known as a yield"),
        ("J: => n X; 1; n := poisson(X)", "depends on the species 'X'"),
        ("J: => X; 1; E: at time > 1: X = poisson(3)", "'E'.*poisson"),
        ("J: => X; k; k = normal(5, 2)", "lognormal"),
    ],
)
def test_a_draw_anywhere_else_is_refused_by_name(antimony, words):
    with pytest.raises(bme.ModelError, match=words):
        bme.read_sbml(f"substanceOnly species X = 1\n{antimony}")


@pytest.mark.extras
def test_antimonys_draws_are_read():
    text = "substanceOnly species X = 0; J: => n X; k; n := 1 + poisson(2); k = normal(5, 1, 4, 7); X => ; X"
    law = stats.truncnorm(-1, 2, 5, 1)
    result = bme.steady_state(bme.read_sbml(text))
    assert (result.intrinsic["X"], result.extrinsic["X"]) == pytest.approx((7 * law.mean(), 9 * law.var()), rel=1e-4)
    assert [text.get_text() for text in bme.solve(result.network, TIMES).plot_noise().get_legend().texts] == [
        "intrinsic",
        "extrinsic",
    ]
