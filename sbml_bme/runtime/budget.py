"""Limits on time and memory."""

import math
import time
from dataclasses import dataclass, field

from .errors import BudgetError, ModelError
from .machine import default_memory


@dataclass(frozen=True)
class Budget:
    seconds: float = math.inf
    memory: float = field(default_factory=default_memory)
    started: float = field(default_factory=time.monotonic)

    @staticmethod
    def of(seconds: float | None = None, memory: float | None = None) -> "Budget":
        for name, limit in (("time budget", seconds), ("memory limit", memory)):
            if limit is not None and not limit > 0:
                raise ModelError(f"The {name} must be above 0, not {limit}.")
        return Budget(seconds or math.inf, memory or default_memory())

    @property
    def fraction_spent(self) -> float:
        return (time.monotonic() - self.started) / self.seconds

    def check(self) -> None:
        if self.fraction_spent > 1:
            raise BudgetError(f"The time budget of {self.seconds:g} s ran out. Raise time_budget (--time-budget).")
