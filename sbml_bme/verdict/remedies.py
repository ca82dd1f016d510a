"""What to tell a user whose answer did not pass."""

import math

import numpy as np

from .attempt import Attempt
from .solve_task import SolveTask

SAMPLEABLE = 1e7  # molecules; with more, sampling them one by one is no remedy
SCARCE = 0.05  # molecules; the peak mean up to which a user may well not mind a species' relative error


def remedy(task: SolveTask, attempt: Attempt, rtol: float) -> str:
    auto = (
        "method='auto' (--method auto) answers by whatever method reaches rtol, such as sampling (method='ssa')."
        if task.model.counts.max() < SAMPLEABLE
        else "There are too many molecules to sample. If a cell has fewer, read the model with largest_count= "
        "(--largest-count), and then use method='auto' (--method auto)."
    )
    return f"{_trace_remedy(attempt, rtol)}{auto} A larger time_budget (--time-budget) or rtol (--rtol) may also help."


def _trace_remedy(attempt: Attempt, rtol: float) -> str:
    means, sds = (np.abs(np.nan_to_num(table)).max(axis=0) for table in attempt.solution.table)
    is_impossible = np.isnan(attempt.solution.table[1]).any(axis=0) & (means > 0)
    errors = np.maximum(attempt.error, attempt.excess) + is_impossible
    at_fault = errors > rtol / 2
    if not at_fault.any() or means[at_fault].max() > SCARCE:
        return ""
    gap = (np.minimum(errors, 1) * np.maximum(np.sqrt(means), sds))[at_fault].max()
    atol = 10.0 ** math.ceil(math.log10(max(2 * gap, 1e-7)))
    return (
        f"Only trace species are at fault: if errors of {atol:g} molecules do not matter, use atol={atol:g} (--atol). "
    )
