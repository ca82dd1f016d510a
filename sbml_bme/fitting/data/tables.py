"""A table as columns of text, whatever it came from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

MOST_BYTES, MOST_ROWS = 500_000_000, 10_000_000
TOO_LARGE = f"A table may have {MOST_ROWS:,} cells and {MOST_BYTES // 10**6} MB. Fit a random part of the cells."
FEWEST_CELLS = 5  # in a sample; fewer would keep more of the data, but say next to nothing of a variance


@dataclass(frozen=True, eq=False)
class Column:
    """Counts repeat, so each distinct text is kept, and read, only once."""

    name: str
    texts: list[str]
    codes: np.ndarray  # which text each row has
    role: str | None = None  # where the layout tells it, and not the name
    unit: str = ""  # where it is written apart from the name

    @staticmethod
    def of(name: str, texts: Iterable[str], role: str | None = None) -> "Column":
        known: dict[str, int] = {}
        codes = [known.setdefault(text, len(known)) for text in texts]
        return Column(name, list(known), np.array(codes, dtype=np.int32), role)

    @staticmethod
    def joined(parts: Sequence["Column"]) -> "Column":
        """One below the other, under the name of the first."""
        known: dict[str, int] = {}
        codes = [np.array([known.setdefault(x, len(known)) for x in own.texts], np.int32)[own.codes] for own in parts]
        return replace(parts[0], texts=list(known), codes=np.concatenate(codes))

    def __getitem__(self, row: int) -> str:
        return str(self.texts[self.codes[row]])

    def at(self, rows: np.ndarray) -> "Column":
        codes = self.codes[rows]
        is_used = np.bincount(codes, minlength=len(self.texts)) > 0
        texts = [self.texts[k] for k in np.flatnonzero(is_used)]
        return replace(self, texts=texts, codes=(np.cumsum(is_used, dtype=np.int32) - 1)[codes])

    @property
    def is_filled(self) -> np.ndarray:
        return np.asarray(np.array([bool(text) for text in self.texts], dtype=bool)[self.codes])

    @property
    def is_grouping(self) -> bool:
        """Whether its values are few enough for samples of cells to share them."""
        return 1 < len(self.texts) <= len(self.codes) / FEWEST_CELLS


def constant(name: str, text: str, size: int, role: str | None = None) -> Column:
    return Column(name, [text], np.zeros(size, dtype=np.int32), role)


@dataclass(frozen=True, eq=False)
class Table:
    columns: list[Column]
    rows: np.ndarray  # the number by which the user finds each row
    delimiter: str = ","
    title: str = ""  # the lines above the header
    notes: tuple[str, ...] = ()  # on how its layout was read
    is_transposed: bool = False
    sources: Column | None = None  # the file or sheet of each row, if there are several

    def at(self, rows: np.ndarray) -> "Table":
        sources = self.sources and self.sources.at(rows)
        return replace(self, columns=[own.at(rows) for own in self.columns], rows=self.rows[rows], sources=sources)

    def changed(self, columns: Iterable[Column], note: str = "") -> "Table":
        return replace(self, columns=list(columns), notes=(*self.notes, note) if note else self.notes)

    def where(self, row: int) -> str:
        source = f" of '{self.sources[row]}'" if self.sources else ""
        return f"{'Column' if self.is_transposed else 'Row'} {self.rows[row]}{source}"

    def place(self, column: Column, text: int) -> str:
        """The start of a message on the first row with one of a column's texts."""
        where, across = self.where(int(np.argmax(column.codes == text))), "row" if self.is_transposed else "column"
        return f"{where} has '{column.texts[text][:40]}' in {across} '{column.name}'"
