"""An initial value problem in numbers: a term table, its rates over time, and its jumps."""

from __future__ import annotations

import functools
import weakref
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from ..formulas.expression import Expr, evaluate_all
from ..moments.equations import Equations
from ..moments.layout import Layout
from ..moments.table import SMALL, Found, Table
from ..moments.tape import Tape, positions_of
from ..moments.terms import Terms
from ..network.randomness.thinning import chances
from ..network.timing.events import Doses, dose_id
from ..network.timing.timeline import Segment
from .rates import StageRates, rates_of

Jump = tuple[Terms, np.ndarray]  # the variables afterwards, in terms of those before, and the rates of these terms


class Gauge(Protocol):
    """Tells how large the variables are, so that tolerances can follow."""

    def means(self, y: np.ndarray) -> np.ndarray: ...

    def tolerances(self, sizes: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]: ...


@dataclass(frozen=True)
class Stage:
    """A stretch start <= t < end with smooth rates, entered after its jumps."""

    start: float
    end: float
    rates: StageRates
    stops: np.ndarray = field(default_factory=lambda: np.empty(0))
    jumps: tuple[Jump, ...] = ()

    @property
    def changing(self) -> np.ndarray:
        """Which rates change within it."""
        return self.rates.changing


@dataclass(frozen=True)
class Problem:
    table: Table
    initial: np.ndarray
    stages: tuple[Stage, ...]
    gauge: Gauge
    tallies: tuple[int, ...] = ()  # variables that only add up, and so have no steady state
    possible: np.ndarray | None = None  # the variables that can differ from zero, if the table cannot tell
    pairs: np.ndarray | None = None  # if the variables are means and then covariances: where each of those is, or -1

    def pruned(self, wanted: np.ndarray | None, tallies: bool = True) -> tuple[Problem, np.ndarray]:
        """The problem without the variables that stay zero or that the `wanted` ones ignore, and which are left.

        Dropping zeros also keeps rounding from seeding a population that is absent but could grow.
        """

        def cut() -> tuple[Problem | None, np.ndarray]:
            problem, kept = self._pruned(wanted, tallies)
            return None if problem is self else problem, kept  # holding itself, it would be freed late

        problem, kept = self.recalled(("pruned", wanted is None or wanted.tobytes(), tallies), cut)
        return problem or self, kept

    def recalled(self, key: Hashable, work: Callable[[], Found]) -> Found:
        """What a small problem has worked out before under this key. The checks of one answer solve it many times."""
        if self.table.term_count > SMALL:
            return work()
        known = vars(self).setdefault("known", {})
        return known[key] if key in known else known.setdefault(key, work())

    def _pruned(self, wanted: np.ndarray | None, tallies: bool) -> tuple[Problem, np.ndarray]:
        jumps = [terms for stage in self.stages for terms, _ in stage.jumps]
        jumps = list({id(terms): terms for terms in jumps}.values())
        live = functools.reduce(
            np.logical_or, (s.changing | (s.rates.values[: len(s.rates)] != 0) for s in self.stages)
        )
        possible = np.ones(self.table.size, dtype=bool) if self.possible is None else self.possible
        keep = self.table.needed(self.initial != 0, possible, live, jumps, wanted)
        if not tallies:
            keep[[1 + tally for tally in self.tallies]] = False
        return self.restricted(keep), keep[1 : 1 + self.table.size]

    def restricted(self, keep: np.ndarray) -> Problem:
        """The problem on the marked positions of z, with all others taken as zero."""
        if keep.all():
            return self
        positions, kept = positions_of(keep), keep[1 : 1 + self.table.size]
        jumps = {id(terms): terms for stage in self.stages for terms, _ in stage.jumps}
        renumbered = {key: terms.renumbered(positions) for key, terms in jumps.items()}
        stages = tuple(replace(s, jumps=tuple((renumbered[id(t)], k) for t, k in s.jumps)) for s in self.stages)
        pairs = None
        if self.pairs is not None:
            means = np.flatnonzero(kept[: len(self.pairs)])
            pairs = np.append(positions_of(kept), -1)[self.pairs[np.ix_(means, means)]]
            pairs = pairs if len(means) + np.triu(pairs >= 0).sum() == kept.sum() else None
        return Problem(
            self.table.restricted(keep), self.initial[kept], stages, _PartGauge(self.gauge, kept), pairs=pairs
        )


@dataclass(frozen=True)
class _PartGauge:
    whole: Gauge
    kept: np.ndarray

    def means(self, y: np.ndarray) -> np.ndarray:
        return self.whole.means(widened(y, self.kept))

    def tolerances(self, sizes: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        relative, absolute = self.whole.tolerances(sizes, tolerance)
        return relative, absolute[self.kept]


def widened(y: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The variables of a pruned problem, with zeros for the others."""
    if y.shape[-1] == len(kept):
        return y
    whole = np.zeros((*y.shape[:-1], len(kept)))
    whole[..., kept] = y
    return whole


def stage_of(segment: Segment, formulas: Sequence[Expr], jumps: tuple[Jump, ...], derived: Tape | None = None) -> Stage:
    return Stage(segment.start, segment.end, rates_of(segment, formulas, derived), segment.turning_points, jumps)


# The checks of one answer ask for the same problem many times.
_last: weakref.WeakKeyDictionary[Equations, tuple[list[Segment], Problem]] = weakref.WeakKeyDictionary()


def problem_of(equations: Equations, segments: Sequence[Segment]) -> Problem:
    known = _last.get(equations)
    if known is None or known[0] != list(segments):
        known = _last[equations] = list(segments), _problem(equations, segments)
    return known[1]


class Jumps:
    """Gives those at the start of a segment. Segments that differ only in their numbers share their terms."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._thinning = layout, functools.cache(layout.thinning)
        self._effects: dict[object, tuple[Terms, tuple[Expr, ...]]] = {}

    def __call__(self, segment: Segment) -> tuple[Jump, ...]:
        jumps = []
        for doses in segment.doses:
            jumps += [self._division(i, dose.share.value) for i, dose in doses.items() if dose.share]
            if given := {i: replace(dose, share=None) for i, dose in doses.items() if not dose.only_thins}:
                jumps.append(self._dose(given))
        return tuple(jumps)

    def _division(self, species: int, share: float) -> Jump:
        terms, kept, trials = self._thinning(species)
        return terms, chances(kept, trials, share)

    def _dose(self, doses: Doses) -> Jump:
        layout = self._layout
        # The counts of closed species are only rates, so doses that differ in those share their terms.
        kind = frozenset((i, dose if i in layout.states.columns else dose.adds) for i, dose in doses.items())
        terms, formulas = self._effects[kind] = self._effects.get(kind) or layout.jump(doses)
        counts = {dose_id(layout.model.species[i]): dose.count.value for i, dose in doses.items()}
        return terms, np.array(evaluate_all(formulas, counts))


def _problem(equations: Equations, segments: Sequence[Segment]) -> Problem:
    layout, model = equations.layout, segments[0].model
    initial = layout.initial(model.values)
    jumps = Jumps(layout)
    stages = [stage_of(segment, equations.rates, jumps(segment), equations.derived) for segment in segments]
    pairs = layout.pairs - 1 if layout.logarithmic and layout.index.order == 2 else None
    possible = None if model.is_mass_action else layout.possible(model)
    return Problem(equations.table, initial, tuple(stages), layout, (layout.size - 1,) * layout.capped, possible, pairs)
