"""Autocorrelations and spectra: arrays that also carry their verdict."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..analysis.correlations import search
from ..analysis.correlations.question import checked_points
from ..display import curve_plots, overview
from ..display.summaries import Section, as_html
from ..display.tables import saved_csv
from ..runtime.errors import ModelError, optional, warn
from ..runtime.files import Target
from ..solvers.bare_result import BareResult

Names = str | tuple[str, str] | list[str]
LASTS_FROM = 1e-4  # of a variance; less is not worth a word
_DERIVING = {"T", "argsort", "astype", "compress", "conj", "conjugate", "copy", "dot", "flat", "flatten", "imag"}
_DERIVING |= {"ravel", "real", "repeat", "reshape", "round", "squeeze", "swapaxes", "take", "transpose"}


@dataclass(frozen=True)
class _Facts:
    species: tuple[str, ...]
    subject: str
    is_spectrum: bool
    points: np.ndarray
    method: str
    error: float
    problems: tuple[str, ...]
    lasting: float
    source: Any  # the model's file, which is never overwritten


def _plain(x: Any) -> Any:
    if isinstance(x, list | tuple):
        return [*map(_plain, x)] if isinstance(x, list) else tuple(map(_plain, x))
    return x.view(np.ndarray) if isinstance(x, Curve) else x


class Curve(np.ndarray):
    """An autocorrelation by lag, or a spectrum by angular frequency. Slices and arithmetic give plain arrays.

    `error` estimates the largest at any point: in the correlation itself, or as a share of the spectrum there.
    `lasting` is the correlation that never fades. In a spectrum it is a spike at 0, which the values leave out.
    """

    _facts: _Facts

    @property
    def species(self) -> tuple[str, ...]:
        return self._facts.species

    @property
    def lags(self) -> np.ndarray:
        if self._facts.is_spectrum:
            raise AttributeError("A spectrum has frequencies, not lags.")
        return self._facts.points

    @property
    def frequencies(self) -> np.ndarray:
        if not self._facts.is_spectrum:
            raise AttributeError("An autocorrelation has lags, not frequencies.")
        return self._facts.points

    @property
    def trusted(self) -> bool:
        return not self._facts.problems

    @property
    def problems(self) -> tuple[str, ...]:
        return self._facts.problems

    @property
    def method(self) -> str:
        return self._facts.method

    @property
    def error(self) -> float:
        return self._facts.error

    @property
    def lasting(self) -> float:
        return self._facts.lasting

    @property
    def verdict(self) -> str:
        """In a sentence."""
        error = f" Estimated error: {self.error:.1g}." if self.error < np.inf else ""
        return f"The {self._facts.subject} is {'trusted' if self.trusted else 'NOT TRUSTED'}: {self.method}.{error}"

    @property
    def _columns(self) -> dict[str, list[float]]:
        values, facts = _plain(self).ravel(), self._facts
        kind = "spectrum" if facts.is_spectrum else "autocorrelation" if len(facts.species) == 1 else "correlation"
        parts = {"real": values.real, "imaginary": values.imag} if np.iscomplexobj(values) else {kind: values}
        parts = {"frequency" if facts.is_spectrum else "lag": facts.points.ravel(), **parts}
        return {name: (part + 0.0).tolist() for name, part in parts.items()}

    def to_dataframe(self) -> Any:
        """A pandas table with a row for each lag or frequency."""
        return optional("pandas", "notebook", "to_dataframe()").DataFrame(self._columns)

    def to_csv(self, path: Target | None = None) -> str:
        """The same table as CSV text, also written to `path` if one is given."""
        return saved_csv(self._columns, path, self._facts.source)

    def plot(self, ax: Any = None) -> Any:
        """The curve, with a spectrum's peak marked if it has one. Several can share their axes."""
        draw = curve_plots.draw_spectrum if self._facts.is_spectrum else curve_plots.draw_correlation
        return draw(self.species, self._facts.points.ravel(), _plain(self).ravel(), self.lasting, self.trusted, ax)

    def __repr__(self) -> str:
        return repr(_plain(self)) + (f"\n{self.verdict}" if hasattr(self, "_facts") else "")

    def __str__(self) -> str:
        return str(_plain(self))

    def _repr_html_(self) -> str | None:
        if not hasattr(self, "_facts"):
            return None
        columns = self._columns
        rows = [[f"{x:.6g}" for x in row] for row in zip(*columns.values(), strict=True)]
        png = overview.picture(self.plot) if self.size > 1 else None
        notes = [[text] for text in (*self.problems, *filter(None, [_on_what_lasts(self._facts)]))]
        table = Section("Values", [] if png else list(columns), [list(columns)] * bool(png) + rows)
        return as_html(self.verdict, [Section("Problems" if self.problems else "Notes", [], notes), table], png)

    # What is made from it is no longer the curve that was checked.
    def __getitem__(self, key: Any) -> Any:
        return _plain(self)[key]

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return getattr(ufunc, method)(*_plain(inputs), **{name: _plain(x) for name, x in options.items()})

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return function(*_plain(arguments), **{name: _plain(x) for name, x in options.items()})

    def __getattribute__(self, name: str) -> Any:
        return getattr(_plain(self), name) if name in _DERIVING else super().__getattribute__(name)

    def __round__(self, digits: int | None = None) -> Any:
        return round(self.item(), digits)

    def __reduce_ex__(self, protocol: Any) -> Any:
        values = _plain(self)
        return (_carrying, (values, self._facts)) if hasattr(self, "_facts") else values.__reduce_ex__(protocol)

    def __copy__(self) -> Any:
        return _carrying(self.copy(), self._facts) if hasattr(self, "_facts") else self.copy()

    def __deepcopy__(self, memo: Any) -> Any:
        return self.__copy__()


