"""A checked spectrum of the ten-species network, against a sample that reaches 2%. See docs/memory.md.

The sample gets every advantage. It simulates only the reactions that matter, its window of lags and its step are the
cheapest that the known answer shows to be unbiased to 1%, and neither its compiling nor any check is counted.
"""

import argparse
import itertools
import time
from functools import partial

import numpy as np
from measure import duration, table, times_as

import sbml_bme as bme
from sbml_bme.analysis.correlations.records import Estimate, Records
from sbml_bme.network.structure.upstream import upstream_of
from sbml_bme.runtime.budget import Budget
from sbml_bme.runtime.threads import one_thread

FREQUENCIES = np.geomspace(0.01, 10, 200)
RTOL, BIAS = 0.02, 0.01
WINDOWS, STEPS = (8, 12, 16, 24, 32, 48, 64), (128, 256, 512, 1024)


def timed(work):
    """What the work gives, and its seconds on all cores together."""
    started = time.process_time()
    return work(), time.process_time() - started


def cheapest_records(steady, name, spectrum):
    for window, steps in itertools.product(WINDOWS, STEPS):
        covariances = steady.variance[name] * steady.autocorrelation(name, np.linspace(0, window, steps + 1))
        ideal = Estimate(covariances[None, None], window / steps, False).spectra(FREQUENCIES)[0, 0].real
        if np.abs(ideal / spectrum - 1).max() <= BIAS:
            return window, steps
    raise SystemExit(f"No window of lags up to {WINDOWS[-1]} serves for {name}.")


def row(size, name):
    network = bme.example("ten_species", {"S": size})
    steady, solving = min((timed(lambda: bme.steady_state(network)) for _ in range(2)), key=lambda pair: pair[1])
    spectrum = steady.spectrum(name, FREQUENCIES)
    species = network.number(name)
    weights = np.eye(len(network.species))[[species]]
    window, steps = cheapest_records(steady, name, spectrum)
    records = Records(upstream_of(network, species), weights, window, window, steps, 0, Budget())
    records.grow(64, np.inf)
    ours, sampling, runs = np.inf, 0.0, 0
    with one_thread():
        while (wanted := runs_needed(records)) > records.runs:  # in turns, so that a busy spell slows both alike
            before = records.runs
            sampling += timed(partial(records.grow, min(wanted + 32, 4 * before), np.inf))[1]
            runs += records.runs - before
            ours = min(ours, timed(lambda: steady.spectrum(name, FREQUENCIES))[1])
    sampling *= records.runs / runs
    gap = np.abs(records.estimates()[0].spectra(FREQUENCIES)[0, 0].real / spectrum - 1).max()
    times = duration(ours), f"{duration(sampling)} ({records.runs:,} runs)"
    ratios = times_as(sampling / ours), times_as(sampling / (ours + solving))
    return f"{size:g}", name, spectrum.method, spectrum.trusted, *times, *ratios, f"{gap:.1%}"


def runs_needed(records):
    """To bring two standard errors within the tolerance at nine frequencies in ten."""
    whole, parts = (x.spectra(FREQUENCIES)[..., 0, 0, :].real for x in records.estimates())
    errors = parts.std(axis=0) * np.sqrt(len(parts) - 1) / whole
    return records.runs * (2 * np.quantile(errors, 0.9) / RTOL) ** 2


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=float, default=[1, 10, 100, 1000], metavar="S")
    parser.add_argument("--species", action="append", metavar="ID")
    arguments = parser.parse_args()
    header = "S", "species", "method", "trusted", "spectrum", "sample", "ratio", "with the steady state", "largest gap"
    cases = itertools.product(arguments.sizes, arguments.species or ["X1", "X10"])
    table("A spectrum at 200 frequencies", header, itertools.starmap(row, cases))
