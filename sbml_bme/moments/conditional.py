"""The conditional closure: few-copy species stay exact, and the rest are closed in each of their states.

The variables are M_(a,v) = E[1{N_exact = a} C(N_rest, v)]. See docs/method.md.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..formulas.expression import ONE
from ..formulas.polynomial import Combination
from ..network.bare_network import BareNetwork
from ..network.states import States, reachable
from ..runtime.budget import Budget
from ..runtime.errors import BudgetError, ModelError
from . import cumulant
from .equations import Equations, Plan, Truncation
from .index import MomentIndex, moment_count
from .layout import Layout
from .paths import Flow, Path, flows, summed
from .reduction import eliminations, paths_of
from .table import Block, Table, Terms

FEW_COPIES = 10
FEW_STATES = 200
EXAMPLE_CAP = 50  # the least that a message suggests; a higher one loses less probability, for more equations


@dataclass(frozen=True)
class Transfer:
    """The terms of one pair (n, u), taken from the moments of the `sources` states to those of the `targets`."""

    sources: np.ndarray
    targets: np.ndarray | None  # None: to the lost probability
    weights: np.ndarray  # C(a, n) over the exact species
    n: Combination
    u: Combination
    rate: Flow


def few_copy_species(model: BareNetwork, copies: int = FEW_COPIES, states: int = FEW_STATES) -> dict[str, int | None]:
    """The species that conservation keeps scarce, scarcest first, for as long as they have few states together."""
    chosen: list[int] = []
    for bound in np.unique(model.bounds[(model.bounds > 0) & (model.bounds <= copies)]):
        wider = sorted([*chosen, *np.flatnonzero((model.bounds == bound) & model.moves.any(axis=0)).tolist()])
        try:
            if wider:
                reachable(model, wider, model.bounds[wider], states)
        except BudgetError:
            break
        chosen = wider
    # A first-order network needs no closure, unless an exact species were changed by one that is not.
    while model.reaction_order <= 1 and (
        driven := {i for r in model.reactions for n in r.terms if not {*n} <= {*chosen} for i in r.change} & {*chosen}
    ):
        chosen = [i for i in chosen if i not in driven]
    return dict.fromkeys(model.species[i] for i in chosen)


def plan(model: BareNetwork, truncation: Truncation, budget: Budget) -> Plan:
    if truncation.exact is None:
        truncation = replace(truncation, exact=few_copy_species(model))
    if not truncation.exact:
        plain = cumulant.plan(model, truncation, budget)
        note = "No species is kept exact, so this is the cumulant closure. Name few-copy species with exact= (--exact)."
        return replace(plain, build=lambda: replace(plain.build(), notes=(note,)))
    order, states = truncation.order, exact_states(model, truncation, budget)
    eliminated = eliminations(model, states.species, truncation.sizes)
    closed = tuple(i for i in range(len(model.species)) if i not in eliminated and i not in states.columns)
    transfers = _transfers(model, paths_of(model, eliminated), states, closed, order)
    reach = [0 if t.targets is None else order - len(t.u) for t in transfers]  # the order up to which w runs
    top = max([order, *(w + len(t.n) for t, w in zip(transfers, reach, strict=True))])

    def build() -> Equations:
        capped = (
            any(t.targets is None for t in transfers) or model.poisson_start or bool(model.dosed & {*states.species})
        )
        layout = Layout(model, closed, MomentIndex(len(closed), order), states, eliminated, capped=capped)
        wide = MomentIndex(len(closed), top)
        moments = [wide.shifted(w, t.n) for t, w in zip(transfers, reach, strict=True)]
        beyond = np.unique(np.concatenate([[0], *moments]))
        closure, positions = _closure(layout, wide, beyond[beyond >= len(layout.index)])
        blocks: list[Block] = []
        for rate, (t, w, ranks) in enumerate(zip(transfers, reach, moments, strict=True), 1):
            rows = layout.size if t.targets is None else layout.positions(t.targets, wide.shifted(w, t.u))
            blocks.append((rows, rate, np.outer(t.weights, wide.ways(w, t.n)), [positions(t.sources, ranks)]))
        table = replace(closure, terms=Terms.of(blocks))
        table = table.restricted(table.sources(np.arange(1, 1 + table.size)))
        rates = (ONE, *(summed(t.rate) for t in transfers))
        return Equations(model, truncation, layout, table, rates, not capped and not closure.layers)

    terms = sum(len(t.sources) * moment_count(len(closed), w) for t, w in zip(transfers, reach, strict=True))
    for n in {t.n for t, w in zip(transfers, reach, strict=True) if w + len(t.n) > order}:
        terms += len(states) * 2 ** len(n) * moment_count(2 * len(closed), order)
    return Plan(len(states) * moment_count(len(closed), order), terms, build, top == order)


def exact_states(model: BareNetwork, truncation: Truncation, budget: Budget) -> States:
    caps = {}
    for name, cap in (truncation.exact or {}).items():
        i = model.number(name)
        caps[i] = min(model.bounds[i], np.inf if cap is None else cap)
        if not np.isfinite(caps[i]):
            example = max(EXAMPLE_CAP, int(2 * model.counts[i]))
            raise ModelError(
                f"'{name}' has no bound, so it needs a cap to be kept exact: exact={{'{name}': {example}}} (--exact "
                f"{name}={example})."
            )
        if caps[i] < model.counts[i]:
            raise ModelError(f"'{name}' starts at {model.counts[i]:g}, above its cap of {cap}. Raise the cap.")
    species = sorted(caps)
    limit = int(budget.memory / (1000 + 200 * len(model.reactions)))
    return reachable(model, species, np.array([caps[i] for i in species]), limit, budget.check)


def _transfers(
    model: BareNetwork, paths: list[Path], states: States, closed: tuple[int, ...], order: int
) -> list[Transfer]:
    alike: dict[tuple[Combination, tuple[int, ...]], list[Path]] = {}
    place = {i: k for k, i in enumerate(closed)}
    for path in paths:
        needed = tuple(i for i in path.reactants if i in states.columns)
        alike.setdefault((needed, tuple(path.change.get(i, 0) for i in states.species)), []).append(path.among(place))
    transfers = []
    for (needed, step), group in alike.items():
        weights = states.combinations(needed)
        sources = np.flatnonzero(weights)
        targets = states.find(states.counts[sources] + step)
        # A firing that would pass a cap does not happen, so that probability still adds up to 1.
        free, stopped = sources[targets >= 0], sources[targets < 0]
        moves = [(targets[targets >= 0], 1, 0), (free, 0, 1)] if any(step) else [(free, 1, 1)]
        for rows, gain, loss in moves if len(free) else ():
            rates = flows(group, order if closed else 0, gain, loss)
            transfers += [Transfer(free, rows, weights[free], n, u, rate) for (n, u), rate in rates.items()]
        if len(stopped):
            rates = flows(group, 0, 1, 0)
            transfers += [Transfer(stopped, None, weights[stopped], n, u, rate) for (n, u), rate in rates.items()]
    return transfers


def _closure(layout: Layout, wide: MomentIndex, beyond: np.ndarray) -> tuple[Table, "Positions"]:
    """The layers that give the moments `beyond` the order in every state, and where each moment then is in z.

    With k the conditional factorial cumulants, dG = G dK reads  v_i M_v = sum over b <= v of b_i k_b M_(v-b).
    It is solved for k_v up to the order, and gives M_v above it, where k is zero.
    """
    count, inside = len(layout.states), len(layout.index)
    states = np.arange(count)
    moments, cumulants = Positions(len(wide)), Positions(len(wide))
    moments.place(np.arange(inside), layout.first)
    if not len(beyond):
        return Table(layout.size, Terms.of([])), moments
    probabilities = moments(states, np.zeros(1, dtype=int))
    reciprocals = 1 + layout.size + states[:, None]
    inverses = reciprocals + count
    layers, ends = [Terms.of([(inverses, 0, 1.0, [probabilities, reciprocals])])], [int(inverses.max()) + 1]
    needed = np.unique(wide.splits(beyond)[1])
    for order in range(1, wide.order + 1):
        v = needed[(needed >= wide.count(order - 1)) & (needed < wide.count(order))]
        which, b, rest = wide.splits(v)
        exponents = wide.exponents(v)
        pivot = (exponents > 0).argmax(axis=0)[which]
        share = wide.exponents(b)[pivot, np.arange(len(b))] / exponents[pivot, which]
        used = (share > 0) & (rest > 0) & (b < inside)
        factors = [cumulants(states, b[used]), moments(states, rest[used])]
        if order <= layout.index.order:
            cumulants.place(v, ends[-1])
            own: Block = (cumulants(states, v), 0, 1.0, [inverses, moments(states, v)])
            layers.append(Terms.of([own, (cumulants(states, v[which[used]]), 0, -share[used], [inverses, *factors])]))
        else:
            moments.place(v, ends[-1])
            layers.append(Terms.of([(moments(states, v[which[used]]), 0, share[used], factors)]))
        ends.append(ends[-1] + count * len(v))
    return Table(layout.size, Terms.of([]), probabilities.ravel(), tuple(layers), tuple(ends)), moments


class Positions:
    """Where values that exist for each state and some ranks are in z."""

    def __init__(self, ranks: int) -> None:
        self._first, self._stride = np.zeros((2, ranks), dtype=np.int32)

    def place(self, ranks: np.ndarray, start: int) -> None:
        self._first[ranks], self._stride[ranks] = start + np.arange(len(ranks)), len(ranks)

    def __call__(self, states: np.ndarray, ranks: np.ndarray) -> np.ndarray:
        return self._first[ranks] + states[:, None] * self._stride[ranks]
