"""Little probability met a cap on an exact species."""

from collections.abc import Iterator

from ...runtime.errors import listed
from ..evidence import Evidence

SHARE = 0.1  # of rtol; what is lost lies in the tail, where it weighs more on an SD than its share


def check(evidence: Evidence) -> Iterator[str]:
    if evidence.lost > SHARE * evidence.rtol:
        yield f"Up to {evidence.lost:.2g} of the probability met a cap on {listed(evidence.solution.exact_species)}."
