"""Find the factor of a law that is a constant minus species, as in b*X*(1 - X/N)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ...formulas.expression import Expr
from ...formulas.factors import factors
from ...formulas.polynomial import Polynomial
from ...runtime.errors import ModelError
from .expansion import Expansion
from .probes import Probes
from .scope import Step


@dataclass(frozen=True)
class Limit:
    left: Polynomial  # what is left before the limit, in amounts
    is_factor: bool  # a bare k - d*X is none, but a gain and a loss
    is_still: bool


def limit_of(law: Expr, step: Step, expansion: Expansion, probes: Probes) -> Limit | None:
    scope, (scale, above, below) = expansion.symbols, factors(law, expansion.state)
    signs = [probes.sign(part) for part in above]
    if signs.count(0) != 1 or not (direction := probes.sign(scale) * math.prod(sign or 1 for sign in signs)):
        return None
    try:
        left = expansion.polynomial(above[signs.index(0)]) * float(direction * (-1) ** _negative(below, probes))
    except ModelError:
        return None
    for term, exponents in zip(left.monomials(), left.exponents(), strict=True):
        if exponents and (list(exponents.values()) != [1] or expansion.sign(term) != -1):
            return None
    constants = left.coefficients()
    # With a fixed reactant in the constant, as in k*(S - P/K), the law is forward minus backward.
    if () not in constants or not constants[()].symbols.isdisjoint(step.fixed_reactants):
        return None
    is_still = all(scope.varying.isdisjoint(constant.symbols) for constant in constants.values())
    is_bare = len(above) == 1 and not below and scale.symbols <= {*scope.compartments}
    return Limit(left, not is_bare or _counts_what_is_left(left, expansion), is_still)


def _negative(parts: Sequence[Expr], probes: Probes) -> int:
    return sum(probes.sign(part) < 0 for part in parts)


def _counts_what_is_left(factor: Polynomial, expansion: Expansion) -> bool:
    """Whether a difference is like `total - 2*P`, with no rate constant on its species and no boundary species."""
    symbols = expansion.symbols
    for (powers, weight), species in zip(factor.terms.items(), factor.exponents(), strict=True):
        names = {name for base, _ in powers if isinstance(base, Expr) for name in base.symbols}
        if not names.isdisjoint(symbols.all_species):
            return False
        if species and not (
            names <= {*symbols.compartments} and float(weight).is_integer() and sum(species.values()) == 1
        ):
            return False
    return {} in factor.exponents()
