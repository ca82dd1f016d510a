"""What every way to sample offers."""

from typing import NamedTuple, Protocol

import numpy as np


class Sums(NamedTuple):
    """Over runs, of their counts X and their control variates Y."""

    powers: np.ndarray  # by group of runs, time, X or Y, first or second power, and quantity
    products: np.ndarray  # by even or odd group, time, X or Y, and two species
    integrals: np.ndarray  # of the propensities, by group, cell of the schedule and channel


class Runs(NamedTuple):
    states: np.ndarray  # by run and time: the counts, and then the parameters that events set
    highest: np.ndarray  # of each count
    firings: int  # negative if they were stopped
    sums: Sums | None = None

    @property
    def samples(self) -> np.ndarray:
        """The counts alone."""
        return self.states[..., : len(self.highest)]


class Way(Protocol):
    """It is made from a network with its `Channels`, `Schedule` and `Program`. Several threads may run it at once."""

    grain: int  # how many runs it takes at a time
    takes_controls: bool  # whether `run` also takes `controls`, and then gives their sums

    @property
    def is_able(self) -> bool: ...

    @property
    def firing_work(self) -> float:
        """In seconds of counted work."""

    def run(self, seeds: np.ndarray, states: np.ndarray, reported: int, max_firings: int, stop: np.ndarray) -> Runs:
        """Run once from each seed and state, and keep the first `reported` numbers of the state.

        It stops if the firings would pass `max_firings`, or if the byte `stop[0]` is set.
        """
