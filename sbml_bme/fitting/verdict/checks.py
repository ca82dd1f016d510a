"""The verdict on a fit. Each check gives a line for the report, and whether that is a problem."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...runtime.errors import listed
from ..data.cells import Cells
from ..likelihoods.moments import Likelihood
from ..likelihoods.replicates import Variation
from ..parameters import Unknowns
from ..search.descent import Optimum
from ..search.profiles import Profile
from ..search.starts import NEEDED, USUAL, Starts
from .shapes import SURPRISE

AT_BOUND = 0.01  # in the logarithm
POOR = 0.05  # the p-value under which the report says so, without a flag
WIDEST = 100  # an interval's high end over its low one, up to which a parameter counts as determined
TOGETHER = 0.3  # how far another parameter moves along a profile, as a share of the held one, to be named
FEWEST_POSITIVE = 100  # cells with a count, where most have none; fewer trusts fits that missed the long tail
LEAST_WORTH = 20  # cells over their kurtosis, from which fewer will do, since a variance is then known to about 20%
TO_REPLICATES = " If repeats of the experiment differ, add a replicate column or give replicate_cv (--replicate-cv)."

Finding = tuple[str, bool]


@dataclass(frozen=True)
class Misfit:
    """Chi-squared without the part that is only the replicates' gaps to each other."""

    chi_squared: float
    freedom: float
    p_value: float
    among_replicates: float = 0.0  # the degrees of freedom from which their variation is estimated


def on_data(cells: Cells, use: str, cv: float, is_given: bool) -> str:
    """What was fitted, and how much its replicates differ."""
    if is_given:
        repeats = f"Replicates are taken to differ by {cv:.0%} in their means."
    elif len(cells.samples) > 1 + cells.samples[-1].group:
        repeats = f"Replicates differ by {cv:.1%} in their means beyond sampling, which the intervals allow for."
    else:
        repeats = "No time has two replicates, so the intervals allow for the sampling of cells alone."
    total = sum(len(sample.counts) for sample in cells.samples)
    return f"{total:,} cells in {len(cells.samples):,} sample{'s' * (len(cells.samples) > 1)}, {use}. {repeats}"


def misfit_of(likelihood: Likelihood, best: Optimum, variation: Variation) -> Misfit:
    from scipy.special import chdtrc, fdtrc

    measured, contrasts = likelihood.measured, variation.contrasts * bool(variation.doubt.any())
    contrasts = contrasts[:, contrasts.any(axis=0)]
    gaps, among = contrasts.T @ measured.values, contrasts.T @ (likelihood.covariance @ contrasts)
    inverse = np.linalg.inv(among)
    chi_squared = max(best.chi_squared - gaps @ inverse @ gaps, 0)
    # A statistic that cannot scatter, as at a fixed start, has only its floor and is no degree of freedom.
    informative = len(measured.floor) - np.sum(likelihood.whitening**2 @ measured.floor)
    compared = len(gaps) - np.trace(inverse @ (contrasts.T * measured.floor) @ contrasts)
    slopes = likelihood.residuals(best.point, range(len(best.point)))[1:]
    freedom = max(informative - compared - np.sum(np.linalg.svd(slopes, compute_uv=False) > 0.1), 0)
    tested = max(freedom, 1)
    p = fdtrc(tested, compared, chi_squared / tested) if compared >= 1 else chdtrc(tested, chi_squared)
    return Misfit(float(chi_squared), float(freedom), float(p), float(compared))


def fits_the_data(likelihood: Likelihood, best: Optimum, misfit: Misfit, variation: Variation) -> Finding:
    measured = likelihood.measured
    figures = f"chi-squared is {misfit.chi_squared:.4g} on {misfit.freedom:.0f} degrees of freedom"
    test = "the chi-squared test"
    if misfit.among_replicates >= 1:
        test = (
            f"Fisher's F test, as the replicates' variation rests on {misfit.among_replicates:.0f} degrees of freedom"
        )
    figures += f" (p = {misfit.p_value:.2g} by {test})"
    if misfit.p_value >= SURPRISE:
        if misfit.freedom < 0.5:
            return "The parameters are as many as the means and variances, so those cannot test the model.", False
        how = "fit" if misfit.p_value >= POOR else "fit poorly, though not so as to rule the model out"
        return f"The means and variances {how}: {figures}.", False
    predicted = likelihood.predicted(best.point)[0]
    k = int(np.argmax(np.abs(predicted - measured.values) / likelihood.errors))
    return (
        f"The model does not fit the data: {figures}. The worst is the "
        f"{measured.described(k)}: {measured.values[k]:.4g} in the cells, and {predicted[k]:.4g} in the model. Look at "
        "fit.plot() (--plot), and then change the model or free more parameters."
        + TO_REPLICATES
        * (not variation.sizes.any())
    ), True


