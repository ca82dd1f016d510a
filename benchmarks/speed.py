"""The tables of docs/performance.md, measured side by side: python benchmarks/speed.py [--data DATA] [TABLE...]

It needs the `test` extra. Rival samplers take part if they are there: `cc`, `pip install rebop bngsim`.
DATA is the folder of docs/benchmarks.md; a table that needs it is skipped without.
"""

import argparse
import contextlib
import os
import platform
import statistics
import subprocess
import sys
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import master
import numpy as np
from checked import ratios, verdicts
from conformance import ensemble_cases, model_files
from fitting import two_state_fit
from measure import best, duration, fastest_sampler, in_turns, once, report, runs_needed, times_as, truths_of
from scipy.sparse.linalg import splu

import sbml_bme as bme
from sbml_bme.solvers.dynamics import Dynamics
from sbml_bme.solvers.moments import segments_for
from sbml_bme.solvers.problem import problem_of

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from truth import paper_terms


def ten(size=1):
    return bme.example("ten_species", {"S": size})


def stiff_enzyme():
    return bme.example("enzyme_kinetics", {"E": 100, "S": 2000, "k_on": 1, "k_off": 1000, "k_cat": 1})


def chain(size):
    """A generated family: each species is made and lost, and binds the next to give the one after."""
    reactions = [(text, rate) for i in range(size) for text, rate in ((f"0 -> X{i}", 20), (f"X{i} -> 0", 0.5))]
    reactions += [(f"X{i} + X{(i + 1) % size} -> X{(i + 2) % size}", 0.02) for i in range(size)]
    return bme.Network.from_reactions(reactions)


def course(network, order, closure, end):
    return bme.build(network, order, closure).solve(np.linspace(0, end, 21))


