"""Events mean the same to RoadRunner on the source, to our solvers and sampler, and to simulators on our exports."""

import random

import numpy as np
import pytest
from numpy.testing import assert_allclose
from simulator_runs import TIMES, in_copasi, in_roadrunner, read, sbml_of

import sbml_bme as bme

pytestmark = pytest.mark.extras

DECAY = "X = 4; X => ; 0.3*X; "
FIRST, THEN, BOTH = "at time >= 1, priority=2", "at time >= 1, priority=1", "at time >= 1"
LATE = ", fromTrigger=false"
GROWING = "compartment c = 1; c' = 0.2; => X; Y*c; at 1 after time >= 1: Y = 100; "
DOSES = {
    "two doses from the trigger time": f"{DECAY}{FIRST}: X = X + 7; {THEN}: X = X + 5",
    "a dose undoes a setting": f"{DECAY}{FIRST}: X = 9; {THEN}: X = X + 5",
    "a dose after a setting": f"{DECAY}{FIRST}: X = 9; {THEN}{LATE}: X = X + 5",
    "half an event is undone": f"{DECAY}species Y = 0; Y => X; Y; {FIRST}: X = X + 2, Y = Y + 3; {THEN}: X = X + 5",
    "equal doses from the trigger time": f"{DECAY}{BOTH}: X = X + 5; {BOTH}: X = X + 5",
    "two doses at execution": f"=> X; 0; {BOTH}{LATE}: X = X + 2; {BOTH}{LATE}: X = X + 5",
}
OTHERS = {
    "a growing compartment": f"{GROWING}species Y in c = 0; Y => ; 0*Y",
    "a fixed species in it": f"{GROWING}species $Y in c = 0",
    "a compartment resized first": f"compartment c = 1; species Y in c = 0; Y => X; Y*c; {FIRST}: c = 3; {THEN}: Y = 9",
    "an event reads a switch": f"=> X; piecewise(5, time >= 1, 0) + c; c = 0; {BOTH}: c = piecewise(5, time >= 1, 0)",
    "and one in a rule": f"T = 1; k := piecewise(5, time >= T, 0); => X; k + c; c = 0; {BOTH}: c = k",
    "a value from the trigger time": f"=> X; 0; a = 1; {FIRST}: a = 5; {THEN}: X = X + a; at time >= 3: X = X + 1",
    "a value at execution": f"=> X; 0; a = 1; {FIRST}: a = 5; {THEN}{LATE}: X = X + piecewise(a, a > 2, 0)",
    "a count from before the delay": f"{DECAY}a = 3; at 2 after time >= 1: X = a; at time >= 2: a = 7",
    "a switch before a delayed event": "=> X; a + piecewise(1, time >= 1, 0); a = 0; at 0.25 after time >= 1: a = 2",
    "a floor leaps": "a = 0.5; => X; floor(a); at time >= 1: a = 7.5; at time >= 3: a = 2",
    "values right on thresholds": "=> X; (a > 1) + 2*(a == 1) + 4*(a < 1) + 8*(a != 0) + floor(a); a = 0; "
    "at time >= 1: a = 1; at time >= 2: a = 2; at time >= 3: a = 1; at time >= 4: a = 0",
    "a dose at the start": f"{DECAY}at time >= 0, t0=false: X = X + 2",
    "a cancelled dose": f"{DECAY}a = 0; {FIRST}: a = 1; at time >= 1 && a < 1, priority=1, persistent=false: X = 9",
}


def random_model(seed):
    draw = random.Random(seed)
    parts = ["substanceOnly species Y = 3; a = 1; b = 2; T = 1; X => Y; 0.4*X; Y => ; 0.1*b*Y; => X; a + s"]
    switch = f"piecewise(4, time >= {draw.choice('12T')}, 1)"
    parts.append(f"s := {draw.choice(['0', switch, 'floor(time/2)'])}")
    ranked = draw.random() < 0.6
    for priority in draw.sample(range(9), draw.randint(2, 4)):
        target, value = draw.choice("XXYab"), draw.choice(["2", "5", "a", "b", "s", switch])
        delay, early = draw.choice(["", "", "0.5 after ", "0.25*T after "]), draw.random() < 0.5
        adds = draw.random() < 0.6 and not (delay and early)
        parts.append(
            f"at {delay}time >= {draw.choice('11T2')}{f', priority={priority}' * ranked}, "
            f"fromTrigger={str(early).lower()}: {target} = {f'{target} + ' * adds}{value}"
        )
    return "; ".join(parts)


