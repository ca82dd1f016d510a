"""Other states in which a network can end up. Moments follow the one they start near, whatever their order."""

import contextlib
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..network.bare_network import BareNetwork
from ..network.general_rates import can_vanish
from ..runtime.errors import SolverError
from ..solvers.bare_result import BareResult
from ..solvers.course import Controls
from ..solvers.problem import Problem, problem_of
from ..solvers.statistics import variances_of
from ..solvers.steady import END, steady_state
from .rough_solves import RATE_EQUATIONS
from .solve_task import SolveTask

APART = 5  # SDs, as are the next two; nearer ends are within one mode, and further would miss real switches
ESCAPE = 15  # a basin whose edge is further than this is not left in a time course
OUT_OF_REACH = 1_000  # an end that even the steady state is not expected to find
STARTS = 4  # of each kind; more find smaller basins, and each costs a steady state


class Basins:
    """Where the rate equations settle: from the initial state, and from far corners of what conservation allows."""

    def __init__(self, task: SolveTask) -> None:
        self.task = task

    @cached_property
    def _problem(self) -> Problem:
        return problem_of(self.task.equations(RATE_EQUATIONS), self.task.segments)

    def _end(self, start: np.ndarray | None) -> np.ndarray | None:
        problem, last = self._problem, replace(self._problem.stages[-1], end=END)
        stages = (*problem.stages[:-1], last) if start is None else (replace(last, jumps=()),)
        problem = replace(problem, initial=problem.initial if start is None else start, stages=stages)
        with contextlib.suppress(SolverError):
            return steady_state(problem, Controls(budget=self.task.budget, max_steps=1_500), rough=True)[0]
        return None

    @cached_property
    def _ends(self) -> list[np.ndarray]:
        """The initial state's own end, and then the others."""
        model = self.task.model
        has_none = self.task.segments[-1].changing_rates or model.is_first_order or model.count_events
        own = None if has_none else self._end(None)
        if own is None:
            return []
        corners = _corners(model, own)
        if self.task.times is not None:  # just inside them, only stable states attract; the pilot sees extinction
            corners = [corner + 1e-3 * (own - corner) for corner in corners]
        ends = [own]
        for end in map(self._end, corners):
            if end is not None and not any(_same(end, known) for known in ends):
                ends.append(end)
        return [own, *(end for end in ends[1:] if self._are_apart(own, end))]

    def _are_apart(self, own: np.ndarray, other: np.ndarray) -> bool:
        """Whether starts between two ends go to one of them. If reactions merely run out, the ends form a continuum."""
        between = (self._end(own + share * (other - own)) for share in (0.3, 0.7))
        near = 0.1 * np.abs(other - own).max()
        return all(end is None or min(np.abs(end - own).max(), np.abs(end - other).max()) < near for end in between)

    def doubts(self, solution: BareResult, rtol: float) -> tuple[str, ...]:
        """Whether the answer ignores a state in which the network, once there, would also stay."""
        model, is_steady = self.task.model, self.task.times is None
        if (is_steady and _has_stopped(solution)) or not self._ends:
            return ()
        own, *others = self._ends
        mean = solution.statistics.mean[-1]
        sd = np.sqrt(np.abs(np.nan_to_num(variances_of(solution.statistics))).max(axis=0)) + 0.2
        for other in others:
            distance = np.abs(other - mean) / sd
            i = int(distance.argmax())
            if is_steady:
                dying = [
                    j for j in np.flatnonzero((other == 0) & (own > 0) & (mean > 1e-6)).tolist() if can_vanish(model, j)
                ]
                stays = np.max(np.abs(own - mean) / sd) < APART < distance[i]
                if distance[i] < OUT_OF_REACH and (dying or stays):
                    i = dying[0] if dying else i
                    return (self._doubt(i, other, mean, "The answer may hold only until then: solve over time."),)
            elif np.max(np.abs(other - own) / sd) > APART and not _bounds_escape(
                solution, rtol / (1 + distance[i] ** 2)
            ):
                end = self._end(np.maximum(mean + (other - mean) * min(1, ESCAPE / (distance[i] + 1e-9)), 0))
                if end is not None and _same(end, other):
                    return (self._doubt(i, other, mean, "Even rare switches would widen its SD."),)
        return ()

    def _doubt(self, i: int, other: np.ndarray, mean: np.ndarray, consequence: str) -> str:
        return (
            f"The network can also switch or die out, and stay with '{self.task.model.species[i]}' near "
            f"{other[i]:.3g}, far from this answer's {mean[i]:.3g}. {consequence}"
        )


def _same(a: np.ndarray, b: np.ndarray) -> bool:
    return bool(np.all(np.abs(a - b) <= 0.1 * np.abs(b) + 0.5))


def _has_stopped(solution: BareResult) -> bool:
    """Whether every state is kept, and nothing fires in those that are left."""
    kept = len(solution.exact_species) == len(solution.model.species)
    return kept and max(map(abs, replace(solution, outputs=None).rates.values())) < 1e-12


def _bounds_escape(solution: BareResult, probability: float) -> bool:
    """Whether the answer needs no closure, and has lost less than this at its caps."""
    assert solution.equations
    return not solution.equations.closes and bool(np.max(solution.lost_probability) < probability)


def _corners(model: BareNetwork, centre: np.ndarray) -> list[np.ndarray]:
    from scipy.optimize import linprog

    scale, size = max(centre.max(), model.counts.max(), 1), len(centre)
    can_fire = [model.producible.issuperset(reaction.needs) for reaction in model.reactions]
    changes, random = model.changes.T * can_fire, np.random.default_rng(0)
    aims = [
        np.ones(size),
        -np.ones(size),
        *np.eye(size)[np.argsort(-centre)[:STARTS]],
        *random.normal(size=(STARTS, size)),
    ]
    room = np.concatenate([centre / scale, 100 - centre / scale])
    corners = {}
    for aim in aims:
        best = linprog(aim @ changes, A_ub=np.vstack([-changes, changes]), b_ub=room, bounds=(None, None))
        if best.status == 0:
            corner = centre / scale + changes @ best.x
            corners[tuple(corner.round(6))] = scale * np.where(corner < 1e-9, 0, corner)
    return list(corners.values())
