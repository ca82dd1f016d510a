"""Gillespie's direct method, compiled. Rates that change with time are handled by thinning."""

import numpy as np

from ..runtime.compiling import kernel
from .channels import Channels, Schedule


@kernel(inline="always")
def _uniform(state: np.uint64) -> tuple[np.uint64, float]:
    """SplitMix64: the next state, and a number in (0, 1)."""
    state += np.uint64(0x9E3779B97F4A7C15)
    z = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state, (np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


@kernel(error_model="numpy")
def simulate(
    channels: Channels,
    schedule: Schedule,
    seeds: np.ndarray,
    counts: np.ndarray,
    samples: np.ndarray,
    highest: np.ndarray,
    max_firings: int,
    stop: np.ndarray,
) -> int:
    """Run once from each seed and row of `counts`, and fill `samples` and each species' `highest` count.

    Gives the number of firings, or -1 if they would pass `max_firings` or `stop[0]` was set.
    """
    term_start, weight, reactant_start, reactant, taken, change_start, changed, step, affected_start, affected = (
        channels
    )
    start, bound, renewed, dose_start, dosed, dose, adds, report_start, curve, knots, strengths = schedule
    size = len(term_start) - 1
    propensities = np.zeros(size)
    firings = 0

    def propensity(k: int, cell: int, x: np.ndarray) -> float:
        total = 0.0
        for term in range(term_start[k], term_start[k + 1]):
            value = weight[term]
            for j in range(reactant_start[term], reactant_start[term + 1]):
                value *= x[reactant[j]] - taken[j]
            total += value
        return max(total, 0.0) * bound[cell, k]

    for run in range(len(seeds)):
        x = counts[run]
        state, u = _uniform(seeds[run])
        wait = -np.log(u)  # in units of the integrated total propensity, so it carries over from cell to cell
        total = largest = 0.0
        for cell in range(len(start)):
            for j in range(dose_start[cell], dose_start[cell + 1]):
                x[dosed[j]] = x[dosed[j]] * adds[j] + dose[j]
            for report in range(report_start[cell], report_start[cell + 1]):
                for i in range(len(x)):
                    samples[run, report, i] = x[i]
            if renewed[cell]:
                for i in range(len(x)):
                    highest[i] = max(highest[i], x[i])
                for k in range(size):
                    propensities[k] = propensity(k, cell, x)
                total = largest = propensities.sum()
            time, end = start[cell], start[min(cell + 1, len(start) - 1)]
            while wait < total * (end - time):
                time += wait / total
                state, u = _uniform(state)
                wait = -np.log(u)
                firings += 1
                if firings > max_firings or (firings & 4095 == 0 and stop[0]):
                    return -1
                state, u = _uniform(state)
                target, k = u * total, 0
                while k < size:
                    target -= propensities[k]
                    if target < 0:
                        break
                    k += 1
                if k == size:  # the running total has drifted
                    total = largest = propensities.sum()
                    continue
                if curve[k] >= 0:
                    j = min(np.searchsorted(knots, time, "right"), len(knots) - 1)
                    low, high = strengths[curve[k], j - 1], strengths[curve[k], j]
                    state, u = _uniform(state)
                    if u * bound[cell, k] > low + (high - low) * (time - knots[j - 1]) / (knots[j] - knots[j - 1]):
                        continue
                for j in range(change_start[k], change_start[k + 1]):
                    x[changed[j]] += step[j]
                    highest[changed[j]] = max(highest[changed[j]], x[changed[j]])
                for j in range(affected_start[k], affected_start[k + 1]):
                    value = propensity(affected[j], cell, x)
                    total += value - propensities[affected[j]]
                    propensities[affected[j]] = value
                largest = max(largest, total)
                if total < 1e-6 * largest:  # what is left may be the rounding of what was taken away
                    total = largest = propensities.sum()
            wait -= total * (end - time)
    return firings
