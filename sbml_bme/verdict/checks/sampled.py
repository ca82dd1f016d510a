"""The Gillespie pilot does not contradict the answer."""

from collections.abc import Iterator

from ..evidence import Evidence

SHARE = 0.5  # of rtol; the pilot's own error hides the rest, so more would let a real miss pass


def check(evidence: Evidence) -> Iterator[str]:
    excess, limit = evidence.excess, SHARE * evidence.rtol
    if excess.max() > limit:
        yield (
            f"The Gillespie pilot contradicts {evidence.worst_first(excess, limit)}, by {excess.max():.1%} of the "
            "peak beyond its sampling error."
        )
