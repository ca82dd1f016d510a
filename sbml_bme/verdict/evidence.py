"""What is known for and against one truncation's answer."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..moments.equations import Equations
from ..runtime.errors import listed
from ..solvers.bare_result import BareResult
from .inquiry import Inquiry
from .pilot import Measurement

SLIGHT = 1e-3  # of a variance; a steady state is searched for rare outcomes this small, which its spectrum would feel


@dataclass(frozen=True, eq=False)
class Evidence:
    """The arrays hold a share of the peak for each reported quantity."""

    inquiry: Inquiry
    solution: BareResult
    change: np.ndarray  # since the neighbouring step of its family; infinite without one
    earlier_change: np.ndarray | None  # the same for the step before

    @property
    def rtol(self) -> float:
        return self.inquiry.wishes.rtol

    @property
    def floor(self) -> float:
        return self.inquiry.wishes.floor

    @property
    def equations(self) -> Equations:
        assert self.solution.equations
        return self.solution.equations

    @property
    def lost(self) -> float:
        return float(np.max(self.solution.lost_probability))

    @cached_property
    def measured(self) -> Measurement:
        return self.inquiry.pilot.measure(self.solution, self.floor)

    @cached_property
    def has_no_rare_outcome(self) -> bool:
        """Known only of a steady state."""
        return (
            self.solution.times is None and not self.floor and not self.inquiry.rare.missed(self.solution, SLIGHT, 0, 0)
        )

    def worst_first(self, sizes: np.ndarray, limit: float) -> str:
        """The quantities whose size is over a limit."""
        return listed(self.solution.names[k] for k in np.argsort(-sizes, kind="stable") if sizes[k] > limit)


@dataclass(frozen=True)
class Objection:
    text: str
    runs: float = np.inf  # of the pilot, with which it may be lifted


def difference(a: BareResult, b: BareResult, floor: float = 0.0) -> np.ndarray:
    """For each reported quantity, the largest gap between two answers in its mean or SD, as a share of its peak."""
    (mean_a, variance_a, noise_a), (mean_b, variance_b, noise_b) = a.raw, b.raw
    sd_a, sd_b = (np.sqrt(np.maximum(variance, 0)) for variance in (variance_a, variance_b))
    # The zero closure subtracts nothing to get a mean, so even a tiny one has digits to compare.
    is_zero_closure = a.equations and a.equations.closes and a.equations.table.is_linear
    noise = 1e-6 * np.abs(mean_a).max(axis=0) + 1e-25 if is_zero_closure else a.mean_noise + b.mean_noise
    mean_gap = np.where(np.abs(mean_a - mean_b) > noise, np.abs(mean_a - mean_b), 0)
    sd_gap = np.where(np.abs(variance_a - variance_b) > np.minimum(noise_a + noise_b, 1e-3), np.abs(sd_a - sd_b), 0)
    shares = (
        mean_gap / (np.abs(mean_a).max(axis=0) + floor + 1e-100),
        sd_gap / (np.nan_to_num(sd_a).max(axis=0) + floor + 1e-100),
    )
    return np.minimum(np.maximum(*shares).max(axis=0), 1e6)
