"""A truncation that is waiting to be tried: what it will cost, and how it is solved."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..moments import builder
from ..moments.equations import Plan, Truncation
from ..runtime.budget import Budget
from ..solvers.bare_result import BareResult
from ..solvers.course import Controls
from .attempt import Attempt
from .evidence import Evidence, difference
from .families import Family
from .inquiry import Inquiry
from .solve_task import BUILD

TERM_WORK = 1.2e-6  # seconds of counted work in a whole solve, for each term
EQUATION_COST = 20  # in terms: the integrator's own work for each equation
LINEAR_DISCOUNT = 8  # how many times fewer steps a linear system takes
STRIDE = 4  # how many times dearer each step is than the last, and until that is measured, how many times closer
STEP_FACTOR = 12  # over the rate equations' steps; more waits longer on a truncation that fails
CEILING = 10  # times the highest count; a lower one would take a slow overshoot for a divergence
CAPS_MATTER = 1e-6  # the lost probability from which caps rise with the order; less adds states for nothing
FAINT = 1e-3  # an SD over its mean; the terms that order 2 leaves out go with its square
TOLERANCE = 1e-4  # of rtol, for the integrator


@dataclass(frozen=True, eq=False)
class Step:
    inquiry: Inquiry
    family: Family
    truncation: Truncation
    previous: Attempt | None = None
    to_go: float = math.inf  # the steps that are foreseen until its family passes, with this one
    pace: float = 1.0  # the work that the step before took, over what its size had suggested
    is_last_chance: bool = False  # whether the step before failed, or brought no gain

    @cached_property
    def plan(self) -> Plan:
        return builder.plan(self.inquiry.task.model, self.truncation, self.inquiry.task.budget)

    @property
    def work(self) -> float:
        """As foreseen. It is infinite if the memory is too little."""
        plan = self.plan
        terms = (plan.terms + EQUATION_COST * plan.equations) / (LINEAR_DISCOUNT if plan.is_linear else 1)
        work = self.pace * plan.copies * (BUILD + TERM_WORK * terms)
        return work if plan.memory <= self.inquiry.task.budget.memory else math.inf

    def following(self, attempt: Attempt | None, spent: float) -> Step | None:
        """What comes after it in its family. Without an attempt, it gave no answer."""
        order_matters, caps_matter, to_go = True, False, self._to_go(attempt) if attempt else math.inf
        if attempt and attempt.solution.exact_species:
            order_matters = attempt.solution.is_approximate
            caps_matter = attempt.evidence.lost > (CAPS_MATTER if order_matters else 0)
        # A series of cumulants that has turned away does not come back. The zero closure gains late, but fast.
        to_go = min(to_go, max(self.to_go, 2)) if self.plan.is_linear else to_go
        is_setback = to_go == math.inf and not self.plan.is_linear
        truncation = self.family.after(self.truncation, order_matters, caps_matter)
        if truncation is None or (is_setback and self.is_last_chance):
            return None
        pace = self.pace * spent / self.work if attempt else self.pace
        return Step(self.inquiry, self.family, truncation, attempt or self.previous, to_go, pace, is_setback)

    def _to_go(self, attempt: Attempt) -> float:
        """If the error goes on shrinking as it has. Higher orders will not see what those so far agree to miss."""
        excess, previous = attempt.distance / attempt.evidence.rtol, self.previous
        if not (attempt.solution.is_approximate and (previous or excess > 1 or attempt.solution.problems)):
            return 1
        has_trend = previous and previous.evidence.change.max() < math.inf and excess
        gain = previous.distance / attempt.distance if previous and has_trend else STRIDE
        return max(math.log(excess, gain), 1) if gain > 1 and excess > 1 else math.inf

    def solved(self, budget: Budget) -> Evidence | None:
        task, wishes, previous = replace(self.inquiry.task, budget=budget), self.inquiry.wishes, self.previous
        equations = task.equations(self.truncation, self.plan)
        # Where a variance is a difference of moments, it needs the digits that cumulants and probabilities can spare.
        subtracts = equations.layout.closed and not equations.layout.logarithmic
        controls = Controls(
            tolerance=max(TOLERANCE * min(wishes.rtol, 0.01) / (10 if subtracts else 1), 1e-8),
            max_steps=STEP_FACTOR * (self.inquiry.rare.usual.steps + 100) if equations.closes else math.inf,
            patience=1 if task.times is not None else 10,
            ceiling=CEILING * (self.inquiry.highest.max() + 10) if self.inquiry.pilot.runs else math.inf,
            atol=wishes.atol,
        )
        solution = task.answer(equations, controls)
        neighbour, earlier = (previous.solution, previous.evidence.change) if previous else (None, None)
        if wishes.order and self.truncation.order > wishes.order:  # it only checks the user's order
            if neighbour is None:
                return None
            solution, neighbour, earlier = neighbour, solution, None
        neighbour = neighbour or self._first_neighbour(solution)
        change = difference(solution, neighbour, wishes.floor) if neighbour else np.full(len(solution.names), math.inf)
        return Evidence(self.inquiry, solution, change, earlier)

    def _first_neighbour(self, solution: BareResult) -> BareResult | None:
        """Order 2 is compared with the rate equations' means if its noise is faint, or if order 3 does not fit."""
        task = self.inquiry.task
        if self.truncation.order != 2 or self.truncation.exact or self.plan.is_linear:
            return None
        means, sds = (np.nan_to_num(table).max(axis=0) for table in solution.table)
        is_faint = np.all((sds <= FAINT * np.abs(means)) | (means < 1e-6)) and means.max() * FAINT**2 > 1
        third = replace(self, truncation=replace(self.truncation, order=3))
        if not is_faint and third.work < task.budget.work_left / 2:
            return None
        rough = self.inquiry.rate_equations
        is_linear = set(task.outputs or ()).isdisjoint(task.model.formula_outputs)
        return replace(rough, outputs=task.outputs) if isinstance(rough, BareResult) and is_linear else None
