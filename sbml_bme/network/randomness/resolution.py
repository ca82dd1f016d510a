"""Whether a few kinds of cell stand for all cells. Rates cost little, so they are compared with those of very many."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...formulas.expression import Values, define, evaluate
from ...formulas.intervals import enclose
from ...runtime.errors import listed
from ..bare_network import BareNetwork
from ..parameters import count_id
from .cuts import dependence
from .population import drawn_values, kinds, unrounded_species

TOLERANCE = 3e-3  # of a mean or an SD over the cells; less flags smooth spreads that a comparison of orders settles
SETS, POINTS = 8, 4_096  # of cells, where several values are drawn; the sets' scatter is their error
TAIL_SHARE = 0.2  # of each draw's points that are spread evenly over its range; more sees rarer cells, with more noise
REMEDY = "Use method='ssa' (--method ssa), or write the dependence as thresholds on single draws."

Scene = tuple[Values, np.ndarray]  # the values of the symbols at some time, and the mean counts then


def unresolved(model: BareNetwork, level: int, scenes: Sequence[Scene], span: float, whole: bool = False) -> list[str]:
    """What the kinds of cell at this level miss, over a time `span`."""
    if names := _jointly_compared(model):
        return [
            f"The model compares a combination of the draws of {listed(names)} with a threshold, and a few kinds of "
            f"cell cannot tell how many cells are past it. {REMEDY}"
        ]
    few = kinds(model, level, whole)
    nodes = {name: np.array([values[name] for _, values in few]) for name in model.draws}
    weights, (many, chances) = np.array([[weight for weight, _ in few]]), _many_cells(model)
    plain = model.with_start(unrounded=unrounded_species(model, whole))
    missed = []
    for scene in scenes:
        seen, there = (_traits(plain, draws, *scene, span) for draws in (nodes, many))
        for (name, count, coarse), (_, _, fine) in zip(seen, there, strict=True):
            found, expected = _mean_and_sd(coarse, weights, count), _mean_and_sd(fine, chances, count)
            error = 4 * expected.std(axis=1) / np.sqrt(len(chances))
            if np.any(np.abs(found[:, 0] - expected.mean(axis=1)) > TOLERANCE * expected.mean(axis=1) + error):
                missed.append(name)
    if not missed:
        return []
    return [
        f"The rates or the start of {listed(dict.fromkeys(missed))} depend so steeply on a draw that {len(few):,} "
        f"kinds of cell do not stand for all cells. {REMEDY}"
    ]


def _jointly_compared(model: BareNetwork) -> list[str]:
    """The values whose draws meet in a comparison that can go either way."""
    draws: set[str] = set()
    for step, names in dependence(model).joint.items():
        bounds = dict.fromkeys(step.symbols, (0.0, np.inf))
        bounds |= {n: (-np.inf, np.inf) if model.draws[n].formulas else model.draws[n].ends for n in names}
        least, most = enclose(step, bounds)
        draws |= names if least != most else set()
    return [name for name, parameter in model.parameters.items() if parameter.value.symbols & draws]


def _many_cells(model: BareNetwork) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Values of the draws and their chances, by set and cell."""
    from scipy.special import ndtri
    from scipy.stats.qmc import Sobol

    def points(name: str) -> tuple[np.ndarray, np.ndarray]:
        parts = [(mass, *part.points) for mass, part in dependence(model).pieces(name, model.draws[name])]
        return np.concatenate([x for _, x, _ in parts]), np.concatenate([mass * w for mass, _, w in parts])

    if len(model.draws) == 1:
        values, weights = points(*model.draws)
        return dict.fromkeys(model.draws, values), weights[None]
    shares = np.vstack([Sobol(len(model.draws), seed=k).random(POINTS) for k in range(SETS)]).T
    draws, chances = dict[str, np.ndarray](), np.ones(SETS * POINTS)
    for (name, draw), share in zip(model.draws.items(), shares, strict=True):
        if draw.formulas:
            draws[name] = draw.given(drawn_values(model, draws)).at(ndtri(share))
            continue
        values, weights = points(name)
        taken = (1 - TAIL_SHARE) * weights + TAIL_SHARE / len(weights)
        which = np.minimum(np.cumsum(taken).searchsorted(share), len(values) - 1)
        draws[name], chances = values[which], chances * (weights / taken)[which]
    by_set = chances.reshape(SETS, POINTS)
    return draws, by_set / by_set.sum(axis=1, keepdims=True)


def _traits(
    model: BareNetwork, draws: Values, values: Values, means: np.ndarray, span: float
) -> Iterator[tuple[str, float, Any]]:
    """What each species' count goes with, in each cell: its start, its gain, its loss and its lifetime."""
    formulas = ((name, f) for name, f in model.definitions.items() if name in model.drawn and name not in draws)
    own = define(formulas, {**values, **draws})
    counts = np.maximum(np.ceil(np.nan_to_num(means)), max(model.reaction_order, 1))
    state = own | dict(zip(model.species, counts, strict=True))
    flows = [dict[int, Any](), dict[int, Any]()]
    for reaction in model.reactions:
        rate = evaluate(model.propensity(reaction), state)
        for i, change in reaction.change.items():
            size = change + (evaluate(reaction.yields[i].moment(1), state) if i in reaction.yields else 0)
            for flow, sign in zip(flows, (1, -1), strict=True):
                flow[i] = flow.get(i, 0.0) + rate * np.maximum(sign * size, 0)
    for i, name in enumerate(model.species):
        gain, loss = (flow.get(i, 0.0) for flow in flows)
        lifetime = span / (1 + span * loss / counts[i])
        # A flow that moves few of the molecules in all that time hardly matters, however it differs.
        traits = own[count_id(name)], counts[i] / 100 + span * gain, counts[i] + span * loss, lifetime
        yield from ((name, counts[i], trait) for trait in traits if np.ndim(trait))


def _mean_and_sd(trait: np.ndarray, weights: np.ndarray, count: float) -> np.ndarray:
    """For each set of cells. The SD includes the noise that so many molecules have anyway."""
    trait = trait.reshape(weights.shape)
    mean = (weights * trait).sum(axis=1)
    variance = (weights * (trait - mean[:, None]) ** 2).sum(axis=1)
    return np.array([mean, np.sqrt(np.abs(variance) + mean**2 / count)])
