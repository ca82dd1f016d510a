"""The compiled loop makes the same runs as its plain twin, and compiles only what a model needs."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from plain_loop import Event, PlainRun
from sbml_text import sbml

import sbml_bme as bme
from sbml_bme.network.timing.timeline import timeline
from sbml_bme.sampling import direct
from sbml_bme.sampling.channels import compiled
from sbml_bme.sampling.loop import Loop

TIMES = np.linspace(0, 4, 5)
SEEDS = np.random.default_rng(0).integers(2**64, size=12, dtype=np.uint64)
BIRTH_DEATH = [("-> X", "8"), ("X ->", "X/4")]
HALVING = {"trigger": lambda x: x[0] > 5, "effect": lambda x: {0: x[0] // 2}}
CASES = {
    "mass action": (
        sbml([("-> X", "9"), ("X + Y -> Y", "X*Y/5"), ("X -> Y", "X"), ("Y ->", "Y")], {"X": 3, "Y": 1}),
        {},
    ),
    "a general law": (
        sbml([("-> X", "20/(1 + (X/4)^2)"), ("X ->", "9*X/(3 + X)")], {"X": 0}),
        {"laws": {0: lambda x, _: 1 / (1 + (x[0] / 4) ** 2), 1: lambda x, _: x[0] / (3 + x[0])}},
    ),
    "a rate that follows time": (sbml([("-> X", "9*(1 + sin(3*time))"), ("X ->", "X")], {"X": 0}), {}),
    "a law that follows time": (
        sbml([("-> X", "60/(1 + X + 3*time)"), ("X ->", "X")], {"X": 0}),
        {"laws": {0: lambda x, time: 1 / (1 + x[0] + 3 * time)}},
    ),
    "doses": (sbml(BIRTH_DEATH, {"X": 0}, events=[("time >= 1.5", {"X": "X + 20"}), ("time >= 3", {"X": "2"})]), {}),
    "a count event": (
        sbml(BIRTH_DEATH, {"X": 2}, events=[("X > 5", {"X": "floor(X/2)"})]),
        {"events": [Event(**HALVING)]},
    ),
    "a delayed event": (
        sbml(BIRTH_DEATH, {"X": 0}, events=[("X > 5", {"X": "floor(X/2)"}, "0.3")]),
        {"events": [Event(**HALVING, delay=0.3)]},
    ),
}


def set_up(text):
    model = bme.read_sbml(text)
    arrays = compiled(model, timeline(model, TIMES[-1]), TIMES)
    counts = [model.initial_counts[name] for name in model.species]
    return Loop(model, *arrays), arrays, np.tile(counts, (len(SEEDS), 1)).astype(float)


@pytest.mark.parametrize(("text", "formulas"), CASES.values(), ids=CASES)
def test_the_same_seeds_give_the_same_runs(text, formulas):
    loop, (channels, schedule, _), states = set_up(text)
    samples, highest, firings, *_ = loop.run(SEEDS, states, states.shape[1], 10**6, np.zeros(1, np.uint8))
    twins = [PlainRun(channels, schedule, seed, states[0], **formulas) for seed in SEEDS]
    assert_array_equal(samples, [twin.samples for twin in twins])
    assert firings == sum(twin.firings for twin in twins) > 200
    assert (highest >= samples.max(axis=(0, 1))).all()
    assert len(direct.simulate.signatures) == 1


def test_mass_action_needs_no_feature():
    assert set_up(CASES["mass action"][0])[0]._features() == {"draws": [0] * 5}


@pytest.mark.parametrize(("most", "stop"), [(100, 0), (10**9, 1)], ids=["too many firings", "asked to stop"])
def test_the_loop_stops(most, stop):
    loop, _, states = set_up(sbml([("-> X", "1e4")], {"X": 0}))
    assert loop.run(SEEDS, states, 1, most, np.full(1, stop, np.uint8))[2] < 0
