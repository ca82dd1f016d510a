"""A network as the flat arrays that compiled code walks. A move is a reaction, with one size for each of its yields."""

import copy
import ctypes
import functools
import itertools
import math
import operator
from collections.abc import Callable, Collection, Sequence

import numpy as np

from ..formulas.expression import ZERO, add, evaluate_all, symbol
from ..moments.tape import Rates, Recorder
from ..network.bare_network import BareNetwork
from ..network.randomness.yields import YIELDS, Yield
from ..network.reactions import Reaction
from ..network.timing.timeline import Segment
from ..runtime.errors import BudgetError
from ..solvers.rates import StageRates, rates_of
from ..solvers.workspace import tape_address
from . import space as s
from .entries import Entries, NoChainError
from .space import Space, compiled

DEPTH = 36  # sizes of a yield that are rarer than e to minus this have no move of their own
MOST_MOVES = 300_000

Draw = tuple[int, int, int, int]  # a row of DRAWS


class Moves:
    """Only their `entries` hold values, so they can serve a model that differs from theirs in those."""

    def __init__(self, model: BareNetwork, segments: Sequence[Segment], caps: np.ndarray, depth: float = DEPTH) -> None:
        if any(arg.symbols & {*model.state} for r in model.reactions for one in r.yields.values() for arg in one.args):
            raise NoChainError("The master equation cannot follow a yield that a count event sets. Use method='ssa'.")
        self.model, self.caps, self.depth, self.entries = model, caps, depth, Entries(model, segments)
        self.reactions = reactions = [reaction for reaction in model.reactions if reaction.change]
        self._rates, self.space = Rates(), Space()
        self._largest: dict[Yield, float] = {}  # the size up to which each has its moves
        terms = [(n, self._rates(symbol(r.rate_id(n)))) for r in reactions for n in r.terms]
        laws = [self._law(reaction) for reaction in reactions]
        self._tapes = [recorder.tape if recorder else None for recorder, _ in laws]
        moves = [self._moves(reaction, segments) for reaction in reactions]
        steps, draws = ([move[k] for own in moves for move in own] for k in (0, 1))
        self.count, self.rate_count, width = len(steps), len(self._rates.formulas), len(model.state)
        self.space.put(
            {
                s.WIDTH: width,
                s.SPECIES: len(model.species),
                s.REACTIONS: len(reactions),
                s.TERM_START: _starts([len(reaction.terms) for reaction in reactions]),
                s.TERM_RATE: np.array([rate for _, rate in terms], dtype=np.int64),
                s.REACTANT_START: _starts([len(n) for n, _ in terms]),
                s.REACTANT: np.array([i for n, _ in terms for i in n], dtype=np.int64),
                s.TAKEN: np.array([n[:k].count(i) for n, _ in terms for k, i in enumerate(n)], dtype=float),
                s.LAW: np.array([tape_address(tape) for tape in self._tapes], dtype=np.int64),
                s.LAW_VALUE: np.array([place for _, place in laws], dtype=np.int64),
                s.AGAINST: _against(model, reactions),
                s.MOVE_START: _starts([len(own) for own in moves]),
                s.STEP: np.array(steps, dtype=float).reshape(len(steps), width),
                s.REACTION_OF: np.repeat(np.arange(len(moves), dtype=np.int64), [len(own) for own in moves]),
                s.DRAW_START: _starts([len(own) for own in draws]),
                s.DRAWS: np.array([draw for own in draws for draw in own], dtype=np.int64),
                s.CAPS: caps.astype(float),
                s.Z: np.append(1.0, np.zeros(max((recorder.end for recorder, _ in laws if recorder), default=0))),
                s.PROPENSITIES: np.zeros(len(reactions)),
                s.NEXT: np.zeros(width),
                s.RUN_TAPE: compiled("flows").run_tape.address if any(self._tapes) or model.varying else 0,
            }
        )

    @functools.cached_property
    def watched(self) -> int:
        """How many of them change what a trigger reads."""
        return int(self.space[s.STEP][:, self.entries.watched].any(axis=1).sum())

    def serves(self, model: BareNetwork, segments: Sequence[Segment], caps: np.ndarray) -> bool:
        """Whether a model has these moves, and no yields that outgrow them."""
        parts = ((own.state, own.reactions, own.count_events, own.shapes) for own in (self.model, model))
        return (
            operator.eq(*parts)
            and np.array_equal(caps, self.caps)
            and all(_largest(x, one, self.depth) <= most for x, most in self._largest.items() for one in segments)
        )

    def with_values(self, model: BareNetwork, segments: Sequence[Segment]) -> "Moves":
        """For a model that they serve."""
        new = copy.copy(self)
        new.model, new.entries = model, Entries(model, segments)
        return new

    def rates(self, segment: Segment) -> StageRates:
        return rates_of(segment, self._rates.formulas, None)

    def space_at(self, rates: np.ndarray) -> Space:
        """A space with these values of the rates, and the chances that follow from them."""
        space = Space(self.space)
        space.put({s.RATES: rates.copy(), s.CHANCE: np.empty(self.count)})
        called(compiled("flows").weigh.address)(space.address)
        return space

    def changing(self, segment: Segment) -> np.ndarray:
        """Which moves have a rate that changes within a segment."""
        return self.reading(segment.changing_rates)

    def reading(self, constants: Collection[str]) -> np.ndarray:
        """Which moves depend on any of these rate constants."""
        by_reaction = np.array([not names.isdisjoint(constants) for names in self._constants], dtype=bool)
        return by_reaction[self.space[s.REACTION_OF]]

    @functools.cached_property
    def _constants(self) -> list[set[str]]:
        found, shapes = [], self.model.shapes[0]
        for r in self.reactions:
            formulas = [*([r.law] if r.law else []), *(arg for random in r.yields.values() for arg in random.args)]
            names = {*map(r.rate_id, r.terms), *(name for formula in formulas for name in shapes[formula].symbols)}
            found.append(names)
        return found

    def _law(self, reaction: Reaction) -> tuple[Recorder | None, int]:
        if reaction.law is None:
            return None, 0
        recorder = Recorder(len(self.model.state), self._rates)
        positions = {name: 1 + i for i, name in enumerate(self.model.state)}
        # The sum gives even a law that is a bare count a tape to run.
        return recorder, int(recorder.sum((1.0, recorder.formula(self.model.shapes[0][reaction.law], positions))))

    def _moves(self, reaction: Reaction, segments: Sequence[Segment]) -> list[tuple[list[float], list[Draw]]]:
        """The step of each move, and what is drawn for it."""
        step = [float(reaction.change.get(i, 0)) for i in range(len(self.model.state))]
        if not reaction.yields:
            return [(step, [])]
        yields = self.model.yields(reaction)
        room = {i: math.inf if self.model.count_events else self.caps[i] - min(step[i], 0) for i in yields}
        each = [self._draws(random, segments, room[i]) for i, random in yields.items()]
        if math.prod(map(len, each)) > MOST_MOVES:
            raise _too_many_sizes()
        moves = []
        for draws in itertools.product(*each):
            own = step.copy()
            for i, draw in zip(yields, draws, strict=True):
                own[i] += draw[1]
            moves.append((own, list(draws)))
        return [*moves, ([math.inf if i in yields else change for i, change in enumerate(step)], [(s.REST, 0, 0, 0)])]

    def _draws(self, random: Yield, segments: Sequence[Segment], room: float) -> list[Draw]:
        if random.sizes:
            listed = {
                n: [p for size, p in zip(random.sizes, random.args, strict=True) if size == n] for n in random.sizes
            }
            return [(s.LISTED, size, self._rates(add(p)), 0) for size, p in listed.items() if add(p) != ZERO]
        most = min(max(_largest(random, segment, self.depth) for segment in segments), room)
        if most < room:
            self._largest[random] = most
        if most > MOST_MOVES:
            raise _too_many_sizes()
        first, last = self._rates(random.args[0]), self._rates(random.args[-1])
        return [(YIELDS.index(random.kind), size, first, last) for size in range(int(most) + 1)]


