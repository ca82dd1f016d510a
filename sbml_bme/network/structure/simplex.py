"""The simplex method for the most of each species in a small network. A library's set-up would cost ten times more."""

from collections.abc import Sequence

import numpy as np

LARGEST_ENTRY = 2.0**25  # the products of larger whole numbers would be rounded
MOST_PIVOTS = 200  # for one species


def highest_counts(moves: np.ndarray, counts: np.ndarray, species: Sequence[int]) -> np.ndarray | None:
    """The most of each of these species that any mix of moves reaches, or None if that cannot be told exactly.

    The counts are the slack variables. The table stays in whole numbers over one divisor, so the weights that it ends
    with are exactly those of a sum of counts that no move raises.
    """
    first, size = moves.shape
    table = np.hstack([-moves.T, np.eye(size), counts[:, None]])
    basis, divisor, found = list(range(first, first + size)), 1.0, np.full(len(species), np.inf)
    for k, goal in enumerate(first + i for i in species):
        for _ in range(MOST_PIVOTS):
            if np.abs(table[:, :-1]).max() > LARGEST_ENTRY:
                return None
            entering = goal
            if goal in basis:
                own = table[basis.index(goal), :-1]
                if own[entering := int((own < 0).argmax())] >= 0:
                    found[k] = own[first:] @ counts / divisor
                    break
            column = table[:, entering].tolist()
            # Bland's rule, the first candidate in both choices, keeps it from going round in circles.
            limits = [(x / column[r], basis[r], r) for r, x in enumerate(table[:, -1].tolist()) if column[r] > 0]
            if not limits:
                break
            row = min(limits)[2]
            pivot = table[row]
            table = (column[row] * table - table[:, entering, None] * pivot) / divisor
            table[row], basis[row], divisor = pivot, entering, column[row]
        else:
            return None
    return found