def enough_counts(cells: Cells, simulated: Sequence[np.ndarray | None]) -> Iterator[Finding]:
    """Where a few cells hold all the molecules, means and variances are far from normal, and mostly too low."""
    for k, name in enumerate(cells.names):
        total = positive = 0
        worth = 0.0
        for sample in cells.samples:
            counts, model = sample.counts[np.isfinite(sample.counts[:, k]), k], simulated[sample.group]
            pools = [x for x in (counts, counts if model is None else model[:, k]) if len(x) and np.ptp(x)]
            if pools:
                total, positive = total + len(counts), positive + int(np.count_nonzero(counts))
                worth += len(counts) / max(map(_kurtosis, pools))
        if positive < min(FEWEST_POSITIVE, total / 2) and worth < LEAST_WORTH:
            yield (
                (
                    f"Only {positive:,} of {total:,} cells have any '{name}', which is too few for a fit by means and "
                    f"variances: rare high counts decide those. Measure more cells, so that at least {FEWEST_POSITIVE} "
                    "have a count above 0."
                ),
                True,
            )


def _kurtosis(counts: np.ndarray) -> float:
    squares = (counts - counts.mean()) ** 2
    return float(np.mean(squares**2) / np.mean(squares) ** 2)


def determined(unknowns: Unknowns, best: Optimum, profiles: Sequence[Profile]) -> Iterator[Finding]:
    for profile, (name, bounds) in zip(profiles, unknowns.bounds.items(), strict=True):
        k, (low, high) = profile.index, profile.ends
        if low is not None and high is not None and high - low < math.log(WIDEST):
            continue
        moved = profile.points[-1].point - profile.points[0].point
        others = [other for j, other in enumerate(unknowns.names) if j != k and abs(moved[j]) > TOGETHER * moved[k]]
        gaps = np.abs(unknowns.limits[:, k] - best.point[k])
        if gaps.min() < AT_BOUND and moved[k] < math.log(WIDEST) / 2 and (low, high) != (None, None):
            yield (
                (
                    f"'{name}' is at its bound of {bounds[gaps.argmin()]:g}. Widen that, or if it is a real limit, fix "
                    "the parameter there."
                ),
                True,
            )
            continue
        reach = {
            (True, True): "every value within its bounds fits",
            (True, False): f"values down to its bound of {bounds[0]:g} fit",
            (False, True): f"values up to its bound of {bounds[1]:g} fit",
            (False, False): f"its interval spans a factor of over {WIDEST}",
        }[low is None, high is None]
        yield (
            (
                f"'{name}' is undetermined: {reach}"
                + (f", since {listed(others)} can make up for it. Fix one of them" if others else ". Fix it")
                + " at a known value, or measure more times, conditions or species. If a bound is too close, widen it."
            ),
            True,
        )


def unsearched(starts: Starts, best: Optimum, threshold: float, asked: int | None) -> str:
    """Why starts that agree may still have missed the best optimum, if there is a reason to think so."""
    count, remedy = len(starts.ends), "so there may be a better one. Use more starts (--starts), or narrower bounds."
    if best.chi_squared < starts.ends[0].chi_squared - threshold:
        return f"The starts all missed the best optimum, which a profile came upon, {remedy}"
    if not asked and starts.agreeing < count < min(len(best.point), USUAL):
        return (
            f"This model is slow to solve, so only {count} starts were taken, which is few for {len(best.point)} "
            f"parameters. Only {starts.agreeing} of them found this optimum, {remedy}"
        )
    return ""


def starts_agree(unknowns: Unknowns, starts: Starts, optima: Sequence[Optimum], profiles: Sequence[Profile]) -> Finding:
    """`optima` are the distinct ends, as the final likelihood has them, with the best first."""
    for rival in optima[1:]:
        for profile, name in zip(profiles, unknowns.names, strict=True):
            x, (low, high) = rival.point[profile.index], profile.ends
            is_outside = (low is not None and x < low - AT_BOUND) or (high is not None and x > high + AT_BOUND)
            if is_outside and rival.chi_squared < optima[0].chi_squared + profile.threshold:
                values = ", ".join(f"{other} = {value:.3g}" for other, value in unknowns.values(rival.point).items())
                return (
                    f"The starts found a second optimum that fits as well, with '{name}' outside its interval: "
                    f"{values}. Exclude one of the two by the bounds, or measure something that tells them apart."
                ), True
    if starts.agreeing < NEEDED:
        return (
            f"The starts do not find the same optimum: only one of {len(starts.ends)} reached the best, so there may "
            "be a better one. Use more starts (--starts), or narrower bounds."
        ), True
    return f"{starts.agreeing} of {len(starts.ends)} starts found the same optimum.", False
