"""First passage from Gillespie runs, each of which stops when it arrives."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...network.timing.timeline import timeline
from ...runtime.budget import Budget
from ...runtime.errors import BudgetError, ModelError
from ...runtime.progress import progress
from ...sampling.ensembles import FEWEST_RUNS
from ...sampling.gillespie import Sampler
from .findings import Cohort, Curve, Fate, Number
from .hopeless import are_hopeless
from .question import Question
from .traps import far_states
from .watching import NEVER, WHEN, timed

PILOT, PILOT_WORK = 200, 0.05  # runs that look for the horizon, and the share of the work that each try may take
LONGER, HORIZONS = 4, 30  # by what factor, and how often, the horizon moves on
RESTARTS = 3  # of the whole sample, after a run outlasted the horizon
FEWEST_ARRIVALS = 100  # before standard errors are believed
MOST_RUNS = 10_000_000  # their times are kept
TAIL = 30  # the longest times, from which the power of the tail is judged
LEAST_POWERS = 2.0, 3.0  # of the tail, for a mean and an SD; each is one more than they need in order to exist
_MORE = "Raise time_budget (--time-budget)"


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
                arrivals, open_ = self.outcomes(batch.states[:, 0])
                found.append(arrivals)
                self.runs, self.open = self.runs + len(batch.states), self.open + open_
                self.highest = np.maximum(self.highest, batch.highest[: len(self.highest)])
        except BudgetError:
            pass
        self.arrivals = np.sort(np.concatenate(found))
        return self.runs >= runs

    def outcomes(self, states: np.ndarray) -> tuple[np.ndarray, int]:
        """The times of arrival, and how many runs are open."""
        question, when, last = self.question, states[:, self._when], self.question.last_stretch
        counts = states[(when < 0) & (when != NEVER), : len(question.model.species)]
        last = last if last and last.start <= self.horizon else None
        return when[when >= 0], int((~are_hopeless(question.model, question.condition, counts, last)).sum())

    def chance_error(self, count: int) -> float:
        """Two standard errors. Where there was no run of a kind, that kind may have a chance of 3 in n."""
        return max(2 * math.sqrt(count * (self.runs - count) / self.runs), 3) / self.runs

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
        if longest[-1] == longest[0]:
            return math.inf
        return 1 / float(np.log(longest[1:] / longest[0]).mean()) if longest[0] > 0 else 0.0


@dataclass(eq=False)
class Runs:
    question: Question
    times: np.ndarray | None
    rtol: float
    runs: int | None  # None: as many as the tolerance takes
    seed: int
    budget: Budget

    @cached_property
    def _pilot(self) -> Sample:
        """Runs that have all ended, if some horizon within reach lets them. Otherwise those up to the last time."""
        work, least = PILOT_WORK * self.budget.work_left, 0.0 if self.times is None else float(self.times[-1])
        first = best = self._sample(least or self.question.first_wait, 1)
        if not first.grow(PILOT, 4 * work):
            return first
        for _ in range(HORIZONS):
            if not best.open or best.sampler.work_for(PILOT) > work / LONGER:
                break
            try:
                later = self._sample(LONGER * best.horizon, 1)
            except ModelError:  # such as too many switches
                break
            if not later.grow(PILOT, work):
                break
            best = later
        if best.open and self.times is None and len(best.arrivals):
            first = self._sample(float(np.quantile(best.arrivals, 0.95)) or first.horizon, 1)
            first.grow(PILOT, work)
        return first if best.open and (self.times is not None or len(best.arrivals)) else best

    def _sample(self, horizon: float, stream: int) -> Sample:
        return Sample(self.question, horizon, 2 * self.seed + stream, self.budget)

    @property
    def cost(self) -> float:
        """The counted work that it foresees."""
        pilot = self._pilot
        return pilot.sampler.work_for(self._needed(pilot, not pilot.open)) if pilot.runs == PILOT else math.inf

    @property
    def sees_the_end(self) -> bool:
        return self._pilot.runs == PILOT and not self._pilot.open

    def _times(self, sample: Sample) -> np.ndarray:
        if self.times is not None:
            return self.times
        is_all = len(sample.arrivals) and not sample.open
        return default_times(float(np.quantile(sample.arrivals, 0.995)) if is_all else sample.horizon, sample.horizon)

    def _needed(self, sample: Sample, with_times: bool) -> int:
        """The runs for the tolerance, going by these."""
        if self.runs:
            return self.runs
        times, arrivals = self._times(sample), sample.arrivals
        count = int(arrivals.searchsorted(times[-1], "right"))
        shares = [sample.curve_error(times) * sample.runs / max(count, 1)]
        if with_times and len(arrivals) > 1 and arrivals[0] < arrivals[-1]:
            shares += [*np.divide(sample.time_errors(), (arrivals.mean(), arrivals.std()))]
        enough = sample.runs * FEWEST_ARRIVALS / max(count, 1)
        return math.ceil(min(max(sample.runs * (max(shares) / self.rtol) ** 2, enough, FEWEST_RUNS), MOST_RUNS))

    def found(self) -> tuple[Curve, Fate]:
        pilot, budget = self._pilot, self.budget
        if not pilot.runs:
            raise BudgetError(
                f"Not one run reaches time {pilot.horizon:g} within the time budget. {_MORE}, or ask for earlier times."
            )
        horizon = max(pilot.horizon, 2 * LONGER * pilot.arrivals.max(initial=0) * self.sees_the_end)
        with progress("Sampling") as report:
            sample = self._sample(horizon, 0)
            for restart in range(RESTARTS + 1):
                while sample.runs < (needed := self._needed(sample if sample.runs else pilot, not sample.open)):
                    runs = self.runs or min(max(math.ceil(1.1 * needed), 0), 8 * max(sample.runs, FEWEST_RUNS // 8))
                    if not sample.grow(runs, 0.9 * budget.work_left):
                        break
                    report(sample.runs / needed)
                    if sample.open and self.sees_the_end and self._can_restart(sample, restart):
                        break
                if not (sample.open and self.sees_the_end and self._can_restart(sample, restart)):
                    break
                sample = self._sample(LONGER**2 * sample.horizon, 0)
        sample = sample if sample.runs > pilot.runs or sample.runs == self.runs else pilot
        return self._curve(sample), self._fate(sample)

    def _can_restart(self, sample: Sample, restarts: int) -> bool:
        work = sample.sampler.work_for(max(sample.runs, self._needed(sample, False)))
        return restarts < RESTARTS and LONGER * work < self.budget.work_left

    def _curve(self, sample: Sample) -> Curve:
        times, runs = self._times(sample), sample.runs
        counts = sample.arrivals.searchsorted(times, "right")
        report = f"Outcomes rarer than 1 in {max(runs // 3, 1):,} were not seen."
        curve = Curve(times, counts / runs, sample.curve_error(times), f"Gillespie ensemble, {runs:,} runs", report)
        remedy = (
            f"{'Raise runs (--runs)' if runs == self.runs else _MORE}, ask for later times, or use the master equation."
        )
        if not counts[-1]:
            problem = (
                f"None of {runs:,} runs arrived by time {times[-1]:g}, which shows only a chance under "
                f"{3 / runs:.1g}. {remedy}"
            )
        elif counts[-1] < min(FEWEST_ARRIVALS, runs):
            problem = f"Only {counts[-1]} of {runs:,} runs arrived by time {times[-1]:g}, too few to rely on. {remedy}"
        elif self.runs and runs < self.runs:
            problem = f"Only {runs:,} of {self.runs:,} runs were done. {_MORE}."
        elif not (self.runs or curve.is_within(self.rtol)):
            problem = (
                f"After {runs:,} runs the probability is known only to {curve.error / curve.probability[-1]:.2g} of "
                f"its last value. {_MORE} or rtol (--rtol)."
            )
        else:
            return curve
        return replace(curve, problems=(problem,))

    def _fate(self, sample: Sample) -> Fate:
        runs, arrivals, method = sample.runs, sample.arrivals, f"Gillespie ensemble, {sample.runs:,} runs"
        count, rtol = len(arrivals), math.inf if runs == self.runs else self.rtol
        beyond = f"{sample.open:,} of {runs:,} runs could still arrive after time {sample.horizon:.3g}, where they end."
        if count < FEWEST_ARRIVALS:
            return Fate.unknown(beyond if sample.open else f"Only {count} of {runs:,} runs arrived.", method)
        seen = Cohort(count / runs, float(arrivals.mean()), float(arrivals.var(ddof=1)) * (arrivals[0] < arrivals[-1]))
        error = sample.chance_error(count)
        is_sure = sample.open / runs <= error and error + sample.open / runs <= rtol * seen.chance
        unsure = f"{runs:,} runs do not give it to the tolerance. {_MORE} or rtol (--rtol)."
        ever = (
            Number(seen.chance, error + sample.open / runs)
            if is_sure
            else Number(reason=beyond if sample.open else unsure)
        )
        doubt = beyond if sample.open else self._trap(sample)
        heavy = "A few runs take far longer than all others, so a sample cannot give it. It may be infinite."
        mean, sd = (
            Number(reason=doubt or heavy)
            if doubt or sample.tail_power < least
            else Number(value, off)
            if off <= rtol * value or not off
            else Number(reason=unsure)
            for value, off, least in zip((seen.mean, seen.sd), sample.time_errors(), LEAST_POWERS, strict=True)
        )
        return Fate(ever, mean, sd, method, "", seen)

    def _trap(self, sample: Sample) -> str:
        """A cell too rare to be sampled can still carry the mean, if it waits long enough. So start some from afar."""
        horizon = LONGER * float(sample.arrivals[-1])
        last = self.question.last_stretch
        probe = self._sample(max(horizon, last.start if last else 0.0) or self.question.first_wait, 0)
        states = far_states(self.question, probe.sampler.model, sample.highest, self.seed)
        work = max(self.budget.work_left, PILOT_WORK * self.budget.seconds)
        way, seeds = (
            probe.sampler.way,
            np.random.default_rng(self.seed).integers(2**64, size=len(states), dtype=np.uint64),
        )
        try:
            runs = way.run(
                seeds,
                states,
                len(probe.sampler.population.state),
                int(work / way.work(False).step),
                np.zeros(1, np.uint8),
            )
        except ModelError as error:
            return f"Runs from rare states could not be followed: {error}"
        if runs.firings < 0:
            return (
                f"Runs from rare states did not end within the time budget, so rare cells may wait far longer. {_MORE}."
            )
        if not probe.outcomes(runs.states[:, 0])[1]:
            return ""
        return (
            f"Cells can get into rare states from which they take over {probe.horizon:.3g} to arrive, and a sample "
            "cannot tell how much those weigh. Use the master equation, if it fits."
        )


def default_times(span: float, most: float = math.inf) -> np.ndarray:
    """From 0 to a round time that holds the span."""
    power = 10.0 ** math.floor(math.log10(span or 1.0))
    end = next(x * power for x in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if x * power >= span * (1 - 1e-12))
    return np.linspace(0, min(end, most), 101)
