"""The benchmarks run without the public sets, and the ensembles that they score against can be made anew."""

import gzip
from pathlib import Path

import conformance
import numpy as np
import pytest
from checked import ratios, verdicts
from ensembles import write_ensembles
from measure import report

import sbml_bme as bme

MODELS = Path(__file__).parent.parent / "models"


def test_a_missing_set_is_skipped_unless_it_was_asked_for(tmp_path, capsys):
    for data in (None, tmp_path):
        for name in conformance.SETS.keys() - {"cases"}:
            assert conformance.score(name, data, is_required=False)
            assert not conformance.score(name, data, is_required=True)
        assert conformance.OWN_CASES / "branching.xml" in conformance.cases(data)[1]
        report(verdicts, data)
        report(ratios, data)
    assert capsys.readouterr().out.count("Skipped") == 4


def test_ensembles_agree_with_the_master_equation_and_are_not_overwritten(tmp_path):
    folder = tmp_path / "biomodels"
    folder.mkdir()
    with pytest.raises(SystemExit, match=r"no \.xml"):
        write_ensembles(tmp_path)
    (folder / "enzyme.xml.gz").write_bytes(gzip.compress((MODELS / "enzyme_kinetics.xml").read_bytes()))
    (folder / "broken.xml").write_text("<html></html>")
    bme.write_sbml(bme.Network.from_reactions([("S -> P", "8*S/(10 + S)")], {"S": 200}), folder / "saturated.xml")
    bme.write_sbml(bme.Network.from_reactions([("S -> P", 1)], {"S": 200}), folder / "linear.xml")
    write_ensembles(tmp_path)
    for file, name in (("ensembles", "enzyme.xml.gz"), ("laws", "saturated.xml")):
        ((path, case),) = conformance.ensemble_cases(tmp_path, file, 200).items()
        network = bme.read_sbml(path, case["molecules_per_unit"])
        assert (path.name, max(network.initial_counts.values())) == (name, 200)
        assert conformance.is_right(bme.master_equation(network, case["times"]), case["species"])
        assert not conformance.is_right(bme.master_equation(network, np.divide(case["times"], 2)), case["species"])
    with pytest.raises(SystemExit, match="never overwritten"):
        write_ensembles(tmp_path)
