"""The master equation on a finite set of states, with a bound on the probability that has met the set's edge."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..network.bare_network import BareNetwork
from ..network.randomness.population import cells
from ..network.structure.states import States
from ..network.timing.timeline import Segment
from ..runtime.budget import Budget
from ..runtime.errors import BudgetError, ModelError, listed
from ..solvers.bare_result import BareResult
from ..solvers.course import TOLERANCE, Controls
from ..solvers.mixture import missed_by_kinds, mixed
from ..solvers.moments import segments_for, values_for
from .course import Course, course
from .entries import too_many
from .generator import Generator, banded_order
from .moves import Moves
from .pattern import Pattern
from .probabilities import Probabilities
from .projection import Projection
from .states import numbered

MAX_LOSS = 1e-7
TRUSTED_LOSS = 1e-4
STEP_TOLERANCE = 100  # times that of the moments, for a like error: it bounds that of every average at once
LEVELS = (1, 2, 3, 5, 8, 12)  # of the kinds of cell
SETTLED = 1e-3  # of the peak; the last level is far closer than its change from the one before


def master(
    model: BareNetwork,
    times: np.ndarray | None,
    segments: Sequence[Segment],
    controls: Controls,
    caps: Mapping[str, int | None] | None = None,
    most_loss: float = MAX_LOSS,
    pattern: Pattern | None = None,
) -> BareResult:
    """The solution, on states that follow the probability so closely that at most `most_loss` of it meets their edge.

    Firings past one of the `caps` do not happen, and the chance of having met a cap is added to the loss.
    Solves of one model with different values can share a `pattern`, and then need not find their states again.
    """
    if model.draws:
        return _for_population(model, times, segments, controls, caps, most_loss, pattern)
    limits = _limits(model, caps)
    try:
        moves = pattern.moves_for(model, segments, limits) if pattern else Moves(model, segments, limits)
        found, tallies = _followed(moves, times, segments, controls, most_loss, pattern)
    except BudgetError as error:
        raise BudgetError(f"The master equation is too large here; use method='ssa' (--method ssa). {error}") from None
    solution = _result(model, times, segments, found, tallies.sum(axis=1))
    if (lost := float(np.max(solution.lost_probability))) <= TRUSTED_LOSS:
        report = f"At most {lost:.1g} of the probability met the edge of the state set."
        return replace(solution, trusted=True, report=report)
    capped = np.array(model.species)[tallies[-1, 1:] >= 0.1 * tallies[-1].max()]
    edge = f"the cap on {listed(capped)}" if len(capped) else "the edge of the states that could be held"
    problem = f"Up to {lost:.2g} of the probability met {edge}. Raise the caps or the budgets, or use method='ssa'."
    return replace(solution, trusted=False, problems=(problem,))


def generator_of(
    model: BareNetwork, times: np.ndarray | None, at: float, caps: Mapping[str, int | None] | None, budget: Budget
) -> tuple[Generator, np.ndarray]:
    """The generator at a time, on every state that the course passes through; and the probabilities at time 0."""
    segments, zero = segments_for(model, times), np.zeros(1)
    moves, tolerance = Moves(model, segments, _limits(model, caps)), STEP_TOLERANCE * TOLERANCE
    early = [segment for segment in segments if segment.start <= 0]
    start = course(Projection(moves, early, MAX_LOSS, True, budget, 1), zero, tolerance)
    projection = Projection(moves, segments, MAX_LOSS, True, budget, 1)
    projection.visited = start.rows
    if course(projection, None if times is None else times[-1:], tolerance).tallies[-1, 0] > TRUSTED_LOSS:
        raise too_many(projection.limit)
    k = max(k for k, segment in enumerate(segments) if segment.start <= at)
    order = banded_order(projection.visited, moves)
    found = Generator(moves, moves.entries.regimes[k], projection.visited[order], True, budget)
    found.weigh(moves.rates(segments[k])(at))
    found.unsound()
    return found, np.append(start.p[0] / start.p.sum(), np.zeros(len(order) - len(start.rows)))[order]


def _limits(model: BareNetwork, caps: Mapping[str, int | None] | None) -> np.ndarray:
    """The cap of each species, which is infinite if it has none."""
    given = {model.number(name): cap for name, cap in (caps or {}).items() if cap is not None}
    limits = np.array([given.get(i, np.inf) for i in range(len(model.species))], dtype=float)
    if (above := np.minimum(limits, 1e9) < model.counts).any():
        raise ModelError(
            f"{listed(np.array(model.species)[above])} starts above its cap, or at too many molecules for the master "
            "equation. Raise the cap, or use moment equations."
        )
    return limits


def _followed(
    moves: Moves,
    times: np.ndarray | None,
    segments: Sequence[Segment],
    controls: Controls,
    most_loss: float,
    pattern: Pattern | None,
) -> tuple[Course, np.ndarray]:
    """The course, and the tallies by time. Only a course in which cells end at a cap counts each of them once."""
    # A tally is followed to the tolerance over the root of its size.
    tolerance = min(STEP_TOLERANCE * controls.tolerance, 3e-3 * math.sqrt(most_loss))

    def run(blocks: bool) -> Course:
        outputs = 1 if times is None else len(times)
        projection = Projection(moves, segments, most_loss, blocks, controls.budget, outputs, pattern)
        found = course(projection, times, tolerance)
        if pattern and projection.visited is not None:
            pattern.keep(projection.visited, projection.limit)
        return found

    ending = run(blocks=False)
    if ending.tallies[:, 1:].sum(axis=1).max() <= most_loss:
        return ending, ending.tallies
    blocked = run(blocks=True)
    return blocked, ending.tallies + blocked.tallies


def _result(
    model: BareNetwork, times: np.ndarray | None, segments: Sequence[Segment], found: Course, lost: np.ndarray
) -> BareResult:
    rows, p, whole = found.rows, found.p, None
    p /= np.maximum(p.sum(axis=1, keepdims=True), 1e-300)
    if model.count_events.latent:
        whole, (rows, which) = (rows, p), numbered(rows[:, : len(model.species)])
        p = np.array([np.bincount(which, row) for row in p])
    states, method = States(tuple(range(len(model.species))), rows.astype(np.int64)), "master equation"
    statistics, values = Probabilities(states, p, whole), values_for(segments, times)
    solution = BareResult(model, times, statistics, values, f"{method}, {len(found.rows):,} states")
    return replace(solution.with_states(states, p, lost), settling_time=found.settling_time)


def _for_population(
    model: BareNetwork,
    times: np.ndarray | None,
    segments: Sequence[Segment],
    controls: Controls,
    caps: Mapping[str, int | None] | None,
    most_loss: float,
    pattern: Pattern | None,
) -> BareResult:
    """With ever more kinds of cell, until the answer stops changing."""
    earlier, change, missed = None, math.inf, list[str]()
    for level in LEVELS:
        try:
            population = cells(model, level, whole=True)
            parts = [
                (w, master(cell, times, segments_for(cell, times), controls, caps, most_loss, pattern))
                for w, cell in population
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
