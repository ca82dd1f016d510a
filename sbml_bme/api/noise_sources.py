"""A variance, split by where it comes from."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..analysis.noise.carrying import COUNTED, START
from ..analysis.noise.sources import Split
from ..display import noise_plots, overview
from ..display.summaries import TRUST, Section, as_html, as_text
from ..display.tables import saved_csv
from ..runtime.errors import ModelError, optional, unknown, warn
from ..runtime.files import Target
from ..solvers.bare_result import BareResult, ByName


class NoiseSources(ByName):
    """The parts of a variance, by reaction or event, "initial" and "extrinsic". They add up to `variance`.

    Each is an array over `times`, or a float at the steady state. `error` is the share of the peak variance by which
    they missed it before they were scaled to it.
    """

    def __init__(self, result: BareResult, species: str, split: Callable[[], Split]) -> None:
        if not isinstance(species, str) or species not in result.names:
            raise ModelError(unknown("result for", species, result.names))
        if species not in result.linear:
            raise ModelError(f"'{species}' is no sum of counts, so its variance has no such parts. Name a species.")
        found, column = split(), list(result.linear).index(species)
        parts = [*map(result.shaped, found.parts[:, :, column].T), result.extrinsic[species]]
        own = {START: "initial", COUNTED: "events", "(cells)": "extrinsic"}
        for source, part in zip([*found.sources, "(cells)"], parts, strict=True):
            name = own.get(source, source)
            while source in own and name in found.sources:
                name += "_"
            self[name] = self.get(name, 0.0) + part
        self.species, self.times, self.variance = species, result.times, result.variance[species]
        self.error, self.problems = float(found.gaps[column]), result.problems
        if not self.error <= found.tolerance:
            remedy = "more runs, or moments" if found.is_sampled else "a higher order, or method='master'"
            self.problems += (
                f"The sources of noise account for the variance of '{species}' only to {self.error:.0%} of its peak, "
                f"and were scaled to it. Use {remedy}.",
            )
        self.trusted = False if self.problems else result.trusted
        self._origin = result.model.origin
        self._method = result.method + " (split by a sample)" * found.is_sampled
        if self.problems:
            warn(" ".join([self._title, *self.problems]))

    def __missing__(self, name: str) -> Any:
        raise KeyError(unknown("source of noise", name, self))

    @property
    def shares(self) -> dict[str, Any]:
        """Each part as a share of the variance; NaN where there is none."""
        variance = np.where(self.variance > 0, self.variance, np.nan)
        return {name: (part / variance)[()] for name, part in self.items()}

    @property
    def _labels(self) -> dict[str, str]:
        return {name: self._origin.reaction_names.get(name, name) for name in self}

    @property
    def _columns(self) -> dict[str, list[Any]]:
        times = np.atleast_1d(np.inf if self.times is None else self.times)
        rows = [
            (time, name, label, float(np.atleast_1d(self[name])[k]), float(share[k]))
            for (name, label), share in zip(self._labels.items(), map(np.atleast_1d, self.shares.values()), strict=True)
            for k, time in enumerate(times.tolist())
        ]
        columns = zip(*sorted(rows, key=lambda row: row[0]), strict=True)
        return dict(zip(("time", "source", "name", "variance", "share"), map(list, columns), strict=True))

    def to_dataframe(self) -> Any:
        """A pandas table with a row for each time and source."""
        return optional("pandas", "notebook", "to_dataframe()").DataFrame(self._columns)

    def to_csv(self, path: Target | None = None) -> str:
        """The same table as CSV text, also written to `path` if one is given."""
        # A spreadsheet would run a name that starts like a formula.
        columns = self._columns
        return saved_csv(
            columns | {"name": [re.sub(r"^(?=[=+@-])", "'", name) for name in columns["name"]]}, path, self._origin.path
        )

    def plot(self, ax: Any = None) -> Any:
        """Stacked areas over time, or bars at the steady state."""
        return noise_plots.draw(self.species, self.times, self, self._labels, self.trusted, ax)

    @property
    def _title(self) -> str:
        return f"Sources of the variance of {self.species}. {TRUST[self.trusted]}: {self._method}."

    @property
    def _sections(self) -> list[Section]:
        last, shares = ({name: np.atleast_1d(x)[-1] for name, x in table.items()} for table in (self, self.shares))
        rows = [
            [self._labels[x], f"{last[x]:.6g}", f"{shares[x]:.1%}"]
            for x in sorted(last, key=lambda x: -last[x])
            if last[x]
        ]
        when = "At the steady state" if self.times is None else f"At time {self.times[-1]:g}"
        return [
            Section("Problems", [], [[x] for x in self.problems]),
            Section(when, ["source", "variance", "share"], rows),
        ]

    def __repr__(self) -> str:
        return as_text(self._title, self._sections)

    def _repr_html_(self) -> str:
        return as_html(self._title, self._sections, overview.picture(self.plot))
