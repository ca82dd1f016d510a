"""The part of a network that some species depend on."""

from dataclasses import replace

from ..bare_network import BareNetwork


def upstream_of(model: BareNetwork, *species: int) -> BareNetwork:
    """The same process for these species, with no reaction changing those that cannot affect them."""
    if model.count_events:
        return model
    needed = set(species)
    while True:
        reactions = [reaction for reaction in model.reactions if not needed.isdisjoint(reaction.change)]
        if (read := {i for reaction in reactions for i in model.reads(reaction)}) <= needed:
            break
        needed |= read
    trimmed = (
        replace(
            reaction,
            change={i: step for i, step in reaction.change.items() if i in needed},
            yields={i: size for i, size in reaction.yields.items() if i in needed},
        )
        for reaction in reactions
    )
    return replace(model, reactions=tuple(trimmed)) if reactions else model
