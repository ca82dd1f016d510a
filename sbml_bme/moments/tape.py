"""Working values: terms that are worked out one after another, and may apply any function to their factors."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..formulas.expression import ONE, ZERO, Expr, apply, extreme, multiply, symbol
from .operations import OPS, TIMES
from .terms import Block, Terms, common_shape

WIDTH = 3
DERIVED = 2**30  # marks the number of a derived rate until the formulas before it have been counted


@functools.cache
def tape_kernels() -> Any:
    """The compiled loops, loaded when first needed."""
    from . import tape_kernels as module

    return module


@dataclass(frozen=True, eq=False)
class Tape:
    """Term k applies `OPS[op[k]]` in place of the product. Rows rise, and use only the positions before them.

    The first working value, at `start`, has no terms: it is the constant 0.
    """

    terms: Terms
    op: np.ndarray
    start: int
    end: int

    @staticmethod
    def empty(start: int) -> Tape:
        return Tape(Terms.of([], WIDTH), np.empty(0, dtype=np.uint8), start, start)

    @staticmethod
    def of(blocks: Sequence[Block], ops: Sequence[ArrayLike], start: int, end: int) -> Tape:
        # The operations ride along as one more factor.
        padded = [(*b[:3], [*b[3], *[0] * (WIDTH - len(b[3])), op]) for b, op in zip(blocks, ops, strict=True)]
        terms = Terms.of(padded, WIDTH + 1)
        terms, op = replace(terms, factors=terms.factors[:WIDTH]), terms.factors[WIDTH].astype(np.uint8)
        kept = np.flatnonzero((op != TIMES) | (terms.factors != start).all(axis=0))
        kept = kept[np.argsort(terms.row[kept], kind="stable")]
        return Tape(terms[kept], op[kept], start, end)

    def __len__(self) -> int:
        return len(self.terms)

    @cached_property
    def arrays(self) -> tuple[np.ndarray, ...]:
        terms = self.terms
        return tuple(map(np.ascontiguousarray, (terms.row, self.op, terms.rate, terms.multiplier, terms.factors)))

    def run(self, rates: np.ndarray, variables: np.ndarray) -> np.ndarray:
        """All of z."""
        z = np.zeros(self.end)
        z[0], z[1 : self.start] = 1.0, variables
        if len(self.op):
            tape_kernels().run(*self.arrays, np.ascontiguousarray(rates), z)
        return z

    def restricted(self, keep: np.ndarray) -> Tape:
        """The tape on the marked positions, with all others taken as zero."""
        positions, start = positions_of(keep), int(keep[: self.start].sum())
        terms = replace(self.terms, row=positions.take(self.terms.row), factors=positions.take(self.terms.factors))
        kept = (terms.row >= 0) & ((self.op != TIMES) | (terms.factors >= 0).all(axis=0))
        terms = terms[kept]
        terms.factors[terms.factors < 0] = start
        return Tape(terms, self.op[kept], start, int(keep.sum()))


def positions_of(keep: np.ndarray) -> np.ndarray:
    """Where each marked position goes when the others are removed; -1 for those."""
    return np.where(keep, np.cumsum(keep) - 1, -1).astype(np.int32)


class Rates:
    """Numbers the formulas that terms use as rates. Rate 0 is the number 1."""

    def __init__(self, formulas: Iterable[Expr] = ()) -> None:
        self.formulas = [ONE, *formulas]
        self._numbers = {ONE: 0}

    def __call__(self, formula: Expr) -> int:
        number = self._numbers.setdefault(formula, len(self.formulas))
        if number == len(self.formulas):
            self.formulas.append(formula)
        return number

    def resolved(self, terms: Terms) -> Terms:
        """The terms with their derived rates numbered after the formulas."""
        terms.rate[terms.rate >= DERIVED] += len(self.formulas) - DERIVED
        return terms


class Recorder:
    """Writes a tape. Each method takes and gives arrays of positions in z, which broadcast."""

    def __init__(self, variables: int, rates: Rates) -> None:
        self.rates, self.zero, self.end = rates, 1 + variables, 2 + variables
        self._blocks: list[Block] = []
        self._ops: list[ArrayLike] = []

    @property
    def tape(self) -> Tape:
        return Tape.of(self._blocks, self._ops, self.zero, self.end) if self._blocks else Tape.empty(self.zero)

    def new(self, *shape: int) -> np.ndarray:
        """Values that are 0 until terms are added to them."""
        first, self.end = self.end, self.end + math.prod(shape)
        return np.arange(first, self.end, dtype=np.int32).reshape(shape)

    def add(self, rows: ArrayLike, multiplier: ArrayLike, *factors: ArrayLike, rate: int = 0, op: int = TIMES) -> None:
        self._blocks.append((rows, rate, multiplier, factors))
        self._ops.append(op)

    def sum(self, *summands: tuple[Any, ...]) -> np.ndarray:
        """A sum of products, each given as a multiplier and up to three factors."""
        rows = self.new(*common_shape([part for summand in summands for part in summand]))
        for summand in summands:
            self.add(rows, *summand)
        return rows

    def apply(self, op: str, *args: ArrayLike, rate: int = 0) -> np.ndarray:
        rows = self.new(*np.broadcast(*args).shape)
        self.add(rows, 1.0, *args, rate=rate, op=OPS.index(op))
        return rows

    def inlined(self, template: Template, inputs: Sequence[ArrayLike]) -> np.ndarray:
        """Copy a template for each set of inputs. Gives where each of its positions (first axis) has gone."""
        shape, terms, zero = common_shape([0, *inputs]), template.terms, 1 + len(inputs)
        place = np.empty((template.end, *shape), dtype=np.int32)
        for k, positions in enumerate((0, *inputs, self.zero)):
            place[k] = positions
        if template.end > zero + 1:
            place[zero + 1 :] = self.new(template.end - zero - 1, *shape)
            flat, rates = place.reshape(template.end, -1), np.array([*map(self.rates, template.rates)])
            factors = list(flat[terms.factors])
            self._blocks.append((flat[terms.row], rates[terms.rate, None], terms.multiplier[:, None], factors))
            self._ops.append(template.op[:, None])
        return place

    def formula(self, expr: Expr, variables: Mapping[str, ArrayLike]) -> np.ndarray:
        """The value of a formula, given the positions of its variables. What holds none of them becomes a rate."""
        names = tuple(name for name in variables if name in expr.symbols)
        template, result = _template_of(expr, names)
        found = np.asarray(self.inlined(template, [variables[name] for name in names])[result])
        if len(names) == len(variables):
            return found
        return np.broadcast_to(found, np.broadcast_shapes(*{*map(np.shape, variables.values())}))


@dataclass(frozen=True, eq=False)
class Template:
    """A piece of tape that is written once and copied often. Its inputs are its variables."""

    terms: Terms
    op: np.ndarray
    end: int
    rates: Sequence[Expr]


@functools.lru_cache(maxsize=512)  # each order asks for the same laws
def _template_of(expr: Expr, variables: tuple[str, ...]) -> tuple[Template, int]:
    """That of a formula, and the position of its value."""
    zero, rates, lines = 1 + len(variables), Rates(), list[tuple[int, ...]]()
    known, end = {ONE: 0, ZERO: zero} | {symbol(name): k for k, name in enumerate(variables, 1)}, zero + 1

    def written(op: str, *terms: tuple[int, list[int]], halves: int = 2) -> int:
        nonlocal end
        lines.extend((end, OPS.index(op), rate, halves, *(*factors, 0, 0, 0)[:WIDTH]) for rate, factors in terms)
        end += 1
        return end - 1

    def is_fixed(part: Expr) -> bool:
        return part.symbols.isdisjoint(variables)

    def term(part: Expr) -> tuple[int, list[int]]:
        args = part.args if part.op == "times" and not is_fixed(part) else (part,)
        factors, fixed = [value(arg) for arg in args if not is_fixed(arg)], [*filter(is_fixed, args)]
        while len(factors) > WIDTH:
            factors = [written("times", (0, factors[:WIDTH])), *factors[WIDTH:]]
        return rates(multiply(fixed)) if fixed else 0, factors

    def worked_out(part: Expr) -> int:
        op, args = part.op, part.args
        if op in ("plus", "times") or is_fixed(part):
            return written("times", *map(term, args if op == "plus" and not is_fixed(part) else (part,)))
        if op in _REWRITTEN:
            return value(_REWRITTEN[op](*args))
        if op != "piecewise":
            return written(op, (0, [*map(value, args)]))
        if extreme(part) == "max" and args[2] == ZERO:  # simulators stop at every piecewise, but not at abs
            inner = [value(args[0])]
            return written("times", (0, inner), (0, [written("abs", (0, inner))]), halves=1)
        rest = args[2] if len(args) == 3 else Expr(op, args[2:])
        return written("mix", (0, [value(args[1]), value(args[0]), value(rest)]))

    def value(part: Expr) -> int:
        if (position := known.get(part)) is None:
            position = known[part] = worked_out(part)
        return position

    result = value(expr)
    columns = np.array(lines, dtype=np.intp).reshape(-1, 4 + WIDTH).T
    return Template(Terms(columns[0], columns[2], columns[3] / 2, columns[4:]), columns[1], end, rates.formulas), result


# Conditions are numbers from 0 to 1, so that they can also hold in part.
_REWRITTEN: dict[str, Callable[..., Expr]] = {
    "gt": lambda x, y: apply("lt", y, x),
    "geq": lambda x, y: apply("leq", y, x),
    "neq": lambda x, y: ONE - apply("eq", x, y),
    "log": lambda base, x: apply("ln", x) / apply("ln", base),
    "not": lambda x: ONE - x,
    "and": lambda x, y: x * y,
    "or": lambda x, y: x + y - x * y,
}


def derived_rates(recorder: Recorder, values: np.ndarray, rate: int) -> np.ndarray:
    """The numbers of rates that are these values of a tape without variables, times a rate."""
    distinct, which = np.unique(values, return_inverse=True)
    return DERIVED + recorder.apply("times", distinct, rate=rate)[which]
