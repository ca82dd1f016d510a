"""The tables of speed.py on the checked answer: `solve` against the fastest sampler, and `method="auto"`."""

import statistics
import sys
from collections import Counter
from functools import cache, partial

import numpy as np
from conformance import ensemble_cases, is_right, outcome
from measure import compiled_loop, duration, fastest_sampler, once, runs_needed, seconds_per_run, times_as

import sbml_bme as bme
from sbml_bme.runtime.machine import cores

SETS = [("ensembles", None, ""), ("laws", 0, ", for tuning"), ("laws", 1, ", unseen")]


def timed(network, case, **options):
    try:
        result, seconds = once(partial(bme.solve, network, case["times"], **options))
    except bme.ModelError:
        return "refused", np.inf
    return outcome(is_right(result, case["species"]), result.trusted), seconds


@cache
def measured(data, file, peak, half):
    """For each case: the outcome and the seconds of both methods, and the seconds of sampling."""
    rows = []
    for path, case in ensemble_cases(data, file, peak, half).items():
        read = partial(bme.read_sbml, path, case["molecules_per_unit"])
        moments, auto = timed(read(), case), timed(read(), case, method="auto")
        runs = runs_needed(case["runs"], case["species"].values())
        ours = seconds_per_run(compiled_loop(read(), case["times"])) / cores()
        peer, each = fastest_sampler(read(), case["times"]) if peak == 200 and moments[0] == "right" else ("", ours)
        rows.append({"moments": moments, "auto": auto, "sampling": runs * min(each, ours), "peer": peer})
        print(path.name, peak, rows[-1], file=sys.stderr, flush=True)
    return rows


def ratio(row):
    return row["sampling"] / row["moments"][1] if row["moments"][0] == "right" else 0


def verdicts(data):
    """Gillespie ensembles of BioModels, with default settings."""
    yield "set", "molecules", "cases", "right", "flagged", "wrong", "median time", "`auto` right", "`auto` wrong"
    for (file, half, label), peak in ((one, peak) for one in SETS for peak in (200, 10)):
        if not (rows := measured(data, file, peak, half)):
            continue
        moments, auto = (Counter(row[method][0] for row in rows) for method in ("moments", "auto"))
        right = f"{moments['right']} ({moments['right'] / len(rows):.0%})"
        seconds = duration(statistics.median(row["moments"][1] for row in rows))
        flagged = moments["flagged"] + moments["refused"]
        yield file + label, peak, len(rows), right, flagged, moments["WRONG"], seconds, auto["right"], auto["WRONG"]


def ratios(data):
    """The checked answer against the fastest sampler on those ensembles. A flagged case counts as 0."""
    yield "measure", "value"
    everything = []
    for file in ("ensembles", "laws"):
        rows = {
            peak: [r for f, half, _ in SETS if f == file for r in measured(data, f, peak, half)] for peak in (200, 10)
        }
        everything += [*rows[200], *rows[10]]
        if not rows[200]:
            continue
        yield f"median gain, {file} at 200 molecules", times_as(statistics.median(map(ratio, rows[200])))
        yield (
            "cases there in which sampling is faster",
            f"{sum(ratio(row) < 1 for row in rows[200])} of {len(rows[200])}",
        )
    if not everything:
        return
    yield (
        "fastest sampler",
        ", ".join(f"{n} times {name}" for name, n in Counter(r["peer"] for r in everything if r["peer"]).most_common()),
    )
    if waits := [r["moments"][1] for r in everything if r["moments"][0] == "flagged"]:
        yield "median time to a flag", duration(statistics.median(waits))
    better = [min(r["sampling"], r["moments"][1] if r["moments"][0] == "right" else np.inf) for r in everything]
    close = sum(r["auto"][1] <= max(3 * best, best + 1) for r, best in zip(everything, better, strict=True))
    yield "`auto` within 3 times, or 1 s, of the better method", f"{close} of {len(everything)}"
