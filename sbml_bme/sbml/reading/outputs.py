"""What can be reported beside the changing species."""

import math
from collections.abc import Mapping

from ...formulas.expression import ZERO, Expr, evaluate, symbol
from ...network.laws.expansion import Expansion
from ...network.parameters import Observable
from ...runtime.errors import ModelError, listed
from .symbols import Symbols, in_counts


def read_outputs(symbols: Symbols, scales: Mapping[str, float]) -> tuple[dict[str, Observable], dict[str, Expr]]:
    """Fixed species and linear combinations of the changing ones; and other formulas, or what events set."""
    observables, formulas = {}, {}
    assigned = {a.getVariable() for e in symbols.model.getListOfEvents() for a in e.getListOfEventAssignments()}
    for name in [*symbols.all_species, *(p.getId() for p in symbols.model.getListOfParameters())]:
        scale = scales.get(name, 1.0)
        used = symbols.dependent.get(name, symbol(name)).symbols
        if used & symbols.formulas.draws.keys():
            continue
        if not used.isdisjoint(symbols.latent) or (name in assigned and name not in scales):
            formulas[name] = in_counts(symbols.dependent.get(name, symbol(name)), symbols, scales) * scale
        elif name in symbols.dependent:
            assumed = len(symbols.assumptions)
            try:
                terms = Expansion(symbols).polynomial(symbols.dependent[name]).coefficients()
            except ModelError:
                terms = None
            if terms is None or any(len(n) > 1 for n in terms):
                del symbols.assumptions[assumed:]
                formulas[name] = in_counts(symbols.dependent[name], symbols, scales) * scale
                continue
            weights = {n[0]: weight * (scale / scales[symbols.species[n[0]]]) for n, weight in terms.items() if n}
            observables[name] = Observable(terms.get((), ZERO) * scale, weights)
            unit = "as a count" if name in scales else "in the model's own units"
            symbols.notes.append(f"'{name}' is a linear combination of species, and is reported with them, {unit}.")
        elif name in scales and name not in symbols.numbers:
            observables[name] = Observable(symbol(name) * scale)
    defined = {
        n: o
        for n, o in observables.items()
        if all(math.isfinite(evaluate(f, symbols.values)) for f in (o.offset, *o.weights.values()))
    }
    if undefined := [name for name in observables if name not in defined]:
        symbols.notes.append(f"{listed(undefined)} has no value at the start, so it is not reported.")
    if formulas:
        symbols.notes.append(
            f"Set by an event or not linear in the species, so reported only if named in outputs: {listed(formulas)}."
        )
    return defined, formulas
