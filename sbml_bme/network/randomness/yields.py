"""Products whose number is drawn anew at each firing, as in a burst."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...formulas.expression import ONE, ZERO, Expr, Values, add, apply, binomial, evaluate_all, maximum, multiply

YIELDS = ("geometric", "poisson", "binomial", "negative_binomial", "table")


@dataclass(frozen=True)
class Yield:
    """The arguments are, by kind: a mean; a mean; trials and their chance; a mean and a shape; each size's chance."""

    kind: str
    args: tuple[Expr, ...]
    sizes: tuple[int, ...] = ()  # of a table

    def __str__(self) -> str:
        rows = (f"{size}: {chance}" for size, chance in zip(self.sizes, self.args, strict=False))
        return f"{self.kind}({', '.join(rows if self.sizes else map(str, self.args))})"

    def moment(self, u: int) -> Expr:
        """E[C(size, u)], which is all that the moment equations need of a yield."""
        first, last = self.args[0], self.args[-1]
        if self.kind == "table":
            return add(chance * math.comb(size, u) for size, chance in zip(self.sizes, self.args, strict=True))
        if self.kind == "binomial":
            return binomial(first, u) * last**u
        if self.kind == "negative_binomial":
            return binomial(last + (u - 1), u) * (first / last) ** u
        return first**u / (math.factorial(u) if self.kind == "poisson" else 1)

    def probability(self, size: int) -> Expr:
        first, last = self.args[0], self.args[-1]
        if self.kind == "table":
            return add(chance for listed, chance in zip(self.sizes, self.args, strict=True) if listed == size)
        if self.kind == "binomial":
            return binomial(first, size) * last**size * (ONE - last) ** maximum(first - size, ZERO)
        if self.kind == "negative_binomial":
            return (
                binomial(last + (size - 1), size) * (last / (last + first)) ** last * (first / (last + first)) ** size
            )
        return (
            poisson_probability(first, size) if self.kind == "poisson" else (first / (first + 1)) ** size / (first + 1)
        )

    def cumulative(self, values: Values, most: int) -> np.ndarray | None:
        """The chance of each size or less, until what is left is rounding. None if there are over `most` sizes."""
        from scipy import special

        args, sizes = evaluate_all(self.args, values), np.arange(64)
        if self.kind == "table":
            return np.cumsum(np.bincount(self.sizes, args)) if max(self.sizes) <= most else None
        first, last = args[0], 1.0 if self.kind == "geometric" else args[-1]
        while len(sizes) <= most:
            if self.kind == "binomial":
                beyond = special.bdtrc(np.minimum(sizes, round(first)), round(first), last)
            elif self.kind == "poisson":
                beyond = special.pdtrc(sizes, first)
            else:
                beyond = special.betainc(sizes + 1, last, first / (first + last))
            if beyond[-1] < 1e-16:
                return 1 - beyond[: np.argmax(beyond < 1e-16) + 1]
            sizes = np.arange(4 * len(sizes))
        return None

    def flaw(self, values: Values) -> str | None:
        """Why these values, which may be arrays over time, make it no distribution."""
        args = [np.asarray(arg) for arg in evaluate_all(self.args, values)]
        if not all(np.all((arg >= 0) & (arg < math.inf)) for arg in args):
            return "Keep its parameters finite, and at 0 or more."
        if self.kind == "table" and np.any(np.abs(sum(args) - 1) > 1e-9):
            return "Make its chances add up to 1."
        if self.kind == "binomial" and np.any((np.abs(args[0] - np.round(args[0])) > 1e-9) | (args[1] > 1)):
            return "Give it a whole number of trials, and a chance of at most 1."
        return "Give it a shape above 0." if self.kind == "negative_binomial" and np.any(args[1] == 0) else None


def poisson_probability(mean: Expr, count: int) -> Expr:
    return apply("exp", apply("ln", mean + 1e-300) * count - mean - math.lgamma(count + 1))


def outcomes(yields: Mapping[int, Yield], most: Mapping[int, int]) -> list[tuple[dict[int, int], Expr]]:
    """Each combination of sizes with its probability. One more than the `most` of a species stands for all larger."""
    each = []
    for species, random in yields.items():
        chances = {size: random.probability(size) for size in range(most[species] + 1)}
        beyond = [p for size, p in zip(random.sizes, random.args, strict=False) if size > most[species]]
        chances[most[species] + 1] = add(beyond) if random.sizes else maximum(ONE - add(chances.values()), ZERO)
        each.append([(species, size, chance) for size, chance in chances.items() if chance != ZERO])
    return [
        ({i: size for i, size, _ in row}, multiply(chance for *_, chance in row)) for row in itertools.product(*each)
    ]
