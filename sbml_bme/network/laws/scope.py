"""What a law is read against: its reaction, and the symbols of its model."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from ...formulas.expression import Expr, evaluate
from ...formulas.polynomial import Polynomial
from ...runtime.errors import ModelError
from ..parameters import Assumption, Parameter
from ..randomness.yields import Yield

LARGEST_FACTOR = 1e300  # in a rate constant, or its reciprocal; nearer the end of the floats, digits are lost


class ScaleError(ModelError):
    """Counting in molecules would make a rate constant 0 or infinite, and so lose its reaction."""


class Scope(Protocol):
    """In a law, a species' id stands for its amount."""

    species: tuple[str, ...]
    numbers: dict[str, int]  # of the species
    latent: tuple[str, ...]  # parameters that count events make random
    parameters: dict[str, Parameter]
    values: dict[str, Any]
    varying: frozenset[str]
    assumptions: list[Assumption]

    @property
    def all_species(self) -> Collection[str]:
        """The fixed ones too."""

    @property
    def compartments(self) -> Collection[str]: ...


def fixed_value(scope: Scope, expr: Expr, role: str) -> float:
    """The value of a formula that shapes the network, and so must stay as it is."""
    if not scope.varying.isdisjoint(expr.symbols):
        raise ModelError(f"{role}, {expr}, changes with time. Make it a constant.")
    value = float(evaluate(expr, scope.values))
    if expr.symbols and math.isfinite(value):
        scope.assumptions.append(Assumption(expr, value, role))
    return value


@dataclass(frozen=True)
class Step:
    """A reaction as it was written, among the changing species, in molecules."""

    id: str
    reverse_id: str
    reactants: Mapping[int, int]
    products: Mapping[int, int]
    firings_per_extent: Polynomial
    molecules_per_unit: tuple[float, ...]
    is_reversible: bool = False
    fixed_reactants: frozenset[str] = frozenset()
    is_propensity: bool = False  # one of our own exports says so
    yields: Mapping[int, Yield] = field(default_factory=dict)

    @property
    def change(self) -> dict[int, int]:
        everyone = sorted({*self.reactants, *self.products, *self.yields})
        return {i: n for i in everyone if (n := self.products.get(i, 0) - self.reactants.get(i, 0)) or i in self.yields}

    @property
    def backward(self) -> "Step":
        return replace(self, id=self.reverse_id, reactants=self.products, products=self.reactants)

    def check_factors(self, factors: Iterable[float]) -> None:
        """Refuse the numbers that counting in molecules puts into a rate constant, unless floats can hold them."""
        if not all(1 / LARGEST_FACTOR < abs(factor) < LARGEST_FACTOR for factor in factors):
            size, remedy = ("small", "smaller") if max(self.molecules_per_unit) > 1 else ("large", "larger")
            raise ScaleError(
                f"its rate constant is too {size} for a float at this scale. Use a {remedy} molecules_per_unit."
            )
