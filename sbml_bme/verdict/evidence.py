"""What is known for and against one truncation's answer."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..moments.equations import Equations
from ..runtime.errors import listed
from ..solvers.bare_result import BareResult, quantities
from .basins import Basins
from .pilot import Pilot
from .rare.outcomes import RareOutcomes
from .solve_task import SolveTask


@dataclass(frozen=True, eq=False)
class Evidence:
    """The arrays hold a share of the peak for each reported quantity."""

    task: SolveTask
    solution: BareResult
    rtol: float
    atol: float
    pilot: Pilot
    basins: Basins
    rare: RareOutcomes
    change: np.ndarray  # since the neighbouring step of its family; infinite without one
    earlier_change: np.ndarray | None  # the same for the step before

    @property
    def equations(self) -> Equations:
        assert self.solution.equations
        return self.solution.equations

    @property
    def lost(self) -> float:
        return float(np.max(self.solution.lost_probability))

    @property
    def floor(self) -> float:
        """What is added to each peak, so that a share `rtol` of it also allows for `atol`."""
        return self.atol / self.rtol

    @cached_property
    def excess(self) -> np.ndarray:
        """How far the answer is beyond the pilot's sampling error."""
        return self.by_name(self.pilot.excess(self.solution, self.floor), 0.0)

    @cached_property
    def sampled_error(self) -> np.ndarray:
        """The error as the pilot alone shows it."""
        return self.for_totals(self.pilot.bound(self.solution, self.rtol, self.floor))

    def for_totals(self, errors: np.ndarray) -> np.ndarray:
        """From each species' error, that of each reported quantity. A total is as good as its worst species."""
        totals = quantities(self.task.model).items()
        known = {name: max(errors[list(total.weights)], default=0) for name, total in totals}
        return np.array([known.get(name, math.inf) for name in self.solution.names])

    def by_name(self, by_species: np.ndarray, otherwise: float) -> np.ndarray:
        known = dict(zip(self.task.model.species, by_species.tolist(), strict=True))
        return np.array([known.get(name, otherwise) for name in self.solution.names])

    def worst_first(self, sizes: np.ndarray, limit: float) -> str:
        """The quantities whose size is over a limit."""
        return listed(self.solution.names[k] for k in np.argsort(-sizes, kind="stable") if sizes[k] > limit)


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
