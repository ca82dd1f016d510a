"""Divisions at known times, by every method and closure, against a master equation that is built by hand."""

import functools

import numpy as np
import pytest
from dividing_cells import DIVISIONS, TIMES, probabilities, statistics
from numpy.testing import assert_allclose

import sbml_bme as bme


@functools.cache
def truth(name):
    return statistics(probabilities(DIVISIONS[name].jumps))


def found(result):
    return np.array([[getattr(result, kind)[name] for name in "XY"] for kind in ("mean", "sd")]).transpose(0, 2, 1)


def assert_sampled(result, expected):
    for kind, table in zip(("mean", "sd"), expected, strict=True):
        for name, column in zip("XY", table.T, strict=True):
            errors = getattr(result, f"{kind}_se")[name]
            assert np.all(np.abs(getattr(result, kind)[name] - column) <= 5 * errors + 1e-6), (kind, name)


@pytest.mark.parametrize("name", DIVISIONS)
def test_every_closure_and_the_master_equation_are_exact(name):
    network = bme.read_sbml(DIVISIONS[name].text)
    systems = [bme.build(network, 2, "zero"), bme.build(network, 3, "cumulant")]
    systems += [bme.build(network, 2, "conditional", exact=exact) for exact in ({"X": 45}, {"X": 40, "Y": 30})]
    for result in (*(one.solve(TIMES) for one in systems), bme.master_equation(network, TIMES)):
        assert_allclose(found(result), truth(name), atol=2e-4)


@pytest.mark.parametrize("name", DIVISIONS)
def test_the_sampler_agrees(name):
    assert_sampled(bme.gillespie(bme.read_sbml(DIVISIONS[name].text), TIMES, runs=8_000, seed=1), truth(name))
