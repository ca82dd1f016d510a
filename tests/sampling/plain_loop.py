"""The Gillespie loop in plain Python, with no running totals, pointers or tapes. It draws the same random numbers.

Laws and events are Python functions. It is meant to be read, and to hold the compiled loop to account.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Event:
    """It is persistent, uses the values at its firing, and cannot fire at time 0."""

    trigger: Callable
    effect: Callable  # the new counts by position
    delay: float = 0.0


def uniforms(seed):
    """SplitMix64."""
    while True:
        z = seed = (seed + 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        yield (((z ^ z >> 31) >> 12) + 0.5) / 2**52


class PlainRun:
    def __init__(self, channels, schedule, seed, counts, laws=None, events=()):
        """`laws` gives the general law of a reaction, by its number, from counts and time, less its constant factor."""
        self.channels, self.schedule, self.laws, self.events = channels, schedule, laws or {}, events
        self.random, self.x = uniforms(int(seed)), np.array(counts, dtype=float)
        self.held, self.queue = [True] * len(events), []
        self.wait, self.firings, self.samples = -math.log(next(self.random)), 0, []
        for self.cell, (self.time, self.end) in enumerate(itertools.pairwise([*schedule.start, schedule.start[-1]])):
            self.enter()
            while self.advance():
                pass

    def enter(self):
        s, cell = self.schedule, self.cell
        for j in range(*s.dose_start[cell : cell + 2]):
            self.x[s.dosed[j]] = self.x[s.dosed[j]] * s.kept[j] + s.dose[j]
        self.settle()
        self.samples += [self.x.copy()] * (s.report_start[cell + 1] - s.report_start[cell])

    def settle(self):
        if self.events:
            next(self.random)  # it would order tied events
        while True:
            for k, event in enumerate(self.events):
                if event.trigger(self.x) and not self.held[k]:
                    self.queue.append((self.time + event.delay, event))
                self.held[k] = event.trigger(self.x)
            due = [firing for firing in self.queue if firing[0] <= self.time]
            if not due:
                return
            self.queue.remove(due[0])
            for species, count in due[0][1].effect(self.x).items():
                self.x[species] = count

    def law(self, k, time):
        return self.laws[self.channels.reaction[k]](self.x, time)

    def bound(self, k):
        c = self.channels
        ways = sum(
            c.weight[term] * math.prod(self.x[c.reactant[m]] - c.taken[m] for m in range(*c.reactant_start[term:][:2]))
            for term in range(*c.term_start[k : k + 2])
        )
        if ways > 0 and c.reaction[k] in self.laws:
            ways = max(self.law(k, self.schedule.start[self.cell]), self.law(k, self.end))
        return max(ways, 0) * self.schedule.bound[self.cell, k]

    def is_accepted(self, k, bound):
        s, chance = self.schedule, 1.0
        if s.curve[k] < 0 and not s.drifting[k]:
            return True
        if s.curve[k] >= 0:
            chance *= np.interp(self.time, s.knots, s.strengths[s.curve[k]]) / s.bound[self.cell, k]
        if s.drifting[k]:
            chance *= self.law(k, self.time) * s.bound[self.cell, k] / bound
        return next(self.random) <= chance

    def fire(self, k):
        changes = slice(*self.channels.change_start[k : k + 2])
        self.x[self.channels.changed[changes]] += self.channels.step[changes]
        if self.channels.watched[k]:
            self.settle()

    def advance(self):
        bounds = [self.bound(k) for k in range(len(self.channels.reaction))]
        total, horizon = sum(bounds), min([self.end, *(time for time, _ in self.queue)])
        if self.wait >= total * (horizon - self.time):
            self.wait -= total * (horizon - self.time)
            self.time = horizon
            if horizon < self.end:
                self.settle()
            return horizon < self.end
        self.time += self.wait / total
        self.wait, self.firings = -math.log(next(self.random)), self.firings + 1
        k = np.cumsum(bounds).searchsorted(next(self.random) * total, "right")
        if self.is_accepted(k, bounds[k]):
            self.fire(k)
        return True
