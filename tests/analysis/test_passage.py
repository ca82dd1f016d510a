"""First passage against closed forms, and against chains that are solved by hand."""

import numpy as np
import pytest
from sbml_text import sbml
from scipy import integrate, linalg, special, stats

import sbml_bme as bme

pytestmark = pytest.mark.usefixtures("no_clock")
network = bme.Network.from_reactions
BOTH = pytest.mark.parametrize("method", ["master", "ssa"])


def passage(model, condition, times=None, method="auto"):
    return bme.first_passage(model, condition, times, method=method, runs=8_000 if method == "ssa" else None)


def agrees(result, probability, ever, mean, sd):
    """The master equation within 1e-4 and its own errors, and a sample within four standard errors."""
    assert result.trusted
    assert not result.unknown
    for name, truth in {"probability": probability, "ever": ever, "mean": mean, "sd": sd}.items():
        off = np.max(np.abs(getattr(result, name) - truth))
        assert off <= 2 * result.error[name] + 1e-7 * np.max(truth), name
        assert off <= 1e-4 * np.max(truth) or "Gillespie" in result.method, name


def follows(result, curve, end, breaks=()):
    """As `agrees`, for a curve that has come to rest by `end`."""
    ever = curve(end)
    first, second = (
        integrate.quad(lambda t, k=k: k * t ** (k - 1) * (1 - curve(t) / ever), 0, end, points=breaks or None)[0]
        for k in (1, 2)
    )
    agrees(result, [curve(t) for t in result.times], ever, first, np.sqrt(second - first**2))


def chain(rates, size):
    """The generator on counts below `size`. `rates(x)` gives the rate to each count, and any others absorb."""
    matrix = np.zeros((size, size))
    for x in range(size):
        for y, rate in rates(x).items():
            matrix[x, x] -= rate
            if 0 <= y < size:
                matrix[y, x] += rate
    return matrix


def follows_chain(result, matrix, start):
    first = linalg.solve(-matrix, start)
    mean, second = first.sum(), 2 * linalg.solve(-matrix, first).sum()
    curve = [1 - (linalg.expm(matrix * t) @ start).sum() for t in result.times]
    agrees(result, curve, 1, mean, np.sqrt(second - mean**2))


@pytest.mark.parametrize("method", ["auto", "ssa"])
def test_counting_events_takes_an_erlang_time(method):
    result = passage(network([("0 -> X", 2)]), "X >= 20", np.linspace(0, 12, 13), method)
    agrees(result, stats.gamma.cdf(result.times, 20, scale=0.5), 1, 10, np.sqrt(20) / 2)


@pytest.mark.parametrize("method", ["auto", "ssa"])
@pytest.mark.parametrize("birth", [0.5, 1.6])
def test_a_birth_death_process_dies_out_or_escapes(birth, method):
    def curve(t):
        change = np.exp(-abs(birth - 1) * t)
        return ((1 - change) / (birth - change) if birth > 1 else (1 - change) / (1 - birth * change)) ** 3

    model = network([("X -> 2 X", birth), ("X -> 0", 1)], {"X": 3})
    result = passage(model, "X == 0", np.linspace(0, 100, 51), method)
    follows(result, curve, 100)
    assert result.ever == pytest.approx(min(birth**-3, 1), abs=2 * result.error["ever"])


def test_a_chance_of_extinction_far_below_rounding_keeps_its_digits():
    result = passage(network([("X -> 2 X", 2), ("X -> 0", 1)], {"X": 100}), "X == 0")
    assert result.ever == pytest.approx(2.0**-100, rel=1e-6, abs=0)


def test_an_outbreak_with_two_stages_and_one_with_random_offspring_escape():
    stages = network([("I -> I + E", 2.5), ("E -> I", 1), ("I -> 0", 1)], {"I": 2})
    assert passage(stages, "E + I == 0").ever == pytest.approx(0.4**2)
    assert passage(network([("X -> geometric(3) X", 1)], {"X": 1}), "X == 0").ever == pytest.approx(1 / 3)


def schlogl(size):
    """Its rate equation rests at 1 and 5 times the size, with a barrier at 3."""
    rates = [15 * size, 23, 18 / size, 6 / size**2]
    texts = ["0 -> X", "X -> 0", "2 X -> 3 X", "3 X -> 2 X"]
    model = network(list(zip(texts, rates, strict=True)), {"X": size})

    def up(x):
        return rates[0] + rates[2] * x * (x - 1) / 2

    def down(x):
        return rates[1] * x + rates[3] * x * (x - 1) * (x - 2) / 6

    return model, up, down


