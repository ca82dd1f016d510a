"""Autocorrelations and spectra of nonlinear networks, against a plain master equation."""

import warnings

import numpy as np
import pytest
from lagged_truth import Chain
from numpy.testing import assert_allclose
from sbml_text import sbml
from scipy import linalg

import sbml_bme as bme

pytestmark = [pytest.mark.usefixtures("no_clock"), pytest.mark.filterwarnings("ignore:.*stops at a capacity")]

LAGS, FREQUENCIES = np.linspace(0, 10, 11), np.array([1e-8, 0.01, 0.3, 1, 20])


def brusselator(size, b):
    autocatalysis = ("2 X + Y -> 3 X", f"{1 / size**2}*X*(X-1)*Y")
    return [("0 -> X", f"{size}"), ("X -> 0", "X"), ("X -> Y", f"{b}*X"), autocatalysis], {"X": size, "Y": size}


def logistic(size, founders):
    crowding = ("2 X -> X", f"{1 / size}*X*(X-1)")
    return [("X -> 2 X", "2*X"), ("X -> 0", "X"), crowding, ("0 -> X", f"{founders}")], {"X": size}, [3 * size + 60]


SCHLOGL = [
    ("0 -> X", "14.4"),
    ("2 X -> 3 X", "0.098*X*(X-1)"),
    ("3 X -> 2 X", "0.001*X*(X-1)*(X-2)"),
    ("X -> 0", "2.52*X"),
]
NETWORKS = {
    "repression": (
        [("0 -> Y", "8/(1 + (X/15)^2)"), ("Y -> 0", "Y"), ("Y -> Y + X", "2*Y"), ("X -> 0", "0.5*X")],
        {"X": 0, "Y": 0},
        [70, 24],
    ),
    "saturation": ([("0 -> X", "40"), ("X -> 0", "60*X/(15 + X)")], {"X": 0}, [250]),
    "scarce pairs": ([("0 -> X", "0.5"), ("X -> 0", "X"), ("2 X -> 0", "2*X*(X-1)")], {"X": 0}, [15]),
    "gene state": (
        [("F -> G", "0.02*X*F"), ("G -> F", "0.5*G"), ("F -> F + X", "30*F"), ("G -> G + X", "15*G"), ("X -> 0", "X")],
        {"X": 0, "F": 1, "G": 0},
        [90, 1, 1],
    ),
    "slow gene": (
        [("0 -> G", "1e-6*X*(1-G)"), ("G -> 0", "1e-4*G"), ("0 -> X", "50 - 20*G"), ("X -> 0", "X")],
        {"X": 0, "G": 0},
        [130, 1],
    ),
    "two states": (SCHLOGL, {"X": 8}, [160]),
    "threshold": ([("0 -> X", "piecewise(60, X < 40, 20)"), ("X -> 0", "X")], {"X": 0}, [100]),
    "rare extinction": logistic(60, 1e-4),
    "oscillator": (*brusselator(5, 2.6), [85, 85]),
}


def assert_right(result, truth, **options):
    correlation, spectrum = result.autocorrelation("X", LAGS, **options), result.spectrum("X", FREQUENCIES, **options)
    assert np.abs(correlation - truth.correlation("X", "X", 10, 11)).max() < min(2 * correlation.error + 1e-4, 0.02)
    assert np.abs(spectrum / truth.spectrum("X", FREQUENCIES) - 1).max() < min(2 * spectrum.error + 1e-4, 0.02)
    return spectrum


@pytest.mark.parametrize("name", NETWORKS)
def test_they_are_trusted_and_within_their_error(name):
    truth = Chain(*NETWORKS[name])
    assert_right(bme.steady_state(truth.network), truth)


@pytest.mark.parametrize(
    ("name", "closure"), [("repression", "cumulant"), ("scarce pairs", "zero"), ("gene state", "conditional")]
)
def test_each_closure_is_linearised(name, closure):
    truth = Chain(*NETWORKS[name])
    result = bme.steady_state(truth.network, closure=closure)
    assert assert_right(result, truth, method="moments", rtol=0.002).method.startswith(closure)


def test_an_oscillator_has_a_peak_and_runs_follow_its_phase():
    truth = Chain(*NETWORKS["oscillator"])
    result = bme.master_equation(truth.network)
    spectrum = result.spectrum("X")
    assert 0.5 < spectrum.frequencies[spectrum.argmax()] < 1.2
    assert spectrum.max() > 3 * spectrum[0]
    for a, b, sign in (("X", "Y", 1), ("Y", "X", -1)):
        found = result.autocorrelation("X", sign * LAGS, other="Y", method="ssa")
        assert_allclose(found, truth.correlation(a, b, 10, 11), atol=0.02)


@pytest.mark.parametrize(("size", "founders"), [(60, 1e-4), (80, 1e-6)])
def test_a_rare_state_that_lasts_is_flagged_though_the_variance_is_right(size, founders):
    truth = Chain(*logistic(size, founders))
    result = bme.build(truth.network, 4, "cumulant").steady_state()
    with pytest.warns(bme.ModelWarning, match="NOT TRUSTED.*die out"):
        spectrum = result.spectrum("X", FREQUENCIES, method="ssa", rtol=0.05)
    assert not spectrum.trusted
    assert spectrum.error == np.inf
    with pytest.raises(bme.SolverError, match="No closure gives"):
        result.spectrum("X", FREQUENCIES, method="moments", rtol=0.05)