def peak_memory(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def saturating_chain(size):
    """The chain with a Hill law for each making, and a Michaelis-Menten law for each binding."""
    reactions = [(f"0 -> X{i}", f"30/(1 + (X{(i + 3) % size}/40)^2.5)") for i in range(size)]
    reactions += [(f"X{i} -> 0", 0.5) for i in range(size)]
    for i, j, k in ((i, (i + 1) % size, (i + 2) % size) for i in range(size)):
        reactions.append((f"X{i} + X{j} -> X{k}", f"X{i}*X{j}/(30 + X{i})"))
    return bme.Network.from_reactions(reactions)


def sampling_time(network, times, runs=4_000):
    needed = runs_needed(runs, truths_of(bme.gillespie(network, times, runs)).values())
    peer, each = fastest_sampler(network, times)
    return needed, peer, needed * each


def sampling(_):
    """The checked answer against the fastest sampler, and the same truncation unchecked."""
    yield "model", "`solve`", "by", "runs", "sampling", "unchecked"
    prey = bme.Network.from_reactions([("A -> 2 A", 1), ("A + B -> 2 B", 0.02), ("B -> 0", 1)], {"A": 50, "B": 30})
    for name, network, end, runs in [
        ("ten species, S = 1", ten(), 20, 400_000),
        ("ten species, S = 100", ten(100), 20, 4_000),
        ("stiff enzyme", stiff_enzyme(), 20, 40),
        ("gene switch", bme.example("self_regulating_gene"), 50, 4_000),
        ("Hill gene", bme.example("hill_gene"), 30, 4_000),
        *((f"chain of {size}", chain(size), 10, 500) for size in (10, 50, 200)),
        ("predator and prey", prey, 10, 4_000),
    ]:
        times = np.linspace(0, end, 21)
        result, seconds = once(partial(bme.solve, network, times))
        needed, peer, theirs = sampling_time(network, times, runs)
        yield (
            name,
            duration(seconds),
            result.method.replace(" closure,", "").split(", ")[0] if result.trusted else "flagged",
            f"{needed:,}",
            f"{duration(theirs)} ({peer}" + (f", {times_as(theirs / seconds)})" if result.trusted else ")"),
            duration(best(partial(result.system.solve, times), 2)) if result.trusted else "",
        )


def laws(_):
    """Thirty species at order 2, built and solved: general laws against mass action, and against our sampler."""
    yield "model", "time"
    general, times = saturating_chain(30), np.linspace(0, 10, 21)
    plain, ours = (best(partial(course, network, 2, "cumulant", 10), 7) for network in (chain(30), general))
    sample, seconds = once(partial(bme.gillespie, general, times, 1_500))
    runs = runs_needed(1_500, truths_of(sample).values())
    sampled = seconds * runs / 1_500
    yield "mass action", duration(plain)
    yield "Hill and Michaelis-Menten laws", f"{duration(ours)} ({times_as(ours / plain)} that)"
    yield f"the same by {runs:,} runs", f"{duration(sampled)} ({times_as(sampled / ours)} the moments)"


def bursts(_):
    """Build and time course at order 2: by the mean size of a burst, and with one varied parameter."""
    yield "model", "time"
    plain = best(partial(course, bme.example("bursty_gene", {"b": 2}), 2, "cumulant", 10), 15)
    yield "bursts of 2", duration(plain)
    varied = bme.example("bursty_gene", {"b": 2}).with_variation({"k_decay": (0.5, 0.3)})
    for name, network in [
        ("bursts of 2,000", bme.example("bursty_gene", {"b": 2000})),
        ("a varied decay rate", varied),
    ]:
        seconds = best(partial(course, network, 2, "cumulant", 10), 15)
        yield name, f"{duration(seconds)} ({times_as(seconds / plain)})"


def courses(data):
    """The unchecked course at order 2, against RoadRunner with our export loaded: ensembles of up to 14 species."""
    import roadrunner

    yield "RoadRunner's relative tolerance", "cases", "ours", "RoadRunner", "median gain"
    rows = []
    for path, case in (pair for peak in (200, 10) for pair in ensemble_cases(data, "ensembles", peak).items()):
        network, times = bme.read_sbml(path, case["molecules_per_unit"]), case["times"]
        if len(network.species) > 14:
            continue
        system = bme.build(network, 2, "cumulant")
        runner = roadrunner.RoadRunner(bme.to_sbml(system))

        def theirs(tolerance, runner=runner, times=times):
            runner.integrator.relative_tolerance = tolerance
            runner.reset()
            runner.simulate(0, times[-1], len(times))

        with contextlib.suppress(bme.SolverError, RuntimeError):  # the truncation diverges
            works = [lambda s=system, t=times: s.solve(t).sd, partial(theirs, 1e-8), partial(theirs, 1e-6)]
            rows.append(in_turns(works, 5))
    for k, label in enumerate(("1e-8, as ours", "1e-6, its default") if rows else (), 1):
        ours, others = np.median(rows, axis=0)[[0, k]]
        yield label, len(rows), duration(ours), duration(others), times_as(statistics.median(x[k] / x[0] for x in rows))


def linear_noise(_):
    """The steady state at order 2, unchecked, against COPASI's linear noise approximation. Both models are loaded."""
    import basico

    yield "model", "ours", "COPASI"
    for size in (10, 50, 200):
        system, model = bme.build(chain(size), 2, "cumulant"), basico.load_model_from_string(bme.to_sbml(chain(size)))
        task = model.getTask("Linear Noise Approximation")
        task.getProblem().getParameter("Steady-State").setKeyValue(model.getTask("Steady-State").getKey())

        def approximate(task=task):
            task.initializeRaw(0)
            assert task.processRaw(True)
            task.restore(False)

        ours, theirs = in_turns([system.steady_state, approximate], 2 + 400 // size)
        yield f"chain of {size}", duration(ours), f"{duration(theirs)} ({times_as(theirs / ours)})"


def building(_):
    """Building the ten-species network, against the same equation in plain loops."""
    yield "order", "equations", "build", "memory", "plain loops", "new values", "export", "export per term"
    network = ten()
    paths = [
        (
            *(tuple(side.get(name, 0) for name in network.species) for side in (group.reactants, path.products)),
            path.rate,
        )
        for group in network.groups
        for path in group.paths
    ]
    for order in (4, 6, 8, 11):
        work = partial(bme.build, network, order)
        system, seconds = work(), best(work, 5)
        plain = best(partial(paper_terms, paths, 10, order), 1) if order <= 8 else None
        renewal, export = (
            best(partial(system.with_parameters, {"S": 2}), 20),
            best(partial(bme.to_sbml, system), 1) if order <= 8 else None,
        )
        yield (
            order,
            f"{len(system):,}",
            duration(seconds),
            f"{peak_memory(work) / 1e6:.3g} MB",
            f"{duration(plain)} ({times_as(plain / seconds)})" if plain else "",
            f"{duration(renewal)} ({renewal / seconds:.1%})",
            duration(export) if export else "",
            f"{1e6 * export / system._equations.table.term_count:.1f} us" if export else "",
        )


def growth(_):
    """Building the generated family with the cumulant closure at order 2."""
    yield "species", "equations", "build", "memory"
    for size in (10, 20, 63, 200):
        work = partial(bme.build, chain(size), 2, "cumulant")
        yield size, f"{len(work()):,}", duration(best(work)), f"{peak_memory(work) / 1e6:.3g} MB"


def exported(_):
    """Time course, against RoadRunner loading and integrating our export."""
    import roadrunner

    yield "system", "equations", "ours", "RoadRunner", "largest gap"
    for name, system, end in [
        ("ten species, S = 1, zero 4", bme.build(ten(), 4), 20),
        ("chain of 44, cumulant 2", bme.build(chain(44), 2, "cumulant"), 10),
    ]:
        text, times = bme.to_sbml(system), np.linspace(0, end, 21)
        ours = best(partial(system.solve, times))
        sds, theirs = once(lambda text=text, end=end: roadrunner.RoadRunner(text).simulate(0, end, 21, ["sd_X1"]))
        gap = np.abs(np.ravel(sds) - system.solve(times).sd["X1"]).max()
        yield name, f"{len(system):,}", duration(ours), f"{duration(theirs)} ({times_as(theirs / ours)})", f"{gap:.0e}"


def steady(_):
    """Steady state of the ten-species network at order 6, against one SciPy sparse LU of its matrix."""
    yield "S", "ours", "LU", "X9", "its gap to the refined LU"
    for size in (0.01, 0.1, 1, 10, 30, 100):
        system = bme.build(ten(size), 6)
        problem = problem_of(system._equations, segments_for(system.network, None))
        dynamics, y = Dynamics(problem.table, problem.stages[0]), np.zeros(len(system))
        matrix = dynamics.matrix.tocsc()
        ours, theirs, factors = best(system.steady_state), best(partial(splu, matrix), 2), splu(matrix)
        for _ in range(6):
            y -= factors.solve(dynamics.slope(0, y))
        x9 = system.steady_state().mean["X9"]
        yield (
            size,
            duration(ours),
            f"{duration(theirs)} ({times_as(theirs / ours)})",
            f"{x9:.6e}",
            f"{abs(x9 / y[8] - 1):.0e}",
        )


def large(data):
    """BIOMD0000000574, with 194 species, scaled to a largest initial count of 200."""
    yield "work", "equations", "time", "memory"
    if not (path := model_files(data).get("BIOMD0000000574")):
        return
    network = bme.read_sbml(path, largest_count=200)
    with_calcium = network.with_parameters({"ca": 1e-5})  # as saved there is none, and only 9 species ever appear
    for name, work in [
        ("build, zero 3", lambda: bme.build(network, 3)),
        ("build and course to t = 10, cumulant 2", lambda: course(network, 2, "cumulant", 10).system),
        (
            "the same with calcium",
            lambda: course(with_calcium, 2, "cumulant", 10).system,
        ),
    ]:
        system, seconds = once(work)
        yield name, f"{len(system):,}", duration(seconds), f"{peak_memory(work) / 1e6:,.0f} MB" if seconds < 2 else ""


def start(_):
    """The command line on a small model, against importing what it needs."""
    yield "command", "time"
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    commands = [
        ["-c", "import libsbml, numpy, scipy.sparse, scipy.optimize"],
        ["-m", "sbml_bme", "solve", "birth_death", "--t-end", "10", "--order", "2"],
    ]
    runs = [
        partial(subprocess.run, [sys.executable, *command], env=environment, capture_output=True, check=True)
        for command in commands
    ]
    imports, ours = np.min([[best(run, 1) for run in runs] for _ in range(15)], axis=0)
    yield f"`{commands[0][1]}`", duration(imports)
    yield f"`sbml-bme {' '.join(commands[1][2:])}`", f"{duration(ours)} ({ours / imports:.2f}x)"


def master_equation(data):
    """The master equation, against SciPy's solvers."""
    yield master.HEADER
    if data and (data / "cells" / "STL1_model.xml").exists():
        yield from master.stl1(data)
    yield from master.large()


TABLES = {
    make.__name__: make
    for make in (
        sampling,
        laws,
        bursts,
        courses,
        linear_noise,
        building,
        growth,
        exported,
        steady,
        master_equation,
        two_state_fit,
        large,
        start,
        verdicts,
        ratios,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)} (all)")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bme.ModelWarning)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for network in (ten(2), ten(100), bme.example("hill_gene"), bme.example("self_regulating_gene")):
        bme.solve(network, [0, 1, 20])  # loads the compiled loops, or compiles them
    for name in arguments.tables or TABLES:
        report(TABLES[name], arguments.data)
