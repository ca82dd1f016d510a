"""All experiments at one resolution, and the finer one that a point may need."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...master.box import TooManyStatesError, rung
from ...master.entries import NoChainError
from ...master.stacked import Accuracy
from ...master.tangents import LEAST
from ...network.validity import with_values
from ...runtime.errors import BudgetError, ModelError, SolverError
from ..parameters import Unknowns
from .detection import Detection
from .distribution_prediction import Predicted, Prediction, Resolution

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
FIRST_CAP = 8  # of a species that is not measured
POOR_START = 4  # times the caps that the data need, up to which those of measured species follow the starting values


@dataclass(frozen=True, eq=False)
class Solver:
    predictions: tuple[Prediction, ...]
    resolution: Resolution
    _last: dict[object, list[Predicted]] = field(default_factory=dict, repr=False)

    @staticmethod
    def of(predictions: Sequence[Prediction]) -> "Solver":
        caps = np.full(len(predictions[0].model.species), float(FIRST_CAP))
        return Solver(tuple(predictions), Resolution(caps, Accuracy(USUAL, RAREST), LEVELS[0], 0))._at_the_start()

    @property
    def unknowns(self) -> Unknowns:
        return self.predictions[0].unknowns

    @property
    def detection(self) -> Detection:
        return self.predictions[0].detection

    @cached_property
    def states(self) -> int:
        with suppress(ModelError):
            return self.states_at(self._first_point, ROUGH)
        return self.predictions[0].boxes.largest

    @cached_property
    def _first_point(self) -> np.ndarray:
        """The model's own values. The start of an efficiency is a guess, so it is taken at its highest."""
        unknowns = self.unknowns
        highest = np.log([high for _, high in unknowns.bounds.values()])
        return np.where([name in unknowns.in_model for name in unknowns.names], unknowns.start, highest)

    @cached_property
    def is_timed(self) -> bool:
        """Whether any experiment needs the integrator."""
        return any(own.experiment.times is not None or len(own.model.varying) > 1 for own in self.predictions)

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.concatenate([own.bins.size for own in self.predictions])

    @cached_property
    def _largest(self) -> np.ndarray:
        """By measured species, about the most molecules that a cell shows, allowing for its own efficiency."""
        counts = np.vstack([own.bins.counts for own in self.predictions])
        shares = np.concatenate([own.bins.efficiency for own in self.predictions])
        most, weights = (counts / np.maximum(shares, np.median(shares))[:, None]).max(axis=0), self.detection.weights
        return np.asarray((most[:, None] * (weights > 0) / np.maximum(weights, 1)).max(axis=0))

    def at(self, point: np.ndarray, tolerance: float) -> Resolution:
        """The caps reach above the largest counts, even for an efficiency that is being estimated."""
        values, caps, species = self.unknowns.values(point), self.resolution.caps.copy(), self.detection.species
        most = self._largest / [values[x] if isinstance(x, str) else x for x in self.detection.efficiencies]
        if ((most := 1.1 * most + 3 * np.sqrt(most) + 5) > caps[species]).any():
            caps[species] = np.maximum(caps[species], rung(most))
        return replace(self.resolution, caps=caps, accuracy=Accuracy(tolerance, self.resolution.accuracy.rarest))

    def predicted(self, point: np.ndarray, directions: Sequence[int] = (), tolerance: float = USUAL) -> list[Predicted]:
        point = np.asarray(point, dtype=float)
        tolerance = tolerance if self.is_timed else USUAL
        if (key := (point.tobytes(), tuple(directions), tolerance)) not in self._last:
            resolution = self.at(point, tolerance)
            floor = max(resolution.accuracy.rarest * (1 if tolerance == ROUGH else BELOW_RAREST), LEAST)
            with refusing(), np.errstate(all="ignore"):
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

    def states_at(self, point: np.ndarray, tolerance: float = USUAL) -> int:
        return max(own.states for own in self.predicted(point, tolerance=tolerance))

    def logs(self, point: np.ndarray, tolerance: float = USUAL) -> np.ndarray:
        return np.concatenate([own.logs[0] for own in self.predicted(point, tolerance=tolerance)])

    def lost(self, point: np.ndarray, tolerance: float = USUAL) -> np.ndarray:
        return np.asarray(np.max([own.lost for own in self.predicted(point, tolerance=tolerance)], axis=0))

    def _with(self, **changes: Any) -> "Solver":
        return Solver(self.predictions, replace(self.resolution, **changes))

    def _at_the_start(self) -> "Solver":
        """The starting values may be far from the data, so they widen the measured species only so far."""
        own, start, most = self, self._first_point, np.full(len(self.resolution.caps), np.inf)
        most[self.detection.species] = POOR_START * self.at(start, ROUGH).caps[self.detection.species]
        with suppress(SolverError):  # other starts may do better
            while True:
                caps, lost = own.at(start, ROUGH).caps, own.lost(start, ROUGH)[1:]
                if ((wider := np.where(caps < most, _grown(caps, lost), caps)) == caps).all():
                    break
                own = own._with(caps=np.where(wider > caps, wider, own.resolution.caps))
        return own

    def _gap(self, other: "Solver", point: np.ndarray) -> float:
        return float(np.average(np.abs(self.logs(point) - other.logs(point)), weights=self.sizes))

    def refined(self, point: np.ndarray) -> "Solver | None":
        """One step closer to what the point needs, or None if nothing is amiss."""
        for own in self.predictions if self.unknowns.in_model else ():
            with_values(own.model, self.unknowns.model_values(point))  # refuses a negative rate, which would act as 0
        (edge, *rest), logs, now = self.lost(point), self.logs(point), self.at(point, USUAL)
        if ((caps := _grown(now.caps, lost := np.array(rest))) > now.caps).any():
            return self._with(caps=caps)
        if edge > MOST_LOST:
            raise SolverError(
                f"Up to {min(edge, 1):.2g} of the probability meets an event that cannot be carried out, or a burst "
                "beyond all states. Check the model with bme.master_equation."
            )
        pairs = zip(self.predictions, self.predicted(point), strict=True)
        least = min(
            x.logs[0].min(initial=0, where=~x.is_zero) if own.experiment.times is not None else 0 for own, x in pairs
        )
        if least < math.log(rarest := now.accuracy.rarest) and rarest > LEAST:
            is_known = least > math.log(2 * rarest * BELOW_RAREST)
            rarest = math.exp(least) / 100 if is_known else rarest**2
            return self._with(accuracy=Accuracy(USUAL, max(rarest, LEAST)))
        # What was lost could have gone to the rarest cells. Where that would matter, wider caps have to agree.
        is_doubtful = lost * np.average(np.exp(-logs), weights=self.sizes) > ERROR
        if is_doubtful.any():
            wider = self._with(caps=np.where(is_doubtful, rung(1.25 * now.caps), now.caps))
            if self._gap(wider, point) > ERROR / 2:
                return wider
        return self._with_more_nodes(point) or self._with_more_kinds(point)

    def _with_more_nodes(self, point: np.ndarray) -> "Solver | None":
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

    def _with_more_kinds(self, point: np.ndarray) -> "Solver | None":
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
def refusing() -> Iterator[None]:
    try:
        yield
    except TooManyStatesError as error:
        raise BudgetError(
            f"The likelihood of whole distributions needs {error} at these values, which is too many. Fit the means "
            "and variances instead, with likelihood='moments' (--likelihood moments)."
        ) from None
    except NoChainError as error:
        cause = re.sub(r",? (or u|U)se method='ssa'.*", "", str(error)).rstrip(".")
        raise ModelError(f"{cause}. Without it, the likelihood of whole distributions cannot be worked out.") from None
