"""Read any formula of the species as propensities."""

from collections.abc import Set

from ...formulas.expression import ONE, ZERO, Expr, apply, multiply, nodes, number, substitute, symbol
from ...formulas.factors import factors, order_of_zero, product
from ...formulas.polynomial import combination
from ...runtime.errors import listed
from ..reactions import Reaction
from .mass_action import power_note
from .probes import Probes
from .scope import Scope, Step


def summands(law: Expr, state: Set[str], probes: Probes) -> tuple[list[Expr], list[Expr]] | None:
    """A law as forward minus backward parts that are never negative, if it is written so."""
    if sign := probes.sign(law):
        return ([law], []) if sign > 0 else ([], [-law])
    scale, above, below = factors(law, state)
    unsure = [part for part in above if not probes.sign(part)]
    if len(unsure) != 1 or not all(map(probes.sign, [scale, *below])):
        return None
    above.remove(difference := unsure[0])
    if difference.op == "plus":
        pieces = list(difference.args)
    elif difference.op == "piecewise" and all(state.isdisjoint(test.symbols) for test in difference.args[1::2]):
        pieces = [_switch(difference, k) * value for k, value in enumerate(difference.args[::2]) if value.symbols]
        pieces += [_switch(difference, k, value) for k, value in enumerate(difference.args[::2]) if not value.symbols]
    else:
        return None
    # Multiplying out cancels the A in kf*A*(1 - B/(A*K)).
    parts = [summands(product(*factors(product(scale, [*above, p], below), state)), state, probes) for p in pieces]
    if not all(parts):
        return None
    return [x for part in parts if part for x in part[0]], [x for part in parts if part for x in part[1]]


def _switch(piecewise: Expr, k: int, value: Expr = ONE) -> Expr:
    """A value while the k-th piece applies, and otherwise 0."""
    args = [arg if j % 2 else value if j == 2 * k else ZERO for j, arg in enumerate(piecewise.args)]
    return apply("piecewise", *args)


def direction(law: Expr, step: Step, scope: Scope, probes: Probes) -> tuple[Reaction, list[str]]:
    """One direction of a law, which is never negative, and notes on it."""
    names, notes = scope.species, []
    orders = {scope.numbers[x]: order_of_zero(law, x, scope.values) for x in sorted(law.symbols & scope.numbers.keys())}
    needs = {i: 1 for i, order in orders.items() if order > 0} | {i: -k for i, k in step.change.items() if k < 0}
    powers = [i for i, n in step.reactants.items() if 1 < n <= orders.get(i, 0) and probes.fires(law, i, n)]
    powers = [] if step.is_propensity else powers
    lacking = [i for i, k in step.change.items() if k < 0 and i not in powers and probes.fires(law, i, -k)]
    (firings,) = step.firings_per_extent.coefficients().values()
    state = {*(names[i] for i in orders), *scope.latent}
    unscaled = factors(law, state)[0]
    law = firings * substitute(law, {names[i]: symbol(names[i]) / step.molecules_per_unit[i] for i in orders})
    for i in powers:
        law *= multiply((symbol(names[i]) - j) / symbol(names[i]) for j in range(1, step.reactants[i]))
        notes.append(power_note(step.id, [names[i]]))
    scale, above, below = factors(law, state)
    step.check_factors(_numbers(scale) - _numbers(unscaled))
    law = product(ONE, above, below)
    if probes.sign(scale) < 0:
        scale, law = -scale, -law
    elif not probes.sign(scale):
        scale, law = ONE, scale * law
    for i in lacking:
        law = apply("piecewise", law, apply("geq", symbol(names[i]), number(needs[i])), ZERO)
    if lacking:
        notes.append(
            f"Warning: The rate of reaction '{step.id}' is not zero when there is too little "
            f"{listed(names[i] for i in lacking)} to react, so the file's own equations could go negative. Here it "
            "fires only when its reactants are there."
        )
    return Reaction(step.id, step.change, {combination(needs): scale}, law), notes


def _numbers(expr: Expr) -> set[float]:
    return {part.value for part in nodes(expr) if part.op == "number"}
