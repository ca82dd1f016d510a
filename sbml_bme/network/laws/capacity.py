"""A limit on a sum of counts, at which a reaction such as b X (1 - X/N) stops."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...formulas.expression import evaluate
from ..bare_network import BareNetwork
from ..reactions import Reaction
from ..structure.conservation import most_of

ROUNDING = 1e-12  # relative; the limit and the weights come from formulas in other units


@dataclass(frozen=True, eq=False)
class Capacity:
    """The reaction fires while `weights @ counts < limit`. The largest weight is 1."""

    limit: float
    weights: np.ndarray

    def is_same(self, other: "Capacity | None") -> bool:
        return other is not None and np.allclose([self.limit, *self.weights], [other.limit, *other.weights], 1e-9, 0)


def capacity_of(model: BareNetwork, reaction: Reaction) -> Capacity | None:
    """The capacity of a general law, or that in a propensity which is mass action times a constant minus species."""
    base, limit, weights = reaction.needs, 0.0, np.zeros(len(model.species))
    if left := reaction.capacity:
        weights[list(left.weights)] = [-evaluate(weight, model.values) for weight in left.weights.values()]
        return _scaled(evaluate(left.offset, model.values), weights)
    for reactants, rate in zip(reaction.terms, model.constants(reaction), strict=True):
        further = list((Counter(reactants) - base).elements())
        if len(further) > 1 or (further and rate > 0):
            return None
        if further:  # C(N, n + 1) = C(N, n) (N - n) / (n + 1)
            weights[further[0]] = -rate / (base[further[0]] + 1)
        limit += weights[further[0]] * base[further[0]] if further else rate
    return _scaled(limit, weights)


def _scaled(limit: float, weights: np.ndarray) -> Capacity | None:
    return Capacity(limit / weights.max(), weights / weights.max()) if weights.max() > 0 else None


def is_kept(model: BareNetwork, capacity: Capacity) -> bool:
    """Whether the counts start within a capacity, and only reactions that stop at it lead towards it."""
    limit, weights = capacity.limit * (1 + ROUNDING), capacity.weights
    # Rounding to whole molecules may take a start that is at the capacity a little past it.
    amounts = [model.values[name] * model.molecules_per_unit[name] for name in model.species]
    assigned = {name for event in model.count_events.events for name in event.assignments}
    assigned -= {model.species[i] for i in model.only_thinned if weights[i] >= 0}  # a division leads away from it
    if any(weights[i] for i, name in enumerate(model.species) if name in assigned or i in model.yielded):
        return False
    if min(weights @ model.counts, weights @ amounts) > limit or (model.poisson_start and weights @ model.counts > 0):
        return False
    given = ((i, dose) for event in model.events for i, dose in event.doses.items())
    for dose in (dose for i, dose in given if weights[i] and not (dose.only_thins and weights[i] > 0)):
        is_fixed = not dose.adds and model.varying.isdisjoint(dose.count.symbols)
        if not is_fixed or evaluate(dose.count, model.values) > (limit if np.count_nonzero(weights) == 1 else 0):
            return False
    rising = [r for r, step in zip(model.reactions, model.changes @ weights, strict=True) if step > ROUNDING]
    return all(capacity.is_same(capacity_of(model, reaction)) for reaction in rising) or (
        not model.poisson_start and most_of(weights, model.moves, model.counts) <= limit * (1 + 1e-9)
    )


def is_met_exactly(model: BareNetwork, capacity: Capacity) -> bool:
    """Whether the last firing lands on the capacity, and does not step over it."""
    steps = model.changes @ capacity.weights
    if capacity.weights @ model.counts > capacity.limit * (1 + ROUNDING):
        return False
    if steps.max() <= ROUNDING:
        return True
    resets = [evaluate(d.count, model.values) * capacity.weights[i] for e in model.events for i, d in e.doses.items()]
    rooms = [capacity.limit - start for start in (capacity.weights @ model.counts, *resets)]
    # A division takes molecules one by one.
    rooms += [capacity.weights[i] for e in model.events for i, dose in e.doses.items() if dose.share]
    rooms += [capacity.weights[i] for i in model.only_thinned]
    units = np.append(steps, rooms) / steps.max()
    return bool(np.all(np.abs(units - np.round(units)) <= ROUNDING * (1 + capacity.limit / steps.max())))
