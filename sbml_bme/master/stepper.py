"""Implicit steps with one generator: by elimination or by iteration, whichever takes less work."""

import math

import numpy as np

from ..runtime.budget import Budget
from ..solvers.rates import StageRates
from ..solvers.workspace import tape_address, where
from . import space as s
from .generator import Generator
from .moves import called
from .space import Space, compiled

BURST = 0.05  # seconds of work between two looks at the budget
MOST_AT_ONCE = 0.7  # seconds for one factorisation or one solve, which nothing can interrupt
REUSES = 8  # of a factorisation, in steps, while the rates stay as they are
FEWEST_ITERATIONS = 3  # with fewer for the work of eliminating, iterating is not tried
# Seconds for each state, each entry of the band, each product in a factorisation, and each edge in an iteration.
STATE, ENTRY, PRODUCT, EDGE = 1.2e-8, 1e-9, 4e-10, 4e-9


def timed(space: Space, rates: StageRates, changing: np.ndarray, origin: float) -> object:
    """Let the `changing` edges of a space follow time. Gives what has to be kept for as long as they do."""
    chosen = np.flatnonzero(changing if rates.tape else ()).astype(np.int32)
    curves = [
        np.array([x.place, len(x.series), where(x.knots), where(x.series), x.series.shape[1]], dtype=np.int64)
        for x in rates.curves
    ]
    space.put({s.CHOSEN: chosen, s.CHOSEN_COUNT: len(chosen)})
    space.put({s.RATE_TAPE: tape_address(rates.tape), s.TIME: len(rates), s.WEIGH: compiled("flows").weigh.address})
    space.put({s.CURVES: np.array(list(map(where, curves)), dtype=np.int64), s.CURVE_COUNT: len(curves)})
    space.numbers[[s.ORIGIN, s.LAST]] = origin, rates.last
    return rates, curves


class Stepper:
    def __init__(self, generator: Generator, tolerance: float, floor: float, budget: Budget, reuses: float = 1) -> None:
        self.generator, self._budget, self.space = generator, budget, Space(generator.space)
        self.numbers, size, band = self.space.numbers, generator.size, generator.band
        self._make_vectors(size)
        self.space.row[s.ABSORBS] = 1
        self.numbers[[s.TOLERANCE, s.FLOOR]] = tolerance, floor
        self._solving = STATE * size + ENTRY * band.size
        self.numbers[s.FACTOR_WORK] = factoring = 3 * self._solving + PRODUCT * band.products
        self.can_eliminate = factoring < MOST_AT_ONCE and 8 * band.size < budget.memory / 2
        iterating = 2 * STATE * size + EDGE * len(generator.flow)
        iterations = (self._solving + factoring / reuses if self.can_eliminate else MOST_AT_ONCE) / iterating
        self.eliminates = False
        if self.can_eliminate and iterations < FEWEST_ITERATIONS:
            self.eliminate()
            return
        kernels, self.numbers[s.SOLVE_WORK] = compiled("implicit"), iterating
        self.space.put({s.SOLVE: kernels.iterate.address, s.PRODUCT: kernels.preconditioned.address})
        self.space.put(
            {s.SCRATCH: np.empty(kernels.VECTORS * size), s.MOST_ITERATIONS: int(np.clip(iterations, 5, 500))}
        )

    def _make_vectors(self, size: int) -> None:
        self._right, self._guess, self.x, self._weight = vectors = np.zeros((4, size))
        self.space.put(dict(zip((s.RIGHT, s.GUESS, s.X, s.WEIGHT), vectors, strict=True)) | {s.SIZE: size})

    def eliminate(self) -> None:
        """Solve by elimination from now on."""
        band, space, self.eliminates = self.generator.band, self.space, True
        space.put({s.OUTLETS: np.empty((len(self.generator.leaks), 3))})
        self.numbers[s.SOLVE_WORK] = self._solving
        if band.size <= s.RECORD * len(band.low) and (places := self.generator.narrow_places) is not None:
            records = np.zeros((len(band.low) + 2 * s.REACH, s.RECORD))
            space.put({s.FACTORS: records, s.OFFSET: places, s.SOLVE: compiled("narrow").eliminate.address})
            return
        offset = np.cumsum(band.high - band.low) - band.high
        space.put({s.FACTORS: np.empty(band.size), s.OFFSET: offset, s.LOW: band.low, s.HIGH: band.high})
        space.put({s.SOLVE: compiled("implicit").eliminate.address, s.SCRATCH: np.empty(len(offset))})

    def euler(self, p: np.ndarray, h: float, absorbs: bool = True) -> np.ndarray | None:
        """One implicit Euler step of any length, or None if it is too long for the iteration.

        Without `absorbs`, which needs elimination, moves to a tally do not happen.
        """
        if absorbs != self.space.row[s.ABSORBS]:
            self.space.row[s.ABSORBS], self.numbers[s.FACTORED] = absorbs, 0.0
        self._right[:] = self._guess[:] = p
        self._weight[:], self.numbers[s.C] = 1 / (np.abs(p) + self.numbers[s.FLOOR]), h
        is_unsolved = called(int(self.space.row[s.SOLVE]))(self.space.address)
        self._count_work()
        if is_unsolved and self.can_eliminate:
            self.eliminate()
            return self.euler(p, h)
        return None if is_unsolved else self.x.copy()

    def follow(self, rates: StageRates, changing: np.ndarray, origin: float, history: np.ndarray) -> None:
        """Get ready for steps from a history. Times count from `origin`, which keeps their digits."""
        self.space.put({s.HISTORY: history})
        self._followed = timed(self.space, rates, changing[self.generator.move], origin)

    def start(self) -> None:
        """Begin at the origin, from a history without derivatives: with a step so short that they do not matter."""
        fastest = self.generator.outflow.max(initial=0)
        h = self.numbers[s.TOLERANCE] * math.sqrt(self.numbers[s.FLOOR]) / fastest if fastest else math.inf
        self.numbers[[s.H, s.SCALE]], self.space.row[[s.ORDER, s.WAIT]] = (h, 1.0), (1, 2)

    def go_on_from(self, earlier: "Stepper") -> None:
        """Take over where one with other states stopped. The history of a new state is off by what last leaked."""
        carried, count = [s.NOW, s.H, s.SCALE], earlier.generator.count
        leaked = earlier.x[count] - earlier.space[s.HISTORY][count, 0]
        self.numbers[carried] = earlier.numbers[carried]
        self.numbers[s.GRACE] = min((leaked / self.numbers[s.TOLERANCE]) ** 2, 1.0)
        self.space.row[[s.ORDER, s.WAIT]] = earlier.space.row[s.ORDER], earlier.space.row[s.ORDER] + 3

    def advance(self, times: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, int]:
        """A burst of steps. Gives the probabilities and tallies at the times that it passed, and how it ended."""
        out = np.empty((min(len(times), 1 + 2**20 // len(self.x)), len(self.x)))
        advance = compiled("steps").advance
        filled, outcome = advance(self.space.address, where(times), len(out), where(stops), where(out), BURST)
        self._count_work()
        if outcome == s.UNSOLVED and self.can_eliminate:
            self.eliminate()
        elif outcome == s.UNSOLVED:
            self.numbers[s.H] /= 2
            self.space.row[s.WAIT] = 4 * s.MOST_ORDER
        return out[:filled].copy(), outcome

    def _count_work(self) -> None:
        work, self.numbers[s.WORK] = self.numbers[s.WORK], 0.0
        self._budget.check(float(work) + 3e-5)
