"""The ways in which people lay cells out. Each function brings one closer to a row for each cell, or does nothing."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...runtime.errors import ModelError, listed
from . import names
from .columns import HEADER, REPLICATE, TIME, Roles
from .histograms import histogram
from .labels import Label, label_of, labels_of, may_be_numbering, seconds_in
from .numerals import is_missing, is_number
from .tables import FEWEST_CELLS, Column, Table, constant
from .times import has_time_unit, is_time


def genes_in_rows(table: Table, roles: Roles) -> Table:
    """Cells are in columns, and the time may have a row of its own."""
    for k, column in enumerate(table.columns[:3]):
        labels, cells = [column.name, *map(column.__getitem__, range(len(table.rows)))], table.columns[k + 1 :]
        if len(cells) < FEWEST_CELLS or any(map(is_number, column.texts)) or roles.counts(cells):
            continue
        if not (counted := [n for n, label in enumerate(labels) if roles.names_a_count(label)]):
            continue
        if len({labels[n] for n in counted}) < len(counted):
            continue
        cells = [own for own in cells if not names.is_about_gene(own.name)]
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
    """A bare list of counts."""
    if len(table.columns) != 1 or not is_number((column := table.columns[0]).name) or table.title.strip():
        return table
    counts = Column.joined([constant(roles.nameless, column.name, 1), column])
    return replace(table, rows=np.append(1, table.rows)).changed([counts], f"The counts are read as '{counts.name}'.")


def time_under_another_name(table: Table, roles: Roles) -> Table:
    if roles.find(table.columns, TIME) or TIME in roles.given:
        return table
    found = [column for column in roles.unused(table.columns) if _holds_times(column)]
    found = [column for column in found if not names.is_numbering(column.name)] or found
    if len(found) != 1:
        return table
    columns = [replace(column, role=TIME) if column in found else column for column in table.columns]
    return table.changed(columns, f"Column '{found[0].name}' is read as the time.")


def _holds_times(column: Column) -> bool:
    texts, name = [text for text in column.texts if not is_missing(text)], f"{column.name} {column.unit}"
    if len(column.texts) < 2 or not all(map(is_time, texts)) or names.is_other_clock(name) or label_of(name).is_sure:
        return False
    if names.is_numbering(name) and may_be_numbering(
        [own for own in map(label_of, texts) if own.time] or [Label("", "0")]
    ):
        return False
    if sum(map(has_time_unit, texts)) >= max(len(texts) - 1, 1):
        return column.is_grouping or names.is_time(name)
    return names.is_time(name)


def row_for_each_time(table: Table, roles: Roles) -> Table:
    """The time, and then the count of one cell after another."""
    times, cells = roles.find(table.columns, TIME), roles.unused(table.columns)
    cells = [own for own in cells if names.is_numbered_cell(own.name)]
    if not times or roles.counts(table.columns) or len(cells) < FEWEST_CELLS or len(times.texts) < len(table.rows) / 6:
        return table
    if all(own.name.isdecimal() for own in cells) and cells[0].name == "0":
        raise ModelError(
            f"Columns {listed(own.name for own in cells)} may be cells, or the counts of a histogram. Name them "
            "'cell 0', 'cell 1' and so on, or give a row for each count, with its number of cells in 'n_cells'."
        )
    blocks = [[replace(own, name=roles.nameless)] for own in cells]
    return _stacked(
        table, cells, blocks, f"Each of the columns {listed((own.name for own in cells), 2)} is read as a cell."
    )


def column_for_each_time(table: Table, roles: Roles) -> Table:
    """Under names such as '30 min' or 'RNA_t30_rep2'. Beside a column of counts, they hold numbers of cells."""
    free, counts = roles.unused(table.columns), roles.counts(table.columns)
    if len(bracketed := [own for own in counts if label_of(own.name).has_unit and own.name[-1] in ")]"]) > 1:
        free, counts = free + bracketed, [own for own in counts if own not in bracketed]
    if roles.find(table.columns, roles.role_of_header) or (counts and len(counts[0].texts) < len(table.rows)):
        return table
    labels = dict(
        zip(free, labels_of([f"{own.name} {own.unit * bool(seconds_in(own.unit))}" for own in free]), strict=True)
    )
    labels = {own: label for own, label in labels.items() if label.time}
    timed = {own: label for own, label in labels.items() if roles.names_a_count(label.stem)}
    timed = timed or {own: label for own, label in labels.items() if names.is_nameless(label.stem, bool(counts))}
    timed = timed or {own: label for own, label in labels.items() if label.is_sure and not counts}
    if not timed or (len(timed) == 1 and (counts or not any(label.is_sure for label in timed.values()))):
        return table
    _check_header(table, timed, roles)
    blocks: dict[tuple[str, str, int], dict[str, Column]] = {}
    for column, label in timed.items():
        name = label.stem
        if not roles.names_a_count(name) and names.is_nameless(name, bool(counts)):
            name = "n_cells" if counts else roles.nameless
        # A second column of the same time holds further cells.
        n = next(n for n in range(len(timed)) if name not in blocks.get((label.time, label.replicate, n), ()))
        blocks.setdefault((label.time, label.replicate, n), {})[name] = replace(column, name=name, unit="")
    size, stems = len(table.rows), dict.fromkeys(name for block in blocks.values() for name in block)
    has_replicates = any(label.replicate for label in timed.values())
    parts = [
        [
            *(block.get(name) or constant(name, "", size) for name in stems),
            constant(HEADER, time, size, roles.role_of_header),
            *[constant(REPLICATE, replicate, size)] * has_replicates,
        ]
        for (time, replicate, _), block in blocks.items()
    ]
    what = f"{listed(stems)} for each {roles.role_of_header}"
    return _stacked(
        table, list(timed), parts, f"Columns {listed(own.name for own in timed)} are read as {what}.", len(stems)
    )


def _check_header(table: Table, timed: dict[Column, Label], roles: Roles) -> None:
    """Refuse what only looks like cells under their times."""
    labels, shown = list(timed.values()), listed(own.name for own in timed)
    if HEADER not in roles.given.values():
        if all(is_number(own.name) and not own.unit for own in timed):
            values = [float(label.time.replace(",", ".")) for label in labels]
            first = next(iter(timed))
            is_sorted = np.all(np.diff(first.codes) >= 0) and first[0] == first.name and values[0] > 0
            if (
                values != sorted(values)
                or is_sorted
                or (len(table.rows) and len(values) == 2 and first[0] == first.name)
            ):
                raise ModelError(
                    f"The first row ({shown}) seems to be a cell. Add a header that names the columns, or if those "
                    f"are times, say so with columns={{'time': '{HEADER}'}} (--column time={HEADER})."
                )
        if len(labels) > 1 and may_be_numbering(labels):
            raise ModelError(
                f"The numbers in {shown} may be times, or may just number the columns. Say what they are, as in "
                f"columns={{'time': '{HEADER}'}} (--column time={HEADER}), or with 'replicate' or a parameter."
            )
    for column in roles.unused([own for own in table.columns if own not in timed]):
        is_list = len(column.texts) == len(table.rows) and all(text.isdecimal() for text in column.texts)
        if is_list and not names.is_row_number(column.name) and not roles.counts(table.columns):
            raise ModelError(
                f"Column '{column.name}' may number the cells, or list the counts of a histogram. Name it in ignore= "
                "(--ignore), or say which species it counts with columns= (--column)."
            )


def _stacked(table: Table, old: Sequence[Column], blocks: list[list[Column]], note: str, values: int = 1) -> Table:
    """The blocks one below the other in place of the old columns, without rows whose first `values` are blank."""
    new = [Column.joined(own) for own in zip(*blocks, strict=True)]
    rest = table.changed(own for own in table.columns if own not in old)
    rest = rest.at(np.tile(np.arange(len(table.rows)), len(blocks)))
    filled = np.flatnonzero(np.any([own.is_filled for own in new[:values]], axis=0))
    return rest.changed([*rest.columns, *new], note).at(filled)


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
