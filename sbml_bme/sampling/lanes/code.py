"""A network's propensities as instructions on rows of lanes. Row 0 holds 1, and the next rows a cell's state."""

from dataclasses import dataclass

import numpy as np

from ...cell.program import Program
from ...moments.operations import OPS
from ...runtime.vectors import ROW
from ..channels import Channels, Schedule

TIMES, DIVIDE, POWER, MIX, LN, EXP = (OPS.index(name) for name in ("times", "divide", "power", "mix", "ln", "exp"))
ROOT, GATE, LAW = range(len(OPS), len(OPS) + 3)  # the last two give a where b is above 0; a law must not be negative
HIGHEST_POWER = 16  # that is worked out by multiplying
# The time that each takes, in multiplications. All others go lane by lane.
COSTS, OTHER_COST = {TIMES: 1, DIVIDE: 2, POWER: 14, MIX: 1.5, LN: 7, EXP: 6, ROOT: 3, GATE: 1, LAW: 1.2}, 12


@dataclass(frozen=True)
class Code:
    """Rows are given as offsets in bytes."""

    steps: np.ndarray  # (op, row, a, b, c, summand): row = scale * op(a, b, c) + summand
    scales: np.ndarray
    factors: np.ndarray  # for each channel, two rows; its propensity is their product times its strength
    strengths: np.ndarray
    start: np.ndarray  # of every row; the constants stay
    renewed: np.ndarray  # the rows whose constants differ from one cell of the schedule to the next
    by_cell: np.ndarray  # and their values

    @property
    def cost(self) -> float:
        return sum(COSTS.get(op, OTHER_COST) for op in self.steps[:, 0].tolist())


class _Writer:
    def __init__(self, state: int) -> None:
        self.start: list[float] = [1.0, *[0.0] * state]
        self.constants, self.renewed = {0: 1.0}, dict[int, np.ndarray]()
        self.steps: list[tuple[int, ...]] = []
        self.scales: list[float] = []
        self._known: dict[object, int] = {}
        self.zero = self.constant(0.0)

    def _new(self, value: float = 0.0) -> int:
        self.start.append(value)
        return len(self.start) - 1

    def constant(self, value: float) -> int:
        if value not in self._known:
            self._known[value] = self._new(value)
            self.constants[self._known[value]] = value
        return self._known[value]

    def scaled(self, by_cell: np.ndarray, op: int, *args: int, summand: int | None = None) -> int:
        """The same as `step`, with a scale for each cell."""
        if np.all(by_cell == by_cell[0]) or np.isnan(by_cell).all():
            return self.step(op, *args, scale=float(by_cell[0]), summand=summand)
        self.renewed[row := self._new()] = by_cell
        return self.step(TIMES, self.step(op, *args), row, summand=summand)

    def step(self, op: int, *args: int, scale: float = 1.0, summand: int | None = None) -> int:
        """The row of `scale * op(args) + summand`. What is constant, or has been worked out, takes no instruction."""
        summand = self.zero if summand is None else summand
        if (
            op == POWER
            and (exponent := self.constants.get(args[1])) is not None
            and (row := self._power(args[0], exponent))
        ):
            op, args = TIMES, (row,)
        if op == TIMES:
            scale *= float(np.prod([self.constants.get(arg, 1.0) for arg in args]))
            args = tuple(sorted(arg for arg in args if arg not in self.constants))
            if not args and summand in self.constants:
                return self.constant(scale + self.constants[summand])
            if len(args) == 1 and scale == 1 and summand == self.zero:
                return args[0]
        key = op, *(*args, 0, 0, 0)[:3], summand
        if (key, scale) not in self._known:
            self._known[key, scale] = self._new()
            self.steps.append((op, self._known[key, scale], *key[1:]))
            self.scales.append(scale)
        return self._known[key, scale]

    def _power(self, base: int, exponent: float) -> int | None:
        if exponent == 0.5:
            return self.step(ROOT, base)
        if not (exponent.is_integer() and 0 < abs(exponent) <= HIGHEST_POWER) or base in self.constants:
            return None
        if exponent < 0:
            return self.step(DIVIDE, 0, self._power(base, -exponent) or 0)
        half = self._power(base, exponent // 2) or 0
        return self.step(TIMES, half, half, base if exponent % 2 else 0)

    def product(self, rows: list[int], most: int) -> list[int]:
        """At most so many rows with the same product."""
        while len(rows) > most:
            rows = [self.step(TIMES, *rows[:3]), *rows[3:]]
        return rows


def code_of(channels: Channels, schedule: Schedule, program: Program, state: int) -> Code:
    writer, factors, strengths = _Writer(state), [], []
    for k, (first, last, result) in enumerate(channels.law.tolist()):
        terms = [_factors(writer, channels, term) for term in range(channels.term_start[k], channels.term_start[k + 1])]
        (weight, rows), strength = terms[0], schedule.bound[:, k]
        if len(terms) > 1:
            total = writer.zero
            for weight, rows in terms:
                total = writer.step(TIMES, *writer.product(rows, 3), scale=weight, summand=total)
            weight, rows = 1.0, [writer.step(GATE, total, total)]
        if result:
            is_on = [] if strength.all() else [writer.scaled(strength, TIMES)]
            law = _law(writer, program, schedule.constants, range(first, last), state).get(result, result)
            weight, rows = 1.0, [writer.step(LAW, law, *writer.product(rows + is_on, 1))]
        if np.any(strength != strength[0]):
            rows, strength = [*rows, writer.scaled(strength, TIMES)], np.ones(1)
        factors.append([*writer.product(rows, 2), 0, 0][:2])
        strengths.append(weight * strength[0])
    return Code(
        np.array(writer.steps, dtype=np.int64).reshape(-1, 6) * [1, *[ROW] * 5],
        np.array(writer.scales, dtype=float),
        np.array(factors, dtype=np.int64).reshape(-1, 2) * ROW,
        np.array(strengths, dtype=float),
        np.array(writer.start),
        np.array(list(writer.renewed), dtype=np.int64) * ROW,
        np.ascontiguousarray(np.array(list(writer.renewed.values())).reshape(-1, len(schedule.start)).T),
    )


def _factors(writer: _Writer, channels: Channels, term: int) -> tuple[float, list[int]]:
    """A term's weight, and the rows of its falling factorials."""
    span = slice(channels.reactant_start[term], channels.reactant_start[term + 1])
    pairs = zip(channels.reactant[span].tolist(), channels.taken[span].tolist(), strict=True)
    return float(channels.weight[term]), [writer.step(TIMES, 1 + i, summand=writer.constant(0.0 - n)) for i, n in pairs]


def _law(writer: _Writer, program: Program, constants: np.ndarray, terms: range, state: int) -> dict[int, int]:
    """The row of each position of the program that these terms work out."""
    rows = {1 + state: writer.zero}
    for j in terms:
        position, args = int(program.row[j]), (rows.get(x, x) for x in program.factors[:, j].tolist())
        scale = constants[:, program.rate[j]] * program.multiplier[j]
        rows[position] = writer.scaled(scale, int(program.op[j]), *args, summand=rows.get(position))
    return rows
