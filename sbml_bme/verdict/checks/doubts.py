"""The pilot is large enough to show what every order of a closure may miss alike."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...formulas.expression import RELATIONS, Expr, extreme, nodes
from ...formulas.intervals import enclose
from ...network.bare_network import BareNetwork
from ...runtime.errors import listed
from ...solvers.bare_result import BareResult
from ...solvers.statistics import variances_of
from ..evidence import SLIGHT, Evidence, Objection
from ..inquiry import Inquiry
from ..rare.outcomes import runs_to_see

SOME_RUNS, FINE = 4_000, 0.011  # plain runs, and their standard error: they show an error of 5% in an SD
MANY_RUNS = 20_000  # show an outcome of one in a thousand
BROAD = 0.1  # variance beyond Poisson's over the squared mean; more trusts two modes, and less doubts plain noise
GATE_REACH = 5  # SDs; a threshold further off is a rare outcome like any other


def check(evidence: Evidence) -> Iterator[Objection]:
    runs = evidence.inquiry.pilot.runs
    needed, text = max(_doubts(evidence) if evidence.equations.closes else (), default=(0, ""))
    if runs < needed:
        remedy = f"It takes {needed:,.0f} pilot runs, not {runs:,}" if needed < 1e15 else "No pilot can settle that"
        yield Objection(f"A doubt stands: {text}. {remedy}.", needed)


def _doubts(evidence: Evidence) -> Iterator[tuple[float, str]]:
    model, solution, rare = evidence.solution.model, evidence.solution, evidence.inquiry.rare
    runs, error = evidence.inquiry.pilot.runs, evidence.measured.error.max()
    some = min(max(runs * (error / FINE) ** 2, SOME_RUNS / 8), SOME_RUNS) if runs else SOME_RUNS
    is_needless = evidence.rtol >= SLIGHT and evidence.has_no_rare_outcome
    if not is_needless and (outcome := rare.missed(solution, evidence.rtol, evidence.floor, 0)):
        unmoved = [name for i, name in enumerate(model.species) if outcome.species not in (i, None)]
        yield (
            max(some, runs_to_see(outcome), _runs_to_measure(evidence, [*unmoved, *model.formula_outputs])),
            outcome.text,
        )
    for is_gate, text in blind_spots(evidence.inquiry, solution):
        yield max(MANY_RUNS, _runs_to_measure(evidence)) if is_gate else some, text


def is_clear(evidence: Evidence) -> bool:
    """Of a steady state that has passed: whether there was no doubt to lift, even a slight one."""
    return (
        evidence.equations.closes
        and evidence.has_no_rare_outcome
        and not any(blind_spots(evidence.inquiry, evidence.solution))
    )


def blind_spots(inquiry: Inquiry, solution: BareResult) -> Iterator[tuple[bool, str]]:
    """Broad counts and thresholds, where orders can agree and be wrong. Each comes with whether it is a threshold."""
    assert solution.equations
    model, usual = solution.model, inquiry.rare.usual
    is_broad = _is_broad(solution.statistics.mean, variances_of(solution.statistics))
    if solution.equations.truncation.order == 2:  # no other order vouches for the spread between the outputs
        is_broad |= _is_broad(usual.counts, usual.variances)
    if names := [x for i in model.colliding if is_broad[i] and (x := model.species[i]) not in solution.exact_species]:
        yield False, f"the count of {listed(names)} spreads so widely that orders can agree and be wrong"
    if gates := _gates(model, solution.exact_species):
        bounds = usual.spans(GATE_REACH)
        if met := [name for name, gate in gates if np.any(np.not_equal(*enclose(gate, bounds)))]:
            yield True, f"the counts meet a threshold in the law of {listed(dict.fromkeys(met))}"


def _runs_to_measure(evidence: Evidence, apart_from: Sequence[str] = ()) -> float:
    """No order sees a rare outcome or a jump in a law. So the pilot itself has to show the error small."""
    measured, runs = evidence.measured, evidence.inquiry.pilot.runs
    gap, error = (np.where(np.isin(evidence.solution.names, apart_from), 0, x) for x in (measured.gap, measured.error))
    if np.any(gap - 3 * error > 2 * FINE):
        return np.inf
    shortfall = max(float(np.max(error / FINE)) ** 2, 2.0 * np.any(gap > 2 * FINE))
    return runs * shortfall if runs else 0.0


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
