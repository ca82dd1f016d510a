"""Other states in which a network can end up. Moments follow the one they start near, whatever their order."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..network.bare_network import BareNetwork
from ..network.laws.general_rates import can_vanish
from ..runtime.errors import SolverError
from ..solvers.bare_result import BareResult
from ..solvers.course import Controls
from ..solvers.moments import segments_for
from ..solvers.problem import Problem, problem_of
from ..solvers.statistics import variances_of
from ..solvers.steady import END, steady_state
from .rare.founders import long_absence
from .solve_task import RATE_EQUATIONS, SolveTask

APART = 5  # SDs; nearer ends are within one mode, and further would miss real switches
OUT_OF_REACH = 1_000  # SDs, to an end that even the steady state is not expected to find
STEPS = 1_500  # of the integrator, before the rate equations are taken to oscillate; more follows slower spirals
STARTS = 4  # of each kind; more find smaller basins, and each costs a steady state


class Basins:
    """Where the rate equations settle: from the initial state, and from far corners of what conservation allows."""

    def __init__(self, task: SolveTask) -> None:
        self.task = task

    @cached_property
    def _problem(self) -> Problem:
        return problem_of(self.task.equations(RATE_EQUATIONS), self.task.segments)

    def _end(self, start: np.ndarray | None, known: Sequence[np.ndarray] = ()) -> np.ndarray | None:
        problem, last = self._problem, replace(self._problem.stages[-1], end=END)
        stages = (*problem.stages[:-1], last) if start is None else (replace(last, jumps=()),)
        problem = replace(problem, initial=problem.initial if start is None else start, stages=stages)
        with contextlib.suppress(SolverError):
            return steady_state(problem, Controls(budget=self.task.budget, max_steps=STEPS), rough=True, known=known)[0]
        return None

    @cached_property
    def _own(self) -> np.ndarray | None:
        """Where the initial state leads, if the network can have several ends at all."""
        model = self.task.model
        has_none = model.is_first_order or model.count_events
        return None if has_none else self._end(None)

    @cached_property
    def _others(self) -> list[np.ndarray]:
        model, own = self.task.model, self._own
        assert own is not None
        corners = _corners(model, own)
        ends = [own]
        for end in (self._end(corner, ends) for corner in corners):
            if end is not None and not any(_same(end, known) for known in ends):
                ends.append(end)
        return [end for end in ends[1:] if self._are_apart(own, end)]

    def _are_apart(self, own: np.ndarray, other: np.ndarray) -> bool:
        """Whether starts between two ends go to one of them. If reactions merely run out, the ends form a continuum."""
        between = (self._end(own + share * (other - own), (own, other)) for share in (0.3, 0.7))
        near = 0.1 * np.abs(other - own).max()
        return all(end is None or min(np.abs(end - own).max(), np.abs(end - other).max()) < near for end in between)

    def doubts(self, solution: BareResult, rtol: float) -> tuple[str, ...]:
        """Whether a steady state ignores another state in which the network would also stay."""
        if self.task.times is not None:
            return ()
        if solution.cells:  # no pilot can see what a kind of cell does in the long run
            kinds = (part for weight, part in solution.cells if abs(weight) > rtol / 10)
            tasks = (
                (replace(self.task, model=p.model, segments=segments_for(p.model, None), built=None), p) for p in kinds
            )
            return next((found for task, part in tasks if (found := Basins(task).doubts(part, rtol))), ())
        if not self.task.model.is_first_order and (
            absence := long_absence(solution, solution.settling_time or 1, rtol)
        ):
            return (f"{absence}. The answer may hold only until then: solve over time, or use method='master'.",)
        if _has_stopped(solution) or (own := self._own) is None:
            return ()
        model, mean = self.task.model, solution.statistics.mean[-1]
        sd = np.sqrt(np.abs(np.nan_to_num(variances_of(solution.statistics))).max(axis=0)) + 0.2
        for other in self._others:
            distance = np.abs(other - mean) / sd
            i, gone = int(distance.argmax()), np.flatnonzero((other == 0) & (own > 0) & (mean > 1e-6)).tolist()
            dying = [j for j in gone if can_vanish(model, j)]
            if distance[i] < OUT_OF_REACH and (dying or np.max(np.abs(own - mean) / sd) < APART < distance[i]):
                i = dying[0] if dying else i
                return (
                    f"The network can also switch or die out, and stay with '{model.species[i]}' near {other[i]:.3g}, "
                    f"far from this answer's {mean[i]:.3g}. The answer may hold only until then: solve over time.",
                )
        return ()


def _same(a: np.ndarray, b: np.ndarray) -> bool:
    return bool(np.all(np.abs(a - b) <= 0.1 * np.abs(b) + 0.5))


def _has_stopped(solution: BareResult) -> bool:
    """Whether every state is kept, and nothing fires in those that are left."""
    kept = len(solution.exact_species) == len(solution.model.species)
    return kept and max(map(abs, replace(solution, outputs=None).rates.values())) < 1e-12


def _corners(model: BareNetwork, centre: np.ndarray) -> list[np.ndarray]:
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csc_array

    scale, size = max(centre.max(), model.counts.max(), 1), len(centre)
    can_fire = [model.producible.issuperset(reaction.needs) for reaction in model.reactions]
    changes, random = model.steps.T * (can_fire + [True] * len(model.yielded)), np.random.default_rng(0)
    aims = [
        np.ones(size),
        -np.ones(size),
        *np.eye(size)[np.argsort(-centre)[:STARTS]],
        *random.normal(size=(STARTS, size)),
    ]
    # One programme with a block for each aim, since setting one up takes far longer than solving it.
    rows, columns = np.nonzero(changes)
    shifts = np.arange(len(aims))[:, None]
    places = (rows + size * shifts).ravel(), (columns + changes.shape[1] * shifts).ravel()
    blocks = csc_array(
        (np.tile(changes[rows, columns], len(aims)), places), (size * len(aims), changes.shape[1] * len(aims)), float
    )
    lowest = np.tile(-centre / scale, len(aims))
    best = milp(
        (np.array(aims) @ changes).ravel(), bounds=Bounds(), constraints=LinearConstraint(blocks, lowest, lowest + 100)
    )
    found = centre / scale + (blocks @ best.x).reshape(-1, size) if best.status == 0 else ()
    return list({tuple(corner.round(6)): scale * np.where(corner < 1e-9, 0, corner) for corner in found}.values())
