"""One question about a network, with what every method wants to know first. Each part is found once, when asked for."""

import contextlib
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..network.timing.timeline import timeline
from ..runtime.errors import SolverError
from ..sampling.controls import Guide
from ..solvers.bare_result import BareResult
from .basins import Basins
from .pilot import Pilot
from .rare.outcomes import RareOutcomes
from .solve_task import RATE_EQUATIONS, ROUGH, SECOND_ORDER, SolveTask

FEW_SPECIES = 40  # up to which order 2 is cheap enough to time the settling of the variances too
SETTLING_TIMES = 3  # in the pilot's horizon; more costs firings, and fewer leaves it short of the steady state


@dataclass(frozen=True)
class Wishes:
    method: str = "moments"
    rtol: float = 0.01
    atol: float = 0.0
    closure: str | None = None
    order: int | None = None
    exact: Mapping[str, int | None] | None = None
    runs: int = 10_000
    seed: int = 0
    executor: Executor | None = None

    @property
    def floor(self) -> float:
        """What is added to each peak, so that a share `rtol` of it also allows for `atol`."""
        return self.atol / self.rtol

    @property
    def names_a_truncation(self) -> bool:
        return bool(self.closure or self.order or self.exact is not None)


@dataclass(frozen=True, eq=False)
class Inquiry:
    task: SolveTask
    wishes: Wishes
    log: list[str] = field(default_factory=list)

    @cached_property
    def rate_equations(self) -> BareResult | SolverError:
        task = replace(self.task, outputs=None)
        try:
            return task.answer(task.equations(RATE_EQUATIONS), replace(ROUGH, max_steps=100_000))
        except SolverError as error:
            return error

    @cached_property
    def horizon(self) -> float:
        """The last time; for a steady state, one by which means and variances should have long reached it."""
        task, model, start = self.task, self.task.model, self.task.segments[-1].start
        if task.times is not None:
            return float(task.times[-1])
        found = [] if model.count_events or isinstance(rough := self.rate_equations, SolverError) else [rough]
        found += [part for one in found for weight, part in one.cells if weight > 1e-3]
        if not model.count_events and len(model.species) <= FEW_SPECIES:
            with contextlib.suppress(SolverError):
                found.append(task.answer(task.equations(SECOND_ORDER), replace(ROUGH, max_steps=5_000)))
        settled = max([start, *(one.settling_time or 0.0 for one in found)]) - start
        return start + SETTLING_TIMES * (settled or 10 / self._slowest_rate(is_restless=not found))

    def _slowest_rate(self, is_restless: bool) -> float:
        """Where the rate equations never settle, a collision's constant is taken times its partners' usual counts."""
        task, model, last = self.task, self.task.model, self.task.segments[-1]
        terms = [(n, rate) for r in model.reactions for n in r.terms if (rate := abs(float(last.held[r.rate_id(n)])))]
        counts, single = np.ones(len(model.species)), [rate for n, rate in terms if len(n) == 1]
        if is_restless and single and not model.count_events:
            times = last.start + np.linspace(5, 10, 50) / min(single)
            course = replace(task, times=times, segments=timeline(model, float(times[-1])), outputs=None)
            with contextlib.suppress(SolverError):
                means = course.answer(task.equations(RATE_EQUATIONS), replace(ROUGH, max_steps=20_000)).statistics.mean
                counts = np.fmax(means.mean(axis=0), 1)
        return min((rate * float(np.sort(counts[list(n)])[:-1].prod()) for n, rate in terms), default=1e300)

    @cached_property
    def rare(self) -> RareOutcomes:
        return RareOutcomes(self.task, self.horizon)

    @cached_property
    def basins(self) -> Basins:
        return Basins(self.task)

    @property
    def guide(self) -> Guide | None:
        """The usual course leaves out events on counts, and so says nothing of a network that has them."""
        return None if self.task.model.count_events else self.rare.usual.guide

    @cached_property
    def pilot(self) -> Pilot:
        pilot = Pilot(self.task, self.horizon, self.guide, self.wishes.seed, self.wishes.executor)
        self.log.append(f"Gillespie pilot: {pilot.runs:,} runs." if pilot.runs else "No Gillespie pilot fits.")
        return pilot

    @property
    def highest(self) -> np.ndarray:
        """Roughly the highest count of each species."""
        seen = self.pilot.sample.statistics.highest if self.pilot.sample else 0.0
        return np.maximum(seen, np.floor(self.counts[0] + 4 * np.sqrt(self.counts[1])).max(axis=0))

    @cached_property
    def counts(self) -> tuple[np.ndarray, np.ndarray]:
        """Rough means and variances by time and species."""
        if self.pilot.runs:
            statistics = self.pilot.answer.statistics
            return statistics.mean, np.einsum("tii->ti", statistics.covariance)
        usual = self.rare.usual
        return np.nan_to_num(usual.counts[usual.reported]), usual.variances[usual.reported]
