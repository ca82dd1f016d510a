"""Whether a propensity with negative terms, such as k(100 - 2P)(99 - 2P)/2, is negative in a reachable state."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...runtime.errors import ModelError
from ..bare_network import BareNetwork
from ..memory import remembered
from ..reactions import Reaction
from ..structure.states import States, reachable
from .capacity import capacity_of, is_kept, is_met_exactly

MAX_STATES = 5_000  # searched for a negative one; more would prove a few more laws, and slow the reading
LARGEST_COUNT = 1e9  # beyond it, rounding hides the sign next to a root


def signing_species(reaction: Reaction) -> tuple[int, ...]:
    """The species that can change a propensity's sign. One with the same order in every term is a mere factor."""
    involved = sorted({species for reactants in reaction.terms for species in reactants})
    return tuple(i for i in involved if len({reactants.count(i) for reactants in reaction.terms}) > 1)


def roots(reaction: Reaction, rates: Sequence[float], species: int) -> np.ndarray:
    """The real parts of a propensity's roots in its one signing species."""
    propensity = np.polynomial.Polynomial([0.0])
    for reactants, rate in zip(reaction.terms, rates, strict=True):
        n = reactants.count(species)
        propensity += (
            rate / math.factorial(n) * np.polynomial.Polynomial(np.polynomial.polynomial.polyfromroots(range(n)))
        )
    return propensity.roots().real


@remembered()
def negative_at_the_start(model: BareNetwork, id: str) -> str | None:
    """`negative_propensity` with the constants of time zero, for the choice of a reading and the network's check."""
    reaction = next(reaction for reaction in model.reactions if reaction.id == id)
    return negative_propensity(model, reaction, model.constants(reaction))


def negative_propensity(model: BareNetwork, reaction: Reaction, rates: Sequence[float]) -> str | None:
    """The refusal for a reaction whose propensity, with these constants for its terms, is not shown to be >= 0."""
    species = signing_species(reaction)
    if not species or max(rates) <= 0:
        formula, rate = min(zip(reaction.terms.values(), rates, strict=True), key=lambda term: term[1])
        return f"Reaction '{reaction.id}' has the negative rate constant {formula} = {rate:g}. Keep it at 0 or more."
    capacity = capacity_of(model, reaction)
    if capacity and is_kept(model, capacity) and is_met_exactly(model, capacity):
        return None
    states = _states_to_try(model, reaction, rates, species)
    if states is None:
        where = "cannot be shown to stay at 0 or more"
    else:
        negative = _is_negative(states, reaction, rates)
        if not negative.any():
            return None
        counts = states.counts[negative][0]
        where = "is negative at " + ", ".join(f"{model.species[i]} = {n}" for i, n in zip(species, counts, strict=True))
    return (
        f"The propensity of reaction '{reaction.id}' {where}. Write it as separate reactions whose rates are never "
        "negative; if its law counts molecules, as X*(X - 1) does, use molecules_per_unit=1."
    )


def _is_negative(states: States, reaction: Reaction, rates: Sequence[float]) -> np.ndarray:
    weights = [states.combinations(reactants) for reactants in reaction.terms]
    return np.dot(rates, weights) < -1e-13 * np.dot(np.abs(rates), weights)


def _states_to_try(
    model: BareNetwork, reaction: Reaction, rates: Sequence[float], species: tuple[int, ...]
) -> States | None:
    """States that may be reached, among which is a negative one if any is. None if there are too many to tell."""
    if not np.all(model.counts[list(species)] <= LARGEST_COUNT):
        return None
    if len(species) == 1:
        return _next_to_roots(model, reaction, rates, species[0])
    if not np.isfinite(model.bounds[list(species)]).all():
        return None
    try:
        return reachable(model, species, model.bounds[list(species)], MAX_STATES)
    except ModelError:
        return None


def _next_to_roots(model: BareNetwork, reaction: Reaction, rates: Sequence[float], species: int) -> States | None:
    """The start, and the counts that one firing can lead to from next to a root, where alone the sign can turn."""
    zeros = roots(reaction, rates, species)
    if np.any(zeros > LARGEST_COUNT):
        return None
    steps, start = model.changes[:, species], int(model.counts[species])
    reach = int(np.abs(steps).max()) + 2
    near = np.unique([0, *(int(root) + offset for root in zeros[zeros > -1] for offset in range(-reach, reach + 1))])
    near = near[(near >= 0) & (near <= model.bounds[species])]
    if model.poisson_start or species in model.dosed | model.yielded:
        return States((species,), near[:, None])
    near = near[(near - start) % max(int(np.gcd.reduce(steps)), 1) == 0]
    sources = States((species,), near[:, None])
    # Counts beyond the first negative stretch on either side are out of reach unless that stretch is entered.
    negative = near[_is_negative(sources, reaction, rates)]
    low, high = negative[negative < start].max(initial=-1), negative[negative > start].min(initial=2**62)
    inside = (near > low) & (near < high)
    targets = [near[inside & sources.can_fire(model, r)] + step for r, step in zip(model.reactions, steps, strict=True)]
    counts = np.concatenate([[start], *targets]).astype(np.int64)
    counts = counts[counts <= model.bounds[species]]
    return States((species,), np.clip(counts, max(low, 0), high)[:, None])
