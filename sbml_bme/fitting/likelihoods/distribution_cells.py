"""What the model predicts for each sample as a whole: its histograms, and cells drawn from them."""

import math
from collections.abc import Iterator

import numpy as np

from ..data.cells import Cells
from .distribution_prediction import Parts, Prediction, Resolution
from .observation import View

NEGLIGIBLE = 1e-12  # the probability of the counts that a histogram leaves off at its end


def _at_nodes(prediction: Prediction, point: np.ndarray, resolution: Resolution) -> list[Parts]:
    nodes = prediction.stencils(resolution.fineness)[0].nodes
    return [prediction.solved(own, point, (), resolution, set()) for own in nodes]


def histograms(
    prediction: Prediction, point: np.ndarray, resolution: Resolution
) -> Iterator[tuple[int, list[np.ndarray]]]:
    """The number of each sample, and by quantity the probabilities of 0, 1, 2, ... among the cells that have it."""
    bins, detection, values = prediction.bins, prediction.detection, prediction.unknowns.values(point)
    (by_own, by_share), solved = prediction.stencils(resolution.fineness), _at_nodes(prediction, point, resolution)
    chances = np.array([values[x] if isinstance(x, str) else x for x in detection.efficiencies]) * bins.efficiency.max()
    molecules = np.max([box.counts[:, detection.species].max(axis=0) for parts in solved for box in parts], axis=0)
    seen = np.minimum(molecules, chances * molecules + 8 * np.sqrt(chances * molecules) + 15)
    tables = []  # for each quantity, by node of the own values, node of the efficiency, time and count
    for k, weights in enumerate(detection.weights):
        view = View(detection, [k], np.arange(max(math.ceil(weights @ seen), bins.counts[:, k].max()) + 1.0)[:, None])
        tables.append(
            np.array(
                [
                    [sum(view(*part, values, (), share)[0] for part in parts.items()) for (share,) in by_share.nodes]
                    for parts in solved
                ]
            )
        )
    for sample in np.unique(bins.sample).tolist():
        found, is_own = [], bins.sample == sample
        for k, table in enumerate(tables):
            is_measured = is_own & (bins.counts[:, k] >= 0)
            own, shares = np.flatnonzero(is_measured if is_measured.any() else is_own), np.zeros(table.shape[:2])
            weights = bins.size[own, None, None] * by_own.weights[own, :, None] * by_share.weights[own, None, :]
            np.add.at(shares, (by_own.index[own, :, None], by_share.index[own, None, :]), weights)
            p = np.maximum(np.tensordot(shares / shares.sum(), table[:, :, bins.step[own[0]]]), 0)
            length = np.count_nonzero(np.cumsum(p[::-1]) > NEGLIGIBLE)
            found.append(p[: max(length, int(bins.counts[own, k].max()) + 1)])
        yield sample, found


def simulated(
    prediction: Prediction, cells: Cells, point: np.ndarray, resolution: Resolution, random: np.random.Generator
) -> Iterator[tuple[int, np.ndarray]]:
    """The number of each sample, and counts like its own: with the cells' own values, and the same ones missing."""
    bins, detection, values = prediction.bins, prediction.detection, prediction.unknowns.values(point)
    by_own, solved = prediction.stencils(resolution.fineness)[0], _at_nodes(prediction, point, resolution)
    boxes = list(dict.fromkeys(box for parts in solved for box in parts))
    states = np.vstack([box.counts[:, detection.species] for box in boxes]).astype(np.int64)
    chances = np.array([values[x] if isinstance(x, str) else x for x in detection.efficiencies])
    for number in np.unique(bins.sample).tolist():
        sample, own = cells.samples[number], np.flatnonzero(bins.sample == number)
        step, drawn = bins.step[own[0]], np.empty(len(sample.counts), dtype=int)
        p = np.array(
            [
                np.concatenate(
                    [parts[box][0, step, : box.count] if box in parts else np.zeros(box.count) for box in boxes]
                )
                for parts in solved
            ]
        )
        bin_of = {tuple(bins.own[k].tolist()): k for k in own}  # a bin with these values has their nodes
        keys = zip(*(sample.own[name].tolist() for name in bins.parameters), strict=True)
        like = np.array([bin_of[key] for key in keys]) if bins.parameters else np.full(len(drawn), own[0])
        for k in np.unique(like):
            below = np.cumsum(np.maximum(by_own.weights[k] @ p[by_own.index[k]], 0))
            drawn[like == k] = below.searchsorted(below[-1] * random.random(np.count_nonzero(like == k)))
        shares = [x for name, x in sample.own.items() if name not in bins.parameters] or [np.ones(1)]
        counts = random.binomial(states[drawn], np.minimum(shares[0][:, None] * chances, 1)) @ detection.weights.T
        yield number, np.where(np.isnan(sample.counts), np.nan, counts)
