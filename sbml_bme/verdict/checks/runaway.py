"""What met a cap could not have gone far enough beyond it to matter."""

from collections.abc import Iterator

from ..evidence import Evidence


def check(evidence: Evidence) -> Iterator[str]:
    if outcome := evidence.rare.past_the_caps(evidence.solution, evidence.rtol, evidence.floor):
        yield f"The {evidence.lost:.2g} of the probability that met a cap may go far beyond it: {outcome.text}."
