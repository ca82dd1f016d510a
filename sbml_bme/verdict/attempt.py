"""One truncation's answer, put through the checks. See docs/verdict.md."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..solvers.bare_result import BareResult
from .checks import caps, defined, possible, rounding, sampled, settled, spread, switching
from .doubts import runs_wanted
from .evidence import Evidence

Check = Callable[[Evidence], Iterator[str]]

# Every one of these has its say.
CHECKS: tuple[Check, ...] = (possible.check, sampled.check, caps.check, settled.check)
# Dangers that neither the orders nor the pilot would show. They cost more, so the first to object ends the round.
LAST_CHECKS: tuple[Check, ...] = (defined.check, rounding.check, switching.check, spread.check)

CONTRADICTION_WEIGHT = 10  # what the pilot contradicts is known to be wrong, while an unsettled answer may be right


@dataclass(frozen=True, eq=False)
class Attempt:
    solution: BareResult
    evidence: Evidence | None
    error: np.ndarray
    excess: np.ndarray  # beyond the pilot's sampling error
    objections: tuple[str, ...]
    is_only_unsettled: bool = False  # whether no other check objects, so that enough samples could confirm it

    @property
    def badness(self) -> float:
        """Orders the attempts that failed."""
        return float(CONTRADICTION_WEIGHT * self.excess.max(initial=0) + np.minimum(self.error, 1).mean())


def judged(evidence: Evidence, log: list[str]) -> Attempt:
    """Put an answer through the checks. If it is about to pass with a doubt, sample more first."""
    objections = _objections(evidence)
    if not objections:
        runs, doubt = runs_wanted(evidence)
        if evidence.pilot.grow(runs):
            log.append(f"Gillespie pilot: {evidence.pilot.runs:,} runs, to rule out {doubt}.")
            objections = _objections(evidence := replace(evidence))
    for check in LAST_CHECKS:
        objections = objections or tuple(check(evidence))
    return Attempt(
        evidence.solution,
        evidence,
        settled.error(evidence),
        evidence.excess,
        objections,
        objections == tuple(settled.check(evidence)),
    )


def _objections(evidence: Evidence) -> tuple[str, ...]:
    return tuple(objection for check in CHECKS for objection in check(evidence))


def concluded(attempt: Attempt, report: str, remedy: str) -> BareResult:
    errors = dict(zip(attempt.solution.names, np.maximum(attempt.error, attempt.excess).tolist(), strict=True))
    problems = (*attempt.objections, remedy) if attempt.objections else ()
    return replace(attempt.solution, trusted=not problems, problems=problems, error=errors, report=report)
