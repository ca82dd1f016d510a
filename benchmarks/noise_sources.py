"""The cost of splitting variances, and the splits against those of runs: python benchmarks/noise_sources.py [DATA]"""

import sys
import warnings
from pathlib import Path

import numpy as np
from conformance import ensemble_cases
from measure import duration, once, table

import sbml_bme as bme

RUNS = 20_000
MOST_SPECIES = 12


def cost(name, solve):
    pairs = []
    for _ in range(5):
        result, solving = once(solve)
        pairs.append((solving, once(lambda result=result: [*map(result.noise_sources, result.names)])[1]))
    solving, splitting = np.min(pairs, axis=0)
    return name, duration(solving), duration(splitting), f"{splitting / solving:.2g}"


def agreement(path, case):
    """The largest gap between a part by moments and by runs, as a share of the peak variance."""
    network = bme.read_sbml(path, case["molecules_per_unit"])
    if len(network.species) > MOST_SPECIES or not (result := bme.solve(network, case["times"], time_budget=5)).trusted:
        return None
    names = [name for name in network.species if result.variance[name].max() > 1]
    if not all(result.noise_sources(name).trusted for name in names):
        return np.nan
    sample, gaps = bme.gillespie(network, case["times"], RUNS), [0.0]
    for name in names:
        ours, theirs = (np.array([*one.noise_sources(name).values()]) for one in (result, sample))
        gaps.append(np.abs(ours - theirs).max() / result.variance[name].max())
    return max(gaps)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bme.ModelWarning)
    ten = bme.example("ten_species")
    rows = [
        cost("101 times to 10", lambda: bme.solve(ten, np.linspace(0, 10, 101))),
        cost("11 times to 100", lambda: bme.solve(ten, np.linspace(0, 100, 11))),
        cost("steady state", lambda: bme.steady_state(ten)),
    ]
    table("Ten species", ["answer", "checked solve", "split of all species", "ratio"], rows)
    for file in ("ensembles", "laws") if sys.argv[1:] else ():
        found = {path.name: agreement(path, case) for path, case in ensemble_cases(Path(sys.argv[1]), file, 10).items()}
        gaps = np.array([gap for gap in found.values() if gap is not None])
        print({name: round(gap, 3) for name, gap in found.items() if gap is not None and not gap < 0.05})
        print(
            f"{file}: {len(gaps)} models, {np.isnan(gaps).sum()} flagged; gap to runs: median "
            f"{np.nanmedian(gaps):.1%}, largest {np.nanmax(gaps):.1%}",
            flush=True,
        )
