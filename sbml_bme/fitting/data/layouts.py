"""The ways in which people lay cells out. Each function brings one closer to a row for each cell, or does nothing."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...runtime.errors import ModelError
from . import names
from .columns import HEADER, REPLICATE, TIME, Roles
from .histograms import histogram
from .labels import Label, label_of, labels_of, may_be_numbering, seconds_in
from .numerals import is_missing, is_number
from .tables import FEWEST_CELLS, Column, Table, constant
from .times import has_time_unit, is_time
from .wide import column_for_each_time, row_for_each_time


def genes_in_rows(table: Table, roles: Roles) -> Table:
    """Cells are in columns, and the time may have a row of its own."""
    for column in [*table.columns[:3], *table.columns[3:][-1:]]:
        k = table.columns.index(column)
        cells = table.columns[k + 1 :] or table.columns[:k]
        if len(cells) < FEWEST_CELLS or any(map(is_number, column.texts)) or roles.counts(cells):
            continue
        labels = [column.name, *map(column.__getitem__, range(len(table.rows)))]
        counted = [label for label in labels if roles.names_a_count(label)]
        if not counted or len(set(counted)) < len(counted):
            continue
        cells = [
            own for own in cells if not names.is_about_gene(own.name) and any(map(is_time, [*own.texts, own.name]))
        ]
        columns = [
            Column.of(labels[n], (own[n - 1] if n else own.name for own in cells)) for n in roles.kept(labels) if n
        ]
        header = [own.name for own in cells]
        if roles.is_kept(column.name):
            columns.append(Column.of(column.name, header))
        else:
            columns += _from_header(header, roles, has_time=bool(roles.find(columns, TIME)))
        places = {own: n for n, own in enumerate(table.columns, 1)}
        turned = replace(table, rows=np.array([places[own] for own in cells]), is_transposed=True)
        return turned.changed(columns, "Each column is read as a cell.")
    return table


def _from_header(header: Sequence[str], roles: Roles, has_time: bool) -> Iterator[Column]:
    """What the names of cells say, as in 't30_cell7'."""
    labels, whole = labels_of(header), Column.of(HEADER, header)
    times = Column.of(HEADER, (label.time for label in labels), roles.role_of_header)
    is_timed = all(label.is_sure for label in labels) or all(map(is_number, whole.texts))
    is_shared = len(times.texts) <= len(header) / FEWEST_CELLS
    yield times if is_timed and is_shared and not has_time else whole
    if all(label.replicate for label in labels):
        yield Column.of(REPLICATE, (label.replicate for label in labels))


def row_of_units(table: Table, roles: Roles) -> Table:
    first = [column[0] for column in table.columns] if len(table.rows) else []
    if any(map(is_time, first)) or not any(seconds_in(text) or names.is_unit(text) for text in first):
        return table
    columns = [replace(column, unit=text) for column, text in zip(table.columns, first, strict=True)]
    return table.changed(columns).at(np.arange(1, len(table.rows)))


def no_header(table: Table, roles: Roles) -> Table:
    """A bare list of counts, or rows of them that each start with a time."""
    first, *rest = table.columns or [constant("", "", 0)]
    if len(rest) >= FEWEST_CELLS and all(map(has_time_unit, [first.name, *first.texts])):
        header = [TIME, *(f"cell {k}" for k in range(1, len(table.columns)))]
        firsts = [
            constant(x, own.name * (not own.name.startswith("unnamed")), 1)
            for x, own in zip(header, table.columns, strict=True)
        ]
        columns = map(Column.joined, zip(firsts, table.columns, strict=True))
        return replace(table, rows=np.append(1, table.rows)).changed(columns)
    if len(table.columns) != 1 or not is_number((column := table.columns[0]).name) or table.title.strip():
        return table
    counts = Column.joined([constant(roles.nameless, column.name, 1), column])
    return replace(table, rows=np.append(1, table.rows)).changed([counts], f"The counts are read as '{counts.name}'.")


def time_in_the_corner(table: Table, roles: Roles) -> Table:
    """The first name says what the rest of the header holds, and not what is below it."""
    corner = roles.find(table.columns[:1], TIME)
    if not corner or roles.counts(table.columns) or any(map(is_time, corner.texts)):
        return table
    return replace(table, title=corner.name).changed(table.columns[1:])


def time_under_another_name(table: Table, roles: Roles) -> Table:
    if roles.find(table.columns, TIME) or TIME in roles.given:
        return table
    is_by_cell = bool(roles.counts(table.columns))
    found = [own for own in roles.unused(table.columns) if (own.is_grouping or not is_by_cell) and _holds_times(own)]
    found = [column for column in found if not names.is_numbering(column.name)] or found
    if len(found) != 1:
        return table
    columns = [replace(column, role=TIME) if column in found else column for column in table.columns]
    return table.changed(columns, f"Column '{found[0].name}' is read as the time.")


def _holds_times(column: Column) -> bool:
    texts, name = [text for text in column.texts if not is_missing(text)], f"{column.name} {column.unit}"
    if (
        len(column.texts) < 2
        or sum(map(is_time, texts)) <= len(texts) / 2
        or names.is_other_clock(name)
        or label_of(name).is_sure
    ):
        return False
    if names.is_numbering(name) and may_be_numbering(
        [own for own in map(label_of, texts) if own.time] or [Label("", "0")]
    ):
        return False
    if sum(map(has_time_unit, texts)) >= max(len(texts) - 1, 1):
        return column.is_grouping or names.is_time(name)
    return names.is_time(name)


def written_once(table: Table, roles: Roles) -> Table:
    """A time, replicate or condition on the first row of its cells only, as merged cells are saved."""
    for column in table.columns:
        starts = np.flatnonzero(column.is_filled)
        if column in roles.unused([column]) + roles.counts([column]) or not 1 < len(starts) < len(table.rows):
            continue
        sizes = np.diff(starts, append=len(table.rows))
        if starts[0] == 0 and sizes.min() >= FEWEST_CELLS and np.diff(column.codes[starts]).all():
            columns = [column.at(starts.repeat(sizes)) if own is column else own for own in table.columns]
            table = table.changed(columns, f"Each value in column '{column.name}' holds for the blank rows below it.")
    return table


def row_for_each_gene(table: Table, roles: Roles) -> Table:
    """One column names the gene, and another holds its count. Only a cell's name ties its genes together."""
    free = roles.unused(table.columns)
    genes = next(
        (own for own in free if own.is_grouping or len(own.texts) == 1 if any(map(roles.names_a_count, own.texts))),
        None,
    )
    values = [own for own in free if names.is_nameless(own.name)]
    if roles.counts(table.columns) or not genes or len(values) != 1:
        return table
    ours = [k for k, text in enumerate(genes.texts) if roles.names_a_count(text)]
    rows = np.flatnonzero(np.isin(genes.codes, ours))
    ids = [own for own in free if names.is_about_cell(own.name)]
    keys = np.column_stack([own.codes[rows] for own in table.columns if own in ids or own not in free] or [rows])
    cell = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    if not ids or len(np.unique(cell * len(genes.texts) + genes.codes[rows])) < len(rows):
        if len(ours) > 1:
            raise ModelError(
                f"Column '{genes.name}' names several species, and no column tells which rows are the same cell. Add "
                "a column 'cell', with a name for each cell of a time and replicate."
            )
        cell = np.arange(len(rows))
    counts, first = [], rows[np.unique(cell, return_index=True)[1]]
    for k in ours:
        codes, is_own = np.full(len(first), len(values[0].texts)), genes.codes[rows] == k
        codes[cell[is_own]] = values[0].codes[rows[is_own]]
        counts.append(Column(genes.texts[k], [*values[0].texts, ""], codes).at(np.arange(len(first))))
    rest = table.changed(own for own in table.columns if own not in (genes, *values)).at(first)
    return rest.changed([*rest.columns, *counts], f"Column '{genes.name}' says what '{values[0].name}' counts.")


LAYOUTS: tuple[Callable[[Table, Roles], Table], ...] = (
    genes_in_rows,
    row_of_units,
    no_header,
    time_in_the_corner,
    time_under_another_name,
    written_once,
    row_for_each_time,
    column_for_each_time,
    row_for_each_gene,
    histogram,
)


def by_cell(table: Table, roles: Roles) -> Table:
    for layout in LAYOUTS:
        table = layout(table, roles)
    return table
