"""A steady state is the only state in which the network could stay."""

from collections.abc import Iterator

from ..evidence import Evidence


def check(evidence: Evidence) -> Iterator[str]:
    yield from evidence.basins.doubts(evidence.solution, evidence.rtol)
