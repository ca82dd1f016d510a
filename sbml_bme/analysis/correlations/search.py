"""The cheapest way to a curve that can be trusted."""

import math
import numbers
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from ...runtime.budget import Budget
from ...runtime.errors import BudgetError, ModelError, unknown
from ...runtime.progress import progress
from ...runtime.threads import one_thread
from ...solvers.bare_result import BareResult
from ...verdict.methods import METHODS, SECONDS
from .by_closures import Closures
from .by_master import Master
from .by_runs import Runs
from .question import Curve, NoCurveError, Question, weights_of
from .study import AT_ONCE, Study

RTOL, TIME_BUDGET = 0.02, 30.0  # by default
AGREEMENT = 3  # times their errors, by which the SDs of the curve and of a trusted steady state may differ
MORE_TIME = "Raise time_budget (--time-budget)."
OTHERS = "Leave out method= (--method) to let the others try, or raise time_budget (--time-budget)."
REMEDY = "Raise time_budget (--time-budget) or rtol (--rtol), or follow the network over time with bme.solve."


class Search(Protocol):
    """As in `verdict.methods`, but for a curve."""

    answer: Curve | None
    failure: ModelError | None

    @property
    def cost(self) -> float: ...

    def advance(self, work: float) -> None: ...


SEARCHES: dict[str, Callable[[Study], Search]] = {"moments": Closures, "master": Master, "ssa": Runs}


def question_of(
    steady: BareResult, names: tuple[str, ...], is_spectrum: bool, points: np.ndarray | None, rtol: float
) -> Question:
    if steady.times is not None:
        raise ModelError(
            "Autocorrelations and spectra are those of a steady state, and this result is a time course. Use "
            "bme.steady_state(network)."
        )
    if not isinstance(rtol, numbers.Real) or not 1e-6 <= rtol < 1:
        raise ModelError(f"rtol is the error allowed, from 1e-6 to below 1, not {rtol!r}.")
    return Question(names, np.array([weights_of(steady, name) for name in names]), is_spectrum, points, rtol)


def curve(steady: BareResult, question: Question, method: str, seconds: float, seed: int) -> Curve:
    """If none is trusted, the nearest, whose last problem is a remedy."""
    if method not in SECONDS:
        raise ModelError(f"{unknown('method', method, SECONDS)} Choose from {', '.join(SECONDS)}.")
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise ModelError(f"The seed is a whole number from 0 up, not {seed!r}.")
    budget = Budget.of(seconds)
    study = Study(question, steady, budget.allowing(0.9 * budget.seconds), seed)
    able = [one for one in METHODS if one.follows_count_events or not steady.model.count_events]
    if not (names := [one.name for one in able if method in ("auto", one.name)]):
        raise ModelError("Moment equations cannot follow an event on counts. Leave out method= (--method).")
    searches = [SEARCHES[name](study) for name in names]
    with one_thread():
        causes = _advance(searches, study.budget)
    # Of those with no error to go by, the master equation is exact where it reaches, and a sample is unbiased.
    found = [one.answer for one in (*searches[1:], searches[0]) if one.answer]
    remedy = REMEDY if method == "auto" else OTHERS
    if not found:
        failures = [*(one.failure for one in searches if one.failure), *causes]
        text = " ".join(dict.fromkeys(map(str, failures))) or "None fits the time budget."
        kind = type(failures[-1]) if failures else BudgetError
        raise kind(f"No method gives the {question.subject}. {text.replace(f' {MORE_TIME}', '')} {remedy}")
    if not (best := min(found, key=lambda one: (bool(one.problems), one.error))).problems:
        return _against(study.steady, question, best)
    return best if study.is_beyond_runs else replace(best, problems=(*best.problems, remedy))


def _advance(searches: list[Search], budget: Budget) -> list[ModelError]:
    """Go on with the one that foresees the least work. Foreseeing has its price, so a cheap step is taken at once."""
    with progress("Correlating") as report:
        try:
            while not any(one.answer and not one.answer.problems for one in searches):
                chosen, work = next((one for one in searches if one.cost < AT_ONCE), None), budget.work_left
                if chosen is None:
                    least, *rivals = sorted(searches, key=lambda one: one.cost)
                    if least.cost == math.inf or least.cost > budget.work_left:
                        break
                    chosen, work = least, min([work, *(one.cost for one in rivals)])
                try:
                    chosen.advance(work)
                except NoCurveError:
                    raise
                except ModelError as error:
                    budget.check()
                    chosen.failure = error
                report(min(budget.fraction_spent, 1))
        except BudgetError as error:
            return [error]
    return []


def _against(steady: BareResult, question: Question, found: Curve) -> Curve:
    """A trusted steady state may know of cells that the curve's method has missed."""
    if not steady.trusted or steady.outputs:
        return found
    sds = np.sqrt(np.abs(np.einsum("qi,ij,qj->q", question.weights, steady.statistics.covariance[0], question.weights)))
    for name, sd, own in zip(question.names, sds, found.sds, strict=True):
        if abs(own - sd) > AGREEMENT * (question.rtol + max(steady.error.get(name, 0), 0.01)) * sd:
            problem = (
                f"It has an SD of {own:.4g} for '{name}', where the steady state has {sd:.4g}, so one of them misses "
                "rare cells. Start from bme.master_equation(network) (--method master)."
            )
            return replace(found, error=math.inf, problems=(problem,))
    return found
