"""Polynomials in the species, against whole-number arithmetic."""

import itertools
import math
from collections import Counter

import pytest

from sbml_bme.formulas.expression import evaluate, symbol
from sbml_bme.formulas.polynomial import Polynomial, binomial_of
from sbml_bme.runtime.errors import ModelError

X, Y, K = Polynomial.of(0), Polynomial.of(1), Polynomial.of(symbol("k"))
COUNTS = list(itertools.product(range(6), repeat=2))


def value(polynomial, counts, power=pow):
    return sum(
        evaluate(constant, {"k": 3.0}) * math.prod(power(counts[i], n) for i, n in Counter(molecules).items())
        for molecules, constant in polynomial.coefficients().items()
    )


def test_powers_and_binomials_are_the_same_function():
    polynomial = K * X * X * X * (Y + 2.0) + Y * Y * K.reciprocal() + -5.0
    for x, y in COUNTS:
        expected = 3 * x**3 * (y + 2) + y**2 / 3 - 5
        assert value(polynomial, (x, y)) == pytest.approx(expected)
        assert value(polynomial.in_binomials(), (x, y), math.comb) == pytest.approx(expected)


def test_combinations_of_counts_that_are_polynomials():
    ways = binomial_of({0: X + Y, 1: Y * -1.0 + 9.0}, (0, 0, 1, 1, 1))
    for x, y in COUNTS:
        assert value(ways, (x, y)) == pytest.approx(math.comb(x + y, 2) * math.comb(9 - y, 3), abs=1e-9)


def test_a_cancellation_leaves_no_term_but_a_small_one_stays():
    assert Polynomial.sum([X * 0.1, X * 0.2, X * -0.3, Y * 1e-30]) == Y * 1e-30


def test_a_product_with_too_many_terms_is_refused():
    wide = Polynomial.sum(map(Polynomial.of, range(400)))
    with pytest.raises(ModelError, match="Simplify"):
        wide * wide
