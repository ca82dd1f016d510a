"""Control variates: a linear guess Y of each count's departure from its mean, whose own moments are known exactly.

Time is cut into cells. In each, the change of the counts less the integral of their drift is a surprise with mean 0,
whatever the laws. Y is a fixed linear sum of the surprises. So E[Y] = 0, and E[Y Y'] = E[V], where V is linear in the
integrals of the propensities. What a division leaves beyond its share is a surprise too, whose variance is linear in
the count. A poor guess makes Y useless, but never biased. See docs/method.md.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..formulas.expression import evaluate
from ..network.bare_network import BareNetwork
from ..network.timing.timeline import Segment, values_at
from .channels import Schedule, divisions_in

GROUPS = 64  # of runs, whose scatter gives the standard errors; more give surer errors, and cost more to sum
FIRINGS_PER_CELL = 12  # at least; a cell's end costs a few firings' time
FEWEST_LEVELS, MOST_LEVELS = 6, 20  # cells between two outputs; more follow faster species more closely
FINEST_RATIO = 1.4  # of one cell's length to the next; at that, a relaxing species keeps 1% of its noise
SPAN = 4  # the last cell is this many times shorter than the fastest species' memory; more cost more cells
LAG = 0.2  # of the time to the next output, that a lane may lag; more waste fewer steps, and blur the guess
LARGEST = 1e6  # response; the guess is then that of an explosion, and no use


@dataclass(frozen=True, eq=False)
class Guide:
    """Rough means and SDs, by time and species. Any will do, but closer ones give better controls."""

    times: np.ndarray
    means: np.ndarray
    sds: np.ndarray
    firings: float  # in a run

    def at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _between(times, self.times, self.means), _between(times, self.times, self.sds)


class Slopes:
    """Those of the propensities along a guide. Secants over an SD either way also see a gate or a bend."""

    def __init__(self, model: BareNetwork, segments: Sequence[Segment], guide: Guide) -> None:
        self._model, self._firings = model, guide.firings
        switches = np.array([segment.start for segment in segments if segment.start > 0])
        self._times = times = np.unique(np.concatenate([guide.times, switches, np.nextafter(switches, 0)]))
        means, sds = (x.T for x in guide.at(times))
        low = np.maximum(means - sds, 0)
        ends, values = np.stack([low, np.maximum(means + sds, low + 1)], axis=1), values_at(segments, times)
        pairs, rises = [], [np.empty((0, len(times)))]
        for k, reaction in enumerate(model.reactions):
            if not (read := model.reads(reaction)) or not reaction.change:
                continue
            counts, each = np.empty((len(read), len(read), 2, len(times))), np.arange(len(read))
            counts[:] = means[read, None, None]
            counts[each, each] = ends[read]
            (rate, *_), law = reaction.terms.values(), reaction.law
            # A law is taken as it is written, since a mean under 1 molecule is no lack of a reactant.
            named = values | {model.species[i]: own for i, own in zip(read, counts, strict=True)}
            rates = np.zeros_like(counts[0]) + evaluate(rate * law if law else model.propensity(reaction), named)
            pairs += [(k, i) for i in read]
            with np.errstate(invalid="ignore"):
                rises.append(rates[:, 1] - rates[:, 0])
        self._reactions, self._species = np.array(pairs, dtype=int).reshape(-1, 2).T
        slopes = np.concatenate(rises) / (ends[:, 1] - low)[self._species]
        self._slopes = np.where(np.abs(slopes) < 1e100, slopes, 0.0).T

    def at(self, times: np.ndarray) -> np.ndarray:
        """By time, reaction and species."""
        found = np.zeros((len(times), *self._model.changes.shape))
        found[:, self._reactions, self._species] = _between(times, self._times, self._slopes)
        return found

    def cuts(self, times: np.ndarray) -> np.ndarray:
        """Cells that get shorter towards each output, as only the last moments matter to a fast species."""
        edges = np.unique(np.append(0.0, times))
        if len(edges) < 2:
            return np.empty(0)
        lengths = np.diff(edges)
        levels = int(min(self._firings / FIRINGS_PER_CELL / len(edges) + FEWEST_LEVELS, MOST_LEVELS))
        paces = np.abs((self.at(edges[1:]) * self._model.changes).sum(axis=1)).max(axis=1)
        found = [edges[0] + lengths[:1] * 0.5 ** np.arange(2, 2 + min(levels, 6))]  # the start changes fastest
        for end, length, pace in zip(edges[1:].tolist(), lengths.tolist(), paces.tolist(), strict=True):
            span = min(max(SPAN * pace * length, 2), 1e9)
            count = min(levels, math.ceil(math.log(span, FINEST_RATIO)))
            found.append(end - length * max(span ** (1 / count), FINEST_RATIO) ** -np.arange(1.0, count + 1))
        return np.concatenate(found)


class Controls:
    """The linear guess, as matrices whose rows are species, and whose columns are species and then totals of them."""

    def __init__(
        self, slopes: np.ndarray, schedule: Schedule, changes: np.ndarray, totals: np.ndarray, origin: np.ndarray
    ) -> None:
        """`slopes` are by cell, channel and species, and `totals` are weights by time, species and total.

        Counts are summed about `origin`, to keep their digits.
        """
        self._slopes = np.ascontiguousarray(slopes * np.diff(schedule.start)[:, None, None])
        self._propagators = keeps, takes, _ = _propagators(self._slopes.transpose(0, 2, 1) @ changes)
        keeps *= (kept := _kept_after(schedule, changes.shape[1]))
        self._changes, self.origin, (times, size) = changes, origin, origin.shape
        self.weights = np.concatenate([np.broadcast_to(np.eye(size), (times, size, size)), totals], axis=2)
        # The cells that end by each output, and after the one before.
        firsts = schedule.report_start[1:-1].searchsorted(np.arange(times + 1)).tolist()
        self._outputs = np.repeat(np.arange(times), np.diff(firsts))
        # What a surprise in each cell does by the next output, and what Y at the output before does.
        later, self.carries = np.zeros((len(keeps), *self.weights.shape[1:])), self.weights.copy()
        with np.errstate(all="ignore"):
            for k, (first, end) in enumerate(itertools.pairwise(firsts)):
                carry = self.carries[k]
                for cell in range(end - 1, first - 1, -1):
                    later[cell], carry = carry, keeps[cell].dot(carry)
                self.carries[k] = _bounded(carry)
            responses = _bounded((takes * kept) @ later)
        # A lane need not reach a cell's end unless something happens there: it can make up for it in the next.
        ends = schedule.start[firsts[1:]][self._outputs]
        self.leeways = LAG * (ends - schedule.start[1:]) * ~schedule.renewed[1:]
        # Runs take the responses in single precision, and V has to be of the very same numbers.
        self.responses = np.where(np.abs(responses) > LARGEST**-2, responses, 0).astype(np.float32)

        # The same by dose, for a molecule more that a division leaves. One at the very start is not guessed at.
        ended = np.repeat(np.arange(-1, len(keeps)), np.diff(schedule.dose_start))
        self._divisions = divisions = np.flatnonzero(divisions_in(schedule) & (ended >= 0))
        self.partitions = np.zeros((len(ended), self.weights.shape[2]), dtype=np.float32)
        left = _bounded(later[ended[divisions], schedule.dosed[divisions]])
        self.partitions[divisions] = np.where(np.abs(left) > LARGEST**-2, left, 0)
        self._division_outputs, self._shares = self._outputs[ended[divisions]], schedule.kept[divisions]

    def variances(self, cells: np.ndarray, divided: np.ndarray) -> np.ndarray:
        """V by time, half, group and two species, from the `Sums` of the cells and of the divisions."""
        from .variances import add_variances

        (channels, size), groups = self._changes.shape, cells.shape[-1]
        effects = self._changes @ self.responses[..., :size].astype(float)  # of one firing more, by the next output
        found = np.zeros((len(cells), len(self.carries), size, size, groups))
        for sums, own in zip(cells, found, strict=True):
            room = np.zeros((3 * size + channels, groups))
            add_variances(sums, self._propagators, self._slopes, effects, self._outputs, room, own)
        for dose, output, share in zip(self._divisions, self._division_outputs, self._shares, strict=True):
            effect = self.partitions[dose, :size].astype(float)
            found[:, output] += share * (1 - share) * np.outer(effect, effect)[..., None] * divided[:, dose, None, None]
        for k, carry in enumerate(self.carries[1:, :, :size].transpose(0, 2, 1).copy()):
            found[:, k + 1] += (carry @ (carry @ found[:, k]).reshape(len(cells), size, -1)).reshape(found[:, k].shape)
        return found.transpose(1, 0, 4, 2, 3)


def _kept_after(schedule: Schedule, species: int) -> np.ndarray:
    """The share of each species that outlasts the divisions at each cell's end."""
    kept, drawn = np.ones((len(schedule.start), 1, species)), divisions_in(schedule)
    cells = np.repeat(np.arange(len(kept)), np.diff(schedule.dose_start))
    np.multiply.at(kept, (cells[drawn], 0, schedule.dosed[drawn]), schedule.kept[drawn])
    return kept[1:]


