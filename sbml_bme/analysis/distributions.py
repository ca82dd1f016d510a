"""The distribution of one species' count, or of several together, with its error. See docs/method.md."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..master.probabilities import Probabilities
from ..network.bare_network import BareNetwork
from ..network.structure.upstream import upstream_of
from ..runtime.budget import Budget
from ..runtime.errors import ModelError, listed, warn
from ..sampling.plain import KEPT_VALUES, Ensemble, KeptRuns
from ..solvers.bare_result import BareResult
from ..solvers.statistics import variances_of
from ..verdict.methods import WARM_UP, Request, answer
from .reconstruction import Shape, check_width, reconstructed

TOLERANCE = 0.03  # in total variation; half of it would take four times the runs
AIM = 0.01  # the same, to which a sample is grown if there is time
SECONDS = 30.0  # by default
MASTER_SHARE, LEAST_SHARE = 0.4, 0.2  # of that time: the most for the master equation, and the least for a sample
MASTER_BYTES = 1e8  # a larger master equation would only run out of time
FAINTEST = 1e-16  # of a probability; a smaller one is rounding, and would only lengthen the axes
FIRST_RUNS, MOST_RUNS = 40_000, 1_000_000  # enough to check a shape to AIM; and what memory allows

Species = int | tuple[int, ...]  # a tuple asks for an axis for each


@dataclass(frozen=True)
class Distribution:
    """`probabilities[k]` is the probability of exactly `counts[k]` molecules.

    `error` estimates how far off the probability of any set of counts can be. It is 1 if nothing could check that.
    """

    counts: np.ndarray
    probabilities: np.ndarray
    method: str
    error: float = 1.0

    @property
    def trusted(self) -> bool:
        return self.error <= TOLERANCE

    def __getitem__(self, count: int) -> float:
        return float(self.probabilities[self.counts == count].sum())


@dataclass(frozen=True)
class _Tally:
    """The counts in a sample."""

    shape: Shape
    runs: int

    @staticmethod
    def of(sample: BareResult, species: Species, step: int = 0) -> "_Tally":
        assert isinstance(sample.statistics, Ensemble)
        return _Tally(_listed(sample, species, step), sample.statistics.runs)

    @property
    def histogram(self) -> Distribution:
        """Its error is the mean that chance gives, and the share of counts that no run met (Good and Turing)."""
        p = self.shape.probabilities
        unmet = (np.count_nonzero(np.round(p * self.runs) == 1) + 3) / self.runs
        return Distribution(
            *self.shape, min(1.0, float(np.sqrt(p * (1 - p) / (2 * math.pi * self.runs)).sum() + unmet))
        )

    def checked(self, guess: Shape) -> Distribution:
        """Half of the runs pick the counts that the guess makes too rare, and the others measure by how much.

        Single counts show a comb or a spike, and wider bins show what is too thinly spread for those.
        """
        counts, tally = self.shape.counts, np.round(self.shape.probabilities * self.runs).astype(np.int64)
        picking = np.random.default_rng(0).binomial(tally, 0.5)
        halves = [half / max(half.sum(), 1) for half in (picking, tally - picking)]
        places, gap = guess.counts - counts[0], 0.0
        inside = (places >= 0) & (places < len(counts))
        guessed = np.bincount(places[inside], guess.probabilities[inside], len(counts))
        for width in 2 ** np.arange(len(counts).bit_length()):
            first, second = (np.add.reduceat(half - guessed, np.arange(0, len(counts), width)) for half in halves)
            gap = max(gap, (second[first > 0].sum() + first[second > 0].sum()) / 2)
        return Distribution(*guess, min(1.0, float(gap) + 1 / math.sqrt(self.runs)))  # with two standard errors


def distribution(solution: BareResult, names: str | Sequence[str], time: float | None, budget: Budget) -> Distribution:
    """For a list of names, its `counts` are those at which the axes start."""
    members, step = [*map(solution.model.number, [names] if isinstance(names, str) else names)], solution.step(time)
    if len(set(members)) < max(len(members), 1):
        raise ModelError("Name each species of a joint distribution once, as in ['A', 'B'].")
    species, name = (
        members[0] if isinstance(names, str) else tuple(members),
        listed(solution.model.species[i] for i in members),
    )
    if isinstance(solution.statistics, Ensemble) and solution.trusted is None:  # the user asked for these runs
        return _Tally.of(solution, species, step).histogram
    if isinstance(solution.statistics, Probabilities) and solution.trusted:
        return _exact(solution, species, step)
    if solution.trusted is not False and not solution.outputs:
        for i in members:
            check_width(
                solution.statistics.mean[step, i], 16 * np.abs(variances_of(solution.statistics)[step, i]) ** 0.5
            )
    times = None if solution.times is None else solution.times[[step]]
    model = upstream_of(solution.model, *members)
    if not model.draws:  # a few kinds of cell give the moments of a population, but as a shape they are humps
        with contextlib.suppress(ModelError):
            request = Request("master", time_budget=MASTER_SHARE * budget.seconds, memory_limit=MASTER_BYTES)
            if (exact := answer(model, times, request)).trusted:
                return _exact(exact, species, 0)
    guess = reconstructed(solution, species, step) if isinstance(species, int) else None
    found, obstacles = _by_sampling(model, _settled(solution) if times is None else times, species, guess, budget)
    if found is None:
        raise ModelError(
            f"Neither the moments, the master equation nor runs give the distribution of {name}. {obstacles}"
        )
    if not found.trusted:
        doubt = "could not be checked" if found.error == 1 else f"may be off by {found.error:.2g} in probability"
        remedy = obstacles or "Take runs with bme.gillespie, and group their counts into bins."
        warn(f"The distribution of {name} ({found.method}) is NOT TRUSTED: it {doubt}. {remedy}")
    return found


def _settled(solution: BareResult) -> np.ndarray | None:
    """A time at which runs have reached this steady state, if a verdict vouches for that."""
    if not (solution.trusted and solution.settling_time):
        return None
    slowest = max([solution.settling_time, *(part.settling_time or 0 for w, part in solution.cells if w > 1e-3)])
    return np.array([slowest * (1 if solution.mean_se else WARM_UP)])


def _by_sampling(
    model: BareNetwork, times: np.ndarray | None, species: Species, guess: Shape | None, budget: Budget
) -> tuple[Distribution | None, str]:
    """The guess or a histogram of runs, whichever has the smaller error, and what stood in the way of more runs."""
    found, runs = [Distribution(*guess)] if guess else [], FIRST_RUNS
    for _ in range(2):
        seconds = budget.seconds * max(1 - budget.fraction_spent, LEAST_SHARE)
        try:
            sample = answer(model, times, Request("ssa", runs=runs, time_budget=seconds))
            tally, obstacles = _Tally.of(sample, species), " ".join(sample.problems)
        except ModelError as error:
            obstacles = str(error)
            break
        # Runs that are all there, yet flagged, may not have reached the steady state.
        floor = float(sample.trusted is False and tally.runs >= runs)
        candidates = [tally.histogram, *([tally.checked(guess)] if guess else [])]
        found += [replace(own, error=max(own.error, floor)) for own in candidates]
        if obstacles or min(own.error for own in found) <= 1.5 * AIM:
            break
        runs = min(MOST_RUNS, KEPT_VALUES // len(model.species), math.ceil(runs * (candidates[0].error / AIM) ** 2))
    return min(found, key=lambda own: own.error, default=None), obstacles


def _listed(solution: BareResult, species: Species, step: int) -> Shape:
    if isinstance(species, int):
        shares, counts = solution.statistics.mixture(species, step)
        return Shape.of(counts, shares, solution.method)
    if isinstance(known := solution.statistics, Probabilities):
        is_met = known.p[step] > FAINTEST
        return Shape.joint(known.states.counts[is_met][:, species], known.p[step, is_met], solution.method)
    assert isinstance(known, KeptRuns)
    return Shape.joint(known.samples[:, step, species], np.ones(known.runs), solution.method)


def _exact(solution: BareResult, species: Species, step: int) -> Distribution:
    return Distribution(*_listed(solution, species, step), float(np.atleast_1d(solution.lost_probability)[step]))
