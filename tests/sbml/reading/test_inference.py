"""Rate rules and fractional stoichiometry, read as reactions."""

import itertools
import warnings

import numpy as np
import pytest
import truth
from sbml_text import document, sbml
from scipy.integrate import solve_ivp

import sbml_bme as bme
from sbml_bme.cli import main
from sbml_bme.sbml.reading.branching import branches

VALUES = {"k": 0.7, "q": 0.3, "d": 0.2, "f": 0.25, "K": 6, "T": 20}


def inferred(equations, start, reactions=(), values=None, **options):
    """The network, and what it warns of."""
    reading = {name: options.pop(name) for name in ("readings", "molecules_per_unit") if name in options}
    text = sbml(reactions, start, VALUES | (values or {}), rate_rules=equations, **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return bme.read_sbml(text, infer_reactions=True, **reading), " ".join(str(w.message) for w in caught)


def written(reactions, start):
    with warnings.catch_warnings(action="ignore"):
        return bme.read_sbml(sbml(reactions, start, VALUES))


ABC = {"A": 9, "B": 4, "C": 0, "D": 0}
SHARES = [("A -> B", "f*k*A"), ("A -> C", "(1 - f)*k*A")]
PLAIN = {
    "factored": (
        {"A": "-k*A*B", "B": "B*(A*k - d)", "C": "d*B"},
        [("A + B -> 2 B", "k*A*B"), ("B -> C", "d*B")],
    ),
    "bare numbers": (
        {"A": "-0.7*A*B", "B": "B*(A*0.7 - 0.2)", "C": "0.2*B"},
        [("A + B -> 2 B", "k*A*B"), ("B -> C", "d*B")],
    ),
    "a catalyst": (
        {"A": "k - d*A", "B": "q*A - d*B"},
        [("-> A", "k"), ("A ->", "d*A"), ("A -> A + B", "q*A"), ("B ->", "d*B")],
    ),
    "pairs": ({"A": "2*(q*B - k*A^2)", "B": "k*A*A - q*B"}, [("2 A -> B", "k*A^2"), ("B -> 2 A", "q*B")]),
    "pairs of bare numbers": (
        {"A": "0.6*B - 1.4*A^2", "B": "0.7*A*A - 0.3*B"},
        [("2 A -> B", "k*A^2"), ("B -> 2 A", "q*B")],
    ),
    "combinations": ({"A": "-k*A*(A - 1)", "B": "k*A*(A - 1)/2"}, [("2 A -> B", "k*A*(A - 1)/2")]),
    "shares": ({"A": "-k*A", "B": "f*k*A", "C": "(1 - f)*k*A"}, SHARES),
    "shares multiplied out": ({"A": "-k*A", "B": "f*k*A", "C": "k*A - f*k*A"}, SHARES),
    "shares of bare numbers": ({"A": "-0.7*A", "B": "0.175*A", "C": "0.525*A"}, SHARES),
    "a sum of constants": ({"A": "-(k + q)*A", "B": "k*A", "C": "A*q"}, [("A -> B", "k*A"), ("A -> C", "q*A")]),
    "shares of a conversion": (
        {"A": "-0.5*A", "B": "0.5*A", "C": "0.2*A", "D": "0.3*A"},
        [("A -> B + C", "d*A"), ("A -> B + D", "q*A")],
    ),
    "births and deaths": ({"A": "(k - d)*A"}, [("A -> 2 A", "k*A"), ("A ->", "d*A")]),
    "as many births as deaths": ({"A": "0.7*A - 0.7*A"}, [("A -> 2 A", "k*A"), ("A ->", "k*A")]),
    "inhibited death": ({"A": "-d*(1 - f)*A"}, [("A ->", "d*(1 - f)*A")]),
    "a pulse": (
        {"A": "piecewise(k - d*A, time < 3, -d*A)", "B": "d*A"},
        [("-> A", "piecewise(k, time < 3, 0)"), ("A -> B", "d*A")],
    ),
    "a signal": ({"A": "k*(1 + sin(time)) - d*A"}, [("-> A", "k*(1 + sin(time))"), ("A ->", "d*A")]),
}


@pytest.mark.parametrize("name", PLAIN)
def test_plain_equations_give_their_reactions_and_no_warning(name):
    rules, reactions = PLAIN[name]
    network, said = inferred(rules, ABC)
    assert network == written(reactions, ABC)
    assert not said


def agrees(network, reactions, start, caps):
    times = np.array([0, 1, 4.0])
    result = bme.solve(network, times, method="master", rtol=1e-4)
    mean, sd = truth.any_law(reactions, start, caps, times)
    return all(np.allclose(a, b, atol=2e-3) for a, b in zip(truth.table(result), (mean, sd), strict=True))


def test_a_saturating_term_matches_in_another_form():
    network, said = inferred({"A": "-k*A/(K + A)", "B": "(k/K)*A/(1 + A/K)"}, {"A": 9, "B": 0})
    assert agrees(network, [((-1, 1), lambda a, b: 0.7 * a / (6 + a))], (9, 0), (9, 9))
    assert not said


def test_a_repressed_gain_is_no_gain_and_a_loss():
    network, _ = inferred({"A": "T*(1 - A/(K + A)) - k*A"}, {"A": 0})
    assert agrees(network, [((1,), lambda a: 120 / (6 + a)), ((-1,), lambda a: 0.7 * a)], (0,), (60,))


def test_terms_match_through_functions_and_rules():
    rules, functions = {"flux": "meet(k, B, A)", "both": "d + q"}, {"meet": "lambda(r, x, y, r*x*y)"}
    equations = {"A": "-A*k*B", "B": "flux - both*B", "C": "q*B"}
    network, _ = inferred(equations, ABC, values={"flux": 0, "both": 0}, rules=rules, functions=functions)
    assert network == written([("A + B -> 2 B", "k*A*B"), ("B -> C", "q*B"), ("B ->", "d*B")], ABC)


@pytest.mark.parametrize("factor", ["cell/nucleus", "4", "ratio"])
def test_transport_between_compartments_moves_one_molecule(factor):
    rules = {"A": "-k*A", "B": f"k*A*{factor}"}
    doc = document([], {"A": 5, "B": 0}, {"k": 0.7, "ratio": 4}, volume=2, concentrations=True, rate_rules=rules)
    nucleus = doc.getModel().createCompartment()
    nucleus.setId("nucleus"), nucleus.setSize(0.5), nucleus.setConstant(True)
    doc.getModel().getSpecies("B").setCompartment("nucleus")
    network = bme.read_sbml(doc, infer_reactions=True)
    assert network == written([("A -> B", "k*A")], {"A": 10, "B": 0})
    if factor == "cell/nucleus":
        assert network.with_parameters({"nucleus": 1}) == network
    else:  # then the file means another reaction
        with pytest.raises(bme.ModelError, match="when the model is read"):
            network.with_parameters({"nucleus": 1})


def test_dilution_moves_no_molecule():
    rules = {"A": "-d*A - q*A", "cell": "q*cell"}
    network, _ = inferred(rules, {"A": 10}, volume=2, concentrations=True)
    result = bme.solve(network, [0, 3])
    p = np.exp(-0.6)
    assert (result.mean["A"][-1], result.variance["A"][-1]) == pytest.approx((20 * p, 20 * p * (1 - p)), 1e-4)


@pytest.mark.parametrize("level", [(1, 2), (2, 4), (3, 1)])
def test_a_parameter_becomes_a_species(level):
    doc = document([], {}, {"k": 3, "d": 0.5, "x": 2}, rate_rules={"x": "k - d*x"}, level=(2, 4), unit=None)
    assert doc.setLevelAndVersion(*level, False)
    network = bme.read_sbml(doc, 10, infer_reactions=True)
    steady = bme.steady_state(network)
    assert network.initial_counts == {"x": 20}
    assert (steady.mean["x"], steady.variance["x"]) == pytest.approx((60, 60))


def test_inputs_and_clocks_stay_without_noise():
    reactions, rules = [("-> A", "u*clock"), ("A ->", "d*A")], {"u": "-q*u", "clock": "1"}
    network, _ = inferred(rules, {"A": 0}, reactions, {"u": 3, "clock": 0})
    assert network == bme.read_sbml(sbml(reactions, {"A": 0}, VALUES | {"u": 3, "clock": 0}, rate_rules=rules))
    network, said = inferred({"v": "-1 - v"}, {"A": 0, "v": 0}, [("-> A", "v^2")])
    assert network.species == ("A",)
    assert "'v' is no count" in said


@pytest.mark.parametrize("rule", ["k*A - d*C", "J1 - d*C"])
def test_a_term_that_is_a_real_reaction_joins_it(rule):
    network, _ = inferred({"C": rule}, ABC, [("A -> B", "k*A")], boundary=["C"])
    assert network == written([("A -> B + C", "k*A"), ("C ->", "d*C")], ABC)


DOUBTS = {
    "one source for two": ({"A": "k - d*A", "B": "k - d*B"}, "k (in the rule for 'A', 'B')"),
    "bare sources in a whole ratio": ({"A": "0.3 - d*A", "B": "0.6 - d*B"}, "0.6 (in the rule for 'B')"),
    "a burst": ({"A": "2*k - d*A"}, "2*k"),
    "one constant for two paths": ({"A": "-2*k*A", "B": "k*A", "C": "k*A"}, "2*A*k"),
    "prey and predator": ({"A": "k*A - q*A*B", "B": "f*A*B - d*B"}, "A*B*f"),
    "a yield": ({"A": "-k*A", "B": "f*k*A"}, "A*f*k"),
    "crowding": ({"A": "k*A - d*A^2"}, "A^2*d"),
    "bare numbers": ({"A": "4 - 0.1*A", "B": "3*A - 0.2*B"}, "3*A"),
    "equal values": ({"A": "-k*A", "B": "same*A"}, "A*same"),
    "a gain beside a conversion": ({"A": "-0.5*A", "B": "0.5*A", "C": "0.2*A"}, "0.2*A"),
    "terms that cancel": ({"A": "k*A - k*A - d*A"}, "as many births as deaths"),
    "a capacity": ({"A": "k*A*(1 - A/T)"}, "readings={'make_A': 'whole'}"),
}


@pytest.mark.parametrize("name", DOUBTS)
def test_another_grouping_is_named(name):
    rules, words = DOUBTS[name]
    assert words in inferred(rules, ABC, values={"same": 0.7})[1]


@pytest.mark.parametrize("rule", ["k*(T - A) - d*A", "k*T - k*A - d*A"])
def test_a_pool_is_binomial_unless_split(rule):
    p = 0.7 / 0.9
    for readings, fano in (({}, 1 - p), ({"make_A": "split"}, 1)):
        steady = bme.steady_state(inferred({"A": rule}, {"A": 0}, readings=readings)[0])
        assert (steady.mean["A"], steady.fano["A"]) == pytest.approx((20 * p, fano))


@pytest.mark.parametrize(
    ("rules", "start", "words"),
    [
        ({"V": "-V", "A": "V^2 - A"}, {"V": 0, "A": 1}, None),
        ({"V": "A - V", "A": "-A"}, {"V": -60, "A": 1}, "'V'.*starts at -60"),
        ({"V": "(A - 70 - V)/K", "A": "-A"}, {"V": 0, "A": 1}, "'V'.*negative"),
        ({"V": "-A", "A": "V"}, {"V": 50, "A": 0}, "'V'.*negative"),
        ({"V": "-70 - V", "A": "V^2 - A"}, {"V": 0, "A": 1}, "'V'.*negative"),
        ({"cell": "A", "A": "-A"}, {"A": 3}, "'cell'.*compartment"),
    ],
)
def test_what_is_no_count_is_refused_by_name(rules, start, words):
    if words is None:
        assert inferred(rules, start)[0].species == ("V", "A")
    else:
        with pytest.raises(bme.ModelError, match=words):
            inferred(rules, start)


def test_an_undefined_term_is_refused():
    with pytest.raises(bme.ModelError, match="infinite or undefined"):
        inferred({"A": "-A/0"}, ABC)


def test_a_voltage_is_known_by_its_unit():
    doc = document([], {"A": 3}, {"V": 150}, rate_rules={"V": "A - V", "A": "-A"})
    doc.getModel().getParameter("V").setUnits("volt")
    with pytest.raises(bme.ModelError, match=r"'V'.*voltage"):
        bme.read_sbml(doc, infer_reactions=True)


@pytest.mark.parametrize(
    "text",
    [
        sbml([], ABC, VALUES, rate_rules={"A": "-k*A"}),
        sbml([("A -> B", "k*A")], ABC, VALUES, rate_rules={"C": "A"}),
        sbml([("A -> 1.5 B", "k*A")], ABC, VALUES),
    ],
)
def test_the_refusal_names_the_option(text):
    with pytest.raises(bme.ModelError, match="infer_reactions=True"):
        bme.read_sbml(text)


@pytest.mark.parametrize("seed", range(12))
def test_any_polynomial_keeps_its_rate_equations(seed):
    random, names = np.random.default_rng(seed), "ABC"
    constants, terms = {"1": 1, "0.5": 0.5, **{name: VALUES[name] for name in "kqdf"}, "k*f": 0.175}, []
    for i in [*range(3)] * 4:
        sign, others = random.choice([-1, 1]), list(random.choice(3, random.integers(2)))
        terms.append((i, sign * random.choice([1, 1, 2]), random.choice(list(constants)), others + [i] * int(sign < 0)))
    rules = {
        name: " + ".join(
            "*".join([f"({n})", k, *(names[j] for j in who)]) for i, n, k, who in terms if names[i] == name
        )
        for name in names
    }

    def slope(_, x):
        return [sum(n * constants[k] * np.prod(x[who]) for i, n, k, who in terms if i == j) for j in range(3)]

    network, _ = inferred(rules, {"A": 1, "B": 2, "C": 3}, molecules_per_unit=1e8)
    result = bme.build(network, 1, "cumulant").solve([0, 1])
    expected = solve_ivp(slope, (0, 1), [1, 2, 3], rtol=1e-9, atol=1e-12).y[:, -1]
    assert [result.mean[name][-1] / 1e8 for name in names] == pytest.approx(expected, 1e-4)


@pytest.mark.parametrize("seed", range(40))
def test_any_network_comes_back_from_its_equations_or_is_warned_of(seed):
    random, names, reactions, rules = np.random.default_rng(seed), "ABC", [], dict.fromkeys("ABC", "0")
    for constant in "kqd":
        sides = [np.bincount(random.integers(3, size=random.integers(most)), minlength=3) for most in (3, 4)]
        law = "*".join([constant, *np.repeat(list(names), sides[0])])
        texts = (" + ".join(f"{n} {name}" for name, n in zip(names, side, strict=True) if n) for side in sides)
        reactions += [(" -> ".join(texts), law)] * bool((sides[0] != sides[1]).any())
        rules = {name: f"{rules[name]} + ({n})*{law}" for name, n in zip(names, sides[1] - sides[0], strict=True)}
    network, said = inferred(rules, ABC)
    assert network == written(reactions, ABC) or "the noise is not" in said


@pytest.mark.parametrize(
    ("equation", "paths"),
    [
        ("A -> 1.25 B", [("A -> B", 0.75), ("A -> 2 B", 0.25)]),
        ("0.4 A -> B", [("A -> B", 0.4), ("A -> A + B", 0.6)]),
        ("A -> 0.3 B + 0.7 C", [("A -> B", 0.3), ("A -> C", 0.7)]),
        ("0.5 A -> 0.5 B", [("A -> B", 0.5)]),
        ("1.5 A -> 1.5 A + B", [("A -> A + B", 1)]),
    ],
)
def test_fractions_branch(equation, paths):
    network, _ = inferred({}, ABC, [(equation, "k*A")])
    assert network == written([(path, f"{ratio}*k*A") for path, ratio in paths], ABC)


def test_a_reading_holds_for_every_branch():
    network, _ = inferred({}, ABC, [("A <-> 1.5 B", "k*A - q*B")], readings={"J1": "signed"})
    assert [law.readings[0].kind for law in network.interpretation.rate_laws] == ["signed", "signed"]


def test_a_fractional_reactant_never_goes_below_zero():
    network, said = inferred({}, {"A": 9, "B": 0}, [("1.5 A -> B", "k*A")])
    halves = [((-n, 1), lambda a, b: 0.35 * a) for n in (1, 2)]
    assert agrees(network, halves, (9, 0), (9, 9))
    assert "only when its reactants are there" in said


def test_branches_keep_every_mean_and_use_the_nearest_numbers():
    random = np.random.default_rng(0)
    for taken, made in itertools.product(range(4), range(1, 5)):
        sides = [
            dict(zip(who, random.integers(1, 60, 5) / 20, strict=False)) for who in (range(taken), range(5, 5 + made))
        ]
        found = branches(*sides)
        for name, side in zip(("reactants", "products"), sides, strict=True):
            for i, count in side.items():
                sizes = [getattr(one, name).get(i, 0) for one in found]
                assert np.dot(sizes, [one.ratio for one in found]) == pytest.approx(count)
                assert all(abs(size - count) < 1 for size in sizes)


def test_a_term_does_not_take_the_rate_of_a_reaction_named_like_it():
    laws = [("J: -> A", "k*(T - A)"), ("J_2: A ->", "d*A")]
    with pytest.warns(bme.ModelWarning, match="capacity"):
        network = bme.Network.from_reactions(laws, {"A": 0}, VALUES)
    assert bme.steady_state(network).mean["A"] == pytest.approx(20 * 0.7 / 0.9)


def test_the_guess_is_shown_written_and_read_back(tmp_path, capsys):
    source, export = tmp_path / "equations.xml", tmp_path / "reactions.xml"
    source.write_text(sbml([], ABC, VALUES, rate_rules=PLAIN["factored"][0]))
    assert main(["inspect", str(source), "--infer-reactions"]) == 0
    assert "Inferred reaction 'A_to_B': A + B -> 2 B" in capsys.readouterr().out
    assert main(["export", str(source), "--infer-reactions", "--network", "-o", str(export)]) == 0
    assert bme.read_sbml(export) == written(PLAIN["factored"][1], ABC)


def test_a_law_may_hold_any_number_of_species():
    names = [f"S{k}" for k in range(70)]
    network, _ = inferred(
        {"A": f"k*70/({' + '.join(names)})", **{name: f"-d*{name}" for name in names}},
        {"A": 0} | dict.fromkeys(names, 1000),
    )
    assert bme.build(network, 1, "cumulant").solve([0, 1]).mean["A"][-1] == pytest.approx(
        7e-4 * np.expm1(0.2) / 0.2, 1e-4
    )
