"""Up to which counts single precision gives every propensity to five digits or more. It is twice as fast as double.

That takes formulas in which nothing cancels, and in which no number can leave the range of single precision.
"""

import math

import numpy as np

from ...runtime.vectors import LANES
from .code import DIVIDE, GATE, POWER, ROOT, TIMES, Code

RANGE = 120  # powers of 2 either way; single precision has 126, which leaves room for sums
COUNTS = (24, 16, 12)  # powers of 2 that are tried; single precision holds whole numbers up to the first

Span = tuple[float, float, bool]  # the powers of 2 between which a row's size is, if not 0, and if it can be negative


def most_in_single(code: Code, species: int, lengths: np.ndarray) -> float:
    """0 if it will not do at all."""
    fitting = (2.0**size for size in COUNTS if _fits(_hull(lengths)) and _is_safe(code, species, size))
    return next(fitting, 0.0)


def _span(value: float) -> Span:
    size = math.log2(abs(value) or 1) if value == value else math.inf
    return size, size, value < 0


def _hull(values: np.ndarray) -> Span:
    lows, highs, signs = zip(*map(_span, set(values[values != 0].tolist()) or {0.0}), strict=True)
    return min(lows), max(highs), any(signs)


def _fits(span: Span) -> bool:
    return span[0] > -RANGE and span[1] < RANGE


def _is_safe(code: Code, species: int, size: int) -> bool:
    start = code.start.tolist()
    spans = [_span(value) for value in start]
    spans[1 : 1 + species] = [(0.0, size, False)] * species
    for row, values in zip(code.renewed.tolist(), code.by_cell.T, strict=True):
        spans[row // LANES] = _hull(values)

    def times(x: Span, y: Span) -> Span:
        spans.append((x[0] + y[0], x[1] + y[1], x[2] or y[2]))
        return spans[-1]

    for (op, *places), scale in zip(code.steps.tolist(), code.scales.tolist(), strict=True):
        out, a, b, c, summand = (place // LANES for place in places)
        x, y, added = spans[a], spans[b], spans[summand]
        if op == TIMES:
            value = times(times(x, y), spans[c])
        elif op == DIVIDE:
            value = times(x, (-y[1], -y[0], y[2]))
        elif op == GATE:
            value = x
        elif (op == ROOT or (op == POWER and b and start[b] > 0)) and not x[2]:
            exponent = start[b] if op == POWER else 0.5
            value = times((x[0] * exponent, x[1] * exponent, False), spans[0])
        else:
            return False
        spans.append(_span(scale))
        spans[out] = value = times(value, spans[-1])
        is_whole = 0 < a <= species and not b and abs(scale) == 1 and start[summand].is_integer() and start[summand]
        if op == TIMES and is_whole and added[1] < COUNTS[-1]:
            spans[out] = 0.0, size + 1, value[2] or added[2]
        elif summand and (value[2] or added[2]):
            return False
        elif summand:
            # Beside a constant, the sum is never less than that.
            low = added[0] if start[summand] else min(value[0], added[0])
            spans[out] = low, max(value[1], added[1]) + 1, False
    for (a, b), strength in zip(code.factors.tolist(), code.strengths.tolist(), strict=True):
        spans.append(own := _span(strength))
        times(times(spans[a // LANES], spans[b // LANES]), own)
    return all(map(_fits, spans))
