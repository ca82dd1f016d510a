"""Numbers as people write them: with a decimal point or comma, with marks between thousands, or missing."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from ...runtime.errors import ModelError
from .tables import Column, Table

MISSING = re.compile(
    r"[-\u2010-\u2015\u2212.?/]*|#?n[./ ]{0,2}[adm]\.?|<na>|nan|nat|null|none|missing|#(value!|div/0!|nv)"
    r"|not (determined|detected|measured|available|done)",
    re.IGNORECASE,
)
MAY_BE_ZERO = re.compile(r"[-\u2010-\u2015\u2212]+|n[./ ]{0,2}d\.?|none|not detected", re.IGNORECASE)
ENDLESS = {"inf", "+inf", "infinity", "\u221e", "steady", "steady state"}
OTHER = {".": ",", ",": "."}


def is_missing(text: str) -> bool:
    return bool(MISSING.fullmatch(text))


def is_number(text: str) -> bool:
    return text.isdecimal() or any(_value(_plain(text), mark) is not None for mark in OTHER)


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").lstrip("'")
    return re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))", "", text)


def _value(text: str, decimal: str) -> float | None:
    mark, thousands = re.escape(decimal), re.escape(OTHER[decimal])
    whole = rf"(\d+|[1-9]\d{{0,2}}({thousands}\d{{3}})+)"
    if not re.fullmatch(rf"[+-]?({whole}({mark}\d*)?|{mark}\d+)([eE][+-]?\d+)?", text):
        return None
    return float(text.replace(OTHER[decimal], "").replace(decimal, "."))


def numbers(table: Table, columns: Sequence[Column], counts: Sequence[Column]) -> list[np.ndarray]:
    """The value of each column's texts, NaN if missing. `counts` are the columns that hold whole numbers."""
    readings = [_readings(table, column) for column in columns]
    # One number that can be read in only one way settles what all the others mean.
    sure = {mark for own in readings for mark in OTHER if np.any(np.isnan(own[OTHER[mark]]) & ~np.isnan(own[mark]))}
    return [_chosen(table, c, own, sure, c in counts) for c, own in zip(columns, readings, strict=True)]


def _readings(table: Table, column: Column) -> dict[str, np.ndarray]:
    """The values by each decimal mark."""
    found = np.full((2, len(column.texts)), math.nan)
    for k, text in enumerate(column.texts):
        if text.isascii() and text.isdigit():
            found[:, k] = float(text)
        elif text.casefold() in ENDLESS:
            found[:, k] = math.inf
        elif not is_missing(text):
            found[:, k] = np.array([_value(_plain(text), mark) for mark in OTHER], dtype=float)
            if np.isnan(found[:, k]).all():
                raise ModelError(f"{table.place(column, k)}, which is no number. Correct it, or leave it empty.")
    return dict(zip(OTHER, found, strict=True))


def _chosen(table: Table, column: Column, by: dict[str, np.ndarray], sure: set[str], is_whole: bool) -> np.ndarray:
    point, comma = by["."], by[","]
    doubtful = (point != comma) & ~np.isnan(point) & ~np.isnan(comma)
    small, large = np.fmin(point, comma), np.fmax(point, comma)
    if not doubtful.any():
        return small
    k = int(doubtful.argmax())
    mark = "." if "." in column.texts[k] else ","
    if len(sure) == 1:
        decimal = min(sure)
    elif mark == "." and table.delimiter != ";":
        decimal = "."
    elif is_whole and doubtful.sum() == np.isfinite(small).sum() and np.all(small[doubtful] % 1 == 0):
        decimal = mark  # every count is written with three decimals
    elif is_whole and mark == "," and table.delimiter != ";" and np.any(small[doubtful] % 1):
        decimal = "."
    else:
        raise ModelError(
            f"{table.place(column, k)}, which may mean {small[k]:g} or {large[k]:g}. Save the numbers with a decimal "
            "point, commas between the columns, and no mark between thousands."
        )
    return np.where(doubtful, by[decimal], small)
