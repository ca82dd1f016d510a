"""What to tell a user whose answer did not pass."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from ..runtime.errors import BudgetError
from ..solvers.bare_result import BareResult
from .inquiry import Inquiry

SAMPLEABLE = 1e7  # molecules; with more, sampling them one by one is no remedy
SCARCE = 0.05  # molecules; the peak mean up to which a user may well not mind a species' relative error


def with_remedy(inquiry: Inquiry, solution: BareResult, cost: float) -> BareResult:
    """`cost` is the counted work that sampling would take."""
    problems = solution.problems
    with contextlib.suppress(BudgetError):  # at a steady state the likeliest cause, and one that work would not mend
        problems += inquiry.basins.doubts(solution, inquiry.wishes.rtol)
    remedy = f"{_trace_remedy(solution, inquiry.wishes.rtol)}{_by_sampling(inquiry, cost)}"
    more = "A larger time_budget (--time-budget) or rtol (--rtol) may also help."
    return replace(solution, problems=(*dict.fromkeys(problems), f"{remedy} {more}"))


def _by_sampling(inquiry: Inquiry, cost: float) -> str:
    if inquiry.task.model.counts.max() >= SAMPLEABLE:
        return (
            "There are too many molecules to sample. If a cell has fewer, read the model with largest_count= "
            "(--largest-count), and then use method='auto' (--method auto)."
        )
    time = f"about {float(f'{cost + 0.1:.1g}'):,g} s on two cores" if cost < math.inf else "an unknown time"
    if inquiry.wishes.method == "auto":
        return f"Sampling to this rtol would take {time}."
    return f"method='auto' (--method auto) can sample, as method='ssa' does. That would take {time}."


def _trace_remedy(solution: BareResult, rtol: float) -> str:
    means, sds = (np.abs(np.nan_to_num(table)).max(axis=0) for table in solution.table)
    is_impossible = np.isnan(solution.table[1]).any(axis=0) & (means > 0)
    errors = np.array([solution.error.get(name, 0.0) for name in solution.names]) + is_impossible
    at_fault = errors > rtol / 2
    if not at_fault.any() or means[at_fault].max() > SCARCE:
        return ""
    gap = (np.minimum(errors, 1) * np.maximum(np.sqrt(means), sds))[at_fault].max()
    atol = 10.0 ** math.ceil(math.log10(max(2 * gap, 1e-7)))
    return (
        f"Only trace species are at fault: if errors of {atol:g} molecules do not matter, use atol={atol:g} (--atol). "
    )
