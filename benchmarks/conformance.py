"""Score the package on the public test sets: python benchmarks/conformance.py DATA [SET...]

DATA holds `cases`, `dsmts`, `semantic` and `biomodels`, as docs/sbml.md describes. The exit status is 1 if any
answer is wrong without saying so, or any exception is not a ModelError.
"""

import argparse
import csv
import gzip
import json
import statistics
import sys
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import sbml_bme as bme

AVOGADRO = 6.02214076e23
FAULTS = ("WRONG", "CRASH")


def columns(path):
    header, *rows = (row for row in csv.reader(path.read_text().splitlines()) if row)
    return dict(zip((name.strip() for name in header), np.array(rows, dtype=float).T, strict=True))


def times_of(table):
    return next(iter(table.values()))


def worst_share(result, table):
    """The largest error in a table of `X-mean` and `X-sd`, as a share of its column's peak."""
    shares = []
    for column, expected in list(table.items())[1:]:
        name, kind = column.rsplit("-", 1)
        shares.append(np.abs(getattr(result, kind)[name] - expected).max() / (np.abs(expected).max() or 1))
    return np.max(shares)


def outcome(is_right, trusted=True):
    return ("right" if is_right else "WRONG") if trusted else "flagged"


def cases(data):
    def check(path):
        if path.with_suffix(".txt").exists():
            try:
                bme.read_sbml(path)
            except bme.ModelError as error:
                return outcome(path.with_suffix(".txt").read_text().strip() in str(error))
            return "WRONG"
        if path.with_suffix(".warn").exists():
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", bme.ModelWarning)
                bme.read_sbml(path)
            word = path.with_suffix(".warn").read_text().strip()
            warned = any(w.category is bme.ModelWarning and word in str(w.message) for w in caught)
            if not warned or not path.with_suffix(".csv").exists():
                return outcome(warned)
        table = columns(path.with_suffix(".csv"))
        result = bme.solve(bme.read_sbml(path), times_of(table), rtol=1e-3)
        return outcome(worst_share(result, table) <= (1e-2 if path.name.startswith("gene_") else 1e-3), result.trusted)

    return check, sorted((data / "cases").glob("*.xml"))


def dsmts(data):
    def check(path):
        table = columns(path.with_name(f"{path.name[:5]}-results.csv"))
        return outcome(worst_share(bme.build(bme.read_sbml(path), 4, "cumulant").solve(times_of(table)), table) <= 1e-3)

    return check, sorted((data / "dsmts").glob("*.xml"))


def dsmts_sampled(data):
    def check(path):
        table = columns(path.with_name(f"{path.name[:5]}-results.csv"))
        result = bme.gillespie(bme.read_sbml(path), times_of(table), runs=10_000)
        for column, expected in list(table.items())[1:]:
            name, kind = column.rsplit("-", 1)
            allowed = 5 * getattr(result, f"{kind}_se")[name] + 1e-3 * np.abs(expected).max()
            if not np.all(np.abs(getattr(result, kind)[name] - expected) <= allowed):
                return "WRONG"
        return "right"

    return check, dsmts(data)[1]


def semantic(data):
    def check(path):
        lines = path.with_name(f"{path.name[:5]}-settings.txt").read_text().splitlines()
        settings = {key: value.strip() for key, _, value in (line.partition(":") for line in lines)}
        table = columns(path.with_name(f"{path.name[:5]}-results.csv"))
        network = bme.read_sbml(path, molecules_per_unit=AVOGADRO)
        result = bme.build(network, 1, "cumulant").solve(times_of(table))
        names = {name.strip() for name in settings["amount"].split(",")} & {*network.species}
        tolerances = float(settings["relative"]), float(settings["absolute"])
        return outcome(all(np.allclose(result.mean[name] / AVOGADRO, table[name], *tolerances) for name in names))

    return check, sorted((data / "semantic").glob("*.xml"))


