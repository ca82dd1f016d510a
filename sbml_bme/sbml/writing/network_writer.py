"""A network as SBML in molecule counts, with its branching in the `groups` package."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from ...formulas.expression import ZERO, Expr, evaluate, multiply, nodes, substitute, symbol
from ...formulas.polynomial import Combination, factorial
from ...network.bare_network import BareNetwork
from ...network.parameters import count_id
from ...network.reactions import Reaction
from ...network.timing.events import Event
from ...runtime.errors import ModelError
from ...runtime.version import VERSION
from .markup import Document, applied, ci, cn, element, math_element, own_annotation, product, total
from .random_values import binomial_formula, draw_formula, yield_formula
from .source_symbols import SourceSymbols, replaced

RANDOM_YIELDS = (
    "COPASI does not draw a random yield anew at each firing, so it gets the noise of this network wrong. "
    "RoadRunner's Gillespie solver (Tellurium) runs it rightly, and the moment export runs in both."
)
STEADY_START = (
    "SBML cannot state a steady start. Only sbml_bme reads it here; others start from the initial counts. "
    "The moment export keeps it in every simulator."
)


def caveats(model: BareNetwork) -> list[str]:
    """What other simulators get wrong in the export of this network."""
    return [RANDOM_YIELDS] * bool(model.yielded) + [STEADY_START] * (model.steady_start is not None)


def write_network(model: BareNetwork, level: int) -> str:
    document = Document(level, model.units.seconds)
    source = SourceSymbols(document, model.with_start(steady=None), as_species=True)
    totals = {name: document.claim(name) for name in model.observables if name not in model.parameters}
    ids = {reaction.id: document.claim(reaction.id) for reaction in model.reactions}
    source.write_values()
    document.has_draws = bool(model.draws or model.yielded or _divides(model))
    if document.has_draws and level == 2:
        raise ModelError(
            "Random yields, drawn values and divisions need the distrib package, which Level 2 lacks. Write Level 3."
        )
    for name, draw in model.draws.items():
        document.initially(source.ids[name], source.math(draw_formula(draw)))
    species = list(source.counts.values())
    for name, id in totals.items():
        quantity = model.observables[name]
        shares = [product([source.math(weight), ci(species[i])]) for i, weight in quantity.weights.items()]
        document.parameter(id)
        document.always(id, total([*shares, source.math(quantity.offset)]))
    for name, formula in (item for item in model.formula_outputs.items() if item[0] not in model.parameters):
        document.parameter(id := document.claim(name))
        document.always(id, source.math(_of_species(model, formula)))
    document.lists["Reactions"] = [
        _reaction(source, reaction, ids[reaction.id], species) for reaction in model.reactions
    ]
    for event in model.events:
        doses = {}
        for i, dose in event.doses.items():
            count = symbol(count_id(model.species[i]))
            kept = binomial_formula(count, dose.share) if dose.share else count
            doses[species[i]] = total([source.math(kept)] * dose.adds + [source.math(dose.count)])
        source.write_event(event, doses)
    for event in model.count_events.events:
        _write_count_event(source, event.rewritten(lambda formula: _of_species(model, formula)))
    if level == 3:
        _write_groups(document, model, ids)
    notes = [model.origin.description] if model.origin.description else []
    notes.append(f"Amounts are molecule counts, and laws are propensities. Written by sbml_bme {VERSION}.")
    earlier = None if model.steady_start is None else _steady_start(source, model.steady_start)
    marker = own_annotation(
        "network", poissonStart=model.poisson_start, description=model.origin.description or None, steadyStart=earlier
    )
    return document.text(model.id, model.name, [*notes, *caveats(model)], marker)


def _divides(model: BareNetwork) -> bool:
    return any(event.shares for event in (*model.events, *model.count_events.events))


def _write_count_event(source: SourceSymbols, event: Event) -> None:
    uses = Counter(part.name for formula in event.formulas for part in nodes(formula) if part.name in event.draws)
    if max(uses.values(), default=0) > 1:
        raise ModelError(
            f"Event '{event.id}' uses one binomial() twice, as max and min do, and written out it would be drawn "
            "twice. Assign the draw to a parameter, and use that in a second event."
        )
    drawn: dict[Expr, Expr] = {}
    for name, draw in event.draws.items():
        drawn[symbol(name)] = binomial_formula(*(replaced(f, drawn) for f in (draw.trials, draw.share)))
    values = {name: replaced(formula, drawn) for name, formula in event.assignments.items()}
    counts = {source.counts[name]: source.math(values.pop(name)) for name in [*values] if name in source.counts}
    source.write_event(replace(event, assignments=values), counts)


def _steady_start(source: SourceSymbols, earlier: Mapping[str, Expr]) -> str:
    """Each id that differed before time 0, with the id of its value then. A fixed species holds its count."""
    model, pairs = source.model, []
    for name, formula in earlier.items():
        value = formula * (model.molecules_per_unit[name] if name in model.observables else 1)
        id = source.ids[value.name] if value.name else source.document.claim(f"{name}_while_settling")
        if not value.name:
            source.document.parameter(id, constant=True)
            source.document.initially(id, source.math(value))
        pairs.append(f"{source.ids[name]}={id}")
    return " ".join(pairs)


def _of_species(model: BareNetwork, formula: Expr) -> Expr:
    """A formula of the counts, with the symbols that an export has for them."""
    return substitute(formula, {name: symbol(count_id(name)) for name in model.species})


def _reaction(source: SourceSymbols, reaction: Reaction, id: str, species: list[str]) -> str:
    level, reactants = source.document.level, reaction.needs
    products = Counter(reaction.products(tuple(reactants.elements())))
    modifiers = [species[i] for i in source.model.reads(reaction) if i not in (*reactants, *products, *reaction.yields)]
    used = {name for rate in (*reaction.terms.values(), reaction.law or ZERO) for name in rate.symbols}
    modifiers += [source.ids[name] for name in source.model.observables if name in used]
    parts = [own_annotation("propensity")] if len(reaction.terms) > 1 or reaction.law else []
    for tag, side in (("listOfReactants", reactants), ("listOfProducts", products)):
        constant = True if level == 3 else None
        references = [
            element("speciesReference", species=species[i], stoichiometry=n, constant=constant) for i, n in side.items()
        ]
        for i, random in reaction.yields.items() if side is products else ():
            size = source.document.claim(f"{id}_{species[i]}_yield")
            source.document.always(size, source.math(yield_formula(random)))
            references.append(element("speciesReference", id=size, species=species[i], constant=False))
        parts += [element(tag, "".join(references))] if references else []
    if modifiers:
        parts.append(
            element("listOfModifiers", "".join(element("modifierSpeciesReference", species=id) for id in modifiers))
        )
    law = total([_propensity(source.math(rate), n, species) for n, rate in reaction.terms.items()])
    if reaction.law:
        law = source.math(_of_species(source.model, _general_propensity(source.model, reaction)))
    parts.append(element("kineticLaw", math_element(law)))
    return element("reaction", "\n  ".join(["", *parts]), id=id, reversible=False, fast=False)


def _general_propensity(model: BareNetwork, reaction: Reaction) -> Expr:
    """It tests for its reactants only if it is not 0 without them, as 0/0 is not. A test would read as a threshold."""
    assert reaction.law
    states = (
        dict.fromkeys(model.species, others) | {model.species[i]: too_few}
        for i, needed in reaction.needs.items()
        for too_few in {0, needed - 1}
        for others in (0, 1, 1_000)
    )
    if all(evaluate(reaction.law, model.values | state) == 0 for state in states):
        return multiply([*reaction.terms.values(), reaction.law])
    return model.propensity(reaction)


def _propensity(rate: str, reactants: Combination, species: list[str]) -> str:
    """The rate constant times C(N, reactants)."""
    counts = [(ci(species[i]), reactants[:k].count(i)) for k, i in enumerate(reactants)]
    falling = product([rate, *(applied("minus", count, cn(taken)) if taken else count for count, taken in counts)])
    return falling if factorial(reactants) == 1 else applied("divide", falling, cn(factorial(reactants)))


def _write_groups(document: Document, model: BareNetwork, ids: dict[str, str]) -> None:
    groups: dict[Combination, dict[str, Expr]] = {}
    for reaction in model.reactions:
        if len(reaction.terms) == 1 and not reaction.law:
            ((reactants, rate),) = reaction.terms.items()
            groups.setdefault(reactants, {})[ids[reaction.id]] = rate
    for reactants, rates in groups.items():
        values = [float(evaluate(rate, model.values)) for rate in rates.values()]
        # A stated ratio is checked on reading, so it is stated only if no parameter can change it.
        fixed = len({_without_number(rate) for rate in rates.values()}) == 1
        members = []
        for id, value in zip(rates, values, strict=True):
            ratio = f"{value / math.fsum(values) if any(values) else 1 / len(values):.12g}"
            attributes = {"groups:idRef": id, "groups:name": f"branching ratio {ratio}"}
            members.append(
                element("groups:member", own_annotation("path", branchingRatio=ratio) if fixed else "", **attributes)
            )
        name = model.origin.group_names.get(reactants) or "_".join(["group", *(model.species[i] for i in reactants)])
        attributes = {"groups:id": document.claim(name), "groups:kind": "collection"}
        document.groups.append(
            element("groups:group", element("groups:listOfMembers", "\n  ".join(["", *members])), **attributes)
        )


def _without_number(rate: Expr) -> Expr:
    return multiply(factor for factor in (rate.args if rate.op == "times" else [rate]) if factor.op != "number")
