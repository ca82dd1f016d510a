"""The states within some caps and the edges among them, which all genes with those caps share."""

import math
import threading
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...formulas.expression import evaluate_all, number
from ...master.generator import Generator, banded_order
from ...master.moves import Moves
from ...moments.tape import Rates, Recorder
from ...network.randomness.yields import Yield
from ...network.timing.timeline import timeline
from ...runtime.budget import Budget
from ...runtime.errors import BudgetError, ModelError
from .edges import Edges
from .model import GeneModel

MOST_ENTRIES = 6_000_000  # of a band, or of a list of edges; more would allow higher counts, in more memory
MOST_PRODUCTS = 1e8  # of one elimination; a gene takes some hundreds, so this is about a minute
KEPT_EDGES = 8_000_000  # of all the chains that a process keeps for later genes
ANY_SIZE = Yield("geometric", (number(1e9),))  # has a move for every size within the cap

_kept: dict[tuple[str, tuple[int, ...]], "Chain"] = {}
_lock = threading.Lock()


class Chain(NamedTuple):
    """A tape turns the parameters into working values, z. An edge's rate is `ways * z[first] * z[second]`."""

    row: np.ndarray
    op: np.ndarray
    weight: np.ndarray
    factors: np.ndarray
    length: int  # of z
    quantities: np.ndarray  # where in z each of the model's names is
    place: np.ndarray  # of each edge in the band, which has a record for each target
    ways: np.ndarray
    first: np.ndarray
    second: np.ndarray
    up: int  # how many states an edge can go forward
    down: int
    states: np.ndarray
    is_real: np.ndarray  # false for a state in the middle of a burst, which takes no time
    counted: int


def chain_of(model: GeneModel, caps: tuple[int, ...]) -> Chain:
    with _lock:
        key = model.fingerprint, caps
        if key not in _kept:
            if sum(len(chain.place) for chain in _kept.values()) > KEPT_EDGES:
                _kept.clear()
            _kept[key] = _built(model, np.array(caps))
        return _kept[key]


def _too_large(model: GeneModel, caps: np.ndarray) -> BudgetError:
    network = model.network
    reach = ", ".join(f"{caps[i]:,} {network.species[i]}" for i in np.flatnonzero(np.isinf(network.bounds)))
    return BudgetError(f"The model has too many states{f' up to {reach}' * bool(reach)}. Fit its moments with fit.")


def _built(model: GeneModel, caps: np.ndarray) -> Chain:
    network, states = model.network, _box(model, caps)
    bursts = [r for r in network.reactions if [x.kind for x in r.yields.values()] == ["geometric"]]
    others, layers = [r for r in network.reactions if r not in bursts], 1 + len(bursts)
    sizes = (math.prod(len(x.sizes) or caps[i] + 1 for i, x in r.yields.items()) for r in others)
    if (sum(sizes) + 3 * len(bursts)) * len(states) > MOST_ENTRIES:
        raise _too_large(model, caps)
    widened = (replace(r, yields={i: x if x.sizes else ANY_SIZE for i, x in r.yields.items()}) for r in others)
    widest = replace(network, reactions=tuple(widened))
    moves = Moves(widest, timeline(widest, 1.0), caps.astype(float))
    generator = Generator(moves, 0, states[banded_order(states, moves)], True, Budget())

    recorder = Recorder(len(model.variables), Rates())
    variables = {name: np.array(1 + k) for k, name in enumerate(model.variables)}
    quantities = [*variables.values(), *(recorder.formula(formula, variables) for formula in model.bursts.values())]
    writer = Edges(network, generator, layers, recorder, variables)
    edges = [writer.of_moves(k, reaction) for k, reaction in enumerate(others)]
    edges += [own for layer, reaction in enumerate(bursts, 1) for own in writer.of_burst(layer, reaction)]
    source, target, ways, first, second = map(np.concatenate, zip(*edges, strict=True))
    states = np.repeat(generator.rows.astype(np.int64), layers, axis=0)
    tape, constants = recorder.tape, np.array(evaluate_all(recorder.rates.formulas, {}), dtype=float)

    # A rate that is fixed at 0, or a law that is 0 in a state, makes no edge.
    low, high = model.unknowns.limits
    z = [tape.run(constants, np.exp(point)) for point in (model.unknowns.start, (low + high) / 2)]
    is_live = (ways != 0) & ((z[0] != 0) | (z[1] != 0))[first]
    kept = _final_class(model, states, np.minimum(network.counts, caps), source[is_live], target[is_live])
    is_live &= kept[source]
    numbers = np.cumsum(kept) - 1
    source, target = numbers[source[is_live]], numbers[target[is_live]]
    up, down = int((target - source).max(initial=0)), int((source - target).max(initial=0))
    if kept.sum() * (up + down + 1) > MOST_ENTRIES or float(kept.sum()) * up * down > MOST_PRODUCTS:
        raise _too_large(model, caps)
    return Chain(
        tape.terms.row.astype(np.int64),
        tape.op.astype(np.int64),
        constants[tape.terms.rate] * tape.terms.multiplier,
        np.ascontiguousarray(tape.terms.factors.T, dtype=np.int64),
        tape.end,
        np.array(quantities, dtype=np.int64),
        (target * (up + down) + source + up).astype(np.int32),
        ways[is_live],
        first[is_live].astype(np.int32),
        second[is_live].astype(np.int32),
        up,
        down,
        states[kept],
        np.flatnonzero(kept) % layers == 0,
        model.counted,
    )


def _box(model: GeneModel, caps: np.ndarray) -> np.ndarray:
    """All counts within the caps that keep the conservation laws."""
    network = model.network
    laws = np.array([[law.get(x, 0) for x in network.species] for law in network.conservation_laws], dtype=float)
    laws, states = laws.reshape(-1, len(caps)), network.counts[None] + 0.0
    left = np.argsort(caps, kind="stable").tolist()
    while left:
        if network.steps[:, i := left.pop(0)].any():
            if len(states) * (caps[i] + 1) > MOST_ENTRIES / 4:
                raise _too_large(model, caps)
            states = np.repeat(states, caps[i] + 1, axis=0)
            states[:, i] = np.arange(len(states)) % (caps[i] + 1)
        settled = laws[~laws[:, left].any(axis=1)]
        states = states[~((states - network.counts) @ settled.T).any(axis=1)]
    return states


def _final_class(
    model: GeneModel, states: np.ndarray, start: np.ndarray, source: np.ndarray, target: np.ndarray
) -> np.ndarray:
    """Which states the cells end up among."""
    from scipy.sparse import csgraph

    graph = sparse.csr_array((np.ones(len(source), dtype=bool), (source, target)), shape=(len(states), len(states)))
    first = int(np.abs(states - start).sum(axis=1).argmin())
    reached = csgraph.breadth_first_order(graph, first, return_predecessors=False)
    classes = csgraph.connected_components(graph, connection="strong")[1]
    final = np.setdiff1d(classes[reached], classes[source[classes[source] != classes[target]]])
    if len(final) > 1:
        raise ModelError(
            "Cells of this model can end in different states for good, so it has no single steady state. Let every "
            "switch go both ways, or fit one gene at a time with fit."
        )
    if not states[classes == final[0], model.counted].any():
        raise ModelError(f"At its steady state the model has no '{model.network.species[model.counted]}' to count.")
    return np.asarray(classes == final[0])