@pytest.mark.parametrize(("size", "least"), [(5, 1), (400, 1e15), (2000, 1e70)])
def test_a_schlogl_switch_has_its_closed_form_however_rare(size, least):
    (model, up, down), step, mean = schlogl(size), 0.0, 0.0
    for x in range(5 * size):
        step = (1 + down(x) * step) / up(x)  # the mean time from x to x + 1, with nothing to cancel
        mean += step * (x >= size)
    result = passage(model, f"X >= {5 * size}")
    assert result.trusted
    assert result.ever == 1
    assert mean > least
    assert result.mean == pytest.approx(mean, rel=1e-8)
    if size > 5:  # then it forgets its start long before it switches
        assert result.sd == pytest.approx(mean, rel=1e-6)
        assert result.probability == pytest.approx(-np.expm1(-result.times / mean), abs=1e-4)


def test_a_schlogl_switch_back_needs_counts_above_the_upper_state():
    (model, up, down), step, mean = schlogl(150), 0.0, 0.0
    for x in range(3000, 150, -1):
        step = (1 + up(x) * step) / down(x)
        mean += step * (x <= 750)
    assert bme.first_passage(model, "X <= 150", parameters={"X": 750}).mean == pytest.approx(mean, rel=1e-8)


def test_a_small_probability_is_found_in_proportion():
    result = passage(network([("0 -> X", 1)]), "X >= 12", [0.5, 1])
    assert result.probability[-1] == pytest.approx(special.gammainc(12, 1), rel=1e-3, abs=0)


@BOTH
def test_a_general_law(method):
    model = network([("0 -> X", "2 + 8*X^2/(25 + X^2)"), ("X -> 0", 1)])
    matrix = chain(lambda x: {x + 1: 2 + 8 * x**2 / (25 + x**2), x - 1: x}, 10)
    follows_chain(passage(model, "X > 9", None, method), matrix, np.eye(10)[0])


@BOTH
def test_bursts_jump_over_a_threshold_and_past_a_count(method):
    model = network([("0 -> geometric(3) X", 1), ("X -> 0", 0.5)])
    matrix = chain(lambda x: {x + n: 0.25 * 0.75**n for n in range(1, 200)} | {x - 1: 0.5 * x}, 15)
    follows_chain(passage(model, "X >= 15", None, method), matrix, np.eye(15)[0])
    result = passage(network([("0 -> geometric(2) X", 1)]), "X == 10", None, method)
    assert result.ever == pytest.approx(1 / 3, abs=2 * result.error["ever"])
    assert result.mean == pytest.approx(6, abs=2 * result.error["mean"])


def test_bursts_too_rare_for_a_time_course_count_in_a_rare_passage():
    model = network([("G -> geometric(1) X", 1)], {"G": 1})
    assert passage(model, "X >= 150").ever == pytest.approx(2.0**-150, rel=1e-5, abs=0)
    # Each burst is gone long before the next, so only a single one of 100 or more gets there.
    result = passage(network([("0 -> geometric(1) X", 1), ("X -> 0", 1e12)]), "X >= 100", [2.0**100])
    assert result.mean == pytest.approx(2.0**100, rel=1e-5)
    assert result.probability == pytest.approx([1 - np.exp(-1)], abs=1e-4)


@BOTH
@pytest.mark.parametrize(
    ("rate", "integral", "end", "breaks"),
    [
        ("time", lambda t: t**2 / 2, 12, ()),
        ("1 + sin(time)", lambda t: t + 1 - np.cos(t), 45, ()),
        ("3*exp(-time)", lambda t: -3 * np.expm1(-t), 45, ()),
        ("piecewise(1, time < 2, 4)", lambda t: t + 3 * max(t - 2, 0), 20, (2,)),
        ("piecewise(1, time < 3, 0)", lambda t: min(t, 3), 3, ()),
    ],
)
def test_a_rate_that_changes_with_time(rate, integral, end, breaks, method):
    result = passage(network([("0 -> X", rate)]), "X >= 3", [0, 1, 2.5], method)
    follows(result, lambda t: special.gammainc(3, integral(t)), end, breaks)


@BOTH
def test_a_dose_brings_cells_there_at_once(method):
    model = bme.read_sbml(sbml([("-> X", "1")], {"X": 0}, events=[("time >= 2", {"X": "X + 3"})]))
    result = passage(model, "X >= 5", [0, 1.999, 2, 4], method)
    follows(result, lambda t: special.gammainc(5 if t < 2 else 2, t), 45, (2,))


