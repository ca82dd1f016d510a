"""Count events as SBML prescribes them, compiled."""

import numpy as np

from ..moments.tape_kernels import run
from ..runtime.compiling import kernel
from .program import Program

MOST_PENDING = 1_000  # delayed firings in one cell, and firings at one instant
SPENT = 1e-9  # the chance of an order at which a random number has too few digits left to choose by
UNCHANGED, CHANGED = -1, -2  # what `settle` gives, unless it is the number of an event that failed


@kernel(error_model="numpy", inline="always")
def value_of(program: Program, formula: np.ndarray, rates: np.ndarray, z: np.ndarray) -> float:
    run(program.row, program.op, program.rate, program.multiplier, program.factors, formula[0], formula[1], rates, z)
    return z[formula[2]]


@kernel()
def new_queue(program: Program) -> np.ndarray:
    """Row 0 holds the number of pending firings. Each is then a row: its time, its event, and the values to assign."""
    return np.zeros((1 + MOST_PENDING * (len(program.flags) > 0), 2 + len(program.assigned)))


@kernel(error_model="numpy")
def settle(
    program: Program, rates: np.ndarray, z: np.ndarray, time: float, held: np.ndarray, queue: np.ndarray, luck: float
) -> tuple[int, float]:
    """Fire all that is due at this time. `held` says which triggers were true before.

    Events of equal priority fire in random order. Each order has a stretch of the numbers from 0 to 1, and the one
    that holds `luck` is taken. Gives the outcome, and the chance of that order.
    """
    outcome, flags, starts, chance = UNCHANGED, program.flags, program.assignment_start, 1.0
    for _ in range(MOST_PENDING):
        count = int(queue[0, 0])
        for event in range(len(held)):
            holds = value_of(program, program.timing[event, 0], rates, z) != 0
            if holds and not held[event]:
                count, delay = count + 1, value_of(program, program.timing[event, 1], rates, z)
                if count > MOST_PENDING or not delay >= 0:
                    return event, chance
                queue[count, 0], queue[count, 1] = time + delay, event
                for j in range(starts[event], starts[event + 1]):
                    queue[count, 2 + j] = value_of(program, program.assignments[j], rates, z)
            held[event] = holds
        kept, first, highest, tied = 0, 0, -np.inf, 0
        for k in range(1, count + 1):
            event = int(queue[k, 1])
            if queue[k, 0] < np.inf and (flags[event, 1] or held[event]):
                kept += 1
                for j in range(queue.shape[1]):
                    queue[kept, j] = queue[k, j]
                if queue[kept, 0] <= time:
                    priority = value_of(program, program.timing[event, 2], rates, z)
                    if not first or priority > highest:
                        first, highest, tied = kept, priority, 1
                    elif priority == highest > -np.inf:  # those without a priority fire as they are listed
                        tied += 1
        queue[0, 0] = kept
        if not first:
            return outcome, chance
        if tied > 1:
            luck = luck if chance > SPENT else (luck * 7919.37 + 0.618) % 1.0
            skipped = min(int(luck * tied), tied - 1)
            luck, chance = luck * tied - skipped, chance / tied
            while skipped:
                first += 1
                if queue[first, 0] <= time:
                    skipped -= value_of(program, program.timing[int(queue[first, 1]), 2], rates, z) == highest
        event, outcome, queue[first, 0] = int(queue[first, 1]), CHANGED, np.inf
        for j in range(starts[event], starts[event + 1]):
            if not flags[event, 2]:
                queue[first, 2 + j] = value_of(program, program.assignments[j], rates, z)
            if program.assigned[j] <= program.species and not 0 <= queue[first, 2 + j] < np.inf:
                return event, chance
        for j in range(starts[event], starts[event + 1]):
            z[program.assigned[j]] = queue[first, 2 + j]
    return event, chance


@kernel(error_model="numpy")
def settle_all(
    program: Program,
    earlier: np.ndarray,
    before: np.ndarray,
    rates: np.ndarray,
    after: np.ndarray,
    z: np.ndarray,
    covered: np.ndarray,
) -> int:
    """Fire what each step from a state `before` to one `after` triggers, in place. Without `before` it is time 0.

    `covered` is each step's chance of the orders of tied events so far. The next order is taken, and added to it.
    """
    queue, held = new_queue(program), np.zeros(len(program.flags), dtype=np.bool_)
    for k in range(len(after)):
        for i in range(before.shape[1]):
            z[1 + i] = before[k, i]
        for event in range(len(held)):
            is_start = before.shape[1] == 0
            held[event] = (
                program.flags[event, 0] if is_start else value_of(program, program.timing[event, 0], earlier, z) != 0
            )
        for i in range(after.shape[1]):
            z[1 + i] = after[k, i]
        outcome, chance = settle(program, rates, z, 0.0, held, queue, covered[k] + SPENT)
        covered[k] += chance
        if outcome >= 0:
            return outcome
        for i in range(after.shape[1]):
            after[k, i] = z[1 + i]
    return UNCHANGED
