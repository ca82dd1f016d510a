"""Seeded Gillespie runs on all cores, and their statistics."""

import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np

from ..cell.program import initial_state
from ..formulas.expression import Expr, Values
from ..formulas.polynomial import Combination
from ..network.bare_network import BareNetwork
from ..network.parameters import count_id
from ..network.randomness.population import values_at_scores, with_latent_values
from ..network.structure.states import combinations
from ..network.timing.timeline import Segment, timeline
from ..runtime.budget import Budget
from ..runtime.errors import BudgetError, ModelError, listed
from ..runtime.machine import cores
from ..solvers.statistics import in_states
from .channels import compiled

LARGEST_COUNT = 2.0**53
BATCH_VALUES = 1_000_000
BATCH_FIRINGS = 2_000_000
KEPT_VALUES = 50_000_000
FIRING, UPDATE = 1.2e-8, 1e-9  # seconds of counted work on two cores: for a firing, and for each term that it updates


@dataclass(frozen=True)
class Batch:
    samples: np.ndarray  # by run, time and species
    highest: np.ndarray
    firings: int
    latent: np.ndarray  # the parameters that events set, by run, time and parameter


class Sampler:
    """Draws runs. Each has its own seed, so the same runs come out on any number of cores."""

    def __init__(
        self,
        model: BareNetwork,
        segments: Sequence[Segment],
        times: np.ndarray,
        seed: int,
        budget: Budget,
        is_twin: bool = False,
    ) -> None:
        """A twin has the same cells as the sampler with its seed, but other firings in them."""
        if too_many := [name for name, count in model.initial_counts.items() if count > LARGEST_COUNT]:
            raise BudgetError(
                f"{listed(too_many)} has too many molecules to simulate one by one. Use moment equations, or a "
                "smaller scale."
            )
        assert math.isfinite(segments[0].start)
        self._population = model
        if model.draws:
            model = with_latent_values(model)
            segments = timeline(model, float(times[-1]))
        self.model, self.times, self.budget = model, times, budget
        self._arrays = compiled(model, segments, times)
        streams = np.random.default_rng(seed).spawn(5)
        self._draws, (self._seeds, self._starts) = streams[2], streams[3:] if is_twin else streams[:2]
        self.runs = self.firings = 0
        channels = self._arrays[0]
        updates = np.append(np.diff(channels.law[:, :2].astype(int)).ravel() + 2, 0)[
            channels.affected[: channels.affected_start[-2]]
        ]
        self._firing_work = FIRING + UPDATE * (len(channels.law) / 8 + updates.sum() / max(len(channels.law), 1))
        self._run_work = UPDATE * len(self._arrays[1].start) * (10 + 6 * len(model.species))

    def work_for(self, runs: float) -> float:
        """The counted work of this many runs like those so far."""
        return runs * (self._run_work + self._firing_work * self.firings / max(self.runs, 1))

    def firings_in(self, work: float) -> float:
        return work / self._firing_work

    def _initial_states(self, size: int) -> np.ndarray:
        model, values = self._population, self._population.values
        if model.draws:
            values = values_at_scores(model, self._draws.standard_normal((size, len(model.draws))).T)
        counts = np.column_stack([np.broadcast_to(values[count_id(name)], size) for name in model.species])
        return initial_state(self.model, self._starts.poisson(counts) if model.poisson_start else counts, values)

    def batches(self, runs: int, max_firings: float = math.inf, workers: int | None = None) -> Iterator[Batch]:
        """`runs` more runs, or fewer if they take too many firings. How many does not depend on the cores."""
        from .loop import Loop

        model, stop, workers = self.model, np.zeros(1, dtype=np.uint8), workers or cores()
        shape, end, limit = (len(self.times), len(self._population.state)), self.runs + runs, self.firings + max_firings

        loop = Loop(model, *self._arrays)

        def run(seeds: np.ndarray, counts: np.ndarray, allowed: int) -> Batch:
            samples, highest, firings = loop.run(seeds, counts, shape[1], allowed, stop)
            counted = len(model.species)
            return Batch(samples[..., :counted], highest[:counted], firings, samples[..., counted:])

        with ThreadPoolExecutor(workers) as pool:
            try:
                while self.runs < end:
                    # A round is sized by the rounds before it, and split the same way whatever the number of workers.
                    cost = (self.firings + 1) / max(self.runs, 1)
                    size = (
                        min(BATCH_VALUES / math.prod(shape), BATCH_FIRINGS / cost) * max(workers, 2)
                        if limit == math.inf
                        else BATCH_VALUES / math.prod(shape) * 2
                    )
                    size = int(
                        min(max(size, 1), end - self.runs, max(16 * self.runs, 4), (limit - self.firings) / cost)
                    )
                    if size < 1:
                        return
                    seeds = self._seeds.integers(2**64, size=size, dtype=np.uint64)
                    counts = self._initial_states(size)
                    allowed = int(min(2 * (limit - self.firings), 2**62))
                    parts = zip(np.array_split(seeds, 2 * workers), np.array_split(counts, 2 * workers), strict=True)
                    futures = [pool.submit(run, *part, allowed) for part in parts if len(part[0])]
                    while wait(futures, timeout=0.05).not_done:
                        self.budget.check()
                    done = [future.result() for future in futures]
                    firings = sum(batch.firings for batch in done)
                    if min(batch.firings for batch in done) < 0 or firings > allowed:
                        self.budget.check(allowed * self._firing_work)
                        return
                    self.runs, self.firings = self.runs + size, self.firings + firings
                    yield from done
                    self.budget.check(size * self._run_work + firings * self._firing_work)
            finally:
                stop[0] = 1


