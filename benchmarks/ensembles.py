"""Make Gillespie ensembles of nonlinear BioModels, to score answers against: python benchmarks/ensembles.py DATA

It reads the SBML files in DATA/biomodels, and writes ensembles.jsonl (polynomial laws) and laws.jsonl (other laws)
beside them. The runs are by this package's own reader and sampler. So they test the moment equations and the verdict,
but cannot show a fault in reading a model; conformance.py compares that with RoadRunner and with exact results.
"""

import argparse
import json
import sys
import warnings
from pathlib import Path

import numpy as np
from conformance import model_files
from fresh import horizon, is_suited, truths_for

import sbml_bme as bme
from sbml_bme.runtime.files import write_file

PEAKS = (200, 10)  # largest initial counts
ENDS = 10.0 ** np.arange(-3, 5)
RUNS = {"ensembles": 20_000, "laws": 10_000}


def ensemble(path, peak):
    """The name of its file, and the case; or None if the model is unsuited or little happens in it."""
    scales = bme.read_sbml(path, largest_count=peak).molecules_per_unit
    scale = float(max(scales.values(), default=1))
    network = bme.read_sbml(path, scale)  # as the benchmarks will read it
    if not is_suited(network) or not (end := horizon(network, ENDS)):
        return None
    file, times = "ensembles" if network.is_mass_action else "laws", np.linspace(0, end, 11)
    return file, {
        "model": path.name.partition(".")[0],
        "peak": peak,
        "molecules_per_unit": scale,
        "runs": RUNS[file],
        "times": times,
        "species": truths_for(network, times, RUNS[file]),
    }


def write_ensembles(data):
    targets = {file: data / f"biomodels/{file}.jsonl" for file in RUNS}
    if taken := [str(target) for target in targets.values() if target.exists()]:
        sys.exit(f"Move {' and '.join(taken)} away first: ensembles are never overwritten.")
    if not (paths := model_files(data)):
        sys.exit(f"{data / 'biomodels'} holds no .xml or .xml.gz files. See docs/benchmarks.md for where to get them.")
    lines = {file: [] for file in RUNS}
    for path, peak in ((path, peak) for path in paths.values() for peak in PEAKS):
        try:
            found = ensemble(path, peak)
        except bme.ModelError as error:
            print(f"{path.name} at {peak}: {str(error).splitlines()[0]}", file=sys.stderr, flush=True)
            continue
        print(f"{path.name} at {peak}: {'sampled' if found else 'not suited'}", file=sys.stderr, flush=True)
        if found:
            lines[found[0]].append(json.dumps(found[1], default=np.ndarray.tolist) + "\n")
    for file, target in targets.items():
        write_file(target, "".join(lines[file]).encode())
        print(f"{target}: {len(lines[file])} ensembles")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    warnings.simplefilter("ignore", bme.ModelWarning)
    write_ensembles(parser.parse_args().data)
