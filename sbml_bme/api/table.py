"""A small table that needs no pandas."""

from typing import Any

from ..display.summaries import Section, as_html, as_text
from ..display.tables import Columns, saved_csv
from ..runtime.errors import optional
from ..runtime.files import Target


class Table(dict[str, list[Any]]):
    """Columns by their names. `notes` say how far to rely on them."""

    def __init__(
        self, title: str, columns: Columns, notes: tuple[str, ...] = (), sources: tuple[Any, ...] = ()
    ) -> None:
        super().__init__({name: list(column) for name, column in columns.items()})
        self.title, self.notes, self._sources = title, notes, sources

    def to_dataframe(self) -> Any:
        return optional("pandas", "notebook", "to_dataframe()").DataFrame(dict(self))

    def to_csv(self, path: Target | None = None) -> str:
        """The table as CSV text, also written to `path` if one is given."""
        return saved_csv(self, path, *self._sources)

    def _sections(self) -> list[Section]:
        rows = [
            [f"{x:.7g}" if isinstance(x, float) else str(x) for x in row] for row in zip(*self.values(), strict=True)
        ]
        return [Section("Problems", [], [[note] for note in self.notes]), Section("Table", list(self), rows)]

    def __repr__(self) -> str:
        return as_text(self.title, self._sections())

    def _repr_html_(self) -> str:
        return as_html(self.title, self._sections())
