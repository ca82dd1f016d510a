"""Where a network jumps as a drawn value changes. Gauss nodes would step over that, so the range is cut there."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ...formulas.expression import RELATIONS, Expr, evaluate, extreme, nodes, number, substitute, symbol
from ...formulas.intervals import enclose
from ..bare_network import BareNetwork
from ..memory import remembered
from ..parameters import count_id
from .draws import Draw

MOST_CUTS = 40  # by one comparison or rounding; each takes its own kinds of cell, and many small steps are a slope
HIGHEST_COUNT = 1_000  # that a draw is compared with; beyond, one molecule more is a small step
SPLITS, ROUNDS = 16, 10  # of a stretch that may hold a jump, which places it to 13 digits

Pieces = list[tuple[float, Draw]]  # the chance of each, and the distribution within it


@dataclass(frozen=True)
class Dependence:
    """How the draws enter a network. Its formulas hold only draws and counts; all else is put in as numbers."""

    steps: Mapping[str, tuple[Expr, ...]]  # the comparisons and roundings that each draw enters alone
    joint: Mapping[Expr, frozenset[str]]  # the comparisons that several enter together, and those draws
    counts: Mapping[str, Expr]  # the drawn initial counts
    outer: Mapping[str, frozenset[str]]  # for each draw, those that enter its distribution
    direct: frozenset[str]  # the draws that do more than enter others
    in_rates: frozenset[str]  # those that enter anything but initial counts
    smooth: frozenset[str]  # those that make a difference between their cuts too
    shaping: frozenset[str]  # the parameters that move the cuts or shape an inner draw

    def pieces(self, name: str, draw: Draw) -> Pieces:
        cuts = {x for step in self.steps[name] for x in cuts_of(draw, name, step, MOST_CUTS) or ()}
        return pieces(draw, tuple(sorted(cuts)))


def shaping_parameters(model: BareNetwork) -> frozenset[str]:
    """Those that change the weights of the kinds of cell. A derivative for each kind would miss that."""
    return dependence(model).shaping if model.draws else frozenset()


@remembered()
def dependence(model: BareNetwork) -> Dependence:
    draws, written = model.draws, dict[str, Expr]()
    for name, formula in model.definitions.items():
        if name in model.drawn and name not in model.variation:
            written[name] = substitute(formula, written)
    # In a law a species' id means its count, and in a definition its initial amount.
    in_laws = written | {name: symbol(f"state:{name}") for name in model.state}
    formulas = [*model.shapes[0].values(), *model.formula_outputs.values()]
    rates = [substitute(formula, in_laws) for formula in formulas]
    rates += [written.get(name, symbol(name)) for name in model.count_events.latent]
    rates += [written[name] for name in model.rate_constants if name in written and name not in model.shapes[1]]
    amounts = [written[name] for name in model.species if name in written]
    shapes = [substitute(formula, written) for draw in draws.values() for formula in draw.formulas]
    numbers = {name: number(value) for name, value in model.values.items() if name not in draws}
    outer = {name: frozenset(model.ancestors([name]) & draws.keys() - {name}) for name in draws}

    parts = list(dict.fromkeys(part for formula in (*rates, *amounts, *shapes) for part in nodes(formula)))
    kinks = {part.args[1] for part in parts if extreme(part)}
    steps: dict[str, list[Expr]] = {name: [] for name in draws}
    joint, cut, jumps = {}, set(), list(shapes)
    for part in (part for part in parts if part.op in (*RELATIONS, "floor") and part.symbols & draws.keys()):
        step = substitute(part, numbers)
        name, *others = sorted(step.symbols & draws.keys()) or [""]
        if others and part.op != "floor" and part not in kinks:
            joint[step] = frozenset([name, *others])
        elif name and not others and cuts_of(draws[name], name, step, MOST_CUTS) is not None:
            steps[name].append(step)
            jumps += [part] * (part not in kinks)
            if step.symbols == {name} and not outer[name]:
                cut.add(part)

    def outside_cuts(formula: Expr) -> Iterator[str]:
        if formula not in cut and formula.symbols & draws.keys():
            yield from [formula.name] if formula.name else (name for arg in formula.args for name in outside_cuts(arg))

    def among(formulas: list[Expr]) -> frozenset[str]:
        return frozenset(name for formula in formulas for name in formula.symbols if name in draws)

    counts = {name: substitute(written[count_id(name)], numbers) for name in model.species if name in written}
    moving = model.ancestors(name for formula in jumps for name in formula.symbols) & model.parameters.keys()
    return Dependence(
        {name: tuple(own) for name, own in steps.items()},
        joint,
        {name: count for name, count in counts.items() if count.symbols},
        outer,
        among(rates + amounts),
        among(rates + shapes),
        frozenset(name for formula in (*rates, *amounts, *shapes) for name in outside_cuts(formula)),
        frozenset(moving - model.variation.keys()),
    )


@functools.lru_cache(maxsize=256)
def cuts_of(draw: Draw, name: str, step: Expr, most: int) -> tuple[float, ...] | None:
    """The values of a draw from which a stepwise formula has a new value, or None if they are over `most`."""
    values, counted = draw.points[0], sorted(step.symbols - {name})
    if len(counted) > 1:
        return None
    edges = values if draw.is_discrete else np.append(values[:-1:10], values[-1])
    count = np.arange(HIGHEST_COUNT + 1.0 if counted else 1.0)
    if len(count) * len(edges) > 10 * HIGHEST_COUNT**2:
        return None
    low, high, count = (x.ravel() for x in np.broadcast_arrays(edges[:-1], edges[1:], count[:, None]))
    # Bounds over a stretch cannot miss a narrow band, as values at its ends would.
    for _ in range(0 if draw.is_discrete else ROUNDS):
        least, greatest = enclose(step, {name: (low, high), **dict.fromkeys(counted, (count, count))})
        suspect = np.broadcast_to(least < greatest, low.shape)
        if suspect.sum() > SPLITS * most:
            return None
        inner = np.linspace(low[suspect], high[suspect], SPLITS + 1, axis=1)
        low, high, count = inner[:, :-1].ravel(), inner[:, 1:].ravel(), np.repeat(count[suspect], SPLITS)
    before, after = (evaluate(step, {name: x, **dict.fromkeys(counted, count)}) for x in (low, high))
    cuts = np.unique(high[np.broadcast_to(np.abs(after - before) > 0, high.shape)])
    return tuple(cuts.tolist()) if len(cuts) <= most else None


@functools.lru_cache(maxsize=64)
def pieces(draw: Draw, cuts: tuple[float, ...]) -> Pieces:
    if not cuts:
        return [(1.0, draw)]
    values = draw.points[0]
    tops = values[values.searchsorted(cuts) - 1].tolist() if draw.is_discrete else cuts
    parts = [draw.part(*ends) for ends in zip((draw.ends[0], *cuts), (*tops, draw.ends[1]), strict=True)]
    # Two comparisons with one threshold can leave a sliver between them, which is rounding.
    parts = [(m, p) for m, p in parts if m > 0 and (p.is_discrete or p.high - p.low > 1e-11 * abs(p.high))]
    total = sum(mass for mass, _ in parts)
    return [(mass / total, part) for mass, part in parts]
