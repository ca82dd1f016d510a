"""The explicit method, against closed forms and SciPy, and its hand-over to CVODE."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import DOP853, solve_ivp
from scipy.linalg import expm

import sbml_bme as bme
from sbml_bme.solvers import tableau
from sbml_bme.solvers.compiled_steps import Explicit
from sbml_bme.solvers.course import Controls, Trajectory
from sbml_bme.solvers.cvode import Cvode
from sbml_bme.solvers.moments import segments_for
from sbml_bme.solvers.problem import problem_of

PREY = bme.Network.from_reactions([("A -> 2 A", 1), ("A + B -> 2 B", 0.02), ("B -> 0", 1)], {"A": 80, "B": 30})


def trajectory_of(network, times, tolerance=1e-8):
    equations = bme.build(network, 1, "cumulant")._equations
    return Trajectory(problem_of(equations, segments_for(equations.model, times)), Controls(tolerance))


def prey_by_scipy(start, times):
    def slope(_, y):
        return [y[0] - 0.02 * y[0] * y[1], 0.02 * y[0] * y[1] - y[1]]

    return solve_ivp(slope, times[[0, -1]], start, "LSODA", times, rtol=1e-12, atol=1e-12).y.T


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8])
def test_an_oscillation_between_the_steps_and_after_a_restart(tolerance):
    times = np.linspace(0, 20, 501)
    trajectory = trajectory_of(PREY, times, tolerance)
    assert_allclose(trajectory.through(times), prey_by_scipy([80, 30], times), rtol=50 * tolerance)
    trajectory.restart(times[300], np.array([20.0, 70.0]))
    assert_allclose(trajectory.through(times[300:]), prey_by_scipy([20, 70], times[300:]), rtol=50 * tolerance)
    assert isinstance(trajectory._stepper, Explicit)


@pytest.mark.parametrize(("fast", "method"), [(3, Explicit), (60, Explicit), (3e3, Cvode), (1e9, Cvode)])
def test_stiffness_costs_no_accuracy_and_few_steps(fast, method):
    network = bme.Network.from_reactions([("A -> B", fast), ("B -> A", fast), ("B -> 0", 1)], {"A": 100, "B": 0})
    times = np.linspace(0, 10, 401)
    trajectory = trajectory_of(network, times)
    found = trajectory.through(times)
    if fast < 1e6:
        truth = [expm(time * np.array([[-fast, fast], [fast, -fast - 1]]))[:, 0] * 100 for time in times[1:]]
    else:
        truth = 50 * np.exp(-times[1:, None] / 2).repeat(2, axis=1)
    assert_allclose(found[1:], truth, rtol=1e-6)
    assert isinstance(trajectory._stepper, method)
    assert trajectory.steps < 600


@pytest.mark.parametrize(
    "law", ["100*exp(-((time - 70)/0.05)^2)", "100*abs(time - 70.3)", "1/(1 + exp(5*(99 - time)))"]
)
def test_long_steps_miss_nothing_that_a_rate_does(law):
    made = bme.build(bme.Network.from_reactions([("0 -> X", law)]), 2, "cumulant").solve([0, 100]).mean["X"][-1]
    truth = {"100*e": 5 * np.sqrt(np.pi), "100*a": 50 * (70.3**2 + 29.7**2), "1/(1 ": np.log1p(np.exp(5)) / 5}
    assert made == pytest.approx(truth[law[:5]], rel=1e-6)


def test_a_negative_mean_is_quoted_where_it_is_worst():
    with pytest.warns(bme.ModelWarning, match=r"'X9': -1.23e-05 at time 6.4\)"):
        bme.build(bme.example("ten_species"), 2, "cumulant").solve(np.linspace(0, 10, 101))


def test_the_coefficients_are_those_that_scipy_has():
    rows = tableau.tableau().reshape(-1, tableau.WIDTH)
    nodes, errors, series = (start // tableau.WIDTH for start in (tableau.NODES, tableau.ERRORS, tableau.SERIES))
    for ours, theirs in [
        (rows[:12, :12], DOP853.A),
        (rows[12, :12], DOP853.B),
        (rows[13:16], DOP853.A_EXTRA),
        (rows[nodes], [*DOP853.C, 1, *DOP853.C_EXTRA]),
        (rows[errors : errors + 2, :13], [DOP853.E5, DOP853.E3]),
        (rows[series + 3 :], DOP853.D),
    ]:
        assert_allclose(ours, theirs, rtol=1e-15)
