"""One gene's likelihood within fixed caps: what the compiled code is given, and what it gives back."""

import functools
import importlib
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...runtime.errors import BudgetError
from .cells import Cells
from .chain import MOST_ENTRIES, chain_of
from .model import GeneModel

MOMENT_WEIGHTS = np.array([1000.0, 100.0, 10.0])  # the mean is known best, and each higher moment worse
ROUGH, FINE = 0.05, 1e-4  # gains at which a descent stops: for a start, and in ln L


class Thinning(NamedTuple):
    matrix: np.ndarray  # P(a kind's count | molecules)
    spans: np.ndarray  # the columns that are filled
    weights: np.ndarray
    powers: np.ndarray  # the falling powers of each number of molecules
    moments: np.ndarray
    moment_weights: np.ndarray


class Work(NamedTuple):
    z: np.ndarray
    band: np.ndarray
    p: np.ndarray
    marginal: np.ndarray
    scores: np.ndarray
    models: np.ndarray
    room: np.ndarray


class Goal(NamedTuple):
    by_moments: bool = False
    tolerance: float = FINE
    quantity: int = 0  # whose logarithm a spring holds at the target
    target: float = 0.0
    stiffness: float = 0.0


class Found(NamedTuple):
    point: np.ndarray
    misfit: np.ndarray  # minus ln L in the corner, its gradient in the rest of that row, and its curvature below that
    logs: np.ndarray  # of each quantity
    pull: np.ndarray  # the gradient that each bound holds against

    @property
    def value(self) -> float:
        return float(self.misfit[0, 0])


@functools.cache
def compiled(module: str) -> Any:
    return importlib.import_module(f".kernels.{module}", __package__)


class Likelihood:
    def __init__(self, model: GeneModel, caps: tuple[int, ...], cells: Cells) -> None:
        self.model, self.caps, self.chain = model, caps, chain_of(model, caps)
        self._limits, molecules = np.ascontiguousarray(model.unknowns.limits), np.arange(caps[model.counted] + 1.0)
        if len(cells.seen) * len(molecules) > 4 * MOST_ENTRIES:
            raise BudgetError(f"Counts up to {cells.seen[-1]:,} are too many to follow. Fit their moments with fit.")
        self._inverse = 1 / np.maximum(molecules, 1)
        matrix, spans = np.empty((len(cells.seen), len(molecules))), np.empty((len(cells.seen), 2), dtype=np.int64)
        compiled("thinning").fill(cells.seen, cells.shares, self._inverse, matrix, spans)
        powers, moments = np.cumprod(molecules - np.arange(3)[:, None], axis=0), cells.moments
        self._thinning = Thinning(matrix, spans, cells.weights, powers, moments, MOMENT_WEIGHTS * (moments > 0))

    def _work(self, slopes: int) -> Work:
        chain, d = self.chain, 1 + slopes
        band = len(chain.states) * (chain.up + chain.down + 1) * d
        shapes = (chain.length, d), (band,), (len(chain.states), d), (d, len(self._inverse))
        return Work(*(np.empty(shape) for shape in (*shapes, (4, d), (3, d, d), (d + 3, d))))

    @cached_property
    def _plain(self) -> Work:
        return self._work(0)

    @cached_property
    def _sloped(self) -> Work:
        return self._work(len(self.model.variables))

    def misfit(self, point: np.ndarray) -> float:
        """Minus ln L."""
        return float(
            compiled("descent").misfit(self.chain, self._thinning, self._plain, point, False, np.empty((1, 1)))
        )

    def descend(self, start: np.ndarray, goal: Goal, known: np.ndarray | None = None) -> tuple[Found, bool]:
        """Where the way downhill ends, and whether that is the bottom. The misfit at the start may be `known`."""
        n = len(start)
        misfit = np.full((n + 1, n + 1), math.inf) if known is None else known.copy()
        found = Found(start.copy(), misfit, np.zeros(len(self.chain.quantities)), np.zeros(n))
        return found, compiled("descent").descend(self.chain, self._thinning, self._sloped, self._limits, goal, found)

    def probabilities(self, point: np.ndarray) -> np.ndarray:
        """Of the chain's states."""
        if math.isinf(self.misfit(point)):
            return np.full(len(self.chain.states), math.nan)
        p = self._plain.p[:, 0] * self.chain.is_real
        return np.asarray(p / p.sum())

    def each_cell(self, point: np.ndarray, cells: Cells) -> np.ndarray:
        """The chance of each cell's count and that of a higher one, at the cell's own efficiency."""
        table, found = np.zeros((3, len(self._inverse))), np.empty((2, len(cells.seen)))
        table[0] = np.bincount(self.chain.states[:, self.model.counted], self.probabilities(point), table.shape[1])
        table[1, :-1] = np.cumsum(table[0, :0:-1])[::-1]
        compiled("thinning").each_cell(cells.seen, cells.shares, self._inverse, table, found)
        return found
