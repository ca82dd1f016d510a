"""Cheap solves that size the pilot: how many firings a run takes, and how long a steady state does."""

import contextlib
from dataclasses import replace

import numpy as np

from ..moments.equations import Truncation
from ..network.timing.timeline import stacked
from ..runtime.errors import SolverError
from ..solvers.bare_result import BareResult
from ..solvers.course import Controls
from .solve_task import SolveTask

RATE_EQUATIONS = Truncation("cumulant", 1)
FEW_SPECIES = 40  # up to which order 2 is cheap enough to time the settling of the variances too
MOST_FIRINGS = 30_000_000  # in a run, beyond which no pilot is affordable
ROUGH = Controls(tolerance=1e-5, atol=1.0)
SETTLING_TIMES = 3  # in the pilot's horizon; more costs firings, and fewer leaves it short of the steady state


def rate_equations(task: SolveTask) -> BareResult:
    task = replace(task, outputs=None)
    return task.answer(task.equations(RATE_EQUATIONS), replace(ROUGH, max_steps=100_000))


def firings_per_run(deterministic: BareResult | None, horizon: float) -> float:
    """Roughly the fewest firings that a run will take."""
    if deterministic is None or horizon == 0:
        return 0.0
    model, values = deterministic.model, dict(deterministic.values)
    values |= zip(model.species, np.maximum(deterministic.statistics.mean, 0).T, strict=True)
    rates = stacked(map(model.propensity, model.reactions), values, len(deterministic.statistics.mean))
    return float(np.median(np.abs(np.nan_to_num(rates)).sum(axis=0)) * horizon / 2)


def horizon(task: SolveTask, deterministic: BareResult | None) -> float:
    """A time by which means and variances should have long reached their steady state."""
    model, start = task.model, task.segments[-1].start
    settled = [deterministic.settling_time or 0.0] if deterministic else []
    cells = deterministic.cells if deterministic else ()
    settled += [part.settling_time or 0.0 for weight, part in cells if weight > 1e-3]
    if (
        not model.count_events
        and len(model.species) <= FEW_SPECIES
        and firings_per_run(deterministic, max([0, *settled])) < MOST_FIRINGS
    ):
        with contextlib.suppress(SolverError):
            second = task.answer(task.equations(Truncation("cumulant", 2)), replace(ROUGH, max_steps=5_000))
            settled.append(second.settling_time or 0.0)
    rates = np.abs([task.segments[-1].held[r.rate_id(n)] for r in model.reactions for n in r.terms])
    return start + SETTLING_TIMES * (max([start, *settled]) - start or 10 / rates[rates > 0].min(initial=1e300))
