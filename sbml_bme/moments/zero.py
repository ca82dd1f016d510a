"""The truncation of Barzel and Biham: binomial moments above the order are zero. See docs/method.md.

dW_v/dt = sum over paths n -> m, and u <= v, of  T P (C(m,u) - C(n,u)) C(w+n, n) W_(w+n),  with w = v - u
"""

import numpy as np

from ..formulas.expression import Expr
from ..formulas.polynomial import Combination
from ..network.bare_network import BareNetwork
from ..network.laws.general_rates import checked_rates
from ..network.reactions import Reaction
from ..runtime.budget import Budget
from ..runtime.errors import ModelError, SolverError
from .equations import Equations, Plan, Truncation
from .index import MomentIndex, index_of, moment_count
from .layout import Layout
from .paths import flows, needed_law, summed
from .reduction import paths_of
from .table import Table
from .tape import Rates, Recorder, derived_rates
from .terms import Block, Terms


def plan(model: BareNetwork, truncation: Truncation, budget: Budget) -> Plan:
    order, species = truncation.order, len(model.species)
    paths = paths_of(model, {})
    rates = {
        key: rate for key, rate in flows((p for p in paths if not p.general), order).items() if len(key[0]) <= order
    }
    general = [(path.general, flow) for path in paths if path.general and (flow := flows([path], order))]
    reach = [order - max(len(n), len(u)) for n, u in rates]  # the order up to which w runs

    def build() -> Equations:
        index = index_of(species, order)
        columns = {n: (index.shifted(order - len(n), n), index.ways(order - len(n), n)) for n in {n for n, _ in rates}}
        blocks: list[Block] = []
        for rate, ((n, u), top) in enumerate(zip(rates, reach, strict=True), 1):
            rows = index.shifted(top, u)
            moments, ways = columns[n]
            blocks.append((rows, rate, ways[: len(rows)], [moments[: len(rows)]]))
        layout, derived = Layout(model, tuple(range(species)), index), Recorder(0, Rates(map(summed, rates.values())))
        for reaction, flow in general:
            budget.check()
            _check_lattice(model, reaction, order)
            w, moments, ways, differences = newton_series(derived, model, needed_law(model, reaction), index)
            for (_, u), summands in flow.items():
                rows = index.shifted(order - len(u), u)
                used = w < len(rows)
                scaled = derived_rates(derived, differences[used], derived.rates(summed(summands)))
                blocks.append((rows[w[used]], scaled, ways[used], [moments[used]]))
        table = Table(layout.size, derived.rates.resolved(Terms.of(blocks)))
        formulas = tuple(derived.rates.formulas)
        return Equations(model, truncation, layout, table, formulas, model.is_first_order, derived=derived.tape)

    terms = sum(moment_count(species, top) for top in reach)
    terms += sum(len(flow) * moment_count(species + len(model.reads(reaction)), order) for reaction, flow in general)
    return Plan(moment_count(species, order) - 1, terms, build, True)


def newton_series(recorder: Recorder, model: BareNetwork, law: Expr, index: MomentIndex) -> tuple[np.ndarray, ...]:
    """E[a(N) C(N, w)] = sum over j of (D^j a)(w) C(w+j, j) W_(w+j), with D the forward difference.

    Gives for each term: the ranks of w and of w + j, C(w+j, j), and the position of D^j a.
    """
    species = [i for i, name in enumerate(model.species) if name in law.symbols] or [0]
    lattice, parts = MomentIndex(len(species), index.order), []
    counts = recorder.sum((lattice.exponents(np.arange(len(lattice))), 0))
    differences: dict[Combination, np.ndarray] = {
        (): recorder.formula(law, {model.species[i]: row for i, row in zip(species, counts, strict=True)})
    }
    on_lattice = lattice.ranks(index.exponents(np.arange(len(index)))[species])
    for j in (tuple(k for k in column if k >= 0) for column in lattice.molecules[0].T.tolist()):
        top, molecules = index.order - len(j), tuple(species[k] for k in j)
        if j:
            lower, above = differences[j[:-1]], lattice.shifted(top, j[-1:])
            differences[j] = recorder.sum((1.0, lower[above]), (-1.0, lower[: len(above)]))
        w = np.arange(index.count(top))
        parts.append((w, index.shifted(top, molecules), index.ways(top, molecules), differences[j][on_lattice[w]]))
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def _check_lattice(model: BareNetwork, reaction: Reaction, order: int) -> None:
    species = model.reads(reaction) or [0]
    lattice = MomentIndex(len(species), order)
    counts = lattice.exponents(np.arange(len(lattice))).astype(float)
    try:
        checked_rates(model, reaction, {model.species[i]: row for i, row in zip(species, counts, strict=True)})
    except ModelError as error:
        raise SolverError(
            f"{str(error).split('. ')[0]}, and the zero closure needs it at all low counts. Use closure='cumulant'."
        ) from None
