"""The rare outcomes that an answer has to account for, whichever method gave it."""

import contextlib
import math
import operator
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...formulas.expression import TIME, Expr, evaluate_all
from ...formulas.intervals import enclose
from ...network.bare_network import BareNetwork
from ...network.randomness.population import cells
from ...network.timing.events import CountEvents
from ...network.timing.timeline import timeline
from ...network.validity import with_unchecked_values
from ...runtime.errors import BudgetError, ModelError
from ...solvers.bare_result import BareResult, quantities
from ...solvers.statistics import variances_of
from ..solve_task import Built, SolveTask
from .excursions import STRAY, Excursions, Outcome, Yardstick, gaps_of
from .usual_course import UsualCourse, some, within

SIGHTINGS = 100  # runs times (distance in SDs)^-2, to meet ten times an outcome that would widen an SD by 5%
MOST_KINDS = 7  # of cell that are pushed; more find a switch that only few kinds have
LEAST_SD = 0.2  # molecules; against a smaller SD, one molecule more would already be a far outcome
COMMON, EVENT_REACH = 2.5, 13  # SDs, within which a count often triggers an event, and may yet do so


def runs_to_see(outcome: Outcome) -> float:
    return SIGHTINGS * outcome.distance**2


def unexamined(runs: int) -> str:
    return (
        f"No run need have met outcomes rarer than 1 in {runs // 3:,}. The rate equations lead to none that would "
        "matter."
    )


