"""From the options of a fit to its table of cells."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from ..fitting.data.cells import Cells, read_cells
from ..fitting.data.columns import EFFICIENCY
from ..fitting.data.labels import seconds_in
from ..fitting.data.selection import Where
from ..fitting.likelihoods.detection import Efficiency, efficiency_of
from ..runtime.errors import ModelError, warn
from .network import Network


def cells_of(
    network: Network,
    source: Any,
    estimated: Collection[str],
    columns: Mapping[str, str] | None,
    ignore: Iterable[str],
    time_unit: str | None,
    efficiency: Efficiency,
    where: Where,
    keeps_all: bool = False,
) -> tuple[Cells, Efficiency]:
    """With the efficiency that is left to apply. One that is a name, yet not estimated, names a column."""
    if not isinstance(columns or {}, Mapping):
        raise ModelError("Give the columns by what they hold, as in {'RNA': 'RNA_nuc'}.")
    seconds = seconds_in(str(time_unit or ""))
    if time_unit is not None and not seconds:
        raise ModelError(f"time_unit (--time-unit) is that of the model's rates: s, min, h or days, not {time_unit!r}.")
    named = {str(role).strip(): str(name).strip() for role, name in (columns or {}).items()}
    if isinstance(efficiency, Iterable) and not isinstance(efficiency, str | Mapping):
        raise ModelError("Put each cell's own efficiency in a column of the table, and give that column's name.")
    if isinstance(efficiency, str) and efficiency not in estimated:
        named, efficiency = named | {EFFICIENCY: efficiency}, None
    ignored = [ignore] if isinstance(ignore, str) else list(map(str, ignore))
    is_given = efficiency_of(network, efficiency, estimated) is not None
    cells = read_cells(network, source, named, ignored, seconds, is_given, where, keeps_all)
    for note in cells.notes:
        if note.startswith("Warning: "):
            warn(note.removeprefix("Warning: "))
    return cells, efficiency
