"""General laws and count events as one tape over a cell's state, for the compiled loops."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..formulas.expression import ONE, Expr, Values, number
from ..moments.tape import Rates, Recorder
from ..network.bare_network import BareNetwork
from ..network.randomness.yields import YIELDS
from ..runtime.errors import ModelError

TOO_MANY_OUTCOMES = 2**30  # in place of the number of an event that failed
CHOICES = 24  # numbers that say which outcome of an instant's events is next; more follow longer chains of choices


class Program(NamedTuple):
    """A formula is a row of three numbers: its first term, the one after its last, and where in z its value is."""

    row: np.ndarray
    op: np.ndarray
    rate: np.ndarray
    multiplier: np.ndarray
    factors: np.ndarray
    length: int  # of z, which begins with 1 and the state
    species: int
    laws: np.ndarray  # a formula for each reaction; for mass action the constant 1, at position 0
    timing: np.ndarray  # for each event, the formulas of its trigger, delay and priority
    flags: np.ndarray  # for each event: initial value, persistent, uses trigger values
    assignment_start: np.ndarray
    assigned: np.ndarray  # positions in z
    assignments: np.ndarray  # formulas
    draw_start: np.ndarray  # by event
    drawn: np.ndarray  # positions in z
    binomials: np.ndarray  # for each draw, the formulas of its trials and its share
    yield_start: np.ndarray  # by reaction
    yields: np.ndarray  # rows of a position in z, a kind, and where its arguments start and end
    arguments: np.ndarray  # formulas
    sizes: np.ndarray  # for each argument of a table


def program_of(model: BareNetwork) -> tuple[Program, list[Expr]]:
    """The program, and what its rates stand for."""
    positions = {name: 1 + i for i, name in enumerate((*model.state, *model.count_events.drawn))}
    recorder, events = Recorder(len(positions), Rates()), model.count_events.events

    def recorded(formulas: Iterable[Expr | None], otherwise: Expr = ONE) -> np.ndarray:
        rows = []
        for formula in formulas:
            first, shape = recorder.end, model.shapes[0][formula] if formula else otherwise
            used = {name: positions[name] for name in shape.symbols if name in positions}
            value = 0 if shape == ONE else recorder.formula(shape, used)
            rows.append((first, recorder.end, int(value)))
        return np.array(rows, dtype=np.int64).reshape(-1, 3)

    laws = recorded(reaction.law for reaction in model.reactions)
    timing = recorded((f for e in events for f in (e.trigger, e.delay, e.priority)), number(-math.inf))
    assignments = recorded(formula for event in events for formula in event.assignments.values())
    binomials = recorded(f for event in events for draw in event.draws.values() for f in (draw.trials, draw.share))
    randoms = [item for reaction in model.reactions for item in reaction.yields.items()]
    arguments = recorded(arg for _, random in randoms for arg in random.args)
    spans = itertools.pairwise(np.cumsum([0, *(len(random.args) for _, random in randoms)]))
    yields = [(1 + i, YIELDS.index(random.kind), *span) for (i, random), span in zip(randoms, spans, strict=True)]
    tape = recorder.tape
    for formulas in (laws, timing, assignments, binomials, arguments):
        formulas[:, :2] = tape.terms.row.searchsorted(formulas[:, :2])
    row, op, rate, multiplier, factors = tape.arrays
    program = Program(
        row,
        op,
        rate,
        multiplier,
        factors,
        recorder.end,
        len(model.species),
        laws,
        timing.reshape(-1, 3, 3),
        np.array([(e.initial_value, e.persistent, e.uses_trigger_values) for e in events], dtype=bool).reshape(-1, 3),
        np.cumsum([0, *(len(event.assignments) for event in events)]),
        np.array([positions[name] for event in events for name in event.assignments], dtype=np.int64),
        assignments,
        np.cumsum([0, *(len(event.draws) for event in events)]),
        np.array([positions[name] for event in events for name in event.draws], dtype=np.int64),
        binomials,
        np.cumsum([0, *(len(reaction.yields) for reaction in model.reactions)]),
        np.array(yields, dtype=np.int64).reshape(-1, 4),
        arguments,
        np.array([size for _, one in randoms for size in one.sizes or [0] * len(one.args)], dtype=float),
    )
    return program, recorder.rates.formulas


def initial_state(model: BareNetwork, counts: np.ndarray, values: Values) -> np.ndarray:
    """Rows of counts, with the starting values of the latent parameters after them."""
    latent = [np.broadcast_to(values[name], len(counts)) for name in model.count_events.latent]
    return np.column_stack([counts, *latent]).astype(float, order="C")


def event_fault(model: BareNetwork, event: int, z: np.ndarray) -> ModelError:
    """The refusal for an event that the compiled loop could not carry out."""
    where = ", ".join(f"{name} = {value:g}" for name, value in zip(model.state[:8], z[1:], strict=False))
    failed = model.count_events.events[event]
    drawing = "its binomial() has a chance outside 0 to 1 or no whole number of trials, " * bool(failed.draws)
    return ModelError(
        f"Event '{failed.id}' cannot be carried out at {where}: {drawing}it gives a negative or undefined count or "
        "delay, or keeps triggering itself or others. Mend its formulas."
    )
