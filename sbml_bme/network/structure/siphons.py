"""Sets of species that renew themselves, and so are slow to come back once they are all gone."""

import numpy as np

from ..bare_network import BareNetwork
from ..memory import remembered


@remembered()
def self_sustaining(model: BareNetwork) -> list[tuple[int, ...]]:
    """Small sets that their own members make more of, such as the infected in an epidemic. Founders may arrive too."""
    needs, found = [set(reaction.needs) for reaction in model.reactions], set[tuple[int, ...]]()
    gains = model.changes + 2 * np.array([[i in r.yields for i in range(len(model.species))] for r in model.reactions])
    makers = [np.flatnonzero(column > 0).tolist() for column in gains.T]
    for first in (i for i in sorted(model.producible) if makers[i]):
        members, pending = {first}, list(makers[first])
        if any(first in needs[k] for k in pending):
            found.add((first,))
        while pending:
            if (needed := needs[pending.pop()]) and not needed & members:
                members.add(scarcest := min(needed, key=lambda i: (model.counts[i], i)))
                pending += makers[scarcest]
        if all(any(needs[k] for k in makers[i]) for i in members):
            found.add(tuple(sorted(members)))
    # A set that holds a conserved total never empties, and one that cannot grow just runs out.
    changes = {members: gains[:, list(members)] for members in sorted(found)}
    return [
        members
        for members, part in changes.items()
        if any(
            gain > 0 and not needed.isdisjoint(members) for gain, needed in zip(part.sum(axis=1), needs, strict=True)
        )
        and np.linalg.matrix_rank(part) == len(members)
    ]
