"""One question about a steady state, with what its methods share."""

from dataclasses import dataclass, replace
from functools import cached_property

from ...network.structure.upstream import upstream_of
from ...runtime.budget import Budget
from ...solvers.bare_result import BareResult
from ...solvers.moments import segments_for
from ...verdict.inquiry import Inquiry, Wishes
from ...verdict.rare.excursions import Outcome
from ...verdict.solve_task import SolveTask
from .question import Question

DWELL = 5  # how many times longer than a usual fluctuation a rare outcome is taken to last, which a spectrum feels


@dataclass(eq=False)
class Study:
    question: Question
    steady: BareResult  # the best that is known
    budget: Budget
    seed: int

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
