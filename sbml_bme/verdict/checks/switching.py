"""The network has no other state in which it could stay."""

from collections.abc import Iterator

from ..evidence import Evidence


def check(evidence: Evidence) -> Iterator[str]:
    runs = evidence.pilot.runs if evidence.task.times is not None else 0
    yield from evidence.basins.doubts(evidence.solution, evidence.rtol, runs)
