"""An equation as `slope * x + rest = 0`, for one of its symbols x."""

from .expression import ONE, ZERO, Expr, add, apply, multiply


def linear_form(expr: Expr, name: str) -> tuple[Expr, Expr] | None:
    """The slope and the rest of `expr = 0`, once the symbol is cleared from denominators. None if it has none."""
    return _linear(_fraction(expr, name)[0], name)


def negated(expr: Expr) -> Expr:
    """Minus a formula, summand by summand, with the gains first."""
    if expr.op != "plus":
        return -expr
    return add(sorted(map(negated, expr.args), key=lambda part: str(part).startswith("-")))


def _fraction(expr: Expr, name: str) -> tuple[Expr, Expr]:
    """A numerator, and a denominator that is 1 unless the symbol divides."""
    if name not in expr.symbols or expr.op not in ("plus", "times", "divide"):
        return expr, ONE
    tops, bottoms = zip(*(_fraction(arg, name) for arg in expr.args), strict=True)
    if expr.op == "times":
        return multiply(tops), multiply(bottoms)
    if expr.op == "divide":
        top = tops[0] * bottoms[1]
        return (top, bottoms[0] * tops[1]) if name in tops[1].symbols else (top / tops[1], bottoms[0])
    distinct = dict.fromkeys(bottoms)
    widened = (multiply([top, *(x for x in distinct if x != own)]) for top, own in zip(tops, bottoms, strict=True))
    return add(widened), multiply(distinct)


def _linear(expr: Expr, name: str) -> tuple[Expr, Expr] | None:
    if name not in expr.symbols:
        return ZERO, expr
    if expr.op == "symbol":
        return ONE, ZERO
    holders = [k for k, arg in enumerate(expr.args) if name in arg.symbols]
    if expr.op == "plus":
        holders = list(range(len(expr.args)))
    elif expr.op == "piecewise" and not any(k % 2 for k in holders):
        holders = list(range(0, len(expr.args), 2))
    elif not ((expr.op == "times" and len(holders) == 1) or (expr.op == "divide" and holders == [0])):
        return None
    forms = {k: form for k in holders if (form := _linear(expr.args[k], name))}
    if len(forms) < len(holders):
        return None

    def part(side: int) -> Expr:
        if all(form[side] == ZERO for form in forms.values()):
            return ZERO
        return apply(expr.op, *(forms[k][side] if k in forms else arg for k, arg in enumerate(expr.args)))

    return part(0), part(1)
