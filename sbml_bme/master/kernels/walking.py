"""Number the states in a hash table, and walk their moves: to find further states, or to list the edges."""

from typing import Any

import numpy as np

from ...cell.program import TOO_MANY_OUTCOMES
from ...cell.thresholds import settle_all
from ...network.laws.general_rates import NEGLIGIBLE
from ...runtime.addresses import doubles, ints, words
from ...runtime.compiling import kernel, part
from .. import space as s
from ..entries import MOST_ORDERS
from .flows import Pointer, propensity

MIXER = 0x2545F4914F6CDD1D
MOST_COUNT = 2.0**53
MOST_AT_ONCE = 500_000  # further outcomes of events in one walk; more would be slow to heed Ctrl-C and the budgets


@part
def _place(space: Pointer, address: int) -> int:
    """Where in the table the state at an address is, or would go."""
    row, rows, table, width, key = words(address), words(space[s.ROWS]), ints(space[s.TABLE]), space[s.WIDTH], 0
    for i in range(width):
        key = (key + row[i] + (row[i] >> 32)) * MIXER
        key ^= key >> 29
    while True:
        key &= space[s.MASK]
        i, first = 0, table[key] * width
        while first >= 0 and i < width and rows[first + i] == row[i]:
            i += 1
        if first < 0 or i == width:
            return key
        key += 1


@part
def _numbered(space: Pointer, address: int) -> int:
    """The number of the state at an address. It is added if it is new and there is room, and otherwise gets -1."""
    table, place, count, width = ints(space[s.TABLE]), _place(space, address), space[s.COUNT], space[s.WIDTH]
    if table[place] < 0 and count < space[s.ROOM]:
        for i in range(width):
            words(space[s.ROWS])[count * width + i] = words(address)[i]
        table[place], space[s.COUNT] = count, count + 1
    return table[place]


@kernel()
def number(address: int, rows: int, count: int, numbers: int) -> None:
    space = words(address)
    for k in range(count):
        words(numbers)[k] = _numbered(space, rows + 8 * k * space[s.WIDTH])


@part
def _tally(space: Pointer) -> int:
    """The tally that the next state belongs to whatever the set, or -1."""
    row, tally = doubles(space[s.NEXT]), -1
    for i in range(space[s.SPECIES]):
        if row[i] > doubles(space[s.CAPS])[i]:
            return 1 + i
        tally = tally if row[i] <= MOST_COUNT else 0
    return tally


@part
def _admit(space: Pointer, state: int, reaction: int, flow: float) -> None:
    """Add the next state. Its probability is guessed from the moves that undo this one, and the time to get there."""
    before, levels, back = space[s.COUNT], doubles(space[s.LEVELS]), 0.0
    if _numbered(space, space[s.NEXT]) == before:
        for other in range(space[s.REACTIONS]):
            against = doubles(space[s.AGAINST])[reaction * space[s.REACTIONS] + other]
            back += against * doubles(space[s.PROPENSITIES])[other]
        ahead, earlier = doubles(space[s.NUMBERS])[s.AHEAD], levels[space[s.ROOM] + state]
        levels[before] = levels[state] * min(min(flow / back, ahead / (earlier + 1 / flow)), 1.0)
        # A rare move is paid for once, in probability. The cells that make it have time left to go on.
        levels[space[s.ROOM] + before] = earlier + (1 / flow if flow * ahead > 1 else 0.0)


@part
def _record(space: Pointer, state: int, target: int, move: int, share: float) -> None:
    """Add an edge. Those to earlier states are kept first."""
    targets, moves, shares, edge = ints(space[s.TARGET]), ints(space[s.MOVE]), doubles(space[s.SHARE]), space[s.EDGES]
    space[s.EDGES], ints(space[s.SOURCE])[edge], starts = edge + 1, state, words(space[s.EDGE_START])
    if target < state:
        later = starts[2 * state + 1]
        targets[edge], moves[edge], shares[edge] = targets[later], moves[later], shares[later]
        edge, starts[2 * state + 1] = later, later + 1
    targets[edge], moves[edge], shares[edge] = target, move, share


