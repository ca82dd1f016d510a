"""Autocorrelations and spectra of linear networks, against closed forms."""

import numpy as np
import pytest
from lagged_truth import Linear
from numpy.testing import assert_allclose
from sbml_text import sbml
from scipy import integrate

import sbml_bme as bme
from sbml_bme.analysis.correlations.records import Records
from sbml_bme.runtime.budget import Budget

pytestmark = pytest.mark.usefixtures("no_clock")

LAGS, FREQUENCIES = np.array([3, 0, -0.4, 0.4, 12, -7, 1e-6]), np.array([0, 0.05, -0.7, 0.7, 9, 300])
GENE = [("0 -> M", 2), ("M -> M + P", 3), ("M -> 0", 1), ("P -> 0", 0.5)]
GENE_TRUTH = Linear([((1, 0), 2, None), ((0, 1), 3, 0), ((-1, 0), 1, 0), ((0, -1), 0.5, 1)])
STEADY_STATES = {
    "chosen": bme.steady_state,
    "order 1": lambda network: bme.build(network, 1).steady_state(),
    "zero": lambda network: bme.build(network, 3).steady_state(),
    "conditional": lambda network: bme.steady_state(network, closure="conditional", exact={"M": 25}),
    "outputs": lambda network: bme.steady_state(network, outputs=["M"]),
    "master": bme.master_equation,
    "sample": lambda network: bme.steady_state(network, method="ssa", runs=50),
}


def steady(reactions, start=None, **options):
    return bme.steady_state(bme.Network.from_reactions(reactions, start, **options))


@pytest.mark.parametrize("how", STEADY_STATES)
def test_from_any_method_they_are_the_matrix_exponential_and_the_resolvent(how):
    result = STEADY_STATES[how](bme.Network.from_reactions(GENE))
    for i, j in ((1, 1), (0, 1), (1, 0)):
        correlation, spectrum = (
            f(("MP"[i], "MP"[j]), x) for f, x in ((result.autocorrelation, LAGS), (result.spectrum, FREQUENCIES))
        )
        assert correlation.trusted
        assert spectrum.trusted
        assert_allclose(correlation, GENE_TRUTH.correlation(i, j, LAGS), atol=1e-6)
        assert_allclose(spectrum, GENE_TRUTH.spectrum(i, j, FREQUENCIES), rtol=1e-4)
        assert np.iscomplexobj(spectrum) == (i != j)


def test_runs_agree_within_their_stated_error():
    result = steady(GENE)
    correlation = result.autocorrelation("M", LAGS, other="P", method="ssa")
    spectrum = result.spectrum("M", FREQUENCIES[:-1], other="P", method="ssa", rtol=0.1)
    assert correlation.method.startswith("Gillespie")
    assert np.abs(correlation - GENE_TRUTH.correlation(0, 1, LAGS)).max() < correlation.error <= 0.02
    own = np.sqrt(np.prod([GENE_TRUTH.spectrum(i, i, FREQUENCIES[:-1]).real for i in (0, 1)], axis=0))
    assert np.abs((spectrum - GENE_TRUTH.spectrum(0, 1, FREQUENCIES[:-1])) / own).max() < spectrum.error <= 0.1
    assert np.array_equal(correlation, result.autocorrelation("M", LAGS, other="P", method="ssa"))
    assert not np.array_equal(correlation, result.autocorrelation("M", LAGS, other="P", method="ssa", seed=1))


def test_an_oscillation_in_step_with_the_records_is_noticed():
    cycle = bme.Network.from_reactions([(f"X{i} -> X{(i + 1) % 60}", 60) for i in range(60)], {"X0": 1})
    half, shares = np.array([[1.0] * 30 + [0.0] * 30]), []
    for step in (1, 0.1):
        records = Records(cycle, half, 20, 128 * step, 128, 0, Budget())
        records.grow(64, np.inf)
        shares.append(records.aliased[0][0] / 0.25)
    assert shares[0] > 0.5
    assert shares[1] < 0.005


def test_the_spectrum_adds_up_to_two_pi_times_the_variance():
    result, angles = bme.steady_state(bme.example("two_state_gene")), np.linspace(-1, 1, 2001)[1:-1] * np.pi / 2
    whole = integrate.trapezoid(result.spectrum("RNA", np.tan(angles)) / np.cos(angles) ** 2, angles)
    assert whole == pytest.approx(2 * np.pi * result.variance["RNA"], rel=1e-3)


