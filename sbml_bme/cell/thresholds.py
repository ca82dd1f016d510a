"""Count events as SBML prescribes them, compiled."""

import math

import numpy as np

from ..moments.tape_kernels import run_terms
from ..runtime.addresses import number_from
from ..runtime.compiling import kernel, part, routine
from ..runtime.structs import Doubles, Ints, Octets, Struct, Words, keep_alive, maker, onward, pointer_to, reader
from .binomials import chance_of, likely, uniform_after
from .program import CHOICES, TOO_MANY_OUTCOMES, Program

MOST_PENDING = 1_000  # delayed firings in one cell, and firings at one instant
SPENT = 1e-9  # the chance of an order at which a random number has too few digits left to choose by
UNCHANGED, CHANGED = -1, -2  # what `settle` gives, unless it is the number of an event that failed
TRIGGER, DELAY, PRIORITY = range(3)  # an event's formulas in `timing`
INITIAL_VALUE, PERSISTENT, USES_TRIGGER_VALUES = range(3)  # its `flags`
TIME, EVENT, VALUES = range(3)  # a pending firing's row of the queue


class Formulas(Struct):
    """A `Program` at work on one state."""

    terms: int
    row: Ints
    op: Octets
    rate: Ints
    multiplier: Doubles
    factors: Ints
    species: int
    events: int
    timing: Words
    flags: Octets
    assignment_start: Words
    assigned: Words
    assignments: Words
    draw_start: Words
    drawn: Words
    binomials: Words
    yield_start: Words
    yields: Words
    arguments: Words
    sizes: Doubles

    z: Doubles
    rates: Doubles
    values: Doubles  # of the arguments
    held: Octets  # which triggers were true when last tested
    queue: Doubles  # room for MOST_PENDING rows
    width: int  # of a row
    pending: int
    luck: float  # what is left of the number that orders tied events
    chance: float  # of the outcome so far
    binomial: int  # the address of the function that draws, if the model needs it
    seed: float  # from which each draw takes a number of its own
    made: int  # how many draws or choices so far
    is_listing: int  # whether outcomes are taken in turn, and not by luck
    choices: Words  # then: how many are laid down, and each of them
    open: int  # the last choice that has a further option


formulas_at, _formulas_of = reader(Formulas), maker(Formulas)


@part
def work_out(f: Formulas, first: int, last: int, rates: Doubles) -> None:
    run_terms(f.row, f.op, f.rate, f.multiplier, f.factors, f.terms, first, last, rates, f.z)


@routine
def value_of(f: Formulas, formulas: Words, k: int) -> float:
    work_out(f, formulas[3 * k], formulas[3 * k + 1], f.rates)
    return f.z[formulas[3 * k + 2]]


@part
def reset(f: Formulas) -> None:
    """As before time 0."""
    f.pending = 0
    for event in range(f.events):
        f.held[event] = f.flags[3 * event + INITIAL_VALUE]


@part
def next_due(f: Formulas) -> float:
    due = math.inf
    for at in range(0, f.pending * f.width, f.width):
        due = f.queue[at + TIME] if f.queue[at + TIME] < due else due
    return due


@part
def _in_turn(f: Formulas, options: int) -> int:
    """The choice that is laid down, or else the first."""
    f.made += 1
    if f.made >= CHOICES:
        return 0
    if f.made > f.choices[0]:
        f.choices[f.made] = 0
    if f.choices[f.made] + 1 < options:
        f.open = f.made
    return f.choices[f.made]


@part
def _draw(f: Formulas, trials: float, share: float) -> float:
    """NaN if there is no such binomial number."""
    whole = np.rint(trials)
    if not (whole >= 0 and abs(trials - whole) <= 1e-9 * (1 + whole) and (whole == 0 or -1e-12 <= share <= 1 + 1e-12)):
        return math.nan
    if whole == 0 or not 0 < share < 1:
        return whole * (share >= 1)
    if not f.is_listing:
        f.made += 1
        return number_from(f.binomial, whole, share, uniform_after(f.seed, f.made))
    low, high = likely(whole, share)
    kept = low + _in_turn(f, np.int64(high - low) + 1)
    f.chance *= chance_of(kept, whole, share)
    return kept


@routine
def _note_values(f: Formulas, event: int, at: int) -> None:
    is_proper = True
    for j in range(f.draw_start[event], f.draw_start[event + 1]):
        f.z[f.drawn[j]] = _draw(f, value_of(f, f.binomials, 2 * j), value_of(f, f.binomials, 2 * j + 1))
        is_proper &= not math.isnan(f.z[f.drawn[j]])
    for j in range(f.assignment_start[event], f.assignment_start[event + 1]):
        f.queue[at + VALUES + j] = value_of(f, f.assignments, j) if is_proper else math.nan


@part
def _queue_if_triggered(f: Formulas, event: int, time: float) -> bool:
    """Gives False if the delay is improper, or the queue full."""
    held, f.held[event] = f.held[event], value_of(f, f.timing, 3 * event + TRIGGER) != 0
    if f.held[event] and not held:
        delay, at = value_of(f, f.timing, 3 * event + DELAY), f.pending * f.width
        if f.pending == MOST_PENDING or not delay >= 0:
            return False
        f.queue[at + TIME], f.queue[at + EVENT] = time + delay, event
        if f.flags[3 * event + USES_TRIGGER_VALUES]:
            _note_values(f, event, at)
        f.pending += 1
    return True


