"""A network and its timeline as the flat arrays that the compiled Gillespie loop reads."""

from collections.abc import Sequence, Sized
from typing import NamedTuple

import numpy as np

from ..cell.program import Program, program_of
from ..formulas.expression import Expr
from ..formulas.polynomial import factorial
from ..network.bare_network import BareNetwork
from ..network.timing.timeline import Segment, stacked, values_at

BOUNDS_PER_SEGMENT = 32


class Channels(NamedTuple):
    """A channel's propensity is `strength(t) * sum of weight * falling factorials` over its terms.

    With a general law, that sum only says whether the reactants are there, and the law takes its place.
    Each `*_start` array gives where an item's entries begin in the arrays that follow it.
    """

    term_start: np.ndarray
    weight: np.ndarray
    reactant_start: np.ndarray
    reactant: np.ndarray
    taken: np.ndarray  # how many copies of the reactant came before it in its term
    change_start: np.ndarray
    changed: np.ndarray
    step: np.ndarray
    affected_start: np.ndarray
    affected: np.ndarray  # the channels whose propensity a firing changes; after the last channel's come all
    reaction: np.ndarray
    law: np.ndarray  # a formula of the program, or zeros
    watched: np.ndarray  # whether a firing can trigger an event


class Schedule(NamedTuple):
    """Time cut into cells. At a cell's start come its doses, then its reports; within it, strengths have a bound."""

    start: np.ndarray
    bound: np.ndarray  # by cell and channel
    renewed: np.ndarray  # whether the bounds or the counts differ from the cell before
    dose_start: np.ndarray
    dosed: np.ndarray
    dose: np.ndarray
    kept: np.ndarray  # the chance that a molecule stays, before the dose is added
    report_start: np.ndarray
    curve: np.ndarray  # for each channel its row in `strengths`, or -1 if its strength is always at the bound
    knots: np.ndarray
    strengths: np.ndarray
    constants: np.ndarray  # the program's rates at each cell's start
    drifts: np.ndarray  # and how much they change within it
    drifting: np.ndarray  # for each channel, whether its law has a rate that does


def divisions_in(schedule: Schedule) -> np.ndarray:
    """Which of its doses have to be drawn."""
    return np.asarray((schedule.kept > 0) & (schedule.kept < 1))


def compiled(
    model: BareNetwork, segments: Sequence[Segment], times: np.ndarray, cuts: Sequence[float] | np.ndarray = ()
) -> tuple[Channels, Schedule, Program]:
    """A cell of the schedule also begins at each of the `cuts`."""
    program, constants = program_of(model)
    knots, rates = _rate_table(model, segments)
    terms, changes, strengths, origins = [], [], [], []
    for origin, reaction in ((k, reaction) for k, reaction in enumerate(model.reactions) if reaction.change):
        table = np.array([rates[reaction.rate_id(n)] for n in reaction.terms])
        if table.min() < -1e-12 * table.max():
            # Terms of both signs form one propensity, which time can only scale.
            strongest = table[:, np.abs(table[0]).argmax()]
            parts = [(dict(zip(reaction.terms, strongest, strict=True)), table[0] / strongest[0])]
        else:
            parts = [({n: 1.0}, row) for n, row in zip(reaction.terms, table, strict=True)]
        for weights, strength in parts:
            terms.append(weights)
            changes.append(reaction.change)
            origins.append(origin)
            strengths.append(np.maximum(strength, 0))
    flat = [(n, weight / factorial(n)) for weights in terms for n, weight in weights.items()]
    reads = [set(model.reads(model.reactions[origin])) for origin in origins]
    affected = [[k for k, species in enumerate(reads) if not species.isdisjoint(change)] for change in changes]
    affected.append(list(range(len(changes))))
    triggers = {name for event in model.count_events.events for name in event.trigger.symbols}
    laws = program.laws[origins]
    channels = Channels(
        _starts(terms),
        np.array([weight for _, weight in flat], dtype=float),
        _starts([n for n, _ in flat]),
        np.array([i for n, _ in flat for i in n], dtype=np.uint32),
        np.array([n[:k].count(i) for n, _ in flat for k, i in enumerate(n)], dtype=float),
        _starts(changes),
        np.array([i for change in changes for i in change], dtype=np.uint32),
        np.array([step for change in changes for step in change.values()], dtype=float),
        _starts(affected),
        np.array([k for others in affected for k in others], dtype=np.uint32),
        np.array(origins, dtype=np.int64),
        laws.astype(np.uint32),
        np.array([any(model.species[i] in triggers for i in change) for change in changes], dtype=bool),
    )
    used = [program.rate[first:last] for first, last, _ in laws]
    strength_table = np.array(strengths).reshape(-1, len(knots))
    return channels, _schedule(segments, times, np.array(cuts), knots, strength_table, constants, used), program


