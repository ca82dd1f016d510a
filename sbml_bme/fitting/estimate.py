"""What a fit finds, by either likelihood."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..network.bare_network import BareNetwork
from .data.cells import Cells, Sample
from .search.descent import Objective, Optimum
from .search.profiles import Profile
from .verdict.checks import Finding, Misfit


class Residual(NamedTuple):
    sample: Sample
    quantity: str
    statistic: str
    observed: float
    expected: float
    error: float  # the standard error of the gap between those two

    @property
    def size(self) -> float:
        return (self.observed - self.expected) / self.error


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """The numbers of a fit, without the views that `Fit` adds for users."""

    model: BareNetwork
    cells: Cells
    kind: str  # of the likelihood, as the user names it
    likelihood: Objective
    best: Optimum
    profiles: Sequence[Profile]
    misfit: Misfit
    replicate_cv: float
    log_likelihood: float
    residuals: Sequence[Residual]
    findings: Sequence[Finding]
    simulated: Sequence[np.ndarray | None] = ()  # by moments: cells of the model, for each group of samples
    histograms: Sequence[Sequence[np.ndarray]] = ()  # by distributions: for each sample and measured quantity
    is_converged: bool = False  # whether the starts agree
    is_interrupted: bool = False

    @property
    def values(self) -> dict[str, float]:
        bounds, values = self.likelihood.unknowns.bounds, self.likelihood.unknowns.values(self.best.point)
        return {name: min(max(values[name], low), high) for name, (low, high) in bounds.items()}

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        return {
            name: (
                low if p.ends[0] is None else math.exp(p.ends[0]),
                high if p.ends[1] is None else math.exp(p.ends[1]),
            )
            for p, (name, (low, high)) in zip(self.profiles, self.likelihood.unknowns.bounds.items(), strict=True)
        }

    @property
    def problems(self) -> tuple[str, ...]:
        return tuple(text for text, is_problem in self.findings if is_problem)

    @property
    def aic(self) -> float:
        return 2 * (len(self.best.point) - self.log_likelihood)
