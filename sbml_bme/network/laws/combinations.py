"""Find where a law counts combinations, as X*(X - 1) does, in a unit that need not be one molecule."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ...formulas.expression import Expr, multiply, nodes, number, substitute, symbol
from ...formulas.factors import factors
from ...formulas.polynomial import Polynomial
from ...runtime.errors import ModelError, listed
from ..reactions import Reading
from .expansion import Expansion
from .scope import Step


@dataclass(frozen=True)
class Counting:
    ones: Mapping[int, float]  # for each species that is counted, the molecules that the 1 in X - 1 comes to
    is_polynomial: bool  # and in volumes that stay as they are
    is_whole_law: bool  # whether the law is nothing but counts of combinations, with their constants

    @property
    def is_exact(self) -> bool:
        return all(math.isclose(one, 1, rel_tol=1e-13) for one in self.ones.values())


def counting_in(law: Expr, step: Step, expansion: Expansion) -> Counting | None:
    """None if the law counts no combinations, or does so in amounts that are molecules: that is plain mass action."""
    sides = {i: n for i, n in step.products.items() if i not in step.reactants} | {**step.reactants}
    scope, ones = expansion.symbols, dict[int, float]()
    assumed = len(scope.assumptions)
    for i in (i for i, n in sides.items() if n > 1):
        if one := next(filter(None, (_one(part, i, expansion) for part in _parts(law, i, expansion))), None):
            ones[i] = one * step.molecules_per_unit[i]
    found = None
    if not all(one == step.molecules_per_unit[i] == 1 for i, one in ones.items()):
        is_still = scope.varying.isdisjoint(law.symbols & {*scope.compartments})
        is_polynomial = is_still and _polynomial(law, expansion) is not None
        found = Counting(ones, is_polynomial, is_polynomial and any(_one(law, i, expansion) for i in ones))
    del scope.assumptions[assumed:]
    return found


def _parts(law: Expr, species: int, expansion: Expansion) -> Iterator[Expr]:
    """The sums that hold a species, and each product's factors that are polynomials in it alone."""
    name, state = expansion.symbols.species[species], expansion.state
    for part in nodes(law):
        if part.op == "plus" and name in part.symbols:
            yield part
        elif part.op in ("times", "divide") and name in part.symbols:
            own = [x for x in factors(part, state)[1] if x.symbols & state == {name} and _polynomial(x, expansion)]
            if any(x.op == "plus" for x in own):
                yield multiply(own)


def _polynomial(expr: Expr, expansion: Expansion) -> Polynomial | None:
    try:
        return expansion.polynomial(expr)
    except ModelError:
        return None


def _one(factor: Expr, species: int, expansion: Expansion) -> float | None:
    """The amount that a factor takes for one molecule, if it counts pairs or more: 1, or the size of a compartment."""
    scope, name = expansion.symbols, expansion.symbols.species[species]
    volumes = {x: number(scope.values[x]) for x in sorted(factor.symbols - expansion.state) if x in scope.compartments}
    for one in dict.fromkeys([1.0, *(size.value for size in volumes.values() if 0 < size.value < math.inf)]):
        whole = _polynomial(substitute(factor, {**volumes, name: symbol(name) * one}), expansion)
        if whole is None:
            return None
        ways = whole.in_binomials()
        is_count = expansion.sign(whole) == 0 and expansion.sign(ways) == 1
        if is_count and all(term.get(species, 0) > 1 for term in ways.exponents()):
            return one
    return None


def doubt(counting: Counting, step: Step, reading: Reading, names: tuple[str, ...]) -> str:
    """The warning for a law whose 1 is not one molecule."""
    i, one = max(counting.ones.items(), key=lambda item: abs(math.log(item[1])))
    counted, scale = listed(names[i] for i in counting.ones), step.molecules_per_unit[i] / one
    remedy = f"Use molecules_per_unit={scale:.15g} if the 1 means one molecule"
    if scale != 1:
        remedy += f". Set hasOnlySubstanceUnits on {counted} if its amount is meant, not its concentration"
    how = {
        "whole": "",
        "signed": ", and runs backward where it is negative, while there is product to take",
        "split": ", with the minus in it as a backward reaction, which adds noise",
    }[reading.kind]
    if reading.kind == "split" and not (step.is_reversible or counting.is_polynomial):
        how += f". For one net rate instead, use readings={{'{step.id}': 'signed'}} (--reading {step.id}=signed)"
    return (
        f"Warning: The law of reaction '{step.id}' counts combinations of {counted}, as X*(X - 1) does, but here that "
        f"1 is {one:g} molecules. It follows the file's equations{how}. {remedy}. To change the size of "
        "the system, write the law with a plain power."
    )
