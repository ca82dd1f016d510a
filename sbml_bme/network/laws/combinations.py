"""Find where a law counts combinations, as X*(X - 1) does, in a unit that need not be one molecule."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from ...formulas.expression import Expr, apply, multiply, number, substitute, symbol
from ...formulas.factors import factors, product
from ...formulas.polynomial import Polynomial
from ...runtime.errors import ModelError, listed
from .expansion import Expansion
from .scope import Step


@dataclass(frozen=True)
class Counting:
    """A law with each of its counts of combinations inside abs(), so that it is one factor and has one sign."""

    sealed: Expr
    seals: frozenset[Expr]
    ones: Mapping[int, float]  # for each species that is counted, the molecules that the 1 in X - 1 comes to

    @property
    def is_exact(self) -> bool:
        return all(math.isclose(one, 1, rel_tol=1e-13) for one in self.ones.values())

    def opened(self, part: Expr) -> Expr:
        """A part of the sealed law, as the file has it."""
        if part in self.seals:
            return self.opened(part.args[0])
        return apply(part.op, *map(self.opened, part.args)) if part.args else part


def counting_in(law: Expr, step: Step, expansion: Expansion) -> Counting | None:
    """None if the law counts no combinations, or does so in amounts that are molecules: that is plain mass action."""
    sides = {i: n for i, n in step.products.items() if i not in step.reactants} | {**step.reactants}
    scope, seals, ones = expansion.symbols, set[Expr](), dict[int, float]()

    def sealed(part: Expr, i: int) -> Expr:
        name = scope.species[i]
        if name not in part.symbols or not part.args:
            return part
        scale, above, below = factors(part, expansion.state)
        own = [x for x in above if x.symbols & expansion.state == {name} and _polynomial(x, expansion)]
        for chosen in (own, *([x] for x in above if [x] != own)):
            if any(x.op == "plus" for x in chosen) and (one := _one(multiply(chosen), i, expansion)):
                ones[i] = one * step.molecules_per_unit[i]
                seals.add(seal := apply("abs", multiply(chosen)))
                rest = [sealed(x, i) for x in (Counter(above) - Counter(chosen)).elements()]
                return product(scale, [seal, *rest], below)
        return apply(part.op, *(sealed(arg, i) for arg in part.args))

    assumed = len(scope.assumptions)
    for i in (i for i, n in sides.items() if n > 1):
        law = sealed(law, i)
    del scope.assumptions[assumed:]
    if all(one == step.molecules_per_unit[i] == 1 for i, one in ones.items()):
        return None
    return Counting(law, frozenset(seals), ones)


def volumes_in(expr: Expr, expansion: Expansion) -> dict[str, Expr]:
    """The compartments of a formula, with their sizes at the start."""
    scope = expansion.symbols
    return {x: number(scope.values[x]) for x in sorted(expr.symbols - expansion.state) if x in scope.compartments}


def _polynomial(expr: Expr, expansion: Expansion) -> Polynomial | None:
    try:
        return expansion.polynomial(expr)
    except ModelError:
        return None


def _one(factor: Expr, species: int, expansion: Expansion) -> float | None:
    """The amount that a factor takes for one molecule, if it counts pairs or more: 1, or the size of a compartment."""
    name, volumes = expansion.symbols.species[species], volumes_in(factor, expansion)
    for one in (1.0, *(size.value for size in volumes.values() if 0 < size.value < math.inf)):
        whole = _polynomial(substitute(factor, {**volumes, name: symbol(name) * one}), expansion)
        if whole is None or expansion.sign(whole) != 0:
            continue
        ways = whole.in_binomials()
        if expansion.sign(ways) == 1 and all(term.get(species, 0) > 1 for term in ways.exponents()):
            return one
    return None


def doubt(counting: Counting, step: Step, expansion: Expansion, turns: bool) -> str:
    """The warning for a law whose 1 is not one molecule. It `turns` if that makes it negative at some counts."""
    i, one = max(counting.ones.items(), key=lambda item: abs(math.log(item[1])))
    names = [expansion.symbols.species[i] for i in counting.ones]
    scale = step.molecules_per_unit[i] / one
    remedy = f"Use molecules_per_unit={scale:.15g} if the 1 means one molecule"
    if scale != 1:
        remedy += f". Set hasOnlySubstanceUnits on {listed(names)} if its amount is meant, not its concentration"
    backward = ", and runs backward where it is negative, while there is product to take" if turns else ""
    return (
        f"Warning: The law of reaction '{step.id}' counts combinations of {listed(names)}, as X*(X - 1) does, but here "
        f"that 1 is {one:.3g} molecules. It follows the file's equations{backward}. {remedy}. To change the "
        "size of the system, write the law with a plain power."
    )
