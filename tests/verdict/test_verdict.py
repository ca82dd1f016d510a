"""The automatic choice, and that a trusted answer is right."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sbml_text import CASES, read_case
from truth import master_equation, mean_and_sd, network_of, random_paths, table

import sbml_bme as bme

TIMES = np.linspace(0, 10, 11)
SCHLOGL = [("2 X -> 3 X", 0.03), ("3 X -> 2 X", 1e-4), ("0 -> X", 200), ("X -> 0", 3.5)]


def assert_within(result, truth, rtol):
    for found, expected in zip(table(result), truth, strict=True):
        assert np.all(np.abs(found - expected) <= rtol * np.abs(np.atleast_2d(expected)).max(axis=0) + 1e-6)


@pytest.mark.parametrize("case", sorted(CASES.glob("*.csv")), ids=lambda path: path.stem)
def test_every_case_is_trusted_and_right(case):
    expected = np.genfromtxt(case, delimiter=",", names=True, deletechars="")
    is_rough = case.stem.startswith(("division_", "equations_"))  # these are judged within 2% and 5%
    result = bme.solve(read_case(case), expected["time"], **({} if is_rough else {"rtol": 1e-3}))
    assert result.trusted
    for column in expected.dtype.names[1:]:
        name, kind = column.split("-")
        share, floor = ({"mean": 0.02, "sd": 0.05}[kind], 0.004) if is_rough else (1e-3, 1e-9)
        assert_allclose(getattr(result, kind)[name], expected[column], atol=share * expected[column].max() + floor)


@pytest.mark.parametrize("seed", range(0, 16, 2))
def test_random_open_networks_are_right_if_trusted(seed):
    paths, counts = random_paths(seed, closed=True)
    paths += [((0, 0), (1, 0), 1.5), ((1, 0), (0, 0), 1.0), ((0, 1), (0, 0), 1.0)]
    result = bme.solve(network_of(paths, counts), TIMES[:4])
    assert result.trusted
    assert_within(result, mean_and_sd(*master_equation(paths, counts, TIMES[:4], most=22)), 0.01)


@pytest.mark.parametrize(
    ("name", "why"), [("gene_expression", "more than one reactant"), ("enzyme_kinetics", "every state")]
)
def test_exact_networks_cost_one_solve(name, why):
    result = bme.solve(bme.example(name), TIMES)
    assert result.trusted
    assert why in result.report
    assert "\n" not in result.report
    assert set(result.error.values()) == {0}


@pytest.mark.parametrize("size", [0.01, 1, 100])
def test_the_ten_species_network_is_trusted_and_right(size):
    network = bme.example("ten_species", {"S": size})
    result = bme.steady_state(network)
    assert result.trusted
    sampled = bme.gillespie(network, [0, 40], runs=4000 if size > 1 else 100_000, seed=1)
    for name in network.species[:4]:
        assert (
            abs(result.mean[name] - sampled.mean[name][-1])
            <= 0.01 * result.mean[name] + 4 * sampled.mean_se[name][-1] + 1e-4
        )
    if size == 0.01:
        assert result.mean["X9"] == pytest.approx(1.505540e-15, rel=0.01, abs=0)


@pytest.mark.parametrize("start", [50, 250])
def test_a_bistable_network_is_right(start):
    # From 50, a few runs in 100,000 switch: too few for orders or the pilot to see, and enough to widen the SD by 3%.
    network = bme.Network.from_reactions(SCHLOGL, {"X": start})
    result = bme.solve(network, TIMES)
    assert result.trusted
    paths = [((2,), (3,), 0.03), ((3,), (2,), 1e-4), ((0,), (1,), 200), ((1,), (0,), 3.5)]
    assert_within(result, mean_and_sd(*master_equation(paths, (start,), TIMES, most=800)), 0.01)


def test_a_metastable_state_is_not_passed_off_as_steady():
    network = bme.Network.from_reactions(SCHLOGL, {"X": 50})
    with pytest.warns(bme.ModelWarning, match="switch or die out|contradicts"):
        assert bme.steady_state(network, closure="cumulant").trusted is False
    result = bme.steady_state(network)
    assert result.trusted
    assert result.mean["X"] == pytest.approx(454.861, rel=1e-4)  # from detailed balance


def test_a_mole_of_molecules_needs_order_two_alone():
    network = bme.Network.from_reactions([("A + B -> C", 1e-23), ("C -> A + B", 1)], {"A": 2e23, "B": 2e23})
    result = bme.steady_state(network)
    assert (result.trusted, result.system.order) == (True, 2)
    # At equilibrium the inverse variance of the extent is the sum of the inverse counts.
    assert (result.mean["C"], result.variance["A"]) == pytest.approx((1e23, 1e23 / 3), rel=1e-6)


def test_reactions_that_run_out_are_no_second_state():
    network = bme.Network.from_reactions([("A + B -> C", 1e-4), ("A -> D", 1), ("B -> E", 0.5)], {"A": 9000, "B": 7000})
    assert bme.solve(network, TIMES).trusted
    assert bme.steady_state(network).trusted


def test_a_population_that_can_die_out_moves_into_the_exact_part():
    paths = [((1,), (2,), 1.0), ((2,), (1,), 0.02), ((1,), (0,), 0.3)]
    result = bme.solve(network_of(paths, (2,)), TIMES)
    assert result.exact_species == ("A",)
    assert_within(result, mean_and_sd(*master_equation(paths, (2,), TIMES, most=200)), 0.01)


def test_without_a_pilot_a_population_that_can_die_out_is_flagged(no_clock):
    network = bme.Network.from_reactions([("A -> 2 A", 1), ("A -> 0", 0.3), ("2 A -> A", 1e-12)], {"A": 2})
    with pytest.warns(bme.ModelWarning, match="NOT TRUSTED"):
        assert bme.solve(network, [0, 100], time_budget=5).trusted is False


def test_predator_and_prey_is_right_or_flagged_with_the_next_step(no_clock):
    network = bme.Network.from_reactions([("A -> 2 A", 1), ("A + B -> 2 B", 0.02), ("B -> 0", 1)], {"A": 50, "B": 30})
    with pytest.warns(bme.ModelWarning, match="'A'.*method='ssa'"):
        result = bme.solve(network, TIMES, time_budget=5)
    assert result.trusted is False
    assert result.error["A"] > 0.01
    assert "No answer passed" in result.report


def test_the_answer_is_repeatable_and_its_system_reproduces_it():
    network = bme.example("trimolecular", {"supply": 20, "k": 0.01})
    first, second = bme.solve(network, TIMES), bme.solve(network, TIMES)
    assert first.report == second.report
    assert_allclose(table(first), table(second), rtol=0)
    assert_allclose(table(first.system.solve(TIMES)), table(second), rtol=1e-5)
    assert "Trusted" in bme.to_sbml(first.system)


@pytest.mark.parametrize(
    "wish", [{"closure": "zero"}, {"closure": "conditional"}, {"order": 6}, {"order": 6, "closure": "zero"}]
)
def test_an_explicit_order_or_closure_restricts_the_search(wish):
    result = bme.solve(bme.example("hydrogen_on_grain"), TIMES, **wish)
    assert result.trusted
    assert {key: getattr(result.system, key) for key in wish} == wish


def test_an_order_that_is_too_low_is_returned_untrusted():
    with pytest.warns(bme.ModelWarning, match="have not settled|contradicts"):
        result = bme.solve(bme.example("hydrogen_on_grain"), TIMES, order=2, closure="zero")
    assert (result.trusted, result.system.order) == (False, 2)


def test_a_memory_limit_bounds_the_search():
    with warnings.catch_warnings(action="ignore"):
        result = bme.solve(bme.example("ten_species"), TIMES, memory_limit=1e6)
    assert result.trusted is False
    assert len(result.system) < 1000
    assert "do not fit" in result.report


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rtol": 0}, "rtol"),
        ({"method": "sas"}, "nearest is 'ssa'"),
        ({"time_budget": -1}, "above 0"),
        ({"exact": ["Y"]}, "no changing species"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(bme.ModelError, match=message):
        bme.solve(bme.example("birth_death"), TIMES, **options)
