"""What a simulator integrates: the moments themselves, or moments about a centre from which they follow.

A variance is a difference of moments, and so needs a tolerance that shrinks with the count. With G(s) the generating
function of a state's moments, those of U(s) = G(s) exp(-c s) lack most of the mean, and the rest cancels far less.
"""

from collections.abc import Sequence

import numpy as np

from ...moments.layout import Layout
from ...moments.terms import Terms
from .markup import Document, applied, ci, cn, product, total
from .sums import sums

# How much centring may magnify rounding in the top moments. More leaves less of the mean, but makes the rates noisy.
MAGNIFICATION = 1e6


def uncentred_share(layout: Layout) -> float:
    """The share of each mean that stays in the variables. Without exact species they are the plain equations."""
    if not (layout.first and layout.closed and layout.has_variances):
        return 1.0
    return min(1.0, 2 / (1 + MAGNIFICATION ** (1 / layout.index.order)))


class Variables:
    """The moments with these ids, integrated as they are. Formulas are MathML, one for each moment."""

    def __init__(self, document: Document, ids: Sequence[str]) -> None:
        self.document, self.ids = document, ids

    def assignments(self, moments: Sequence[str], label: str) -> dict[str, str]:
        """What to set so that the moments take these values."""
        return dict(zip(self.ids, moments, strict=True))

    def rates(self, rates: Sequence[str]) -> dict[str, str]:
        """The rate rules under which the moments change at these rates."""
        return dict(zip(self.ids, rates, strict=True))


class CentredVariables(Variables):
    def __init__(self, document: Document, ids: Sequence[str], layout: Layout) -> None:
        self._layout, index = layout, layout.index
        self._rows = layout.positions(np.arange(len(layout.states)), np.arange(len(index))) - 1
        moving = self._rows[:, 1:].ravel().tolist()
        own = {k: document.claim(f"centred_{ids[k]}") for k in moving}
        super().__init__(document, [own.get(k, id) for k, id in enumerate(ids)])
        self._centres = [document.claim(f"centre_{layout.model.species[i]}") for i in layout.closed]
        for id in (*own.values(), *self._centres):
            document.parameter(id, 0.0)
        self._powers = self._series(list(map(ci, self._centres)), "centre")
        moments = self._shifted(list(map(ci, self.ids)), self._powers, 1)
        for k in moving:
            document.always(ids[k], moments[k])

    def assignments(self, moments: Sequence[str], label: str) -> dict[str, str]:
        moments = self._named(moments, label)
        centres = self._named(self._centre_of(moments), f"{label}_centre")
        centred = self._shifted(moments, self._series(centres, label), -1)
        return dict(zip((*self.ids, *self._centres), (*centred, *centres), strict=True))

    def rates(self, rates: Sequence[str]) -> dict[str, str]:
        """dU/dt = exp(-c s) dG/dt - s U dc/dt."""
        rates, index = self._named(rates, "change"), self._layout.index
        speeds = self._named(self._centre_of(rates), "centre_change")
        summands = [[rate] for rate in self._shifted(rates, self._powers, -1)]
        for j, speed in enumerate(speeds):
            above = index.shifted(index.order - 1, (j,))
            for row, below in zip(self._rows[:, above].flat, self._rows[:, : len(above)].flat, strict=True):
                summands[row].append(applied("minus", product([speed, ci(self.ids[below])])))
        return dict(zip((*self.ids, *self._centres), (*map(total, summands), *speeds), strict=True))

    def _named(self, formulas: Sequence[str], label: str) -> list[str]:
        return [self.document.derived(f"{label}_{k}", f) if "<apply>" in f else f for k, f in enumerate(formulas)]

    def _centre_of(self, moments: Sequence[str]) -> list[str]:
        share = cn(1 - uncentred_share(self._layout))
        means = self._rows[:, 1 : 1 + len(self._centres)].T
        return [product([share, total([moments[k] for k in rows])]) for rows in means]

    def _series(self, centres: Sequence[str], label: str) -> list[str]:
        """The Taylor coefficients of exp(c s)."""
        species, copies = self._layout.index.molecules
        weights = 1 / np.where(species < 0, 1.0, copies).prod(axis=0)
        terms = Terms.of([(np.arange(len(weights)), 0, weights, list(species + 1))])
        return self._named(sums(terms, [cn(1)], [cn(1), *centres], 0, len(weights)), f"{label}_power")

    def _shifted(self, values: Sequence[str], powers: Sequence[str], sign: int) -> list[str]:
        """Each state's generating function times exp(sign c s)."""
        index, rows = self._layout.index, self._rows
        v, b, rest = index.splits(np.arange(len(index)))
        signs = float(sign) ** index.exponents(b).sum(axis=0)
        terms = Terms.of([(rows[:, v], b, signs, [rows[:, rest]])])
        return [*sums(terms, powers, values, 0, rows.size), *values[rows.size :]]
