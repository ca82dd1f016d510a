"""The answer has stopped changing from one step of its family to the next."""

import math
from collections.abc import Iterator

import numpy as np

from ...solvers.bare_result import BareResult
from ..evidence import Evidence

SAFETY = 1.5  # the error over the last change; more flags right answers, and less trusts orders that agree by chance
MOST_SAFETY = 4  # the same where the changes hardly shrink
NEGLIGIBLE = 0.05  # of rtol; below it changes are the integrator's noise, and their ratio means nothing
NO_LOSS = 1e-9  # probability at the caps that is mere rounding


def check(evidence: Evidence) -> Iterator[str]:
    errors, rtol = error(evidence), evidence.rtol
    if (worst := errors.max()) > rtol:
        how = f"the estimated error is {min(worst, 10):.2%} of the peak"
        how = how if math.isfinite(worst) else "no other order confirms it"
        yield f"The moments of {evidence.worst_first(errors, rtol)} have not settled: {how}."


def error(evidence: Evidence) -> np.ndarray:
    """The estimated error of each reported quantity, as a share of its peak."""
    equations, change, earlier = evidence.equations, evidence.change, evidence.earlier_change
    if not evidence.solution.is_approximate and evidence.lost < NO_LOSS:
        return np.zeros(len(change))
    errors = SAFETY * change
    if earlier is not None and errors.max() > NEGLIGIBLE * evidence.rtol:
        # Changes that shrink slowly add up to more than the last of them.
        ratio = change.max() / (earlier.max() + 1e-100)
        errors = change * np.clip(ratio / max(1 - ratio, 1e-9), SAFETY, MOST_SAFETY)
    if equations.closes and equations.table.is_linear:
        errors = np.where(np.isin(evidence.solution.names, _missed(evidence.solution)), math.inf, errors)
    return errors


def _missed(solution: BareResult) -> list[str]:
    """Species that can be made, yet are zero throughout: it takes more molecules at once than the order sees."""
    made = {solution.model.species[i] for i in solution.model.producible}
    absent = [name for name, column in zip(solution.names, solution.raw[0].T, strict=True) if not column.any()]
    return [name for name in absent if name in made]
