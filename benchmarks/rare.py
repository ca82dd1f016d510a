"""Try every method on models with rare outcomes that matter: python benchmarks/rare.py [--seed N] [--cases N]

The exit status is 1 if a trusted answer is wrong.
"""

import argparse
import sys
import warnings
from collections import Counter, defaultdict

from conformance import outcome
from measure import table
from rare_models import case, is_right

import sbml_bme as bme

METHODS = {
    "moments": {},
    "moments, cumulant closure only": {"closure": "cumulant", "time_budget": 3},
    "auto": {"method": "auto"},
    "master": {"method": "master"},
}


def verdict(model, truth, options):
    try:
        result = bme.solve(model.network(), model.times, **options)
    except bme.ModelError:
        return "flagged"
    return outcome(is_right(result, model, truth), result.trusted)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=300)
    parser.add_argument("--first", type=int, default=0, help="the number of the first case, to share a run out")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bme.ModelWarning)
    tallies = defaultdict(Counter)
    for number in range(arguments.first, arguments.first + arguments.cases):
        kind, model, truth = case(arguments.seed, number)
        found = {name: verdict(model, truth, options) for name, options in METHODS.items()}
        print(number, kind, *found.values(), file=sys.stderr, flush=True)
        for name, one in found.items():
            tallies[name][one] += 1
    rows = ([name, *(tally[key] for key in ("right", "flagged", "WRONG"))] for name, tally in tallies.items())
    table(f"{arguments.cases} models with rare outcomes", ["method", "right", "flagged", "trusted and wrong"], rows)
    sys.exit(any(tally["WRONG"] for tally in tallies.values()))
