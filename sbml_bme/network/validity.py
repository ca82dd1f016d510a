"""Whether a network's values describe a random process, and giving it new ones that do."""

import math
from collections.abc import Mapping
from dataclasses import replace

from ..formulas.expression import evaluate
from ..runtime.errors import ModelError, listed
from .bare_network import BareNetwork
from .general_rates import NEGLIGIBLE, improper_rate
from .parameters import by_dependence, overridden
from .positivity import negative_propensity
from .reactions import Reaction
from .readings import Bare, with_best_readings


def with_values(model: Bare, parameters: Mapping[str, float]) -> Bare:
    """The same network with new values. Whatever is computed from them follows."""
    changed = overridden(model.parameters, model.aliases, parameters)
    new = replace(model, parameters=changed, overrides={**model.overrides, **parameters})
    vars(new).update(rate_constants=model.rate_constants, shapes=model.shapes)
    vars(new).update(definitions=model.definitions | {name: p.value for name, p in changed.items()})
    if any(name in model.aliases for name in parameters):
        new = replace(new, parameters=by_dependence(changed))
    if any(len(law.readings) > 1 or law.wish for law in new.rate_laws):  # another may hold for these values
        new = with_best_readings(new)[0]
    return validated(new)


def validated(model: Bare) -> Bare:
    if found := obstacles(model):
        raise ModelError(*found)
    return model


def obstacles(model: BareNetwork) -> list[str]:
    """Why the present values describe no random process, if they do not."""
    values, found = model.values, []
    for name, count in zip(model.species, model.counts.tolist(), strict=True):
        if not math.isfinite(count):
            found.append(f"Species '{name}' has no initial count: {_undefined(model, name)}")
        elif values[name] < 0:
            found.append(f"Species '{name}' starts at the negative amount {values[name]:g}. Set it to 0 or more.")
    for assumption in model.assumptions:
        if not math.isclose(evaluate(assumption.formula, values), assumption.value, rel_tol=1e-9):
            found.append(
                f"{assumption.formula} is {assumption.role}, so it has to stay {assumption.value:g}. "
                "To change it, pass the new value when the model is read."
            )
    for reaction in model.reactions:
        rates = model.constants(reaction)
        if not all(map(math.isfinite, rates)):
            name = next(n for n in map(reaction.rate_id, reaction.terms) if not math.isfinite(values[n]))
            found.append(f"Reaction '{reaction.id}' has no rate constant: {_undefined(model, name)}")
        elif min(rates) < 0 and not found and (problem := negative_propensity(model, reaction, rates)):
            found.append(problem)
        elif reaction.law and not found:
            found += _flaws_at_the_start(model, reaction)
    return found


def _flaws_at_the_start(model: BareNetwork, reaction: Reaction) -> list[str]:
    assert reaction.law
    start = {name: model.values[name] for name in model.propensity(reaction).symbols}
    start |= {model.species[i]: model.counts[i] for i in model.reads(reaction)}
    value = float(evaluate(model.propensity(reaction), start))
    if math.isnan(value) and (unset := sorted(name for name, x in start.items() if math.isnan(x))):
        return [f"Reaction '{reaction.id}' has no rate: {_undefined(model, unset[-1])}"]
    if not -NEGLIGIBLE <= value < math.inf:
        return [str(improper_rate(model, reaction, value, start))]
    for name in (model.species[i] for i in reaction.needs if reaction.change.get(i, 0) >= 0):
        if 0 < evaluate(reaction.law, start | {name: 0.0}) < math.inf:
            return [f"Reaction '{reaction.id}' no longer needs '{name}'. Pass the new values when the model is read."]
    return []


def rounding_warnings(model: BareNetwork) -> list[str]:
    exact = [model.values[name] * model.molecules_per_unit[name] for name in model.species]
    moved = [
        f"'{name}' from {wanted:.4g} to {count:g}"
        for name, wanted, count in zip(model.species, exact, model.counts.tolist(), strict=True)
        if abs(count - wanted) > 0.01 * wanted
    ]
    remedy = "A larger molecules_per_unit, or a Poisson start, avoids this."
    return [f"Rounding moved initial counts by over 1%: {', '.join(moved)}. {remedy}"] if moved else []


def is_rounded_away(model: BareNetwork) -> bool:
    """Whether the model starts with something, and rounding leaves no molecule of it."""
    return not model.counts.any() and any(model.values[name] > 0 for name in model.species)


def _undefined(model: BareNetwork, name: str) -> str:
    sources = sorted(model.ancestors([name]) & model.parameters.keys())
    unset = [s for s in sources if not model.definitions[s].symbols and math.isnan(model.values[s])]
    if unset:
        return f"the model gives no value for {listed(unset)}. Supply one with parameters= (--set)."
    return f"{model.definitions[name]} comes to {model.values[name]}. Check the values in it."
