"""One way in to every method: a given truncation, the search, Gillespie sampling or the master equation."""

import contextlib
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..moments.builder import MAX_ORDER, refuse_count_events, truncation_of
from ..moments.equations import Truncation
from ..network.bare_network import BareNetwork
from ..network.steady_start import before
from ..network.timeline import timeline
from ..network.validity import is_rounded_away
from ..reference.chain import NoChainError
from ..reference.ensembles import FEWEST_RUNS, FLOOR, at_steady_state, ensemble
from ..reference.master import master
from ..runtime.budget import Budget, Meter
from ..runtime.errors import BudgetError, ModelError, SolverError, listed, unknown
from ..solvers.bare_result import BareResult
from ..solvers.course import Controls
from ..solvers.moments import checked_outputs, inspected, segments_for
from . import rough_solves
from .basins import Basins
from .search import Search, Wishes, exactly
from .solve_task import Built, SolveTask

METHODS = ("moments", "auto", "ssa", "master")
SECONDS = {"moments": 30.0, "auto": 600.0, "ssa": 600.0, "master": 120.0}
WARM_UP = 2  # settling times of the moments; more costs firings, and fewer leaves samples short of the start
SMALL_MASTER = 1e8  # bytes; a larger master equation is slower than sampling


@dataclass(frozen=True)
class Request:
    """How to get an answer. With a `truncation`, it is solved as it is and not checked against anything."""

    method: str = "moments"
    rtol: float = 0.01
    closure: str | None = None
    order: int | None = None
    exact: Mapping[str, int | None] | None = None
    truncation: Truncation | None = None
    outputs: tuple[str, ...] | None = None
    time_budget: float | None = None
    memory_limit: float | None = None
    runs: int = 10_000
    seed: int = 0
    atol: float = 0.0

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise ModelError(f"{unknown('method', self.method, METHODS)} Choose from {', '.join(METHODS)}.")
        if not isinstance(self.rtol, numbers.Real) or not 1e-6 <= self.rtol < 1:
            raise ModelError(f"rtol is a share of each species' peak, from 1e-6 to below 1, not {self.rtol!r}.")
        if not isinstance(self.atol, numbers.Real) or not 0 <= self.atol < math.inf:
            raise ModelError(f"atol is a number of molecules, from 0 up, not {self.atol!r}.")
        if self.method not in ("moments", "auto") and (self.closure or self.order is not None):
            raise ModelError(f"The method '{self.method}' has no closure or order. Leave them out.")
        closure = "conditional" if self.closure is None else self.closure
        truncation_of(closure, MAX_ORDER if self.order is None else self.order, self.exact)
        Budget.of(self.time_budget, self.memory_limit)


def answer(model: BareNetwork, times: np.ndarray | None, request: Request, built: Built | None = None) -> BareResult:
    solution = _by_method(model, times, request, built)
    # A model that goes on to make molecules has lost only its start, of which the rounding warning tells.
    if is_rounded_away(model) and not np.any(solution.statistics.mean >= 1):
        problem = (
            "At this scale every initial amount rounds to 0 molecules, so the answer is that of an empty model. Read "
            "it with a larger molecules_per_unit, or with largest_count=200 (--largest-count 200) in its place."
        )
        return replace(solution, trusted=False, problems=(problem, *solution.problems))
    return solution


def _by_method(model: BareNetwork, times: np.ndarray | None, request: Request, built: Built | None) -> BareResult:
    default = None if request.truncation else SECONDS[request.method]
    budget = Budget.of(request.time_budget or default, request.memory_limit)
    outputs = checked_outputs(model, request.outputs)
    task = SolveTask(model, times, segments_for(model, times), budget, outputs, built)
    if request.truncation:
        return inspected(task.answer(task.equations(request.truncation)))
    return _checked(task, request) if model.steady_start is None else _after_settling(task, request)


def _after_settling(task: SolveTask, request: Request) -> BareResult:
    """The start gets the checks of a steady state, and tells the sampler how long cells take to reach it."""
    earlier, budget = before(task.model), replace(task.budget, meter=Meter())
    try:
        start = _checked(
            SolveTask(earlier, None, segments_for(earlier, None), budget, task.outputs), replace(request, runs=2)
        )
    except SolverError as error:
        raise SolverError(f"Before time 0, for the steady start: {error}") from None
    model = replace(task.model, warm_up=(start.settling_time or 1.0) * (1 if start.mean_se else WARM_UP))
    solution = _checked(replace(task, model=model, segments=segments_for(model, task.times)), request)
    problems = [f"For the steady start: {text}" for text in start.problems if text not in solution.problems]
    return replace(solution, trusted=False, problems=(*problems, *solution.problems)) if problems else solution


