"""Which random process a rate law means."""

import numpy as np
import pytest
from sbml_text import sbml

import sbml_bme as bme
from sbml_bme.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::sbml_bme.ModelWarning")


def ids(network):
    return sorted({path.reaction for group in network.groups for path in group.paths})


def sites(start=0, total=12, arrow="->", law="ka*(T - X)", more=(), **options):
    return sbml([(f"{arrow} X", law), *more], {"X": start}, {"ka": 1, "T": total}, **options)


def test_sites_fill_binomially_and_the_other_reading_is_offered():
    with pytest.warns(bme.ModelWarning, match=r"'J1'.*readings=\{'J1': 'split'\}"):
        network = bme.read_sbml(sites())
    p = 1 - np.exp(-2)
    assert bme.solve(network, [2]).variance["X"] == pytest.approx([12 * p * (1 - p)], rel=1e-5)


@pytest.mark.filterwarnings("error::sbml_bme.ModelWarning")
@pytest.mark.parametrize(("kind", "variance"), [("split", 12), ("whole", 0)])
@pytest.mark.parametrize("arrow", ["->", "<->"])
def test_the_user_settles_the_reading(kind, variance, arrow):
    network = bme.read_sbml(sites(arrow=arrow), readings={"J1": kind})
    assert bme.steady_state(network).variance["X"] == pytest.approx(variance, abs=1e-5)
    assert bme.read_sbml(bme.to_sbml(network)) == network


@pytest.mark.parametrize(
    "text",
    [
        sites(start=20),
        sites(more=[("-> X", "1")]),
        sites(events=[("time > 1", {"X": "X + 5"})]),
        sites(events=[("time > 1", {"T": "3"})]),
        sites(arrow="<->"),
        sites(law="T - ka*X"),
    ],
    ids=["start", "pushed", "dosed", "moving", "reversible", "gain minus loss"],
)
def test_a_law_that_is_no_capacity_is_split(text):
    assert "J1_reverse" in ids(bme.read_sbml(text))


@pytest.mark.parametrize("law", ["ka*(T - X)", "-ka*(X - T)", "cell*ka*X*(1 - X/T)", "(T - X)*X*ka/T", "T - X"])
def test_every_spelling_of_a_capacity_is_one_propensity(law):
    assert ids(bme.read_sbml(sites(start=1, law=law, events=[("time > 1", {"X": "2"})]))) == ["J1"]


def test_a_shared_capacity_of_any_size_is_multinomial():
    text = sbml([("-> A", "2*(T - A - B)"), ("-> B", "1*(T - A - B)")], {"A": 0, "B": 0}, {"T": 1e6})
    assert bme.solve(bme.read_sbml(text), [20]).variance["A"] == pytest.approx([2e6 / 9], rel=1e-4)


@pytest.mark.parametrize(
    ("text", "readings", "words"),
    [
        (sites(start=20), {"J1": "whole"}, "'J1' cannot be read as one propensity"),
        (sbml([("A <-> B", "A - B")], {"A": 3, "B": 0}), {"J1": "whole"}, "'J1' cannot be read as one propensity"),
        (sites(law="ka"), {"J1": "split"}, "'J1' cannot be read as a forward"),
        (sites(), {"j1": "split"}, "nearest is 'J1'"),
        (sites(), {"J1": "half"}, "must be one of"),
    ],
    ids=["past the capacity", "net law", "nothing to split", "no such reaction", "no such reading"],
)
def test_a_reading_that_breaks_the_rules_is_refused(text, readings, words):
    with pytest.raises(bme.ModelError, match=words):
        bme.read_sbml(text, readings=readings)


def test_new_values_are_read_as_they_would_be_from_the_file():
    system = bme.build(bme.read_sbml(sites()), 2)
    with pytest.warns(bme.ModelWarning, match="read differently"):
        moved = system.with_parameters({"X": 20})
    assert moved.network == bme.read_sbml(sites(start=20))
    assert moved.steady_state().variance["X"] == pytest.approx(12)


def test_the_command_line_takes_a_reading(tmp_path, capsys):
    (path := tmp_path / "sites.xml").write_text(sites())
    assert main(["steady", str(path), "--reading", "J1=split"]) == 0
    assert float(capsys.readouterr().out.split(",")[-1]) == pytest.approx(12**0.5)


@pytest.mark.parametrize("product", ["Y", "X"])
@pytest.mark.parametrize("pairs", ["3*(X*X - X)/2", "3*X*(X - 1)/2", "1.5*(X^2 - X)"])
def test_pairs_stay_pairs_in_a_net_law(pairs, product):
    text = sbml([(f"2 X <-> {product}", f"{pairs} - 5*{product}")], {"X": 7, "Y": 1})
    expected = bme.Network.from_reactions([(f"2 X -> {product}", 3), (f"{product} -> 2 X", 5)], {"X": 7, "Y": 1})
    assert bme.read_sbml(text) == expected
    assert bme.read_sbml(text.replace('reversible="true"', 'reversible="false"')) == expected


def test_pairs_are_found_when_multiplied_out():
    text = sbml([("2 X <-> Y", "1.5*X^2 - 1.5*X - 5*Y")], {"X": 7, "Y": 1})
    assert bme.read_sbml(text) == bme.Network.from_reactions([("2 X -> Y", 3), ("Y -> 2 X", 5)], {"X": 7, "Y": 1})


def propensities(text, **state):
    network = bme.read_sbml(text).with_parameters(state)
    return {path.reaction: path.rate for group in network.groups if not group.is_mass_action for path in group.paths}


