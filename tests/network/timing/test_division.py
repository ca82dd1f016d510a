"""Divisions at known times, by every method and closure, against a master equation that is built by hand."""

import functools

import numpy as np
import pytest
from dividing_cells import (
    CLOCK,
    DIVISIONS,
    HALVING,
    REACTIONS,
    START,
    TICKS,
    TIMES,
    VALUES,
    X,
    Y,
    add,
    cell,
    generator,
    linear,
    probabilities,
    statistics,
    thin,
)
from numpy.testing import assert_allclose
from sbml_text import document, ranked, sbml
from scipy import stats

import sbml_bme as bme
from sbml_bme.sampling import gillespie
from sbml_bme.sampling.loop import Loop


@functools.cache
def truth(name):
    return statistics(probabilities(DIVISIONS[name].jumps))


def found(result):
    return np.array([[getattr(result, kind)[name] for name in "XY"] for kind in ("mean", "sd")]).transpose(0, 2, 1)


def assert_sampled(result, expected):
    for kind, table in zip(("mean", "sd"), expected, strict=True):
        for name, column in zip("XY", table.T, strict=True):
            errors = getattr(result, f"{kind}_se")[name]
            assert np.all(np.abs(getattr(result, kind)[name] - column) <= 5 * errors + 1e-6), (kind, name)


@pytest.mark.parametrize("name", DIVISIONS)
def test_every_closure_and_the_master_equation_are_exact(name):
    network = bme.read_sbml(DIVISIONS[name].text)
    systems = [bme.build(network, 2, "zero"), bme.build(network, 3, "cumulant")]
    systems += [bme.build(network, 2, "conditional", exact=exact) for exact in ({"X": 45}, {"X": 40, "Y": 30})]
    for result in (*(one.solve(TIMES) for one in systems), bme.master_equation(network, TIMES)):
        assert_allclose(found(result), truth(name), atol=2e-4)


@pytest.mark.parametrize("name", DIVISIONS)
def test_the_sampler_agrees(name):
    assert_sampled(bme.gillespie(bme.read_sbml(DIVISIONS[name].text), TIMES, runs=8_000, seed=1), truth(name))


@pytest.mark.parametrize("name", ["on a clock", "between doses"])
def test_so_does_the_scalar_loop(name, monkeypatch):
    monkeypatch.setattr(gillespie, "ways", lambda: (Loop,))
    assert_sampled(bme.gillespie(bme.read_sbml(DIVISIONS[name].text), TIMES, runs=8_000, seed=2), truth(name))


def test_the_example_has_its_closed_form():
    made, cycles = 20 * 1.3, np.arange(1, 9)
    result = bme.solve(bme.example("dividing_cell"), 1.3 * cycles + 1e-9)
    assert result.trusted
    assert_allclose(result.mean["Protein"], made * (1 - 0.5**cycles), rtol=1e-6)
    assert_allclose(result.variance["Protein"], result.mean["Protein"], rtol=1e-6)


def test_its_share_of_the_examples_noise():
    """Without the noise of sharing, as when the counts are so large that rounding their halves adds none."""
    times, made = [20 * 1.3 + 1e-6, 21 * 1.3 - 1e-6], [("-> X", "k")]
    halved = sbml(made, {"X": 0}, VALUES | {"k": 100}, events=[("time >= next", {"X": "floor(X/2)"} | CLOCK)])
    exactly = bme.master_equation(bme.read_sbml(halved), times).variance["X"]
    shared = bme.solve(bme.example("dividing_cell", {"k_make": 100}), times).variance["Protein"]
    assert_allclose(1 - exactly / shared, [2 / 3, 1 / 3], atol=2e-3)


