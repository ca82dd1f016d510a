"""A variance split by reaction, against closed forms and a master equation of the test's own."""

import itertools
import warnings

import libsbml
import numpy as np
import pytest
from sbml_text import document, sbml
from scipy import linalg
from scipy.integrate import solve_ivp

import sbml_bme as bme
from sbml_bme.cli import main

GENE = [("make: 0 -> M", 4.0), ("lose: M -> 0", 1.0), ("read: M -> M + P", 3.0), ("decay: P -> 0", 0.2)]
TIMES = np.array([0, 0.1, 1, 5, 30])


def gene(**options):
    return bme.Network.from_reactions(GENE, {"M": 2, "P": 5}, **options)


def followed(slopes, start, times):
    found = solve_ivp(slopes, (0, times[-1]), start, "LSODA", times, rtol=1e-10, atol=1e-12)
    return found.y.T


def linear_parts(changes, constants, sources, start, covariance, times):
    """Each reaction's and the start's covariances, for propensities `constants @ counts + sources`."""
    changes, n = np.array(changes, float), len(start)
    drift = changes.T @ constants

    def slopes(_, y):
        rates, parts = constants @ y[:n] + sources, y[n:].reshape(-1, n, n)
        kicks = [rate * np.outer(s, s) for rate, s in zip(rates, changes, strict=True)]
        return [*changes.T @ rates, *np.ravel(drift @ parts + parts @ drift.T + [*kicks, 0 * drift])]

    y = followed(slopes, [*start, *np.zeros(len(changes) * n * n), *np.ravel(covariance)], times)
    return y[:, n:].reshape(len(times), -1, n, n)


def gene_parts(covariance):
    constants = np.array([[0, 0], [1, 0], [3, 0], [0, 0.2]])
    return linear_parts(
        [[1, 0], [-1, 0], [0, 1], [0, -1]], constants, np.array([4, 0, 0, 0]), [2, 5], covariance, TIMES
    )


