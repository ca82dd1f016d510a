"""rateOf() of a value that is no count."""

import pytest
from sbml_text import sbml

import sbml_bme as bme


def inflow(law, local=None, **options):
    options = {"rate_rules": {"p": "a*time", "q": "rateOf(p) + 1"}, "boundary": ["S"], "level": (3, 2)} | options
    return sbml([("-> X", law, local)], {"X": 0, "S": 5}, {"p": 1, "q": 0, "a": 3, "r": 0}, **options)


@pytest.mark.parametrize(
    ("law", "local", "made"),
    [
        ("rateOf(p)", None, 6),
        ("rateOf(q) + rateOf(p)", None, 14),
        ("a*rateOf(p)", {"a": 10}, 60),
        ("1 + rateOf(p)", {"p": 10}, 2),
        ("1 + rateOf(a) + rateOf(S) + rateOf(cell)", None, 2),
    ],
)
def test_a_rate_that_the_file_states_is_used(law, local, made):
    assert bme.solve(bme.read_sbml(inflow(law, local)), [2]).mean["X"] == pytest.approx([made], rel=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        inflow("rateOf(X)"),
        inflow("rateOf(r)", rules={"r": "time"}),
        inflow("1 - rateOf(S)", concentrations=True, rate_rules={"cell": "1"}),
    ],
    ids=["count", "assigned", "diluted"],
)
def test_any_other_is_refused(text):
    with pytest.raises(bme.ModelError, match=r"'J1' .* uses rateOf\(\)"):
        bme.read_sbml(text)
