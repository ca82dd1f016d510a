"""Cells that have settled, under other values, by time 0."""

import numpy as np
import pytest

import sbml_bme as bme
from sbml_bme.cli.program import main

TIMES = np.linspace(0, 3, 4)


def induced(rate="k"):
    return bme.Network.from_reactions([("0 -> X", rate), ("X -> 0", "g")], {}, {"k": 10, "g": 0.5})


def poisson_mean(before=4, after=20):
    return after + (before - after) * np.exp(-0.5 * TIMES)


@pytest.mark.parametrize(
    ("options", "rtol"),
    [({}, 1e-6), ({"method": "master"}, 1e-5), ({"method": "ssa", "runs": 40_000}, 0.03), ({"method": "auto"}, 1e-6)],
)
def test_every_method_starts_from_the_earlier_steady_state(options, rtol):
    result = bme.solve(induced().with_steady_start({"k": 2}), TIMES, **options)
    assert result.trusted is not False
    np.testing.assert_allclose([result.mean["X"], result.variance["X"]], [poisson_mean()] * 2, rtol)


@pytest.mark.parametrize(("closure", "exact"), [("zero", None), ("cumulant", None), ("conditional", {"X": 60})])
def test_the_earlier_value_is_a_parameter_of_a_built_system(closure, exact):
    system = bme.build(induced().with_steady_start({"k": 2}), 2, closure, exact=exact)
    result = system.solve(TIMES, parameters={"k_before": 5})
    np.testing.assert_allclose(result.variance["X"], poisson_mean(10), 1e-5)
    slopes = result.sensitivities().mean["X"]
    np.testing.assert_allclose(slopes["k_before"], 2 * np.exp(-0.5 * TIMES), 1e-5)


def test_formulas_of_time_keep_their_first_value_while_cells_settle():
    result = bme.solve(induced("2 + piecewise(8, time > 0, 0) + 0*sin(time)").with_steady_start(), TIMES)
    np.testing.assert_allclose(result.mean["X"], poisson_mean(), 1e-6)


def test_a_source_that_is_on_only_before_leaves_molecules_for_a_general_law():
    reactions = [("0 -> X", "k"), ("X -> 0", "20*X/(10 + X)")]
    network = bme.Network.from_reactions(reactions, {}, {"k": 0}).with_steady_start({"k": 10})
    result = bme.solve(network, TIMES / 3)
    # In balance, P(x) is proportional to C(x + 10, x) / 2^x: a negative binomial.
    assert result.trusted
    assert (result.mean["X"][0], result.variance["X"][0]) == pytest.approx((11, 22), rel=0.01)


def test_cells_that_differ_each_settle():
    network = induced().with_variation({"g": (0.5, 0.2)}).with_steady_start({"k": 2})
    assert bme.solve(network, TIMES).mean["X"][0] == pytest.approx(4 * (1 + 0.2**2), rel=1e-3)
    assert bme.gillespie(network, TIMES).mean["X"][0] == pytest.approx(4 * (1 + 0.2**2), rel=0.03)


def test_what_cannot_settle_is_refused():
    with pytest.raises(bme.SolverError, match="Before time 0"):
        bme.solve(induced().with_steady_start({"g": 0}), TIMES)
    for values, cause in ({"X": 3}, "initial amount"), ({"k": -1}, "Before time 0"), ({"kk": 1}, "nearest is 'k'"):
        with pytest.raises(bme.ModelError, match=cause):
            induced().with_steady_start(values)


def test_a_start_that_can_switch_is_flagged(no_clock):
    network = bme.Network.from_reactions([("0 -> X", "30 + 400*X^4/(200^4 + X^4)"), ("X -> 0", 1)])
    with pytest.warns(bme.ModelWarning, match="For the steady start"):
        assert not bme.solve(network.with_steady_start(), TIMES, time_budget=5).trusted


def test_the_network_export_warns_and_reads_back_equal():
    network = induced().with_steady_start({"k": 2})
    with pytest.warns(bme.ModelWarning, match="cannot state a steady start"):
        text = bme.to_sbml(network)
    assert bme.read_sbml(text) == network
    assert network not in (induced(), induced().with_steady_start({"k": 3}))


def test_the_flags_give_the_same(capsys):
    arguments = "solve birth_death --t-end 1 --points 2 --set k_birth=9 --set k_death=1 --before k_birth=4"
    assert main(arguments.split()) == 0
    assert float(capsys.readouterr().out.splitlines()[1].split(",")[1]) == pytest.approx(4)
