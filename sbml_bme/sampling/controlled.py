"""Means and variances with the noise that their control variates share taken out. Runs stream into sums."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .controls import GROUPS, Controls
from .plain import KeptRuns
from .way import Runs, Sums

KEPT_VALUES = 10_000_000
MOST_WEIGHT = 1.2  # of a control; a larger one comes from an outlier
SHARES = (1, 0.6, 0.3, 0)  # of Y^2 - V beside Y, in the controls that a variance has to choose from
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
        (powers, products, integrals), size, species = self._sums, self.runs / GROUPS, self._species
        weights = self._controls.weights
        with np.errstate(all="ignore"):
            (x, xx), (y, yy) = powers.transpose(2, 3, 1, 5, 0, 4).reshape(2, 2, len(weights), GROUPS, -1) / size
            v = self._controls.variances(integrals.transpose(3, 0, 1, 2).reshape(GROUPS, *integrals.shape[1:3]) / size)
            totals = weights[:, None, :, species:]
            own_v = np.concatenate([np.einsum("tgii->tgi", v), (totals * (v @ totals)).sum(axis=2)], axis=2)
            shift, mean_error, _ = _controlled(x, y[None], self.runs)
            squares = xx - 2 * shift[:, None] * x + shift[:, None] ** 2
            # The square of a count of 0 or 1 is that count, so Y also tells of a variance.
            mixes = np.stack([share * (yy - own_v) + (1 - share) * y for share in SHARES])
            variance, variance_error, used = _controlled(squares, mixes, self.runs)
            plain, shared = products.transpose(2, 0, 1, 3, 4) / (self.runs / 2)
            shared = np.nan_to_num(
                shared - np.stack([v[:, half::2].mean(axis=1) for half in range(2)]), posinf=0, neginf=0
            )
        roots, centre = np.sqrt(np.minimum(np.tensordot(SHARES, used[..., :species], (0, 1)), 1)), shift[:, :species]
        covariance = (plain - roots[..., None] * roots[..., None, :] * shared).mean(axis=0)
        cross = x[..., :species].mean(axis=1)[:, :, None] * centre[:, None, :]
        covariance += centre[:, :, None] * centre[:, None, :] - cross - cross.transpose(0, 2, 1)
        variance = np.maximum(variance + mean_error**2, 0)  # about an estimated mean, it comes out that much too small
        sds = np.sqrt(variance[:, :species])
        covariance = np.clip(covariance, -(most := sds[:, :, None] * sds[:, None, :]), most)
        np.einsum("tii->ti", covariance)[:] = variance[:, :species]
        mean = np.einsum("ti,tiq->tq", self._controls.origin, weights) + shift
        plain_errors = x.std(axis=1, ddof=1) / GROUPS**0.5, squares.std(axis=1, ddof=1) / GROUPS**0.5
        return Estimates(mean, variance, mean_error, variance_error, covariance, plain_errors)


def _controlled(values: np.ndarray, controls: np.ndarray, runs: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean of values by time, group and quantity, its standard error, and each control's weight in each half.

    Each half of the groups takes the weights that are best for the other, which keeps the mean free of bias.
    """
    controls = np.where(np.abs(controls).max(axis=2, keepdims=True) < 1e100, controls, 0.0)
    weights = np.stack([_best(values[:, other::2], controls[:, :, other::2], runs) for other in (1, 0)])
    taken = (controls * np.tile(weights.transpose(1, 2, 0, 3), (1, 1, GROUPS // 2, 1))).sum(axis=0)
    found = values - taken
    return found.mean(axis=1), np.sqrt(found.var(axis=1, ddof=1) / GROUPS + _unexplained(taken) / 4), weights


def _best(values: np.ndarray, controls: np.ndarray, runs: int) -> np.ndarray:
    """The one control that leaves least noise gets its regression's slope, and the others none.

    Where the runs show less than one molecule in one run would, that is the first, and its slope stays near 1.
    """
    centred, prior = controls - controls.mean(axis=2, keepdims=True), GROUPS / runs**2
    spread = (centred**2).mean(axis=2) + GROUPS * _unexplained(controls) + prior
    shared = (centred * values).mean(axis=2) + prior
    slopes = np.clip(shared / spread, 0, MOST_WEIGHT)
    return slopes * (
        np.arange(len(controls))[:, None, None] == np.argmax(slopes * (2 * shared - slopes * spread), axis=0)
    )


def _unexplained(controls: np.ndarray) -> np.ndarray:
    """A control's mean is 0. If the runs' is not, they have missed rare firings, and their scatter says too little."""
    return np.maximum(controls.mean(axis=-2) ** 2 - CHANCE * controls.var(axis=-2) / controls.shape[-2], 0)
