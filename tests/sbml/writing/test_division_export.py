"""Exports of cells that divide: read back, and run in real Tellurium and real COPASI."""

import pytest
from dividing_cells import DIVISIONS, TIMES
from sbml_text import errors
from test_simulators import assert_agrees, in_copasi, in_tellurium

import sbml_bme as bme

EXPORTS = [
    *((name, ("cumulant", "zero")[k % 2]) for k, name in enumerate(DIVISIONS)),
    ("on a clock", "conditional"),
    ("between doses", "conditional"),
]


@pytest.mark.parametrize("name", DIVISIONS)
def test_the_network_reads_back_equal(name):
    network = bme.read_sbml(DIVISIONS[name].text)
    assert errors(text := bme.to_sbml(network)) == []
    assert bme.read_sbml(text) == network


@pytest.mark.extras
@pytest.mark.filterwarnings("ignore:NOT TRUSTED")  # a low cap keeps the export small
@pytest.mark.parametrize("run", [in_tellurium, in_copasi])
@pytest.mark.parametrize(("name", "closure"), EXPORTS)
def test_the_moments_agree_also_with_another_share(name, closure, run):
    exact = {"X": 18} if closure == "conditional" else None
    system = bme.build(bme.read_sbml(DIVISIONS[name].text), 2, closure, exact=exact)
    assert_agrees(run(system, {}), system.solve(TIMES))
    assert_agrees(run(system, {"q": 0.7}), system.solve(TIMES, parameters={"q": 0.7}))
