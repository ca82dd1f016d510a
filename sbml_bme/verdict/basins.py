"""Other states in which a network can end up. Moments follow the one they start near, whatever their order."""

import contextlib
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..network.bare_network import BareNetwork
from ..network.conservation import integer_laws
from ..network.general_rates import can_vanish
from ..runtime.errors import SolverError
from ..solvers.bare_result import BareResult
from ..solvers.course import Controls
from ..solvers.moments import segments_for
from ..solvers.problem import Problem, problem_of
from ..solvers.statistics import variances_of
from ..solvers.steady import END, steady_state
from .rough_solves import RATE_EQUATIONS
from .solve_task import SolveTask

APART = 5  # SDs, as are the next two; nearer ends are within one mode, and further would miss real switches
ESCAPE = 15  # a basin whose edge is further than this is not left in a time course
OUT_OF_REACH = 1_000  # an end that even the steady state is not expected to find
FEWEST_SIGHTINGS = 100  # runs times (distance in SDs)^-2, with which switches that matter would have been seen
STEPS = 1_500  # of the integrator, before the rate equations are taken to oscillate; more follows slower spirals
STARTS = 4  # of each kind; more find smaller basins, and each costs a steady state


class Basins:
    """Where the rate equations settle: from the initial state, and from far corners of what conservation allows."""

    def __init__(self, task: SolveTask) -> None:
        self.task, self._steps = task, STEPS if task.times is None else STEPS // 2
        self._judged: BareResult | None = None
        self._verdict: tuple[float, str] | None = None

    @cached_property
    def _problem(self) -> Problem:
        return problem_of(self.task.equations(RATE_EQUATIONS), self.task.segments)

    def _end(self, start: np.ndarray | None) -> np.ndarray | None:
        problem, last = self._problem, replace(self._problem.stages[-1], end=END)
        stages = (*problem.stages[:-1], last) if start is None else (replace(last, jumps=()),)
        problem = replace(problem, initial=problem.initial if start is None else start, stages=stages)
        with contextlib.suppress(SolverError):
            return steady_state(problem, Controls(budget=self.task.budget, max_steps=self._steps), rough=True)[0]
        return None

    @cached_property
    def _own(self) -> np.ndarray | None:
        """Where the initial state leads, if the network can have several ends at all."""
        model = self.task.model
        has_none = self.task.segments[-1].changing_rates or model.is_first_order or model.count_events
        return None if has_none else self._end(None)

    @cached_property
    def _others(self) -> list[np.ndarray]:
        model, own = self.task.model, self._own
        assert own is not None
        corners = _corners(model, own)
        if self.task.times is not None:  # just inside them, only stable states attract; the pilot sees extinction
            corners = [corner + 1e-3 * (own - corner) for corner in corners]
        ends = [own]
        for end in map(self._end, corners):
            if end is not None and not any(_same(end, known) for known in ends):
                ends.append(end)
        return [end for end in ends[1:] if self._are_apart(own, end)]

    def _are_apart(self, own: np.ndarray, other: np.ndarray) -> bool:
        """Whether starts between two ends go to one of them. If reactions merely run out, the ends form a continuum."""
        between = (self._end(own + share * (other - own)) for share in (0.3, 0.7))
        near = 0.1 * np.abs(other - own).max()
        return all(end is None or min(np.abs(end - own).max(), np.abs(end - other).max()) < near for end in between)

    def doubts(self, solution: BareResult, rtol: float, runs: float = 0) -> tuple[str, ...]:
        """Whether the answer ignores a state in which the network would also stay, unseen by this many runs."""
        found = self._rival(solution, rtol)
        return (found[1],) if found and runs < FEWEST_SIGHTINGS * (1 + found[0] ** 2) else ()

    def distance(self, solution: BareResult, rtol: float) -> float:
        """How many SDs away such a state is in a time course, or 0."""
        found = self._rival(solution, rtol) if self.task.times is not None else None
        return found[0] if found else 0.0

    def _rival(self, solution: BareResult, rtol: float) -> tuple[float, str] | None:
        if solution.cells and self.task.times is None:  # no pilot can see what a kind of cell does in the long run
            tasks = (
                (replace(self.task, model=p.model, segments=segments_for(p.model, None), built=None), p)
                for w, p in solution.cells
                if abs(w) > rtol / 10
            )
            return next((found for task, part in tasks if (found := Basins(task)._rival(part, rtol))), None)
        if self._judged is not solution:
            self._judged, self._verdict = solution, self._find_rival(solution, rtol)
        return self._verdict

    def _find_rival(self, solution: BareResult, rtol: float) -> tuple[float, str] | None:
        model, is_steady = self.task.model, self.task.times is None
        if _has_stopped(solution) if is_steady else _bounds_escape(solution, rtol / OUT_OF_REACH):
            return None
        if (own := self._own) is None or (not is_steady and self._draws_back(solution, own)):
            return None
        mean = solution.statistics.mean[-1]
        sd = np.sqrt(np.abs(np.nan_to_num(variances_of(solution.statistics))).max(axis=0)) + 0.2
        for other in self._others:
            distance = np.abs(other - mean) / sd
            i = int(distance.argmax())
            if is_steady:
                dying = [
                    j for j in np.flatnonzero((other == 0) & (own > 0) & (mean > 1e-6)).tolist() if can_vanish(model, j)
                ]
                stays = np.max(np.abs(own - mean) / sd) < APART < distance[i]
                if distance[i] < OUT_OF_REACH and (dying or stays):
                    return distance[i], self._doubt(
                        dying[0] if dying else i, other, mean, "The answer may hold only until then: solve over time."
                    )
            elif np.max(np.abs(other - own) / sd) > APART and not _bounds_escape(
                solution, rtol / (1 + distance[i] ** 2)
            ):
                end = self._end(np.maximum(mean + (other - mean) * min(1, ESCAPE / (distance[i] + 1e-9)), 0))
                if end is not None and _same(end, other):
                    return distance[i], self._doubt(i, other, mean, "Even rare switches would widen its SD.")
        return None

    def _draws_back(self, solution: BareResult, own: np.ndarray) -> bool:
        """Whether cells far out along the main direction of the noise come back, which spares trying all corners."""
        model, mean = self.task.model, np.maximum(solution.statistics.mean[-1], 0)
        covariance = np.nan_to_num(solution.statistics.covariance[-1])
        if solution.outputs or solution.cells:
            return False
        # Against Poisson noise, the slowest and softest direction stands out. Species that steer nothing are left out.
        steering = np.isin(np.arange(len(mean)), model.colliding) / np.sqrt(mean + 0.1)
        size, directions = np.linalg.eigh(covariance * np.outer(steering, steering))
        shift = covariance @ (steering * directions[:, -1]) / math.sqrt(max(size[-1], 1e-100))
        starts = (
            _with_totals_of(model, mean, np.maximum(mean + sign * ESCAPE * shift, 1e-3 * mean)) for sign in (1, -1)
        )
        return all((end := self._end(start)) is not None and _same(end, own) for start in starts)

    def _doubt(self, i: int, other: np.ndarray, mean: np.ndarray, consequence: str) -> str:
        return (
            f"The network can also switch or die out, and stay with '{self.task.model.species[i]}' near "
            f"{other[i]:.3g}, far from this answer's {mean[i]:.3g}. {consequence}"
        )


