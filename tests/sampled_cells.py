"""Models to fit, and tables of cells sampled from them."""

import numpy as np

import sbml_bme as bme

TIMES = [0.5, 1, 2, 4, 8, 16]
TWO_STATE = {"k_on": 0.3, "k_off": 0.6, "k_make": 25, "k_decay": 0.5}
TWO_STATE_BOUNDS = {"k_on": (1e-3, 10), "k_off": (1e-3, 10), "k_make": (0.1, 1000), "k_decay": (0.01, 10)}
HILL = {"k_make": 40, "K": 20, "k_decay": 0.5}
HILL_BOUNDS = {"k_make": (1, 1000), "K": (1, 300), "k_decay": (0.01, 10)}


def two_state_gene(**values):
    reactions = [("Off -> On", "k_on"), ("On -> Off", "k_off"), ("On -> On + RNA", "k_make"), ("RNA -> 0", "k_decay")]
    return bme.Network.from_reactions(reactions, {"Off": 1}, TWO_STATE | values)


def hill_gene(**values):
    return bme.Network.from_reactions([("0 -> P", "k_make/(1 + (P/K)^3)"), ("P -> 0", "k_decay")], {}, HILL | values)


def cells_of(network, names, times=TIMES, size=800, seed=0, **constants):
    """Other cells at each time, as when cells are fixed to be counted."""
    runs = bme.gillespie(network, times, size * len(times), seed).statistics.samples
    counts = np.concatenate([runs[k * size : (k + 1) * size, k] for k in range(len(times))])
    table = {"time": np.repeat(times, size)} | {name: counts[:, network.species.index(name)] for name in names}
    return table | {name: np.full(len(counts), value) for name, value in constants.items()}


def joined(tables):
    tables = list(tables)
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
