"""Try the verdict on newly drawn cases: python benchmarks/fresh.py [DATA] [--seed N]

They are random networks that can die out or switch, and with DATA, nonlinear BioModels at random scales and horizons.
The truth is our sampler, with other seeds than the pilot's. The exit status is 1 if a trusted answer is wrong.
"""

import argparse
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from conformance import is_right, model_files, outcome
from measure import truths_of

import sbml_bme as bme
from sbml_bme.network.timing.timeline import timeline
from sbml_bme.runtime.budget import Budget
from sbml_bme.sampling.gillespie import Sampler

RUNS = 10_000
FIRINGS = 3_000  # in a run, at most
RUNS_TO_SIZE = 16  # a horizon
MOST_SPECIES = 25


def is_suited(network):
    return len(network.species) <= MOST_SPECIES and not (network.is_first_order or network.count_events)


def horizon(network, ends):
    """The longest of some rising times whose runs are affordable; None if little happens by then."""
    found = None
    for end in ends:
        sampler = Sampler(network, timeline(network, end, 50), np.array([end]), 0, Budget())
        most = 2 * RUNS_TO_SIZE * (FIRINGS * sampler.way.work(False).step + sampler.work_for(1))
        if (
            sum(len(batch.samples) for batch in sampler.batches(RUNS_TO_SIZE, most)) < RUNS_TO_SIZE
            or sampler.firings > RUNS_TO_SIZE * FIRINGS
        ):
            break
        if found and sampler.firings < 1.2 * found[1]:  # all has happened
            break
        found = (end, sampler.firings) if sampler.firings > RUNS_TO_SIZE * 30 else None
    return found and found[0]


def biomodels(data, random):
    paths = list(model_files(data).values())
    for path in (paths[k] for k in random.permutation(len(paths))):
        peak = int(random.choice([30, 100, 500]))
        try:
            network = bme.read_sbml(path, largest_count=peak)
            end = is_suited(network) and horizon(network, random.uniform(1, 3) * 3.0 ** np.arange(-8, 9))
        except bme.ModelError:
            continue
        if end:
            yield f"{path.name} at {peak}", network, end


def random_networks(_, random):
    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def logistic(size):
        reactions = [("X -> 2 X", 1 + between(0.2, 3)), ("X -> 0", 1), ("2 X -> X", 2 / size)]
        return reactions, {"X": round(between(1, 30))}

    def epidemic(size):
        reactions = [("S + I -> 2 I", between(1.2, 5) / size), ("I -> R", 1), ("R -> S", between(0.01, 1))]
        return reactions, {"S": round(size), "I": round(between(1, 25))}

    def predators(size):
        reactions = [("A -> 2 A", 1), ("A + B -> 2 B", 1 / size), ("B -> 0", 1), ("2 A -> A", between(0.02, 1) / size)]
        return reactions, {"A": round(size), "B": round(size * between(0.3, 1))}

    def allee(size):
        reactions = [("2 X -> 3 X", 2 * between(2.2, 4) / size), ("X -> 0", 1), ("3 X -> 2 X", 6 / size**2)]
        return reactions, {"X": round(size * between(0.4, 2))}

    def feedback(size):
        law = f"{size * between(0.02, 0.2)} + {size}*X^4/({size * between(0.35, 0.65)}^4 + X^4)"
        return [("0 -> X", law), ("X -> 0", 1)], {"X": round(size * random.choice([0, 0.5, 1]))}

    def toggle(size):
        half = size * between(0.2, 0.6)
        reactions = [(f"0 -> {a}", f"{size}/(1 + ({b}/{half})^3)") for a, b in ("UV", "VU")]
        return [*reactions, ("U -> 0", 1), ("V -> 0", 1)], {"U": round(size * random.choice([0.2, 1]))}

    while True:
        for kind in (logistic, epidemic, predators, allee, feedback, toggle):
            reactions, start = kind(between(15, 150))
            yield f"{kind.__name__} {reactions} {start}", bme.Network.from_reactions(reactions, start), between(2, 20)


def truths_for(network, times, runs=RUNS):
    """A species that no run has seen gets the standard error of one sighting, where the sample would say 0."""
    truths = truths_of(bme.gillespie(network, times, runs, seed=7))
    return {name: truth | {"mean_se": np.maximum(truth["mean_se"], 1 / runs)} for name, truth in truths.items()}


def score(title, cases, count):
    tally = Counter()
    for name, network, end in cases:
        times = np.linspace(0, end, 11)
        try:
            result = bme.solve(network, times)
            truths = result.trusted and truths_for(network, times)
            if truths and not is_right(result, truths):  # a trace species that is due in 5 runs may be in none
                truths = truths_for(network, times, 20 * RUNS)
        except bme.ModelError:
            verdict = "refused"
        else:
            verdict = outcome(truths and is_right(result, truths), result.trusted)
        tally[verdict] += 1
        print(f"{name}, to time {end:.6g}: {verdict}", file=sys.stderr, flush=True)
        if verdict == "WRONG":
            print(f"  {name}, to time {end:.6g}: WRONG by {result.method}", flush=True)
        if tally.total() == count:
            break
    counts = ", ".join(f"{n} {kind}" for kind, n in tally.most_common()) or "for want of its files (docs/benchmarks.md)"
    print(f"{title}: {tally.total()} cases, {counts}", flush=True)
    return not tally["WRONG"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bme.ModelWarning)
    sets = ("BioModels", biomodels, 120), ("random networks", random_networks, 180)
    passed = [score(title, make(arguments.data, np.random.default_rng(arguments.seed)), n) for title, make, n in sets]
    sys.exit(not all(passed))
