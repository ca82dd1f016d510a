"""A network's propensities as instructions on rows of lanes. Row 0 holds 1, and the next rows a cell's state."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...cell.program import Program
from ...moments.operations import OPS
from ...runtime.structs import Doubles, Words
from ...runtime.vectors import LANES
from ..channels import Channels, Schedule

TIMES, DIVIDE, POWER, MIX, LN, EXP = (OPS.index(name) for name in ("times", "divide", "power", "mix", "ln", "exp"))
ROOT, GATE = len(OPS), len(OPS) + 1  # the second gives a where b is above 0
HIGHEST_POWER = 16  # that is worked out by multiplying
# The time that each takes, in multiplications. All others go lane by lane.
COSTS, OTHER_COST = {TIMES: 1, DIVIDE: 1.6, POWER: 11, MIX: 1.5, LN: 7, EXP: 6, ROOT: 2.5, GATE: 1}, 25


@dataclass(frozen=True)
class Code:
    """A row is given by the place of its first lane."""

    step_count: int
    steps: Words  # (op, row, a, b, c, summand): row = scale * op(a, b, c) + summand, if that is not row 0
    scales: Doubles
    channels: int
    product_count: int  # the first channels, whose propensity is the product of two rows times a strength
    factors: Words  # those rows; in the other channels, a law and what has to be above 0 for it to hold
    strengths: Doubles
    origins: Words  # the place of each in the `Channels`
    start: Doubles  # of every row; the constants stay
    renewed_count: int
    renewed: Words  # the rows whose constants differ from one cell of the schedule to the next
    by_cell: Doubles  # and their values

    @property
    def cost(self) -> float:
        return sum(COSTS.get(op, OTHER_COST) for op in self.steps[:, 0].tolist())


class _Value(NamedTuple):
    """A scale times a product of rows. It takes no instruction until something other than a product needs it."""

    scale: float
    rows: tuple[int, ...] = ()


class _Writer:
    def __init__(self, state: int) -> None:
        self.start: list[float] = [1.0, *[0.0] * state]
        self.renewed, self._known = dict[int, np.ndarray](), dict[object, int]()
        self.steps: list[tuple[int, ...]] = []
        self.scales: list[float] = []

    def _new(self, value: float = 0.0) -> int:
        self.start.append(value)
        return len(self.start) - 1

    def _step(self, op: int, *args: int, scale: float = 1.0, summand: int = 0) -> int:
        """What has been worked out before takes no instruction."""
        key = op, *(*args, 0, 0, 0)[:3], summand
        if (key, scale) not in self._known:
            self._known[key, scale] = self._new()
            self.steps.append((op, self._known[key, scale], *key[1:]))
            self.scales.append(scale)
        return self._known[key, scale]

    def by_cell(self, table: np.ndarray) -> list[_Value]:
        """The value of each column."""
        found = [_Value(value) for value in table[0].tolist()]
        for k in np.flatnonzero(((table != table[0]) & ~(np.isnan(table) & np.isnan(table[0]))).any(axis=0)):
            self.renewed[row := self._new()] = table[:, k]
            found[k] = _Value(1.0, (row,))
        return found

    def few(self, rows: tuple[int, ...], most: int) -> tuple[int, ...]:
        """At most so many rows with the same product."""
        rows = tuple(sorted(rows))
        while len(rows) > most:
            rows = (self._step(TIMES, *rows[:3]), *rows[3:])
        return rows

    def row(self, value: _Value) -> int:
        if not value.rows:
            if value not in self._known:
                self._known[value] = self._new(value.scale)
            return self._known[value]
        if value.scale == 1 and len(value.rows) == 1:
            return value.rows[0]
        return self._step(TIMES, *self.few(value.rows, 3), scale=value.scale)

    def bare(self, value: _Value) -> int:
        """The row of a value without its scale."""
        return (*self.few(value.rows, 1), 0)[0]

    def plus(self, x: _Value, y: _Value) -> _Value:
        if not (x.rows or y.rows):
            return _Value(x.scale + y.scale)
        if _Value(0.0) in (x, y):
            return x if x.rows else y
        x, y = (x, y) if (len(x.rows), x.scale != 1) > (len(y.rows), y.scale != 1) else (y, x)
        return _Value(1.0, (self._step(TIMES, *self.few(x.rows, 3), scale=x.scale, summand=self.row(y)),))

    def applied(self, op: int, a: _Value, b: _Value, c: _Value) -> _Value:
        if op == TIMES:
            return _product(a, b, c)
        if op == DIVIDE and b.scale and math.isfinite(scale := a.scale / b.scale):
            return _Value(scale, (self._step(DIVIDE, self.bare(a), self.bare(b)),) if b.rows else a.rows)
        if op == POWER and not b.rows and b.scale < 0:
            return self.applied(DIVIDE, _Value(1.0), self.applied(POWER, a, _Value(-b.scale), c), c)
        if op == POWER and b == _Value(0.5):
            return _Value(1.0, (self._step(ROOT, self.row(a)),))
        if op == POWER and not b.rows and b.scale.is_integer() and 0 < b.scale <= HIGHEST_POWER:
            return _Value(1.0, self._power(self.row(a), int(b.scale)))
        return _Value(1.0, (self._step(op, *(self.row(x) if x != _Value(1.0) else 0 for x in (a, b, c))),))

    def _power(self, base: int, exponent: int) -> tuple[int, ...]:
        if exponent <= 3:
            return (base,) * exponent
        return self.few(self._power(base, exponent // 2), 1) * 2 + (base,) * (exponent % 2)


def _product(*values: _Value) -> _Value:
    scale, rows = values[0]
    for value in values[1:]:
        scale, rows = scale * value.scale, rows + value.rows
    return _Value(scale, rows)


def code_of(channels: Channels, schedule: Schedule, program: Program, state: int) -> Code:
    writer, found = _Writer(state), []
    constants, strengths = writer.by_cell(schedule.constants), writer.by_cell(schedule.bound)
    for k, (first, last, result) in enumerate(channels.law.tolist()):
        terms = [_term(writer, channels, term) for term in range(channels.term_start[k], channels.term_start[k + 1])]
        value, strength = terms[0], strengths[k]
        if len(terms) > 1:
            total = functools.reduce(writer.plus, terms)
            value = writer.applied(GATE, total, total, _Value(1.0))
        if result:
            law = _product(_law(writer, program, constants, range(first, last), state, result), strength)
            gate = _product(value, strength) if strength.scale else strength
            rows: tuple[int, ...] = writer.bare(law), writer.bare(gate) if gate.scale else writer.row(gate)
            found.append((True, k, rows, law.scale))
        else:
            value = _product(value, strength)
            found.append((False, k, (*writer.few(value.rows, 2), 0, 0)[:2], value.scale))
    found.sort()
    return Code(
        len(writer.steps),
        np.array(writer.steps, dtype=np.int64).reshape(-1, 6) * [1, *[LANES] * 5],
        np.array(writer.scales, dtype=float),
        len(found),
        sum(not is_law for is_law, *_ in found),
        np.array([rows for _, _, rows, _ in found], dtype=np.int64).reshape(-1, 2) * LANES,
        np.array([strength for *_, strength in found], dtype=float),
        np.array([k for _, k, *_ in found], dtype=np.int64),
        np.array(writer.start),
        len(writer.renewed),
        np.array(list(writer.renewed), dtype=np.int64) * LANES,
        np.ascontiguousarray(np.array(list(writer.renewed.values())).reshape(-1, len(schedule.start)).T),
    )


def _term(writer: _Writer, channels: Channels, term: int) -> _Value:
    """Its weight times its falling factorials."""
    span = slice(channels.reactant_start[term], channels.reactant_start[term + 1])
    pairs = zip(channels.reactant[span].tolist(), channels.taken[span].tolist(), strict=True)
    factors = (writer.plus(_Value(1.0, (1 + i,)), _Value(-n)) for i, n in pairs)
    return _product(_Value(float(channels.weight[term])), *factors)


def _law(writer: _Writer, program: Program, constants: list[_Value], terms: range, state: int, result: int) -> _Value:
    """What these terms of the program leave at the position `result`."""
    values = {0: _Value(1.0), 1 + state: _Value(0.0)} | {i: _Value(1.0, (i,)) for i in range(1, 1 + state)}
    for j in terms:
        position, args = int(program.row[j]), (values[x] for x in program.factors[:, j].tolist())
        scale = _product(constants[program.rate[j]], _Value(float(program.multiplier[j])))
        value = _product(scale, writer.applied(int(program.op[j]), *args))
        values[position] = writer.plus(value, values[position]) if position in values else value
    return values[result]
