"""Exports in real Tellurium and real COPASI."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sbml_text import CASES, read_case, timed_models
from truth import NAMES, network_of, random_paths, side, table

import sbml_bme as bme

pytestmark = [pytest.mark.extras, pytest.mark.filterwarnings("ignore:NOT TRUSTED")]

TIMES = np.linspace(0, 10, 11)
TRUNCATIONS = {
    "ten_species": [(3, "zero"), (3, "cumulant")],
    "enzyme_kinetics": [(3, "cumulant"), (2, "conditional")],
    **{name: [(2, "cumulant"), (3, "cumulant")] for name in ("hill_gene", "saturated_enzyme", "toggle_switch")},
    "self_regulating_gene": [(3, "cumulant"), (4, "conditional")],
}
EXAMPLES = [
    (name, *choice) for name in bme.examples() for choice in TRUNCATIONS.get(name, [(4, "zero"), (3, "cumulant")])
]


def in_tellurium(system, changes, level=3):
    import tellurium

    runner = tellurium.loadSBMLModel(bme.to_sbml(system, level=level))
    for name, value in changes.items():
        runner[name] = value
    runner.reset()
    course = runner.simulate(0, 10, 11)
    return {name.strip("[]"): course[name] for name in course.colnames}


def in_copasi(system, changes):
    import basico

    model = system.to_copasi()
    for name, value in changes.items():
        basico.set_parameters(name, exact=True, initial_value=value, model=model)
    course = basico.run_time_course(duration=10, intervals=10, model=model)
    basico.remove_datamodel(model)
    return {name: course[name].to_numpy() for name in course}


def assert_agrees(course, result):
    for kind in ("mean", "sd")[: result.system.order]:
        for name, expected in getattr(result, kind).items():
            tolerance = 1e-4 * np.nanmax(np.abs(expected)) + 1e-7  # a failed closure has no SD, in either
            assert_allclose(course[f"{kind}_{name}"], expected, atol=tolerance, err_msg=f"{kind}_{name}")


@pytest.mark.parametrize("run", [in_tellurium, in_copasi])
@pytest.mark.parametrize(("name", "order", "closure"), EXAMPLES)
def test_every_example_agrees_also_after_changes_in_the_simulator(name, order, closure, run):
    system = bme.build(bme.example(name), order, closure)
    assert_agrees(run(system, {}), system.solve(TIMES))
    parameter = next(iter(system.network.parameters))
    species = next(name for name in reversed(system.network.species) if name not in system.exact)
    value = 0.8 * system.network.values[parameter]
    assert_agrees(
        run(system, {parameter: value, f"initial_{species}": 2}),
        system.solve(TIMES, parameters={parameter: value, species: 2}),
    )


@pytest.mark.parametrize("run", [in_tellurium, in_copasi])
@pytest.mark.parametrize("closure", ["zero", "cumulant", "conditional"])
@pytest.mark.parametrize("kind", timed_models())
def test_time_and_events_in_the_export(kind, closure, run):
    system = bme.build(
        bme.read_sbml(timed_models()[kind]), 3, closure, exact={"X": 25} if closure == "conditional" else None
    )
    assert_agrees(run(system, {}), system.solve(TIMES))


def at_the_lowest_level(system, changes):
    return in_tellurium(system, changes, level=3 if any(event.priority for event in system.network.events) else 2)


@pytest.mark.filterwarnings("ignore:.*stops at a capacity")
@pytest.mark.parametrize("run", [in_tellurium, in_copasi, at_the_lowest_level])
@pytest.mark.parametrize("case", sorted(CASES.glob("*.csv")), ids=lambda path: path.stem)
def test_every_case_runs(case, run):
    network = read_case(case)
    if network.count_events:
        pytest.skip("It has no moment equations.")
    system = bme.build(network, 2, "conditional")
    assert_agrees(run(system, {}), system.solve(TIMES))


@pytest.mark.parametrize("seed", range(8))
def test_cumulant_order_one_is_roadrunners_deterministic_solution(seed):
    import tellurium

    paths, counts = random_paths(seed)
    laws = [
        "*".join(
            [str(k / np.prod([(1, 1, 2, 6)[j] for j in n])), *(f"{x}^{j}" for x, j in zip(NAMES, n, strict=False))]
        )
        for n, _, k in paths
    ]
    lines = [f"{side(n).strip('0')} -> {side(m).strip('0')}; {law}" for (n, m, _), law in zip(paths, laws, strict=True)]
    runner = tellurium.loada("\n".join([*lines, *(f"species {x} = {n}" for x, n in zip(NAMES, counts, strict=False))]))
    expected = runner.simulate(0, 0.5, 6, list(NAMES[: len(counts)]))
    result = bme.build(network_of(paths, counts), 1, "cumulant").solve(np.linspace(0, 0.5, 6))
    assert_allclose(table(result)[0], expected, rtol=1e-4, atol=1e-6)


def test_a_pulse_comes_again_after_a_reset():
    runner = bme.build(bme.read_sbml(timed_models()["pulse"]), 2, "cumulant").to_tellurium()
    first = runner.simulate(0, 10, 11)["mean_X"].copy()
    runner.reset()
    assert_allclose(runner.simulate(0, 10, 11)["mean_X"], first, rtol=1e-6)


def test_to_tellurium_has_the_observables_selected():
    course = bme.build(bme.example("birth_death"), 2).to_tellurium().simulate(0, 10, 11)
    assert course.colnames == ["time", "mean_X", "sd_X"]
    assert_allclose(course["sd_X"] ** 2, 20 * (1 - np.exp(-TIMES / 2)), rtol=1e-5)


def test_a_start_outside_the_exact_states_gives_nan_and_not_a_number_that_looks_right():
    system = bme.build(bme.example("self_regulating_gene"), 2, "conditional")
    assert np.isnan(in_tellurium(system, {"initial_Gene": 2})["mean_Protein"]).all()


@pytest.mark.parametrize("run", [in_tellurium, in_copasi])
def test_values_that_outgrow_the_searchs_caps_give_nan(run):
    result = bme.solve(bme.example("hydrogen_on_grain"), TIMES, exact={"H": 8, "H2": 10})
    assert_agrees(run(result.system, {}), result)
    assert np.isnan(run(result.system, {"flux": 20})["mean_H2"][-1])


def test_tellurium_executes_the_archive_and_copasi_opens_it(tmp_path):
    import basico
    import matplotlib
    import tellurium
    from tellurium.sedml.tesedml import executeCombineArchive

    matplotlib.use("agg")
    tellurium.setDefaultPlottingEngine("matplotlib")
    result, path = bme.solve(bme.example("self_regulating_gene"), TIMES), str(tmp_path / "gene.omex")
    bme.write_sbml(result.system, path)
    (executed,) = executeCombineArchive(path, workingDir=str(tmp_path), createOutputs=True).values()
    assert_allclose(np.ravel(executed["dataGenerators"]["data_sd_Protein"])[::10], result.sd["Protein"], atol=2e-3)
    basico.load_model(path)
    assert_allclose(basico.run_time_course(duration=10, intervals=10)["sd_Protein"], result.sd["Protein"], atol=2e-3)


@pytest.mark.filterwarnings("ignore:.*not zero when")
@pytest.mark.parametrize("run", [in_tellurium, in_copasi])
@pytest.mark.parametrize(
    ("law", "closure", "order"),
    [
        ("Vmax*X^n/(Km^n + X^n)", "zero", 5),
        ("Vmax*X^n/(Km^n + X^n)", "cumulant", 4),
        ("Vmax*X^n/(Km^n + X^n)", "conditional", 2),
        ("Vmax*X*Y/(Km + X + n*Y)", "conditional", 2),
        ("Vmax*X*Y/(X + Y)", "cumulant", 2),
        ("min(Vmax, n*X/Km)", "cumulant", 2),
        ("piecewise(Vmax, X > Km, 0)", "cumulant", 2),
        ("Vmax", "cumulant", 2),
        ("Vmax*X/(Km + X + sin(time))", "cumulant", 1),
    ],
)
def test_a_general_law_stays_live(law, closure, order, run):
    reactions = [("0 -> X", 0.5), ("X -> 0", law), ("X -> 0", 0.5), ("0 -> Y", 9), ("Y -> 0", 1)]
    network = bme.Network.from_reactions(reactions, {"X": 1, "Y": 9}, {"Vmax": 1, "Km": 2.5, "n": 2})
    system = bme.build(network, order, closure, exact={"X": 9} if closure == "conditional" else None)
    changes = {"Vmax": 0.7, "Km": 3.5, "n": 1.5}
    assert_agrees(run(system, changes), system.solve(TIMES, parameters=changes))


@pytest.mark.parametrize("run", [in_tellurium, in_copasi])
@pytest.mark.parametrize("closure", ["zero", "cumulant", "conditional"])
def test_the_burst_size_and_the_spread_stay_live(closure, run):
    text = bme.to_sbml(bme.example("bursty_gene", {"b": 1, "k_burst": 1}))
    network = bme.read_sbml(text, variation={"k_decay": (1, 0.2)})
    system = bme.build(network, 2, closure, exact={"Protein": 12} if closure == "conditional" else None)
    changes = {"b": 0.5, "k_decay_cv": 0.3}
    assert_agrees(run(system, changes), system.solve(TIMES, parameters=changes))


@pytest.mark.parametrize("run", [in_tellurium, in_copasi])
def test_doses_and_a_drawn_start_in_cells_that_differ(run):
    network = bme.read_sbml(timed_models()["doses"], variation={"k": (1, 0.3), "X": (40, 0.3)})
    system = bme.build(network, 2, "cumulant")
    assert_agrees(run(system, {"X_cv": 0.2}), system.solve(TIMES, parameters={"X_cv": 0.2}))
