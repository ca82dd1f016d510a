"""Descents from many starting points, on all cores."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from ...runtime.errors import ModelError, SolverError
from ...runtime.workers import run_jobs
from .descent import Objective, Optimum

USUAL = 12  # starts; more find a narrow basin, and take longer
SAME = 0.1  # chi-squared; ends that differ by less, or by under 0.1% of it, count as the same optimum
NEAR = 0.05  # the same for the logarithms of the values
NEEDED = 2  # starts that end at the best optimum; needing more would flag hard but honest problems
MORE_ROUNDS = 2  # of as many starts again, while that is not met
RIVALS, RIVAL_MARGIN = 6, 30  # how many ends are refined, and within what chi-squared of the best
TRIES = 4  # to get from a start at which the model cannot be solved to one where it can, halving the way to the middle


@dataclass(frozen=True, eq=False)
class Starts:
    ends: tuple[Optimum, ...]  # the best first
    most_slack: float = math.inf

    def slack(self, best: Optimum) -> float:
        """The chi-squared by which another end may differ and be the same optimum."""
        return SAME + min(1e-3 * best.chi_squared, self.most_slack)

    @property
    def agreeing(self) -> int:
        best = self.ends[0]
        return sum(end.chi_squared <= best.chi_squared + self.slack(best) for end in self.ends)

    def distinct(self, margin: float) -> list[Optimum]:
        """The different ends whose chi-squared is within a margin of the best."""
        found: list[Optimum] = []
        for end in (end for end in self.ends if end.chi_squared <= self.ends[0].chi_squared + margin):
            if all(np.abs(end.point - other.point).max() > NEAR for other in found):
                found.append(end)
        return found


def on_all_cores(function: Callable[[Any], Any], jobs: Sequence[Any], label: str) -> list[Any]:
    outcomes = run_jobs(function, jobs, label)
    for outcome in outcomes:
        if isinstance(outcome, Exception):
            raise outcome
    return outcomes


class Plan(NamedTuple):
    """For a search whose starts are dear."""

    ends: Sequence[Optimum] = ()  # of those that have been run
    points: Sequence[np.ndarray] | None = None  # to try next; by default, the network's own values
    affordable: int = USUAL * (1 + MORE_ROUNDS)
    most_slack: float = math.inf


def search(likelihood: Objective, count: int | None, random: np.random.Generator, plan: Plan | None = None) -> Starts:
    """From the network's own values and a Latin hypercube within the bounds. Without a `count`, more if need be."""
    ends, chosen, affordable, most_slack = plan or Plan()
    (low, high), affordable = likelihood.unknowns.limits, min(affordable, Plan().affordable)
    ends, chosen = list(ends), [likelihood.unknowns.start] if chosen is None else chosen
    size = count or max(affordable // (1 + MORE_ROUNDS), 1 + len(ends) + len(chosen))
    # Workers are started by the pace of the first start, which is not to include loading code and building tables.
    with suppress(ModelError):
        likelihood.residuals(likelihood.unknowns.start, range(len(low)), is_rough=True)
    import_module("scipy.optimize")
    for turn in range(1 if count else max(affordable // size, 1)):
        shares = (np.argsort(random.random((size, len(low))), axis=0) + random.random((size, len(low)))) / size
        points = list(low + shares * (high - low))
        if not turn:
            points = [*chosen, *points[len(chosen) :]][: size - len(ends)]
        ends += on_all_cores(partial(from_start, likelihood), points, "Fitting")
        starts = Starts(tuple(sorted(ends, key=lambda end: end.chi_squared)), most_slack)
        if starts.agreeing >= NEEDED:
            break
    if not math.isfinite(starts.ends[0].chi_squared):
        raise SolverError(
            "The model could not be solved from any start. Set its values nearer to the data, or narrow the bounds. "
            f"At its own values: {ends[0].failure}"
        )
    return starts


def from_start(likelihood: Objective, start: np.ndarray) -> Optimum:
    first, middle = likelihood.descend(start, is_rough=True), likelihood.unknowns.limits.mean(axis=0)
    rough = first
    for _ in range(TRIES):
        if rough.failure:
            rough = likelihood.descend((rough.point + middle) / 2, is_rough=True)
    return first if rough.failure else likelihood.descend(rough.point)


def polished(likelihood: Objective, optima: Sequence[Optimum]) -> list[Optimum]:
    found = on_all_cores(likelihood.descend, [optimum.point for optimum in optima], "Refining")
    return Starts(tuple(sorted(found, key=lambda optimum: optimum.chi_squared))).distinct(math.inf)
