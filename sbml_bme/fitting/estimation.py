"""A fit from top to bottom: search, check the truncation and reweigh, profile, and judge."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from ..moments import builder
from ..moments.equations import Truncation
from ..network.bare_network import BareNetwork
from ..runtime.budget import Budget
from ..runtime.errors import ModelError, SolverError
from ..solvers.bare_result import BareResult
from ..verdict import families
from ..verdict.methods import Request, answer
from . import checks, shapes
from .cells import Cells
from .checks import Finding, Misfit
from .detection import Efficiency, detection_of
from .likelihood import Likelihood, Optimum
from .parameters import Bounds, Unknowns, unknowns_of
from .prediction import Prediction, predictions_of
from .profiles import Profile, profiles_of
from .replicates import Variation, variation_of
from .simulation import simulated
from .starts import NEEDED, SAME, Starts, on_all_cores, search
from .statistics import Measured

USUAL_STARTS = 12
ROUNDS = 5  # of new weights and a checked truncation; two are usual
SETTLED = 2.0  # how far a round moves the predictions, as chi-squared, for its weights and checks to hold still
TRUNCATION_GAP = 0.1  # chi-squared between two truncations; no estimate then moves by over a third of its error
RIVALS, RIVAL_MARGIN = 6, 30  # how many ends are followed through the rounds, and within what chi-squared of the best
RTOL = 1e-3, 1e-2  # the range for the checked answer; within it, the error of the data decides


@dataclass(frozen=True)
class Settings:
    efficiency: Efficiency = None
    replicate_cv: float | None = None
    starts: int | None = None
    seed: int = 0
    truncation: Truncation | None = None  # the user's, which is checked but never replaced
    time_budget: float | None = None  # for each check of the truncation

    def __post_init__(self) -> None:
        for name, value, least in (("starts", 1 if self.starts is None else self.starts, 1), ("seed", self.seed, 0)):
            if not isinstance(value, numbers.Integral) or value < least or (least and value > 100_000):
                raise ModelError(f"{name} must be a whole number from {least}{' to 100,000' * least}, not {value!r}.")
        if not (
            self.replicate_cv is None or (isinstance(self.replicate_cv, numbers.Real) and 0 <= self.replicate_cv < 1)
        ):
            raise ModelError(f"replicate_cv is a share of the mean, from 0 to below 1, not {self.replicate_cv!r}.")
        Budget.of(self.time_budget)


@dataclass(frozen=True, eq=False)
class Round:
    """A likelihood with its optima, the best first, and what the checks at the best one gave."""

    likelihood: Likelihood
    optima: Sequence[Optimum]
    variation: Variation
    simulated: Sequence[np.ndarray | None] = ()  # cells of the model, for each group of samples
    finding: Finding = ("", False)  # on the truncation


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """The numbers of a fit, without the views that `Fit` adds for users."""

    likelihood: Likelihood
    best: Optimum
    profiles: Sequence[Profile]
    simulated: Sequence[np.ndarray | None]
    variation: Variation
    misfit: Misfit
    findings: Sequence[Finding]

    @property
    def cells(self) -> Cells:
        return self.likelihood.measured.cells

    @property
    def values(self) -> dict[str, float]:
        bounds, values = self.likelihood.unknowns.bounds, self.likelihood.unknowns.values(self.best.point)
        return {name: min(max(values[name], low), high) for name, (low, high) in bounds.items()}

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        return {
            name: (
                low if p.ends[0] is None else math.exp(p.ends[0]),
                high if p.ends[1] is None else math.exp(p.ends[1]),
            )
            for p, (name, (low, high)) in zip(self.profiles, self.likelihood.unknowns.bounds.items(), strict=True)
        }

    @property
    def problems(self) -> tuple[str, ...]:
        return tuple(text for text, is_problem in self.findings if is_problem)


def estimated(model: BareNetwork, cells: Cells, bounds: Bounds, settings: Settings) -> Estimate:
    builder.refuse_count_events(model)
    light = BareNetwork(**{f.name: getattr(model, f.name) for f in fields(BareNetwork) if f.name != "source"})
    detection, measured = detection_of(model, cells, settings.efficiency, bounds), Measured(cells)
    unknowns = unknowns_of(model, bounds, detection.efficiencies, cells.experiments[0].condition)
    predictions = predictions_of(light, cells.experiments, _first(light, unknowns, settings), unknowns, detection)
    variation, random = variation_of(measured, settings.replicate_cv), np.random.default_rng(settings.seed)
    likelihood = Likelihood(measured, predictions, measured.scatter() + variation.covariance)
    settle = partial(_settled, settings=settings, random=random)

    try:
        starts = search(likelihood, settings.starts, USUAL_STARTS, random)
    except SolverError:
        if settings.truncation:
            raise
        # The cheap truncation holds nowhere, so start from the one that `solve` picks for the model's own values.
        predictions = tuple(
            _with_equations_of(_checked(likelihood, own, unknowns.start, settings), own) for own in predictions
        )
        likelihood = replace(likelihood, predictions=predictions)
        starts = search(likelihood, settings.starts, USUAL_STARTS, random)
    last = settle(Round(likelihood, _rivals(starts), variation))
    is_misfit = checks.misfit_of(last.likelihood, last.optima[0], last.variation).p_value < shapes.SURPRISE
    if last.likelihood.predictions != predictions and (is_misfit or starts.agreeing < NEEDED):
        # The first truncation may have misled the starts.
        starts = search(last.likelihood, settings.starts, USUAL_STARTS, random)
        last = settle(replace(last, optima=[last.optima[0], *_rivals(starts)]))
    for tries_left in reversed(range(ROUNDS)):
        profiles = profiles_of(last.likelihood, last.optima[0], last.variation)
        lowest = min((point for profile in profiles for point in profile.points), key=lambda one: one.chi_squared)
        if lowest.chi_squared > last.optima[0].chi_squared * (1 - 1e-3) - SAME or not tries_left:
            break
        last = replace(last, optima=_polished(last.likelihood, [lowest, *last.optima[:RIVALS]]))
        last = settle(last) if tries_left == ROUNDS - 1 else last
    return _judged(last, starts, profiles, settings, random)


def _rivals(starts: Starts) -> list[Optimum]:
    return starts.distinct(RIVAL_MARGIN + starts.ends[0].chi_squared)[:RIVALS]


def _first(model: BareNetwork, unknowns: Unknowns, settings: Settings) -> Truncation:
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


def _settled(last: Round, settings: Settings, random: np.random.Generator) -> Round:
    """Weights from the data favour samples that lack their rare high counts, so take them from the model, in turns."""
    for _ in range(ROUNDS):
        likelihood, point = last.likelihood, last.optima[0].point
        try:
            answers = [_checked(likelihood, own, point, settings) for own in likelihood.predictions]
        except ModelError as error:
            return replace(last, finding=(f"The truncation could not be checked at the optimum. {error}", True))
        pairs = list(zip(likelihood.predictions, answers, strict=True))
        cells = [counts for own, checked in pairs for counts in simulated(own, checked, point, random)]
        expected = likelihood.entries([own.seen(checked.statistics, point) for own, checked in pairs])
        variation = last.variation.about(likelihood.measured, np.nan_to_num(expected))
        likelihood = replace(likelihood, covariance=likelihood.measured.scatter(cells) + variation.covariance)
        gap = _truncation_gap(likelihood, answers, point, settings)
        if gap > TRUNCATION_GAP and not settings.truncation:
            better = replace(likelihood, predictions=tuple(_with_equations_of(checked, own) for own, checked in pairs))
            if (smaller := _truncation_gap(better, answers, point, settings)) < gap:
                likelihood, gap = better, smaller
        optima = _polished(likelihood, last.optima)
        if optima[0].failure:
            return replace(last, finding=(f"The fit could not be refined. {optima[0].failure}", True))
        last = Round(likelihood, optima, variation, cells, _on_truncation(likelihood, answers, gap))
        moved = likelihood.residuals(optima[0].point)[0] - likelihood.residuals(point)[0]
        if moved @ moved < SETTLED + 0.01 * optima[0].chi_squared:
            return last
    unsettled = (
        "The estimates kept moving as the weights and the truncation followed them. Look at fit.plot() (--plot)."
    )
    return last if last.finding[1] else replace(last, finding=(unsettled, True))


def _polished(likelihood: Likelihood, optima: Sequence[Optimum]) -> list[Optimum]:
    found = on_all_cores(likelihood.descend, [optimum.point for optimum in optima], "Refining")
    return Starts(tuple(sorted(found, key=lambda optimum: optimum.chi_squared))).distinct(math.inf)


def _checked(likelihood: Likelihood, prediction: Prediction, point: np.ndarray, settings: Settings) -> BareResult:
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
    return answer(prediction.model_at(point), prediction.experiment.times, request)


def _with_equations_of(checked: BareResult, prediction: Prediction) -> Prediction:
    assert checked.equations
    return replace(prediction, equations=checked.equations) if checked.equations.layout.has_variances else prediction


def _truncation_gap(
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


def _on_truncation(likelihood: Likelihood, answers: Sequence[BareResult], gap: float) -> Finding:
    used = "; ".join(dict.fromkeys(own.equations.method for own in likelihood.predictions))
    for own, checked in zip(likelihood.predictions, answers, strict=True):
        if not checked.trusted:
            where = f" for {own.experiment.label}" if own.experiment.condition else ""
            return (
                f"The truncation ({used}) fails its checks at the optimum{where}, and no better one passed. "
                f"{checked.problems[0]} Raise time_budget (--time-budget), or fit this model by whole distributions."
            ), True
    if gap > TRUNCATION_GAP:
        return (
            f"The truncation ({used}) fails its checks at the optimum: it is off by a chi-squared of {gap:.2g} from "
            f"the checked answer ({answers[0].method}). Leave out order and closure, or raise the order."
        ), True
    return f"The truncation ({used}) passes its checks at the optimum.", False


def _judged(
    last: Round,
    starts: Starts,
    profiles: Sequence[Profile],
    settings: Settings,
    random: np.random.Generator,
) -> Estimate:
    likelihood, best, cells = last.likelihood, last.optima[0], last.likelihood.measured.cells
    variation, model_cells = last.variation, last.simulated or [None] * (1 + cells.samples[-1].group)
    misfit = checks.misfit_of(likelihood, best, variation)
    by_shape = [
        shapes.third_moments(cells, model_cells, random),
        shapes.distributions(cells, model_cells, variation.cv),
    ]
    findings = [
        *((note.removeprefix("Warning: "), False) for note in cells.notes),
        (_on_data(cells, model_cells, variation, settings), False),
        last.finding,
        checks.fits_the_data(likelihood, best, misfit, variation),
        checks.starts_agree(likelihood.unknowns, starts, last.optima, profiles),
        *checks.determined(likelihood.unknowns, best, profiles),
    ]
    for k, (text, fails) in enumerate(by_shape):
        is_last = fails and not any(later for _, later in by_shape[k + 1 :])
        findings.append((f"{text} {shapes.REMEDY}" if is_last else text, fails))
    return Estimate(likelihood, best, profiles, model_cells, variation, misfit, findings)


def _on_data(cells: Cells, model_cells: Sequence[np.ndarray | None], variation: Variation, settings: Settings) -> str:
    total = sum(len(sample.counts) for sample in cells.samples)
    source = "the measured cells" if any(own is None for own in model_cells) else "cells sampled from the fitted model"
    if settings.replicate_cv is not None:
        repeats = f"Replicates are taken to differ by {variation.cv:.0%} in their means."
    elif variation.contrasts.size:
        repeats = (
            f"Replicates differ by {variation.cv:.1%} in their means beyond sampling, which the intervals allow for."
        )
    else:
        repeats = "No time has two replicates, so the intervals allow for the sampling of cells alone."
    return f"{total:,} cells in {len(cells.samples):,} samples, weighed by the scatter of {source}. {repeats}"
