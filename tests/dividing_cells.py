"""Cells that divide, each as SBML and as a master equation that is built by hand."""

from typing import NamedTuple

import numpy as np
from sbml_text import document, ranked, sbml
from scipy import sparse
from scipy.sparse.linalg import expm_multiply
from scipy.stats import binom

TIMES = np.linspace(0, 10, 11)
TOP = 44  # of X and of Y
X, Y = np.indices((TOP + 1, TOP + 1))
REACTIONS = [("-> X", "k"), ("X ->", "0.2*X"), ("X -> X + Y", "0.3*X"), ("Y ->", "0.5*Y")]
START, VALUES = {"X": 6, "Y": 2}, {"k": 2, "q": 0.4, "next": 1.3, "period": 1.3}
TICKS = 1.3 * np.arange(1, 8)
CLOCK = {"next": "next + period"}
HALVING = {"X": "binomial(X, q)"}


def generator(moves):
    """From steps in X and Y, each with its rate in every state."""
    total = sparse.csr_array((X.size, X.size))
    for (dx, dy), rate in moves:
        ok = (np.minimum(X + dx, Y + dy) >= 0) & (np.maximum(X + dx, Y + dy) <= TOP)
        here, flow = np.flatnonzero(ok), (rate + 0.0 * X)[ok]
        places = np.append(here + dx * (TOP + 1) + dy, here), np.append(here, here)
        total += sparse.csr_array((np.append(flow, -flow), places), shape=total.shape)
    return total


def linear(k=2):
    return generator([((1, 0), k), ((-1, 0), 0.2 * X), ((0, 1), 0.3 * X), ((0, -1), 0.5 * Y)])


def thin(x=1.0, y=1.0):
    counts = np.arange(TOP + 1)
    return lambda p: binom.pmf(counts[:, None], counts, x) @ p @ binom.pmf(counts[:, None], counts, y).T


def add(n):
    return lambda p: np.vstack([np.zeros((n, TOP + 1)), p[:-n]])


def reset(n):
    return lambda p: np.outer(np.arange(TOP + 1) == n, p.sum(axis=0))


def probabilities(jumps, matrix=None, start=None, times=TIMES):
    """By time, X and Y. `jumps` are pairs of a time and a function of the probabilities, in order."""
    p = 1.0 * (START["X"] == X) * (START["Y"] == Y) if start is None else start
    matrix, now, found = linear() if matrix is None else matrix, 0.0, []
    for time, jump in sorted([*jumps, *((time, None) for time in times)], key=lambda pair: pair[0]):
        p, now = expm_multiply(matrix * (time - now), p.ravel()).reshape(p.shape), time
        if jump:
            p = jump(p)
        else:
            found.append(p)
    return np.array(found)


def statistics(p):
    """Means and then SDs, by time and species."""
    mean, square = (np.column_stack([(p * n**k).sum(axis=(1, 2)) for n in (X, Y)]) for k in (1, 2))
    return np.array([mean, np.sqrt(np.maximum(square - mean**2, 0))])


def cell(*events, **options):
    return sbml(REACTIONS, START, VALUES, events=events, **options)


def growing(rule, effect="binomial(X*cell, q)/cell"):
    """In concentrations, in a cell that doubles from a size of 2 in each period. Its size scales the synthesis."""
    by_rate = {"rate_rules": {"cell": "cell*ln(2)/period"}, "events": [("cell >= 4", {"X": effect, "cell": "cell/2"})]}
    by_rule = {"rules": {"cell": "4*2^((time - next)/period)"}, "events": [("time >= next", {"X": effect} | CLOCK)]}
    growth = by_rate if rule == "rate" else by_rule
    doc = document([("-> X", "k*cell")], {"X": 3}, VALUES, volume=2, concentrations=True, **growth)
    doc.getModel().getCompartment(0).setConstant(False)
    return doc


def in_order(*effects, from_trigger=False):
    events = [("time >= 2.5", {"X": effect}) for effect in effects]
    return ranked(
        document(REACTIONS, START, VALUES, events=events), *range(len(events), 0, -1), from_trigger=from_trigger
    )


class Case(NamedTuple):
    text: str
    jumps: list


def at_once(*jumps):
    return [(2.5, jump) for jump in jumps]


DIVISIONS = {
    "once": Case(cell(("time >= 2.5", HALVING)), at_once(thin(0.4))),
    "at an output": Case(cell(("time >= 3", HALVING)), [(3, thin(0.4))]),
    "on a clock": Case(
        cell(("time >= next", HALVING | {"Y": "binomial(Y, 1 - q/2)"} | CLOCK)), [(t, thin(0.4, 0.8)) for t in TICKS]
    ),
    "by a share that follows time": Case(
        cell(("time >= next", {"X": "binomial(X, 1/(1 + q*time))"} | CLOCK)),
        [(t, thin(1 / (1 + 0.4 * t))) for t in TICKS],
    ),
    "by a share that it changes": Case(
        cell(("time >= next", HALVING | {"q": "1 - q"} | CLOCK)),
        [(t, thin(0.6 if k % 2 else 0.4)) for k, t in enumerate(TICKS)],
    ),
    "delayed": Case(cell(("time >= 1", HALVING, "1.5")), at_once(thin(0.4))),
    "by what it loses": Case(cell(("time >= 2.5", {"X": "X - binomial(X, q)"})), at_once(thin(0.6))),
    "with a gift": Case(cell(("time >= 2.5", {"X": "binomial(X, q) + 5"})), at_once(thin(0.4), add(5))),
    "all or nothing": Case(cell(("time >= 2.5", {"X": "binomial(X, 1)", "Y": "binomial(Y, 0)"})), at_once(thin(1, 0))),
    "after a dose": Case(in_order("X + 7", "binomial(X, q)"), at_once(add(7), thin(0.4))),
    "before a dose": Case(in_order("binomial(X, q)", "X + 7"), at_once(thin(0.4), add(7))),
    "between doses": Case(in_order("9", "binomial(X, q)", "X + 2"), at_once(reset(9), thin(0.4), add(2))),
    "before a reset": Case(in_order("X + 7", "binomial(X, q)", "3"), at_once(reset(3))),
    "twice": Case(in_order("binomial(X, q)", "binomial(X, 0.5)"), at_once(thin(0.2))),
    "undoing a dose": Case(in_order("X + 7", "binomial(X, q)", from_trigger=True), at_once(thin(0.4))),
    "undone by a dose": Case(in_order("binomial(X, q)", "X + 7", from_trigger=True), at_once(add(7))),
}
