"""From runs: as many, as long and as finely recorded as the tolerance takes."""

import math
from dataclasses import replace

import numpy as np

from ...runtime.errors import BudgetError, ModelError
from ...verdict.inquiry import SETTLING_TIMES
from ...verdict.pilot import GROWTH
from ...verdict.rare.outcomes import runs_to_see
from .question import Curve, Question, sds_of
from .records import GROUPS, WINDOWS, Estimate, Records
from .study import AT_ONCE, Study

FIRST_RUNS, FEWEST_RUNS = 2 * GROUPS, 8 * GROUPS  # to see what it takes, and before standard errors are believed
FIRST_STEPS, MOST_STEPS = 128, 16_384  # in the window of lags; more take too much memory for a batch of runs
MOST_DOUBLINGS = 12  # of that window
ERRORS = 3  # standard errors in the stated error; with fewer, some of a few hundred points would lie outside it
CHANCE = 4  # standard errors that a drift or a late correlation may be; fewer start anew for nothing
BEYOND = 2, 0.45  # times the highest frequency that the steps resolve: for one species, whose tail is known, and two
USUAL_RUNS = 3.0  # over rtol^2, for a spectrum; a tenth of that for a correlation


class Runs:
    def __init__(self, study: Study) -> None:
        question, self._study = study.question, study
        self._wanted = max(USUAL_RUNS / question.rtol**2 / (1 if question.is_spectrum else 10), FEWEST_RUNS)
        self._doublings, self._steps, self._is_done = 0, FIRST_STEPS, False
        self._records: Records | None = None
        self._each: float | None = None  # the work of a run, as the last records foretell it
        self.answer: Curve | None = None
        self.failure: ModelError | None = None

    @property
    def cost(self) -> float:
        if self.failure or self._is_done or self._study.is_beyond_runs:
            return math.inf
        if self._records:
            work = self._records.work_for(self._wanted)
        else:
            pilot = self._study.inquiry.pilot
            work = self._wanted * (self._each or (1 + WINDOWS / SETTLING_TIMES) * pilot.work_for(pilot.runs + 1))
        # Runs that fall short still give the best answer that there is, so they have the last word.
        return min(AT_ONCE + work, 0.9 * self._study.budget.work_left) if work < math.inf else math.inf

    def _started(self) -> Records:
        study, task = self._study, self._study.inquiry.task
        start = task.segments[-1].start
        window = (study.inquiry.horizon - start) / SETTLING_TIMES * 2**self._doublings
        settled = start + SETTLING_TIMES * window
        return Records(task.model, study.question.weights, settled, window, self._steps, study.seed, study.budget)

    def advance(self, work: float) -> None:
        records = self._records = self._records or self._started()
        before = records.runs
        runs = min(1.1 * self._wanted, GROWTH * before) if before else FIRST_RUNS
        try:
            records.grow(runs, 0.9 * self._study.budget.work_left)
        finally:  # runs that were done when the clock ran out still count
            if has_grown := records.runs >= max(GROUPS, before + 1):
                self._judge(records)
        if not has_grown:
            self.failure = BudgetError("Its runs take more work than is left.")

    def _judge(self, records: Records) -> None:
        question, (whole, parts) = self._study.question, records.estimates()
        rtol, method = question.rtol, f"Gillespie ensemble, {records.runs:,} long runs"
        if not whole.covariances[..., 0].diagonal().min() > 0:
            self.failure = ModelError(f"A count never changed in {records.runs:,} long runs.")
            return
        noise, grain, cut = _errors(question, whole, parts)
        error, room = float((noise + grain + cut).max(initial=0)), rtol - np.minimum(grain + cut, rtol / 2)
        self._wanted = max(records.runs * float(np.max(noise / room, initial=0)) ** 2, FEWEST_RUNS)
        is_short = cut.max(initial=0) > rtol / 3 or records.drift > CHANCE or _lingers(whole, parts, rtol)
        if (finer := _finer(question, records, whole, grain)) > 1 or is_short:
            unsettled = f"The runs still drift, or remember their past, after a time of {records.window:.3g}."
            coarse = f"The runs were recorded every {whole.step:.3g}, which is too seldom for their fastest changes."
            self.answer = question.curve(whole, method, math.inf, (unsettled if is_short else coarse,))
            self._start_anew(records, is_short, finer)
        elif error > rtol or records.runs < FEWEST_RUNS:
            self._wanted = max(self._wanted, 1.2 * records.runs)
            problem = (
                f"After {records.runs:,} runs the error is {question.amount(error)}. It takes about "
                f"{self._wanted:.2g} runs to reach rtol {rtol:g}."
            )
            self.answer = question.curve(whole, method, error, (problem,))
        else:
            self.answer = question.curve(whole, method, math.inf, ("No time was left to look for rare outcomes.",))
            doubts = self._doubts(records)
            self.answer = question.curve(whole, method, math.inf if doubts else error, doubts)
        if abs(whole.lasting[0, -1]) <= CHANCE * _standard_error(parts.lasting[:, 0, -1]):
            self.answer = replace(self.answer, lasting=0.0)  # cells may differ in what does not touch these counts

    def _start_anew(self, records: Records, is_short: bool, finer: int) -> None:
        steps = min(self._steps * finer * (1 + (is_short and self._steps > FIRST_STEPS)), MOST_STEPS)
        self._is_done = self._doublings >= MOST_DOUBLINGS if is_short else steps == self._steps
        self._each = records.work_for(records.runs + 1) * max(1 + is_short, steps / self._steps)
        self._records, self._doublings, self._steps = None, self._doublings + is_short, steps

    def _doubts(self, records: Records) -> tuple[str, ...]:
        """What no run has met. Each window of a run is as good as a run to the steady state."""
        study, ends = self._study, records.ends
        absence = study.long_absence(ends, records.window)
        if (
            doubts := (f"A doubt stands: {absence}.",)
            if absence
            else study.inquiry.basins.doubts(ends, study.question.rtol)
        ):
            self._is_done = True
            return doubts
        if outcome := study.missed(study.inquiry, ends, WINDOWS * records.runs):
            self._wanted = max(runs_to_see(outcome) / WINDOWS, 1.2 * records.runs)
            return (f"It takes about {self._wanted:.2g} runs, not {records.runs:,}, because {outcome.text}.",)
        return ()


