"""Whether a network's values describe a random process, and giving it new ones that do."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace

from ..formulas.expression import RELATIONS, evaluate, nodes, symbol
from ..runtime.errors import ModelError, listed
from .bare_network import BareNetwork
from .laws.general_rates import NEGLIGIBLE, improper_rate, yield_flaws
from .laws.positivity import negative_at_the_start
from .laws.readings import Bare, with_best_readings
from .memory import remembered
from .parameters import by_dependence, overridden
from .reactions import Reaction
from .timing import steady_start

REACHES = (6.5, 5.5, 4.75)  # normal scores at which a tail of impossible values may be cut; the last is 1 cell in 1e6
FREE_OF_VALUES = ("rate_constants", "shapes", "changes", "dosed", "yielded", "steps", "moves")  # new values keep these


def with_values(model: Bare, parameters: Mapping[str, float]) -> Bare:
    """The same network with new values. Whatever is computed from them follows."""
    new = with_unchecked_values(model, parameters)
    if any(len(law.readings) > 1 or law.wish for law in new.interpretation.rate_laws):
        new = with_best_readings(new)[0]  # another may hold for these values
    return validated(new)


def with_unchecked_values(model: Bare, parameters: Mapping[str, float]) -> Bare:
    changed = overridden(model.parameters, model.interpretation.aliases, parameters)
    if any(name in model.interpretation.aliases for name in parameters):
        return replace(model, parameters=by_dependence(changed))
    new, known = replace(model, parameters=changed), vars(model)
    definitions = model.definitions | {name: changed[name].value for name in parameters}
    vars(new).update({name: known[name] for name in FREE_OF_VALUES if name in known}, definitions=definitions)
    return new


def validated(model: Bare) -> Bare:
    found = obstacles(model)
    if found and (trimmed := without_impossible_tails(model)) is not model:
        model, found = trimmed, obstacles(trimmed)
    if found:
        raise ModelError(*found)
    return model


def without_impossible_tails(model: Bare) -> Bare:
    """A normal draw can make a rate negative. Where hardly any cell would have such a value, none is given it."""
    for name, side in itertools.product(model.draws, (0, 1)):
        for score in REACHES:
            draw = model.variation[name]
            if score < abs(draw.reach[side]) and _flaw_at(model, name, draw.ends[side]):
                reach = (draw.reach[0], score) if side else (-score, draw.reach[1])
                model = replace(model, variation={**model.variation, name: replace(draw, reach=reach)})
    return model


@remembered()
def _flaw_at(model: BareNetwork, name: str, value: float) -> str | None:
    """What is wrong with a cell in which one draw has this value, and the others their medians."""
    try:
        cell = with_values(replace(model, variation={}), {name: value})
    except ModelError as error:
        return error.obstacles[0].split(". ")[0]
    inner = [draw for draw in model.draws.values() if math.isnan(draw.given(cell.values).median)]
    return "The parameters of a draw that it enters make no distribution" if inner else None


def obstacles(model: BareNetwork) -> list[str]:
    """Why the present values describe no random process, if they do not."""
    values, found = model.values, []
    for name, count in zip(model.species, model.counts.tolist(), strict=True):
        if not math.isfinite(count):
            found.append(f"Species '{name}' has no initial count: {_undefined(model, name)}")
        elif values[name] < 0:
            found.append(f"Species '{name}' starts at the negative amount {values[name]:g}. Set it to 0 or more.")
    for assumption in model.interpretation.assumptions:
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
        elif min(rates) < 0 and not found and (problem := negative_at_the_start(model, reaction.id)):
            found.append(problem)
        elif reaction.law and not found:
            found += _flaws_at_the_start(model, reaction)
        if reaction.yields:
            found += yield_flaws(model, reaction, values)
    return found or _flaws_of_draws(model) or _flaws_before(model)


def _flaws_before(model: BareNetwork) -> list[str]:
    if model.steady_start is None:
        return []
    return steady_start.flaws(model) or [f"Before time 0: {text}" for text in obstacles(steady_start.before(model))]


def _flaws_of_draws(model: BareNetwork) -> list[str]:
    if not model.variation:
        return []
    drawn = model.drawn - {*model.species}
    timing = {
        **{f"event '{e.id}'": [*e.formulas, *map(symbol, e.assignments)] for e in model.events},
        **{f"the rate rule of '{name}'": [symbol(name), p.rate] for name, p in model.parameters.items() if p.rate},
    }
    formulas = [*(p.value for p in model.parameters.values() if p.is_rule), *model.rate_constants.values()]
    steps = [part for formula in formulas for part in nodes(formula) if part.op in (*RELATIONS, "floor")]
    timing |= {f"the switch {part}": [part] for part in steps if part.symbols & model.varying}
    found = [
        f"{listed(sorted(names))} is drawn for each cell, and so cannot enter {role}. Give that a value of its own."
        for role, parts in timing.items()
        if (names := drawn & {name for part in parts for name in part.symbols})
    ]
    for name, end in ((name, end) for name, draw in model.draws.items() for end in draw.ends if not found):
        if flaw := _flaw_at(model, name, end):
            sources = {other: p.value.symbols for other, p in model.parameters.items()}
            inner = {name, *(other for other, draw in model.draws.items() if name in draw.symbols)}
            return [
                f"The draw of {listed(other for other, used in sources.items() if used & inner)} can give a value "
                f"that the model cannot take: {flaw}. If that is negative, use a distribution of positive values, "
                "such as a lognormal, a gamma or a normal one cut off at 0; otherwise give it a fixed value."
            ]
    return found


def _flaws_at_the_start(model: BareNetwork, reaction: Reaction) -> list[str]:
    assert reaction.law
    start = {name: model.values[name] for name in model.propensity(reaction).symbols}
    start |= {model.species[i]: model.counts[i] for i in model.reads(reaction)}
    value = float(evaluate(model.propensity(reaction), start))
    if math.isnan(value) and (unset := sorted(name for name, x in start.items() if math.isnan(x))):
        return [f"Reaction '{reaction.id}' has no rate: {_undefined(model, unset[-1])}"]
    if not -NEGLIGIBLE <= value < math.inf:
        return [_lost_by_rounding(model, reaction, start) or str(improper_rate(model, reaction, value, start))]
    for name in (model.species[i] for i in reaction.needs if reaction.change.get(i, 0) >= 0):
        if 0 < evaluate(reaction.law, start | {name: 0.0}) < math.inf:
            return [f"Reaction '{reaction.id}' no longer needs '{name}'. Pass the new values when the model is read."]
    return []


def _lost_by_rounding(model: BareNetwork, reaction: Reaction, start: Mapping[str, float]) -> str | None:
    """The refusal of a law that has a value at the file's amounts, and none once some of them are rounded to 0."""
    names = [model.species[i] for i in model.reads(reaction) if model.counts[i] == 0]
    lost = {name: model.values[name] * model.molecules_per_unit[name] for name in names if model.values[name] > 0}
    if not lost or not 0 <= evaluate(model.propensity(reaction), {**start, **lost}) < math.inf:
        return None
    return (
        f"Reaction '{reaction.id}' has no rate without {listed(lost)}, which at this scale is rounded to no molecule. "
        f"Make molecules_per_unit (--molecules-per-unit) at least {1 / min(lost.values()):.2g} times as large."
    )


def rounding_warnings(model: BareNetwork) -> list[str]:
    exact = [model.values[name] * model.molecules_per_unit[name] for name in model.species]
    moved = [
        f"'{name}' from {wanted:.4g} to {count:g}"
        for name, wanted, count in zip(model.species, exact, model.counts.tolist(), strict=True)
        if abs(count - wanted) > 0.01 * wanted and name not in model.drawn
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
