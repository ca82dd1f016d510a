"""Choosing between models that were fitted to the same cells."""

from collections.abc import Mapping

import numpy as np

from ..fitting.data.cells import Cells
from ..runtime.errors import ModelError, listed
from .fitting import Fit
from .table import Table

NOTABLE_CV = 0.02  # between replicates' means, from which the table says that they differ


def compare(fits: Mapping[str, Fit]) -> Table:
    """A table of fits by their names, with the lowest AIC first. All must be of the same cells and likelihood.

    `delta_aic` is the gap to the best: under 2 is a tie, and over 10 is decisive. `weight` is Akaike's share of the
    evidence among these models.
    """
    if not (isinstance(fits, Mapping) and fits and all(isinstance(fit, Fit) for fit in fits.values())):
        raise ModelError("Give the fits by name, as in {'one state': a, 'two states': b}, each from bme.fit.")
    (first, one), *others = fits.items()
    for name, fit in others:
        if fit.likelihood != one.likelihood:
            raise ModelError(
                f"'{first}' was fitted with likelihood=\"{one.likelihood}\" and '{name}' with \"{fit.likelihood}\", "
                "whose figures cannot be compared. Fit all with the same one."
            )
        if _contents(fit._estimate.cells, fit.likelihood) != _contents(one._estimate.cells, one.likelihood):
            raise ModelError(
                f"'{first}' and '{name}' were fitted to different cells, so their likelihoods cannot be compared. Fit "
                "all to the same rows and the same columns of counts."
            )
    ranked = dict(sorted(fits.items(), key=lambda pair: pair[1].aic))
    gaps = np.array([fit.aic for fit in ranked.values()]) - min(fit.aic for fit in ranked.values())
    columns = {
        "model": list(ranked),
        "parameters": [len(fit.values) for fit in ranked.values()],
        "log_likelihood": [fit.log_likelihood for fit in ranked.values()],
        "aic": [fit.aic for fit in ranked.values()],
        "delta_aic": gaps.tolist(),
        "weight": (np.exp(-gaps / 2) / np.exp(-gaps / 2).sum()).tolist(),
        "p_value": [fit.p_value for fit in ranked.values()],
        "trusted": [fit.trusted for fit in ranked.values()],
    }
    sources = tuple(path for fit in fits.values() for path in fit._sources)
    return Table(f"Fits by {one.likelihood}, the best first.", columns, _notes(ranked), sources)


def _contents(cells: Cells, likelihood: str) -> list[bytes]:
    """The counts, whatever the order of rows and columns, since models may name them and their conditions otherwise.

    Statistics also depend on how the cells are split into samples.
    """
    parts = [sample.counts for sample in cells.samples]
    found = []
    for counts in parts if likelihood == "moments" else [np.vstack(parts)]:
        counts = np.nan_to_num(counts, nan=-1)
        counts = counts[:, sorted(range(counts.shape[1]), key=lambda k: np.sort(counts[:, k]).tobytes())]
        found.append(counts[np.lexsort(counts.T)].tobytes())
    return sorted(found)


def _notes(ranked: Mapping[str, Fit]) -> tuple[str, ...]:
    name, best = next(iter(ranked.items()))
    notes = []
    if not best.trusted:
        notes.append(f"The best of these, '{name}', is not trusted. {best.problems[0]}")
    if short := [name for name, fit in ranked.items() if not fit._estimate.is_converged]:
        notes.append(f"The search may have missed the optimum of {listed(short)}, which could then rank higher.")
    if best.likelihood != "moments" and best.replicate_cv > NOTABLE_CV:
        notes.append(
            f"Replicates differ by {best.replicate_cv:.0%}, which AIC leaves out, so its gaps are too large. See that "
            "the ranking holds in each replicate (where=)."
        )
    return tuple(notes)
