"""The pilot does not contradict the answer."""

from collections.abc import Iterator

from ..evidence import Evidence, Objection
from . import settled

SHARE = 0.5  # of rtol; the pilot's own error hides the rest, so more would let a real miss pass


def check(evidence: Evidence) -> Iterator[Objection]:
    measured = evidence.measured
    excess, limit = measured.excess * (settled.error_by_runs(evidence) > evidence.rtol), SHARE * evidence.rtol
    if excess.max() > limit:
        yield Objection(
            f"The Gillespie pilot contradicts {evidence.worst_first(excess, limit)}, by "
            f"{measured.gap[excess > limit].max():.1%} of the peak: {measured.worst}.",
            settled.runs_to_confirm(evidence, excess > limit),
        )
