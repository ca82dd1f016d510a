"""Limits on time and memory."""

import math
import threading
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

from .clock import clock
from .errors import BudgetError, ModelError
from .machine import default_memory

_MORE = "Raise time_budget (--time-budget)."

# Ctrl-C reaches only the main thread, which sets this for the work that it has given to others.
called_off: ContextVar[threading.Event | None] = ContextVar("called_off", default=None)


@dataclass
class Meter:
    """Work that has been done, counted in the seconds that it takes on a reference machine."""

    work: float = 0.0


class WorkError(BudgetError):
    """The counted work has reached its allowance. Unlike the clock, that happens at the same point on any machine."""


@dataclass(frozen=True)
class Budget:
    seconds: float = math.inf
    memory: float = field(default_factory=default_memory)
    started: float = field(default_factory=clock)
    meter: Meter = field(default_factory=Meter)
    allowance: float = math.inf  # the meter's reading at which to stop

    @staticmethod
    def of(seconds: float | None = None, memory: float | None = None) -> "Budget":
        for name, limit in (("time budget", seconds), ("memory limit", memory)):
            if limit is not None and not limit > 0:
                raise ModelError(f"The {name} must be above 0, not {limit}.")
        return Budget(seconds or math.inf, memory or default_memory())

    @property
    def fraction_spent(self) -> float:
        return (clock() - self.started) / self.seconds

    @property
    def work_left(self) -> float:
        return self.allowance - self.meter.work

    def allowing(self, work: float) -> "Budget":
        """The same budget, with at most this much more work."""
        return replace(self, allowance=min(self.allowance, self.meter.work + work))

    def renewed(self) -> "Budget":
        """The same limits, counted from now."""
        return Budget(self.seconds, self.memory)

    def check(self, work: float = 0.0) -> None:
        """Count some work, and stop if a limit is reached."""
        self.meter.work += work
        if (signal := called_off.get()) and signal.is_set():
            raise KeyboardInterrupt
        if self.work_left < 0:
            raise WorkError(f"The work that a time budget of {self.seconds:g} s allows is done. {_MORE}")
        if self.fraction_spent > 1:
            raise BudgetError(f"The time budget of {self.seconds:g} s ran out on the clock. {_MORE}")