class RareOutcomes:
    def __init__(self, task: SolveTask, horizon: float) -> None:
        """`horizon` stands in for the times of a steady state."""
        self._built: Built = {}  # for the kinds of cell, which have no draws
        self._task = replace(task, times=np.array([horizon]) if task.times is None else task.times)

    def missed(
        self, solution: BareResult, rtol: float, floor: float, runs: float, by_runs: bool = False
    ) -> Outcome | None:
        """The furthest outcome that matters, of those that a closure or a sample can miss, and so many runs too."""
        nearest = max(math.sqrt(max(runs, 0) / SIGHTINGS), STRAY)
        return self._furthest(
            solution, replace(self._yardstick(solution, rtol, floor), nearest=nearest, founders=by_runs)
        )

    def past_the_caps(self, solution: BareResult, rtol: float, floor: float) -> Outcome | None:
        """The same of those that the probability which met a cap may have been on its way to."""
        if (lost := float(np.max(solution.lost_probability))) <= 0:
            return None
        yardstick = self._yardstick(solution, rtol, floor)
        return self._furthest(
            solution, replace(yardstick, most=lost, founders=True, nearest=math.sqrt(yardstick.share / lost))
        )

    def _yardstick(self, solution: BareResult, rtol: float, floor: float) -> Yardstick:
        model, known = self._task.model, quantities(self._task.model)
        sds = np.sqrt(np.abs(np.nan_to_num(variances_of(solution.statistics))).max(axis=0)) + max(floor, LEAST_SD)
        if known.keys() >= set(solution.names):
            reported = [i for name in solution.names for i in known[name].weights]
            sds[np.setdiff1d(np.arange(len(model.species)), reported)] = np.inf
        return Yardstick(sds, rtol)  # that share of a variance is half of rtol in an SD

    def _furthest(self, solution: BareResult, yardstick: Yardstick) -> Outcome | None:
        assert self._task.times is not None
        found = self._outcomes(solution, yardstick) if self._task.times[-1] > 0 else ()
        return max(found, key=lambda outcome: outcome.distance, default=None)

    def _outcomes(self, solution: BareResult, yardstick: Yardstick) -> Iterator[Outcome]:
        if self._task.model.count_events:
            yield from self._of_events(solution, yardstick)
        for weight, kind in self._kinds:
            # With events on counts left out, the rate equations may go where no cell does.
            if yardstick.founders and not self._task.model.count_events:
                yield from self._of_usual_course(solution, yardstick, weight, kind.usual)
            if not self._task.model.count_events or self._agrees(solution, yardstick, kind.usual):
                own = replace(yardstick, share=yardstick.share / weight, most=min(yardstick.most / weight, 1))
                yield from (replace(one, chance=weight * one.chance) for one in kind.outcomes(own))

    def _off_course(self, solution: BareResult, yardstick: Yardstick, usual: UsualCourse) -> np.ndarray:
        """How many SDs each species' usual count gets from the answer's mean."""
        gaps = gaps_of(usual.counts[usual.reported], solution.statistics.mean[self._rows(solution, usual)])
        return (gaps / np.maximum(yardstick.sds, usual.floor[usual.reported])).max(axis=0)

    @staticmethod
    def _rows(solution: BareResult, usual: UsualCourse) -> np.ndarray:
        """Those of an answer that lie at the usual course's outputs, or next after them. A pilot has fewer times."""
        times = usual.times[-1:] if solution.times is None else solution.times
        return np.minimum(times.searchsorted(usual.times[usual.reported]), len(times) - 1)

    def _agrees(self, solution: BareResult, yardstick: Yardstick, usual: UsualCourse) -> bool:
        return bool(self._off_course(solution, yardstick, usual).max() <= STRAY)

    def _of_usual_course(
        self, solution: BareResult, yardstick: Yardstick, weight: float, usual: UsualCourse
    ) -> Iterator[Outcome]:
        """Where the rate equations go, some cells may, as when they grow from a founder that no run has had."""
        distances = self._off_course(solution, yardstick, usual)
        if yardstick.heeds(weight, far := float(distances.max())):
            name = usual.model.species[int(distances.argmax())]
            yield Outcome(weight, far, f"the rate equations take '{name}' {far:.3g} SDs from this answer's mean")

    @cached_property
    def _kinds(self) -> list[tuple[float, Excursions]]:
        model, population = self._task.model, None
        if model.count_events:
            model = replace(model, count_events=CountEvents())
        if model.draws:
            with contextlib.suppress(BudgetError):
                population = [(min(abs(weight), 1.0), cell) for weight, cell in cells(model, 2)]
            model = replace(model, variation={})
        population = population or [(1.0, model)]
        by_weight = np.argsort([weight for weight, _ in population], kind="stable")
        # The rarest kinds lie furthest out, and the commonest stands for the rest.
        chosen = [population[k] for k in {*by_weight[: MOST_KINDS - 1].tolist(), int(by_weight[-1])}]
        return [(weight, Excursions(self._course_of(cell))) for weight, cell in chosen]

    @property
    def usual(self) -> UsualCourse:
        """That of the commonest kind of cell."""
        return max(self._kinds, key=lambda kind: kind[0])[1].usual

    def _course_of(self, model: BareNetwork) -> UsualCourse:
        task = self._task
        assert task.times is not None
        is_same = model is task.model and task.segments[-1].end < 2 * task.times[-1] + 1
        segments = task.segments if is_same else timeline(model, float(task.times[-1]))
        return UsualCourse(
            replace(task, model=model, segments=segments, built=task.built if model is task.model else self._built)
        )

    def _of_events(self, solution: BareResult, yardstick: Yardstick) -> Iterator[Outcome]:
        """An event that only a count far from its mean sets off may never have fired."""
        model, usual = self._task.model, self.usual
        for event in model.count_events.events:
            common, possible = (_may_hold(event.trigger, solution, reach) for reach in (COMMON, EVENT_REACH))
            if common or not possible:
                continue
            far, effects = 0.0, event.assignments_with(operator.mul)
            for k in some(np.arange(len(usual.outputs)), 3):
                counts = solution.statistics.mean[self._rows(solution, usual)[k]]
                values = model.values | dict(zip(model.species, counts, strict=True))
                assigned = dict(zip(effects, evaluate_all(effects.values(), values), strict=True))
                after = np.array([assigned.get(name, count) for name, count in zip(model.species, counts, strict=True)])
                latent = {name: float(x) for name, x in assigned.items() if name not in model.species}
                with contextlib.suppress(ModelError):
                    changed = self._course_of(with_unchecked_values(usual.model, latent)) if latent else usual
                    step = int(usual.reported[k]) * (len(usual.outputs) > 1)
                    courses = (
                        changed.from_states(step, after[None], usual.times[step:])[0],
                        usual.from_states(step, counts[None])[0],
                    )
                    far = max(far, float((gaps_of(*courses) / yardstick.sds).max()))
            if yardstick.heeds(1.0, far):
                yield Outcome(1.0, far, f"event '{event.id}' can fire in a few cells")


def _may_hold(condition: Expr, solution: BareResult, reach: float) -> bool:
    """Whether a condition holds anywhere within so many SDs of the means."""
    means, variances = solution.statistics.mean, np.abs(variances_of(solution.statistics))
    bounds = within(solution.model, solution.values, means, variances, reach) | {TIME.name: (0.0, math.inf)}
    return bool(np.any(enclose(condition, bounds)[1] > 0))
