"""One way in to every method: a given truncation, the search, Gillespie sampling or the master equation."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..moments.builder import MAX_ORDER, refuse_count_events, truncation_of
from ..moments.equations import Truncation
from ..network.bare_network import BareNetwork
from ..network.timing.steady_start import before
from ..network.validity import is_rounded_away
from ..runtime.budget import Budget, Meter
from ..runtime.errors import BudgetError, ModelError, SolverError, listed, unknown
from ..sampling.ensembles import FEWEST_RUNS, FLOOR
from ..solvers.bare_result import BareResult
from ..solvers.moments import checked_outputs, inspected, segments_for
from .basins import Basins
from .by_master import by_master, by_small_master
from .by_runs import by_enough_runs, by_runs
from .search import Search, Wishes, exactly
from .solve_task import Built, SolveTask

METHODS = ("moments", "auto", "ssa", "master")
SECONDS = {"moments": 30.0, "auto": 600.0, "ssa": 600.0, "master": 120.0}
WARM_UP = 2  # settling times of the moments; more costs firings, and fewer leaves samples short of the start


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
    return unless_empty(_by_method(model, times, request, built))


def unless_empty(solution: BareResult) -> BareResult:
    # A model that goes on to make molecules has lost only its start, of which the rounding warning tells.
    if is_rounded_away(solution.model) and not np.any(solution.statistics.mean >= 1):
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
    model = task.model.with_start(warm_up=(start.settling_time or 1.0) * (1 if start.mean_se else WARM_UP))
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
    if request.method == "master":
        solution = by_master(task, request.rtol, request.atol, request.exact)
    else:
        solution = by_runs(task, request.runs, request.seed)
    return _unless_metastable(task, solution, request.rtol)


def _unless_metastable(task: SolveTask, solution: BareResult, rtol: float) -> BareResult:
    if doubts := Basins(task).doubts(solution, rtol):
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
            search.run(pilot.work_for(max(runs, FEWEST_RUNS)))
            if search.has_passed:
                return search.outcome()
    except SolverError as error:  # the rate equations never settle, yet the noise may
        search.log.append(str(error))
    try:
        solution = by_enough_runs(task, request.rtol, request.atol, request.seed)
    except BudgetError:
        return search.outcome()
    solution = _unless_metastable(task, solution, request.rtol)
    return replace(solution, report="\n".join([*search.log, solution.report]).strip())


def _without_moments(task: SolveTask, request: Request) -> BareResult:
    """The master equation if it is small, and otherwise samples."""
    why = f"Event {listed(task.model.count_events.ids)} depends on the counts, so there are no moment equations."
    solution = by_small_master(task, request.rtol, request.atol, task.budget.seconds / 3)
    solution = solution or by_enough_runs(task, request.rtol, request.atol, request.seed, tries_master=False)
    return replace(solution, report=f"{why}\n{solution.report}".strip())
