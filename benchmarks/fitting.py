"""The tables of docs/fitting.md: python benchmarks/fitting.py [--data DATA] [--seed N] [TABLE...]

`two_state_fit` needs `pip install pypesto petab libroadrunner`.
`dusp1` and `stl1` need the counts in DATA/cells (docs/benchmarks.md).
"""

import argparse
import logging
import os
import statistics
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from conformance import found_in
from master import spent
from master import stl1 as stl1_solves
from measure import duration, once, report, times_as

import sbml_bme as bme
from sbml_bme.fitting.search.trail import Trailed

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from sampled_cells import (
    HILL,
    HILL_BOUNDS,
    TIMES,
    TWO_STATE,
    TWO_STATE_BOUNDS,
    cells_of,
    hill_gene,
    joined,
    two_state_gene,
)

STARTS, SEEDS = 20, (1000, 1001, 1002)
SPARSE, SPARSE_BOUNDS = {"k_burst": 0.05, "b": 50}, {"k_burst": (1e-3, 10), "b": (0.1, 1e4)}
PUBLISHED = 24_807.2  # SSIT's -ln L for STL1


def blind(make, bounds):
    """The model with every value at 1, so that no start is the truth."""
    return make(**dict.fromkeys(bounds, 1))


def days(seed):
    """Three replicates, in each of which the rate of transcription is off by about 15%."""
    rates = TWO_STATE["k_make"] * np.exp(np.random.default_rng(seed).normal(0, 0.15, 3))
    return joined(
        cells_of(two_state_gene(k_make=rate), ["RNA"], seed=3 * seed + k, replicate=k) for k, rate in enumerate(rates)
    )


def coverage(arguments):
    """Sampled data sets of 800 cells at each of 6 times."""
    yield "model", "sets", "trusted", "95% intervals that cover the truth", "median time"
    gene = two_state_gene, TWO_STATE, TWO_STATE_BOUNDS
    for title, (make, truth, bounds), sample, sets in [
        ("two-state gene", gene, lambda seed: cells_of(two_state_gene(), ["RNA"], seed=seed), 100),
        ("Hill repression", (hill_gene, HILL, HILL_BOUNDS), lambda seed: cells_of(hill_gene(), ["P"], seed=seed), 20),
        ("two-state gene, 3 replicates that differ by 15%", gene, days, 40),
    ]:
        seeds = range(arguments.seed, arguments.seed + sets)
        fits, seconds = zip(
            *(once(partial(bme.fit, blind(make, bounds), sample(k), bounds)) for k in seeds), strict=True
        )
        for problem in (problem for fit in fits for problem in fit.problems):
            print(title, problem, file=sys.stderr)
        covered = (f"`{x}` {sum(f.intervals[x][0] <= truth[x] <= f.intervals[x][1] for f in fits)}" for x in truth)
        yield title, sets, sum(f.trusted for f in fits), ", ".join(covered), duration(statistics.median(seconds))


def two_state_fit(_):
    """The two-state gene from 20 starts, in processor time. Ours has profiles and checks; pyPESTO only optimises."""
    import petab.v1
    from pypesto.optimize import minimize
    from pypesto.petab import PetabImporter

    yield "data set", "ours", "trusted", "pyPESTO with RoadRunner", "ratio", "its estimates within our intervals"
    network = blind(two_state_gene, TWO_STATE)
    logging.disable(logging.WARNING)
    for seed in SEEDS:
        cells = cells_of(two_state_gene(), ["RNA"], seed=seed)
        fit, ours = spent(partial(bme.fit, network, cells, TWO_STATE_BOUNDS, starts=STARTS), 3)
        with tempfile.TemporaryDirectory() as folder:
            written = petab.v1.Problem.from_yaml(fit.to_petab(folder))
        assert not petab.v1.lint_problem(written)
        problem = PetabImporter(written, simulator_type="roadrunner").create_problem()
        problem.objective(np.log10([fit.values[x] for x in problem.x_names]))  # loads its libraries, as ours are
        np.random.seed(seed)
        result, theirs = spent(partial(minimize, problem, n_starts=STARTS, progress_bar=False))
        found = dict(zip(problem.x_names, 10 ** result.optimize_result.x[0], strict=True))
        inside = sum(low <= found[x] <= high for x, (low, high) in fit.intervals.items())
        yield seed, duration(ours), fit.trusted, duration(theirs), times_as(theirs / ours), f"{inside} of {len(found)}"
    logging.disable(logging.NOTSET)


