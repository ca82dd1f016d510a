"""How many molecules a unit is, and scales that make no sense."""

import ast
import re

import libsbml
import numpy as np
import pytest
from sbml_text import document, sbml

import sbml_bme as bme

AVOGADRO = 6.02214076e23
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'


def composed(inner, folder, external, outer=""):
    """A model in moles that includes `inner`, from the same file or another."""
    text = libsbml.writeSBMLToString(inner)
    (folder / "inner.xml").write_text(text)
    body = re.search(r"<model (.*)</model>", text, re.DOTALL)[1]
    definitions = (
        '<comp:listOfExternalModelDefinitions><comp:externalModelDefinition comp:id="test" comp:source="inner.xml"/>'
        "</comp:listOfExternalModelDefinitions>"
        if external
        else f"<comp:listOfModelDefinitions><comp:modelDefinition {body}</comp:modelDefinition>"
        "</comp:listOfModelDefinitions>"
    )
    (folder / "outer.xml").write_text(
        f"""<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1" {COMP}>
        <model id="outer" substanceUnits="mole" extentUnits="mole" {outer}>
          <listOfParameters><parameter id="two" value="2" constant="true"/></listOfParameters>
          <comp:listOfSubmodels><comp:submodel comp:id="sub" comp:modelRef="test"/></comp:listOfSubmodels>
        </model>{definitions}</sbml>"""
    )
    return folder / "outer.xml"


@pytest.mark.parametrize("external", [False, True])
@pytest.mark.parametrize(("unit", "count"), [(("item", 0), 100), (("mole", -21), 60221)])
def test_a_submodel_keeps_its_substance_unit(unit, count, external, tmp_path):
    inner = document([("X ->", "X")], {"X": 100}, unit=unit)
    assert bme.read_sbml(composed(inner, tmp_path, external)).initial_counts == {"sub__X": count}


@pytest.mark.parametrize("external", [False, True])
@pytest.mark.parametrize("outer", ["", 'conversionFactor="two"'])
def test_a_submodel_keeps_its_conversion_factor(outer, external, tmp_path):
    inner = document([("-> X", "10")], {"X": 0}, {"three": 3})
    inner.getModel().getParameter("three").setConstant(True)
    inner.getModel().setConversionFactor("three")
    result = bme.solve(bme.read_sbml(composed(inner, tmp_path, external, outer)), [0, 1])
    assert result.mean["sub__X"][-1] == pytest.approx(30)


def test_a_conversion_factor_that_a_submodel_inherits_warns(tmp_path):
    path = composed(document([("-> X", "10")], {"X": 0}), tmp_path, False, 'conversionFactor="two"')
    with pytest.warns(bme.ModelWarning, match="also applies to 'sub__X'"):
        assert bme.read_sbml(path).groups[0].rate == 20


@pytest.mark.parametrize("external", [False, True])
def test_a_submodel_may_lack_attributes(external, tmp_path):
    inner = document([("X ->", "X")], {"X": 100})
    inner.getModel().getSpecies(0).unsetBoundaryCondition()
    inner.getModel().getReaction(0).getReactant(0).unsetStoichiometry()
    with pytest.warns(bme.ModelWarning, match="is assumed"):
        network = bme.read_sbml(composed(inner, tmp_path, external))
    assert bme.solve(network, [0, 1]).mean["sub__X"][-1] == pytest.approx(100 / np.e)


@pytest.mark.parametrize("unit", [None, ("mole", -21)])
def test_a_dimensionless_species_is_never_in_moles(unit):
    doc = document([("X ->", "X"), ("Y ->", "Y")], {"X": 0.6, "Y": 1}, level=(2, 4), unit=unit)
    doc.getModel().getSpecies("X").setSubstanceUnits("dimensionless")
    with pytest.raises(bme.ModelError, match=r"'X'.*dimensionless.*molecules_per_unit"):
        bme.read_sbml(doc)
    assert bme.read_sbml(doc, 100).initial_counts == {"X": 60, "Y": 100}


def test_whole_dimensionless_amounts_are_counts():
    text = sbml([("X ->", "X")], {"X": 7}, level=(2, 4), unit=("dimensionless", 0))
    assert bme.read_sbml(text).initial_counts == {"X": 7}


def advice(source, *options):
    """The scales that the warning names, and the parameters that go with the last."""
    with pytest.warns(bme.ModelWarning) as caught:
        bme.read_sbml(source, *options)
    (message,) = (str(w.message) for w in caught if "are counts" in str(w.message))
    parameters = re.search(r"parameters=(\{.*\})", message)
    scales = [float(x) for x in re.findall(r"molecules_per_unit=(\S+)", message)]
    return scales, parameters and ast.literal_eval(parameters[1])


