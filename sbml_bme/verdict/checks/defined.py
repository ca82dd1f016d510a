"""Each general law is a rate wherever the counts are likely to be."""

from collections.abc import Iterator

from ...solvers.moments import improper_rates
from ..evidence import Evidence


def check(evidence: Evidence) -> Iterator[str]:
    if evidence.equations.closes:  # otherwise every state was tried when the equations were built
        yield from improper_rates(evidence.solution)
