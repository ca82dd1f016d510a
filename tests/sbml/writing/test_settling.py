"""A steady start in real RoadRunner and real COPASI."""

import numpy as np
import pytest
from simulator_runs import TIMES, in_copasi, in_roadrunner, read

import sbml_bme as bme

pytestmark = pytest.mark.extras

GENE = (
    "substanceOnly species off = 1, on = 0; off => on; k*dose*off; on => off; 2*on; => X; {law}; X => ; g*X;"
    "k = 0.5; dose = 6; g = 0.7;"
)
MODELS = {
    "plain": GENE.format(law="30*on"),
    "hill": GENE.format(law="30*on/(1 + (X/40)^2)"),
    "timed": GENE.format(law="30*on*(1 + time*exp(-time))") + "at time > 2: g = 2",
    "dosed": GENE.format(law="30*on") + "at time >= 0, t0=false: X = X + 20",
}


@pytest.mark.parametrize("closure", ["cumulant", "conditional"])
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("run", [in_roadrunner, in_copasi])
def test_the_export_starts_settled(run, name, closure):
    system = bme.build(read(MODELS[name]).with_steady_start({"dose": 1}), 2, closure)
    ours = system.solve(TIMES)
    np.testing.assert_allclose(run(bme.to_sbml(system), ["mean_X", "sd_X"]), [ours.mean["X"], ours.sd["X"]], 1e-3)


@pytest.mark.parametrize("values", [{"dose_before": 3}, {"g": 0.05}])
def test_the_start_follows_new_values_and_shows_no_stale_one(values):
    system = bme.build(read(MODELS["plain"]).with_steady_start({"dose": 1}), 2)
    runner, ours = system.to_tellurium(), system.solve(TIMES, parameters=values)
    runner.simulate(0, 1, 2)
    runner.reset()
    for name, value in values.items():
        runner[name] = value
    course = runner.simulate(times=[0, 1e-4, *TIMES[1:]])
    assert np.isnan(course["mean_X"][0])
    np.testing.assert_allclose([course["mean_X"][1:], course["sd_X"][1:]], [ours.mean["X"], ours.sd["X"]], 1e-3)
