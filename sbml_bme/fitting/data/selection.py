"""The rows that a user picks with `where`."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...runtime.errors import ModelError, listed
from .columns import Roles, named
from .tables import Table

Where = Mapping[str, Any] | None  # for a column, a value or several


def checked_where(where: Where) -> dict[str, list[str]]:
    if not isinstance(where, Mapping | None):
        raise ModelError("where= picks rows by their values, as in {'replicate': 1} or {'time': [0, 30]}.")
    return {
        str(name).strip(): [str(x) for x in (x if isinstance(x, Iterable) and not isinstance(x, str) else [x])]
        for name, x in (where or {}).items()
    }


def selected(table: Table, roles: Roles, where: Mapping[str, list[str]]) -> Table:
    """A column goes by its name, or by what it holds, such as 'replicate'. Values are in the table's own units."""
    if not where:
        return table
    is_kept = np.ones(len(table.rows), dtype=bool)
    for name, values in where.items():
        is_name = any(column.name == name for column in table.columns)
        column = (not is_name and roles.find(table.columns, name)) or named(table, name)
        matches = np.array([[_is_same(text, value) for text in column.texts] for value in values], dtype=bool)
        if absent := [value for value, found in zip(values, matches, strict=True) if not found.any()]:
            known = listed(text[:40] for text in column.texts)
            raise ModelError(f"No row has {listed(absent)} in column '{column.name}', which holds {known}.")
        is_kept &= matches[:, column.codes].any(axis=0) if values else False
    if not is_kept.any():
        raise ModelError(f"No row has all the values that where= (--where) asks of {listed(where)}.")
    picked = table.at(np.flatnonzero(is_kept))
    asked = " and ".join(f"{name} is {' or '.join(values)}" for name, values in where.items())
    note = f"The {len(picked.rows):,} of {len(table.rows):,} cells where {asked} are used."
    return picked.changed(picked.columns, note)


def _is_same(text: str, value: str) -> bool:
    """30 is also '30.0' and '30 min'."""
    text, value = text.strip().casefold(), value.strip().casefold()
    number = re.fullmatch(r"([-+]?[\d.,]+(?:e[-+]?\d+)?) ?[^\W\d]*", text)
    try:
        return text == value or bool(number and float(number[1].replace(",", ".")) == float(value))
    except ValueError:
        return False
