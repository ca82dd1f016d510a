"""Tables with many cells on a row: a column for each time, or a row for each time."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...runtime.errors import ModelError, listed
from . import names
from .columns import HEADER, REPLICATE, TIME, Roles
from .labels import Label, label_of, labels_of, may_be_numbering, seconds_in
from .numerals import is_number, numbers
from .tables import FEWEST_CELLS, Column, Table, constant

SMOOTH = 0.6  # how unlike their neighbours cells must be; more would doubt cells that are listed by field of view


def row_for_each_time(table: Table, roles: Roles) -> Table:
    """The time, and then the count of one cell after another."""
    times, cells = roles.find(table.columns, TIME), roles.unused(table.columns)
    cells = [own for own in cells if names.is_numbered_cell(own.name)]
    if not times or roles.counts(table.columns) or len(cells) < FEWEST_CELLS or len(times.texts) < len(table.rows) / 6:
        return table
    if all(own.name.isdecimal() for own in cells) and {int(own.name) for own in cells} != set(range(1, len(cells) + 1)):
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
    if len(bracketed := [own for own in counts if label_of(own.name).time and own.name[-1] in ")]"]) > 1:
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
    stems = "|".join(re.escape(label.stem) for label in timed.values())
    for own, label in labels.items():
        if own not in timed and re.fullmatch(rf"({stems})([\W_]+t?|^t?)\d[\d\W_]*", label.stem):
            raise ModelError(f"The time of column '{own.name}' is unclear. Write it as in '0.5 h'.")
    _check_header(table, timed, roles)
    blocks: dict[tuple[str, str, int], dict[str, Column]] = {}
    for column, label in timed.items():
        name = label.stem
        if not roles.names_a_count(name) and names.is_nameless(name, bool(counts)):
            name = "n_cells" if counts else roles.nameless
        # A second column of the same time holds further cells.
        n = next(n for n in range(len(timed)) if name not in blocks.get((label.time, label.replicate, n), ()))
        blocks.setdefault((label.time, label.replicate, n), {})[name] = replace(column, name=name, unit="")
    size, genes = len(table.rows), dict.fromkeys(name for block in blocks.values() for name in block)
    has_replicates = any(label.replicate for label in timed.values())
    parts = [
        [
            *(block.get(name) or constant(name, "", size) for name in genes),
            constant(HEADER, time, size, roles.role_of_header),
            *[constant(REPLICATE, replicate, size)] * has_replicates,
        ]
        for (time, replicate, _), block in blocks.items()
    ]
    what = f"{listed(genes)} for each {roles.role_of_header}"
    return _stacked(
        table, list(timed), parts, f"Columns {listed(own.name for own in timed)} are read as {what}.", len(genes)
    )


def _check_header(table: Table, timed: dict[Column, Label], roles: Roles) -> None:
    """Refuse what only looks like cells under their times."""
    labels, shown = list(timed.values()), listed(own.name for own in timed)
    if HEADER not in roles.given.values():
        if all(is_number(own.name) and not own.unit for own in timed) and _may_be_a_cell(table, list(timed)):
            raise ModelError(
                f"The first row ({shown}) may be a cell. Add a header that names the columns, or if those are times, "
                f"say so with columns={{'time': '{HEADER}'}} (--column time={HEADER})."
            )
        if not roles.counts(table.columns) and _is_smooth(list(timed)):
            raise ModelError(
                f"The numbers in {shown} follow each other like the bars of a histogram. If so, list its counts in a "
                f"column named after the species. If each is a cell, say columns={{'time': '{HEADER}'}} (--column "
                f"time={HEADER})."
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


def _may_be_a_cell(table: Table, columns: Sequence[Column]) -> bool:
    """Whether a header of bare numbers is out of order, or much like the rows below it."""
    header = numbers(table, [Column.of(HEADER, (own.name for own in columns))], [])[0]
    below = [np.array([float(x) for x in own.texts if re.fullmatch(r"\d+(\.\d*)?", x)] or [0]) for own in columns]
    if len(header) < len(columns) or len(set(np.sign(np.diff(header)))) > 1:
        return True
    is_like = (abs(x - (own.min() + own.max()) / 2) <= 0.6 * np.ptp(own) for x, own in zip(header, below, strict=True))
    return all(is_like) and all(x % 1 == 0 or x in own for x, own in zip(header, below, strict=True))


def _is_smooth(columns: Sequence[Column]) -> bool:
    """Whether each number is much like the one above, though they are not sorted."""
    values = [
        np.array([float(x) if re.fullmatch(r"\d+(\.0*)?", x) else np.nan for x in own.texts])[own.codes]
        for own in columns
    ]
    values = [x for x in (x[np.isfinite(x)] for x in values) if len(x) > 1 and np.any(np.diff(x) < 0)]
    # Von Neumann's ratio, which is 1 for independent numbers.
    ratios, size = [np.mean(np.diff(x) ** 2) / (2 * x.var(ddof=1)) for x in values], sum(map(len, values))
    return bool(ratios) and bool(np.mean(ratios) < min(SMOOTH, 1 - 3.5 / size**0.5))


def _stacked(table: Table, old: Sequence[Column], blocks: list[list[Column]], note: str, values: int = 1) -> Table:
    """The blocks one below the other in place of the old columns, without rows whose first `values` are blank."""
    new = [Column.joined(own) for own in zip(*blocks, strict=True)]
    rest = table.changed(own for own in table.columns if own not in old)
    rest = rest.at(np.tile(np.arange(len(table.rows)), len(blocks)))
    filled = np.flatnonzero(np.any([own.is_filled for own in new[:values]], axis=0))
    return rest.changed([*rest.columns, *new], note).at(filled)
