"""What the search spends, when it gives up, and the methods that it hands over to."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from truth import any_law, table

import sbml_bme as bme
from sbml_bme.cli import main
from sbml_bme.runtime import budget
from sbml_bme.solvers import lyapunov

TIMES = np.linspace(0, 10, 6)
PREY = [("A -> 2 A", 1), ("A + B -> 2 B", 0.1), ("B -> 0", 1), ("2 A -> A", 0.002)]


def pilot_runs(result):
    return max(int(runs.replace(",", "")) for runs in re.findall(r"pilot: ([\d,]+) runs", result.report))


def hopeless():
    """Predators that die out, with enough bystanders that no state set fits."""
    return bme.Network.from_reactions(
        [*PREY, *((f"A + {x} -> A + 2 {x}", 0.002) for x in "CDE")], dict.fromkeys("ABCDE", 10)
    )


def test_a_plain_case_takes_a_small_pilot_and_a_doubt_a_large_one():
    plain = bme.solve(bme.example("trimolecular", {"supply": 200, "k": 1e-4}), TIMES)
    assert plain.trusted
    assert pilot_runs(plain) <= 500
    logistic = [("X -> 2 X", 2), ("X -> 0", 1), ("2 X -> X", 0.02)]
    result = bme.solve(bme.Network.from_reactions(logistic, {"X": 9}), TIMES)
    reactions = [((1,), lambda x: 2 * x), ((-1,), lambda x: x + 0.01 * x * (x - 1))]
    assert result.trusted
    assert_allclose(table(result), any_law(reactions, (9,), (200,), TIMES), atol=0.15)  # one cell in 500 dies out


def test_the_verdict_does_not_follow_the_clock(monkeypatch):
    with pytest.warns(bme.ModelWarning, match="method='auto'"):
        first = bme.solve(hopeless(), TIMES, time_budget=3)
    assert np.isfinite(table(first)[1]).any()
    assert "clock" not in first.report
    monkeypatch.setattr(budget.Budget, "fraction_spent", 0.0)  # a machine of endless speed
    with pytest.warns(bme.ModelWarning):
        assert bme.solve(hopeless(), TIMES, time_budget=3).report == first.report


def test_the_report_says_when_the_clock_struck(monkeypatch):
    monkeypatch.setattr(budget.Budget, "fraction_spent", property(lambda self: self.meter.work / 0.3))
    with pytest.warns(bme.ModelWarning):
        assert "on the clock" in bme.solve(hopeless(), TIMES).report


def test_auto_samples_where_moments_fail_and_not_elsewhere():
    result, other = bme.solve(hopeless(), [1], 0.05, method="auto"), bme.gillespie(hopeless(), [1], seed=5)
    assert result.trusted
    assert_allclose(table(result), table(other), rtol=0.12)
    sampled = bme.solve(hopeless(), [0, 3, 6], 0.1, method="auto")
    assert sampled.trusted
    assert "Gillespie" in sampled.method
    assert all(2 * sampled.sd_se[name].max() <= 0.1 * sampled.sd[name].max() for name in "ABCDE")
    assert "closure" in bme.solve(bme.example("gene_expression"), TIMES, method="auto").method


def test_auto_for_steady_states_sweeps_and_the_shell(capsys):
    grain = bme.example("hydrogen_on_grain")
    exact = bme.master_equation(grain).mean["H"]
    assert bme.steady_state(grain, method="auto").mean["H"] == pytest.approx(exact, rel=0.02)
    assert bme.sweep(grain, {"flux": [0.5]}, method="auto")["mean"][0] == pytest.approx(exact, rel=0.02)
    assert main(["steady", "hydrogen_on_grain", "--method", "auto", "--atol", "0.001"]) == 0
    assert "Trusted" in capsys.readouterr().err


def test_all_species_exact_is_called_the_master_equation():
    assert bme.solve(bme.example("enzyme_kinetics"), TIMES).method.startswith("master equation")


def traces():
    """An abundant species makes a trace one, of which it takes three at once to make another."""
    reactions = [("0 -> A", 100), ("2 A -> 0", 0.02), ("A -> A + T", 2e-4), ("T -> 0", 1), ("2 T -> 0", 300)]
    return bme.Network.from_reactions([*reactions, ("3 T -> U", 50), ("U -> 0", 1)])


def test_trace_and_abundant_species_are_served_together():
    result = bme.solve(traces(), TIMES, closure="conditional")
    exact = bme.build(traces(), 4, "conditional", exact={"T": 6, "U": 2}).solve(TIMES)
    assert result.trusted
    assert_allclose(result.mean["U"], exact.mean["U"], atol=0.01 * exact.mean["U"].max())


def test_a_flag_names_the_atol_that_lifts_it():
    with pytest.warns(bme.ModelWarning, match="Only trace species"):
        flagged = bme.solve(traces(), TIMES, closure="cumulant", order=3)
    atol = float(re.search(r"atol=(\S+)", flagged.problems[-1])[1])
    assert bme.solve(traces(), TIMES, closure="cumulant", order=3, atol=atol).trusted
    with pytest.raises(bme.ModelError, match="atol"):
        bme.solve(traces(), TIMES, atol=-1)


def test_the_lyapunov_preconditioner_gives_the_plain_answer(monkeypatch):
    size = 26
    reactions = [(text, rate) for i in range(size) for text, rate in ((f"0 -> X{i}", 9 + i), (f"X{i} -> 0", 1.4**i))]
    reactions += [(f"X{i} + X{(i + 1) % size} -> X{(i + 2) % size}", 0.05) for i in range(size)]
    system = bme.build(bme.Network.from_reactions(reactions), 2, "cumulant")
    fast, steady = table(system.solve([1, 40])), table(system.steady_state())
    monkeypatch.setattr(lyapunov, "FROM", 10**9)
    assert_allclose(fast, table(system.solve([1, 40])), rtol=1e-5)
    assert_allclose(steady, np.array(fast)[:, -1], rtol=1e-5)


@pytest.mark.filterwarnings("ignore:.*capacity")
def test_a_distant_capacity_is_no_divergence():
    network = bme.Network.from_reactions([("X -> 2 X", "X*(1 - X/10000)")], {"X": 100})
    result = bme.solve(network, TIMES / 20, closure="cumulant")
    truth = any_law([((1,), lambda x: x * (1 - x / 10000))], (100,), (260,), TIMES / 20)
    assert result.trusted
    assert_allclose(table(result)[1], truth[1], atol=0.01 * truth[1].max())
