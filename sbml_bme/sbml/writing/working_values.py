"""A tape as assignment rules."""

import itertools
from collections.abc import Sequence

import numpy as np

from ...formulas.expression import RELATIONS
from ...moments.operations import OPS, TIMES
from ...moments.tape import WIDTH, Tape
from ...moments.terms import Terms
from .markup import Document, applied, cn, piecewise, product, total

LONGEST_INLINE = 600  # characters of a value that is used once; longer formulas nest deeper than readers like
_EDGE = 1e-12  # COPASI loses track of a value that rests right on its threshold


def working_values(
    document: Document, tape: Tape, rates: Sequence[str], z: Sequence[str], label: str, users: Terms | None = None
) -> list[str]:
    """Write the rules, and give the MathML of all of z. What the `users` need, or else all, gets an id."""
    if not tape:
        return [*z, cn(0)]
    terms, z, tests = tape.terms, list(z), dict[int, str]()
    # A mix names each of its factors more than once.
    uses = np.bincount(terms.factors.ravel(), np.tile(1.0 + (tape.op == OPS.index("mix")), WIDTH), tape.end)
    uses[users.factors.ravel() if users is not None else uses == 0] += 2
    bounds = terms.row.searchsorted(np.arange(tape.start, tape.end + 1)).tolist()
    columns = [column.tolist() for column in (tape.op, terms.rate, terms.multiplier, terms.factors.T)]
    entries = list(zip(*columns, strict=True))
    for row, (first, last) in enumerate(itertools.pairwise(bounds), tape.start):
        summands = []
        for op, rate, multiplier, factors in entries[first:last]:
            a, b, c = (z[factor] for factor in factors)
            if OPS[op] in RELATIONS:
                tests[row] = applied(OPS[op], a, b)
                a = piecewise(cn(1), tests[row], cn(0))
            elif OPS[op] == "mix":
                a = piecewise(b, tests[factors[0]], c) if factors[0] in tests else _mix(a, b, c)
            elif op != TIMES:
                a = applied(OPS[op], *((a, b) if OPS[op] in ("divide", "power") else (a,)))
            summands.append(product([cn(multiplier), rates[rate], *((a, b, c) if op == TIMES else (a,))]))
        formula = total(summands)
        is_short = "<apply>" not in formula or (uses[row] <= 1 and len(formula) < LONGEST_INLINE)
        z.append(formula if is_short else document.derived(f"{label}{row}", formula))
    return z


def _mix(share: str, a: str, b: str) -> str:
    between = total([b, product([share, applied("minus", a, b)])])
    return piecewise(a, applied("gt", share, cn(1 - _EDGE)), b, applied("lt", share, cn(_EDGE)), between)
