"""Means and variances with the noise that their control variates share taken out. Runs stream into sums."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .controls import GROUPS, Controls
from .plain import KeptRuns
from .way import Runs, Sums

KEPT_VALUES = 10_000_000
MOST_WEIGHT = 1.2  # of a control; a larger one comes from an outlier
LEAST_GAIN = 0.25  # of the noise that a control must take out to be used; less is often chance, and then adds noise
USUAL_SKEW, USUAL_KURTOSIS = 0.6, 4  # of the groups' values, up to which they are put down to chance
# Smaller values of the next two save runs, and miss the tails of rare outcomes more often.
WIDENING = 0.25  # of a standard error, for each unit of skew beyond that
TAILS = 4  # the noise that a control leaves counts for more, by this power of its kurtosis over that
CHANCE = 36  # squared standard errors, up to which a control's mean is taken as 0 but for chance


@dataclass(frozen=True)
class Estimates:
    """By time and quantity."""

    mean: np.ndarray
    variance: np.ndarray
    mean_error: np.ndarray
    variance_error: np.ndarray
    covariance: np.ndarray  # of the species
    plain_errors: tuple[np.ndarray, np.ndarray]  # those that the mean and the variance would have without controls


class ControlledEnsemble(KeptRuns):
    """Its quantities are the species, and then the totals of its `Controls`."""

    def __init__(self, controls: Controls) -> None:
        super().__init__(KEPT_VALUES)
        self._controls, self._species = controls, controls.origin.shape[1]
        self._sums: list[np.ndarray] = []

    def add(self, batch: Runs) -> None:
        assert isinstance(batch.sums, Sums)
        super().add(batch)
        vars(self).pop("estimates", None)
        with np.errstate(all="ignore"):
            self._sums = [np.add(new, old, out=old) for new, old in zip(batch.sums, self._sums, strict=False)] or [
                *batch.sums
            ]

    @property
    def mean(self) -> np.ndarray:
        return self.estimates.mean[:, : self._species]

    @property
    def covariance(self) -> np.ndarray:
        return self.estimates.covariance

    @property
    def noise(self) -> np.ndarray:
        return 1e-13 * self._sums[0][:, :, 0, 1, : self._species].sum(axis=(0, 3)).max(axis=0) / self.runs

    @cached_property
    def estimates(self) -> Estimates:
        (powers, products, cells, divided), size, species = self._sums, self.runs / GROUPS, self._species
        weights = self._controls.weights
        with np.errstate(all="ignore"):
            (x, xx), (y, yy) = powers.transpose(2, 3, 1, 0, 5, 4).reshape(2, 2, len(weights), 2, GROUPS // 2, -1) / size
            v = self._controls.variances(cells, divided)
            own_v = np.concatenate([np.einsum("thgii->thgi", v), _of_totals(v, weights[..., species:])], axis=3)
            # V tells the variance of Y. What the runs lack of it lies in firings too rare for them to have met.
            surplus = yy - own_v / size
            unseen = np.where(surplus.mean(axis=2) < 0, np.sqrt(np.minimum(_unexplained(surplus), 1e200)), 0.0)
            shift, mean_error, _ = _controlled(x, y, self.runs, np.nan_to_num(unseen))
            squares = xx - shift[:, None, None] * (2 * x - shift[:, None, None])
            variance, variance_error, used = _controlled(squares, surplus, self.runs, np.zeros_like(unseen))
            plain, shared = products.transpose(2, 1, 0, 3, 4) / (self.runs / 2)
            shared = shared - v.mean(axis=2) / size
        roots, centre = np.sqrt(np.minimum(used[..., :species], 1)), shift[:, :species]
        taken = roots[..., None] * roots[..., None, :] * np.where(np.isfinite(shared), shared, 0.0)
        cross = x[..., :species].mean(axis=(1, 2))[:, :, None] * centre[:, None, :]
        covariance = (plain - taken).mean(axis=1) + centre[:, :, None] * centre[:, None, :]
        covariance -= cross + cross.transpose(0, 2, 1)
        variance = np.maximum(variance + mean_error**2, 0)  # about an estimated mean, it comes out that much too small
        sds = np.sqrt(variance[:, :species])
        covariance = np.clip(covariance, -(most := sds[:, :, None] * sds[:, None, :]), most)
        np.einsum("tii->ti", covariance)[:] = variance[:, :species]
        mean = np.einsum("ti,tiq->tq", self._controls.origin, weights) + shift
        return Estimates(mean, variance, mean_error, variance_error, covariance, (_error(x), _error(squares)))


def _of_totals(v: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("thgij,tiq,tjq->thgq", v, weights, weights, optimize=weights.shape[2] > 1))


def _controlled(values: np.ndarray, control: np.ndarray, runs: int, unseen: np.ndarray) -> tuple[np.ndarray, ...]:
    """The mean of values by time, half, group and quantity, its standard error, and the control's weight in each half.

    Each half of the groups takes the weight that is best for the other, which keeps the mean free of bias.
    `unseen` is the variance that one run's control is known to have, beyond what each half shows.
    """
    control = np.where(np.abs(control).max(axis=(1, 2), keepdims=True) < 1e100, control, 0.0)
    weights = _best(values, control, runs, unseen)[:, ::-1]
    taken = control * weights[:, :, None]
    hidden = _unexplained(taken.reshape(len(taken), GROUPS, -1)) / 4 + (weights**2 * unseen).mean(axis=1) / runs
    return (values - taken).mean(axis=(1, 2)), np.sqrt(_error(values - taken) ** 2 + hidden), weights


def _error(values: np.ndarray) -> np.ndarray:
    """A skewed sample that falls short of its tail also scatters too little, so its standard error is widened."""
    centred = values - values.mean(axis=(1, 2), keepdims=True)
    squares = centred * centred
    variance = squares.mean(axis=(1, 2))
    skew = np.abs((squares * centred).mean(axis=(1, 2))) / (variance**1.5 + 1e-300)
    return np.asarray(np.sqrt(variance / (GROUPS - 1)) * (1 + WIDENING * np.maximum(skew - USUAL_SKEW, 0)))


def _best(values: np.ndarray, control: np.ndarray, runs: int, unseen: np.ndarray) -> np.ndarray:
    """The slope of each half's regression. Where runs show less than one molecule in one run would, it is near 1.

    It is 0 unless it clearly helps. If a few groups hold all the noise that is left, more may be unseen.
    """
    values, centred = (x - x.mean(axis=2, keepdims=True) for x in (values, control))
    prior = GROUPS / runs**2
    spread = (centred**2).mean(axis=2) + GROUPS * (_unexplained(control) + unseen / runs) + prior
    shared, noise = (centred * values).mean(axis=2) + prior, (values**2).mean(axis=2) + prior
    slopes = np.clip(shared / spread, 0, MOST_WEIGHT)
    left = (values - slopes[:, :, None] * centred) ** 2
    kurtosis = (left**2).mean(axis=2) / (left.mean(axis=2) + prior) ** 2
    doubt = np.maximum(kurtosis / USUAL_KURTOSIS, 1) ** TAILS
    return np.where(doubt * (noise - slopes * (2 * shared - slopes * spread)) <= (1 - LEAST_GAIN) * noise, slopes, 0.0)


def _unexplained(controls: np.ndarray) -> np.ndarray:
    """A control's mean is 0. If the runs' is not, they have missed rare firings, and their scatter says too little."""
    return np.maximum(controls.mean(axis=-2) ** 2 - CHANCE * controls.var(axis=-2) / controls.shape[-2], 0)
