"""When the reactions themselves rule a condition out: from the start, or from a later state on."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...formulas.expression import RELATIONS, Expr, evaluate, nodes
from ...formulas.intervals import enclose
from ...network.bare_network import BareNetwork
from ...network.timing.timeline import Segment
from ...runtime.errors import listed

VAST = 1e100  # stands for any count; infinity times 0 would have no bound
MOST_CASES = 64  # into which a condition's "or" is split; each is a linear programme
SLACK = 1e-9  # for rounding, where a threshold lies on a whole count
_OPPOSITE = {"lt": "geq", "geq": "lt", "gt": "leq", "leq": "gt", "eq": "neq", "neq": "eq"}

Comparison = tuple[str, Expr]  # of a formula with 0


def are_hopeless(model: BareNetwork, condition: Expr, counts: np.ndarray, last: Segment | None) -> np.ndarray:
    """For each row of counts, whether the reactions that can still fire keep the condition from ever holding.

    `last` is the last stretch of time, if the counts are within it.
    """
    values = last.held if last else model.values
    unsure = {*model.drawn, *model.count_events.latent, *(() if last else model.varying)}
    assigned = {name for event in model.count_events.events for name in event.assignments}
    falls = np.array([x in assigned or (not last and i in model.dosed) for i, x in enumerate(model.species)])
    rises = falls & [i not in model.only_thinned for i in range(len(falls))]
    paths = [(r, n) for r in model.reactions for n in r.terms if r.rate_id(n) in unsure or values[r.rate_id(n)] != 0]
    low, high = np.where(falls, 0.0, counts).T.copy(), np.where(rises, VAST, counts).T.copy()
    pending = True
    while pending:
        pending = False
        for reaction, n in paths:
            can_fire = np.all([high[i] >= n.count(i) for i in n], axis=0) if n else np.ones(len(counts), dtype=bool)
            for i, step in reaction.change.items():
                low[i, can_fire & (step < 0)] = 0.0
                if (step > 0 or i in reaction.yields) and (high[i, can_fire] < VAST).any():
                    high[i, can_fire], pending = VAST, True
    bounds = {name: (-VAST, VAST) if name in unsure else (values[name],) * 2 for name in condition.symbols}
    for i, name in enumerate(model.species):  # slightly wider, for thresholds that rounding has moved
        bounds[name] = low[i] * (1 - SLACK / 1e4), np.minimum(high[i], model.bounds[i]) * (1 + SLACK / 1e4)
    exact = bounds | {name: (low[i], np.minimum(high[i], model.bounds[i])) for i, name in enumerate(model.species)}
    is_whole = all(part.value % 1 == 0 and part.op != "divide" for part in nodes(condition)) and all(
        name in model.species or name in unsure or values[name] % 1 == 0 for name in condition.symbols
    )
    return np.broadcast_to(enclose(condition, exact if is_whole else bounds)[1] == 0, len(counts)).copy()


def why_never(model: BareNetwork, condition: Expr) -> str | None:
    """The reason for which no cell can ever meet the condition, if one can be told without solving."""
    named = [i for i, name in enumerate(model.species) if name in condition.symbols]
    absent = [model.species[i] for i in named if i not in model.producible]
    is_hopeless = not model.uncertain.any() and are_hopeless(model, condition, model.counts[None], None)[0]
    if is_hopeless and (plain := f"nothing makes {listed(absent)}" if absent else _ranges(model, named)):
        return plain
    cases = list(itertools.islice(_cases(condition, True), MOST_CASES + 1))
    reasons = [_why_not(model, case) for case in cases] if len(cases) <= MOST_CASES else [None]
    if all(reasons):
        return "; ".join(dict.fromkeys(filter(None, reasons)))
    return "no reaction that can fire moves the counts towards it" if is_hopeless else None


def _ranges(model: BareNetwork, species: list[int]) -> str:
    bounded = [i for i in species if np.isfinite(model.bounds[i])]
    return " and ".join(f"'{model.species[i]}' cannot exceed {model.bounds[i]:g}" for i in bounded)


def _cases(condition: Expr, holds: bool) -> Iterator[list[Comparison]]:
    """The ways in which it can hold, or fail. What is no comparison is taken to be possible."""
    if condition.op == "not":
        yield from _cases(condition.args[0], not holds)
    elif condition.op == ("and" if holds else "or"):
        for first in _cases(condition.args[0], holds):
            yield from (first + second for second in _cases(condition.args[1], holds))
    elif condition.op in ("and", "or"):
        for arg in condition.args:
            yield from _cases(arg, holds)
    elif condition.op in RELATIONS:
        op = condition.op if holds else _OPPOSITE[condition.op]
        yield from ([(one, condition.args[0] - condition.args[1])] for one in (("lt", "gt") if op == "neq" else (op,)))
    else:
        yield []


def _why_not(model: BareNetwork, case: list[Comparison]) -> str | None:
    """From those of the comparisons that are linear in the counts."""
    from scipy.optimize import linprog

    size, rows, limits = len(model.species), list[np.ndarray](), list[float]()
    moves = np.vstack([model.moves, np.eye(size)[model.uncertain], -np.eye(size)[model.uncertain]])
    start = np.where(model.uncertain, 0.0, model.counts)
    for op, formula in case:
        if (form := _linear(model, formula)) is None:
            continue
        weights, aim = form[0], -form[1]
        if not (weights % 1).any() and np.abs(weights).max() < 2**31:
            unit, origin = math.gcd(*(int(x) for x in moves @ weights)) or 1, float(weights @ start)
            steps = (aim - origin) / unit
            if op == "eq" and abs(steps - round(steps)) > SLACK * (1 + abs(steps)):
                if aim % 1:
                    return "counts are whole numbers"
                return f"{formula - form[1]} starts at {origin:g} and changes only in steps of {unit}"
            if op in ("lt", "gt"):
                aim = origin + unit * (math.floor(steps) + 1 if op == "gt" else math.ceil(steps) - 1)
        for sign in {"eq": (1, -1), "lt": (1,), "leq": (1,)}.get(op, (-1,)):
            rows.append(sign * weights)
            limits.append(sign * aim)
    if not rows:
        return None
    # Counts are the start plus any mix of firings that leaves none of them negative.
    weights, most = np.vstack([rows, -np.eye(size)]), np.append(limits, np.zeros(size))
    if linprog(np.zeros(size), weights, most).status == 2:
        return "no counts meet it"
    if len(moves) and linprog(np.zeros(len(moves)), weights @ moves.T, most - weights @ start).status == 2:
        return "no mix of firings gets there from the start, since the reactions conserve or only use up what it takes"
    return None


def _linear(model: BareNetwork, formula: Expr) -> tuple[np.ndarray, float] | None:
    """Its weight for each species, and its constant."""
    others = formula.symbols - {*model.species}
    if not others.isdisjoint({*model.varying, *model.drawn, *model.state}) or _degree(formula, {*model.species}) != 1:
        return None
    size = len(model.species)
    points: Mapping[str, Any] = dict(zip(model.species, np.eye(size, size + 1), strict=True))
    values = evaluate(formula, {**model.values, **points})
    is_modest = np.isfinite(values).all() and np.abs(values).max() < 1e9
    return (values[:-1] - values[-1], float(values[-1])) if is_modest else None


def _degree(formula: Expr, species: set[str]) -> float:
    if formula.symbols.isdisjoint(species) or formula.name:
        return formula.name in species
    degrees = [_degree(arg, species) for arg in formula.args]
    if formula.op in ("plus", "times"):
        return max(degrees) if formula.op == "plus" else sum(degrees)
    return degrees[0] if formula.op == "divide" and not degrees[1] else math.inf
