"""The cumulant closure: write G = exp(K) and cut K at the order. See docs/method.md.

dK/dt = sum over paths n -> m of  T P ((1+s)^m - (1+s)^n) (d^n G / ds^n) / (n! G)
"""

import functools
import weakref
from collections import Counter

import numpy as np

from ..formulas.polynomial import Combination, factorial
from ..network.bare_network import BareNetwork
from ..runtime.budget import Budget
from .averaging import Averages, term_count
from .equations import Equations, Plan, Truncation
from .index import MomentIndex, moment_count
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
    return {
        blocks: count * float(np.prod([factorial(b) for b in blocks])) / factorial(molecules)
        for blocks, count in ways.items()
    }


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
        index = MomentIndex(len(closed), order)

        @functools.cache
        def splits(ways: int) -> tuple[np.ndarray, list[np.ndarray]]:
            """Each w under the cutoff, in rising rank, once for every way to write it as a sum of `ways` moments."""
            if ways <= 1:
                w = np.arange(index.count(order - 1) if ways else 1)
                return w, [w] * ways
            w, summands = splits(ways - 1)
            which, a, b = index.splits(summands[-1])
            return w[which], [*(summand[which] for summand in summands[:-1]), a, b]

        @functools.cache
        def product(blocks: Partition) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
            """The terms of the coefficient of s^w in the product of (d^b K / ds^b) / b! over the blocks b."""
            w, summands = splits(len(blocks))
            tops = [order - len(block) for block in blocks]
            inside = np.flatnonzero(
                np.all([w >= 0, *(a < index.count(top) for a, top in zip(summands, tops, strict=True))], axis=0)
            )
            multiplier, factors = np.ones(len(inside)), []
            for block, top, summand in zip(blocks, tops, summands, strict=True):
                multiplier *= index.ways(top, block)[summand[inside]]
                factors.append(index.shifted(top, block)[summand[inside]])
            return w[inside], multiplier, factors

        blocks: list[Block] = []
        for rate, (n, u) in enumerate(rates, 1):
            budget.check()
            rows = index.shifted(order - len(u), u)
            for partition, weight in partitions(n, order).items():
                w, multiplier, factors = product(partition)
                end = w.searchsorted(len(rows))
                blocks.append((rows[w[:end]], rate, weight * multiplier[:end], [factor[:end] for factor in factors]))
        layout = Layout(model, closed, index, substitutions=substitutions, logarithmic=True)
        recorder = Recorder(layout.size, Rates(map(summed, rates.values())))
        averages = Averages(recorder, layout, cumulant_series(recorder, layout), laws, order - 1) if laws else None
        for (reaction, flow), law in zip(general, laws, strict=True):
            budget.check()
            assert averages
            (series,) = averages.of(law, reaction.needs)
            for (_, u), summands in flow.items():
                rows = index.shifted(order - len(u), u)
                blocks.append((rows, recorder.rates(summed(summands)), 1.0, [series[: len(rows)]]))
        table = Table(layout.size, Terms.of(blocks), recorder.tape).trimmed
        is_exact = not laws and all(len(n) <= 1 for n, _ in rates)
        return Equations(model, truncation, layout, table, tuple(recorder.rates.formulas), is_exact)

    terms = sum(moment_count(len(p) * len(closed), order - len(u)) for n, u in rates for p in partitions(n, order))
    terms += term_count(model, laws, len(closed), order, order - 1)
    terms += sum(moment_count(len(closed), order - len(u)) for _, flow in general for _, u in flow)
    return Plan(moment_count(len(closed), order) - 1, terms, build)
