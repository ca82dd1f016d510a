"""Networks are equal if they are the same random process."""

import pytest
from sbml_text import sbml

import sbml_bme as bme


def network(**timing):
    return bme.read_sbml(sbml([("-> X", "k")], {"X": 0}, {"k": 1, "u": 0}, **timing))


@pytest.mark.parametrize(
    "timing",
    [
        lambda t: {"rules": {"k": f"piecewise(2, time > {t}, 1)"}},
        lambda t: {"rules": {"k": f"piecewise(2, time > {t} && time < {t} + 1e-4, 1)"}},
        lambda t: {"rules": {"k": f"piecewise(2, time > 1e8*{t}, 1)"}},
        lambda t: {"rules": {"k": f"piecewise(2, u > {t}, 1)"}, "rate_rules": {"u": "1"}},
        lambda t: {"rules": {"k": f"piecewise(2, time > 1e4*{t}, 1) + floor(time)"}},
        lambda t: {"events": [(f"time > {t}", {"k": "2"})]},
        lambda t: {"events": [(f"time > {t}", {"X": "X + 2"})]},
    ],
)
def test_a_slightly_shifted_switch_is_seen(timing):
    assert network(**timing(2)) == network(**timing(2))
    assert network(**timing(2)) != network(**timing(2.001))


def test_a_switch_may_be_written_in_another_way():
    assert network(rules={"k": "piecewise(2, time > 2, 1)"}) == network(rules={"k": "piecewise(1, 3*time <= 6, 2)"})


def test_the_choice_of_values_counts_where_it_changes_a_dose():
    text = sbml([("-> X", "1")], {"X": 0}, events=[("time > 2", {"X": "X + 2"})] * 2)
    assert bme.read_sbml(text) != bme.read_sbml(text.replace('TriggerTime="true"', 'TriggerTime="false"'))
