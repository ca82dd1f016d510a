"""Exports as files. test_simulators.py runs them."""

import os
import runpy
import subprocess
import sys
import zipfile
from pathlib import Path

import libsbml
import pytest
from numpy.testing import assert_allclose
from sbml_text import CASES, errors, read_case, sbml, timed_models

import sbml_bme as bme

MODELS = Path(__file__).parents[3] / "models"
# These read back as the same process in other terms, which `==` does not see through.
RESTATED = {"draw_inside_a_draw", "event_timed_against_counted"}
SOURCES = {
    **{name: MODELS / f"{name}.xml" for name in bme.examples()},
    **{path.stem: path.with_suffix(".xml") for path in CASES.glob("*.csv")},
    **timed_models(),
    "what is left": sbml(
        [("-> P", "0.001*(100-2*P)*(99-2*P)/2"), ("P ->", "P")], {"P": 0}, {"sum": 0}, rules={"sum": "2*P + 1"}
    ),
}


@pytest.mark.filterwarnings("ignore:.*stops at a capacity")
@pytest.mark.parametrize("level", [2, 3])
@pytest.mark.parametrize("name", sorted(SOURCES))
def test_exports_are_valid_and_networks_read_back_equal(name, level):
    network = read_case(SOURCES[name]) if name.startswith("equations_") else bme.read_sbml(SOURCES[name])
    events = (*network.events, *network.count_events.events)
    if level == 2 and (any(event.priority or event.shares for event in events) or network.draws or network.yielded):
        with pytest.raises(bme.ModelError, match="Write Level 3"):
            bme.to_sbml(network, level=level)
        return
    text = bme.to_sbml(network, level=level)
    assert errors(text) == []
    if name in RESTATED:
        solved = (bme.master_equation(one, [0, 1, 2]) for one in (network, bme.read_sbml(text)))
        assert_allclose(*(one.table for one in solved), atol=1e-6)
    else:
        assert bme.read_sbml(text) == network
    assert list(bme.read_sbml(text).observables) == list(network.observables)
    for closure in () if network.count_events else ("zero", "cumulant", "conditional"):
        assert errors(bme.to_sbml(bme.build(network, 2, closure), level=level)) == []


@pytest.mark.parametrize("level", [2, 3])
def test_a_network_whose_reactions_all_drop_out_reads_back(level):
    network = bme.read_sbml(sbml([("-> X", "0")], {"X": 3}, events=[("time > 1", {"X": "X + 2"})]))
    again = bme.read_sbml(bme.to_sbml(network, level=level))
    assert not again.reactions
    assert again == network
    assert bme.solve(again, [0, 2]).mean["X"] == pytest.approx([3, 5])


def test_the_example_files_are_what_their_script_writes():
    networks = runpy.run_path(str(MODELS / "write.py"))["networks"]()
    assert {name: bme.to_sbml(network) for name, network in networks.items()} == {
        name: SOURCES[name].read_text() for name in bme.examples()
    }
    assert "our reconstruction" in bme.to_sbml(bme.build(bme.example("ten_species"), 1))


def test_branching_is_written_in_the_groups_package():
    document = libsbml.readSBMLFromString(bme.to_sbml(bme.example("ten_species")))
    group = document.getModel().getPlugin("groups").getGroup("group_X1_X4")
    assert [member.getIdRef() for member in group.getListOfMembers()] == ["X1_X4_1", "X1_X4_2", "X1_X4_3"]


def test_ids_names_and_notes():
    document = libsbml.readSBMLFromString(bme.to_sbml(bme.build(bme.example("gene_expression"), 2)))
    model = document.getModel()
    assert (document.getLevel(), document.getVersion(), document.getNumPlugins()) == (3, 1, 0)
    assert [s.getId() for s in model.getListOfSpecies()] == ["mean_mRNA", "mean_Protein", "sd_mRNA", "sd_Protein"]
    assert model.getParameter("k_translate").getValue() == 5
    assert model.getParameter("initial_mRNA").getConstant()
    assert model.getParameter("W_mRNAx2").getName() == "E[C(mRNA,2)]"
    assert "gene_expression: zero closure, order 2" in model.getNotesString()


def test_the_unit_of_time_is_passed_on():
    minutes = '<unitDefinition id="min"><listOfUnits><unit kind="second" exponent="1" scale="0" multiplier="60"/>'
    text = sbml([("A ->", "A")], {"A": 1}).replace('id="test"', 'id="test" timeUnits="min"')
    text = text.replace("<listOfUnitDefinitions>", f"<listOfUnitDefinitions>{minutes}</listOfUnits></unitDefinition>")
    assert 'kind="second" exponent="1" scale="0" multiplier="60.0"' in bme.to_sbml(bme.build(bme.read_sbml(text), 2))


def test_a_taken_id_is_renamed_and_reported():
    network = bme.Network.from_reactions([("X -> 0", "mean_X")], {"X": 1}, {"mean_X": 2}, name='</p><script>"&\x07')
    with pytest.warns(bme.ModelWarning, match="calls it 'mean_X_'"):
        text = bme.to_sbml(bme.build(network, 2))
    assert errors(text) == []
    assert "<script>" not in text
    assert '<parameter id="mean_X" value="2.0"' in text


def test_the_bytes_are_the_same_on_every_run(tmp_path):
    for seed in "12":
        command = ["export", CASES / "gene_positive.xml", "--order", "3", "--closure", "conditional", "--t-end", "1"]
        command = [sys.executable, "-m", "sbml_bme", *command, "-o", tmp_path / f"{seed}.omex"]
        subprocess.run(command, env=os.environ | {"PYTHONHASHSEED": seed}, check=True)
    assert (tmp_path / "1.omex").read_bytes() == (tmp_path / "2.omex").read_bytes()
    assert zipfile.ZipFile(tmp_path / "1.omex").namelist() == [
        "manifest.xml",
        "moments.xml",
        "simulation.sedml",
        "source.xml",
    ]
    assert bme.read_sbml(tmp_path / "1.omex") == bme.read_sbml(CASES / "gene_positive.xml")


def test_the_input_is_never_overwritten(tmp_path):
    source = tmp_path / "model.xml"
    bme.write_sbml(bme.example("birth_death"), source)
    (tmp_path / "link.xml").symlink_to(source)
    before, system = source.read_bytes(), bme.build(bme.read_sbml(source), 2)
    for target in (source, tmp_path / "link.xml"):
        with pytest.raises(bme.ModelError, match="never overwritten"):
            bme.write_sbml(system, target)
    assert source.read_bytes() == before


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def disk_full(path, data):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "out.xml").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", disk_full)
    with pytest.raises(bme.ModelError, match="No space"):
        bme.write_sbml(bme.example("birth_death"), tmp_path / "out.xml")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out.xml": "old"}
