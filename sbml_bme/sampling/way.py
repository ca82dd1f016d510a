"""What every way to sample offers."""

from typing import NamedTuple, Protocol

import numpy as np

DRAW = 1e-7  # seconds of counted work on two cores, to divide one count


class Sums(NamedTuple):
    """Over runs, of their counts X and their control variates Y."""

    powers: np.ndarray  # by half of the runs, time, X or Y, first or second power, quantity, and group in that half
    products: np.ndarray  # by half, time, X or Y, and two species
    cells: np.ndarray  # by half, cell of the schedule, row and group: the integrals, and then the surprises
    divided: np.ndarray  # by half, dose of the schedule and group: the count before it, if it is a division


class Powers(NamedTuple):
    """Sums over plain runs, of how far their counts are from an origin."""

    origin: np.ndarray  # by time and species
    powers: np.ndarray  # the first to the fourth
    products: np.ndarray  # by time and two species


class Runs(NamedTuple):
    states: np.ndarray  # by run and time: the counts, and then the parameters that events set
    highest: np.ndarray  # of each count
    firings: int  # or rather steps, in some of which nothing fires; negative if they were stopped
    sums: Sums | Powers | None = None

    @property
    def samples(self) -> np.ndarray:
        """The counts alone."""
        return self.states[..., : len(self.highest)]


class Work(NamedTuple):
    """Seconds of counted work."""

    run: float  # for each run, beside its steps
    step: float


class Way(Protocol):
    """It is made from a network with its `Channels`, `Schedule` and `Program`. Several threads may run it at once."""

    grain: int  # how many runs it takes at a time
    steps: float  # that it usually takes for a firing
    takes_controls: bool  # whether `run` also takes `controls`, and then gives their sums

    @property
    def is_able(self) -> bool: ...

    def work(self, is_controlled: bool) -> Work: ...

    def run(self, seeds: np.ndarray, states: np.ndarray, reported: int, max_firings: int, stop: np.ndarray) -> Runs:
        """Run once from each state, with as many seeds, and keep the first `reported` numbers of the state.

        It stops if the firings would pass `max_firings`, or if the byte `stop[0]` is set.
        """
