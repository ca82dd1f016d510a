"""Descent within bounds, by Levenberg and Marquardt's steps. The curvature comes from the scores, and then by BFGS."""

import math
from typing import Any

import numpy as np

from ....runtime.compiling import kernel, part, routine
from ....runtime.structs import pointer_to
from .steady import run_tape, settle
from .thinning import LEAST, dot

MOST_STEPS = 300
LONGEST = 2.0  # step in any ln parameter; longer ones cross flats sooner, and may leave the valley
LEAST_DAMPING, FIRST_DAMPING = 1e-3, 0.1
FAR = 1.0  # a change in ln L, beyond which the scores tell the curvature better than the past steps


@part
def _add(value: float, slope: float, weight: float, scores: np.ndarray, out: np.ndarray) -> None:
    """`out` has the value in its corner, the gradient in the rest of that row, and the curvature below that."""
    out[0, 0] += value
    for a in range(1, len(out)):
        out[0, a] += slope * scores[a]
        for b in range(1, len(out)):
            out[a, b] += weight * scores[a] * scores[b]


@kernel(error_model="numpy")
def misfit(chain: Any, cells: Any, work: Any, point: np.ndarray, by_moments: bool, out: np.ndarray) -> float:
    """Minus ln L, or else the weighted squares of the gaps in ln mean, and in the shape that higher moments give."""
    if not settle(chain, point, work):
        return np.inf
    (d, size), marginal, scores = work.marginal.shape, pointer_to(work.marginal), work.scores
    for k in range(d * d):
        pointer_to(out)[k] = 0.0
    if by_moments:
        for order in range(3):
            for s in range(d):
                moment = dot(pointer_to(cells.powers), order * size, marginal, s * size, size)
                scores[1 + order, s] = moment / (scores[1 + order, 0] if s else 1.0)
            scores[1 + order, 0] = math.log(scores[1 + order, 0] / cells.moments[order])
            for s in range(d):  # of F1, F2 / F1^2 and F3 F1 / F2^2
                scores[0, s] = scores[1 + order, s] - (2 * scores[order, s] if order else 0.0)
                scores[0, s] += scores[1, s] if order == 2 else 0.0
            weight = cells.moment_weights[order]
            if weight > 0:
                _add(weight * scores[0, 0] ** 2 / 2, weight * scores[0, 0], weight, scores[0], out)
    else:
        matrix, own = pointer_to(cells.matrix), scores[0]
        for k in range(len(cells.weights)):
            low, count, weight = cells.spans[k, 0], cells.spans[k, 1] - cells.spans[k, 0], cells.weights[k]
            chance = dot(matrix, k * size + low, marginal, low, count) + LEAST
            for s in range(1, d):
                own[s] = dot(matrix, k * size + low, marginal, s * size + low, count) / chance
            _add(-weight * math.log(chance), -weight, weight, own, out)
    return out[0, 0] if math.isfinite(out[0, 0]) else np.inf


@part
def _solve(a: np.ndarray, n: int) -> None:
    """A positive definite system, whose right side and then solution is column n."""
    for i in range(n):
        for j in range(n):
            if j != i:
                factor = a[j, i] / a[i, i]
                for k in range(i, n + 1):
                    a[j, k] -= factor * a[i, k]
    for i in range(n):
        a[i, n] /= a[i, i]


@routine
def _step(model: np.ndarray, damping: float, point: np.ndarray, limits: np.ndarray, room: np.ndarray) -> float:
    """The best step within the limits, by active sets, and what it should gain. The model is laid out as in `_add`.

    The last rows of `room` get the side on which each parameter is held, the step, and the gradient after it.
    """
    n = len(point)
    held, step, pull = room[n], room[n + 1], room[n + 2]
    for i in range(n):
        held[i], step[i], pull[i] = 0.0, 0.0, model[0, 1 + i]
    for _ in range(4 * n + 4):
        for i in range(n):
            for j in range(n):
                room[i, j] = 0.0 if held[i] or held[j] else model[1 + i, 1 + j]
            room[i, i] += damping
            room[i, n] = 0.0 if held[i] else -pull[i]
        _solve(room, n)
        share, met = 1.0, -1
        for i in range(n):
            if room[i, n] != 0:
                reach = (limits[int(room[i, n] > 0), i] - point[i] - step[i]) / room[i, n]
                share, met = (max(reach, 0.0), i) if reach < share else (share, met)
        for i in range(n):
            step[i] += share * room[i, n]
        freed, most = -1, 1e-9
        for i in range(n):
            pull[i] = model[0, 1 + i] + damping * step[i]
            for j in range(n):
                pull[i] += model[1 + i, 1 + j] * step[j]
            freed, most = (i, held[i] * pull[i]) if held[i] * pull[i] > most else (freed, most)
        if met >= 0:
            held[met] = 1.0 if room[met, n] > 0 else -1.0
        elif freed >= 0:
            held[freed] = 0.0
        else:
            break
    gain = 0.0
    for i in range(n):
        gain -= step[i] * (model[0, 1 + i] + pull[i] - damping * step[i]) / 2
    return gain


