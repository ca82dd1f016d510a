"""Means, noise and further moments of a network, by whichever method they were found."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..formulas.expression import ONE, ZERO, Expr, add, evaluate, evaluate_all, symbol
from ..formulas.polynomial import Combination, Polynomial, combination
from ..moments.equations import Equations
from ..network.bare_network import BareNetwork
from ..network.parameters import Observable
from ..network.structure.states import States
from ..runtime.errors import ModelError, listed, unknown
from .statistics import Statistics, variances_of

Value = Any  # an array over time, or a float at the steady state
Linear = tuple[Any, list[int], np.ndarray]


def quantities(model: BareNetwork) -> dict[str, Observable]:
    """All that is reported: the changing species, then fixed species and totals."""
    return {**{name: Observable(ZERO, {i: ONE}) for i, name in enumerate(model.species)}, **model.observables}


class ByName(dict[str, Value]):
    """Values by id. A wrong id gets the nearest right one."""

    def __missing__(self, name: str) -> Value:
        raise KeyError(unknown("result for", name, self))


class ByState(Mapping[tuple[int, ...], Value]):
    """Values by tuple of counts. They are listed only when first asked for, since there can be millions."""

    def __init__(self, pairs: Callable[[], Iterable[tuple[tuple[int, ...], Value]]]) -> None:
        self._pairs = pairs

    @cached_property
    def _values(self) -> dict[tuple[int, ...], Value]:
        found: dict[tuple[int, ...], Value] = {}
        for state, value in self._pairs():
            found[state] = found[state] + value if state in found else value
        return found

    def __getitem__(self, state: tuple[int, ...]) -> Value:
        return self._values[state]

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)


def _by_state(counts: np.ndarray, p: np.ndarray, is_steady: bool) -> Iterable[tuple[tuple[int, ...], Value]]:
    return zip(map(tuple, counts.tolist()), p[0].tolist() if is_steady else p.T, strict=True)


@dataclass(frozen=True, eq=False, repr=False)
class BareResult:
    """The numbers of an answer, without the plots, tables and analyses that `Result` adds for users."""

    model: BareNetwork
    times: np.ndarray | None  # None at the steady state
    statistics: Statistics
    values: Mapping[str, Any]  # of the model's symbols, at those times
    method: str
    equations: Equations | None = None
    outputs: tuple[str, ...] | None = None  # if given, nothing else was computed
    trusted: bool | None = None
    problems: tuple[str, ...] = ()
    report: str = ""
    error: Mapping[str, float] = field(default_factory=dict)
    mean_se: Mapping[str, Value] = field(default_factory=dict)
    sd_se: Mapping[str, Value] = field(default_factory=dict)
    lost_probability: Value = 0.0
    state_probabilities: Mapping[tuple[int, ...], Value] = field(default_factory=dict)
    exact_species: tuple[str, ...] = ()
    settling_time: float | None = None
    steps: int = 0  # of the integrator
    is_clear: bool = False  # whether the checks of a closure's steady state saw nothing that orders can miss alike
    cells: tuple[tuple[float, BareResult], ...] = ()  # if cells differ: the weight and the answer of each kind
    between: Callable[[], np.ndarray] | None = None  # and the covariances of their own means
    equivalent: Callable[[], Equations] | None = None  # builds the system that stands for a master equation
    # Means and variances of totals, where they were estimated more closely than the species' covariances give them.
    totals: Mapping[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    @property
    def is_approximate(self) -> bool:
        """Whether the order matters: to the equations, to an output that is not linear, or to the kinds of cell."""
        if self.equations is None:
            return False
        is_averaged = self.equations.layout.closed and self.model.formula_outputs.keys() & (self.outputs or ())
        return self.equations.closes or bool(is_averaged or self.cells)

    @cached_property
    def system_equations(self) -> Equations | None:
        """Those that gave the answer, or that give the same one."""
        with contextlib.suppress(ModelError):
            return self.equivalent() if self.equivalent else self.equations
        return None

    def shaped(self, series: np.ndarray) -> Value:
        """Values over time as the user gets them: without the time axis at the steady state."""
        if self.times is not None:
            return series
        return float(series[0]) if series.ndim == 1 else series[0]

    def step(self, time: float | None) -> int:
        """Which of the times this is. Without one, the last."""
        if time is None:
            return 0 if self.times is None else len(self.times) - 1
        if self.times is None or not np.isclose(self.times, time, rtol=1e-9, atol=0).any():
            raise ModelError(f"The result has no time {time}. Use one of those it was solved at, or none for the last.")
        return int(np.abs(self.times - time).argmin())

    def with_states(self, states: States, probabilities: np.ndarray, lost: np.ndarray) -> BareResult:
        """The solution with the probabilities, by time and state, of the species that were kept exact."""
        return replace(
            self,
            exact_species=tuple(self.model.species[i] for i in states.species),
            state_probabilities=ByState(partial(_by_state, states.counts, probabilities, self.times is None)),
            lost_probability=self.shaped(np.clip(lost, 0, 1)),
        )

    @cached_property
    def names(self) -> tuple[str, ...]:
        return self.outputs or tuple(dict.fromkeys([*self.model.species, *self.model.observables]))

    @cached_property
    def _columns(self) -> np.ndarray:
        """Which species each reported quantity is, or -1."""
        number = {name: i for i, name in enumerate(self.model.species)}
        return np.array([number.get(name, -1) for name in self.names], dtype=int)

    @cached_property
    def linear(self) -> dict[str, Linear]:
        """Each reported quantity's offset, its species, and their weights over time."""
        return {name: found for name in self.names if (found := self._linear(name))}

    def _linear(self, name: str) -> Linear | None:
        model, length = self.model, 1 if self.times is None else len(self.times)
        if not (total := model.observables.get(name)):
            return (0.0, [model.species.index(name)], np.ones((length, 1))) if name in model.species else None
        offset, *found = evaluate_all([total.offset, *total.weights.values()], self.values)
        weights = np.empty((length, len(found)))
        for k, weight in enumerate(found):
            weights[:, k] = weight
        return offset, list(total.weights), weights

    def _formula(self, name: str) -> Expr:
        if name in self.model.formula_outputs:
            return self.model.formula_outputs[name]
        total = quantities(self.model)[name]
        return add([total.offset, *(weight * symbol(self.model.species[i]) for i, weight in total.weights.items())])

    def _average(self, formula: Expr, needs: Mapping[int, int] | None = None) -> np.ndarray:
        return self.statistics.average(self.model, formula, needs or {}, {**self.values, **self._centres})

    @cached_property
    def _centres(self) -> dict[str, np.ndarray]:
        """Each output at the mean counts. About that value, its variance is no difference of large numbers."""
        values = {**self.values, **dict(zip(self.model.species, self.statistics.mean.T, strict=True))}
        centres = {f"centre:{name}": evaluate(self._formula(name), values) for name in self.outputs or ()}
        return {name: np.where(np.isfinite(centre), centre, 0.0) for name, centre in centres.items()}

    def _centred(self, name: str) -> tuple[Expr, np.ndarray]:
        deviation = self._formula(name) - symbol(f"centre:{name}")
        return deviation, self._average(deviation)

    def _covariance(self, a: str, b: str) -> np.ndarray:
        for name in (a, b):
            if name not in self.names:
                raise ModelError(unknown("result for", name, self.names))
        if a == b and a in self.totals:
            return self.totals[a][1]
        if a not in self.linear or b not in self.linear:
            (x, mean_x), (y, mean_y) = self._centred(a), self._centred(b)
            return (
                np.full(len(mean_x), np.nan)
                if np.isnan(self.statistics.covariance).any()
                else self._average(x * y) - mean_x * mean_y
            )
        return self._between(self.linear[a], self.linear[b])

    def _between(self, a: Linear, b: Linear) -> np.ndarray:
        (_, rows, left), (_, columns, right) = a, b
        return np.einsum("ti,tij,tj->t", left, self.statistics.covariance.take(rows, 1).take(columns, 2), right)

    @cached_property
    def raw(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Means and variances by time and reported quantity, as computed, and the numerical noise of each variance."""
        statistics, columns = self.statistics, self._columns
        parts = statistics.mean, variances_of(statistics), statistics.noise
        means, variances, noise = (part.take(columns, axis=-1).astype(float, copy=False) for part in parts)
        totals, names = self.model.observables, self.names
        others = [k for k, column in enumerate(columns.tolist()) if column < 0 or names[k] in totals]
        if fixed := [k for k in others if names[k] in totals and not totals[names[k]].weights]:
            variances[:, fixed] = noise[fixed] = 0.0
            for k, value in zip(
                fixed, evaluate_all((totals[names[k]].offset for k in fixed), self.values), strict=True
            ):
                means[:, k] = value
        for k, name in ((k, names[k]) for k in others if k not in fixed):
            if linear := self._linear(name):
                offset, species, weights = linear
                summed = offset + (weights * statistics.mean.take(species, axis=1)).sum(axis=1)
                means[:, k], variances[:, k] = self.totals.get(name) or (summed, self._between(linear, linear))
                noise[k] = (np.abs(weights) @ np.sqrt(statistics.noise.take(species))).max() ** 2
            else:
                means[:, k], variances[:, k] = self._average(self._formula(name)), self._covariance(name, name)
                noise[k] = 1e-12 * np.abs(means[:, k]).max() ** 2
        return means, variances, noise

    @cached_property
    def has_negatives(self) -> bool:
        """Whether any mean or variance is under 0, if only by rounding."""
        return bool(np.count_nonzero(np.fmin(*self.raw[:2]) < 0))

    @cached_property
    def table(self) -> tuple[np.ndarray, np.ndarray]:
        """Means and SDs by time and reported quantity. An SD is NaN where the variance is negative beyond rounding."""
        means, variances, _ = self.raw
        if not self.has_negatives and not np.isnan(self.raw[2].sum() + variances.sum()):
            return means.copy(), np.sqrt(variances)
        counted = self._columns >= 0
        means = np.where(counted & (means < 0) & (means >= -self.mean_noise - self.residue), 0.0, means)
        return means, np.sqrt(np.where(variances >= -self.variance_noise, np.maximum(variances, 0), np.nan))

    @cached_property
    def mean_noise(self) -> np.ndarray:
        """How much of each mean may be numerical error."""
        means, _, noise = self.raw
        return 1e-6 * np.abs(means).max(axis=0) + np.minimum(noise, 1e-6 * np.abs(self.statistics.mean).max() + 1e-9)

    @cached_property
    def variance_noise(self) -> np.ndarray:
        _, variances, noise = self.raw
        return 1e-6 * np.abs(variances).max(axis=0) + noise + self.residue

    @property
    def residue(self) -> float:
        """What may be left at the steady state of a count that only ever approaches zero."""
        return 1e-8 if self.times is None else 0.0

    def by_name(self, columns: np.ndarray) -> ByName:
        return ByName(
            zip(self.names, columns.T if self.times is not None else map(self.shaped, columns.T), strict=True)
        )

    @cached_property
    def mean(self) -> ByName:
        """The mean count of each species."""
        return self.by_name(self.table[0])

    @cached_property
    def sd(self) -> ByName:
        """The standard deviation of each species' count. NaN at order 1, which knows means alone."""
        return self.by_name(self.table[1])

    @cached_property
    def variance(self) -> ByName:
        return self.by_name(np.where(np.isnan(self.table[1]), self.raw[1], self.table[1] ** 2))

    @cached_property
    def fano(self) -> ByName:
        """Variance over mean; NaN where the mean is zero."""
        means, sds = self.table
        return self.by_name(sds**2 / np.where(means > 0, means, np.nan))

    @cached_property
    def extrinsic(self) -> ByName:
        """The part of each variance that comes from differences between cells: the variance of their own means."""
        between = self.between() if self.between else np.zeros_like(self.statistics.covariance)
        found = ByName()
        for name, (_, species, weights) in self.linear.items():
            found[name] = self.shaped(np.einsum("ti,tij,tj->t", weights, between[:, species][:, :, species], weights))
        return found

    @cached_property
    def intrinsic(self) -> ByName:
        """The rest, which comes from the randomness of reactions: the mean variance among identical cells."""
        return ByName({name: self.variance[name] - part for name, part in self.extrinsic.items()})

    def covariance(self, a: str, b: str) -> Value:
        return self.shaped(self._covariance(a, b))

    def correlation(self, a: str, b: str) -> Value:
        """Pearson's coefficient; NaN where either count is certain."""
        covariance, columns = self._covariance(a, b), [self.names.index(a), self.names.index(b)]
        sds = self.table[1][:, columns]
        return self.shaped(covariance / np.where(sds**2 > self.raw[2][columns], sds, np.nan).prod(axis=1))

    def _molecules(self, exponents: Mapping[str, int]) -> Combination:
        if not all(isinstance(n, int | np.integer) and n >= 0 for n in exponents.values()):
            raise ModelError(f"The exponents of a moment are whole numbers from 0 up, unlike those in {exponents}.")
        molecules = combination({self.model.number(name): n for name, n in exponents.items()})
        if self.outputs and (len(molecules) > 2 or not set(exponents) <= set(self.outputs)):
            raise ModelError(
                f"Only means and covariances of {listed(self.outputs)} were computed. Solve without outputs=."
            )
        if (
            self.equations
            and sum(i not in self.equations.layout.states.columns for i in molecules) > self.equations.truncation.order
        ):
            raise ModelError(
                f"A moment of order {len(molecules)} is beyond this system. Build it at that order or higher."
            )
        return molecules

    def binomial_moment(self, exponents: Mapping[str, int]) -> Value:
        """E[C(N, v)]: `{"A": 2, "B": 1}` gives the mean of A(A-1)/2 * B."""
        return self.shaped(self.statistics.binomial(self._molecules(exponents)))

    def raw_moment(self, exponents: Mapping[str, int]) -> Value:
        """E[N^v]: `{"A": 2, "B": 1}` gives the mean of A^2 * B."""
        power = Polynomial.product(Polynomial.of(i, n) for i, n in Counter(self._molecules(exponents)).items())
        terms = power.in_binomials().coefficients().items()
        return self.shaped(np.sum([weight.value * self.statistics.binomial(n) for n, weight in terms], axis=0))

    @cached_property
    def rates(self) -> ByName:
        """The mean firings per unit time of each reaction path. NaN if it has more reactants than the order."""
        if self.outputs:
            raise ModelError("Reaction rates need all species. Solve without outputs=.")
        rates = ByName()
        for reaction in self.model.reactions:
            if self.cells:
                rates[reaction.id] = sum(weight * part.rates.get(reaction.id, 0) for weight, part in self.cells)
                continue
            if self.model.drawn & (self.model.propensity(reaction).symbols - {*self.model.species}):
                rates[reaction.id] = self.shaped(np.full(len(self.statistics.mean), np.nan))  # runs keep only counts
                continue
            try:
                terms = [
                    self.values[reaction.rate_id(n)]
                    * (
                        self._average(self.model.shapes[0][reaction.law], reaction.needs)
                        if reaction.law
                        else self.statistics.binomial(n)
                    )
                    for n in reaction.terms
                ]
            except ModelError:
                terms = [np.full(len(self.statistics.mean), np.nan)]
            rates[reaction.id] = self.shaped(np.sum(terms, axis=0))
        return rates
