"""Delimited text turned into a table: where its header is, and what parts its columns."""

import csv
import io
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...runtime.errors import ModelError
from .columns import Roles
from .labels import label_of
from .tables import MOST_BYTES, MOST_ROWS, TOO_LARGE, Column, Table

TITLE_LINES = 100  # that may come before the header
CHUNK = 50_000  # rows held as text at a time
WIDE = 200  # columns, from which it pays to pass over the rows of other genes unread
DELIMITERS = ",;\t| "
NO_DELIMITER = "\x1f"
SUMMARY = re.compile(r"\s*(grand )?(totals?|sum|mean|average|median|sd|stdev)\W*", re.IGNORECASE)


def table_of(source: str, roles: Roles) -> Table:
    text = io.StringIO(source.replace("\r\n", "\n").replace("\r", "\n"))
    try:
        head = list(itertools.islice(text, TITLE_LINES + 5))
        line, delimiter, header = _header(head, roles)
        names = _under_times(header, next(_reader(head[max(line - 2, 0) : line - 1], delimiter), []))
        text.seek(0)
        kept, lines = roles.kept(names), itertools.islice(text, line, None)
        if len(kept) > WIDE:
            lines = _without_other_genes(list(lines), delimiter, roles)
        columns, rows = _coded(_rows(lines, line, delimiter, header), kept)
    except csv.Error as error:
        raise ModelError(f"The cells are not a table ({error}). Check the quotes, and save it as CSV.") from None
    named = [
        Column(names[k] or f"unnamed {k + 1}", texts, codes)
        for k, (texts, codes) in zip(kept, columns, strict=True)
        if names[k] or any(texts)
    ]
    return Table(named, rows, delimiter, "".join(head[: line - 1]))


