"""Multiply a formula out into a polynomial in the amounts of the changing species."""

import math
from collections.abc import Iterator

from ...formulas.expression import ONE, ZERO, Expr, apply, evaluate
from ...formulas.polynomial import Polynomial
from ...runtime.errors import ModelError
from .scope import Scope, fixed_value

MAX_DEGREE = 12


class NotMassActionError(ModelError):
    """A formula has no reading as a sum of mass-action terms. `species` are those at fault."""

    def __init__(self, *species: str) -> None:
        super().__init__("it is not mass action.")
        self.species = species


class Expansion:
    def __init__(self, symbols: Scope) -> None:
        self.symbols, self.state = symbols, frozenset([*symbols.species, *symbols.latent])

    def has_species(self, expr: Expr) -> bool:
        return not expr.symbols.isdisjoint(self.state)

    def polynomial(self, expr: Expr) -> Polynomial:
        """A species may divide on the way, as in kf*A*(1 - B/(A*K)), if it cancels in the end."""
        polynomial = self.laurent(expr)
        self.require_polynomial(polynomial)
        return polynomial

    def require_polynomial(self, polynomial: Polynomial) -> None:
        exponents = polynomial.exponents()
        if dividing := sorted({i for term in exponents for i, n in term.items() if n < 0}):
            raise NotMassActionError(*(self.symbols.species[i] for i in dividing))
        if any(sum(term.values()) > MAX_DEGREE for term in exponents):
            raise NotMassActionError

    def laurent(self, expr: Expr) -> Polynomial:
        op, args = expr.op, expr.args
        if op == "times":
            return Polynomial.product(map(self.laurent, args))
        if op == "divide":
            return self.laurent(args[0]) * self.reciprocal(args[1])
        if not self.has_species(expr):
            whole_power = op == "power" and args[1].op == "number" and args[1].value in range(1, MAX_DEGREE)
            return (
                Polynomial.product([self.laurent(args[0])] * int(args[1].value)) if whole_power else Polynomial.of(expr)
            )
        if op == "symbol" and expr.name in self.symbols.numbers:
            return Polynomial.of(self.symbols.numbers[expr.name])
        if op == "plus":
            return Polynomial.sum(map(self.laurent, args))
        if op == "power":
            return self._power(*args)
        if op == "piecewise":
            return Polynomial.sum(switch * self.laurent(value) for switch, value in self.branches(expr))
        raise NotMassActionError(*expr.symbols & self.state)

    def reciprocal(self, expr: Expr) -> Polynomial:
        denominator = self.laurent(expr)
        if len(denominator.terms) == 1:
            return denominator.reciprocal()
        if self.has_species(expr):
            raise NotMassActionError(*expr.symbols & self.state)
        return Polynomial.of(expr, -1)

    def branches(self, piecewise: Expr) -> Iterator[tuple[Polynomial, Expr]]:
        """Each value of a piecewise formula, with a factor that is 1 while it applies and otherwise 0."""
        values, conditions = piecewise.args[::2], piecewise.args[1::2]
        for condition in filter(self.has_species, conditions):
            raise NotMassActionError(*condition.symbols & self.state)
        for k, value in enumerate(values):
            switch = [ONE if position == 2 * k else ZERO for position in range(len(piecewise.args))]
            switch[1::2] = conditions
            # Where no piece applies the rate is undefined, but only there.
            if value.op == "number" and math.isnan(value.value):
                switch[2 * k], value = value, ONE
            yield Polynomial.of(apply("piecewise", *switch)), value

    def _power(self, base: Expr, exponent: Expr) -> Polynomial:
        if self.has_species(exponent):
            raise NotMassActionError(*exponent.symbols & self.state)
        if not self.symbols.varying.isdisjoint(exponent.symbols):
            raise NotMassActionError(*base.symbols & self.state)
        power = fixed_value(self.symbols, exponent, "the exponent of a species")
        if not power.is_integer() or abs(power) > MAX_DEGREE:
            raise NotMassActionError(*base.symbols & self.state)
        return Polynomial.product([self.laurent(base) if power >= 0 else self.reciprocal(base)] * int(abs(power)))

    def sign(self, polynomial: Polynomial) -> int:
        """1 or -1 if every term has that sign, else 0. A factor that is zero now, or varies, counts as positive."""
        signs = set()
        for powers, weight in polynomial.terms.items():
            constants = [
                (base, n)
                for base, n in powers
                if isinstance(base, Expr) and base.symbols.isdisjoint(self.symbols.varying)
            ]
            flips = sum(n for base, n in constants if evaluate(base, self.symbols.values) < 0) + (weight < 0)
            signs.add(-1 if flips % 2 else 1)
        return signs.pop() if len(signs) == 1 else 0
