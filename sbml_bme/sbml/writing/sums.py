"""Terms as MathML."""

import itertools
from collections.abc import Sequence

import numpy as np

from ...moments.terms import Terms
from .markup import cn, product, total


def sums(terms: Terms, rates: Sequence[str], z: Sequence[str], start: int, end: int) -> list[str]:
    """The MathML of each row from `start` to `end`."""
    terms = terms[np.argsort(terms.row, kind="stable")]
    distinct, which = np.unique(terms.multiplier, return_inverse=True)
    columns = [
        np.array([cn(value) for value in distinct.tolist()], dtype=object)[which],
        np.array(rates, dtype=object)[terms.rate],
        *np.array(z, dtype=object)[terms.factors],
    ]
    products = list(map(product, zip(*columns, strict=True)))
    bounds = terms.row.searchsorted(np.arange(start, end + 1)).tolist()
    return [total(products[first:last]) for first, last in itertools.pairwise(bounds)]
