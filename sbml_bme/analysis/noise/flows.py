"""The covariances V obey dV/dt = A V + V A' + sum of D_r. This finds A and each reaction's D_r from an answer."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...formulas.expression import ONE, Expr, binomial, evaluate, multiply, symbol
from ...formulas.polynomial import Combination
from ...master.probabilities import Probabilities
from ...network.reactions import Reaction
from ...runtime.errors import ModelError
from ...sampling.plain import KeptRuns
from ...solvers.bare_result import BareResult
from ...solvers.statistics import in_states, variances_of

NARROW = 1e-4  # of a mean; over a smaller SD any law is straight, and its covariances would be lost to rounding

Together = tuple[np.ndarray, np.ndarray]  # a formula's mean by time, and its covariance with each count


@dataclass(frozen=True, eq=False)
class Flows:
    """By time, and in units of each species' largest SD, so that rare and abundant ones keep their digits alike.

    A kick is a direction in which a reaction moves the counts: its mean change, or the spread of a random yield.
    """

    units: np.ndarray
    covariance: np.ndarray
    floor: np.ndarray  # the numerical noise of the covariance
    drift: np.ndarray  # A
    kicks: np.ndarray  # by time, species and kick
    strengths: np.ndarray  # D_r is the sum over its kicks of strength * kick kick'
    owners: np.ndarray  # the reaction of each kick


def flows(solution: BareResult) -> Flows:
    model, statistics = solution.model, solution.statistics
    covariance, (length, species) = statistics.covariance, statistics.mean.shape
    peaks = np.abs(variances_of(statistics)).max(axis=0)
    # A direction in which only a run or two have moved tells nothing of the drift.
    floor = np.diag(
        statistics.noise + 1e-10 * peaks + (1 / statistics.runs if isinstance(statistics, KeptRuns) else 1e-30)
    )
    jacobian, bends = np.zeros((2, length, species, species))
    kicks, strengths, owners = [], [], []
    for k, reaction in enumerate(model.reactions):
        slopes, (rate, bend) = _slopes(solution, reaction), (np.zeros(length), np.zeros((length, species)))
        if reaction.law or any(len(n) > 1 for n in reaction.terms):
            rate, covariances = _together(solution, reaction)
            is_wide = variances_of(statistics) > (NARROW * statistics.mean) ** 2
            is_wide = is_wide[:, model.reads(reaction)].any(axis=1, keepdims=True)
            bend = np.where(is_wide & (peaks > 0), covariances - np.einsum("ti,tij->tj", slopes, covariance), 0)
        else:
            counts = dict(zip(model.species, statistics.mean.T, strict=True))
            rate += evaluate(model.propensity(reaction), {**solution.values, **counts})
        for j, (kick, weight) in enumerate(_kicks(solution, k)):
            kicks.append(kick)
            strengths.append(np.maximum(rate * weight, 0))
            owners.append(k)
            if j == 0:
                jacobian += kick[:, :, None] * slopes[:, None, :]
                bends += kick[:, :, None] * bend[:, None, :]
    # A = S Cov(a, X) / V. In directions without variance that is 0/0, and the slopes stand in.
    units = np.sqrt(peaks + floor.diagonal())
    covariance, floor, bends = (x / np.outer(units, units) for x in (covariance, floor, bends))
    drift = jacobian * units / units[:, None] + divided(bends, covariance, floor)
    directions = np.reshape(kicks, (-1, length, species)).transpose(1, 2, 0) / units[:, None]
    return Flows(
        units, covariance, floor, drift, directions, np.reshape(strengths, (-1, length)).T, np.array(owners, int)
    )


def divided(matrix: np.ndarray, covariance: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """matrix V^-1, taken as 0 in the directions in which V is no more than its noise."""
    return np.linalg.solve(covariance + floor, matrix.swapaxes(-1, -2)).swapaxes(-1, -2)


def _kicks(solution: BareResult, k: int) -> Iterator[tuple[np.ndarray, float | np.ndarray]]:
    """The mean change first, and then the variance of each yield."""
    model, shape = solution.model, solution.statistics.mean.shape
    change, spreads = np.zeros(shape) + model.changes[k], []
    for i, random in model.reactions[k].yields.items():
        mean, pairs = (evaluate(random.moment(u), solution.values) for u in (1, 2))
        change[:, i] += mean
        spreads.append((np.broadcast_to(np.arange(shape[1]) == i, shape), 2 * pairs + mean - mean**2))
    yield change, 1.0
    yield from spreads


def _slopes(solution: BareResult, reaction: Reaction) -> np.ndarray:
    """Those of a propensity by each count, across an SD either side of the mean."""
    model, mean = solution.model, np.maximum(solution.statistics.mean, 0)
    reach = np.maximum(np.sqrt(np.abs(variances_of(solution.statistics))), np.maximum(NARROW * mean, 1))
    values, slopes = {**solution.values, **dict(zip(model.species, mean.T, strict=True))}, np.zeros(mean.shape)
    for i in model.reads(reaction):
        ends = np.array([np.maximum(mean[:, i] - reach[:, i], 0), mean[:, i] + reach[:, i]])
        low, high = evaluate(model.propensity(reaction), values | {model.species[i]: ends})
        with np.errstate(invalid="ignore"):
            slopes[:, i] = (high - low) / (ends[1] - ends[0])
    return np.nan_to_num(slopes, posinf=0, neginf=0)


def _together(solution: BareResult, reaction: Reaction) -> Together:
    """Of a propensity, as the answer's own method averages it."""
    model, statistics, values = solution.model, solution.statistics, solution.values
    if isinstance(statistics, Probabilities | KeptRuns):
        counts = statistics.states if isinstance(statistics, KeptRuns) else statistics.states.counts[:, None, :]
        weights = 1 / len(counts) if isinstance(statistics, KeptRuns) else statistics.p.T
        flux = np.nan_to_num(in_states(model, model.propensity(reaction), {}, values, counts)) * weights
        moved = np.einsum("st,stj->tj", flux, counts[..., : len(model.species)], optimize=counts.shape[1] == 1)
        return flux.sum(axis=0), moved - flux.sum(axis=0)[:, None] * statistics.mean
    parts = []
    for reactants in reaction.terms:
        mean, covariances = (
            _of_law(solution, reaction.law, reactants) if reaction.law else _of_ways(solution, reactants)
        )
        rate = np.broadcast_to(values[reaction.rate_id(reactants)], mean.shape)
        parts.append((rate * mean, rate[:, None] * covariances))
    return np.sum([mean for mean, _ in parts], axis=0), np.sum([covariances for _, covariances in parts], axis=0)


