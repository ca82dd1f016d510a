"""The likelihood of every cell's counts, from the master equation."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...formulas.expression import RELATIONS, nodes
from ...master.box import Boxes, TooManyStatesError, rung
from ...master.entries import NoChainError
from ...master.tangents import LEAST, Accuracy
from ...network.bare_network import BareNetwork
from ...network.randomness.resolution import unresolved
from ...network.validity import with_values
from ...runtime.budget import Budget
from ...runtime.errors import BudgetError, ModelError, SolverError
from ...solvers.moments import segments_for
from ..data.cells import Cells
from ..parameters import Unknowns, target_of
from ..search.descent import Optimum, descend
from . import distribution_cells, histogram_deviance
from .detection import Detection
from .distribution_prediction import Predicted, Prediction, Resolution
from .histogram_bins import Bins

# Of the integrator: far from the data, in a descent, and for a value that is reported.
ROUGH, USUAL, FINE = 1e-3, 3e-6, 2e-8
RAREST = 1e-9  # the probability that is followed in proportion, until a cell turns out to be rarer
BELOW_RAREST = 1e-3  # times that: where probabilities over time are lost in the integrator's error
MOST_LOST = 1e-7  # of the probability, at the caps
ERROR = 5e-6  # in ln P, on average over the cells, from each of the caps, the kinds of cell and the nodes
SEVERAL_DRAWS = 2e-4  # the same for kinds of cell with several draws, whose number grows much faster
LAST_ERROR = 1e-3  # the last change, where there cannot be more kinds; what is left is far less
LEVELS = (2, 3, 5, 8, 12, 18, 27, 40, 60, 90)  # of the kinds of cell
MOST_FINENESS = 11  # by then, ten thousand cells each have a node of their own
MOST_STATES, MOST_FITTED, MOST_FITTED_OVER_TIME = 400_000, 200_000, 50_000  # a fit takes thousands of solves
FIRST_CAP = 8  # of a species that is not measured
POOR_START = 4  # times the caps that the data need, up to which those of measured species follow the starting values
MOST_GROWTH, MOST_GROWTH_OVER_TIME = 100, 10  # of the states within a descent; a poor one can drive the counts far up


@dataclass(frozen=True, eq=False)
class DistributionLikelihood:
    """A point is the logarithm of each unknown. The states stay as they are; `widened` gives those for a point."""

    cells: Cells
    predictions: tuple[Prediction, ...]
    resolution: Resolution
    _last: dict[object, list[Predicted]] = field(default_factory=dict, repr=False)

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
        first = Resolution(np.full(len(model.species), float(FIRST_CAP)), Accuracy(USUAL, RAREST), LEVELS[0], 0)
        return DistributionLikelihood(cells, tuple(predictions), first)._at_the_start()

    @property
    def unknowns(self) -> Unknowns:
        return self.predictions[0].unknowns

    @property
    def detection(self) -> Detection:
        return self.predictions[0].detection

    @cached_property
    def states(self) -> int:
        """The most that a solve takes at the starting values."""
        return self._states_at(self.unknowns.start, ROUGH)

    def residuals(self, point: np.ndarray, directions: Sequence[int] = (), is_rough: bool = False) -> np.ndarray:
        """Signed deviance residuals, and then their derivatives: of each bin, and then of each sample's other counts.

        Their squares add up to -2 ln L plus a constant. Rough ones go on with the logarithms of the samples' means,
        which lead the way from where the counts are all but impossible.
        For standard errors use `information`: with few cells in a bin, the derivatives understate it.
        """
        found = self._predicted(point, directions, ROUGH if is_rough else USUAL)
        parts = [histogram_deviance.residuals(own.bins, x.logs) for own, x in zip(self.predictions, found, strict=True)]
        return np.hstack([*parts, *(self._mean_residuals(point, directions, found) if is_rough else ())])

    def descend(self, start: np.ndarray, held: int | None = None, is_rough: bool = False) -> Optimum:
        """The nearest optimum. Unless it is rough, it goes on with what that needs, for as long as that is cheap."""
        own, most = self, self.states * (MOST_GROWTH_OVER_TIME if self._is_timed else MOST_GROWTH)
        while True:
            # Far from the data, the scores of a few cells swamp the information, and the residuals lead better.
            residuals = partial(own.residuals, is_rough=True) if is_rough else own._scoring
            best = descend(residuals, self.unknowns.limits, start, held, is_rough)
            try:
                if is_rough or best.failure or (finer := own._refined(best.point)) is None:
                    return best
                if finer._states_at(best.point) > max(most, own._states_at(best.point)):
                    return best
            except BudgetError:  # whoever reports this optimum has to widen for it, and is then refused
                return best
            except ModelError as error:
                return Optimum(best.point, math.inf, str(error))
            own, start = finer, best.point

    def log_likelihood(self, point: np.ndarray) -> float:
        """On states that suffice at this point. Minus infinity if there are `impossible` cells."""
        own = self.widened(point)
        logs = own._logs(point, FINE)
        return float(self._sizes @ logs) if logs.min() > math.log(2 * LEAST) else -math.inf

    def scores(self, point: np.ndarray) -> np.ndarray:
        """The gradient of ln L, by sample and parameter."""
        scores, samples = np.zeros((len(self.cells.samples), len(point))), [own.bins.sample for own in self.predictions]
        np.add.at(scores, np.concatenate(samples), (self._slopes(point) * self._sizes).T)
        return scores

    def information(self, point: np.ndarray) -> np.ndarray:
        """Fisher's, as the sum over cells of the products of their scores. Its inverse is the point's covariance."""
        slopes = self._slopes(point)
        return np.asarray(slopes * self._sizes @ slopes.T)

    def histograms(self, point: np.ndarray) -> list[list[np.ndarray]]:
        """By sample and measured quantity, the probabilities of 0, 1, 2, ..., at least up to the largest count seen."""
        with _refusing():
            given = point, self._at(point, USUAL)
            found = dict(pair for own in self.predictions for pair in distribution_cells.histograms(own, *given))
        return [found[k] for k in range(len(found))]

    def simulate(self, point: np.ndarray, random: np.random.Generator) -> list[np.ndarray]:
        """For each sample, counts in the shape of its own, with the same ones missing."""
        with _refusing():
            given = self.cells, point, self._at(point, USUAL), random
            found = dict(pair for own in self.predictions for pair in distribution_cells.simulated(own, *given))
        return [found[k] for k in range(len(found))]

    def lost(self, point: np.ndarray) -> float:
        """The probability that met a cap."""
        return min(float(self._lost(point).sum()), 1.0)

    def widened(self, point: np.ndarray) -> "DistributionLikelihood":
        """With the states, the kinds of cell and the nodes that this point needs. Itself, if it has them."""
        own = self
        while finer := own._refined(point):
            own = finer
        return own

    def impossible(self, point: np.ndarray) -> str:
        """Names the cells that the model cannot produce at this point. Empty if there are none."""
        is_impossible, named = self.widened(point)._logs(point) <= math.log(2 * LEAST), []
        samples = np.concatenate([own.bins.sample for own in self.predictions])[is_impossible]
        counts = np.vstack([own.bins.counts for own in self.predictions])[is_impossible]
        for sample, row in zip(samples, counts, strict=True):
            given = ", ".join(f"{name} = {x:.0f}" for name, x in zip(self.cells.names, row, strict=True) if x >= 0)
            named.append(f"{given} {self.cells.samples[sample].label}")
        if not (named := list(dict.fromkeys(named))):
            return ""
        number = int(self._sizes[is_impossible].sum())
        return (
            f"The model cannot produce {number:,} of the cells, or only with a chance under {LEAST:g}: "
            f"{'; '.join(named[:3])}{'; and others' * (len(named) > 3)}. Check those rows, and the model's values and "
            "initial amounts. If cells had molecules before time 0, give it a steady start."
        )

    @cached_property
    def _is_timed(self) -> bool:
        """Whether any experiment needs the integrator."""
        return any(own.experiment.times is not None or len(own.model.varying) > 1 for own in self.predictions)

    @cached_property
    def _sizes(self) -> np.ndarray:
        return np.concatenate([own.bins.size for own in self.predictions])

    @cached_property
    def _largest(self) -> np.ndarray:
        """By measured species, about the most molecules that a cell shows, allowing for its own efficiency."""
        counts = np.vstack([own.bins.counts for own in self.predictions])
        shares = np.concatenate([own.bins.efficiency for own in self.predictions])
        most, weights = (counts / np.maximum(shares, np.median(shares))[:, None]).max(axis=0), self.detection.weights
        return np.asarray((most[:, None] * (weights > 0) / np.maximum(weights, 1)).max(axis=0))

    def _at(self, point: np.ndarray, tolerance: float) -> Resolution:
        """The caps reach above the largest counts, even for an efficiency that is being estimated."""
        values, caps, species = self.unknowns.values(point), self.resolution.caps.copy(), self.detection.species
        most = self._largest / [values[x] if isinstance(x, str) else x for x in self.detection.efficiencies]
        if ((most := 1.1 * most + 3 * np.sqrt(most) + 5) > caps[species]).any():
            caps[species] = np.maximum(caps[species], rung(most))
        return replace(self.resolution, caps=caps, accuracy=Accuracy(tolerance, self.resolution.accuracy.rarest))

    def _predicted(
        self, point: np.ndarray, directions: Sequence[int] = (), tolerance: float = USUAL
    ) -> list[Predicted]:
        point = np.asarray(point, dtype=float)
        tolerance = tolerance if self._is_timed else USUAL
        if (key := (point.tobytes(), tuple(directions), tolerance)) not in self._last:
            resolution = self._at(point, tolerance)
            floor = max(resolution.accuracy.rarest * (1 if tolerance == ROUGH else BELOW_RAREST), LEAST)
            with _refusing(), np.errstate(all="ignore"):
                found = [
                    own(point, directions, resolution, LEAST if own.experiment.times is None else floor)
                    for own in self.predictions
                ]
            if not all(np.isfinite(own.logs).all() for own in found):
                raise SolverError("The master equation gives no finite probabilities at these values.")
            for own in found if tolerance != ROUGH else ():  # so that they count the same whatever the floor
                own.logs[0, own.is_zero] = math.log(LEAST)
            self._last.clear()
            self._last[key] = found
        return self._last[key]

    def _states_at(self, point: np.ndarray, tolerance: float = USUAL) -> int:
        return max(own.states for own in self._predicted(point, tolerance=tolerance))

    def _logs(self, point: np.ndarray, tolerance: float = USUAL) -> np.ndarray:
        return np.concatenate([own.logs[0] for own in self._predicted(point, tolerance=tolerance)])

    def _slopes(self, point: np.ndarray) -> np.ndarray:
        return np.hstack([own.logs[1:] for own in self._predicted(point, range(len(point)))])

    def _lost(self, point: np.ndarray, tolerance: float = USUAL) -> np.ndarray:
        return np.asarray(np.max([own.lost for own in self._predicted(point, tolerance=tolerance)], axis=0))

    def _scoring(self, point: np.ndarray, directions: Sequence[int]) -> np.ndarray:
        found = self._predicted(point, directions)
        deviance = sum(
            histogram_deviance.deviance(x.bins, y.logs[0]) for x, y in zip(self.predictions, found, strict=True)
        )
        return histogram_deviance.scoring(deviance, self._sizes, np.hstack([own.logs[1:] for own in found]))

    def _mean_residuals(
        self, point: np.ndarray, directions: Sequence[int], found: Sequence[Predicted]
    ) -> Iterator[np.ndarray]:
        detection, values = self.detection, self.unknowns.values(point)
        chances = np.array([values[x] if isinstance(x, str) else x for x in detection.efficiencies])
        is_own = [[self.unknowns.names[k] == x for x in detection.efficiencies] for k in directions]
        for own, predicted in zip(self.predictions, found, strict=True):
            seen = predicted.means[..., detection.species] * chances
            seen[1:] += np.reshape(is_own, (-1, 1, len(chances))) * seen[0]
            yield histogram_deviance.of_means(own.bins, seen @ detection.weights.T)

    def _with(self, **changes: Any) -> "DistributionLikelihood":
        return DistributionLikelihood(self.cells, self.predictions, replace(self.resolution, **changes))

    def _at_the_start(self) -> "DistributionLikelihood":
        """The starting values may be far from the data, so they widen the measured species only so far."""
        own, start, most = self, self.unknowns.start, np.full(len(self.resolution.caps), np.inf)
        most[self.detection.species] = POOR_START * self._at(start, ROUGH).caps[self.detection.species]
        with suppress(SolverError):  # other starts may do better
            while True:
                caps, lost = own._at(start, ROUGH).caps, own._lost(start, ROUGH)[1:]
                if ((wider := np.where(caps < most, _grown(caps, lost), caps)) == caps).all():
                    break
                own = own._with(caps=np.where(wider > caps, wider, own.resolution.caps))
        return own

    def _gap(self, other: "DistributionLikelihood", point: np.ndarray) -> float:
        return float(np.average(np.abs(self._logs(point) - other._logs(point)), weights=self._sizes))

    def _refined(self, point: np.ndarray) -> "DistributionLikelihood | None":
        """One step closer to what the point needs, or None if nothing is amiss."""
        for own in self.predictions if self.unknowns.in_model else ():
            with_values(own.model, self.unknowns.model_values(point))  # refuses a negative rate, which would act as 0
        (edge, *rest), logs, now = self._lost(point), self._logs(point), self._at(point, USUAL)
        if ((caps := _grown(now.caps, lost := np.array(rest))) > now.caps).any():
            return self._with(caps=caps)
        if edge > MOST_LOST:
            raise SolverError(
                f"Up to {min(edge, 1):.2g} of the probability meets an event that cannot be carried out, or a burst "
                "beyond all states. Check the model with bme.master_equation."
            )
        pairs = zip(self.predictions, self._predicted(point), strict=True)
        least = min(
            x.logs[0].min(initial=0, where=~x.is_zero) if own.experiment.times is not None else 0 for own, x in pairs
        )
        if least < math.log(rarest := now.accuracy.rarest) and rarest > LEAST:
            is_known = least > math.log(2 * rarest * BELOW_RAREST)
            rarest = math.exp(least) / 100 if is_known else rarest**2
            return self._with(accuracy=Accuracy(USUAL, max(rarest, LEAST)))
        # What was lost could have gone to the rarest cells. Where that would matter, wider caps have to agree.
        is_doubtful = lost * np.average(np.exp(-logs), weights=self._sizes) > ERROR
        if is_doubtful.any():
            wider = self._with(caps=np.where(is_doubtful, rung(1.25 * now.caps), now.caps))
            if self._gap(wider, point) > ERROR / 2:
                return wider
        return self._with_more_nodes(point) or self._with_more_kinds(point)

    def _with_more_nodes(self, point: np.ndarray) -> "DistributionLikelihood | None":
        fineness = self.resolution.fineness
        if all(stencil.is_exact for own in self.predictions for stencil in own.stencils(fineness)):
            return None
        if self._gap(finer := self._with(fineness=fineness + 1), point) <= ERROR:
            return None
        if fineness == MOST_FINENESS:
            raise SolverError(
                "The probabilities change too abruptly with the cells' own values to be interpolated. Round those "
                "values, so that cells share them."
            )
        return finer

    def _with_more_kinds(self, point: np.ndarray) -> "DistributionLikelihood | None":
        if not (draws := max(len(own.model.draws) for own in self.predictions)):
            return None
        k, gap = LEVELS.index(self.resolution.level), math.inf
        with suppress(BudgetError, IndexError):
            if self._gap(finer := self._with(level=LEVELS[k + 1]), point) > (ERROR if draws == 1 else SEVERAL_DRAWS):
                return finer
            return None
        if k and (gap := self._gap(self._with(level=LEVELS[k - 1]), point)) <= LAST_ERROR:
            return None
        raise BudgetError(
            "The cells differ too widely for the kinds of cell that can be solved"
            + f": more of them last moved ln L by {gap:.1g} a cell" * (gap < math.inf)
            + ". Vary fewer values, or fit the moments with likelihood='moments' (--likelihood moments)."
        )


def _grown(caps: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """A tail that holds little ends soon."""
    return np.where(lost > MOST_LOST / len(caps), rung(caps * np.where(lost > 1e-4, 2, 1.4)), caps)


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except TooManyStatesError as error:
        raise BudgetError(
            f"The likelihood of whole distributions needs {error} here, which is too many. Fit the means and variances "
            "instead, with likelihood='moments' (--likelihood moments)."
        ) from None
    except NoChainError as error:
        cause = re.sub(r",? (or u|U)se method='ssa'.*", "", str(error)).rstrip(".")
        raise ModelError(f"{cause}. Without it, the likelihood of whole distributions cannot be worked out.") from None


def _refuse_thresholds(model: BareNetwork, unknowns: Unknowns) -> None:
    """Counts are whole, so the likelihood is flat in what they are compared with or set to, and then jumps."""
    events, state = model.count_events.events, set(model.species)
    steps = [part for e in events for part in nodes(e.trigger) if part.op in RELATIONS and part.symbols & state]
    steps += [f for e in events for name, f in e.assignments.items() if name in state]
    stepwise = model.ancestors(name for formula in steps for name in formula.symbols - set(model.state))
    for name in unknowns.in_model:
        if target_of(model, name)[0] in stepwise:
            raise ModelError(
                f"'{name}' is a count that an event waits for or sets. The likelihood only jumps with it, so fit the "
                "other parameters for each of a few values, and compare those fits."
            )
