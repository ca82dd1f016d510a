"""Fitting a network to measured cells."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..display import fit_plots, overview, plots
from ..display.summaries import as_html, as_text, fit_sections, fit_title
from ..display.tables import fit_columns, residual_columns, saved_csv
from ..fitting import petab
from ..fitting.data.selection import Where
from ..fitting.estimate import Estimate
from ..fitting.estimation import estimated
from ..fitting.likelihoods.detection import Efficiency
from ..fitting.parameters import Bounds, checked_bounds
from ..fitting.settings import Settings
from ..moments.builder import Exact, truncation_of
from ..runtime.errors import ModelError, optional, warn
from ..runtime.files import Target, check_folder, write_folder
from ..runtime.threads import one_thread
from .cells import cells_of
from .network import Network, network_of
from .simulators import export
from .table import Table


class Fit:
    """Estimates with 95% intervals. `trusted` is the verdict; `problems` and `report` give the reasons."""

    def __init__(self, network: Network, estimate: Estimate) -> None:
        self._estimate, self._sources = estimate, (network.origin.path, *estimate.cells.paths)
        self.values, self.intervals, self.problems = estimate.values, estimate.intervals, estimate.problems
        self.network = network.with_parameters({x: self.values[x] for x in estimate.likelihood.unknowns.in_model})
        self.trusted = not self.problems
        self.report = "\n".join(text for text, _ in estimate.findings)
        self.chi_squared, self.degrees_of_freedom = estimate.misfit.chi_squared, estimate.misfit.freedom
        self.p_value, self.replicate_cv = estimate.misfit.p_value, estimate.replicate_cv
        self.likelihood, self.log_likelihood, self.aic = estimate.kind, estimate.log_likelihood, estimate.aic

    @property
    def residuals(self) -> Table:
        """The cells less the model, in standard errors: for each statistic, or for each bin of each histogram."""
        return Table("Residuals, in standard errors.", residual_columns(self._estimate), sources=self._sources)

    def to_dataframe(self) -> Any:
        """A pandas table with a row for each parameter."""
        return optional("pandas", "notebook", "to_dataframe()").DataFrame(fit_columns(self._estimate))

    def to_csv(self, path: Target | None = None) -> str:
        """The same table as CSV text, also written to `path` if one is given."""
        return saved_csv(fit_columns(self._estimate), path, *self._sources)

    def to_petab(self, folder: Target) -> Path:
        """Write the moment model and the measured statistics as a PEtab problem. Gives the path of its YAML file.

        PEtab's errors are independent, so it leaves out how a mean and a variance go together. It has no form
        for a fit by whole distributions.
        """
        path, equations = check_folder(folder), petab.equations_of(self._estimate)
        end = max((own.times[-1] for own in self._estimate.cells.experiments if own.times is not None), default=None)
        files = petab.files_of(self._estimate, equations.model, export(equations, None, t_end=end))
        write_folder(folder, files, *self._sources)
        return path / "problem.yaml"

    def plot(self, figure: Any = None) -> Any:
        """A figure of the cells against the model, in means, variances and histograms, and of the profiles."""
        return self._drawn(figure, ["moments", "histograms", "profiles"])

    def plot_moments(self, figure: Any = None) -> Any:
        return self._drawn(figure, ["moments"])

    def plot_histograms(self, figure: Any = None) -> Any:
        return self._drawn(figure, ["histograms"])

    def plot_profiles(self, figure: Any = None) -> Any:
        return self._drawn(figure, ["profiles"])

    def _drawn(self, figure: Any, parts: Sequence[str]) -> Any:
        if figure is not None:
            return fit_plots.draw(self._estimate, figure, parts, is_sized=False)
        pyplot = optional("matplotlib.pyplot", "notebook", "Plotting")
        return fit_plots.draw(self._estimate, pyplot.figure(layout="constrained"), parts)

    def __repr__(self) -> str:
        return f"<{fit_title(self._estimate)} {', '.join(f'{name} = {x:.4g}' for name, x in self.values.items())}>"

    def __str__(self) -> str:
        return as_text(fit_title(self._estimate), fit_sections(self._estimate))

    def _repr_html_(self) -> str:
        fitted = "histograms" if self._estimate.histograms else "moments"
        try:
            figure = fit_plots.draw(self._estimate, plots.blank_figure("view.png"), [fitted])
            png = plots.image(figure, "view.png", overview.THUMBNAIL_DPI)
        except ImportError:
            png = None
        return as_html(fit_title(self._estimate), fit_sections(self._estimate), png)


def fit(
    network: Network,
    cells: Any,
    estimate: Bounds,
    *,
    likelihood: str = "moments",
    where: Where = None,
    columns: Mapping[str, str] | None = None,
    ignore: Iterable[str] = (),
    time_unit: str | None = None,
    efficiency: Efficiency = None,
    replicate_cv: float | None = None,
    starts: int | None = None,
    seed: int = 0,
    order: int | None = None,
    closure: str | None = None,
    exact: Exact = None,
    time_budget: float | None = None,
) -> Fit:
    """Estimate parameters, each within its bounds, from measured cells.

    The `likelihood` is of their means and covariances ("moments"), or of each count ("distribution"), which is slower
    but holds for sparse and long-tailed counts. Ctrl-C ends the second early, with the best point so far.
    `cells` is a CSV or Excel file, several of them, or a DataFrame. Its columns are named after the time, the measured
    species, the replicate and any parameter that a condition sets; `columns={"RNA": "RNA_nuc"}` gives other names,
    and `where={"replicate": 1}` picks rows.
    `time_unit`, such as "min", is the model's, to which the table's times are converted.
    `efficiency` is the chance that a molecule is seen, or its column; to fit it, put "efficiency" in `estimate`.
    """
    network, bounds = network_of(network), checked_bounds(estimate)
    if order is None and (closure or exact):
        raise ModelError("A closure for a fit needs an order too. Give order (--order), or leave both out.")
    truncation = (
        None if order is None else truncation_of(closure or ("conditional" if exact else "cumulant"), order, exact)
    )
    settings = Settings(None, replicate_cv, starts, seed, truncation, time_budget, likelihood)
    table, efficiency = cells_of(network, cells, bounds, columns, ignore, time_unit, efficiency, where)
    with one_thread():
        found = Fit(network, estimated(network, table, bounds, replace(settings, efficiency=efficiency)))
    if found.problems:
        warn(" ".join([fit_title(found._estimate), *found.problems]))
    return found
