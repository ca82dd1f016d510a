"""The means and SDs of a moment export."""

import itertools
import math
from collections.abc import Sequence

from ...formulas.polynomial import Combination
from ...moments.layout import Layout
from ...network.parameters import Observable
from ...solvers.bare_result import quantities
from .markup import applied, ci, cn, piecewise, product, total
from .settling import Settling
from .source_symbols import SourceSymbols

MOST_LOSS = 0.05
Moments = dict[
    str, tuple[str, str, str]
]  # by quantity, the MathML of its offset, of the rest of its mean, of its variance


def moments_of(source: SourceSymbols, layout: Layout, z: Sequence[str], guards_caps: bool) -> Moments:
    """Those of one kind of cell."""
    document = source.document

    def coefficient(molecules: Combination) -> str:
        positions, weights = layout.coefficient(molecules)
        return total([product([cn(w), z[p]]) for p, w in zip(positions.tolist(), weights.tolist(), strict=True)])

    whole = coefficient(())
    if guards_caps:  # the search set the caps, so the user does not know when new values outgrow them
        whole = piecewise(whole, applied("lt", z[layout.size], cn(MOST_LOSS)), cn(math.nan))
    probability = document.derived("total_probability", whole) if layout.first else None

    def expected(summands: list[str]) -> str:
        return applied("divide", total(summands), probability) if probability else total(summands)

    def variance(quantity: Observable, mean: str) -> str:
        # E[N_i N_j] is W_ij, or 2 W_ii + W_i. Cumulants give the same with the product of the means already gone.
        w = quantity.weights
        pairs = itertools.combinations_with_replacement(w, 2)
        summands = [product([source.math(w[i] * w[j] * 2), coefficient((i, j))]) for i, j in pairs]
        summands += [product([source.math(w[i] * w[i]), coefficient((i,))]) for i in w]
        return total(summands) if layout.logarithmic else applied("minus", expected(summands), product([mean, mean]))

    found = {}
    for name, reported in quantities(source.model).items():
        quantity = layout.expanded(reported)
        mean = expected([product([source.math(weight), coefficient((i,))]) for i, weight in quantity.weights.items()])
        found[name] = source.math(quantity.offset), mean, variance(quantity, mean) if layout.has_variances else ""
    return found


def write_observables(
    source: SourceSymbols,
    layout: Layout,
    cells: Sequence[tuple[float, Moments]],
    ids: dict[str, str],
    settling: Settling | None,
) -> dict[str, str]:
    """Gives the id of each variance."""
    document, weights, variance_ids = source.document, [cn(weight) for weight, _ in cells], {}

    def write(kind: str, name: str, formula: str) -> None:
        document.always(ids[f"{kind}_{name}"], settling.shown(kind, name, formula) if settling else formula)

    for id in ids.values():
        document.species(id, source.compartment)
    for name in quantities(source.model):
        offsets, rests, variances = zip(*(moments[name] for _, moments in cells), strict=True)
        means = [
            rest if offset == cn(0) else total([offset, rest]) for offset, rest in zip(offsets, rests, strict=True)
        ]
        write("mean", name, total(list(map(product, zip(weights, means, strict=True)))))
        if not layout.has_variances:
            continue
        spread, mean = variances[0], rests[0]
        if len(cells) > 1:
            mean = ci(ids[f"mean_{name}"])
            squares = [applied("power", applied("minus", own, mean), cn(2)) for own in means]
            parts = {"intrinsic": variances, "extrinsic": squares}.items()
            spread = total(
                [
                    document.derived(f"{k}_{name}", total(list(map(product, zip(weights, x, strict=True)))))
                    for k, x in parts
                ]
            )
        variance_ids[name] = id = document.claim(f"variance_{name}")
        document.parameter(id)
        document.always(id, spread)
        spread = ci(id)
        # A variance that is negative beyond the simulator's tolerance must not pass for an SD of zero.
        noise = product(
            [cn(-1e-4), total([cn(1), applied("abs", mean) if layout.logarithmic else product([mean, mean])])]
        )
        # No condition is put on its sign: COPASI hangs on one while a variance rests at exactly zero.
        root = applied("power", product([cn(0.5), total([spread, applied("abs", spread)])]), cn(0.5))
        sd = piecewise(root, applied("gt", spread, noise), cn(math.nan))
        write("sd", name, sd)
    return variance_ids
