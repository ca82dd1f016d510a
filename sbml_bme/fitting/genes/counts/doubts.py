"""What speaks against a gene's fit whatever the model: cells that differ in it, and totals that follow it."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...data.tables import Column

DIFFERS, IN_TOTALS = "differs between groups of cells", "dominates the totals"
LEVEL = 1e-3  # the p-value below which groups differ, as for a histogram
LEAST_EXPECTED = 10  # counts in a group; with fewer its sum is far from normal

Doubts = dict[str, dict[str, str]]  # by gene and kind


def doubts_of(
    values: sparse.csc_array, genes: Sequence[str], shares: np.ndarray, pooled: Sequence[Column], large: Sequence[str]
) -> Doubts:
    """The cells differ in the `pooled` columns, and the `large` genes make up much of their totals."""
    found = {
        gene: {IN_TOTALS: "Its own counts make up much of the totals that give the efficiencies."} for gene in large
    }
    for k, gene in enumerate(genes) if pooled else ():
        own, counts = slice(*values.indptr[k : k + 2]), np.zeros(len(shares))
        counts[values.indices[own]] = values.data[own]
        if column := next((column for column in pooled if _p_value(counts, shares, column.codes) < LEVEL), None):
            text = f"Its mean differs with '{column.name}', so the cells share no steady state. Choose with where."
            found.setdefault(gene, {})[DIFFERS] = text
    return found


def _p_value(counts: np.ndarray, shares: np.ndarray, groups: np.ndarray) -> float:
    """That all groups have one mean number of molecules, given how much that varies between cells."""
    from scipy.special import chdtrc

    expected = shares * counts.sum() / shares.sum()
    excess = max(((counts - expected) ** 2 - expected).sum() / (shares**2).sum(), 0.0)
    gaps, means, variances = (
        np.bincount(groups, x) for x in (counts - expected, expected, expected + excess * shares**2)
    )
    # Counts that come in bursts are worth fewer of their kind.
    is_large = (means > 0) & (means**2 >= LEAST_EXPECTED * variances)
    if not is_large.any():
        return 1.0
    gaps, variances = (np.append(x[is_large], x[~is_large].sum()) for x in (gaps, variances))
    kept = len(gaps) - (means[~is_large].sum() ** 2 <= LEAST_EXPECTED * variances[-1])
    return float(chdtrc(max(kept - 1, 1), (gaps[:kept] ** 2 / variances[:kept]).sum()))
