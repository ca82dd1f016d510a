"""Distributions: right, or flagged."""

import numpy as np
import pytest
from sbml_text import CASES
from scipy.linalg import expm
from scipy.stats import binom, nbinom, poisson
from truth import master_equation, network_of

import sbml_bme as bme
from sbml_bme.analysis import distributions
from sbml_bme.analysis.reconstruction import Shape, reconstructed

TIMES = np.linspace(0, 6, 4)
AMPLE = 600  # seconds, so that no test depends on the clock


def total_variation(found, exact):
    """`exact` holds the probabilities from count 0 up."""
    size = max(len(exact), found.counts[-1] + 1)
    return (
        np.abs(np.bincount(found.counts, found.probabilities, size) - np.pad(exact, (0, size - len(exact)))).sum() / 2
    )


def bursts(k_burst, b):
    result = bme.steady_state(bme.example("bursty_gene", {"k_burst": k_burst, "b": b, "k_decay": 1}))
    return result, nbinom.pmf(np.arange(50 * b), k_burst, 1 / (1 + b))


@pytest.fixture
def no_master(monkeypatch):
    monkeypatch.setattr(distributions, "MASTER_BYTES", 1)


def test_rare_bursts_come_from_the_master_equation():
    result, exact = bursts(0.1, 20)
    found = result.distribution("Protein", time_budget=AMPLE)
    assert found[0] == pytest.approx(0.7375, abs=1e-4)
    assert total_variation(found, exact) < 1e-4
    assert found.trusted


@pytest.mark.usefixtures("no_master")
def test_a_wrong_reconstruction_gives_way_to_runs(monkeypatch):
    monkeypatch.setattr(distributions, "MOST_RUNS", 80_000)
    result, exact = bursts(0.2, 200)
    found = result.distribution("Protein", time_budget=AMPLE)
    assert found[0] == pytest.approx(0.346, abs=0.005)
    assert total_variation(found, exact) == pytest.approx(found.error, rel=0.2)
    assert found.trusted


HARD = {
    "bursts of a fixed size": ([((0,), (15,), 0.3), ((1,), (0,), 0.05)], (0,), 0),
    "slow promoter with three states": (
        [
            ((1, 0, 0, 0), (0, 1, 0, 0), 0.2),
            ((0, 1, 0, 0), (0, 0, 1, 0), 0.1),
            ((0, 1, 0, 0), (0, 1, 0, 1), 10),
            ((0, 0, 1, 0), (0, 0, 1, 1), 40),
            ((0, 0, 0, 1), (0, 0, 0, 0), 2),
        ],
        (1, 0, 0, 0),
        3,
    ),
}


@pytest.mark.parametrize("memory", [distributions.MASTER_BYTES, 1])
@pytest.mark.parametrize("name", HARD)
def test_combs_and_several_modes(name, memory, monkeypatch):
    monkeypatch.setattr(distributions, "MASTER_BYTES", memory)
    paths, counts, species = HARD[name]
    network, n = network_of(paths, counts), np.arange(200)
    loss, make = np.diag(n[1:], 1) - np.diag(n), lambda size: np.eye(200, k=-size) - np.eye(200)
    if species:
        gene = np.array([[-0.2, 0, 0], [0.2, -0.1, 0], [0, 0.1, 0]])
        generator = np.kron(gene, np.eye(200)) + np.kron(np.diag([0, 10, 40]), make(1)) + np.kron(np.eye(3), 2 * loss)
    else:
        generator = 0.3 * make(15) + 0.05 * loss
    exact = expm(4 * generator)[:, 0].reshape(-1, 200).sum(axis=0)
    found = bme.solve(network, TIMES).distribution(network.species[species], 4, time_budget=AMPLE)
    assert total_variation(found, exact) < (0.02 if memory == 1 else 1e-4)


@pytest.mark.usefixtures("no_master")
def test_a_good_reconstruction_is_kept_for_being_smooth():
    result = bme.solve(bme.Network.from_reactions([("0 -> X", 300)], {}), [0, 1])
    found = result.distribution("X", time_budget=AMPLE)
    assert (found.method, found.trusted) == ("maximum entropy", True)
    assert total_variation(found, poisson.pmf(np.arange(600), 300)) < 1e-3


