"""One question about a steady state, with what its methods share."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...formulas.expression import evaluate_all
from ...network.structure.siphons import self_sustaining
from ...network.structure.upstream import upstream_of
from ...runtime.budget import Budget
from ...runtime.errors import listed
from ...solvers.bare_result import BareResult
from ...solvers.moments import segments_for
from ...verdict.inquiry import Inquiry, Wishes
from ...verdict.rare.excursions import BARRIER, Outcome
from ...verdict.solve_task import SolveTask
from .question import Question

AT_ONCE = 0.5  # seconds of counted work; a cheaper step of equations is taken without asking what runs would cost
UNREACHED = 2_000  # squared SDs from extinction; no wait for a founder makes up for so small a chance
DWELL = 5  # how many times longer than a usual fluctuation a rare outcome is taken to last, which a spectrum feels


@dataclass(eq=False)
class Study:
    question: Question
    steady: BareResult  # the best that is known
    budget: Budget
    seed: int
    is_beyond_runs: bool = False  # whether the master equation has left a doubt that no sample could lift

    @cached_property
    def inquiry(self) -> Inquiry:
        """About the part of the network that matters."""
        model = upstream_of(self.steady.model, *self.question.species)
        return Inquiry(SolveTask(model, None, segments_for(model, None), self.budget), Wishes(seed=self.seed))

    @property
    def rare_share(self) -> float:
        """Of the variance, from which a rare outcome matters."""
        return self.question.rtol / 2 / (DWELL if self.question.is_spectrum else 1)

    def missed(self, inquiry: Inquiry, solution: BareResult, runs: float = 0) -> Outcome | None:
        """A rare outcome that would move the curve, and that a closure or so many runs can miss."""
        asked = replace(solution, outputs=tuple(solution.model.species[i] for i in self.question.species))
        return inquiry.rare.missed(asked, self.rare_share, 0.0, runs, runs > 0)

    def long_absence(self, solution: BareResult, span: float) -> str | None:
        """Species that renew themselves may die out and wait for a founder, for far longer than a `span` of time.

        However seldom that happens, it can hold much of the variance, and more of the spectrum's low frequencies.
        """
        model, mean, covariance = solution.model, solution.statistics.mean[0], solution.statistics.covariance[0]
        for members in map(list, self_sustaining(model)):
            depth = mean[members].sum() ** 2 / (abs(covariance[np.ix_(members, members)].sum()) + 1e-100)
            # With no founders at all it is another resting state, as the basins know.
            if not 0 < depth < UNREACHED or not 0 < (founders := span * _founding_rate(solution, members)) < 1:
                continue
            log_share = math.log(depth) - depth / 2 / BARRIER - (1 + self.question.is_spectrum) * math.log(founders)
            if log_share > math.log(self.question.rtol / 2):
                return f"{listed(model.species[i] for i in members)} can die out, and then be long in coming back"
        return None


def _founding_rate(solution: BareResult, members: list[int]) -> float:
    """At which these species come back once they are gone, if the others are at their means."""
    model, counts = solution.model, solution.statistics.mean[0].copy()
    counts[members] = 0
    gaining = [r for r in model.reactions if sum(r.change.get(i, 0) for i in members) > 0 or r.yields.keys() & members]
    values = {**solution.values, **dict(zip(model.species, counts[:, None], strict=True))}
    return float(sum(np.fmax(rate, 0).sum() for rate in evaluate_all(map(model.propensity, gaining), values)))
