"""Counts so high that a cell all but surely never comes back to the condition, as in a colony that has taken off.

That probability leaves a set of states does not show this: the cells may level off further out, and return in the end.
What shows it is a sum of counts s for which exp(-s) does not rise on average, in any state above a level that the
condition lies below. A cell that is d above that level then returns with a chance of at most exp(-d).
"""

import math
from dataclasses import dataclass

import numpy as np

from ...formulas.expression import TIME, Expr, add, apply, evaluate, evaluate_all, number, symbol
from ...formulas.intervals import enclose
from ...network.bare_network import BareNetwork
from ...network.randomness.yields import Yield
from ...network.structure.siphons import self_sustaining
from ...network.timing.timeline import Segment

DEPTH = 25  # the d at which a cell has escaped; more takes more states, and longer runs
FARTHEST = 1e30  # count at which the drift is looked at
LEVELS = 2.0 ** np.arange(18)
PROBES = 600  # states in which it is; more would be slower to fit weights to
LEAST_WEIGHT = 1e-3  # of a species in the sum, beside the greatest
STEEPNESS = 2.0 ** -np.arange(-2, 16, 0.25)  # the factors of the weights that are tried


@dataclass(frozen=True)
class Escape:
    condition: Expr
    returning: float  # the most that the chance of that can be
    species: tuple[str, ...]


def escape_from(model: BareNetwork, condition: Expr, stretch: Segment) -> Escape | None:
    """For the last stretch of time. None if no sum of counts is found that runs away from the condition."""
    if model.count_events.latent:
        return None
    named = tuple(i for i, name in enumerate(model.species) if name in condition.symbols)
    assigned = {name for event in model.count_events.events for name in event.assignments}
    free = {i for i, name in enumerate(model.species) if np.isinf(model.bounds[i]) and name not in assigned}
    groups = [*((i,) for i in named), named, *self_sustaining(model), tuple(sorted(free))]
    for group in dict.fromkeys(tuple(i for i in group if i in free) for group in groups):
        if group and (found := _by_sum(model, condition, stretch, list(group))):
            return found
    return None


def _by_sum(model: BareNetwork, condition: Expr, stretch: Segment, group: list[int]) -> Escape | None:
    names, fixed = [model.species[i] for i in group], {name: (x, x) for name, x in stretch.held.items()}
    anywhere = fixed | {
        name: (0.0, min(most, FARTHEST)) for name, most in zip(model.species, model.bounds, strict=True)
    }
    # Above these levels, any one of the counts rules the condition out.
    are_clear = np.ones(len(LEVELS), dtype=bool)
    for name in names:
        are_clear &= enclose(condition, anywhere | {name: (LEVELS, FARTHEST)})[1] == 0
    if not are_clear.any():
        return None
    steps = model.changes[:, group].astype(float)

    def holding_from(level: float) -> np.ndarray | None:
        return _weights(model, stretch, group, steps, _propensities(model, stretch, group, level))

    if holding_from(LEVELS[-1]) is None:
        return None
    level, weights = next((x, w) for x in LEVELS[are_clear] if (w := holding_from(x)) is not None)
    # The chance of arriving falls with the start, and what is left out has to be small beside that.
    floor = level * weights.sum()
    height = max(floor, 2 * float(weights @ model.counts[group])) + DEPTH
    is_past = apply("gt", add(symbol(x) * float(w) for x, w in zip(names, weights, strict=True)), number(height))
    is_late = apply("geq", TIME, number(stretch.start))
    return Escape(apply("and", is_past, is_late) if stretch.start else is_past, math.exp(floor - height), tuple(names))


def _propensities(model: BareNetwork, stretch: Segment, group: list[int], level: float) -> np.ndarray:
    """By state and reaction, in states of all sizes in which one of the group is at the level or above."""
    random, most = np.random.default_rng(0), np.minimum(model.bounds, FARTHEST)
    shares = random.random((PROBES, len(most))) ** random.choice([1, 4], (PROBES, 1))
    shares = np.where(random.random(shares.shape) < 0.4, random.random(shares.shape) < 0.3, shares)  # the ends
    counts = np.rint((most + 1) ** shares) - 1
    rows, high = np.arange(PROBES), random.choice(group, PROBES)
    counts[rows, high] = np.rint(level * (FARTHEST / level) ** shares[rows, high])
    still = ~model.moves.any(axis=0) & ~model.uncertain
    counts[:, still] = model.counts[still]
    values = stretch.held | dict(zip(model.species, counts.T, strict=True))
    rates = [np.broadcast_to(evaluate(model.propensity(r), values), PROBES) for r in model.reactions]
    return np.maximum(np.column_stack(rates), 0)


def _weights(
    model: BareNetwork, stretch: Segment, group: list[int], steps: np.ndarray, rates: np.ndarray
) -> np.ndarray | None:
    """The largest for which exp(-sum) does not rise on average in any of the states."""
    yields = np.zeros_like(steps)
    for k, reaction in enumerate(model.reactions):
        for i in (i for i in reaction.yields if i in group):
            yields[k, group.index(i)] = evaluate(reaction.yields[i].moment(1), stretch.held)
    moving = (steps != 0).any(axis=1) | (yields != 0).any(axis=1)
    steps, yields, rates = steps[moving], yields[moving], rates[:, moving]
    if not np.isfinite(rates).all() or not len(rates := rates[rates.any(axis=1)]):
        return None
    rates = rates / rates.sum(axis=1, keepdims=True)
    direction = _rising(rates @ (steps + yields))
    if direction is None:
        return None
    for steepness in STEEPNESS:
        weights = steepness * direction
        logs = -steps @ weights
        for k, reaction in enumerate(r for r, moves in zip(model.reactions, moving, strict=True) if moves):
            for j in np.flatnonzero(yields[k]):
                logs[k] += _log_generating(reaction.yields[group[j]], math.exp(-weights[j]), stretch)
        if (rates @ np.expm1(np.minimum(logs, 700)) <= 0).all():
            return np.asarray(weights)
    return None


def _log_generating(random: Yield, z: float, stretch: Segment) -> float:
    """ln E[z^size]."""
    args = [float(x) for x in evaluate_all(random.args, stretch.held)]
    if random.kind == "table":
        return math.log(max(sum(p * z**size for size, p in zip(random.sizes, args, strict=True)), 1e-300))
    if random.kind == "poisson":
        return -args[0] * (1 - z)
    if random.kind == "binomial":
        return args[0] * math.log1p(-args[1] * (1 - z))
    shape = 1.0 if random.kind == "geometric" else args[1]
    return -shape * math.log1p(args[0] * (1 - z) / shape)


def _rising(drifts: np.ndarray) -> np.ndarray | None:
    """The weights of a sum that drifts upward in every state, as strongly as can be."""
    if (drifts.max(axis=1) <= 0).any():
        return None
    if (size := drifts.shape[1]) == 1:
        return np.ones(1)
    from scipy.optimize import linprog

    limits = np.column_stack([-drifts, np.ones(len(drifts))])
    best = linprog(-np.eye(size + 1)[-1], limits, np.zeros(len(drifts)), bounds=[(LEAST_WEIGHT, 1)] * size + [(0, 1)])
    return np.asarray(best.x[:-1]) if best.status == 0 else None
