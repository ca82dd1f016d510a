"""All that the user gives as cells, as one table: a DataFrame, a file, or several files or sheets."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...runtime.errors import ModelError, listed
from . import names
from .columns import REPLICATE, TIME, Roles
from .files import cell_text, paths_in, texts_of
from .labels import Label, label_of, labels_of, may_be_numbering, unit_name
from .layouts import by_cell
from .numerals import is_number
from .tables import MOST_ROWS, TOO_LARGE, Column, Table, constant
from .text import table_of
from .times import stated_unit

SOURCE = "source"  # the column that tells the files or sheets apart


@dataclass(frozen=True, eq=False)
class Part:
    name: str
    content: Any  # text, or columns by name
    is_sheet: bool = False


def read_table(source: Any, roles: Roles) -> Table:
    parts, tables, notes = list(_parts(source)), [], []
    if len(parts) == 1:
        table = _table(parts[0], roles)
        return replace(table, title=f"{parts[0].name}\n{table.title}")
    for part in (part for part in parts if not roles.is_ignored(part.name.rpartition("/")[2])):
        if part.is_sheet and not re.search(r"\d", part.content):
            continue
        try:
            table = _table(part, roles)
        except ModelError as error:
            raise ModelError(f"In '{part.name}': {error} Or leave it out, by its name in ignore= (--ignore).") from None
        if part.is_sheet and not roles.counts(table.columns):
            notes.append(
                f"{'Warning: ' * label_of(part.name).is_sure}Sheet '{part.name}' names no species, and is unused."
            )
        else:
            tables.append((part.name, table))
    if not tables:
        if not parts:
            raise ModelError("No table of cells is given. Give a file's path, or a DataFrame.")
        return _table(max(parts, key=lambda part: len(part.content)), roles)
    table = tables[0][1] if len(tables) == 1 else _joined([x for x, _ in tables], [t for _, t in tables], roles)
    return replace(table, notes=(*table.notes, *notes))


def _is_table(source: Any) -> bool:
    return isinstance(source, str | os.PathLike | Mapping) or hasattr(source, "columns") or hasattr(source, "read")


def _parts(source: Any) -> Iterator[Part]:
    if isinstance(source, Mapping) and source and all(map(_is_table, source.values())):
        for key, member in source.items():
            yield from (replace(part, name=f"{_key(key)}{f'/{part.name}' * part.is_sheet}") for part in _parts(member))
    elif isinstance(source, Mapping) or hasattr(source, "columns"):
        yield Part("", source)
    elif isinstance(source, list | tuple) and not all(isinstance(own, str | os.PathLike) for own in source):
        for k, member in enumerate(source):
            if not _is_table(member):
                raise ModelError("A list of cells must hold paths or DataFrames. For counts, give {'RNA': counts}.")
            yield from (replace(part, name=part.name or f"table {k + 1}") for part in _parts(member))
    elif hasattr(source, "read") or isinstance(source, str | os.PathLike | list | tuple):
        files = [source] if hasattr(source, "read") else paths_in(source)
        for file, name in zip(files, _names(files), strict=True):
            sheets = texts_of(file)
            for sheet, text in sheets.items():
                is_sheet = len(sheets) > 1
                yield Part(
                    f"{name}/{sheet}" if len(files) > 1 and is_sheet else sheet if is_sheet else name, text, is_sheet
                )
    else:
        raise ModelError(f"A {type(source).__name__} is not a table of cells. Give a file's path, or a DataFrame.")


def _key(key: Any) -> str:
    """A number that stands for a table or a list of counts is its time."""
    return f"t={key}" if not isinstance(key, str) and is_number(str(key)) else str(key)


def _names(files: Sequence[Any]) -> list[str]:
    """Of files, with the folders in which they differ."""
    if not all(isinstance(file, Path) for file in files) or not files:
        return [""] * len(files)
    paths = [os.path.abspath(file) for file in files]
    if len(set(paths)) < len(paths):
        raise ModelError("A file of cells is given twice. Give each once.")
    folder = os.path.commonpath([os.path.dirname(path) for path in paths])
    return [Path(path).relative_to(folder).as_posix() for path in paths]


def _table(part: Part, roles: Roles) -> Table:
    read = table_of if isinstance(part.content, str) else _from_columns
    return by_cell(read(part.content, roles), roles)


def _from_columns(frame: Any, roles: Roles) -> Table:
    if hasattr(frame, "reset_index"):
        is_label = frame.index.names == [None] and frame.index.dtype.kind not in "iu"
        if is_label or any(name and name not in frame for name in frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
    given = list(frame.items()) if hasattr(frame, "items") else [(name, frame[name]) for name in frame.columns]
    header = [" ".join(map(str, name if isinstance(name, tuple) else [name])).strip() for name, _ in given]
    arrays = {k: np.asarray(given[k][1]) for k in roles.kept(header)}
    size = max((values.size for values in arrays.values()), default=0)
    if size > MOST_ROWS:
        raise ModelError(TOO_LARGE)
    columns = []
    for k, values in arrays.items():
        # Only the columns of single times may differ in length.
        if values.ndim != 1 or (len(values) < size and not all(label_of(name).time for name in header)):
            raise ModelError(f"Column '{header[k]}' does not have one value for each cell. Give all the same length.")
        distinct, codes = np.unique(values if values.dtype.kind in "iufm" else values.astype(str), return_inverse=True)
        texts = map(cell_text, distinct.astype("m8[us]").tolist() if values.dtype.kind == "m" else distinct)
        column = Column(header[k], ["" if text == "nan" else text for text in texts], codes)
        columns.append(column if len(values) == size else Column.joined([column, constant("", "", size - len(values))]))
    return Table(columns, 1 + np.arange(size))


def _joined(sources: Sequence[str], tables: Sequence[Table], roles: Roles) -> Table:
    """One below the other. A source's name gives the time and the replicate that its table lacks."""
    labels = labels_of([re.sub(r"(\.[A-Za-z]+)+(?=/|$)", "", source).replace("/", " ") for source in sources])
    role = next((role for role, name in roles.given.items() if name == SOURCE), None)
    is_timed = role in (None, TIME) and _are_timed(sources, labels, tables, roles, role == TIME)
    by_name, notes = [], [note for table in tables for note in table.notes]
    for source, label, table in zip(sources, labels, tables, strict=True):
        size, own = len(table.rows), list(table.columns)
        if role == TIME or role not in (None, REPLICATE):
            source = label.time or source
        elif is_timed and not roles.find(own, TIME):
            own.append(constant(TIME, label.time, size))
            notes.append(f"'{source}' is read as the cells at time {label.time}.")
        if label.replicate and role != REPLICATE and not roles.find(own, REPLICATE):
            own.append(constant(REPLICATE, label.replicate, size))
        own = [_with_units(column, table) if column is roles.find(own, TIME) else column for column in own]
        by_name.append({_merged(column, roles): column for column in [*own, constant(SOURCE, source, size)]})
        if len(by_name[-1]) <= len(own):
            roles.of(table)  # names the two columns that clash
    columns = []
    for key, first in {key: column for own in reversed(by_name) for key, column in own.items()}.items():
        parts = [own.get(key) or constant("", "", len(t.rows)) for own, t in zip(by_name, tables, strict=True)]
        columns.append(replace(Column.joined(parts), name=first.name, role=first.role))
    origins = Column.joined([constant(SOURCE, x, len(t.rows)) for x, t in zip(sources, tables, strict=True)])
    if len(origins.codes) > MOST_ROWS:
        raise ModelError(TOO_LARGE)
    delimiter = ";" if any(table.delimiter == ";" for table in tables) else ","
    rows = np.concatenate([table.rows for table in tables])
    return Table(columns, rows, delimiter, notes=tuple(dict.fromkeys(notes)), sources=origins)


