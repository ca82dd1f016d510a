"""Seeded Gillespie runs on all cores, or on an executor, by whichever way is fastest for the network."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

from ..cell.program import initial_state
from ..network.bare_network import BareNetwork
from ..network.parameters import count_id
from ..network.randomness.population import values_at_scores, with_latent_values
from ..network.timing.timeline import Segment, timeline
from ..runtime.budget import Budget
from ..runtime.errors import BudgetError, listed
from ..runtime.machine import cores
from .channels import compiled
from .controls import GROUPS, Controls, Guide, Slopes
from .way import Runs, Way

LARGEST_COUNT = 2.0**53
MOST_VALUES = 500_000  # that a batch of runs records
MOST_WORK = 0.1  # seconds of counted work in a batch; more would leave cores idle at the end of a round
LEAST_WORK = 0.004  # less would be spent mostly in Python
BATCHES = 4  # in a round at least, if they are worth it
GROWTH = 16  # of the runs from round to round; each round is cut into batches by the cost of those before
IDLE = 2  # steps without a firing that each cell adds to a run in lanes
PROBE = 0.02  # seconds of counted work for runs that are foreseen not to fit
IN_FLIGHT = 256  # batches handed to an executor at a time, whose workers cannot be counted


def ways() -> tuple[Callable[..., Way], ...]:
    """Importing them loads Numba."""
    from .lanes.loop import Lanes
    from .loop import Loop

    return Lanes, Loop


class Sampler:
    """Draws runs. Each has its own seed, and no batch depends on the cores, so the same sums come out on any number."""

    def __init__(
        self,
        model: BareNetwork,
        segments: Sequence[Segment],
        times: np.ndarray,
        seed: int,
        budget: Budget,
        *,
        is_twin: bool = False,
        guide: Guide | None = None,
        totals: np.ndarray | None = None,
        executor: Executor | None = None,
    ) -> None:
        """A twin has the same cells as the sampler with its seed, but other firings in them.

        With a `guide`, runs carry control variates if their way can, and then come in multiples of `GROUPS`.
        So do the `totals`, which are weights by time, species and total.
        """
        if too_many := [name for name, count in model.initial_counts.items() if count > LARGEST_COUNT]:
            raise BudgetError(
                f"{listed(too_many)} has too many molecules to simulate one by one. Use moment equations, or a "
                "smaller scale."
            )
        assert math.isfinite(segments[0].start)
        self.population, self.times, self.budget, self._executor = model, times, budget, executor
        slopes = Slopes(model, segments, guide) if guide and not model.count_events else None
        cuts = slopes.cuts(times) if slopes else np.empty(0)
        self.model = with_latent_values(model) if model.draws else model
        arrays = compiled(self.model, timeline(self.model, float(times[-1])) if model.draws else segments, times, cuts)
        able = (way for way in (make(self.model, *arrays) for make in ways()) if way.is_able)
        way: Any = min(
            able, key=lambda way: way.steps * way.work(False).step / (1 + way.takes_controls * bool(len(cuts)) * 3)
        )
        self.way: Way = way
        self.controls, self._run, self.grain, schedule = None, way.run, way.grain, arrays[1]
        if guide and slopes and len(cuts) and way.takes_controls:
            middles = np.maximum((schedule.start[1:] + schedule.start[:-1]) / 2, 0)
            changes = model.changes[way.reactions].astype(float)
            totals = np.empty((len(times), len(model.species), 0)) if totals is None else totals
            shares = np.bincount(way.reactions)[way.reactions, None]  # a reaction can have several channels
            by_channel, origin = slopes.at(middles)[:, way.reactions] / shares, guide.at(times)[0].round()
            self.controls = Controls(by_channel, schedule, changes, totals, origin)
            self._run, self.grain = partial(way.run, controls=self.controls), GROUPS
        streams = np.random.default_rng(seed).spawn(5)
        self._draws, (self._seeds, self._starts) = streams[2], streams[3:] if is_twin else streams[:2]
        self.runs = self.firings = self._begun = 0
        self.starts: np.ndarray | None = None  # states of `model` to start from in turn, in place of its own start
        self._values, self._usual_firings = len(times) * len(model.state), 0.0
        if guide:
            self._usual_firings = way.steps * guide.firings + IDLE * len(schedule.start) * bool(self.controls)
        self._work, self._cuts = way.work(bool(self.controls)), len(cuts)

    def work_for(self, runs: float) -> float:
        """The counted work of this many runs like those so far."""
        firings = self.firings / self.runs if self.runs else self._usual_firings
        return runs * (self._work.run + self._work.step * firings)

    @property
    def plain_work(self) -> float:
        """That of one such run without control variates."""
        work, steps = self.way.work(False), self.firings / max(self.runs, 1)
        return work.run + work.step * max(steps - IDLE * self._cuts, steps / 4)

    def _initial_states(self, size: int) -> np.ndarray:
        if self.starts is not None:
            self._begun += size
            return self.starts.take(range(self._begun - size, self._begun), axis=0, mode="wrap")
        model, values = self.population, self.population.values
        if model.draws:
            values = values_at_scores(model, self._draws.standard_normal((size, len(model.draws))).T)
        counts = np.column_stack([np.broadcast_to(values[count_id(name)], size) for name in model.species])
        return initial_state(self.model, self._starts.poisson(counts) if model.poisson_start else counts, values)

    def batches(self, runs: int, work: float = math.inf, workers: int | None = None) -> Iterator[Runs]:
        """`runs` more runs, or fewer if they take more counted work than this."""
        stop, workers, executor = np.zeros(1, dtype=np.uint8), workers or cores(), self._executor
        executor = executor.get_executor() if executor and hasattr(executor, "get_executor") else executor  # Dask's
        end, limit = self.runs + runs, self.budget.meter.work + work
        with nullcontext(executor) if executor else ThreadPoolExecutor(workers) as pool:
            try:
                while sizes := self._round(end - self.runs, left := limit - self.budget.meter.work):
                    left = min(left, PROBE) if self.work_for(sizes[0]) > left else left
                    allowed = int(min(2 * left / self._work.step, 2**62))
                    jobs = (self._job(size, allowed, stop) for size in sizes)
                    for batch in self._in_order(pool, jobs, IN_FLIGHT if executor else 2 * workers):
                        if batch.firings < 0:
                            self._usual_firings = max(self._usual_firings, allowed / sizes[0])
                            self.budget.check(allowed * self._work.step)
                            return
                        self.runs, self.firings = self.runs + len(batch.states), self.firings + batch.firings
                        yield batch
                        self.budget.check(len(batch.states) * self._work.run + batch.firings * self._work.step)
            finally:
                stop[0] = 1

    def _round(self, wanted: int, work: float) -> list[int]:
        """The size of each batch."""
        each, grain = self.work_for(1), self.grain
        is_known = self.runs or self._usual_firings
        total = min(wanted, GROWTH * max(self.runs, grain) if is_known else max(grain, 4))
        if self.controls:
            total = -(-total // grain) * grain
        if total * each > work:
            # The first runs are tried in any case, since cells may fire far less than their rate equations do.
            total = max(int(max(work, 0) / each) // grain, work > 0 and not self.runs) * grain
        size = min(max(total / BATCHES, LEAST_WORK / each), MOST_WORK / each, MOST_VALUES / self._values)
        size = -(-math.ceil(size) // grain) * grain
        return [min(size, total - first) for first in range(0, total, size)]

    def _job(self, size: int, allowed: int, stop: np.ndarray) -> Callable[[], Runs]:
        seeds, reported = self._seeds.integers(2**64, size=size, dtype=np.uint64), len(self.population.state)
        return partial(self._run, seeds, self._initial_states(size), reported, allowed, stop)

    def _in_order(self, pool: Any, jobs: Iterator[Callable[[], Runs]], most: int) -> Iterator[Runs]:
        running: deque[Future[Runs]] = deque()
        try:
            while True:
                while len(running) < most and (job := next(jobs, None)):
                    running.append(pool.submit(job))
                if not running:
                    return
                while wait([running[0]], timeout=0.05).not_done:
                    self.budget.check()
                yield running.popleft().result()
        finally:
            for future in running:
                future.cancel()
