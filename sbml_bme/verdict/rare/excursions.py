"""Push the counts off their usual course, and follow the rate equations from there.

A cell with a chance p of ending up d SDs away adds a share p d^2 to the variance. Noise has to do the pushing, and the
rate equations tell where the push leads: back again, into another resting state, through a gate, or to extinction.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...network.structure.siphons import self_sustaining
from ...runtime.errors import listed
from . import tails
from .usual_course import UsualCourse, some

BARRIER = 3  # how many times less action a barrier takes than a tail says; exactly so for a cubic potential
ABSENCE = 2  # the same for staying away, since not every founder's line survives
AMPLIFIED = 2  # times the response to a small push; more takes a gate for a bend, and less a bend for a gate
NUDGE = 0.5  # SDs; that small push. Less is lost in the integrator's tolerance
SELDOM = 0.05  # a mean count, below which a sample may have too few first molecules to show what they do
STRAY = 3  # SDs; what ends up nearer is within the distribution that an answer describes
SHARES = (0.01, 0.3)  # of the whole time, at which each species is pushed
MOST_TURNS = 6  # of the inputs, at which each is pushed too
ALIKE = 0.3  # SDs; of times at which no count differs by more, one stands for all
SAME = 0.8  # of a distance; a push that leads this far is taken as having the same outcome as a larger one


@dataclass(frozen=True)
class Outcome:
    """Something that a cell may do."""

    chance: float  # at most
    distance: float  # in SDs of the answer
    text: str
    species: int | None = None  # the one that goes furthest, if that is known


@dataclass(frozen=True)
class Yardstick:
    """What outcomes are measured against."""

    sds: np.ndarray  # each species' at its peak, with the tolerance's floor; infinite if it is not reported
    share: float  # of a variance, up to which they do not matter
    most: float = 1.0  # the chance that the answer itself leaves for them
    nearest: float = STRAY  # SDs, within which they are no concern
    founders: bool = False  # whether even a response in proportion is missed, if it is to a species' first molecules

    def heeds(self, chance: float, distance: float) -> bool:
        return distance > self.nearest and min(chance, self.most) * distance**2 > self.share


@dataclass(eq=False)
class _Push:
    """One species at one time, by each of the shifts of a ladder, from the furthest down."""

    usual: UsualCourse
    step: int
    until: float  # the time up to which it stands for others like it
    species: int
    shifts: np.ndarray
    actions: np.ndarray
    followed: dict[int, np.ndarray] = field(default_factory=dict)

    def gaps(self, rung: int) -> np.ndarray:
        """From the usual counts, by later time and species: after a rung's push, and as a small one would suggest."""
        if rung not in self.followed:
            _follow([self], rung)
        return self.followed[rung]

    @property
    def is_founding(self) -> bool:
        return bool(self.usual.means[self.step, self.species] < SELDOM and self.shifts[0] > 0)

    def outcome(self, yardstick: Yardstick, scale: np.ndarray) -> Outcome | None:
        """The furthest that matters. A smaller push goes no further, so it skips to where the chance is enough."""
        rung, scale = 0, scale[self.step :]
        while True:
            distances, stays = self._distances(rung, yardstick, scale)
            far = distances.max()
            if not yardstick.heeds(1.0, far):
                return None
            chances = self._chances(distances.max(axis=1) > far / 2, stays)
            if not (is_heeded := np.minimum(chances[rung:], yardstick.most) * far**2 > yardstick.share).any():
                return None
            lower = rung + int(is_heeded.argmax())
            if lower == rung or self._distances(lower, yardstick, scale)[0].max() >= SAME * far:
                return Outcome(float(chances[lower]), far, self._described(rung, distances), _furthest(distances))
            rung = lower

    def _distances(self, rung: int, yardstick: Yardstick, scale: np.ndarray) -> tuple[np.ndarray, bool]:
        """In SDs by time and species, and whether the pushed species stays away, as it does past a barrier."""
        (gaps, linear), own = self.gaps(rung), self.usual.sds[self.step :, self.species] + 1e-300
        distances, drift = gaps / scale, gaps[:, self.species] / own
        pushed, is_whole = abs(self.shifts[rung]) / own[0], yardstick.founders and self.is_founding
        if distances.max() <= max(yardstick.nearest, pushed * (not is_whole)) and drift[-1] < STRAY:
            return distances * is_whole, False
        linear = AMPLIFIED * linear
        stays = bool(np.any(drift - (linear / (self.usual.sds[self.step :] + 1e-100)).max(axis=1) > STRAY))
        if not is_whole:  # by time alone, since a shift of phase moves the response among the species
            distances = distances - (linear / scale).max(axis=1, keepdims=True)
        return distances, stays

    def _chances(self, is_far: np.ndarray, stays: bool) -> np.ndarray:
        """Of each rung, with as many tries as fit in the time for which the outcome lasts."""
        times = self.usual.times[self.step :]
        tries = 1 + self.usual.paces[self.step, self.species] * (min(times[is_far][-1], self.until) - times[0])
        # The first molecule's chance is known, whatever comes after it.
        first = min(
            self.actions[-1], float(tails.action(0.0, self.usual.spreads[self.step, self.species], np.array(-1.0)))
        )
        return np.minimum(tries * np.exp(-first - (self.actions - first) / (BARRIER if stays else 1)), 1)

    def _described(self, rung: int, distances: np.ndarray) -> str:
        usual, names = self.usual, self.usual.model.species
        when, i = np.unravel_index(distances.argmax(), distances.shape)
        return (
            f"if '{names[self.species]}' strays {'up' if self.shifts[0] > 0 else 'down'} from "
            f"{usual.counts[self.step, self.species]:.3g} near time {usual.times[self.step]:.3g}, '{names[i]}' can "
            f"end up {self.gaps(rung)[0, when, i]:.3g} molecules from its usual count"
        )


