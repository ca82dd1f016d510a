"""What the package's own annotations and the `groups` package say about a network. See docs/export.md."""

import math
from typing import Any

import libsbml

from ...formulas.expression import symbol
from ...formulas.polynomial import Combination
from ...network.bare_network import BareNetwork
from ...runtime.errors import ModelError, listed
from ..namespace import NAMESPACE
from .formulas import own
from .symbols import Symbols


def annotation(element: Any, name: str) -> dict[str, str] | None:
    """The attributes of our annotation `name` on an element, if it has one."""
    if not element.isSetAnnotation():
        return None
    node = own(element.getAnnotation(), libsbml.XMLNode)
    for k in range(node.getNumChildren()):
        child = own(node.getChild(k), libsbml.XMLNode)
        if child.getURI() == NAMESPACE and child.getName() == name:
            return {child.getAttrName(j): child.getAttrValue(j) for j in range(child.getAttributesLength())}
    return None


def read_steady_start(model: BareNetwork, text: str) -> BareNetwork:
    """The network with the steady start that `k=k_before ...` states."""
    pairs = [pair.partition("=")[::2] for pair in text.split()]
    if not all(name in model.parameters for pair in pairs for name in pair):
        raise ModelError(f"The steady start '{text}' names a parameter that the model lacks. Export the network again.")
    return model.with_start(steady={name: symbol(earlier) for name, earlier in pairs})


def read_groups(symbols: Symbols, model: BareNetwork, as_saved: bool) -> dict[Combination, str]:
    """The names of the groups that are branchings. Stated ratios must agree with the laws as they were saved."""
    plugin, names = symbols.model.getPlugin("groups"), {}
    reactions = {reaction.id: reaction for reaction in model.reactions}
    by_metaid = {reaction.getMetaId(): name for name, reaction in symbols.reactions.items()}
    for group in plugin.getListOfGroups() if plugin else ():
        label, members = group.getId() or group.getName(), list(group.getListOfMembers())
        ids = [member.getIdRef() or by_metaid.get(member.getMetaIdRef(), "") for member in members]
        shared = {n for name in ids if name in reactions for n in reactions[name].terms}
        stated = [(annotation(member, "path") or {}).get("branchingRatio") for member in members]
        if len(shared) != 1 or not all(name in reactions for name in ids):
            if any(stated):
                symbols.obstacles.append(
                    f"Group '{label}' has branching ratios, but {listed(ids)} are not reactions with the same "
                    "reactants. Regroup them."
                )
            else:
                symbols.notes.append(
                    f"Group '{label}' is not a set of reactions with the same reactants, and has no effect."
                )
            continue
        (reactants,) = shared
        names[reactants] = label
        if any(stated):
            rates = [model.values[reactions[name].rate_id(reactants)] for name in ids]
            symbols.obstacles += _contradictions(label, ids, stated, rates if as_saved else None)
    return names


def _contradictions(label: str, ids: list[str], stated: list[str | None], rates: list[float] | None) -> list[str]:
    try:
        ratios = [float(text or "") for text in stated]
    except ValueError:
        return [f"Group '{label}' has a member without a number for its branching ratio. Give each member one."]
    if min(ratios) < 0 or not math.isclose(sum(ratios), 1, abs_tol=1e-6):
        return [
            f"The branching ratios of group '{label}' add up to {sum(ratios):g}, or one is negative. Make them shares "
            "that sum to 1."
        ]
    return [
        f"Group '{label}' gives reaction '{name}' the branching ratio {ratio:g}, but its law gives it "
        f"{rate / sum(rates or []):g} of the group's rate. Make the two agree, or remove the ratios."
        for name, ratio, rate in zip(ids, ratios, rates or [], strict=False)
        if abs(rate - ratio * sum(rates or [])) > 1e-6 * sum(rates or [])
    ]
