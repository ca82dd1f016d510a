"""The master equation on a finite set of states, with a bound on the probability that the set's edge has affected."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..formulas.expression import ONE, symbol
from ..formulas.polynomial import Combination
from ..moments.table import Block, Table, Terms
from ..network.bare_network import BareNetwork
from ..network.states import States, reachable
from ..network.timeline import Segment
from ..runtime.errors import BudgetError, ModelError, listed
from ..solvers.bare_result import BareResult
from ..solvers.course import Controls, time_course
from ..solvers.moments import values_for
from ..solvers.problem import Problem, stage_of
from ..solvers.statistics import state_moments
from ..solvers.steady import steady_state

MAX_LOSS = 1e-7
ROUNDS = 25


@dataclass(frozen=True, eq=False)
class Probabilities:
    states: States
    p: np.ndarray  # by time and state

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        return state_moments(self.states, self.p)

    @property
    def mean(self) -> np.ndarray:
        return self._moments[0]

    @property
    def covariance(self) -> np.ndarray:
        return self._moments[1]

    @property
    def noise(self) -> np.ndarray:
        return 1e-9 * (1.0 + np.ptp(self.states.counts, axis=0)) ** 2

    def binomial(self, molecules: Combination) -> np.ndarray:
        return self.p @ self.states.combinations(molecules)

    def mixture(self, species: int, step: int) -> tuple[np.ndarray, np.ndarray]:
        return self.p[step], self.states.counts[:, [species]].astype(float)


@dataclass(frozen=True)
class _Gauge:
    size: int

    def means(self, y: np.ndarray) -> np.ndarray:
        return np.empty(0)

    def tolerances(self, sizes: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        return tolerance, np.full(self.size, tolerance * 1e-5)


def master(
    model: BareNetwork,
    times: np.ndarray | None,
    segments: Sequence[Segment],
    controls: Controls,
    caps: Mapping[str, int | None] | None = None,
) -> BareResult:
    """The solution. Species without a bound or a given cap get caps that grow until they do not matter."""
    given = {model.number(name): cap for name, cap in (caps or {}).items() if cap is not None}
    limits = np.array([given.get(i, np.inf) for i in range(len(model.species))])
    if (above := np.minimum(limits, 1e9) < model.counts).any():
        raise ModelError(
            f"{listed(np.array(model.species)[above])} starts above its cap, or at too many molecules for the master "
            "equation. Raise the cap, or use moment equations."
        )
    tried = np.where(
        np.isfinite(limits), limits, model.counts + np.ceil(4 * np.sqrt(model.counts)) * model.poisson_start + 8
    )
    solution = None
    for _ in range(ROUNDS):
        try:
            solution, losses = _within(model, times, segments, controls, tried)
        except BudgetError as error:
            if solution is None:
                raise BudgetError(
                    f"The master equation is too large here; use method='ssa' (--method ssa). {error}"
                ) from None
            break
        growing = (losses > MAX_LOSS / len(losses)) & (tried < limits)
        if losses.sum() <= MAX_LOSS or not growing.any():
            break
        tried = np.where(growing, np.ceil(tried * np.where(losses > 0.01, 2, 1.4)), tried)
    assert solution
    lost = float(np.max(solution.lost_probability))
    if lost <= 1000 * MAX_LOSS:
        return replace(
            solution, trusted=True, report=f"At most {lost:.1g} of the probability met the edge of the state set."
        )
    names = listed(np.array(model.species)[losses >= 0.1 * losses.max()])
    problem = (
        f"Up to {lost:.2g} of the probability met the cap on {names}. Raise the caps or the budgets, or use "
        "method='ssa'."
    )
    return replace(solution, trusted=False, problems=(problem,))


def _within(
    model: BareNetwork, times: np.ndarray | None, segments: Sequence[Segment], controls: Controls, caps: np.ndarray
) -> tuple[BareResult, np.ndarray]:
    """The solution with firings past the caps stopped, and for each species a bound on the probability of that."""
    length = 1 if times is None else len(times)
    limit = int(controls.budget.memory / (1000 + 200 * len(model.reactions) + 24 * length))
    states = reachable(model, range(len(model.species)), caps, limit, controls.budget.check)
    count, size = len(states), len(states) + len(caps)
    here = np.arange(count)

    def destinations(counts: np.ndarray) -> np.ndarray:
        """The state that each row is, or else the tally of a species that is over its cap."""
        found = states.find(counts)
        return np.where(found >= 0, found, count + (counts > caps).argmax(axis=1))

    blocks: list[Block] = []
    rates, at_edge = [ONE], np.zeros((len(caps), count), dtype=bool)
    for reaction, change in zip(model.reactions, model.changes, strict=True):
        sources = here[states.can_fire(model, reaction)] if change.any() else here[:0]
        targets = destinations(states.counts[sources] + change)
        free = targets < count
        at_edge[targets[~free] - count, sources[~free]] = True
        for reactants in reaction.terms:
            ways = states.combinations(reactants)[sources]
            blocks += [
                (1 + targets, len(rates), ways, [1 + sources]),
                (1 + sources[free], len(rates), -ways[free], [1 + sources[free]]),
            ]
            rates.append(symbol(reaction.rate_id(reactants)))
    jumps = {}
    for doses in {frozenset(segment.doses.items()) for segment in segments if segment.doses}:
        targets, tallies = destinations(states.after(model, dict(doses))), 1 + np.arange(count, size)
        stay = 1 + here[targets >= count]
        jumps[doses] = (
            Terms.of([(1 + targets, 0, 1.0, [1 + here]), (stay, 0, 1.0, [stay]), (tallies, 0, 1.0, [tallies])]),
            np.ones(1),
        )
    stages = tuple(stage_of(s, rates, (jumps[frozenset(s.doses.items())],) if s.doses else ()) for s in segments)
    problem = Problem(
        Table(size, Terms.of(blocks)), _initial(model, states, caps), stages, _Gauge(size), tuple(range(count, size))
    )
    if times is None:
        state, settling_time = steady_state(problem, controls)
        p = state[None, :count] / state[:count].sum()
        # What met a cap on the way counts too: it may have decided where the process ends.
        on_the_way = time_course(problem, np.array([settling_time]), replace(controls, tolerance=1e-4))[0][:, count:]
        losses = np.maximum(p @ at_edge.T, on_the_way)
    else:
        y, settling_time = time_course(problem, times, controls)[0], None
        p, losses = y[:, :count] / y[:, :count].sum(axis=1, keepdims=True), y[:, count:]
    solution = BareResult(
        model, times, Probabilities(states, p), values_for(segments, times), f"master equation, {count:,} states"
    )
    return replace(solution.with_states(states, p, losses.sum(axis=1)), settling_time=settling_time), losses[-1]


def _initial(model: BareNetwork, states: States, caps: np.ndarray) -> np.ndarray:
    if not model.poisson_start:
        return np.append((states.counts == model.counts).all(axis=1), np.zeros(len(caps)))
    from scipy.stats import poisson

    return np.append(poisson.pmf(states.counts, model.counts).prod(axis=1), poisson.sf(caps, model.counts))