def _merged(column: Column, roles: Roles) -> str:
    """What a column shares with the same one in another table."""
    return next((role for role in (TIME, REPLICATE) if roles.find([column], role)), names.simplified(column.name))


def _with_units(column: Column, table: Table) -> Column:
    """Times that carry their unit, since the next table's may differ."""
    unit = stated_unit(column, table.title)
    return replace(column, texts=[f"{x} {unit_name(unit)}" if unit and is_number(x) else x for x in column.texts])


def _are_timed(
    sources: Sequence[str], labels: Sequence[Label], tables: Sequence[Table], roles: Roles, is_chosen: bool
) -> bool:
    """Whether the names give the times of the tables that have none."""
    lacking = {x: own for x, own, t in zip(sources, labels, tables, strict=True) if not roles.find(t.columns, TIME)}
    timed = [label for label in lacking.values() if label.time]
    if not any(label.is_sure for label in timed) and not is_chosen:
        is_other = any(names.is_no_time(label.stem) for label in timed)
        if not timed or len(timed) < len(lacking) or is_other or may_be_numbering(timed):
            return False
    if untimed := [
        source
        for source, label in lacking.items()
        if not label.time or (not label.is_sure and label.time != "0" and any(x.has_unit for x in timed))
    ]:
        raise ModelError(
            f"The name of {listed(untimed)} gives no time, as '30min' or 't0' would. Rename it, give it a time column, "
            "or name it in ignore= (--ignore)."
        )
    if (
        timed
        and not is_chosen
        and len({label.time for label in timed}) > 1
        and may_be_numbering(timed)
        and "=" not in sources[0]
    ):
        raise ModelError(
            f"The numbers in {listed(lacking)} may be times, or may just number them. If they are times, say so with "
            f"columns={{'time': '{SOURCE}'}} (--column time={SOURCE})."
        )
    return True
