"""Reaction paths, and the coefficients (1+s)^m - (1+s)^n that they put into every truncation."""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..formulas.expression import ZERO, Expr, add, apply, multiply, number, symbol
from ..formulas.polynomial import Combination
from ..network.bare_network import BareNetwork
from ..network.randomness.yields import Yield
from ..network.reactions import Reaction
from .tape import Recorder


@dataclass(frozen=True)
class Path:
    """Fires at `rate * C(N, reactants)`, times the law of its `general` reaction if it has one."""

    reactants: Combination
    change: Mapping[int, int]
    rate: Expr
    general: Reaction | None = None
    yields: Mapping[int, Yield] = field(default_factory=dict)

    def among(self, place: Mapping[int, int]) -> Path:
        """The path as some of the species see it, each under a new number."""
        change = {place[i]: step for i, step in self.change.items() if i in place}
        yields = {place[i]: random for i, random in self.yields.items() if i in place}
        return Path(tuple(place[i] for i in self.reactants if i in place), change, self.rate, self.general, yields)


def taylor(powers: Mapping[int, int], order: int) -> list[tuple[Combination, int]]:
    """Each u up to `order` with its coefficient C(powers, u) in (1+s)^powers, if that is not zero."""
    terms: list[tuple[Combination, int]] = [((), 1)]
    for i, power in sorted(powers.items()):
        top = order if power < 0 else min(order, power)
        terms += [
            (u + (i,) * k, ways * _choose(power, k))
            for k in range(1, top + 1)
            for u, ways in terms
            if len(u) + k <= order
        ]
    return terms


@functools.lru_cache(maxsize=1024)
def _choose(n: int, k: int) -> int:
    return math.comb(n, k) if n >= 0 else (-1) ** k * math.comb(k - n - 1, k)


Flow = list[tuple[Expr, int]]  # rates with their weights; planning needs no more, so they are summed only to build


def summed(flow: Flow) -> Expr:
    terms = [rate if weight == 1 else _scaled(rate, weight) for rate, weight in flow]
    return terms[0] if len(terms) == 1 else add(terms)


@functools.lru_cache(maxsize=1024)  # a rate has few distinct weights, at any order
def _scaled(rate: Expr, weight: int) -> Expr:
    return rate * weight


def flows(
    paths: Iterable[Path], order: int, gain: int = 1, loss: int = 1
) -> dict[tuple[Combination, Combination], Flow]:
    """For each pair (n, u): the sum over the paths n -> m of rate * (gain * C(m, u) - loss * C(n, u))."""
    sums: dict[tuple[Combination, Combination], Flow] = {}
    for path in paths:
        m, weights = _weights(path.reactants, tuple(path.change.items()), order, gain, loss)
        for pair, weight in weights:
            sums.setdefault(pair, []).append((path.rate, weight))
        # A random yield multiplies (1+s)^m by its own generating function.
        for extra, _ in taylor(dict.fromkeys(path.yields, order), order)[1:] if gain and path.yields else ():
            rate = path.rate * multiply(path.yields[i].moment(k) for i, k in Counter(extra).items())
            for u, ways in taylor(m, order - len(extra)) if rate != ZERO else ():
                sums.setdefault((path.reactants, tuple(sorted(u + extra))), []).append((rate, gain * ways))
    return sums


@functools.lru_cache(maxsize=4096)  # a truncation is often planned more than once
def _weights(
    reactants: Combination, change: tuple[tuple[int, int], ...], order: int, gain: int, loss: int
) -> tuple[dict[int, int], list[tuple[tuple[Combination, Combination], int]]]:
    """A path's products, and its weight for each pair that has one."""
    n = {i: reactants.count(i) for i in reactants}
    m = n | {i: n.get(i, 0) + step for i, step in change}
    weights = {u: gain * ways for u, ways in taylor(m, order)}
    for u, ways in taylor(n, order):
        weights[u] = weights.get(u, 0) - loss * ways
    return m, [((reactants, u), weight) for u, weight in weights.items() if weight]


def needed_law(model: BareNetwork, reaction: Reaction) -> Expr:
    """A general law in terms of its constants, with 0 wherever its reactants are lacking."""
    assert reaction.law
    law = model.shapes[0][reaction.law]
    for i, n in reaction.needs.items():
        law = apply("piecewise", law, apply("gt", symbol(model.species[i]), number(n - 0.5)), ZERO)
    return law


def law_in_states(
    recorder: Recorder, model: BareNetwork, reaction: Reaction, state: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Record a general law for each of some states, given by name. States that it cannot tell apart share a value."""
    law = needed_law(model, reaction)
    names, length = sorted(law.symbols & state.keys()), len(next(iter(state.values())))
    columns = np.array([np.zeros(length), *(state[name] for name in names)])
    distinct, which = np.unique(columns, axis=1, return_inverse=True)
    counts = {name: recorder.sum((column, 0)) for name, column in zip(names, distinct[1:], strict=True)}
    return np.broadcast_to(recorder.formula(law, counts), distinct.shape[1])[which.ravel()]
