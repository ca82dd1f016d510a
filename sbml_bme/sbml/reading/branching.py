"""A fractional stoichiometry as a choice between the two nearest whole numbers, made anew at each firing."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

from .units import is_fraction

Side = Mapping[int, float]

ROUNDING = 1e-9  # fractions, and sums of them, that differ by less are the same


@dataclass(frozen=True)
class Branch:
    ratio: float
    reactants: dict[int, int]
    products: dict[int, int]


def fraction(count: float) -> float:
    return count - math.floor(count) if is_fraction(count) else 0.0


def branches(reactants: Side, products: Side) -> list[Branch]:
    """Whole reactions that take and make these numbers on average.

    A firing picks a point between 0 and 1, and a species has one more molecule if the point is in its stretch. The
    stretches of a side lie end to end, so its total varies least: `0.3 A + 0.7 B` is A or B. If the whole reaction has
    one fraction, as `0.5 A + 0.5 B -> 0.5 C` has, they lie on top of each other, and it just fires less often.
    """
    # What is on both sides is a catalyst, and must not flicker.
    shared = {i: fraction(min(reactants[i], products[i])) for i in reactants.keys() & products.keys()}
    sides = [{i: n - shared.get(i, 0) for i, n in side.items() if n != shared.get(i)} for side in (reactants, products)]
    fractions = [fraction(n) for side in sides for n in side.values()]
    is_scaled = all(sides) and max(fractions) - min(fractions) <= ROUNDING
    starts = [
        dict(zip(side, itertools.accumulate((0 if is_scaled else fraction(n) for n in side.values()), initial=0.0)))  # noqa: B905
        for side in sides
    ]
    ends = [(start[i] + fraction(n)) % 1 for side, start in zip(sides, starts, strict=True) for i, n in side.items()]
    smallest = min(filter(None, fractions), default=1)
    found = []
    for low, high in itertools.pairwise(sorted({0.0, 1.0, *ends})):
        if high - low > ROUNDING * smallest:
            whole = (_at((low + high) / 2, side, start) for side, start in zip(sides, starts, strict=True))
            found.append(Branch(high - low, *whole))
    return found


def _at(point: float, side: Side, starts: Side) -> dict[int, int]:
    counts = {i: round(n - fraction(n)) + ((point - starts[i]) % 1 < fraction(n)) for i, n in side.items()}
    return {i: n for i, n in counts.items() if n}


def is_a_guess(reactants: Side, products: Side) -> bool:
    """Whether several fractions could go together in other ways. Shares that add up to one molecule are plain."""
    taken, made = ([x for n in side.values() if (x := fraction(n))] for side in (reactants, products))
    return len(taken) + len(made) > 1 and (bool(taken) or sum(made) > 1 + ROUNDING)
