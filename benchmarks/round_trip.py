"""Turn each mass-action BioModel into rate rules, and read it back: python benchmarks/round_trip.py DATA [HALF]

HALF is 0 for every other model, on which the guessing was developed, or 1 for the rest.
The exit status is 1 if any means differ, or any SDs differ for no known reason and with no warning.
"""

import gzip
import sys
import warnings
from collections import Counter
from pathlib import Path

import libsbml
import numpy as np
from conformance import model_files

import sbml_bme as bme
from sbml_bme.moments.equations import Truncation
from sbml_bme.verdict.methods import Request, answer

SCALE = 1e6  # molecules in the smallest initial amount, so that X^2 and X(X - 1) are alike
TIMES = np.linspace(0, 10, 11)
SECONDS = 10


def as_rate_rules(path):
    text = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    document = libsbml.readSBMLFromString(text.decode(errors="replace"))
    document.setApplicableValidators(0)
    options = libsbml.ConversionProperties()
    options.addOption("promoteLocalParameters", True)
    document.convert(options)
    model = document.getModel()
    for species in model.getListOfSpecies():
        flows = [
            f"{sign} {stoichiometry(reference)} * {reaction.getId()}"
            for reaction in model.getListOfReactions()
            for sign, side in (("-", reaction.getListOfReactants()), ("+", reaction.getListOfProducts()))
            for reference in side
            if reference.getSpecies() == species.getId()
        ]
        if flows and not species.getBoundaryCondition():
            compartment = model.getCompartment(species.getCompartment())
            is_amount = species.getHasOnlySubstanceUnits() or not compartment.getSpatialDimensionsAsDouble()
            if not is_amount and model.getRuleByVariable(compartment.getId()):
                return None  # the rule would need the volume's own rate
            rule = model.createRateRule()
            rule.setVariable(species.getId())
            rule.setMath(
                libsbml.parseL3FormulaWithModel(
                    f"(0 {' '.join(flows)}) / {1 if is_amount else compartment.getId()}", model
                )
            )
    while model.getNumReactions():
        reaction, parameter, rule = model.removeReaction(0), model.createParameter(), model.createAssignmentRule()
        parameter.setId(reaction.getId())
        parameter.setConstant(False)
        rule.setVariable(reaction.getId())
        rule.setMath(reaction.getKineticLaw().getMath())
    return document


def stoichiometry(reference):
    if reference.isSetStoichiometryMath():
        return f"({libsbml.formulaToL3String(reference.getStoichiometryMath().getMath())})"
    return reference.getStoichiometry() if reference.isSetStoichiometry() else 1


def agree(a, b, order):
    """Whether the means, and the SDs, are within 0.1% of each one's peak."""
    request = Request(truncation=Truncation("cumulant", order), time_budget=SECONDS)
    first, second = (answer(network, TIMES, request) for network in (a, b))
    found = []
    for kind in ("mean", "sd"):
        x, y = (np.nan_to_num([getattr(one, kind)[name] for name in a.species]) for one in (first, second))
        found.append(np.all(np.abs(x - y) <= 1e-3 * x.max(axis=1, keepdims=True) + 1e-9 * x.max() + 1e-3))
    return found


def shares_a_term(network):
    """Whether two reactions have one term, as `A -> A + B` and `A ->` at `k*A` have. Their sum is that of `A -> B`."""
    terms = Counter(
        (reactants, rate.symbols - {*network.interpretation.assumed})
        for reaction in network.reactions
        for reactants, rate in reaction.terms.items()
    )
    return max(terms.values(), default=0) > 1


def outcome(path):
    try:
        network = bme.read_sbml(path, 1000)
    except bme.ModelError:
        return None
    if not network.is_mass_action or network.count_events:
        return None
    scale = SCALE / min([1, *(x for name in network.species if (x := network.values[name]) > 0)])
    network, rules = bme.read_sbml(path, scale), as_rate_rules(path)
    if rules is None:
        return "left out, as a volume changes"
    try:
        guess = bme.read_sbml(rules, scale, infer_reactions=True)
    except bme.ModelError as error:
        print(f"  {str(error)[:200]}")
        return "REFUSED"
    if guess == network:
        return "the same process"
    is_warned = any("noise" in note for note in guess.notes if note.startswith("Warning: "))
    try:
        means, sds = agree(network, guess, 2)
    except bme.ModelError:
        try:
            means, sds = agree(network, guess, 1)[0], None
        except bme.ModelError:
            return "unsolved"
    if not means or sds:
        return "the same SDs" if means else "OTHER MEANS"
    label = "other SDs" if sds is not None else "SDs unsolved"
    return f"{label}, " + (
        "warned" if is_warned else "two reactions share a term" if shares_a_term(network) else "SILENT"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", bme.ModelWarning)
    paths, tally = list(model_files(Path(sys.argv[1])).values()), Counter()
    for path in paths[slice(int(sys.argv[2]), None, 2) if sys.argv[2:] else slice(None)]:
        if found := outcome(path):
            tally[found] += 1
            if not found.startswith("the same"):
                print(f"{path.name}: {found}", flush=True)
    print(f"{tally.total()} models:", "; ".join(f"{count} {found}" for found, count in tally.most_common()))
    sys.exit(any(word in found for found in tally for word in ("REFUSED", "OTHER", "SILENT")))
