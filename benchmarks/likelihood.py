"""The likelihood of whole distributions, in processor time: python benchmarks/likelihood.py [DATA]"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from master import spent, stl1_by_scipy
from measure import duration, table

import sbml_bme as bme
from sbml_bme.fitting.data.cells import read_cells
from sbml_bme.fitting.likelihoods.detection import detection_of
from sbml_bme.fitting.likelihoods.distribution import DistributionLikelihood
from sbml_bme.fitting.parameters import unknowns_of
from sbml_bme.runtime.budget import Budget
from sbml_bme.runtime.threads import one_thread

HEADER = ("model", "states", "-ln L", "one value", "with its gradient", "a descent", "-ln L after it", "in BDF solves")
STL1_FITTED = ("t0", "k12", "k21o", "k21i", "k23", "k34", "k32", "k43", "dr", "kr1", "kr2", "kr3", "kr4")


def row_of(name, network, path, names, solve=None, ignored=(), where=None):
    """The descent is from the network's own values, within a thousandfold of them, and includes its set-up."""
    cells = read_cells(network, path, {}, ignored, where=where)
    bounds = {x: (network.values[x] / 1e3, network.values[x] * 1e3) for x in names}
    given = network, cells, unknowns_of(network, bounds, (), ()), detection_of(network, cells, None, bounds), Budget()
    start, random = given[2].start, np.random.default_rng(0)
    likelihood = DistributionLikelihood.of(*given).widened(start)

    def evaluated(directions):
        """Each at a new point, since the last is remembered."""
        return spent(lambda: likelihood.residuals(start + 1e-6 * random.random(len(start)), directions), 5)[1]

    def descended():
        own = DistributionLikelihood.of(*given)
        return own.descend(own.descend(start, is_rough=True).point)

    plain, whole = evaluated(()), evaluated(range(len(start)))
    best, seconds = spent(descended, 1 if solve else 5)
    first, last = (f"{-likelihood.log_likelihood(point):,.1f}" for point in (start, best.point))
    cost = f"{seconds / solve:.0f}" if solve else ""
    return name, f"{likelihood.states:,}", first, duration(plain), duration(whole), duration(seconds), last, cost


def bursty():
    network = bme.example("bursty_gene", {"k_burst": 0.05, "b": 50, "k_decay": 1})
    with tempfile.TemporaryDirectory() as folder:
        counts = np.random.default_rng(0).negative_binomial(0.05, 1 / 51, 150)
        np.savetxt(path := Path(folder) / "cells.csv", counts, "%d", header="Protein", comments="")
        return row_of("bursty_gene, 150 cells", network, path, ("k_burst", "b"))


def stl1(data):
    network = bme.read_sbml(Path(data) / "cells" / "STL1_model.xml").with_steady_start({})
    path, solve = Path(data) / "cells" / "STL1_salt_step.csv", spent(stl1_by_scipy(network)[0], 3)[1]
    return row_of("STL1, replicate 1", network, path, STL1_FITTED, solve, ["mRNA_in_nucleus"], {"replicate": 1})


if __name__ == "__main__":
    with one_thread():
        table("The likelihood of whole distributions", HEADER, [bursty(), *map(stl1, sys.argv[1:2])])
