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
from .terms import Block, Terms, shape_of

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
        terms = Terms.of(blocks, WIDTH)
        sizes = [math.prod(shape_of(block)) for block in blocks]
        op = np.concatenate([np.full(size, x, dtype=np.uint8) for x, size in zip(ops, sizes, strict=True)])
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
        terms = replace(self.terms, row=positions[self.terms.row], factors=positions[self.terms.factors])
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
        if formula not in self._numbers:
            self._numbers[formula] = len(self.formulas)
            self.formulas.append(formula)
        return self._numbers[formula]

    def resolved(self, terms: Terms) -> Terms:
        """The terms with their derived rates numbered after the formulas."""
        terms.rate[terms.rate >= DERIVED] += len(self.formulas) - DERIVED
        return terms


class Recorder:
    """Writes a tape. Each method takes and gives arrays of positions in z, which broadcast."""

    def __init__(self, variables: int, rates: Rates) -> None:
        self.rates, self.zero, self.end = rates, 1 + variables, 2 + variables
        self._blocks: list[Block] = []
        self._ops: list[int] = []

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
        rows = self.new(*np.broadcast(*(part for summand in summands for part in summand)).shape)
        for summand in summands:
            self.add(rows, *summand)
        return rows

    def apply(self, op: str, *args: ArrayLike, rate: int = 0) -> np.ndarray:
        rows = self.new(*np.broadcast(*args).shape)
        self.add(rows, 1.0, *args, rate=rate, op=OPS.index(op))
        return rows

    def formula(self, expr: Expr, variables: Mapping[str, ArrayLike]) -> np.ndarray:
        """The value of a formula, given the positions of its variables. What holds none of them becomes a rate."""
        known: dict[Expr, Any] = {symbol(name): positions for name, positions in variables.items()}

        def is_fixed(part: Expr) -> bool:
            return part.symbols.isdisjoint(variables)

        def term(part: Expr) -> tuple[int, list[Any]]:
            args = part.args if part.op == "times" and not is_fixed(part) else (part,)
            factors = [value(arg) for arg in args if not is_fixed(arg)]
            while len(factors) > WIDTH:
                factors = [self.apply("times", *factors[:WIDTH]), *factors[WIDTH:]]
            return self.rates(multiply(filter(is_fixed, args))), factors

        def worked_out(part: Expr) -> Any:
            op, args = part.op, part.args
            if op in ("plus", "times") or is_fixed(part):
                terms = [term(arg) for arg in (args if op == "plus" and not is_fixed(part) else (part,))]
                rows = self.new(*np.broadcast_shapes(*{np.shape(x) for _, factors in terms for x in factors}))
                for rate, factors in terms:
                    self.add(rows, 1.0, *factors, rate=rate)
                return rows
            if op in _REWRITTEN:
                return value(_REWRITTEN[op](*args))
            if op != "piecewise":
                return self.apply(op, *map(value, args))
            if extreme(part) == "max" and args[2] == ZERO:  # simulators stop at every piecewise, but not at abs
                return self.sum((0.5, value(args[0])), (0.5, self.apply("abs", value(args[0]))))
            rest = args[2] if len(args) == 3 else Expr(op, args[2:])
            return self.apply("mix", value(args[1]), value(args[0]), value(rest))

        def value(part: Expr) -> Any:
            if part not in known:
                known[part] = 0 if part == ONE else self.zero if part == ZERO else worked_out(part)
            return known[part]

        return np.broadcast_to(value(expr), np.broadcast_shapes(*{*map(np.shape, variables.values())}))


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
