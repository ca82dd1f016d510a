"""From the master equation, which is linear as it stands."""

import math

import numpy as np
from scipy import sparse

from ...master.generator import Generator, banded_order
from ...master.moves import Moves
from ...master.probabilities import Probabilities
from ...runtime.budget import Budget
from ...runtime.errors import ModelError
from ...solvers.bare_result import BareResult
from ...solvers.moments import segments_for
from ...verdict import by_master as verdicts
from .krylov import fastest_rate
from .linearised import NEGLIGIBLE, UNLIKELY
from .question import Curve, sds_of
from .response import Response, Responses
from .study import Study

MOST_LOSS = 1e-6  # of a steady state that is taken as it is
STATE_WORK = 3e-6  # seconds of counted work for each state and reaction, once the steady state is known
EDGE = 30  # squared SDs: how far the states' edge lies, and so how much more a cell weighs that leaves there


class Master:
    def __init__(self, study: Study) -> None:
        self._study, self._search = study, verdicts.Master(study.inquiry)
        self.answer: Curve | None = None
        self.failure: ModelError | None = None
        if study.steady.model.draws:
            self.failure = ModelError("The master equation gives no curve for cells that differ.")

    @property
    def _known(self) -> BareResult | None:
        steady = self._study.steady
        is_exact = isinstance(steady.statistics, Probabilities) and steady.lost_probability <= MOST_LOSS
        return steady if is_exact else self._search.answer

    @property
    def cost(self) -> float:
        if self.failure or self.answer:
            return math.inf
        if known := self._known:
            assert isinstance(known.statistics, Probabilities)
            return STATE_WORK * len(known.statistics.states) * len(known.model.reactions)
        return self._search.cost

    def advance(self, work: float) -> None:
        if not self._known:
            self._search.advance(work)
        if not (known := self._known):
            self.failure = self._search.failure if self._search.cost == math.inf else None
            return
        self.answer, leaks = self._curve(known)
        self._study.is_beyond_runs = not known.trusted and known.lost_probability <= MOST_LOSS
        if leaks and known.trusted:
            finer = verdicts.by_master(self._study.inquiry, self._study.budget, None, verdicts.LEAST_LOSS)
            self.answer = self._curve(finer)[0]

    def _curve(self, solution: BareResult) -> tuple[Curve, bool]:
        """And whether more states would mend it."""
        question, problems = self._study.question, list(solution.problems)
        if solution.trusted:
            question.check_fluctuates(solution)
        memory, leak = _responses(solution, question.weights, self._study.budget)
        variances, points = sds_of(memory) ** 2, np.abs(question.points_for(memory))
        span = memory.duration
        if (memory.between.diagonal() > NEGLIGIBLE * variances).any() and not solution.model.poisson_start:
            # The way from one class of states to another may lie beyond the edge.
            span = max(span, (1 / points[points > 0] if question.is_spectrum else points).max(initial=0))
        leaked, frozen = EDGE * leak * span, float(np.max(np.abs(memory.frozen.diagonal()) / variances))
        if leaked > question.rtol / 2:
            problems.append("Too many cells meet the edge of the master equation's states within that long a memory.")
        if frozen > NEGLIGIBLE or memory.rounding > question.rtol / 2:
            problems.append("Its time scales lie too far apart to tell how slowly the memory fades.")
        error = math.inf if problems else leaked + memory.rounding + float(solution.lost_probability)
        return question.curve(memory, solution.method, error, tuple(problems)), leaked > question.rtol / 2


def _responses(solution: BareResult, weights: np.ndarray, budget: Budget) -> tuple[Responses, float]:
    """With firings past the edge of the states left out; and the rate of those."""
    from scipy.sparse.csgraph import connected_components

    model, known, segments = solution.model, solution.statistics, segments_for(solution.model, None)
    assert isinstance(known, Probabilities)
    rows, (p,) = known.whole or (known.states.counts.astype(float), known.p)
    moves = Moves(model, segments, np.full(len(model.species), np.inf))
    order = banded_order(rows, moves)
    generator, p = Generator(moves, moves.entries.regimes[-1], rows[order], True, budget), np.maximum(p[order], 0)
    generator.weigh(moves.rates(segments[-1]).values)
    generator.unsound()
    leak = float(generator.leaking(p).sum())
    generator.flow[generator.leaks] = 0.0
    matrix, counts = generator.matrix(), weights @ rows[order, : len(model.species)].T
    # A cell never leaves its class of states, so the means of the classes are what lasts.
    classes = connected_components(matrix, connection="strong")[1]
    means = np.array([np.bincount(classes, p * x) / (np.bincount(classes, p) + 1e-300) for x in counts])[:, classes]
    apart, within, sizes = means - (counts @ p)[:, None], counts - means, np.sqrt(p + UNLIKELY)
    scaled = sparse.csr_array(sparse.diags_array(1 / sizes) @ matrix @ sparse.diags_array(sizes))
    responses = [Response.of(scaled, p * x / sizes, within * sizes, budget) for x in within]
    return Responses([(1.0, responses)], apart * p @ apart.T, fastest_rate(matrix)), leak
