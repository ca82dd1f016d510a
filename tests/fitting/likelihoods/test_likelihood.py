"""The pieces of the likelihood, each against an independent truth."""

import numpy as np
import pytest
from sampled_cells import hill_gene, two_state_gene

import sbml_bme as bme
from sbml_bme.fitting.data.cells import read_cells
from sbml_bme.fitting.likelihoods.detection import detection_of
from sbml_bme.fitting.likelihoods.moments import Likelihood
from sbml_bme.fitting.likelihoods.prediction import predictions_of
from sbml_bme.fitting.likelihoods.replicates import variation_of
from sbml_bme.fitting.likelihoods.statistics import Measured
from sbml_bme.fitting.parameters import unknowns_of
from sbml_bme.fitting.verdict import shapes
from sbml_bme.fitting.verdict.checks import Misfit, fits_the_data
from sbml_bme.moments.equations import Truncation

PAIR = bme.Network.from_reactions([("0 -> A", 1), ("A -> B", 1)])


def measured(**table):
    return Measured(read_cells(PAIR, table, {}, ()))


def test_the_scatter_is_that_of_repeated_samples_also_with_missing_values():
    random = np.random.default_rng(0)

    def sample(size):
        shared = random.gamma(4, 2, size)
        a, b = random.poisson(shared) * 1.0, random.poisson(2 * shared) * 1.0
        b[: size // 4] = np.nan
        return measured(A=a, B=b)

    truth, large = np.cov([sample(200).values for _ in range(1_500)], rowvar=False), sample(100_000)
    scale = np.sqrt(np.outer(truth.diagonal(), truth.diagonal()))
    assert np.abs((large.scatter().toarray() * 500 - truth) / scale).max() < 0.12
    np.testing.assert_allclose(large.values, [8, 16, 24, 32, 80], rtol=0.03)


@pytest.mark.parametrize("cv", [0, 0.2])
def test_the_variation_between_replicates_is_recovered(cv):
    random, (times, replicates) = np.random.default_rng(1), np.indices((4, 30)).reshape(2, -1)
    means = 20 * (1 + times) * np.exp(cv * random.standard_normal(30))[replicates]
    table = {"time": times.repeat(100), "replicate": replicates.repeat(100), "A": random.poisson(means.repeat(100))}
    assert variation_of(measured(**table), None).cv == pytest.approx(cv, abs=0.01 + cv / 4)


def test_the_skewness_of_a_thinned_total_is_the_binomial_one():
    model = bme.Network.from_reactions([("A -> B", 1), ("B -> C", 1)], {"A": 12})
    cells = read_cells(model, {"all": [1] * 5}, {"A + B": "all"}, ())
    p, statistics = 0.3 * 2 / np.e, bme.build(model, 3).solve([1]).statistics
    skewness = detection_of(model, cells, 0.3, ()).skewness(statistics, {})
    assert skewness.item() == pytest.approx((1 - 2 * p) / np.sqrt(12 * p * (1 - p)), rel=1e-4)


def pulse():
    reactions = [("0 -> RNA", "piecewise(k, time < stop, 1)*exp(-fade*time)"), ("RNA -> 0", 1)]
    return bme.Network.from_reactions(reactions, {}, {"k": 9, "stop": 1.5, "fade": 0.2})


def binding():
    return bme.Network.from_reactions([("A + B -> RNA", "k"), ("RNA -> A + B", 1)], {"A": 40, "B": 30}, {"k": 0.05})


MODELS = {
    "linear": (two_state_gene, ["k_on", "k_decay"], "RNA"),
    "Hill": (hill_gene, ["K", "k_make"], "P"),
    "a switch in time": (pulse, ["k", "stop", "fade"], "RNA"),
    "steady start": (lambda: two_state_gene().with_steady_start({"k_on": 0.05}), ["k_on_before", "k_off"], "RNA"),
    "varied": (lambda: two_state_gene().with_variation({"k_make": (25, 0.3)}), ["k_make_cv", "k_on"], "RNA"),
    "an initial amount": (binding, ["A", "k"], "A"),
}


@pytest.mark.parametrize(("name", "time"), [(x, t) for x in MODELS for t in (2, np.inf) if t == 2 or "time" not in x])
def test_predictions_are_the_thinned_solution_and_their_derivatives_its_differences(name, time):
    make, names, species = MODELS[name]
    network, bounds = make(), dict.fromkeys([*names, "efficiency"], (1e-3, 1)) | dict.fromkeys(names, (1e-3, 100))
    cells = read_cells(network, {"time": [time] * 5, species: [1] * 5}, {}, ())
    detection = detection_of(network, cells, None, bounds)
    unknowns = unknowns_of(network, bounds, detection.efficiencies, ())
    (predict,) = predictions_of(network, cells.experiments, Truncation("cumulant", 2), unknowns, detection)
    point = np.append(unknowns.start[:-1], np.log(0.4))
    value, *slopes = predict(point, range(len(point)))[:, 0]

    system = bme.build(network, 2, "cumulant")
    result = system.steady_state() if time == np.inf else system.solve([time])
    mean, variance = np.ravel([result.mean[species], result.variance[species]])
    np.testing.assert_allclose(value, [0.4 * mean, 0.16 * variance + 0.24 * mean], rtol=1e-5)
    for slope, step in zip(slopes, 3e-3 * np.eye(len(point)), strict=True):
        gap = (predict(point + step) - predict(point - step))[0, 0] / 6e-3
        np.testing.assert_allclose(slope, gap, rtol=2e-3, atol=1e-4 * value.max())


@pytest.mark.parametrize(("p_value", "words"), [(0.4, "variances fit:"), (0.002, "variances fit poorly")])
def test_a_fit_that_barely_passes_is_called_poor(p_value, words):
    cells = measured(A=np.arange(10))
    text, is_problem = fits_the_data(Likelihood(cells, (), cells.scatter()), None, Misfit(20, 6, p_value), None)
    assert words in text
    assert not is_problem


def test_skewnesses_far_apart_are_not_said_to_agree():
    random = np.random.default_rng(0)
    counts, model = np.minimum(random.geometric(0.1, 60), 15), random.geometric(0.1, (10_000, 1)) * 1.0
    (text, fails), _ = shapes.findings(measured(A=counts).cells, [model], [None], 0, random)
    assert ("too few to tell" in text, "agree" in text, fails) == (True, False, False)
