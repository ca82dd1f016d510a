"""The fitted model beyond its means and covariances: cells sampled from it, or failing that its skewness."""

from dataclasses import replace

import numpy as np

from ...network.timing.timeline import timeline
from ...network.validity import with_values
from ...runtime.budget import Budget
from ...runtime.errors import ModelError
from ...sampling.gillespie import Sampler
from ...solvers.bare_result import BareResult
from ...verdict.methods import SECONDS, WARM_UP, Request, answer
from ..likelihoods.prediction import Prediction

RUNS, FEWEST_RUNS = 10_000, 500  # fewer make the weights noisy; below the second, the measured cells give better ones
MOST_RECORDS = 2_000_000  # cells times output times; with many times, the weights' noise averages out over them
WORK = 2.0  # seconds of counted work for one experiment


def simulated(
    prediction: Prediction, checked: BareResult, point: np.ndarray, random: np.random.Generator
) -> list[np.ndarray | None]:
    """For each time, the counts by cell and measured quantity. None if sampling them costs too much.

    `checked` is an answer at or near the point, and tells how long cells take to settle.
    """
    times = checked.times if checked.times is not None else np.array([WARM_UP * (checked.settling_time or 1.0)])
    seen, values = [], prediction.unknowns.values(point)
    total = min(RUNS, max(MOST_RECORDS // len(times), 2 * FEWEST_RUNS))
    try:
        model = with_values(checked.model, prediction.unknowns.model_values(point))
        sampler = Sampler(model, timeline(model, float(times[-1])), times, int(random.integers(2**32)), Budget())
        for runs, share in ((FEWEST_RUNS // 50, 1 / 50), (total - FEWEST_RUNS // 50, 1)):
            batches = sampler.batches(runs, share * WORK)
            seen += [prediction.detection.counts(batch.samples, values, random) for batch in batches]
            if sum(map(len, seen)) < runs:
                break
    except ModelError:
        seen = []
    if sum(map(len, seen)) < FEWEST_RUNS:
        return [None] * len(times)
    return list(np.concatenate(seen).transpose(1, 0, 2))


def skewness(prediction: Prediction, checked: BareResult, point: np.ndarray) -> list[np.ndarray | None]:
    """For each time, that of the measured quantities, from the equations at order 3 or more. None if those fail."""
    assert checked.equations
    truncation = replace(checked.equations.truncation, order=max(checked.equations.truncation.order, 3))
    try:
        solution = answer(checked.model, checked.times, Request(truncation=truncation, time_budget=SECONDS["moments"]))
        return list(prediction.detection.skewness(solution.statistics, prediction.unknowns.values(point)))
    except ModelError:
        return [None] * len(checked.statistics.mean)
