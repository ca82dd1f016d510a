"""The conditional closure: few-copy species stay exact, and the rest are closed in each of their states.

The variables are M_(a,v) = E[1{N_exact = a} C(N_rest, v)]. See docs/method.md.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..formulas.expression import Expr
from ..formulas.polynomial import Combination
from ..network.bare_network import BareNetwork
from ..network.laws.general_rates import checked_rates
from ..network.randomness.yields import outcomes
from ..network.reactions import Reaction
from ..network.structure.states import States, reachable
from ..runtime.budget import Budget
from ..runtime.errors import BudgetError, ModelError
from . import cumulant
from .averaging import Averages, term_count
from .equations import Equations, Plan, Truncation
from .index import index_of, moment_count
from .layout import Layout
from .paths import Flow, Path, flows, law_in_states, summed
from .reduction import eliminations, paths_of
from .state_cumulants import closed_moments
from .table import Table
from .tape import Rates, Recorder, derived_rates
from .terms import Block, Terms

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
    general: Reaction | None  # whose law multiplies the rate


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
    while model.is_first_order and (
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
    general = {t.general.id: t.general for t in transfers if t.general}
    for reaction in general.values():
        if all(i in states.columns for i in model.reads(reaction)):
            checked_rates(model, reaction, states.by_name(model))
    uncertain = {j for j in range(len(model.species)) if j not in states.columns}
    averaged = {name: model.shapes[0][r.law] for name, r in general.items() if r.law and uncertain & {*model.reads(r)}}
    top = max([order, *(w + len(t.n) for t, w in zip(transfers, reach, strict=True))])

    def build() -> Equations:
        is_raised = not (model.dosed - model.only_thinned).isdisjoint(states.species)
        capped = any(t.targets is None for t in transfers) or model.poisson_start or is_raised
        layout = Layout(model, closed, index_of(len(closed), order), states, eliminated, capped=capped)
        wide = index_of(len(closed), top)
        moments = [wide.shifted(w, t.n) for t, w in zip(transfers, reach, strict=True)]
        beyond = np.unique(np.concatenate([[0], *moments]))
        rates = Rates(summed(t.rate) for t in transfers)
        recorder, derived = Recorder(layout.size, rates), Recorder(0, rates)
        positions, cumulants = closed_moments(
            recorder, layout, wide, beyond[beyond >= len(layout.index)], bool(averaged)
        )
        weighted = _weighted_moments(recorder, layout, cumulants, general, averaged, budget)
        by_name = states.by_name(model)
        known = {name: law_in_states(derived, model, r, by_name) for name, r in general.items() if name not in averaged}
        blocks: list[Block] = []
        for k, (t, w, ranks) in enumerate(zip(transfers, reach, moments, strict=True), 1):
            rows = layout.size if t.targets is None else layout.positions(t.targets, wide.shifted(w, t.u))
            rate: Any = k
            factors = positions(t.sources, ranks)
            if t.general and t.general.id in known:
                rate = derived_rates(derived, known[t.general.id][t.sources], k)[:, None]
            elif t.general:
                factors = weighted[t.general.id][t.sources, : len(ranks)]
            blocks.append((rows, rate, np.outer(t.weights, wide.ways(w, t.n)), [factors]))
        table = Table(layout.size, rates.resolved(Terms.of(blocks)), recorder.tape).trimmed
        is_exact = not capped and not table.tape
        return Equations(model, truncation, layout, table, tuple(rates.formulas), is_exact, derived=derived.tape)

    terms = sum(len(t.sources) * moment_count(len(closed), w) for t, w in zip(transfers, reach, strict=True))
    for n in {t.n for t, w in zip(transfers, reach, strict=True) if w + len(t.n) > order}:
        terms += len(states) * 2 ** len(n) * moment_count(2 * len(closed), order)
    terms += len(states) * term_count(model, averaged.values(), len(closed), order, order)
    terms += len(states) * len(averaged) * moment_count(2 * len(closed), order)
    return Plan(len(states) * moment_count(len(closed), order), terms, build, top == order and not averaged)


def _weighted_moments(
    recorder: Recorder,
    layout: Layout,
    cumulants: np.ndarray,
    reactions: Mapping[str, Reaction],
    laws: Mapping[str, Expr],
    budget: Budget,
) -> dict[str, np.ndarray]:
    """For each law a, E[1{state} a(N) C(N, w)] by state and rank."""
    if not laws:
        return {}
    averages, weighted = Averages(recorder, layout, cumulants, laws.values(), layout.index.order), {}
    moments = layout.positions(np.arange(len(layout.states)), np.arange(len(layout.index)))
    for name, law in laws.items():
        budget.check()
        weighted[name] = averages.product(averages.of(law, reactions[name].needs), moments)
    return weighted


def exact_states(model: BareNetwork, truncation: Truncation, budget: Budget) -> States:
    caps = {}
    for name, cap in (truncation.exact or {}).items():
        i = model.number(name)
        caps[i] = min(model.bounds[i], np.inf if cap is None else float(cap))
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
    return reachable(
        model, species, np.array([caps[i] for i in species]), limit, budget.check, truncation.together or np.inf
    )


def _transfers(
    model: BareNetwork, paths: list[Path], states: States, closed: tuple[int, ...], order: int
) -> list[Transfer]:
    alike: dict[tuple[Combination, tuple[int, ...], str], list[Path]] = {}
    place = {i: k for k, i in enumerate(closed)}
    for path in (one for whole in paths for one in _by_size(whole, states)):
        needed = tuple(i for i in path.reactants if i in states.columns)
        step = tuple(path.change.get(i, 0) for i in states.species)
        alike.setdefault((needed, step, path.general.id if path.general else ""), []).append(path.among(place))
    transfers = []
    for (needed, step, _), group in alike.items():
        general = group[0].general
        weights = 1.0 * (states.combinations(*general.terms) > 0) if general else states.combinations(needed)
        sources = np.flatnonzero(weights)
        targets = states.find(states.counts[sources] + step)
        # A firing that would pass a cap does not happen, so that probability still adds up to 1.
        free, stopped = sources[targets >= 0], sources[targets < 0]
        moves = [(targets[targets >= 0], 1, 0), (free, 0, 1)] if any(step) else [(free, 1, 1)]
        for rows, gain, loss in moves if len(free) else ():
            rates = flows(group, order if closed else 0, gain, loss)
            transfers += [Transfer(free, rows, weights[free], n, u, rate, general) for (n, u), rate in rates.items()]
        if len(stopped):
            rates = flows(group, 0, 1, 0)
            transfers += [
                Transfer(stopped, None, weights[stopped], n, u, rate, general) for (n, u), rate in rates.items()
            ]
    return transfers


def _by_size(path: Path, states: States) -> Iterator[Path]:
    """A path for each size of its yields of exact species."""
    exact = {i: random for i, random in path.yields.items() if i in states.columns}
    most = {i: int(states.counts[:, states.columns[i]].max()) - min(path.change[i], 0) for i in exact}
    closed = {i: random for i, random in path.yields.items() if i not in exact}
    for sizes, chance in outcomes(exact, most):
        change = {i: step + sizes.get(i, 0) for i, step in path.change.items()}
        yield replace(path, change=change, rate=path.rate * chance, yields=closed)
