"""A reaction in the making, and what the steps of the guessing share."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ....formulas.expression import Expr, evaluate, symbol
from ....formulas.factors import order_of_zero
from ....network.laws.probes import Probes
from ....network.laws.scope import fixed_value
from ....runtime.errors import listed
from ..symbols import Symbols
from .likeness import Likeness
from .terms import Term, total

BURSTS = range(2, 10)  # a number before a rate constant that is read as molecules; a larger one converts units
MOST_MADE = 100  # molecules in one firing; a larger factor between two terms is a change of units


@dataclass(eq=False)
class Guess:
    change: dict[int, float]
    terms: list[Term]  # their sum is its rate; the first says who takes part
    prefers_split: bool = False  # if its rate has a capacity

    @property
    def rate(self) -> Expr:
        return total(self.terms).formula

    @property
    def takes(self) -> list[int]:
        return [i for i, n in self.change.items() if n < 0]

    @property
    def makes(self) -> list[int]:
        return [i for i, n in self.change.items() if n > 0]


@dataclass
class Setting:
    """The model in which terms are compared."""

    symbols: Symbols
    probes: Probes
    by_name: Likeness = field(init=False)
    by_value: Likeness = field(init=False)

    def __post_init__(self) -> None:
        self.state = frozenset([*self.symbols.species, *self.symbols.latent])
        self.by_name, self.by_value = Likeness(self.symbols, True), Likeness(self.symbols, False)

    def constants(self, term: Term) -> frozenset[str]:
        """The names that tell one reaction from another. Volumes do not."""
        return term.symbols - self.state - self.symbols.compartments.keys()

    def shape(self, term: Term) -> Term:
        """The part that holds species."""
        return Term(1.0, frozenset(item for item in term.powers if item[0].symbols & self.state))

    def power(self, term: Term, species: int) -> int:
        return dict(term.powers).get(symbol(self.symbols.species[species]), 0)

    def order(self, term: Term, species: int) -> int:
        """How many molecules of a species a term needs, as X^2 and X*(X - 1) need two."""
        formula, name = term.formula, self.symbols.species[species]
        written = order_of_zero(formula, name, self.symbols.values)
        lacking = next((n for n in range(3) if np.any(np.abs(self.probes.of(formula, {species: n})) > 0)), 0)
        return max(math.floor(min(written, MOST_MADE)), lacking) if name in term.symbols else 0

    def sign(self, term: Term) -> int:
        """Of a term that has both signs, the one with few molecules, when no capacity is used up."""
        sign, signs = math.copysign(1, term.numeral), self.probes.sign
        for base, n in term.powers:
            few = {name: 1e-9 * (self.symbols.values[name] or 1e-9) for name in base.symbols & self.state}
            sign *= (signs(base) or (-1 if evaluate(base, self.symbols.values | few) < 0 else 1)) ** n
        return int(sign)

    def hold(self, terms: Iterable[Term], unit: Term) -> None:
        """Note that the sum of these terms has to stay the multiple of `unit` that it is now."""
        moving = self.state | self.symbols.varying
        ratios = [term * unit**-1 for term in terms]
        still = [Term(x.numeral, frozenset(p for p in x.powers if moving.isdisjoint(p[0].symbols))) for x in ratios]
        fixed_value(self.symbols, total(still).formula, "a ratio of terms that were read as one reaction")

    def doubt(self, text: str) -> None:
        self.symbols.notes.append(
            f"Warning: {text} The rate equations are the same either way, but the noise is not. To choose, correct "
            "the reactions that export --network writes."
        )

    def described(self, term: Term, species: Iterable[int]) -> str:
        """A term as the file has it, and where."""
        return f"{term.formula} (in the rule for {listed(self.symbols.species[i] for i in species)})"
