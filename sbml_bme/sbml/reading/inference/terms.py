"""A rate rule as a sum of terms, each of which may be the rate of a reaction."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from ....formulas.expression import ONE, Expr, add, multiply, number
from ....formulas.factors import factors
from ....formulas.polynomial import Polynomial
from ....network.laws.expansion import Expansion
from ....network.laws.probes import Probes
from ..symbols import Symbols

MOST_TERMS = 64  # of one product; beyond, its sums stay whole, and nothing could be matched by eye either


@dataclass(frozen=True)
class Term:
    """A number times powers of symbols, and of formulas that are not multiplied out."""

    numeral: float = 1.0
    powers: frozenset[tuple[Expr, int]] = frozenset()

    @staticmethod
    def of(base: Expr) -> "Term":
        return Term(base.value) if base.op == "number" else Term(1.0, frozenset([(base, 1)]))

    def __mul__(self, other: "Term | float") -> "Term":
        if not isinstance(other, Term):
            return Term(self.numeral * other, self.powers)
        exponents = Counter(dict(self.powers))
        exponents.update(dict(other.powers))
        return Term(self.numeral * other.numeral, frozenset(item for item in exponents.items() if item[1]))

    def __pow__(self, n: int) -> "Term":
        return Term((number(self.numeral) ** float(n)).value, frozenset((base, k * n) for base, k in self.powers))

    @property
    def symbols(self) -> frozenset[str]:
        return frozenset().union(*(base.symbols for base, _ in self.powers))

    @property
    def formula(self) -> Expr:
        return Polynomial({self.powers: self.numeral}).coefficients()[()]


def total(terms: Iterable[Term]) -> Term:
    """A sum, with the factors that its terms share outside."""
    first, *rest = terms = list(terms)
    exponents = [dict(term.powers) for term in terms]
    shared = {base: min((own.get(base, 0) for own in exponents), key=abs) for base in exponents[0]}
    common = Term(1.0, frozenset((base, n) for base, n in shared.items() if n))
    return common * Term.of(add((term * common**-1).formula for term in terms)) if rest else first


class Expander:
    """Multiplies out, but not what is only a rate as a whole: `1 - X/(K + X)`, or `(T - A)/(K + T - A)`."""

    def __init__(self, symbols: Symbols, probes: Probes) -> None:
        self._symbols, self._sign, self._expansion = symbols, probes.sign, Expansion(symbols)

    def terms(self, expr: Expr) -> list[Term]:
        if expr.op == "symbol" and self._is_defined(expr.name):
            return self.terms(self._symbols.parameters[expr.name].value)
        if expr.op == "plus" and not self._swings(expr):
            return [term for arg in expr.args for term in self.terms(arg)]
        if expr.op in ("times", "divide"):
            return self._product(expr)
        if expr.op == "power" and expr.args[1].op == "number" and expr.args[1].value.is_integer():
            return [self._single(expr.args[0]) ** int(expr.args[1].value)]
        if expr.op == "piecewise" and not any(map(self._expansion.has_species, expr.args[1::2])):
            return self._pieces(expr)
        return [Term.of(expr)] if expr.op != "number" or expr.value else []

    def _is_defined(self, name: str) -> bool:
        symbols, parameter = self._symbols, self._symbols.parameters.get(name)
        is_constant = name not in symbols.varying and name not in symbols.compartments
        return bool(parameter and parameter.is_rule and parameter.value.symbols and is_constant)

    def _swings(self, total: Expr) -> bool:
        """Whether a sum is a signal with a part of either sign, as 1 + sin(time) is."""
        return not self._expansion.has_species(total) and not all(map(self._sign, total.args))

    def _single(self, expr: Expr) -> Term:
        terms = self.terms(expr)
        return terms[0] if len(terms) == 1 else Term.of(expr)

    def _product(self, expr: Expr) -> list[Term]:
        scale, above, below = factors(expr, expr.symbols)
        unsure = sum(not self._sign(factor) for factor in (*above, *below))
        has_rate = sum(not factor.symbols <= self._symbols.compartments.keys() for factor in (*above, *below)) > 1
        sums = [
            [self._single(factor)]
            if (unsure > 1 and not self._sign(factor)) or (has_rate and self._is_complement(factor))
            else self.terms(factor)
            for factor in above
        ]
        if math.prod(map(len, sums)) > MOST_TERMS * max(map(len, sums), default=1):
            sums = [[self._single(factor)] for factor in above]
        rest = math.prod((self._single(factor) ** -1 for factor in below), start=Term.of(scale))
        return [math.prod(choice, start=rest) for choice in itertools.product(*sums)]

    def _is_complement(self, factor: Expr) -> bool:
        """Whether a factor is a number minus something that is always less, or always more."""
        if factor.op == "symbol" and self._is_defined(factor.name):
            return self._is_complement(self._symbols.parameters[factor.name].value)
        is_difference = factor.op == "plus" and len(set(map(self._sign, factor.args))) > 1
        return is_difference and any(not arg.symbols for arg in factor.args) and bool(self._sign(factor))

    def _pieces(self, piecewise: Expr) -> list[Term]:
        """What all pieces have is always there, and the rest is switched."""
        pieces = [Counter(self.terms(value)) for value in piecewise.args[::2]]
        if all(piece.total() <= 1 for piece in pieces) and self._sign(piecewise):
            return [Term.of(piecewise)]
        always = Counter({term: min(piece[term] for piece in pieces) for term in pieces[0]})
        found = list(always.elements())
        for (switch, value), piece in zip(self._expansion.branches(piecewise), pieces, strict=True):
            on = Term.of(multiply(switch.coefficients().values()))
            is_undefined = value == ONE and not piece[Term()]  # then the switch holds the NaN
            found += [on] if is_undefined else [on * term for term in (piece - always).elements()]
        return found
