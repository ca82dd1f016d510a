"""The values that a network is made of."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from .expression import ZERO, Expr
from .polynomial import Combination


@dataclass(frozen=True)
class Parameter:
    """A named value. It is set once by `value`, follows it at all times if `is_rule`, or moves at `rate`."""

    value: Expr
    is_rule: bool = False
    rate: Expr | None = None
    name: str = ""


@dataclass(frozen=True)
class Reaction:
    """One kind of firing. Its propensity is the sum of `constant * C(N, reactants)` over its terms."""

    id: str
    change: Mapping[int, int]
    terms: Mapping[Combination, Expr]

    def products(self, reactants: Combination) -> Combination:
        molecules = Counter(reactants)
        molecules.update(self.change)
        return tuple(sorted(molecules.elements()))

    def rate_id(self, reactants: Combination) -> str:
        """The symbol that stands for the rate constant of one term."""
        return f"rate:{self.id}" + (f"_{list(self.terms).index(reactants) + 1}" if len(self.terms) > 1 else "")

    @property
    def needs(self) -> Counter[int]:
        """The molecules without which every term is zero."""
        counts = [Counter(reactants) for reactants in self.terms]
        return Counter({species: min(c[species] for c in counts) for species in counts[0]}) + Counter()


@dataclass(frozen=True)
class Dose:
    """What an event does to a species: it sets the count, or adds to it."""

    count: Expr
    adds: bool


@dataclass(frozen=True)
class Event:
    """A change at a time that no species has a say in. The flags mean what they do in SBML."""

    id: str
    trigger: Expr
    assignments: Mapping[str, Expr] = field(default_factory=dict)
    doses: Mapping[int, Dose] = field(default_factory=dict)
    delay: Expr = ZERO
    priority: Expr | None = None
    initial_value: bool = True
    persistent: bool = True
    uses_trigger_values: bool = True

    @property
    def formulas(self) -> list[Expr]:
        doses = [dose.count for dose in self.doses.values()]
        return [self.trigger, self.delay, self.priority or ZERO, *self.assignments.values(), *doses]


@dataclass(frozen=True)
class Observable:
    """A reported quantity that is linear in the counts: `offset + sum(weights[i] * N[i])`."""

    offset: Expr
    weights: Mapping[int, Expr] = field(default_factory=dict)


@dataclass(frozen=True)
class Assumption:
    """A value that shaped the network, such as a stoichiometry, and so cannot change after reading."""

    formula: Expr
    value: float
    role: str


@dataclass(frozen=True)
class Path:
    """One outcome of a reactant combination. It fires at `rate * C(N, reactants)`."""

    reaction: str
    products: Mapping[str, int]
    rate: float
    branching_ratio: float
    formula: str


@dataclass(frozen=True)
class Group:
    """A reactant combination, its total rate constant T, and the paths that share it."""

    reactants: Mapping[str, int]
    rate: float
    paths: tuple[Path, ...]
    name: str = ""


def count_id(species: str) -> str:
    """The symbol for a species' initial count. Its own id stands for its initial amount, in the model's units."""
    return f"count:{species}"


def dose_id(species: str) -> str:
    """The symbol for the number of molecules that a firing event sets or adds."""
    return f"dose:{species}"


def side(molecules: Mapping[str, int]) -> str:
    """One side of a reaction as text, such as `2 A + B`."""
    return " + ".join(name if count == 1 else f"{count} {name}" for name, count in molecules.items()) or "0"
