"""Polynomials in the species, whose coefficients are products of formulas that hold no species."""

from __future__ import annotations

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ..runtime.errors import ModelError
from .expression import ONE, Expr, add, multiply, number

MAX_PRODUCTS = 100_000

# Molecules as a sorted tuple of species numbers: (0, 0, 2) is two of species 0 and one of species 2.
Combination = tuple[int, ...]
Powers = frozenset[tuple[int | Expr, int]]  # a species number or a species-free formula, and its exponent


def combination(counts: Mapping[int, int]) -> Combination:
    return tuple(sorted([species for species, n in counts.items() for _ in range(n)]))


@functools.lru_cache(maxsize=4096)
def factorial(molecules: Combination) -> int:
    return math.prod(math.factorial(count) for count in Counter(molecules).values())


@functools.cache
def _stirling(power: int, k: int) -> int:
    """The coefficient of x(x-1)...(x-k+1) in x^power."""
    if power == 0 or k == 0:
        return int(power == k)
    return k * _stirling(power - 1, k) + _stirling(power - 1, k - 1)


@dataclass(frozen=True)
class Polynomial:
    terms: Mapping[Powers, float]

    @staticmethod
    def of(base: int | Expr, exponent: int = 1) -> Polynomial:
        """A power of one species, or of a formula without species."""
        if isinstance(base, Expr) and base.op == "number":
            return Polynomial.sum_of_terms([(frozenset(), (base ** float(exponent)).value)])
        return Polynomial({frozenset([(base, exponent)] if exponent else ()): 1.0})

    @staticmethod
    def sum_of_terms(terms: Iterable[tuple[Powers, float]]) -> Polynomial:
        net: dict[Powers, float] = {}
        gross: dict[Powers, float] = {}
        for powers, weight in terms:
            net[powers] = net.get(powers, 0.0) + weight
            gross[powers] = max(gross.get(powers, 0.0), abs(weight))
        # What is left of a cancellation is rounding, and would pass for a term of its own.
        return Polynomial({p: w for p, w in net.items() if not math.isfinite(w) or abs(w) > 1e-13 * gross[p]})

    @staticmethod
    def sum(parts: Iterable[Polynomial]) -> Polynomial:
        return Polynomial.sum_of_terms(term for part in parts for term in part.terms.items())

    @staticmethod
    def product(parts: Iterable[Polynomial]) -> Polynomial:
        first, *rest = list(parts) or [Polynomial.of(ONE)]
        return functools.reduce(Polynomial.__mul__, rest, first)

    def __add__(self, other: Polynomial | float) -> Polynomial:
        return Polynomial.sum([self, other if isinstance(other, Polynomial) else Polynomial.of(number(other))])

    def __mul__(self, other: Polynomial | float) -> Polynomial:
        if not isinstance(other, Polynomial):
            return Polynomial.sum_of_terms((powers, weight * other) for powers, weight in self.terms.items())
        if len(self.terms) * len(other.terms) > MAX_PRODUCTS:
            raise ModelError(f"a formula multiplies out to over {MAX_PRODUCTS:,} terms. Simplify it.")
        return Polynomial.sum_of_terms(
            (_merged(a, b), x * y) for a, x in self.terms.items() for b, y in other.terms.items()
        )

    def falling(self, count: int) -> Polynomial:
        """x(x-1)...(x-count+1) of this polynomial x."""
        return Polynomial.product(self + float(-j) if j else self for j in range(count))

    def monomials(self) -> list[Polynomial]:
        return [Polynomial({powers: weight}) for powers, weight in self.terms.items()]

    def reciprocal(self) -> Polynomial:
        """One over a polynomial of a single term."""
        ((powers, weight),) = self.terms.items()
        return Polynomial({frozenset((base, -exponent) for base, exponent in powers): 1 / weight})

    def exponents(self) -> list[dict[int, int]]:
        """The exponent of each species in each term."""
        return [{base: n for base, n in powers if isinstance(base, int)} for powers in self.terms]

    def coefficients(self) -> dict[Combination, Expr]:
        """The coefficient of each product of species."""
        parts: dict[Combination, list[Expr]] = {}
        for (powers, weight), exponents in zip(self.terms.items(), self.exponents(), strict=True):
            parts.setdefault(combination(exponents), []).append(_coefficient(powers, weight))
        return {molecules: add(_in_order(parts[molecules])) for molecules in sorted(parts)}

    def in_binomials(self) -> Polynomial:
        """The same function, with the powers N^n standing for the binomial coefficients C(N, n)."""
        if all(n == 1 for powers in self.terms for base, n in powers if isinstance(base, int)):
            return self
        terms: list[tuple[Powers, float]] = []
        for (powers, weight), exponents in zip(self.terms.items(), self.exponents(), strict=True):
            rest: list[tuple[int | Expr, int]] = [(base, n) for base, n in powers if not isinstance(base, int)]
            for ks in itertools.product(*(range(1, n + 1) for n in exponents.values())):
                ways = math.prod(
                    _stirling(n, k) * math.factorial(k) for n, k in zip(exponents.values(), ks, strict=True)
                )
                terms.append((frozenset([*rest, *zip(exponents, ks, strict=True)]), weight * ways))
        return Polynomial.sum_of_terms(terms)


def binomial_of(counts: Mapping[int, Polynomial], molecules: Combination) -> Polynomial:
    """C(N, molecules), where each species' count N is itself a polynomial."""
    falling = Polynomial.product(counts[species].falling(n) for species, n in Counter(molecules).items())
    return falling if factorial(molecules) == 1 else falling * (1 / factorial(molecules))


def _in_order(formulas: list[Expr]) -> list[Expr]:
    return sorted(formulas, key=str) if len(formulas) > 1 else formulas


def _merged(a: Powers, b: Powers) -> Powers:
    if not (a and b):
        return a or b
    exponents = dict(a)
    for base, exponent in b:
        exponents[base] = exponents.get(base, 0) + exponent
    return frozenset(item for item in exponents.items() if item[1])


def _coefficient(powers: Powers, weight: float) -> Expr:
    exponents = {base: n for base, n in powers if isinstance(base, Expr)}
    factors = [(base, exponents[base]) for base in _in_order(list(exponents))]
    above = multiply([number(weight), *(base if n == 1 else base ** float(n) for base, n in factors if n > 0)])
    below = [base ** float(-n) for base, n in factors if n < 0]
    return above / multiply(below) if below else above
