"""Refuse a variable that its own equation takes below zero, as that of a voltage does."""

import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ....formulas.expression import TIME, Expr, define, evaluate_all
from ....network.laws.probes import Probes
from ....runtime.errors import ModelError
from ..symbols import Symbols
from .variables import NoCountError

WORK = 1e6  # elements of formulas that are evaluated, about a second; more would follow a slow drift for longer
HORIZON = 1e9
CLEARLY = 1e-3  # of a variable's peak so far; less may be the integration's error


def refuse_negative(slopes: Mapping[str, Expr], ruled: Collection[str], symbols: Symbols, probes: Probes) -> None:
    """`slopes` are those of all amounts, and `ruled` are the species that had rate rules."""
    values = symbols.values
    if reasons := {name: f"it starts at {values[name]:g}" for name in ruled if values[name] < 0}:
        raise NoCountError(reasons)
    suspects = [name for name in ruled if np.any(probes.of(slopes[name], {symbols.numbers[name]: 0}) < 0)]
    if suspects and (found := _first_negative(slopes, suspects, symbols)):
        raise NoCountError({found[0]: f"the equations make it negative by time {found[1]:.3g}"})


def _first_negative(slopes: Mapping[str, Expr], suspects: list[str], symbols: Symbols) -> tuple[str, float] | None:
    """Follow the file's own equations, up to the first event that sets something."""
    from scipy.integrate import LSODA

    slopes = {**slopes, **{name: p.rate for name, p in symbols.parameters.items() if p.rate is not None}}
    rules = [(name, p.value) for name, p in symbols.parameters.items() if p.is_rule and name in symbols.varying]
    triggers, names = _triggers(symbols), list(slopes)
    size = sum(formula.size for formula in (*slopes.values(), *dict(rules).values()))
    start, watched = np.array([symbols.values[name] for name in names]), [names.index(name) for name in suspects]
    if not np.isfinite(start).all():
        return None

    def at(time: float, amounts: np.ndarray) -> dict[str, Any]:
        return define(rules, {**symbols.values, **dict(zip(names, amounts, strict=True)), TIME.name: time})

    def slope(time: float, amounts: np.ndarray) -> np.ndarray:
        return np.array(evaluate_all(slopes.values(), at(time, amounts)), dtype=float)

    small = 1e-9 * np.abs(start[start != 0]).min(initial=1)
    solver, peaks = LSODA(slope, 0, start, HORIZON, rtol=1e-6, atol=small), start[watched]
    before = evaluate_all(triggers, at(0, start))
    with warnings.catch_warnings(action="ignore"):
        while solver.status == "running" and solver.nfev * size < WORK and not solver.step():
            if evaluate_all(triggers, at(solver.t, solver.y)) != before or not np.isfinite(solver.y).all():
                break
            peaks = np.maximum(peaks, solver.y[watched])
            for k in np.flatnonzero(solver.y[watched] < -CLEARLY * peaks - 100 * small):
                return suspects[k], solver.t
    return None


def _triggers(symbols: Symbols) -> list[Expr]:
    found = []
    for event in symbols.model.getListOfEvents():
        if event.isSetTrigger() and event.getTrigger().isSetMath():
            with suppress(ModelError):  # the event's own reading reports it
                found.append(symbols.formula(event.getTrigger().getMath()))
    return found
