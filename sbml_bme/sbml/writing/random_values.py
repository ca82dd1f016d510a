"""Yields and draws as formulas of the `distrib` package."""

import math

from ...formulas.expression import ONE, ZERO, Expr, add, apply, number
from ...network.randomness.draws import SCIPY_NAMES, Draw
from ...network.randomness.yields import Yield
from ...runtime.errors import ModelError
from .markup import DRAWN


def _drawn(kind: str, *args: Expr) -> Expr:
    return Expr(DRAWN + kind, args)


def binomial_formula(trials: Expr, share: Expr) -> Expr:
    return _drawn("binomial", trials, share)


def yield_formula(random: Yield) -> Expr:
    first, last = random.args[0], random.args[-1]
    if random.kind == "geometric":
        return Expr("floor", (_drawn("exponential", apply("ln", ONE / first + 1)),))
    if random.kind == "negative_binomial":
        return _drawn("poisson", _drawn("gamma", last, first / last))
    if random.kind != "table":
        return _drawn(random.kind, *random.args)
    # Each test is a draw of its own, and so takes its share of the chance that is left.
    pieces, chances = [], (*random.args, ZERO)[: max(len(random.args), 2)]
    for k, size in enumerate(random.sizes[: len(chances) - 1]):
        share = chances[k] / (add(chances[k:]) + 1e-300)
        pieces += [number(size), Expr("lt", (_drawn("uniform", ZERO, ONE), share))]
    return Expr("piecewise", (*pieces, number(random.sizes[-1])))


def draw_formula(draw: Draw) -> Expr:
    kind = next((kind for kind, name in SCIPY_NAMES.items() if name == draw.name), None)
    if kind is None or draw.law.kwds or len(draw.law.args) != draw.law.dist.numargs:
        raise ModelError(
            f"SBML's distrib package cannot state the distribution '{draw.name}' in this form. Export the moment "
            "equations, or use one of its own, with positional parameters, such as a lognormal or a gamma."
        )
    standard = {
        "normal": (0, 1),
        "laplace": (0, 1),
        "uniform": (0, 1),
        "exponential": (1,),
        "rayleigh": (1,),
        "gamma": (1,),
    }
    *shapes, low, high = draw.formulas or map(number, (*draw.law.args, draw.low, draw.high))
    limits = () if (low, high) == (number(-math.inf), number(math.inf)) else (low, high)
    return _drawn(kind, *shapes, *map(number, standard.get(kind, ())), *limits)
