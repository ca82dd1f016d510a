"""A steady state is the only state in which the network could stay."""

from collections.abc import Iterator

from ..evidence import Evidence, Objection


def check(evidence: Evidence) -> Iterator[Objection]:
    return map(Objection, evidence.inquiry.basins.doubts(evidence.solution, evidence.rtol))
