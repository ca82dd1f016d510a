"""A small linear system that responds to one start as a large one does."""

import math

import numpy as np
from scipy import sparse

from ...runtime.budget import Budget
from ...runtime.errors import BudgetError
from ...solvers import linear

AS_IT_IS = 30  # variables, up to which reducing them saves nothing
FEW_PRODUCTS, MOST_PRODUCTS = 70, 400  # that are tried in any case; and beyond which the small system is too large
USUAL_SHIFTS = 4  # each of which takes a factorisation
MOST_SOLVES = 300
RESIDUAL = 1e-8  # of the start; a slow mode that is missed holds no more than that
SETTLED = 1e-6  # the change in the responses from one round of solves to the next
SLOWEST = 1e-13  # of the fastest rate; a slower decay is lost in that rate's rounding
STRIDE = 30  # from one shift to the next; less takes more factorisations, and more takes more solves
CALL, PRODUCT, OPERATION = 4e-5, 1e-9, 1e-10  # seconds of counted work; the last in a factorisation

Reduced = tuple[np.ndarray, np.ndarray, np.ndarray]  # a matrix, its start and its readouts


def fastest_rate(matrix: sparse.csr_array) -> float:
    return float(np.abs(matrix.diagonal()).max(initial=0))


def reduced(matrix: sparse.csr_array, start: np.ndarray, readouts: np.ndarray, budget: Budget) -> Reduced:
    """By products with the matrix. A stiff one needs solves, which take over once products have cost as much."""
    if (size := len(start)) <= AS_IT_IS:
        return matrix.toarray(), start, readouts
    operations = linear.operations(matrix) if size > linear.DENSE_UP_TO else size**3 / 3
    factorising = OPERATION * operations if operations <= linear.MOST_OPERATIONS else math.inf
    even = math.sqrt(USUAL_SHIFTS * factorising / PRODUCT / size)
    found = _by_products(
        matrix, start, int(min(max(even, FEW_PRODUCTS), MOST_PRODUCTS, budget.memory / 20 / size)), budget
    )
    if found is None and USUAL_SHIFTS * factorising < budget.work_left:
        found = _by_solves(matrix, start, readouts, factorising, budget)
    if found is None:
        raise BudgetError(f"Its {size:,} equations are too many for how far their time scales lie apart.")
    basis, small = found
    return small, basis @ start, readouts @ basis.T


def _orthogonal(basis: np.ndarray, vector: np.ndarray, budget: Budget) -> tuple[np.ndarray, np.ndarray]:
    """What is left of a vector outside the rows of a basis, and its coordinates in them. Twice undoes rounding."""
    budget.check(CALL + 2 * PRODUCT * basis.size)
    first = basis @ vector
    vector = vector - first @ basis
    second = basis @ vector
    return vector - second @ basis, first + second


def _by_products(
    matrix: sparse.csr_array, start: np.ndarray, most: int, budget: Budget
) -> tuple[np.ndarray, np.ndarray] | None:
    """Arnoldi's method, until the residual is small at every frequency."""
    most, rate, due = min(most, len(start)), fastest_rate(matrix), 16
    basis, small = np.empty((most + 1, len(start))), np.zeros((most + 1, most))
    basis[0] = start / np.linalg.norm(start)
    for size in range(1, most + 1):
        left, small[:size, size - 1] = _orthogonal(basis[:size], matrix @ basis[size - 1], budget)
        small[size, size - 1] = length = np.linalg.norm(left)
        is_whole = size == len(start) or length <= 1e-3 * SLOWEST * rate
        if is_whole or (size in (due, most) and _residual(small[: size + 1, :size], rate) <= RESIDUAL):
            return basis[:size], small[:size, :size]
        basis[size], due = left / length, due if size < due else math.ceil(1.3 * due)
    return None


def _residual(hessenberg: np.ndarray, rate: float) -> float:
    """The largest over the frequencies. It is the product of the subdiagonal, over the characteristic polynomial."""
    poles = np.linalg.eigvals(hessenberg[:-1])
    places = SLOWEST * rate + 1j * np.concatenate([[0], poles.imag, np.abs(poles)])
    logs = np.log(hessenberg.diagonal(-1)).sum() - np.log(np.abs(places[:, None] - poles) + 1e-300).sum(axis=1)
    return math.exp(min(logs.max(), 0))


def _by_solves(
    matrix: sparse.csr_array, start: np.ndarray, readouts: np.ndarray, factorising: float, budget: Budget
) -> tuple[np.ndarray, np.ndarray] | None:
    """A rational Krylov space, with shifts from the slowest rate that the start stirs up to the fastest."""
    rate, size = fastest_rate(matrix), len(start)

    def factorised(shift: float) -> linear.Inverse:
        budget.check(factorising)
        return linear.complete(matrix, 1 / shift)

    lowest = 1e3 * SLOWEST * rate
    deepest = factorised(lowest)
    once = deepest(start)
    slowest = min(lowest * float(np.linalg.norm(once) / np.linalg.norm(deepest(once))), rate)
    shifts = np.geomspace(slowest, rate, 2 + int(math.log(rate / slowest, STRIDE)))
    inverses = [deepest, *map(factorised, shifts[1:])]
    places = 1j * np.geomspace(max(slowest / 10, lowest), rate, 8 * len(shifts))
    most = min(MOST_SOLVES, size, int(budget.memory / 40 / size))
    basis, images = np.empty((2, most, size))
    basis[0], before, due = start / np.linalg.norm(start), None, 4 * len(inverses)
    images[0] = matrix @ basis[0]
    for count in range(1, most):
        budget.check(20 * PRODUCT * matrix.nnz)
        # The first product makes the slope at lag 0 exact, and with it the spectrum's tail.
        new = images[0] if count == 1 else inverses[count % len(inverses)](basis[count - 1])
        left = _orthogonal(basis[:count], new / (np.linalg.norm(new) + 1e-300), budget)[0]
        if not (length := np.linalg.norm(left)) > 1e-14:  # nothing new that way, and any other direction is harmless
            left = _orthogonal(basis[:count], np.cos(count * np.arange(size) ** 2.0), budget)[0]
            length = np.linalg.norm(left)
        basis[count] = left / length
        images[count] = matrix @ basis[count]
        if count + 1 in (due, most):
            kept, due = basis[: count + 1], due + max(2 * len(inverses), due // 4)
            small = kept @ images[: count + 1].T
            shifted = places[:, None, None] * np.eye(count + 1) - small
            now = np.linalg.solve(shifted, (kept @ start)[None, :, None])[..., 0] @ (kept @ readouts.T)
            noise = SETTLED + 10 * np.finfo(float).eps * rate / places.imag
            is_settled = before is not None and np.all(
                np.abs(now - before).max(axis=1) <= noise * np.abs(now).max(axis=1)
            )
            if is_settled or count + 1 == size:
                return kept, small
            before = now
    return None
