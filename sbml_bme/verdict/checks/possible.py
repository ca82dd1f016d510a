"""No mean or variance is negative or lost in rounding, and each law is a rate wherever the counts are likely to be."""

from collections.abc import Iterator

from ...solvers.flaws import blurred, impossibilities, improper_rates
from ..evidence import Evidence, Objection


def check(evidence: Evidence) -> Iterator[Objection]:
    solution = evidence.solution
    found = impossibilities(solution, evidence.rtol, evidence.inquiry.wishes.atol) or list(blurred(solution))
    if evidence.equations.closes and not found:  # otherwise every state was tried when the equations were built
        found += improper_rates(solution)
    return map(Objection, found)
