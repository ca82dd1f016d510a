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


def ladders(
    counts: np.ndarray, means: np.ndarray, variances: np.ndarray, ends: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each count, the shifts that take it to whole numbers on the way to its end, furthest first, with actions."""
    count, mean, variance, end = (x[:, None] for x in (counts, means, variances, ends))
    sign, sd, room = np.sign(end - count), np.sqrt(variance), np.abs(end - count)
    reach = np.minimum(room, 13 * sd + FURTHEST * np.maximum(variance / np.maximum(mean, 1e-3 * sd + 1e-300), 1))
    first = np.minimum(np.maximum(sd, 0.5), reach) + 1e-300
    sizes = np.ceil(sign * count + first * (reach / first) ** np.linspace(0, 1, RUNGS) - 1e-9) - sign * count
    actions = action(mean, variance, sign * sizes)
    kept = (reach >= 0.5) & (variance > 0) & (sizes <= room + 1e-9)
    kept[:, 1:] &= (sizes[:, 1:] > sizes[:, :-1]) & (actions[:, :-1] < FURTHEST)
    return [
        (shifts[rungs][::-1], own[rungs][::-1]) for shifts, own, rungs in zip(sign * sizes, actions, kept, strict=True)
    ]