def _largest(random: Yield, segment: Segment, depth: float) -> float:
    """A size that a yield all but never passes, by Bernstein's bound."""
    values = segment.at(segment.profile[0]) if segment.changing_rates else segment.held
    first, last = (np.asarray(x, dtype=float) for x in evaluate_all((random.args[0], random.args[-1]), values))
    mean = first * last if random.kind == "binomial" else first
    scale = mean if random.kind == "geometric" else mean / last if random.kind == "negative_binomial" else 0.0
    largest = mean + np.sqrt(2 * depth * mean * (1 + scale)) + depth * (scale + 1 / 3)
    return float(np.max(np.minimum(largest, first + 0.5) if random.kind == "binomial" else largest))


def _too_many_sizes() -> BudgetError:
    return BudgetError(f"A reaction's yields have over {MOST_MOVES:,} sizes. Give their species caps.")


def _against(model: BareNetwork, reactions: Sequence[Reaction]) -> np.ndarray:
    """What undoes each reaction: its reverse, or without one, all that takes away what it makes."""
    species = range(len(model.species))
    steps = np.array([[r.change.get(i, 0) + 0.5 * (i in r.yields) for i in species] for r in reactions], dtype=float)
    steps = steps.reshape(len(reactions), len(species))
    along, squares = steps @ steps.T, (steps**2).sum(axis=1)
    reverse = (along < 0) & (along**2 == np.outer(squares, squares))
    return (
        np.where(reverse.any(axis=1, keepdims=True), reverse, np.maximum(steps, 0) @ np.minimum(steps, 0).T < 0) * 1.0
    )


def _starts(lengths: Sequence[int]) -> np.ndarray:
    return np.array([0, *itertools.accumulate(lengths)], dtype=np.int64)


@functools.cache
def called(address: int) -> Callable[[int], int]:
    """The compiled function of a space that is at an address."""
    return ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_int64)(address)