def _with_totals_of(model: BareNetwork, reference: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The counts, each scaled as little as need be to have the conserved totals of the reference."""
    basis = integer_laws(model.steps, range(len(counts))).values()
    laws = np.array([[law.get(i, 0) for i in range(len(counts))] for law in basis], dtype=float).reshape(
        -1, len(counts)
    )
    for _ in range(30 if len(laws) else 0):
        step = np.linalg.lstsq((laws * counts) @ laws.T, laws @ (reference - counts))[0] @ laws
        counts = counts * np.exp(step / max(1, np.abs(step).max()))
        if np.abs(step).max() < 1e-4:
            break
    return counts


def _same(a: np.ndarray, b: np.ndarray) -> bool:
    return bool(np.all(np.abs(a - b) <= 0.1 * np.abs(b) + 0.5))


def _has_stopped(solution: BareResult) -> bool:
    """Whether every state is kept, and nothing fires in those that are left."""
    kept = len(solution.exact_species) == len(solution.model.species)
    return kept and max(map(abs, replace(solution, outputs=None).rates.values())) < 1e-12


def _bounds_escape(solution: BareResult, probability: float) -> bool:
    """Whether the answer needs no closure, and has lost less than this at its caps."""
    return (
        solution.equations is not None
        and not solution.equations.closes
        and bool(np.max(solution.lost_probability) < probability)
    )


def _corners(model: BareNetwork, centre: np.ndarray) -> list[np.ndarray]:
    from scipy.optimize import linprog

    scale, size = max(centre.max(), model.counts.max(), 1), len(centre)
    can_fire = [model.producible.issuperset(reaction.needs) for reaction in model.reactions]
    changes, random = model.steps.T * (can_fire + [True] * len(model.yielded)), np.random.default_rng(0)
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
