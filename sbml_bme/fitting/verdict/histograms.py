"""Whether the histograms fit: Pearson's test of their means and widths, of their shapes, and of each pair of counts.

These are tested apart, since replicates differ mostly in the first, which would otherwise hide a wrong shape.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..data.cells import Cells
from ..estimate import Residual
from ..likelihoods.bins import Binned, Histograms
from ..search.profiles import covariance_of
from .checks import POOR, TO_REPLICATES, Finding, Misfit
from .shapes import LEAST_GAP, SURPRISE

LEAST_FREEDOM = 0.5  # degrees, for a test to be made
WAYS = 3  # in which replicates are taken to differ within one test of one histogram; fewer hide a wrong model
STRAY = 1e-5  # the chance that a right model is flagged for one far count
BEYOND = 3  # times the widest gap of a replicate, from which that of the model counts; less flags right models
REMEDY = (
    "Look at fit.plot() (--plot), and then free more parameters or add what the model lacks, such as a further gene "
    "state, bursts or cells that differ."
)


class _Test(NamedTuple):
    misfit: Misfit
    subject: str
    tables: Sequence[Binned]


class Noise(NamedTuple):
    """What blurs the tests, beside the sampling of the measured cells."""

    covariance: np.ndarray  # of the estimates
    cv: float  # between replicates' means
    is_given: bool  # that is, by the user
    copies: int  # of the cells, which were sampled to tell what the pairs expect


def tested(cells: Cells, tables: Sequence[Binned], pairs: Sequence[Binned], noise: Noise) -> tuple[Misfit, Finding]:
    tests = [test for test in _tests(cells, tables, pairs, noise) if test.misfit.freedom >= LEAST_FREEDOM]
    if not tests:
        return Misfit(0.0, 0.0, 1.0), ("The histograms have too few cells or counts to test the model.", False)
    worst = min(tests, key=lambda test: test.misfit.p_value)
    p = min(len(tests) * worst.misfit.p_value, 1.0)  # by Bonferroni
    chi_squared, freedom = np.sum([(test.misfit.chi_squared, test.misfit.freedom) for test in tests], axis=0).tolist()
    misfit = Misfit(chi_squared, freedom, p, worst.misfit.among_replicates)
    how = "Fisher's F test against the replicates' gaps" if misfit.among_replicates else "Pearson's test"
    figures = f"chi-squared is {chi_squared:.4g} on {freedom:.0f} degrees of freedom (p = {p:.2g} by {how})"
    if p >= SURPRISE and (gap := _beyond_replicates(tables)):
        return misfit, (
            f"The model does not fit the data: the share of cells below some count is off by {gap:.0%}, which is far "
            f"more than the replicates differ, although {figures}. {REMEDY}",
            True,
        )
    if p >= SURPRISE:
        how = "fit" if p >= POOR else "fit poorly, though not so as to rule the model out"
        return misfit, (f"The histograms {how}: {figures}.", False)
    example = ""
    if singles := [table for table in worst.tables if len(table.quantities) == 1]:
        far = max(residuals_of(cells, singles), key=lambda one: abs(one.size))
        example = (
            f" For instance, {far.observed:,.0f} cells have {far.statistic} of it {far.sample.label}, and the model "
            f"expects {far.expected:.4g}."
        )
    return misfit, (
        f"The model does not fit the data: {figures}, and the worst is {worst.subject}.{example} {REMEDY}"
        + TO_REPLICATES * (not noise.cv and not misfit.among_replicates),
        True,
    )


def _tests(cells: Cells, tables: Sequence[Binned], pairs: Sequence[Binned], noise: Noise) -> Iterator[_Test]:
    spreads = []
    for k, name in enumerate(cells.names):
        own = [table for table in tables if table.quantities == (k,)]
        # What replicates add to chi-squared. A shape has it to the next order only, where their gaps do not show it.
        reach = sum(np.sum(x.shares**2) * (np.sum(x.scaling[0] ** 2) + x.observed.sum() / 2) for x in own)
        spreads.append(noise.cv**2 * reach * noise.is_given)
        yield _Test(_misfit(own, [x.bulk for x in own], noise, spreads[k]), f"the mean and width of '{name}'", own)
        bases = [_beyond(x, x.bulk) for x in own]
        yield _Test(_misfit(own, bases, noise, noise.cv**4 * reach), f"the shape of '{name}'", own)
    for a, b in itertools.combinations(range(len(cells.names)), 2):
        own = [table for table in pairs if table.quantities == (a, b)]
        bases = [_beyond(x, x.scaling) for x in own]
        misfit = _misfit(own, bases, noise, spreads[a] + spreads[b], 1 + 1 / noise.copies)
        yield _Test(misfit, f"how '{cells.names[a]}' and '{cells.names[b]}' go together", own)


def _beyond_replicates(tables: Sequence[Binned]) -> float:
    """Against two or three replicates the F test has little power, so a gross gap counts as well. Zero if none is."""
    gaps, among = [0.0], 0.0
    for table in (table for table in tables if len(table.observed) > 1):
        own = (table.observed - table.expected).cumsum(axis=1) / table.observed.sum(axis=1, keepdims=True)
        pooled = table.shares @ own
        chance = math.sqrt(math.log(2 * len(tables) / SURPRISE) / 2 / table.observed.sum())  # Kolmogorov and Smirnov's
        if (gap := float(np.abs(pooled).max())) > chance:
            gaps.append(gap)
        among = max(among, float(np.abs(own - pooled).max()))
    return max(gaps) * (max(gaps) > LEAST_GAP + BEYOND * among)


def _beyond(table: Binned, ways: np.ndarray) -> np.ndarray:
    """Unit rows for all other ways in which the residuals can move."""
    known = np.vstack([np.sqrt(table.expected.sum(axis=0)), ways])
    return np.asarray(np.linalg.qr(known.T, "complete")[0].T[len(known) :])


def _misfit(
    tables: Sequence[Binned], bases: Sequence[np.ndarray], noise: Noise, spread: float, inflation: float = 1
) -> Misfit:
    """Of the residuals within the bases, by a chi-squared law with their mean and variance.

    Replicates add a known `spread`, and what their own gaps tell. `inflation` allows for expectations that are sampled.
    """
    from scipy.special import chdtrc, fdtrc

    covariance = noise.covariance
    chi_squared = among = compared = size = sparse = 0.0
    information = np.zeros_like(covariance)
    for table, basis in zip(tables, bases, strict=True):
        chi_squared += np.sum((basis @ table.residuals) ** 2) / inflation
        among += np.sum((table.gaps @ basis.T) ** 2)
        size, compared = size + len(basis), compared + len(basis) * (len(table.gaps) - 1)
        information += table.slopes @ basis.T @ basis @ table.slopes.T
        sparse += np.sum(np.sum(basis**2, axis=0) ** 2 / table.expected.sum(axis=0))
    # A parameter uses up the share of its information that lies in these residuals (Chernoff and Lehmann).
    # With few cells, the covariance that they give is rough, and the model's own is the safer one.
    wholes = covariance, covariance_of(sum((table.information for table in tables), np.zeros_like(covariance)))
    used = np.clip(np.min([np.sort(np.linalg.eigvals(own @ information).real) for own in wholes], axis=0), 0, 1)
    freedom = size - used.sum()
    if freedom < LEAST_FREEDOM:
        return Misfit(0.0, 0.0, 1.0)
    mean, variance = freedom + spread, 2 * (size - used @ (2 - used)) + sparse + 2 * spread**2
    shape = 2 * mean**2 / variance
    p = float(chdtrc(shape, chi_squared * shape / mean))
    if not noise.is_given and among > compared > 0:
        # Replicates differ in a few ways only, so that their excess has few degrees of freedom.
        excess, ways = 1 - compared / among, sum(min(len(basis), WAYS) for basis in bases)
        shape = 1 / ((1 - excess**2) / shape + excess**2 / min(ways, shape))
        by_gaps = float(fdtrc(shape, shape * compared / freedom, chi_squared / freedom / (among / compared)))
        if by_gaps > p:
            return Misfit(float(chi_squared), float(freedom), by_gaps, compared)
    return Misfit(float(chi_squared), float(freedom), p)


def strays(cells: Cells, histograms: Histograms, cv: float) -> Iterator[Finding]:
    """One count far beyond the model's tail is lost in its bin, and yet drags the estimates.

    Replicates that differ by this `cv` may stretch the tail.
    """
    total, found = sum(np.isfinite(sample.counts).sum() for sample in cells.samples), []
    for sample, own in zip(cells.samples, histograms, strict=True):
        for name, counts, chances in zip(cells.names, sample.counts.T, own, strict=True):
            highest = int(np.nanmax(counts, initial=0))
            found.append(
                (float(chances[int(highest / (1 + 3 * cv)) :].sum()), f"{highest:,} of '{name}' {sample.label}")
            )
    chance, what = min(found)
    if chance * total < STRAY:
        yield (
            f"A cell has {what}, which the model gives a chance of at most {chance:.1g}. Such cells pull the "
            "estimates. If it is a fault of the measurement, such as two cells counted as one, leave it out. If not, "
            "the model needs a longer tail.",
            True,
        )


def residuals_of(cells: Cells, tables: Sequence[Binned]) -> list[Residual]:
    """Numbers of cells, for each replicate and bin. Small samples that were pooled stand under the first one."""
    found = []
    for table in tables:
        name, firsts = cells.names[table.quantities[0]], {x.replicate: x for x in reversed(table.samples)}
        spans = [f"{a}" if a == b - 1 else f"{a} to {b - 1}" for a, b in itertools.pairwise(table.starts.tolist())]
        spans.append(f"{table.starts[-1]} or more")
        for replicate, *rows in zip(table.replicates, table.observed.tolist(), table.expected.tolist(), strict=True):
            found += [
                Residual(firsts[replicate], name, span, observed, expected, math.sqrt(expected))
                for span, observed, expected in zip(spans, *rows, strict=True)
            ]
    return found
