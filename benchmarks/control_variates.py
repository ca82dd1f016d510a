"""Whether the estimates with control variates are unbiased, and their standard errors honest.

python benchmarks/control_variates.py [--seeds N] [--runs N]

The truth is the master equation. Each model is sampled from many seeds, and each mean and SD is compared with it.
"""

import argparse

import numpy as np
from measure import table

import sbml_bme as bme
from sbml_bme.network.timing.timeline import timeline
from sbml_bme.runtime.budget import Budget
from sbml_bme.sampling.ensembles import Sample
from sbml_bme.verdict.rare.outcomes import RareOutcomes
from sbml_bme.verdict.solve_task import SolveTask


def models():
    def network(reactions, **start):
        return bme.Network.from_reactions(reactions, start)

    for name in ("hill_gene", "self_regulating_gene", "enzyme_kinetics", "toggle_switch", "hydrogen_on_grain"):
        yield name, bme.example(name), 5
    yield "bursts that pair up", network([("0 -> geometric(4) X", 2), ("2 X -> 0", 0.1)]), 5
    yield "a colony that dies out in 1 of 120", network([("X -> 2 X", 1), ("X -> 0", 0.2), ("2 X -> X", 0.04)], X=3), 8
    yield "a founder in 1 of 100", network([("0 -> X", 0.002), ("X -> 2 X", 1), ("2 X -> X", 0.1)]), 6
    yield "a switch in 1 of 100", network([("0 -> X", "5 + 60*X^4/(25^4 + X^4)"), ("X -> 0", 1)], X=5), 6
    trace = [("0 -> A", 20), ("2 A -> 0", 0.1), ("A -> A + T", 0.001), ("A + T -> A", 0.1)]
    yield "a trace species", network(trace), 4


def row(name, network, end, seeds, runs):
    times = np.linspace(0, end, 5)
    segments, truth = timeline(network, end), bme.master_equation(network, times)
    guide = RareOutcomes(SolveTask(network, times, segments, Budget()), end).usual.guide
    answers = [Sample(network, times, segments, seed, Budget(), guide=guide).grown(runs) for seed in range(seeds)]
    covered, biases, gains = [], [], []
    for species in network.species:
        for kind in ("mean", "sd"):
            found, errors = (np.array([getattr(a, x)[species][1:] for a in answers]) for x in (kind, f"{kind}_se"))
            covered.append(np.abs(found - getattr(truth, kind)[species][1:]) <= 2 * errors + 1e-6)
        for kind in ("mean", "variance"):  # an SD, as a root, has a bias of its own
            found = np.array([getattr(a, kind)[species][1:] for a in answers])
            biases.append(
                (found.mean(axis=0) - getattr(truth, kind)[species][1:]) / (found.std(axis=0) / seeds**0.5 + 1e-6)
            )
        gains.append(truth.variance[species][-1] / runs / np.var([a.mean[species][-1] for a in answers]))
    return name, f"{np.mean(covered):.1%}", f"{np.abs(biases).max():.1f}", f"{np.median(gains):.2g}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--runs", type=int, default=4096)
    arguments = parser.parse_args()
    header = "model", "within two standard errors", "largest bias, in its standard errors", "runs saved on a mean"
    table("Control variates", header, (row(*model, arguments.seeds, arguments.runs) for model in models()))
