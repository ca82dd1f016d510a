"""The states that some of a network's species can reach, as rows of counts."""

from __future__ import annotations

import functools
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...formulas.expression import evaluate, evaluate_in_counts
from ...formulas.polynomial import Combination
from ...runtime.errors import BudgetError, ModelError, listed
from ..bare_network import BareNetwork
from ..reactions import Reaction
from ..timing.events import Dose, dosed_together


def combinations(counts: np.ndarray, columns: Mapping[int, int], molecules: Combination) -> np.ndarray:
    """C(N, molecules) for each row N of counts, over the species that have a column."""
    result = np.ones(counts.shape[:-1])
    for species, n in Counter(molecules).items():
        if species in columns:
            for j in range(n):
                result = result * (counts[..., columns[species]] - j) / (j + 1)
    return result


@functools.cache
def _salt(columns: int) -> np.ndarray:
    return np.random.Generator(np.random.PCG64(0)).integers(-(2**63), 2**63, columns) | 1


def _keys(counts: np.ndarray) -> np.ndarray:
    # A 64-bit hash: a positional code would overflow with many species.
    return (counts ^ (counts >> 32)) @ _salt(counts.shape[1])


@dataclass(frozen=True, eq=False)
class States:
    species: tuple[int, ...]
    counts: np.ndarray  # one row per state, one column per species

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def columns(self) -> dict[int, int]:
        return {species: column for column, species in enumerate(self.species)}

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        keys = _keys(self.counts)
        order = np.argsort(keys)
        return keys[order], order

    def find(self, counts: np.ndarray) -> np.ndarray:
        """The number of the state in each row of `counts`, or -1."""
        keys, order = self._sorted
        wanted = _keys(counts.astype(np.int64))
        position = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[position] == wanted, order[position], -1)

    def combinations(self, molecules: Combination) -> np.ndarray:
        return combinations(self.counts, self.columns, molecules)

    def by_name(self, model: BareNetwork) -> dict[str, np.ndarray]:
        return {model.species[i]: self.counts[:, column].astype(float) for i, column in self.columns.items()}

    def decides(self, model: BareNetwork, reaction: Reaction) -> bool:
        """Whether a reaction has a general law that these species alone give the value of, at all times."""
        if reaction.law is None or reaction.law.symbols & {*model.varying, *model.count_events.latent}:
            return False
        return all(i in self.columns for i in model.reads(reaction))

    def can_fire(self, model: BareNetwork, reaction: Reaction) -> np.ndarray:
        """Where a reaction may fire, whatever the counts of the other species."""
        weights = [self.combinations(reactants) for reactants in reaction.terms]
        if reaction.law:
            if not self.decides(model, reaction):
                return weights[0] > 0
            # Where it has no value it is kept, for whoever evaluates it to refuse.
            rates = evaluate_in_counts(reaction.law, model.values | self.by_name(model), {*model.species})
            return (weights[0] > 0) & (rates != 0)
        rates = model.constants(reaction)
        others = {tuple(i for i in reactants if i not in self.columns) for reactants in reaction.terms}
        if min(rates) < 0 and len(others) == 1:
            return np.dot(rates, weights) > 1e-13 * np.dot(np.abs(rates), weights)
        return np.any(weights, axis=0)

    def after(self, model: BareNetwork, doses: Mapping[int, Dose]) -> np.ndarray:
        """The counts that doses turn each state into, but for what divisions take."""
        counts = self.counts.copy()
        for species, dose in doses.items():
            if species in self.columns:
                if not model.varying.isdisjoint(dose.count.symbols):
                    raise ModelError(
                        f"'{model.species[species]}' cannot be kept exact: an event gives it a count that changes "
                        f"with time, {dose.count}. Leave it out of the exact species."
                    )
                column = counts[:, self.columns[species]]
                column[:] = column * dose.adds + int(min(evaluate(dose.count, model.values), 2**53))
        return counts


