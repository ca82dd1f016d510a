"""The master equation beside SciPy's solvers, in processor time: python benchmarks/master.py [DATA]"""

import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
from measure import duration, table, times_as
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply, spsolve

import sbml_bme as bme
from sbml_bme.master.generator import Generator
from sbml_bme.master.moves import Moves
from sbml_bme.master.solution import master
from sbml_bme.runtime.budget import Budget
from sbml_bme.solvers.course import Controls
from sbml_bme.solvers.moments import segments_for

HEADER = ("model", "states", "ours", "memory", "SciPy", "its states", "its time", "ratio", "gap in the mean")
STL1_TIMES = np.array([0, 1, 2, 4, 6, 8, 10, 15, 20, 25, 30, 35, 40, 45, 50, 55.0])


def goutsias():
    """Goutsias, Journal of Chemical Physics 122:184102 (2005), with the start of SSIT's benchmark."""
    molecules = 6.0221415e8  # in a femtolitre, at one mole a litre
    reactions = [
        ("RNA -> RNA + M", 0.043),
        ("M -> 0", 0.0007),
        ("DNAD -> DNAD + RNA", 0.0715),
        ("RNA -> 0", 0.0039),
        ("DNA + D -> DNAD", 1.2e7 / molecules),
        ("DNAD -> DNA + D", 0.4791),
        ("DNAD + D -> DNA2D", 1.2e5 / molecules),
        ("DNA2D -> DNAD + D", 0.8765e-11),
        ("2 M -> D", 5e7 / molecules),
        ("D -> 2 M", 0.5),
    ]
    return bme.Network.from_reactions(reactions, {"D": 6, "M": 2, "DNA": 2})


def toggle():
    reactions = [("0 -> U", "5000/(1 + V^2.5)"), ("U -> 0", 1), ("0 -> V", "1600/(1 + U^1.5)"), ("V -> 0", 1)]
    return bme.Network.from_reactions(reactions, {"U": 100})


def spent(work, repeats=1):
    """What the work gives, and its least processor time."""
    seconds = []
    for _ in range(repeats):
        started, found = time.process_time(), work()
        seconds.append(time.process_time() - started)
    return found, min(seconds)


def ours(network, times, repeats=1):
    """The solution, its time without that of the timeline, and its first cells of a row."""
    segments = segments_for(network, times)
    tracemalloc.start()
    master(network, times, segments, Controls())
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    result, seconds = spent(lambda: master(network, times, segments, Controls()), repeats)
    assert result.trusted
    return result, seconds, (f"{len(result.statistics.states):,}", duration(seconds), f"{memory / 1e6:.0f} MB")


def in_a_box(network, caps):
    """The generator on all counts up to the caps that keep the conservation laws, its states, and the start."""
    limits = np.array([caps[name] for name in network.species])
    rows = np.indices(limits + 1).reshape(len(limits), -1).T
    for law in network.conservation_laws:
        weights = np.array([law.get(name, 0) for name in network.species])
        rows = rows[rows @ weights == network.counts @ weights]
    segment = segments_for(network, np.ones(1))[0]
    moves = Moves(network, [segment], limits)
    generator = Generator(moves, 0, rows * 1.0, True, Budget())
    generator.weigh(moves.rates(segment).values)
    return generator.matrix(), rows, 1.0 * (rows == network.counts).all(axis=1)


def stl1_by_scipy(network):
    """A solve, and its states. Only the gene's return to its first state follows time, so it sums two matrices."""
    v, caps = network.values, {"g1": 1, "g2": 1, "g3": 1, "g4": 1, "mRNA": 180}
    (fixed, rows, start), (whole, *_) = (in_a_box(network.with_parameters({"k21o": k}), caps) for k in (0, 1))
    fixed, returning = fixed.tocsc(), (whole - fixed).tocsc()

    def rate(t):
        t = max(t - v["t0"], 0)
        s = (1 - np.exp(-v["r1"] * t)) * np.exp(-v["r2"] * t)
        return max(0, v["k21o"] * (1 - v["k21i"] * v["A"] * (s / (1 + s / v["M"])) ** v["n"]))

    def matrix(t, _=None):
        return fixed + rate(t) * returning

    def by_scipy():
        p = spsolve(sparse.eye_array(len(start), format="csc") - 1e8 * matrix(0), start)
        options = {"t_eval": STL1_TIMES[v["t0"] < STL1_TIMES], "jac": matrix, "rtol": 1e-6, "atol": 1e-10}
        slope = lambda t, p: fixed @ p + rate(t) * (returning @ p)  # noqa: E731
        return solve_ivp(slope, (v["t0"], STL1_TIMES[-1]), p / p.sum(), "BDF", **options).y

    return by_scipy, rows


def stl1(data):
    network = bme.read_sbml(Path(data) / "cells" / "STL1_model.xml").with_steady_start({})
    (result, seconds, cells), (by_scipy, rows) = ours(network, STL1_TIMES, 5), stl1_by_scipy(network)
    p, theirs = spent(by_scipy, 3)
    mean = rows[:, network.number("mRNA")] @ p
    gap = np.abs(mean - result.mean["mRNA"][-len(mean) :]).max() / mean.max()
    yield "STL1", *cells, "BDF", f"{len(rows):,}", duration(theirs), times_as(theirs / seconds), f"{gap:.0e}"


def large():
    """The boxes are those that doubling caps lead to. SciPy's time grows as the span, so a part of that is timed."""
    boxes = (
        ("Goutsias", goutsias(), 100, 0.05, {"D": 40, "M": 40, "RNA": 24, "DNA": 2, "DNAD": 2, "DNA2D": 2}),
        ("toggle switch", toggle(), 30, 0.002, {"U": 6912, "V": 8}),
    )
    for name, network, end, part, caps in boxes:
        times = np.sort(np.append(np.linspace(0, end, 11), part * end * 0.999))
        (result, seconds, cells), (matrix, rows, start) = ours(network, times), in_a_box(network, caps)
        p, theirs = spent(lambda m=matrix * times[1], start=start: expm_multiply(m, start))
        gap, theirs = abs(p @ rows[:, 0] / result.mean[network.species[0]][1] - 1), theirs / part
        peer = "expm_multiply", f"{len(rows):,}", duration(theirs)
        yield name, *cells, *peer, times_as(theirs / seconds), f"{gap:.0e}"


if __name__ == "__main__":
    table("The master equation", HEADER, (row for rows in (*map(stl1, sys.argv[1:2]), large()) for row in rows))