@pytest.mark.parametrize("count", [1, 37, 3e6, 4e12])
@pytest.mark.parametrize("share", [1e-6, 0.3, 0.999])
def test_a_count_of_any_size_is_drawn_binomially(count, share):
    text = sbml([("-> Y", "1")], {"X": count, "Y": 0}, {"q": share}, events=[("time >= 0.5", HALVING)])
    counts = bme.gillespie(bme.read_sbml(text), [0, 1], runs=20_000, seed=3).statistics.samples[:, 1, 0]
    law = stats.binom(int(count), share)
    for edge in np.floor(law.mean() + law.std() * np.array([-2, -1, 0, 1, 2])):
        chance = law.cdf(edge)
        assert abs((counts <= edge).mean() - chance) <= 4.5 * np.sqrt(chance * (1 - chance) / len(counts)) + 1e-4


def test_pairs_that_react_converge_by_every_closure():
    text = sbml([*REACTIONS, ("X + Y -> Y", "0.02*X*Y")], START, VALUES, events=[("time >= next", HALVING | CLOCK)])
    matrix = linear() + generator([((-1, 0), 0.02 * X * Y)])
    expected, network = statistics(probabilities([(t, thin(0.4)) for t in TICKS], matrix)), bme.read_sbml(text)
    for order, closure, exact in ((8, "zero", None), (4, "cumulant", None), (3, "conditional", {"X": 25})):
        assert_allclose(found(bme.build(network, order, closure, exact=exact).solve(TIMES)), expected, atol=2e-3)
    result = bme.solve(network, TIMES)
    assert result.trusted
    assert_allclose(found(result), expected, atol=0.02)


def test_it_ends_a_conservation_law_but_raises_no_bound():
    swapping = [("X -> Y", "X"), ("Y -> X", "0.3*X*Y + 0.5*Y")]
    network = bme.read_sbml(sbml(swapping, START, VALUES, events=[("time >= 2.5", HALVING)]))
    matrix = generator([((-1, 1), 1.0 * X), ((1, -1), 0.3 * X * Y + 0.5 * Y)])
    expected = statistics(probabilities([(2.5, thin(0.4))], matrix))
    assert network.conservation_laws == ()
    assert bme.build(network, 2, "conditional").exact == {"X": None, "Y": None}
    for result in (bme.build(network, 2, "conditional").solve(TIMES), bme.build(network, 8).solve(TIMES)):
        assert_allclose(found(result), expected, atol=1e-5)
    assert_allclose(found(bme.solve(network, TIMES)), expected, atol=0.03)


def test_an_output_follows_the_division_of_what_makes_it():
    result = bme.build(bme.read_sbml(DIVISIONS["once"].text), 3, "cumulant").solve(TIMES, outputs=["Y"])
    assert_allclose(result.sd["Y"], truth("once")[1, :, 1], atol=1e-5)


@pytest.mark.parametrize("method", ["moments", "master", "ssa"])
@pytest.mark.parametrize("kind", ["steady start", "Poisson start", "two kinds of cell"])
def test_other_starts_and_cells(kind, method):
    events, jumps = [("time >= next", HALVING | CLOCK)], [(t, thin(0.4)) for t in TICKS]
    if kind == "steady start":
        network = bme.read_sbml(cell(*events)).with_steady_start({"k": 1})
        p = probabilities(jumps, start=probabilities([], linear(1), times=[90])[0])
    elif kind == "Poisson start":
        network = bme.read_sbml(cell(*events), poisson_start=True)
        p = probabilities(jumps, start=stats.poisson.pmf(X, 6) * stats.poisson.pmf(Y, 2))
    else:
        network = bme.read_sbml(cell(*events, initially={"k": "1 + 2*bernoulli(0.25)"}))
        p = 0.75 * probabilities(jumps, linear(1)) + 0.25 * probabilities(jumps, linear(3))
    if method == "ssa":
        assert_sampled(bme.gillespie(network, TIMES, runs=5_000, seed=4), statistics(p))
    else:
        assert_allclose(found(bme.solve(network, TIMES, method=method)), statistics(p), atol=1e-3)


