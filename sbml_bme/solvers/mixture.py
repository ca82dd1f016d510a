"""The answer for a population, from those for its kinds of cell."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..formulas.expression import Expr, Values
from ..formulas.polynomial import Combination
from ..moments.equations import Equations
from ..network.bare_network import BareNetwork
from ..network.randomness.resolution import unresolved
from ..network.timing.timeline import Segment
from .bare_result import BareResult, ByState

SCENES = 4  # output times, and as many stretches between switches, at which the kinds of cell are checked


@dataclass(frozen=True, eq=False)
class Mixture:
    weights: np.ndarray
    parts: tuple[BareResult, ...]

    def _sum(self, values: Iterable[np.ndarray]) -> np.ndarray:
        return np.tensordot(self.weights, np.array(list(values)), 1)

    @cached_property
    def mean(self) -> np.ndarray:
        return self._sum(part.statistics.mean for part in self.parts)

    def between(self) -> np.ndarray:
        """The covariances of the cells' own means."""
        deviations = (part.statistics.mean - self.mean for part in self.parts)
        return self._sum(x[:, :, None] * x[:, None, :] for x in deviations)

    @cached_property
    def covariance(self) -> np.ndarray:
        return self._sum(part.statistics.covariance for part in self.parts) + self.between()

    @property
    def noise(self) -> np.ndarray:
        return np.abs(self.weights) @ np.array([part.statistics.noise for part in self.parts])

    def by_state(self) -> Iterable[tuple[tuple[int, ...], Any]]:
        for weight, part in zip(self.weights.tolist(), self.parts, strict=True):
            yield from ((state, weight * p) for state, p in part.state_probabilities.items())

    def binomial(self, molecules: Combination) -> np.ndarray:
        return self._sum(part.statistics.binomial(molecules) for part in self.parts)

    def average(self, model: BareNetwork, formula: Expr, needs: Mapping[int, int], values: Values) -> np.ndarray:
        return self._sum(p.statistics.average(p.model, formula, needs, {**values, **p.values}) for p in self.parts)

    def mixture(self, species: int, step: int) -> tuple[np.ndarray, np.ndarray]:
        found = [part.statistics.mixture(species, step) for part in self.parts]
        weights = [weight * own for weight, (own, _) in zip(self.weights, found, strict=True)]
        return np.concatenate(weights), np.vstack([moments for _, moments in found])


def mixed(
    model: BareNetwork, cells: Sequence[tuple[float, BareResult]], values: Values, equations: Equations | None
) -> BareResult:
    weights, parts = np.array([weight for weight, _ in cells]), tuple(part for _, part in cells)
    statistics = Mixture(weights, parts)
    usual = parts[int(weights.argmax())]
    return replace(
        usual,
        model=model,
        statistics=statistics,
        values=values,
        equations=equations,
        method=f"{usual.method}, for each of {len(parts):,} kinds of cell",
        lost_probability=sum(abs(weight) * part.lost_probability for weight, part in cells),
        state_probabilities=ByState(statistics.by_state),
        steps=max(part.steps for part in parts),
        cells=tuple(cells),
        between=statistics.between,
    )


def missed_by_kinds(solution: BareResult, segments: Sequence[Segment], level: int, whole: bool = False) -> list[str]:
    """Why the kinds of cell do not stand for the population. Two levels can miss the same cells, and so agree."""
    settled = [part.settling_time or 0.0 for _, part in solution.cells]
    times = np.array([segments[-1].start + max(settled)]) if solution.times is None else solution.times
    middles = np.array([(s.start + min(s.last, times[-1])) / 2 for s in segments if s.start >= 0])
    moments = {x[k] for x in (times, middles) for k in np.linspace(len(x) - 1, 0, SCENES).astype(int)}
    scenes = []
    for time in sorted(moments):
        segment = next(s for s in reversed(segments) if s.start <= time)
        scenes.append((segment.at(time), solution.statistics.mean[np.abs(times - time).argmin()]))
    if segments[0].start < 0:
        scenes.append((segments[0].held, solution.statistics.mean[0]))
    span = times[-1] + (min(-segments[0].start, 1e6 * (times[-1] + 1)) if segments[0].start < 0 else 0.0)
    return unresolved(solution.model, level, scenes, span, whole)
