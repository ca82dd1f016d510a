"""The likelihood of measured cells under a network."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..fitting.data.cells import read_cells
from ..fitting.data.columns import EFFICIENCY
from ..fitting.data.labels import seconds_in
from ..fitting.data.selection import Where
from ..fitting.likelihoods.detection import Efficiency, detection_of
from ..fitting.likelihoods.distribution import DistributionLikelihood
from ..fitting.parameters import Unknowns
from ..runtime.budget import Budget
from ..runtime.errors import ModelError, warn
from ..runtime.threads import one_thread
from .network import Network, network_of


def log_likelihood(
    network: Network,
    cells: Any,
    *,
    columns: Mapping[str, str] | None = None,
    efficiency: Efficiency = None,
    where: Where = None,
    ignore: Iterable[str] = (),
    time_unit: str | None = None,
) -> float:
    """The sum over cells of ln P(their counts), from the master equation at the network's own values.

    `cells` and the options are those of `fit`. `efficiency` may also name a column with each cell's own.
    Cells that the network cannot produce are refused by name.
    """
    network, seconds = network_of(network), seconds_in(str(time_unit or ""))
    if not isinstance(columns or {}, Mapping):
        raise ModelError("Give the columns by what they hold, as in {'RNA': 'RNA_nuc'}.")
    if time_unit is not None and not seconds:
        raise ModelError(f"time_unit (--time-unit) is that of the model's rates: s, min, h or days, not {time_unit!r}.")
    named = {str(role).strip(): str(name).strip() for role, name in (columns or {}).items()}
    if isinstance(efficiency, str):  # nothing is estimated, so it can only name a column
        named, efficiency = named | {EFFICIENCY: efficiency}, None
    ignored = [ignore] if isinstance(ignore, str) else list(map(str, ignore))
    table = read_cells(network, cells, named, ignored, seconds, efficiency is not None, where)
    for text in (*table.doubts, *(note for note in table.notes if note.startswith("Warning: "))):
        warn(text.removeprefix("Warning: "))
    nothing, detection = Unknowns({}, np.empty(0), (), (), frozenset()), detection_of(network, table, efficiency, ())
    with one_thread():
        likelihood = DistributionLikelihood.of(network, table, nothing, detection, Budget()).widened(nothing.start)
        if (found := likelihood.log_likelihood(nothing.start)) == -math.inf:
            raise ModelError(likelihood.impossible(nothing.start))
    return found
