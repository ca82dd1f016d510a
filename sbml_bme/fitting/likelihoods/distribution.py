"""The likelihood of every cell's counts, from the master equation."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...formulas.expression import RELATIONS, nodes
from ...master.box import Boxes
from ...master.tangents import LEAST
from ...network.bare_network import BareNetwork
from ...network.randomness.resolution import unresolved
from ...network.validity import with_values
from ...runtime.budget import Budget
from ...runtime.errors import BudgetError, ModelError
from ...solvers.moments import segments_for
from ..data.cells import Cells
from ..parameters import Unknowns, target_of
from ..search.descent import Optimum, descend
from . import distribution_cells, histogram_deviance
from .detection import Detection
from .distribution_prediction import Predicted, Prediction
from .distribution_solver import FINE, ROUGH, USUAL, Solver, refusing
from .histogram_bins import Bins

MOST_STATES, MOST_FITTED, MOST_FITTED_OVER_TIME = 400_000, 200_000, 50_000  # a fit takes thousands of solves
MOST_GROWTH, MOST_GROWTH_OVER_TIME = 100, 10  # of the states within a descent; a poor one can drive the counts far up


@dataclass(frozen=True, eq=False)
class DistributionLikelihood:
    """A point is the logarithm of each unknown. The states stay as they are; `widened` gives those for a point."""

    cells: Cells
    solver: Solver

    @staticmethod
    def of(
        model: BareNetwork, cells: Cells, unknowns: Unknowns, detection: Detection, budget: Budget
    ) -> "DistributionLikelihood":
        """Refuses a model with too many states. The budget holds for each evaluation."""
        model, predictions = model.bare(), []
        _refuse_thresholds(model, unknowns)
        is_timed = any(experiment.times is not None for experiment in cells.experiments)
        boxes = Boxes(MOST_STATES if not unknowns.names else MOST_FITTED_OVER_TIME if is_timed else MOST_FITTED)
        for experiment in cells.experiments:
            own = with_values(model, {**experiment.condition, **unknowns.model_values(unknowns.start)})
            segments_for(own, experiment.times)  # refuses a steady state that there cannot be
            if own.draws and (missed := unresolved(own, 1, [], 1.0, whole=True)):
                raise ModelError(
                    missed[0].partition(" Use ")[0] + " Write the dependence as thresholds on single draws."
                )
            bins = Bins.of(cells, experiment, list(model.parameters))
            predictions.append(Prediction(own, experiment, bins, unknowns, detection, boxes, budget))
        return DistributionLikelihood(cells, Solver.of(predictions))

    @property
    def unknowns(self) -> Unknowns:
        return self.solver.unknowns

    @property
    def states(self) -> int:
        """The most that a solve takes at the starting values."""
        return self.solver.states

    def residuals(self, point: np.ndarray, directions: Sequence[int] = (), is_rough: bool = False) -> np.ndarray:
        """Signed deviance residuals, and then their derivatives: of each bin, and then of each sample's other counts.

        Their squares add up to -2 ln L plus a constant. Rough ones go on with the logarithms of the samples' means,
        which lead the way from where the counts are all but impossible.
        For standard errors use `information`: with few cells in a bin, the derivatives understate it.
        """
        found = self.solver.predicted(point, directions, ROUGH if is_rough else USUAL)
        parts = [
            histogram_deviance.residuals(own.bins, x.logs)
            for own, x in zip(self.solver.predictions, found, strict=True)
        ]
        return np.hstack([*parts, *(self._mean_residuals(point, directions, found) if is_rough else ())])

    def descend(self, start: np.ndarray, held: int | None = None, is_rough: bool = False) -> Optimum:
        """The nearest optimum. Unless it is rough, it goes on with what that needs, for as long as that is cheap."""
        limits, solver, most = self.unknowns.limits, self.solver, 0
        if is_rough:  # far from the data, the scores of a few cells swamp the information
            return descend(partial(self.residuals, is_rough=True), limits, start, held, is_rough)
        while not (best := descend(partial(_scoring, solver), limits, start, held, is_rough)).failure:
            try:
                most = most or solver.states_at(best.point) * (
                    MOST_GROWTH_OVER_TIME if solver.is_timed else MOST_GROWTH
                )
                if not (finer := solver.refined(best.point)) or finer.states_at(best.point) > most:
                    break
            except BudgetError:  # whoever reports this optimum has to widen for it, and is then refused
                break
            except ModelError as error:
                return Optimum(best.point, math.inf, str(error))
            solver, start = finer, best.point
        return best

    def log_likelihood(self, point: np.ndarray) -> float:
        """On states that suffice at this point. Minus infinity if there are `impossible` cells."""
        logs = self.widened(point).solver.logs(point, FINE)
        return float(self.solver.sizes @ logs) if logs.min() > math.log(2 * LEAST) else -math.inf

    def scores(self, point: np.ndarray) -> np.ndarray:
        """The gradient of ln L, by sample and parameter."""
        scores, samples = (
            np.zeros((len(self.cells.samples), len(point))),
            [own.bins.sample for own in self.solver.predictions],
        )
        np.add.at(scores, np.concatenate(samples), (self._slopes(point) * self.solver.sizes).T)
        return scores

    def information(self, point: np.ndarray) -> np.ndarray:
        """Fisher's, as the sum over cells of the products of their scores. Its inverse is the point's covariance."""
        slopes = self._slopes(point)
        return np.asarray(slopes * self.solver.sizes @ slopes.T)

    def histograms(self, point: np.ndarray) -> list[list[np.ndarray]]:
        """By sample and measured quantity, the probabilities of 0, 1, 2, ..., at least up to the largest count seen."""
        with refusing():
            given = point, self.solver.at(point, USUAL)
            found = dict(pair for own in self.solver.predictions for pair in distribution_cells.histograms(own, *given))
        return [found[k] for k in range(len(found))]

    def simulate(self, point: np.ndarray, random: np.random.Generator) -> list[np.ndarray]:
        """For each sample, counts in the shape of its own, with the same ones missing."""
        with refusing():
            given = self.cells, point, self.solver.at(point, USUAL), random
            found = dict(pair for own in self.solver.predictions for pair in distribution_cells.simulated(own, *given))
        return [found[k] for k in range(len(found))]

    def lost(self, point: np.ndarray) -> float:
        """The probability that met a cap."""
        return min(float(self.solver.lost(point).sum()), 1.0)

    def widened(self, point: np.ndarray) -> "DistributionLikelihood":
        """With the states, the kinds of cell and the nodes that this point needs. Itself, if it has them."""
        solver = self.solver
        while finer := solver.refined(point):
            solver = finer
        return self if solver is self.solver else replace(self, solver=solver)

    def impossible(self, point: np.ndarray) -> str:
        """Names the cells that the model cannot produce at this point. Empty if there are none."""
        is_impossible, named = self.widened(point).solver.logs(point) <= math.log(2 * LEAST), []
        samples = np.concatenate([own.bins.sample for own in self.solver.predictions])[is_impossible]
        counts = np.vstack([own.bins.counts for own in self.solver.predictions])[is_impossible]
        for sample, row in zip(samples, counts, strict=True):
            given = ", ".join(f"{name} = {x:.0f}" for name, x in zip(self.cells.names, row, strict=True) if x >= 0)
            named.append(f"{given} {self.cells.samples[sample].label}")
        if not (named := list(dict.fromkeys(named))):
            return ""
        number = int(self.solver.sizes[is_impossible].sum())
        return (
            f"The model cannot produce {number:,} of the cells, or only with a chance under {LEAST:g}: "
            f"{'; '.join(named[:3])}{'; and others' * (len(named) > 3)}. Check those rows, and the model's values and "
            "initial amounts. If cells had molecules before time 0, give it a steady start."
        )

    def _slopes(self, point: np.ndarray) -> np.ndarray:
        return np.hstack([own.logs[1:] for own in self.solver.predicted(point, range(len(point)))])

    def _mean_residuals(
        self, point: np.ndarray, directions: Sequence[int], found: Sequence[Predicted]
    ) -> Iterator[np.ndarray]:
        detection, values = self.solver.detection, self.unknowns.values(point)
        chances = np.array([values[x] if isinstance(x, str) else x for x in detection.efficiencies])
        is_own = [[self.unknowns.names[k] == x for x in detection.efficiencies] for k in directions]
        for own, predicted in zip(self.solver.predictions, found, strict=True):
            seen = predicted.means[..., detection.species] * chances
            seen[1:] += np.reshape(is_own, (-1, 1, len(chances))) * seen[0]
            yield histogram_deviance.of_means(own.bins, seen @ detection.weights.T)


def _scoring(solver: Solver, point: np.ndarray, directions: Sequence[int]) -> np.ndarray:
    found = solver.predicted(point, directions)
    pairs = zip(solver.predictions, found, strict=True)
    deviance = sum(histogram_deviance.deviance(own.bins, x.logs[0]) for own, x in pairs)
    return histogram_deviance.scoring(deviance, solver.sizes, np.hstack([x.logs[1:] for x in found]))


def _refuse_thresholds(model: BareNetwork, unknowns: Unknowns) -> None:
    """Counts are whole, so the likelihood is flat in what they are compared with or set to, and then jumps."""
    events, state = model.count_events.events, set(model.species)
    steps = [part for e in events for part in nodes(e.trigger) if part.op in RELATIONS and part.symbols & state]
    steps += [f for e in events for name, f in e.assignments.items() if name in state]
    steps += [draw.trials for e in events for draw in e.draws.values()]
    stepwise = model.ancestors(name for formula in steps for name in formula.symbols - set(model.state))
    for name in unknowns.in_model:
        if target_of(model, name)[0] in stepwise:
            raise ModelError(
                f"'{name}' is a count that an event waits for or sets. The likelihood only jumps with it, so fit the "
                "other parameters for each of a few values, and compare those fits."
            )
