"""The Gillespie ensemble and the master equation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from truth import master_equation, mean_and_sd, network_of, random_paths, table

import sbml_bme as bme
from sbml_bme.sampling import gillespie

TIMES = [0, 0.5, 2]


@pytest.mark.parametrize("seed", range(6))
def test_both_agree_with_a_plain_master_equation(seed):
    paths, counts = random_paths(seed, closed=True)
    network, (mean, sd) = network_of(paths, counts), mean_and_sd(*master_equation(paths, counts, TIMES))
    assert_allclose(table(bme.master_equation(network, TIMES)), (mean, sd), atol=1e-5)
    sampled = bme.gillespie(network, TIMES, runs=20_000, seed=seed)
    for k, name in enumerate(network.species):
        assert np.all(np.abs(sampled.mean[name] - mean[:, k]) <= 5 * sampled.mean_se[name] + 1e-3)
        assert np.all(np.abs(sampled.sd[name] - sd[:, k]) <= 5 * sampled.sd_se[name] + 1e-2)


def test_a_seed_gives_the_same_runs_on_any_number_of_cores(monkeypatch):
    def means(cores, seed):
        monkeypatch.setattr(gillespie, "cores", lambda: cores)
        return bme.gillespie(bme.example("gene_expression"), TIMES, runs=3000, seed=seed).mean["Protein"]

    assert_array_equal(means(1, 7), means(5, 7))
    assert means(1, 7)[-1] != means(1, 8)[-1]


def test_standard_errors_match_the_spread_between_ensembles():
    results = [bme.gillespie(bme.example("birth_death"), [0, 1], runs=200, seed=seed) for seed in range(100)]
    for value, error in (("mean", "mean_se"), ("sd", "sd_se")):
        spread = np.std([getattr(result, value)["X"][-1] for result in results])
        assert spread == pytest.approx(np.mean([getattr(result, error)["X"][-1] for result in results]), rel=0.25)


@pytest.mark.parametrize("method", ["moments", "ssa", "master"])
def test_every_method_takes_new_values_and_outputs(method):
    result = bme.solve(
        bme.example("gene_expression"),
        [0, 1],
        method=method,
        parameters={"k_transcribe": 1, "k_translate": 0.5},
        outputs=["mRNA"],
    )
    assert list(result.mean) == ["mRNA"]
    assert result.mean["mRNA"][-1] == pytest.approx(1 - np.exp(-1), rel=0.05)


def test_a_sampled_steady_state():
    result = bme.steady_state(bme.example("birth_death"), method="ssa", runs=4000)
    assert abs(result.mean["X"] - 20) < 5 * result.mean_se["X"]
    assert abs(result.sd["X"] - 20**0.5) < 5 * result.sd_se["X"]


@pytest.mark.parametrize("method", ["ssa", "master"])
def test_a_mole_of_molecules_is_refused(method):
    with pytest.raises(bme.ModelError, match="moment equations"):
        bme.solve(bme.example("birth_death", {"X": 6e23}), TIMES, method=method)


def test_an_early_pulse_counts_however_far_off_the_end_is():
    result = bme.gillespie(bme.Network.from_reactions([("0 -> X", "10*exp(-time)")]), [1e15], runs=4000)
    assert abs(result.mean["X"][0] - 10) < 4 * result.mean_se["X"][0]