def _between(times: np.ndarray, knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Rows of values, joined by straight lines. Knots can be so close that the slope between them would overflow."""
    early = np.maximum(knots.searchsorted(times, "right") - 1, 0)
    late = np.minimum(early + 1, len(knots) - 1)
    shares = np.maximum(times - knots[early], 0) / np.where(late > early, knots[late] - knots[early], np.inf)
    return np.asarray(values[early] + shares[:, None] * (values[late] - values[early]))


def _propagators(matrices: np.ndarray) -> np.ndarray:
    """For each A: exp(A), its mean over the way there (exp(A) - 1) / A, and (that - 1) / A. By halving and squaring."""
    norms = np.abs(matrices).sum(axis=1).max(axis=1)
    halvings, one = np.ceil(np.log2(np.maximum(4 * norms, 1))), np.eye(matrices.shape[1])
    order = np.argsort(-halvings, kind="stable")
    small = (matrices / 2 ** halvings[:, None, None])[order]
    lags = one / 2 + small @ (one / 6 + small / 24)
    takes = one + small @ lags
    keeps = one + small @ takes
    with np.errstate(all="ignore"):
        for level in range(int(halvings.max(initial=0))):
            going = slice(np.count_nonzero(halvings > level))
            keep, take = keeps[going], takes[going]
            lags[going], takes[going], keeps[going] = (
                lags[going] / 2 + take @ take / 4,
                (take + keep @ take) / 2,
                keep @ keep,
            )
    return np.ascontiguousarray(_bounded(np.stack([keeps, takes, lags]).take(np.argsort(order), axis=1)))


def _bounded(response: np.ndarray) -> np.ndarray:
    return np.where(np.abs(response) <= LARGEST, response, 0.0)
