"""A built system of moment equations, and the results of any method."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

from numpy.typing import ArrayLike

from ..analysis import distributions, sensitivities
from ..analysis.correlations.search import RTOL, TIME_BUDGET
from ..analysis.noise import sources as noise_split
from ..display import overview, plots
from ..display.latex import as_latex
from ..display.summaries import as_html, as_text, result_sections, verdict
from ..display.tables import result_columns, saved_csv
from ..moments import builder
from ..moments.equations import Equations
from ..network.randomness.population import kinds
from ..runtime.budget import Budget
from ..runtime.errors import ModelError, SolverError, optional, warn
from ..runtime.files import Target
from ..solvers.bare_result import BareResult
from ..solvers.course import Controls
from ..solvers.flaws import inspected
from ..solvers.moments import checked_outputs, checked_times, segments_for, solve
from ..verdict.evidence import difference
from ..verdict.methods import Request, answer, unless_empty
from ..verdict.solve_task import RATE_EQUATIONS
from . import simulators
from .curves import Curve, Names, curve_of
from .joint import JointDistribution
from .network import Network, network_of
from .noise_sources import NoiseSources

if TYPE_CHECKING:
    from ..sbml.writing.moment_writer import Export


class System:
    """The moment equations of a network under one truncation. `len(system)` is their number."""

    def __init__(self, equations: Equations, source: BareResult | None = None) -> None:
        self._equations, self._source = equations, source

    @property
    def network(self) -> Network:
        return network_of(self._equations.model)

    @property
    def closure(self) -> str:
        return self._equations.truncation.closure

    @property
    def order(self) -> int:
        return self._equations.truncation.order

    @property
    def exact(self) -> dict[str, int | None]:
        """The species that are kept exact, each with its cap if it needs one."""
        return dict(self._equations.truncation.exact or {})

    @property
    def notes(self) -> tuple[str, ...]:
        return self._equations.notes

    def __len__(self) -> int:
        model, level = self._equations.model, self._equations.truncation.level
        return len(self._equations) * (len(kinds(model, level)) if model.draws else 1)

    def with_parameters(self, parameters: Mapping[str, float]) -> System:
        """The same equations with new values. Nothing is rebuilt, unless exact species then need other states."""
        return System(builder.with_model(self._equations, self.network.with_parameters(parameters), Budget()))

    def solve(
        self, times: ArrayLike, *, parameters: Mapping[str, float] | None = None, outputs: Sequence[str] | None = None
    ) -> Result:
        """Exactly this truncation at these times, from the initial state at time 0.

        With `outputs`, only the moments that those species depend on are integrated.
        """
        return self._answer(checked_times(times), parameters, outputs)

    def steady_state(
        self, *, parameters: Mapping[str, float] | None = None, outputs: Sequence[str] | None = None
    ) -> Result:
        """The stable steady state that the initial state leads to."""
        return self._answer(None, parameters, outputs)

    def _answer(self, times: Any, parameters: Mapping[str, float] | None, outputs: Sequence[str] | None) -> Result:
        return solved(self.with_parameters(parameters) if parameters else self, times, outputs, Budget())

    def to_latex(self, max_equations: int | None = None, max_terms: int | None = None) -> str:
        """The equations as an `aligned` environment."""
        return as_latex(self._equations, max_equations, max_terms)

    def _export(self, level: int = 3) -> Export:
        return simulators.export(self._equations, self._source, level)

    def to_tellurium(self) -> Any:
        """A RoadRunner that holds the export, with time, the means and the SDs selected."""
        return simulators.in_tellurium(self._equations, self._source)

    def to_copasi(self) -> Any:
        """The export loaded in COPASI, as basico's current model."""
        return simulators.in_copasi(self._equations, self._source)

    def __repr__(self) -> str:
        return f"<System of {self.network.id}: {self._equations.truncation}, {len(self):,} equations>"

    def _repr_latex_(self) -> str:
        title = rf"\text{{{self.closure} closure, order {self.order}, {len(self):,} equations}}"
        return f"$${title}$$\n$${self.to_latex(8, 7)}$$"