def _checked(task: SolveTask, request: Request) -> BareResult:
    model = task.model
    if request.method in ("moments", "auto"):
        if model.count_events and not (request.closure or request.order or request.exact):
            return _without_moments(task, request)
        for name in request.exact or ():
            model.number(name)
        refuse_count_events(model)
        wishes = Wishes(request.rtol, request.atol, request.closure, request.order, request.exact)
        if request.method == "auto":
            return _cheapest(task, wishes, request)
        return exactly(task, wishes) or _by_moments(task, wishes)
    solution = _by_master(task, request) if request.method == "master" else _sampled(task, request)
    return _unless_metastable(task, solution, request.rtol)


def _unless_metastable(task: SolveTask, solution: BareResult, rtol: float) -> BareResult:
    if task.times is None and (doubts := Basins(task).doubts(solution, rtol)):
        return replace(solution, trusted=False, problems=(*solution.problems, *doubts))
    return solution


def _by_moments(task: SolveTask, wishes: Wishes) -> BareResult:
    search = Search(task, wishes)
    if search.prepare():
        search.run()
    return search.outcome()


def _cheapest(task: SolveTask, wishes: Wishes, request: Request) -> BareResult:
    """Moments for as long as they have cost less than sampling will, which is never much worse than either alone."""
    if solution := exactly(task, wishes):
        return solution
    search = Search(
        replace(task, budget=replace(task.budget, seconds=min(task.budget.seconds, SECONDS["moments"]))), wishes
    )
    try:
        if search.prepare():
            pilot, floor = search.pilot, max(FLOOR, wishes.atol) / wishes.rtol
            runs = (
                pilot.runs * (2 * pilot.errors(floor, unseen=False).max() / wishes.rtol) ** 2
                if pilot.runs
                else math.inf
            )
            work = pilot.work_for(max(runs, FEWEST_RUNS))
            search.run(work)
            if search.has_passed or work > task.budget.seconds:
                return search.outcome()
    except SolverError as error:  # the rate equations never settle, yet the noise may
        search.log.append(str(error))
    try:
        solution = _unless_metastable(task, _sampled(task, request, wishes.rtol), wishes.rtol)
    except BudgetError:
        return search.outcome()
    return replace(solution, report="\n".join([*search.log, solution.report]).strip())


def _without_moments(task: SolveTask, request: Request) -> BareResult:
    """The master equation if it is small, and otherwise samples."""
    events = listed(task.model.count_events.ids)
    why = f"Event {events} depends on the counts, so there are no moment equations."
    small = replace(task.budget, seconds=task.budget.seconds / 3, memory=min(task.budget.memory, SMALL_MASTER))
    solution = None
    if task.model.counts.max() < SMALL_MASTER:
        with contextlib.suppress(BudgetError, NoChainError, SolverError):
            solution = _by_master(replace(task, budget=small), request)
    if solution is None or not solution.trusted:
        solution = _sampled(task, request, request.rtol)
    return replace(solution, report=f"{why}\n{solution.report}".strip())


def _by_master(task: SolveTask, request: Request) -> BareResult:
    solution = master(task.model, task.times, task.segments, Controls(budget=task.budget), request.exact)
    return replace(solution, outputs=task.outputs)


def _sampled(task: SolveTask, request: Request, rtol: float | None = None) -> BareResult:
    model, options = task.model, (request.runs, request.seed, task.budget, task.outputs, rtol, request.atol)
    if task.times is not None:
        return ensemble(model, task.times, task.segments, *options)
    horizon = _settled_time(task, request.seed)
    return at_steady_state(ensemble(model, np.array([horizon]), timeline(model, horizon), *options))


def _settled_time(task: SolveTask, seed: int) -> float:
    """A time late enough that doubling it changes nothing that 1,000 runs can tell."""
    model, deterministic = task.model, None
    if not model.count_events:
        with contextlib.suppress(SolverError):
            deterministic = rough_solves.rate_equations(task)
    horizon = rough_solves.horizon(task, deterministic)
    for _ in range(5):
        trial = ensemble(
            model, np.array([horizon, 2 * horizon]), timeline(model, 2 * horizon), 1_000, seed, task.budget
        )
        horizon *= 2
        pairs = [(trial.mean, trial.mean_se), (trial.sd, trial.sd_se)]
        if all(
            np.ptp(values[name]) <= 4 * math.hypot(*errors[name]) + 0.1 * (values is trial.sd)
            for values, errors in pairs
            for name in model.species
        ):
            return horizon
    raise SolverError(
        f"The ensemble still drifts at time {horizon:g}, so it has no steady state within reach. Solve over time "
        "instead."
    )
