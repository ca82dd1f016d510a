"""Cells that differ, as a few kinds of cell with weights. See docs/method.md."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..formulas.expression import ONE, TIME, Expr, define, multiply, substitute
from ..formulas.polynomial import combination
from ..runtime.errors import BudgetError, ModelError, listed
from .bare_network import BareNetwork
from .events import CountEvents
from .parameters import count_id
from .reactions import Reaction
from .validity import with_values

MOST_KINDS = 2_000  # of cell; each is a solve
FEW_COUNTS = 16  # that a drawn initial amount can round to, up to which each is a kind of cell
MOST_COUNTS = 400  # the same where counts have to be whole


def kinds(model: BareNetwork, level: int, whole: bool = False) -> list[tuple[float, dict[str, float]]]:
    """Weights, and values for the draws: Smolyak's sparse grid of Gauss rules with 1, 3, ... 2 * level + 1 nodes.

    If `whole`, a drawn initial count takes all its values instead.
    """
    names, size = list(model.draws), len(model.draws)
    listed_counts = {name: _by_count(model, name, MOST_COUNTS if whole else FEW_COUNTS) for name in names}
    rules = [[listed_counts[name] or model.draws[name].rule(2 * k + 1) for k in range(level + 1)] for name in names]
    weights: dict[tuple[float, ...], float] = {}
    for levels in itertools.product(range(level + 1), repeat=size):
        if 0 <= (spare := level - sum(levels)) < size:
            factor = (-1) ** spare * math.comb(size - 1, spare)
            for point in itertools.product(
                *(zip(*rule[k], strict=True) for rule, k in zip(rules, levels, strict=True))
            ):
                key = tuple(round(float(x), 13) + 0.0 if abs(x) < 1e-13 else float(x) for x, _ in point)
                weights[key] = weights.get(key, 0.0) + factor * math.prod(weight for _, weight in point)
            if len(weights) > MOST_KINDS:
                raise BudgetError(
                    f"Following {size} varied values this closely takes over {MOST_KINDS:,} kinds of cell. Use a "
                    "lower order, vary fewer values, or use method='ssa' (--method ssa)."
                )
    return [(w, dict(zip(names, point, strict=True))) for point, w in weights.items() if abs(w) > 1e-13]


def cells(model: BareNetwork, level: int, whole: bool = False) -> list[tuple[float, BareNetwork]]:
    """Each kind of cell as a network without draws, and its weight."""
    unrounded = unrounded_species(model, MOST_COUNTS if whole else FEW_COUNTS)
    if whole and unrounded:
        raise ModelError(
            f"The initial count of {listed(sorted(unrounded))} is drawn from too many values for the master equation, "
            "or together with a rate. Use moment equations, or method='ssa' (--method ssa)."
        )
    plain = replace(model, variation={}, unrounded=unrounded)
    return [(weight, with_values(plain, values)) for weight, values in kinds(model, level, whole)]


def unrounded_species(model: BareNetwork, most: int = FEW_COUNTS) -> frozenset[str]:
    """Those whose drawn count is left as a fraction at a node. Moments are polynomials of it, so sums stay right."""
    wide = [name for name in model.draws if not _by_count(model, name, most)]
    return frozenset(name for name in model.species if not model.ancestors([name]).isdisjoint(wide))


def _by_count(model: BareNetwork, draw: str, most: int) -> tuple[np.ndarray, np.ndarray] | None:
    """If a draw sets nothing but initial counts, and those have few values: a value of it for each, and its weight."""
    species = [name for name in model.species if draw in model.ancestors([name])]
    is_shared = draw in model.ancestors(model.rate_constants) or len(model.ancestors(species) & model.draws.keys()) > 1
    if not species or is_shared or model.poisson_start:
        return None
    values, weights = model.draws[draw].points
    if not model.draws[draw].is_discrete:  # rounding makes steps, which need a finer and even grid
        from scipy.special import ndtri

        values = model.draws[draw].at(ndtri((np.arange(20_000) + 0.5) / 20_000))
        weights = np.full(len(values), 1 / len(values))
    found = drawn_values(model, {draw: values})
    counts = np.array([found[count_id(name)] for name in species]).T[weights > 1e-10]
    _, first, which = np.unique(counts, axis=0, return_index=True, return_inverse=True)
    if len(first) > most:
        return None
    values, weights = values[weights > 1e-10], weights[weights > 1e-10]
    mass = np.bincount(which.ravel(), weights)
    middles = np.bincount(which.ravel(), weights * values) / mass
    is_monotonic = np.all(np.diff(which.ravel()) >= 0) or np.all(np.diff(which.ravel()) <= 0)
    return (middles if is_monotonic else values[first]), mass / mass.sum()


def drawn_values(model: BareNetwork, draws: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """The value of every symbol at time zero, for arrays of values of some draws."""
    return define(((name, f) for name, f in model.definitions.items() if name not in draws), {TIME.name: 0.0, **draws})


def with_latent_values(model: BareNetwork) -> BareNetwork:
    """The network for a sampler: whatever a draw sets is part of a cell's state, which the laws then read."""
    rules: dict[str, Expr] = {}
    for name, parameter in model.parameters.items():
        if name in model.drawn and parameter.is_rule:
            rules[name] = substitute(parameter.value, rules)
    latent = [name for name in model.parameters if name in model.drawn and name not in (*rules, *model.species)]

    def own(formula: Expr) -> Expr:
        return substitute(formula, rules)

    def reading_state(reaction: Reaction) -> Reaction:
        yields = {i: replace(random, args=tuple(map(own, random.args))) for i, random in reaction.yields.items()}
        used = {name for formula in (*reaction.terms.values(), reaction.law or ONE) for name in formula.symbols}
        if model.drawn.isdisjoint(used - {*model.species}):
            return replace(reaction, yields=yields)
        law = multiply([*reaction.terms.values(), reaction.law]) if reaction.law else model.propensity(reaction)
        return replace(reaction, terms={combination(reaction.needs): ONE}, law=own(law), yields=yields)

    events = [
        replace(
            e,
            trigger=own(e.trigger),
            delay=own(e.delay),
            priority=e.priority and own(e.priority),
            assignments={k: own(f) for k, f in e.assignments.items()},
        )
        for e in model.count_events.events
    ]
    count_events = CountEvents(tuple(events), tuple(dict.fromkeys([*model.count_events.latent, *latent])))
    return replace(model, reactions=tuple(map(reading_state, model.reactions)), count_events=count_events, variation={})