def test_a_trigger_sees_the_counts_from_before_and_after_a_division():
    events = [("time >= 1", HALVING), ("X < 3", {"Y": "Y + 1"})]
    network = bme.read_sbml(sbml([("-> Y", "0*k")], START, VALUES, events=events))
    expected = 2 + stats.binom.cdf(2, 6, 0.4)
    assert bme.master_equation(network, [0, 2]).mean["Y"][1] == pytest.approx(expected)
    assert bme.gillespie(network, [0, 2], 20_000, 5).mean["Y"][1] == pytest.approx(expected, abs=0.02)


def test_a_dose_and_a_division_of_equal_priority_come_in_either_order():
    events = [("time >= 2.5", HALVING), ("time >= 2.5", {"X": "X + 7"})]
    network = bme.read_sbml(ranked(document(REACTIONS, START, VALUES, events=events), 1, 1))
    expected = statistics(probabilities([(2.5, lambda p: (add(7)(thin(0.4)(p)) + thin(0.4)(add(7)(p))) / 2)]))
    assert_allclose(found(bme.master_equation(network, TIMES)), expected, atol=2e-4)
    assert_sampled(bme.gillespie(network, TIMES, runs=5_000, seed=6), expected)


def test_a_count_can_trigger_the_division_of_two_species():
    network = bme.read_sbml(cell(("X >= 9", HALVING | {"Y": "binomial(Y, 0.5)"})))
    matrix = generator([((1, 0), 2.0 * (X != 8)), ((-1, 0), 0.2 * X), ((0, 1), 0.3 * X), ((0, -1), 0.5 * Y)]).tolil()
    for y in range(Y.max() + 1):
        source = np.ravel_multi_index((8, y), X.shape)
        matrix[:, [source]] += 2 * thin(0.4, 0.5)(1.0 * (X == 9) * (y == Y)).reshape(-1, 1)
        matrix[source, source] -= 2
    p = probabilities([], matrix.tocsr())
    assert_allclose(found(result := bme.master_equation(network, TIMES)), statistics(p), atol=1e-4)
    assert_allclose(result.distribution("X", 10).probabilities[:12], p[-1].sum(axis=1)[:12], atol=1e-6)
    assert_sampled(bme.gillespie(network, TIMES, runs=20_000, seed=7), statistics(p))
    assert bme.read_sbml(bme.to_sbml(network)) == network
    with pytest.raises(bme.ModelError, match="'E1' depends on the counts"):
        bme.build(network, 2)


def test_too_many_outcomes_are_left_to_the_sampler():
    effects = {name: f"binomial({name}, 0.5)" for name in "XABC"}
    text = sbml([("-> X", "10")], {"X": 0, "A": 200, "B": 200, "C": 200}, events=[("X >= 12", effects)])
    with pytest.raises(bme.ModelError, match=r"'E1' have too many outcomes.*ssa"):
        bme.master_equation(bme.read_sbml(text), [0, 2])
    assert "Gillespie" in bme.solve(bme.read_sbml(text), [0, 2], rtol=0.05, method="auto").method


def test_a_cell_on_a_clock_has_no_steady_state_but_one_that_stops_dividing_has():
    for method in ("moments", "master", "ssa", "auto"):
        with pytest.raises(bme.ModelError, match=r"'division' keeps dividing.*no steady state"):
            bme.steady_state(bme.example("dividing_cell"), method=method)
    thrice = cell(("time >= next && next < 5", HALVING | CLOCK))
    assert bme.steady_state(bme.read_sbml(thrice)).mean["X"] == pytest.approx(10)


def test_a_closure_is_doubted_where_a_division_can_leave_a_cell_with_none():
    """One cell in 20,000 loses all of 1,000 molecules. Many other switches must not hide that moment."""
    logistic = [("X -> 2 X", "40*X"), ("2 X -> X", "0.04*X*(X - 1)"), ("-> Y", "k")]
    events = [("time >= 4.23", HALVING), ("time >= next", {"k": "3 - k", "next": "next + 0.07"})]
    network = bme.read_sbml(sbml(logistic, {"X": 1000, "Y": 0}, VALUES | {"q": 0.01}, events=events))
    with pytest.warns(bme.ModelWarning, match="'X' can die out|near time 4.23"):
        assert not bme.solve(network, TIMES, closure="cumulant").trusted


