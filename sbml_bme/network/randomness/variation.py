"""Make values of a network differ from cell to cell."""

import itertools
import math
import numbers
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ...formulas.expression import ONE, ZERO, Expr, apply, number, symbol
from ...runtime.errors import ModelError, listed
from ..bare_network import BareNetwork
from ..parameters import Parameter, by_dependence, overridden
from ..parts import Reported
from ..validity import with_values
from .draws import Draw, draw_id

Bare = TypeVar("Bare", bound=BareNetwork)
Spread = Any  # a frozen SciPy distribution, or a mean and a coefficient of variation


def with_variation(model: Bare, spreads: Mapping[str, Spread]) -> Bare:
    """The network with these parameters or initial amounts drawn. What describes each draw becomes a parameter."""
    parameters, variation = dict(model.parameters), dict(model.variation)
    overridden(parameters, model.interpretation.aliases, dict.fromkeys(spreads, 1.0))  # refuses what cannot be set

    def added(wanted: str, value: float) -> Expr:
        name = re.sub(r"\W+", "_", wanted).strip("_")
        while name in parameters and name in model.ancestors([*model.rate_constants, *model.species]) - ours:
            name += "_"
        parameters[name] = Parameter(number(value))
        return symbol(name)

    for name, spread in spreads.items():
        target, factor = model.interpretation.aliases.get(name, (name, ONE))
        ours = model.ancestors([target]) - {target} if target in model.drawn else set()
        id = next(draw_id(k) for k in itertools.count(1) if draw_id(k) not in parameters)
        variation[id], formula = _drawn(name, spread, symbol(id), added)
        parameters[id] = Parameter(number(variation[id].median))
        parameters[target] = replace(parameters[target], value=formula * factor, is_rule=False)
    varied = replace(model, parameters=by_dependence(parameters), variation=variation)
    return with_values(without_drawn_outputs(varied), {})


def without_drawn_outputs(model: Bare) -> Bare:
    """Only counts are followed from cell to cell, so a fixed species or a total that a draw enters is not reported."""
    drawn = model.drawn - {*model.species}
    totals = {name: [total.offset, *total.weights.values()] for name, total in model.observables.items()}
    formulas = totals | {name: [formula] for name, formula in model.formula_outputs.items()}
    lost = [name for name, parts in formulas.items() if any(part.symbols & drawn for part in parts)]
    if not lost:
        return model
    return replace(
        model,
        reported=Reported(
            {name: total for name, total in model.observables.items() if name not in lost},
            {name: formula for name, formula in model.formula_outputs.items() if name not in lost},
        ),
        notes=(*model.notes, f"{listed(lost)} differs from cell to cell by a draw, and is not reported."),
    )


def _drawn(name: str, spread: Spread, draw: Expr, added: Callable[[str, float], Expr]) -> tuple[Draw, Expr]:
    from scipy import stats

    if isinstance(spread, tuple | list) and len(spread) == 2 and all(isinstance(x, numbers.Real) for x in spread):
        if not all(0 <= x < math.inf for x in spread):
            raise ModelError(f"The mean and the coefficient of variation of '{name}' must be 0 or more, not {spread}.")
        mean, variance = added(f"{name}_mean", spread[0]), apply("ln", added(f"{name}_cv", spread[1]) ** 2 + 1)
        return Draw(stats.norm()), mean * apply("exp", variance**0.5 * draw - variance / 2)
    is_family = getattr(spread, "numargs", False) or getattr(stats, str(getattr(spread, "name", "")), None) is spread
    if is_family or not all(hasattr(spread, method) for method in ("ppf", "isf", "cdf")):
        raise ModelError(
            f"The variation of '{name}' must be a SciPy distribution with its parameters, such as "
            "scipy.stats.gamma(9, scale=0.1), or a mean and a coefficient of variation, such as (1.0, 0.3)."
        )
    if not np.isfinite(spread.var()):
        raise ModelError(f"The distribution of '{name}' has no finite variance. Use one with lighter tails.")
    family = getattr(spread, "dist", None)
    if family is None:
        return Draw(spread), draw
    keys = [*(family.shapes.replace(",", " ").split() if family.shapes else ()), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0} | dict(zip(keys, spread.args, strict=False)) | spread.kwds
    shapes = [given[key] for key in keys[:-2]]
    scale = ONE if hasattr(spread, "pmf") else added(f"{name}_scale", given["scale"])
    shift = added(f"{name}_loc", given["loc"]) if given["loc"] else ZERO
    if family.name == "lognorm":
        return Draw(stats.norm()), shift + scale * apply("exp", added(f"{name}_sigma", shapes[0]) * draw)
    return Draw(stats.norm(), *shapes) if family.name == "truncnorm" else Draw(family(*shapes)), shift + scale * draw
