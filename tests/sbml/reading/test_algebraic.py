"""Algebraic rules that are linear in a variable are solved for it."""

import libsbml
import numpy as np
import pytest
from sbml_text import document

import sbml_bme as bme


def model(algebraic, unknown, parameters=None, reactions=(("-> X", "u"),), species=None, **options):
    """Only the `unknown` and the ruled parameters may change."""
    doc = document(reactions, species or {"X": 0}, {"u": 99} | (parameters or {}), **options)
    for parameter in doc.getModel().getListOfParameters():
        parameter.setConstant(parameter.getId() not in [*unknown, *options.get("rules", ())])
    for formula in algebraic:
        doc.getModel().createAlgebraicRule().setMath(libsbml.parseL3Formula(formula))
    return doc


def made(doc, **options):
    return bme.solve(bme.read_sbml(doc, **options), [2]).mean["X"][0]


@pytest.mark.parametrize(
    ("algebraic", "unknown", "options"),
    [
        (["u - k"], "u", {}),
        (["k*k - k*u"], "u", {}),
        (["(u + 1)/2 - 2"], "u", {}),
        (["1 - k/u"], "u", {}),
        (["u/(1 + u) - k/4"], "u", {}),
        (["u - k*time"], "u", {}),
        (["piecewise(u - 2, time < 1, 2*u - 8)"], "u", {}),
        (["u - v - 1", "v*w - 8", "w - k - 1"], "uvw", {}),
        (["u + v - 5", "k*u - v - 7"], "uv", {}),
        (["u + v + w - 6", "u + v - w - 4", "u - v + w - 2"], "uvw", {}),
        (["v - 7"], "u", {"rules": {"v": "2*u + 1"}}),
        (["f(u, k)"], "u", {"functions": {"f": "lambda(a, b, a - b)"}}),
        (["u - k"], "u", {"initially": {"u": "k"}}),
        (["u - k"], "u", {"level": (2, 4)}),
    ],
    ids=str,
)
def test_the_solution_is_the_rate(algebraic, unknown, options):
    assert made(model(algebraic, unknown, {"k": 3, "v": 1, "w": 1}, **options)) == pytest.approx(6, rel=1e-5)


def test_level_one_marks_nothing_constant():
    doc = model(["u - 3"], "u", level=(1, 2))
    assert made(doc, molecules_per_unit=1) == pytest.approx(6, rel=1e-5)


def test_the_constants_of_a_rule_stay_live():
    network = bme.read_sbml(model(["k*u - 6"], "u", {"k": 3}))
    assert any("is solved for 'u', as u = 6/k" in note for note in network.notes)
    assert bme.solve(network.with_parameters({"k": 2}), [1]).mean["X"] == pytest.approx([3])


@pytest.mark.filterwarnings("ignore::sbml_bme.ModelWarning")
@pytest.mark.parametrize("initially", [None, {"total": "E + ES"}], ids=["given", "summed"])
@pytest.mark.parametrize("volume", [1, 4])
def test_a_conservation_rule_gives_binomial_occupancy(volume, initially):
    reactions = [("E -> ES", "cell*2*E"), ("ES -> E", "cell*ES")]
    options = {"volume": volume, "concentrations": True, "boundary": ["E"], "initially": initially}
    doc = model(["E + ES - total"], "", {"total": 0 if initially else 5}, reactions, {"E": 5, "ES": 0}, **options)
    result, share = bme.solve(bme.read_sbml(doc), [0.5]), 2 / 3 * (1 - np.exp(-1.5))
    assert result.mean["E"] == pytest.approx([5 * volume * (1 - share)], rel=1e-5)
    assert result.variance["E"] == pytest.approx([5 * volume * share * (1 - share)], rel=1e-5)


def test_a_quasi_steady_state_is_the_michaelis_menten_law():
    doc = model(["(T - u)*X - K*u"], "u", {"T": 4, "K": 3}, [("X ->", "u")], {"X": 9})
    plain = bme.Network.from_reactions([("X -> 0", "4*X/(3 + X)")], {"X": 9})
    assert bme.master_equation(bme.read_sbml(doc), [2]).sd["X"] == pytest.approx(
        bme.master_equation(plain, [2]).sd["X"]
    )


def test_of_two_variables_the_one_without_a_value_is_meant():
    doc = model(["k - u"], "uk", {"k": 3})
    doc.getModel().getParameter("u").unsetValue()
    assert made(doc) == pytest.approx(6)


def test_a_factor_that_can_be_zero_is_named():
    with pytest.warns(bme.ModelWarning, match="gives 'u' no value where k is 0"):
        assert made(model(["k*u - 6"], "u", {"k": 0}), parameters={"k": 2}) == pytest.approx(6)
    with pytest.raises(bme.ModelError, match="'J1' is infinite at X = 0"):
        bme.read_sbml(model(["X*u - 6"], "u"))


@pytest.mark.parametrize(
    ("algebraic", "unknown", "cause"),
    [
        (["u^2 - k"], "u", "not linear in 'u'"),
        (["u - k/u"], "u", "not linear in 'u'"),
        (["piecewise(u - 1, u < 2, u - 3)"], "u", "not linear in 'u'"),
        (["u*v - 6", "u + v - 5"], "uv", "not linear in"),
        (["u - k"], "uk", "any of 'k', 'u'"),
        (["u^2 - v"], "uv", "any of 'v', 'u'"),
        (["X - k"], "u", "Delete it if it only repeats"),
        (["u - 1", "u - 2"], "u", "Delete it if it only repeats"),
        (["none*X*u"], "u", "factor of 'u' in it comes to 0"),
        (["X*u - u*X + 1"], "u", "factor of 'u' in it comes to 0"),
        (["u + v - 1", "k*u + k*v - 3"], "uv", "comes to 0"),
        (["u - delay(X, 1)"], "u", "delay"),
        (["u - other"], "u", "'other', which the model does not define"),
    ],
    ids=str,
)
def test_the_rest_are_refused_by_name(algebraic, unknown, cause):
    with pytest.raises(bme.ModelError, match=f"algebraic rule 0 = .* cannot be used: .*{cause}"):
        bme.read_sbml(model(algebraic, unknown, {"k": 3, "v": 1, "none": 0}))
