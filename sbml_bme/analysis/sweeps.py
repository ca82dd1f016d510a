"""One network at many parameter values, on any executor. A point that fails is reported, and the rest go on."""

import itertools
import math
import threading
import time
import uuid
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..network.bare_network import BareNetwork
from ..network.parameters import overridden
from ..network.validity import rounding_warnings, with_values
from ..runtime.budget import called_off
from ..runtime.errors import BudgetError, ModelError
from ..runtime.machine import cores, default_memory
from ..runtime.threads import one_thread
from ..runtime.workers import WORTH_STARTING_WORKERS, run_jobs
from ..solvers.bare_result import quantities
from ..solvers.batches import MOST_THREADS, WORTH_THREADS
from ..solvers.moments import checked_outputs
from ..verdict.methods import Request, answer

Values = Mapping[str, Iterable[float]] | Iterable[Mapping[str, float]]

MOST_POINTS = 1_000_000  # hours of work even for a tiny model, so more is likely a slip
LABEL = "Sweeping"
ROW_BYTES = 300  # what a row of the table takes, as Python objects
TOO_MANY_POINTS = f"A sweep takes at most {MOST_POINTS:,} points. Use fewer values, or split it into several sweeps."

_kept = threading.local()  # the systems that this worker has built for the sweep that it last served


@dataclass(frozen=True)
class Point:
    """The answer at one set of values. Means and SDs are by time and reported quantity, and NaN if it failed."""

    values: Mapping[str, float]
    means: np.ndarray
    sds: np.ndarray
    trusted: bool | None
    method: str
    problem: str


@dataclass(frozen=True)
class _Job:
    token: str
    model: BareNetwork
    times: np.ndarray | None
    request: Request

    @property
    def names(self) -> tuple[str, ...]:
        return checked_outputs(self.model, self.request.outputs) or tuple(quantities(self.model))

    def run(self, values: Mapping[str, float]) -> Point:
        if getattr(_kept, "token", None) != self.token:
            _kept.token, _kept.built = self.token, {}
        model = with_values(self.model, values)
        solution = answer(model, self.times, self.request, _kept.built)
        rounding = [text for text in rounding_warnings(model) if text not in rounding_warnings(self.model)]
        means, sds = solution.table
        return Point(values, means, sds, solution.trusted, solution.method, " ".join([*solution.problems, *rounding]))

    def failed(self, values: Mapping[str, float], error: BaseException) -> Point:
        nothing = np.full((1 if self.times is None else len(self.times), len(self.names)), math.nan)
        return Point(
            values, nothing, nothing, False, "failed", str(error) if isinstance(error, ModelError) else repr(error)
        )


def points_of(model: BareNetwork, values: Values) -> list[dict[str, float]]:
    """Every combination if given lists by id; otherwise the points as they are listed."""
    try:
        axes = [_first_of(axis) for axis in (values.values() if isinstance(values, Mapping) else [values])]
        is_too_large = math.prod(map(len, axes)) > MOST_POINTS
        given: Iterable[Any] = (
            (dict(zip(values, point, strict=True)) for point in itertools.product(*axes))
            if isinstance(values, Mapping)
            else axes[0]
        )
        points = [] if is_too_large else [{name: float(value) for name, value in point.items()} for point in given]
    except (AttributeError, TypeError, ValueError):
        points, is_too_large = [], False
    if is_too_large:
        raise BudgetError(TOO_MANY_POINTS)
    if not points:
        raise ModelError(
            "Give the values to sweep as a grid, {'k': [1, 2]}, or a list of points, [{'k': 1}, {'k': 2}]."
        )
    overridden(model.parameters, model.interpretation.aliases, {name: 1.0 for point in points for name in point})
    return points


def _first_of(axis: Any) -> list[Any]:
    """No more of the values than it takes to tell that they are too many."""
    return list(itertools.islice(axis, MOST_POINTS + 1)) if np.iterable(axis) else [axis]


def sweep(
    model: BareNetwork,
    points: Sequence[Mapping[str, float]],
    times: np.ndarray | None,
    request: Request,
    executor: Executor | None,
) -> tuple[tuple[str, ...], list[Point]]:
    """The reported quantities, and the answer at each point."""
    # Each point takes its memory limit from its worker's share.
    job = _Job(uuid.uuid4().hex, model.bare(), times, replace(request, memory_limit=None))
    names, memory = job.names, request.memory_limit or default_memory()
    rows = len(points) * len(names) * (1 if times is None else len(times))
    if rows * ROW_BYTES > memory:
        raise BudgetError(
            f"The sweep's table would have {rows:,} rows, and the memory limit of {memory / 1e6:,.6g} MB allows "
            f"{int(memory / ROW_BYTES):,}. Use fewer values, times or species, or raise memory_limit (--memory-limit)."
        )
    try:
        if request.truncation and executor is None:
            outcomes = _as_a_batch(job, points, request.memory_limit)
        else:
            outcomes = run_jobs(job.run, points, LABEL, request.memory_limit, executor)
    finally:
        vars(_kept).clear()
    return names, [
        outcome if isinstance(outcome, Point) else job.failed(point, outcome)
        for point, outcome in zip(points, outcomes, strict=True)
    ]


def _as_a_batch(job: _Job, points: Sequence[Mapping[str, float]], memory: float | None) -> list[Point | Exception]:
    """A system's time goes into compiled steps, so threads share out a sweep that is too short to start workers for."""
    outcomes, seconds = list[Point | Exception](), math.inf
    for point in points[:2]:  # the first one also builds the system
        started = time.monotonic()
        outcomes += run_jobs(job.run, [point], LABEL, memory)
        seconds = min(seconds, time.monotonic() - started)
        if seconds > WORTH_STARTING_WORKERS:
            break
    rest, threads, stop = points[len(outcomes) :], min(cores(), MOST_THREADS), threading.Event()
    if threads == 1 or seconds < WORTH_THREADS or seconds * len(rest) > threads * WORTH_STARTING_WORKERS:
        return outcomes + run_jobs(job.run, rest, LABEL, memory)
    with one_thread(), ThreadPoolExecutor(threads, initializer=called_off.set, initargs=(stop,)) as pool:
        try:
            return outcomes + run_jobs(job.run, rest, LABEL, memory, pool)
        finally:
            stop.set()