@pytest.mark.parametrize("method", ["auto", "ssa"])
def test_a_second_resting_state_that_no_run_meets_is_flagged(method):
    network = bme.Network.from_reactions([("0 -> X", "30 + 50*X^12/(62^12 + X^12)"), ("X -> 0", "X")], {"X": 30})
    result = bme.build(network, 2, "cumulant").steady_state()
    with pytest.warns(bme.ModelWarning, match="NOT TRUSTED.*can also switch"):
        assert not result.autocorrelation("X", LAGS, method=method).trusted


def test_runs_follow_an_oscillator_whose_rate_equations_never_settle():
    reactions = [("0 -> X", 40), ("X -> 0", 1), ("X -> Y", 2.6), ("2 X + Y -> 3 X", 2 / 40**2)]
    result = bme.steady_state(bme.Network.from_reactions(reactions, {"X": 40, "Y": 40}), method="ssa", runs=100)
    assert result.settling_time < 1_000
    found = result.autocorrelation("X", np.linspace(0, 10, 41), method="ssa")
    assert found[10:].max() > 0.2
    assert 5.5 < found.lags[10 + found[10:].argmax()] < 7.5


def test_a_stiff_master_equation():
    pairing = [("2 X -> Y", "1e4*X*(X-1)"), ("Y -> 2 X", "1e5*Y")]
    truth = Chain([("0 -> X", "6"), *pairing, ("X -> 0", "X")], {"X": 0, "Y": 0}, [30, 25])
    result, frequencies = bme.master_equation(truth.network), np.geomspace(0.01, 1e7, 10)
    assert_allclose(result.spectrum("X", frequencies), truth.spectrum("X", frequencies), rtol=1e-4)
    for last in (1e-5, 10):
        found = result.autocorrelation("X", np.linspace(0, last, 11), other="Y")
        assert_allclose(found, truth.correlation("X", "Y", last, 11), atol=1e-4)


def test_a_curve_that_contradicts_its_steady_state_says_so():
    truth = Chain(*logistic(60, 1e-6))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bme.ModelWarning)
        result = bme.steady_state(truth.network)
        found = result.autocorrelation("X", LAGS)
    assert_allclose(found, truth.correlation("X", "X", 10, 11), atol=1e-3)
    assert found.trusted == (abs(result.sd["X"] - 14.79) < 0.2) or not result.trusted


def test_an_unchecked_truncation_does_not_set_the_curve():
    truth = Chain(*NETWORKS["two states"])
    assert_right(bme.build(truth.network, 2, "cumulant").steady_state(), truth)


def test_with_vast_counts_it_is_the_linear_noise_approximation():
    result = bme.steady_state(bme.Network.from_reactions([("0 -> X", 2e20), ("2 X -> 0", 2e-20)]))
    assert_allclose(result.autocorrelation("X", LAGS), np.exp(-4 * LAGS), atol=1e-6)
    assert_allclose(result.spectrum("X", FREQUENCIES), 6e20 / (16 + FREQUENCIES**2), rtol=1e-6)


def test_a_conserved_total_that_a_poisson_start_has_drawn():
    network = bme.Network.from_reactions([("2 A -> B", 0.05), ("B -> 2 A", 1)], {"A": 40}, poisson_start=True)
    result = bme.steady_state(network)
    closed, exact = (result.autocorrelation("A", LAGS / 5, method=method) for method in ("auto", "master"))
    assert_allclose(closed, exact, atol=0.005)
    assert 0.2 < exact.lasting == pytest.approx(exact[-1], abs=0.005)


@pytest.mark.parametrize("method", ["auto", "ssa"])
def test_an_event_on_counts(method):
    text = sbml([("-> X", "5"), ("X ->", "X/4")], {"X": 0}, events=[("X > 5", {"X": "floor(X/2)"})])
    counts, matrix = np.arange(6), np.diag([5.0] * 5, -1) + np.diag(np.arange(1, 6) / 4, 1)
    matrix[3, 5] += 5
    matrix -= np.diag(matrix.sum(axis=0))
    p = linalg.expm(100 * matrix)[:, 0]
    x, result = counts - p @ counts, bme.steady_state(bme.read_sbml(text))
    truth = [x @ linalg.expm(matrix * lag) @ (p * x) / (p @ x**2) for lag in LAGS / 8]
    assert_allclose(result.autocorrelation("X", LAGS / 8, method=method), truth, atol=0.02 if method == "ssa" else 1e-6)
    with pytest.raises(bme.ModelError, match="cannot follow an event"):
        result.autocorrelation("X", LAGS, method="moments")


def test_too_few_runs_are_flagged_with_what_it_would_take():
    result = bme.steady_state(bme.example("birth_death"))
    with pytest.warns(bme.ModelWarning, match="It takes about .* runs to reach rtol 0.001.*time_budget"):
        found = result.autocorrelation("X", [1, 2], method="ssa", rtol=0.001, time_budget=0.3)
    assert np.abs(found - np.exp([-0.5, -1])).max() < found.error
