"""What a user can choose about a fit."""

import numbers
from dataclasses import dataclass

from ..moments.equations import Truncation
from ..runtime.budget import Budget
from ..runtime.errors import ModelError, unknown
from .likelihoods.detection import Efficiency

MOMENTS, DISTRIBUTION = "moments", "distribution"  # the likelihoods
TO_DISTRIBUTION = 'likelihood="distribution" (--likelihood distribution)'


@dataclass(frozen=True)
class Settings:
    efficiency: Efficiency = None
    replicate_cv: float | None = None
    starts: int | None = None
    seed: int = 0
    truncation: Truncation | None = None  # the user's, which is checked but never replaced
    time_budget: float | None = None  # for each check of the truncation or of the caps
    likelihood: str = MOMENTS

    def __post_init__(self) -> None:
        if self.likelihood not in (MOMENTS, DISTRIBUTION):
            raise ModelError(unknown("likelihood", self.likelihood, (MOMENTS, DISTRIBUTION)))
        if self.truncation and self.likelihood != MOMENTS:
            raise ModelError("Whole distributions come from the master equation, so leave out order and closure.")
        for name, value, least in (("starts", 1 if self.starts is None else self.starts, 1), ("seed", self.seed, 0)):
            if not isinstance(value, numbers.Integral) or value < least or (least and value > 100_000):
                raise ModelError(f"{name} must be a whole number from {least}{' to 100,000' * least}, not {value!r}.")
        if not (
            self.replicate_cv is None or (isinstance(self.replicate_cv, numbers.Real) and 0 <= self.replicate_cv < 1)
        ):
            raise ModelError(f"replicate_cv is a share of the mean, from 0 to below 1, not {self.replicate_cv!r}.")
        Budget.of(self.time_budget)
