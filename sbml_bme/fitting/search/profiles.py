"""Profile likelihoods: the best chi-squared with one parameter held, and the interval that it allows."""

import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from .descent import Objective, Optimum
from .starts import on_all_cores

LEVEL = 0.95
MOST_POINTS = 25  # on each side
FIRST_STEP, GROWTH = 0.3, 2.0  # in the logarithm, at most; longer steps can lose a curved valley
CLOSE = 0.03  # to the threshold's root, as a share of it; the last bit is interpolated


@dataclass(frozen=True, eq=False)
class Profile:
    index: int
    points: tuple[Optimum, ...]  # by rising value
    threshold: float  # the rise in chi-squared at which the interval ends
    ends: tuple[float | None, float | None]  # logarithms; None where the threshold was not reached
    failure: str = ""  # why the model could not be solved further out, if that stopped a side


def students_root(freedom: float) -> float:
    """Few replicates tell their own variation only roughly, for which Student's t allows."""
    from scipy.special import stdtrit

    return float(stdtrit(min(freedom, 1e9), (1 + LEVEL) / 2))


def covariance_of(information: np.ndarray) -> np.ndarray:
    """As if the bounds were weak data, so that an undetermined parameter has a covariance too."""
    return np.linalg.inv(information + np.eye(len(information)) * max(1e-2, 1e-13 * np.trace(information)))


def profiles_of(
    likelihood: Objective, best: Optimum, covariance: np.ndarray, roots: Sequence[float], slack: float = math.inf
) -> list[Profile]:
    """The `roots` are those of each parameter's threshold.

    Once a point is better than the best by more than `slack`, the profiles are left unfinished.
    """
    size = len(best.point)
    jobs = [(k, side * covariance[k] / covariance[k, k] ** 0.5, roots[k]) for k in range(size) for side in (-1, 1)]
    with TemporaryDirectory() if slack < math.inf else nullcontext("") as folder:
        sides = on_all_cores(
            partial(_side, likelihood, best, slack, Path(folder, "beaten") if folder else None), jobs, "Profiling"
        )
    return [
        Profile(k, tuple(sorted([best, *left, *right], key=lambda p: p.point[k])), roots[k] ** 2, (low, high), a or b)
        for k, ((left, low, a), (right, high, b)) in enumerate(zip(sides[::2], sides[1::2], strict=True))
    ]


def _side(
    likelihood: Objective, best: Optimum, slack: float, beaten: Path | None, job: tuple[int, np.ndarray, float]
) -> tuple[list[Optimum], float | None, str]:
    """Walk out until the root of the rise, which is close to a straight line, meets `root`.

    The file `beaten` tells the other sides, in any process, that there is a better optimum.
    """
    k, direction, root = job
    sign, origin = math.copysign(1, direction[k]), best.point[k]
    room = abs(likelihood.unknowns.limits[int(sign > 0), k] - origin)
    path, inside, outside = direction / abs(direction[k]), (0.0, 0.0), None  # each a distance and a root
    last, points, distance = best, [], min(0.6 * root * abs(direction[k]), FIRST_STEP, room)
    failure = ""
    for _ in range(MOST_POINTS if room > 1e-5 else 0):
        if beaten and beaten.exists():
            break
        step = distance - inside[0]
        found = likelihood.descend(last.point + step * path, k)
        if found.chi_squared > best.chi_squared + 4 * root**2:  # the path may have left the valley
            plain = likelihood.descend(np.where(np.arange(len(path)) == k, found.point, last.point), k)
            found = min(found, plain, key=lambda one: one.chi_squared)
        if found.failure:
            distance, failure = inside[0] + step / 4, found.failure
            continue
        points.append(found)
        if beaten and found.chi_squared < best.chi_squared - slack:
            beaten.touch()
        height, before = math.sqrt(max(found.chi_squared - best.chi_squared, 0)), inside
        if height < root:
            path, last, inside = (found.point - last.point) / step, found, (distance, height)
        else:
            outside = distance, height
        (x0, y0), (x1, y1) = (inside, outside) if outside else (before, inside)
        crossing = x0 + (root - y0) * (x1 - x0) / (y1 - y0) if y1 > y0 else math.inf
        is_close = abs(height - root) < CLOSE * root and abs(crossing - distance) < 2 * CLOSE * distance
        if crossing < room and (is_close or (outside and x1 - x0 < CLOSE * x1)):
            return points, origin + sign * crossing, ""
        if inside[0] >= room:
            return points, None, ""
        if outside:
            distance = min(max(crossing, x0 + 0.1 * (x1 - x0)), x1 - 0.1 * (x1 - x0))
        else:
            distance = min(crossing + 0.01 * step, distance + GROWTH * step, room)
    return points, None, failure
