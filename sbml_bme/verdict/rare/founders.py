"""Species that renew themselves may die out and wait for a founder, for far longer than any run.

However seldom that happens, it can hold much of a steady state's variance.
"""

import math

import numpy as np

from ...formulas.expression import evaluate_all
from ...network.structure.siphons import self_sustaining
from ...runtime.errors import listed
from ...solvers.bare_result import BareResult
from .excursions import BARRIER

UNREACHED = 2_000  # squared SDs from extinction; no wait for a founder makes up for so small a chance


def long_absence(solution: BareResult, span: float, share: float, power: int = 1) -> str | None:
    """Which species can add this `share` to a variance, by a wait of many times the `span`, taken to a `power`."""
    model, mean, covariance = solution.model, solution.statistics.mean[0], solution.statistics.covariance[0]
    for members in map(list, self_sustaining(model)):
        depth = mean[members].sum() ** 2 / (abs(covariance[np.ix_(members, members)].sum()) + 1e-100)
        # With no founders at all it is another resting state, as the basins know.
        if not 1 < depth < UNREACHED or not 0 < (founders := span * _founding_rate(solution, members)) < 1:
            continue
        is_exact = {model.species[i] for i in members} <= {*solution.exact_species}
        if not is_exact and math.log(depth) - depth / 2 / BARRIER - power * math.log(founders) > math.log(share):
            return f"{listed(model.species[i] for i in members)} can die out, and then be long in coming back"
    return None


def _founding_rate(solution: BareResult, members: list[int]) -> float:
    """At which these species come back once they are gone, if the others are at their means."""
    model, counts = solution.model, solution.statistics.mean[0].copy()
    counts[members] = 0
    gaining = [r for r in model.reactions if sum(r.change.get(i, 0) for i in members) > 0 or r.yields.keys() & members]
    values = {**solution.values, **dict(zip(model.species, counts[:, None], strict=True))}
    return float(sum(np.fmax(rate, 0).sum() for rate in evaluate_all(map(model.propensity, gaining), values)))
