"""An SD beside a large mean, in simulators. Every model here has a Poisson count, whose variance is its mean."""

import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulator_runs import TIMES, in_copasi, in_roadrunner, read

import sbml_bme as bme

pytestmark = pytest.mark.extras

BIRTH_DEATH = "=> X; 1e5; X => ; X"
# The gene makes X equally fast in both states, and X only catalyses its switching.
GENE = "species G = 1, H = 0; G => H; 1e-5*G*X; H => G; H; => X; 1e5*G; => X; 1e5*H; X => ; X"
MEAN = 1e5 * (1 - np.exp(-TIMES))


@pytest.mark.parametrize("run", [in_roadrunner, in_copasi])
@pytest.mark.parametrize("order", [2, 3, 4])
def test_the_conditional_closure_is_right_at_default_tolerances(order, run):
    text = bme.to_sbml(bme.build(read(GENE), order, "conditional"))
    sd, *moments = run(text, ["sd_X", "W_X_state1", "W_X_state2"])
    assert_allclose(sd, np.sqrt(MEAN), rtol=2e-3)
    assert_allclose(sum(moments), MEAN, rtol=1e-4)


def test_and_stays_so_after_a_large_dose():
    network = read(GENE.replace("1e5", "0") + "; at time >= 1: X = X + 1e6")
    left = np.exp(1 - TIMES[1:])
    (sd,) = in_roadrunner(bme.to_sbml(bme.build(network, 2, "conditional")), ["sd_X"])
    assert_allclose(sd[1:], np.sqrt(1e6 * left * (1 - left)), rtol=2e-3)


def test_the_zero_closure_warns_and_its_remedies_work():
    import roadrunner

    with pytest.warns(bme.ModelWarning, match="Set the relative tolerance to 1e-10"):
        runner = roadrunner.RoadRunner(bme.to_sbml(bme.build(read(BIRTH_DEATH), 2)))
    runner.integrator.relative_tolerance = 1e-10
    assert_allclose(runner.simulate(0, 5, 4, ["sd_X"])["sd_X"], np.sqrt(MEAN), rtol=1e-3)
    text = bme.to_sbml(bme.build(read(BIRTH_DEATH), 2, "cumulant"))
    assert_allclose(in_roadrunner(text, ["sd_X"])[0], np.sqrt(MEAN), rtol=1e-3)


def test_hand_overs_and_archives_set_the_tolerance(tmp_path):
    import basico
    from tellurium.sedml.tesedml import executeCombineArchive

    system, path = bme.build(read(BIRTH_DEATH.replace("1e5", "1e7")), 2), str(tmp_path / "large.omex")
    expected = np.sqrt(100 * MEAN)
    assert_allclose(system.to_tellurium().simulate(0, 5, 4)["sd_X"], expected, rtol=1e-3)
    assert_allclose(basico.run_time_course(duration=5, intervals=3, model=system.to_copasi())["sd_X"], expected, 1e-3)
    bme.write_sbml(system, path, t_end=5)
    assert b"1e-12" in zipfile.ZipFile(path).read("simulation.sedml")
    (executed,) = executeCombineArchive(path, workingDir=str(tmp_path), createOutputs=False).values()
    assert "'relative_tolerance', 1e-12" in executed["code"]


def test_counts_beyond_any_tolerance_warn_in_a_hand_over_too():
    with pytest.warns(bme.ModelWarning, match="at any tolerance"):
        bme.build(read(BIRTH_DEATH.replace("1e5", "1e14")), 2).to_tellurium()
