"""One truncation's answer, and the evidence for and against it. See docs/verdict.md."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..network.errors import listed
from ..solvers.solution import Solution
from .pilot import Pilot

SAFETY = 1.5  # the error is taken as this many times the change from the step before
NO_LOSS = 1e-9


@dataclass(frozen=True, eq=False)
class Attempt:
    solution: Solution
    change: np.ndarray  # of each reported quantity since the step before, as a share of its peak
    error: np.ndarray
    excess: np.ndarray  # beyond the pilot's sampling error
    objections: tuple[str, ...]

    @property
    def badness(self) -> float:
        """Orders the attempts that failed. What the pilot contradicts is known to be wrong, so it weighs most."""
        return float(10 * self.excess.max(initial=0) + np.minimum(self.error, 1).mean())


def difference(a: Solution, b: Solution) -> np.ndarray:
    """For each reported quantity, the largest gap between two answers in its mean or SD, as a share of its peak."""
    (mean_a, variance_a, noise_a), (mean_b, variance_b, noise_b) = a.raw, b.raw
    sd_a, sd_b = (np.sqrt(np.maximum(variance, 0)) for variance in (variance_a, variance_b))
    # The zero closure subtracts nothing to get a mean, so even a tiny one has digits to compare.
    is_zero_closure = a.equations and a.equations.closes and a.equations.table.is_linear
    noise = 1e-6 * np.abs(mean_a).max(axis=0) + 1e-25 if is_zero_closure else a.mean_noise + b.mean_noise
    mean_gap = np.where(np.abs(mean_a - mean_b) > noise, np.abs(mean_a - mean_b), 0)
    sd_gap = np.where(np.abs(variance_a - variance_b) > np.minimum(noise_a + noise_b, 1e-3), np.abs(sd_a - sd_b), 0)
    shares = mean_gap / (np.abs(mean_a).max(axis=0) + 1e-100), sd_gap / (np.nan_to_num(sd_a).max(axis=0) + 1e-100)
    return np.minimum(np.maximum(*shares).max(axis=0), 1e6)


def judged(
    solution: Solution, neighbour: Solution | None, earlier: Attempt | None, pilot: Pilot, rtol: float
) -> Attempt:
    """Weigh an answer against that of the `neighbour` step in its family, and against the pilot."""
    assert solution.equations
    names, model = np.array(solution.names), solution.model
    lost = float(np.max(solution.lost_probability))
    change = difference(solution, neighbour) if neighbour else np.full(len(names), math.inf)
    error = SAFETY * change
    if not solution.equations.closes and lost < NO_LOSS:
        error = np.zeros(len(names))
    elif earlier and (ratio := change.max() / (earlier.change.max() + 1e-100)) > 0 and error.max() > rtol / 20:
        # Changes that shrink slowly add up to more than the last of them.
        error = change * np.clip(ratio / max(1 - ratio, 1e-9), SAFETY, 4)
    if solution.equations.closes and solution.equations.table.is_linear:
        error = np.where(np.isin(names, _missed(solution)), math.inf, error)
    counted = np.isin(names, model.species)
    excess = np.zeros(len(names))
    excess[counted] = pilot.excess(solution, [model.number(name) for name in names[counted]])
    objections = solution.impossibilities(rtol)
    if excess.max() > rtol / 2:
        objections.append(
            f"The Gillespie pilot contradicts {_worst_first(names, excess, rtol / 2)}, by {excess.max():.1%} of the "
            "peak beyond its sampling error."
        )
    if lost > rtol / 10:
        objections.append(f"Up to {lost:.2g} of the probability met a cap on {listed(solution.exact_species)}.")
    if error.max() > rtol:
        known = neighbour is not None and math.isfinite(error.max())
        how = (
            f"the estimated error is {min(error.max(), 10):.2%} of the peak" if known else "no other order confirms it"
        )
        objections.append(f"The moments of {_worst_first(names, error, rtol)} have not settled: {how}.")
    return Attempt(solution, change, error, excess, tuple(objections))


def concluded(attempt: Attempt, report: str, remedy: str) -> Solution:
    errors = dict(zip(attempt.solution.names, np.maximum(attempt.error, attempt.excess).tolist(), strict=True))
    problems = (*attempt.objections, remedy) if attempt.objections else ()
    return replace(attempt.solution, trusted=not problems, problems=problems, error=errors, report=report)


def _worst_first(names: np.ndarray, sizes: np.ndarray, limit: float) -> str:
    return listed(names[k] for k in np.argsort(-sizes, kind="stable") if sizes[k] > limit)


def _missed(solution: Solution) -> list[str]:
    """Species that can be made, yet are zero throughout: it takes more molecules at once than the order sees."""
    made = {solution.model.species[i] for i in solution.model.producible}
    absent = [name for name, column in zip(solution.names, solution.raw[0].T, strict=True) if not column.any()]
    return [name for name in absent if name in made]
