"""The means and covariances of samples, and how much they scatter from one sample of cells to the next."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from ...runtime.errors import ModelError
from ..data.cells import Cells, Sample
from ..data.tables import FEWEST_CELLS

MOST_STATISTICS = 4_000  # with replicates, their covariance is one dense matrix
POOL = 100_000  # cells of a sample from which its scatter is taken; more would only cost time


def packed(mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The statistics in their order: the means, then each pair's covariance."""
    rows, columns = (own[mean.shape[-1] :] for own in factors(mean.shape[-1]))
    return np.concatenate([mean, covariance[..., rows, columns]], axis=-1)


@cache
def factors(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The two quantities that each statistic is about. A mean has the same one twice, as does a variance."""
    rows, columns = np.triu_indices(size)
    return np.append(np.arange(size), rows), np.append(np.arange(size), columns)


def centred(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = counts.sum(axis=0) / max(len(counts), 1)
    if not np.isfinite(mean).all():
        mean = np.nansum(counts, axis=0) / np.maximum(np.isfinite(counts).sum(axis=0), 1)
    return mean, counts - mean


def statistics_of(counts: np.ndarray) -> np.ndarray:
    """Each is taken from the cells that have its counts."""
    (mean, deviations), seen = centred(counts), np.isfinite(counts) * 1.0
    deviations, pairs = np.nan_to_num(deviations), seen.T @ seen
    sums = deviations.T @ seen
    return packed(mean, (deviations.T @ deviations - sums * sums.T / np.maximum(pairs, 1)) / np.maximum(pairs - 1, 1))


def overlaps(counts: np.ndarray) -> np.ndarray:
    """For each two statistics, the number of cells that enter both."""
    seen, (left, right) = np.isfinite(counts), factors(counts.shape[1])
    if seen.all():
        return np.full((len(left), len(left)), float(len(seen)))
    partial = seen[~seen.all(axis=1)]
    enters = (partial[:, left] & partial[:, right]) * 1.0
    return np.asarray(len(seen) - len(partial) + enters.T @ enters)


def one_cells_scatter(deviations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The covariance of what one cell adds to each statistic, and the same for the covariances of normal counts."""
    size = deviations.shape[1]
    left, right = factors(size)
    shares = np.hstack([deviations, deviations[:, left[size:]] * deviations[:, right[size:]]])
    shares = centred(shares)[1]
    shares[np.isnan(shares)] = 0.0
    scatter = shares.T @ shares / np.maximum(overlaps(deviations) - 1, 1)
    c, normal = scatter[:size, :size], np.zeros_like(scatter)
    i, j = left[size:], right[size:]
    normal[size:, size:] = c[i[:, None], i] * c[j[:, None], j] + c[i[:, None], j] * c[j[:, None], i]
    return scatter, normal


@dataclass(frozen=True, eq=False)
class Measured:
    """The statistics of all samples as one vector, without those that too few cells have."""

    cells: Cells

    def __post_init__(self) -> None:
        count = len(self.cells.samples) * len(factors(len(self.cells.names))[0])
        if count > MOST_STATISTICS:
            raise ModelError(
                f"The samples have {count:,} means and covariances, and the limit is {MOST_STATISTICS:,}. Fit fewer "
                "species, times or conditions."
            )

    @cached_property
    def _overlaps(self) -> list[np.ndarray]:
        return [overlaps(sample.counts) for sample in self.cells.samples]

    @cached_property
    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """For each entry: its sample, and which of a sample's statistics it is."""
        samples, kinds = np.nonzero([own.diagonal() >= FEWEST_CELLS for own in self._overlaps])
        return samples, kinds

    @cached_property
    def groups(self) -> np.ndarray:
        return np.array([sample.group for sample in self.cells.samples])[self.places[0]]

    @cached_property
    def values(self) -> np.ndarray:
        return np.array([statistics_of(sample.counts) for sample in self.cells.samples])[self.places]

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.array([own.diagonal() for own in self._overlaps])[self.places]

    @property
    def floor(self) -> np.ndarray:
        """A variance for what does not scatter at all: one molecule more, in one cell, is no surprise."""
        return 1 / self.sizes**2

    def described(self, entry: int) -> str:
        names, (sample, kind) = self.cells.names, (own[entry] for own in self.places)
        a, b = (names[own[kind]] for own in factors(len(names)))
        what = "mean of" if kind < len(names) else "variance of" if a == b else f"covariance of '{b}' and"
        return f"{what} '{a}' {self.cells.samples[sample].label}"

    def named(self, kind: int) -> tuple[str, str]:
        """The quantity that this statistic of a sample is about, and what it is."""
        a, b = (self.cells.names[own[kind]] for own in factors(len(self.cells.names)))
        return a, "mean" if kind < len(self.cells.names) else "variance" if a == b else f"covariance with {b}"

    def scatter(self, simulated: Sequence[np.ndarray | None] = ()) -> Any:
        """The sampling covariance of the vector: from each group's simulated cells, or else from its measured ones."""
        from scipy.sparse import csr_array, diags

        by_group: dict[int, list[Sample]] = {}
        for sample in self.cells.samples:
            by_group.setdefault(sample.group, []).append(sample)
        scatters, blocks = {}, []
        for group, samples in by_group.items():
            model = simulated[group] if simulated else None
            parts = [sample.counts[:POOL] for sample in samples] if model is None else [model]
            pool = np.vstack([centred(part)[1] for part in parts])
            scatters[group] = one_cells_scatter(pool), len(pool)
        for sample, shared in zip(self.cells.samples, self._overlaps, strict=True):
            ((single, normal), pooled), n = scatters[sample.group], np.maximum(shared.diagonal(), 2)
            # A pool that is small beside the number of statistics makes them look more alike than they are.
            shrinkage = min(len(n) / pooled, 1.0)
            single = (1 - shrinkage) * single + shrinkage * np.diag(single.diagonal())
            kept = n >= FEWEST_CELLS
            block = shared / np.outer(n, n) * (single + normal / np.sqrt(np.outer(n - 1, n - 1)))
            blocks.append(block[kept][:, kept])
        return csr_array(block_diagonal(blocks, _positive) + diags(self.floor))


def block_diagonal(blocks: Sequence[np.ndarray], change: Callable[[np.ndarray], np.ndarray]) -> Any:
    """The sparse matrix of the changed blocks. Those of one size are changed as a stack, since there can be many."""
    from scipy.sparse import csr_array

    sizes = np.array([len(block) for block in blocks])
    starts, parts = sizes.cumsum() - sizes, []
    for size in np.unique(sizes[sizes > 0]):
        chosen = np.flatnonzero(sizes == size)
        places = starts[chosen, None] + np.arange(size)
        stack = change(np.array([blocks[k] for k in chosen.tolist()]))
        parts.append([x.ravel() for x in np.broadcast_arrays(stack, places[:, :, None], places[:, None, :])])
    entries, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return csr_array((entries, (rows, columns)), shape=(sizes.sum(), sizes.sum()))


def _positive(covariances: np.ndarray) -> np.ndarray:
    """Entries from different cells need not fit together, and rounding can leave a variance below zero."""
    scale = np.sqrt(np.einsum("kii->ki", covariances)) + 1e-100
    scales = scale[:, :, None] * scale[:, None, :]
    values, vectors = np.linalg.eigh(covariances / scales)
    return np.asarray((vectors * (np.abs(values[:, None, :]) + 1e-9)) @ vectors.swapaxes(1, 2) * scales)
