"""A network with the times, outputs and budget to solve it for, and one truncation's answer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..moments import builder
from ..moments.equations import Equations, Plan, Truncation
from ..network.bare_network import BareNetwork
from ..network.timing.timeline import Segment
from ..runtime.budget import Budget
from ..solvers.bare_result import BareResult
from ..solvers.course import Controls
from ..solvers.moments import solve

Built = dict[tuple[object, ...], Equations]

RATE_EQUATIONS, SECOND_ORDER = Truncation("cumulant", 1), Truncation("cumulant", 2)
ROUGH = Controls(tolerance=1e-5, atol=1.0)
BUILD, BUILD_TERM = 3e-3, 2e-7  # seconds of counted work to build a system and set it up, and for each of its terms


@dataclass(frozen=True, eq=False)
class SolveTask:
    model: BareNetwork
    times: np.ndarray | None  # None: the steady state
    segments: Sequence[Segment]
    budget: Budget
    outputs: tuple[str, ...] | None = None
    built: Built | None = None  # systems kept from other values of the same network

    def equations(self, truncation: Truncation, plan: Plan | None = None) -> Equations:
        key = (
            truncation.closure,
            truncation.order,
            repr(truncation.exact),
            repr(truncation.sizes),
            truncation.reduced,
            truncation.together,
            truncation.finest,
        )
        if self.built is not None and key in self.built:
            return builder.with_model(self.built[key], self.model, self.budget)
        equations = plan.build() if plan else builder.build(self.model, truncation, self.budget)
        self.budget.check(BUILD + BUILD_TERM * equations.table.term_count)
        if self.built is not None:
            self.built[key] = equations
            while sum(kept.table.term_count for kept in self.built.values()) * 300 > self.budget.memory:
                del self.built[next(iter(self.built))]
        return equations

    def answer(self, equations: Equations, controls: Controls | None = None) -> BareResult:
        controls = replace(controls or Controls(), budget=self.budget)
        solution = solve(equations, self.times, self.segments, controls, self.outputs)
        self.budget.meter.work += BUILD * len(solution.cells)
        return solution
