"""The truncation of Barzel and Biham: binomial moments above the order are zero. See docs/method.md.

dW_v/dt = sum over paths n -> m, and u <= v, of  T P (C(m,u) - C(n,u)) C(w+n, n) W_(w+n),  with w = v - u
"""

from ..formulas.expression import ONE
from ..network.bare_network import BareNetwork
from ..runtime.budget import Budget
from .equations import Equations, Plan, Truncation
from .index import MomentIndex, moment_count
from .layout import Layout
from .paths import flows, summed
from .reduction import paths_of
from .table import Block, Table, Terms


def plan(model: BareNetwork, truncation: Truncation, budget: Budget) -> Plan:
    order, species = truncation.order, len(model.species)
    rates = {(n, u): rate for (n, u), rate in flows(paths_of(model, {}), order).items() if len(n) <= order}
    reach = [order - max(len(n), len(u)) for n, u in rates]  # the order up to which w runs

    def build() -> Equations:
        index = MomentIndex(species, order)
        columns = {n: (index.shifted(order - len(n), n), index.ways(order - len(n), n)) for n in {n for n, _ in rates}}
        blocks: list[Block] = []
        for rate, ((n, u), top) in enumerate(zip(rates, reach, strict=True), 1):
            rows = index.shifted(top, u)
            moments, ways = columns[n]
            blocks.append((rows, rate, ways[: len(rows)], [moments[: len(rows)]]))
        layout = Layout(model, tuple(range(species)), index)
        table = Table(layout.size, Terms.of(blocks))
        return Equations(
            model, truncation, layout, table, (ONE, *map(summed, rates.values())), model.reaction_order <= 1
        )

    return Plan(moment_count(species, order) - 1, sum(moment_count(species, top) for top in reach), build, True)
