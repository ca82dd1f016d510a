"""A table as people save it, or as a DataFrame, turned into columns of text."""

import codecs
import csv
import gzip
import io
import itertools
import os
import re
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...runtime.errors import ModelError

MOST_BYTES, MOST_ROWS = 500_000_000, 10_000_000
TITLE_LINES = 100  # that may come before the header
SPARE_COLUMNS = 30  # kept beside the wanted ones, since a table of all genes has thousands
CHUNK = 50_000  # rows held as text at a time
DELIMITERS = ",;\t| "
NO_DELIMITER = "\x1f"
SUMMARY = re.compile(r"\s*(grand )?(totals?|sum|mean|average|median|sd|stdev)\W*", re.IGNORECASE)
TOO_LARGE = f"A table may have {MOST_ROWS:,} cells and {MOST_BYTES // 10**6} MB. Fit a random part of the cells."


@dataclass(frozen=True, eq=False)
class Column:
    """Counts repeat, so each distinct text is kept, and read, only once."""

    name: str
    texts: list[str]
    codes: np.ndarray  # which text each row has


@dataclass(frozen=True, eq=False)
class Table:
    columns: list[Column]
    rows: np.ndarray  # the number by which the user finds each row
    delimiter: str = ","
    path: Path | None = None

    def place(self, column: Column, text: int) -> str:
        """The start of a message on the first row with one of a column's texts."""
        row = self.rows[np.argmax(column.codes == text)]
        return f"Row {row} has '{column.texts[text][:40]}' in column '{column.name}'"


def read_table(source: Any, is_wanted: Callable[[str], bool]) -> Table:
    """The header is the line in which `is_wanted` knows the most names."""
    if isinstance(source, Mapping) or hasattr(source, "columns"):
        return _from_columns(source, is_wanted)
    path = Path(source).expanduser() if isinstance(source, str | os.PathLike) else None
    if path is None and not hasattr(source, "read"):
        raise ModelError(f"A {type(source).__name__} is not a table of cells. Give a CSV file's path, or a DataFrame.")
    text = io.StringIO(_text(source, path).replace("\r\n", "\n").replace("\r", "\n"))
    try:
        line, delimiter, names = _header(list(itertools.islice(text, TITLE_LINES)), is_wanted)
        text.seek(0)
        kept = _kept(names, is_wanted)
        columns, rows = _coded(_rows(itertools.islice(text, line, None), line, delimiter, names), kept)
    except csv.Error as error:
        raise ModelError(f"The cells are not a table ({error}). Check the quotes, and save it as CSV.") from None
    return Table([Column(names[k], *column) for k, column in zip(kept, columns, strict=True)], rows, delimiter, path)


def _kept(names: list[str], is_wanted: Callable[[str], bool]) -> list[int]:
    others = itertools.count()
    return [k for k, name in enumerate(names) if name and (is_wanted(name) or next(others) < SPARE_COLUMNS)]


def _from_columns(frame: Any, is_wanted: Callable[[str], bool]) -> Table:
    if hasattr(frame, "reset_index") and any(name and name not in frame for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    given = list(frame.items()) if hasattr(frame, "items") else [(name, frame[name]) for name in frame.columns]
    names, columns = [str(name).strip() for name, _ in given], list[Column]()
    for k in _kept(names, is_wanted):
        values = np.asarray(given[k][1])
        if values.ndim != 1 or (columns and len(values) != len(columns[0].codes)):
            raise ModelError(f"Column '{names[k]}' does not have one value for each cell. Give all the same length.")
        if len(values) > MOST_ROWS:
            raise ModelError(TOO_LARGE)
        distinct, codes = np.unique(values if values.dtype.kind in "iuf" else values.astype(str), return_inverse=True)
        columns.append(Column(names[k], list(map(str, distinct)), codes))
    return Table(columns, 1 + np.arange(len(columns[0].codes) if columns else 0))


def _text(source: Any, path: Path | None) -> str:
    try:
        if path is None:
            data = source.read(MOST_BYTES + 1)
        else:
            with path.open("rb") as file:
                data = file.read(MOST_BYTES + 1)
        if isinstance(data, bytes) and data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MOST_BYTES + 1)
    except (OSError, EOFError, ValueError, zlib.error) as error:
        name = f" '{str(path)[:200]}'" if path else ""
        raise ModelError(f"The cells{name} cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    if len(data) > MOST_BYTES:
        raise ModelError(TOO_LARGE)
    return (data if isinstance(data, str) else _decoded(data)).replace("\ufeff", "")


def _decoded(data: bytes) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x89HDF", b"PAR1")):
        raise ModelError("The cells are in a spreadsheet or another binary file. Save them as CSV.")
    encodings, start = ["utf-8", "cp1252", "latin-1"], data[:200]
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif 0 in start:
        encodings = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    for encoding in encodings:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise ModelError("The cells are not text. Save them as CSV.")


def _reader(lines: Any, delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _header(lines: list[str], is_wanted: Callable[[str], bool]) -> tuple[int, str, list[str]]:
    """The header's line, the delimiter and the names."""
    if not any(line.strip() for line in lines):
        raise ModelError("The table of cells is empty. It needs a header, and then one row for each cell.")
    found = []
    for (k, line), delimiter in itertools.product(enumerate(lines), DELIMITERS):
        names = [name.strip() for name in next(_reader([line.lstrip("#")], delimiter), [])]
        # Spaces also part the words of a title, so they count only where the next line is parted alike.
        following = next((other for other in lines[k + 1 :] if other.strip()), "")
        is_alike = len(next(_reader([following], delimiter), [])) == len(names)
        if any(names) and (is_alike or delimiter != " "):
            known = sum(map(is_wanted, names))
            rank = known, is_alike and len(names) > 1, delimiter != " ", sum(map(bool, names)) * bool(known), -k
            found.append((rank, k + 1, delimiter if delimiter in line else NO_DELIMITER, names))
    return max(found, key=lambda candidate: candidate[0])[1:] if found else (1, NO_DELIMITER, [])


def _rows(lines: Iterator[str], skipped: int, delimiter: str, names: list[str]) -> Iterator[tuple[int, list[str]]]:
    reader, width, last = _reader(lines, delimiter), len(names), skipped
    for row in reader:
        first, last = last + 1, skipped + reader.line_num
        joined = "".join(row).strip()
        if not joined or row[0].startswith(("# ", "##")) or row == names:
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
        if (count := count + len(chunk)) > MOST_ROWS:
            raise ModelError(TOO_LARGE)
        codes = [[own[row[k]] for _, row in chunk] for k, own in zip(kept, known, strict=True)]
        chunks.append(np.array([[number for number, _ in chunk], *codes], dtype=np.int32))
    numbers, *columns = np.hstack(chunks)
    return [([text.strip() for text in own], column) for own, column in zip(known, columns, strict=True)], numbers
