"""The cumulant closure: write G = exp(K) and cut K at the order. See docs/method.md.

dK/dt = sum over paths n -> m of  T P ((1+s)^m - (1+s)^n) (d^n G / ds^n) / (n! G)
"""

import functools
import math
import weakref
from collections import Counter
from collections.abc import Iterable

import numpy as np

from ..formulas.polynomial import Combination, factorial
from ..network.bare_network import BareNetwork
from ..runtime.budget import Budget
from .averaging import Averages, term_count
from .equations import Equations, Plan, Truncation
from .index import MomentIndex, index_of, moment_count
from .layout import Layout
from .paths import Path, flows, summed
from .reduction import Substitutions, eliminations, paths_of, remainders, variables
from .state_cumulants import cumulant_series
from .table import Table
from .tape import Rates, Recorder
from .terms import Block, Terms

Partition = tuple[Combination, ...]
Reduction = tuple[Substitutions, tuple[int, ...], list[Path]]  # with the closed species, and the paths among them

_reductions: dict[int, dict[object, Reduction]] = {}


@functools.lru_cache(maxsize=4096)
def partitions(molecules: Combination, largest: int) -> dict[Partition, float]:
    """The Taylor coefficient of exp(K) as products of those of K, none above order `largest`, and their weights."""
    ways: Counter[Partition] = Counter({(): 1})
    for species in molecules:
        grown: Counter[Partition] = Counter()
        for blocks, count in ways.items():
            # One more derivative falls on the exponential, or on one of the factors before it.
            grown[tuple(sorted([*blocks, (species,)]))] += count
            for k, block in enumerate(blocks):
                if len(block) < largest:
                    grown[tuple(sorted([*blocks[:k], (*block, species), *blocks[k + 1 :]]))] += count
        ways = grown
    return {blocks: count * math.prod(map(factorial, blocks)) / factorial(molecules) for blocks, count in ways.items()}


def _reductions_of(model: BareNetwork) -> dict[object, Reduction]:
    """The network in other variables, kept for as long as it lives, since every order uses the same."""
    if id(model) not in _reductions:  # by identity, as equal networks may differ in their ids
        weakref.finalize(model, _reductions.pop, id(model), None)
    return _reductions.setdefault(id(model), {})


def _in_variables(
    model: BareNetwork, sizes: tuple[float, ...] | None, eliminates: bool, counts_back: bool
) -> Reduction:
    eliminated = eliminations(model, (), sizes) if eliminates else {}
    substitutions = {**eliminated, **remainders(model, eliminated)} if counts_back else {}
    place = {i: k for k, i in enumerate(variables(model, substitutions))}
    return substitutions, tuple(place), [path.among(place) for path in paths_of(model, substitutions)]


def _polynomial_terms(
    index: MomentIndex, pairs: Iterable[tuple[Combination, Combination]], budget: Budget
) -> list[Block]:
    """For each pair (n, u): s^u times the products of (d^b K / ds^b) / b! over the blocks b of each partition of n.

    Those whose u and blocks have the same sizes differ only in their species, and so are worked out together.
    """
    alike: dict[tuple[int, ...], list[tuple[float, ...]]] = {}
    for rate, (n, u) in enumerate(pairs, 1):
        for sizes, head, molecules in _flat_partitions(n, index.order):
            alike.setdefault((len(u), *sizes), []).append((*head, rate, *u, *molecules))
    blocks: list[Block] = []
    for (moved, *lengths), entries in alike.items():
        budget.check()
        table, first = np.array(entries), 1 + moved
        whole = table[:, 2:].astype(np.intp)
        w, summands = index.products(tuple(index.order - size for size in lengths), index.order - moved)
        (rows, _), multiplier, factors = index.raised(w, whole[:, 1:first]), np.ones(1), []
        for size, summand in zip(lengths, summands, strict=True):
            factor, ways = index.raised(summand, whole[:, first : first + size])
            multiplier, first = multiplier * ways, first + size
            factors.append(factor)
        blocks.append((rows, whole[:, :1], multiplier / table[:, 1:2] * table[:, :1], factors))
    return blocks


@functools.lru_cache(maxsize=4096)
def _flat_partitions(n: Combination, order: int) -> list[tuple[tuple[int, ...], tuple[float, float], Combination]]:
    """For each partition: the sizes of its blocks, its weight and their factorials, and their molecules in a row."""
    return [
        (tuple(map(len, blocks)), (weight, float(math.prod(map(factorial, blocks)))), sum(blocks, ()))
        for blocks, weight in partitions(n, order).items()
    ]


def plan(model: BareNetwork, truncation: Truncation, budget: Budget) -> Plan:
    order = truncation.order
    # Order 1 is to be the rate equations, which falling factorials of eliminated species would alter.
    choices = truncation.sizes, order > 1 and truncation.reduced, order > 1
    known = _reductions_of(model)
    if choices not in known:
        known[choices] = _in_variables(model, *choices)
    substitutions, closed, paths = known[choices]
    rates = flows((path for path in paths if not path.general), order)
    general = [(path.general, flow) for path in paths if path.general and (flow := flows([path], order))]
    laws = [model.shapes[0][reaction.law] for reaction, _ in general if reaction.law]

    def build() -> Equations:
        index = index_of(len(closed), order)
        blocks = _polynomial_terms(index, rates, budget)
        layout = Layout(model, closed, index, substitutions=substitutions, logarithmic=True)
        recorder = Recorder(layout.size, Rates(map(summed, rates.values())))
        averages = Averages(recorder, layout, cumulant_series(recorder, layout), laws, order - 1) if laws else None
        found, moved = list[np.ndarray](), dict[int, list[tuple[int, ...]]]()
        for (reaction, flow), law in zip(general, laws, strict=True):
            budget.check()
            assert averages
            (series,) = averages.of(law, reaction.needs)
            for (_, u), summands in flow.items():
                moved.setdefault(len(u), []).append((recorder.rates(summed(summands)), len(found), *u))
            found.append(series)
        for size, entries in moved.items():
            table, w = np.array(entries), np.arange(index.count(order - size))
            blocks.append((index.raised(w, table[:, 2:])[0], table[:, :1], 1.0, [np.array(found)[table[:, 1:2], w]]))
        whole = Table(layout.size, Terms.of(blocks), recorder.tape)
        is_exact = not laws and all(len(n) <= 1 for n, _ in rates)
        return Equations(model, truncation, layout, whole.trimmed, tuple(recorder.rates.formulas), is_exact)

    shapes = Counter((len(p), len(u)) for n, u in rates for p in partitions(n, order))
    terms = sum(count * moment_count(blocks * len(closed), order - size) for (blocks, size), count in shapes.items())
    terms += term_count(model, laws, len(closed), order, order - 1)
    terms += sum(moment_count(len(closed), order - len(u)) for _, flow in general for _, u in flow)
    return Plan(moment_count(len(closed), order) - 1, terms, build)
