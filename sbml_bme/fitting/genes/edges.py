"""The edges of each reaction, with their rates written on a tape so that they can be differentiated."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...formulas.expression import ONE, Expr, apply, number
from ...master import space
from ...master.generator import Generator
from ...master.states import numbers_in
from ...moments.tape import Recorder
from ...network.bare_network import BareNetwork
from ...network.randomness.yields import Yield
from ...network.reactions import Reaction

Block = tuple[np.ndarray, ...]  # sources, targets, and the rates' factors: a number and two working values


def _block(source: np.ndarray, target: np.ndarray, ways: Any, first: Any, second: Any = 0) -> Block:
    return tuple(np.broadcast_arrays(source, target, ways, first, second))


@dataclass(frozen=True, eq=False)
class Edges:
    """Each of the generator's states has several `layers`: itself, and one for each kind of geometric burst."""

    network: BareNetwork
    generator: Generator
    layers: int
    recorder: Recorder
    variables: dict[str, np.ndarray]

    def of_moves(self, k: int, reaction: Reaction) -> Block:
        """Those of the generator's k-th reaction."""
        generator, moves = self.generator, self.generator.moves
        is_own, steps = moves.space[space.REACTION_OF] == k, moves.space[space.STEP]
        edges = is_own[generator.move] & (generator.target < generator.count)
        chance, own = np.zeros(moves.count, dtype=np.int32), is_own & np.isfinite(steps).all(axis=1)
        for i, random in reaction.yields.items():
            sizes = (steps[own, i] - reaction.change[i]).astype(np.int64)
            chance[own] = self.recorder.sum((1.0, chance[own], self._chances(random, sizes)))
        source, target, (ways, first) = generator.source[edges], generator.target[edges], self._rates(reaction)
        return self.layers * source, self.layers * target, ways[source], first[source], chance[generator.move[edges]]

    def of_burst(self, layer: int, reaction: Reaction) -> list[Block]:
        """A geometric burst adds one molecule after another in a layer of its own, where nothing else happens.

        With the time there left out, the steady state is the same, and the band stays narrow however large the bursts.
        """
        ((species, random),), (ways, first) = reaction.yields.items(), self._rates(reaction)
        here, (begins, begun), (grows, grown) = (
            self.layers * np.arange(self.generator.count),
            self._steps(reaction.change),
            self._steps({species: 1}),
        )
        return [
            _block(here[begins], here[begun] + layer, ways[begins], first[begins]),
            _block(here[grows] + layer, here[grown] + layer, 1.0, self._value(random.args[0])),
            _block(here + layer, here, 1.0, 0),
        ]

    def _steps(self, change: Any) -> tuple[np.ndarray, np.ndarray]:
        """The states from which a change stays within the caps, and where it leads."""
        rows = self.generator.rows
        targets = numbers_in(self.generator.space, rows + [change.get(i, 0) for i in range(rows.shape[1])])
        return np.flatnonzero(targets >= 0), targets[targets >= 0]

    def _value(self, formula: Expr) -> np.ndarray:
        return self.recorder.formula(formula, self.variables)

    def _rates(self, reaction: Reaction) -> tuple[np.ndarray, np.ndarray]:
        """The propensity in each state, as a number times a working value."""
        network, states, ways = self.network, self.generator.rows, np.ones(self.generator.count)
        if reaction.law is None and len(reaction.terms) == 1:
            ((reactants, rate),) = reaction.terms.items()
            for k, i in enumerate(reactants):
                taken = reactants[:k].count(i)
                ways *= (states[:, i] - taken) / (taken + 1)
            return ways, np.full(len(states), self._value(rate))
        read = network.reads(reaction)
        distinct, which = np.unique(states[:, read], axis=0, return_inverse=True)
        counts = {network.species[i]: self.recorder.sum((own, 0)) for i, own in zip(read, distinct.T, strict=True)}
        found = self.recorder.formula(network.propensity(reaction), self.variables | counts)
        return ways, np.broadcast_to(found, len(distinct))[which.ravel()]

    def _chances(self, random: Yield, sizes: np.ndarray) -> np.ndarray:
        """The working values that hold the chance of each size. But for a table, P(n) = (a + b/n) P(n - 1)."""
        if random.sizes:
            return np.array([self._value(random.probability(size)) for size in sizes.tolist()])
        mean, shape = random.args[0], ONE if random.kind == "geometric" else random.args[-1]
        formulas = [(shape / (shape + mean)) ** shape, mean / (shape + mean), (shape - 1) * mean / (shape + mean)]
        none, a, b = map(self._value, [apply("exp", -mean), number(0), mean] if random.kind == "poisson" else formulas)
        chances = self.recorder.new(int(sizes.max()) + 1)
        self.recorder.add(chances[:1], 1.0, none)
        self.recorder.add(chances[1:], 1.0, a, chances[:-1])
        self.recorder.add(chances[1:], 1 / np.arange(1, len(chances)), b, chances[:-1])
        return chances[sizes]
