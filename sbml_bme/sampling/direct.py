"""Gillespie's direct method, compiled. Rates that change with time are handled by thinning."""

import numpy as np

from ..cell.program import Program
from ..cell.thresholds import CHANGED, new_queue, settle
from ..moments.tape_kernels import operate
from ..network.laws.general_rates import NEGLIGIBLE
from ..runtime.compiling import kernel
from .bursts import add_yields
from .channels import Channels, Schedule

STOPPED, BAD_RATE, BAD_EVENT = -1, -2, -3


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
    program: Program,
    seeds: np.ndarray,
    states: np.ndarray,
    samples: np.ndarray,
    highest: np.ndarray,
    max_firings: int,
    stop: np.ndarray,
    z: np.ndarray,
    fault: np.ndarray,
    laws: bool | None,
    events: bool | None,
    yields: bool | None,
) -> int:
    """Run once from each seed and row of `states`, and fill `samples` and each species' `highest` count.

    Gives the number of firings; or STOPPED if they would pass `max_firings` or `stop[0]` was set; or BAD_RATE or
    BAD_EVENT, with the reaction or event, the time and the rate in `fault`, and the state in `z`.

    `laws`, `events` and `yields` are None if the model has none of those. Their code is then left out.
    """
    term_start, weight, reactant_start, reactant, taken, change_start, changed, step = channels[:8]
    affected_start, affected, reaction, law, watched = channels[8:]
    start, bound, renewed, dose_start, dosed, dose, adds, report_start, curve, knots, strengths = schedule[:11]
    constants, drifts, drifting = schedule[11:]
    row, op, rate, multiplier, factors = program[:5]
    size = len(term_start) - 1
    propensities, x, firings = np.zeros(size), z[1 : 1 + states.shape[1]], 0
    queue, held, rates = new_queue(program), np.zeros(len(program.flags), dtype=np.bool_), np.zeros(constants.shape[1])

    def general(k: int, cell: int, share: float) -> float:
        """A law, at a share of the way through a cell. It is `tape_kernels.run`, spared the cost of a call."""
        current, total = -1, 0.0
        for j in range(law[k, 0], law[k, 1]):
            a, b, c = z[np.uint32(factors[0, j])], z[np.uint32(factors[1, j])], z[np.uint32(factors[2, j])]
            value = a * b * c if op[j] == 0 else a / b if op[j] == 1 else operate(op[j], a, b, c)
            value *= (constants[cell, np.uint32(rate[j])] + share * drifts[cell, np.uint32(rate[j])]) * multiplier[j]
            total = total + value if row[j] == current else value
            current = row[j]
            z[np.uint32(current)] = total
        return z[law[k, 2]]

    def update_rates(cell: int, time: float, end: float) -> None:
        for j in range(len(rates)):
            rates[j] = constants[cell, j] + drifts[cell, j] * (time - start[cell]) / (end - start[cell] + 1e-300)

    for run in range(len(seeds)):
        if yields is not None:
            np.random.seed(np.uint32(seeds[run] >> np.uint64(32)))
        for i in range(len(x)):
            x[i] = states[run, i]
        for event in range(len(held)):
            held[event] = program.flags[event, 0]
        state, u = _uniform(seeds[run])
        wait = -np.log(u)  # in units of the integrated total propensity, so it carries over from cell to cell
        total = largest = queue[0, 0] = 0.0
        for cell in range(len(start)):
            for j in range(dose_start[cell], dose_start[cell + 1]):
                x[dosed[j]] = x[dosed[j]] * adds[j] + dose[j]
            time, end = start[cell], start[min(cell + 1, len(start) - 1)]
            # The channel whose firing has left propensities out of date: `size` for all of them, or -1 for none.
            stale, is_entry, may_trigger, due = size if renewed[cell] else -1, True, True, np.inf
            while True:
                if events is not None and may_trigger:
                    update_rates(cell, time, end)
                    state, u = _uniform(state)
                    outcome, may_trigger, due = settle(program, rates, z, time, held, queue, u)[0], False, np.inf
                    if outcome >= 0:
                        fault[0] = outcome
                        return BAD_EVENT
                    stale = size if outcome == CHANGED else stale
                    for j in range(int(queue[0, 0])):
                        due = min(due, queue[1 + j, 0])
                if is_entry:
                    is_entry = False
                    for report in range(report_start[cell], report_start[cell + 1]):
                        for i in range(len(highest)):
                            samples[run, report, i] = x[i]
                if stale >= 0:
                    for j in range(affected_start[np.uint32(stale)], affected_start[np.uint32(stale + 1)]):
                        k, value = affected[j], 0.0
                        for term in range(term_start[k], term_start[k + 1]):
                            ways = weight[term]
                            for m in range(reactant_start[term], reactant_start[term + 1]):
                                ways *= x[reactant[m]] - taken[m]
                            value += ways
                        if laws is not None and law[k, 2] and value > 0 and bound[cell, k] > 0:
                            value = 0.0
                            for share in range(1 + drifting[k]):  # cells are so short that an end holds the most
                                ways = general(k, cell, share)
                                if not -NEGLIGIBLE * (1 + largest) <= ways * bound[cell, k] < np.inf:
                                    fault[0], fault[1], fault[2] = reaction[k], time, ways * bound[cell, k]
                                    return BAD_RATE
                                value = max(value, ways)
                        value = max(value, 0.0) * bound[cell, k]
                        total += value - propensities[k]
                        propensities[k] = value
                    largest = max(largest, total)
                    if stale == size or total < 1e-6 * largest:  # what is left may be the rounding of what was taken
                        total = largest = propensities.sum()
                        for i in range(len(highest)):
                            highest[i] = max(highest[i], x[i])
                    stale = -1
                if wait >= total * (min(end, due) - time):
                    wait -= total * (min(end, due) - time)
                    if due >= end:
                        break
                    time, may_trigger = due, True
                    continue
                time += wait / total
                state, u = _uniform(state)
                wait = -np.log(u)
                firings += 1
                if firings > max_firings or (firings & 4095 == 0 and stop[0]):
                    return STOPPED
                state, u = _uniform(state)
                target, fired = u * total, 0
                while fired < size:
                    target -= propensities[np.uint32(fired)]
                    if target < 0:
                        break
                    fired += 1
                if fired == size:  # the running total has drifted
                    total = largest = propensities.sum()
                    continue
                if curve[fired] >= 0 or (laws is not None and drifting[fired]):
                    chance = 1.0
                    if curve[fired] >= 0:
                        j = min(np.searchsorted(knots, time, "right"), len(knots) - 1)
                        low, high = strengths[curve[fired], j - 1], strengths[curve[fired], j]
                        chance = (low + (high - low) * (time - knots[j - 1]) / (knots[j] - knots[j - 1])) / bound[
                            cell, fired
                        ]
                    if laws is not None and drifting[fired]:
                        value = general(fired, cell, (time - start[cell]) / (end - start[cell]))
                        chance *= value * bound[cell, fired] / propensities[fired]
                    state, u = _uniform(state)
                    if not u <= chance:
                        continue
                if (
                    yields is not None
                    and program.yield_start[reaction[fired]] < program.yield_start[reaction[fired] + 1]
                ):
                    update_rates(cell, time, end)
                    add_yields(program, reaction[fired], rates, z)
                for j in range(change_start[fired], change_start[fired + 1]):
                    x[changed[j]] += step[j]
                    highest[changed[j]] = max(highest[changed[j]], x[changed[j]])
                stale = fired
                if events is not None:
                    may_trigger = watched[fired]
    return firings
