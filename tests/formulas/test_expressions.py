"""Formulas as text and as trees, against Python's own arithmetic."""

import math
import pickle

import pytest

from sbml_bme.formulas.expression import TIME, evaluate, evaluate_in_counts, substitute, symbol
from sbml_bme.formulas.factors import factors, order_of_zero, product, shape
from sbml_bme.formulas.notation import parsed
from sbml_bme.runtime.errors import ModelError

VALUES = {"x": 3.0, "y": 0.5, "k": 2.0, "lambda": 7.0, TIME.name: 1.5}
FORMULAS = {
    "x - (y - k)": 4.5,
    "x/(y*k)/k": 1.5,
    "-x^2": -9,
    "(-x)^2": 9,
    "k^x^k": 512,
    "(k^x)^k": 64,
    "1e-1*lambda": 0.7,
    "exp(-k*time) + log(x) + sqrt(y)": math.exp(-3) + math.log(3) + math.sqrt(0.5),
    "max(x, y, k) - min(x, y)": 2.5,
    "piecewise(1, x < y, 2, y < k <= x, 3)": 2,
    "piecewise(1, (x > y or k > x) and not y < k, 0)": 0,
    "floor(x/k) + abs(y - k) + factorial(x)": 8.5,
}


def formula(text):
    return parsed(text, VALUES)


@pytest.mark.parametrize(("text", "value"), FORMULAS.items())
def test_a_formula_has_its_value_also_once_printed_or_pickled(text, value):
    expr = formula(text)
    assert evaluate(expr, VALUES) == pytest.approx(value)
    assert evaluate(formula(str(expr)), VALUES) == pytest.approx(value)
    assert pickle.loads(pickle.dumps(expr)) == expr


@pytest.mark.parametrize("text", ["", "x +", "z", "x.real", "x[0]", "'x'", "exp(x, y)", "piecewise(1, x > y)", "x % 2"])
def test_what_is_no_formula_is_refused(text):
    with pytest.raises(ModelError):
        formula(text)


def test_a_formula_without_a_value_gives_no_exception():
    assert evaluate(formula("x/(k - 2)"), VALUES) == math.inf
    assert math.isnan(evaluate(formula("log(-x)"), VALUES))


def test_symbols_are_replaced_all_at_once():
    swapped = substitute(formula("x/y"), {"x": symbol("y"), "y": symbol("x")})
    assert evaluate(swapped, VALUES) == pytest.approx(1 / 6)


def test_rounding_does_not_move_a_threshold_on_a_whole_count():
    above = formula("x*0.1 > 0.3")
    assert [evaluate_in_counts(above, {"x": x}, {"x"}) for x in (2.0, 3.0, 4.0)] == [0, 0, 1]


def test_a_formula_that_grows_without_end_is_refused():
    expr = symbol("x")
    with pytest.raises(ModelError, match="Simplify"):
        [expr := expr / (expr + 1) for _ in range(30)]


def test_factors_cancel_and_multiply_back():
    expr = formula("3*k*x^2*(x + y)/(y*x*(1 + x))")
    scale, above, below = factors(expr, {"x"})
    assert (evaluate(scale, VALUES), above, below) == (12, [symbol("x"), formula("x + y")], [formula("1 + x")])
    assert evaluate(product(scale, above, below), VALUES) == pytest.approx(31.5)


def test_a_shape_names_each_largest_constant_part():
    names = {}
    expr = shape(formula("k*y*x/(k^2 + x)"), {"x"}, lambda part: names.setdefault(part, symbol(f"c{len(names)}")))
    assert set(names) == {formula("k*y"), formula("k^2")}
    constants = {name.name: evaluate(part, VALUES) for part, name in names.items()}
    assert evaluate(expr, {"x": 3.0, **constants}) == pytest.approx(3 / 7)


@pytest.mark.parametrize(("text", "order"), [("x^k/(1 + x^k)", 2), ("x*y + x^3", 1), ("x + 1", 0), ("k/x", 0)])
def test_the_order_of_a_zero(text, order):
    assert order_of_zero(formula(text), "x", VALUES) == order
