"""Fits of many genes: coverage, speed against SciPy, growth with the genes, and real counts. See docs/genes.md."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from measure import duration, once, report, times_as
from scipy import io, optimize, sparse, special
from threadpoolctl import threadpool_limits

import sbml_bme as bme

BOUNDS = {"k_on": (0.01, 100), "k_off": (0.01, 1000), "k_make": (0.1, 10_000)}
NAMES = [*BOUNDS, "burst_size"]
NODES = 50


def two_state(copies=1):
    return bme.example("two_state_gene", {"k_decay": 1, "Off": copies})


def sampled(genes, cells, seed):
    """Rates in units of decay, each cell's efficiency, and Beta-Poisson counts."""
    rng = np.random.default_rng(seed)
    shares = np.minimum(rng.lognormal(np.log(0.2), 0.4, cells), 1)
    rates = np.exp(rng.uniform(np.log([0.2, 0.5, 10]), np.log([3, 10, 200]), (genes, 3)))
    rows = [sparse.csr_array(rng.poisson(shares * k * rng.beta(a, b, (1, cells))), dtype="i4") for a, b, k in rates]
    return rates, shares, sparse.vstack(rows).T


def beta_poisson(rates, counts, shares, nodes=NODES):
    """ln L by Gauss-Jacobi quadrature."""
    on, off, make = rates
    x, weights = special.roots_jacobi(nodes, off - 1, on - 1)
    levels = make * (1 + x) / 2
    own = counts * np.log(shares) - special.gammaln(counts + 1)
    logs = np.column_stack([counts, -shares, own]) @ np.array([np.log(levels), levels, np.ones(nodes)])
    return np.log(np.exp(logs) @ (weights / weights.sum()) + 1e-300).sum()


def scipy_fit(counts, shares):
    """The highest ln L that L-BFGS-B finds, from the moment estimate of Peccoud and Ycart."""
    f1, f2, f3 = (special.poch(counts - n + 1, n).sum() / (shares**n).sum() for n in (1, 2, 3))
    with np.errstate(all="ignore"):
        a, b, c = f1, f2 / f1, f3 / f2
        first, second = a * b - 2 * a * c + b * c, a - 2 * b + c
        start = np.log([2 * a * (c - b) / first, 2 * (b - a) * (a - c) * (c - b) / first / second, -first / second])
        start, limits = start if np.isfinite(start).all() else np.log([1, 10, 11 * f1]), np.log(list(BOUNDS.values()))
        start = np.clip(start, *limits.T)
        return -optimize.minimize(
            lambda x: -beta_poisson(np.exp(x), counts, shares), start, method="L-BFGS-B", bounds=limits
        ).fun


def against_scipy(arguments):
    """400 two-state genes in 1,500 cells, on one core."""
    rates, shares, counts = sampled(400, 1500, arguments.seed)
    ours = theirs = 0.0
    tables, best = [], []
    with threadpool_limits(1), ThreadPoolExecutor(1) as one:
        bme.fit_genes(two_state(), counts[:, :1], BOUNDS, efficiency=shares)  # loads the compiled code
        for k in range(0, 400, 100):  # in turns, so that a busy spell of the machine slows both alike
            part, started = counts[:, k : k + 100], time.process_time()
            tables.append(bme.fit_genes(two_state(), part, BOUNDS, efficiency=shares, executor=one))
            ours, started = ours + time.process_time() - started, time.process_time()
            best += [scipy_fit(column, shares) for column in part.toarray().T.astype(float)]
            theirs += time.process_time() - started

    def column(name):
        return np.concatenate([table[name] for table in tables])

    yield "", "measured"
    yield "`fit_genes`, with intervals and verdicts", duration(ours)
    yield "L-BFGS-B, the optimum alone", f"{duration(theirs)} ({times_as(theirs / ours)})"
    gains = column("log_likelihood") - best
    yield "genes whose ln L is 0.01 above L-BFGS-B's, and below", f"{np.sum(gains > 0.01)}, {np.sum(gains < -0.01)}"
    for name, truth in zip(NAMES, [*rates.T, rates[:, 2] / rates[:, 1]], strict=True):
        covers = (column(f"{name}_low") <= truth) & (truth <= column(f"{name}_high"))
        among = covers[column("bursts_trusted" if name == "burst_size" else "trusted")]
        yield f"intervals of `{name}` that cover the truth", f"{covers.mean():.1%}; {among.mean():.1%} of the trusted"
    yield "trusted: all rates, and the bursts", f"{column('trusted').mean():.0%}, {column('bursts_trusted').mean():.0%}"
    yield "histograms flagged", np.sum(column("p_value") < 1e-3)


def growth(arguments):
    """The command on a 10x folder of 5,000 cells, on all cores. Memory is the peak sum over its processes."""
    yield "genes", "time", "processor time a gene", "memory"
    for genes in arguments.genes:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            io.mmwrite(folder / "matrix.mtx", sampled(genes, 5000, arguments.seed)[2].T)
            (folder / "features.tsv").write_text("".join(f"g{k}\n" for k in range(genes)))
            (folder / "barcodes.tsv").write_text("".join(f"c{k}\n" for k in range(5000)))
            command = [sys.executable, "-m", "sbml_bme", "fit-genes", "two_state_gene", name, "--set", "k_decay=1"]
            command += ["--efficiency", "total", "--mean-efficiency", "0.2", "-o", f"{name}/fits.csv", "--estimate"]
            command += [f"{name}={low}:{high}" for name, (low, high) in BOUNDS.items()]
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            peak, seconds = once(partial(peak_memory, command))
            used = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        yield f"{genes:,}", duration(seconds), duration(used / genes), f"{peak / 1e9:.2f} GB"


def peak_memory(command):
    """In bytes, looked at ten times a second. It needs Linux."""

    def held(pid):
        try:
            tasks = Path(f"/proc/{pid}/task").glob("*/children")
            own = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
            return own + sum(held(child) for task in tasks for child in task.read_text().split())
        except OSError:
            return 0

    with subprocess.Popen(command) as process:
        peak = 0
        while process.poll() is None:
            peak = max(peak, held(process.pid))
            time.sleep(0.1)
    if process.returncode:
        raise SystemExit("The command failed.")
    return peak


def dexamethasone(arguments):
    """151 real genes, with two gene copies and an efficiency of 0.05, on all cores."""
    yield "cells", "time", "trusted", "bursts trusted", "flagged"
    for path in arguments.data.glob("cells/genes_after_dexamethasone.csv.gz") if arguments.data else ():
        for label, where in (("all six times", None), ("time 0", {"time": 0}), ("time 18", {"time": 18})):
            fits, seconds = once(partial(bme.fit_genes, two_state(2), path, BOUNDS, efficiency=0.05, where=where))
            kinds = Counter(kind for fit in fits._screen.fits for kind in fit.problems)
            flagged = ", ".join(f"{kind} {count}" for kind, count in kinds.most_common())
            yield label, duration(seconds), sum(fits["trusted"]), sum(fits["bursts_trusted"]), flagged


TABLES = {make.__name__: make for make in (against_scipy, growth, dexamethasone)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)} (all)")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--genes", type=int, nargs="+", default=[1000, 10_000], help="for growth")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bme.ModelWarning)
    for name in arguments.tables or TABLES:
        report(TABLES[name], arguments)