@pytest.mark.parametrize(
    ("equation", "law", "state", "expected"),
    [
        ("A <-> B", "(6*A - 2*B)/(1 + A + B)", {"A": 1, "B": 2}, {"J1": 1.5, "J1_reverse": 1}),
        ("A <-> B", "6*A*(1 - B/(3*A))/(1 + A + B)", {"A": 0, "B": 3}, {"J1": 0, "J1_reverse": 1.5}),
        ("2 A -> B", "6*A^2/(1 + A)", {"A": 2}, {"J1": 4}),
        ("2 A -> B", "6*A*(A - 1)/(1 + A)", {"A": 2}, {"J1": 4}),
        ("2 A -> B", "6*A", {"A": 1}, {"J1": 0}),
        ("A -> B", "A*B/(A + B)", {"A": 0, "B": 0}, {"J1": 0}),
        ("-> A", "4*(1 - A/(1 + A))", {"A": 3}, {"J1": 1}),
        ("-> A", "ln((1 + A)/5)", {"A": 9}, {"J1": np.log(2), "J1_reverse": 0}),
        ("-> A", "ln((1 + A)/5)", {"A": 1}, {"J1": 0, "J1_reverse": np.log(2.5)}),
        ("-> A", "2*(7.5 - A)", {"A": 7}, {"J1": 1}),
        ("-> A", "(9 - A)/(10 - A)", {"A": 9}, {"J1": 0}),
    ],
)
def test_general_laws_are_read_by_the_rules(equation, law, state, expected):
    text = sbml([(equation, law)], {"A": 1, "B": 1})
    assert propensities(text, **state) == pytest.approx(expected)
    assert bme.read_sbml(bme.to_sbml(bme.read_sbml(text))) == bme.read_sbml(text)


def test_general_laws_scale_with_the_molecules_per_unit():
    text = sbml([("A ->", "cell*3*A/(2 + A)")], {"A": 1}, concentrations=True, volume=4)
    network = bme.read_sbml(text, molecules_per_unit=10)
    assert (network.initial_counts["A"], network.groups[0].rate) == pytest.approx((40, 40))
    assert network != bme.read_sbml(text.replace('"integer"> 2', '"integer"> 5'), molecules_per_unit=10)


def test_a_capacity_that_is_no_whole_number_stops_at_the_next_count():
    assert bme.steady_state(bme.read_sbml(sites(total=7.5))).mean["X"] == pytest.approx(8, rel=1e-4)
    assert bme.steady_state(bme.read_sbml(sites()), parameters={"T": 7.5}).mean["X"] == pytest.approx(8, rel=1e-4)


def test_a_rate_that_swings_in_time_runs_both_ways():
    network = bme.read_sbml(sbml([("-> X", "10*sin(time)")], {"X": 100}))
    result = bme.solve(network, [2 * np.pi])
    assert (result.mean["X"][0], result.variance["X"][0]) == pytest.approx((100, 40), rel=1e-3)


def test_a_hill_exponent_stays_live():
    text = sbml([("-> A", "A^n/(4^n + A^n)")], {"A": 8}, {"n": 2})
    assert propensities(text, n=1.5) == pytest.approx({"J1": 1 / (1 + 0.5**1.5)})


def of_eighth_order(law):
    return sbml([("X ->", law), ("Y ->", "1e-9*Y")], {"X": 1, "Y": 1}, {"k": 1, "n": 7})


@pytest.mark.parametrize("law", ["k*X*Y^7", "k*X*Y^n"])
def test_a_reaction_is_not_lost_when_its_rate_constant_would_underflow(law):
    network = bme.read_sbml(of_eighth_order(law), molecules_per_unit=1e42)
    assert bme.build(network, 1, "cumulant").solve([1]).mean["X"] == pytest.approx([1e42 / np.e], rel=1e-5)


def test_a_rate_constant_that_must_underflow_is_refused_with_a_remedy_that_works():
    text = of_eighth_order("k*X*Y^3*Y^3*Y")
    with pytest.raises(bme.ModelError, match=r"'J1'.*smaller molecules_per_unit"):
        bme.read_sbml(text, molecules_per_unit=1e42)
    network = bme.read_sbml(text, molecules_per_unit=1e20)
    assert bme.build(network, 1, "cumulant").solve([1]).mean["X"] == pytest.approx([1e20 / np.e], rel=1e-5)


@pytest.mark.parametrize(("scale", "remedy"), [(1e42, "smaller"), (1e-42, "larger")])
@pytest.mark.parametrize("law", ["X*Y^3*Y^3*Y", "2*X*Y^3*Y^3*Y/(1 + Y)"])
def test_a_rate_constant_that_is_a_plain_number_is_not_lost_either(law, scale, remedy):
    with pytest.raises(bme.ModelError, match=rf"'J1'.*{remedy} molecules_per_unit"):
        bme.read_sbml(of_eighth_order(law), molecules_per_unit=scale)


@pytest.mark.parametrize("trigger", ["time > 1", "X > 99"])
def test_a_division_leads_away_from_a_capacity(trigger):
    network = bme.read_sbml(sites(events=[(trigger, {"X": "binomial(X, 0.5)"})]))
    p = 1 - np.exp(-1)
    p = 1 - (1 - (p / 2 if "time" in trigger else p)) * np.exp(-0.5)
    assert bme.master_equation(network, [1.5]).variance["X"] == pytest.approx([12 * p * (1 - p)], rel=1e-3)


def test_steps_of_two_stop_at_a_capacity_from_the_odd_counts_that_a_division_leaves():
    network = bme.read_sbml(sites(arrow="-> X +", events=[("time > 9", {"X": "binomial(X, 0.5)"})]))
    assert bme.master_equation(network, [40]).mean["X"] == pytest.approx([12.5], rel=1e-3)
