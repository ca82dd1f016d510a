"""Where firings and doses take each state, with the count events that they set off.

A state is a row of whole numbers: the counts, and then the bits of each latent parameter's value.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..formulas.expression import ZERO, Expr, evaluate_all, substitute
from ..network.bare_network import BareNetwork
from ..network.parameters import is_stepwise
from ..network.randomness.yields import outcomes
from ..network.structure.states import States, explored, reachable, starts
from ..network.timing.events import Dose
from ..network.timing.timeline import Segment
from ..runtime.errors import ModelError
from ..sampling.program import event_fault, initial_state, program_of

Branch = tuple[np.ndarray, np.ndarray]  # what one order of tied events makes of some rows, and its chance in each


class Chain:
    """A regime is one set of values for the constants in the count events. Each segment has one."""

    def __init__(self, model: BareNetwork, segments: Sequence[Segment]) -> None:
        self.model, self._width = model, len(model.species)
        if any(arg.symbols & {*model.state} for r in model.reactions for one in r.yields.values() for arg in one.args):
            raise NoChainError("The master equation cannot follow a yield that a count event sets. Use method='ssa'.")
        self.regimes, self._rates = [0] * len(segments), [np.ones(1)]
        if model.count_events:
            self._program, formulas = program_of(replace(model, reactions=()))
            constants = replace(model, reactions=()).shapes[1]
            formulas = [substitute(formula, constants) for formula in formulas]
            smooth = not all(is_stepwise(formula, model.parameters, model.varying) for formula in formulas)
            if smooth or any(event.delay != ZERO for event in model.count_events.events):
                raise NoChainError(
                    "The master equation cannot follow a count event that has a delay, or uses a value that changes "
                    "smoothly with time. Use method='ssa' (--method ssa)."
                )
            rates = [evaluate_all(formulas, segment.held) for segment in segments]
            distinct, which = np.unique(np.array(rates, dtype=float), axis=0, return_inverse=True)
            self.regimes, self._rates = which.ravel().tolist(), list(map(np.ascontiguousarray, distinct))
        self.entries = [
            (self.regimes[k - 1] if k else None, regime, frozenset(segment.doses.items()))
            for k, (regime, segment) in enumerate(zip(self.regimes, segments, strict=True))
        ]

    def states(self, caps: np.ndarray, limit: int, tick: Callable[[float], None]) -> States:
        model, everyone = self.model, range(self._width)
        if not model.count_events:
            return reachable(model, everyone, caps, limit, tick)

        def successors(rows: np.ndarray) -> np.ndarray:
            steps = itertools.product(range(len(model.reactions)), {*self.regimes})
            targets = [target for k, regime in steps for _, (target, _), _ in self.fired(rows, k, regime, caps)]
            targets += [target for entry in set(self.entries[1:]) for target, _ in self.entered(rows, *entry)]
            found = np.vstack([rows[:0], *targets])
            return found[(found[:, : self._width] <= caps).all(axis=1)]

        start = self._rows(initial_state(model, starts(model, everyone, caps, limit), model.values))
        first = np.vstack([target for target, _ in self.entered(start, *self.entries[0])])
        rows = explored(np.unique(first, axis=0), successors, limit, tick, 100_000)
        return States(tuple(range(rows.shape[1])), np.unique(np.vstack([rows, start]), axis=0))

    def initial(self, states: States, caps: np.ndarray) -> np.ndarray:
        """The probability of each state, and then of each species being over its cap."""
        model, counts = self.model, states.counts[:, : self._width]
        start = self._rows(initial_state(model, model.counts[None], model.values))[0]
        is_fresh = (states.counts[:, self._width :] == start[self._width :]).all(axis=1)
        if not model.poisson_start:
            return np.append(is_fresh & (counts == model.counts).all(axis=1), np.zeros(len(caps)))
        from scipy.stats import poisson

        return np.append(is_fresh * poisson.pmf(counts, model.counts).prod(axis=1), poisson.sf(caps, model.counts))

    def by_name(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(self.model.state, self._values(rows).T, strict=True))

    def fired(
        self, rows: np.ndarray, k: int, regime: int, caps: np.ndarray
    ) -> Iterator[tuple[np.ndarray, Branch, Expr]]:
        """For each size of a reaction's yields: the rows where it can fire, what it makes of them, and its chance."""
        model, here = self.model, States(tuple(range(self._width)), rows[:, : self._width])
        reaction = model.reactions[k]
        sources = np.flatnonzero(here.can_fire(model, reaction) & bool(reaction.change))
        most = {i: int(caps[i]) - min(reaction.change[i], 0) for i in reaction.yields}
        for sizes, chance in outcomes(model.yields(reaction), most):
            targets = rows[sources]
            targets[:, : self._width] += model.changes[k]
            targets[:, list(sizes)] += np.array(list(sizes.values()), dtype=np.int64)
            is_known = all(size <= most[i] for i, size in sizes.items())
            branches = self._settled(rows[sources], regime, targets, regime) if is_known else _only(targets)
            yield from ((sources, branch, chance) for branch in branches)

    def entered(
        self, rows: np.ndarray, earlier: int | None, regime: int, doses: Iterable[tuple[int, Dose]]
    ) -> list[Branch]:
        """What the start of a segment turns rows into."""
        after = States(tuple(range(rows.shape[1])), rows).after(self.model, dict(doses))
        return self._settled(rows[:, :0] if earlier is None else rows, earlier or 0, after, regime)

    def _settled(self, before: np.ndarray, earlier: int, after: np.ndarray, regime: int) -> list[Branch]:
        if not self.model.count_events:
            return _only(after)
        from ..sampling.thresholds import MOST_ORDERS, SPENT, settle_all

        z, rates = np.append(1.0, np.zeros(self._program.length)), self._rates
        branches, left, covered = list[Branch](), np.arange(len(after)), np.zeros(len(after))
        while not branches or len(left):
            if len(branches) == MOST_ORDERS:
                raise NoChainError(
                    "Events of equal priority can fire in too many orders for the master equation. Give them "
                    "different priorities, or use method='ssa' (--method ssa)."
                )
            old, state, now = self._values(before[left]), self._values(after[left]), covered[left]
            if (event := settle_all(self._program, rates[earlier], old, rates[regime], state, z, now)) >= 0:
                raise event_fault(self.model, event, z)
            rows, chances = (branches[0][0] if branches else after).copy(), np.zeros(len(after))
            rows[left], chances[left], covered[left] = self._rows(state), now - covered[left], now
            branches.append((rows, chances))
            left = left[now < 1 - SPENT]
        return branches

    def _values(self, rows: np.ndarray) -> np.ndarray:
        latent = np.ascontiguousarray(rows[:, self._width :]).view(float)
        return np.ascontiguousarray(np.hstack([rows[:, : self._width].astype(float), latent]))

    def _rows(self, values: np.ndarray) -> np.ndarray:
        latent = np.ascontiguousarray(values[:, self._width :] + 0.0).view(np.int64)
        return np.hstack([np.minimum(values[:, : self._width], 2.0**53).astype(np.int64), latent])


def _only(rows: np.ndarray) -> list[Branch]:
    return [(rows, np.ones(len(rows)))]


class NoChainError(ModelError):
    """The counts alone do not say what happens next."""