@BOTH
def test_a_division_can_empty_a_cell(method):
    model = bme.read_sbml(sbml([("X ->", "X")], {"X": 4}, events=[("time >= 1", {"X": "binomial(X, 0.3)"})]))
    result = passage(model, "X == 0", [0, 0.5, 1, 3], method)
    follows(result, lambda t: (1 - np.exp(-t) * (1 if t < 1 else 0.3)) ** 4, 45, (1,))


@BOTH
def test_a_count_event_acts_and_a_count_that_it_resets_was_met(method):
    events = [("X >= 4", {"X": "0", "rounds": "rounds + 1"})]
    model = bme.read_sbml(sbml([("-> X", "2")], {"X": 0}, {"rounds": 0}, events=events))
    for condition, firings in [("X >= 4", 4), ("rounds == 2 and X == 1", 9)]:
        follows(passage(model, condition, None, method), lambda t, n=firings: special.gammainc(n, 2 * t), 40)


def test_a_delayed_count_event_is_left_to_samples():
    model = bme.read_sbml(sbml([("-> X", "2")], {"X": 0, "Y": 0}, events=[("X >= 3", {"Y": "1"}, "5")]))
    follows(passage(model, "Y == 1"), lambda t: special.gammainc(3, 2 * max(t - 5, 0)), 40, (5,))
    with pytest.raises(bme.ModelError, match="delay"):
        passage(model, "Y == 1", None, "master")


@BOTH
def test_a_poisson_start_has_cells_that_are_there_already(method):
    result = passage(network([("X -> 0", 1)], {"X": 2}, poisson_start=True), "X == 0", None, method)
    follows(result, lambda t: np.exp(-2 * np.exp(-t)), 45)


@BOTH
def test_a_steady_start_counts_only_from_time_0(method):
    model = bme.example("birth_death").with_steady_start({"k_birth": 8})
    matrix = chain(lambda x: {x + 1: 10, x - 1: 0.5 * x}, 22)
    follows_chain(passage(model, "X >= 22", [0, 1, 5], method), matrix, stats.poisson.pmf(np.arange(22), 16))


@BOTH
def test_cells_that_differ(method):
    model = network([("0 -> X", "k")], parameters={"k": 2}).with_variation({"k": stats.gamma(30, scale=0.1)})
    result = passage(model, "X >= 5", [0, 1, 3], method)
    truth = stats.betaprime(5, 30, scale=10)
    agrees(result, truth.cdf(result.times), 1, truth.mean(), truth.std())


def test_a_threshold_that_differs_between_cells_is_not_taken_at_its_median():
    model = network([("0 -> X", 1)], parameters={"n": 5}).with_variation({"n": stats.uniform(0, 10)})
    follows(passage(model, "X >= n"), lambda t: special.gammainc(np.arange(1, 11), t).mean(), 70)
    with pytest.raises(bme.ModelError, match="threshold that differs between cells: 'n'"):
        passage(model, "X >= n", None, "master")


@BOTH
def test_a_total_a_parameter_and_a_time_in_the_condition(method):
    text = sbml([("-> A", "1"), ("-> B", "2")], {"A": 0, "B": 0}, {"both": 0, "n": 3}, rules={"both": "A + B"})
    result = passage(bme.read_sbml(text), "both >= 2*n and time >= 1", [0, 0.9, 1, 3], method)
    follows(result, lambda t: special.gammainc(6, 3 * t) * (t >= 1), 30, (1,))


@BOTH
def test_cells_whose_gene_is_lost_never_get_there(method):
    result = passage(network([("G -> G + X", 2), ("G -> 0", 0.1)], {"G": 1}), "X >= 20", None, method)
    follows(result, lambda t: (2 / 2.1) ** 20 * special.gammainc(20, 2.1 * t), 60)


def test_samples_agree_with_the_master_equation_on_a_toggle_switch():
    exact, sampled = (passage(bme.example("toggle_switch"), "U > V + 10", [1, 10, 50], m) for m in ("master", "ssa"))
    agrees(sampled, exact.probability, exact.ever, exact.mean, exact.sd)


def test_a_network_too_large_for_the_master_equation_is_sampled():
    model = bme.example("ten_species")
    result = bme.first_passage(model, "X10 >= 1", np.linspace(0, 40, 9), rtol=0.03, time_budget=4)
    assert result.trusted
    assert not result.unknown
    assert "Gillespie" in result.method
    assert result.error["mean"] <= 0.03 * result.mean
    exact = bme.first_passage(model, "X10 >= 1", [1.5], method="master", time_budget=3)
    early = bme.first_passage(model, "X10 >= 1", [1.5], method="ssa", runs=20_000)
    assert early.probability == pytest.approx(exact.probability, abs=2 * early.error["probability"])
