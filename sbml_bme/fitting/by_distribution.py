"""The steps of a fit by whole distributions."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..network.bare_network import BareNetwork
from ..network.validity import with_values
from ..runtime.budget import Budget
from ..runtime.errors import ModelError, SolverError
from .by_moments import first_likelihood
from .data.cells import Cells
from .data.columns import EFFICIENCY
from .estimate import Estimate
from .likelihoods import bins, design_effects
from .likelihoods.bins import Binned, Histograms
from .likelihoods.detection import Detection, detection_of
from .likelihoods.distribution import DistributionLikelihood
from .parameters import Bounds, Unknowns, unknowns_of
from .search.descent import Optimum
from .search.profiles import Profile, covariance_of
from .search.starts import RIVAL_MARGIN, RIVALS, Plan, Starts, from_start, search
from .search.trail import Trailed, trail_for
from .settings import DISTRIBUTION, Settings
from .verdict import checks, histograms
from .verdict.checks import Finding, Misfit

SLACK = 0.4  # chi-squared; a descent stops about this short in a flat valley
STARTS_WORK = 60_000  # states times derivatives, over all starts of a time course; more starts take longer
STEADY_WORK = 0.02  # of a steady state, beside a time course
LONGER, LEAST_SECONDS = 1.5, 10.0  # than the first start, that a descent of another may take; more finds a few more
MOMENT_STARTS, MOMENT_WORK = 3, 2.0  # and seconds of counted work, for a guess; more would cost what they save
NUDGE = 1e-3  # in the logarithm, for the slopes of the histograms; less would drown in the solver's tolerance
COPIES, COPIED_CELLS = (4, 20), 200_000  # of all cells, to test pairs; more copies sharpen that, and take longer
INTERRUPTED = (
    "The fit was interrupted. These are the best values that it had found, and they have no intervals. To go on from "
    "them, fit again with fit.network."
)


class ByDistribution:
    is_dear = True

    def __init__(self, model: BareNetwork, cells: Cells, bounds: Bounds, settings: Settings) -> None:
        self._detection = detection_of(model, cells, settings.efficiency, bounds)
        fixed = [*cells.experiments[0].condition, *cells.samples[0].own]
        unknowns = unknowns_of(model, bounds, self._detection.efficiencies, fixed, varies_doses=True)
        self._plain = DistributionLikelihood.of(
            model, cells, unknowns, self._detection, Budget.of(settings.time_budget)
        )
        self._model, self._cells, self._settings = model, cells, settings
        self._random, self._trail = np.random.default_rng(settings.seed), trail_for(self)
        self.optima: Sequence[Optimum] = ()

    @property
    def likelihood(self) -> Trailed:
        return Trailed(self._plain, self._trail, optimum=self.optima[0].chi_squared if self.optima else math.inf)

    def search(self) -> Starts:
        plain, experiments = self._plain, self._cells.experiments
        share = 1 if any(own.times is not None for own in experiments) else STEADY_WORK
        affordable = int(STARTS_WORK / (plain.states * (1 + len(plain.unknowns.names)) * share * len(experiments)))
        guesses = _moment_fit(self._model, self._cells, plain.unknowns, self._detection, self._settings)
        first, *others = [*guesses, plain.unknowns.start]
        began, end = time.process_time(), from_start(self.likelihood, first)
        # Far starts can be a hundred times as slow to solve as the optimum, and those seldom arrive.
        seconds = math.inf if end.failure else max(LEAST_SECONDS, LONGER * (time.process_time() - began))
        self._plain = plain if end.failure else plain.widened(end.point)
        rationed = replace(self.likelihood, seconds=seconds)
        starts = search(rationed, self._settings.starts, self._random, Plan([end], others, affordable, SLACK))
        best, *rivals = starts.distinct(RIVAL_MARGIN)[:RIVALS]
        self._settle([self.likelihood.descend(best.point), *rivals])  # it may have run out of time
        return starts

    def restart(self, better: Optimum) -> None:
        self._settle([self.likelihood.descend(better.point), *self.optima])

    def _settle(self, optima: Sequence[Optimum]) -> None:
        """Each descent widens the caps as far as it needs. Those of the best serve all that follows."""
        self.optima, self._plain = optima, self._plain.widened(optima[0].point)
        if impossible := self._plain.impossible(optima[0].point):
            raise SolverError(impossible)

    def errors(self) -> tuple[np.ndarray, list[float]]:
        plain, best, cv = self._plain, self.optima[0], self._settings.replicate_cv
        self._covariance = covariance = covariance_of(plain.information(best.point))
        scores = plain.scores(best.point)
        self._histograms: Histograms = plain.histograms(best.point)
        self._tables = bins.binned(self._cells, self._histograms, list(self._slopes(best.point, self._histograms)))
        if cv is not None:
            return covariance, design_effects.given_roots(cv, covariance, self._tables)
        return covariance, design_effects.estimated_roots(self._cells, scores, covariance, self._tables, self._bend)

    def _bend(self, step: np.ndarray) -> float:
        """The mean rise in chi-squared for this step to either side of the optimum, or NaN if there is no room."""
        (low, high), points = self._plain.unknowns.limits, self.optima[0].point + np.outer([-1, 0, 1], step)
        if ((points < low) | (points > high)).any():
            return math.nan
        try:
            left, middle, right = (float(np.sum(self._plain.residuals(x)[0] ** 2)) for x in points)
        except ModelError:
            return math.nan
        return (left + right) / 2 - middle

    def _slopes(self, point: np.ndarray, here: Histograms) -> Iterator[Histograms]:
        for k, high in enumerate(self._plain.unknowns.limits[1]):
            step = NUDGE if point[k] + NUDGE < high else -NUDGE
            try:
                there: Histograms = self._plain.histograms(point + step * np.eye(len(point))[k])
            except ModelError:
                there = here
            yield [
                [(bins.padded(b, len(a)) - a) / step for a, b in zip(*pair, strict=True)]
                for pair in zip(here, there, strict=True)
            ]

    def widened(self, profiles: Sequence[Profile]) -> Sequence[Profile]:
        if self._settings.replicate_cv is not None or not design_effects.do_differ(self._tables):
            return profiles
        best = self.optima[0].point
        near, budget = replace(self._plain.unknowns, start=best), Budget.of(self._settings.time_budget)
        alone = partial(DistributionLikelihood.of, self._model, unknowns=near, detection=self._detection, budget=budget)
        ends = [alone(cells).descend(best) for cells in design_effects.apart(self._cells)]
        points = np.array([end.point for end in ends if not end.failure])
        return design_effects.covering(profiles, points, near.limits) if len(points) > 1 else profiles

    def judged(self, profiles: Sequence[Profile], on_search: Sequence[Finding]) -> Estimate:
        cells, point, given = self._cells, self.optima[0].point, self._settings.replicate_cv
        count = int(np.clip(COPIED_CELLS // sum(len(sample.counts) for sample in cells.samples), *COPIES))
        copies = [self._plain.simulate(point, self._random) for _ in range(count * (len(cells.names) > 1))]
        pairs = list(bins.paired(cells, copies, len(point)))
        cv = design_effects.cv_of(self._tables) if given is None else given
        noise = histograms.Noise(self._covariance, cv, given is not None, count)
        misfit, on_fit = histograms.tested(cells, self._tables, pairs, noise)
        findings = [
            (checks.on_data(cells, "each by the chance of its counts", cv, given is not None), False),
            self._on_caps(profiles),
            on_fit,
            *(() if on_fit[1] else histograms.strays(cells, self._histograms, cv)),
            *on_search,
        ]
        return self._estimate(self.optima[0], profiles, self._histograms, self._tables, misfit, cv, findings)

    def _on_caps(self, profiles: Sequence[Profile]) -> Finding:
        for profile, name in zip(profiles, self._plain.unknowns.names, strict=True):
            if profile.failure:
                return f"The profile of '{name}' could not be followed to its end. {profile.failure}", True
        lost, states = self._plain.lost(self.optima[0].point), self._plain.states
        return (
            f"The master equation has {states:,} states, and at the optimum a chance of {lost:.0g} to leave them.",
            False,
        )

    def interrupted(self) -> Estimate | None:
        points = self.likelihood.lowest()
        if not points:
            return None
        best = min(
            (Optimum(x, float(np.sum(self._plain.residuals(x)[0] ** 2))) for x in points), key=lambda x: x.chi_squared
        )
        profiles = [Profile(k, (best,), math.inf, (None, None)) for k in range(len(best.point))]
        predicted = self._plain.histograms(best.point)
        tables, untested = bins.binned(self._cells, predicted), Misfit(math.nan, math.nan, math.nan)
        found = self._estimate(best, profiles, predicted, tables, untested, math.nan, [(INTERRUPTED, True)])
        return replace(found, is_interrupted=True)

    def _estimate(
        self,
        best: Optimum,
        profiles: Sequence[Profile],
        predicted: Histograms,
        tables: Sequence[Binned],
        misfit: Misfit,
        cv: float,
        findings: Sequence[Finding],
    ) -> Estimate:
        return Estimate(
            self._model,
            self._cells,
            DISTRIBUTION,
            self._plain,
            best,
            profiles,
            misfit,
            cv,
            self._plain.log_likelihood(best.point),
            histograms.residuals_of(self._cells, tables),
            findings,
            histograms=predicted,
        )


def _moment_fit(
    model: BareNetwork, cells: Cells, unknowns: Unknowns, detection: Detection, settings: Settings
) -> list[np.ndarray]:
    """Its optimum, unchecked, if there is one. All cells are given the mean of what each has for itself."""
    if model.count_events:
        return []
    means = cells.own_means
    if EFFICIENCY in means and EFFICIENCY not in model.parameters:
        detection = replace(detection, efficiencies=(means.pop(EFFICIENCY),) * len(detection.species))
    try:
        likelihood = first_likelihood(
            with_values(model, means), cells, unknowns, detection, replace(settings, replicate_cv=0)
        )[0]
        likelihood = replace(likelihood, budget=Budget().allowing(MOMENT_WORK))
        return [search(likelihood, MOMENT_STARTS, np.random.default_rng(settings.seed)).ends[0].point]
    except ModelError:
        return []
