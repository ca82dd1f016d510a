"""Laws that are not mass action, under every method, against a plain master equation."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sbml_text import sbml
from truth import NAMES, any_law, network_of, random_paths, side, table

import sbml_bme as bme

pytestmark = pytest.mark.filterwarnings("ignore:.*(not zero when|capacity)")

TIMES = np.linspace(0, 3, 4)
LAWS = {
    "6*X/(2 + X)": lambda x: 6 * x / (2 + x),
    "1.5*X^0.5 + 0.3*X": lambda x: 1.5 * x**0.5 + 0.3 * x,
    "7*(1 - exp(-X/4))": lambda x: 7 * (1 - math.exp(-x / 4)),
    "3*ln(1 + X)": lambda x: 3 * math.log(1 + x),
    "7*tanh(X/5)": lambda x: 7 * math.tanh(x / 5),
    "8*(1 - 16/(16 + X^2))": lambda x: 8 * (1 - 16 / (16 + x**2)),
    "min(X, 6)": lambda x: min(x, 6),
    "X*abs(X - 3.5)/2": lambda x: x * abs(x - 3.5) / 2,
    "piecewise(2*X, X > 4, X/2)": lambda x: 2 * x if x > 4 else x / 2,
    "5*X/X": lambda x: 5,
}
SMOOTH = list(LAWS)[:6]


def removal(law, start=2):
    network = bme.Network.from_reactions([("0 -> X", "k"), ("X -> 0", law)], {"X": start}, {"k": 3})
    return network, any_law([((1,), lambda x: 3), ((-1,), LAWS[law])], (start,), (45,), TIMES)


def assert_close(result, truth, share):
    for found, expected in zip(table(result), truth, strict=True):
        assert_allclose(found, expected, atol=share * expected.max())


@pytest.mark.parametrize("law", LAWS)
def test_the_references_and_the_checked_answer(law):
    network, truth = removal(law)
    assert_close(bme.master_equation(network, TIMES), truth, 1e-5)
    assert_close(bme.gillespie(network, TIMES, runs=20_000), truth, 0.03)
    assert_close(bme.build(network, 2, "conditional", exact={"X": 45}).solve(TIMES), truth, 1e-5)
    checked = bme.solve(network, TIMES)
    assert checked.trusted
    assert_close(checked, truth, 0.01)


@pytest.mark.parametrize("law", SMOOTH)
def test_the_cumulant_closure_closes_in(law):
    network, truth = removal(law)
    assert_close(bme.build(network, 2, "cumulant").solve(TIMES), truth, 0.1)
    assert_close(bme.build(network, 5, "cumulant").solve(TIMES), truth, 0.02)


def test_the_zero_closure_is_exact_for_a_closed_system_at_full_order():
    network = bme.Network.from_reactions([("A + B -> 2 B", "3*A*B/(A + B)"), ("B -> 0", "sqrt(B)")], {"A": 3, "B": 2})
    reactions = [((-1, 1), lambda a, b: 3 * a * b / (a + b)), ((0, -1), lambda a, b: b**0.5)]
    result = bme.build(network, 5).solve(TIMES)
    assert_close(result, any_law(reactions, (3, 2), (5, 5), TIMES), 1e-6)
    assert_allclose(result.rates["R2"], bme.master_equation(network, TIMES).rates["R2"], rtol=1e-5)


@pytest.mark.parametrize("closure", ["zero", "cumulant"])
@pytest.mark.parametrize("seed", range(3))
def test_mass_action_in_disguise_gives_the_same_equations(seed, closure):
    paths, counts = random_paths(seed, highest=2)
    reactions = []
    for n, m, rate in paths:
        ways = "*".join(f"({x} - {j})/{j + 1}" for x, k in zip(NAMES, n, strict=False) for j in range(k)) or "1"
        reactions.append((f"{side(n)} -> {side(m)}", f"{rate}*{ways}*exp(1e-14*A)"))
    disguised = bme.Network.from_reactions(reactions, dict(zip(NAMES, counts, strict=False)))
    assert not any(group.is_mass_action for group in disguised.groups)
    networks = disguised, network_of(paths, counts)
    found, expected = (bme.build(network, 4, closure).solve([0.3]) for network in networks)
    assert_close(found, table(expected), 1e-4)


def test_a_law_of_several_species_with_a_conserved_total():
    law = "6*A*B/((3 + A)*(2 + C))"
    network = bme.Network.from_reactions([("A + B -> C", law), ("C -> A + B", 0.5)], {"A": 30, "B": 20})
    reactions = [((1,), lambda c: 6 * (30 - c) * (20 - c) / ((33 - c) * (2 + c))), ((-1,), lambda c: c / 2)]
    mean, sd = any_law(reactions, (0,), (20,), TIMES)
    result = bme.build(network, 4, "cumulant").solve(TIMES)
    assert_allclose([result.mean["C"], result.sd["A"]], [mean[:, 0], sd[:, 0]], rtol=2e-3, atol=1e-6)


@pytest.mark.parametrize("size", [1e4, 1e12, 1e23])
def test_many_molecules_give_the_linear_noise(size):
    text = sbml([("-> X", "2"), ("X ->", "3*X/(1 + X)")], {"X": 1})
    result = bme.steady_state(bme.read_sbml(text, molecules_per_unit=size))
    assert result.trusted
    assert (result.mean["X"] / size, result.fano["X"]) == pytest.approx((2, 3), rel=2e-3)


@pytest.mark.parametrize("law", ["4*X/(2 + sin(time) + X)", "(4 + sin(time))*X/(2 + X)", "piecewise(4, X > 2*time, 0)"])
def test_time_within_a_law(law):
    network = bme.Network.from_reactions([("0 -> X", 3), ("X -> 0", law)], {"X": 2})
    truth = table(bme.master_equation(network, TIMES))
    assert_close(bme.gillespie(network, TIMES, runs=40_000), truth, 0.015)
    assert_close(bme.solve(network, TIMES), truth, 0.01)


@pytest.mark.parametrize(("closure", "exact"), [("cumulant", None), ("conditional", {"mRNA": 25}), ("zero", None)])
def test_sensitivities_match_differences(closure, exact):
    network = bme.example("hill_gene", {"v_max": 1, "K": 3, "k_translate": 0.3, "d_protein": 1})
    system = bme.build(network, 3, closure, exact=exact)
    found = system.solve([2]).sensitivities(["K", "n", "v_max"])
    for name in ("K", "n", "v_max"):
        low, high = (system.solve([2], parameters={name: network.values[name] + h}) for h in (-1e-3, 1e-3))
        slope = (high.variance["Protein"] - low.variance["Protein"]) / 2e-3
        assert found.variance["Protein"][name] == pytest.approx(slope, rel=5e-3)


def test_steady_states_distributions_rates_and_sweeps():
    network = bme.example("saturated_enzyme")
    counts = np.arange(1, 400)
    p = np.cumprod(np.append(1, 40 * (15 + counts) / (60 * counts)))
    p /= p.sum()
    result = bme.steady_state(network)
    assert result.mean["S"] == pytest.approx(p @ np.arange(400), rel=2e-3)
    assert result.rates["catalysis"] == pytest.approx(40)
    distribution = result.distribution("S")
    assert sum(abs(distribution[n] - p[n]) for n in range(400)) < 0.03
    swept = bme.sweep(network, {"Km": [5, 15]}, outputs=["S"])
    assert swept["mean"] == pytest.approx([2 * 6, 2 * 16], rel=0.01)


@pytest.mark.parametrize("method", ["moments", "master", "ssa"])
def test_any_formula_of_the_counts_is_an_output(method):
    text = sbml([("-> X", "20"), ("X ->", "X")], {"X": 0}, {"f": 0}, rules={"f": "exp(-X/20)"})
    network = bme.read_sbml(text)
    result = bme.solve(network, [30], outputs=["f", "X"], method=method)
    first, second = (math.exp(20 * (math.exp(-k / 20) - 1)) for k in (1, 2))
    assert (result.mean["f"][0], result.sd["f"][0]) == pytest.approx((first, (second - first**2) ** 0.5), rel=0.02)
    assert result.correlation("f", "X") < -0.95
    assert "f" not in bme.solve(network, [1]).mean


def test_a_toggle_switch_is_right_with_both_modes():
    result = bme.solve(bme.example("toggle_switch", {"alpha": 12, "K": 4}), [8])
    make = [((1, 0), lambda u, v: 12 / (1 + (v / 4) ** 2)), ((0, 1), lambda u, v: 12 / (1 + (u / 4) ** 2))]
    truth = any_law([*make, ((-1, 0), lambda u, v: u), ((0, -1), lambda u, v: v)], (0, 0), (30, 30), [8])
    assert result.trusted
    assert_close(result, truth, 0.01)


@pytest.mark.parametrize("method", ["moments", "master", "ssa"])
def test_a_law_that_is_infinite_in_a_reachable_state_is_refused(method):
    network = bme.Network.from_reactions([("grow: 0 -> X", "2/X"), ("X -> 0", 1)], {"X": 2})
    with pytest.raises(bme.ModelError, match="'grow' is infinite at X = 0"):
        bme.solve(network, [5], method=method)
    with pytest.raises(bme.ModelError, match="'grow' is infinite at X = 0"):
        network.with_parameters({"X": 0})
    with pytest.warns(bme.ModelWarning, match="'grow' is infinite at X = 0"):
        bme.build(network, 2, "cumulant").solve([0.2])


def test_views_show_the_law():
    network = bme.example("hill_gene")
    assert "(Protein/K)^n" in str(network)
    for closure in ("zero", "cumulant"):
        assert r"a_{\mathrm{transcription}}" in bme.build(network, 2, closure).to_latex()


@pytest.mark.parametrize(("law", "tests"), [("3*S/(15 + S)", 0), ("3*S^2.5/(15 + S^2.5)", 0), ("3*S/(S + P)", 1)])
def test_an_exported_law_tests_for_its_reactant_only_against_0_over_0(law, tests):
    network = bme.Network.from_reactions([("0 -> S", 2), ("S -> P", law)])
    text = bme.to_sbml(network)
    assert text.count("<piecewise>") == tests
    assert bme.read_sbml(text) == network


def test_a_vast_inflow_is_not_taken_for_rest():
    network = bme.read_sbml(sbml([("-> X", "2"), ("X ->", "X")], {"X": 1}), molecules_per_unit=1e23)
    assert bme.steady_state(network).mean["X"] == pytest.approx(2e23)


def test_a_switch_in_disguise_gives_the_same_conditional_equations():
    def gene(binding):
        reactions = [("G -> G + P", 30), ("G + P -> B", binding), ("B -> G + P", 0.5), ("P -> 0", 1)]
        return bme.build(bme.Network.from_reactions(reactions, {"G": 1}), 4, "conditional").solve(TIMES)

    assert_close(gene("0.02*G*P*exp(1e-14*P)"), table(gene(0.02)), 1e-5)


@pytest.mark.filterwarnings("ignore:.*either sign")
def test_gompertz_growth_is_defined_in_states_that_are_still_empty():
    network = bme.Network.from_reactions([("X -> 2 X", "X*ln(200/X)"), ("0 -> G", 0.1)], {"X": 50})
    up, down = (lambda x, sign=sign: x and max(sign * x * math.log(200 / x), 0) for sign in (1, -1))
    means, sds = any_law([((1,), up), ((-1,), down)], (50,), (260,), TIMES / 3)
    result = bme.build(network, 3, "conditional", exact={"G": 5}).solve(TIMES / 3)
    assert_allclose(result.mean["X"], means[:, 0], rtol=1e-3)
    assert_allclose(result.sd["X"], sds[:, 0], rtol=0.01, atol=1e-3)
