"""The likelihood of measured cells under a network."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..fitting.data.selection import Where
from ..fitting.likelihoods.detection import Efficiency, detection_of
from ..fitting.likelihoods.distribution import DistributionLikelihood
from ..fitting.parameters import Unknowns
from ..runtime.budget import Budget
from ..runtime.errors import ModelError, warn
from ..runtime.threads import one_thread
from .cells import cells_of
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
    network = network_of(network)
    table, efficiency = cells_of(network, cells, (), columns, ignore, time_unit, efficiency, where, keeps_all=True)
    for doubt in table.doubts:
        warn(doubt)
    nothing, detection = Unknowns({}, np.empty(0), (), (), frozenset()), detection_of(network, table, efficiency, ())
    with one_thread():
        likelihood = DistributionLikelihood.of(network, table, nothing, detection, Budget()).widened(nothing.start)
        if (found := likelihood.log_likelihood(nothing.start)) == -math.inf:
            raise ModelError(likelihood.impossible(nothing.start))
    return found