def biomodels(data, kind="mass action"):
    def check(path):
        bme.read_sbml(path, molecules_per_unit=1000)
        return "imports"

    rows = csv.DictReader((data / "biomodels/index.csv").read_text().splitlines())
    marked = {row["model"] for row in rows if row["kind"] == "mass action"}
    paths = sorted((data / "biomodels").glob("*.gz"))
    return check, [
        path for path in paths if kind is None or (path.name.split(".")[0] in marked) == (kind == "mass action")
    ]


def biomodels_other(data):
    return biomodels(data, "other")


def roadrunner(data):
    """The rate equations at Avogadro's scale, against RoadRunner on the original file, to 0.1% of each peak."""
    import roadrunner

    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)

    def check(path):
        amounts = bme.read_sbml(path, molecules_per_unit=1000).values
        # Some models are in moles of 1e-22, and would round to a few molecules.
        smallest = min([1, *(x for name in bme.read_sbml(path, 1000).species if (x := amounts[name]) > 0)])
        network = bme.read_sbml(path, molecules_per_unit=AVOGADRO / smallest)
        runner = roadrunner.RoadRunner(gzip.decompress(path.read_bytes()).decode(errors="replace"))
        runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-9, 1e-14
        runner.integrator.maximum_num_steps = 200_000
        expected = np.array(runner.simulate(0, 10, 11, selections=list(network.species)))
        result = bme.build(network, 1, "cumulant").solve(np.linspace(0, 10, 11))
        found = np.array([result.mean[name] / network.molecules_per_unit[name] for name in network.species]).T
        peaks = np.abs(expected).max(axis=0)
        return outcome(np.all(np.abs(found - expected) <= 1e-3 * peaks + 1e-9 * peaks.max()))

    return check, biomodels(data, None)[1]


def ensembles(data, peak):
    lines = (data / "biomodels/ensembles.jsonl").read_text().splitlines()
    by_path = {
        data / f"biomodels/{case['model']}.xml.gz": case for case in map(json.loads, lines) if case["peak"] == peak
    }

    def is_right(result, name, truth):
        mean, sd, mean_se, sd_se = (np.array(truth[key]) for key in ("mean", "sd", "mean_se", "sd_se"))
        means_fit = np.all(np.abs(result.mean[name] - mean) <= 0.02 * mean.max() + 4 * mean_se)
        return means_fit and np.all(np.abs(result.sd[name] - sd) <= 0.05 * sd.max() + 4 * sd_se + 0.03)

    def check(path):
        case = by_path[path]
        result = bme.solve(bme.read_sbml(path, case["molecules_per_unit"]), case["times"])
        return outcome(all(is_right(result, *item) for item in case["species"].items()), result.trusted)

    return check, list(by_path)


SETS = {
    "cases": cases,
    "dsmts": dsmts,
    "dsmts-sampled": dsmts_sampled,
    "semantic": semantic,
    "biomodels": biomodels,
    "biomodels-other": biomodels_other,
    "roadrunner": roadrunner,
    "ensembles-200": lambda data: ensembles(data, 200),
    "ensembles-10": lambda data: ensembles(data, 10),
}


def score(name, data):
    """Print one set's score, and tell whether it is free of faults."""
    check, paths = SETS[name](data)
    tally, seconds = Counter(), []
    for path in paths:
        started = time.perf_counter()
        try:
            verdict = check(path)
        except bme.ModelError:
            verdict = "refused"
        except Exception as error:
            verdict = "CRASH"
            print(f"  {error!r}")
        seconds.append(time.perf_counter() - started)
        tally[verdict] += 1
        if verdict in (*FAULTS, "flagged"):
            print(f"  {path.name}: {verdict}", flush=True)
    if not paths:
        print(f"{name}: no cases in {data}")
        return False
    counts = ", ".join(f"{count} {verdict}" for verdict, count in tally.most_common())
    print(
        f"{name}: {len(paths)} cases, {counts}; median {statistics.median(seconds):.2f} s, longest {max(seconds):.1f} "
        "s",
        flush=True,
    )
    return tally.keys().isdisjoint(FAULTS)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("sets", nargs="*", help=f"any of {', '.join(SETS)} (all)")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bme.ModelWarning)
    passed = [score(name, arguments.data) for name in arguments.sets or SETS]
    sys.exit(not all(passed))
