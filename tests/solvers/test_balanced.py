"""Stiff courses in which some counts are many orders of magnitude above others."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sbml_bme as bme
from sbml_bme.solvers import cvode
from sbml_bme.solvers.course import Controls, time_course
from sbml_bme.solvers.moments import segments_for
from sbml_bme.solvers.problem import problem_of


@pytest.mark.parametrize("lapack_from", [0, 1000])
def test_a_trace_that_binds_a_vast_pool_does_not_take_on_its_rounding(monkeypatch, lapack_from):
    monkeypatch.setattr(cvode, "LAPACK_FROM", lapack_from)
    pool, times = 1e30, np.array([0.0, 10.0])
    reactions = [
        ("0 -> A", 1),
        ("A + L -> B", 1e5 / pool),
        ("B -> A + 3 L", 1e3),
        ("B -> 0", 1),
        ("L -> M", 1e3),
        ("M -> L", 1e3),
        ("M -> 0", 0.2),
    ]
    system = bme.build(bme.Network.from_reactions(reactions, {"L": pool}), 1, "cumulant")

    def slope(_, y):
        a, b, free, stored = y
        binding, storing = 1e5 * a * free - 1e3 * b, 1e3 * (free - stored)
        return [1 - binding, binding - b, -storing, storing - 0.2 * stored]

    truth = solve_ivp(slope, times, [0, 0, 1, 0], "LSODA", rtol=1e-10, atol=1e-14).y[:, -1]
    problem = problem_of(system._equations, segments_for(system.network, times))
    assert time_course(problem, times, Controls(max_steps=20_000)).steps < 2_000
    assert [system.solve(times).mean[name][-1] for name in "AB"] == pytest.approx(truth[:2], rel=1e-5)
