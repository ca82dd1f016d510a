"""A fit from top to bottom, by either likelihood: search, profile, and judge."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from ..network.bare_network import BareNetwork
from .by_distribution import ByDistribution
from .by_moments import ByMoments, with_one_efficiency
from .data.cells import Cells
from .estimate import Estimate
from .parameters import Bounds
from .search.descent import Objective, Optimum
from .search.profiles import Profile, profiles_of
from .search.rounds import ROUNDS
from .search.starts import NEEDED, Starts
from .settings import DISTRIBUTION, MOMENTS, Settings
from .verdict import checks
from .verdict.checks import Finding

DEAR_ROUNDS = 12  # of profiles that stop at the first better point, and so cost little


class Steps(Protocol):
    """What a fit leaves to its likelihood."""

    is_dear: bool  # whether profiles stop at the first better point, and do not look for the best of them

    @property
    def likelihood(self) -> Objective: ...

    @property
    def optima(self) -> Sequence[Optimum]:
        """The distinct ones, with the best first."""

    def search(self) -> Starts:
        """Find the optima, with a likelihood that is checked at the best."""

    def errors(self) -> tuple[np.ndarray, Sequence[float]]:
        """The best point's covariance, and for each parameter the root of the rise that ends its interval."""

    def restart(self, better: Optimum) -> None:
        """Go on from a better point."""

    def widened(self, profiles: Sequence[Profile]) -> Sequence[Profile]:
        """With what replicates add to the intervals, beyond the thresholds."""

    def judged(self, profiles: Sequence[Profile], on_search: Sequence[Finding]) -> Estimate: ...

    def interrupted(self) -> Estimate | None:
        """The best point so far, if there is one to keep."""


LIKELIHOODS: dict[str, Callable[[BareNetwork, Cells, Bounds, Settings], Steps]] = {
    MOMENTS: ByMoments,
    DISTRIBUTION: ByDistribution,
}


def estimated(model: BareNetwork, cells: Cells, bounds: Bounds, settings: Settings) -> Estimate:
    cells = with_one_efficiency(cells) if settings.likelihood == MOMENTS else cells
    steps = LIKELIHOODS[settings.likelihood](model, cells, bounds, settings)
    try:
        found: Estimate | None = _completed(steps, settings)
    except KeyboardInterrupt:
        if not (found := steps.interrupted()):
            raise
    assert found
    on_table = [*((x, True) for x in cells.doubts), *((x.removeprefix("Warning: "), False) for x in cells.notes)]
    return replace(found, findings=[*on_table, *found.findings])


def _completed(steps: Steps, settings: Settings) -> Estimate:
    starts = steps.search()
    # A profile may come upon a better optimum.
    for tries_left in reversed(range(DEAR_ROUNDS if steps.is_dear else ROUNDS)):
        best = steps.optima[0]
        is_hasty = tries_left and steps.is_dear
        profiles = profiles_of(steps.likelihood, best, *steps.errors(), starts.slack(best) if is_hasty else math.inf)
        lowest = min((point for profile in profiles for point in profile.points), key=lambda one: one.chi_squared)
        if lowest.chi_squared > best.chi_squared - starts.slack(best) or not tries_left:
            break
        steps.restart(lowest)
    unknowns, profiles = steps.likelihood.unknowns, list(steps.widened(profiles))
    on_starts = checks.starts_agree(unknowns, starts, steps.optima, profiles)
    doubt = checks.unsearched(starts, lowest, profiles[0].threshold, settings.starts) if steps.is_dear else ""
    on_starts = (doubt, True) if doubt and not on_starts[1] else on_starts
    found = steps.judged(profiles, [on_starts, *checks.determined(unknowns, best, profiles)])
    return replace(found, is_converged=starts.agreeing >= NEEDED and not doubt)
