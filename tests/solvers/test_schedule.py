"""Slopes from batches of like terms, against the table's own terms one by one; and the quick proof of stability."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sbml_bme as bme
from sbml_bme.solvers.dynamics import Dynamics
from sbml_bme.solvers.moments import segments_for
from sbml_bme.solvers.problem import problem_of
from sbml_bme.solvers.steady import _diagonal_rules

REACTIONS = [
    ("0 -> A", "5*(2 + sin(time))"),
    ("2 A + 2 B -> A", 1e-4),
    ("0 -> B", "30*exp(-time/9)/(1 + (A/4)^2.5)"),
    ("B -> 0", "B*max(A - 1, 0)/(3 + B)"),
]


@pytest.mark.parametrize(("order", "closure"), [(1, "cumulant"), (3, "cumulant"), (4, "zero")])
def test_the_slope_is_the_sum_of_the_terms_at_any_time(order, closure):
    equations = bme.build(bme.Network.from_reactions(REACTIONS, {"A": 6, "B": 9}), order, closure)._equations
    problem = problem_of(equations, segments_for(equations.model, np.array([5.0])))
    table, (stage,), random = problem.table, problem.stages, np.random.default_rng(1)
    dynamics = Dynamics(table, stage)
    for time in (0.0, 2.0, 2.0, 1.0):
        y, rates = problem.initial + random.random(table.size), stage.rates(time)
        expected = table.terms.sums(rates, table.tape.run(rates, y), 1 + len(y))[1:]
        assert (np.abs(dynamics.slope(time, y) - expected) <= 1e-11 * dynamics.turnover(time, y)).all()


def test_a_solved_system_is_pickled_without_its_addresses():
    system = bme.build(bme.example("hill_gene"), 2, "cumulant")
    before, copy = system.solve([0, 3]).table, pickle.loads(pickle.dumps(system))
    assert "schedule" in vars(system._equations.table).keys() - vars(copy._equations.table).keys()
    assert_allclose(copy.solve([0, 3]).table, before, rtol=1e-12)


def test_a_ruling_diagonal_is_never_found_in_an_unstable_matrix():
    random = np.random.default_rng(2)
    units = 10 ** random.uniform(-4, 4, (400, 4, 1))
    matrices = (
        (random.normal(size=(400, 4, 4)) - random.uniform(0, 5, (400, 1, 1)) * np.eye(4)) * units / units.swapaxes(1, 2)
    )
    proven = np.array([_diagonal_rules(matrix) for matrix in matrices])
    assert proven.sum() > 50
    assert np.linalg.eigvals(matrices[proven]).real.max() < 0
    assert not _diagonal_rules(np.array([[-1.0, 1.0], [1.0, -1.0]]))
