"""Advice works when it is followed. Each case provokes a message, and then does what the message says."""

import re
import warnings

import numpy as np
import pytest
from sbml_text import document, sbml

import sbml_bme as bme

DECAY = [("X ->", "k*X")]
PAIRS = [("0 -> A", 20), ("2 A -> 0", 0.1)]


def said(call):
    """All that a call refuses or warns of."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            call()
        except bme.ModelError as error:
            return str(error)
    return " ".join(str(w.message) for w in caught if w.category is bme.ModelWarning)


def model(reactions=DECAY, species=None, parameters=None, **options):
    return sbml(reactions, species or {"X": 4}, parameters or {"k": 1}, **options)


def edited(change, **options):
    doc = document(DECAY, {"X": 4}, {"k": 1}, **options)
    change(doc.getModel())
    return doc


def pairs(start=0):
    return bme.Network.from_reactions(PAIRS, {"A": start})


def reading(source, **options):
    return lambda: bme.solve(bme.read_sbml(source, **options), [0, 1])


FRACTION = model(species={"X": 2.4}, unit=None)
COMBINATIONS = model([("2 X ->", "k*X*(X - 1)")])
NO_VALUE = edited(lambda m: m.getParameter("k").unsetValue())
RULED = model(parameters={"k": 1, "a": 1}, rules={"k": "2*a"})
EMPTY = model([("-> X", "k")], {"X": 0})
POWER = model([("-> X", "k"), ("X ->", "X^n")], parameters={"k": 1, "n": 1})
FALLING = model([("-> X", "2 - time")])
WAVE = model([("-> X", "2 + sin(time)"), *DECAY])
AT_ZERO = edited(lambda m: m.getEvent(0).getTrigger().setInitialValue(False), events=[("time >= 0", {"k": "2"})])
DOSED = model(parameters={"k": 1, "n": 3}, events=[("time > 0.5", {"X": "X + n"})])
CASES = {
    "molecules_per_unit (--molecules-per-unit), or": (reading(FRACTION), reading(FRACTION, molecules_per_unit=10)),
    "or use largest_count": (reading(FRACTION), reading(FRACTION, largest_count=100)),
    "A larger molecules_per_unit": (reading(FRACTION, molecules_per_unit=1), reading(FRACTION, molecules_per_unit=99)),
    "a Poisson start": (
        reading(FRACTION, molecules_per_unit=1),
        reading(FRACTION, molecules_per_unit=1, poisson_start=True),
    ),
    "Use molecules_per_unit=1": (
        reading(COMBINATIONS, molecules_per_unit=2),
        reading(COMBINATIONS, molecules_per_unit=1),
    ),
    "with a plain power": (
        reading(COMBINATIONS, molecules_per_unit=2),
        reading(model([("2 X ->", "k*X^2")]), molecules_per_unit=2),
    ),
    "Set hasOnlySubstanceUnits": (
        reading(model([("2 X ->", "k*X*(X - 1)")], concentrations=True, volume=2)),
        reading(model([("2 X ->", "k*X*(X - 1)")], volume=2)),
    ),
    "sets no scale. Use molecules_per_unit": (reading(EMPTY, largest_count=9), reading(EMPTY, molecules_per_unit=9)),
    "Supply one with parameters=": (reading(NO_VALUE), reading(NO_VALUE, parameters={"k": 1})),
    "Set a value in that rule": (reading(RULED, parameters={"k": 3}), reading(RULED, parameters={"a": 3})),
    "when the model is read": (
        lambda: bme.read_sbml(POWER).with_parameters({"n": 2}),
        reading(POWER, parameters={"n": 2}),
    ),
    "Unset 'fast'": (reading(edited(lambda m: m.getReaction(0).setFast(True))), reading(model())),
    "Make that a boundary species": (
        reading(model([("S -> X", "k*S")], {"X": 0, "S": 1}, rules={"S": "time"})),
        reading(model([("S -> X", "k*S")], {"X": 0, "S": 1}, rules={"S": "time"}, boundary="S")),
    ),
    "Write it as reactions": (
        reading(model(species={"X": 4, "Y": 0}, rate_rules={"Y": "X"})),
        reading(model([*DECAY, ("-> Y", "X")], {"X": 4, "Y": 0})),
    ),
    "Use a chain of intermediate species": (
        reading(model([("-> X", "delay(k, 1)")])),
        reading(model([("-> Y", "k"), ("Y -> X", "Y")], {"X": 0, "Y": 0})),
    ),
    "solve over a shorter time": (lambda: bme.solve(bme.read_sbml(FALLING), [0, 3]), reading(FALLING)),
    "Solve over time": (lambda: bme.steady_state(bme.read_sbml(WAVE)), reading(WAVE)),
    "Level 3": (lambda: bme.to_sbml(bme.read_sbml(AT_ZERO), level=2), lambda: bme.to_sbml(bme.read_sbml(AT_ZERO))),
    "closure='conditional'": (
        lambda: bme.build(pairs(), 2, exact={"A": 40}),
        lambda: bme.build(pairs(), 2, "conditional", exact={"A": 40}).solve([1]),
    ),
    "Raise the caps": (
        lambda: bme.build(pairs(), 2, "conditional", exact={"A": 9}).solve([1]),
        lambda: bme.build(pairs(), 2, "conditional", exact={"A": 50}).solve([1]),
    ),
    "let bme.solve choose": (lambda: bme.build(pairs(), 3).solve([0, 2]), lambda: bme.solve(pairs(), [0, 2])),
    "Use order 3 or higher": (
        lambda: bme.build(bme.example("trimolecular"), 2).solve([0.1]),
        lambda: bme.build(bme.example("trimolecular"), 3).solve([0.1]),
    ),
    "Use closure='cumulant'": (
        lambda: bme.build(bme.read_sbml(model(species={"X": 1e14})), 2).solve([1]),
        lambda: bme.build(bme.read_sbml(model(species={"X": 1e14})), 2, "cumulant").solve([1]),
    ),
    "Build it at that order": (
        lambda: bme.build(pairs(), 2, "cumulant").solve([1]).raw_moment({"A": 3}),
        lambda: bme.build(pairs(), 3, "cumulant").solve([1]).raw_moment({"A": 3}),
    ),
    "Solve without outputs=": (
        lambda: bme.solve(pairs(), [1], outputs=["A"]).rates,
        lambda: bme.solve(pairs(), [1]).rates,
    ),
    "use bme.sweep": (
        lambda: bme.solve(bme.read_sbml(DOSED), [1]).sensitivities(["n"]),
        lambda: bme.sweep(bme.read_sbml(DOSED), {"n": [3, 4]}, [1]),
    ),
    "Sweep its network": (
        lambda: bme.sweep(bme.build(pairs(), 2), {"A": [1]}, [1], order=3),
        lambda: bme.sweep(pairs(), {"A": [1]}, [1], order=3),
    ),
    "too large here; use method='ssa'": (
        lambda: bme.solve(bme.example("ten_species"), [10], method="master", memory_limit=1e6),
        lambda: bme.solve(bme.example("ten_species"), [1], method="ssa", runs=99, memory_limit=1e6),
    ),
    "Use moment equations": (
        lambda: bme.gillespie(bme.read_sbml(model(species={"X": 1e17})), [1]),
        reading(model(species={"X": 1e17})),
    ),
}


@pytest.mark.parametrize("advice", CASES)
def test_the_advice_works(advice):
    fault, remedy = CASES[advice]
    assert advice in said(fault)
    assert said(remedy) == ""


@pytest.mark.parametrize("start", [0, 300])
def test_the_cap_that_is_named_works(start):
    cap = int(re.search(r"--exact A=(\d+)", said(lambda: bme.build(pairs(start), 2, "conditional", exact=["A"])))[1])
    assert said(lambda: bme.build(pairs(start), 2, "conditional", exact={"A": cap}).solve([1])) == ""


@pytest.mark.parametrize("closure", ["zero", "cumulant"])
def test_the_order_that_is_said_to_fit_does(closure):
    network = bme.example("ten_species")
    order = int(re.search(r"fits is (\d+)", said(lambda: bme.build(network, 30, closure, memory_limit=1e7)))[1])
    assert bme.build(network, order, closure, memory_limit=1e7).order == order


def test_sampling_is_offered_only_at_a_scale_where_it_can_be_done():
    text = sbml([("A + B ->", "A*B"), ("-> A", "1")], {"A": 1, "B": 1})
    huge = bme.read_sbml(text, molecules_per_unit=1e17)
    assert "largest_count=" in said(lambda: bme.solve(huge, [0, 1], closure="zero", order=2, time_budget=2))
    assert np.isfinite(bme.gillespie(bme.read_sbml(text, largest_count=50), [0, 1], runs=99).sd["A"]).all()
