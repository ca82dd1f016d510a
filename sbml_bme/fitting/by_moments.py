"""The steps of a fit by means and covariances, whose truncation and weights follow the optimum."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..network.bare_network import BareNetwork
from ..runtime.errors import ModelError, SolverError, listed
from .data.cells import Cells
from .data.columns import EFFICIENCY
from .estimate import Estimate, Residual
from .likelihoods.detection import Detection, detection_of
from .likelihoods.moments import Likelihood
from .likelihoods.prediction import predictions_of
from .likelihoods.replicates import Variation, variation_of
from .likelihoods.statistics import Measured
from .likelihoods.truncations import checked_answer, first_truncation, with_equations_of
from .parameters import Bounds, Unknowns, unknowns_of
from .search.descent import Optimum
from .search.profiles import Profile, covariance_of, students_root
from .search.rounds import Round, settled
from .search.starts import NEEDED, RIVAL_MARGIN, RIVALS, Starts, polished, search
from .settings import MOMENTS, TO_DISTRIBUTION, Settings
from .verdict import checks, shapes
from .verdict.checks import Finding
from .verdict.simulation import simulated, skewness

OTHER_SHAPES = 16  # points within the intervals at which a shape that fails is tried again; each costs a sampling


def with_one_efficiency(cells: Cells) -> Cells:
    """Means and variances cannot allow for each cell's own, so all get the mean, and the fit is flagged."""
    if cells.samples[0].own.keys() != {EFFICIENCY}:
        return cells
    mean = cells.own_means[EFFICIENCY]
    doubt = f"Each cell has its own efficiency, yet all are given the mean, {mean:.3g}. Use {TO_DISTRIBUTION}."
    samples = tuple(replace(sample, own={}) for sample in cells.samples)
    return replace(cells, samples=samples, efficiency=mean, doubts=(*cells.doubts, doubt))


class ByMoments:
    is_dear = False

    def __init__(self, model: BareNetwork, cells: Cells, bounds: Bounds, settings: Settings) -> None:
        if model.count_events:
            raise ModelError(
                f"Event {listed(model.count_events.ids)} depends on the counts, and moment equations cannot follow "
                f"that. Use {TO_DISTRIBUTION}."
            )
        if own := cells.samples[0].own:
            raise ModelError(
                f"Each cell has its own {listed(own)}, which a fit by means and variances cannot allow for. Use "
                f"{TO_DISTRIBUTION}."
            )
        detection = detection_of(model, cells, settings.efficiency, bounds)
        unknowns = unknowns_of(model, bounds, detection.efficiencies, cells.experiments[0].condition)
        likelihood, variation = first_likelihood(model, cells, unknowns, detection, settings)
        self._model, self._settings, self._random = model, settings, np.random.default_rng(settings.seed)
        self._last = Round(likelihood, (), variation)

    @property
    def likelihood(self) -> Likelihood:
        return self._last.likelihood

    @property
    def optima(self) -> Sequence[Optimum]:
        return self._last.optima

    def search(self) -> Starts:
        starts, self._last = _searched(self.likelihood, self._last.variation, self._settings, self._random)
        return starts

    def errors(self) -> tuple[np.ndarray, list[float]]:
        point, variation = self.optima[0].point, self._last.variation
        slopes = self.likelihood.residuals(point, range(len(point)))[1:]
        covariance = covariance_of(slopes @ slopes.T)
        pairs = zip(covariance @ slopes @ self.likelihood.whitening, covariance.diagonal(), strict=True)
        return covariance, [students_root(variation.freedom(*pair)) for pair in pairs]

    def restart(self, better: Optimum) -> None:
        optima = polished(self.likelihood, [better, *self.optima])
        self._last = settled(replace(self._last, optima=optima), self._settings, self._random)

    def widened(self, profiles: Sequence[Profile]) -> Sequence[Profile]:
        """The weights hold all that replicates add."""
        return profiles

    def judged(self, profiles: Sequence[Profile], on_search: Sequence[Finding]) -> Estimate:
        last, likelihood, best, cells = self._last, self.likelihood, self.optima[0], self.likelihood.measured.cells
        variation, model_cells = last.variation, last.simulated or [None] * (1 + cells.samples[-1].group)
        misfit = checks.misfit_of(likelihood, best, variation)
        skews: Sequence[np.ndarray | None] = [None] * len(model_cells)
        if last.answers and any(own is None for own in model_cells):
            pairs = zip(likelihood.predictions, last.answers, strict=True)
            skews = [x for pair in pairs for x in skewness(*pair, best.point)]
        by_shape = shapes.findings(cells, model_cells, skews, variation.cv, self._random)
        if misfit.p_value >= shapes.SURPRISE and any(fails for _, fails in by_shape):
            by_shape = _shapes_elsewhere(last, profiles, self._random) or by_shape
        findings = [
            (_on_data(cells, model_cells, variation, self._settings), False),
            last.finding,
            *checks.enough_counts(cells, model_cells),
            checks.fits_the_data(likelihood, best, misfit, variation),
            *on_search,
            *by_shape,
        ]
        if flags := [k for k, (_, is_problem) in enumerate(findings) if is_problem]:
            findings[flags[-1]] = f"{findings[flags[-1]][0]} Whole distributions tell more: {TO_DISTRIBUTION}.", True
        return Estimate(
            self._model,
            cells,
            MOMENTS,
            likelihood,
            best,
            profiles,
            misfit,
            variation.cv,
            likelihood.log_density(best.chi_squared),
            _residuals(likelihood, best),
            findings,
            simulated=model_cells,
        )

    def interrupted(self) -> Estimate | None:
        """None, since a point means little until its truncation and its weights have settled."""
        return None


def first_likelihood(
    model: BareNetwork, cells: Cells, unknowns: Unknowns, detection: Detection, settings: Settings
) -> tuple[Likelihood, Variation]:
    """With the cheapest truncation, and weights from the measured cells."""
    light, measured = model.bare(), Measured(cells)
    truncation = first_truncation(light, unknowns, settings)
    predictions = predictions_of(light, cells.experiments, truncation, unknowns, detection)
    variation = variation_of(measured, settings.replicate_cv)
    return Likelihood(measured, predictions, measured.scatter() + variation.covariance), variation


def _residuals(likelihood: Likelihood, best: Optimum) -> list[Residual]:
    measured = likelihood.measured
    numbers = np.column_stack([measured.values, likelihood.predicted(best.point)[0], likelihood.errors]).tolist()
    return [
        Residual(measured.cells.samples[sample], *measured.named(kind), observed, expected, error)
        for sample, kind, (observed, expected, error) in zip(*measured.places, numbers, strict=True)
    ]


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
    """The margin is wide, since the weights are yet to change."""
    return starts.distinct(RIVAL_MARGIN + starts.ends[0].chi_squared)[:RIVALS]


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
    source = "the measured cells" if any(own is None for own in model_cells) else "cells sampled from the fitted model"
    return checks.on_data(cells, f"weighed by the scatter of {source}", variation.cv, settings.replicate_cv is not None)
