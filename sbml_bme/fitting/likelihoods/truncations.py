"""The equations that a fit starts with, and their check against the answer of `solve`."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...moments.equations import Truncation
from ...network.bare_network import BareNetwork
from ...runtime.errors import ModelError, SolverError
from ...solvers.bare_result import BareResult
from ...solvers.moments import by_its_system
from ...verdict import families
from ...verdict.methods import Request, answer
from ..parameters import Unknowns
from ..settings import Settings
from ..verdict.checks import Finding
from .moments import Likelihood
from .prediction import Prediction

TRUNCATION_GAP = 0.1  # chi-squared between two truncations; no estimate then moves by over a third of its error
RTOL = 1e-3, 1e-2  # the range for the checked answer; within it, the error of the data decides


def first_truncation(model: BareNetwork, unknowns: Unknowns, settings: Settings) -> Truncation:
    """The truncation for the starts: cheap, and without caps, which would hold for some values only."""
    if given := settings.truncation:
        if given.order < 2:
            raise ModelError("A fit needs variances, so use order 2 or higher.")
        if given.closure == "conditional" and unknowns.unrounded:
            raise ModelError("An initial amount cannot be estimated with exact species. Use closure='cumulant'.")
        return given
    if model.is_first_order:
        return Truncation("cumulant", 2, reduced=False)
    genes = {model.species[i]: None for i in model.colliding if model.bounds[i] <= families.GENE_COPIES}
    return Truncation("conditional", 2, genes) if genes and not unknowns.unrounded else Truncation("cumulant", 2)


def checked_answer(likelihood: Likelihood, prediction: Prediction, point: np.ndarray, settings: Settings) -> BareResult:
    """The answer of `solve`, about as fine as all the measured means together."""
    measured = likelihood.measured
    means = np.where(measured.places[1] < len(measured.cells.names), measured.values, 0)
    rtol = float(np.clip(1 / (np.linalg.norm(likelihood.whitening @ means) + 1e-9), *RTOL))
    request = Request(
        rtol=rtol,
        closure="cumulant" if prediction.unknowns.unrounded else None,
        outputs=prediction.outputs,
        time_budget=settings.time_budget,
        atol=0.1 / measured.sizes.max(),
    )
    return by_its_system(answer(prediction.model_at(point), prediction.experiment.times, request))


def with_equations_of(checked: BareResult, prediction: Prediction) -> Prediction:
    assert checked.equations
    return replace(prediction, equations=checked.equations) if checked.equations.layout.has_variances else prediction


def truncation_gap(
    likelihood: Likelihood, answers: Sequence[BareResult], point: np.ndarray, settings: Settings
) -> float:
    """Chi-squared between the fit's equations and the checked answers, both with whole initial counts."""
    gaps = []
    for own, checked in zip(likelihood.predictions, answers, strict=True):
        try:
            if own.unknowns.unrounded:
                request = Request(
                    truncation=own.equations.truncation, outputs=own.outputs, time_budget=settings.time_budget
                )
                ours = own.seen(answer(checked.model, checked.times, request).statistics, point)
            else:
                ours = own(point)[0]
        except SolverError:
            return math.inf
        gaps.append(ours - own.seen(checked.statistics, point))
    return float(np.nan_to_num(np.sum((likelihood.whitening @ likelihood.entries(gaps)) ** 2), nan=math.inf))


def on_truncation(likelihood: Likelihood, answers: Sequence[BareResult], gap: float) -> Finding:
    used = "; ".join(dict.fromkeys(own.equations.method for own in likelihood.predictions))
    for own, checked in zip(likelihood.predictions, answers, strict=True):
        if not checked.trusted:
            where = f" for {own.experiment.label}" if own.experiment.condition else ""
            return (
                f"The truncation ({used}) fails its checks at the optimum{where}, and no better one passed. "
                f"{checked.problems[0]} Raise time_budget (--time-budget)."
            ), True
    if gap > TRUNCATION_GAP:
        return (
            f"The truncation ({used}) fails its checks at the optimum: it is off by a chi-squared of {gap:.2g} from "
            f"the checked answer ({answers[0].method}). Leave out order and closure, or raise the order."
        ), True
    return f"The truncation ({used}) passes its checks at the optimum.", False
