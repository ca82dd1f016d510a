"""One question about a steady state, with what its methods share."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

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

    def missed(self, inquiry: Inquiry, solution: BareResult, runs: float = 0) -> Outcome | None:
        """A rare outcome that would move the curve, and that a closure or so many runs can miss."""
        question = self.question
        asked = replace(solution, outputs=tuple(solution.model.species[i] for i in question.species))
        share = question.rtol / 2 / (DWELL if question.is_spectrum else 1)
        return inquiry.rare.missed(asked, share, 0.0, runs, runs > 0)

    def long_absence(self, inquiry: Inquiry, solution: BareResult, span: float) -> str | None:
        """Species that renew themselves may die out and wait for a founder, for far longer than a `span` of time.

        However seldom that happens, it can hold much of the variance, and more of the spectrum's low frequencies.
        """
        model, mean, covariance = solution.model, solution.statistics.mean[0], solution.statistics.covariance[0]
        for members in map(list, self_sustaining(model)):
            without = mean.copy()
            without[members] = 0
            gains = (model.changes[:, members].sum(axis=1) > 0) | [
                not reaction.yields.keys().isdisjoint(members) for reaction in model.reactions
            ]
            usual = inquiry.rare.usual
            founders = span * float(gains @ usual.propensities(np.tile(without, (len(usual.times), 1)))[:, -1])
            depth = mean[members].sum() ** 2 / (abs(covariance[np.ix_(members, members)].sum()) + 1e-100)
            if not 0 < founders < 1 or not depth:  # with no founders it is another resting state, as basins know
                continue
            log_share = math.log(depth) - depth / 2 / BARRIER - (1 + self.question.is_spectrum) * math.log(founders)
            if log_share > math.log(self.question.rtol / 2):
                return f"{listed(model.species[i] for i in members)} can die out, and then be long in coming back"
        return None
