"""What binomial() in an event is read as: in other units, in a volume that halves, and where it is no division."""

import numpy as np
import pytest
from dividing_cells import CLOCK, HALVING, START, TIMES, VALUES, cell, growing
from numpy.testing import assert_allclose
from sbml_text import sbml

import sbml_bme as bme


def after(effects, start=None, trigger="time >= 1", reading=None, **options):
    """The answer once an event has fired in a cell in which nothing else happens to X and Y."""
    text = sbml(
        [("-> Z", "1")], (start or {"X": 20, "Y": 0}) | {"Z": 0}, VALUES, events=[(trigger, effects)], **options
    )
    network = bme.read_sbml(text, **(reading or {}))
    return network, bme.solve(network, [0, 30])


@pytest.mark.parametrize("trigger", ["time >= 1", "Z > 0"])
@pytest.mark.parametrize(
    ("formula", "amount", "options"),
    [
        ("binomial(X, q)", 20, {}),
        ("binomial(floor(X + 0.5), q)", 20, {}),
        ("share(X)", 20, {"functions": {"share": "lambda(n, binomial(n, 0.4))"}}),
        ("binomial(X, q)", 5, {"reading": {"molecules_per_unit": 4}}),
        ("binomial(4*X, q)/4", 5, {"reading": {"molecules_per_unit": 4}}),
        ("binomial(X, q)", 8, {"volume": 2.5, "concentrations": True}),
        ("binomial(X*cell, q)/cell", 4, {"volume": 2.5, "concentrations": True, "reading": {"molecules_per_unit": 2}}),
    ],
)
def test_it_is_the_molecules_that_are_divided(formula, amount, options, trigger):
    network, result = after({"X": formula}, {"X": amount}, trigger, **options)
    assert bool(network.count_events) == (trigger == "Z > 0")
    assert (result.mean["X"][1], result.variance["X"][1]) == pytest.approx((8, 4.8), rel=1e-5)


@pytest.mark.parametrize(
    ("effects", "name", "mean", "variance"),
    [
        ({"Y": "binomial(X, q)"}, "Y", 8, 4.8),
        ({"X": "binomial(10, q)"}, "X", 4, 2.4),
        ({"X": "binomial(X, 1/(1 + X/5))"}, "X", 4, 3.2),
        ({"X": "2*binomial(X/2, q)"}, "X", 8, 9.6),
        ({"X": "binomial(binomial(X, q), 0.5)"}, "X", 4, 3.2),
    ],
)
def test_other_binomials_are_drawn_as_written_and_have_no_moment_equations(effects, name, mean, variance):
    network, result = after(effects)
    assert (result.mean[name][1], result.variance[name][1]) == pytest.approx((mean, variance), rel=1e-5)
    assert bme.gillespie(network, [0, 2], 20_000, 1).variance[name][1] == pytest.approx(variance, rel=0.05)
    with pytest.raises(bme.ModelError, match="'E1' depends on the counts"):
        bme.build(network, 2)


def test_one_draw_can_be_shared_through_a_parameter_and_two_are_warned_of():
    with pytest.warns(bme.ModelWarning, match="draws from 'X' more than once"):
        after({"Y": "binomial(X, q)", "X": "X - binomial(X, q)"})
    events = [("time >= 1", {"n": "binomial(X, q)"}), ("n > 0", {"X": "X - n", "Y": "n"})]
    result = bme.solve(bme.read_sbml(sbml([("-> Z", "1")], START | {"Z": 0}, VALUES | {"n": 0}, events=events)), [0, 2])
    assert result.mean["X"][1] + result.mean["Y"][1] == pytest.approx(6 + 2 * 0.6**6)
    assert result.variance["X"][1] == pytest.approx(6 * 0.4 * 0.6)


def growing_cell(times):
    """The mean and the variance: six molecules are thinned, and a Poisson number is made and thinned."""
    cycles, age = np.divmod(times, 1.3)
    made, kept = 4 * 1.3 / np.log(2), 0.4**cycles
    poisson = made * (0.4 * (1 - kept) / 0.6 + 2 ** (age / 1.3) - 1)
    return poisson + 6 * kept, poisson + 6 * kept * (1 - kept)


@pytest.mark.parametrize("method", ["moments", "master", "ssa"])
@pytest.mark.parametrize("rule", ["rate", "assignment"])
def test_a_volume_that_grows_and_halves(rule, method):
    result = bme.solve(bme.read_sbml(growing(rule)), TIMES, method=method)
    assert_allclose(
        (result.mean["X"], result.variance["X"]), growing_cell(TIMES), 0.06 if method == "ssa" else 1e-4, 1e-6
    )


def test_a_volume_can_halve_more_often_than_it_could_double_unchecked():
    network = bme.read_sbml(growing("rate"), parameters={"period": 0.001})
    text = sbml(
        [("-> X", "k")], {"X": 0}, VALUES | {"V": 1}, rate_rules={"V": "V"}, events=[("V > 1e60", {"V": "1"} | HALVING)]
    )
    assert bme.solve(bme.read_sbml(text), [0, 2_000]).trusted
    assert bme.solve(network, [0, 0.0205]).mean["X"][1] == pytest.approx(0.004 / np.log(2) * (2 / 3 + 2**0.5 - 1), 1e-3)


