"""No mean or variance is negative."""

from collections.abc import Iterator

from ..evidence import Evidence


def check(evidence: Evidence) -> Iterator[str]:
    yield from evidence.solution.impossibilities(evidence.rtol, evidence.atol)
