"""The draws of the `distrib` package: as yields in a stoichiometry, and as variation in an initial assignment."""

import math
from collections.abc import Callable, Mapping, Sequence

from ...formulas.expression import ONE, ZERO, Expr, apply, evaluate, multiply, number, symbol
from ...network.draws import SCIPY_NAMES, Draw
from ...network.yields import Yield
from ...runtime.errors import ModelError

Draws = Mapping[str, tuple[str, list[Expr]]]  # the distribution and the arguments of each symbol that is drawn
Fixed = Callable[[Expr], float]  # the value of a formula, which has to stay as it is

_ARGUMENTS = {"exponential": 1, "poisson": 1, "bernoulli": 1, "chisquare": 1, "rayleigh": 1}  # the others have 2
_YIELDS = (
    "Write poisson(b), binomial(n, q), bernoulli(q), floor(exponential(ln(1 + 1/b))) for a geometric yield, or "
    "poisson(gamma(r, b/r)) for a negative binomial one."
)


def yield_of(formula: Expr, draws: Draws) -> tuple[int, Yield]:
    """A stoichiometry as a fixed number of molecules, and a random one."""
    fixed = 0.0
    if formula.op == "plus" and len(formula.args) == 2 and formula.args[1].op == "number":
        formula, fixed = formula.args[0], formula.args[1].value
    # A ceiling is read as -floor(-x), and is one more than the floor.
    if formula.op == "times" and formula.args[0] == -ONE and formula.args[1].op == "floor" and len(formula.args) == 2:
        formula, fixed = apply("floor", -formula.args[1].args[0]), fixed + 1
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


def standard_draw(kind: str, args: Sequence[Expr], fixed: Fixed) -> Draw:
    from scipy import stats

    count = _ARGUMENTS.get(kind, 2)
    shapes = {"gamma": 1, "chisquare": 1, "poisson": 1, "bernoulli": 1, "binomial": 2}.get(kind, 0)
    law = getattr(stats, SCIPY_NAMES.get(kind, "norm"))(*map(fixed, args[:shapes]))
    limits = [fixed(limit) for limit in args[count:]]
    if limits:  # from those of the drawn value to those of the standard draw
        values = [number(fixed(arg)) for arg in args[:count]]
        form = in_standard_form(symbol("x"), "normal" if kind == "lognormal" else kind, values)
        offset, one = (float(evaluate(form, {"x": x})) for x in (0.0, 1.0))
        limits = [math.log(x) if x > 0 else -math.inf for x in limits] if kind == "lognormal" else limits
        limits = [(limit - offset) / ((one - offset) or math.nan) for limit in limits]
    if not math.isfinite((draw := Draw(law, *limits)).median) or draw.low > draw.high:
        raise ModelError(f"the parameters of its {kind}() make no distribution. Mend them.")
    return draw
