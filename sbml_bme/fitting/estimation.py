"""A fit from top to bottom: search, check the truncation and reweigh, profile, and judge."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..moments import builder
from ..network.bare_network import BareNetwork
from ..runtime.errors import SolverError
from .data.cells import Cells
from .likelihoods.detection import detection_of
from .likelihoods.moments import Likelihood
from .likelihoods.prediction import predictions_of
from .likelihoods.replicates import Variation, variation_of
from .likelihoods.statistics import Measured
from .likelihoods.truncations import checked_answer, first_truncation, with_equations_of
from .parameters import Bounds, unknowns_of
from .search.descent import Optimum
from .search.profiles import Profile, profiles_of
from .search.rounds import ROUNDS, Round, polished, settled
from .search.starts import NEEDED, SAME, Starts, search
from .settings import Settings
from .verdict import checks, shapes
from .verdict.checks import Finding, Misfit
from .verdict.simulation import simulated, skewness

RIVALS, RIVAL_MARGIN = 6, 30  # how many ends are followed through the rounds, and within what chi-squared of the best
OTHER_SHAPES = 16  # points within the intervals at which a shape that fails is tried again; each costs a sampling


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
    light = model.bare()
    detection, measured = detection_of(model, cells, settings.efficiency, bounds), Measured(cells)
    unknowns = unknowns_of(model, bounds, detection.efficiencies, cells.experiments[0].condition)
    truncation = first_truncation(light, unknowns, settings)
    predictions = predictions_of(light, cells.experiments, truncation, unknowns, detection)
    variation, random = variation_of(measured, settings.replicate_cv), np.random.default_rng(settings.seed)
    likelihood = Likelihood(measured, predictions, measured.scatter() + variation.covariance)
    starts, last = _searched(likelihood, variation, settings, random)
    for tries_left in reversed(range(ROUNDS)):  # a profile may come upon a better optimum
        profiles = profiles_of(last.likelihood, last.optima[0], last.variation)
        lowest = min((point for profile in profiles for point in profile.points), key=lambda one: one.chi_squared)
        if lowest.chi_squared > last.optima[0].chi_squared * (1 - 1e-3) - SAME or not tries_left:
            break
        last = settled(replace(last, optima=polished(last.likelihood, [lowest, *last.optima])), settings, random)
    return _judged(last, starts, profiles, settings, random)


def _searched(
    likelihood: Likelihood, variation: Variation, settings: Settings, random: np.random.Generator
) -> tuple[Starts, Round]:
    try:
        starts = search(likelihood, settings.starts, random)
    except SolverError:
        if settings.truncation:
            raise
        # The cheap truncation holds nowhere, so take the one that `solve` picks for the model's own values.
        point, cheap = likelihood.unknowns.start, likelihood.predictions
        better = [with_equations_of(checked_answer(likelihood, own, point, settings), own) for own in cheap]
        likelihood = replace(likelihood, predictions=tuple(better))
        starts = search(likelihood, settings.starts, random)
    last = settled(Round(likelihood, _rivals(starts), variation), settings, random)
    is_misfit = checks.misfit_of(last.likelihood, last.optima[0], last.variation).p_value < shapes.SURPRISE
    if last.likelihood.predictions != likelihood.predictions and (is_misfit or starts.agreeing < NEEDED):
        # The first truncation may have misled the starts.
        with suppress(SolverError):
            starts = search(last.likelihood, settings.starts, random)
            optima = polished(last.likelihood, [last.optima[0], *_rivals(starts)])
            last = settled(replace(last, optima=optima), settings, random)
    return starts, last


def _rivals(starts: Starts) -> list[Optimum]:
    return starts.distinct(RIVAL_MARGIN + starts.ends[0].chi_squared)[:RIVALS]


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
    skews: Sequence[np.ndarray | None] = [None] * len(model_cells)
    if last.answers and any(own is None for own in model_cells):
        skews = [
            x for pair in zip(likelihood.predictions, last.answers, strict=True) for x in skewness(*pair, best.point)
        ]
    by_shape = shapes.findings(cells, model_cells, skews, variation.cv, random)
    if misfit.p_value >= shapes.SURPRISE and any(fails for _, fails in by_shape):
        by_shape = _shapes_elsewhere(last, profiles, random) or by_shape
    findings = [
        *((doubt, True) for doubt in cells.doubts),
        *((note.removeprefix("Warning: "), False) for note in cells.notes),
        (_on_data(cells, model_cells, variation, settings), False),
        last.finding,
        *checks.enough_counts(cells, model_cells),
        checks.fits_the_data(likelihood, best, misfit, variation),
        checks.starts_agree(likelihood.unknowns, starts, last.optima, profiles),
        *checks.determined(likelihood.unknowns, best, profiles),
        *by_shape,
    ]
    return Estimate(likelihood, best, profiles, model_cells, variation, misfit, findings)


def _shapes_elsewhere(last: Round, profiles: Sequence[Profile], random: np.random.Generator) -> list[Finding] | None:
    """The estimates have errors too, so a shape counts against the model only if no values in the intervals give it."""
    likelihood, best = last.likelihood, last.optima[0]
    inside = [x for p in profiles for x in p.points if 0 < x.chi_squared - best.chi_squared < 1.1 * p.threshold]
    for other in sorted(inside, key=lambda one: -np.abs(one.point - best.point).max())[:OTHER_SHAPES]:
        pairs = zip(likelihood.predictions, last.answers, strict=True)
        cells = [counts for own, checked in pairs for counts in simulated(own, checked, other.point, random)]
        if any(own is None for own in cells):
            break
        found = shapes.findings(likelihood.measured.cells, cells, (), last.variation.cv, random)
        if not any(fails for _, fails in found):
            values = ", ".join(f"{name} = {x:.3g}" for name, x in likelihood.unknowns.values(other.point).items())
            return [(f"The cells' shapes are off at the estimates, but not at {values}, within the intervals.", False)]
    return None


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
