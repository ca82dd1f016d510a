"""The times of the cells, in the model's unit."""

import re
import unicodedata
from dataclasses import dataclass, replace

import numpy as np

from ...runtime.errors import ModelError
from .labels import GAP, PREFIX, UNIT, seconds_in, unit_in, unit_name
from .tables import Column, Table

NUMERAL = r"[-+\u2212]?[.,]?\d[\d.,]*?(?:e[-+]?\d+)?"
SINGLE = re.compile(
    rf"(?:{PREFIX})?(?:(?P<before>{UNIT}){GAP}(?=\d))?(?P<number>{NUMERAL}){GAP}(?P<after>[(\[]?{UNIT}[.)\]]?)?", re.I
)
PART = re.compile(rf"(\d+) ?({UNIT})[ _]?", re.I)
CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")
OPTION = "time_unit (--time-unit)"


@dataclass(frozen=True, eq=False)
class Times:
    """A column of times, parted into numbers and units."""

    numerals: Column
    seconds: np.ndarray  # in the unit of each text; NaN if it has none
    is_clock: bool


def is_time(text: str) -> bool:
    return _parted(text) is not None


def has_time_unit(text: str) -> bool:
    return bool((found := _parted(text)) and found[1] and not CLOCK.fullmatch(text))


def _parted(text: str) -> tuple[str, float | None] | None:
    text = unicodedata.normalize("NFKC", text)
    if found := SINGLE.fullmatch(text):
        return found["number"], seconds_in(found["after"] or found["before"] or "")
    if found := CLOCK.fullmatch(text):
        return f"{np.dot([float(x or 0) for x in found.groups()], [86400, 3600, 60, 1]):.6f}", 1.0
    text += "min" * bool(re.search(r"h ?[0-5]\d$", text))
    if text and not PART.sub("", text):
        parts = [(int(number), seconds_in(unit) or 1.0) for number, unit in PART.findall(text)]
        return f"{sum(number * size for number, size in parts) / parts[-1][1]:.6f}", parts[-1][1]
    return None


def stated_unit(column: Column, title: str) -> float | None:
    """For all of a column: in the row of units, in its name, or in a title such as 'Time (h)'."""
    in_title = re.search(rf"\btimes?[ (\[,:]+(?:in )?({UNIT})", title, re.I)
    return unit_in(column.unit) or unit_in(column.name) or (seconds_in(in_title[1]) if in_title else None)


def times_of(column: Column, title: str) -> Times:
    parts = [_parted(text) or (text, None) for text in column.texts]
    common = stated_unit(column, title)
    seconds = np.array([size or common or np.nan for _, size in parts], dtype=float)
    is_clock = any(map(CLOCK.fullmatch, column.texts))
    return Times(replace(column, texts=[number for number, _ in parts]), seconds, is_clock)


def in_model_unit(table: Table, times: Times, values: np.ndarray, unit: float | None) -> tuple[np.ndarray, str]:
    """`values` are those of the numerals, and `unit` is the model's, in seconds. Also gives a note for the report."""
    column, seconds = times.numerals, times.seconds
    matters = np.isfinite(values) & (values != 0)
    sizes = np.unique(seconds[matters & ~np.isnan(seconds)])
    names = " and ".join(map(unit_name, sizes))
    if len(sizes) > 1 and (bare := matters & np.isnan(seconds)).any():
        raise ModelError(f"{table.place(column, int(bare.argmax()))}, among times in {names}. Give it a unit.")
    if times.is_clock and matters.any() and np.nanmin(values) > max(np.ptp(values[matters]), 6 * 3600):
        raise ModelError(f"Column '{column.name}' seems to hold times of day. Give the time since the start instead.")
    if not len(sizes):
        is_said = unit and matters.any()
        return (
            values,
            f"The times have no unit, so they are read in the model's, {unit_name(unit or 0)}." if is_said else "",
        )
    if unit is None and (len(sizes) > 1 or times.is_clock):
        raise ModelError(
            f"The times are in {'hours, minutes and seconds' if times.is_clock else names}, and the model states no "
            f"unit of time. Say which its rates are in with {OPTION}, such as 'min'."
        )
    if unit is None:
        return values, (
            f"The times are in {names}. The model states no unit of time, so its rates are taken to be in that unit "
            f"too. If they are not, give theirs with {OPTION}."
        )
    factors = np.where(np.isnan(seconds), sizes[0], seconds) / unit
    # Rounded, so that 6 min and 0.1 h are one time.
    converted = np.array([x if k == 1 else float(f"{x * k:.12g}") for x, k in zip(values, factors, strict=True)])
    is_same = sizes.tolist() == [unit]
    return converted, "" if is_same else f"The times are converted from {names} to the model's unit, {unit_name(unit)}."
