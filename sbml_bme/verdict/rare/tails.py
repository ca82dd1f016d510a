"""Generous chances of counts far from their mean. An action A stands for a chance of exp(-A)."""

import numpy as np

RUNGS = 48  # of a ladder; more pin a threshold down more closely, at no further solves
NOISE = 1e-7  # of a variance; so little beyond Poisson's is the integrator's error, and no long tail
FURTHEST = 80  # an action; a third of it is a chance of 3e-12, which no distance that a model can go makes up for


def action(mean: np.ndarray | float, variance: np.ndarray | float, shift: np.ndarray) -> np.ndarray:
    """Of a count that is so many molecules above its mean, or below it.

    Above, the tail is a negative binomial's, which is a Poisson's or longer. Below, it is that of Poisson losses.
    """
    variance, size = np.maximum(variance, 1e-100), np.abs(shift)
    mean = np.where(shift > 0, np.clip(1.01 * mean + NOISE, 1e-6 * variance, variance), variance)
    with np.errstate(all="ignore"):
        shape = np.minimum(mean**2 / (variance - mean), 1e9 * (mean + size))
        found = (mean + size) * np.log1p(size / mean) - (mean + size + shape) * np.log1p(size / (mean + shape))
        # Close to the mean the two terms cancel. Far from it, Cantelli's bound holds for any tail.
        return np.fmax(np.where(size < 1e-3 * mean, size**2 / (2 * variance), found), np.log1p(size**2 / variance) - 1)


def ladder(count: float, mean: float, variance: float, end: float) -> tuple[np.ndarray, np.ndarray]:
    """Shifts that take a count to whole numbers on the way to `end`, nearest first, and their actions."""
    sign, sd = np.sign(end - count), np.sqrt(variance)
    reach = min(abs(end - count), 13 * sd + FURTHEST * max(variance / max(mean, 1e-3 * sd + 1e-300), 1))
    if reach < 0.5 or not variance > 0:
        return np.empty(0), np.empty(0)
    sizes = np.geomspace(min(max(sd, 0.5), reach), reach, RUNGS)
    shifts = sign * (np.unique(np.ceil(sign * count + sizes - 1e-9)) - sign * count)
    shifts = shifts[np.abs(shifts) <= abs(end - count) + 1e-9]
    actions = action(mean, variance, shifts)
    kept = slice(int(actions.searchsorted(FURTHEST)) + 1)
    return shifts[kept], actions[kept]
