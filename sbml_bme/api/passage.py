"""When a cell first meets a condition."""

import math
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..analysis.passage.choice import Answer, check_method, passage
from ..display import overview, passage_plots
from ..display.summaries import TRUST, Section, as_html, as_text
from ..display.tables import saved_csv
from ..runtime.errors import optional, warn
from ..runtime.files import Target
from ..solvers.moments import checked_times
from ..verdict.methods import Request
from .network import Network, network_of

_MEANINGS = {"ever": "chance of ever getting there", "mean": "mean time, among those cells", "sd": "its SD"}


class FirstPassage:
    """`probability` is that of having met the `condition` by each of the `times`, and `ever` that of meeting it at all.

    `mean` and `sd` are of the time, among the cells that ever do. `trusted` vouches for every number that is given.
    One that could not be found is NaN, and `unknown` says why. `error` has how far off each may be, in its own units.
    """

    def __init__(self, network: Network, condition: str, found: Answer) -> None:
        curve, fate = found.curve, found.fate
        self.network, self.condition, self.times, self.probability = network, condition, curve.times, curve.probability
        self.ever, self.mean, self.sd = (float(number.value) for number in fate.numbers.values())
        self.error = {"probability": float(curve.error)} | {name: float(x.error) for name, x in fate.numbers.items()}
        self.unknown = {name: number.reason for name, number in fate.numbers.items() if number.reason}
        self.problems, self.trusted = curve.problems, not curve.problems
        is_other = fate.known and fate.method.split(",")[0] != curve.method.split(",")[0]
        self.method = curve.method + (f"; in the long run, {fate.method}" if is_other else "")
        at_once = ["The condition already holds at the start."] * (self.ever == 1 and self.mean == 0)
        self._remarks = [*at_once, *_reasons(self.unknown)]
        self.report = "\n".join(filter(None, [*found.log, curve.report, fate.report, *self._remarks, *self.problems]))

    @property
    def _columns(self) -> dict[str, list[float]]:
        return {"time": self.times.tolist(), "probability": self.probability.tolist()}

    def to_dataframe(self) -> Any:
        return optional("pandas", "notebook", "to_dataframe()").DataFrame(self._columns)

    def to_csv(self, path: Target | None = None) -> str:
        """The times and the probabilities as CSV text, also written to `path` if one is given."""
        return saved_csv(self._columns, path, self.network.origin.path)

    def plot(self, ax: Any = None) -> Any:
        """The probability over time, with the mean time and the chance of ever getting there."""
        return passage_plots.draw(self.condition, self.times, self.probability, self.ever, self.mean, self.trusted, ax)

    @property
    def _title(self) -> str:
        return f"First passage to {self.condition}: {self.method}. {TRUST[self.trusted]}."

    def _sections(self) -> list[Section]:
        rows = [[f"chance by time {self.times[-1]:g}", _shown(self.probability[-1], self.error["probability"])]]
        rows += [[meaning, _shown(getattr(self, name), self.error[name])] for name, meaning in _MEANINGS.items()]
        return [
            Section("Problems", [], [[text] for text in self.problems]),
            Section("Answer", ["quantity", "value"], rows),
            Section("Remarks", [], [[text] for text in self._remarks]),
        ]

    def __repr__(self) -> str:
        numbers = ", ".join(f"{name} {getattr(self, name):.6g}" for name in _MEANINGS)
        return f"<{' '.join([self._title, f'{numbers.capitalize()}.', *self._remarks])[:-1]}>"

    def __str__(self) -> str:
        return as_text(self._title, self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._title, self._sections(), overview.picture(self.plot))


def _shown(value: float, error: float) -> str:
    return "not known" if math.isnan(value) else f"{value:.6g}" + f" +- {error:.1g}" * bool(error > 1e-6 * value)


def _reasons(unknown: Mapping[str, str]) -> list[str]:
    names = {reason: [name for name in unknown if unknown[name] == reason] for reason in unknown.values()}
    return [f"No value for {', '.join(own)}. {reason}" for reason, own in names.items()]


def first_passage(
    network: Network,
    condition: str,
    times: ArrayLike | None = None,
    rtol: float = 0.01,
    *,
    parameters: Mapping[str, float] | None = None,
    method: str = "auto",
    runs: int | None = None,
    seed: int = 0,
    time_budget: float | None = None,
    memory_limit: float | None = None,
) -> FirstPassage:
    """When a cell first meets a condition on its counts, such as "X >= 20" or "A + B > 30 and G == 1".

    Without `times`, they span the arrival of most cells. `method="auto"` takes the master equation or samples,
    whichever is cheaper within `time_budget` seconds (60) and `memory_limit` bytes; "master" and "ssa" choose one.
    Samples grow until two standard errors are within `rtol` of each number, unless `runs` fixes their size.
    """
    check_method(method)
    request = Request(
        rtol=rtol,
        method=method,
        runs=2 if runs is None else runs,
        seed=seed,
        time_budget=time_budget,
        memory_limit=memory_limit,
    )
    network = network_of(network).with_parameters(parameters) if parameters else network_of(network)
    at = None if times is None else checked_times(times)
    result = FirstPassage(network, condition, passage(network, condition, at, request, runs))
    if result.problems:
        warn(" ".join([result._title, *result.problems]))
    return result
