"""The text in a file of cells: plain or gzipped in any usual encoding, or the sheets of a workbook."""

import codecs
import csv
import datetime
import glob
import gzip
import io
import os
import warnings
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...runtime.errors import ModelError, optional
from .tables import MOST_BYTES, TOO_LARGE

SUFFIXES = ".csv", ".tsv", ".txt", ".tab", ".dat", ".xlsx", ".xlsm", ".gz"


def paths_in(source: Any) -> list[Path]:
    """The files that a source names: itself, its members, the tables in a folder, or what a pattern matches."""
    if isinstance(source, Mapping | list | tuple):
        members = source.values() if isinstance(source, Mapping) else source
        return [path for own in members if isinstance(own, str | os.PathLike) for path in paths_in(own)]
    if not isinstance(source, str | os.PathLike):
        return []
    path = Path(os.path.expanduser(source))
    if os.path.isdir(path):
        found = sorted(path.glob("[!.~]*"))
        if not (tables := [own for own in found if own.suffix.lower() in SUFFIXES and own.is_file()]):
            raise ModelError(f"The folder '{path}' has no tables. Name the files of the cells.")
        return tables
    return [path] if os.path.exists(path) else sorted(map(Path, glob.glob(str(path)))) or [path]


def texts_of(source: Any) -> dict[str, str]:
    """Those of a path or an open file, by the name of the sheet. A text file has one, without a name."""
    try:
        if isinstance(source, Path):
            with source.open("rb") as file:
                data = file.read(MOST_BYTES + 1)
        else:
            data = source.read(MOST_BYTES + 1)
        if isinstance(data, bytes) and data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MOST_BYTES + 1)
    except (OSError, EOFError, ValueError, zlib.error) as error:
        name = f" '{str(source)[:200]}'" if isinstance(source, Path) else ""
        raise ModelError(f"The cells{name} cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    if len(data) > MOST_BYTES:
        raise ModelError(TOO_LARGE)
    if isinstance(data, bytes) and data.startswith(b"PK\x03\x04"):
        return _sheets(data)
    return {"": (data if isinstance(data, str) else _decoded(data)).replace("\ufeff", "")}


def _sheets(data: bytes) -> dict[str, str]:
    try:
        sizes = {member.filename: member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()}
    except zipfile.BadZipFile:
        sizes = {}
    if "xl/workbook.xml" not in sizes:
        raise ModelError("The cells are in an archive that is no Excel workbook. Save them as CSV or .xlsx.")
    if sum(sizes.values()) > MOST_BYTES:
        raise ModelError(TOO_LARGE)
    openpyxl = optional("openpyxl", "notebook", "Reading an .xlsx file")
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and other things that hold no cells
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return {sheet.title: _as_text(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"}
    except Exception as error:  # a damaged workbook fails in many ways
        raise ModelError(f"The workbook cannot be read ({error}). Save it again, or as CSV.") from None


def _as_text(sheet: Any) -> str:
    sheet.reset_dimensions()  # some programs state too few rows
    rows, text = [list(map(cell_text, row)) for row in sheet.iter_rows(values_only=True)], io.StringIO()
    width = max((k for row in rows for k, value in enumerate(row, 1) if value), default=0)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows((row + [""] * width)[:width] for row in rows)
    return text.getvalue()


def cell_text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else " ".join(str(value).split())


def _decoded(data: bytes) -> str:
    if data.startswith((b"\xd0\xcf\x11\xe0", b"\x89HDF", b"PAR1")):
        raise ModelError("The cells are in an old spreadsheet or another binary file. Save them as CSV or .xlsx.")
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
