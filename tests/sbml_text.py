"""Small SBML models for the tests, written through libsbml and not through the package."""

from pathlib import Path

import libsbml

import sbml_bme as bme

CASES = Path(__file__).parent / "cases"


def read_case(path):
    """Those written as equations need their reactions inferred."""
    options = {"infer_reactions": True} if path.stem.startswith("equations_") else {}
    return bme.read_sbml(path.with_suffix(".xml"), **options)


def document(
    reactions,
    species,
    parameters=None,
    *,
    level=(3, 1),
    volume=1,
    concentrations=False,
    unit=("item", 0),
    boundary=(),
    functions=None,
    rules=None,
    rate_rules=None,
    initially=None,
    events=(),
):
    """A reaction is ("2 A + B <-> C", law[, local parameters]). An event is (trigger, {id: formula}[, delay])."""
    doc = libsbml.SBMLDocument(*level)
    if "binomial(" in str(events):
        doc.enablePackage(libsbml.DistribExtension.getXmlnsL3V1V1(), "distrib", True)
        doc.setPackageRequired("distrib", True)
    model = doc.createModel()
    model.setId("test")
    if unit:
        part = _made(model.createUnitDefinition(), Id="substance").createUnit()
        _made(part, Kind=libsbml.UnitKind_forName(unit[0]), Scale=unit[1], Exponent=1, Multiplier=1)
        _made(model, SubstanceUnits="substance", ExtentUnits="substance")
    _made(model.createCompartment(), Id="cell", Size=volume, Constant=True, SpatialDimensions=3)
    for name, value in species.items():
        initial = {"InitialConcentration" if concentrations else "InitialAmount": value}
        flags = {"HasOnlySubstanceUnits": not concentrations, "BoundaryCondition": name in boundary, "Constant": False}
        _made(model.createSpecies(), Id=name, Compartment="cell", **initial, **flags)
    for name, value in (parameters or {}).items():
        _made(model.createParameter(), Id=name, Value=value, Constant=False)
    for name, formula in (functions or {}).items():
        _made(model.createFunctionDefinition(), Id=name, Math=_math(formula))
    for create, formulas in ((model.createAssignmentRule, rules), (model.createRateRule, rate_rules)):
        for name, formula in (formulas or {}).items():
            _made(create(), Variable=name, Math=_math(formula))
    for name, formula in (initially or {}).items():
        _made(model.createInitialAssignment(), Symbol=name, Math=_math(formula))
    for k, parts in enumerate(reactions, 1):
        _reaction(model, f"J{k}", *parts)
    for k, (trigger, assignments, *delay) in enumerate(events, 1):
        event = _made(model.createEvent(), Id=f"E{k}", UseValuesFromTriggerTime=not delay)
        _made(event.createTrigger(), Math=_math(trigger), InitialValue=True, Persistent=True)
        for formula in delay:
            _made(event.createDelay(), Math=_math(formula))
        for name, formula in assignments.items():
            _made(event.createEventAssignment(), Variable=name, Math=_math(formula))
    return doc


def sbml(*args, **options):
    return libsbml.writeSBMLToString(document(*args, **options))


def ranked(doc, *priorities, from_trigger=False):
    """The text of a document whose events have these priorities."""
    for event, priority in zip(doc.getModel().getListOfEvents(), priorities, strict=True):
        _made(event, UseValuesFromTriggerTime=from_trigger)
        _made(event.createPriority(), Math=_math(str(priority)))
    return libsbml.writeSBMLToString(doc)


def _reaction(model, id, equation, law, local=None):
    reaction = _made(model.createReaction(), Id=id, Reversible="<->" in equation, Fast=False)
    sides = equation.replace("<->", "->").split("->")
    for create, text in zip((reaction.createReactant, reaction.createProduct), sides, strict=True):
        for *count, name in (part.split() for part in text.split("+") if part.strip() not in ("", "0")):
            _made(create(), Species=name, Stoichiometry=float(count[0]) if count else 1, Constant=True)
    kinetic = _made(reaction.createKineticLaw(), Math=_math(law))
    for name, value in (local or {}).items():
        _made(
            kinetic.createLocalParameter() if model.getLevel() > 2 else kinetic.createParameter(), Id=name, Value=value
        )


def _made(element, **attributes):
    for name, value in attributes.items():
        getattr(element, f"set{name}")(value)  # a level that lacks the attribute declines it
    return element


def _math(formula):
    return libsbml.parseL3Formula(formula)


def errors(text):
    """What libsbml's consistency check finds, warnings aside."""
    doc = libsbml.readSBMLFromString(text)
    doc.checkConsistency()
    found = [doc.getError(k) for k in range(doc.getNumErrors())]
    return [error.getMessage() for error in found if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR]


def timed_models():
    """One model for each way in which time can act."""
    birth_death = [("-> X", "k"), ("X ->", "0.5*X"), ("2 X -> X", "0.01*X*(X-1)")]
    return {
        "smooth": sbml(birth_death, {"X": 1}, {"k": 0, "a": 2}, rules={"k": "a*(1 + sin(time))"}),
        "pulse": sbml(
            birth_death, {"X": 1}, {"k": 0, "a": 3000}, rules={"k": "piecewise(a, time > 4.5 && time < 4.501, 0)"}
        ),
        "from the start": sbml(
            birth_death, {"X": 1}, {"k": 0, "a": 2}, rules={"k": "piecewise(9, time <= 0, a, time > 0 && time <= 3, 0)"}
        ),
        "periodic": sbml(birth_death, {"X": 1}, {"k": 0, "a": 2}, rules={"k": "a*(time/1.3 - floor(time/1.3))"}),
        "rate rule": sbml(birth_death, {"X": 1}, {"k": 3, "a": 0.2}, rate_rules={"k": "-a*k"}),
        "switch": sbml(birth_death, {"X": 1}, {"k": 1, "a": 3}, events=[("time > 2.5", {"k": "a"})]),
        "doses": sbml(
            birth_death,
            {"X": 1},
            {"k": 1, "a": 2},
            events=[("time > 2.5", {"X": "X + a"}), ("time > 5", {"X": "1"}, "1.5")],
        ),
    }
