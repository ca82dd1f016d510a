"""What other tools leave out of a file, or spell in their own way."""

import io
import re
import zipfile

import pytest
from sbml_text import document, sbml

import sbml_bme as bme

MODEL = [("A -> B", "k*A")], {"A": 6, "B": 0}, {"k": 2}
TEXT = sbml(*MODEL, concentrations=True, volume=2, events=[("time > 1", {"k": "1"})])


def without(attribute, text=TEXT):
    shorter, found = re.subn(rf' {attribute}="[^"]*"', "", text)
    assert found
    return shorter


@pytest.mark.parametrize(
    "attribute",
    [
        "boundaryCondition",
        "hasOnlySubstanceUnits",
        "useValuesFromTriggerTime",
        "initialValue",
        "persistent",
        "exponent",
        "scale",
        "multiplier",
        "stoichiometry",
    ],
)
def test_a_missing_value_is_assumed_with_a_warning(attribute):
    with pytest.warns(bme.ModelWarning, match=attribute):
        network = bme.read_sbml(without(attribute))
    assert network == bme.read_sbml(TEXT)
    assert network.source == without(attribute).strip()


@pytest.mark.parametrize("attribute", ["constant", "reversible", "fast"])
def test_a_missing_attribute_without_effect_is_noted(attribute):
    network = bme.read_sbml(without(attribute))
    assert network == bme.read_sbml(TEXT)
    assert any(f"'{attribute}' is missing" in note for note in network.notes)


def test_a_misspelt_attribute_is_not_taken_for_a_missing_one():
    for wrong in ('boundarycondition="true"', 'boundaryCondition="yes"'):
        with pytest.raises(bme.ModelError, match="not valid SBML"):
            bme.read_sbml(TEXT.replace('boundaryCondition="false"', wrong))


def test_a_stoichiometry_that_is_given_elsewhere_is_not_assumed():
    doc = document(*MODEL, initially={"n": "3"})
    product = doc.getModel().getReaction(0).getProduct(0)
    product.setId("n")
    product.unsetStoichiometry()
    assert bme.read_sbml(doc).groups[0].paths[0].products == {"B": 3}


@pytest.mark.parametrize("level", [(2, 4), (3, 2)])
def test_an_unset_amount_is_zero_unless_it_is_given(level):
    text = sbml(*MODEL, level=level).replace(' initialAmount="0"', "")
    with pytest.warns(bme.ModelWarning, match="'B' has no initial amount"):
        assert bme.read_sbml(text).initial_counts == {"A": 6, "B": 0}
    for name in ("B", "[B]"):
        assert bme.read_sbml(text, parameters={name: 4}).initial_counts == {"A": 6, "B": 4}


def test_an_unset_fixed_species_does_not_switch_its_reaction_off():
    text = without("initialAmount", sbml(*MODEL, boundary="A"))
    with pytest.raises(bme.ModelError, match="no value for 'A'"):
        bme.read_sbml(text)
    assert bme.read_sbml(text, parameters={"A": 3, "B": 0}).groups[0].rate == 6


def with_rate(number):
    return TEXT.replace("<ci> k </ci>", number, 1)


@pytest.mark.parametrize(
    "number",
    [
        "<cn>1,5</cn>",
        "<cn>1 000</cn>",
        "<cn>1d3</cn>",
        "<cn>1.5/2</cn>",
        "<cn>1<sep/>2</cn>",
        '<cn type="integer">1.5</cn>',
        '<cn type="integer">1e3</cn>',
        '<cn type="integer" base="16">10</cn>',
        '<cn type="e-notation">1,5<sep/>2</cn>',
        '<cn type="e-notation">1<sep/>2.5</cn>',
        '<cn type="rational">1.5<sep/>2</cn>',
    ],
)
def test_a_number_is_never_read_in_part(number):
    with pytest.raises(bme.ModelError, match=r"at line \d+ .* Write it"):
        bme.read_sbml(with_rate(number))


@pytest.mark.parametrize(
    ("number", "value"),
    [
        ("<cn>1234.5</cn>", 1234.5),
        ("<cn>1.2e3</cn>", 1200),
        ("<cn>\n +.5 </cn>", 0.5),
        ('<cn type="integer">2.0</cn>', 2),
        ('<cn type="e-notation"> 1.5 <sep/> -2 </cn>', 0.015),
        ('<cn type="rational">3<sep></sep>2</cn>', 1.5),
    ],
)
def test_every_proper_number_is_read(number, value):
    assert bme.read_sbml(with_rate(number)).groups[0].rate == pytest.approx(value / 2)


@pytest.mark.parametrize(
    ("name", "entries"),
    [
        ("a&b.xml", '<content location="./a&amp;b.xml" format="sbml"/>'),
        ("a>b.xml", '<content location="a>b.xml" format="sbml"/>'),
        ("a b.xml", '<content location="a%20b.xml" format="sbml"/>'),
        ("a.xml", '<!-- <content location="z.xml" format="sbml"/> --><content location="a.xml" format="sbml"/>'),
        ("a.xml", '<content location="z.xml" format="sbml"/><content location="a.xml" format="sbml" master="1"/>'),
    ],
)
def test_a_manifest_is_xml(name, entries):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("manifest.xml", f'<?xml version="1.0"?><omexManifest>{entries}</omexManifest>')
        archive.writestr("z.xml", sbml([("Z ->", "Z")], {"Z": 1}))
        archive.writestr(name, TEXT)
    assert bme.read_sbml(buffer.getvalue()).species == ("A", "B")
