"""Little probability met a cap on an exact species, and it could not have gone far enough beyond to matter."""

from collections.abc import Iterator

from ...runtime.errors import listed
from ..evidence import Evidence, Objection

SHARE = 0.1  # of rtol; what is lost lies in the tail, where it weighs more on an SD than its share


def check(evidence: Evidence) -> Iterator[Objection]:
    met = f"Up to {evidence.lost:.2g} of the probability met a cap on {listed(evidence.solution.exact_species)}"
    if evidence.lost > SHARE * evidence.rtol:
        yield Objection(f"{met}.")
    elif outcome := evidence.inquiry.rare.past_the_caps(evidence.solution, evidence.rtol, evidence.floor):
        yield Objection(f"{met}, and may go far beyond it: {outcome.text}.")
