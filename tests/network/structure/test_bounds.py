"""The most that each species can reach, against SciPy's linear programmes."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import linprog

from sbml_bme.network.structure import conservation
from sbml_bme.network.structure.conservation import upper_bounds


def by_scipy(moves, counts):
    best = [linprog(-gains, -moves.T, counts) for gains in moves.T]
    return [
        np.floor(x - found.fun + 1e-6) if found.status == 0 else np.inf for x, found in zip(counts, best, strict=True)
    ]


@pytest.mark.parametrize("dense_up_to", [0, conservation.DENSE_UP_TO])
def test_bounds_of_random_networks(dense_up_to, monkeypatch):
    monkeypatch.setattr(conservation, "DENSE_UP_TO", dense_up_to)
    random, found = np.random.default_rng(1), []
    for _ in range(25):
        moves = random.choice([-2, -1, -1, 0, 0, 0, 0, 1, 1, 3], (random.integers(1, 8), 6))
        counts = random.choice([0.0, 0.0, 1.0, 7.0, 200.0], 6)
        found.append(upper_bounds(moves, counts))
        assert_array_equal(found[-1], by_scipy(moves, counts))
    assert 0.2 < np.isfinite(found).mean() < 0.9


def test_vast_stoichiometries_and_endless_supplies():
    moves = np.array([[-40_000_000, 1, 0, 0], [0, 0, -1, 1]])
    assert_array_equal(upper_bounds(moves, np.array([1e8, 0, np.inf, 0])), [np.inf, 2, np.inf, np.inf])
