"""Answers without a choice of truncation, the references, and sweeps."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, TypedDict, Unpack

from numpy.typing import ArrayLike

from ..analysis import sweeps
from ..display.summaries import Section, as_html, as_text
from ..display.tables import saved_csv, sweep_columns
from ..moments.builder import Exact, caps_of
from ..runtime.errors import ModelError, optional, unknown, warn
from ..runtime.files import Target
from ..solvers.moments import checked_times
from ..verdict.methods import Request, answer
from .network import Network, network_of
from .system import Result, System, result_of


class Options(TypedDict, total=False):
    parameters: Mapping[str, float] | None
    method: str
    closure: str | None
    order: int | None
    exact: Exact
    outputs: Sequence[str] | None
    time_budget: float | None
    memory_limit: float | None
    runs: int
    seed: int
    atol: float


class SolveOptions(Options, total=False):
    executor: Executor | None


def _request(rtol: float, options: Options, **further: Any) -> Request:
    for name in options.keys() - SolveOptions.__annotations__.keys():
        raise TypeError(unknown("option", name, Options.__annotations__))
    chosen: dict[str, Any] = {name: value for name, value in options.items() if name != "parameters"}
    return Request(**{**chosen, "rtol": rtol, "exact": caps_of(options.get("exact")), **further})


def _with_values(network: Network, options: Options) -> Network:
    values = options.get("parameters")
    return network_of(network).with_parameters(values) if values else network_of(network)


def solve(network: Network, times: ArrayLike, rtol: float = 0.01, **options: Unpack[SolveOptions]) -> Result:
    """Means and SDs over time, within `rtol` of each species' peak if `result.trusted`; otherwise with a warning.

    The closure and the order are chosen and checked within `time_budget` seconds (30) and `memory_limit` bytes.
    `closure`, `order` and `exact` restrict the choice, and `outputs` the species that have to settle.
    `atol` allows an error of that many molecules as well, which spares trace species.
    `method="auto"` takes the cheapest way to `rtol`: moments, the master equation or samples.
    `method="ssa"` (with `runs` and `seed`) and `method="master"` give an answer without moment equations.
    Runs go to an `executor` or a Dask client if one is given, and come out the same.
    """
    return result_of(answer(_with_values(network, options), checked_times(times), _request(rtol, options)))


def steady_state(network: Network, rtol: float = 0.01, **options: Unpack[SolveOptions]) -> Result:
    """Means and SDs at the steady state that the initial state leads to. The options are those of `solve`."""
    return result_of(answer(_with_values(network, options), None, _request(rtol, options)))


def gillespie(
    network: Network, times: ArrayLike, runs: int = 10_000, seed: int = 0, *, executor: Executor | None = None
) -> Result:
    """A Gillespie ensemble on all cores or on an `executor`, with the standard errors `mean_se` and `sd_se`."""
    return solve(network, times, method="ssa", runs=runs, seed=seed, executor=executor)


def master_equation(network: Network, times: ArrayLike | None = None, caps: Exact = None) -> Result:
    """The master equation over time, or without `times` at the steady state. `lost_probability` bounds its error."""
    options: SolveOptions = {"method": "master", "exact": caps}
    return steady_state(network, **options) if times is None else solve(network, times, **options)


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """A tidy table: the swept parameters, time, species, mean, sd, trusted, method and problem.

    `sweep["mean"]` is a column, and iterating gives each row as a dict.
    """

    network: Network
    columns: dict[str, list[Any]]

    def __getitem__(self, column: str) -> list[Any]:
        return self.columns[column]

    def __len__(self) -> int:
        return len(self["mean"])

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.columns, row, strict=True)) for row in zip(*self.columns.values(), strict=True))

    def to_dataframe(self) -> Any:
        return optional("pandas", "notebook", "to_dataframe()").DataFrame(self.columns)

    def to_csv(self, path: Target | None = None) -> str:
        """The table as CSV text, also written to `path` if one is given."""
        return saved_csv(self.columns, path, self.network.origin.path)

    def _view(self) -> tuple[str, list[Section]]:
        rows = [[f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in row.values()] for row in self]
        return f"Sweep of {self.network.id}", [Section(f"{len(self):,} rows", list(self.columns), rows)]

    def __repr__(self) -> str:
        return f"<Sweep of {self.network.id}: {len(self):,} rows>"

    def __str__(self) -> str:
        return as_text(*self._view())

    def _repr_html_(self) -> str:
        return as_html(*self._view())


def sweep(
    subject: Network | System,
    values: sweeps.Values,
    times: ArrayLike | None = None,
    rtol: float = 0.01,
    *,
    executor: Executor | None = None,
    **options: Unpack[Options],
) -> Sweep:
    """Solve over a grid, `{"k": [1, 2], "g": [3, 4]}`, or a list of points, `[{"k": 1}, {"k": 2, "g": 3}]`.

    A network is solved and checked at each point as by `solve`, or without `times` as by `steady_state`. A system is
    solved as it is. Points run on the local cores, or on any `concurrent.futures` executor or Dask client.
    """
    if isinstance(subject, System):
        if chosen := options.keys() - {"parameters", "outputs", "time_budget", "memory_limit"}:
            raise ModelError(
                f"A system is solved as it is, so {min(chosen)}= does not apply. Sweep its network instead."
            )
        network = _with_values(subject.network, options)
        request = _request(rtol, options, truncation=subject._equations.truncation)
    else:
        network, request = _with_values(subject, options), _request(rtol, options)
    at = None if times is None else checked_times(times)
    names, points = sweeps.sweep(network, sweeps.points_of(network, values), at, request, executor)
    if failed := [point for point in points if point.problem]:
        warn(
            f"{len(failed)} of {len(points)} points have a problem: see that column. The first is "
            f"{dict(failed[0].values)}: {failed[0].problem}"
        )
    return Sweep(network, sweep_columns(network, names, at, points))