@pytest.mark.parametrize("length", [8, 60])
def test_a_chain_of_equal_steps_has_no_eigenvectors_to_go_by(length):
    unit = np.eye(length + 1)[:, :length]
    reactions = [("0 -> 3 X0", 5), *((f"X{i} -> X{i + 1}", 2) for i in range(length - 1)), (f"X{length - 1} -> 0", 2)]
    truth = Linear([(3 * unit[0], 5, None), *((unit[i + 1] - unit[i], 2, i) for i in range(length))])
    result, pair, lags = steady(reactions), ("X0", f"X{length - 1}"), np.linspace(-5, length, 12)
    assert_allclose(result.autocorrelation(pair, lags), truth.correlation(0, length - 1, lags), atol=1e-7)
    assert_allclose(result.spectrum(pair, FREQUENCIES), truth.spectrum(0, length - 1, FREQUENCIES), atol=1e-6)


@pytest.mark.parametrize("size", [6, 36])
def test_stiff_networks(size):
    random, unit = np.random.default_rng(size), np.eye(size)
    links = [(i, (i + 1) % size, float(10 ** random.uniform(-3, 5))) for i in range(size)]
    pairs = links + [(j, i, k) for i, j, k in links]
    result = steady([("0 -> 2 X0", 1), ("X1 -> 0", 0.01), *((f"X{i} -> X{j}", k) for i, j, k in pairs)])
    truth = Linear([(2 * unit[0], 1, None), (-unit[1], 0.01, 1), *((unit[j] - unit[i], k, i) for i, j, k in pairs)])
    lags, frequencies = np.geomspace(1e-6, 1e4, 6), np.geomspace(1e-6, 1e6, 7)
    assert_allclose(result.autocorrelation("X3", lags), truth.correlation(3, 3, lags), atol=1e-4)
    assert_allclose(result.spectrum("X3", frequencies), truth.spectrum(3, 3, frequencies).real, rtol=1e-4)


def test_a_decay_that_rounding_hides_is_not_taken_for_none():
    result = bme.build(
        bme.Network.from_reactions([("0 -> A", 1e7), ("A -> A + B", 1e-7), ("A -> 0", 1e7), ("B -> 0", 1e-7)]),
        2,
        "cumulant",
    ).steady_state()
    with pytest.raises(bme.ModelError, match="too far apart"):
        result.autocorrelation("B", [1e7], method="moments")


def test_huge_counts_and_extreme_arguments():
    result = steady([("0 -> X", 2e20), ("X -> 0", 2)])
    assert_allclose(result.autocorrelation("X", [0.5, 1e300, 1e-300]), [np.exp(-1), 0, 1], atol=1e-12)
    frequencies = np.array([0, 1e-300, 2, 1e14, 1e100])
    assert_allclose(result.spectrum("X", frequencies), 4e20 / (4 + frequencies**2), rtol=1e-7)


def test_random_yields():
    result = bme.steady_state(bme.example("bursty_gene"))
    for method in ("moments", "master"):
        assert_allclose(result.spectrum("Protein", FREQUENCIES, method=method), 32 * 9 / (0.25 + FREQUENCIES**2), 1e-4)


def test_totals():
    reactions = [("-> A", "4"), ("A -> B", "3*A"), ("B -> A", "B"), ("A ->", "A/2"), ("B ->", "B/2")]
    network = bme.read_sbml(
        sbml(reactions, {"A": 0, "B": 0}, {"T": 0, "R": 0}, rules={"T": "2*(A + B) + 7", "R": "A*B"})
    )
    result = bme.steady_state(network)
    assert_allclose(result.autocorrelation("T", LAGS), np.exp(-np.abs(LAGS) / 2), atol=1e-9)
    assert_allclose(result.spectrum("T", FREQUENCIES), 4 * 8 / (0.25 + FREQUENCIES**2), rtol=1e-7)
    with pytest.raises(bme.ModelError, match="no sum of counts"):
        result.autocorrelation("R", LAGS)


