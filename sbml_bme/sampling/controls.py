"""Control variates: a linear guess Y of each count's departure from its mean, whose own moments are known exactly.

Time is cut into cells. In each, the change of the counts less the integral of their drift is a surprise with mean 0,
whatever the laws. Y is a fixed linear sum of the surprises. So E[Y] = 0, and E[Y Y'] = E[V], where V is linear in the
integrals of the propensities. A poor guess makes Y useless, but never biased. See docs/method.md.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..formulas.expression import evaluate
from ..network.bare_network import BareNetwork
from ..network.timing.timeline import Segment, values_at
from .channels import Schedule

GROUPS = 64  # of runs, whose scatter gives the standard errors; more give surer errors, and cost more to sum
FIRINGS_PER_CELL = 12  # at least; a cell's end costs a few firings' time
FEWEST_LEVELS, MOST_LEVELS = 6, 20  # cells between two outputs; more follow faster species more closely
FINEST_RATIO = 1.4  # of one cell's length to the next; at that, a relaxing species keeps 1% of its noise
LARGEST = 1e6  # response; the guess is then that of an explosion, and no use


@dataclass(frozen=True, eq=False)
class Guide:
    """Rough means and SDs, by time and species. Any will do, but closer ones give better controls."""

    times: np.ndarray
    means: np.ndarray
    sds: np.ndarray
    firings: float  # in a run

    def at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        steps = np.interp(times, self.times, np.arange(len(self.times)))
        early, late, share = np.floor(steps).astype(int), np.ceil(steps).astype(int), steps[:, None] % 1
        means, sds = (x[early] + share * (x[late] - x[early]) for x in (self.means, self.sds))
        return means, sds

    def jacobians(self, model: BareNetwork, segments: Sequence[Segment], times: np.ndarray) -> np.ndarray:
        """Of the drift, by secants over an SD either way, which also see a gate or a bend."""
        means, sds = self.at(times)
        low, high = np.maximum(means - sds, 0), np.maximum(means + sds, np.maximum(means - sds, 0) + 1)
        values, found = values_at(segments, times), np.zeros((len(times), *[len(model.species)] * 2))
        for reaction, change in zip(model.reactions, model.changes, strict=True):
            if not (read := model.reads(reaction)) or not change.any():
                continue
            is_moved = np.eye(len(read), dtype=bool)[:, :, None]
            counts = {
                model.species[i]: np.where(is_moved[k], np.array([low[:, i], high[:, i]])[:, None], means[:, i])
                for k, i in enumerate(read)
            }
            (rate, *_), law = reaction.terms.values(), reaction.law
            # A law is taken as it is written, since a mean under 1 molecule is no lack of a reactant.
            rates = evaluate(rate * law if law else model.propensity(reaction), values | counts)
            slopes = np.diff(np.broadcast_to(rates, (2, len(read), len(times))), axis=0)[0] / (high - low).T[read]
            found[:, :, read] += change[:, None] * np.nan_to_num(slopes.T, posinf=0, neginf=0)[:, None, :]
        return found

    def cuts(self, model: BareNetwork, segments: Sequence[Segment], times: np.ndarray) -> np.ndarray:
        """Cells that get shorter towards each output, as only the last moments matter to a fast species."""
        edges = np.unique(np.append(0.0, times))
        if len(edges) < 2:
            return np.empty(0)
        lengths, levels = (
            np.diff(edges),
            int(min(self.firings / FIRINGS_PER_CELL / len(edges) + FEWEST_LEVELS, MOST_LEVELS)),
        )
        paces = np.abs(np.einsum("tii->ti", self.jacobians(model, segments, edges[1:]))).max(axis=1)
        found = [edges[0] + lengths[:1] * 0.5 ** np.arange(2, 2 + min(levels, 6))]  # the start changes fastest
        for end, length, pace in zip(edges[1:], lengths, paces, strict=True):
            span = min(max(4 * pace * length, 2), 1e9)
            count = min(levels, math.ceil(math.log(span, FINEST_RATIO)))
            found.append(end - length * max(span ** (1 / count), FINEST_RATIO) ** -np.arange(1.0, count + 1))
        return np.concatenate(found)


class Controls:
    """The linear guess, as matrices whose rows are species, and whose columns are species and then totals of them."""

    def __init__(
        self, jacobians: np.ndarray, schedule: Schedule, changes: np.ndarray, totals: np.ndarray, origin: np.ndarray
    ) -> None:
        """`totals` are weights by time, species and total. Counts are summed about `origin`, to keep their digits."""
        keeps, takes = _propagators(jacobians.transpose(0, 2, 1) * np.diff(schedule.start)[:, None, None])
        self._changes, self.origin, (times, size) = changes, origin, origin.shape
        self.weights = np.concatenate([np.broadcast_to(np.eye(size), (times, size, size)), totals], axis=2)
        # The cells that end by each output, and after the one before.
        firsts = schedule.report_start[1:-1].searchsorted(np.arange(times + 1)).tolist()
        self._spans = list(itertools.starmap(slice, itertools.pairwise(firsts)))
        # What a surprise in each cell does by the next output, and what Y at the output before does.
        self.responses, self.carries = np.zeros((len(schedule.start), *self.weights.shape[1:])), self.weights.copy()
        for k, span in enumerate(self._spans):
            for cell in range(span.stop - 1, span.start - 1, -1):
                self.responses[cell], self.carries[k] = (
                    takes[cell] @ self.carries[k],
                    _bounded(keeps[cell] @ self.carries[k]),
                )
        # The runs take the responses in single precision, and V has to be of the very same numbers.
        responses = np.where(np.abs(self.responses) > 1 / LARGEST**2, _bounded(self.responses), 0).astype(np.float32)
        self.responses = responses.astype(float)
        self.matrices = {"responses": responses, "carries": self.carries, "weights": self.weights, "origin": origin}

    def variances(self, integrals: np.ndarray) -> np.ndarray:
        """V by time, group and two species."""
        size = self._changes.shape[1]
        upper, found = np.triu_indices(size), np.zeros((len(self._spans), len(integrals), size, size))
        for k, (span, carry, squares) in enumerate(
            zip(self._spans, self.carries[..., :size], self._squares, strict=True)
        ):
            own = integrals[:, span].reshape(len(integrals), -1) @ squares.T
            found[k][:, upper[0], upper[1]] = found[k][:, upper[1], upper[0]] = own
            found[k] += carry.T @ found[k - 1] @ carry if k else 0.0
        return found

    @cached_property
    def _squares(self) -> list[np.ndarray]:
        """For each output, what one firing more of each channel in each cell adds to V."""
        size = self._changes.shape[1]
        effects = [(self._changes @ self.responses[span, :, :size]).reshape(-1, size).T.copy() for span in self._spans]
        return [np.concatenate([effect[i] * effect[i:] for i in range(size)]) for effect in effects]


def _propagators(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """exp(A), and its mean over the way there, (exp(A) - 1) / A, for each A. Both by halving and squaring."""
    norms = np.abs(matrices).sum(axis=1).max(axis=1)
    halvings, one = np.ceil(np.log2(np.maximum(8 * norms, 1))), np.eye(matrices.shape[1])
    small = matrices / 2 ** halvings[:, None, None]
    takes = one + small @ (one / 2 + small @ (one / 6 + small / 24))
    keeps = one + small @ takes
    for level in range(int(halvings.max(initial=0))):
        going = halvings > level
        keep, take = keeps[going], takes[going]
        keeps[going], takes[going] = _bounded(keep @ keep), _bounded((take + keep @ take) / 2)
    return keeps, takes


def _bounded(response: np.ndarray) -> np.ndarray:
    return np.minimum(np.maximum(response, -LARGEST), LARGEST)
