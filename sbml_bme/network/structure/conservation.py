"""What the reactions leave unchanged, and the bounds that follow."""

import math
from collections.abc import Sequence

import numpy as np

from .simplex import highest_counts

LARGEST_BOUND = 1e6
DENSE_UP_TO = 5_000  # species times moves; beyond, a sparse solver is worth setting up
AT_ONCE = 20  # species in one linear programme; a call costs as much as solving a few


def integer_laws(moves: np.ndarray, preference: Sequence[int]) -> dict[int, dict[int, int]]:
    """A basis of the conservation laws, in exact arithmetic.

    Each law is filed under a species that appears in no other, as early in `preference` as can be.
    """
    laws = {species: {species: 1} for species in preference}
    rank = {species: position for position, species in enumerate(preference)}
    for move in moves:
        if not laws:
            break
        (moved,) = move.nonzero()
        drift = dict.fromkeys(laws, 0)
        for species, n in zip(moved.tolist(), move[moved].tolist(), strict=True):
            for key, law in laws.items():
                if species in law:
                    drift[key] += law[species] * int(n)
        broken = [key for key in laws if drift[key]]
        if broken:
            spent = max(broken, key=rank.__getitem__)
            pivot = laws.pop(spent)
            for key in broken:
                if key != spent:
                    laws[key] = _combined(laws[key], drift[spent], pivot, -drift[key], key)
    return laws


def _combined(a: dict[int, int], x: int, b: dict[int, int], y: int, positive: int) -> dict[int, int]:
    law = {species: x * a.get(species, 0) + y * b.get(species, 0) for species in sorted(a | b)}
    divisor = math.gcd(*law.values()) * (1 if law[positive] > 0 else -1)
    return {species: weight // divisor for species, weight in law.items() if weight}


def upper_bounds(moves: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The most of each species that any mix of firings can make, if no count may end up negative."""
    bounds = np.where(moves.any(axis=0) | (counts > LARGEST_BOUND), np.inf, np.floor(counts))
    if len(species := np.flatnonzero(np.isinf(bounds) & (counts <= LARGEST_BOUND))):
        # Clipping keeps the programmes well scaled, and only moves bounds that are too large to report.
        supply = np.minimum(counts, 1e4 * LARGEST_BOUND)
        most = highest_counts(moves, supply, species.tolist()) if moves.size <= DENSE_UP_TO else None
        most = _highest_in_large(moves, supply, species) if most is None else most
        bounds[species] = np.where(most <= LARGEST_BOUND, np.floor(most + 1e-6), np.inf)
    return bounds


def _highest_in_large(moves: np.ndarray, counts: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    from scipy import sparse
    from scipy.optimize import linprog

    size, most, takes = len(counts), np.full(len(counts), np.inf), sparse.csr_array(-moves.T)
    # One programme finds all the species that some mix of firings makes without using anything up.
    limits = [(0, None)] * len(moves) + [(0, 1)] * size
    endless = linprog(
        np.append(np.zeros(len(moves)), -np.ones(size)),
        sparse.hstack([takes, sparse.eye_array(size)]),
        np.zeros(size),
        bounds=limits,
    )
    species = wanted[endless.x[len(moves) + wanted] < 0.5] if endless.status == 0 else wanted[:0]
    for part in np.array_split(species, len(species) // AT_ONCE + 1) if len(species) else ():
        gains = moves[:, part].T
        best = linprog(-gains.ravel(), sparse.block_diag([takes] * len(part)), np.tile(counts, len(part)))
        if best.status == 0:
            most[part] = counts[part] + (gains * best.x.reshape(gains.shape)).sum(axis=1)
    return np.asarray(most[wanted])


def most_of(weights: np.ndarray, moves: np.ndarray, counts: np.ndarray) -> float:
    """The highest weighted sum of counts that any mix of firings can reach."""
    from scipy.optimize import linprog

    scale = max(counts.max(), 1.0)
    best = linprog(-moves @ weights, A_ub=-moves.T, b_ub=counts / scale)
    return float(weights @ counts - scale * best.fun) if best.status == 0 else math.inf
