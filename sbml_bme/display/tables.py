"""Results as columns, and columns as CSV."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.sweeps import Point
from ..fitting.estimate import Estimate
from ..fitting.settings import MOMENTS
from ..network.bare_network import BareNetwork
from ..runtime.files import Target, write_file
from ..solvers.bare_result import BareResult

Columns = Mapping[str, Sequence[Any]]


def result_columns(solution: BareResult) -> dict[str, list[float]]:
    """The SBML Test Suite's columns: time, every mean, every SD. The steady state is at infinite time."""
    columns = {"time": [math.inf] if solution.times is None else solution.times.tolist()}
    for kind, table in zip(("mean", "sd"), solution.table, strict=True):
        columns |= {
            f"{name}-{kind}": column for name, column in zip(solution.names, (table.T + 0.0).tolist(), strict=True)
        }
    return columns


def sweep_columns(
    model: BareNetwork, names: Sequence[str], times: np.ndarray | None, points: Sequence[Point]
) -> dict[str, list[Any]]:
    """One row for each point, time and reported quantity."""
    swept = list(dict.fromkeys(name for point in points for name in point.values))
    own = ["time", "species", "mean", "sd", "trusted", "method", "problem"]
    rows = [
        (
            *(p.values.get(name, model.values.get(name, math.nan)) for name in swept),
            time,
            name,
            mean,
            sd,
            p.trusted,
            p.method,
            p.problem,
        )
        for p in points
        for time, means, sds in zip(
            [math.inf] if times is None else times.tolist(), p.means.tolist(), p.sds.tolist(), strict=True
        )
        for name, mean, sd in zip(names, means, sds, strict=True)
    ]
    header = [f"{name} (parameter)" if name in own else name for name in swept] + own
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))


def fit_columns(estimate: Estimate) -> dict[str, list[Any]]:
    """One row for each estimated parameter."""
    bounds, intervals, problem = estimate.likelihood.unknowns.bounds, estimate.intervals, " ".join(estimate.problems)
    rows = [(name, x, *intervals[name], *bounds[name], not problem, problem) for name, x in estimate.values.items()]
    header = ["parameter", "estimate", "low", "high", "lower_bound", "upper_bound", "trusted", "problem"]
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))


def residual_columns(estimate: Estimate) -> dict[str, list[Any]]:
    """One row for each fitted statistic, or for each bin of each histogram."""
    own = ["time", "replicate", "species", "statistic" if estimate.kind == MOMENTS else "counts"]
    own += ["observed", "expected", "residual"]
    rows = [
        (*x.sample.experiment.condition.values(), x.sample.time, x.sample.replicate, *x[1:-1], x.size)
        for x in estimate.residuals
    ]
    header = [f"{name} (parameter)" if name in own else name for name in estimate.cells.experiments[0].condition] + own
    return {name: [row[k] for row in rows] for k, name in enumerate(header)}


def as_csv(columns: Columns) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(map(_cells, zip(*columns.values(), strict=True)))
    return text.getvalue()


def saved_csv(columns: Columns, path: Target | None, *sources: Path | None) -> str:
    """The CSV text, also written to `path` if there is one. That may be none of the `sources`."""
    text = as_csv(columns)
    if path is not None:
        write_file(path, text.encode(), *sources)
    return text


def _cells(row: Iterable[Any]) -> list[Any]:
    return [f"{cell:.12g}" if isinstance(cell, float) else cell for cell in row]
