"""Sets of states: numbering them, and adding those that probability is about to reach."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..formulas.expression import Values, evaluate
from ..network.bare_network import BareNetwork
from ..network.laws.general_rates import NEGLIGIBLE, improper_rate
from ..network.reactions import Reaction
from ..runtime.budget import Budget
from ..runtime.errors import ModelError
from ..solvers.workspace import where
from . import space as s
from .moves import Moves
from .space import Space, compiled

MOVE_WORK = 8e-8  # seconds to take one move in one state, with its share of sorting and weighing
OUTCOME_WORK = 4e-7  # and to test the triggers after it, or for each further outcome of its events
BATCH = 2_000_000  # moves between two looks at the budget


def numbered(rows: np.ndarray, space: Space | None = None, room: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows in the order in which they come, and the number of each row among those.

    A `space` is left holding them, with room for more.
    """
    space, room = space or Space(), room or len(rows)
    slots, rows, numbers = 1 << (2 * room).bit_length(), np.ascontiguousarray(rows), np.empty(len(rows), dtype=np.int64)
    space.put({s.ROWS: np.empty((room, rows.shape[1])), s.TABLE: np.full(slots, -1, dtype=np.int32)})
    space.row[[s.WIDTH, s.COUNT, s.ROOM, s.MASK]] = rows.shape[1], 0, room, slots - 1
    compiled("walking").number(space.address, where(rows), len(rows), where(numbers))
    return space[s.ROWS][: space.row[s.COUNT]], numbers


def numbers_in(space: Space, rows: np.ndarray) -> np.ndarray:
    """The number of each row among the states of a space that has no room for more, or -1."""
    rows, numbers = np.ascontiguousarray(rows), np.empty(len(rows), dtype=np.int64)
    compiled("walking").number(space.address, where(rows), len(rows), where(numbers))
    return numbers


@dataclass(frozen=True)
class Outlook:
    """How far to look for further states."""

    least_flow: float  # of probability along a move
    least_level: float  # the probability of a state at which a law or an event that fails there is refused
    time: float
    room: int  # for states in all


def explored(
    moves: Moves, regime: int, rates: np.ndarray, rows: np.ndarray, levels: np.ndarray, outlook: Outlook, budget: Budget
) -> tuple[np.ndarray, np.ndarray]:
    """The distinct `rows`, whose probabilities are `levels`, followed by the states that those lead to.

    Also gives a guess at the probability of each, which is negative where a general law is no rate.
    """
    space, events, done = moves.space_at(rates), moves.entries.events(regime), 0
    numbered(rows, space, max(outlook.room, len(rows)))
    space.put({s.LEVELS: np.append(levels, np.zeros(2 * space.row[s.ROOM] - len(rows))), s.FAULT: -1})
    space.numbers[[s.LEAST_FLOW, s.LEAST_LEVEL, s.AHEAD]] = outlook.least_flow, outlook.least_level, outlook.time
    while done < space.row[s.COUNT]:
        done = walked(moves, space, done, done + batch_of(moves), events, budget)
        if space.row[s.FAULT] >= 0:
            raise moves.entries.fault(int(space.row[s.FAULT]))
    return space[s.ROWS][:done], space[s.LEVELS][:done]


def walked(moves: Moves, space: Space, first: int, last: int, events: Any, budget: Budget) -> int:
    """Take the moves of some states, and count the work. Gives the state that it stopped before."""
    done, outcomes = int(compiled("walking").walk(space.address, first, last, events)), 0.0
    if events:
        outcomes, events[-1][1] = events[-1][1] * bool(moves.model.count_events.drawn), 0.0
    budget.check((done - first) * (MOVE_WORK * moves.count + OUTCOME_WORK * moves.watched) + OUTCOME_WORK * outcomes)
    return done


def batch_of(moves: Moves) -> int:
    """How many states to walk at a time."""
    return 1 + BATCH // (1 + moves.count * (30 if moves.model.count_events else 1))


def unsound(model: BareNetwork, row: np.ndarray, values: Values) -> ModelError:
    """The refusal of the general law that is furthest from being a rate in a state."""
    state = {**values, **dict(zip(model.state, row.tolist(), strict=True))}

    def rate(reaction: Reaction) -> float:
        assert reaction.law
        is_possible = all(row[i] >= n for i, n in reaction.needs.items())
        constant = state[reaction.rate_id(next(iter(reaction.terms)))]
        with np.errstate(all="ignore"):
            return float(constant * evaluate(model.shapes[0][reaction.law], state)) if is_possible else 0.0

    rates = [(reaction, rate(reaction)) for reaction in model.reactions if reaction.law and reaction.change]
    reaction, value = min(rates, key=lambda pair: pair[1] + NEGLIGIBLE if np.isfinite(pair[1]) else -np.inf)
    return improper_rate(model, reaction, value, state)
