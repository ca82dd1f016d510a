"""Score the package on the public test sets: python benchmarks/conformance.py [DATA [SET...]]

DATA holds the sets that docs/benchmarks.md describes. Without it, only the project's own cases run. The exit status is
1 if any answer is wrong without saying so, any exception is not a ModelError, or a set that was named is missing.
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
from functools import partial
from pathlib import Path

import numpy as np

import sbml_bme as bme
from sbml_bme.moments.equations import Truncation
from sbml_bme.verdict.methods import Request, answer

AVOGADRO = 6.02214076e23
FAULTS = ("WRONG", "CRASH")
OWN_CASES = Path(__file__).parent.parent / "tests/cases"
SUITE_FILES = "*-sbml-l?v?.xml"
# These cases test the reading or the verdict, not the precision.
LOOSE = ("rare_", "draw_", "event_", "package_", "division_", "equations_")


def found_in(data, folder, pattern):
    """The files of one public set, at any depth; none without DATA."""
    return sorted((data / folder).rglob(pattern)) if data else []


def model_files(data):
    """The BioModels files by id, gzipped or not."""
    paths = found_in(data, "biomodels", "*.xml") + found_in(data, "biomodels", "*.xml.gz")
    return {path.name.partition(".")[0]: path for path in sorted(paths)}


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


def is_close(result, table):
    """Whether means are within 2% of their column's peak and SDs within 5%, plus 0.004 molecules."""
    for column, expected in list(table.items())[1:]:
        name, kind = column.rsplit("-", 1)
        allowed = {"mean": 0.02, "sd": 0.05}[kind] * np.abs(expected).max() + 0.004
        if not np.all(np.abs(getattr(result, kind)[name] - expected) <= allowed):
            return False
    return True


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
        if path.name.startswith(LOOSE):
            network = bme.read_sbml(path, infer_reactions=path.name.startswith("equations_"))
            result = bme.solve(network, times_of(table), method="auto")
            return outcome(is_close(result, table), result.trusted)
        result = bme.solve(bme.read_sbml(path), times_of(table), rtol=1e-3)
        return outcome(worst_share(result, table) <= (1e-2 if path.name.startswith("gene_") else 1e-3), result.trusted)

    return check, found_in(data, "cases", "*.xml") or sorted(OWN_CASES.glob("*.xml"))


def dsmts(data):
    def check(path):
        table = columns(path.with_name(f"{path.name[:5]}-results.csv"))
        network, times = bme.read_sbml(path), times_of(table)
        result = bme.solve(network, times) if network.count_events else bme.build(network, 4, "cumulant").solve(times)
        return outcome(worst_share(result, table) <= 1e-3)

    return check, found_in(data, "dsmts", SUITE_FILES)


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


def semantic(data, infer_reactions=False):
    def check(path):
        lines = path.with_name(f"{path.name[:5]}-settings.txt").read_text().splitlines()
        settings = {key: value.strip() for key, _, value in (line.partition(":") for line in lines)}
        table = columns(path.with_name(f"{path.name[:5]}-results.csv"))
        network = bme.read_sbml(path, molecules_per_unit=AVOGADRO, infer_reactions=infer_reactions)
        if any(table[name].min() < 0 for name in network.species if name in table):
            return "not compared"
        result = bme.build(network, 1, "cumulant").solve(times_of(table))
        names = {name.strip() for name in settings["amount"].split(",")} & {*network.species}
        tolerances = float(settings["relative"]), float(settings["absolute"])
        return outcome(all(np.allclose(result.mean[name] / AVOGADRO, table[name], *tolerances) for name in names))

    return check, found_in(data, "semantic", SUITE_FILES)


def biomodels(data, infer_reactions=False):
    def check(path):
        bme.read_sbml(path, molecules_per_unit=1000, infer_reactions=infer_reactions)
        return "imports"

    return check, list(model_files(data).values())