@part
def _is_positive(a: np.ndarray, n: int, roots: np.ndarray) -> bool:
    """Whether the least damping makes it so, by Cholesky. That overwrites what lies below the diagonal."""
    for i in range(n):
        for j in range(i + 1):
            rest = a[j, i] + (LEAST_DAMPING / 10 if i == j else 0.0)
            for k in range(j):
                rest -= a[i, k] * a[j, k]
            if j < i:
                a[i, j] = rest / roots[j]
            elif 0 < rest < np.inf:
                roots[i] = math.sqrt(rest)
            else:
                return False
    return True


@part
def _learn(old: np.ndarray, new: np.ndarray, step: np.ndarray, spare: np.ndarray, room: np.ndarray) -> None:
    """Give the new point the curvature that the step has shown, damped as by Powell to stay positive."""
    n, base = len(old) - 1, new if abs(new[0, 0] - old[0, 0]) > FAR else old
    expected, found = 1e-300, 0.0
    for i in range(n):
        spare[0, i], spare[1, i] = 0.0, new[0, 1 + i] - old[0, 1 + i]
        for j in range(n):
            spare[0, i] += base[1 + i, 1 + j] * step[j]
        expected, found = expected + spare[0, i] * step[i], found + spare[1, i] * step[i]
    mix = 1.0 if found >= 0.2 * expected else 0.8 * expected / (expected - found)
    for i in range(n):
        spare[1, i] = mix * spare[1, i] + (1 - mix) * spare[0, i]
    for i in range(n):
        for j in range(n):
            change = spare[1, i] * spare[1, j] / max(found, 0.2 * expected) - spare[0, i] * spare[0, j] / expected
            room[i, j] = base[1 + i, 1 + j] + change
    # Along a flat ridge rounding can still make it negative, and the scores' curvature is then kept.
    for i in range(n if _is_positive(room, n, spare[2]) else 0):
        for j in range(n):
            new[1 + i, 1 + j] = room[min(i, j), max(i, j)]


@routine
def _pinned(own: np.ndarray, quantity: np.ndarray, target: float, stiffness: float, out: np.ndarray) -> float:
    """The misfit with a spring that holds the logarithm of a quantity at a target."""
    for k in range(own.size):
        pointer_to(out)[k] = pointer_to(own)[k]
    if stiffness:
        gap = math.log(quantity[0]) - target
        _add(stiffness * gap**2 / 2, stiffness * gap / quantity[0], stiffness / quantity[0] ** 2, quantity, out)
    return out[0, 0]


@kernel(error_model="numpy")
def descend(chain: Any, cells: Any, work: Any, limits: np.ndarray, goal: Any, found: Any) -> bool:
    """Move `found` downhill from its point, where its misfit is known or else infinite. Gives whether it arrived."""
    point, here, room, n = found.point, found.misfit, work.room, len(found.point)
    there, model, next_model, trial = work.models[0], work.models[1], work.models[2], room[n + 3, :n]
    quantity, step = work.z[chain.quantities[goal.quantity]], room[n + 1]
    damping, value, gain, has_failed = FIRST_DAMPING, np.inf, 0.0, False
    for i in range(n):
        trial[i] = point[i]
    for turn in range(MOST_STEPS):
        if turn == 0 and here[0, 0] < np.inf:
            run_tape(chain, trial, work.z)
            new = _pinned(here, quantity, 0.0, 0.0, there)
        else:
            new = misfit(chain, cells, work, trial, goal.by_moments, there)
        if new < np.inf:
            if turn:
                _learn(here, there, step, work.scores, room)
            new = _pinned(there, quantity, goal.target, goal.stiffness, next_model)
        if new < value:
            damping = max(damping * (0.2 if value - new > 0.5 * gain else 2.0), LEAST_DAMPING)
            value, model, next_model, has_failed = new, next_model, model, False
            for k in range(here.size):
                pointer_to(here)[k] = pointer_to(there)[k]
            for i in range(n):
                point[i] = trial[i]
            for k in range(len(chain.quantities)):
                found.logs[k] = math.log(work.z[chain.quantities[k], 0])
        elif turn == 0:
            return False
        else:
            length = 1e-300
            for i in range(n):
                length += step[i] ** 2
            damping, has_failed = max(4 * damping, gain / length), True
        for _ in range(100):
            gain, longest = _step(model, damping, point, limits, room), 0.0
            for i in range(n):
                longest = max(longest, abs(step[i]))
                trial[i] = min(max(point[i] + step[i], limits[0, i]), limits[1, i])
                found.pull[i] = room[n + 2, i] * abs(room[n, i])
            if longest > LONGEST:
                damping, has_failed = 4 * damping, True
            elif gain > goal.tolerance:
                break
            elif has_failed or damping == LEAST_DAMPING:
                return gain > -goal.tolerance
            else:
                damping = LEAST_DAMPING
    return False
