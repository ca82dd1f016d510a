"""The rates of a stage as they change with time, in a form that compiled code can follow."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..formulas.expression import TIME, Expr, Values, evaluate_all
from ..moments.operations import TIMES
from ..moments.tape import WIDTH, Rates, Recorder, Tape, tape_kernels
from ..moments.terms import Block, Terms
from ..network.timing.timeline import Segment


@dataclass(frozen=True, eq=False)
class Curve:
    """A parameter that follows a rate rule: its place among the values, and a Chebyshev series for each piece."""

    place: int
    knots: np.ndarray
    series: np.ndarray

    def __call__(self, time: float) -> float:
        k = int(np.clip(self.knots.searchsorted(time, "right") - 1, 0, len(self.series) - 1))
        share = (time - self.knots[k]) / (self.knots[k + 1] - self.knots[k])
        return float(np.polynomial.chebyshev.chebval(2 * share - 1, self.series[k]))


@dataclass(frozen=True, eq=False)
class StageRates:
    """One vector of `values` holds the rates, then the time, and then whatever lies between the two.

    The `tape` renews those that change. It reads both its factors and its own rates from that vector.
    """

    values: np.ndarray
    changing: np.ndarray  # for each rate
    tape: Tape | None = None
    curves: tuple[Curve, ...] = ()
    last: float = np.inf  # the time at which they are held, since the next switch is not theirs

    def __len__(self) -> int:
        return len(self.changing)

    def __call__(self, time: float) -> np.ndarray:
        if self.tape is None:
            return self.values
        values = self.values.copy()
        values[len(self)] = time = min(time, self.last)
        for curve in self.curves:
            values[curve.place] = curve(time)
        tape_kernels().run(*self.tape.arrays, values, values)
        return values[: len(self)]


def rates_of(segment: Segment, formulas: Sequence[Expr], derived: Tape | None) -> StageRates:
    """The values of the formulas within a segment, followed by those of a tape that works further rates out."""
    given, varies = _sums(tuple(formulas))(segment.held), np.zeros(len(formulas), dtype=bool)
    if segment.changing_rates:
        varies[:] = [not formula.symbols.isdisjoint(segment.changing_rates) for formula in formulas]
    held = np.concatenate([given, derived.run(given, given[:0])]) if derived else given
    changing = np.append(varies, np.full(derived.end, varies[derived.terms.rate].any())) if derived else varies
    if not varies.any():
        return StageRates(held, changing)
    moving = np.flatnonzero(varies)
    law = _law_of_time(tuple(formulas[k] for k in moving.tolist()), segment.rules, segment.moving)
    size, end = len(held), len(held) + law.tape.end - 1
    place = np.append(0, np.arange(size, end))
    blocks = [
        _moved(law.tape.terms, place, end + np.arange(len(law.constants))),
        (moving, 0, 1.0, [place[law.results]]),
    ]
    ops = [law.tape.op, np.full(len(moving), TIMES)]
    if derived and changing[-1]:
        blocks.append(_moved(derived.terms, np.arange(len(given), size), np.arange(len(given))))
        ops.append(derived.op)
    values = np.concatenate([held, np.zeros(end - size), evaluate_all(law.constants, segment.held)])
    knots, pieces = segment.trajectory.pieces if segment.trajectory else (np.empty(0), np.empty((0, 0, 0)))
    curves = tuple(Curve(size + 1 + k, knots, pieces[k]) for k in range(len(pieces)))
    return StageRates(values, changing, _in_order(blocks, ops, len(values)), curves, segment.last)


class Sums:
    """Formulas that are quick to work out again, since most are weighted sums of the same few rate constants."""

    def __init__(self, formulas: Sequence[Expr]) -> None:
        self._parts: dict[Expr, int] = {}
        firsts, weights, places = [], list[float](), []
        for formula in formulas:
            firsts.append(len(weights))
            for term in formula.args if formula.op == "plus" else (formula,):
                is_scaled = term.op == "times" and len(term.args) == 2 and term.args[0].op == "number"
                weights.append(term.args[0].value if is_scaled else 1.0)
                places.append(self._parts.setdefault(term.args[1] if is_scaled else term, len(self._parts)))
        self._firsts, self._weights, self._places = np.array(firsts), np.array(weights), np.array(places)

    def __call__(self, values: Values, sets: int | None = None) -> np.ndarray:
        """With several `sets` of values, each symbol is a number or an array, and each set gets a row."""
        found = evaluate_all(self._parts, values)
        parts = np.array(found, dtype=float) if sets is None else np.empty((sets, len(found)))
        for k, part in enumerate(found if sets else ()):
            parts[:, k] = part
        with np.errstate(all="ignore"):
            return np.add.reduceat(self._weights * parts.take(self._places, axis=-1), self._firsts, axis=-1)


_sums = functools.lru_cache(maxsize=16)(Sums)  # each new set of values asks for the same


def weighed(courses: Sequence[StageRates], weights: np.ndarray) -> StageRates:
    """The first course's rates, and then for each further row of weights their sum over the courses' differences."""
    changing = np.any([course.changing for course in courses], axis=0)
    held = weighed_rows(weights, np.array([course.values[: len(course)] for course in courses]))
    if not changing.any():
        return StageRates(held, np.tile(changing, len(weights)))
    size, moving = len(changing), np.flatnonzero(changing)
    starts = len(held) + 1 + np.cumsum([0, *(len(course.values) for course in courses)])
    blocks, ops, curves = list[Block](), [], []
    for course, start in zip(courses, starts, strict=False):
        if course.tape:
            place = start + np.arange(len(course.values))
            place[size] = len(held)  # all read the one time
            blocks.append(_moved(course.tape.terms, place, place))
            ops.append(course.tape.op)
            curves += [replace(curve, place=start + curve.place) for curve in course.curves]
    # Each gap is taken first, and weighed after, or the rounding of a large weight times a rate would swamp it.
    own, gaps = starts[0] + moving, starts[-1] + np.arange((len(courses) - 1) * len(moving)).reshape(-1, len(moving))
    pairs = np.stack(np.broadcast_arrays(starts[1:-1, None] + moving, own), axis=-1)
    row, column = np.nonzero(weights[1:, 1:])
    sums: list[Block] = [
        (moving, 0, 1.0, [own]),
        (gaps[..., None], 0, np.array([1.0, -1.0]), [pairs]),
        (size * (1 + row) + moving[:, None], 0, weights[1 + row, 1 + column], [gaps[column].T]),
    ]
    values = np.concatenate([held, [0.0], *(course.values for course in courses), np.zeros(gaps.size)])
    tape = _in_order([*blocks, *sums], [*ops, np.full(len(Terms.of(sums)), TIMES)], len(values))
    return StageRates(values, np.tile(changing, len(weights)), tape, tuple(curves), min(c.last for c in courses))


def weighed_rows(weights: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The first row, and then its derivatives. What does not change has none, even if it is infinite."""
    with np.errstate(invalid="ignore"):
        found = weights @ np.where(rows == rows[0], 0.0, rows - rows[0])
    found[0] = rows[0]
    return found.ravel()


