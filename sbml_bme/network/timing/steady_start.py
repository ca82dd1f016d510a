"""Cells that have settled, under other values, before the experiment starts at time 0."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...formulas.expression import ONE, TIME, define, evaluate, number, symbol
from ...runtime.errors import listed
from ..bare_network import BareNetwork
from ..laws.readings import Bare
from ..parameters import Parameter, by_dependence, overridden


def with_steady_start(model: Bare, values: Mapping[str, float]) -> Bare:
    """Each earlier value of `k` becomes a parameter `k_before`, so that it can be changed and fitted."""
    overridden(model.parameters, model.interpretation.aliases, values)  # refuses what cannot be set
    ours = {name for formula in (model.steady_start or {}).values() for name in formula.symbols}
    ours -= model.ancestors([*model.rate_constants, *model.species])
    parameters, earlier = {name: p for name, p in model.parameters.items() if name not in ours}, {}
    for name, value in values.items():
        id = re.sub(r"\W+", "_", name).strip("_") + "_before"
        while id in parameters:
            id += "_"
        target, factor = model.interpretation.aliases.get(name, (name, ONE))
        parameters[id], earlier[target] = Parameter(number(float(value))), symbol(id) * factor
    return replace(model, parameters=parameters).with_start(steady=earlier)


def values_before(model: BareNetwork) -> dict[str, Any]:
    """The value of every symbol while the cells settle."""
    given = {name: evaluate(formula, model.values) for name, formula in (model.steady_start or {}).items()}
    return define(((name, f) for name, f in model.definitions.items() if name not in given), {TIME.name: 0.0, **given})


def before(model: Bare) -> Bare:
    """The network whose steady state is the start."""
    earlier = model.steady_start or {}
    parameters = {name: replace(p, value=earlier.get(name, p.value), rate=None) for name, p in model.parameters.items()}
    return replace(
        model,
        parameters=by_dependence(parameters),
        events=(),
        start=replace(model.start, steady=None),
        interpretation=replace(model.interpretation, rate_laws=()),
        is_timeless=True,
    )


def flaws(model: BareNetwork) -> list[str]:
    changed = model.descendants(model.steady_start or ())
    if counts := [name for name in model.species if name in changed]:
        return [
            f"A steady start cannot change the initial amount of {listed(counts)}. Start it at the amount that the "
            "cells settle with, and add the rest by an event at time 0."
        ]
    held = [name for name, p in model.parameters.items() if name in changed and not p.is_rule]
    if own := [name for name in held if name in model.drawn or name in model.count_events.latent]:
        return [
            f"{listed(own)} differs from cell to cell, so a steady start cannot change it. Multiply it in the rate "
            "law by a further parameter, and change that."
        ]
    timed = [e.id for e in model.count_events.events if any(TIME.name in f.symbols for f in e.formulas)]
    if timed:
        return [f"Event {listed(timed)} depends on counts and on time, which a steady start cannot follow. Remove it."]
    return []
