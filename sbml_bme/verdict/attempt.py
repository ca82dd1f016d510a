"""One truncation's answer, put through the checks. See docs/verdict.md."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..solvers.bare_result import BareResult
from .checks import caps, doubts, metastable, possible, sampled, settled
from .evidence import Evidence, Objection

Check = Callable[[Evidence], Iterator[Objection]]

# Every one of these has its say.
CHECKS: tuple[Check, ...] = (possible.check, sampled.check, settled.check)
# Dangers that neither the orders nor the pilot would show. They cost more, so the first to object ends the round.
LAST_CHECKS: tuple[Check, ...] = (caps.check, metastable.check, doubts.check)


@dataclass(frozen=True, eq=False)
class Attempt:
    evidence: Evidence
    objections: tuple[Objection, ...]

    @property
    def solution(self) -> BareResult:
        return self.evidence.solution

    @property
    def error(self) -> np.ndarray:
        """What the pilot contradicts is off by as much as it has measured."""
        measured = self.evidence.measured
        return np.maximum(settled.error(self.evidence), measured.gap * (measured.excess > 0))

    @property
    def runs(self) -> float:
        """Of the pilot, with which it may pass."""
        return max((objection.runs for objection in self.objections), default=math.inf)

    @property
    def distance(self) -> float:
        """Its largest error, as far as that is known."""
        known = np.nan_to_num(settled.error(self.evidence), posinf=0)
        return max(known.max(), self.evidence.measured.excess.max(), self.evidence.lost / caps.SHARE)

    @property
    def rank(self) -> tuple[float, ...]:
        """Among those that failed. What the pilot contradicts is known to be wrong, while the rest may be right."""
        is_impossible, excess = np.isnan(self.solution.table[1]).any(), self.evidence.measured.excess.max()
        return is_impossible, excess // self.evidence.rtol, np.minimum(self.error, 1).mean()

    @property
    def answer(self) -> BareResult:
        errors = dict(zip(self.solution.names, self.error.tolist(), strict=True))
        problems = tuple(objection.text for objection in self.objections)
        is_clear = not problems and doubts.is_clear(self.evidence)
        return replace(self.solution, trusted=not problems, problems=problems, error=errors, is_clear=is_clear)

    @property
    def basis(self) -> str:
        """Why it passed."""
        evidence, runs = self.evidence, self.evidence.inquiry.pilot.runs
        if not self.solution.is_approximate:
            return "they need no closure"
        if settled.error_by_steps(evidence).max() > evidence.rtol:
            return f"{runs:,} pilot runs confirm them"
        pilot = "the pilot does not contradict" if runs else "no pilot could check"
        return f"they agree with another truncation, and {pilot} them"


def judged(evidence: Evidence) -> Attempt:
    """Against the pilot as it is now."""
    evidence = replace(evidence)
    objections = tuple(objection for check in CHECKS for objection in check(evidence))
    for check in LAST_CHECKS:
        objections = objections or tuple(check(evidence))
    return Attempt(evidence, objections)
