"""Reasons to doubt an answer that has passed its checks. Each gives the pilot runs that would settle it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..formulas.expression import RELATIONS, Expr, extreme, nodes
from ..formulas.intervals import enclose
from ..network.bare_network import BareNetwork
from ..runtime.errors import listed
from ..solvers.statistics import variances_of
from .evidence import Evidence
from .rare.outcomes import runs_to_see

SOME_RUNS = 4_000  # show an error of 5% in an SD
MANY_RUNS = 20_000  # show an outcome of one in a thousand
BROAD = 0.1  # variance beyond Poisson's over the squared mean; more trusts two modes, and less doubts plain noise
GATE_REACH = 4  # SDs; a threshold further off is a rare outcome like any other


@dataclass(frozen=True)
class Doubt:
    runs: float
    text: str


def doubts(evidence: Evidence) -> Iterator[Doubt]:
    """What every order of a closure may miss alike."""
    if not evidence.equations.closes:
        return
    model, solution, usual = evidence.task.model, evidence.solution, evidence.rare.usual
    if outcome := evidence.rare.missed_by_closure(solution, evidence.rtol, evidence.floor):
        yield Doubt(SOME_RUNS + runs_to_see(outcome), outcome.text)
    is_broad = _is_broad(solution.statistics.mean, variances_of(solution.statistics))
    if evidence.equations.truncation.order == 2:  # no other order vouches for the spread between the outputs
        is_broad |= _is_broad(usual.counts, usual.variances)
    if names := [x for i in model.colliding if is_broad[i] and (x := model.species[i]) not in solution.exact_species]:
        yield Doubt(SOME_RUNS, f"the count of {listed(names)} spreads so widely that orders can agree and be wrong")
    if gates := _gates(model, solution.exact_species):
        bounds = usual.spans(GATE_REACH)
        if met := [name for name, gate in gates if np.any(np.not_equal(*enclose(gate, bounds)))]:
            yield Doubt(MANY_RUNS, f"the counts meet a threshold in the law of {listed(dict.fromkeys(met))}")


def _is_broad(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return ((variance - mean > BROAD * mean**2) & (variance > 2 * mean + 0.1)).any(axis=0)


def _gates(model: BareNetwork, exact: tuple[str, ...]) -> list[tuple[str, Expr]]:
    """The comparisons and roundings of closed counts that make a law jump, each with its reaction."""
    closed, found = set(model.species) - set(exact), []
    for reaction in model.reactions:
        parts = list(nodes(model.shapes[0][reaction.law])) if reaction.law else []
        bends = {part.args[1] for part in parts if extreme(part)}
        found += [
            (reaction.id, x) for x in parts if x.op in (*RELATIONS, "floor") and x not in bends and x.symbols & closed
        ]
    return found
