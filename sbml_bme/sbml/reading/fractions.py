"""Whether an event can give a species a fraction of a molecule, which is then rounded."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ...formulas.expression import TIME, Expr, define, evaluate
from ...runtime.errors import ModelError
from .symbols import Symbols

NOTICEABLE = 0.01  # of a count; a smaller rounding is not warned of
COUNTS, TIMES = np.arange(1.0, 12), np.geomspace(0.37, 41, 11)  # that are tried


def warn_of_fractions(event: str, species: str, count: Expr, symbols: Symbols) -> None:
    """In the formula of the `count`, a species' id stands for its count."""
    found = (evaluate(count, values | dict.fromkeys(symbols.species, COUNTS)) for values in _later_values(symbols))
    wanted = (np.nan_to_num(x, posinf=0, neginf=0) for x in found)
    if any(np.any(np.abs(np.round(x) - x) > NOTICEABLE * np.abs(x)) for x in wanted):
        symbols.notes.append(
            f"Warning: Event '{event}' can give '{species}' a fraction of a molecule. That is rounded to the nearest "
            "count, halves upward. Write floor() to round down, or keep a time or other real number in a parameter."
        )


def _later_values(symbols: Symbols) -> Iterator[dict[str, Any]]:
    """The parameters as time may move them, and then after each assignment of an event."""
    rules = [(name, p.value) for name, p in symbols.parameters.items() if p.is_rule]
    moved = {name: symbols.values[name] + TIMES for name, p in symbols.parameters.items() if p.rate is not None}
    values = define(rules, {**symbols.values, **moved, TIME.name: TIMES})
    yield values
    for event in symbols.model.getListOfEvents():
        for assignment in event.getListOfEventAssignments():
            if assignment.isSetMath() and assignment.getVariable() not in symbols.numbers:
                with suppress(ModelError):  # the event's own reading reports it
                    value = evaluate(symbols.formula(assignment.getMath()), values)
                    yield define(rules, values | {symbols.target(assignment.getVariable()): value})
