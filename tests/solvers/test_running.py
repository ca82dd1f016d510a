"""Solving in threads, to far-off times, and for tiny means."""

import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.integrate
from sbml_text import sbml

import sbml_bme as bme
from sbml_bme.solvers import compiled_steps, course, dynamics


def test_a_failure_prints_nothing(capfd):
    network = bme.Network.from_reactions([("2 A", 1, {"3 A": 1})], {"A": 5})
    with pytest.raises(bme.SolverError, match="diverged"):
        bme.build(network, 2, "cumulant").solve([0, 10])
    assert capfd.readouterr() == ("", "")


def test_what_python_raises_within_a_step_comes_out(monkeypatch):
    def interrupted(self, time, y):
        raise KeyboardInterrupt

    monkeypatch.setattr(dynamics, "SHARED_FROM", 0)
    monkeypatch.setattr(dynamics.Dynamics, "slope", interrupted)
    with pytest.raises(KeyboardInterrupt):
        bme.build(bme.example("birth_death"), 2).solve([0, 1])


def test_rate_rules_in_threads(monkeypatch):
    """Older SciPy raises if a second LSODA starts before the first is done."""
    solve_ivp, meeting, met = scipy.integrate.solve_ivp, threading.Barrier(2), []

    def watched(*args, **options):
        try:
            met.append(meeting.wait(0.3))
        except threading.BrokenBarrierError:
            meeting.abort()
        return solve_ivp(*args, **options)

    network = bme.read_sbml(sbml([("0 -> X", "k")], {"X": 0}, {"k": 1}, rate_rules={"k": "-k"}))
    system = bme.build(network, 2)
    monkeypatch.setattr(scipy.integrate, "solve_ivp", watched)
    with ThreadPoolExecutor(2) as pool:
        means = list(pool.map(lambda end: system.solve([end]).mean["X"][0], [1, 2]))
    assert means == pytest.approx(1 - np.exp([-1, -2]), rel=1e-5)
    assert not met


@pytest.mark.parametrize("end", [1e100, 1e200, 1e300])
def test_a_far_off_end_time(end):
    result = bme.solve(bme.example("birth_death"), [0, end])
    assert (result.mean["X"][-1], result.variance["X"][-1]) == pytest.approx((20, 20))
    enzyme = bme.build(bme.example("enzyme_kinetics"), 2, "cumulant").solve([0, end])
    assert enzyme.mean["P"][-1] == pytest.approx(50)


@pytest.mark.parametrize(
    "reactions", [[("0", 1.3, {"A": 1})], [("A", 1.3, {"B": 1}), ("B", 0.7, {"C": 1}), ("C", 0.37, {"A": 1})]]
)
def test_an_end_time_beyond_the_numbers_is_no_divergence(reactions):
    with pytest.raises(bme.ModelError, match="end time is too far off"):
        bme.build(bme.Network.from_reactions(reactions, {"A": 30}), 2).solve([0, 1e300])


@pytest.mark.parametrize("scale", [1e12, 1e15, 1e18, 6e23])
def test_vast_rates_do_not_make_an_ordinary_end_time_too_far_off(scale):
    text = sbml([("-> X", "a"), ("X ->", "b*X^(n + 1)/(0.5^n + X^n)")], {"X": 0}, {"a": 0.1, "b": 1, "n": 8})
    result = bme.build(bme.read_sbml(text, scale), 1, "cumulant").solve(np.linspace(0, 10, 201))
    truth = scipy.integrate.solve_ivp(lambda _, x: 0.1 - x**9 / (0.5**8 + x**8), (0, 10), [0], rtol=1e-9, atol=1e-12)
    assert result.mean["X"][-1] / scale == pytest.approx(truth.y[0, -1], rel=1e-5)


def test_a_failed_fine_pass_is_told(monkeypatch):
    network = bme.Network.from_reactions(
        [("0", 1e-12, {"A": 1}), ("A", 1, {"0": 1}), ("0", 50, {"B": 1}), ("2 B", 0.01, {"0": 1})]
    )
    system, start = bme.build(network, 2), compiled_steps.CompiledSteps.start
    assert system.solve([0, 2]).mean["A"][-1] == pytest.approx(1e-12 * (1 - np.exp(-2)), rel=1e-5, abs=0)

    def coarse_only(*args):
        if args[-1][1].min() < 1e-20:
            raise course.StepLimitError("Too fine.")
        return start(*args)

    monkeypatch.setattr(compiled_steps.CompiledSteps, "start", coarse_only)
    for solve in (system.solve, lambda times: bme.solve(network, times, closure="cumulant", order=3)):
        with pytest.warns(bme.ModelWarning, match="'A' stay below 1e-7"):
            assert solve([0, 2]).trusted is False
    assert bme.solve(network, [0, 2], outputs=["B"]).trusted


def test_equations_that_have_been_solved_can_go_to_another_process():
    system = bme.build(bme.example("hill_gene"), 2, "cumulant")
    expected = system.solve([0, 3]).table[0].tolist()
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).solve([0, 3]).table[0].tolist())"
    done = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(system), capture_output=True, check=True)
    assert done.stdout.decode().strip() == str(expected)


def test_ctrl_c_is_not_lost_as_compiled_code_enters_python(monkeypatch):
    def on_entry(frame, event, _):
        if event == "call" and frame.f_code.co_name == "guarded":
            sys.setprofile(None)
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(dynamics, "SHARED_FROM", 0)
    system, usual = bme.build(bme.example("birth_death"), 2), signal.signal(signal.SIGINT, signal.default_int_handler)
    system.solve([0, 1])
    sys.setprofile(on_entry)
    try:
        with pytest.raises(KeyboardInterrupt):
            system.solve([0, 1])
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        sys.setprofile(None)
        signal.signal(signal.SIGINT, usual)
