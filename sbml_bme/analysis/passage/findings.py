"""What a method finds: the curve, and the fate of the cells in the long run. Each number comes with its error."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

POINTS = 101  # of a curve whose times were left out
LEAST_CHANCE = 1e-12  # a curve is not resolved below this: it is within the integrator's tolerance


@dataclass(frozen=True)
class Cohort:
    """A share of the cells, with the mean and the variance of a time among them."""

    chance: float = 0.0
    mean: float = 0.0
    variance: float = 0.0

    @staticmethod
    def of(chance: float, first: float, second: float, origin: float = 0.0) -> "Cohort":
        """From the sums over them of the time since an origin, and of its square."""
        if not chance > 0:
            return Cohort()
        return Cohort(chance, origin + first / chance, max(second / chance - (first / chance) ** 2, 0.0))

    @staticmethod
    def pooled(parts: Iterable["Cohort"]) -> "Cohort":
        parts = list(parts)
        if not (chance := sum(part.chance for part in parts)) > 0:
            return Cohort()
        mean = sum(part.chance / chance * part.mean for part in parts)
        variance = sum(part.chance / chance * (part.variance + (part.mean - mean) ** 2) for part in parts)
        return Cohort(chance, mean, max(variance, 0.0))

    @property
    def sd(self) -> float:
        return math.sqrt(self.variance)


@dataclass(frozen=True)
class Number:
    """NaN, with a `reason`, if it could not be found to the tolerance."""

    value: float = math.nan
    error: float = math.nan
    reason: str = ""


@dataclass(frozen=True)
class Fate:
    ever: Number
    mean: Number
    sd: Number
    method: str
    report: str = ""
    seen: Cohort = Cohort()  # the cells that were followed until they arrived
    span: float = 0.0  # a time by which most of those had
    is_cut_short: bool = False  # whether what is unknown may be so only because there were too many states
    has_strays: bool = False  # whether cells too few for a sample to see were carried outward, and not followed

    @staticmethod
    def unknown(reason: str, method: str) -> "Fate":
        nothing = Number(reason=reason)
        return Fate(nothing, nothing, nothing, method, is_cut_short=True)

    @property
    def numbers(self) -> dict[str, Number]:
        return {"ever": self.ever, "mean": self.mean, "sd": self.sd}

    @property
    def known(self) -> int:
        return sum(not number.reason for number in self.numbers.values())


@dataclass(frozen=True, eq=False)
class Curve:
    times: np.ndarray
    probability: np.ndarray
    error: float
    method: str
    report: str = ""
    problems: tuple[str, ...] = ()

    def is_within(self, rtol: float) -> bool:
        return self.error <= max(rtol * float(self.probability[-1]), LEAST_CHANCE)


def default_times(span: float, most: float = math.inf) -> np.ndarray:
    """From 0 to a round time that holds the span."""
    power = 10.0 ** math.floor(math.log10(span or 1.0))
    end = next(x * power for x in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if x * power >= span * (1 - 1e-12))
    return np.linspace(0, min(end, most), POINTS)
