"""Covariances over time as the response of linear equations, dy/dt = J y, to a start."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ...runtime.budget import Budget
from ...runtime.errors import SolverError
from .krylov import SLOWEST, fastest_rate, reduced
from .question import fading_times

FORGOTTEN = 1e4  # times the longest time scale; nothing is left by then, even of a long chain of equal steps
TERMS = 12  # of Taylor's series, over a step that is short enough for them to reach rounding
AT_ONCE = 4_096  # lags or frequencies


@dataclass(frozen=True, eq=False)
class Response:
    """The modes that decay, in Schur's form, and what each readout keeps of those that do not."""

    matrix: np.ndarray
    start: np.ndarray
    readouts: np.ndarray
    frozen: np.ndarray

    @staticmethod
    def of(matrix: sparse.csr_array, start: np.ndarray, readouts: np.ndarray, budget: Budget) -> Response:
        from scipy.linalg import schur, solve_sylvester

        if not (start.any() and (least := SLOWEST * fastest_rate(matrix))):
            return Response(np.zeros((0, 0)), start[:0], readouts[:, :0], readouts @ start)
        small, start, readouts = reduced(matrix, start, readouts, budget)
        try:
            form, vectors, n = schur(small, sort=lambda real, _: real < -least)
        except (np.linalg.LinAlgError, ValueError):
            raise SolverError("Its linearised equations could not be split into modes.") from None
        whole, start, readouts = readouts @ start, vectors.T @ start, readouts @ vectors
        decaying = start[:n]
        if 0 < n < len(start):
            decaying = decaying + solve_sylvester(form[:n, :n], -form[n:, n:], form[:n, n:]) @ start[n:]
        frozen = whole - readouts[:, :n] @ decaying if n < len(start) else 0 * whole
        return Response(form[:n, :n], decaying, readouts[:, :n], frozen)

    @cached_property
    def rates(self) -> np.ndarray:
        return -self.matrix.diagonal()

    @cached_property
    def _norm(self) -> float:
        return float(np.abs(self.matrix).sum(axis=0).max(initial=0))

    def at(self, lags: np.ndarray) -> np.ndarray:
        """By readout and lag. A lag is a few of the steps h, 2h, 4h, ... and a remainder."""
        if not len(self.start) or not lags.any():
            return np.outer(self.readouts @ self.start, np.ones(len(lags)))
        h = 0.25 / self._norm
        steps, left = np.divmod(np.minimum(lags, FORGOTTEN / self.rates.min()), h)
        y, eye = self.start[:, None], np.eye(len(self.start))
        growth = eye
        for k in range(TERMS, 0, -1):
            y = self.start[:, None] + self.matrix @ y * (left / k)
            growth = (k > 1) * eye + self.matrix @ growth * (h / k)
        # Squaring exp(hJ) - 1, and not exp(hJ), keeps the digits of the slow modes.
        while steps.any():
            steps, is_odd = np.divmod(steps, 2)
            y = y + growth @ y * is_odd
            growth = 2 * growth + growth @ growth
        return np.asarray(self.readouts @ y)

    @cached_property
    def _triangular(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        from scipy.linalg import schur

        form, vectors = schur(self.matrix, "complex")
        return form, vectors.conj().T @ self.start, self.readouts @ vectors

    def transform(self, frequencies: np.ndarray, is_high: np.ndarray) -> np.ndarray:
        """c (i omega - J)^-1 b, by readout and frequency.

        At a high frequency it is without c b / (i omega), which lags of the other sign cancel, and whose rounding
        would swamp the rest.
        """
        if not len(self.start):
            return np.zeros((len(self.readouts), len(frequencies)), dtype=complex)
        (form, start, readouts), s = self._triangular, 1j * frequencies
        y, gaps = np.empty((len(start), len(s)), dtype=complex), s - form.diagonal()[:, None]
        for k in reversed(range(len(start))):
            y[k] = (start[k] + form[k, k + 1 :] @ y[k + 1 :]) / gaps[k]
        return np.where(is_high, readouts @ form @ y / np.where(is_high, s, 1), readouts @ y)


@dataclass(frozen=True, eq=False)
class Responses:
    """A `Memory`. Each kind of cell has a weight, and a response to each quantity."""

    kinds: Sequence[tuple[float, Sequence[Response]]]
    between: np.ndarray  # covariances that are known to last
    fastest: float  # of the rates in the equations

    @cached_property
    def frozen(self) -> np.ndarray:
        """What the equations keep for ever, as far as rounding lets one tell."""
        return np.sum([[weight * one.frozen for one in own] for weight, own in self.kinds], axis=0)

    @property
    def lasting(self) -> np.ndarray:
        return self.between + self.frozen

    @cached_property
    def scales(self) -> tuple[float, float]:
        rates = np.concatenate([one.rates for _, own in self.kinds for one in own])
        return (1 / max(rates.max(), self.fastest), 1 / rates.min()) if len(rates) else (1.0, 1.0)

    def fading(self, lags: np.ndarray) -> np.ndarray:
        pieces = np.array_split(lags, 1 + len(lags) // AT_ONCE)
        found = [sum(weight * np.array([one.at(x) for one in own]) for weight, own in self.kinds) for x in pieces]
        return np.concatenate(found, axis=-1)

    def spectra(self, frequencies: np.ndarray) -> np.ndarray:
        pieces = np.array_split(frequencies, 1 + len(frequencies) // AT_ONCE)
        return np.concatenate([self._spectra(x) for x in pieces], axis=-1)

    def _spectra(self, frequencies: np.ndarray) -> np.ndarray:
        is_high = np.abs(frequencies) * self.scales[0] > 1
        later = np.sum([[w * one.transform(frequencies, is_high) for one in own] for w, own in self.kinds], axis=0)
        return np.asarray(later + later.transpose(1, 0, 2).conj())

    @cached_property
    def duration(self) -> float:
        """The longest time that matters: to the correlations, or to the spectrum at 0, where faint modes count."""
        moments = np.zeros((2, len(self.between)))
        for weight, own in self.kinds:
            for k, one in enumerate(own):
                once = np.linalg.solve(one.matrix, one.start)
                moments[:, k] += weight * (np.array([once, np.linalg.solve(one.matrix, once)]) @ one.readouts[k])
        mean_lag = np.abs(moments[1]) / (np.abs(moments[0]) + 1e-300)
        return min(max(fading_times(self)[1] / -math.log(0.01), mean_lag.max()), 30 * self.scales[1])

    @property
    def rounding(self) -> float:
        """The error that the rounding of the fastest rates leaves in the slowest."""
        most = 4 * np.finfo(float).eps * self.fastest
        return most * (self.scales[1] if most * self.scales[1] < 1e-8 else self.duration)
