"""How much replicates differ beyond their sampling error, from their gaps to each other and never to the model."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .statistics import Measured, factors

ROUNDS = 50  # of Fisher scoring, which usually takes under ten


@dataclass(frozen=True, eq=False)
class Variation:
    """A covariance that adds to the sampling one: a sum of known patterns, each with a size."""

    patterns: np.ndarray
    sizes: np.ndarray  # squared coefficients of variation
    doubt: np.ndarray  # the covariance of those sizes, as estimates
    contrasts: np.ndarray  # columns that compare replicates, in which any model's prediction cancels

    @property
    def covariance(self) -> np.ndarray | float:
        return np.tensordot(self.sizes, self.patterns, 1) if self.sizes.any() else 0.0

    def about(self, measured: Measured, expected: np.ndarray) -> "Variation":
        """With patterns that follow a model's statistics. Those that follow the data's own noise bias a fit low."""
        return replace(self, patterns=_patterns(measured, expected)) if self.sizes.any() else self

    @property
    def cv(self) -> float:
        """Of one replicate's mean at one time."""
        return math.sqrt(self.sizes[:2].sum())

    def freedom(self, weights: np.ndarray, variance: float) -> float:
        """Satterthwaite's degrees of freedom for an estimate that weighs the statistics so, and has this variance."""
        if not self.doubt.any():
            return math.inf
        slopes = self.patterns @ weights @ weights
        return max(2 * variance**2 / (slopes @ self.doubt @ slopes + 1e-300), 1.0)


def variation_of(measured: Measured, cv: float | None) -> Variation:
    """Estimated by restricted maximum likelihood, unless the user gives its size."""
    contrasts, sizes, doubt = _contrasts(measured), np.zeros(3), np.zeros((3, 3))
    if cv == 0 or (cv is None and not contrasts.size):
        return Variation(np.zeros((3, 0, 0)), sizes, doubt, contrasts)
    same = _same(measured)
    pooled = np.bincount(same, measured.sizes * measured.values) / np.bincount(same, measured.sizes)
    patterns = _patterns(measured, pooled[same])
    if cv:
        return Variation(patterns, cv**2 * np.array([0.5, 0.5, 1]), doubt, contrasts)
    from scipy.optimize import nnls

    gaps, sampling = contrasts.T @ measured.values, contrasts.T @ (measured.scatter() @ contrasts)
    parts = contrasts.T @ patterns @ contrasts
    for _ in range(ROUNDS):
        whiten = np.linalg.inv(np.linalg.cholesky(sampling + np.tensordot(sizes, parts, 1)))
        design = (whiten @ parts @ whiten.T).reshape(3, -1).T
        excess = whiten @ (np.outer(gaps, gaps) - sampling) @ whiten.T
        step = nnls(design, excess.ravel())[0] - sizes
        if np.linalg.norm(design @ step) < 1e-3:
            break
        sizes = sizes + step * (0.7 if sizes.any() else 1)
    found = np.linalg.norm(design, axis=0) * sizes > 1e-2
    doubt[np.ix_(found, found)] = 2 * np.linalg.pinv(design[:, found].T @ design[:, found])
    return Variation(patterns, sizes * found, doubt, contrasts)


def _same(measured: Measured) -> np.ndarray:
    """For each entry, a number that it shares with the same statistic of the other replicates."""
    kinds = measured.places[1]
    return np.asarray(np.unique(measured.groups * (kinds.max() + 1) + kinds, return_inverse=True)[1])


def _contrasts(measured: Measured) -> np.ndarray:
    same = _same(measured)
    firsts = np.unique(same, return_index=True)[1][same]
    later = np.flatnonzero(firsts != np.arange(len(same)))
    contrasts = np.zeros((len(same), len(later)))
    contrasts[later, np.arange(len(later))], contrasts[firsts[later], np.arange(len(later))] = 1, -1
    return contrasts


def _patterns(measured: Measured, expected: np.ndarray) -> np.ndarray:
    """Counts scaled by a factor for each replicate; by another for each sample; and a wider or narrower sample."""
    (samples, kinds), size = measured.places, len(measured.cells.names)
    left, right = (own[kinds] for own in factors(size))
    is_mean, means = kinds < size, np.zeros((samples.max() + 1, size))
    means[samples[is_mean], kinds[is_mean]] = expected[is_mean]
    # As with a detection efficiency, the factor scales a variance only beyond its Poisson part.
    half = np.where(is_mean, expected / 2, expected - (left == right) * means[samples, left] / 2)
    slopes = half[:, None] * (np.eye(size)[left] + np.eye(size)[right])
    labels = np.unique([sample.replicate for sample in measured.cells.samples], return_inverse=True)[1][samples]
    scaled = slopes @ slopes.T
    return np.array(
        [scaled * (labels[:, None] == labels), scaled * (samples[:, None] == samples), np.diag(~is_mean * expected**2)]
    )