def _follow(pushes: list[_Push], rung: int) -> None:
    """Pushes of one time go together, since each takes less work than setting it up."""
    usual, step = pushes[0].usual, pushes[0].step
    species, shifts = np.array([[p.species] for p in pushes]), np.array([[p.shifts[rung]] for p in pushes])
    counts, moves = usual.counts[step:], usual.shifted(step, species, shifts) - usual.counts[step]
    shares = NUDGE * np.minimum(np.maximum(usual.sds[step, species], 1 / 20) / np.abs(shifts), 1)
    courses = usual.from_states(step, counts[0] + np.concatenate([moves, shares * moves]))
    whole, small = np.split(gaps_of(courses, counts), 2)
    for push, gaps in zip(pushes, np.stack([whole, small / shares[:, None]], axis=1), strict=True):
        push.followed[rung] = gaps


def _furthest(distances: np.ndarray) -> int:
    return int(distances.max(axis=0).argmax())


def gaps_of(courses: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """A course that cannot be followed has run away, and is taken to stay as far off as it was last seen."""
    gaps = np.abs(courses - usual)
    if (is_lost := np.isnan(gaps)).any():
        gaps = np.where(is_lost, np.nan_to_num(gaps).max(axis=-2, keepdims=True), gaps)
    return gaps


@dataclass(frozen=True, eq=False)
class Excursions:
    usual: UsualCourse

    def outcomes(self, yardstick: Yardstick) -> Iterator[Outcome]:
        usual = self.usual
        # Between the outputs a wide spread may come and go, and is no more than the answer accounts for.
        scale = np.maximum(usual.sds, yardstick.sds)
        scale[usual.reported] = np.maximum(yardstick.sds, usual.floor[usual.reported])
        for chance, step, gaps, names in self._absences:
            if yardstick.heeds(chance, far := float((distances := gaps / scale[step:]).max())):
                yield Outcome(chance, far, f"{names} can die out, or fail to arise", _furthest(distances))
        colliding = usual.model.colliding
        steering = [p for p in self._pushes if p.species in colliding or (yardstick.founders and p.is_founding)]
        for step in {push.step for push in steering if not push.followed}:
            _follow([push for push in steering if push.step == step and not push.followed], 0)
        yield from filter(None, (push.outcome(yardstick, scale) for push in steering))

    @cached_property
    def _pushes(self) -> list[_Push]:
        usual, model = self.usual, self.usual.model
        read = {i for reaction in model.reactions if reaction.change for i in model.reads(reaction)}
        places = [
            (step, later, i, is_up)
            for i in sorted(read)
            for is_up in (False, True)
            for step, later in itertools.pairwise([*self._moments(i, is_up), -1])
        ]
        steps, _, species, ups = np.array(places, dtype=int).reshape(-1, 4).T
        counts, means, spreads = (table[steps, species] for table in (usual.counts, usual.means, usual.spreads))
        ladders = zip(
            places, tails.ladders(counts, means, spreads, np.where(ups, model.bounds[species], 0)), strict=True
        )
        return [_Push(usual, step, usual.times[end], i, *one) for (step, end, i, _), one in ladders if len(one[0])]

    @cached_property
    def _common_moments(self) -> list[int]:
        usual = self.usual
        times = [*usual.times[-1] * np.array(SHARES), *some(usual.turns, MOST_TURNS + 1)[1:]]
        return sorted(set(usual.times.searchsorted(times).tolist()))

    @cached_property
    def _closest(self) -> np.ndarray:
        """By direction and species: the first time at which it comes closest to going far."""
        counts, spreads = np.nan_to_num(self.usual.counts[:-1]), self.usual.spreads[:-1]
        tail = np.where(spreads > 0, np.array([-counts, counts]) + 5 * np.sqrt(spreads), -np.inf)
        return np.argmax(tail >= tail.max(axis=1, keepdims=True) - ALIKE * self.usual.sds[:-1], axis=1)

    def _moments(self, species: int, is_up: bool) -> list[int]:
        """When to push a species: then, and at times that all have in common."""
        counts, sds, chosen = self.usual.counts, self.usual.sds, list[int]()
        for step in sorted({int(self._closest[int(is_up), species]), *self._common_moments}):
            is_alike = chosen and (np.abs(counts[step] - counts[chosen[-1]]) <= ALIKE * sds[chosen[-1]]).all()
            if not math.isnan(counts[step, 0]) and (not is_alike or self.usual.model.varying):
                chosen.append(step)
        return chosen

    @cached_property
    def _absences(self) -> list[tuple[float, int, np.ndarray, str]]:
        """The rate equations grow from any fraction of a molecule, while a cell with none has to wait for one."""
        usual, model, found = self.usual, self.usual.model, []
        for members in self_sustaining(model):
            totals, without = np.nan_to_num(usual.counts[:, members].sum(axis=1)), usual.counts.copy()
            without[:, members] = 0
            gains = (model.changes[:, members].sum(axis=1) > 0) | [
                not r.yields.keys().isdisjoint(members) for r in model.reactions
            ]
            inflow = gains @ usual.propensities(without)
            arrivals = np.append(0, np.cumsum(np.diff(usual.times) * np.minimum(inflow[1:], inflow[:-1]))) / ABSENCE
            leaving = np.where(totals > 0, tails.action(totals, usual.variance_of(members), -totals), 0.0)
            for step in usual.reported if inflow.any() and members[0] not in model.dosed - model.only_thinned else ():
                action = arrivals[step] + np.min((leaving - arrivals)[: step + 1])
                if action < leaving[step] / 2:  # otherwise founders are so common that 0 is a tail like any other
                    found.append(self._absent(members, int(step), math.exp(-action)))
            step = int(np.argmin(np.where(totals >= 1, leaving, np.inf)))
            tries = 1 + usual.paces[step, members].max() * (usual.times[-1] - usual.times[step])
            if not inflow[step:].any():
                found.append(self._absent(members, step, tries * math.exp(-leaving[step])))
        return [absence for absence in found if absence[0] > 0]

    def _absent(self, members: tuple[int, ...], step: int, chance: float) -> tuple[float, int, np.ndarray, str]:
        usual = self.usual
        if chance < math.exp(-tails.FURTHEST / BARRIER) or np.isnan(usual.counts[step, 0]):
            return 0.0, step, usual.counts, ""
        [course] = usual.from_states(step, usual.shifted(step, np.array([members]), -usual.counts[[step]][:, members]))
        names = listed(usual.model.species[i] for i in members)
        return min(chance, 1.0), step, gaps_of(course, usual.counts[step:]), names
