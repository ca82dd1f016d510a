"""Exports of cells that divide: read back, and run in real Tellurium and real COPASI."""

import numpy as np
import pytest
from dividing_cells import CLOCK, DIVISIONS, HALVING, TIMES, cell, growing, in_order, probabilities, statistics
from numpy.testing import assert_allclose
from sbml_text import errors
from test_simulators import assert_agrees, at_the_lowest_level, in_copasi, in_tellurium

import sbml_bme as bme

EXPORTS = [
    *((name, ("cumulant", "zero")[k % 2]) for k, name in enumerate(DIVISIONS)),
    ("on a clock", "conditional"),
    ("between doses", "conditional"),
]


@pytest.mark.parametrize("name", DIVISIONS)
def test_the_network_reads_back_equal(name):
    network = bme.read_sbml(DIVISIONS[name].text)
    assert errors(text := bme.to_sbml(network)) == []
    assert bme.read_sbml(text) == network


@pytest.mark.extras
@pytest.mark.filterwarnings("ignore:NOT TRUSTED")  # a low cap keeps the export small
@pytest.mark.parametrize("run", [in_tellurium, in_copasi])
@pytest.mark.parametrize(("name", "closure"), EXPORTS)
def test_the_moments_agree_also_with_another_share(name, closure, run):
    exact = {"X": 18} if closure == "conditional" else None
    system = bme.build(bme.read_sbml(DIVISIONS[name].text), 2, closure, exact=exact)
    assert_agrees(run(system, {}), system.solve(TIMES))
    assert_agrees(run(system, {"q": 0.7}), system.solve(TIMES, parameters={"q": 0.7}))


def on_a_clock(**options):
    return bme.read_sbml(cell(("time >= next", HALVING | CLOCK), **options))


OTHERS = {
    "a volume with a rate rule": lambda: bme.read_sbml(growing("rate")),
    "a volume with an assignment rule": lambda: bme.read_sbml(growing("assignment")),
    "cells that differ": lambda: on_a_clock(initially={"k": "uniform(1, 3)"}),
    "a steady start": lambda: on_a_clock().with_steady_start({"k": 1}),
}


@pytest.mark.extras
@pytest.mark.parametrize("run", [in_tellurium, in_copasi])
@pytest.mark.parametrize("kind", OTHERS)
def test_other_cells_agree_too(kind, run):
    system = bme.build(OTHERS[kind](), 2, "cumulant")
    course, expected = run(system, {"q": 0.7}), system.solve(TIMES, parameters={"q": 0.7})
    assert_allclose(course["mean_X"][1:], expected.mean["X"][1:], rtol=1e-4)
    assert_allclose(course["sd_X"][1:], expected.sd["X"][1:], rtol=1e-4)


@pytest.mark.extras
@pytest.mark.parametrize("name", ["on a clock", "with a gift"])
def test_level_two_holds_the_moments(name):
    system = bme.build(bme.read_sbml(DIVISIONS[name].text), 2, "cumulant")
    assert_agrees(at_the_lowest_level(system, {}), system.solve(TIMES))


@pytest.mark.extras
def test_an_impossible_share_gives_no_number():
    runner = bme.build(bme.read_sbml(DIVISIONS["once"].text), 2, "cumulant").to_tellurium()
    runner["q"] = 1.5
    try:
        assert np.isnan(runner.simulate(0, 10, 11)["mean_X"][-1])
    except RuntimeError as error:
        assert "CVODE" in str(error)  # noqa: PT017


def test_a_dose_between_two_divisions_is_refused():
    system = bme.build(bme.read_sbml(in_order("binomial(X, q)", "X + 2", "binomial(X, q)")), 2)
    with pytest.raises(bme.ModelError, match="between two divisions"):
        bme.to_sbml(system)


def test_a_draw_for_another_species_reads_back_as_the_same_process():
    network = bme.read_sbml(cell(("time >= next", {"Y": "binomial(X, q)", "q": "1 - q"} | CLOCK)))
    solved = (bme.master_equation(one, TIMES[:5]) for one in (network, bme.read_sbml(bme.to_sbml(network))))
    assert_allclose(*(one.table for one in solved), atol=1e-6)


@pytest.mark.extras
def test_roadrunner_samples_the_network():
    import tellurium

    runner, counts = tellurium.loadSBMLModel(bme.to_sbml(bme.read_sbml(DIVISIONS["on a clock"].text))), []
    runner.integrator = "gillespie"
    runner.integrator.seed, runner.integrator.variable_step_size = 1, False
    for _ in range(1_000):
        runner.resetAll()
        counts.append(runner.simulate(0, 3, 4, ["X"])[-1, 0])
    mean, sd = statistics(probabilities(DIVISIONS["on a clock"].jumps))[:, 3, 0]
    assert abs(np.mean(counts) - mean) < 5 * sd / np.sqrt(len(counts))
    assert np.std(counts) == pytest.approx(sd, rel=0.12)
