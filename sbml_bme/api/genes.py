"""Fitting one network to each of many genes."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from ..display import gene_plots, overview, plots
from ..display.summaries import as_html, as_text
from ..display.tables import saved_csv
from ..fitting.data.selection import Where
from ..fitting.genes.batch import Screen, screened
from ..fitting.genes.counts.choice import Choice, read_counts
from ..fitting.genes.model import gene_model
from ..fitting.genes.record import Record
from ..fitting.parameters import Bounds, checked_bounds
from ..runtime.errors import ModelError, optional, unknown, warn
from ..runtime.files import Target
from .network import Network, network_of


class GeneFits:
    """A row for each gene: estimates with 95% intervals, and a verdict. `fits["k_on"]` is a column."""

    def __init__(self, screen: Screen, sources: Sequence[Path | None]) -> None:
        self._screen, self._sources, self._columns = screen, sources, gene_plots.gene_columns(screen)
        self.genes, self.notes = tuple(screen.genes), tuple(screen.notes)

    def __len__(self) -> int:
        return len(self.genes)

    def __getitem__(self, column: str) -> list[Any]:
        if column not in self._columns:
            raise KeyError(unknown("column", column, self._columns))
        return list(self._columns[column])

    def to_dataframe(self) -> Any:
        """A pandas table, indexed by gene."""
        return optional("pandas", "notebook", "to_dataframe()").DataFrame(self._columns).set_index("gene")

    def to_csv(self, path: Target | None = None) -> str:
        """The same table as CSV text, also written to `path` if one is given."""
        return saved_csv(self._columns, path, *self._sources)

    def plot(self, x: str | None = None, y: str | None = None, figure: Any = None) -> Any:
        """A figure of `y` against `x`, by default of burst size against frequency. Without bursts, of histograms."""
        if (x is None) != (y is None):
            raise ModelError("Name both x and y, or neither.")
        if figure is None:
            figure = optional("matplotlib.pyplot", "notebook", "Plotting").figure(layout="constrained")
        if x is None or y is None:
            return gene_plots.draw(self._screen, figure)
        gene_plots.draw_pair(self._screen, figure.add_subplot(), x, y)
        return figure

    def __repr__(self) -> str:
        return f"<{gene_plots.genes_title(self._screen)}>"

    def __str__(self) -> str:
        return as_text(gene_plots.genes_title(self._screen), gene_plots.genes_sections(self._screen))

    def _repr_html_(self) -> str:
        try:
            png = plots.image(self.plot(figure=plots.blank_figure("view.png")), "view.png", overview.THUMBNAIL_DPI)
        except ImportError:
            png = None
        return as_html(gene_plots.genes_title(self._screen), gene_plots.genes_sections(self._screen), png)


def fit_genes(
    network: Network,
    counts: Any,
    estimate: Bounds,
    species: str | None = None,
    efficiency: Any = None,
    executor: Executor | None = None,
    *,
    mean_efficiency: float | None = None,
    where: Where = None,
    genes: Iterable[str] | None = None,
    ignore: Iterable[str] = (),
    layer: str | None = None,
    resume: Target | None = None,
) -> GeneFits:
    """Estimate parameters, each within its bounds, from the whole distribution of each gene at the steady state.

    `counts` are cells by genes: a DataFrame, an AnnData, a CSV or .h5ad file, or a 10x folder. `species` is what was
    counted. `efficiency` is the chance that a molecule is seen: a number, one for each cell, a column's name, or
    "total" to follow each cell's total, around `mean_efficiency`. `where={"time": 0}` picks cells. `resume` names a
    file that keeps each finished gene, so that the same call goes on where it stopped.
    """
    network, bounds = network_of(network), checked_bounds(estimate)
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(
            "The executor is one of concurrent.futures, or a Dask client. Without one, all cores are used."
        )
    gene_model(network, species, bounds, 1.0)  # its refusals need not wait for a large file
    table = read_counts(network, counts, Choice(efficiency, mean_efficiency, where, genes, ignore, layer))
    sources = [network.origin.path, *table.paths]
    record = None if resume is None else Record(resume, *sources)
    for note in table.notes:
        if note.startswith("Warning: "):
            warn(note.removeprefix("Warning: "))
    screen = screened(network, species, bounds, table, executor, record)
    return GeneFits(screen, [*sources, record.path if record else None])
