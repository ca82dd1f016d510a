"""Read SBML as a network in molecule counts: read it right, or refuse it and say why."""

import math
from collections.abc import Mapping, Set
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import libsbml

from ...network.bare_network import BareNetwork
from ...network.laws.readings import reading_notes, with_best_readings
from ...network.parts import Interpretation, Origin, Reported, Start, Units
from ...network.randomness.variation import without_drawn_outputs
from ...network.timing.meetings import contested
from ...network.validity import obstacles, rounding_warnings, without_impossible_tails
from ...runtime.errors import ModelError, listed
from .algebraic import solve_algebraic_rules
from .annotations import annotation, read_groups, read_steady_start
from .distrib_drafts import with_released_distrib
from .document import flat_document
from .events import read_events
from .formulas import written
from .growth import solve_growth
from .inference.variables import NoCountError, assume_sizes, changed_species, take_rate_rules
from .omissions import fill_omissions
from .outputs import read_outputs
from .rate_of import write_out_rates
from .reactions import read_reactions
from .scale_advice import scale_doubts
from .sources import load
from .symbols import Symbols
from .units import Scaling, molecules_per_unit, seconds_per_unit


@dataclass(frozen=True)
class Choices:
    """What the user has said about a model."""

    scaling: Scaling
    overrides: Mapping[str, float]
    wishes: Mapping[str, str]
    infers_reactions: bool = False


def read(source: Any, choices: Choices) -> BareNetwork:
    if not isinstance(choices.wishes, Mapping):
        raise ModelError("Give readings by reaction, as in readings={'growth': 'split'}.")
    loaded = with_released_distrib(load(source))
    document, notes = flat_document(loaded)
    if annotation(document.getModel(), "moments") is not None:
        raise ModelError(
            f"{loaded.label} holds moment equations, not reactions. Run it in a simulator, or give the model that it "
            "came from."
        )
    text = libsbml.writeSBMLToString(document) if notes else loaded.text
    notes += solve_algebraic_rules(document.getModel(), choices.overrides.keys())
    write_out_rates(document.getModel())
    model = _guessed(document, choices, set()) if choices.infers_reactions else _completed(document, choices, None)
    origin = replace(model.origin, source=text, path=loaded.path)
    return model.described((*loaded.notes, *notes, *model.notes), origin)


def _guessed(document: Any, choices: Choices, inputs: Set[str]) -> BareNetwork:
    """Beside real reactions, a variable that is no count can be an input, as it is when nothing is guessed."""
    copy = document.clone()
    try:
        rules = take_rate_rules(copy.getModel(), inputs)
        notes = assume_sizes(copy.getModel(), rules, choices.overrides.keys())
        model = _completed(copy, choices, rules)
        return model.described((*notes, *model.notes))
    except NoCountError as refusal:
        with suppress(ModelError):
            if changed_species(document.getModel()):
                model = _guessed(document, choices, inputs | refusal.names)
                note = f"Warning: {listed(sorted(refusal.names))} is no count, so it follows its rule without noise."
                return model.described((*model.notes, note))
        raise ModelError(*refusal.obstacles) from None


def _completed(document: Any, choices: Choices, rate_rules: Mapping[str, Any] | None) -> BareNetwork:
    notes = [*fill_omissions(document.getModel(), choices.overrides.keys()), *solve_growth(document.getModel())]
    model = _read(document.getModel(), choices, rate_rules, set())
    return model.described((*notes, *model.notes))


def _read(sbml: Any, choices: Choices, rate_rules: Mapping[str, Any] | None, held: Set[str]) -> BareNetwork:
    """A species that no reaction changes need not be a count, if that makes the model mass action, or readable."""
    symbols = Symbols(sbml, choices.overrides, held)
    model, refusal = None, None
    try:
        model = _network(symbols, choices, rate_rules, held)
        while more := contested(model) - symbols.contested:
            symbols = Symbols(sbml, choices.overrides, held, symbols.contested | more)
            model = _network(symbols, choices, rate_rules, held)
    except NoCountError:
        raise
    except ModelError as error:
        model, refusal = None, error
    idle = symbols.offenders.intersection(symbols.species) - _changed_by_reactions(symbols) - {*(rate_rules or ())}
    if idle and (model is None or not _are_rounded(model, idle)):
        try:
            simpler = _read(sbml, choices, rate_rules, held | idle)
            if model is None or simpler.is_mass_action:
                return simpler
        except ModelError as error:
            refusal = error
    if model is None:
        assert refusal
        raise refusal
    return model


def _are_rounded(model: BareNetwork, species: Set[str]) -> bool:
    """Whether these species as counts would make another process than they do as parameters."""
    amounts = [(model.values[name] * model.molecules_per_unit[name], model.initial_counts[name]) for name in species]
    return not all(math.isclose(amount, count, rel_tol=1e-3) for amount, count in amounts)


