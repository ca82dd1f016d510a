"""A table's terms in the quickest order: in batches of like terms, none of which waits for another."""

import numpy as np

from ..moments.operations import TIMES
from ..moments.table import Table
from ..moments.tape import WIDTH, tape_kernels
from .workspace import Schedule

# A batch's kind: a product of so many factors, a longer one, or from there on an operation of the tape.
ONE_FACTOR, TWO_FACTORS, THREE_FACTORS, MORE_FACTORS = range(4)
KINDS = 256
TURNS = 8  # a working value's terms are spread over so many turns; two in a row would wait for each other's sum


def schedule_of(table: Table) -> tuple[Schedule, np.ndarray, np.ndarray]:
    """With each term's rate and multiplier. It lasts as long as the table."""
    if (found := vars(table).get("schedule")) is None:
        found = vars(table).setdefault("schedule", _scheduled(table))  # another thread may have been first
    return found


def _scheduled(table: Table) -> tuple[Schedule, np.ndarray, np.ndarray]:
    terms, tape, first = table.terms, table.tape.terms, len(table.tape)
    places = np.zeros((1 + max(len(terms.factors), WIDTH), first + len(terms)), dtype=np.uint32)
    places[0, first:], places[1 : 1 + len(terms.factors), first:] = terms.row + (table.length - 1), terms.factors
    places[0, :first], places[1 : 1 + WIDTH, :first] = tape.row, tape.factors
    key = np.zeros(places.shape[1], dtype=np.int64)
    for k in range(1, len(places) - 1):
        key[places[1 + k] != 0] = min(k, MORE_FACTORS)
    if first:
        depth, turn = tape_kernels().depths(tape.row, table.tape.arrays[-1], table.length)
        op = table.tape.op.astype(np.int64)
        key[:first] = np.where(op == TIMES, key[:first], MORE_FACTORS + op) + KINDS * depth
        key[first:] += KINDS * (depth.max() + 1)
        order = _ordered(turn % TURNS)
        order = np.concatenate([order[_ordered(key[order])], first + _ordered(key[first:])])
    else:
        order = _ordered(key)
    key = key.take(order)
    ends = np.append(np.flatnonzero(key[1:] != key[:-1]) + 1, len(key))[: len(key)]
    places, batches = places.take(order, axis=1), np.array([key[ends - 1] % KINDS, ends]).T.copy()
    rate, multiplier = np.concatenate([tape.rate, terms.rate]), np.concatenate([tape.multiplier, terms.multiplier])
    schedule = Schedule({}, batches=batches, batch_count=len(batches), row=places[0], factors=places[1:])
    schedule.write(count=len(order), width=len(places) - 1)
    return schedule, rate.take(order).astype(np.intp), multiplier.take(order)


def _ordered(key: np.ndarray) -> np.ndarray:
    """NumPy sorts the narrowest integers by counting."""
    return key.astype(np.min_scalar_type(key.max(initial=0))).argsort(kind="stable")
