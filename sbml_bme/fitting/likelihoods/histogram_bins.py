"""The cells of one experiment, sorted into bins of equal ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..data.cells import Cells, Experiment
from ..data.columns import EFFICIENCY


@dataclass(frozen=True, eq=False)
class Bins:
    """The cells of a bin share their sample, their own values and their counts. Each array has a row for each bin."""

    sample: np.ndarray  # its number among all samples
    step: np.ndarray  # that of its time in the experiment
    counts: np.ndarray  # by quantity; -1 if missing
    own: np.ndarray  # by one of the `parameters`
    efficiency: np.ndarray  # its own, or 1
    size: np.ndarray
    peers: np.ndarray  # the cells that differ from these in nothing but their counts, these included
    parameters: tuple[str, ...]

    @staticmethod
    def of(cells: Cells, experiment: Experiment, model_ids: Sequence[str]) -> "Bins":
        own = cells.samples[0].own
        parameters = tuple(name for name in own if name != EFFICIENCY or name in model_ids)
        tables = []
        for k, sample in enumerate(cells.samples):
            if sample.experiment is experiment:
                step = 0 if experiment.times is None else experiment.times.searchsorted(sample.time)
                shares = sample.own[EFFICIENCY] if len(own) > len(parameters) else 1.0
                columns = np.broadcast_arrays(
                    k, step, shares, *(sample.own[x] for x in parameters), sample.counts[:, 0]
                )
                tables.append(np.column_stack([*columns[:-1], np.nan_to_num(sample.counts, nan=-1)]))
        rows, which = _distinct(np.vstack(tables))
        size = np.bincount(which)
        keys, counts = rows[:, : 3 + len(parameters)], rows[:, 3 + len(parameters) :]
        family = _distinct(np.column_stack([keys, counts < 0]))[1]
        sample_of, step_of = keys[:, :2].astype(int).T
        peers = np.bincount(family, size)[family]
        return Bins(sample_of, step_of, counts, keys[:, 3:], keys[:, 2], size, peers, parameters)

    def patterns(self) -> list[tuple[list[int], np.ndarray, np.ndarray, np.ndarray]]:
        """For each set of measured quantities: it, those bins, their distinct counts, and which has which."""
        found, (masks, which) = [], _distinct(1.0 * (self.counts >= 0))
        for k, mask in enumerate(masks):
            quantities, bins = np.flatnonzero(mask).tolist(), np.flatnonzero(which == k)
            found.append((quantities, bins, *_distinct(self.counts[bins][:, quantities])))
        return found


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows in order, and the number of each row among them. NumPy's own way is ten times slower."""
    order, numbers = np.lexsort(rows.T[::-1]), np.empty(len(rows), dtype=int)
    is_new = np.append(True, (rows[order[1:]] != rows[order[:-1]]).any(axis=1))
    numbers[order] = np.cumsum(is_new) - 1
    return rows[order[is_new]], numbers