def _network(symbols: Symbols, choices: Choices, rate_rules: Mapping[str, Any] | None, held: Set[str]) -> BareNetwork:
    sbml, scaling, overrides, wishes = symbols.model, choices.scaling, choices.overrides, choices.wishes
    own = annotation(sbml, "network") or {}
    scaling = replace(scaling, poisson_start=scaling.poisson_start or own.get("poissonStart") == "true")
    scales = molecules_per_unit(symbols, scaling)
    laws = read_reactions(symbols, scales, wishes, rate_rules)
    events, count_events = read_events(symbols, scales)
    observables, formula_outputs = read_outputs(symbols, scales)
    could_guess = rate_rules is None and any(rule.isRate() for rule in sbml.getListOfRules())
    or_guess = " Or read its rate rules as reactions, with infer_reactions=True (--infer-reactions)." * could_guess
    if not (symbols.reactions or rate_rules or own):  # in a network of ours, they may all have dropped out
        symbols.obstacles.append(
            f"The model has no reactions, so it describes no random process. Write its changes as reactions.{or_guess}"
        )
    model = BareNetwork(
        species=symbols.species,
        reactions=(),
        parameters=symbols.parameters,
        units=Units(scales, seconds_per_unit(sbml)),
        events=events,
        count_events=count_events,
        variation=symbols.variation,
        start=Start(scaling.poisson_start),
        reported=Reported(observables, formula_outputs),
        interpretation=Interpretation(laws, tuple(dict.fromkeys(symbols.assumptions)), symbols.aliases),
        origin=Origin(sbml.getId() or "network", sbml.getName(), own.get("description", "")),
    )
    model, chosen = with_best_readings(model)
    group_names = {} if symbols.obstacles else read_groups(symbols, model, as_saved=not overrides)
    if "steadyStart" in own:
        model = read_steady_start(model, own["steadyStart"])
    model = without_impossible_tails(model)
    found = [*symbols.obstacles, *obstacles(model)]
    if not found and not model.species:
        found = [
            f"No species of the model changes: all are boundary species, constant or set by rules. Free one.{or_guess}"
        ]
    doubts = [] if own else scale_doubts(symbols, model, scaling)
    if found:
        raise ModelError(*found, *doubts)  # the scale may be the cause
    notes = [
        *symbols.notes,
        *reading_notes(model, chosen),
        *_remarks(symbols, model, overrides, held),
        *(f"Warning: {text}" for text in doubts),
    ]
    origin = replace(model.origin, group_names=group_names, reaction_names=_names(symbols))
    return without_drawn_outputs(model.described(dict.fromkeys(notes), origin))


def _names(symbols: Symbols) -> dict[str, str]:
    names = {id: name for id, reaction in symbols.reactions.items() if (name := reaction.getName().strip())}
    return {f"{id}_reverse": f"{name}, reverse" for id, name in names.items()} | names


def _changed_by_reactions(symbols: Symbols) -> set[str]:
    changed = set()
    for reaction in symbols.reactions.values():
        net: dict[str, float] = {}
        for sign, references in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
            for reference in references:
                plain = not (reference.isSetId() or reference.isSetStoichiometryMath())
                count = reference.getStoichiometry() / reference.getDenominator() if plain else math.nan
                net[reference.getSpecies()] = net.get(reference.getSpecies(), 0) + sign * count
        changed |= {name for name, change in net.items() if change != 0}
    return changed


def _remarks(symbols: Symbols, model: BareNetwork, overrides: Mapping[str, float], held: Set[str]) -> list[str]:
    notes = [model.origin.description] if model.origin.description else []
    fixed = [name for name in symbols.all_species if name in symbols.parameters and name not in symbols.numbers]
    if fixed:
        notes.append(
            f"Without noise, and part of the rate constants as they stand: {listed(fixed, 20)} (boundary, constant or "
            "set by a rule)."
        )
    if held:
        notes.append(
            f"No reaction changes {listed(sorted(held))}, so it is used as a parameter where a count could not be."
        )
    for name, value in overrides.items():
        amount = (
            f" That is its amount; '[{name}]' sets its concentration."
            if name in symbols.all_species and symbols.volume(name).symbols
            else ""
        )
        notes.append(f"'{name}' is set to {float(value):g}.{amount}")
    if timed := [r.id for r in model.reactions if any(r.rate_id(n) in model.varying for n in r.terms)]:
        notes.append(f"The rate constant of {listed(timed)} changes with time.")
    if general := [reaction.id for reaction in model.reactions if reaction.law]:
        notes.append(f"Not mass action, and used as propensities as they are written: {listed(general, 20)}.")
    if model.poisson_start:
        notes.append("Initial counts are Poisson distributed, with the initial amounts as their means.")
    for constraint in symbols.model.getListOfConstraints():
        if constraint.isSetMath():
            notes.append(
                f"Warning: The constraint {written(constraint.getMath())} is not checked; it does not affect the "
                "dynamics."
            )
    return [*notes, *(f"Warning: {text}" for text in rounding_warnings(model))]
