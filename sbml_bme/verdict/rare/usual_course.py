"""The course that most cells take, by the rate equations, and their spread about it, by order 2."""

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...formulas.expression import Values
from ...formulas.intervals import Interval
from ...network.bare_network import BareNetwork
from ...network.structure.conservation import integer_laws
from ...network.timing.timeline import stacked, values_at
from ...runtime.budget import WorkError
from ...runtime.errors import SolverError
from ...sampling.controls import Guide
from ...solvers.course import Controls, Trajectory
from ...solvers.fans import Fan
from ...solvers.problem import problem_of
from ...solvers.steady import from_steady_start
from ..families import cumulant_family
from ..solve_task import RATE_EQUATIONS, ROUGH, SolveTask

EVEN, EARLY = 64, 24  # times on a linear and on a log scale; more see shorter troughs and peaks
MOST_TURNS = 16  # switches and turning points of the inputs, after each of which the course is looked at closely
LAGS = np.geomspace(1e-4, 0.01, 5)  # of the whole time, for that look
MOST_OUTPUTS = 32
MOST_SPECIES = 60  # for order 2; beyond, it costs as much as the answer, and counts are taken as Poisson
SPREAD_WORK = 0.25  # seconds of counted work for order 2
MOST_STEPS = 20_000
TOLERANCE = 1e-4  # molecules, for a course after a push
FAINTEST = 1e-4  # of a count; an SD below that is not resolved, and so is taken as that


