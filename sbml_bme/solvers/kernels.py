"""Compiled loops for large systems."""

import functools
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..moments.terms import Terms
from ..runtime.compiling import kernel


@functools.cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor()


def summed(terms: Terms, rates: np.ndarray, z: np.ndarray, rows: int, threads: int) -> np.ndarray:
    """The sum of each row's terms, with a share of the terms for each thread."""

    def add(part: int) -> np.ndarray:
        sums, count = np.zeros(rows), len(terms.row)
        start, end = count * part // threads, count * (part + 1) // threads
        _add_terms(terms.row, terms.rate, terms.multiplier, terms.factors, start, end, rates, z, sums)
        return sums

    if threads == 1:
        return add(0)
    others = [_helpers(os.getpid()).submit(add, part) for part in range(1, threads)]
    return sum((other.result() for other in others), add(0))


@kernel()
def _add_terms(
    row: np.ndarray,
    rate: np.ndarray,
    multiplier: np.ndarray,
    factors: np.ndarray,
    start: int,
    end: int,
    rates: np.ndarray,
    z: np.ndarray,
    out: np.ndarray,
) -> None:
    width = factors.shape[0]
    for k in range(np.uint32(start), np.uint32(end)):  # unsigned positions spare a check for negative ones
        value = rates[np.uint32(rate[k])] * multiplier[k] * z[np.uint32(factors[0, k])]
        for j in range(1, width):
            value *= z[np.uint32(factors[j, k])]
        out[np.uint32(row[k])] += value


@kernel()
def add_partials(
    slots: np.ndarray,
    rate: np.ndarray,
    multiplier: np.ndarray,
    factors: np.ndarray,
    rates: np.ndarray,
    z: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the derivative of each term by each of its factors to that factor's slot in `out`."""
    width = factors.shape[0]
    for k in range(len(rate)):
        for i in range(width):
            if factors[i, k]:
                value = rates[np.uint32(rate[k])] * multiplier[k]
                for j in range(width):
                    if j != i:
                        value *= z[np.uint32(factors[j, k])]
                out[np.uint32(slots[i, k])] += value


@kernel(error_model="numpy")
def incomplete_lu(indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, diagonal: np.ndarray) -> None:
    """Factorise a sorted CSR matrix in place, dropping all fill-in. `diagonal` holds each diagonal entry's place."""
    place = np.full(len(diagonal), -1, dtype=np.int64)
    for i in range(len(diagonal)):
        for k in range(indptr[i], indptr[i + 1]):
            place[indices[k]] = k
        for k in range(indptr[i], diagonal[i]):
            pivot = diagonal[indices[k]]
            data[k] /= data[pivot]
            for m in range(pivot + 1, indptr[indices[k] + 1]):
                if place[indices[m]] >= 0:
                    data[place[indices[m]]] -= data[k] * data[m]
        for k in range(indptr[i], indptr[i + 1]):
            place[indices[k]] = -1