def reachable(
    model: BareNetwork,
    species: Sequence[int],
    caps: np.ndarray,
    limit: int,
    tick: Callable[[float], None] = lambda work: None,
    together: float = math.inf,
) -> States:
    """Every state of `species` that the initial state leads to without passing `caps`; at most `limit` of them.

    The species whose cap is `together` also share it.
    """
    species = tuple(species)
    frontier = starts(model, species, caps, limit)
    origin = States(species, frontier)
    steps = [(r, step) for r, step in zip(model.reactions, model.changes[:, species], strict=True) if step.any()]
    signed = [(r, step) for r, step in steps if min(model.constants(r)) < 0 or origin.decides(model, r)]
    plain = {
        (tuple(n.count(i) for i in species), tuple(step))
        for r, step in steps
        if all(r is not other for other, _ in signed)
        for n in r.terms
    }
    # A random yield is taken as able to add any number, anywhere.
    plain |= {((0,) * len(species), tuple(int(i == j) for j in species)) for i in model.yielded.intersection(species)}
    # A division can take any number.
    for i in {i for event in model.events for i, dose in event.doses.items() if dose.share}.intersection(species):
        plain.add((tuple(int(i == j) for j in species), tuple(-int(i == j) for j in species)))
    needs, moves = np.array(sorted(plain), dtype=np.int64).reshape(-1, 2, len(species)).transpose(1, 0, 2)
    # An event may undo a part of another that fires with it, so each part counts as a move.
    doses = [part for group in dosed_together(model.events) for part in group]

    def successors(counts: np.ndarray) -> np.ndarray:
        here = States(species, counts)
        source, move = np.nonzero((counts[:, None, :] >= needs).all(axis=2))
        targets = np.vstack(
            [
                counts[source] + moves[move],
                *(counts[here.can_fire(model, reaction)] + step for reaction, step in signed),
                *(here.after(model, part) for part in doses),
            ]
        )
        return targets[(targets <= caps).all(axis=1) & (targets[:, caps == together].sum(axis=1) <= together)]

    return States(species, explored(frontier, successors, limit, tick, 1 + 4_000_000 // (needs.size + 1)))


def starts(model: BareNetwork, species: Sequence[int], caps: np.ndarray, limit: int) -> np.ndarray:
    """The counts that some species can start from."""
    start = model.counts[list(species)]
    if drawn := [model.species[i] for i in species if model.species[i] in model.drawn | model.start.unrounded]:
        raise ModelError(
            f"{listed(drawn)} cannot be kept exact, since its initial count is drawn for each cell. Leave it out of "
            "the exact species, or use method='master'."
        )
    if not model.poisson_start:
        return start.astype(np.int64)[None]
    shape = np.where(start > 0, caps + 1, 1)
    if np.prod(shape) > limit:
        raise _too_many(limit)
    return np.indices(shape.astype(int).tolist()).reshape(len(species), -1).T


def explored(
    start: np.ndarray,
    successors: Callable[[np.ndarray], np.ndarray],
    limit: int,
    tick: Callable[[float], None],
    batch: int,
) -> np.ndarray:
    """All the rows that those in `start` lead to, sorted. `successors` gets at most `batch` at a time."""
    found, pending, seen = [start], [start], set(_keys(start).tolist())
    while pending:
        rows = pending.pop()
        targets = successors(rows[:batch])
        tick(2e-4 + 3e-7 * len(targets))  # seconds of counted work
        keys, first = np.unique(_keys(targets), return_index=True)
        new = targets[first[[key not in seen for key in keys.tolist()]]]
        seen.update(keys.tolist())
        found.append(new)
        pending += [part for part in (rows[batch:], new) if len(part)]
        if len(seen) > limit:
            raise _too_many(limit)
    rows = np.vstack(found)
    return rows[np.lexsort(rows.T[::-1])]


def _too_many(limit: int) -> BudgetError:
    return BudgetError(
        f"There are over {limit:,} states. Lower the caps, keep fewer species exact, or raise the memory limit."
    )
