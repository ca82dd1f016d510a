"""The timeline of a model with one value nudged, found from the model's own."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ..cell.program import initial_state
from ..formulas.expression import TIME, Expr, define, evaluate_all, symbol
from ..network.bare_network import BareNetwork
from ..network.timing.timeline import Segment, same_timeline, stacked, switches
from ..solvers.moments import segments_for
from .box import kinds_of_doses
from .entries import Entries

MOST_STRETCH = 1e-2  # of a nudged segment; more means that switches are about to change places
WINDOW = 1e-4  # the share of its time by which a switch is looked for on either side
POINTS, ROUNDS = 201, 5  # in that search, which narrow the window to the last digit
PROBES = np.array([0, 0.13, 0.47, 0.83])  # shares of a segment at which a rate is seen to be constant


def nudged_timeline(
    segments: Sequence[Segment], model: BareNetwork, times: np.ndarray | None, moves_switches: bool
) -> list[Segment] | None:
    """None if it has other switches, or its cells other states, so that there is no tangent."""
    found = same_timeline(segments, model)
    if found and moves_switches:
        found = _with_moved_switches(segments, found)
    if not found:
        found = segments_for(model, times)
    else:
        for own, other in zip(segments, found, strict=True):
            _share_changing_rates(own, other)
    return found if _are_alike(segments, found) else None


def _with_moved_switches(segments: Sequence[Segment], unmoved: list[Segment]) -> list[Segment] | None:
    """Each switch is close to where it was, which spares the search of all time by intervals."""
    model, rules, first = unmoved[0].model, unmoved[-1].rules, int(segments[0].start < 0)
    watched = switches(model)
    wanted = np.array([evaluate_all(watched, own.held) for own in segments[first:]], dtype=float).T[..., None]
    starts = np.array([own.start for own in segments[first:]])

    def has_switched(times: np.ndarray) -> np.ndarray:
        return np.asarray((_at(watched, model, rules, times) == wanted).all(axis=0))

    here = has_switched(np.column_stack([np.nextafter(starts, 0), starts]))
    stays = here[:, 1] & ((starts == 0) | ~here[:, 0])
    low, high, each = starts * (1 - WINDOW), starts * (1 + WINDOW), np.arange(len(starts))
    for _ in range(0 if stays.all() else ROUNDS):
        grid = np.linspace(low, high, POINTS, axis=1)
        place = has_switched(grid).argmax(axis=1)
        if not (stays | (place > 0)).all():
            return None
        low, high = grid[each, place - 1], grid[each, place]
    bounds = [*np.where(stays, starts, high).tolist(), segments[-1].end]
    return unmoved[:first] + [
        Segment(model, start, end, define(rules, {**model.values, TIME.name: start}), rules)
        for start, end in pairwise(bounds)
    ]


def _at(formulas: Sequence[Expr], model: BareNetwork, rules: Any, times: np.ndarray) -> np.ndarray:
    values = define(rules, {**model.values, TIME.name: times.ravel()})
    return stacked(formulas, values, times.size).reshape(len(formulas), *times.shape)


def _share_changing_rates(own: Segment, nudged: Segment) -> None:
    """Finding them takes intervals. The nudge changes them only where it gives a wave of height 0 a height."""
    held = [name for name in own.model.varying & own.model.rate_constants.keys() if name not in own.changing_rates]
    if held and own.rules and math.isfinite(own.start):
        times = nudged.start + PROBES * (nudged.last - nudged.start)
        if np.ptp(_at([*map(symbol, held)], nudged.model, nudged.rules, times), axis=1).any():
            return
    vars(nudged)["changing_rates"] = own.changing_rates


def _are_alike(segments: Sequence[Segment], nudged: Sequence[Segment]) -> bool:
    if len(segments) != len(nudged):
        return False
    for own, other in zip(segments, nudged, strict=True):
        shift = abs(other.start - own.start) + abs(other.end - own.end) if own.start >= 0 else 0.0
        if {*kinds_of_doses(own)} != {*kinds_of_doses(other)} or shift > MOST_STRETCH * (own.end - own.start):
            return False
    return not segments[0].model.count_events or np.array_equal(_constants(segments), _constants(nudged))


def _constants(segments: Sequence[Segment]) -> np.ndarray:
    """All that shapes the states of a model with count events."""
    model = segments[0].model
    entries, latent = Entries(model, segments), initial_state(model, 0 * model.counts[None], model.values)
    return np.concatenate([latent[0], *map(entries.constants, entries.regimes)])