class Ensemble:
    """Statistics of runs. Sums are taken about the first run, so that large counts do not swamp their spread."""

    def __init__(self, species: int, times: int, is_brief: bool = False) -> None:
        """If `is_brief`, it keeps neither samples nor covariances."""
        self.runs, self.highest, self.shape = 0, np.zeros(species), (times, species)
        self._origin = np.zeros((times, species))
        self._powers, self._products = (
            np.zeros((4, times, species)),
            np.zeros((times * (not is_brief), species, species)),
        )
        self._kept: list[np.ndarray] | None = None if is_brief else []
        self._latent: list[np.ndarray] = []

    def add(self, batch: Batch) -> None:
        if not self.runs:
            self._origin = batch.samples[0].copy()
        self.runs += len(batch.samples)
        self.highest = np.maximum(self.highest, batch.highest)
        deviations = batch.samples - self._origin
        squares = deviations * deviations
        self._powers += [
            deviations.sum(0),
            squares.sum(0),
            *(np.einsum("rts,rts->ts", squares, x) for x in (deviations, squares)),
        ]
        if self._products.size:
            self._products += deviations.transpose(1, 2, 0) @ deviations.transpose(1, 0, 2)
        self._kept = (
            [*self._kept, batch.samples]
            if self._kept is not None and self.runs * self._origin.size <= KEPT_VALUES
            else None
        )
        self._latent = [*self._latent, batch.latent.copy()] if self._kept else []

    @property
    def mean(self) -> np.ndarray:
        return self._origin + self._powers[0] / self.runs

    @property
    def covariance(self) -> np.ndarray:
        shift = self._powers[0]
        return (self._products - shift[:, :, None] * shift[:, None, :] / self.runs) / max(self.runs - 1, 1)

    @property
    def variance(self) -> np.ndarray:
        return np.maximum(self._powers[1] - self._powers[0] ** 2 / self.runs, 0) / max(self.runs - 1, 1)

    @property
    def variance_error(self) -> np.ndarray:
        """The standard error of the variance, from the fourth central moment."""
        m1, m2, m3, m4 = self._powers / self.runs
        fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
        return np.sqrt(np.maximum(fourth - (m2 - m1**2) ** 2 * (self.runs - 3) / max(self.runs - 1, 1), 0) / self.runs)

    @property
    def noise(self) -> np.ndarray:
        return 1e-13 * self._powers[1].max(axis=0) / self.runs

    @property
    def samples(self) -> np.ndarray:
        if self._kept is None:
            raise ModelError(
                f"An ensemble of over {KEPT_VALUES:,} counts keeps only means and covariances. Use fewer runs or times."
            )
        self._kept[:] = [np.concatenate(self._kept)] if len(self._kept) > 1 else self._kept
        return self._kept[0]

    def binomial(self, molecules: Combination) -> np.ndarray:
        return combinations(self.samples, {i: i for i in molecules}, molecules).mean(axis=0)

    def average(self, model: BareNetwork, formula: Expr, needs: Mapping[int, int], values: Values) -> np.ndarray:
        states = self.samples
        states = np.dstack([states, np.concatenate(self._latent)]) if model.count_events.latent else states
        return in_states(model, formula, needs, values, states).mean(axis=0)

    def mixture(self, species: int, step: int) -> tuple[np.ndarray, np.ndarray]:
        counts, runs = np.unique(self.samples[:, step, species], return_counts=True)
        return runs / self.runs, counts[:, None]
