"""The likelihood of whole distributions against closed forms, and its gradients against differences."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sbml_text import sbml
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.special import roots_hermitenorm, roots_jacobi
from scipy.stats import binom, nbinom, poisson

import sbml_bme as bme
from sbml_bme.fitting.data.cells import read_cells
from sbml_bme.fitting.likelihoods.detection import detection_of
from sbml_bme.fitting.likelihoods.distribution import DistributionLikelihood
from sbml_bme.fitting.parameters import unknowns_of
from sbml_bme.runtime.budget import Budget

network_of = bme.Network.from_reactions
BIRTH = network_of([("0 -> X", "k"), ("X -> 0", "d")], {}, {"k": 12, "d": 0.8})
# At the steady state A = U + W and B = V + W, with independent Poisson counts of means 4, 2 and 3.
PAIR = network_of([("0 -> A + B", "c"), ("0 -> A", "a"), ("0 -> B", 2)], {}, {"a": 4, "c": 3})
BURSTS = bme.example("bursty_gene", {"k_burst": 0.7, "b": 9, "k_decay": 1})


@pytest.fixture
def random():
    return np.random.default_rng(5)


@pytest.fixture
def table(tmp_path):
    def written(**columns):
        rows = np.column_stack(np.broadcast_arrays(*columns.values())).tolist()
        lines = [",".join(columns), *(",".join("" if np.isnan(x) else f"{x:.17g}" for x in row) for row in rows)]
        (path := tmp_path / "cells.csv").write_text("\n".join(lines))
        return path

    return written


def likelihood_of(network, path, names, efficiency=None, columns=None):
    values = network.values | {"q": 0.4}
    bounds = {name: (values[name] / 100, 1 if name == "q" else values[name] * 100) for name in names}
    cells = read_cells(network, path, columns or {}, (), None, efficiency is not None)
    detection = detection_of(network, cells, efficiency, bounds)
    unknowns = unknowns_of(network, bounds, detection.efficiencies, (), varies_doses=True)
    return DistributionLikelihood.of(network, cells, unknowns, detection, Budget()), np.log([values[x] for x in names])


def agrees(found, logs):
    assert found == pytest.approx(np.sum(logs), abs=1e-5 * len(logs))


def check_gradient(likelihood, point, truth=None):
    """Against differences of the closed form, if there is one."""
    likelihood = likelihood.widened(point)
    if truth:
        agrees(likelihood.log_likelihood(point), truth(*np.exp(point)))
    total = (lambda x: np.sum(truth(*np.exp(x)))) if truth else likelihood.log_likelihood
    step = 1e-5 if truth else 1e-3
    differences = [(total(point + x) - total(point - x)) / (2 * step) for x in step * np.eye(len(point))]
    errors = np.sqrt(likelihood.information(point).diagonal())
    assert_allclose(likelihood.scores(point).sum(axis=0) / errors, differences / errors, atol=3e-3, rtol=1e-3)


def pair_logs(first, second, a=4, c=3, b=2):
    shared = np.arange(40)[:, None]
    return np.log((poisson.pmf(shared, c) * poisson.pmf(first - shared, a) * poisson.pmf(second - shared, b)).sum(0))


@pytest.mark.parametrize("efficiency", [1, 0.07])
def test_poisson_over_time_and_at_the_steady_state(table, random, efficiency):
    times = np.repeat([0, 0.01, 0.5, 3, np.inf], 40)
    means = efficiency * 15 * -np.expm1(-0.8 * times)
    counts = random.poisson(means)
    agrees(bme.log_likelihood(BIRTH, table(time=times, X=counts), efficiency=efficiency), poisson.logpmf(counts, means))


@pytest.mark.parametrize("time", [0.3, np.inf])
@pytest.mark.parametrize("efficiency", [1, 0.3])
def test_cells_far_in_a_tail_keep_their_digits(table, time, efficiency):
    counts, mean = np.array([0, 1, 2, 3, 30, 55]), efficiency * 15 * -np.expm1(-0.8 * time)
    found = bme.log_likelihood(BIRTH, table(time=time, X=counts), efficiency=efficiency)
    agrees(found, poisson.logpmf(counts, mean))


@pytest.mark.parametrize(("k", "b", "efficiency"), [(0.05, 50, 1), (3, 4, 0.2)])
def test_bursts_are_negative_binomial(table, random, k, b, efficiency):
    counts = random.negative_binomial(k, 1 / (1 + b * efficiency), 150)
    network = BURSTS.with_parameters({"k_burst": k, "b": b})
    likelihood, point = likelihood_of(network, table(Protein=counts), ["k_burst", "b"], efficiency)
    check_gradient(likelihood, point, lambda k, b: nbinom.logpmf(counts, k, 1 / (1 + b * efficiency)))


def test_bursts_over_time(table, random):
    def truth(k, b, decay):
        z = np.exp(-2j * np.pi * np.arange(512) / 512)
        p = np.fft.ifft(((1 - b * np.exp(-1.5 * decay) * (z - 1)) / (1 - b * (z - 1))) ** (k / decay)).real
        return np.log(p[counts])

    counts = random.negative_binomial(0.6, 0.1, 100)
    check_gradient(*likelihood_of(BURSTS, table(time=1.5, Protein=counts), ["k_burst", "b", "k_decay"]), truth)


def test_other_random_yields(table, random):
    network = network_of([("0 -> poisson(m) X", "k")], {}, {"k": 2, "m": 3})
    counts, firings = random.poisson(3 * random.poisson(2, 80)), np.arange(40)[:, None]
    check_gradient(
        *likelihood_of(network, table(time=1, X=counts), ["k", "m"]),
        lambda k, m: np.log((poisson.pmf(firings, k) * poisson.pmf(counts, m * firings)).sum(axis=0)),
    )


def test_a_two_state_gene_is_beta_poisson_in_cells_of_unequal_efficiency(table, random):
    def truth(on, off, make):
        nodes, weights = roots_jacobi(80, off - 1, on - 1)
        return np.log(weights @ poisson.pmf(counts, make * shares * (nodes[:, None] + 1) / 2) / weights.sum())

    reactions = [("Off -> On", "on"), ("On -> Off", "off"), ("On -> On + M", "make"), ("M -> 0", 1)]
    network = network_of(reactions, {"Off": 1}, {"on": 0.6, "off": 1.7, "make": 150})
    shares = np.minimum(random.lognormal(-2, 0.6, 300), 1)
    counts = random.poisson(150 * shares * random.beta(0.6, 1.7, 300))
    check_gradient(*likelihood_of(network, table(M=counts, efficiency=shares), ["on", "off", "make"]), truth)


def test_a_correlated_pair_with_missing_values_and_an_estimated_efficiency(table, random):
    def truth(a, c, q):
        both = pair_logs(first, second, q * a, q * c, 2 + (1 - q) * c)
        return np.concatenate(
            [poisson.logpmf(second[:20], 2 + c), poisson.logpmf(first[20:30], q * (a + c)), both[30:]]
        )

    shared = random.poisson(3, 120)
    first, second = random.binomial(shared + random.poisson(4, 120), 0.4), shared + random.poisson(2, 120)
    number = np.arange(120)
    path = table(time=1, A=np.where(number < 20, np.nan, first), B=np.where(number // 10 == 2, np.nan, second))
    check_gradient(*likelihood_of(PAIR, path, ["a", "c", "q"], {"A": "q"}), truth)


@pytest.mark.parametrize("efficiency", [1, 0.5])
def test_a_part_and_a_sum_that_holds_it(table, random, efficiency):
    first, second = random.poisson(7 * efficiency, 60), random.poisson(5 * efficiency, 60)
    path, q = table(time=1, A=first, both=first + second), efficiency
    found = bme.log_likelihood(PAIR, path, columns={"A + B": "both"}, efficiency=q)
    agrees(found, pair_logs(first, second, 4 * q + 3 * q * (1 - q), 3 * q * q, 2 * q + 3 * q * (1 - q)))


def test_conditions_after_a_steady_start(table, random):
    def means(k, d, before):
        return (before * np.exp(-d * times) - k * dose * np.expm1(-d * times)) / d

    network = network_of([("0 -> X", "k*dose"), ("X -> 0", "d")], {}, {"k": 4, "d": 0.5, "dose": 1})
    network = network.with_steady_start({"dose": 1})
    times, dose = np.repeat([0, 1, 4, 1, 4], 30), np.repeat([1, 1, 1, 3, 3], 30)
    counts = random.poisson(means(4, 0.5, 4))
    check_gradient(
        *likelihood_of(network, table(time=times, dose=dose, X=counts), ["k", "d", "dose_before"]),
        lambda k, d, before: poisson.logpmf(counts, means(k, d, k * before)),
    )


@pytest.mark.parametrize("by_event", [False, True])
def test_the_time_of_a_switch(table, random, by_event):
    def means(k, on):
        return 2 * -np.expm1(-times) + (k - 2) * -np.expm1(-np.maximum(times - on, 0))

    timing = (
        {"events": [("time >= on", {"rate": "k"})]} if by_event else {"rules": {"rate": "piecewise(2, time < on, k)"}}
    )
    text = sbml([("-> X", "rate"), ("X ->", "X")], {"X": 0}, {"rate": 2, "k": 20, "on": 1.3}, **timing)
    times = np.repeat([1, 1.5, 2, 4], 30)
    counts = random.poisson(means(20, 1.3))
    likelihood, point = likelihood_of(bme.read_sbml(text), table(time=times, X=counts), ["k", "on"])
    check_gradient(likelihood, point, lambda k, on: poisson.logpmf(counts, means(k, on)))


@pytest.mark.parametrize("height", [1, 2.5])
def test_a_rate_that_follows_time_and_is_cut_off_at_zero(table, random, height):
    def means(height, w):
        def flow(t, end):
            return 8 * max(1 + (height - 1) * np.sin(w * t), 0) * np.exp(t - end)

        return np.repeat([quad(flow, 0, end, (end,), epsabs=1e-12, epsrel=1e-12, limit=200)[0] for end in (2, 3.5)], 40)

    network = network_of(
        [("0 -> X", "8*max(0, 1 + (height - 1)*sin(w*time))"), ("X -> 0", 1)], {}, {"height": height, "w": 2}
    )
    counts = random.poisson(means(height, 2))
    likelihood, point = likelihood_of(network, table(time=np.repeat([2, 3.5], 40), X=counts), ["height", "w"])
    total = lambda x: poisson.logpmf(counts, means(*np.exp(x))).sum()  # noqa: E731
    differences = [(total(point + x) - total(point - x)) / 2e-4 for x in 1e-4 * np.eye(2)]
    assert_allclose(likelihood.widened(point).scores(point).sum(axis=0), differences, atol=0.02)


def between(counts, size, chance):
    low = np.floor(size + 1e-9)
    return np.log((low + 1 - size) * binom.pmf(counts, low, chance) + (size - low) * binom.pmf(counts, low + 1, chance))


@pytest.mark.parametrize("poisson_start", [False, True])
def test_an_estimated_initial_amount(table, random, poisson_start):
    network = network_of([("X -> Y", "d")], {"X": 30}, {"d": 0.5}, poisson_start=poisson_start)
    counts = random.binomial(30, np.exp(-1), 60)
    likelihood, point = likelihood_of(network, table(time=2, X=counts), ["X", "d"])

    def truth(size, d):
        return poisson.logpmf(counts, size * np.exp(-2 * d)) if poisson_start else between(counts, size, np.exp(-2 * d))

    for shift in (0.01, 0.2):
        check_gradient(likelihood, point + shift, truth)


def test_the_size_and_the_time_of_a_dose(table, random):
    text = sbml([("X ->", "X")], {"X": 0}, {"size": 40, "when": 1.2}, events=[("time >= when", {"X": "X + size"})])
    counts = random.binomial(40, np.exp(-0.8), 60)
    likelihood, point = likelihood_of(bme.read_sbml(text), table(time=2, X=counts), ["size", "when"])
    check_gradient(likelihood, point + 0.01, lambda size, when: between(counts, size, np.exp(when - 2)))
    assert np.exp(
        likelihood.descend(likelihood.descend(point + np.array([1, 0]), 1, True).point, 1).point[0]
    ) == pytest.approx(40, abs=2)


def test_events_on_counts(table, random):
    def truth(k, later):
        """The rate changes for good when the count reaches 4."""
        rates = np.where(np.arange(60) < 4, k, later)
        return np.log(expm(2 * (np.diag(rates[:-1], -1) - np.diag(rates)))[counts, 0])

    values = {"rate": 1, "k": 3, "later": 7, "at": 4}
    text = sbml([("-> X", "rate")], {"X": 0}, values, initially={"rate": "k"}, events=[("X >= at", {"rate": "later"})])
    counts, network = random.poisson(8, 50), bme.read_sbml(text)
    check_gradient(*likelihood_of(network, path := table(time=2, X=counts), ["k", "later"]), truth)
    with pytest.raises(bme.ModelError, match="'at' is a count that an event waits for"):
        likelihood_of(network, path, ["at"])


def test_a_general_law(table, random):
    def truth(top, half):
        logs = np.append(0, np.cumsum(np.log(top / (1 + (np.arange(99) / half) ** 2) / np.arange(1, 100))))
        return logs[counts] - np.log(np.exp(logs).sum())

    network = network_of([("0 -> X", "top/(1 + (X/half)^2)"), ("X -> 0", 1)], {}, {"top": 30, "half": 8})
    counts = random.poisson(11, 70)
    check_gradient(*likelihood_of(network, table(X=counts), ["top", "half"]), truth)


def test_cells_that_differ(table, random):
    network = network_of([("0 -> X", "k*size"), ("X -> 0", 1)], {}, {"k": 25, "size": 1})
    (nodes, weights), spread = roots_hermitenorm(150), np.sqrt(np.log(1 + 0.3**2))
    sizes = np.exp(spread * nodes - spread**2 / 2)[:, None]
    counts = random.poisson(25 * random.lognormal(0, 0.3, 100))
    check_gradient(
        *likelihood_of(network.with_variation({"size": (1, 0.3)}), table(X=counts), ["k"]),
        lambda k: np.log(weights @ poisson.pmf(counts, k * sizes) / weights.sum()),
    )


def test_a_size_and_an_efficiency_for_each_cell(table, random):
    network = network_of([("0 -> X", "k*size"), ("X -> 0", 1)], {}, {"k": 40, "size": 1})
    sizes, shares = random.lognormal(0, 0.4, 400), random.uniform(0.2, 0.9, 400)
    counts = random.poisson(40 * sizes * shares)
    path = table(X=counts, area=sizes, efficiency=shares)
    likelihood, point = likelihood_of(network, path, ["k"], columns={"size": "area"})
    check_gradient(likelihood, point, lambda k: poisson.logpmf(counts, k * sizes * shares))
    likelihood, (sample,) = likelihood.widened(point), likelihood.cells.samples
    ((histogram,),), means = likelihood.histograms(point), 40 * sample.own["size"] * sample.own["efficiency"]
    assert_allclose(histogram, poisson.pmf(np.arange(len(histogram))[:, None], means).mean(axis=1), atol=2e-4)
    gaps = (np.hstack([likelihood.simulate(point, random)[0] for _ in range(5)]) - means[:, None]).T / np.sqrt(means)
    assert (gaps.mean(), gaps.std()) == pytest.approx((0, 1), abs=0.07)


def test_residuals_add_up_to_the_likelihood_and_have_their_slopes(table, random):
    times = np.repeat([1, np.inf], 60)
    likelihood, point = likelihood_of(BIRTH, table(time=times, X=random.poisson(9, 120)), ["k", "d", "q"], "q")
    likelihood, other = likelihood.widened(point), point + np.array([0.2, 0.1, 0.3])
    here, there = likelihood.residuals(point, [2, 0]), likelihood.residuals(other)
    gain = likelihood.log_likelihood(other) - likelihood.log_likelihood(point)
    assert here[0] @ here[0] - there[0] @ there[0] == pytest.approx(2 * gain, abs=0.02)
    for is_rough in (False, True):
        found = likelihood.residuals(other, [2, 0], is_rough)
        for slopes, step in zip(found[1:], 0.01 * np.eye(3)[[2, 0]], strict=True):
            low, high = (likelihood.residuals(other + x, (), is_rough)[0] for x in (-step, step))
            assert_allclose(slopes, (high - low) / 0.02, atol=0.05, rtol=0.02)


@pytest.mark.parametrize("start", [(-4, -4), (4, 4), (4, -4), (-4, 4)])
def test_a_descent_from_afar_ends_at_the_maximum_after_pickling(table, random, start):
    from scipy.optimize import minimize

    counts = random.negative_binomial(0.7, 0.1, 150)
    likelihood, point = likelihood_of(BURSTS, table(Protein=counts), ["k_burst", "b"])
    likelihood = pickle.loads(pickle.dumps(likelihood))
    best = likelihood.descend(likelihood.descend(point + start, is_rough=True).point)
    truth = minimize(lambda x: -nbinom.logpmf(counts, np.exp(x[0]), 1 / (1 + np.exp(x[1]))).sum(), point)
    assert likelihood.log_likelihood(best.point) == pytest.approx(-truth.fun, abs=5e-3)
    assert np.sum(likelihood.widened(best.point).residuals(best.point) ** 2) == pytest.approx(
        best.chi_squared, abs=5e-3
    )


def test_histograms_and_simulated_cells(table, random):
    first = np.where(np.arange(3000) < 10, np.nan, random.poisson(3, 3000))
    likelihood, point = likelihood_of(PAIR, table(time=1, A=first, B=random.poisson(5, 3000)), ["a"], {"A": 0.5})
    for histogram, mean in zip(likelihood.histograms(point)[0], (3.5, 5), strict=True):
        assert_allclose(histogram, poisson.pmf(np.arange(len(histogram)), mean), atol=1e-5)
        assert histogram.sum() == pytest.approx(1)
    (cells,) = likelihood.simulate(point, random)
    assert np.array_equal(np.isnan(cells), np.isnan(likelihood.cells.samples[0].counts))
    assert_allclose(np.cov(cells[~np.isnan(cells[:, 0])].T), [[3.5, 1.5], [1.5, 5]], atol=0.35)


@pytest.mark.parametrize("time", [2, np.inf])
def test_the_caps_are_checked_and_raised(table, random, time):
    likelihood, point = likelihood_of(BIRTH, table(time=time, X=random.poisson(12, 50)), ["k"])
    assert likelihood.lost(point) < 1e-7
    assert likelihood.lost(point + 2) > 0.5
    wider = likelihood.widened(point + 2)
    assert wider.lost(point + 2) < 1e-7
    assert wider.states > likelihood.states
    assert wider.widened(point + 2) is wider


def test_cells_that_the_model_cannot_produce_are_named(table):
    network = network_of([("X -> 0", 1)], {"X": 10})
    with pytest.raises(bme.ModelError, match=r"cannot produce 2 of the cells.*X = 12 at time 1"):
        bme.log_likelihood(network, table(time=1, X=[3, 4, 12, 5, 2, 12]))
    with pytest.raises(bme.ModelError, match=r"X = 3 at time 0.*steady start"):
        bme.log_likelihood(BIRTH, table(time=0, X=[0, 0, 0, 0, 3]))


def test_too_many_states_are_refused(table):
    chain = [("0 -> X0", "k"), *((f"X{i} -> X{i + 1}", 1) for i in range(8))]
    network = network_of(chain, {}, {"k": 30})
    with pytest.raises(bme.BudgetError, match=r"over 50,000 states \(up to about .*likelihood='moments'"):
        likelihood_of(network, table(time=1, X8=np.arange(9)), ["k"])


def test_a_count_that_grows_for_ever_has_no_steady_state(table):
    likelihood, point = likelihood_of(network_of([("0 -> X", "k")], {}, {"k": 3}), table(X=np.arange(9)), ["k"])
    with pytest.raises(bme.ModelError, match="too many"):
        likelihood.log_likelihood(point)


@pytest.mark.parametrize("room", [3, 150])
def test_a_steady_state_is_that_of_the_master_equation_where_extinction_is_near_or_remote(table, random, room):
    network = network_of([("X -> 2 X", 3), ("X -> 0", 1), ("2 X -> X", 4 / room)], {"X": room})
    counts = random.poisson(room, 30)
    if room == 3:
        with pytest.raises(bme.ModelError, match="cannot produce"):
            bme.log_likelihood(network, table(X=counts))
        return
    n = np.arange(1, 600)
    logs = np.append(0, np.cumsum(np.log(3 * n / (n + 1) / (1 + 2 * n / room))))
    agrees(bme.log_likelihood(network, table(X=counts)), logs[counts - 1] - np.logaddexp.reduce(logs))


def test_a_dose_right_after_time_zero(table, random):
    network = bme.read_sbml(sbml([("X ->", "X")], {"X": 0}, events=[("time > 0", {"X": "X + 30"})]))
    counts = random.binomial(30, np.exp(-1), 20)
    agrees(bme.log_likelihood(network, table(time=1, X=counts)), binom.logpmf(counts, 30, np.exp(-1)))
    assert bme.master_equation(network, [0, 1]).mean["X"] == pytest.approx([0, 30 / np.e], rel=1e-5)


def test_two_drawn_rates(table, random):
    network = BIRTH.with_variation({"k": (12, 0.15), "d": (0.8, 0.1)})
    (nodes, weights), spread = roots_hermitenorm(150), np.log([1 + 0.15**2, 1 + 0.1**2])
    means = 15 * np.exp(np.sqrt(spread.sum()) * nodes + (spread[1] - spread[0]) / 2)[:, None]
    counts = random.poisson(15 * random.lognormal(0, 0.18, 100))
    truth = np.log(weights @ poisson.pmf(counts, means) / weights.sum()).sum()
    assert bme.log_likelihood(network, table(X=counts)) == pytest.approx(truth, abs=2e-4 * len(counts))


def test_species_that_cannot_affect_the_measured_ones_take_no_states(table, random):
    reactions = [("0 -> X", "k"), ("X -> Waste", 1), ("X -> X + P", "make"), ("P -> 0", 0.01)]
    network = network_of(reactions, {"P": 10**6}, {"k": 12, "make": 500}, poisson_start=True)
    counts = random.poisson(12, 30)
    likelihood, point = likelihood_of(network.with_variation({"make": (500, 1)}), table(X=counts), ["k"])
    check_gradient(likelihood, point, lambda k: poisson.logpmf(counts, k))
    assert likelihood.states < 100


def test_thousands_of_molecules_of_which_half_are_seen(table, random):
    counts = random.poisson(4_000, 30)
    found = bme.log_likelihood(BIRTH.with_parameters({"k": 6_400}), table(X=counts), efficiency=0.5)
    agrees(found, poisson.logpmf(counts, 4_000))


def test_efficiencies_up_to_one_where_the_count_is_certain(table, random):
    shares = np.append(random.uniform(0.5, 1, 200), 1)
    counts, network = random.binomial(30, shares), network_of([("X -> 0", 1)], {"X": 30})
    found = bme.log_likelihood(network, table(time=0, X=counts, capture=shares), efficiency="capture")
    agrees(found, binom.logpmf(counts, 30, shares))


def test_what_the_master_equation_cannot_follow_is_refused(table):
    delayed = bme.read_sbml(sbml([("-> X", "3")], {"X": 1}, events=[("X > 5", {"X": "0"}, "1")]))
    with pytest.raises(bme.ModelError, match=r"has a delay.*with time\. Without it"):
        bme.log_likelihood(delayed, table(time=1, X=np.arange(1, 7)))
    network = network_of([("0 -> X", 5), ("0 -> X", "9 - k"), ("X -> 0", 1)], {}, {"k": 4})
    likelihood, point = likelihood_of(network, table(X=np.arange(1, 7)), ["k"])
    with pytest.raises(bme.ModelError, match="negative"):
        likelihood.log_likelihood(point + 2)


def test_a_general_law_whose_constants_follow_time_and_a_rate_rule(table, random):
    reactions = [("-> X", "top*(1.2 + sin(time))/(1 + X/half)"), ("X ->", "d*X"), ("-> X", "leak")]
    values = {"top": 20, "half": 6, "d": 0.7, "leak": 3, "fading": 0.4}
    path = table(time=np.repeat([1, 3], 30), X=random.poisson(11, 60))
    for rules, names in ((None, ["top", "half", "d"]), ({"leak": "-fading*leak"}, ["leak", "fading", "d"])):
        network = bme.read_sbml(sbml(reactions, {"X": 0}, values, rate_rules=rules))
        check_gradient(*likelihood_of(network, path, names))


def test_states_in_too_wide_a_band_to_eliminate(table, random):
    chain = [("0 -> A", "k"), ("A -> B", "move"), ("B -> C", 1), ("C -> 0", 1)]
    counts = random.poisson(1, 40)

    def truth(k, move):
        slopes = np.array([[0, 0, 0, 0], [k, -move, 0, 0], [0, move, -1, 0], [0, 0, 1, -1]])
        return poisson.logpmf(counts, expm(2 * slopes)[3, 0])

    check_gradient(
        *likelihood_of(network_of(chain, {}, {"k": 3, "move": 2}), table(time=2, C=counts), ["k", "move"]), truth
    )
