"""The list of methods, and the one way in to all of them."""

import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..moments.builder import MAX_ORDER, refuse_count_events, truncation_of
from ..moments.equations import Truncation
from ..network.bare_network import BareNetwork
from ..network.timing.steady_start import before
from ..network.validity import is_rounded_away
from ..runtime.budget import Budget, Meter
from ..runtime.errors import BudgetError, ModelError, SolverError, listed, unknown
from ..runtime.progress import progress
from ..runtime.threads import one_thread
from ..sampling.ensembles import check_runs
from ..solvers.bare_result import BareResult
from ..solvers.flaws import inspected
from ..solvers.moments import checked_outputs, segments_for
from .by_closures import CHEAP, NARROW, Closures, exactly, only_means
from .by_master import Master, by_master
from .by_runs import Runs, by_runs
from .inquiry import Inquiry, Wishes
from .remedies import with_remedy
from .solve_task import Built, SolveTask

WARM_UP = 2  # settling times of the moments; more costs firings, and fewer leaves samples short of the start
NOTHING_FITS = "No method fits the budgets. Raise time_budget (--time-budget) or memory_limit (--memory-limit)."


class Search(Protocol):
    """One method at work on an inquiry."""

    @property
    def cost(self) -> float:
        """The counted work that it foresees until its answer is trusted. Infinite if it has nothing left to try."""

    def advance(self, work: float) -> None:
        """Take the next step, within some work."""

    @property
    def answer(self) -> BareResult | None:
        """The best so far, trusted or not."""

    @property
    def failure(self) -> ModelError | None: ...


@dataclass(frozen=True)
class Method:
    """All of them follow rates that change with time, and find steady states."""

    name: str
    seconds: float  # its budget, unless the user gives one
    search: Callable[[Inquiry], Search]
    handicap: (
        float  # seconds of counted work, unless the cheapest is asked for: a small system is best, then an exact answer
    )
    follows_count_events: bool
    gives_system: Callable[[Wishes], bool]  # whether its answer comes with equations of the kind that is asked for
    on_request: Callable[[Inquiry], BareResult] | None = None  # its answer when it is named, if that takes no search


METHODS = (
    Method("moments", 30, Closures, 0, False, lambda wishes: True),
    Method(
        "master",
        120,
        Master,
        0.5,
        True,
        lambda wishes: wishes.closure in (None, "conditional") and not wishes.order and wishes.exact is None,
        lambda inquiry: by_master(inquiry, inquiry.task.budget, inquiry.wishes.exact),
    ),
    Method("ssa", 600, Runs, 5, True, lambda wishes: False, by_runs),
)
SECONDS = {"auto": 600.0} | {method.name: method.seconds for method in METHODS}


@dataclass(frozen=True)
class Request(Wishes):
    """How to get an answer. With a `truncation`, it is solved as it is and not checked against anything."""

    truncation: Truncation | None = None
    outputs: tuple[str, ...] | None = None
    time_budget: float | None = None
    memory_limit: float | None = None

    def __post_init__(self) -> None:
        if self.method not in SECONDS:
            raise ModelError(f"{unknown('method', self.method, SECONDS)} Choose from {', '.join(SECONDS)}.")
        if not isinstance(self.rtol, numbers.Real) or not 1e-6 <= self.rtol < 1:
            raise ModelError(f"rtol is a share of each species' peak, from 1e-6 to below 1, not {self.rtol!r}.")
        if not isinstance(self.atol, numbers.Real) or not 0 <= self.atol < math.inf:
            raise ModelError(f"atol is a number of molecules, from 0 up, not {self.atol!r}.")
        if self.method not in ("moments", "auto") and (self.closure or self.order is not None):
            raise ModelError(f"The method '{self.method}' has no closure or order. Leave them out.")
        closure = "conditional" if self.closure is None else self.closure
        truncation_of(closure, MAX_ORDER if self.order is None else self.order, self.exact)
        Budget.of(self.time_budget, self.memory_limit)
        check_runs(self.runs, self.seed)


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
    task = SolveTask(model, times, segments_for(model, times), budget, outputs, {} if built is None else built)
    if request.truncation:
        return inspected(task.answer(task.equations(request.truncation)))
    return _checked(task, request) if model.steady_start is None else _after_settling(task, request)


def warmed_up(model: BareNetwork, settle: Callable[[BareNetwork], BareResult]) -> tuple[BareNetwork, tuple[str, ...]]:
    """A steady start gets the checks of a steady state, and tells the sampler how long cells take to reach it."""
    try:
        start = settle(before(model))
    except SolverError as error:
        raise SolverError(f"Before time 0, for the steady start: {error}") from None
    return model.with_start(warm_up=(start.settling_time or 1.0) * (1 if start.mean_se else WARM_UP)), start.problems