def million(arguments):
    """A million cells of the two-state gene in a CSV file, in processor time."""
    yield "file", "read and fitted in", "trusted"
    cells = cells_of(two_state_gene(), ["RNA"], size=10**6 // len(TIMES) + 1, seed=arguments.seed)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cells.csv")
        np.savetxt(path, np.column_stack(list(cells.values())), "%g", ",", header="time,RNA", comments="")
        fit, seconds = spent(partial(bme.fit, blind(two_state_gene, TWO_STATE), path, TWO_STATE_BOUNDS))
        yield f"{path.stat().st_size / 1e6:.0f} MB", duration(seconds), fit.trusted


def many_times(arguments):
    """The two-state gene, with 20 cells at each of 1,900 times."""
    yield "times", "fitted in", "trusted"
    times = np.linspace(0.1, 16, 1_900)
    parts = enumerate(times.reshape(19, -1), arguments.seed)
    cells = joined(cells_of(two_state_gene(), ["RNA"], own, 20, seed) for seed, own in parts)
    fit, seconds = once(partial(bme.fit, blind(two_state_gene, TWO_STATE), cells, TWO_STATE_BOUNDS))
    yield f"{len(times):,}", duration(seconds), fit.trusted


def dusp1(arguments):
    """Nuclear DUSP1 mRNA after dexamethasone, under its authors' model of two gene copies. Rates are per minute."""
    yield "parameter", "estimate", "95% interval"
    if not (paths := found_in(arguments.data, "cells", "DUSP1_Dex_100nM_Rep1_Rep2.csv")):
        return
    reactions = [
        ("Off -> On", "a0 + a1*exp(-r1*time)*(1 - exp(-r2*time))"),
        ("On -> Off", "k_off"),
        ("On -> On + RNA", "k_make"),
        ("RNA -> 0", "k_leave"),
    ]
    values = {"a0": 0.01, "a1": 0.1, "r1": 0.01, "r2": 0.1, "k_off": 0.1, "k_make": 5, "k_leave": 0.03}
    network = bme.Network.from_reactions(reactions, {"Off": 2}, values).with_steady_start()
    bounds = {name: (value / 100, value * 100) for name, value in values.items()}
    fit, seconds = once(partial(bme.fit, network, paths[0], bounds, columns={"RNA": "RNA_nuc"}))
    print(f"\nIn {duration(seconds)}, {'trusted' if fit.trusted else 'NOT TRUSTED'}:\n{fit.report}")
    for name, (low, high) in fit.intervals.items():
        yield f"`{name}`", f"{fit.values[name]:.2g}", f"{low:.2g} to {high:.2g}"


def bursty_gene(**values):
    return bme.example("bursty_gene", SPARSE | {"k_decay": 1} | values)


def sparse_cells(seed):
    """At its steady state, that gene's counts are negative binomial."""
    return {"Protein": np.random.default_rng(seed).negative_binomial(SPARSE["k_burst"], 1 / (1 + SPARSE["b"]), 150)}


def distribution_coverage(arguments):
    """Fits by whole distributions to sampled data sets. Intervals are counted among the trusted fits."""
    yield "model", "sets", "trusted", "p < 0.05", "p < 0.001", "95% intervals that cover the truth", "median time"
    gene = two_state_gene, TWO_STATE, TWO_STATE_BOUNDS
    for title, (make, truth, bounds), sample, sets in [
        ("bursty gene, 150 cells", (bursty_gene, SPARSE, SPARSE_BOUNDS), sparse_cells, 100),
        ("two-state gene", gene, lambda seed: cells_of(two_state_gene(), ["RNA"], seed=seed), 30),
        ("two-state gene, 3 replicates that differ by 15%", gene, days, 30),
    ]:
        fitted = partial(bme.fit, blind(make, bounds), estimate=bounds, likelihood="distribution")
        seeds = range(arguments.seed, arguments.seed + sets)
        fits, seconds = zip(*(once(partial(fitted, sample(k))) for k in seeds), strict=True)
        for problem in (problem for fit in fits for problem in fit.problems):
            print(title, problem, file=sys.stderr)
        trusted, low = [f for f in fits if f.trusted], (sum(f.p_value < p for f in fits) for p in (0.05, 0.001))
        covered = (f"`{x}` {sum(f.intervals[x][0] <= truth[x] <= f.intervals[x][1] for f in trusted)}" for x in truth)
        yield title, sets, len(trusted), *low, ", ".join(covered), duration(statistics.median(seconds))


def stl1(arguments):
    """Replicate 1 of STL1 by whole distributions, in processor time on all cores, and in solves by SciPy's BDF."""
    yield "-ln L", "reaches the published one in", "whole fit", "trusted"
    if not (paths := found_in(arguments.data, "cells", "STL1_salt_step.csv")):
        return
    network = bme.read_sbml(paths[0].with_name("STL1_model.xml")).with_steady_start({})
    names = ["t0", "dr", *(name for name in network.parameters if name.startswith("k"))]
    bounds = {name: (network.values[name] / 1000, network.values[name] * 1000) for name in names}
    number, unit = next(stl1_solves(arguments.data))[6].split()
    solve, gains, note, started = float(number) / {"ms": 1000, "s": 1}[unit], [], Trailed._note, sum(os.times()[:4])

    def timed(self, is_rough, chi_squared, point):
        gains.append((sum(os.times()[:4]) - started, point))
        note(self, is_rough, chi_squared, point)

    with patch.object(Trailed, "_note", timed):  # workers are not heard, and run only after the first start
        fit = bme.fit(network, paths[0], bounds, likelihood="distribution", where={"replicate": 1})
    whole, likelihood = sum(os.times()[:4]) - started, fit._estimate.likelihood
    reached = (seconds for seconds, point in gains if -likelihood.log_likelihood(point) <= PUBLISHED)
    first = next(reached, whole) if -fit.log_likelihood <= PUBLISHED else np.inf
    print(f"\n{fit}\nOne solve by SciPy takes {duration(solve)}.")
    yield (
        f"{-fit.log_likelihood:,.1f}",
        *(f"{x:.0f} s, or {x / solve:,.0f} solves" for x in (first, whole)),
        fit.trusted,
    )


TABLES = {
    make.__name__: make for make in (coverage, two_state_fit, million, many_times, dusp1, distribution_coverage, stl1)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)} (all)")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bme.ModelWarning)
    for name in arguments.tables or TABLES:
        report(TABLES[name], arguments)
