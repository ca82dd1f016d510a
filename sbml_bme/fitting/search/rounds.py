"""Refining an optimum: its truncation and its weights depend on it, so they and it are found in turns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...runtime.errors import ModelError
from ...solvers.bare_result import BareResult
from ..likelihoods.moments import Likelihood
from ..likelihoods.replicates import Variation
from ..likelihoods.truncations import TRUNCATION_GAP, checked_answer, on_truncation, truncation_gap, with_equations_of
from ..settings import Settings
from ..verdict.checks import Finding
from ..verdict.simulation import simulated
from .descent import Optimum
from .starts import polished

ROUNDS = 5  # one or two are usual
SETTLED = 2.0  # how far a round moves the predictions, as chi-squared, for its weights and checks to hold still
DRIFT = 0.2  # the same for the logarithm of a value, which can change a shape and no mean or variance


@dataclass(frozen=True, eq=False)
class Round:
    """A likelihood with its optima, the best first, and what the checks at the best one gave."""

    likelihood: Likelihood
    optima: Sequence[Optimum]
    variation: Variation
    simulated: Sequence[np.ndarray | None] = ()  # cells of the model, for each group of samples
    answers: Sequence[BareResult] = ()  # those of `solve`, for each experiment
    finding: Finding = ("", False)  # on the truncation


def settled(last: Round, settings: Settings, random: np.random.Generator) -> Round:
    """Weights from the data favour samples that lack their rare high counts, so take them from the model, in turns."""
    for turn in range(ROUNDS):
        likelihood, point = last.likelihood, last.optima[0].point
        try:
            answers = [checked_answer(likelihood, own, point, settings) for own in likelihood.predictions]
        except ModelError as error:
            return replace(last, finding=(f"The truncation could not be checked at the optimum. {error}", True))
        pairs = list(zip(likelihood.predictions, answers, strict=True))
        cells = [counts for own, checked in pairs for counts in simulated(own, checked, point, random)]
        expected = likelihood.entries([own.seen(checked.statistics, point) for own, checked in pairs])
        variation = last.variation.about(likelihood.measured, np.nan_to_num(expected))
        likelihood = replace(likelihood, covariance=likelihood.measured.scatter(cells) + variation.covariance)
        gap = truncation_gap(likelihood, answers, point, settings)
        if gap > TRUNCATION_GAP and not settings.truncation:
            better = replace(likelihood, predictions=tuple(with_equations_of(checked, own) for own, checked in pairs))
            if (smaller := truncation_gap(better, answers, point, settings)) < gap:
                likelihood, gap = better, smaller
        optima = polished(likelihood, last.optima)
        if optima[0].failure:
            return replace(last, finding=(f"The fit could not be refined. {optima[0].failure}", True))
        last = Round(likelihood, optima, variation, cells, answers, on_truncation(likelihood, answers, gap))
        moved = likelihood.residuals(optima[0].point)[0] - likelihood.residuals(point)[0]
        is_still = moved @ moved < SETTLED + 0.01 * optima[0].chi_squared
        if is_still and (np.abs(optima[0].point - point).max() < DRIFT or turn):
            return last
    unsettled = (
        "The estimates kept moving as the weights and the truncation followed them. Look at fit.plot() (--plot)."
    )
    return last if last.finding[1] else replace(last, finding=(unsettled, True))
