"""The draws of the `distrib` package: as yields in a stoichiometry, and as variation in an initial assignment."""

import math
from collections.abc import Mapping, Sequence

from ...formulas.expression import ONE, ZERO, Expr, Values, apply, evaluate_all, maximum, multiply, number
from ...network.randomness.draws import SCIPY_NAMES, Draw
from ...network.randomness.yields import Yield
from ...runtime.errors import ModelError

Draws = Mapping[str, tuple[str, list[Expr]]]  # the distribution and the arguments of each symbol that is drawn

_ARGUMENTS = {"exponential": 1, "poisson": 1, "bernoulli": 1, "chisquare": 1, "rayleigh": 1}  # the others have 2
_WHOLE = ("poisson", "binomial", "bernoulli")
_YIELDS = (
    "Write poisson(b), binomial(n, q), bernoulli(q), floor(exponential(ln(1 + 1/b))) for a geometric yield, or "
    "poisson(gamma(r, b/r)) for a negative binomial one."
)


def yield_of(formula: Expr, draws: Draws) -> tuple[int, Yield]:
    """A stoichiometry as a fixed number of molecules, and a random one."""
    fixed = 0.0
    if formula.op == "plus" and len(formula.args) == 2 and formula.args[1].op == "number":
        formula, fixed = formula.args[0], formula.args[1].value
    # A ceiling is read as -floor(-x). It is one more than the floor, unless the draw is a whole number already.
    if formula.op == "times" and formula.args[0] == -ONE and formula.args[1].op == "floor" and len(formula.args) == 2:
        inner = -formula.args[1].args[0]
        formula, fixed = apply("floor", inner), fixed + (draws.get(inner.name, ("",))[0] not in _WHOLE)
    random = _table(formula, draws) if formula.op == "piecewise" else _named(formula, draws)
    if random is None or fixed < 0 or not fixed.is_integer() or any(arg.symbols & draws.keys() for arg in random.args):
        raise ModelError(f"its stoichiometry is a draw that is not known as a yield. {_YIELDS}")
    return int(fixed), random


def _named(formula: Expr, draws: Draws) -> Yield | None:
    is_floor = formula.op == "floor"
    kind, args = draws.get((formula.args[0] if is_floor else formula).name, ("", []))
    if len(args) != _ARGUMENTS.get(kind, 2):
        return None
    if is_floor and kind == "exponential":
        (rate,) = args
        inner = rate.args[0].args if rate.op == "ln" and rate.args[0].op == "plus" else ()
        is_plain = len(inner) == 2 and inner[1] == ONE and inner[0].op == "divide" and inner[0].args[0] == ONE
        return Yield("geometric", (inner[0].args[1] if is_plain else ONE / (apply("exp", rate) - 1),))
    if is_floor and kind == "uniform" and all(x.op == "number" and x.value in range(10_000) for x in args):
        sizes = tuple(range(*(int(x.value) for x in args)))
        return Yield("table", (number(1 / len(sizes)),) * len(sizes), sizes) if sizes else None
    if kind == "poisson" and (mixing := draws.get(args[0].name)) and mixing[0] == "gamma" and len(mixing[1]) == 2:
        return Yield("negative_binomial", (multiply(mixing[1]), mixing[1][0]))
    if kind == "bernoulli":
        return Yield("binomial", (ONE, *args))
    return Yield(kind, tuple(args)) if kind in ("poisson", "binomial") else None


def _table(formula: Expr, draws: Draws) -> Yield | None:
    """piecewise(1, uniform(0, 1) < p, 2, uniform(0, 1) < q, 3), in which each test is a draw of its own."""
    sizes, tests = formula.args[::2], formula.args[1::2]
    are_tests = all(t.op in ("lt", "leq") and draws.get(t.args[0].name) == ("uniform", [ZERO, ONE]) for t in tests)
    if not are_tests or len({test.args[0] for test in tests}) < len(tests):
        return None
    if not all(size.op == "number" and size.value in range(100_000) for size in sizes):
        return None
    chances, left = [], ONE
    for test in tests:
        chances.append(left * test.args[1])
        left = left * (ONE - test.args[1])
    return Yield("table", (*chances, left), tuple(int(size.value) for size in sizes))


def in_standard_form(draw: Expr, kind: str, args: Sequence[Expr]) -> Expr:
    """A drawn value as a formula of a draw whose own parameters are fixed, so that its place and spread stay live."""
    count = _ARGUMENTS.get(kind, 2)
    if kind == "cauchy" or len(args) not in ((count,) if kind in ("uniform", "bernoulli") else (count, count + 2)):
        raise ModelError(
            f"{kind}() has no finite variance, or the wrong number of arguments. Use another distribution."
        )
    first, second = args[0], args[count - 1]
    forms = {
        "normal": first + second * draw,
        "laplace": first + second * draw,
        "lognormal": apply("exp", first + second * draw),
        "uniform": first + (second - first) * draw,
        "exponential": draw / first,
        "rayleigh": first * draw,
        "gamma": second * draw,
    }
    return forms.get(kind, draw)


def standard_draw(kind: str, args: Sequence[Expr], values: Values) -> Draw:
    """The draw of `in_standard_form`, with the formulas of its shapes and limits."""
    from scipy import stats

    count = _ARGUMENTS.get(kind, 2)
    shapes = args[: {"gamma": 1, "chisquare": 1, "poisson": 1, "bernoulli": 1, "binomial": 2}.get(kind, 0)]
    limits = [number(-math.inf), number(math.inf)]
    if args[count:]:  # from those of the drawn value to those of the standard draw
        first, second = args[0], args[count - 1]
        given = [apply("ln", maximum(x, ZERO)) if kind == "lognormal" else x for x in args[count:]]
        offset = first if kind in ("normal", "lognormal", "laplace") else ZERO
        scale = ONE / first if kind == "exponential" else ONE if len(shapes) == count else second
        limits = [(limit - offset) / scale for limit in given]
    *numbers, low, high = map(float, evaluate_all([*shapes, *limits], values))
    draw = Draw(getattr(stats, SCIPY_NAMES.get(kind, "norm"))(*numbers), low, high, (*shapes, *limits))
    if not math.isfinite(draw.median):
        raise ModelError(f"the parameters of its {kind}() make no distribution. Mend them.")
    return draw