def _carrying(values: np.ndarray, facts: _Facts) -> Curve:
    found = values.view(Curve)
    found._facts = facts
    return found


def _on_what_lasts(facts: _Facts) -> str:
    if not facts.lasting:
        return ""
    if not facts.is_spectrum:
        return f"The correlation levels off at {facts.lasting:.3g}, since cells differ for good."
    return (
        f"The {facts.subject} also has a spike at frequency 0, which its values leave out: cells differ for good, so a "
        f"correlation of {facts.lasting:.3g} never fades. That share (`lasting`) is missing from its integral."
    )


def _names(species: Names, other: str | None) -> tuple[str, ...]:
    names = [*(species if isinstance(species, list | tuple) else [species]), *([] if other is None else [other])]
    if not 1 <= len(names) <= 2 or not all(isinstance(name, str) for name in names):
        raise ModelError("Name one species, or two: either as ('A', 'B'), or as 'A' with other='B'.")
    return tuple(dict.fromkeys(map(str, names)))


def curve_of(
    steady: BareResult,
    species: Names,
    other: str | None,
    points: ArrayLike | None,
    is_spectrum: bool,
    rtol: float,
    method: str,
    seconds: float,
    seed: int,
) -> Curve:
    given = None if points is None else checked_points(points, "frequencies" if is_spectrum else "lags")
    flat = None if given is None else given.ravel()
    question = search.question_of(steady, _names(species, other), is_spectrum, flat, rtol)
    found = search.curve(steady, question, method, seconds, seed)
    points = found.points if given is None else given
    lasting = found.lasting if abs(found.lasting) > LASTS_FROM else 0.0
    asked = question.names, question.subject, is_spectrum, points
    facts = _Facts(*asked, found.method, float(found.error), found.problems, lasting, steady.model.origin.path)
    curve = _carrying(np.array(found.values).reshape(points.shape), facts)
    if found.problems:
        warn(" ".join([curve.verdict, *found.problems]))
    if lasting and is_spectrum:
        warn(_on_what_lasts(facts))
    return curve
