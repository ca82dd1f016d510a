"""One gene's likelihood, its gradient and its intervals, against closed forms and the master equation."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import sbml_bme as bme
from sbml_bme.fitting.genes import gene, histogram
from sbml_bme.fitting.genes.cells import Cells
from sbml_bme.fitting.genes.likelihood import Goal, Likelihood
from sbml_bme.fitting.genes.model import gene_model

TWO_STATE = bme.example("two_state_gene", {"k_decay": 1})
BOUNDS = {"k_on": (0.01, 100), "k_off": (0.01, 1000), "k_make": (0.1, 10_000)}
DECAY = ("M -> 0", 1)
SWITCH = [("Off -> On", "a"), ("On -> Off", "b")]
# The reactions, the start, and the values, all of which are estimated.
NETWORKS = {
    "one state": ([("0 -> M", "k"), DECAY], {}, {"k": 12}),
    "bursts": ([("0 -> geometric(b) M", "a"), DECAY], {}, {"a": 1.5, "b": 6}),
    "poisson bursts": ([("0 -> poisson(b) M", "a"), DECAY], {}, {"a": 1.5, "b": 6}),
    "binomial bursts": ([("0 -> binomial(9, b) M", "a"), DECAY], {}, {"a": 2, "b": 0.09}),
    "shaped bursts": ([("0 -> negative_binomial(b, 3) M", "a"), DECAY], {}, {"a": 2, "b": 5}),
    "bursts of two kinds": (
        [("0 -> M + geometric(b) M", "a"), ("Off -> On + geometric(20) M", 0.2), ("On -> Off", 1), DECAY],
        {"Off": 1},
        {"a": 2, "b": 2},
    ),
    "pairs": ([("0 -> 2 M", "k"), ("2 M -> M", "c"), DECAY], {}, {"k": 15, "c": 0.2}),
    "two copies": ([*SWITCH, ("On -> On + M", "k"), DECAY], {"Off": 2}, {"a": 0.4, "b": 1, "k": 30}),
    "three states": (
        [*SWITCH, ("Off -> Shut", "c"), ("Shut -> Off", 0.1), ("On -> On + M", "k"), DECAY],
        {"Off": 1},
        {"a": 2, "b": 2, "c": 0.1, "k": 40},
    ),
    "hill feedback": ([("0 -> geometric(b) M", "a/(1 + (M/20)^2)"), DECAY], {}, {"a": 4, "b": 4}),
    "binding": (
        [("On + M -> Off", "b"), ("Off -> On + M", "a"), ("On -> On + M", "k"), DECAY],
        {"On": 1},
        {"a": 0.5, "b": 0.04, "k": 30},
    ),
    "feedback by protein": (
        [("0 -> M", "k/(1 + P/8)"), ("M -> M + P", 1), ("P -> 0", 1), DECAY],
        {},
        {"k": 8},
    ),
    "splicing, and a protein": (
        [("0 -> geometric(b) U", "a"), ("U -> M", 4), DECAY, ("M -> M + P", 100), ("P -> 0", 0.01)],
        {},
        {"a": 2, "b": 1.5},
    ),
}


def beta_poisson(counts, shares, on, off, make):
    """ln P, with Kummer's transformation to keep every term positive."""
    level = make * shares
    rising = special.betaln(on + counts, off) - special.betaln(on, off)
    return stats.poisson.logpmf(counts, level) + rising + np.log(special.hyp1f1(off, on + off + counts, level))


def sampled(rates, cells, seed):
    rng = np.random.default_rng(seed)
    shares = np.minimum(rng.lognormal(-1.3, 0.5, cells), 1)
    return rng.poisson(shares * rates[2] * rng.beta(*rates[:2], cells)), shares


def prepared(network, bounds, counts, shares, species=None):
    model = gene_model(network, species, bounds, shares.max())
    return model, Cells.of(counts, *np.unique(shares / model.scale, return_inverse=True))


@pytest.mark.parametrize("rates", [(0.3, 0.6, 25), (2, 30, 300), (0.05, 0.02, 400), (5, 1, 2)])
def test_each_cell_has_its_beta_poisson_probability(rates):
    counts, shares = sampled(rates, 300, 1)
    model, cells = prepared(TWO_STATE, BOUNDS, counts, shares)
    likelihood, point = Likelihood(model, (1, 1, 700), cells.shared(5)), np.log(rates)
    chance, higher = likelihood.each_cell(point, cells)
    truth = beta_poisson(cells.seen, cells.shares * model.scale, *rates)
    assert np.log(chance) == pytest.approx(truth, abs=1e-9)
    below = beta_poisson(np.arange(cells.seen[-1] + 1), cells.shares[-1] * model.scale, *rates)
    assert higher[-1] == pytest.approx(1 - np.exp(below).sum(), abs=1e-9)
    assert likelihood.misfit(point) == pytest.approx(-truth @ cells.weights, abs=0.01)


