"""Gillespie runs, each of which stops when it arrives, and the errors of what they show."""

import math

import numpy as np

from ...network.timing.timeline import timeline
from ...runtime.budget import Budget
from ...runtime.errors import BudgetError
from ...sampling.gillespie import Sampler
from .hopeless import are_hopeless
from .question import Question
from .watching import NEVER, WHEN, timed

TAIL = 30  # the longest times, from which the power of the tail is judged; more would reach into the bulk


class Sample:
    """Runs up to a horizon. Those that are `open` there may still arrive."""

    def __init__(self, question: Question, horizon: float, seed: int, budget: Budget) -> None:
        model = timed(question.model, question.condition, question.escape)
        self.question, self.horizon, self._when = question, horizon, model.state.index(WHEN)
        self.sampler = Sampler(model, timeline(model, horizon), np.array([horizon]), seed, budget)
        self.arrivals, self.runs, self.open = np.empty(0), 0, 0
        self.highest = np.zeros(len(question.model.species))

    def grow(self, runs: int, work: float) -> bool:
        """To this many runs in all. Gives whether the work sufficed."""
        found = [self.arrivals]
        try:
            for batch in self.sampler.batches(runs - self.runs, work):
                arrivals, open_ = self._outcomes(batch.states[:, 0])
                found.append(arrivals)
                self.runs, self.open = self.runs + len(batch.states), self.open + open_
                self.highest = np.maximum(self.highest, batch.highest[: len(self.highest)])
        except BudgetError:
            pass
        self.arrivals = np.sort(np.concatenate(found))
        return self.runs >= runs

    def _outcomes(self, states: np.ndarray) -> tuple[np.ndarray, int]:
        """The times of arrival, and how many runs are open."""
        question, when, last = self.question, states[:, self._when], self.question.last_stretch
        counts = states[(when < 0) & (when != NEVER), : len(question.model.species)]
        last = last if last and last.start <= self.horizon else None
        return when[when >= 0], int((~are_hopeless(question.model, question.condition, counts, last)).sum())

    def chance_error(self, count: int) -> float:
        """Two standard errors. Where there was no run of a kind, that kind may have a chance of 3 in n."""
        return min(max(2 * math.sqrt(count * (self.runs - count) / self.runs), 3) / self.runs, 1.0)

    def curve_error(self, times: np.ndarray) -> float:
        counts = self.arrivals.searchsorted(times, "right")
        return self.chance_error(int(counts[np.abs(counts - self.runs / 2).argmin()]))

    def time_errors(self) -> tuple[float, float]:
        """Two standard errors of the mean and the SD."""
        deviations, count = self.arrivals - self.arrivals.mean(), len(self.arrivals)
        if self.arrivals[0] == self.arrivals[-1]:
            return 0.0, 0.0
        sd = float(deviations.std())
        return 2 * sd / math.sqrt(count), sd * float(((deviations / sd) ** 2).std()) / math.sqrt(count)

    @property
    def tail_power(self) -> float:
        """Hill's estimate of the a in P(time > t) ~ t^-a. It is high if the tail is no power at all."""
        longest = self.arrivals[-min(TAIL, len(self.arrivals) // 10) - 1 :]
        if not len(longest) or longest[-1] == longest[0]:
            return math.inf
        return 1 / float(np.log(longest[1:] / longest[0]).mean()) if longest[0] > 0 else 0.0
