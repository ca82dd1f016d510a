"""Integration over time, with tolerances that follow the size of the moments."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..runtime.budget import Budget
from ..runtime.errors import ModelError, SolverError
from ..runtime.progress import progress
from .dynamics import CALL, dynamics_of
from .problem import Problem, widened
from .steppers import Stepper, steppers

TOLERANCE = 1e-8
LONGEST = 1e9  # times the slowest time scale that the rates have; all that settles has done so by then
LATE_GAIN = 30  # how many times the time must grow in a burst after that, or rounding holds the steps back
FINE_STEPS = 2_000  # for the pass that follows tiny means, beyond 3 times the first's; spent in vain on mere rounding
BURST = 512  # steps between looks for rounding, each of which costs a Jacobian
BURST_TERMS = 2e7  # terms times steps; more would be slow to heed Ctrl-C and the budgets
GROWTH = 30  # of a variable, after which the tolerances are set anew
VAST = 1e9  # molecules
TINY = 1e-7  # molecules; a smaller mean is inside the absolute tolerance, and needs a finer pass
REMEDY = "Try another order or closure, let bme.solve choose (omit --order), or sample with method='ssa'."


@dataclass(frozen=True)
class Controls:
    tolerance: float = TOLERANCE
    budget: Budget = field(default_factory=Budget)
    max_steps: float = math.inf
    patience: float = 1e6  # how many times its last possible size a mean may fall below zero
    ceiling: float = math.inf  # a mean that only a divergence would reach
    atol: float = 0.0  # molecules; smaller means need not be followed
    leaps: bool = False  # whether a matrix exponential may cross stages; fast, but tiny variables lose their digits


class Trajectory:
    """The solution of a problem, followed forward in time through its stages."""

    def __init__(
        self,
        problem: Problem,
        controls: Controls,
        sizes: np.ndarray | None = None,
        report: Callable[[float], None] = lambda time: None,
    ) -> None:
        self.problem, self.controls, self._report = problem, controls, report
        self.peaks = np.abs(problem.gauge.means(problem.initial))
        self._noise = np.zeros(len(problem.initial))
        if sizes is None:
            first = problem.recalled(
                ("tolerances", controls.tolerance), lambda: self._sized(np.maximum(self.peaks, 1.0))
            )
            self._sizes, self.tolerances, self._scale = first
        else:
            self._resize(sizes)
        self._last_possible: float = 1 + max(self.peaks.tolist(), default=0)
        self._ceiling = controls.ceiling + self._last_possible  # a variable may count the room left below a capacity
        self._possible, self.steps, self._looked_at = True, 0, (0, 0.0)
        self._enter(0, problem.initial)

    def at(self, time: float) -> np.ndarray:
        """The state at a time no earlier than the last one asked for."""
        return self.through(np.array([time]))[0]

    def through(self, times: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The same for several times in order. If it fails, `out` holds those that were reached."""
        y, done = np.empty((len(times), len(self._y))) if out is None else out, 0
        with np.errstate(all="ignore"):
            while (inside := int(times.searchsorted(self.stage.end))) < len(times):
                # The next row holds the stage's end until its own time comes.
                self._within(np.append(times[done:inside], self.stage.end) - self.stage.start, y[done : inside + 1])
                self._enter(self._number + 1, y[inside].copy())
                done = inside
            self._within(times[done:] - self.stage.start, y[done:])
        return y

    def restart(self, time: float, y: np.ndarray) -> None:
        """Go on from another state, at any time."""
        number = next(k for k, stage in enumerate(self.problem.stages) if time < stage.end)
        if number != self._number:
            self._enter(number, y, jumps=False)
        self.steps, self._time, self._y, self._is_started = 0, time - self.stage.start, y, False
        self._looked_at, self._possible = (0, self._time), True
        self._resize(np.maximum(np.abs(self.problem.gauge.means(y)), 1.0))

    def _enter(self, number: int, y: np.ndarray, jumps: bool = True) -> None:
        self._number, self.stage = number, self.problem.stages[number]
        stage = self.stage
        for terms, rates in stage.jumps if jumps else ():
            y = terms.sums(rates, np.append(1.0, y), 1 + len(y))[1:]
        self._time, self._y, self._is_started, self._looked_at = 0.0, y, False, (self.steps, 0.0)
        self.dynamics = dynamics_of(self.problem, stage)
        self._stops = np.concatenate([stage.stops, (stage.end,)]) - stage.start
        self._stepper: Stepper | None = None
        controls = self.controls
        self._steppers = steppers(
            self.problem, self.dynamics, stage.end - stage.start, controls.leaps, controls.max_steps
        )

    def _within(self, times: np.ndarray, y: np.ndarray) -> None:
        """Fill in the states at times that count from the stage's start."""
        is_at_rest = not len(self._y) or not self._is_started
        soon = math.inf if not len(self._y) else self._time + 4e-16 * (self.stage.start + self._time) + 1e-200
        done = int(times.searchsorted(soon, "right")) if is_at_rest else 0
        y[:done] = self._y
        while done < len(times):
            done += self._burst(times[done:], y[done:])

    def _burst(self, times: np.ndarray, out: np.ndarray) -> int:
        """Take some steps, and look at where they have led. Gives the number of times passed."""
        stepper = self._stepper = self._stepper or next(self._steppers)
        if not self._is_started:
            if not np.isfinite(self._y).all():
                raise self._divergence()
            stepper.start(self._time, self._y, self.tolerances)
            self._is_started = True
        steps = int(max(min(BURST, BURST_TERMS / (1 + self.problem.table.term_count), self._steps_left), 1))
        watch = GROWTH * np.maximum(np.abs(self._y), self._scale)
        filled, steps, is_going = stepper.advance(times, self._stops, steps, watch, out)
        self.steps, self._time, self._y = self.steps + steps, stepper.time, stepper.y.copy()
        work, self.dynamics.work = self.dynamics.work, 0.0
        self.controls.budget.check(work + 5 * CALL)
        self._follow_the_means(stepper)
        if filled == len(times):
            return filled
        if (not is_going or stepper.stalled) and (other := next(self._steppers, None)):
            self._stepper, self._is_started = other, False
        elif not is_going:
            self._loosen()
        elif self.steps >= self._looked_at[0] + BURST:
            self._look_for_rounding(float(times[filled]))
        if self._steps_left <= 0:
            raise StepLimitError(
                f"The equations took over {self.controls.max_steps:,} steps to reach time "
                f"{self.stage.start + self._time:g}."
            )
        return filled

    @property
    def _steps_left(self) -> float:
        return self.controls.max_steps + 1 - self.steps

    def _resize(self, sizes: np.ndarray) -> None:
        self._sizes, self.tolerances, self._scale = self._sized(sizes)

    def _sized(self, sizes: np.ndarray) -> tuple[np.ndarray, tuple[float, np.ndarray], np.ndarray]:
        """The sizes of the means, their tolerances, and the scale of each variable."""
        relative, absolute = self.problem.gauge.tolerances(sizes, self.controls.tolerance)
        return sizes, (relative, np.maximum(absolute, self._noise)), 1e4 * absolute / relative

    def _follow_the_means(self, stepper: Stepper) -> None:
        """Keep the tolerances to the sizes of the means. Stops if those have run away."""
        means = self.problem.gauge.means(self._y)
        self._report(self.stage.start + self._time)
        self.peaks = np.maximum(self.peaks, self.problem.gauge.means(stepper.highest))
        listed, sizes = [0.0, *means.tolist()], np.abs(means)  # a list is quicker for a few
        lowest, highest = min(listed), max(listed)
        self._possible &= bool(lowest > -0.01 * self._last_possible)
        if self._possible:
            self._last_possible = max(self._last_possible, 1 + highest, 1 - lowest)
        is_finite = np.abs(self._y).max() < 1e280 and highest < self._ceiling
        if not (is_finite and lowest > -self.controls.patience * self._last_possible):
            raise self._divergence()
        if (sizes > GROWTH * self._sizes).any():
            self._resize(np.where(sizes > self._sizes, 3 * sizes, self._sizes))
            stepper.tolerate(self.tolerances)

    def _look_for_rounding(self, aim: float) -> None:
        """Steps that go on and on may be held back by rounding: of vast flows that cancel, or of a far-off time."""
        time, y, earlier = self.stage.start + self._time, self._y, self._looked_at[1]
        self._looked_at = self.steps, self._time
        relaxing = self.dynamics.relaxation(time, y)
        noise = 1e-15 * self.dynamics.turnover(time, y) / np.maximum(relaxing, 1 / aim)
        if np.any(noise > 10 * (self.tolerances[1] + self.tolerances[0] * np.abs(y))):
            self._noise, self._is_started = np.fmax(self._noise, 10 * noise), False
            self._resize(self._sizes)
        elif self._time < LATE_GAIN * earlier and self._is_late:
            raise self._divergence()

    def _loosen(self) -> None:
        """Among vast counts, stop following single molecules: the rounding within a law can be more than that."""
        least = 1e-3 * self._sizes.max(initial=0)
        if not (least > VAST and self._sizes.min() < 0.1 * least):
            raise self._divergence()
        self._resize(np.maximum(self._sizes, least))
        self._is_started = False

    @property
    def _is_late(self) -> bool:
        """Whether the time is far beyond any that the search for a steady state would go to."""
        if self.stage.changing.any():
            return False
        paces = self.dynamics.paces(self.stage.start, self.dynamics.relaxation(self.stage.start, self._y))
        return self._time * min(paces, default=0.0) > 10 * LONGEST

    def _divergence(self) -> ModelError:
        time = self.stage.start + self._time
        if self._is_late:  # no fault of the truncation, so a search should not try others
            return ModelError(
                f"The end time is too far off: time {time:.4g} is over {LONGEST:.0e} times the "
                "model's slowest time scale, and the precision of the numbers runs out there. Use an earlier end time, "
                "or for a model that settles, steady_state (sbml-bme steady)."
            )
        return SolverError(
            f"The equations diverged at time {time:.4g}: either this truncation fails there, or "
            f"the model itself explodes. {REMEDY}"
        )


