"""Cells sampled from the fitted model. They give the weights, and the shapes that the fit is checked against."""

import numpy as np

from ..network.timeline import timeline
from ..reference.gillespie import Sampler
from ..runtime.budget import Budget
from ..runtime.errors import ModelError
from ..solvers.bare_result import BareResult
from ..verdict.methods import WARM_UP
from .prediction import Prediction

RUNS, FEWEST_RUNS = 10_000, 500  # fewer make the weights noisy; below the second, the measured cells give better ones
FIRINGS = 100_000_000  # for one experiment, which is about two seconds


def simulated(
    prediction: Prediction, checked: BareResult, point: np.ndarray, random: np.random.Generator
) -> list[np.ndarray | None]:
    """For each time, the counts by cell and measured quantity. None if sampling them costs too much."""
    times = checked.times if checked.times is not None else np.array([WARM_UP * (checked.settling_time or 1.0)])
    model, seen, values = checked.model, [], prediction.unknowns.values(point)
    try:
        sampler = Sampler(model, timeline(model, float(times[-1])), times, int(random.integers(2**32)), Budget())
        for runs, share in ((FEWEST_RUNS // 50, 1 / 50), (RUNS - FEWEST_RUNS // 50, 1)):
            batches = sampler.batches(runs, share * FIRINGS)
            seen += [prediction.detection.counts(batch.samples, values, random) for batch in batches]
            if sum(map(len, seen)) < runs:
                break
    except ModelError:
        seen = []
    if sum(map(len, seen)) < FEWEST_RUNS:
        return [None] * len(times)
    return list(np.concatenate(seen).transpose(1, 0, 2))
