"""The network that users hold."""

import pytest
from sbml_text import sbml

import sbml_bme as bme


def test_a_network_keeps_its_names_through_every_change():
    network = bme.Network.from_reactions(
        [("0 -> X", "k"), ("X -> 0", 1)], {"X": 3}, {"k": 2}, id="pool", name="A pool", description="In and out."
    )
    changed = network.with_parameters({"X": 5}).with_variation({"k": (2, 0.1)}).with_steady_start()
    assert isinstance(changed, bme.Network)
    assert (changed.id, changed.name, changed.description) == ("pool", "A pool", "In and out.")
    assert len(changed.notes) == 4
    assert (network.notes, network.initial_counts, network.steady_start) == (("In and out.",), {"X": 3}, None)


def test_the_groups_follow_new_values():
    network = bme.Network.from_reactions([("2 A", "k", {"B": 0.25, "0": 0.75})], parameters={"k": 2})
    assert [path.rate for path in network.groups[0].paths] == [0.5, 1.5]
    assert [path.rate for path in network.with_parameters({"k": 4}).groups[0].paths] == [1, 3]


def test_workers_get_a_network_without_its_sbml():
    network = bme.read_sbml(sbml([("X ->", "k*X")], {"X": 2}, {"k": 1}), 10, poisson_start=True)
    bare = network.bare()
    assert "<sbml" in network.source
    assert (bare.origin.source, bare.id, bare.poisson_start) == ("", network.id, True)
    assert (bare.molecules_per_unit, bare.initial_counts) == ({"X": 10}, {"X": 20})


def test_what_is_no_network_or_example_is_refused():
    with pytest.raises(bme.ModelError, match="not a network"):
        bme.solve("gene_expression", [1])
    with pytest.raises(bme.ModelError, match="gene_expression"):
        bme.example("gene")