def roadrunner(data, infer_reactions=False):
    """The rate equations at Avogadro's scale, against RoadRunner on the original file, to 0.1% of each peak."""

    def check(path):
        network = bme.read_sbml(path, molecules_per_unit=1000, infer_reactions=infer_reactions)
        # Some models are in moles of 1e-22, and would round to a few molecules.
        smallest = min([1, *(x for name in network.species if (x := network.values[name]) > 0)])
        network = bme.read_sbml(path, molecules_per_unit=AVOGADRO / smallest, infer_reactions=infer_reactions)
        if network.count_events:
            return "no rate equations"
        if any(event.trigger.op == "eq" for event in network.events):
            return "RoadRunner misses an event"
        try:
            expected = in_roadrunner(path, network.species, 1e-9, 1e-14 * smallest)
            rougher = in_roadrunner(path, network.species, 1e-7, 1e-12 * smallest)
        except RuntimeError:
            return "RoadRunner fails"
        peaks = np.abs(expected).max(axis=0)
        allowed = 1e-3 * peaks + 1e-9 * peaks.max()
        # The comparison ends where an amount goes negative, or where RoadRunner's own answer is in doubt.
        holds = (expected >= -1e-9 * peaks - 1e-13 * smallest) & (np.abs(rougher - expected) <= allowed)
        steps = np.logical_and.accumulate(holds.all(axis=1)).sum()
        if steps < 3:
            return "negative at once"
        times = np.linspace(0, 10, 201)[: steps - (steps < 201)]
        try:
            result = answer(network, times, Request(truncation=Truncation("cumulant", 1), time_budget=20))
        except bme.ModelError:
            return "unsolved"
        found = np.array([result.mean[name] / network.molecules_per_unit[name] for name in network.species]).T
        return outcome(np.all(np.abs(found - expected[: len(times)]) <= allowed))

    def in_roadrunner(path, species, relative, absolute):
        import roadrunner

        if path not in runners:
            runners.clear()
            roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
            text = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
            runners[path] = roadrunner.RoadRunner(text.decode(errors="replace"))
        runner = runners[path]
        runner.resetAll()
        runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = relative, absolute
        runner.integrator.maximum_num_steps = 200_000
        return np.array(runner.simulate(0, 10, 201, selections=list(species)))

    runners = {}
    return check, biomodels(data)[1]


def ensemble_cases(data, file, peak, half=None):
    """With `half`, every other model. Tune on half 0 only, so that half 1 tells how unseen models fare."""
    lines = (line for path in found_in(data, "biomodels", f"{file}.jsonl") for line in path.read_text().splitlines())
    cases, paths = list(map(json.loads, lines)), model_files(data)
    models = sorted({case["model"] for case in cases})[slice(None) if half is None else slice(half, None, 2)]
    chosen = (case for case in cases if case["peak"] == peak and case["model"] in models)
    return {paths[case["model"]]: case for case in chosen}


def is_right(result, truths):
    for name, truth in truths.items():
        mean, sd, mean_se, sd_se = (np.array(truth[key]) for key in ("mean", "sd", "mean_se", "sd_se"))
        means_fit = np.all(np.abs(result.mean[name] - mean) <= 0.02 * mean.max() + 4 * mean_se)
        if not (means_fit and np.all(np.abs(result.sd[name] - sd) <= 0.05 * sd.max() + 4 * sd_se + 0.03)):
            return False
    return True


def ensembles(data, file, peak, half=None, **options):
    by_path = ensemble_cases(data, file, peak, half)

    def check(path):
        case = by_path[path]
        result = bme.solve(bme.read_sbml(path, case["molecules_per_unit"]), case["times"], **options)
        return outcome(is_right(result, case["species"]), result.trusted)

    return check, list(by_path)


SETS = {
    "cases": cases,
    "dsmts": dsmts,
    "dsmts-sampled": dsmts_sampled,
    "semantic": semantic,
    "biomodels": biomodels,
    "roadrunner": roadrunner,
    **{f"{one.__name__}-inferred": partial(one, infer_reactions=True) for one in (semantic, biomodels, roadrunner)},
    **{f"ensembles-{peak}": partial(ensembles, file="ensembles", peak=peak) for peak in (200, 10)},
    **{
        f"laws-{peak}-{name}": partial(ensembles, file="laws", peak=peak, half=half)
        for half, name in enumerate(("tuning", "unseen"))
        for peak in (200, 10)
    },
}


def score(name, data, is_required):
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
        if verdict in (*FAULTS, "flagged", "unsolved"):
            print(f"  {path.name}: {verdict}", flush=True)
    if not paths:
        print(f"{name}: skipped, for want of its files (docs/benchmarks.md)")
        return not is_required
    counts = ", ".join(f"{count} {verdict}" for verdict, count in tally.most_common())
    print(
        f"{name}: {len(paths)} cases, {counts}; median {statistics.median(seconds):.2f} s, longest {max(seconds):.1f} "
        "s",
        flush=True,
    )
    return tally.keys().isdisjoint(FAULTS)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?")
    parser.add_argument("sets", nargs="*", help=f"any of {', '.join(SETS)} (all)")
    arguments = parser.parse_args()
    if arguments.data and not arguments.data.is_dir():
        parser.error(f"{arguments.data} is no folder")
    if unknown := [name for name in arguments.sets if name not in SETS]:
        parser.error(f"there is no set {', '.join(unknown)}")
    warnings.simplefilter("ignore", bme.ModelWarning)
    passed = [score(name, arguments.data, bool(arguments.sets)) for name in arguments.sets or SETS]
    sys.exit(not all(passed))
