"""The answer has stopped changing from one step of its family to the next."""

import math
from collections.abc import Iterator

import numpy as np

from ...solvers.bare_result import BareResult
from ...solvers.statistics import variances_of
from ..evidence import Evidence

SAFETY = 1.5  # the error over the last change; more flags right answers, and less trusts orders that agree by chance
LEAST_SAFETY = 0.5  # the same for the zero closure once its changes shrink fast, as they then go on doing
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
    return np.minimum(error_by_steps(evidence), evidence.sampled_error)


def error_by_steps(evidence: Evidence) -> np.ndarray:
    equations, change, earlier = evidence.equations, evidence.change, evidence.earlier_change
    if not evidence.solution.is_approximate:
        return np.minimum(SAFETY * change, _error_at_caps(evidence) if evidence.lost > NO_LOSS else 0.0)
    errors = SAFETY * change
    if earlier is not None and errors.max() > NEGLIGIBLE * evidence.rtol:
        # Changes that shrink slowly add up to more than the last of them.
        ratio = change.max() / (earlier.max() + 1e-100)
        least = min(SAFETY, max(LEAST_SAFETY, 3 * ratio)) if equations.table.is_linear else SAFETY
        errors = change * np.clip(ratio / max(1 - ratio, 1e-9), least, MOST_SAFETY)
    if equations.closes and equations.table.is_linear:
        errors = np.where(
            np.isin(evidence.solution.names, _missed(evidence.solution)) & (evidence.atol == 0), math.inf, errors
        )
    return errors


def _error_at_caps(evidence: Evidence) -> float:
    """What met a cap would have gone a little further, and so widened the SDs."""
    states, statistics = evidence.equations.layout.states, evidence.solution.statistics
    variances = variances_of(statistics).max(axis=0)[list(states.species)] + evidence.floor**2
    reach = np.ptp(states.counts, axis=0)
    return evidence.lost * float(
        np.max((reach[reach > 0] + 1) ** 2 / (np.abs(variances[reach > 0]) + 1e-100), initial=1)
    )


def _missed(solution: BareResult) -> list[str]:
    """Species that can be made, yet are zero throughout: it takes more molecules at once than the order sees."""
    made = {solution.model.species[i] for i in solution.model.producible}
    absent = [name for name, column in zip(solution.names, solution.raw[0].T, strict=True) if not column.any()]
    return [name for name in absent if name in made]
