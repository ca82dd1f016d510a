"""Integrators, steady states, and that every fast path gives the plain path's answer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from truth import table

import sbml_bme as bme
from sbml_bme.solvers import course, cvode, dynamics, linear, steady, steppers
from sbml_bme.solvers.moments import segments_for
from sbml_bme.solvers.problem import problem_of

TIMES = np.linspace(0, 3, 4)
SYSTEMS = {
    "zero": lambda: bme.build(bme.example("trimolecular"), 7),
    "cumulant": lambda: bme.build(bme.example("trimolecular", {"supply": 20, "k": 0.01}), 4, "cumulant"),
    "conditional": lambda: bme.build(bme.example("self_regulating_gene"), 4, "conditional"),
}


def only(make):
    """The setting that leaves a trajectory no other stepper."""
    return course, "steppers", lambda problem, subject, *_: iter([make(subject)])


PATHS = {
    "usual": [(course, "steppers", steppers.steppers)],
    "compiled": [(dynamics, "COMPILE_FROM", 0)],
    "sparse gradients": [(dynamics, "MOST_GRADIENTS", -1)],
    "two threads": [(dynamics, "COMPILE_FROM", 0), (dynamics, "SHARE_FROM", 0), (dynamics, "SHARED_FROM", 0)],
    "explicit on two threads": [(course, "steppers", steppers.steppers), (dynamics, "SHARED_FROM", 0)],
    "exponential": [
        (course, "steppers", steppers.steppers),
        (steppers, "DENSE_UP_TO", 0),
        (steppers, "KRYLOV_FROM", 0),
    ],
    **{
        name: [
            only(lambda subject, p=p: cvode.Cvode(subject, p)),
            (steady, "DENSE_UP_TO", 0),
            (linear, "ladder", lambda size, p=p: [p]),
            *more,
        ]
        for name, p, more in [
            ("diagonal", linear.diagonal, []),
            ("incomplete", linear.incomplete, []),
            ("dense", linear.complete, []),
            ("sparse", linear.complete, [(linear, "DENSE_UP_TO", 0)]),
        ]
    },
}


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("closure", SYSTEMS)
def test_fast_paths_give_the_plain_answer(closure, path, monkeypatch):
    system = SYSTEMS[closure]()
    monkeypatch.setattr(dynamics, "COMPILE_FROM", np.inf)
    monkeypatch.setattr(*only(cvode.Cvode))
    plain = table(system.solve(TIMES)), table(system.steady_state())
    system = SYSTEMS[closure]()  # a table remembers the pattern of its Jacobian
    for setting in PATHS[path]:
        monkeypatch.setattr(*setting)
    assert_allclose(table(system.solve(TIMES)), plain[0], rtol=1e-5, atol=1e-6)
    assert_allclose(table(system.steady_state()), plain[1], rtol=1e-7)


@pytest.mark.parametrize("compile_from", [0, np.inf])
@pytest.mark.parametrize("closure", SYSTEMS)
def test_the_jacobian_is_the_derivative_of_the_slope(closure, compile_from, monkeypatch):
    monkeypatch.setattr(dynamics, "COMPILE_FROM", compile_from)
    equations = SYSTEMS[closure]()._equations
    problem = problem_of(equations, segments_for(equations.model, TIMES))
    subject, y = (
        dynamics.Dynamics(problem.table, problem.stages[0]),
        np.random.default_rng(0).uniform(0.5, 1, len(equations)),
    )
    differences = [(subject.slope(0, y + step) - subject.slope(0, y - step)) / 2e-6 for step in 1e-6 * np.eye(len(y))]
    assert_allclose(subject.jacobian(0, y).toarray(), np.transpose(differences), rtol=1e-5, atol=1e-5)
    assert_allclose(subject.dense_jacobian(0, y), np.transpose(differences), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("closure", ["zero", "cumulant"])
def test_outputs_alone_give_the_same_numbers(closure):
    system = bme.build(bme.example("hydrogen_on_grain"), 4, closure)
    part = system.solve(TIMES, outputs=["H"])
    assert list(part.mean) == ["H"]
    assert_allclose(part.sd["H"], system.solve(TIMES).sd["H"], rtol=1e-6)


def test_new_values_need_no_rebuild():
    system = bme.build(bme.example("birth_death"), 2)
    changed = system.with_parameters({"k_birth": 3, "X": 4})
    assert changed._equations.table is system._equations.table
    assert_allclose(changed.solve(TIMES).mean["X"], 6 - 2 * np.exp(-TIMES / 2), rtol=1e-6)


def test_a_stiff_network_over_nine_decades():
    network = bme.Network.from_reactions([("A -> B", 1e7), ("B -> A", 1e7), ("B -> 0", 0.02)], {"A": 1000})
    result = bme.build(network, 2, "cumulant").solve([0, 100])
    p = np.exp(-1) / 2
    assert (result.mean["A"][-1], result.variance["A"][-1]) == pytest.approx((1000 * p, 1000 * p * (1 - p)), rel=1e-5)


def test_a_tiny_mean_keeps_its_digits():
    network = bme.Network.from_reactions([("0 -> A", 1), ("A -> 0", 1), ("A -> A + B", 1e-18), ("B -> 0", 30)])
    expected = 1e-18 * ((1 - np.exp(-30 * TIMES)) / 30 - (np.exp(-TIMES) - np.exp(-30 * TIMES)) / 29)
    assert_allclose(bme.build(network, 2).solve(TIMES).mean["B"], expected, rtol=1e-5)


@pytest.mark.parametrize(("start", "end"), [(50, 84.8), (400, 569.9)])
def test_the_steady_state_is_the_one_that_the_start_leads_to(start, end):
    reactions = [("2 X -> 3 X", 0.03), ("3 X -> 2 X", 1e-4), ("0 -> X", 200), ("X -> 0", 3.5)]
    result = bme.build(bme.Network.from_reactions(reactions, {"X": start}), 1, "cumulant").steady_state()
    assert result.mean["X"] == pytest.approx(end, rel=0.01)
    assert np.isnan(result.sd["X"])


def test_a_divergence_says_when_and_what_to_try():
    system = bme.build(bme.Network.from_reactions([("2 A -> 3 A", 0.02)], {"A": 100}), 1, "cumulant")
    with pytest.raises(bme.SolverError, match=r"diverged at time (1|0\.99\d*):.*ssa"):
        system.solve([0, 2])


@pytest.mark.parametrize("reactions", [[("0 -> A", 1)], [("A -> 2 A", 1)], [("A -> 2 A", 1), ("A -> 0", 1)]])
def test_no_steady_state_is_said_so(reactions):
    with pytest.raises(bme.SolverError, match=r"no steady state|diverged"):
        bme.build(bme.Network.from_reactions(reactions, {"A": 5}), 2).steady_state()


def test_an_impossible_result_is_flagged():
    network = bme.Network.from_reactions([("2 A -> 0", 0.01)], {"A": 100})
    with pytest.warns(bme.ModelWarning, match="negative.*impossible"):
        assert bme.build(network, 4).solve([0, 5]).trusted is False


def test_a_variance_lost_in_rounding_is_flagged():
    with pytest.warns(bme.ModelWarning, match="lost in rounding"):
        bme.build(bme.example("birth_death", {"k_birth": 1e20}), 2).solve(TIMES)


@pytest.mark.parametrize("times", [[], [1, 0], [-1, 1], [0, np.nan], "soon"])
def test_bad_times_are_refused(times):
    with pytest.raises(bme.ModelError, match="times must"):
        bme.solve(bme.example("birth_death"), times)
