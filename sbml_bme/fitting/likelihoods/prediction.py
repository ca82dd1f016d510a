"""The model's means and covariances for each experiment, with their derivatives, from equations that are built once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...analysis.tangents import TimelessTangents, tangents
from ...moments import builder
from ...moments.equations import Equations, Truncation
from ...network.bare_network import BareNetwork
from ...network.parameters import count_id
from ...network.timing.timeline import same_timeline
from ...network.validity import with_unchecked_values, with_values
from ...runtime.budget import Budget
from ...solvers.course import Controls
from ...solvers.moments import positions_for, segments_for
from ...solvers.statistics import MomentStatistics, Statistics
from ..data.cells import Experiment
from ..parameters import Unknowns
from .detection import Detection

NUDGE = 1e-6  # for formulas alone; the equations are differentiated exactly
SHIFT = 1e-3  # of a switch in time, which takes two further solves; less would drown in their tolerance
TOLERANCE = 1e-7  # of the integrator; a looser one is faster, but makes the likelihood too rough for the optimiser
ROUGH_TOLERANCE = 1e-4  # the same while a start is still far from the data
MOST_LEAPS = 200  # times; each takes a leap by the matrix exponential, so for more the integrator is faster
MOST_STEPS = 20_000  # of the integrator; more waits longer on values at which the truncation fails


@dataclass(frozen=True, eq=False)
class Prediction:
    """For one experiment."""

    experiment: Experiment
    equations: Equations  # with the values of its condition
    unknowns: Unknowns
    detection: Detection

    @cached_property
    def _kinds(self) -> list["_Kind"]:
        equations, names, found = self.equations, self.unknowns.in_model, []
        for weight, own in builder.for_each_cell(equations, Budget()) if equations.model.draws else [(1.0, equations)]:
            model, timeless = own.model.with_start(unrounded=own.model.start.unrounded | self.unknowns.unrounded), None
            if TimelessTangents.suit(own, model, names):
                timeless = TimelessTangents(own, segments_for(model, self.experiment.times)[0], names)
            found.append(_Kind(weight, own, model, positions_for(own, self.outputs), timeless))
        return found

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

    def __call__(
        self, point: np.ndarray, directions: Sequence[int] = (), is_rough: bool = False, budget: Budget | None = None
    ) -> np.ndarray:
        """The statistics by time, and then their derivative by each of these entries of the point."""
        points = point + NUDGE * np.eye(1 + len(point), len(point), -1)[[0, *(1 + k for k in directions)]]
        names = [self.unknowns.names[k] for k in directions]
        tolerance = ROUGH_TOLERANCE if is_rough and not self.unknowns.timing else TOLERANCE
        leaps = self.experiment.times is None or len(self.experiment.times) <= MOST_LEAPS
        controls = Controls(tolerance, budget or Budget(), max_steps=MOST_STEPS, patience=100, atol=1e-7, leaps=leaps)
        parts = [(kind.weight, *self._of_kind(kind, points, names, controls)) for kind in self._kinds]
        _, mean, covariance = parts[0]
        if len(parts) > 1:  # by the law of total variance
            mean = np.sum([w * m for w, m, _ in parts], axis=0)
            covariance = np.sum(
                [w * (c + (m - mean)[:, :, None] * (m - mean)[:, None, :]) for w, m, c in parts], axis=0
            )
        values = dict(zip(self.unknowns.names, np.exp(points).T.repeat(len(mean) // len(points), axis=1), strict=True))
        found = self.detection.statistics(mean, covariance, values).reshape(len(points), len(mean) // len(points), -1)
        found[1:] = (found[1:] - found[0]) / NUDGE
        return found

    def _of_kind(
        self, kind: "_Kind", points: np.ndarray, names: list[str], controls: Controls
    ) -> tuple[np.ndarray, np.ndarray]:
        """The species' means and covariances, by point and then time. All points but the first lie on a tangent."""
        unknowns, times = self.unknowns, self.experiment.times

        def at(point: np.ndarray) -> BareNetwork:
            return with_unchecked_values(kind.model, unknowns.model_values(point))

        def solved(model: BareNetwork, *nudged: BareNetwork) -> np.ndarray:
            own = segments_for(model, times)
            timelines = [own, *(same_timeline(own, other) or segments_for(other, times) for other in nudged)]
            return tangents(kind.equations, timelines, np.eye(len(timelines))[1:] / NUDGE, times, controls, kind.wanted)

        smooth = [k for k, name in enumerate(names, 1) if name in unknowns.in_model and name not in unknowns.timing]
        if kind.timeless:
            given = zip(unknowns.names, np.exp(points[[0, *smooth]]).T, strict=True)
            values = kind.timeless.values({name: x for name, x in given if name in unknowns.in_model})
            found = kind.timeless(values, np.eye(1 + len(smooth))[1:] / NUDGE, times, controls, kind.wanted)
        else:
            found = solved(*(at(points[k]) for k in (0, *smooth)))
        y = found[:1].repeat(len(points), axis=0)
        y[smooth] += NUDGE * found[1:]
        for k in (k for k, name in enumerate(names, 1) if name in unknowns.timing):
            early, late = (solved(at(points[0] + x / NUDGE * (points[k] - points[0])))[0] for x in (-SHIFT, SHIFT))
            y[k] += NUDGE * (late - early) / (2 * SHIFT)
        values = kind.model.values  # of which only the initial counts are read, for the conserved totals
        if totals := [count_id(name) for name in unknowns.unrounded]:
            models = [at(point) for point in points]
            values = values | {x: np.repeat([m.values[x] for m in models], y.shape[1]) for x in totals}
        return self._measured(
            MomentStatistics(kind.equations.layout, y.reshape(len(y) * y.shape[1], -1), values, TOLERANCE)
        )


class _Kind(NamedTuple):
    """Of cell."""

    weight: float
    equations: Equations
    model: BareNetwork  # with initial counts that follow the estimates smoothly
    wanted: np.ndarray | None  # the variables to read
    timeless: TimelessTangents | None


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
