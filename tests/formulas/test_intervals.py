"""Bounds on a formula hold every value that it takes."""

import numpy as np
import pytest

from sbml_bme.formulas.expression import evaluate
from sbml_bme.formulas.intervals import enclose
from sbml_bme.formulas.notation import parsed

FORMULAS = [
    *(f"{name}(x)" for name in ("sin", "cos", "tan", "cosh", "tanh", "abs", "floor", "exp", "arctan")),
    *("x^2", "x^3", "x^-1", "x^-2", "2^x", "1/x", "x*(1 - x)", "max(x, 1 - x)"),
    *("x < 1", "x != 1", "not x >= 1", "x > 0 and x < 1", "x < 0 or x > 1", "piecewise(x, x < 0, 5, x < 1, -x)"),
]


@pytest.mark.parametrize("text", FORMULAS)
def test_bounds_hold_all_values_and_are_exact_at_a_point(text):
    expr, random = parsed(text, ["x"]), np.random.default_rng(0)
    low = random.uniform(-7, 7, 200)
    high = low + random.exponential(1.5, 200)
    values = evaluate(expr, {"x": np.linspace(low, high, 101)})
    least, most = enclose(expr, {"x": (low, high)})
    assert np.all((least <= values + 1e-12) & (values <= most + 1e-12))
    assert np.allclose(enclose(expr, {"x": (low, low)}), values[0])


def test_a_short_pulse_is_seen_only_where_it_is():
    pulse = parsed("piecewise(9, 1 < x < 1.000000001, 0)", ["x"])
    least, most = enclose(pulse, {"x": (np.array([0, 0.5, 2]), np.array([0.5, 2, 3]))})
    assert (least.tolist(), most.tolist()) == ([0, 0, 0], [0, 9, 0])
