"""The master equation's generator, as a matrix that a user can hold."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..master.solution import generator_of
from ..moments.builder import Exact, caps_of
from ..runtime.budget import Budget
from ..runtime.errors import ModelError
from ..solvers.moments import checked_times
from .network import Network, network_of


@dataclass(frozen=True, eq=False)
class Generator:
    """The probabilities `p` of the `states` obey `dp/dt = matrix @ p`, and `initial` is `p` at time 0.

    A state is a row, with a column for each of `names`. A column of the matrix adds up to minus the rate at which
    probability leaves the states, so `1 - p.sum()` is the chance of having left them.
    """

    matrix: sparse.csr_array
    states: np.ndarray
    names: tuple[str, ...]
    initial: np.ndarray


def generator(
    network: Network,
    times: ArrayLike | None = None,
    caps: Exact = None,
    at: float = 0.0,
    time_budget: float = 120.0,
    memory_limit: float | None = None,
) -> Generator:
    """The generator with the rates of the time `at`, on all states that cells pass through up to the last of `times`.

    Without `times`, on those up to the steady state. Firings past one of the `caps` do not happen.
    """
    model = network_of(network)
    if model.draws:
        raise ModelError("Cells that differ have no one generator. Give each drawn parameter a value.")
    own = None if times is None else checked_times(times)
    if not 0 <= at <= (1e100 if own is None else own[-1]):
        raise ModelError(f"The time at={at} has to lie between 0 and the last of the times.")
    found, initial = generator_of(model, own, at, caps_of(caps), Budget.of(time_budget, memory_limit))
    states = found.rows.copy() if model.count_events.latent else found.rows.astype(np.int64)
    return Generator(found.matrix(), states, model.state, initial)
