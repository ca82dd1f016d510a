"""What a method knows about the distribution of the counts at each time."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..formulas.expression import Expr, Values, evaluate, evaluate_all, evaluate_in_counts
from ..formulas.polynomial import Combination, binomial_of
from ..moments.cumulant import partitions
from ..moments.formula_averages import average
from ..moments.layout import Layout
from ..moments.reduction import count_polynomials
from ..network.bare_network import BareNetwork
from ..network.structure.states import States
from ..runtime.errors import ModelError


class Statistics(Protocol):
    """All arrays have time as their first axis."""

    @property
    def mean(self) -> np.ndarray: ...

    @property
    def covariance(self) -> np.ndarray: ...

    @property
    def noise(self) -> np.ndarray:
        """How much of each species' variance may be numerical error."""

    def binomial(self, molecules: Combination) -> np.ndarray:
        """E[C(N, molecules)]."""

    def average(self, model: BareNetwork, formula: Expr, needs: Mapping[int, int], values: Values) -> np.ndarray:
        """The mean of a formula of the counts, taken as 0 where the molecules that it needs are lacking."""

    def mixture(self, species: int, step: int) -> tuple[np.ndarray, np.ndarray]:
        """One species at one time, as weights of parts and each part's binomial moments from order 1 up.

        A part with a single moment has that count for certain.
        """


def variances_of(statistics: Statistics) -> np.ndarray:
    """Each species' variance by time, as computed."""
    return statistics.covariance.diagonal(0, 1, 2)


def in_states(
    model: BareNetwork, formula: Expr, needs: Mapping[int, int], values: Values, counts: np.ndarray
) -> np.ndarray:
    """A formula by state and time, for counts and then latent parameters by state, time and name."""
    state = dict(zip(model.state, np.moveaxis(counts, -1, 0) * 1.0, strict=True))
    found = evaluate_in_counts(formula, {**values, **state}, state.keys())
    return np.where((counts[..., list(needs)] >= list(needs.values())).all(axis=-1), found, 0.0)


def state_moments(states: States, probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means and covariances of species whose states have these probabilities."""
    mean = probabilities @ states.counts
    covariance = [
        (states.counts - m).T @ (p[:, None] * (states.counts - m)) for p, m in zip(probabilities, mean, strict=True)
    ]
    return mean, np.array(covariance)


@dataclass(frozen=True, eq=False)
class MomentStatistics:
    """Reads the variables of a moment system, whatever its closure."""

    layout: Layout
    y: np.ndarray
    values: Mapping[str, Any]  # for the conserved totals
    tolerance: float

    @cached_property
    def _moments(self) -> np.ndarray:
        """The variables by time, state and rank."""
        layout = self.layout
        if not layout.first:
            return np.hstack([np.ones((len(self.y), 1)), self.y])[:, None, :]
        moments = self.y[:, : layout.size - layout.capped].reshape(len(self.y), len(layout.states), -1)
        return moments / moments[:, :, :1].sum(axis=1, keepdims=True)

    @property
    def probabilities(self) -> np.ndarray:
        return self._moments[:, :, 0]

    @cached_property
    def _kept_mean(self) -> np.ndarray:
        if not self.layout.first:
            return self.y[:, : len(self.layout.closed)].copy()
        closed = self._moments[:, :, 1 : 1 + len(self.layout.closed)].sum(axis=1)
        return np.hstack([self.probabilities @ self.layout.states.counts, closed])

    @cached_property
    def mean(self) -> np.ndarray:
        layout, mean = self.layout, self._kept_mean
        if layout.is_plain:
            return mean
        mean = mean @ layout.to_species.T
        offsets = evaluate_all((law.offset for law in layout.substitutions.values()), self.values)
        for i, offset in zip(layout.substitutions, offsets, strict=True):
            mean[:, i] += offset
        return mean

    @cached_property
    def covariance(self) -> np.ndarray:
        layout, species = self.layout, len(self.layout.model.species)
        if not layout.has_variances:
            return np.full((len(self.y), species, species), np.nan)
        exact, closed = len(layout.states.species), len(layout.closed)
        mean = self._kept_mean[:, exact:]
        if layout.first:
            among = self._moments[:, :, : layout.index.count(2)].sum(axis=1).take(layout.pairs, axis=1)
        else:
            among = self.y.take(layout.pairs - 1, axis=1)
        diagonal = np.einsum("tii->ti", among)
        diagonal += diagonal + mean
        if not layout.logarithmic:
            among -= mean[:, :, None] * mean[:, None, :]
        if exact:
            exact_mean, within = state_moments(layout.states, self.probabilities)
            across = layout.states.counts.T @ self._moments[:, :, 1 : 1 + closed]
            across -= exact_mean[:, :, None] * mean[:, None, :]
            among = np.block([[within, across], [across.transpose(0, 2, 1), among]])
        return among if layout.is_plain else layout.to_species @ among @ layout.to_species.T

    @cached_property
    def noise(self) -> np.ndarray:
        layout, sizes = self.layout, np.abs(self._kept_mean).max(axis=0)
        relative = layout.relative_tolerance(sizes[len(layout.states.species) :], self.tolerance)
        spread = np.sqrt(sizes) if layout.logarithmic else sizes + np.sqrt(sizes)
        spread = spread if layout.is_plain else np.abs(layout.to_species) @ spread
        return 100 * relative * spread**2 + 1e-3 * self.tolerance

    def binomial(self, molecules: Combination) -> np.ndarray:
        layout = self.layout
        if not any(i in layout.substitutions for i in molecules):
            return self._of_kept(molecules)
        polynomial = binomial_of(count_polynomials(layout.model, layout.substitutions), molecules)
        terms = polynomial.in_binomials().coefficients().items()
        return sum((evaluate(weight, self.values) * self._of_kept(n) for n, weight in terms), np.zeros(len(self.y)))

    def average(self, model: BareNetwork, formula: Expr, needs: Mapping[int, int], values: Values) -> np.ndarray:
        return average(self.layout, formula, needs, self.y, values)

    def _of_kept(self, molecules: Combination, by_state: bool = False) -> np.ndarray:
        layout = self.layout
        closed = tuple(layout.closed.index(i) for i in molecules if i not in layout.states.columns)
        if layout.logarithmic:
            products = partitions(closed, layout.index.order).items()
            moments = sum(w * self._moments[:, :, [layout.index.rank(b) for b in p]].prod(axis=2) for p, w in products)
        elif len(closed) > layout.index.order:
            raise ModelError(
                f"A moment of order {len(closed)} is beyond this system. Build it at that order or higher."
            )
        else:
            moments = self._moments[:, :, layout.index.rank(closed)]
        moments = moments * layout.states.combinations(molecules)
        return moments if by_state else moments.sum(axis=1)

    def mixture(self, species: int, step: int) -> tuple[np.ndarray, np.ndarray]:
        layout, now = self.layout, MomentStatistics(self.layout, self.y[step : step + 1], self.values, self.tolerance)
        counts, weights = count_polynomials(layout.model, layout.substitutions), now.probabilities[0]
        certain = all(i in layout.states.columns for powers in counts[species].exponents() for i in powers)
        moments = []
        for order in range(1, 2 if certain else layout.index.order + 1):
            terms = binomial_of(counts, (species,) * order).in_binomials().coefficients().items()
            moments.append(sum((evaluate(w, self.values) * now._of_kept(n, True)[0] for n, w in terms), 0 * weights))
        if not certain and len(moments) < 2:
            raise ModelError("Means alone do not give a distribution. Use order 2 or higher.")
        present = weights > 1e-9
        return weights[present], np.array(moments).T[present] / weights[present, None]