def assert_all_agree(antimony, closure="cumulant", exact=None):
    network = read(antimony)
    (truth,) = in_roadrunner(sbml_of(antimony), ["X"])  # exact for the means of a first-order model
    system = bme.build(network, 2, closure, exact=exact)
    result, sampled = system.solve(TIMES), bme.gillespie(network, TIMES, runs=2000)
    assert_allclose(result.mean["X"], truth, rtol=1e-4, atol=1e-4)
    assert np.all(np.abs(sampled.mean["X"] - truth) <= 5 * sampled.mean_se["X"] + 1e-4)
    assert np.all(np.abs(sampled.sd["X"] - result.sd["X"]) <= 5 * sampled.sd_se["X"] + 1e-2)
    for level in (3, 2):
        if level == 2 and ("priority" in antimony or "t0=" in antimony):
            with pytest.raises(bme.ModelError, match="Write Level 3"):
                bme.to_sbml(system, level=2)
            continue
        assert bme.read_sbml(bme.to_sbml(network, level=level)) == network
        text = bme.to_sbml(system, level=level)
        for run in (in_roadrunner, in_copasi):
            mean, variance = run(text, ["mean_X", "variance_X"])
            assert_allclose(mean, truth, rtol=1e-4, atol=1e-4, err_msg=f"{run.__name__}, Level {level}")
            assert_allclose(variance, result.variance["X"], rtol=5e-3, atol=5e-3)
    return truth


@pytest.mark.parametrize("name", OTHERS)
def test_events_that_meet(name):
    assert_all_agree(OTHERS[name])


@pytest.mark.parametrize("name", DOSES)
def test_doses_that_meet_in_exact_species(name):
    antimony = DOSES[name]
    truth = assert_all_agree(antimony, "conditional", {"Y": 3} if "Y" in antimony else {"X": 14})
    assert_allclose(bme.master_equation(read(antimony), TIMES).mean["X"], truth, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("run", [in_roadrunner, in_copasi])
def test_a_level_2_network_gives_both_doses(run):
    assert run(bme.to_sbml(read(DOSES["two doses at execution"]), level=2), ["X"])[0, -1] == pytest.approx(7)


@pytest.mark.parametrize("seed", range(10))
def test_random_events(seed):
    antimony = random_model(seed)
    try:
        bme.build(read(antimony), 1).solve(TIMES)
    except bme.ModelError:
        assert "priority" not in antimony
        with pytest.raises(bme.ModelError, match="depends on their order"):
            bme.to_sbml(bme.build(read(antimony), 2))
    else:
        assert_all_agree(antimony, ("zero", "cumulant")[seed % 2])


@pytest.mark.parametrize(
    ("antimony", "made"),
    [
        ("=> X; piecewise(5, floor(time) == 2, 0)", 5),
        ("=> X; piecewise(5, floor(time) - 2*floor(time/2) != 0, 1)", 13),
        ("=> X; 0; at floor(time) == 2: X = X + 3", 3),
        ("=> X; 0; at time - floor(time) >= 0.5: X = X + 2", 10),
        ("=> X; 0; at time == 2.5: X = X + 1", 1),
    ],
)
def test_steps_and_instants_that_simulators_miss_in_the_source(antimony, made):
    text = bme.to_sbml(bme.build(read(antimony), 2))
    courses = in_roadrunner(text, ["mean_X"]), *(in_copasi(text, ["mean_X"], intervals) for intervals in (3, 5, 50))
    assert [course[0, -1] for course in courses] == pytest.approx([made] * 4, rel=1e-4)


@pytest.mark.parametrize("priorities", [("", ""), (", priority=1", "")])
def test_an_order_that_is_left_open_is_refused_until_priorities_settle_it(priorities):
    model = "=> X; a; a = 0; at time >= 1{}: a = 1; at time >= 1{}: a = 2"
    network = read(model.format(*priorities))
    for use in (lambda: bme.solve(network, TIMES), lambda: bme.gillespie(network, TIMES), lambda: bme.to_sbml(network)):
        with pytest.raises(bme.ModelError, match="different priority"):
            use()
    assert bme.solve(read(model.format(", priority=1", ", priority=2")), TIMES).mean["X"][-1] == pytest.approx(4)


@pytest.mark.parametrize(
    "events",
    [
        "c' = 0.2; at 1 after time >= 1{}: Y = 10*time",
        "at time >= 1, priority=2: c = 3; at time >= 1, priority=1{}: Y = 10*time",
    ],
)
def test_a_concentration_from_before_a_resizing_is_refused_and_the_remedy_works(events):
    model = "compartment c = 1; species $Y in c = 0; => X; Y*c; " + events
    with pytest.raises(bme.ModelError, match="useValuesFromTriggerTime to false"):
        bme.solve(read(model.format("")), TIMES)
    assert_all_agree(model.format(", fromTrigger=false"))
