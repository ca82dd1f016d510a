"""Network exports with random yields, in the Gillespie solvers of real RoadRunner and real COPASI."""

import numpy as np
import pytest

import sbml_bme as bme
from sbml_bme.cli.program import main

TIME = 3
# The mean and the mean square of each yield.
YIELDS = {
    "geometric(5)": (5, 55),
    "poisson(2)": (2, 6),
    "negative_binomial(4, 2)": (4, 28),
    "table(1: 0.8, 11: 0.2)": (3, 25),
}


def exported(written):
    """Bursts that are never lost, so the count is compound Poisson."""
    with pytest.warns(bme.ModelWarning, match="COPASI does not draw.*RoadRunner.*moment export"):
        return bme.to_sbml(bme.Network.from_reactions([(f"0 -> {written} X", 1)], {}))


@pytest.mark.extras
@pytest.mark.parametrize("written", YIELDS)
def test_roadrunner_draws_each_yield(written):
    import roadrunner

    runner, counts = roadrunner.RoadRunner(exported(written)), []
    runner.integrator = "gillespie"
    runner.setSeed(1, False)
    runner.integrator.variable_step_size = False
    for _ in range(4000):
        runner.reset()
        counts.append(runner.simulate(0, TIME, 2, ["X"])[-1, 0])
    assert [np.mean(counts), np.var(counts)] == pytest.approx(TIME * np.array(YIELDS[written]), rel=0.1)


@pytest.mark.extras
def test_copasi_still_deserves_the_warning():
    import basico

    model = basico.load_model_from_string(exported("geometric(5)"))
    options = {"duration": TIME, "intervals": 1, "method": "directMethod", "use_numbers": True, "use_seed": True}
    counts = [basico.run_time_course(**options, seed=k + 1, model=model)["X"].iloc[-1] for k in range(100)]
    assert np.var(counts) != pytest.approx(TIME * 55, rel=0.3)


@pytest.mark.filterwarnings("error::sbml_bme.ModelWarning")
def test_only_the_export_of_the_network_warns(tmp_path, capsys):
    network = bme.Network.from_reactions([("0 -> geometric(5) X", 1)], {})
    bme.write_sbml(bme.build(network, 2), tmp_path / "moments.omex", t_end=1)
    assert main(["export", "bursty_gene", "--network", "-o", str(tmp_path / "network.xml")]) == 0
    assert "COPASI does not draw" in capsys.readouterr().err
    assert "COPASI does not draw" in (tmp_path / "network.xml").read_text()