@part
def _drop_lapsed(f: Formulas) -> None:
    """Remove the firings that are done, and those that needed their trigger to last."""
    kept = 0
    for k in range(f.pending):
        event = np.int64(f.queue[k * f.width + EVENT])
        if f.queue[k * f.width + TIME] < math.inf and (f.flags[3 * event + PERSISTENT] or f.held[event]):
            for j in range(f.width):
                f.queue[kept * f.width + j] = f.queue[k * f.width + j]
            kept += 1
    f.pending = kept


@part
def _priority(f: Formulas, at: int) -> float:
    return value_of(f, f.timing, 3 * np.int64(f.queue[at + EVENT]) + PRIORITY)


@part
def _one_of(f: Formulas, tied: int) -> int:
    """Spend some of the luck on a choice among equals."""
    if f.is_listing:
        f.chance /= tied
        return _in_turn(f, tied)
    luck = f.luck if f.chance > SPENT else (f.luck * 7919.37 + 0.618) % 1.0
    chosen = np.int64(luck * tied) if luck * tied < tied else tied - 1
    f.luck, f.chance = luck * tied - chosen, f.chance / tied
    return int(chosen)


@part
def _next_firing(f: Formulas, time: float) -> int:
    """Where in the queue the due firing of the highest priority is; -1 if none is due."""
    first, highest, tied = -1, -math.inf, 0
    for at in range(0, f.pending * f.width, f.width):
        if f.queue[at + TIME] <= time:
            priority = _priority(f, at)
            if first < 0 or priority > highest:
                first, highest, tied = at, priority, 1
            elif priority == highest > -math.inf:  # those without a priority fire as they are listed
                tied += 1
    skipped = _one_of(f, tied) if tied > 1 else 0
    while skipped:
        first += f.width
        if f.queue[first + TIME] <= time and _priority(f, first) == highest:
            skipped -= 1
    return first


@part
def _carry_out(f: Formulas, event: int, at: int) -> bool:
    """Gives False, and assigns nothing, if a count would be improper."""
    first, last, f.queue[at + TIME] = f.assignment_start[event], f.assignment_start[event + 1], math.inf
    if not f.flags[3 * event + USES_TRIGGER_VALUES]:
        _note_values(f, event, at)
    for j in range(first, last):
        value, draws = f.queue[at + VALUES + j], f.draw_start[event + 1] > f.draw_start[event]
        if (f.assigned[j] <= f.species and not 0 <= value < math.inf) or (draws and math.isnan(value)):
            return False
    for j in range(first, last):
        f.z[f.assigned[j]] = f.queue[at + VALUES + j]
    return True


@routine
def settle(f: Formulas, time: float, luck: float) -> int:
    """Fire all that is due at this time.

    Events of equal priority fire in random order. Each order has a stretch of the numbers from 0 to 1, and the one
    that holds `luck` is taken. A list of all outcomes goes by `choices` instead, and finds that of each in `chance`.
    """
    f.luck, f.seed, f.chance, f.made, f.open, fired = luck, luck, 1.0, 0, 0, -1
    for _ in range(MOST_PENDING):
        for event in range(f.events):
            if not _queue_if_triggered(f, event, time):
                return event
        _drop_lapsed(f)
        at = _next_firing(f, time)
        if at < 0:
            return UNCHANGED if fired < 0 else CHANGED
        fired = int(f.queue[at + EVENT])
        if not _carry_out(f, fired, at):
            break
    return fired


@part
def _take(f: Formulas, states: np.ndarray, k: int, rates: np.ndarray) -> None:
    f.rates = pointer_to(rates)
    for i in range(states.shape[1]):
        f.z[1 + i] = states[k, i]


@kernel(error_model="numpy")
def settle_all(
    program: Program,
    earlier: np.ndarray,
    before: np.ndarray,
    rates: np.ndarray,
    after: np.ndarray,
    z: np.ndarray,
    choices: np.ndarray,
    chances: np.ndarray,
) -> int:
    """Fire what each step from a state `before` to one `after` triggers, in place. Without `before` it is time 0.

    Tied events and draws have several outcomes. Each step takes the one that its row of `choices` lays down, at first
    all zeros, and gets its chance. The row then lays down the next one, or begins with 0 again after the last.
    """
    f = _formulas_of(program)
    f.terms, f.events, f.width = len(program.row), len(program.flags), VALUES + len(program.assigned)
    queue, held = np.empty(MOST_PENDING * f.width), np.empty(f.events, dtype=np.uint8)
    f.z, f.queue, f.held, outcome = pointer_to(z), pointer_to(queue), pointer_to(held), UNCHANGED
    for k in range(len(after)):
        reset(f)
        if before.shape[1]:
            _take(f, before, k, earlier)
            for event in range(f.events):
                f.held[event] = value_of(f, f.timing, 3 * event + TRIGGER) != 0
        _take(f, after, k, rates)
        f.is_listing, f.choices = 1, onward(pointer_to(choices), k * CHOICES)
        outcome = settle(f, 0.0, 0.0)
        outcome, chances[k], f.choices[0] = outcome if f.made < CHOICES else TOO_MANY_OUTCOMES, f.chance, f.open
        if f.open:
            f.choices[f.open] += 1
        if outcome >= 0:
            break
        for i in range(after.shape[1]):
            after[k, i] = z[1 + i]
    keep_alive((program, earlier, rates, z, choices, queue, held))
    return outcome if outcome >= 0 else UNCHANGED
