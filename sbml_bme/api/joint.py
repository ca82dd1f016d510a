"""The distribution of several species' counts together."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..analysis.distributions import Distribution
from ..display import distribution_plots, overview, plots
from ..display.summaries import TRUST, as_html
from ..display.tables import as_csv
from ..runtime.errors import ModelError, optional, unknown


class JointDistribution:
    """`probabilities` has an axis for each of the `species`, and `counts` gives the counts along each axis.

    `error` estimates how far off the probability of any set of counts can be.
    """

    def __init__(self, species: Sequence[str], found: Distribution) -> None:
        self.species, self.probabilities = tuple(species), found.probabilities
        self.counts = tuple(
            first + np.arange(n) for first, n in zip(found.counts, self.probabilities.shape, strict=True)
        )
        self.method, self.error, self.trusted = found.method, found.error, found.trusted

    def __getitem__(self, counts: tuple[int, ...]) -> float:
        if (wanted := np.atleast_1d(counts)).shape != (len(self.species),):
            raise ModelError(f"Give a count for each of {', '.join(self.species)}.")
        return float(self.probabilities[np.ix_(*map(np.equal, self.counts, wanted))].sum())

    def marginal(self, species: str) -> Distribution:
        """That of one of its species, whatever the counts of the others."""
        if species not in self.species:
            raise ModelError(unknown("species in this distribution", species, self.species))
        axis = self.species.index(species)
        summed = self.probabilities.sum(axis=tuple(k for k in range(len(self.species)) if k != axis))
        return Distribution(self.counts[axis], summed, self.method, self.error)

    @property
    def _columns(self) -> dict[str, list[Any]]:
        places = np.nonzero(self.probabilities)
        columns = {
            name: counts[at].tolist() for name, counts, at in zip(self.species, self.counts, places, strict=True)
        }
        return columns | {"P(counts)": self.probabilities[places].tolist()}

    def to_dataframe(self) -> Any:
        """A pandas table with a row for each combination of counts that has a probability."""
        return optional("pandas", "notebook", "to_dataframe()").DataFrame(self._columns)

    def to_csv(self) -> str:
        """The same table as CSV text."""
        return as_csv(self._columns)

    def plot(self, ax: Any = None) -> Any:
        """Bars for one species, and a map for two."""
        return distribution_plots.draw(self.species, self.counts, self.probabilities, self.trusted, ax)

    def __repr__(self) -> str:
        verdict = TRUST[self.trusted]
        return (
            f"<Distribution of {', '.join(self.species)}: {self.method}. {verdict}, with an error of {self.error:.1g}>"
        )

    def _repr_html_(self) -> str:
        try:
            self.plot((figure := plots.blank_figure("view.png")).subplots())
            png = plots.image(figure, "view.png", overview.THUMBNAIL_DPI)
        except (ImportError, ModelError):
            png = None
        return as_html(repr(self)[1:-1], [], png)
