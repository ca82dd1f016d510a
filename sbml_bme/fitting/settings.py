"""What a user can choose about a fit."""

import numbers
from dataclasses import dataclass

from ..moments.equations import Truncation
from ..runtime.budget import Budget
from ..runtime.errors import ModelError
from .likelihoods.detection import Efficiency


@dataclass(frozen=True)
class Settings:
    efficiency: Efficiency = None
    replicate_cv: float | None = None
    starts: int | None = None
    seed: int = 0
    truncation: Truncation | None = None  # the user's, which is checked but never replaced
    time_budget: float | None = None  # for each check of the truncation

    def __post_init__(self) -> None:
        for name, value, least in (("starts", 1 if self.starts is None else self.starts, 1), ("seed", self.seed, 0)):
            if not isinstance(value, numbers.Integral) or value < least or (least and value > 100_000):
                raise ModelError(f"{name} must be a whole number from {least}{' to 100,000' * least}, not {value!r}.")
        if not (
            self.replicate_cv is None or (isinstance(self.replicate_cv, numbers.Real) and 0 <= self.replicate_cv < 1)
        ):
            raise ModelError(f"replicate_cv is a share of the mean, from 0 to below 1, not {self.replicate_cv!r}.")
        Budget.of(self.time_budget)