def _after_settling(task: SolveTask, request: Request) -> BareResult:
    def settle(earlier: BareNetwork) -> BareResult:
        budget = replace(task.budget, meter=Meter())
        return _checked(
            SolveTask(earlier, None, segments_for(earlier, None), budget, task.outputs), replace(request, runs=2)
        )

    model, doubts = warmed_up(task.model, settle)
    solution = _checked(replace(task, model=model, segments=segments_for(model, task.times)), request)
    problems = [f"For the steady start: {text}" for text in doubts if text not in solution.problems]
    return replace(solution, trusted=False, problems=(*problems, *solution.problems)) if problems else solution


def _checked(task: SolveTask, request: Request) -> BareResult:
    if named := next((method.on_request for method in METHODS if method.name == request.method), None):
        solution = named(inquiry := Inquiry(task, request))
        doubts = inquiry.basins.doubts(solution, request.rtol)
        return replace(solution, trusted=False, problems=(*solution.problems, *doubts)) if doubts else solution
    for name in request.exact or ():
        task.model.number(name)
    if request.names_a_truncation:
        refuse_count_events(task.model)
    able = [method for method in METHODS if method.follows_count_events or not task.model.count_events]
    samples = request.method == "auto" or bool(task.model.count_events)
    # A machine half as fast as the reference still beats the clock, and so gives the same verdict.
    inquiry = Inquiry(
        replace(task, budget=task.budget.allowing((0.9 if samples else 0.45) * task.budget.seconds)), request
    )
    if task.model.count_events:
        events = listed(task.model.count_events.ids)
        inquiry.log.append(f"Event {events} depends on the counts, so there are no moment equations.")
    solution = (None if task.model.count_events else exactly(inquiry)) or _cheapest(
        inquiry, [method for method in able if samples or method.gives_system(request)]
    )
    return replace(solution, report="\n".join([*inquiry.log, solution.report]).strip())


def _cheapest(inquiry: Inquiry, methods: Sequence[Method]) -> BareResult:
    """Always go on with the method that foresees the least work, until one is trusted or none fits the budget."""
    budget, searches, is_auto = inquiry.task.budget, dict[Method, Search](), inquiry.wishes.method == "auto"
    failure: ModelError | None = None
    runs: Runs | None = None  # to say what sampling would cost
    with progress("Solving") as report, one_thread():
        try:
            searches = {method: method.search(inquiry) for method in methods}
            while not any((found := search.answer) and found.trusted for search in searches.values()):
                costs = {search: search.cost + method.handicap * (not is_auto) for method, search in searches.items()}
                (cheapest, least), *rivals = sorted(costs.items(), key=lambda pair: pair[1])
                if least > budget.work_left:
                    break
                cheapest.advance(min([budget.work_left, *(cost for _, cost in rivals)]))
                report(budget.meter.work / (budget.meter.work + least + 1e-9))
            _make_sure(inquiry, searches)
            if not any((found := search.answer) and found.trusted for search in searches.values()):
                runs = next((search for search in searches.values() if isinstance(search, Runs)), None) or Runs(inquiry)
                runs.allow_for_rare_outcomes()
        except BudgetError as error:
            failure = error
            inquiry.log.append(str(error))
    answers = [answer for search in searches.values() if (answer := search.answer)]
    if trusted := [answer for answer in answers if answer.trusted]:
        return min(trusted, key=lambda answer: max(answer.error.values()))
    failures = (failure, *(search.failure for search in searches.values()), BudgetError(NOTHING_FITS))
    cause = next(one for one in failures if one)
    is_restless = inquiry.task.times is None and isinstance(cause, SolverError)
    # Of answers that are not trusted, a sample is at least unbiased, and the master equation exact where it reaches.
    if not (best := answers[-1] if answers else None if is_restless else only_means(inquiry, cause)):
        raise cause
    return with_remedy(inquiry, best, runs.cost if runs else math.inf)


def _make_sure(inquiry: Inquiry, searches: dict[Method, Search]) -> None:
    """Orders can agree by chance, so a narrow pass gives way to the master equation if that is cheap."""
    passed, exact = (searches.get(method) for method in METHODS[:2])
    errors = found.error.values() if passed and (found := passed.answer) and found.trusted else [0.0]
    if exact and max(errors) > NARROW / 2 * inquiry.wishes.rtol and exact.cost < CHEAP:
        exact.advance(2 * CHEAP)
