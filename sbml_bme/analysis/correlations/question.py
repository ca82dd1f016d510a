"""What is asked, and how its numbers are read from the covariances over time that any method gives."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ...formulas.expression import evaluate_all
from ...runtime.errors import ModelError, unknown
from ...solvers.bare_result import BareResult, quantities

POINTS, MANY_POINTS = 201, 1001  # lags or frequencies, if none are given; many for a memory of many turns
FADED = 0.01  # of a correlation; the lags that are chosen end where less is left
NOTHING = 1e-9  # of the spectrum that a variance could have; less is rounding
MOST_POINTS = 1_000_000


class Memory(Protocol):
    """Covariances between one or two quantities now (an axis) and later (the next axis). Further axes may lead."""

    @property
    def lasting(self) -> np.ndarray:
        """The part that never fades."""

    @property
    def scales(self) -> tuple[float, float]:
        """The shortest and the longest time on which the rest changes."""

    def fading(self, lags: np.ndarray) -> np.ndarray:
        """The rest, at lags from 0 up."""

    def spectra(self, frequencies: np.ndarray) -> np.ndarray:
        """Its Fourier transform over lags of both signs."""


class NoCurveError(ModelError):
    """No method can give one, as when a count does not fluctuate."""


@dataclass(frozen=True, eq=False)
class Curve:
    """One method's answer. Its `error` is the largest at any point, in the units of `Question.read`."""

    points: np.ndarray
    values: np.ndarray
    sds: np.ndarray
    lasting: float  # the correlation that never fades
    method: str
    error: float
    problems: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Question:
    names: tuple[str, ...]  # one, or an earlier and a later one
    weights: np.ndarray  # by name and species
    is_spectrum: bool
    points: np.ndarray | None  # lags or angular frequencies
    rtol: float

    @property
    def subject(self) -> str:
        kinds = ("spectrum", "cross-spectrum") if self.is_spectrum else ("autocorrelation", "cross-correlation")
        return f"{kinds[len(self.names) - 1]} of " + " and ".join(f"'{name}'" for name in self.names)

    @property
    def species(self) -> list[int]:
        return np.flatnonzero(self.weights.any(axis=0)).tolist()

    def amount(self, error: float) -> str:
        return f"{min(error, 10):.1%}" if self.is_spectrum else f"{min(error, 2):.2g}"

    def check_fluctuates(self, solution: BareResult) -> None:
        statistics = solution.statistics
        variances = np.einsum("qi,ij,qj->q", self.weights, statistics.covariance[0], self.weights)
        noise = (np.abs(self.weights) @ np.sqrt(statistics.noise)) ** 2
        for name in np.array(self.names)[np.abs(variances) <= noise]:
            raise _constant(name)

    def read(self, memory: Memory, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values, and the unit of each one's error: 1 for a correlation, and the spectrum itself for a spectrum."""
        sizes = sds_of(memory).prod(axis=-1, keepdims=True) ** (2 / len(self.names))
        if not self.is_spectrum:
            found = (memory.fading(np.append(np.abs(points), 0.0)) + memory.lasting[..., None])[..., :-1]
            values = np.where(points >= 0, found[..., 0, -1, :], found[..., -1, 0, :]) / sizes
            return (np.where(points == 0, 1.0, values) if len(self.names) == 1 else values), np.ones(len(points))
        found = memory.spectra(points)
        units = np.sqrt(np.abs(found[..., 0, 0, :])) * np.sqrt(np.abs(found[..., -1, -1, :]))
        floor = NOTHING * sizes / (np.abs(points) + 1 / memory.scales[0])
        return found[..., 0, -1, :] if len(self.names) > 1 else found[..., 0, 0, :].real, units + floor + 1e-300

    def usual_points(self, memory: Memory) -> np.ndarray:
        """Lags up to where the memory has faded, or frequencies from well under its corners to well over them."""
        first, last = fading_times(memory)
        count = POINTS if last < POINTS / 5 * first else MANY_POINTS
        if self.is_spectrum:
            return np.geomspace(_rounded(0.2 / last), _rounded(min(20 / first, 20 / memory.scales[0])), count)
        return np.linspace(-(len(self.names) - 1), 1, count) * _rounded(last)

    def points_for(self, memory: Memory) -> np.ndarray:
        return self.usual_points(memory) if self.points is None else self.points

    def curve(self, memory: Memory, method: str, error: float, problems: tuple[str, ...] = ()) -> Curve:
        points, sds = self.points_for(memory), sds_of(memory)
        lasting = float(memory.lasting[0, -1] / (sds[0] * sds[-1]))
        return Curve(points, self.read(memory, points)[0], sds, lasting, method, error, problems)


def sds_of(memory: Memory) -> np.ndarray:
    variances = np.einsum("...ii->...i", memory.fading(np.zeros(1))[..., 0] + memory.lasting)
    return np.sqrt(np.maximum(variances, 1e-300))


def fading_times(memory: Memory) -> tuple[float, float]:
    """The lags by which half of what fades has first gone, and by which next to nothing is left for good."""
    shortest, longest = memory.scales
    lags = np.append(0.0, np.geomspace(shortest / 4, 30 * longest, 150))
    own = np.einsum("iik->ik", memory.fading(lags))
    left = np.abs(own) / (np.abs(own[:, :1]) + 1e-300)
    last = min(np.flatnonzero(left.max(axis=0) > FADED).max(initial=0) + 1, len(lags) - 1)
    return float(lags[max(int(np.argmax(left.min(axis=0) < 0.5)), 1)]), float(lags[last])


def _rounded(size: float) -> float:
    """Up to one digit."""
    unit = 10.0 ** math.floor(math.log10(size))
    return float(f"{math.ceil(size / unit) * unit:.1g}")


def _constant(name: str) -> NoCurveError:
    return NoCurveError(
        f"'{name}' does not fluctuate at the steady state, or by less than rounding, so it has no autocorrelation or "
        "spectrum. Choose a species whose SD is above 0."
    )


def checked_points(points: ArrayLike, what: str) -> np.ndarray:
    try:
        found = np.array(np.nan if np.iscomplexobj(points) else points, dtype=float)
    except (TypeError, ValueError, OverflowError):
        found = np.array(np.nan)
    if not np.isfinite(found).all() or found.size > MOST_POINTS:
        raise ModelError(
            f"The {what} must be finite real numbers, at most {MOST_POINTS:,}, such as numpy.linspace(0, 10, 101)."
        )
    return found


def weights_of(steady: BareResult, name: str) -> np.ndarray:
    """Those of each species in a species or a total."""
    model, known = steady.model, quantities(steady.model)
    if name in model.formula_outputs and name not in known:
        raise ModelError(f"'{name}' is no sum of counts. Ask for a species, or for a total of species.")
    if name not in known:
        raise ModelError(unknown("species or total", name, known))
    total, weights = known[name], np.zeros(len(model.species))
    random = model.drawn.union(model.count_events.latent)
    if any(formula.symbols & random for formula in (total.offset, *total.weights.values())):
        raise ModelError(f"The total '{name}' holds a value that differs from cell to cell. Ask for its species.")
    weights[list(total.weights)] = [np.ravel(x)[0] for x in evaluate_all(total.weights.values(), steady.values)]
    if not (model.moves @ weights).any() and not weights[model.uncertain].any():
        raise _constant(name)
    return weights
