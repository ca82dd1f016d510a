"""Passages that invite a plausible wrong number, and conditions that need no solving."""

import math

import numpy as np
import pytest
from scipy import stats

import sbml_bme as bme

pytestmark = pytest.mark.usefixtures("no_clock")
network = bme.Network.from_reactions
BIRTH_DEATH = bme.example("birth_death")


def colony(birth, *more):
    return network([("X -> 2 X", birth), ("X -> 0", 1), *more], {"X": 1})


def lacks(result, *names):
    assert set(result.unknown) == set(names)
    assert all(math.isnan(getattr(result, name)) and result.unknown[name] in result.report for name in names)


def test_a_critical_process_has_a_sure_curve_and_no_mean():
    result = bme.first_passage(colony(1), "X == 0", [1, 9, 99])
    assert result.trusted
    assert result.ever == pytest.approx(1, abs=1e-4)
    assert result.probability == pytest.approx([0.5, 0.9, 0.99], abs=1e-4)
    lacks(result, "mean", "sd")
    assert "infinite" in result.unknown["mean"]
    assert "infinite" in repr(result)


@pytest.mark.parametrize("seed", range(4))
def test_a_sample_gives_no_mean_for_a_critical_process(seed):
    result = bme.first_passage(colony(1), "X == 0", [1], method="ssa", runs=400, seed=seed, time_budget=2)
    assert math.isnan(result.mean)
    assert math.isnan(result.sd)


@pytest.mark.parametrize("birth", [0.999, 1.001])
def test_a_process_that_is_nearly_critical_has_a_mean(birth):
    low, high = sorted([birth, 1])
    assert bme.first_passage(colony(birth), "X == 0", [1]).mean == pytest.approx(-np.log(1 - low / high) / low, 1e-6)


def test_a_colony_that_levels_off_far_out_has_not_escaped():
    result = bme.first_passage(colony(2, ("2 X -> X", 1e-9)), "X == 0", [1, 3], time_budget=1)
    assert result.trusted
    lacks(result, "ever", "mean", "sd")


def test_a_colony_that_levels_off_nearby_dies_out_after_a_vast_time():
    step = 0.0
    for x in range(1000, 0, -1):
        step = (1 + 2 * x * step) / (x + 0.01 * x * (x - 1))
    result = bme.first_passage(colony(2, ("2 X -> X", 0.02)), "X == 0", [1, 20])
    assert result.ever == 1
    assert step > 1e12
    assert result.mean == pytest.approx(step, rel=1e-8)


def test_cells_that_run_away_can_meet_the_condition_elsewhere():
    assert bme.first_passage(colony(2), "X == 0 or X >= 5000", [1]).ever == pytest.approx(1)
    mutating = colony(2, ("X -> X + Y", 1e-9))
    lacks(bme.first_passage(mutating, "X == 0 or Y >= 1", [1], time_budget=1), "ever", "mean", "sd")


def test_a_colony_that_is_treated_later_has_not_escaped():
    assert bme.first_passage(colony("piecewise(2, time < 4, 0.2)"), "X == 0", [1]).ever == pytest.approx(1)


def test_a_time_beyond_floating_point_is_not_given():
    epidemic = network([("S + I -> 2 I", 2 / 5000), ("I -> S", 1)], {"S": 4999, "I": 1})
    result = bme.first_passage(epidemic, "I == 0", [1])
    assert result.ever == 1
    lacks(result, "mean", "sd")


def test_so_is_one_that_only_rare_cells_take():
    model = network([("G -> G + X", 2), ("G -> H", 1e-20), ("H -> G", 1e-200)], {"G": 1})
    lacks(bme.first_passage(model, "X >= 20", [1]), "mean", "sd")


def test_a_rare_trap_carries_the_mean():
    model = network([("G -> G + X", 2), ("G -> H", 1e-9), ("H -> G", 1e-12)], {"G": 1})
    result = bme.first_passage(model, "X >= 20")
    assert result.mean == pytest.approx(10 * (1 + 1e3))
    assert result.times[-1] <= 50
    sampled = bme.first_passage(model, "X >= 20", method="ssa", runs=2000)
    lacks(sampled, "mean", "sd")
    assert "rare states" in sampled.unknown["mean"]


def test_a_trap_is_found_among_many_states():
    reactions = [("G -> G + M", 5), ("M -> 0", 1), ("M -> M + P", 10), ("P -> 0", 0.2)]
    usual = bme.first_passage(network(reactions, {"G": 1}), "P >= 200", [1]).mean
    silenced = network([*reactions, ("G -> H", 1e-25), ("H -> G", 1e-30)], {"G": 1})
    assert bme.first_passage(silenced, "P >= 200", [1]).mean > 1e4 * usual