def test_bursts_give_the_negative_binomial():
    rng = np.random.default_rng(2)
    shares = rng.uniform(0.02, 0.1, 500)
    counts = rng.negative_binomial(0.7, 1 / (1 + 80 * shares))
    network = bme.Network.from_reactions(*NETWORKS["bursts"])
    fit = gene.fit_gene(*prepared(network, {"a": (0.01, 100), "b": (0.1, 1e4)}, counts, shares))

    def misfit(x):
        return -stats.nbinom.logpmf(counts, np.exp(x[0]), 1 / (1 + np.exp(x[1]) * shares)).sum()

    best = optimize.minimize(misfit, [0, 4], method="Nelder-Mead")
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=0.01)
    assert [x for x, *_ in fit.estimates] == pytest.approx(np.exp(best.x)[[0, 1, 1, 0]], rel=0.01)
    assert fit.bursts_trusted


@pytest.mark.parametrize("name", NETWORKS)
def test_any_small_network_agrees_with_the_master_equation(name):
    reactions, start, values = NETWORKS[name]
    network = bme.Network.from_reactions(reactions, start, values)
    upstream = bme.Network.from_reactions(reactions[:3], start, values) if "splicing" in name else network
    rng, bounds = np.random.default_rng(3), {x: (value / 10, value * 10) for x, value in values.items()}

    def distribution(values):
        return bme.master_equation(upstream.with_parameters(values)).distribution("M").probabilities.clip(0)

    p, shares = distribution(values), rng.uniform(0.3, 0.8, 600)
    counts = rng.binomial(rng.choice(len(p), 600, p=p / p.sum()), shares)
    model, cells = prepared(network, bounds, counts, shares, "M")
    fit = gene.fit_gene(model, cells)
    p = distribution({x: own[0] for x, own in zip(values, fit.estimates, strict=False)})
    truth = np.log(stats.binom.pmf(counts[:, None], np.arange(len(p)), shares[:, None]) @ p).sum()
    assert fit.log_likelihood == pytest.approx(truth, abs=0.02)
    assert fit.problems.keys() <= {gene.UNDETERMINED}
    for value, (x, low, high) in zip(values.values(), fit.estimates, strict=False):
        assert x * (low / x) ** 2 <= value <= x * (high / x) ** 2

    likelihood, point = Likelihood(model, gene.first_caps(model, 20), cells.shared(3)), model.unknowns.start + 0.2
    found, _ = likelihood.descend(point, Goal(tolerance=np.inf))
    steps = 1e-5 * np.eye(len(point))
    slopes = [(likelihood.misfit(point + step) - likelihood.misfit(point - step)) / 2e-5 for step in steps]
    assert found.misfit[0, 1:] == pytest.approx(slopes, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("rates", [(0.5, 1, 40), (1, 50, 500)])
def test_an_interval_ends_where_the_profile_has_fallen_by_1_92(rates):
    counts, shares = sampled(rates, 400, 4)
    bounds = {**BOUNDS, "k_off": (0.01, 60), "k_make": (0.1, 650)}  # within which hyp1f1 does not overflow
    fit, limits = gene.fit_gene(*prepared(TWO_STATE, bounds, counts, shares)), np.log(list(bounds.values()))
    best, closed = np.log([x for x, *_ in fit.estimates[:3]]), 0
    for direction, (_, *ends) in zip([*np.eye(3), [0, -1, 1]], fit.estimates, strict=False):
        for end in np.log(ends):
            found = optimize.minimize(
                lambda x: -beta_poisson(counts, shares, *np.exp(x)).sum(),
                best,
                method="SLSQP",
                bounds=limits,
                constraints=optimize.LinearConstraint([direction], end, end),
            )
            is_open = np.isclose(end, limits).any()
            closed += not is_open
            fall = fit.log_likelihood + found.fun
            assert fall < 1.92 if is_open else fall == pytest.approx(1.92, abs=0.03)
    assert closed >= 6
    assert list(fit.problems) == [gene.UNDETERMINED] * (rates[1] > 1)
    # The low bounds cut off the limit of short bursts, which the second gene needs.
    assert fit.bursts_trusted == (rates[1] == 1)


def test_caps_that_are_too_low_are_raised(monkeypatch):
    counts, shares = sampled((0.5, 5, 150), 500, 5)
    given = prepared(TWO_STATE, BOUNDS, counts, shares)
    expected = gene.fit_gene(*given)
    monkeypatch.setattr(gene, "first_caps", lambda *_: (1, 1, int(counts.max())))
    monkeypatch.setattr(gene, "FIRST_NODES", 1)
    assert np.array(gene.fit_gene(*given).estimates) == pytest.approx(np.array(expected.estimates), rel=0.02)


def test_the_test_of_histograms_keeps_its_level_and_sees_a_wrong_model():
    rng, shares = np.random.default_rng(6), np.linspace(0.1, 0.5, 1000)

    def p_value(counts, mean):
        cells = Cells.of(counts, shares, np.arange(1000))
        truth = stats.poisson(mean * cells.shares)
        return histogram.p_value(cells, truth.pmf(cells.seen), truth.sf(cells.seen))

    for mean in (0.3, 5, 100):
        assert 0.005 < np.mean([p_value(rng.poisson(mean * shares), mean) < 0.1 for _ in range(150)]) < 0.15
    assert p_value(rng.poisson(5 * shares * rng.gamma(3, 1 / 3, 1000)), 5) < 1e-3
    assert p_value(rng.poisson(5 * shares.mean(), 1000), 5) < 1e-3  # the efficiencies play no part
    assert p_value(np.append(30, rng.poisson(5 * shares[1:])), 5) < 1e-3