METHODS = {
    "checked": bme.solve,
    "zero": lambda network, times: bme.build(network, 2).solve(times),
    "cumulant": lambda network, times: bme.build(network, 3, "cumulant").solve(times),
    "conditional": lambda network, times: bme.build(network, 2, "conditional", exact={"M": 30}).solve(times),
    "outputs": lambda network, times: bme.solve(network, times, outputs=["P"]),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("is_poisson", [False, True])
def test_a_linear_course_has_the_parts_of_its_lyapunov_equations(method, is_poisson):
    result = METHODS[method](gene(poisson_start=is_poisson), TIMES)
    parts, expected = result.noise_sources("P"), gene_parts(np.diag([2, 5]) * is_poisson)[:, :, 1, 1]
    assert list(parts) == ["make", "lose", "read", "decay", "initial", "extrinsic"]
    assert pytest.approx(expected, rel=1e-4, abs=1e-6) == np.array(list(parts.values()))[:-1].T
    assert sum(parts.values()) == pytest.approx(result.variance["P"], rel=1e-12)


def test_a_steady_gene_has_the_textbook_parts():
    parts = bme.steady_state(gene()).noise_sources("P")
    upstream = 60 * 3 / 1.2 / 2
    assert parts == pytest.approx(
        {"make": upstream, "lose": upstream, "read": 30, "decay": 30, "initial": 0, "extrinsic": 0}
    )
    assert parts.trusted
    assert parts.shares["read"] == pytest.approx(1 / 7)


@pytest.mark.parametrize("seed", range(6))
def test_any_stiff_linear_network_has_the_lyapunov_split(seed):
    random, names = np.random.default_rng(seed), "ABCD"
    pairs = [(i, i + 1) for i in range(3)] + [tuple(random.choice(4, 2, replace=False)) for _ in range(3)]
    rates = 10 ** random.uniform(-2, 4, 6) if seed else np.ones(6)  # equal rates make a chain without eigenvectors
    reactions = [(f"J{k}: {names[i]} -> {names[j]}", rates[k]) for k, (i, j) in enumerate(pairs)]
    network = bme.Network.from_reactions([*reactions, ("out: D -> 0", 0.5), ("burst: 0 -> 3 A", 2.0)], {"B": 50})
    each = np.eye(4)
    changes = np.array([*(each[j] - each[i] for i, j in pairs), -each[3], 3 * each[0]])
    constants = np.array(
        [*(rate * each[i] for rate, (i, _) in zip(rates, pairs, strict=True)), 0.5 * each[3], 0 * each[0]]
    )
    sources, drift = 2 * np.eye(8)[-1], changes.T @ constants
    firing = constants @ np.linalg.solve(drift, -changes.T @ sources) + sources
    at_rest = [
        linalg.solve_continuous_lyapunov(drift, -a * np.outer(s, s)) for a, s in zip(firing, changes, strict=True)
    ]
    moving = linear_parts(changes, constants, sources, [0, 50, 0, 0], 0 * each, TIMES)[:, :-1]
    for result, expected in ((bme.steady_state(network), np.array(at_rest)), (bme.solve(network, TIMES), moving)):
        for i, name in enumerate(names):
            found = np.array(list(result.noise_sources(name).values())[:8]).T
            assert found == pytest.approx(expected[..., i, i], abs=1e-4 * np.max(result.variance[name]))


def exact_parts(reactions, start, caps, times):
    """The defining equations, beside a plain master equation."""
    states = np.array(list(itertools.product(*(range(cap + 1) for cap in caps))))
    changes, n = np.array([change for change, _ in reactions], float), len(caps)
    rates = np.array(
        [[law(*x) if all(x + s >= 0) and all(x + s <= caps) else 0 for x in states] for s, law in reactions]
    )
    targets = [np.ravel_multi_index((states + s).T, np.add(caps, 1), "clip") for s, _ in reactions]

    def slopes(_, y):
        p, parts = y[: len(states)], y[len(states) :].reshape(-1, n, n)
        flux, centred = rates * p, states - p @ states
        drift = changes.T @ flux @ centred @ np.linalg.inv(centred.T * p @ centred + 1e-9 * np.eye(n))
        kicks = [a * np.outer(s, s) for a, s in zip(flux.sum(axis=1), changes, strict=True)]
        inflow = sum(np.bincount(to, f, len(p)) for to, f in zip(targets, flux, strict=True))
        return np.concatenate([inflow - flux.sum(axis=0), np.ravel(drift @ parts + parts @ drift.T + kicks)])

    y = np.append((states == start).all(axis=1), np.zeros(len(reactions) * n * n))
    y = solve_ivp(slopes, (0, times[-1]), y, t_eval=times, rtol=1e-7, atol=1e-9).y.T
    return y[:, len(states) :].reshape(len(times), -1, n, n)


NONLINEAR = {
    "pairs": (
        [("0 -> A", 6.0), ("2 A -> B", 0.2), ("B -> 0", 0.5), ("A -> 0", 0.3)],
        [
            ((1, 0), lambda a, b: 6),
            ((-2, 1), lambda a, b: 0.1 * a * (a - 1)),
            ((0, -1), lambda a, b: 0.5 * b),
            ((-1, 0), lambda a, b: 0.3 * a),
        ],
    ),
    "repression": (
        [("0 -> A", "12/(1 + (B/6)^2)"), ("A -> A + B", 0.6), ("B -> 0", 0.5), ("A -> 0", 1.0)],
        [
            ((1, 0), lambda a, b: 12 / (1 + (b / 6) ** 2)),
            ((0, 1), lambda a, b: 0.6 * a),
            ((0, -1), lambda a, b: 0.5 * b),
            ((-1, 0), lambda a, b: a),
        ],
    ),
}


@pytest.mark.parametrize("name", NONLINEAR)
def test_nonlinear_parts_are_those_of_the_master_equation_by_every_method(name):
    reactions, laws = NONLINEAR[name]
    network, times = bme.Network.from_reactions(reactions), np.array([0, 1, 4, 25])
    expected = exact_parts(laws, (0, 0), (28, 26), times)[:, :, 1, 1]
    answers = {
        2e-3: bme.master_equation(network, times),
        1e-2: bme.solve(network, times),
        2e-2: bme.build(network, 3, "conditional", exact={"A": 28}).solve(times),
        3e-2: bme.build(network, 2, "cumulant").solve(times),
        4e-2: bme.gillespie(network, times),
    }
    for allowed, result in answers.items():
        found = np.array(list(result.noise_sources("B").values())[:4]).T
        assert found == pytest.approx(expected, abs=allowed * expected.sum(axis=1).max())
    for method, allowed in (("moments", 1e-2), ("master", 1e-3), ("ssa", 4e-2)):
        found = list(bme.steady_state(network, method=method).noise_sources("B").values())[:4]
        assert found == pytest.approx(expected[-1], abs=allowed * expected[-1].sum())


def test_a_burst_adds_the_mean_square_of_its_size():
    network = bme.Network.from_reactions([("burst: 0 -> geometric(5) X", 2.0), ("lose: X -> 0", 0.5)])
    times, square = np.array([0, 1, 3]), 5 * 6 + 25
    assert bme.steady_state(network).noise_sources("X")["burst"] == pytest.approx(2 * square)
    assert bme.solve(network, times).noise_sources("X")["burst"] == pytest.approx(
        2 * square * (1 - np.exp(-times)), 1e-4
    )


def test_vast_counts_have_the_parts_of_the_linear_noise_approximation():
    network = bme.Network.from_reactions([("make: 0 -> X", 2e20), ("meet: 2 X -> 0", 2e-20)], {"X": 1e20})
    for result in (bme.steady_state(network), bme.solve(network, [0, 10])):
        parts = result.noise_sources("X")
        assert [np.max(parts[name]) for name in ("make", "meet")] == pytest.approx([0.25e20, 0.5e20], 1e-4)


def test_noise_that_never_fades_keeps_its_source():
    swap = bme.Network.from_reactions([("on: A -> B", 1.0), ("off: B -> A", 3.0)], {"A": 40}, poisson_start=True)
    parts = bme.steady_state(swap).noise_sources("B")
    assert [parts[name] for name in ("on", "off", "initial")] == pytest.approx([3.75, 3.75, 2.5], 1e-4)
    fork = bme.Network.from_reactions([("left: A -> B", 1.0), ("right: A -> C", 3.0)], {"A": 16})
    parts = bme.steady_state(fork).noise_sources("B")
    assert [parts["left"], parts["right"]] == pytest.approx([4 * 0.75**2, 12 * 0.25**2], 1e-4)


def test_cells_that_differ_have_a_part_of_their_own():
    network = bme.Network.from_reactions([("make: 0 -> X", "k"), ("lose: X -> 0", 1.0)], parameters={"k": 10})
    for result in (bme.steady_state(varied := network.with_variation({"k": (10, 0.3)})), bme.solve(varied, [30])):
        parts = result.noise_sources("X")
        assert [np.max(parts[name]) for name in ("make", "lose", "extrinsic")] == pytest.approx([5, 5, 9], 1e-3)
    parts = (sample := bme.gillespie(varied, [30])).noise_sources("X")
    assert [parts[name][0] for name in ("make", "lose", "extrinsic")] == pytest.approx([5, 5, 9], 0.1)
    assert sum(parts.values()) == pytest.approx(sample.variance["X"])


@pytest.mark.parametrize("method", ["moments", "master"])
def test_a_division_has_a_part_and_a_reset_wipes_all(method):
    text = """substanceOnly species X = 0; make: => X; 10; q = 0.25
        split: at time >= 2: X = binomial(X, q); give: at time >= 3: X = X + 7; wipe: at time >= 5: X = 4"""
    parts = bme.solve(bme.read_sbml(text), [1, 2, 4, 6], method=method).noise_sources("X")
    assert parts["make"] == pytest.approx([10, 20 / 16, 20 + 20 / 16, 10], 1e-4)
    assert parts["split"] == pytest.approx([0, 3.75, 3.75, 0], 1e-4)


def test_a_count_event_has_what_the_reactions_do_not_explain():
    text = """substanceOnly species X = 0, G = 0; make: => X; 10; on: => G; 1000*(1 - G); k = 0.5
        halve: at G >= 1 && time >= 2: X = binomial(X, k)"""
    with warnings.catch_warnings(action="ignore"):
        network = bme.read_sbml(text)
    parts = bme.solve(network, [1, 3]).noise_sources("X")
    assert np.array([parts["make"], parts["halve"]]) == pytest.approx(np.array([[10, 15], [0, 5]]), abs=0.5)


def test_runs_in_which_a_species_never_moves_are_split():
    reactions = [("meet: S + I -> 2 I", 85.0), ("rare: I + H -> I", 1e-9)]
    network, times = bme.Network.from_reactions(reactions, {"S": 10, "I": 1, "H": 7}), [0.002, 0.005]
    result = bme.gillespie(network, times, runs=1000)
    parts = result.noise_sources("I")
    assert not result.noise_sources("H").problems
    assert parts.error < 0.05
    assert parts["meet"] == pytest.approx(parts.variance)


def test_a_narrow_pulse_and_a_total_are_followed():
    reactions = [("-> A", "200*exp(-((time - 4)/0.02)^2)"), ("-> A", "1"), ("A -> B", "A")]
    network = bme.read_sbml(sbml(reactions, {"A": 0, "B": 0}, {"total": 0}, rules={"total": "A + B"}))
    parts = bme.solve(network, [0, 10]).noise_sources("total")
    assert [parts[name][-1] for name in ("J1", "J2", "J3")] == pytest.approx([4 * np.sqrt(np.pi), 10, 0], abs=1e-3)


def test_what_cannot_be_split_is_refused_and_doubts_are_passed_on():
    with pytest.raises(bme.ModelError, match="nearest is 'P'"):
        bme.steady_state(gene()).noise_sources("p")
    with pytest.raises(bme.ModelError, match="Order 1"):
        bme.build(gene(), 1).steady_state().noise_sources("P")
    with warnings.catch_warnings(action="ignore"):
        capped = bme.master_equation(gene(), [0, 5], caps={"M": 5, "P": 12})
    with pytest.warns(bme.ModelWarning, match="NOT TRUSTED"):
        assert capped.noise_sources("P").trusted is False


@pytest.mark.extras
@pytest.mark.parametrize("times", [[], ["--t-end", "5", "--points", "3"]])
def test_the_command_writes_a_table_and_a_plot_with_names(times, tmp_path, capsys):
    doc = document([("-> X", "4"), ("X ->", "X")], {"X": 0})
    doc.getModel().getReaction(0).setName("=birth of $x_$ <b>")
    (source := tmp_path / "model.xml").write_text(libsbml.writeSBMLToString(doc))
    assert main(["noise-sources", str(source), "--plot", str(tmp_path / "parts.svg"), *times]) == 0
    header, *rows = capsys.readouterr().out.splitlines()
    assert header == "time,source,name,variance,share"
    assert rows[-4].split(",")[1:3] == ["J1", "'=birth of $x_$ <b>"]
    assert float(rows[-4].split(",")[3]) == pytest.approx(2, 1e-3)
    assert "birth of" in (tmp_path / "parts.svg").read_text()
    assert "&lt;b&gt;" in bme.steady_state(bme.read_sbml(doc)).noise_sources("X")._repr_html_()
    assert main(["noise-sources", "gene_expression", *times]) == 2