def test_distributions_follow_it():
    result = bme.solve(bme.read_sbml(DIVISIONS["on a clock"].text), TIMES)
    expected = probabilities(DIVISIONS["on a clock"].jumps)[4]
    assert_allclose(result.distribution("Y", 4).probabilities[:10], expected.sum(axis=0)[:10], atol=1e-5)
    assert_allclose(result.distribution(["X", "Y"], 4).probabilities[:8, :8], expected[:8, :8], atol=1e-5)


@pytest.mark.parametrize("share", [0.0, 0.4, 1.0])
@pytest.mark.parametrize(("closure", "exact"), [("zero", None), ("cumulant", None), ("conditional", {"X": 40})])
def test_sensitivities_by_the_share(closure, exact, share):
    network = bme.read_sbml(cell(("time >= next", HALVING | CLOCK)), parameters={"q": share})
    slopes = bme.build(network, 2, closure, exact=exact).solve(TIMES).sensitivities()
    ends = np.clip([share - 1e-6, share + 1e-6], 0, 1)
    low, high = (statistics(probabilities([(t, thin(q)) for t in TICKS])) for q in ends)
    assert set(slopes.mean["X"]) == {"k", "q"}
    assert_allclose(slopes.mean["Y"]["q"], (high - low)[0, :, 1] / np.ptp(ends), atol=5e-3)
    assert_allclose(slopes.variance["X"]["q"], (high**2 - low**2)[1, :, 0] / np.ptp(ends), atol=1e-2)


def test_the_period_has_no_sensitivity():
    with pytest.raises(bme.ModelError, match="'period' sets the time"):
        bme.solve(bme.read_sbml(DIVISIONS["on a clock"].text), TIMES).sensitivities(["period"])


def test_views_and_equality_show_it():
    network = bme.read_sbml(DIVISIONS["once"].text)
    assert "Event 'E1' divides 'X': each molecule stays with the chance q." in network.notes
    assert r"\operatorname{binomial}\left(\mathrm{X}, \mathrm{q}\right)" in bme.build(network, 2).to_latex()
    assert network != network.with_parameters({"q": 0.41})
    assert network != bme.read_sbml(cell(("time >= 2.5", {"X": "X + 0"})))
    assert bme.read_sbml(DIVISIONS["after a dose"].text) != bme.read_sbml(DIVISIONS["before a dose"].text)
    counted = bme.read_sbml(cell(("X >= 9", HALVING)))
    assert counted != counted.with_parameters({"q": 0.41})


@pytest.mark.parametrize("trigger", ["time >= next", "Y >= 3"])
def test_growth_still_stops_at_its_capacity(trigger):
    events = [(trigger, HALVING | (CLOCK if "next" in trigger else {"Y": "0"}))]
    text = sbml([("X -> 2 X", "2*X*(1 - X/20)"), ("-> Y", "1")], START, VALUES, events=events)
    with pytest.warns(bme.ModelWarning, match="stops at a capacity"):
        network = bme.read_sbml(text)
    assert len(np.trim_zeros(bme.master_equation(network, [0, 6]).distribution("X", 6).probabilities, "b")) == 21


def test_a_cap_and_a_sweep_of_the_share():
    network, shares = bme.read_sbml(DIVISIONS["after a dose"].text), [0.2, 0.4]
    assert_allclose(found(bme.master_equation(network, TIMES, {"X": 40})), truth("after a dose"), atol=2e-4)
    for method in ("moments", "master"):
        swept = bme.sweep(network, {"q": shares}, times=[3], method=method)
        expected = [statistics(probabilities([(2.5, add(7)), (2.5, thin(q))]))[0, 3, 0] for q in shares]
        assert_allclose([row["mean"] for row in swept if row["species"] == "X"], expected, rtol=1e-4)
