"""The fit of one gene: its starts, caps that are checked, and its verdict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...runtime.errors import BudgetError, ModelError, listed
from . import histogram
from .cells import Cells
from .likelihood import ROUGH, Found, Goal, Likelihood
from .model import GeneModel
from .profiles import BetterPoint, End, Profiles

ERROR = 0.01  # in ln L, that the caps may cause, and again that shared efficiencies may; an interval's end is at 1.92
FIRST_NODES, MOST_NODES = 5, 20  # shared efficiencies for each count, after which each cell has its own
FIRST_HIDDEN_CAP = 16
AT_HIDDEN_CAP = 1e-5  # the probability that may lie in the top eighth of an uncounted species' range
IMPOSSIBLE = 1e-140  # the chance of a count, below which it is no longer worked out
MISFIT = 1e-3  # the p-value below which a histogram does not fit: 10 false alarms at most in 10,000 genes
MOST_ROUNDS = 30

NO_COUNTS, FAILED, UNDETERMINED, NO_FIT, CAPS, UNFINISHED = (
    "no counts",
    "not fitted",
    "undetermined",
    "histogram does not fit",
    "too many states",
    "search unfinished",
)


@dataclass(frozen=True)
class GeneFit:
    estimates: list[list[float]] = field(default_factory=list)  # value, low and high for each of the model's names
    log_likelihood: float = math.nan
    p_value: float = math.nan
    problems: dict[str, str] = field(default_factory=dict)  # by kind
    bursts_trusted: bool = False


def fit_gene(model: GeneModel, cells: Cells) -> GeneFit:
    if not cells.seen.any():
        return GeneFit(problems={NO_COUNTS: "No counts in any cell."})
    try:
        return _Search(model, cells).run()
    except ModelError as error:
        return GeneFit(problems={CAPS if isinstance(error, BudgetError) else FAILED: str(error)})


def first_caps(model: GeneModel, molecules: float) -> tuple[int, ...]:
    """Caps for a gene whose fullest cell has about this many molecules. They come in steps, so genes share them."""
    bounds = model.network.bounds
    caps = np.where(np.isfinite(bounds), bounds, FIRST_HIDDEN_CAP)
    rung = math.ceil(2 * math.log2(1.6 * molecules + 4 * math.sqrt(molecules) + 10))
    caps[model.counted] = min(round(2 ** (rung / 2)), bounds[model.counted])
    return tuple(map(int, caps))


def _doubled(caps: tuple[int, ...], species: Sequence[int]) -> tuple[int, ...]:
    return tuple(cap * (1 + (i in species)) for i, cap in enumerate(caps))


def _starts(model: GeneModel) -> np.ndarray:
    """The model's own values, and points that are spread evenly over the middle of the bounds."""
    (low, high), n = model.unknowns.limits, len(model.variables)
    ratio = 2.0
    for _ in range(20):  # the golden ratio of n dimensions
        ratio = (1 + ratio) ** (1 / (n + 1))
    spread = (0.5 + np.arange(max(2 * n - 3, 1))[:, None] / ratio ** np.arange(1, n + 1)) % 1
    return np.vstack([model.unknowns.start, low + (high - low) * (0.15 + 0.7 * spread)])