@dataclass(frozen=True, eq=False)
class _LawOfTime:
    """A tape whose variables are the time and the parameters with rate rules."""

    recorder: Recorder
    results: np.ndarray

    @cached_property
    def tape(self) -> Tape:
        return self.recorder.tape

    @property
    def constants(self) -> list[Expr]:
        return self.recorder.rates.formulas


@functools.lru_cache(maxsize=64)  # each segment of a timeline asks for the same, and so does each step of a fit
def _law_of_time(
    formulas: tuple[Expr, ...], rules: tuple[tuple[str, Expr], ...], moving: tuple[str, ...]
) -> _LawOfTime:
    recorder, needed = Recorder(1 + len(moving), Rates()), {name for formula in formulas for name in formula.symbols}
    for name, rule in reversed(rules):
        needed |= rule.symbols if name in needed else set()
    positions = {name: np.array(1 + k) for k, name in enumerate((TIME.name, *moving))}
    for name, rule in rules:
        if name in needed and not rule.symbols.isdisjoint(positions):
            positions[name] = recorder.formula(rule, positions)
    return _LawOfTime(recorder, np.array([recorder.formula(formula, positions) for formula in formulas]))


def _moved(terms: Terms, place: np.ndarray, rates: np.ndarray) -> Block:
    return place[terms.row], rates[terms.rate], terms.multiplier, list(place[terms.factors])


def _in_order(blocks: list[Block], ops: list[np.ndarray], end: int) -> Tape:
    """A tape that keeps the order of its blocks, whatever their rows."""
    return Tape(Terms.of(blocks, WIDTH), np.concatenate(ops).astype(np.uint8), end, end)
