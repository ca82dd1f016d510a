"""Geometric bursts as a moment in which molecules come one by one, so that neighbouring states stay neighbours.

A burst links a count to every higher one, which makes n^2 edges among n states. With a species that stands for a burst
in progress, there are 2n states and a narrow band. Elimination cancels nothing, so the vast rates do no harm.
"""

from dataclasses import replace

from ..formulas.expression import ZERO, number
from ..network.bare_network import BareNetwork
from ..network.parameters import Parameter
from ..network.reactions import Reaction

ENDING = 1e15  # the rate at which a burst ends; another reaction gets in between with a chance of its rate over this


def with_gradual_bursts(model: BareNetwork) -> BareNetwork:
    """The same process. Its further species come last, and each needs a cap of 1."""
    if model.count_events:  # they would see a burst half done
        return model
    reactions, added = list[Reaction](), list[str]()
    for reaction in model.reactions:
        for i, random in reaction.yields.items():
            if random.kind != "geometric" or not random.args[0].symbols.isdisjoint(model.species):
                continue
            own, name = len(model.species) + len(added), f"burst:{len(added) + 1}"
            rest = {j: other for j, other in reaction.yields.items() if j != i}
            reaction = replace(reaction, change={**reaction.change, own: 1}, yields=rest)
            reactions.append(Reaction(f"{name}:more", {i: 1}, {(own,): random.args[0] * ENDING}))
            reactions.append(Reaction(f"{name}:end", {own: -1}, {(own,): number(ENDING)}))
            added.append(name)
        reactions.append(reaction)
    if not added:
        return model
    return replace(
        model,
        species=(*model.species, *added),
        reactions=tuple(reactions),
        parameters={**model.parameters, **dict.fromkeys(added, Parameter(ZERO))},
        units=replace(model.units, molecules={**model.units.molecules, **dict.fromkeys(added, 1.0)}),
    )