def _errors(question: Question, whole: Estimate, parts: Estimate) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By point: from chance, from the length of the steps, and from the end of the window."""
    points = question.points_for(whole)
    if not question.is_spectrum and np.any((points != 0) & (np.abs(points) < whole.step)):
        points = np.append(points, whole.step)  # what has faded by then may have done so at once
    (values, units), each = question.read(whole, points), question.read(parts, points)[0]

    def bias(other: Estimate, others: Estimate) -> np.ndarray:
        """What chance does not explain of the gap to a rougher estimate."""
        gap = np.abs(question.read(other, points)[0] - values)
        return np.maximum(gap - CHANCE * _standard_error(question.read(others, points)[0] - each), 0) / units

    cut = bias(whole.shorter, parts.shorter) if question.is_spectrum else np.zeros(len(points))
    return ERRORS * _standard_error(each) / units, bias(whole.coarser, parts.coarser), cut


def _finer(question: Question, records: Records, whole: Estimate, grain: np.ndarray) -> int:
    """How many times shorter the steps have to be, as a power of 2."""
    (aliased, doubt), highest = records.aliased, np.abs(question.points_for(whole)).max(initial=0)
    is_aliased = np.any(aliased - CHANCE * doubt > question.rtol / 4 * sds_of(whole) ** 2)
    reach = highest * whole.step / math.pi / BEYOND[len(question.names) - 1] * question.is_spectrum
    needed = max(reach, 2 if is_aliased or grain.max(initial=0) > question.rtol / 3 else 1)
    return int(2 ** math.ceil(math.log2(min(needed, MOST_STEPS))))


def _standard_error(all_but_one: np.ndarray) -> np.ndarray:
    """The jackknife's."""
    return np.asarray(all_but_one.std(axis=0) * math.sqrt(len(all_but_one) - 1))


def _lingers(whole: Estimate, parts: Estimate, rtol: float) -> bool:
    """Whether the window's late lags hold a correlation: at any one of them, or a faint one throughout."""
    first, last = (0.5, 0.75) if whole.levels_off else (0.75, 1.0)
    lags = whole.scales[1] * np.linspace(first, last, 24)
    late, each = (np.einsum("...iik->...ik", x.fading(lags)) / sds_of(x)[..., None] ** 2 for x in (whole, parts))
    is_seen = np.abs(late) - CHANCE * _standard_error(each) > rtol / 4
    return bool(is_seen.any() or np.any(late.mean(axis=-1) - CHANCE * _standard_error(each.mean(axis=-1)) > rtol / 20))