def _starts(items: Sequence[Sized]) -> np.ndarray:
    return np.cumsum([0, *map(len, items)]).astype(np.uint32)


def _rate_table(model: BareNetwork, segments: Sequence[Segment]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Times, and each rate constant at them. Straight lines join them, and a switch lies between adjacent floats."""
    knots, columns = [], []
    for segment in segments:
        times = segment.profile[0] if segment.changing_rates else np.array([segment.start, segment.last])
        values = segment.at(times)
        knots.append(times)
        columns.append([np.broadcast_to(values[name], len(times)) for name in model.rate_constants])
    return np.concatenate(knots), dict(zip(model.rate_constants, np.hstack(columns), strict=True))


def _schedule(
    segments: Sequence[Segment],
    times: np.ndarray,
    further: np.ndarray,
    knots: np.ndarray,
    strengths: np.ndarray,
    constants: Sequence[Expr],
    used: Sequence[np.ndarray],
) -> Schedule:
    inner = {name for constant in constants for name in constant.symbols}
    cuts = [s.profile[0][:: -(-len(s.profile[0]) // BOUNDS_PER_SEGMENT)] for s in segments if s.changing_rates]
    cuts += [s.profile[0] for s in segments if not inner.isdisjoint(s.changing_rates)]
    start = np.unique(np.concatenate([times, further, [s.start for s in segments], *cuts]))
    first = knots.searchsorted(start, "right") - 1
    last = knots.searchsorted(np.nextafter(np.append(start[1:], start[-1]), -np.inf))
    spans = np.column_stack([first, np.maximum(first, last) + 1]).ravel()
    bound = np.maximum.reduceat(np.vstack([strengths.T, strengths.T[:1]]), spans)[::2].copy()
    at = {s.start: [(i, d.count.value, d.kept.value) for own in s.doses for i, d in own.items()] for s in segments}
    doses = [at.get(time, []) for time in start.tolist()]
    flat = np.array([dose for cell in doses for dose in cell], dtype=float).reshape(-1, 3)
    inside = ~np.isin(knots[1:], [s.start for s in segments])
    curved = (np.diff(strengths)[:, inside] != 0).any(axis=1)
    ends = np.maximum(np.nextafter(np.append(start[1:], start[-1]), -np.inf), start)
    low, high = (stacked(constants, values_at(segments, t) if inner else {}, len(t)).T * 1.0 for t in (start, ends))
    with np.errstate(invalid="ignore"):
        drifts = np.where(np.isfinite(high - low), high - low, 0.0)
    differs = (np.diff(bound, axis=0) != 0).any(axis=1) | ((low[1:] != low[:-1]) | (high[1:] != high[:-1])).any(axis=1)
    return Schedule(
        start,
        bound,
        np.append(True, differs) | np.array([bool(cell) for cell in doses]),
        _starts(doses),
        flat[:, 0].astype(np.uint32),
        flat[:, 1].copy(),
        np.clip(flat[:, 2], 0, 1),
        np.append(times.searchsorted(start), len(times)),
        np.where(curved, np.cumsum(curved) - 1, -1),
        knots,
        np.ascontiguousarray(strengths[curved]),
        np.ascontiguousarray(low),
        np.ascontiguousarray(drifts),
        np.array([drifts[:, rates].any() for rates in used], dtype=bool),
    )