def test_a_far_state_behind_a_barrier_carries_the_mean():
    step = 0.0
    for x in range(3000, 0, -1):
        step = (1 + (0.5 * x + 0.006 * math.comb(x, 3)) * step) / (x + 0.00008 * math.comb(x, 4))
    model = colony(0.5, ("3 X -> 4 X", 0.006), ("4 X -> 3 X", 0.00008))
    assert step > 1e20
    assert bme.first_passage(model, "X == 0", [1]).mean == pytest.approx(step, rel=1e-8)
    lacks(bme.first_passage(model, "X == 0", [1], method="ssa", runs=500, time_budget=1), "mean", "sd")


@pytest.mark.parametrize(("power", "unknown"), [(0.8, ("mean", "sd")), (2, ("sd",)), (4, ())])
def test_a_heavy_tail_in_time_has_only_the_moments_that_exist(power, unknown):
    result = bme.first_passage(network([("0 -> X", f"{power}/(1 + time)")]), "X >= 1", [1], method="master")
    lacks(result, *unknown)
    assert "mean" in unknown or result.mean == pytest.approx(1 / (power - 1), rel=1e-4)
    assert "sd" in unknown or result.sd == pytest.approx(stats.lomax(power).std(), rel=1e-4)


@pytest.mark.parametrize("options", [{"method": "master"}, {"method": "ssa", "runs": 2000}])
def test_cells_with_a_rate_near_0_leave_no_mean(options):
    model = network([("0 -> X", "k")], parameters={"k": 1}).with_variation({"k": stats.expon()})
    result = bme.first_passage(model, "X >= 1", [1, 3], **options)
    assert result.probability == pytest.approx([0.5, 0.75], abs=2 * result.error["probability"])
    assert math.isnan(result.mean)
    assert math.isnan(result.sd)


def test_runs_that_never_arrive_show_only_a_small_chance():
    with pytest.warns(bme.ModelWarning, match="None of 1,000 runs .* under 0.003. Raise runs"):
        result = bme.first_passage(BIRTH_DEATH, "X >= 80", [1, 5], method="ssa", runs=1000, time_budget=1)
    assert not result.trusted
    assert result.error["probability"] == 0.003
    lacks(result, "ever", "mean", "sd")


def test_a_sample_that_the_budget_cuts_short_is_flagged():
    with pytest.warns(bme.ModelWarning, match="known only to .* time_budget"):
        assert not bme.first_passage(BIRTH_DEATH, "X >= 20", [5], 1e-3, method="ssa", time_budget=0.3).trusted
    with pytest.warns(bme.ModelWarning, match="too few"):
        assert not bme.first_passage(BIRTH_DEATH, "X >= 3", [5], method="ssa", runs=5).trusted


def test_a_master_equation_that_does_not_fit_is_refused():
    with pytest.raises(bme.BudgetError, match="too large here; use method='ssa'"):
        bme.first_passage(bme.example("ten_species"), "X10 >= 3", [100], method="master", time_budget=0.3)


@pytest.mark.parametrize("method", ["auto", "ssa"])
def test_a_condition_that_holds_at_the_start(method):
    result = bme.first_passage(BIRTH_DEATH, "X < 5", [0, 1], method=method)
    assert (result.probability.tolist(), result.ever, result.mean, result.sd) == ([1, 1], 1, 0, 0)
    assert result.trusted
    assert "already holds" in result.report


@pytest.mark.parametrize(
    ("condition", "why"),
    [
        ("B > 10", "'B' cannot exceed 10"),
        ("A >= 6 and B >= 6", "conserve"),
        ("A*B > 25", "none of the states"),
        ("X == 5", "steps of 2"),
        ("X > 2 and X < 4", "no counts meet it"),
        ("X == 2.5 or X < 0", "whole numbers"),
        ("Y >= 1", "nothing makes 'Y'"),
    ],
)
def test_a_condition_that_can_never_hold(condition, why):
    reactions = [("A -> B", 1), ("B -> A", 1), ("0 -> 2 X", 1), ("2 X -> 0", 1), ("Z -> Z + Y", 1)]
    result = bme.first_passage(network(reactions, {"A": 10}), condition, [0, 1])
    assert result.trusted
    assert result.ever == 0
    assert not result.probability.any()
    lacks(result, "mean", "sd")
    assert why in result.unknown["mean"]


def test_rounding_does_not_move_a_threshold():
    model = network([("A -> B", 1)], {"A": 3})
    assert bme.first_passage(model, "0.1*B >= 0.3").mean == pytest.approx(11 / 6)
    assert bme.first_passage(model, "0.1*B == 0.3").mean == pytest.approx(11 / 6)
    assert bme.first_passage(model, "0.1*B > 0.3").ever == 0
