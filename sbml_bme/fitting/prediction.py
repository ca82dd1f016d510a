"""The model's means and covariances for each experiment, with their derivatives, from equations that are built once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..analysis.tangents import tangents
from ..moments import builder
from ..moments.equations import Equations, Truncation
from ..network.bare_network import BareNetwork
from ..network.validity import with_unchecked_values, with_values
from ..runtime.budget import Budget
from ..solvers.course import Controls
from ..solvers.moments import positions_for, segments_for
from ..solvers.statistics import MomentStatistics, Statistics
from .cells import Experiment
from .detection import Detection
from .parameters import Unknowns

NUDGE = 1e-6  # for formulas alone; the equations are differentiated exactly
SHIFT = 1e-3  # of a switch in time, which takes two further solves; less would drown in their tolerance
TOLERANCE = 1e-7  # of the integrator; a looser one is faster, but makes the likelihood too rough for the optimiser
MOST_STEPS = 20_000  # of the integrator; more waits longer on values at which the truncation fails


@dataclass(frozen=True, eq=False)
class Prediction:
    """For one experiment."""

    experiment: Experiment
    equations: Equations  # with the values of its condition
    unknowns: Unknowns
    detection: Detection

    @cached_property
    def _kinds(self) -> list[tuple[float, Equations, BareNetwork, np.ndarray | None]]:
        """Of cell: the weight, the equations, their model with smooth initial counts, and the variables to read."""
        equations, outputs = self.equations, self.outputs
        kinds = builder.for_each_cell(equations, Budget()) if equations.model.draws else [(1.0, equations)]
        smooth = [replace(own.model, unrounded=own.model.unrounded | self.unknowns.unrounded) for _, own in kinds]
        return [(w, own, model, positions_for(own, outputs)) for (w, own), model in zip(kinds, smooth, strict=True)]

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self.equations.model.species[i] for i in self.detection.species)

    def model_at(self, point: np.ndarray) -> BareNetwork:
        return with_values(self.equations.model, self.unknowns.model_values(point))

    def over(self, times: np.ndarray) -> "Prediction":
        return replace(self, experiment=replace(self.experiment, times=times))

    def seen(self, statistics: Statistics, point: np.ndarray) -> np.ndarray:
        """The statistics of the measured quantities by time, given those of the species."""
        return self.detection.statistics(*self._measured(statistics), self.unknowns.values(point))

    def _measured(self, statistics: Statistics) -> tuple[np.ndarray, np.ndarray]:
        species = self.detection.species
        return statistics.mean[:, species], statistics.covariance[:, species][:, :, species]

    def __call__(self, point: np.ndarray, directions: Sequence[int] = ()) -> np.ndarray:
        """The statistics by time, and then their derivative by each of these entries of the point."""
        points = point + NUDGE * np.vstack([0 * point, np.eye(len(point))[list(directions)]])
        names = [self.unknowns.names[k] for k in directions]
        weights = [weight for weight, *_ in self._kinds]
        parts = [self._of_kind(*kind, points, names) for _, *kind in self._kinds]  # type: ignore[arg-type, call-arg]
        found = []
        for nudged, own in zip(points, zip(*parts, strict=True), strict=True):
            mean, covariance = own[0]
            if len(own) > 1:
                mean = sum(w * m for w, (m, _) in zip(weights, own, strict=True))
                gaps = [m - mean for m, _ in own]
                covariance = sum(
                    w * (c + x[:, :, None] * x[:, None, :]) for w, (_, c), x in zip(weights, own, gaps, strict=True)
                )
            found.append(self.detection.statistics(mean, covariance, self.unknowns.values(nudged)))
        return np.array([found[0], *((other - found[0]) / NUDGE for other in found[1:])])

    def _of_kind(
        self, equations: Equations, model: BareNetwork, wanted: np.ndarray | None, points: np.ndarray, names: list[str]
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """The species' means and covariances at each point. All but the first are reached along a tangent."""
        unknowns, times = self.unknowns, self.experiment.times
        controls = Controls(TOLERANCE, max_steps=MOST_STEPS, patience=100, atol=1e-7, leaps=True)

        def at(point: np.ndarray) -> BareNetwork:
            return with_unchecked_values(model, unknowns.model_values(point))

        def solved(models: list[BareNetwork]) -> np.ndarray:
            differences = np.eye(len(models))[1:] / NUDGE
            return tangents(equations, [segments_for(m, times) for m in models], differences, times, controls, wanted)

        models = [at(point) for point in points]
        smooth = [k for k, name in enumerate(names, 1) if name in unknowns.in_model and name not in unknowns.timing]
        y, *found = solved([models[k] for k in (0, *smooth)])
        slopes = dict(zip(smooth, found, strict=True))
        for k in (k for k, name in enumerate(names, 1) if name in unknowns.timing):
            early, late = (solved([at(points[0] + x / NUDGE * (points[k] - points[0]))])[0] for x in (-SHIFT, SHIFT))
            slopes[k] = (late - early) / (2 * SHIFT)
        return [
            self._measured(MomentStatistics(equations.layout, y + NUDGE * slopes.get(k, 0), own.values, TOLERANCE))
            for k, own in enumerate(models)
        ]


def predictions_of(
    model: BareNetwork,
    experiments: Sequence[Experiment],
    truncation: Truncation,
    unknowns: Unknowns,
    detection: Detection,
) -> tuple[Prediction, ...]:
    """One build serves all conditions, unless they read a law in other ways or have other exact states."""
    found, equations, budget = [], None, Budget()
    for experiment in experiments:
        own = with_values(model, {**experiment.condition, **unknowns.model_values(unknowns.start)})
        segments_for(own, experiment.times)  # refuses a steady state that there cannot be
        equations = builder.with_model(equations, own, budget) if equations else builder.build(own, truncation, budget)
        found.append(Prediction(experiment, equations, unknowns, detection))
    return tuple(found)
