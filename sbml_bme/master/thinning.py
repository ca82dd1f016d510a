"""What divisions do to the probabilities of a set of states. Species are thinned one by one, which keeps it small."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..network.randomness.thinning import chances
from ..network.timing.timeline import Segment
from .entries import too_many
from .states import numbered

DEPTH = 69  # outcomes that are rarer than e to minus this are left out, where the share is known
NUMBERS_PER_STATE = 30  # that a table may have, for each state that there is memory for


class Thinning:
    """Of one column. The probabilities are laid out by the other columns and this one, and multiplied by a matrix."""

    def __init__(self, rows: np.ndarray, column: int, limit: int, share: float | None = None) -> None:
        """Without a `share` it leads to every state that any would."""
        others = rows.copy()
        others[:, column] = 0.0
        others, self._line = numbered(others)
        self._trials, self._place = np.unique(rows[:, column], return_inverse=True)
        least, most = 0.0, self._trials[-1]
        if share is not None:
            reach = DEPTH / 3 + math.sqrt(DEPTH**2 / 9 + 2 * DEPTH * most * abs(share * (1 - share)))
            least, most = max(self._trials[0] * share - reach, 0) // 1, min(most * share + reach, most) // 1
        self._shape = len(others), len(self._trials)
        if max(math.prod(self._shape), max(self._shape) * (most - least + 1)) > NUMBERS_PER_STATE * limit:
            raise too_many(limit)
        self._kept, highest = np.arange(least, most + 1), np.zeros(len(others))
        np.maximum.at(highest, self._line, rows[:, column])
        line, place = self._outcomes = np.nonzero(self._kept <= highest[:, None])
        self.rows = others[line]
        self.rows[:, column] = self._kept[place]

    def __call__(self, p: np.ndarray, share: float) -> np.ndarray:
        """The probabilities of its `rows`, from those of the states before. Several sets may be stacked."""
        table = np.zeros((*p.shape[:-1], *self._shape))
        table[..., self._line, self._place] = p
        line, place = self._outcomes
        return np.asarray((table @ chances(self._kept, self._trials[:, None], share))[..., line, place])


def _steps(segment: Segment) -> Iterator[tuple[int, float | None, float]]:
    """A species, and its share in a division or else what is added to it. The last round's doses are left to come."""
    for k, doses in enumerate(segment.doses, 1):
        for species, dose in doses.items():
            if k < len(segment.doses) and not dose.adds:
                yield species, 0.0, 0.0
            if dose.share:
                yield species, dose.share.value, 0.0
            if k < len(segment.doses):
                yield species, None, min(dose.count.value, 2**53)


def thinned(
    segment: Segment, rows: np.ndarray, p: np.ndarray, least: float, limit: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """States and their probabilities after a segment's divisions, and the probability of the rarest, which are dropped.

    Those hold less than `least` together, for each species.
    """
    rows, dropped = rows.copy(), 0.0
    for species, share, added in _steps(segment):
        if share is None:
            rows[:, species] += added
            continue
        thinning = Thinning(rows, species, limit, share)
        p = thinning(p, share)
        stays = np.abs(p) >= min(least / len(p), np.abs(p).max())
        rows, p, dropped = thinning.rows[stays], p[stays], dropped + float(np.abs(p[~stays]).sum())
    return rows, p, dropped


class Divisions:
    """The same for every state that any shares could lead to, and for the derivatives too."""

    def __init__(self, segment: Segment, rows: np.ndarray, limit: int) -> None:
        self.rows, self._thinnings = rows.copy(), list[Thinning]()
        for species, share, added in _steps(segment):
            if share is None:
                self.rows[:, species] += added
            else:
                self._thinnings.append(Thinning(self.rows, species, limit))
                self.rows = self._thinnings[-1].rows

    def __call__(self, y: np.ndarray, segments: Sequence[Segment], nudge: float) -> np.ndarray:
        """`y` holds the probabilities, and their derivative towards each of the further, nudged segments."""
        shares = zip(*([share for _, share, _ in _steps(own) if share is not None] for own in segments), strict=True)
        for thinning, (share, *nudged) in zip(self._thinnings, shares, strict=True):
            p, y = y[0], thinning(y, share)
            for k in (k for k, other in enumerate(nudged) if other != share):
                y[1 + k] += (thinning(p, nudged[k]) - thinning(p, share)) / nudge
        return y