@kernel(error_model="numpy")
def walk(address: int, first: int, last: int, events: Any) -> int:
    """Take the moves of the states from `first` on. Gives the state that it stopped before.

    It stops at `last`, where the edges do not fit, after many outcomes of events, and at a state whose events fail. A
    state with a law that is no rate has its level made negative.
    """
    space = words(address)
    numbers, levels, rates = doubles(space[s.NUMBERS]), doubles(space[s.LEVELS]), doubles(space[s.PROPENSITIES])
    starts, moves, width, row = (
        words(space[s.EDGE_START]),
        words(space[s.MOVE_START]),
        space[s.WIDTH],
        doubles(space[s.NEXT]),
    )
    is_linking = space[s.EDGE_ROOM] > 0
    ignores_rates = is_linking or numbers[s.LEAST_FLOW] < 0
    for state in range(first, last):
        if state == space[s.COUNT] or (events is not None and events[-1][1] > MOST_AT_ONCE):
            return state
        here = doubles(space[s.ROWS] + 8 * state * width)
        for reaction in range(space[s.REACTIONS]):
            value, is_possible = propensity(space, state, reaction)
            rates[reaction] = 1.0 * is_possible if ignores_rates else value
            if not (ignores_rates or -NEGLIGIBLE <= value < np.inf):
                levels[state] = -abs(levels[state]) - 1e-300
        if is_linking:
            starts[2 * state] = starts[2 * state + 1] = space[s.EDGES]
        for move in range(moves[space[s.REACTIONS]]):
            reaction = words(space[s.REACTION_OF])[move]
            flow = rates[reaction] * doubles(space[s.CHANCE])[move]
            if not (
                rates[reaction] > 0
                if ignores_rates
                else levels[state] > 0 and levels[state] * flow > numbers[s.LEAST_FLOW]
            ):
                continue
            taken, has_more = 0, True
            while has_more:
                for i in range(width):
                    row[i] = here[i] + doubles(space[s.STEP])[move * width + i]
                share, fault, has_more = 1.0, -1, False
                if events is not None and _differs(events[0], row, here):
                    share, fault, has_more = _settled(space, events, here, taken)
                if fault >= 0 and not is_linking and levels[state] > numbers[s.LEAST_LEVEL]:
                    space[s.FAULT] = fault
                    return state
                tally, taken = 0 if fault >= 0 else _tally(space), taken + 1
                if is_linking and space[s.EDGES] == space[s.EDGE_ROOM]:
                    space[s.EDGES], space[s.FAULT] = starts[2 * state], s.NO_ROOM
                    return state
                if is_linking:
                    target = -1 if tally >= 0 else _numbered(space, space[s.NEXT])
                    if target != state and not (tally > 0 and space[s.BLOCKS]):
                        _record(space, state, target if target >= 0 else space[s.COUNT] + max(tally, 0), move, share)
                elif tally < 0 and (share * MOST_ORDERS >= 1 or levels[state] * flow * share > numbers[s.LEAST_FLOW]):
                    _admit(space, state, reaction, flow * share)
        if is_linking:
            starts[2 * state + 2] = space[s.EDGES]
    return last


@part
def _differs(columns: np.ndarray, row: Pointer, here: Pointer) -> bool:
    differs = False
    for i in columns:
        differs |= row[i] != here[i]
    return differs


@part
def _settled(space: Pointer, events: Any, here: Pointer, taken: int) -> tuple[float, int, bool]:
    """Fire what the step to the next state triggers, to the next outcome after those `taken`.

    Gives its chance, an event that failed or -1, and whether there are more.
    """
    (_, program, rates, before, after, z, most, choices, chance), row = events, doubles(space[s.NEXT])
    if taken == most:
        return 1.0, TOO_MANY_OUTCOMES, False
    choices[0, 0], chance[1] = choices[0, 0] * (taken > 0), chance[1] + (taken > 0)
    for i in range(space[s.WIDTH]):
        if i < space[s.SPECIES] and row[i] > MOST_COUNT:
            return 1.0, -1, False
        before[0, i], after[0, i] = here[i], row[i]
    fault = settle_all(program, rates, before, rates, after, z, choices, chance)
    for i in range(space[s.WIDTH]):
        row[i] = (np.floor(after[0, i]) if i < space[s.SPECIES] else after[0, i]) + 0.0
    if fault == TOO_MANY_OUTCOMES:
        return 1.0, fault, False
    return chance[0], fault, choices[0, 0] > 0
