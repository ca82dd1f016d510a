"""No variance is lost in the rounding of large moments."""

from collections.abc import Iterator

from ...solvers.moments import blurred
from ..evidence import Evidence


def check(evidence: Evidence) -> Iterator[str]:
    yield from blurred(evidence.solution)
