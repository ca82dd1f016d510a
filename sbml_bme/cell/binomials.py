"""Binomial numbers, compiled: drawing one for the samplers, and listing them all for the master equation."""

import math

import numpy as np

from ..runtime.compiling import callback, part, routine

DEPTH = 69  # outcomes that are rarer than e to minus this are not listed
MOST_TRIALS = 1e7  # for a search from the mode; with more, the logarithms of their factorials lose too many digits

# SplitMix64.
_GAMMA, _MIX_1, _MIX_2 = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


@part
def uniform_after(number: float, step: int) -> float:
    """A further number in (0, 1) for each step, from one such number."""
    z = np.uint64(number * 2.0**53) + np.uint64(step) * _GAMMA
    z = (z ^ (z >> np.uint64(30))) * _MIX_1
    z = (z ^ (z >> np.uint64(27))) * _MIX_2
    return (np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


@routine
def chance_of(kept: float, trials: float, share: float) -> float:
    """For a share between 0 and 1."""
    ways = math.lgamma(trials + 1) - math.lgamma(kept + 1) - math.lgamma(trials - kept + 1)
    return math.exp(ways + kept * math.log(share) + (trials - kept) * math.log1p(-share))


@part
def likely(trials: float, share: float) -> tuple[float, float]:
    """The least and the greatest outcome to list, by Bernstein's bound."""
    reach = DEPTH / 3 + math.sqrt(DEPTH**2 / 9 + 2 * DEPTH * trials * share * (1 - share))
    return max(np.floor(trials * share - reach), 0.0), min(np.ceil(trials * share + reach), trials)


@part
def _searched(trials: float, share: float, luck: float) -> float:
    """Take the outcomes' chances off the luck, from the mode outward, until it is spent."""
    mode = low = high = min(np.floor((trials + 1) * share), trials)
    below = above = chance_of(mode, trials, share)
    odds, luck = share / (1 - share), luck - below
    while luck > 0 and below + above > 1e-20:
        above, high = above * (trials - high) * odds / (high + 1), high + 1
        luck -= above
        if luck <= 0:
            return high
        below, low = below * low / (odds * (trials - low + 1)), low - 1
        luck -= below
        if luck <= 0:
            return low
    return mode


@callback("float64(float64, float64, float64)")
def binomial(trials: float, share: float, luck: float) -> float:
    """Draw by a number in (0, 1). Many trials are first halved at their median, which is all but normal."""
    kept, step = 0.0, 0
    while trials > MOST_TRIALS and 0 < share < 1:
        half, step = np.floor((trials + 1) / 2), step + 2
        radius, angle = math.sqrt(-2 * math.log(uniform_after(luck, step - 1))), 2 * math.pi * uniform_after(luck, step)
        median = half / (trials + 1) + radius * math.cos(angle) / math.sqrt(4 * trials + 8)
        if median < share:
            kept, trials, share = kept + half, trials - half, (share - median) / (1 - median)
        else:
            trials, share = half - 1, share / median
    if not 0 < share < 1 or trials == 0:
        return kept + trials * (share >= 1)
    return kept + _searched(trials, share, luck)