def test_a_concentration_for_the_new_size_is_read_with_a_warning():
    with pytest.warns(bme.ModelWarning, match="in the new size of 'cell'"):
        network = bme.read_sbml(growing("rate", "binomial(X*cell, q)/(cell/2)"))
    assert_allclose(bme.solve(network, TIMES).variance["X"], growing_cell(TIMES)[1], 1e-4, 1e-6)
    with pytest.raises(bme.ModelError, match=r"write just X = binomial\(X\*cell, q\)/cell"):
        bme.read_sbml(growing("rate", "binomial(X*cell, q)/cell + 1"))


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("binomial(X, 1.5)", {}, "chance 1.5. Keep that from 0 to 1"),
        ("binomial(X, q - 1)", {}, "chance -0.6"),
        ("binomial(X, 2*time)", {}, r"'E1' keeps a molecule with the chance 2\*time = 2 at time 1"),
        ("binomial(X, X/10)", {}, "'E1' cannot be carried out at X = 20.*outside 0 to 1"),
        ("binomial(X/3, q)", {}, "no whole number of trials"),
        ("binomial(X, q) - 2", {}, "could go negative"),
        ("binomial(X, q, 1, 5)", {}, "has limits"),
        ("poisson(X) + 0*binomial(X, q) + normal(0, 1)", {}, "Only binomial"),
        ("binomial(X, uniform(0.4, 0.6))", {}, r"the draw uniform\(\)"),
        ("binomial(10, q)", {"reading": {"molecules_per_unit": 3}}, "molecules_per_unit=1"),
        ("binomial(X, q)", {"boundary": ["X"]}, "Make it an ordinary species"),
        ("binomial(X, q)", {"initially": {"q": "uniform(0.3, 0.6)"}}, "'q' is drawn for each cell"),
    ],
)
def test_what_has_no_meaning_is_refused_with_a_remedy(formula, options, message):
    with pytest.raises(bme.ModelError, match=message):
        after({"X": formula}, **options)


@pytest.mark.parametrize("trigger", ["time >= next", "X >= 8"])
@pytest.mark.parametrize("method", ["master", "ssa"])
def test_a_new_share_is_checked_too(trigger, method):
    network = bme.read_sbml(cell((trigger, HALVING | (CLOCK if "next" in trigger else {}))))
    with pytest.raises(bme.ModelError, match=r"'E1'.*0 to 1"):
        bme.solve(network, TIMES, method=method, parameters={"q": 1.2})


@pytest.mark.parametrize("growth", ["a rule", "a rate rule", "a concentration"])
def test_a_count_may_reset_a_volume_that_grows(growth):
    made, values = [("-> X", "5*V")], VALUES | {"V": 1, "birth": 0}
    with pytest.raises(bme.ModelError, match="assignment rule of the time since"):
        bme.read_sbml(
            sbml(made, {"X": 0}, values, rate_rules={"V": "V^2"}, events=[("X >= 1", HALVING | {"V": "V/2"})])
        )
    events = [("X >= 12", HALVING | {"birth": "time"})]
    text = sbml(made, {"X": 0}, values, rules={"V": "exp(time - birth)"}, events=events)
    if growth == "a rate rule":
        text = sbml(made, {"X": 0}, values, rate_rules={"V": "V"}, events=[("X >= 12", HALVING | {"V": "1"})])
    elif growth == "a concentration":
        events = [("X*cell >= 12", {"X": "binomial(X*cell, q)/cell", "cell": "1"})]
        text = sbml(
            [("-> X", "5*cell")], {"X": 0}, VALUES, concentrations=True, rate_rules={"cell": "cell"}, events=events
        )
    network = bme.read_sbml(text)
    rng, counts = np.random.default_rng(1), []
    for _ in range(5_000):  # each wait inverts the integral of the rate
        time = birth = count = 0
        while (time := birth + np.log(np.exp(time - birth) + rng.exponential() / 5)) < 3:
            count += 1
            if count == 12:
                birth, count = time, rng.binomial(12, 0.4)
        counts.append(count)
    result = bme.gillespie(network, [0, 3], 5_000, 1)
    assert (result.mean["X"][1], result.sd["X"][1]) == pytest.approx((np.mean(counts), np.std(counts)), abs=0.2)


def test_a_volume_that_grows_steadily_is_halved_by_a_count():
    # The first molecule comes at an exponential time s, after which V is (1 + 2 s)/2 + 2 (t - s).
    events = [("X >= 1", {"V": "V/2"})]
    text = sbml([("-> X", "1")], {"X": 0}, {"V": 1}, rate_rules={"V": "2"}, events=events)
    result = bme.solve(bme.read_sbml(text), [30], outputs=["V"], method="ssa")
    assert (result.mean["V"][0], result.sd["V"][0]) == pytest.approx((59.5, 1), abs=0.05)