class _Search:
    def __init__(self, model: GeneModel, cells: Cells) -> None:
        self.model, self.cells, self.nodes, self.problems = model, cells, FIRST_NODES, dict[str, str]()
        self.shared = cells.shared(self.nodes)
        molecules = ((cells.seen - np.sqrt(cells.seen * (1 - cells.shares))) / cells.shares).max()
        self.likelihood = Likelihood(model, first_caps(model, max(molecules, cells.seen[-1])), self.shared)

    def run(self) -> GeneFit:
        starts = [self.likelihood.descend(x, Goal(True, ROUGH))[0].point for x in _starts(self.model)]
        for _ in range(MOST_ROUNDS):
            tried = sorted((self.likelihood.descend(x, Goal()) for x in starts), key=lambda pair: pair[0].value)
            (best, has_arrived), starts = tried[0], [found.point for found, _ in tried]
            if math.isinf(best.value):
                raise ModelError("The model has no steady state at any start. Check that its laws stay above 0.")
            if self._widens([best]):
                continue
            chance, higher = self.likelihood.each_cell(best.point, self.cells)
            if chance.min() < IMPOSSIBLE:
                count = self.cells.seen[chance.argmin()]
                problem = (
                    f"The model cannot give the count of {count:,} that a cell has. Widen the bounds, or change it."
                )
                return GeneFit(problems={NO_FIT: problem})
            log_likelihood = float((self.cells.weights * np.log(chance)).sum())
            if abs(log_likelihood + best.value) > ERROR and self.shared is not self.cells:
                self.nodes *= 2
                self.shared = self.cells.shared(self.nodes) if self.nodes <= MOST_NODES else self.cells
                self.likelihood = Likelihood(self.model, self.likelihood.caps, self.shared)
                continue
            try:
                ends = Profiles(self.likelihood, best, [found for found, _ in tried[1:]]).ends()
            except BetterPoint as better:
                starts[-1] = better.found.point
                continue
            if not self._widens([end.found for pair in ends for end in pair]):
                if not (has_arrived and all(end.is_found for pair in ends for end in pair)):
                    self.problems[UNFINISHED] = "The search did not settle. Narrow the bounds, or fix a parameter."
                return self._verdict(best, ends, log_likelihood, histogram.p_value(self.cells, chance, higher))
        raise ModelError("The search kept finding better points. Narrow the bounds, or fix a parameter.")

    def _widens(self, points: Sequence[Found]) -> bool:
        """Raise the caps that matter at any of these points. Gives whether there were any."""
        if CAPS in self.problems:
            return False
        model, caps, states = self.model, self.likelihood.caps, self.likelihood.chain.states
        unbounded = np.flatnonzero(np.isinf(model.network.bounds)).tolist()
        tight = [i for i in unbounded if i != model.counted]
        if tight:
            p = np.array([self.likelihood.probabilities(found.point) for found in points])
            tight = [i for i in tight if p[:, 8 * states[:, i] >= 7 * caps[i]].sum(axis=1).max() > AT_HIDDEN_CAP]
        try:
            if model.counted in unbounded:
                wider = Likelihood(model, _doubled(caps, [model.counted]), self.shared)
                if any(abs(wider.misfit(found.point) - found.value) > ERROR for found in points):
                    tight.append(model.counted)
            if tight:
                self.likelihood = Likelihood(model, _doubled(caps, tight), self.shared)
        except BudgetError as error:
            self.problems[CAPS] = f"The caps on the counts may have moved the fit. {error}"
            return False
        return bool(tight)

    def _verdict(self, best: Found, ends: list[list[End]], log_likelihood: float, p_value: float) -> GeneFit:
        names, n = self.model.names, len(self.model.variables)
        if p_value < MISFIT:
            self.problems[NO_FIT] = (
                f"The histogram does not fit (p {f'= {p_value:.1g}' if p_value > 1e-12 else '< 1e-12'}). Try another "
                "model, or cells that are more alike."
            )
        is_fixed = [False] * n + [not formula.symbols for formula in self.model.bursts.values()]
        loose = [
            name
            for name, pair, fixed in zip(names, ends, is_fixed, strict=True)
            if not fixed and any(end.is_open or end.is_pressed for end in pair)
        ]
        bursts_trusted = bool(self.model.bursts) and not self.problems and self.model.bursts.keys().isdisjoint(loose)
        if loose:
            self.problems[UNDETERMINED] = (
                f"The counts do not determine {listed(loose, len(loose))}: the bounds end the interval. Widen them, or "
                "fix a parameter."
            )
        estimates = [
            np.exp([x, min(low.log, x), max(high.log, x)]).tolist()
            for x, (low, high) in zip(best.logs, ends, strict=True)
        ]
        return GeneFit(estimates, log_likelihood, p_value, self.problems, bursts_trusted)
