"""Cells that differ, as a few kinds of cell with weights. See docs/method.md."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...formulas.expression import ONE, TIME, Expr, define, evaluate_all, multiply, substitute
from ...formulas.polynomial import combination
from ...runtime.errors import BudgetError, ModelError, listed
from ..bare_network import BareNetwork
from ..memory import remembered
from ..reactions import Reaction
from ..timing.events import CountEvents
from ..validity import with_values
from .cuts import Dependence, cuts_of, dependence, pieces
from .draws import Draw

MOST_KINDS = 2_000  # of cell; each is a solve
MOST_DRAWS = 6  # each further one about doubles the kinds of cell
FEW_COUNTS = 16  # that a drawn initial amount can round to, up to which each is a kind of cell
MOST_COUNTS = 400  # the same where counts have to be whole
RARE_COUNT = 1e-10  # the chance below which a count is not given a kind of cell

Kind = tuple[float, dict[str, float]]  # a weight, and a value for each draw
Rule = tuple[np.ndarray, np.ndarray]  # values of one draw, and their weights


def kinds(model: BareNetwork, level: int, whole: bool = False) -> list[Kind]:
    """Smolyak's sparse grid of Gauss rules, with 1, 3, ... 2 * level + 1 nodes in each piece of a draw's range.

    If `whole`, a drawn initial count takes all its values instead.
    """
    names, size, uses = list(model.draws), len(model.draws), dependence(model)
    too_many = BudgetError(
        f"Following {size} varied values this closely takes too many kinds of cell. Vary fewer values, or use "
        "method='auto' (--method auto), which samples the cells."
    )
    if size > MOST_DRAWS and level > 1:  # the first level is what networks are compared by
        raise too_many
    # The middle nodes of a symmetric draw differ by rounding, and are one kind.
    widths = {name: min(-draw.ends[0], draw.ends[1]) for name, draw in model.draws.items()}

    @functools.cache
    def rule(name: str, outer: tuple[tuple[str, float], ...], k: int) -> Rule:
        draw = model.draws[name].given(drawn_values(model, dict(outer)) if outer else {})
        return _listed(model, name, draw, whole) or _gauss(uses, name, draw, 2 * k + 1)

    def grid(levels: Mapping[int, int], weight: float, values: dict[str, float]) -> Iterator[Kind]:
        if len(values) == size:
            yield weight, values
            return
        name = names[len(values)]
        outer = tuple(item for item in values.items() if item[0] in uses.outer[name])
        for x, share in zip(*rule(name, outer, levels[len(values)]), strict=True):
            yield from grid(levels, weight * share, values | {name: 0.0 if abs(x) < 1e-13 * widths[name] else float(x)})

    found: dict[tuple[float, ...], Kind] = {}
    for spare in range(min(size, level + 1)):
        for raised in itertools.combinations_with_replacement(range(size), level - spare):
            for weight, values in grid(Counter(raised), (-1) ** spare * math.comb(size - 1, spare), {}):
                key = tuple(x for name, x in values.items() if name in uses.direct)
                found[key] = weight + found.get(key, (0.0,))[0], values
                if len(found) > MOST_KINDS:
                    raise too_many
    return [(weight, values) for weight, values in found.values() if abs(weight) > 1e-15]


@remembered(most=3)  # a search goes back and forth between neighbouring levels
def cells(model: BareNetwork, level: int, whole: bool = False) -> list[tuple[float, BareNetwork]]:
    """Each kind of cell as a network without draws, and its weight."""
    unrounded = unrounded_species(model, whole)
    if whole and unrounded:
        raise ModelError(
            f"The initial count of {listed(sorted(unrounded))} is drawn from too many values for the master equation, "
            "or together with a rate. Use moment equations, or method='ssa' (--method ssa)."
        )
    plain = replace(model, variation={}).with_start(unrounded=unrounded)
    return [(weight, with_values(plain, values)) for weight, values in kinds(model, level, whole)]


def unrounded_species(model: BareNetwork, whole: bool = False) -> frozenset[str]:
    """Those whose drawn count is left as a fraction at a node. Moments are polynomials of it, so sums stay right."""
    uses = dependence(model)
    wide = {n for n, draw in model.draws.items() if n in uses.smooth and not _listed(model, n, draw, whole)}
    return frozenset(name for name, count in uses.counts.items() if not wide.isdisjoint(count.symbols))


def _gauss(uses: Dependence, name: str, draw: Draw, count: int) -> Rule:
    rules = [(mass, *part.rule(count if name in uses.smooth else 1)) for mass, part in uses.pieces(name, draw)]
    return np.concatenate([nodes for _, nodes, _ in rules]), np.concatenate([mass * w for mass, _, w in rules])


def _listed(model: BareNetwork, name: str, draw: Draw, whole: bool) -> Rule | None:
    """A node for each outcome, where those have to be whole numbers or are a few initial counts."""
    uses = dependence(model)
    counts = tuple(count for count in uses.counts.values() if name in count.symbols and not model.poisson_start)
    is_outer = any(name in names and model.draws[inner].name == "binom" for inner, names in uses.outer.items())
    if draw.is_discrete and (is_outer or (whole and counts)):
        values, weights = draw.points
        if is_outer or (weights > RARE_COUNT).sum() <= MOST_COUNTS:
            return values[weights > RARE_COUNT], weights[weights > RARE_COUNT]
    if not counts or name in uses.in_rates or uses.outer[name] or any(len(count.symbols) > 1 for count in counts):
        return None
    return _by_count(draw, name, counts, MOST_COUNTS if whole else FEW_COUNTS)


@functools.lru_cache(maxsize=64)
def _by_count(draw: Draw, name: str, counts: tuple[Expr, ...], most: int) -> Rule | None:
    values, weights = draw.points
    usual = np.unique(evaluate_all(counts, {name: values[weights > RARE_COUNT]}), axis=1)
    jumps = [cuts_of(draw, name, count, 10 * most) for count in counts] if usual.shape[1] <= most else [None]
    if any(found is None for found in jumps):
        return None
    parts = pieces(draw, tuple(sorted({x for found in jumps for x in found or ()})))
    likely = [(part.median, mass) for mass, part in parts if mass > RARE_COUNT]
    return (np.array([x for x, _ in likely]), np.array([mass for _, mass in likely])) if len(likely) <= most else None


def drawn_values(model: BareNetwork, draws: Mapping[str, Any]) -> dict[str, Any]:
    """The value of every symbol at time zero, for arrays of values of some draws."""
    return define(((name, f) for name, f in model.definitions.items() if name not in draws), {TIME.name: 0.0, **draws})


def values_at_scores(model: BareNetwork, scores: np.ndarray) -> dict[str, Any]:
    """The same for a row of standard normal numbers for each draw."""
    draws: dict[str, np.ndarray] = {}
    for (name, draw), row in zip(model.draws.items(), scores, strict=True):
        draws[name] = draw.given(drawn_values(model, draws) if draw.formulas else {}).at(row)
    return drawn_values(model, draws)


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

    events = [event.rewritten(own) for event in model.count_events.events]
    count_events = CountEvents(tuple(events), tuple(dict.fromkeys([*model.count_events.latent, *latent])))
    return replace(model, reactions=tuple(map(reading_state, model.reactions)), count_events=count_events, variation={})
