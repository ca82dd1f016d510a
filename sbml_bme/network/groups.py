"""The reactions by reactant combination, as a user sees them."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..formulas.expression import evaluate
from ..formulas.polynomial import Combination
from .bare_network import BareNetwork
from .reactions import Reaction


@dataclass(frozen=True)
class Path:
    """One outcome of a reactant combination. It fires at `rate * C(N, reactants)`.

    A law that is not mass action has a group of its own. Then `formula` is the whole propensity, in molecule counts,
    and `rate` is its value at the start.
    """

    reaction: str
    products: Mapping[str, int]
    rate: float
    branching_ratio: float
    formula: str
    yields: Mapping[str, str] = field(default_factory=dict)  # further products, whose numbers are random


@dataclass(frozen=True)
class Group:
    """A reactant combination, its total rate constant T, and the paths that share it."""

    reactants: Mapping[str, int]
    rate: float
    paths: tuple[Path, ...]
    name: str = ""
    is_mass_action: bool = True


def groups_of(model: BareNetwork) -> tuple[Group, ...]:
    """One group per reactant combination, with the rate constants that hold at time zero."""
    members: dict[Combination, list[Reaction]] = {}
    for reaction in (reaction for reaction in model.reactions if reaction.law is None):
        for reactants in reaction.terms:
            members.setdefault(reactants, []).append(reaction)
    shared = (_shared_group(model, reactants, reactions) for reactants, reactions in members.items())
    return (*shared, *(_own_group(model, reaction) for reaction in model.reactions if reaction.law))


def _shared_group(model: BareNetwork, n: Combination, reactions: list[Reaction]) -> Group:
    rates = [float(model.values[reaction.rate_id(n)]) for reaction in reactions]
    total = math.fsum(rates)
    ratios = [rate / total if total else 1 / len(rates) for rate in rates]
    paths = tuple(
        Path(r.id, _named(model, r.products(n)), rate, ratio, str(r.terms[n]), _yields(model, r))
        for r, rate, ratio in zip(reactions, rates, ratios, strict=True)
    )
    return Group(_named(model, n), total, paths, model.origin.group_names.get(n, ""))


def _own_group(model: BareNetwork, reaction: Reaction) -> Group:
    assert reaction.law
    ((n, constant),) = reaction.terms.items()
    rate = float(evaluate(model.propensity(reaction), model.values | model.initial_counts))
    products = _named(model, reaction.products(n))
    path = Path(reaction.id, products, rate, 1.0, str(constant * reaction.law), _yields(model, reaction))
    return Group(_named(model, n), rate, (path,), is_mass_action=False)


def _named(model: BareNetwork, molecules: Combination) -> dict[str, int]:
    return {model.species[species]: count for species, count in Counter(molecules).items()}


def _yields(model: BareNetwork, reaction: Reaction) -> dict[str, str]:
    return {model.species[i]: str(random) for i, random in reaction.yields.items()}
