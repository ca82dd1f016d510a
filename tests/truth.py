"""Answers that owe nothing to the package: the paper's equation in plain loops, and a plain master equation.

A path is (reactants, products, rate constant), with the first two as tuples of counts by species.
"""

import functools
import itertools
import math

import numpy as np
from scipy.linalg import expm

import sbml_bme as bme

NAMES = "ABCD"


def choose(a, b):
    return math.prod(map(math.comb, a, b))


@functools.cache
def vectors(species, order):
    """Every tuple of counts that add up to at most `order`."""
    if species == 0:
        return [()]
    return [(k, *rest) for k in range(order + 1) for rest in vectors(species - 1, order - k)]


def paper_terms(paths, species, order):
    """dW_v/dt as {(v, w): the coefficient of W_w}."""
    terms = {}
    for n, m, rate in paths:
        for u in itertools.product(*(range(max(pair) + 1) for pair in zip(n, m, strict=True))):
            weight = rate * (choose(m, u) - choose(n, u))
            for rest in vectors(species, order - max(sum(n), sum(u))) if weight else ():
                v, w = (tuple(a + b for a, b in zip(rest, shift, strict=True)) for shift in (u, n))
                terms[v, w] = terms.get((v, w), 0) + weight * choose(w, n)
    return terms


def _evolved(entries, labels, start, times):
    place = {label: k for k, label in enumerate(labels)}
    matrix = np.zeros((len(labels), len(labels)))
    for (row, column), value in entries.items():
        matrix[place[row], place[column]] += value
    return np.array([expm(matrix * time) @ start for time in times])


def paper_moments(paths, counts, order, times):
    labels = vectors(len(counts), order)
    moments = _evolved(paper_terms(paths, len(counts), order), labels, [choose(counts, v) for v in labels], times)
    return dict(zip(labels, moments.T, strict=True))


def master_equation(paths, counts, times, most=None):
    """The states with up to `most` molecules (by default, as many as at the start), and their probabilities by time."""
    states, entries = vectors(len(counts), most or sum(counts)), {}
    for state, (n, m, rate) in itertools.product(states, paths):
        after = tuple(x - a + b for x, a, b in zip(state, n, m, strict=True))
        if choose(state, n) and sum(after) <= (most or sum(counts)):
            for row, sign in ((after, 1), (state, -1)):
                entries[row, state] = entries.get((row, state), 0) + sign * rate * choose(state, n)
    return np.array(states), _evolved(entries, states, [state == tuple(counts) for state in states], times)


def mean_and_sd(states, probabilities):
    mean = probabilities @ states
    return mean, np.sqrt(np.maximum(probabilities @ states**2 - mean**2, 0))


def table(result):
    """A result's means and SDs by time and species."""
    return tuple(np.array([column[name] for name in result.network.species]).T for column in (result.mean, result.sd))


def random_paths(seed, highest=3, closed=False):
    """Paths with branching, and initial counts. In a closed network the number of molecules never grows."""
    random, species = np.random.default_rng(seed), 2 + seed % 2
    paths = {}
    for _ in range(4):
        size = int(random.integers(closed, highest + 1))
        n = tuple(random.multinomial(size, [1 / species] * species).tolist())
        for _ in range(random.integers(1, 4)):
            m = tuple(
                random.multinomial(random.integers(0, size + 1 if closed else 3), [1 / species] * species).tolist()
            )
            if m != n:
                paths[n, m] = round(float(random.uniform(0.05, 0.5)), 3)
    paths = paths or {((1,) + (0,) * (species - 1), (0,) * species): 0.2}
    return [(n, m, rate) for (n, m), rate in paths.items()], tuple(random.integers(1, 3, species).tolist())


def side(counts):
    return " + ".join(f"{n} {name}" for n, name in zip(counts, NAMES, strict=False) if n) or "0"


def network_of(paths, counts, **options):
    reactions = [(f"{side(n)} -> {side(m)}", f"k{j}") for j, (n, m, _) in enumerate(paths)]
    parameters = {f"k{j}": rate for j, (_, _, rate) in enumerate(paths)}
    return bme.Network.from_reactions(reactions, dict(zip(NAMES, counts, strict=False)), parameters, **options)


def any_law(reactions, start, caps, times, event=lambda before, after: after):
    """Means and SDs by the master equation. A reaction is (change, propensity of the counts); `event` may move them."""
    states = list(itertools.product(*(range(cap + 1) for cap in caps)))
    known, entries = set(states), {}
    for state, (change, propensity) in itertools.product(states, reactions):
        after = tuple(x + step for x, step in zip(state, change, strict=True))
        if min(after) >= 0 and (after := event(state, after)) in known:
            for row, sign in ((after, 1), (state, -1)):
                entries[row, state] = entries.get((row, state), 0) + sign * propensity(*state)
    return mean_and_sd(np.array(states), _evolved(entries, states, [state == start for state in states], times))