class _Coarse:
    """A push moves whole molecules, so its course need not follow traces of them."""

    def means(self, y: np.ndarray) -> np.ndarray:
        return y

    def tolerances(self, sizes: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        return tolerance, np.full(len(sizes), TOLERANCE)


@dataclass(frozen=True, eq=False)
class UsualCourse:
    """Of a network without draws or events on counts."""

    task: SolveTask

    @property
    def model(self) -> BareNetwork:
        return self.task.model

    @cached_property
    def outputs(self) -> np.ndarray:
        """Which of the task's times are looked at."""
        assert self.task.times is not None
        return some(np.arange(len(self.task.times)), MOST_OUTPUTS)

    @cached_property
    def turns(self) -> np.ndarray:
        """Times at which an input switches or turns. Divisions make the deepest troughs, so they have a quota."""
        found = [time for s in self.task.segments if s.start >= 0 for time in (s.start, *s.turning_points.tolist())]
        shares = [(d.share.value, s.start) for s in self.task.segments for d in s.last_doses.values() if d.share]
        divisions = [*some(np.unique([time for _, time in shares]), MOST_TURNS), min(shares)[1]] if shares else []
        return np.union1d(some(np.unique(found), MOST_TURNS), divisions)

    @cached_property
    def times(self) -> np.ndarray:
        assert self.task.times is not None
        end = float(self.task.times[-1])
        after = (self.turns[:, None] + end * LAGS).ravel()
        grids = np.linspace(0, end, EVEN + 1), end * np.geomspace(1e-7, 0.1, EARLY), self.task.times[self.outputs]
        times = np.unique(np.concatenate([*grids, self.turns, after]))
        return times[times <= end]

    @cached_property
    def reported(self) -> np.ndarray:
        """Where the outputs are among these times."""
        assert self.task.times is not None
        return self.times.searchsorted(self.task.times[self.outputs])

    @cached_property
    def _trajectory(self) -> Trajectory:
        problem = problem_of(self.task.equations(RATE_EQUATIONS), self.task.segments)
        controls = Controls(FAINTEST / 100, self.task.budget, MOST_STEPS)
        with contextlib.suppress(SolverError):  # cells can settle where their rate equations do not
            problem = from_steady_start(problem, controls)
        return Trajectory(replace(problem, stages=tuple(s for s in problem.stages if s.start >= 0)), controls)

    @cached_property
    def _pushed(self) -> Fan:
        problem, controls = self._trajectory.problem, self._trajectory.controls
        # The error of a course has to stay a small part of a Poisson count's SD.
        tolerance = np.clip(0.01 / np.sqrt(np.nanmax(self.counts) + 1), controls.tolerance, 3 * TOLERANCE)
        return Fan(replace(problem, gauge=_Coarse()), replace(controls, tolerance=float(tolerance)))

    @cached_property
    def _fine(self) -> Fan:
        return Fan(self._trajectory.problem, self._trajectory.controls)

    @cached_property
    def _course(self) -> tuple[np.ndarray, int]:
        counts = np.full((len(self.times), len(self.model.species)), np.nan)
        with contextlib.suppress(SolverError):
            self._trajectory.through(self.times, counts)
        return _possible(counts), self._trajectory.steps

    @property
    def counts(self) -> np.ndarray:
        """By time and species. NaN from where the rate equations cannot be followed."""
        return self._course[0]

    @property
    def sizes(self) -> np.ndarray:
        """Each species' typical count."""
        return np.nan_to_num(self.counts[self.reported]).mean(axis=0)

    @property
    def steps(self) -> int:
        """That the integrator took."""
        return MOST_STEPS // 10 if np.isnan(self.counts[-1, 0]) else self._course[1]

    @cached_property
    def guide(self) -> Guide:
        means = np.nan_to_num(self.means)
        firings = np.trapezoid(self.propensities(means).sum(axis=0), self.times)
        return Guide(self.times, means, np.sqrt(self.variances), float(firings))

    def from_states(self, step: int, starts: np.ndarray, times: np.ndarray | None = None) -> np.ndarray:
        """The courses from other counts at one of the times. Where a coarse one fails, it is followed finely."""
        start, times = float(self.times[step]), self.times[step:] if times is None else times
        found = _possible(self._pushed.from_each(start, starts, times))
        for k in np.flatnonzero(np.isnan(found[:, -1, 0])):
            found[k] = _possible(self._fine.from_each(start, starts[[k]], times))[0]
        return found

    @cached_property
    def _second_order(self) -> tuple[np.ndarray, np.ndarray] | None:
        if len(self.model.species) > MOST_SPECIES:
            return None
        task = replace(self.task, times=self.times, outputs=None, budget=self.task.budget.allowing(SPREAD_WORK))
        try:
            found = task.answer(
                task.equations(cumulant_family(self.sizes).first), replace(ROUGH, tolerance=1e-4, patience=1)
            )
        except (SolverError, WorkError):
            self.task.budget.check()
            return None
        return found.statistics.mean, found.statistics.covariance

    @property
    def means(self) -> np.ndarray:
        return np.abs(self._second_order[0]) if self._second_order else self.counts

    @cached_property
    def variances(self) -> np.ndarray:
        """By time and species. Without order 2 they are a Poisson count's, within the species' bound."""
        if self._second_order:
            return np.abs(np.einsum("tii->ti", self._second_order[1]))
        return np.nan_to_num(self.counts) * np.clip(
            1 - np.nan_to_num(self.counts) / np.maximum(self.model.bounds, 1), 0, 1
        )

    @cached_property
    def spreads(self) -> np.ndarray:
        """Variances that chances can be judged by. If order 2 breaks down, that is taken as a sign of wide ones."""
        is_broken = not self._second_order and len(self.model.species) <= MOST_SPECIES
        return self.variances * (1 + 0.1 * is_broken * np.nan_to_num(self.counts))

    @cached_property
    def sds(self) -> np.ndarray:
        return np.maximum(np.sqrt(self.variances), self.floor)

    @cached_property
    def floor(self) -> np.ndarray:
        return FAINTEST * np.nan_to_num(self.counts)

    def spans(self, reach: float) -> dict[str, Interval]:
        """The range of every symbol between each two times, with the counts up to so many SDs off."""
        bounds = within(self.model, self._values, np.nan_to_num(self.counts), self.spreads, reach)
        return {
            name: (np.minimum(low[1:], low[:-1]), np.maximum(high[1:], high[:-1])) if np.ndim(low) else (low, high)
            for name, (low, high) in bounds.items()
        }

    def variance_of(self, members: tuple[int, ...]) -> np.ndarray:
        """That of a sum of species."""
        if not self._second_order:
            return self.spreads[:, members].sum(axis=1)
        return np.abs(self._second_order[1][:, members][:, :, members].sum(axis=(1, 2)))

    def shifted(self, step: int, species: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """The counts at one time, with each row of `species` moved, and the others where they are likeliest then."""
        usual, rows = self.counts[step], np.arange(len(species))[:, None]
        counts, freedom = np.tile(usual, (len(species), 1)), np.ones((len(species), len(usual)))
        if self._second_order and species.shape[1] == 1:
            sds = np.sqrt(self.variances[step])
            own = np.where(sds > 0, sds, np.inf)[species]
            # A closure can give correlations beyond 1.
            counts += np.clip(self._second_order[1][step, species[:, 0]] / own, -sds, sds) / own * shifts
        counts = np.maximum(counts, 1e-3 * usual)
        counts[rows, species], freedom[rows, species] = np.maximum(usual[species] + shifts, 0), 1e-6
        for _ in range(20):  # each count is scaled as little as need be to give the usual conserved totals
            gaps = (usual - counts) @ self._laws.T
            if not (is_off := (np.abs(gaps) > 100 * TOLERANCE).any(axis=1, keepdims=True)).any():
                break
            weights = counts * freedom + 1e-9 * counts.max(axis=1, keepdims=True) + 1e-12
            pulls = np.linalg.solve((self._laws * weights[:, None]) @ self._laws.T, gaps[..., None])[..., 0]
            change = is_off * freedom * (pulls @ self._laws)
            counts *= np.exp(change / np.maximum(np.abs(change).max(axis=1, keepdims=True), 1))
        return counts

    @cached_property
    def _laws(self) -> np.ndarray:
        size = len(self.model.species)
        basis = integer_laws(self.model.steps, range(size)).values()
        return np.array([[law.get(i, 0) for i in range(size)] for law in basis], dtype=float).reshape(-1, size)

    def propensities(self, counts: np.ndarray) -> np.ndarray:
        """By reaction and time, for counts by time and species."""
        values = self._values | dict(zip(self.model.species, np.nan_to_num(counts).T, strict=True))
        rates = stacked(map(self.model.propensity, self.model.reactions), values, len(counts))
        return np.nan_to_num(np.maximum(rates, 0), posinf=0.0)

    @cached_property
    def _values(self) -> dict[str, np.ndarray]:
        return values_at(self.task.segments, self.times)

    @cached_property
    def paces(self) -> np.ndarray:
        """By time and species: how often in a unit of time its noise is renewed, and so has another try."""
        noise = self.propensities(self.counts).T @ self.model.changes**2
        with np.errstate(over="ignore"):  # a vast inflow into a count that starts at 0
            return noise / (2 * np.maximum(self.spreads, 1e-3 * self.counts) + 1e-300)


def _possible(counts: np.ndarray) -> np.ndarray:
    """A count that has turned negative is the integrator's error, and what grows from it is no outcome."""
    is_lost = (counts < -1 - FAINTEST * np.fmax.accumulate(counts, axis=-2)).any(axis=-1)
    counts[np.logical_or.accumulate(is_lost, axis=-1)] = np.nan
    return np.clip(counts, 0, 1e100)


def within(
    model: BareNetwork, values: Values, means: np.ndarray, variances: np.ndarray, reach: float
) -> dict[str, Interval]:
    """Bounds on every symbol, with the counts up to so many SDs from their means. Small counts have longer tails."""
    sds = reach * np.sqrt(variances)
    low, high = np.maximum(means - sds, 0), np.minimum(means + sds + reach**2 / 6 * (sds > 0), model.bounds)
    counts = dict(zip(model.species, zip(low.T, high.T, strict=True), strict=True))
    return {name: (value, value) for name, value in values.items()} | counts


def some(values: np.ndarray, most: int) -> np.ndarray:
    """So many of them at most, evenly, with the first and the last."""
    return values[np.unique(np.linspace(0, len(values) - 1, min(most, len(values))).round().astype(int))]
