"""Fits of cells that divide."""

import numpy as np
import pytest
from dividing_cells import DIVISIONS, HALVING, cell, probabilities
from sampled_cells import cells_of
from scipy.optimize import minimize_scalar

import sbml_bme as bme

TIMES = [1, 2, 3, 5]


@pytest.mark.parametrize("name", ["on a clock", "between doses", "twice", "with a gift"])
def test_the_likelihood_is_that_of_the_master_equation(name):
    network = bme.read_sbml(DIVISIONS[name].text)
    cells = cells_of(network, ["X", "Y"], TIMES, 50)
    p = probabilities(DIVISIONS[name].jumps, times=TIMES)
    expected = np.log(p[np.searchsorted(TIMES, cells["time"]), cells["X"].astype(int), cells["Y"].astype(int)]).sum()
    assert bme.log_likelihood(network, cells) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("likelihood", ["moments", "distribution"])
@pytest.mark.parametrize("name", ["q", "period"])
def test_a_fit_finds_the_share_and_the_period(name, likelihood):
    network = bme.example("dividing_cell", {"k_make": 8})
    cells, true = cells_of(network, ["Protein"], [1, 2, 3, 4.5], 400), network.values[name]
    bounds = {"k_make": (1, 30), name: (0.9 * true, 1.1 * true) if name == "period" else (0.05, 1)}
    start = network.with_parameters({"k_make": 5, name: true * (1.07 if name == "period" else 2)})
    fit = bme.fit(start, cells, bounds, likelihood=likelihood)
    assert fit.values[name] == pytest.approx(true, rel=0.06)
    assert fit.values["k_make"] == pytest.approx(8, rel=0.05)


@pytest.mark.parametrize("text", [DIVISIONS["between doses"].text, cell(("X >= 8", HALVING))], ids=["timed", "counted"])
def test_the_share_that_a_fit_finds_is_the_likeliest(text):
    network = bme.read_sbml(text)
    cells = cells_of(network, ["X"], [2, 3], 200)
    best = minimize_scalar(
        lambda q: -bme.log_likelihood(network.with_parameters({"q": q}), cells),
        bounds=(0.2, 0.6),
        options={"xatol": 1e-3},
    )
    fit = bme.fit(network.with_parameters({"q": 0.6}), cells, {"q": (0.1, 0.9)}, likelihood="distribution")
    assert fit.values["q"] == pytest.approx(best.x, abs=3e-3)
