"""Changes of variable that conservation allows, and the reaction paths in the new variables."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..formulas.expression import add, number, symbol
from ..formulas.polynomial import Polynomial, binomial_of
from ..network.bare_network import BareNetwork
from ..network.laws.positivity import roots, signing_species
from ..network.parameters import Observable, count_id
from ..network.structure.conservation import integer_laws
from .paths import Path

# Substituting a long law into a product of reactants would add more terms than the smaller system saves.
MAX_EXPANSION = 60
LARGEST_TOTAL = 1e10  # beyond it, a count that is the difference of others would be lost in their rounding

# Counts in terms of the variables. A species that is not listed is its own variable.
Substitutions = Mapping[int, Observable]


def variables(model: BareNetwork, substitutions: Substitutions) -> tuple[int, ...]:
    return tuple(i for i in range(len(model.species)) if i not in substitutions or i in substitutions[i].weights)


def paths_of(model: BareNetwork, substitutions: Substitutions) -> list[Path]:
    """The model's paths, in the variables."""
    counts = count_polynomials(model, substitutions) if substitutions else {}
    signs = {i: -1 if i in substitutions else 1 for i in variables(model, substitutions)}
    paths = []
    for reaction in model.reactions:
        terms = {n: symbol(reaction.rate_id(n)) for n in reaction.terms}
        if reaction.law:  # the law looks after the reactants
            terms = dict.fromkeys([()], *terms.values())
        elif any(i in substitutions for n in terms for i in n):
            propensity = Polynomial.sum(binomial_of(counts, n) * Polynomial.of(rate) for n, rate in terms.items())
            terms = propensity.in_binomials().coefficients()
        change = {i: signs[i] * step for i, step in reaction.change.items() if i in signs}
        paths += [
            Path(n, change, rate, reaction if reaction.law else None, model.yields(reaction))
            for n, rate in terms.items()
        ]
    return paths


def count_polynomials(model: BareNetwork, substitutions: Substitutions) -> dict[int, Polynomial]:
    """Each species' count, as a polynomial in the variables."""
    counts = {i: Polynomial.of(i) for i in range(len(model.species))}
    for i, law in substitutions.items():
        shares = (Polynomial.of(j) * weight.value for j, weight in law.weights.items())
        counts[i] = Polynomial.sum([Polynomial.of(law.offset), *shares])
    return counts


def eliminations(model: BareNetwork, exact: Sequence[int] = (), sizes: Sequence[float] | None = None) -> Substitutions:
    """Species that conservation laws give in terms of the others. Those in `exact` are never among them.

    Species that react with no other molecule go first, since no closure is applied to them. Then go the most abundant
    (by `sizes`, or else at the start): the scarce ones that stay are nearer to Poisson, as the closure assumes.
    """
    if model.poisson_start or model.counts.max() > LARGEST_TOTAL:  # a Poisson start makes the totals random
        return {}
    size = model.counts if sizes is None else sizes
    combinations = [n for reaction in model.reactions if not reaction.law for n in reaction.terms]
    colliding = set(model.colliding)
    # As a difference of others, a count that stays at zero would be mere rounding.
    absent = {i for i in range(len(size)) if i not in model.producible or (sizes is not None and not size[i])}
    preference = sorted(range(len(model.species)), key=lambda i: (i in exact, i in absent, i in colliding, -size[i], i))
    laws = {i: law for i, law in integer_laws(model.moves, preference).items() if i not in exact}
    for reactants in combinations:
        while math.prod(len(laws[i]) for i in reactants if i in laws) > MAX_EXPANSION:
            del laws[max((i for i in reactants if i in laws), key=lambda i: len(laws[i]))]
    return {
        i: Observable(
            add(symbol(count_id(model.species[j])) * (weight / law[i]) for j, weight in law.items()),
            {j: number(-weight / law[i]) for j, weight in law.items() if j != i},
        )
        for i, law in sorted(laws.items())
    }


def remainders(model: BareNetwork, eliminated: Substitutions) -> Substitutions:
    """Species to be counted by what is left of a total, which a law such as k(100 - 2P)(99 - 2P)/2 implies.

    The remainder is that law's real reactant, and closing it is as accurate as if the model had a species for it.
    """
    taken = {*eliminated, *(j for law in eliminated.values() for j in law.weights), *model.dosed, *model.yielded}
    found = {}
    for reaction in model.reactions if not model.poisson_start else ():
        rates, species = model.constants(reaction), signing_species(reaction)
        if min(rates) < 0 and len(species) == 1 and species[0] not in taken and reaction.change.get(species[0], 0) > 0:
            (i,) = species
            zeros = roots(reaction, rates, i)
            if len(zeros) > 1 and np.any(zeros >= model.counts[i]):
                found[i] = Observable(number(math.ceil(zeros[zeros >= model.counts[i]].min() - 1e-6)), {i: number(-1)})
    return found
