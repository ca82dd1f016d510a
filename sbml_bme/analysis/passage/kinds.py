"""Cells that differ, by the master equation for ever more kinds of cell."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ...master.solution import LEVELS
from ...network.randomness.population import cells, values_at_scores
from ...network.validity import with_values
from ...runtime.errors import BudgetError, ModelError, listed
from .findings import Cohort, Curve, Fate, Number
from .question import Question

AIM = 1e-4  # the change at which no more kinds are needed, as a share of each number; the last level is far closer
EXTREME, TAIL = 5.0, 3e-7  # a normal score at which each draw is also tried, and the share of the cells beyond it
_REMEDY = "Use method='ssa' (--method ssa)."

Found = TypeVar("Found")


def curve_over_kinds(question: Question, solve: Callable[[Question], Curve], rtol: float) -> Curve:
    curves, change = list[Curve](), math.inf
    for parts in _levels(question, solve):
        probability = np.clip(sum(weight * part.probability for weight, part in parts), 0, 1)
        error, method = sum(abs(weight) * part.error for weight, part in parts), _method(parts)
        curves.append(Curve(parts[0][1].times, np.maximum.accumulate(probability), error, method))
        change = _change([curve.probability for curve in curves])
        if change <= min(AIM, rtol) * probability[-1]:
            break
    report = f"More kinds of cell last moved the probability by {change:.1g}."
    curve = replace(curves[-1], error=curves[-1].error + change, report=report)
    # The kinds lie within a few SDs, so they miss what only the rarest cells do.
    rare = max(abs(float(solve(one).probability[-1] - curve.probability[-1])) for one in _extremes(question))
    curve = replace(curve, error=curve.error + TAIL * rare)
    problem = f"The probability still changes as more kinds of cell are taken, by {curve.error:.2g}. {_REMEDY}"
    return curve if curve.is_within(rtol) else replace(curve, problems=(problem,))


def fate_over_kinds(question: Question, solve: Callable[[Question], Fate], rtol: float) -> Fate:
    history, changes = list[np.ndarray](), np.full(3, math.inf)
    for parts in _levels(question, solve):
        values, errors, reason = _pooled(parts)
        history.append(values)
        changes = np.array([_change(own) for own in np.transpose(history)])
        if not (changes > min(AIM, rtol) * values).any():
            break
    rare = [(TAIL, solve(one)) for one in _extremes(question)]
    with_rare, _, rare_reason = _pooled([*parts, *rare])
    errors = errors + changes + np.abs(with_rare - values)
    reason = reason or rare_reason or f"It still changes as more kinds of cell are taken, or rarer ones. {_REMEDY}"
    ever, mean, sd = (
        Number(float(value), float(error)) if error <= rtol * value else Number(reason=reason)
        for value, error in zip(values, errors, strict=True)
    )
    seen = Cohort.pooled(replace(part.seen, chance=abs(weight) * part.seen.chance) for weight, part in parts)
    span = mean.value + 4 * sd.value if not sd.reason else float(np.median([part.span for _, part in parts]))
    report = f"Cells whose values are rarer than 1 in {1 / TAIL:.0e} were not followed."
    is_cut_short = all(part.known == 3 or part.is_cut_short for _, part in (*parts, *rare))
    is_cut_short &= not (np.abs(with_rare - values) > rtol * values).any()
    return Fate(replace(ever, value=min(ever.value, 1.0)), mean, sd, _method(parts), report, seen, span, is_cut_short)


def _pooled(parts: Sequence[tuple[float, Fate]]) -> tuple[np.ndarray, np.ndarray, str]:
    """The chance, the mean and the SD, their errors, and why any is NaN."""
    parts = [(weight, part) for weight, part in parts if part.ever.value != 0]
    if not parts:
        return np.array([0.0, math.nan, math.nan]), np.zeros(3), "No kind of cell gets there."
    whole = Cohort.pooled(replace(part.seen, chance=weight * part.seen.chance) for weight, part in parts)
    values = np.array([sum(weight * part.ever.value for weight, part in parts), whole.mean, whole.sd])
    shares = [[number.error / (number.value or 1) for number in part.numbers.values()] for _, part in parts]
    errors = np.max(shares, axis=0) * values
    reasons = [f"In some kinds of cell: {x.reason}" for _, part in parts for x in part.numbers.values() if x.reason]
    return np.where(np.isnan(errors), math.nan, values), errors, "".join(reasons[:1])


def _levels(question: Question, solve: Callable[[Question], Found]) -> Iterator[list[tuple[float, Found]]]:
    """The weight and the answer of each kind, for as many levels as the budget allows."""
    if drawn := question.drawn_in_condition:
        raise ModelError(
            f"The master equation cannot follow a threshold that differs between cells: {listed(drawn)}. {_REMEDY}"
        )
    for level in LEVELS:
        try:
            kinds = cells(question.model, level, whole=True)
            yield [(weight, solve(Question(cell, question.condition))) for weight, cell in kinds]
        except BudgetError:
            if level == LEVELS[0]:
                raise
            return


def _extremes(question: Question) -> Iterator[Question]:
    model = question.model
    plain, size = replace(model, variation={}), len(model.draws)
    values = values_at_scores(model, EXTREME * np.hstack([np.eye(size), -np.eye(size)]))
    for k in range(2 * size):
        yield Question(with_values(plain, {name: values[name][k] for name in model.draws}), question.condition)


def _change(answers: Sequence[np.ndarray] | np.ndarray) -> float:
    """Two levels can agree by chance, so a part of the change before counts too."""
    if len(answers) < 3:
        return math.inf
    earlier, last = (float(np.max(np.abs(answers[k] - answers[k - 1]))) for k in (-2, -1))
    return max(last, earlier / 10)


def _method(parts: Sequence[object]) -> str:
    return f"master equation, {len(parts):,} kinds of cell"
