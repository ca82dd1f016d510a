"""Values that a user changes in a simulator, and what reset() brings back."""

import numpy as np
import pytest
from simulator_runs import read

import sbml_bme as bme

pytestmark = pytest.mark.extras

# The mean at time 2 is X(0) + made + k2 + 10, if the event doubles `made` only once.
MODEL = """compartment c = 2; species Y in c = 3; Y => ; 0*Y; k = 1; k2 = 2*k; X = 5*k; made = k + 1; late = 0
=> X; k2/2 + made/3 + late; at time >= 1: made = 2*made, late = 10"""
CHANGES = [
    ({}, 5 + 2 + 2 + 10, 6),
    ({"k": 2}, 10 + 3 + 4 + 10, 6),
    ({"initial_X": 1, "initial_Y": 9}, 1 + 2 + 2 + 10, 9),
    ({"k2": 7, "made": 9, "late": 1, "c": 4}, 5 + 9 + 7 + 11, 12),
]


def test_changes_last_and_events_do_not_in_roadrunner():
    runner = bme.build(read(MODEL), 2).to_tellurium()
    for changes, x, y in CHANGES:
        runner.resetAll()
        for name, value in changes.items():
            runner[name] = value
        for _ in range(2):
            runner.reset()
            course = runner.simulate(0, 2, 2)
            assert (course["mean_X"][-1], course["mean_Y"][-1]) == pytest.approx((x, y), rel=1e-5)


@pytest.mark.parametrize(("changes", "x", "y"), CHANGES)
def test_changes_in_copasi(changes, x, y):
    import basico

    model = bme.build(read(MODEL), 2).to_copasi()
    for name, value in changes.items():
        basico.set_parameters(name, exact=True, initial_value=value, model=model)
    course = basico.run_time_course(duration=2, intervals=1, model=model)
    basico.remove_datamodel(model)
    assert course[["mean_X", "mean_Y"]].iloc[-1].tolist() == pytest.approx([x, y], rel=1e-5)


def test_recurring_doses_come_again_after_a_reset():
    network = read("=> X; piecewise(1, due > 2, 0); due = 1; at time >= due: X = X + 10, due = due + 1")
    runner = bme.build(network, 2).to_tellurium()
    for _ in range(2):
        assert runner.simulate(0, 3.5, 2)["mean_X"][-1] == pytest.approx(31.5)
        runner.reset()


def test_a_new_dose_of_an_exact_species_gives_nan_and_not_the_old_answer():
    network = read("X => ; X; n = 2; at time >= 1: X = n")
    runner = bme.build(network, 2, "conditional", exact={"X": 5}).to_tellurium()
    runner["n"] = 3
    runner.reset()
    assert np.isnan(runner.simulate(0, 2, 2)["mean_X"][-1])
