"""The cumulants within each state of the exact species, and the moments above the order that they imply."""

import numpy as np

from .index import MomentIndex
from .layout import Layout
from .tape import Recorder

# 1/p is written p/(p^2 + FLOOR), which stays finite while a state's probability p is still zero.
FLOOR = 1e-24


def cumulant_series(recorder: Recorder, layout: Layout) -> np.ndarray:
    """The positions of the Taylor coefficients of K, by state and rank."""
    if not layout.logarithmic:
        return closed_moments(recorder, layout, layout.index, np.empty(0, dtype=int), all_cumulants=True)[1]
    return np.append(recorder.zero, np.arange(1, len(layout.index)))[None]


def closed_moments(
    recorder: Recorder, layout: Layout, wide: MomentIndex, beyond: np.ndarray, all_cumulants: bool
) -> tuple["Positions", np.ndarray]:
    """Where the moments are, with those `beyond` the order; and the series of K, if all of it is asked for.

    With k the conditional factorial cumulants, dG = G dK reads  v_i M_v = sum over b <= v of b_i k_b M_(v-b).
    It is solved for k_v up to the order, and gives M_v above it, where k is zero.
    """
    states, inside = np.arange(len(layout.states)), len(layout.index)
    moments, cumulants = Positions(len(wide)), Positions(len(wide))
    moments.place(np.arange(inside), layout.first)
    needed = np.unique([*wide.splits(beyond)[1], *range(inside * all_cumulants)]).astype(int)
    if len(needed):
        p = moments(states, np.zeros(1, dtype=int))
        inverses = recorder.apply("divide", p, recorder.sum((1.0, p, p), (FLOOR, 0)))
    for order in range(1, wide.order + 1):
        v = needed[(needed >= wide.count(order - 1)) & (needed < wide.count(order))]
        if not len(v):
            continue
        which, b, rest = wide.splits(v)
        exponents = wide.exponents(v)
        pivot = (exponents > 0).argmax(axis=0)[which]
        share = wide.exponents(b)[pivot, np.arange(len(b))] / exponents[pivot, which]
        used = (share > 0) & (rest > 0) & (b < inside)
        factors, rows = [cumulants(states, b[used]), moments(states, rest[used])], recorder.new(len(states), len(v))
        if order <= layout.index.order:
            cumulants.place(v, rows[0, 0])
            recorder.add(rows, 1.0, inverses, moments(states, v))
            recorder.add(rows[:, which[used]], -share[used], inverses, *factors)
        else:
            moments.place(v, rows[0, 0])
            recorder.add(rows[:, which[used]], share[used], *factors)
    series = cumulants(states, np.arange(inside if all_cumulants else 1))
    series[:, 0] = recorder.zero
    return moments, series


class Positions:
    """Where values that exist for each state and some ranks are in z."""

    def __init__(self, ranks: int) -> None:
        self._first, self._stride = np.zeros((2, ranks), dtype=np.int32)

    def place(self, ranks: np.ndarray, start: int) -> None:
        self._first[ranks], self._stride[ranks] = start + np.arange(len(ranks)), len(ranks)

    def __call__(self, states: np.ndarray, ranks: np.ndarray) -> np.ndarray:
        return self._first[ranks] + states[:, None] * self._stride[ranks]
