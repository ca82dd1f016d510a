"""The checked answer on the ensembles of BioModels, against a compiled sampler: python benchmarks/checked.py DATA

The peer is the fastest of a plain loop in C, rebop and bngsim, of those that are installed, credited with all cores.
It runs until two standard errors of every listed mean and SD are within 1% of its peak, or 0.002 molecules.
"""

import argparse
import sys
import warnings
from collections import Counter
from functools import cache, partial, update_wrapper
from pathlib import Path

import numpy as np
from conformance import ensemble_cases, is_right, outcome
from measure import (
    duration,
    once,
    paces,
    report,
    times_as,
)

import sbml_bme as bme
from sbml_bme.runtime.machine import cores

SETS = {"ensembles": "mass action", "laws": "general laws"}
HALVES = ("tuning", "unseen")
RIVALS = ("C", "rebop", "bngsim")
AUTO_SECONDS = 60


def timed(read, case, **options):
    network = read()
    try:
        result, seconds = once(partial(bme.solve, network, case["times"], **options))
    except bme.ModelError:
        return "flagged", np.inf
    return outcome(is_right(result, case["species"]), result.trusted), seconds


def runs_needed(case):
    truths = [(np.max(x[f"{kind}_se"]), np.max(x[kind])) for x in case["species"].values() for kind in ("mean", "sd")]
    return case["runs"] * max(2 * error / max(0.01 * peak, 0.002) for error, peak in truths) ** 2


def cases(data, halves):
    """Every other model is in half 1. Tune on half 0 only, so that half 1 tells how unseen models fare."""
    found = [(file, *item) for file in SETS for peak in (200, 10) for item in ensemble_cases(data, file, peak).items()]
    models = sorted({case["model"] for *_, case in found})
    return [(half, *one) for half in halves for one in found if models.index(one[2]["model"]) % 2 == half]


@cache
def measured(data, halves):
    for name in ("hill_gene", "self_regulating_gene", "toggle_switch", "ten_species"):  # loads the compiled loops
        for method in ("auto", "moments", "master")[: 2 + (name == "hill_gene")]:
            bme.solve(bme.example(name), [0, 1, 5], method=method)
    rows = []
    for half, file, path, case in cases(data, halves):
        read = partial(bme.read_sbml, path, case["molecules_per_unit"])
        auto = timed(read, case, method="auto", outputs=list(case["species"]), time_budget=AUTO_SECONDS)
        row = {
            "half": half,
            "file": file,
            "auto": auto,
            "moments": timed(read, case),
            **paces(read(), case["times"], ("ours", *RIVALS)),
        }
        each = min(row.get(peer, np.inf) for peer in RIVALS)
        rows.append(row | {"peer": runs_needed(case) * each / cores()})
        print(path.name, case["peak"], rows[-1], file=sys.stderr, flush=True)
    return rows


def verdicts(data, halves=(1, 0)):
    """Gillespie ensembles of BioModels."""
    yield "models", "half", "cases", "moments right", "flagged", "wrong", "`auto` right", "flagged", "wrong"
    for file, half in ((file, half) for file in SETS for half in (0, 1) if data):
        if rows := [row for row in measured(data, halves) if (row["file"], row["half"]) == (file, half)]:
            tallies = (Counter(row[method][0] for row in rows) for method in ("moments", "auto"))
            counts = (tally[kind] for tally in tallies for kind in ("right", "flagged", "WRONG"))
            yield SETS[file], HALVES[half], len(rows), *counts


def ratios(data, halves=(1, 0)):
    """`auto` against the peer on those ensembles. A flag counts as no gain."""
    yield "models", "median", "lower quartile", "upper quartile", "its time", "wait for a flag", "plain runs against C"
    everything = measured(data, halves) if data else []
    for name, rows in (("unseen", [row for row in everything if row["half"]]), ("all", everything)):
        if rows:
            gains = [row["peer"] / row["auto"][1] * (row["auto"][0] == "right") for row in rows]
            waits = [row["moments"][1] for row in rows if row["moments"][0] == "flagged"]
            plain = [row["C"] / row["ours"] for row in rows if "C" in row]
            yield (
                name,
                *map(times_as, np.percentile(gains, [50, 25, 75])),
                duration(np.median([row["auto"][1] for row in rows])),
                duration(np.median(waits)) if waits else "",
                times_as(np.median(plain)) if plain else "",
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--half", choices=HALVES, help="only these models")
    arguments = parser.parse_args()
    halves = (HALVES.index(arguments.half),) if arguments.half else (1, 0)
    warnings.simplefilter("ignore", bme.ModelWarning)
    for make in (verdicts, ratios):
        report(update_wrapper(partial(make, halves=halves), make), arguments.data)
