"""The truncations that are waiting to be tried, and which is the cheapest promising one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..moments import builder
from ..moments.equations import Plan, Truncation
from ..runtime.errors import BudgetError
from .attempt import Attempt
from .families import Family
from .solve_task import SolveTask

WORK_PER_COST = 4e-9  # seconds of counted work in an integrator step, for each unit of its cost
FEWEST_STEPS = 100  # of the integrator that the budget must allow; fewer starts solves that cannot finish
HEAD_START = 30_000  # the cost up to which the first families are tried alone
SETBACK = 5  # how much dearer a family counts after each disappointment
MOST_SETBACKS = 4  # before a family is dropped; more spends the budget on closures that do not settle
LOW_ORDER, HIGH_ORDER = 3, 5  # past the first if it is dear, or the second in any case, other families may do better
EQUATION_COST, FIXED_COST = 20, 2_000  # in terms: the integrator's own work for each equation, and for each step
LINEAR_DISCOUNT = 8  # how many times fewer steps a linear system takes
DIVISION_COST = 3  # how much dearer closing within states counts; it doubles each time that fails
CAPS_MATTER = 1e-6  # the lost probability from which caps rise with the order; less adds states for nothing
AT_ONCE = -10  # setbacks that put a step before all others


@dataclass(frozen=True)
class Step:
    family: Family
    truncation: Truncation
    plan: Plan
    previous: Attempt | None = None
    setbacks: int = 0

    @property
    def cost(self) -> float:
        """Roughly the work of one integrator step. Linear systems take far fewer steps, so they count for less."""
        work = self.plan.terms + EQUATION_COST * self.plan.equations
        return self.plan.copies * (work / (LINEAR_DISCOUNT if self.plan.is_linear else 1) + FIXED_COST)

    @property
    def usual_work(self) -> float:
        return WORK_PER_COST * self.cost * 3 * FEWEST_STEPS

    @property
    def is_exact(self) -> bool:
        """Whether it needs no closure, and so can fail only by its caps."""
        return bool(self.truncation.exact) and self.plan.is_linear

    @property
    def divides(self) -> bool:
        """Whether it closes moments within states, which takes longer and fails more often."""
        return bool(self.truncation.exact) and not self.plan.is_linear


class StepQueue:
    def __init__(self, task: SolveTask, order: int | None, log: list[str]) -> None:
        self._task, self._order, self._log = task, order, log
        self._steps: list[Step] = []
        self._started: list[Truncation] = []
        self._failed_divisions = 0

    def __bool__(self) -> bool:
        return bool(self._steps)

    def start(self, family: Family, setbacks: int = 0) -> None:
        if self._order:  # the next order is solved only to check it
            family = replace(family, first=replace(family.first, order=self._order), highest_order=self._order + 1)
        if family.first not in self._started:
            self._started.append(family.first)
            self._add(family, family.first, None, setbacks)

    def hurry(self, family: Family) -> bool:
        """Put a family first. False if it has nothing left to try."""
        self.start(family)
        self._steps = [replace(step, setbacks=AT_ONCE) if step.family == family else step for step in self._steps]
        return any(step.family == family for step in self._steps)

    def pop(self) -> Step:
        return self._steps.pop(int(np.argmin([self._priority(step) for step in self._steps])))

    def keep_only(self, wanted: Callable[[Step], bool]) -> None:
        self._steps = [step for step in self._steps if wanted(step) and self._fits(step)]

    def follow(self, step: Step, attempt: Attempt | None, setbacks: int) -> None:
        """Queue what comes after a step in its family. Without an attempt, the step gave no answer."""
        self._failed_divisions += attempt is None and step.divides
        order_matters, caps_matter = True, False
        if attempt and attempt.solution.exact_species and attempt.solution.equations:
            order_matters = attempt.solution.is_approximate
            caps_matter = bool(np.max(attempt.solution.lost_probability) > (CAPS_MATTER if order_matters else 0))
        truncation = step.family.after(step.truncation, order_matters, caps_matter)
        if truncation and (setbacks <= MOST_SETBACKS or step.is_exact):
            self._add(step.family, truncation, attempt or step.previous, setbacks)

    @property
    def needs_more_families(self) -> bool:
        def is_spent(step: Step) -> bool:
            order, is_dear = step.truncation.order, self._priority(step) > HEAD_START
            if step.plan.is_linear and step.setbacks <= 0:  # its high orders are cheap, and it is still improving
                return False
            return order > HIGH_ORDER or (is_dear and (order > LOW_ORDER or step.setbacks > 0))

        return all(map(is_spent, self._steps))

    @property
    def exact_work(self) -> float:
        """That of the cheapest step that needs no closure."""
        return min((step.usual_work for step in self._steps if step.is_exact), default=np.inf)

    def integrator_steps(self, step: Step) -> float:
        """How many the work that is left allows."""
        return self._task.budget.work_left / (WORK_PER_COST * step.cost)

    def cost_of_next_order(self, step: Step) -> float:
        """Infinite if it does not fit the budgets."""
        truncation = replace(step.truncation, order=step.truncation.order + 1)
        higher = replace(step, plan=builder.plan(self._task.model, truncation, self._task.budget))
        return higher.cost if self._fits(higher) else np.inf

    def _add(self, family: Family, truncation: Truncation, previous: Attempt | None, setbacks: int) -> None:
        budget = self._task.budget
        try:
            step = Step(family, truncation, builder.plan(self._task.model, truncation, budget), previous, setbacks)
        except BudgetError:
            budget.check()
            self._log.append(f"{truncation}: its states do not fit the budgets.")
            return
        if self._fits(step):
            self._steps.append(step)
        else:
            self._log.append(f"{truncation}: {step.plan.equations:,} equations do not fit the budgets.")

    def _fits(self, step: Step) -> bool:
        return step.plan.memory <= self._task.budget.memory and self.integrator_steps(step) >= FEWEST_STEPS

    def _priority(self, step: Step) -> float:
        return step.cost * SETBACK**step.setbacks * (DIVISION_COST * 2**self._failed_divisions if step.divides else 1)
