"""Which variables with a rate rule are counts. Those become ordinary species, and their rules are set aside."""

from collections.abc import Iterable, Set
from contextlib import suppress
from typing import Any

import libsbml

from ....formulas.expression import symbol
from ....runtime.errors import ModelError, listed
from ..additions import free_id
from ..formulas import Formulas

# A mass or a volume may measure cells, so those are not here.
_NO_AMOUNTS = {"volt": "a voltage", "ampere": "a current", "kelvin": "a temperature", "celsius": "a temperature"}


class NoCountError(ModelError):
    """Variables with a rate rule that are no numbers of anything."""

    def __init__(self, reasons: dict[str, str]) -> None:
        super().__init__(
            *(
                f"'{name}' has a rate rule but is no count of molecules: {reason}. Give it as a formula of time, or "
                "hold it constant."
                for name, reason in reasons.items()
            )
        )
        self.names = frozenset(reasons)


def take_rate_rules(model: Any, inputs: Set[str]) -> dict[str, Any]:
    """Make a species of each count that has a rate rule, and give the math of those rules. `inputs` keep theirs."""
    counts = [name for name in _counts(model) if name not in inputs]
    if reasons := {name: reason for name in counts if (reason := _what_else(model, name))}:
        raise NoCountError(reasons)
    has_species = bool(changed_species(model)) or any(model.getSpecies(name) for name in counts)
    rules = {}
    for name in counts:
        rules[name] = model.getRateRule(name).getMath().deepCopy()
        model.removeRuleByVariable(name)
        species = model.getSpecies(name) or _as_species(model, name, has_species)
        if species.getBoundaryCondition():  # its rule says all that happens to it
            for reaction in model.getListOfReactions():
                while reaction.removeReactant(name) or reaction.removeProduct(name):
                    pass
        species.setBoundaryCondition(False)
        species.setConstant(False)
    return rules


def assume_sizes(model: Any, counts: Iterable[str], overridden: Set[str]) -> list[str]:
    """Equations for concentrations need no volume, so such files may state none. Counts do."""
    given = {*overridden, *(rule.getVariable() for rule in model.getListOfRules())}
    given |= {assignment.getSymbol() for assignment in model.getListOfInitialAssignments()}
    names = sorted({model.getSpecies(name).getCompartment() for name in counts} - given)
    unset = [
        c for c in map(model.getCompartment, names) if c and not c.isSetSize() and c.getSpatialDimensionsAsDouble()
    ]
    for compartment in unset:
        compartment.setSize(1)
    sizes = listed(compartment.getId() for compartment in unset)
    return [
        f"Warning: Compartment {sizes} has no size, so 1 is assumed. Give another with parameters= (--set)."
    ] * bool(unset)


def _ruled(model: Any) -> list[str]:
    names = [rule.getVariable() for rule in model.getListOfRules() if rule.isRate() and rule.isSetMath()]
    return [name for name in names if names.count(name) == 1 and not model.getAssignmentRule(name)]


def changed_species(model: Any) -> set[str]:
    """The species that reactions change."""
    named = {
        reference.getSpecies()
        for reaction in model.getListOfReactions()
        for reference in (*reaction.getListOfReactants(), *reaction.getListOfProducts())
    }
    free = (s for s in model.getListOfSpecies() if not (s.getBoundaryCondition() or s.getConstant()))
    return named & {species.getId() for species in free}


def _counts(model: Any) -> list[str]:
    """All but the inputs: a clock, a volume, or a parameter that moves on its own and only enters rate laws."""
    reads, changing = _reads(model), changed_species(model)
    for name in changing & reads.keys():
        raise ModelError(f"'{name}' has a rate rule, and reactions change it too. Make it a boundary species.")
    species = {name for name in reads if model.getSpecies(name)}
    able = species | {name for name in reads if model.getParameter(name) and reads[name]}
    counts = set(species if changing else able or filter(model.getParameter, reads))
    counts |= {s.getId() for s in model.getListOfSpecies() if not (s.getBoundaryCondition() or s.getConstant())} - {
        rule.getVariable() for rule in model.getListOfRules()
    }
    while (
        more := (
            {name for name in reads if reads[name] & counts}
            | {other for name in counts & reads.keys() for other in reads[name] & able}
        )
        - counts
    ):
        counts |= more
    return [name for name in reads if name in counts]


def _reads(model: Any) -> dict[str, set[str]]:
    """The ids on which each rate rule depends, through assignment rules and the rates of reactions."""
    maths = {rule.getVariable(): rule.getMath() for rule in model.getListOfRules() if rule.isAssignment()}
    maths |= {r.getId(): r.getKineticLaw().getMath() for r in model.getListOfReactions() if r.isSetKineticLaw()}
    formulas, direct = Formulas(model), dict[str, Set[str]]()

    def used(name: str, math: Any) -> Set[str]:
        if name not in direct:
            direct[name] = frozenset()
            with suppress(ModelError):  # the formula's own reading reports it
                direct[name] = formulas.convert(math, symbol).symbols if math is not None else frozenset()
        return direct[name]

    found = {}
    for name in _ruled(model):
        reached, pending = set[str](), list(used(name, model.getRateRule(name).getMath()))
        while pending:
            if (other := pending.pop()) not in reached:
                reached.add(other)
                pending += used(other, maths[other]) if other in maths else []
        found[name] = reached
    return found


def _what_else(model: Any, name: str) -> str:
    """What a variable is declared to be, if that is no amount."""
    if model.getCompartment(name):
        return "it is the size of a compartment, and follows the species"
    if not (model.getSpecies(name) or model.getParameter(name)):
        return "it is neither a species nor a parameter"
    unit = model.getSpecies(name).getSubstanceUnits() if model.getSpecies(name) else model.getParameter(name).getUnits()
    definition = model.getUnitDefinition(unit) if unit else None
    kinds = (
        [libsbml.UnitKind_toString(part.getKind()) for part in definition.getListOfUnits()] if definition else [unit]
    )
    kind = kinds[0].lower() if len(kinds) == 1 else ""
    return f"its unit '{unit}' makes it {_NO_AMOUNTS[kind]}" if kind in _NO_AMOUNTS else ""


def _as_species(model: Any, name: str, has_species: bool) -> Any:
    parameter, species = model.removeParameter(name), model.createSpecies()
    species.setId(name)
    species.setName(parameter.getName())
    if parameter.isSetValue():
        species.setInitialAmount(parameter.getValue())
    if species.setHasOnlySubstanceUnits(True) or not model.getNumCompartments():  # Level 1 has no such attribute
        compartment = model.createCompartment()
        compartment.setId(free_id(model, "compartment"))
        compartment.setSize(1)
        compartment.setConstant(True)
    species.setCompartment(model.getCompartment(model.getNumCompartments() - 1).getId())
    has_unit = has_species or model.isSetSubstanceUnits() or model.getUnitDefinition("substance")
    # A bare number is no moles, whatever the level's default.
    species.setSubstanceUnits(parameter.getUnits() or ("" if has_unit else "dimensionless"))
    return species
