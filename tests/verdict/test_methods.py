"""The list of methods, and how `auto` chooses among them."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sbml_text import sbml
from truth import any_law, table

import sbml_bme as bme
from sbml_bme.runtime.budget import Budget
from sbml_bme.solvers.moments import segments_for
from sbml_bme.verdict.inquiry import Inquiry, Wishes
from sbml_bme.verdict.methods import METHODS
from sbml_bme.verdict.solve_task import SolveTask

TIMES = np.linspace(0, 3, 4)
PAIRS = [("-> X", "20"), ("2 X ->", "0.05*X*(X - 1)")]
TRUTH = [((1,), lambda x: 20), ((-2,), lambda x: 0.05 * x * (x - 1))]
PREY = [("A -> 2 A", 1), ("A + B -> 2 B", 0.02), ("B -> 0", 1)]

pytestmark = pytest.mark.usefixtures("no_clock")


def alone(method, network, times, asked="auto"):
    search = method.search(Inquiry(SolveTask(network, times, segments_for(network, times), Budget()), Wishes(asked)))
    while not (search.answer and search.answer.trusted):
        assert search.cost < np.inf
        search.advance(np.inf)
    return search.answer


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
@pytest.mark.parametrize("times", [TIMES, None], ids=["course", "steady"])
def test_each_method_alone_reaches_the_tolerance(method, times):
    truth = np.array(any_law(TRUTH, (0,), (60,), [40] if times is None else times))
    assert_allclose(alone(method, bme.read_sbml(sbml(PAIRS, {"X": 0})), times).table, truth, rtol=0.02)


@pytest.mark.parametrize("method", [one for one in METHODS if one.follows_count_events], ids=lambda one: one.name)
def test_those_that_say_so_follow_an_event_on_a_count(method):
    network = bme.read_sbml(sbml(PAIRS, {"X": 0}, events=[("X >= 15", {"X": "3"})]))
    truth = any_law(TRUTH, (0,), (15,), TIMES, lambda before, after: (3,) if after[0] >= 15 else after)
    assert_allclose(alone(method, network, TIMES).table, truth, rtol=0.02)


def test_auto_gives_up_early_with_a_sample_and_the_cost_that_it_foresees():
    network = bme.Network.from_reactions([*PREY, *((f"A -> A + {x}", 0.1) for x in "CDE")], {"A": 50, "B": 30})
    with pytest.warns(bme.ModelWarning, match=r"two standard errors of '\w'.*would take about [\d,]+ s"):
        result = bme.solve(network, [0, 5, 10], 1e-4, method="auto", time_budget=60)
    assert "Gillespie" in result.method
    assert int(re.search(r"([\d,]+) runs", result.method)[1].replace(",", "")) < 100_000
    assert np.min(table(result)) >= 0


def test_a_flag_says_how_far_off_which_species_is_and_what_auto_would_cost():
    network = bme.Network.from_reactions(PREY, {"A": 50, "B": 30})
    with pytest.warns(bme.ModelWarning, match=r"the (SD|mean) of '[AB]' is .* runs give .*That would take about"):
        bme.solve(network, [0, 4, 8], closure="cumulant", order=2)


def test_an_answer_of_the_master_equation_still_has_its_system():
    network = bme.Network.from_reactions([("X -> 2 X", "k"), ("2 X -> X", 0.04), ("X -> 0", 0.3)], {"X": 2}, {"k": 1})
    result = bme.solve(network, 3 * TIMES)
    assert result.method.startswith("master equation")
    assert_allclose(table(result.system.solve(3 * TIMES)), table(result), rtol=1e-4)
    nearby = [bme.master_equation(network.with_parameters({"k": k}), [9]).mean["X"][0] for k in (0.99, 1.01)]
    assert result.sensitivities(["k"]).mean["X"]["k"][-1] == pytest.approx(np.diff(nearby)[0] / 0.02, rel=2e-3)
    assert "Trusted" in bme.to_sbml(result.system)


def test_the_master_equation_keeps_a_trace_species():
    network = bme.Network.from_reactions([("0 -> X", 3), ("2 X -> 0", 1), ("0 -> T", 2e-9), ("T -> 0", 1)])
    assert alone(METHODS[1], network, TIMES, "moments").raw[0][-1, 1] == pytest.approx(
        2e-9 * (1 - np.exp(-3)), rel=0.01, abs=0
    )
