"""First passage from a sample: how far to follow its runs, how many to take, and what of it to believe."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...runtime.budget import Budget
from ...runtime.errors import BudgetError, ModelError
from ...runtime.progress import progress
from ...sampling.ensembles import FEWEST_RUNS
from .findings import Cohort, Curve, Fate, Number, default_times
from .question import Question
from .sample import Sample
from .traps import trap_in

PILOT, PILOT_WORK = 200, 0.05  # runs that look for the horizon, and the share of the work that each try may take
# By what factor, and how often, the horizon moves on. Much further out, a rate that changes early is not resolved.
LONGER, HORIZONS = 4, 12
IN_VAIN = 0.3  # of the work, that goes into a sample which cannot reach the tolerance
GROWTH = 8  # of the sample between two looks at its errors
RESTARTS = 3  # of the whole sample, after a run outlasted the horizon
FEWEST_ARRIVALS = 100  # before standard errors are believed
MOST_RUNS = 5_000_000  # their times are kept
LEAST_POWERS = 2.0, 3.0  # of the tail, for a mean and an SD; each is one more than they need in order to exist
_MORE = "Raise time_budget (--time-budget)"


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
        if not first.grow(PILOT, 2 * work):
            return first
        last = self.question.last_stretch
        for _ in range(HORIZONS):
            if not best.open or best.sampler.work_for(PILOT) > work / LONGER:
                break
            # While nothing fires, as before a late dose, time costs nothing.
            skips = last.start if last and not best.sampler.firings else 0.0
            later = self._further(max(LONGER * best.horizon, skips), 1)
            if not (later and later.grow(PILOT, work)):
                break
            best = later
        if best.open and self.times is None and len(best.arrivals):
            first = self._sample(float(np.quantile(best.arrivals, 0.95)) or first.horizon, 1)
            first.grow(PILOT, work)
        return first if best.open and (self.times is not None or len(best.arrivals)) else best

    def _sample(self, horizon: float, stream: int) -> Sample:
        horizon = float(default_times(horizon)[-1]) if self.times is None else horizon
        return Sample(self.question, horizon, 2 * self.seed + stream, self.budget)

    def _further(self, horizon: float, stream: int) -> Sample | None:
        """None if the model cannot be followed so far, as when it switches too often."""
        try:
            return self._sample(horizon, stream)
        except ModelError:
            return None

    @property
    def states(self) -> float:
        """A rough count of those that its runs pass through."""
        spans = np.sort(self._pilot.highest + 1)[len(self.question.model.conservation_laws) :]
        return math.exp(min(float(np.log(spans).sum()), 100))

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
        # Runs that have arrived cost nothing more, so the horizon can be generous, unless the times have a heavy tail.
        is_generous = self.sees_the_end and pilot.tail_power > LEAST_POWERS[0]
        horizon = max(pilot.horizon, 2 * LONGER * pilot.arrivals.max(initial=0)) if is_generous else pilot.horizon
        if self.times is not None and self._is_too_dear:
            horizon, is_generous = float(self.times[-1]), False
        sample, restarts = self._further(horizon, 0) or self._sample(pilot.horizon, 0), RESTARTS * is_generous
        spare = budget.meter.work + IN_VAIN * budget.work_left
        with progress("Sampling") as report:
            while sample.runs < (needed := self._needed(sample if sample.runs else pilot, not sample.open)):
                runs = self.runs or min(math.ceil(1.1 * needed), max(GROWTH * sample.runs, FEWEST_RUNS), MOST_RUNS)
                is_in_vain = needed == MOST_RUNS or sample.sampler.work_for(needed) > LONGER * budget.work_left
                if not sample.grow(runs, spare - budget.meter.work if is_in_vain else 0.9 * budget.work_left):
                    break
                report(min(sample.runs / needed, 1))
                if sample.open and restarts and LONGER * sample.sampler.work_for(needed) < budget.work_left:
                    sample, restarts = self._further(LONGER**2 * sample.horizon, 0) or sample, restarts - 1
        sample = sample if sample.runs > pilot.runs or sample.runs == self.runs else pilot
        return self._curve(sample), self._fate(sample)

    @property
    def _is_too_dear(self) -> bool:
        """Whether following the runs to their end would leave too few of them even for the curve."""
        pilot = self._pilot
        needed = self._needed(pilot, False) * (1 if pilot.tail_power > LEAST_POWERS[0] else LONGER**2)
        return pilot.sampler.work_for(needed) > self.budget.work_left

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
        elif counts[-1] < FEWEST_ARRIVALS:
            problem = f"Only {counts[-1]} of {runs:,} runs arrived by time {times[-1]:g}, too few to rely on. {remedy}"
        elif self.runs and runs < self.runs:
            problem = f"Only {runs:,} of {self.runs:,} runs were done. {_MORE}."
        elif not (self.runs or curve.is_within(self.rtol)):
            needed = self._needed(sample, False)
            longer = f", or time_budget (--time-budget) to about {2 * sample.sampler.work_for(needed):,.0f} s"
            problem = (
                f"After {runs:,} runs the probability is known only to {curve.error / curve.probability[-1]:.2g} of "
                f"its last value. Raise rtol (--rtol) to that{longer * (needed < MOST_RUNS)}."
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
        heavy = "A few runs take far longer than all others, so a sample cannot give it. It may be infinite."
        doubt = beyond if sample.open else heavy if sample.tail_power < LEAST_POWERS[0] else ""
        doubt = doubt or trap_in(sample, self.seed, self.budget)
        mean, sd = (
            Number(reason=doubt or heavy)
            if doubt or sample.tail_power < least
            else Number(value, off)
            if off <= rtol * value or not off
            else Number(reason=unsure)
            for value, off, least in zip((seen.mean, seen.sd), sample.time_errors(), LEAST_POWERS, strict=True)
        )
        return Fate(ever, mean, sd, method, "", seen)
