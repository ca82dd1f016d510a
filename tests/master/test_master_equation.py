"""The master equation against closed forms and SciPy."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply
from scipy.stats import binom, nbinom, poisson

import sbml_bme as bme
from sbml_bme.master import stepper
from sbml_bme.master.generator import Generator, banded_order
from sbml_bme.master.moves import Moves
from sbml_bme.master.solution import master
from sbml_bme.runtime.budget import Budget, WorkError
from sbml_bme.solvers.course import Controls
from sbml_bme.solvers.moments import segments_for

network_of = bme.Network.from_reactions


def solved(network, times=None, budget=None, **options):
    times = None if times is None else np.array(times, dtype=float)
    return master(network, times, segments_for(network, times), Controls(budget=budget or Budget()), **options)


def shape(result, size, step=-1):
    return np.bincount(result.statistics.states.counts[:, 0], result.statistics.p[step], size)[:size]


def birth_and_death(up, down):
    return np.diag(up[:-1], -1) + np.diag(down[1:], 1) - np.diag(up + down)


def test_the_steady_state_of_birth_and_death_is_poisson():
    result = bme.master_equation(bme.example("birth_death"))
    assert_allclose(shape(result, 50), poisson.pmf(np.arange(50), 20), rtol=1e-8)
    assert result.trusted
    assert result.lost_probability < 1e-7
    assert 10 < result.settling_time < 60  # the lifetime is 2
    assert result.system is None


def test_the_states_follow_a_wave_and_leave_the_rest_behind():
    times = [0.5, 5]
    result = solved(network_of([("0 -> X", 10_000), ("X -> 0", 1)]), times)
    for step, time in enumerate(times):
        exact = poisson.pmf(np.arange(11_000), 10_000 * (1 - np.exp(-time)))
        assert np.abs(shape(result, 11_000, step) - exact).sum() < 1e-4
    assert result.lost_probability[-1] < 1e-7
    assert len(result.statistics.states) < 10_000


def test_lost_probability_is_the_chance_of_having_met_a_cap():
    with pytest.warns(bme.ModelWarning, match="met the cap on 'X'"):
        result = bme.master_equation(bme.example("birth_death"), [0, 2, 6], caps={"X": 18})
    up, down = np.full(19, 10.0), 0.5 * np.arange(19)
    never = [expm(time * birth_and_death(up, down))[:, 0].sum() for time in (0, 2, 6)]
    assert_allclose(result.lost_probability, 1 - np.array(never), atol=1e-5)
    up[-1] = 0
    assert_allclose(shape(result, 19), expm(6 * birth_and_death(up, down))[:, 0], atol=1e-6)
    error = np.abs(shape(result, 60, 1) - poisson.pmf(np.arange(60), 20 * (1 - np.exp(-1)))).sum() / 2
    assert 0 < error <= result.lost_probability[1]


def test_a_loss_is_followed_far_down():
    result = solved(network_of([("0 -> X", 1)]), [2], caps={"X": 18}, most_loss=1e-13)
    assert result.lost_probability[0] == pytest.approx(poisson.sf(18, 2), rel=0.02)


def test_a_rare_founder_is_followed_to_where_it_goes():
    result = solved(network_of([("0 -> X", 1e-11), ("X -> 2 X", 1)]), [4], most_loss=1e-14)
    assert result.mean["X"][0] == pytest.approx(1e-11 * np.expm1(4), rel=0.01)


def test_a_stiff_and_driven_course_agrees_with_scipy():
    reactions = [("0 -> X", "20*(1 + sin(3*time))/(1 + X/(5 + time))"), ("X -> 0", "X*(1 + 1000*exp(-5*time))")]
    times, x = [0.1, 1, 4], np.arange(60.0)

    def matrix(t, _=None):
        return birth_and_death(20 * (1 + np.sin(3 * t)) / (1 + x / (5 + t)), x * (1 + 1000 * np.exp(-5 * t)))

    truth = solve_ivp(
        lambda t, p: matrix(t) @ p, (0, 4), 1.0 * (x == 9), "LSODA", times, jac=matrix, rtol=1e-10, atol=1e-13
    )
    result = solved(network_of(reactions, {"X": 9}), times)
    assert_allclose([shape(result, 60, k) for k in range(3)], truth.y.T, atol=2e-6)


@pytest.mark.parametrize("times", [[1, 6], None])
@pytest.mark.parametrize("way", ["elimination", "iteration"])
def test_both_solvers_give_the_moments_of_a_first_order_network(monkeypatch, way, times):
    if way == "elimination":
        monkeypatch.setattr(stepper, "FEWEST_ITERATIONS", np.inf)
    else:
        monkeypatch.setattr(stepper, "PRODUCT", 1.0)
    network = network_of([("0 -> M", 3), ("M -> 0", 1), ("M -> M + P", 2), ("P -> 0", 0.5)])
    system = bme.build(network, 2)
    exact = system.steady_state() if times is None else system.solve(times)
    assert_allclose(solved(network, times).table, exact.table, rtol=1e-5)


@pytest.mark.parametrize("stages", [2, 4, 5])
def test_narrow_bands_and_wider_ones_give_the_moments_of_a_gene(stages):
    cycle = [(f"G{k} -> G{(k + 1) % stages}", 1 + k) for k in range(stages)]
    network = network_of([*cycle, ("G1 -> G1 + X", "30*(1 + sin(time))"), ("X -> 0", 1)], {"G0": 1})
    assert_allclose(solved(network, [0.5, 4]).table, bme.build(network, 2).solve([0.5, 4]).table, rtol=1e-5)


def test_a_reducible_chain_ends_where_its_start_leads():
    drift = network_of([("A + B -> 2 A", 1.1), ("A + B -> 2 B", 1)], {"A": 3, "B": 37})
    fixed = (1 - 1.1**-3) / (1 - 1.1**-40)
    assert_allclose(shape(solved(drift), 41)[[0, 40]], [1 - fixed, fixed], rtol=1e-8)


def test_what_met_a_cap_on_the_way_counts_at_the_steady_state():
    result = solved(network_of([("X -> 2 X", 1), ("X -> 0", 2)], {"X": 1}), caps={"X": 4})
    assert result.lost_probability == pytest.approx(1 / 31, rel=1e-3)  # the gambler's ruin
    assert not result.trusted


def test_bursts_give_a_negative_binomial():
    result = solved(bme.example("bursty_gene", {"k_burst": 0.1, "b": 20, "k_decay": 1}))
    assert_allclose(shape(result, 100), nbinom.pmf(np.arange(100), 0.1, 1 / 21), rtol=1e-5)


def test_a_law_is_refused_only_where_cells_go():
    reactions = [("0 -> X", 1), ("X -> 0", 1), ("Y -> 0", "Y*sqrt(top - X)")]
    assert solved(network_of(reactions, {"Y": 1}, {"top": 18}), [1]).trusted
    with pytest.raises(bme.ModelError, match="undefined at Y = 1, X = 4"):
        solved(network_of(reactions, {"Y": 1}, {"top": 3}), [1])


def test_a_law_that_a_switch_spoils_is_refused_once_cells_get_there():
    reactions = [
        ("0 -> X", "piecewise(20, time > 1, 1)"),
        ("X -> 0", 1),
        ("Y -> 0", "Y*sqrt(piecewise(17, time > 1, 1e6) - X)/1e7"),
    ]
    assert solved(network_of(reactions, {"Y": 1}), [1.001]).trusted
    with pytest.raises(bme.ModelError, match="undefined"):
        solved(network_of(reactions, {"Y": 1}), [5])


def test_cells_that_cannot_change_stay_as_they_are():
    for times in ([0], [0, 1], None):
        assert np.all(solved(network_of([("2 X -> 0", 1)], {"X": 1}), times).mean["X"] == 1)


def test_counted_work_stops_a_course():
    with pytest.raises(bme.BudgetError, match="too large here") as caught:
        solved(network_of([("X -> 2 X", 1)], {"X": 5}), [30], budget := Budget().allowing(0.1))
    assert isinstance(caught.value.__context__, WorkError)
    assert budget.meter.work < 0.3


def test_probabilities_by_state_survive_pickling():
    result = pickle.loads(pickle.dumps(solved(network_of([("X -> 0", 1)], {"X": 4}), [1]).state_probabilities))
    assert_allclose([result[n,][0] for n in range(5)], binom.pmf(range(5), 4, np.exp(-1)), atol=1e-6)


def test_states_along_two_axes_get_a_narrow_band():
    network = network_of([("0 -> U", 1), ("U -> 0", 1), ("0 -> V", 1), ("V -> 0", 1)])
    moves, grid = Moves(network, segments_for(network, None), np.full(2, np.inf)), np.indices((600, 500)).reshape(2, -1)
    rows = grid.T[grid.min(axis=0) < 3] * 1.0
    order = banded_order(rows, moves)
    assert sorted(order) == list(range(len(rows)))
    assert Generator(moves, 0, rows[order], False, Budget()).band.size < 20 * len(rows)


def test_a_generator_takes_new_values():
    def network(k, half):
        return network_of([("0 -> X", "k/(1 + X/half)"), ("X -> 0", 1)], {}, {"k": k, "half": half})

    first, x = network(1, 2), np.arange(6.0)
    moves = Moves(first, segments_for(first, None), np.array([np.inf]))
    held = Generator(moves, 0, x[:, None], False, Budget())
    for k, half in ((0, 2), (7, 3)):
        held.weigh(moves.rates(segments_for(first.with_parameters({"k": k, "half": half}), None)[0]).values)
        assert_allclose(held.matrix().toarray(), birth_and_death(k / (1 + x / half), x))


def test_the_public_generator_holds_the_states_of_the_whole_course():
    found = bme.generator(network_of([("0 -> X", 3000)], {"X": 2}), [0, 1])
    p = expm_multiply(found.matrix, found.initial)
    assert found.names == ("X",)
    assert p.sum() == pytest.approx(1, abs=1e-7)
    assert p @ found.states[:, 0] == pytest.approx(3002, rel=1e-6)


def test_the_public_generator_takes_caps_and_a_time():
    found = bme.generator(network_of([("0 -> X", "1 + time"), ("X -> 0", 2)]), [5], caps={"X": 2}, at=3)
    assert found.states.tolist() == [[0], [1], [2]]
    assert_allclose(found.matrix.toarray(), [[-4, 2, 0], [4, -6, 4], [0, 4, -4]])
    with pytest.raises(bme.ModelError, match="between 0 and"):
        bme.generator(bme.example("birth_death"), [5], at=6)
