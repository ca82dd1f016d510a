"""Measured and predicted histograms, in bins that are full enough for Pearson's chi-squared."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..data.cells import Cells, Sample

LEAST_EXPECTED = 8  # cells in a bin; with fewer, chi-squared has a longer tail than its law, and raises false alarms
FEWEST_CELLS = 40  # times with fewer are pooled with the next, which blurs what differs between them
RARE = 1e-4  # cells; the slope of a smaller expectation is mostly the solver's error
PAIR_BINS = 4  # for each of two quantities that are measured together

Histograms = Sequence[Sequence[np.ndarray]]  # by sample and measured quantity: the chances of 0, 1, ...


@dataclass(frozen=True, eq=False)
class Binned:
    """The cells of one time and condition, by replicate and bin."""

    samples: Sequence[Sample]
    quantities: tuple[int, ...]  # one, or a pair
    starts: np.ndarray  # each bin's lowest count, for one quantity
    observed: np.ndarray
    expected: np.ndarray
    slopes: np.ndarray  # of the bins' expected cells by each parameter, in standard errors
    scaling: np.ndarray  # the same by a factor on all counts, and then by that factor's variance between cells
    information: np.ndarray  # Fisher's, on the parameters, before the counts were binned

    @property
    def replicates(self) -> list[str]:
        return sorted({sample.replicate for sample in self.samples})

    @property
    def shares(self) -> np.ndarray:
        """Of the cells, for each replicate."""
        return np.asarray(self.observed.sum(axis=1) / self.observed.sum())

    @cached_property
    def residuals(self) -> np.ndarray:
        """Pearson's, of all replicates together."""
        expected = self.expected.sum(axis=0)
        return np.asarray((self.observed.sum(axis=0) - expected) / np.sqrt(expected))

    @cached_property
    def gaps(self) -> np.ndarray:
        """The residuals of each replicate from the others, in which a fault of the model cancels."""
        even = self.expected * self.observed.sum(axis=0) / self.expected.sum(axis=0)
        return np.asarray((self.observed - even) / np.sqrt(even + 1e-100))

    @cached_property
    def bulk(self) -> np.ndarray:
        """Unit rows: the ways in which the residuals move with the histogram's mean, and then with its width."""
        roots = np.sqrt(self.expected.sum(axis=0))
        return np.asarray(np.linalg.qr(np.vstack([roots, self.scaling]).T)[0].T[1:])


def binned(cells: Cells, histograms: Histograms, slopes: Sequence[Histograms] = ()) -> list[Binned]:
    """Each measured quantity on its own. `slopes` are those of the histograms, by each parameter."""
    found = []
    for block, k in itertools.product(_blocks(cells), range(len(cells.names))):
        counts = {n: x for n in block if len(x := _seen(cells.samples[n].counts[:, [k]])[:, 0])}
        if not counts:
            continue
        samples, size = [cells.samples[n] for n in counts], 2 + max(len(histograms[n][k]) for n in counts)
        expected, *moved = (
            np.array([len(x) * padded(own[n][k], size) for n, x in counts.items()]) for own in (histograms, *slopes)
        )
        starts = _starts(expected.sum(axis=0))
        observed = [np.bincount(starts.searchsorted(x, "right") - 1, minlength=len(starts)) for x in counts.values()]
        changes = [*(own.sum(axis=0) for own in moved), *_scaling(expected.sum(axis=0))]
        fine = np.array(changes[:-2]).reshape(len(moved), size) / np.sqrt(expected.sum(axis=0) + RARE)
        expected = _by_replicate(samples, np.add.reduceat(expected, starts, axis=1)) + 1e-100
        whitened = np.add.reduceat(changes, starts, axis=1) / np.sqrt(expected.sum(axis=0))
        found.append(
            Binned(
                samples,
                (k,),
                starts,
                _by_replicate(samples, observed),
                expected,
                whitened[:-2],
                whitened[-2:],
                fine @ fine.T,
            )
        )
    return found


def paired(cells: Cells, copies: Sequence[Sequence[np.ndarray]], size: int) -> Iterator[Binned]:
    """Each two quantities together, against copies of all samples from a model with `size` parameters."""
    for block, pair in itertools.product(_blocks(cells), itertools.combinations(range(len(cells.names)), 2)):
        is_seen = {n: np.isfinite(cells.samples[n].counts[:, pair]).all(axis=1) for n in block}
        if not (block := [n for n in block if is_seen[n].any()]):
            continue
        own = [cells.samples[n].counts[is_seen[n]][:, pair] for n in block]
        model = [np.vstack([copy[n][is_seen[n]][:, pair] for copy in copies]) for n in block]
        cuts = np.quantile(np.vstack(model), np.arange(1, PAIR_BINS) / PAIR_BINS, axis=0).T
        samples = [cells.samples[n] for n in block]
        observed, expected = (_by_replicate(samples, [_in_grid(x, cuts) for x in parts]) for parts in (own, model))
        order = np.argsort(expected.sum(axis=0))
        observed, expected = observed[:, order], expected[:, order] / len(copies)
        # The emptiest bins become one, until that is full enough and so is the next.
        totals = expected.sum(axis=0)
        merged = max(totals.cumsum().searchsorted(LEAST_EXPECTED) + 1, totals.searchsorted(LEAST_EXPECTED))
        starts = np.append(0, np.arange(merged, len(totals)))
        observed, expected = (np.add.reduceat(x, starts, axis=1) for x in (observed, expected))
        flat = np.zeros((size, len(starts)))
        yield Binned(samples, pair, starts, observed, expected + 1e-100, flat, flat[:0], np.zeros((size, size)))


def padded(chances: np.ndarray, size: int) -> np.ndarray:
    return np.pad(chances[:size], (0, max(size - len(chances), 0)))


def _seen(counts: np.ndarray) -> np.ndarray:
    return np.asarray(counts[np.isfinite(counts).all(axis=1)])


def _in_grid(pairs: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    places = cuts[0].searchsorted(pairs[:, 0]) * PAIR_BINS + cuts[1].searchsorted(pairs[:, 1])
    return np.bincount(places, minlength=PAIR_BINS**2)


def _by_replicate(samples: Sequence[Sample], rows: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    labels, codes = np.unique([sample.replicate for sample in samples], return_inverse=True)
    return np.asarray(np.eye(len(labels))[codes].T @ np.array(rows))


def _blocks(cells: Cells) -> Iterator[list[int]]:
    """The samples of each time of each experiment, or of a few in a row if they are small."""
    for _, members in itertools.groupby(enumerate(cells.samples), lambda pair: pair[1].experiment):
        block = list[int]()
        for _, group in itertools.groupby(members, lambda pair: pair[1].group):
            block += [n for n, _ in group]
            if sum(len(cells.samples[n].counts) for n in block) >= FEWEST_CELLS:
                yield block
                block = []
        if block:
            yield block


def _starts(expected: np.ndarray) -> np.ndarray:
    """About equally full bins, as many as Moore's rule gives, which are halved toward both tails."""
    below = np.append(0, expected.cumsum())
    total, starts = below[-1], [0]
    while True:
        done = below[starts[-1]]
        wanted = max(LEAST_EXPECTED, min(total**0.6 / 2, done, (total - done) / 2))
        end = int(below.searchsorted(done + wanted))
        if end >= len(expected) or total - below[end] < LEAST_EXPECTED:
            return np.array(starts)
        starts.append(end)


def _scaling(expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first two derivatives by the logarithm of an efficiency."""
    counts = np.arange(len(expected))
    first = -np.diff(counts * expected, append=0)
    return first, -np.diff(counts * first, append=0)