def _reader(lines: Any, delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _header(lines: list[str], roles: Roles) -> tuple[int, str, list[str]]:
    """The header's line, the delimiter and the names. It is the line with the most names that the model knows."""
    if not any(line.strip() for line in lines):
        raise ModelError("The table of cells is empty. It needs a header, and then one row for each cell.")
    found = []
    for delimiter in DELIMITERS:
        split = ([name.strip() for name in next(_reader([x.lstrip("#")], delimiter), [])] for x in lines)
        numbered = [(k, row) for k, row in enumerate(split) if any(row)]
        rows = [row for _, row in numbered]
        for n, (k, names) in enumerate(numbered[:TITLE_LINES]):
            below = rows[n + 1 : n + 6]
            is_shifted = _has_row_names(names, below, "".join(lines[k + 1 : k + 2]), delimiter)
            names = [""] * is_shifted + names
            is_full = bool(below) and (_filled(names) >= _filled(below[0]) - 1 or _is_merged(names, below[0]))
            is_alike = is_full and len(below[0]) == len(names) > 1
            # Spaces also part the words of a title, so they count only where the next line is parted alike.
            if is_alike or delimiter != " ":
                is_header = not (_is_title(names, below) or (n and _is_data(names, rows[n - 1])))
                known = sum(map(roles.is_wanted, names)) * is_header
                is_parted = is_shifted or delimiter in lines[k]
                rank = known, is_alike, delimiter != " ", _filled(names) * bool(known), -k, is_parted, _filled(names)
                found.append((rank, k + 1, delimiter if is_parted else NO_DELIMITER, names))
    return max(found, key=lambda candidate: candidate[0])[1:]


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _is_title(names: list[str], below: list[list[str]]) -> bool:
    """A lone name over several columns."""
    row = [x for name in (below[0] if below else ()) for x in re.split(r"[;\t]|,(?!\d+$)", name) if x]
    return _filled(names) == 1 and (len(row) > 2 or (len(row) == 2 and all(label_of(x).is_sure for x in row)))


def _is_data(names: list[str], above: list[str]) -> bool:
    """Numbers beside a gene's name, under a line that is as wide."""
    return _filled(above) >= max(0.8 * _filled(names) - 1, 2) and any(name[:1].isdigit() for name in names)


def _has_row_names(names: list[str], below: list[list[str]], first: str, delimiter: str) -> bool:
    """R names each row, and leaves that column out of the header. A decimal comma also adds a value to a row."""
    if len(below) < 2 or any(len(row) != len(names) + 1 for row in below) or not any(row[-1] for row in below):
        return False
    firsts = [row[0] for row in below]
    if all(name.isdecimal() for name in firsts) and not first.startswith('"'):
        is_rising = all(int(a) < int(b) for a, b in itertools.pairwise(firsts))
        return is_rising or (delimiter != "," and len(names) > 1 and len(set(firsts)) == len(firsts))
    return len(set(firsts)) == len(firsts) and (first.startswith('"') or all(x[:1].isalpha() for x in firsts))


def _under_times(names: list[str], above: list[str]) -> list[str]:
    """A time holds for the blank names after it, as in merged cells, and for the names on a second line below it."""
    given = [name for name in names if name]
    if len(set(given)) == len(given) or not _has_times(above):
        return _spread(names) if _has_times(names) else names
    times = _spread([name.strip() for name in above] + [""] * len(names))
    return [f"{x} {time}" if x and label_of(time).is_sure else x for x, time in zip(names, times, strict=False)]


def _is_merged(names: list[str], below: list[str]) -> bool:
    """Times that each stand over several columns of numbers."""
    return any(name[:1].isdigit() for name in below) and _has_times(names)


def _has_times(names: list[str]) -> bool:
    return sum(label_of(name).is_sure for name in names[:WIDE]) > 1


def _spread(names: list[str]) -> list[str]:
    spread = names[:1]
    for name in names[1:]:
        spread.append(name or spread[-1] * label_of(spread[-1]).is_sure)
    return spread


def _without_other_genes(lines: list[str], delimiter: str, roles: Roles) -> Any:
    """Where genes are in rows, the lines of those that the model lacks become blank."""
    starts = [[name.strip('" \n') for name in line.split(delimiter, 3)[:3]] for line in lines]
    if not any(roles.names_a_count(name) for start in starts for name in start):
        return lines
    return (line * any(map(roles.is_kept, start)) for line, start in zip(lines, starts, strict=True))


def _rows(lines: Iterator[str], skipped: int, delimiter: str, names: list[str]) -> Iterator[tuple[int, list[str]]]:
    reader, width, last = _reader(lines, delimiter), len(names), skipped
    is_worded = not all(name[:1].isdigit() for name in names if name)
    for row in reader:
        first, last = last + 1, skipped + reader.line_num
        joined = "".join(row).strip()
        if not joined or row[0].startswith(("# ", "##", "```")) or (row == names and is_worded):
            continue
        if last - first > TITLE_LINES or (last > first and len(row) < width):
            raise ModelError(f"Row {first} opens a quote that runs over the next rows. Close it.")
        if len(row) != width:
            if "".join(row[width:]).strip():
                raise ModelError(
                    f"Row {first} has {len(row)} values, and the header has {width}. Name every column, and if "
                    "numbers have commas in them, part the columns with semicolons."
                )
            row += [""] * (width - len(row))
        if row[0][:1].isalpha() and SUMMARY.fullmatch(row[0]):
            raise ModelError(f"Row {first} starts with '{row[0]}', so it seems to be no cell. Delete it.")
        yield first, row


def _coded(
    rows: Iterator[tuple[int, list[str]]], kept: list[int]
) -> tuple[list[tuple[list[str], np.ndarray]], np.ndarray]:
    known = [defaultdict[str, int](itertools.count().__next__) for _ in kept]
    chunks, count = [np.empty((1 + len(kept), 0), dtype=np.int32)], 0
    while chunk := list(itertools.islice(rows, max(CHUNK // (1 + kept[-1] // 20), 1) if kept else 0)):
        if (count := count + len(chunk)) > MOST_ROWS or count * len(kept) > MOST_BYTES:
            raise ModelError(TOO_LARGE)
        codes = [[own[row[k]] for _, row in chunk] for k, own in zip(kept, known, strict=True)]
        chunks.append(np.array([[number for number, _ in chunk], *codes], dtype=np.int32))
    numbers, *columns = np.hstack(chunks)
    return [([text.strip() for text in own], column) for own, column in zip(known, columns, strict=True)], numbers
