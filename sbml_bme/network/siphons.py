"""Sets of species that renew themselves, and so are gone for good once they are all gone."""

import numpy as np

from .bare_network import BareNetwork


def self_sustaining(model: BareNetwork) -> list[tuple[int, ...]]:
    """Small sets that only their own members make more of, such as the infected in an epidemic."""
    needs, found = [set(reaction.needs) for reaction in model.reactions], set()
    gains = model.changes + 2 * np.array([[i in r.yields for i in range(len(model.species))] for r in model.reactions])
    makers = [np.flatnonzero(column > 0).tolist() for column in gains.T]
    for first in (i for i in sorted(model.producible) if makers[i]):
        members, pending = {first}, list(makers[first])
        while pending and needs[pending[-1]]:
            if not (needed := needs[pending.pop()]) & members:
                members.add(scarcest := min(needed, key=lambda i: (model.counts[i], i)))
                pending += makers[scarcest]
        if not pending:
            found.add(tuple(sorted(members)))
    # A set that holds a conserved total never empties, and one that cannot grow just runs out.
    changes = {members: gains[:, list(members)] for members in sorted(found)}
    return [m for m, part in changes.items() if part.sum(axis=1).max() > 0 and np.linalg.matrix_rank(part) == len(m)]
