"""No method trusts an answer that a rare outcome makes wrong."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import rare_models
from sbml_text import sbml
from scipy import stats

import sbml_bme as bme
from sbml_bme.runtime import budget
from sbml_bme.runtime.clock import clock
from sbml_bme.verdict import by_closures
from sbml_bme.verdict.rare import tails

CASES = sorted((Path(__file__).parent / "rare_cases").glob("*.csv"))
SWITCH = [("0 -> X", "12 + 1000*X^4/(X^4 + 110^4)"), ("X -> 0", 1)]


def quietly(network, times, **options):
    with warnings.catch_warnings(action="ignore", category=bme.ModelWarning):
        return bme.solve(network, times, **options)


def case(name):
    path = next(path for path in CASES if name in path.stem)
    return bme.read_sbml(path.with_suffix(".xml")), np.genfromtxt(path, delimiter=",", names=True, deletechars="")


def is_right(result, expected):
    return all(
        np.all(np.abs(found["X"] - expected[column]) <= share * expected[column].max() + 0.004)
        for found, column, share in ((result.mean, "X-mean", 0.02), (result.sd, "X-sd", 0.05))
    )


@pytest.mark.parametrize("method", ["moments", "auto", "master"])
@pytest.mark.parametrize("name", [path.stem for path in CASES])
def test_each_case_is_trusted_and_right(name, method):
    network, expected = case(name)
    result = bme.solve(network, expected["time"], method=method)
    assert result.trusted
    assert is_right(result, expected)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("extinction", "'X' can die out"), ("pulse", "strays up .* can end up 600"), ("fading", "'X' can end up 1e\\+03")],
)
def test_a_doubt_that_cannot_be_settled_is_named(name, cause, no_clock):
    network, expected = case(name)
    with pytest.warns(bme.ModelWarning, match=f"A doubt stands: .*{cause}"):
        assert bme.solve(network, expected["time"], closure="cumulant", order=3, time_budget=3).trusted is False


@pytest.mark.filterwarnings("ignore:.*capacity")
@pytest.mark.parametrize("number", [n for n, kind in enumerate(rare_models.KINDS) if kind not in ("gate", "toggle")])
def test_a_sample_of_the_generator(number):
    _, model, truth = rare_models.case(11, number)
    for method in ("auto", "master"):
        result = bme.solve(model.network(), model.times, method=method)
        assert result.trusted
        assert rare_models.is_right(result, model, truth)


def test_a_cap_below_a_barrier_is_not_trusted():
    with pytest.warns(bme.ModelWarning, match="may go far beyond it"):
        assert bme.master_equation(bme.Network.from_reactions(SWITCH, {"X": 12}), [0, 8], {"X": 50}).trusted is False


def test_a_gate_on_an_abundant_species_is_not_passed_unseen(no_clock):
    reactions = [("0 -> X", 1e5), ("X -> 0", 1), ("0 -> Y", "1 + piecewise(100, X > 100948, 0)"), ("Y -> 0", 0.1)]
    with pytest.warns(bme.ModelWarning, match="threshold in the law|'Y'"):
        result = bme.solve(bme.Network.from_reactions(reactions, {"X": 100_000}), [0, 50], time_budget=3)
    assert result.trusted is False
    far = [*reactions[:2], ("0 -> Y", "1 + piecewise(100, X > 110000, 0)"), reactions[3]]
    assert bme.solve(bme.Network.from_reactions(far, {"X": 100_000}), [0, 50], time_budget=3).trusted


def test_a_gate_that_lets_a_few_molecules_through_is_measured():
    reactions = [("0 -> X", 10.6), ("X -> 0", 1), ("0 -> Y", "0.0204 + piecewise(23.8, X > 25, 0)"), ("Y -> 0", 0.425)]
    network = bme.Network.from_reactions(reactions, {"X": 11})
    result = bme.solve(network, np.linspace(0, 11.7, 5))
    assert result.trusted
    assert result.sd["Y"][-1] == pytest.approx(0.24155, rel=0.02)  # the closures agree on 0.218


def test_a_sample_in_which_nothing_happened_is_not_trusted(no_clock):
    """Bystanders put the master equation out of reach."""
    reactions = [("0 -> X", 1e-7), ("X -> 2 X", 1), ("2 X -> X", 0.002)]
    reactions += [(text, rate) for x in "ABCDEF" for text, rate in ((f"X -> X + {x}", 0.05), (f"{x} -> 0", 1))]
    result = quietly(bme.Network.from_reactions(reactions), [0, 20], method="auto", time_budget=10)
    assert result.trusted is False


def test_an_event_that_no_run_has_met_is_not_trusted(no_clock):
    reactions = [("-> X", "10"), ("X ->", "X"), ("Y ->", "0.001*Y")]
    text = sbml(reactions, {"X": 10, "Y": 0}, events=[("X > 32", {"Y": "1000000"}, "0.5")])
    result = quietly(bme.read_sbml(text), [0, 10], time_budget=5)
    assert result.trusted is False
    assert "event 'E1' can fire" in result.problems[0]


def test_a_small_pilot_does_not_veto_the_master_equation():
    network, expected = case("extinction")
    result = bme.solve(network, expected["time"], closure="conditional", exact={"X": 3600})
    assert result.trusted
    assert is_right(result, expected)


def test_the_report_says_what_was_left_unexamined():
    result = bme.solve(bme.example("trimolecular", {"supply": 200, "k": 1e-4}), [0, 5])
    assert "outcomes rarer than 1 in" in result.report


def test_a_pass_stands_if_the_work_runs_out_while_it_is_made_sure_of(monkeypatch):
    make_sure = by_closures.Closures._make_sure

    def spent(self, step, attempt):
        self._inquiry.task.budget.meter.work = 1e9
        monkeypatch.setattr(by_closures, "NARROW", 0)
        make_sure(self, step, attempt)

    monkeypatch.setattr(by_closures.Closures, "_make_sure", spent)
    result = bme.solve(bme.example("trimolecular", {"supply": 200, "k": 1e-4}), [0, 5])
    assert result.trusted
    assert "stands" in result.report


def test_compiling_does_not_count_against_the_budget():
    clock.hold()
    try:
        limits = budget.Budget(1e-9)
        limits.check()
        assert limits.fraction_spent == 0
    finally:
        clock.release()
    assert limits.fraction_spent > 0


@pytest.mark.filterwarnings("ignore:.*round")
def test_a_built_system_flags_a_model_that_is_rounded_away():
    network = bme.read_sbml(sbml([("X ->", "X")], {"X": 0.2}), largest_count=0.2)
    with pytest.warns(bme.ModelWarning, match="empty model"):
        assert bme.build(network, 2).solve([0, 1]).trusted is False


@pytest.mark.parametrize("law", [stats.poisson(1e-4), stats.poisson(30), stats.nbinom(2, 0.1), stats.binom(200, 0.3)])
def test_the_chance_of_a_tail_is_generous(law):
    for end in (0, np.inf):
        [(shifts, actions)] = tails.ladders(*np.array([[law.mean()], [law.mean()], [law.var()], [end]]))
        counts = np.round(law.mean() + shifts)
        assert np.all(np.exp(-actions) >= (law.sf(counts - 1) if end else law.cdf(counts)))


def test_a_pilot_that_holds_a_rare_outcome_has_to_confirm_the_closure(no_clock):
    """One cell in 500 switches off. That widens the SD by 8%, which 9,000 runs show too faintly to contradict."""
    reactions = [("0 -> X", "0.978 + 158*X^4/(X^4 + 78.2^4)"), ("X -> 0", 1)]
    network, times = bme.Network.from_reactions(reactions, {"X": 158}), np.linspace(0, 16.2, 21)
    assert quietly(network, times, closure="cumulant", time_budget=3).trusted is False
    assert bme.solve(network, times).sd["X"][-1] == pytest.approx(16.344, rel=0.01)


def test_a_long_wait_for_a_founder_counts_in_a_steady_state():
    reactions = [("X -> 2 X", "2*X"), ("X -> 0", "X"), ("2 X -> X", "X*(X - 1)/60"), ("0 -> X", 1e-6)]
    network, counts = bme.Network.from_reactions(reactions, {"X": 60}), np.arange(200)
    shares = np.cumprod([1, *((2 * counts[:-1] + 1e-6) / (counts[1:] + counts[1:] * counts[:-1] / 60))])
    result = bme.steady_state(network)
    assert result.trusted
    assert result.variance["X"] == pytest.approx(np.cov(counts, aweights=shares, ddof=0), 1e-3)
    with pytest.warns(bme.ModelWarning, match="long in coming back"):
        assert bme.steady_state(network, method="ssa", runs=200).trusted is False