def _of_ways(solution: BareResult, reactants: Combination) -> Together:
    """X C(X, n) = (n + 1) C(X, n + 1) + n C(X, n)."""
    statistics, names = solution.statistics, solution.model.species
    try:
        mean = statistics.binomial(reactants)
        return mean, _by_species(
            solution,
            lambda j: (
                (reactants.count(j) + 1) * statistics.binomial(tuple(sorted((*reactants, j))))
                + (reactants.count(j) - statistics.mean[:, j]) * mean
            ),
        )
    except ModelError:  # beyond the order, so the closure has to guess it
        ways = multiply(binomial(symbol(names[i]), n) for i, n in Counter(reactants).items())
        return _of_law(solution, ways, reactants)


def _of_law(solution: BareResult, law: Expr, needs: Combination) -> Together:
    model, statistics = solution.model, solution.statistics

    def average(factor: Expr, centre: np.ndarray | float = 0.0) -> np.ndarray:
        return statistics.average(model, law * factor, Counter(needs), {**solution.values, "(centre)": centre})

    return average(ONE), _by_species(
        solution, lambda j: average(symbol(model.species[j]) - symbol("(centre)"), statistics.mean[:, j])
    )


def _by_species(solution: BareResult, covariance: Callable[[int], np.ndarray]) -> np.ndarray:
    varies = np.abs(variances_of(solution.statistics)).max(axis=0) > 0
    return np.array([covariance(j) if varies[j] else 0 * solution.statistics.mean[:, j] for j in range(len(varies))]).T
