"""The master equation on a finite set of states, with a bound on the probability that the set's edge has affected."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..formulas.expression import Expr, Values, symbol
from ..formulas.polynomial import Combination
from ..moments.paths import law_in_states
from ..moments.table import Table
from ..moments.tape import Rates, Recorder, derived_rates
from ..moments.terms import Block, Terms
from ..network.bare_network import BareNetwork
from ..network.laws.general_rates import checked_rates
from ..network.randomness.population import cells
from ..network.structure.states import States
from ..network.timing.timeline import Segment
from ..runtime.errors import BudgetError, ModelError, listed
from ..solvers.bare_result import BareResult
from ..solvers.course import Controls, time_course
from ..solvers.mixture import missed_by_kinds, mixed
from ..solvers.moments import segments_for, values_for
from ..solvers.problem import Jump, Problem, stage_of
from ..solvers.statistics import in_states, state_moments
from ..solvers.steady import from_steady_start, steady_state
from .chain import Chain

MAX_LOSS = 1e-7
ROUNDS = 25
LEVELS = (1, 2, 3, 5, 8, 12)  # of the kinds of cell
SETTLED = 1e-3  # of the peak; the last level is far closer than its change from the one before


@dataclass(frozen=True, eq=False)
class Probabilities:
    states: States
    p: np.ndarray  # by time and state
    whole: tuple[np.ndarray, np.ndarray] | None = None  # the states with their latent parameters, and p for those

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

    def average(self, model: BareNetwork, formula: Expr, needs: Mapping[int, int], values: Values) -> np.ndarray:
        states, p = self.whole or (self.states.counts, self.p)
        found = in_states(model, formula, needs, values, states[:, None, :])
        return np.where(p.T != 0, found * p.T, 0.0).sum(axis=0)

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
    most_loss: float = MAX_LOSS,
) -> BareResult:
    """The solution. Species without a bound or a given cap get caps that grow until this little meets them."""
    if model.draws:
        return _for_population(model, times, segments, controls, caps, most_loss)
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
    solution, chain = None, Chain(model, segments)
    for _ in range(ROUNDS):
        try:
            solution, losses = _within(chain, times, segments, controls, tried)
        except BudgetError as error:
            if solution is None:
                raise BudgetError(
                    f"The master equation is too large here; use method='ssa' (--method ssa). {error}"
                ) from None
            break
        growing = (losses > most_loss / len(losses)) & (tried < limits)
        if losses.sum() <= most_loss or not growing.any():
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


def _for_population(
    model: BareNetwork,
    times: np.ndarray | None,
    segments: Sequence[Segment],
    controls: Controls,
    caps: Mapping[str, int | None] | None,
    most_loss: float,
) -> BareResult:
    """With ever more kinds of cell, until the answer stops changing."""
    earlier, change, missed = None, math.inf, list[str]()
    for level in LEVELS:
        try:
            population = cells(model, level, whole=True)
            parts = [
                (w, master(cell, times, segments_for(cell, times), controls, caps, most_loss)) for w, cell in population
            ]
        except BudgetError:
            if earlier is None:
                raise
            break
        solution = mixed(model, parts, values_for(segments, times), None)
        if earlier:
            pairs = zip(solution.table, earlier.table, strict=True)
            change = max(np.max(np.abs(a - b) / (np.abs(a).max(axis=0) + 1e-9)) for a, b in pairs)
        earlier, missed = solution, missed_by_kinds(solution, segments, level, whole=True)
        if change <= SETTLED and not missed:
            break
    assert earlier
    problems = [text for weight, part in earlier.cells for text in part.problems if abs(weight) > MAX_LOSS][:1] + missed
    if not change <= SETTLED:
        problems.append("The answer still changes as more kinds of cell are taken. Use method='ssa' (--method ssa).")
    report = f"More kinds of cell last moved the answer by {change:.1g} of the peak."
    return replace(earlier, trusted=not problems, problems=tuple(problems), report=report)


def _within(
    chain: Chain, times: np.ndarray | None, segments: Sequence[Segment], controls: Controls, caps: np.ndarray
) -> tuple[BareResult, np.ndarray]:
    """The solution with firings past the caps stopped, and for each species a bound on the probability of that."""
    model, length = chain.model, 1 if times is None else len(times)
    paths = sum(math.prod(caps[i] + 2 for i in reaction.yields) for reaction in model.reactions)
    limit = int(controls.budget.memory / (1000 + 200 * paths * len({*chain.regimes}) + 24 * length))
    states = chain.states(caps, limit, controls.budget.check)
    count, size = len(states), len(states) + len(caps)
    here, by_name = np.arange(count), chain.by_name(states.counts)

    def destinations(rows: np.ndarray) -> np.ndarray:
        """The state that each row is, or else the tally of a species that is over its cap."""
        found = states.find(rows)
        return np.where(found >= 0, found, count + (rows[:, : len(caps)] > caps).argmax(axis=1))

    blocks: list[Block] = []
    derived, at_edge = Recorder(0, Rates()), np.zeros((len(caps), count), dtype=bool)
    for regime, (k, reaction) in itertools.product(sorted({*chain.regimes}), enumerate(model.reactions)):
        laws = None
        for sources, (rows, shares), chance in chain.fired(states.counts, k, regime, caps):
            controls.budget.check()
            targets = destinations(rows)
            free = targets < count
            if not reaction.yields:  # any state can meet a cap by a burst, so for those only the flow there counts
                at_edge[targets[~free] - count, sources[~free]] = True
            for reactants in reaction.terms if len(sources) else ():
                rate: Any = derived.rates(symbol(reaction.rate_id(reactants)) * symbol(f"regime:{regime}") * chance)
                ways = states.combinations(reactants)[sources]
                if reaction.law and laws is None:
                    where = {name: column[sources] for name, column in by_name.items()}
                    checked_rates(model, reaction, where)
                    laws = law_in_states(derived, model, reaction, where)
                if laws is not None:
                    ways, rate = np.ones(len(ways)), derived_rates(derived, laws, rate)
                rate, ways = np.broadcast_to(rate, len(sources)), ways * shares
                blocks += [
                    (1 + targets, rate, ways, [1 + sources]),
                    (1 + sources[free], rate[free], -ways[free], [1 + sources[free]]),
                ]
    jumps: dict[object, tuple[Jump, ...]] = {}
    for entry in set(chain.entries):
        branches = [(destinations(rows), shares) for rows, shares in chain.entered(states.counts, *entry)]
        tallies = 1 + np.arange(count, size)
        moves: list[Block] = [(tallies, 0, 1.0, [tallies])]
        for targets, shares in branches:
            stay = here[targets >= count]
            moves += [(1 + targets, 0, shares, [1 + here]), (1 + stay, 0, shares[stay], [1 + stay])]
        is_idle = all(np.array_equal(targets, here) for targets, _ in branches)
        jumps[entry] = () if is_idle else ((Terms.of(moves), np.ones(1)),)
    tape, stages = derived.tape, []
    for segment, entry in zip(segments, chain.entries, strict=True):
        held = segment.held | {f"regime:{regime}": float(regime == entry[1]) for regime in chain.regimes}
        stages.append(stage_of(replace(segment, held=held), derived.rates.formulas, jumps[entry], tape))
    table = Table(size, derived.rates.resolved(Terms.of(blocks)))
    problem = Problem(table, chain.initial(states, caps), tuple(stages), _Gauge(size), tuple(range(count, size)))
    problem = from_steady_start(problem, controls)
    if times is None:
        state, settling_time = steady_state(problem, controls)
        p = state[None, :count] / state[:count].sum()
        # What met a cap on the way counts too: it may have decided where the process ends.
        on_the_way = time_course(problem, np.array([settling_time]), replace(controls, tolerance=1e-4))[0][:, count:]
        losses = np.maximum(p @ at_edge.T, on_the_way)
    else:
        y, settling_time = time_course(problem, times, controls)[0], None
        p, losses = y[:, :count] / y[:, :count].sum(axis=1, keepdims=True), y[:, count:]
    whole = (np.column_stack(list(by_name.values())), p) if model.count_events.latent else None
    if whole:
        counts, which = np.unique(states.counts[:, : len(caps)], axis=0, return_inverse=True)
        states, p = (
            States(states.species[: len(caps)], counts),
            np.array([np.bincount(which.ravel(), row) for row in p]),
        )
    solution = BareResult(
        model, times, Probabilities(states, p, whole), values_for(segments, times), f"master equation, {count:,} states"
    )
    return replace(solution.with_states(states, p, losses.sum(axis=1)), settling_time=settling_time), losses[-1]
