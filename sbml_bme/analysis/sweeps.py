"""One network at many parameter values, on any executor. A point that fails is reported, and the rest go on."""

import contextlib
import itertools
import math
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor, Future, as_completed
from dataclasses import dataclass, fields

import numpy as np

from ..network.bare_network import BareNetwork
from ..network.parameters import overridden
from ..network.validity import rounding_warnings, with_values
from ..runtime.errors import ModelError
from ..runtime.progress import progress
from ..runtime.workers import cores, local_workers
from ..solvers.bare_result import quantities
from ..solvers.moments import checked_outputs
from ..verdict.methods import Request, answer

Values = Mapping[str, Iterable[float]] | Iterable[Mapping[str, float]]

WORTH_STARTING_WORKERS = 3.0  # seconds of work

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
        try:
            model = with_values(self.model, values)
            solution = answer(model, self.times, self.request, _kept.built)
        except Exception as error:
            return self.failed(values, error)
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
        if isinstance(values, Mapping):
            axes = [
                np.array(list(axis) if np.iterable(axis) else [axis], dtype=float).tolist() for axis in values.values()
            ]
            points = [dict(zip(values, point, strict=True)) for point in itertools.product(*axes)]
        else:
            points = [{name: float(value) for name, value in point.items()} for point in values]
    except (AttributeError, TypeError, ValueError):
        points = []
    if not points:
        raise ModelError(
            "Give the values to sweep as a grid, {'k': [1, 2]}, or a list of points, [{'k': 1}, {'k': 2}]."
        )
    overridden(model.parameters, model.aliases, {name: 1.0 for point in points for name in point})
    return points


def sweep(
    model: BareNetwork,
    points: Sequence[Mapping[str, float]],
    times: np.ndarray | None,
    request: Request,
    executor: Executor | None,
) -> tuple[tuple[str, ...], list[Point]]:
    """The reported quantities, and the answer at each point."""
    light = BareNetwork(
        **{field.name: getattr(model, field.name) for field in fields(BareNetwork) if field.name != "source"}
    )
    job, done = _Job(uuid.uuid4().hex, light, times, request), list[Point]()
    names = job.names
    with progress("Sweeping") as report, contextlib.ExitStack() as stack:
        # Starting workers takes seconds, so they are left alone until the points turn out to be slow.
        while executor is None and len(done) < len(points):
            started = time.monotonic()
            done.append(job.run(points[len(done)]))
            report(len(done) / len(points))
            left = len(points) - len(done)
            if cores() > 1 and left > 1 and (time.monotonic() - started) * left > WORTH_STARTING_WORKERS:
                executor = stack.enter_context(local_workers())
        if executor is not None:
            done += _gathered(job, points[len(done) :], executor, lambda n: report((len(done) + n) / len(points)))
    vars(_kept).clear()
    return names, done


def _gathered(
    job: _Job, points: Sequence[Mapping[str, float]], executor: Executor, report: Callable[[int], None]
) -> list[Point]:
    executor = executor.get_executor() if hasattr(executor, "get_executor") else executor  # a Dask client
    futures: list[Future[Point]] = [executor.submit(job.run, point) for point in points]
    try:
        for count, _ in enumerate(as_completed(futures), 1):
            report(count)
    finally:
        for future in futures:
            future.cancel()
    return [
        job.failed(p, error) if (error := f.exception()) else f.result() for p, f in zip(points, futures, strict=True)
    ]
