"""One truncation's answer, put through the checks. See docs/verdict.md."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..solvers.bare_result import BareResult
from .checks import caps, defined, possible, rounding, runaway, sampled, settled, switching
from .doubts import SOME_RUNS, Doubt, doubts
from .evidence import Evidence

Check = Callable[[Evidence], Iterator[str]]

# Every one of these has its say.
CHECKS: tuple[Check, ...] = (possible.check, sampled.check, caps.check, settled.check)
# Dangers that neither the orders nor the pilot would show. They cost more, so the first to object ends the round.
LAST_CHECKS: tuple[Check, ...] = (defined.check, rounding.check, switching.check, runaway.check)

CONTRADICTION_WEIGHT = 10  # what the pilot contradicts is known to be wrong, while an unsettled answer may be right
QUICK = 0.25  # seconds of counted work, up to which a doubt is settled by runs without looking for an exact answer
NARROW = 0.2  # of rtol; orders that agree more closely than this seldom do so by chance


@dataclass(frozen=True, eq=False)
class Attempt:
    solution: BareResult
    evidence: Evidence | None
    error: np.ndarray
    excess: np.ndarray  # beyond the pilot's sampling error
    objections: tuple[str, ...]
    is_only_unsettled: bool = False  # whether no other check objects, so that enough samples could confirm it
    is_only_doubted: bool = False  # whether every check has passed, and only a doubt stands

    @property
    def badness(self) -> float:
        """Orders the attempts that failed."""
        return float(CONTRADICTION_WEIGHT * self.excess.max(initial=0) + np.minimum(self.error, 1).mean())


def judged(evidence: Evidence, log: list[str], work: float = QUICK) -> Attempt:
    """Put an answer through the checks. If it is about to pass with a doubt, sample more first, within some work."""
    objections, pilot, doubt = _objections(evidence), evidence.pilot, None
    for check in LAST_CHECKS:
        objections = objections or tuple(check(evidence))
    if not objections:
        doubt = max(doubts(evidence), key=lambda doubt: doubt.runs, default=None)
        if why := _sampled_more(evidence, doubt, work):
            log.append(f"Gillespie pilot: {pilot.runs:,} runs, because {why}.")
            objections = _objections(evidence := replace(evidence))
    is_only_doubted = not objections and doubt is not None and pilot.runs < doubt.runs
    if doubt and is_only_doubted:
        objections = (f"A doubt stands: {doubt.text}. It takes {doubt.runs:,.0f} pilot runs, not {pilot.runs:,}.",)
    is_only_unsettled, error = objections == tuple(settled.check(evidence)), settled.error(evidence)
    return Attempt(evidence.solution, evidence, error, evidence.excess, objections, is_only_unsettled, is_only_doubted)


def _sampled_more(evidence: Evidence, doubt: Doubt | None, work: float) -> str:
    """Why the pilot has grown, if it has."""
    if doubt and evidence.pilot.runs < doubt.runs:
        before = evidence.pilot.runs
        for _ in evidence.pilot.towards(doubt.runs, work):
            if any(sampled.check(replace(evidence))):
                break
        return doubt.text * (evidence.pilot.runs > before)
    is_slow = evidence.solution.cells or settled.error(evidence).max() > NARROW * evidence.rtol
    return "the orders close in slowly" * bool(evidence.equations.closes and is_slow and evidence.pilot.grow(SOME_RUNS))


def _objections(evidence: Evidence) -> tuple[str, ...]:
    return tuple(objection for check in CHECKS for objection in check(evidence))


def concluded(attempt: Attempt, report: str, remedy: str) -> BareResult:
    errors = dict(zip(attempt.solution.names, np.maximum(attempt.error, attempt.excess).tolist(), strict=True))
    problems = (*attempt.objections, remedy) if attempt.objections else ()
    return replace(attempt.solution, trusted=not problems, problems=problems, error=errors, report=report)
