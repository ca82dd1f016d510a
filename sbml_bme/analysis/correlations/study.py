"""One question about a steady state, with what its methods share."""

from dataclasses import dataclass, replace
from functools import cached_property

from ...network.structure.upstream import upstream_of
from ...runtime.budget import Budget
from ...solvers.bare_result import BareResult
from ...solvers.moments import segments_for
from ...verdict.inquiry import Inquiry, Wishes
from ...verdict.rare.excursions import Outcome
from ...verdict.rare.founders import long_absence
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

    @property
    def rare_share(self) -> float:
        """Of the variance, from which a rare outcome matters."""
        return self.question.rtol / 2 / (DWELL if self.question.is_spectrum else 1)

    def missed(self, inquiry: Inquiry, solution: BareResult, runs: float = 0) -> Outcome | None:
        """A rare outcome that would move the curve, and that a closure or so many runs can miss."""
        asked = replace(solution, outputs=tuple(solution.model.species[i] for i in self.question.species))
        return inquiry.rare.missed(asked, self.rare_share, 0.0, runs, runs > 0)

    def long_absence(self, solution: BareResult, span: float) -> str | None:
        """The spectrum's low frequencies feel the length of the wait twice."""
        return long_absence(solution, span, self.question.rtol / 2, 1 + self.question.is_spectrum)