@dataclass(frozen=True, eq=False, repr=False)
class Result(BareResult):
    """Means and noise in molecule counts: arrays over time, or floats at the steady state.

    `trusted` is the verdict, or None if nothing checked the answer; `problems` and `report` give the reasons.
    """

    @property
    def network(self) -> Network:
        return network_of(self.model)

    @cached_property
    def system(self) -> System | None:
        """The system that gave the answer; None for a Gillespie ensemble or the master equation."""
        return None if self.system_equations is None else System(self.system_equations, self)

    def sensitivities(
        self, parameters: Sequence[str] | None = None, *, relative: bool = False
    ) -> sensitivities.Sensitivities:
        """Derivatives of means, variances and Fano factors by these parameters, or by all that set a rate constant.

        If `relative`, they are d ln(value) / d ln(parameter).
        """
        return sensitivities.sensitivities(self, parameters, relative)

    @overload
    def distribution(  # type: ignore[overload-overlap]
        self, species: str, time: float | None = ..., *, time_budget: float = ...
    ) -> distributions.Distribution: ...

    @overload
    def distribution(
        self, species: Sequence[str], time: float | None = ..., *, time_budget: float = ...
    ) -> JointDistribution: ...

    def distribution(
        self, species: str | Sequence[str], time: float | None = None, *, time_budget: float = distributions.SECONDS
    ) -> distributions.Distribution | JointDistribution:
        """The probability of each count of a species, at one of the result's times (the last by default).

        For a list of species, it is that of each combination of their counts.
        It comes from the master equation if that is affordable, and is otherwise checked against Gillespie runs, in
        about `time_budget` seconds at most. If it is not `trusted`, a warning says why.
        """
        species = list(species) if isinstance(species, Iterable) and not isinstance(species, str) else str(species)
        found = distributions.distribution(self, species, time, Budget.of(time_budget))
        return found if isinstance(species, str) else JointDistribution(species, found)

    @cached_property
    def _noise_split(self) -> noise_split.Split:
        return noise_split.split(self)

    def noise_sources(self, species: str) -> NoiseSources:
        """The variance of a species or total, split by reaction and event, with the parts "initial" and "extrinsic"."""
        return NoiseSources(self, species, lambda: self._noise_split)

    def autocorrelation(
        self,
        species: Names,
        lags: ArrayLike | None = None,
        *,
        other: str | None = None,
        rtol: float = RTOL,
        method: str = "auto",
        time_budget: float = TIME_BUDGET,
        seed: int = 0,
    ) -> Curve:
        """At the steady state, the correlation of a count now with itself, or with an `other`, each lag later.

        It is within `rtol` if it is `trusted`; otherwise a warning says why. It comes from moment equations, the
        master equation or runs, whichever is cheapest. Without `lags`, they reach to where the memory has faded.
        """
        return curve_of(self, species, other, lags, False, rtol, method, time_budget, seed)

    def spectrum(
        self,
        species: Names,
        frequencies: ArrayLike | None = None,
        *,
        other: str | None = None,
        rtol: float = RTOL,
        method: str = "auto",
        time_budget: float = TIME_BUDGET,
        seed: int = 0,
    ) -> Curve:
        """At the steady state, the integral over all lags of Cov(species now, other a lag later) exp(-i omega lag).

        So it is two-sided, by angular frequency omega, and its own integral is 2 pi times the variance. Between two
        species it is complex. The options are those of `autocorrelation`, with `rtol` as a share of each value.
        """
        return curve_of(self, species, other, frequencies, True, rtol, method, time_budget, seed)

    def to_dataframe(self) -> Any:
        """A pandas table with the columns `time`, `X-mean` and `X-sd`."""
        return optional("pandas", "notebook", "to_dataframe()").DataFrame(result_columns(self))

    def to_csv(self, path: Target | None = None) -> str:
        """The same table as CSV text, also written to `path` if one is given."""
        return saved_csv(result_columns(self), path, self.model.origin.path)

    def plot(
        self,
        species: plots.Species = None,
        ax: Any = None,
        *,
        reference: Result | None = None,
        rate_equations: bool = False,
    ) -> Any:
        """Means with SD bands (bars if many), a reference's means and SDs as dots and the rate equations as dashes."""
        if hasattr(species, "plot"):  # plot(ax)
            species, ax = None, species
        rates = answer(self.model, self.times, Request(truncation=RATE_EQUATIONS)) if rate_equations else None
        return plots.plot_moments(self, species, ax, reference, rates)

    def plot_noise(self, species: str | None = None, ax: Any = None) -> Any:
        """One species' variance, split into its intrinsic and extrinsic parts."""
        return plots.plot_noise(self, plots.chosen(self, species)[-1], ax)

    def plot_convergence(
        self,
        species: plots.Species = None,
        ax: Any = None,
        *,
        orders: Iterable[int] | None = None,
        reference: Result | None = None,
    ) -> Any:
        """How far each order of this closure is from a reference at the same times, or else from the next order."""
        if self.system_equations is None:
            raise ModelError("Only moment equations have orders. Plot their result, with this one as the reference.")
        if reference and reference.table[0].shape != self.table[0].shape:
            raise ModelError("The reference has other times or species. Solve it at the same ones.")
        truncation, solved = self.system_equations.truncation, {}
        for order in sorted(orders or range(2, truncation.order + 3)):
            with contextlib.suppress(SolverError):
                request = Request(truncation=replace(truncation, order=order), outputs=self.outputs)
                solved[order] = answer(self.model, self.times, request)
        others = [reference] * len(solved) if reference else list(solved.values())[1:]
        gaps = {order: difference(other, solved[order]) for order, other in zip(solved, others, strict=False)}
        errors = {
            name: {order: gap[self.names.index(name)] for order, gap in gaps.items()}
            for name in plots.chosen(self, species)
        }
        return plots.plot_errors(errors, ax, "the reference" if reference else "the next order")

    def plot_correlations(self, species: plots.Species = None, ax: Any = None, *, time: float | None = None) -> Any:
        """The correlation matrix at one of the result's times (the last by default)."""
        return plots.plot_correlations(self, species, ax, self.step(time))

    def __repr__(self) -> str:
        return f"<Result of {self.model.id}. {verdict(self)}>"

    def __str__(self) -> str:
        return as_text(verdict(self), result_sections(self))

    def _repr_html_(self) -> str:
        return as_html(verdict(self), result_sections(self), overview.thumbnail(self))


def solved(system: System, times: Any, outputs: Sequence[str] | None, budget: Budget) -> Result:
    model = system._equations.model
    wanted, segments = checked_outputs(model, outputs), segments_for(model, times)
    solution = solve(system._equations, times, segments, Controls(budget=budget), wanted)
    return result_of(unless_empty(inspected(solution)))


def result_of(solution: BareResult) -> Result:
    if solution.problems:
        warn(" ".join([verdict(solution), *solution.problems]))
    result = object.__new__(Result)
    vars(result).update(vars(solution))  # with what its checks have worked out
    return result


def build(
    network: Network,
    order: int,
    closure: str = "zero",
    *,
    exact: builder.Exact = None,
    memory_limit: float | None = None,
) -> System:
    """The moment equations up to `order`, under the closure "zero" (the paper's), "cumulant" or "conditional".

    `exact` names the conditional closure's exact species, with a cap for any that has no bound: `{"G": None, "M": 30}`.
    A system that needs over `memory_limit` bytes (half of the machine's by default) is refused before it is built.
    """
    truncation = builder.truncation_of(closure, order, exact)
    return System(builder.build(network_of(network), truncation, Budget.of(None, memory_limit)))
