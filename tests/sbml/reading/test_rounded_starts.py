"""Initial amounts that rounding has touched, in the file or on the way to counts."""

import re

import numpy as np
import pytest
from sbml_text import sbml

import sbml_bme as bme


@pytest.mark.parametrize("concentrations", [False, True])
def test_a_simulators_leftover_below_zero_is_zero(concentrations):
    network = bme.read_sbml(sbml([("A -> B", "A")], {"A": 20, "B": -1e-26}, concentrations=concentrations))
    assert any("'B' starts below 0 by mere rounding" in note for note in network.notes)
    assert bme.solve(network, [1]).mean["B"] == pytest.approx([20 * (1 - np.exp(-1))])


@pytest.mark.parametrize("species", [{"A": 20, "B": -1e-6}, {"A": 2e-25, "B": -1e-26}, {"A": 0, "B": -1e-26}], ids=str)
def test_a_negative_amount_that_is_not_tiny_beside_the_others_is_refused(species):
    with pytest.raises(bme.ModelError, match="'B' starts at the negative amount"):
        bme.read_sbml(sbml([("A -> B", "A")], species), 1e27)


@pytest.mark.filterwarnings("ignore::sbml_bme.ModelWarning")
def test_a_divisor_that_is_rounded_away_names_the_scale_that_keeps_it():
    text = sbml([("A ->", "A/V"), ("-> V", "1")], {"A": 20, "V": 0.004})
    with pytest.raises(bme.ModelError, match="'J1' has no rate without 'V', which at this scale") as caught:
        bme.read_sbml(text, 10)
    factor = float(re.search(r"at least (\S+) times", str(caught.value))[1])
    assert bme.read_sbml(text, 10 * factor).initial_counts == {"A": 5000, "V": 1}