class StepLimitError(SolverError):
    """The integration was cut short, so that other work can have the time."""


class Course(NamedTuple):
    y: np.ndarray  # the variables (columns) at each time (rows)
    steps: int
    unresolved: np.ndarray  # which of the gauge's means are too small for the tolerance that could be kept


def time_course(problem: Problem, times: np.ndarray, controls: Controls, wanted: np.ndarray | None = None) -> Course:
    """The variables that are not `wanted` may be left at 0."""
    problem, kept = problem.pruned(wanted)
    with progress("Solving") as report:
        trajectory = Trajectory(problem, controls, report=lambda time: report(time / times[-1]))
        y = trajectory.through(times)
        peaks = np.maximum(trajectory.peaks, np.abs(problem.gauge.means(y[-1])))
        tiny = (peaks > 1e-60) & (peaks < TINY)
        if tiny.any() and controls.atol < 1e-9:
            sizes = np.where(peaks > 1e-60, np.minimum(peaks, 1), 1)
            try:
                finer = Trajectory(problem, replace(controls, max_steps=3 * trajectory.steps + FINE_STEPS), sizes)
                y = finer.through(times)
            except SolverError:
                return Course(widened(y, kept), trajectory.steps, tiny)
    return Course(widened(y, kept), trajectory.steps, np.zeros(len(tiny), dtype=bool))
