"""Choose for each rate law the first reading that holds. The rules are in docs/sbml.md."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from ...runtime.errors import ModelError, listed, unknown
from ..bare_network import BareNetwork
from ..reactions import RateLaw, Reading
from .capacity import capacity_of, is_kept
from .positivity import negative_at_the_start

Bare = TypeVar("Bare", bound=BareNetwork)

KINDS = {
    "whole": "one propensity",
    "split": "a forward and a backward reaction",
    "signed": "running forward while its law is positive, and backward while it is negative",
}


def with_wishes(laws: Sequence[RateLaw], wishes: Mapping[str, str], known: Iterable[str]) -> tuple[RateLaw, ...]:
    """The laws with only the readings that the user asked for."""
    for name, kind in wishes.items():
        if name not in known:
            raise ModelError(unknown("reaction", name, known))
        if not isinstance(kind, str) or kind not in KINDS:
            raise ModelError(f"The reading of '{name}' must be one of {listed(KINDS)}, not {kind!r}.")
    return tuple(_wished(law, wishes[law.id]) if law.id in wishes else law for law in laws)


def _wished(law: RateLaw, kind: str) -> RateLaw:
    if not (readings := tuple(reading for reading in law.readings if reading.kind == kind)):
        raise _refusal(law.id, kind, "Its law has no such form that keeps the counts at 0 or more.")
    return RateLaw(law.id, readings, wish=kind)


def _refusal(name: str, kind: str, cause: str) -> ModelError:
    return ModelError(f"Reaction '{name}' cannot be read as {KINDS[kind]}. {cause} Leave it out of readings=.")


def with_best_readings(model: Bare) -> tuple[Bare, list[Reading]]:
    """The network with each law's first reading that holds, given all the others, and those readings."""
    options = [list(law.readings) for law in model.interpretation.rate_laws]
    while True:
        chosen = [readings[0] for readings in options]
        model = _with(model, chosen)
        failing = [readings for readings in options if len(readings) > 1 and _flaw(model, readings[0])]
        if not failing:
            break
        for readings in failing:
            del readings[0]
    for law, reading in zip(model.interpretation.rate_laws, chosen, strict=True):
        if law.wish and (flaw := _flaw(model, reading)):
            raise _refusal(law.id, law.wish, flaw.split(". ")[0] + ".")
    return model, chosen


def _with(model: Bare, readings: Sequence[Reading]) -> Bare:
    reactions = tuple(reaction for reading in readings for reaction in reading.reactions)
    return model if reactions == model.reactions else replace(model, reactions=reactions)


def _flaw(model: BareNetwork, reading: Reading) -> str | None:
    for reaction in reading.reactions:
        rates = model.constants(reaction)
        if reaction.capacity and not ((capacity := capacity_of(model, reaction)) and is_kept(model, capacity)):
            return "The counts can be past the point where its law is zero."
        if min(rates) < 0 and math.isfinite(sum(rates)) and (flaw := negative_at_the_start(model, reaction.id)):
            return flaw
    return None


def reading_notes(model: BareNetwork, chosen: Sequence[Reading]) -> Iterator[str]:
    """What was chosen. It is a warning where a reading of the other kind is sensible too."""
    for k, (law, reading) in enumerate(zip(model.interpretation.rate_laws, chosen, strict=True)):
        yield from reading.notes
        if law.wish:
            yield f"Reaction '{law.id}' is read as {KINDS[law.wish]}, as asked."
        if not law.is_ambiguous:
            continue
        others = (other for other in law.readings if {other.kind, reading.kind} == {"whole", "split"})
        other = next((r for r in others if not _flaw(_with(model, [*chosen[:k], r, *chosen[k + 1 :]]), r)), None)
        if other:
            yield f"Warning: {_doubt(law.id, reading.kind, other.kind)}"
        elif reading.kind == "split":
            yield f"Reaction '{law.id}' is split, because the counts can be past the point where its law is zero."


def _doubt(name: str, kind: str, other: str) -> str:
    meanings = {"whole": "one step that stops at a capacity", "split": "production minus removal, each with its noise"}
    return (
        f"Reaction '{name}' is read as {meanings[kind]}. It could also mean {meanings[other]}, which gives other SDs: "
        f"say so with readings={{'{name}': '{other}'}} (--reading {name}={other}), or confirm with '{kind}'."
    )
