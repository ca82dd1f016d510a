"""The error is within the tolerance: as the pilot measures it, or as the change from step to step suggests."""

import math
from collections.abc import Iterator

import numpy as np

from ...solvers.bare_result import BareResult
from ...solvers.statistics import variances_of
from ..evidence import Evidence, Objection

SAFETY = 1.5  # the error over the last change; more flags right answers, and less trusts orders that agree by chance
FINENESS = 1 / 3  # of rtol, the standard error up to which runs confirm; twice rtol then passes at four of them
NEGLIGIBLE = 0.05  # of rtol; below it changes are the integrator's noise, and their ratio means nothing
NO_LOSS = 1e-9  # probability at the caps that is mere rounding


def check(evidence: Evidence) -> Iterator[Objection]:
    errors, rtol, measured = error(evidence), evidence.rtol, evidence.measured
    if (worst := errors.max()) > rtol:
        how = f"the estimated error is {min(worst, 10):.2%} of the peak"
        how = how if math.isfinite(worst) else "no other order confirms it"
        yield Objection(
            f"The moments of {evidence.worst_first(errors, rtol)} have not settled: {how}."
            + f" At worst {measured.worst}." * bool(measured.worst),
            runs_to_confirm(evidence, errors > rtol),
        )


def error(evidence: Evidence) -> np.ndarray:
    """Of each reported quantity, as a share of its peak: measured where the pilot can, and else from the orders."""
    return np.minimum(error_by_steps(evidence), error_by_runs(evidence))


def error_by_runs(evidence: Evidence) -> np.ndarray:
    measured = evidence.measured
    return np.where(measured.error <= FINENESS * evidence.rtol, measured.gap + measured.error, math.inf)


def runs_to_confirm(evidence: Evidence, which: np.ndarray) -> float:
    """With which these quantities would pass, if their gaps turn out as small as chance now allows."""
    measured, rtol = evidence.measured, evidence.rtol
    room = np.minimum((rtol - np.maximum(measured.gap - 2 * measured.error, 0)) / 3, FINENESS * rtol)[which]
    if not np.all(room > NEGLIGIBLE * rtol) or not evidence.inquiry.pilot.runs:
        return math.inf
    return evidence.inquiry.pilot.runs * max(float(np.max(measured.error[which] / room)) ** 2 * 1.2, 2)


def error_by_steps(evidence: Evidence) -> np.ndarray:
    equations, change, earlier = evidence.equations, evidence.change, evidence.earlier_change
    if not evidence.solution.is_approximate:
        return np.minimum(SAFETY * change, _error_at_caps(evidence) if evidence.lost > NO_LOSS else 0.0)
    errors = SAFETY * change
    if earlier is not None and errors.max() > NEGLIGIBLE * evidence.rtol:
        # Changes that shrink slowly add up to more than the last of them. The zero closure's go on shrinking fast.
        ratio = change.max() / (earlier.max() + 1e-100)
        least = SAFETY * (np.clip(2 * ratio, 1 / 3, 1) if equations.table.is_linear else 1)
        errors = change * np.clip(ratio / max(1 - ratio, 1e-9), least, 3 * SAFETY)
    if equations.closes and equations.table.is_linear:
        errors = np.where(
            np.isin(evidence.solution.names, _missed(evidence.solution)) & (evidence.floor == 0), math.inf, errors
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
