"""CVODE's dense solver, with each equation first divided by its variable's tolerance.

It pivots on the largest entry of a column. Unbalanced, that can work out a rare species' correction from an abundant
one's equation, whose rounding is then far above the rare one's tolerance, and the steps crawl.
"""

from ctypes import c_void_p
from typing import Any

import numpy as np

from ..runtime.structs import Doubles, Struct
from . import sundials
from .workspace import Run

FIRST_FIELDS, FIRST_FUNCTIONS = 3, 14  # of a linear solver and of its table; SUNDIALS 7 has at least so many


class Balance(Struct):
    run: int
    scales: Doubles
    solver: int  # the one that does the work, and its functions
    set_up: int
    solve: int


def balance(outer: int, inner: int, kind: str, run: Run, kernels: Any) -> Balance:
    """Make an empty linear solver call one of SUNDIALS' own. The result must be kept for as long as it is used."""
    set_up, solve = (sundials.address(f"SUNLinSol{name}_{kind}") for name in ("Setup", "Solve"))
    scales = np.ones(run.read("size"))
    content = Balance({}, run=run.address, scales=scales, solver=inner, set_up=set_up, solve=solve)
    # A solver starts with its content. Other places differ between releases, so they are looked up: the table of
    # functions is the first thing that an empty solver has.
    fields, inner_fields = ((c_void_p * FIRST_FIELDS).from_address(solver) for solver in (outer, inner))
    place = next(k for k, pointer in enumerate(fields) if pointer)
    ours, theirs = ((c_void_p * FIRST_FUNCTIONS).from_address(x[place] or 0) for x in (fields, inner_fields))
    fields[0] = content.address
    ours[0] = theirs[0]  # it says that the solver is a direct one
    ours[list(theirs).index(set_up)] = kernels.set_up_balanced.address
    ours[list(theirs).index(solve)] = kernels.solve_balanced.address
    return content