@pytest.mark.parametrize("method", ["moments", "master", "ssa"])
def test_a_poisson_start_leaves_a_part_that_never_fades(method):
    reactions, close = [("A -> B", 1), ("B -> A", 3)], 0.03 if method == "ssa" else 1e-6
    fixed, drawn = (steady(reactions, {"A": 20}, poisson_start=is_drawn) for is_drawn in (False, True))
    assert_allclose(fixed.autocorrelation("A", LAGS, method=method), np.exp(-4 * np.abs(LAGS)), atol=close)
    found = drawn.autocorrelation("A", LAGS, method=method)
    assert_allclose(found, 0.75 + 0.25 * np.exp(-4 * np.abs(LAGS)), atol=close)
    assert found.lasting == pytest.approx(0.75, abs=close)
    with pytest.warns(bme.ModelWarning, match="spike at frequency 0"):
        spectrum = drawn.spectrum("A", FREQUENCIES[:-1], method=method, rtol=0.1)
    assert spectrum.trusted
    assert_allclose(spectrum, 15 * 0.25 * 8 / (16 + FREQUENCIES[:-1] ** 2), rtol=4 * close)


@pytest.mark.parametrize("method", ["moments", "master"])
def test_an_outcome_that_chance_has_settled_lasts_for_ever(method):
    result = steady([("A -> B", 1), ("A -> C", 2)], {"A": 12})
    assert_allclose(result.autocorrelation(("B", "C"), LAGS, method=method), -1, atol=1e-6)
    with pytest.warns(bme.ModelWarning, match="spike"):
        assert_allclose(result.spectrum("B", FREQUENCIES, method=method), 0, atol=1e-9)
    with pytest.raises(bme.ModelError, match="'A' does not fluctuate"):
        result.autocorrelation("A", LAGS, method=method)


@pytest.mark.parametrize("method", ["moments", "ssa"])
def test_cells_that_differ(method):
    network = bme.read_sbml(
        sbml([("-> X", "k"), ("X ->", "g*X")], {"X": 0}, {"k": 20, "g": 1}), variation={"g": (1, 0.2)}
    )
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    decays, weights = np.exp(np.sqrt(np.log(1.04)) * nodes) / np.sqrt(1.04), weights / weights.sum()
    means = 20 / decays
    between = weights @ means**2 - (weights @ means) ** 2
    lagged = (np.exp(-np.outer(np.abs(LAGS), decays)) @ (weights * means) + between) / (weights @ means + between)
    result, close = bme.steady_state(network), 0.02 if method == "ssa" else 1e-4
    assert_allclose(result.autocorrelation("X", LAGS, method=method), lagged, atol=close)
    with pytest.warns(bme.ModelWarning, match="spike at frequency 0"):
        spectrum = result.spectrum("X", FREQUENCIES[:-1], method=method, rtol=0.1)
    assert_allclose(spectrum, 40 / np.add.outer(FREQUENCIES[:-1] ** 2, decays**2) @ weights, rtol=5 * close)
    assert spectrum.lasting == pytest.approx(between / (weights @ means + between), abs=close)


@pytest.mark.parametrize("method", ["moments", "master", "ssa"])
def test_the_rates_are_those_after_the_last_event(method):
    events = [("time > 5", {"g": "2"})]
    network = bme.read_sbml(sbml([("-> X", "9"), ("X ->", "g*X")], {"X": 0}, {"g": 1}, events=events))
    found = bme.steady_state(network).autocorrelation("X", LAGS, method=method)
    assert_allclose(found, np.exp(-2 * np.abs(LAGS)), atol=max(found.error, 1e-6))


def test_runs_tell_of_no_spike_where_nothing_lasts():
    result = steady([("0 -> X", 5), ("X -> 0", 1), ("A -> B", 1), ("B -> A", 1)], {"A": 5}, poisson_start=True)
    assert result.spectrum("X", [0, 1], method="ssa", rtol=0.1).lasting == 0


def test_a_product_that_piles_up_downstream_does_not_matter():
    network = bme.Network.from_reactions([("0 -> A", 3), ("A -> B", 1)])
    result = bme.steady_state(network, outputs=["A"])
    assert_allclose(result.autocorrelation("A", [1]), np.exp(-1))
    with pytest.raises(bme.ModelError, match="no steady state"):
        result.autocorrelation("B", [1], time_budget=2)
