"""Covariances over time from long Gillespie runs, which are recorded at even steps."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ...network.bare_network import BareNetwork
from ...network.timing.timeline import timeline, values_at
from ...runtime.budget import Budget
from ...sampling.gillespie import Sampler
from ...sampling.plain import Ensemble
from ...sampling.way import Runs
from ...solvers.bare_result import BareResult

PROBES = 100  # further records in a run, between its first steps
WINDOWS = 8  # in a run; more waste less on the way to the steady state, and fewer leave more runs to compare
GROUPS = 32  # of runs, whose spread gives the standard errors
BETWEEN = (3 - math.sqrt(5)) / 2  # of a step; a period that fits the steps fits this worst
FEW_STEPS = 16  # in a window, which are enough to see a drift
POINT = 2.5e-8  # seconds of counted work to transform one count
AT_ONCE = 2_000_000  # lags times frequencies


@dataclass(frozen=True, eq=False)
class Estimate:
    """A `Memory`, from covariances at even steps over a window of lags. Straight lines join the steps."""

    covariances: np.ndarray
    step: float
    levels_off: bool  # whether a part of them may last

    @property
    def steps(self) -> int:
        return self.covariances.shape[-1] - 1

    @property
    def lasting(self) -> np.ndarray:
        late = self.covariances[..., 3 * self.steps // 4 :].mean(axis=-1)
        return (late + np.swapaxes(late, -1, -2)) / 2 * self.levels_off

    @property
    def scales(self) -> tuple[float, float]:
        return 8 * self.step, self.steps * self.step

    def fading(self, lags: np.ndarray) -> np.ndarray:
        places = np.minimum(lags, 2 * self.steps * self.step) / self.step
        before = np.minimum(places.astype(int), self.steps - 1)
        left, right = self.covariances[..., before], self.covariances[..., before + 1]
        return np.where(places <= self.steps, left + (right - left) * (places - before) - self.lasting[..., None], 0.0)

    def spectra(self, frequencies: np.ndarray) -> np.ndarray:
        """The late half of the window, where only noise is left, is faded out. Counts jump, so tails go as omega^-2."""
        lags, highest = np.arange(self.steps + 1), math.pi / self.step
        taper = np.sin(np.pi * np.minimum(1 - lags / self.steps, 0.5)) ** 2 * np.where(lags, 1, 0.5)
        tapered = (self.covariances - self.lasting[..., None]) * taper
        angles = np.clip(frequencies, -highest, highest) * self.step
        pieces = np.array_split(angles, 1 + len(angles) * len(lags) // AT_ONCE)
        rows = tapered.reshape(-1, len(lags))
        later = np.hstack([rows @ np.cos(turns := np.outer(lags, x)) - 1j * (rows @ np.sin(turns)) for x in pieces])
        later = later.reshape(*tapered.shape[:-1], len(angles))
        shape = np.sinc(angles / 2 / np.pi) * highest / np.maximum(np.abs(frequencies), highest)
        return np.asarray((later + np.swapaxes(later, -2, -3).conj()) * self.step * shape**2)

    @property
    def coarser(self) -> Estimate:
        return replace(self, covariances=self.covariances[..., ::2], step=2 * self.step)

    @property
    def shorter(self) -> Estimate:
        return replace(self, covariances=self.covariances[..., : int(0.7 * self.steps)])


class Records:
    """Runs that start to be recorded at the time `settled`. More can be added."""

    def __init__(
        self,
        model: BareNetwork,
        weights: np.ndarray,
        settled: float,
        window: float,
        steps: int,
        seed: int,
        budget: Budget,
    ) -> None:
        self.window, self.steps, self._weights, self._budget = window, steps, weights, budget
        self._sizes = np.abs(weights).max(axis=1)  # a total in moles would be too small for single precision
        self._scaled = weights / self._sizes[:, None]
        times = settled + window / steps * np.arange(WINDOWS * steps)
        segments, extra = timeline(model, float(times[-1])), times[:PROBES] + BETWEEN * window / steps
        self._sampler, self._ends = (
            Sampler(model, segments, np.sort(np.append(extra, times)), seed, budget),
            Ensemble(len(model.species), 1),
        )
        self._empty = BareResult(model, None, self._ends, values_at(segments, times[-1:]), "")
        self._levels_off = bool(model.draws or (model.poisson_start and model.conservation_laws))
        # The ends of a record are faded out, or their jumps would add noise to the faint high frequencies.
        self._taper = np.sin(np.pi / 2 * np.minimum(np.arange(0.5, len(times)) / steps, 1)) ** 2
        self._taper *= self._taper[::-1]
        self._runs, self._origin = np.zeros(GROUPS), np.zeros(len(model.species))
        self._sums = np.zeros((GROUPS, len(weights)))
        self._powers = np.zeros((GROUPS, len(weights), len(weights), (WINDOWS + 1) * steps // 2 + 1), dtype=complex)
        self._drifts: list[np.ndarray] = []
        self._aliases: list[np.ndarray] = []

    @property
    def runs(self) -> int:
        return self._ends.runs

    def work_for(self, runs: float) -> float:
        """That of growing to this many."""
        more = max(runs - self.runs, 0)
        return self._sampler.work_for(more) + more * POINT * len(self._taper) * len(self._weights)

    def grow(self, runs: float, work: float) -> None:
        share = self._sampler.work_for(1) / self.work_for(self.runs + 1)
        for batch in self._sampler.batches(math.ceil(runs) - self.runs, work * (share if self.runs else 1)):
            self._add(batch)

    def _periodograms(self, x: np.ndarray) -> np.ndarray:
        """Of each pair of records. The padding keeps the window's lags from wrapping around."""
        from scipy import fft

        padded = np.zeros((*x.shape[:-1], len(self._taper) + self.steps), dtype=np.float32)
        np.multiply(x, self._taper, out=padded[..., : len(self._taper)], casting="same_kind")
        waves = fft.rfft(padded, overwrite_x=True)
        return np.asarray(waves[..., None, :].conj() * waves[..., None, :, :])

    def _add(self, batch: Runs) -> None:
        counts, first = batch.samples, self.runs
        if not first:
            self._origin = counts.mean(axis=(0, 1), dtype=float).round()
        x = np.zeros((len(counts), len(self._weights), counts.shape[1]))
        for k, i in np.argwhere(self._weights):
            x[:, k] += self._scaled[k, i] * (counts[..., i] - self._origin[i])
        between = x[..., 1 : 2 * PROBES : 2].copy()
        x[..., PROBES : 2 * PROBES] = x[..., : 2 * PROBES : 2].copy()
        x = x[..., PROBES:]
        later = between, x[..., 1 : PROBES + 1], x[..., 2 : PROBES + 2]
        self._aliases.append(np.stack([((y - x[..., :PROBES]) ** 2).mean(axis=-1) / 2 for y in later], axis=1))
        powers, means = self._periodograms(x), x @ self._taper / self._taper.sum()
        for k in range(min(len(x), GROUPS)):
            group, own = (first + k) % GROUPS, slice(k, None, GROUPS)
            self._powers[group] += powers[own].sum(axis=0)
            self._sums[group] += means[own].sum(axis=0)
            self._runs[group] += len(means[own])
        few = x[..., :: self.steps // FEW_STEPS]
        early, late = np.split(np.hstack([few, few * few]), 2, axis=-1)
        self._drifts.append((late - early).mean(axis=-1))
        self._ends.add(Runs(batch.states[:, -1:].copy(), batch.highest, batch.firings))
        self._budget.check(POINT * x.size)

    @property
    def ends(self) -> BareResult:
        """The steady state, as the runs' last counts give it."""
        return replace(self._empty)

    @property
    def drift(self) -> float:
        """By how many standard errors the means or squares differ between the halves of the runs."""
        drifts = np.vstack(self._drifts)
        return float(np.max(np.abs(drifts.mean(axis=0)) / (drifts.std(axis=0) + 1e-300)) * math.sqrt(len(drifts)))

    @property
    def aliased(self) -> tuple[np.ndarray, np.ndarray]:
        """The variance of an oscillation that hides by keeping in step with the records, and its standard error.

        Counts then change more over part of a step than the whole steps suggest, even with what fades at once.
        """
        part, one, two = np.vstack(self._aliases).transpose(1, 0, 2) * self._sizes**2
        at_once = (2 * one - two) * ((2 * one - two).mean(axis=0) > 0)
        excess = part - BETWEEN * one - (1 - BETWEEN) * at_once
        return excess.mean(axis=0), excess.std(axis=0) / math.sqrt(len(excess))

    def estimates(self) -> tuple[Estimate, Estimate]:
        """From all runs; and, along a first axis, from all but each group in turn."""
        length = len(self._taper) + self.steps
        lagged, overlap = (
            np.fft.irfft(x)[..., : self.steps + 1]
            for x in (self._powers, np.abs(np.fft.rfft(self._taper, length)) ** 2)
        )
        runs, sums, products = (
            np.concatenate([x.sum(axis=0)[None], x.sum(axis=0) - x]) for x in (self._runs, self._sums, lagged)
        )
        means = sums / runs[:, None]
        found = products / overlap / runs[:, None, None, None] - (means[:, :, None] * means[:, None, :])[..., None]
        found *= np.outer(self._sizes, self._sizes)[..., None]
        step = self.window / self.steps
        return Estimate(found[0], step, self._levels_off), Estimate(found[1:], step, self._levels_off)