@pytest.mark.parametrize(
    "truth",
    [
        poisson.pmf(np.arange(21_000), 20_020),  # a shift of a seventh of an SD
        poisson.pmf(np.arange(21_000), 20_000) * (1 + 0.3 * (-1) ** np.arange(21_000)),
        0.95 * poisson.pmf(np.arange(21_000), 20_000) + 0.05 * (np.arange(21_000) == 0),
    ],
    ids=["shift", "parity", "silent cells"],
)
def test_the_check_measures_a_guess_that_is_slightly_wrong(truth):
    counts, runs = np.arange(len(truth)), distributions.FIRST_RUNS
    tally = distributions._Tally(
        Shape.of(counts, np.random.default_rng(1).multinomial(runs, truth / truth.sum()), ""), runs
    )
    guess = Shape.of(counts, poisson.pmf(counts, 20_000), "")
    assert tally.checked(guess).error == pytest.approx(total_variation(guess, truth), rel=0.25)
    assert not tally.checked(guess).trusted
    assert tally.checked(Shape.of(counts, truth, "")).error < 0.015


def test_what_nothing_can_check_is_flagged():
    result = bme.solve(bme.example("birth_death", {"k_birth": 1e9}), [0, 50])
    with pytest.warns(bme.ModelWarning, match="NOT TRUSTED: it could not be checked.*time_budget"):
        found = result.distribution("X", time_budget=0.2)
    assert not found.trusted
    assert found.counts @ found.probabilities == pytest.approx(2e9)
    with pytest.raises(bme.ModelError, match="too many values"):
        bme.solve(bme.example("birth_death", {"k_birth": 1e14}), [0, 50]).distribution("X")


def test_a_low_order_or_a_low_cap_does_not_spoil_the_distribution():
    network = bme.example("birth_death", {"k_birth": 5})
    with pytest.warns(bme.ModelWarning, match="cap"):
        capped = bme.master_equation(network, caps={"X": 9})
    for result in (capped, bme.build(network, 1).steady_state(), bme.steady_state(network, outputs=["X"])):
        assert total_variation(result.distribution("X"), poisson.pmf(np.arange(60), 10)) < 1e-5


@pytest.mark.parametrize("start", ["plain", "poisson", "steady"])
def test_species_downstream_do_not_put_the_master_equation_out_of_reach(start):
    reactions = [("0 -> M", "k"), ("M -> geometric(50) P", 1), ("P -> Q", 0.1), ("Q -> 0", 0.1)]
    network = bme.Network.from_reactions(
        reactions, {"M": 4 * (start == "poisson")}, {"k": 2}, poisson_start=start == "poisson"
    )
    network = network.with_steady_start({"k": 4}) if start == "steady" else network
    found = bme.build(network, 2, "cumulant").solve([0, 1]).distribution("M", time_budget=AMPLE)
    mean = 2 + (4 * (start != "plain") - 2) / np.e
    assert total_variation(found, poisson.pmf(np.arange(40), mean)) < 1e-5


def test_a_sample_gives_its_own_histogram_and_error():
    network = bme.Network.from_reactions([("A -> 0", 1)], {"A": 20})
    found = bme.gillespie(network, [0, 1]).distribution("A")
    assert total_variation(found, binom.pmf(np.arange(21), 20, 1 / np.e)) < 2 * found.error < 0.03
    assert not bme.gillespie(network, [0, 1], runs=100).distribution("A").trusted
    assert bme.build(network, 4, "cumulant").solve([0, 1]).distribution("A", time=0)[20] == 1


@pytest.mark.parametrize(
    ("births", "order", "method"),
    [(0.1, 8, "binomial inversion"), (1.5, 4, "maximum entropy"), (500, 4, "maximum entropy")],
)
def test_birth_and_death_is_reconstructed_as_poisson(births, order, method):
    found = reconstructed(
        bme.build(bme.example("birth_death", {"k_birth": births}), order, "cumulant").steady_state(), 0, 0
    )
    assert found.method == method
    assert total_variation(found, poisson.pmf(np.arange(1300), 2 * births)) < 0.005


@pytest.mark.parametrize("species", [0, 1])
def test_a_reconstruction_keeps_the_parity_of_dimerisation(species):
    paths, counts = [((2, 0), (0, 1), 0.02), ((0, 1), (2, 0), 0.3)], (30, 0)
    states, p = master_equation(paths, counts, TIMES)
    found = reconstructed(bme.build(network_of(paths, counts), 4, "cumulant").solve(TIMES), species, 1)
    assert total_variation(found, np.bincount(states[:, species], p[1])) < 0.01


def test_a_slow_gene_is_reconstructed_with_two_modes():
    network, times = bme.read_sbml(CASES / "gene_negative_slow.xml"), [0, 50]
    exact = bme.master_equation(network, times).distribution(network.species[-1])
    # Order 3 passes at this rtol, and is too low for the shape.
    for result in (bme.build(network, 4, "conditional").solve(times), bme.solve(network, times, 0.1, order=3)):
        found = reconstructed(result, len(network.species) - 1, 1)
        assert "2 states" in found.method
        assert total_variation(found, exact.probabilities) < 0.02
