"""Integration over time, with tolerances that follow the size of the moments."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..runtime.budget import Budget
from ..runtime.errors import ModelError, SolverError
from ..runtime.progress import progress
from . import steppers
from .dynamics import CALL, TERM, Dynamics
from .lyapunov import preconditioners
from .problem import Problem, Stage, widened

TOLERANCE = 1e-8
DENSE_UP_TO = 150  # equations
EXPLICIT_UP_TO = 1_000  # the fastest rate times the span; beyond, stability alone would take too many steps
LONGEST = 1e9  # times the slowest time scale that the rates have; all that settles has done so by then
LATE_STEPS = 100  # in which the time must double after that, or rounding holds the steps back; fewer would be hasty
FINE_STEPS = 2_000  # for the pass that follows tiny means, beyond 3 times the first's; spent in vain on mere rounding
NOISE_CHECK = 512  # steps between looks for rounding noise; each costs a Jacobian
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
    compiled: bool = False  # whether even small systems use compiled loops, as pays once Numba is loaded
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
        self._sizes = np.maximum(self.peaks, 1.0) if sizes is None else sizes
        self.tolerances = problem.gauge.tolerances(self._sizes, controls.tolerance)
        self._noise = np.zeros(len(problem.initial))
        self._last_possible = 1 + self.peaks.max(initial=0)
        self._ceiling = controls.ceiling + self._last_possible  # a variable may count the room left below a capacity
        self._possible, self.steps, self._stages = True, 0, iter(problem.stages)
        self._enter(next(self._stages), problem.initial)

    def at(self, time: float) -> np.ndarray:
        """The state at a time no earlier than the last one asked for."""
        with np.errstate(all="ignore"):
            while time >= self.stage.end:
                y = self._within(self.stage.end - self.stage.start)
                self._enter(next(self._stages), y)
            return self._within(time - self.stage.start)

    def _enter(self, stage: Stage, y: np.ndarray) -> None:
        for terms, rates in stage.jumps:
            y = terms.sums(rates, np.append(1.0, y), 1 + len(y))[1:]
        self.stage, self._y, self._reached = stage, y, y
        self.dynamics: Dynamics = Dynamics(
            self.problem.table, stage, getattr(self, "dynamics", None), self.controls.compiled
        )
        self._stops = np.append(stage.stops, stage.end) - stage.start
        self._stepper: steppers.Stepper | None = None
        self._marked = 0.0
        self._slowest: float | None = None
        self._methods: list[steppers.Method] = [None] if len(y) <= DENSE_UP_TO else [*preconditioners(self.problem)]
        if len(y) <= DENSE_UP_TO and self.controls.leaps and self.dynamics.is_constant_linear:
            self._methods.insert(0, "leap")
        if len(y) > DENSE_UP_TO:
            fastest = np.abs(self.dynamics.jacobian(stage.start, y).diagonal()).max()
            if fastest * (stage.end - stage.start) < EXPLICIT_UP_TO * (1 if self.dynamics.matrix is None else 20):
                self._methods.insert(0, "explicit")

    def _restart(self, time: float, y: np.ndarray) -> steppers.Stepper:
        means = np.abs(self.problem.gauge.means(y))
        self._sizes = np.where(means > self._sizes, 3 * means, self._sizes)
        relative, absolute = self.problem.gauge.tolerances(self._sizes, self.controls.tolerance)
        self.tolerances = relative, np.maximum(absolute, self._noise)
        if not np.all(np.isfinite(y)):
            raise self._divergence(time)
        return steppers.start(self._methods, self.dynamics, self.stage.start, time, y, self.tolerances)

    def _within(self, time: float) -> np.ndarray:
        if not len(self._y) or (self._stepper is None and time <= 4e-16 * self.stage.start + 1e-200):
            return self._y
        stepper = self._stepper or self._restart(0.0, self._y)
        crawling = 0
        while stepper.time < time:
            if stepper.stalled and len(self._methods) > 1:
                self._methods.pop(0)
                stepper = self._restart(stepper.time, stepper.y)
            elif self.steps % 8 == 0 and (self._outgrown(stepper) or self._is_in_the_noise(stepper, time)):
                stepper = self._restart(stepper.time, stepper.y)
            before, y = stepper.time, stepper.y
            self.steps, self._reached = self.steps + 1, y
            if not stepper.step(time, float(self._stops[self._stops.searchsorted(before, "right")])):
                if len(self._methods) > 1:
                    self._methods.pop(0)
                elif not self._loosened():
                    raise self._divergence(before)
                stepper = self._restart(before, y)
            crawling = crawling + 1 if stepper.time - before < 1e-11 * before else 0
            if crawling > 500:
                if not self._loosened():
                    raise self._divergence(before)
                stepper, crawling = self._restart(stepper.time, stepper.y), 0
            if self.steps % LATE_STEPS == 0:
                if before < 2 * self._marked and self._is_late(before):
                    raise self._divergence(before)
                self._marked = before
            work, self.dynamics.work = self.dynamics.work, 0.0
            self.controls.budget.check(work + 3 * CALL + 25 * TERM * len(y))
            if self.steps > self.controls.max_steps:
                raise StepLimitError(
                    f"The equations took over {self.controls.max_steps:,} steps to reach time "
                    f"{self.stage.start + before:g}."
                )
        self._stepper = stepper
        return stepper.at(time)

    def _outgrown(self, stepper: steppers.Stepper) -> bool:
        """Whether the means have left the sizes that the tolerances were set for. Stops if they have run away."""
        means = self.problem.gauge.means(stepper.y)
        self._report(self.stage.start + stepper.time)
        self.peaks = np.maximum(self.peaks, np.abs(means))
        lowest = means.min(initial=0)
        self._possible &= bool(lowest > -0.01 * self._last_possible)
        if self._possible:
            self._last_possible = 1 + self.peaks.max(initial=0)
        is_finite = np.abs(stepper.y).max() < 1e280 and means.max(initial=0) < self._ceiling
        if not (is_finite and lowest > -self.controls.patience * self._last_possible):
            raise self._divergence(stepper.time)
        return bool(np.any(means > 30 * self._sizes))

    def _is_in_the_noise(self, stepper: steppers.Stepper, aim: float) -> bool:
        """Whether a variable is asked for more finely than its terms are rounded, as when vast flows cancel."""
        if self.steps % NOISE_CHECK or not self.steps:
            return False
        time, y = self.stage.start + stepper.time, stepper.y
        paces = np.abs(self.dynamics.jacobian(time, y).diagonal())
        noise = 1e-15 * self.dynamics.turnover(time, y) / np.maximum(paces, 1 / aim)
        if not np.any(noise > 10 * (self.tolerances[1] + self.tolerances[0] * np.abs(y))):
            return False
        self._noise = np.fmax(self._noise, 10 * noise)
        return True

    def _loosened(self) -> bool:
        """Among vast counts, stop following single molecules: the rounding within a law can be more than that."""
        least = 1e-3 * self._sizes.max(initial=0)
        is_looser = least > VAST and self._sizes.min() < 0.1 * least
        self._sizes = np.maximum(self._sizes, least * is_looser)
        return bool(is_looser)

    def _is_late(self, time: float) -> bool:
        """Whether the time is far beyond any that the search for a steady state would go to."""
        if self.stage.changing.any():
            return False
        if self._slowest is None:
            paces = self.dynamics.paces(self.stage.start, self._y)
            self._slowest = float(paces.min()) if len(paces) else 0.0
        if time * self._slowest <= 10 * LONGEST:
            return False
        # Rates in molecules pass for fast ones where counts are vast, so what relaxes by now must be that fast too.
        relaxing = np.abs(self.dynamics.jacobian(self.stage.start, self._reached).diagonal())
        return not 0 < time * np.nan_to_num(relaxing).max(initial=0) <= 10 * LONGEST

    def _divergence(self, time: float) -> ModelError:
        if self._is_late(time):  # no fault of the truncation, so a search should not try others
            return ModelError(
                f"The end time is too far off: time {self.stage.start + time:.4g} is over {LONGEST:.0e} times the "
                "model's slowest time scale, and the precision of the numbers runs out there. Use an earlier end time, "
                "or for a model that settles, steady_state (sbml-bme steady)."
            )
        return SolverError(
            f"The equations diverged at time {self.stage.start + time:.4g}: either this truncation fails there, or "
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
        y = np.array([trajectory.at(time) for time in times.tolist()])
        peaks = np.maximum(trajectory.peaks, np.abs(problem.gauge.means(y[-1])))
        tiny = (peaks > 1e-60) & (peaks < TINY)
        if tiny.any() and controls.atol < 1e-9:
            sizes = np.where(peaks > 1e-60, np.minimum(peaks, 1), 1)
            try:
                finer = Trajectory(problem, replace(controls, max_steps=3 * trajectory.steps + FINE_STEPS), sizes)
                y = np.array([finer.at(time) for time in times.tolist()])
            except SolverError:
                return Course(widened(y, kept), trajectory.steps, tiny)
    return Course(widened(y, kept), trajectory.steps, np.zeros_like(tiny))
