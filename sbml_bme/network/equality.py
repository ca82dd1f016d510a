"""Whether two networks are the same random process."""

from collections import Counter
from typing import Any

import numpy as np

from ..formulas.expression import TIME, define, evaluate_all
from .bare_network import BareNetwork

_PROBES = (0.0, *np.geomspace(1e-3, 1e6, 40).tolist())  # times at which formulas of time are compared


def same_process(a: BareNetwork, b: BareNetwork) -> bool:
    ours, theirs = _process(a), _process(b)
    return ours.keys() == theirs.keys() and all(np.allclose(ours[k], theirs[k], 1e-9, 0, equal_nan=True) for k in ours)


def _process(model: BareNetwork) -> dict[object, Any]:
    """The numbers that fix a network's random process, by what they are for."""
    rules = [(name, p.value) for name, p in model.parameters.items() if p.is_rule] + [*model.rate_constants.items()]
    # Events and rate rules are compared by what their formulas would make of the rate constants.
    moved = {name: p.rate for name, p in model.parameters.items() if p.rate is not None}
    values = define(rules, {**model.values, TIME.name: np.array(_PROBES)})
    numbers: dict[object, Any] = {(model.species, model.poisson_start): model.counts}
    for k, changes in enumerate([{}, moved, *(event.assignments for event in model.events)]):
        after = define(rules, values | dict(zip(changes, evaluate_all(changes.values(), values), strict=True)))
        for reaction in model.reactions:
            for n in reaction.terms:
                key = k, n, frozenset(Counter(reaction.change).items())
                numbers[key] = numbers.get(key, 0) + after[reaction.rate_id(n)]
    for k, event in enumerate(model.events):
        formulas = {f"{i} {dose.adds}": dose.count for i, dose in event.doses.items()}
        formulas |= {"trigger": event.trigger, "delay": event.delay}
        numbers |= dict(zip(((k, role) for role in formulas), evaluate_all(formulas.values(), values), strict=True))
    return numbers