def assert_counts_molecules(network, start):
    result, p = bme.solve(network, [0, 1]), np.exp(-1)
    assert result.trusted
    assert result.mean["X"] == pytest.approx([start, start * p + 5 * (1 - p)], rel=1e-4)
    assert result.variance["X"][-1] == pytest.approx((start * p + 5) * (1 - p), rel=1e-4)


@pytest.mark.parametrize(
    ("volume", "concentrations", "start"),
    [(1, True, 0), (1, True, 300), (1e-6, False, 300), (1e-6, True, 0), (1e-6, True, 300), (3e-15, True, 300)],
)
def test_counts_called_moles_warn_and_the_named_scale_works(volume, concentrations, start):
    factor = "cell*" * concentrations
    reactions = [("X ->", f"{factor}X"), ("-> X", f"{factor}5")]
    text = sbml(reactions, {"X": start}, unit=("mole", 0), volume=volume, concentrations=concentrations)
    (scale,), _ = advice(text)
    assert_counts_molecules(bme.read_sbml(text, scale), start)


@pytest.mark.parametrize("start", [0, 300])
def test_laws_that_ignore_a_tiny_volume_get_advice_that_keeps_their_pace(start):
    text = sbml([("X ->", "X"), ("-> X", "5")], {"X": start}, unit=("mole", 0), volume=1e-6, concentrations=True)
    (alone, together), parameters = advice(text)
    assert bme.read_sbml(text, alone).initial_counts == {"X": start}
    assert_counts_molecules(bme.read_sbml(text, together, parameters), start)


def test_a_propensity_in_a_tiny_volume_is_doubted_with_advice_that_works():
    text = sbml([("2 X ->", "3*X*(X-1)")], {"X": 30}, unit=("mole", 0), volume=1e-6, concentrations=True)
    with pytest.warns(bme.ModelWarning) as caught:
        bme.read_sbml(text)
    said = " ".join(str(warning.message) for warning in caught)
    assert "counts combinations" in said
    assert "parameters={'cell': 1}" in said
    assert bme.read_sbml(text, 1, {"cell": 1}) == bme.Network.from_reactions([("2 X -> 0", 6)], {"X": 30})


def test_counts_that_the_laws_would_dilute_get_advice_that_works():
    doc = document([("X ->", "X"), ("-> X", "5")], {"X": 300}, unit=("mole", 0), volume=4)
    doc.getModel().getSpecies("X").setHasOnlySubstanceUnits(False)
    with pytest.warns(bme.ModelWarning, match="molecules_per_unit=1 .* also set hasOnlySubstanceUnits"):
        bme.read_sbml(doc)
    doc.getModel().getSpecies("X").setHasOnlySubstanceUnits(True)
    assert_counts_molecules(bme.read_sbml(doc, 1), 300)


def test_concentrations_in_two_volumes_get_advice_that_works():
    doc = document([("X -> Y", "X")], {"X": 300, "Y": 7}, unit=("mole", -3), volume=1e-6, concentrations=True)
    other = doc.getModel().getCompartment(0).clone()
    other.setId("nucleus")
    other.setSize(1e-7)
    doc.getModel().addCompartment(other)
    doc.getModel().getSpecies("Y").setCompartment("nucleus")
    (scale,), parameters = advice(doc)
    assert bme.read_sbml(doc, scale, parameters).initial_counts == {"X": 300, "Y": 7}


@pytest.mark.parametrize(("exponent", "start", "inflow"), [(-9, 300, "cell*5"), (-6, 2, "cell"), (0, 0, "1e-21")])
def test_true_concentrations_in_a_cell_do_not_warn(exponent, start, inflow):
    reactions = [("X ->", "cell*X"), ("-> X", inflow)]
    bme.read_sbml(sbml(reactions, {"X": start}, unit=("mole", exponent), volume=1e-15, concentrations=True))


@pytest.mark.parametrize("options", [{}, {"method": "ssa", "runs": 10}, {"method": "master"}, {"order": 2}])
def test_a_model_that_is_rounded_away_is_not_trusted(options):
    text = sbml([("X ->", "cell*X")], {"X": 300}, unit=("mole", 0), volume=1e-6, concentrations=True)
    assert advice(text, 1)[0] == [1e6]
    with pytest.warns(bme.ModelWarning):
        result = bme.solve(bme.read_sbml(text, 1), [0, 1], **options)
    assert result.trusted is False
    assert "largest_count=200" in result.problems[0]
    assert bme.solve(bme.read_sbml(text, largest_count=200), [0, 1]).mean["X"][-1] == pytest.approx(200 / np.e)


def test_a_start_that_is_rounded_away_does_not_condemn_what_is_made_later():
    with pytest.warns(bme.ModelWarning, match="Rounding moved"):
        network = bme.read_sbml(sbml([("-> X", "100")], {"X": 0.01}))
    assert bme.solve(network, [0, 1]).trusted
