"""Intervals: how far each quantity can go, with the parameters fitted anew, before ln L has fallen by 1.92."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...formulas.expression import evaluate, symbol
from .likelihood import Found, Goal, Likelihood

Z = 1.959964  # the root of twice the fall in ln L at an end
CLOSE = 0.02  # the share of the way to an end that is interpolated; less takes more steps
BETTER = 0.01  # a gain in ln L for which all starts again from the better point
LONGEST = 1.0  # step in a logarithm; longer ones are fewer, and may lose the valley
MOST_STEPS = 80
PRESSED = 0.5  # gain in ln L for each e-fold that a bound gave way, from which it shapes an interval


class BetterPoint(Exception):
    def __init__(self, found: Found) -> None:
        self.found = found


@dataclass(frozen=True)
class End:
    log: float
    found: Found
    is_open: bool = False  # the bounds allow no further value
    is_found: bool = True

    @property
    def is_pressed(self) -> bool:
        return bool(np.abs(self.found.pull).max() > PRESSED)


class Profiles:
    def __init__(self, likelihood: Likelihood, best: Found, others: Sequence[Found]) -> None:
        self.likelihood, self.best, self.model = likelihood, best, likelihood.model
        self._inside = [best, *(found for found in others if self._root(found) < Z)]
        curvature = best.misfit[1:, 1:]
        self._stiffness = max(1e5, 1e3 * curvature.diagonal().max())
        self._errors = np.sqrt(np.abs(np.linalg.inv(curvature + np.eye(len(curvature))).diagonal()))

    def ends(self) -> list[list[End]]:
        """The low and the high end for each of the model's names."""
        formulas = [*map(symbol, self.model.variables), *self.model.bursts.values()]
        ends = {
            (k, side): self._end(k, side, self.best) for k in set(map(formulas.index, formulas)) for side in (-1, 1)
        }
        # Another start, or the way to another end, may have found a second valley that reaches further.
        for (k, side), end in ends.items():
            furthest = max(self._inside, key=lambda found: side * found.logs[k])
            if side * (furthest.logs[k] - end.log) > 0.01 * abs(end.log - self.best.logs[k]) + 1e-6:
                ends[k, side] = self._end(k, side, furthest)
        return [[ends[formulas.index(formula), side] for side in (-1, 1)] for formula in formulas]

    def _root(self, found: Found) -> float:
        return math.sqrt(2 * max(found.value - self.best.value, 0.0))

    def _reach(self, k: int, side: int) -> float:
        """The furthest logarithm that the bounds allow."""
        model, limits = self.model, self.model.unknowns.limits
        if k < len(model.variables):
            return float(limits[int(side > 0), k])
        formula, values = model.bursts[model.names[k]], dict(zip(model.variables, np.exp(self.best.point), strict=True))
        for name, bounds in zip(model.variables, np.exp(limits.T), strict=True):
            if name in formula.symbols:
                values[name] = bounds[np.argmax(side * evaluate(formula, values | {name: bounds}))]
        return math.log(max(evaluate(formula, values), 1e-300))

    def _end(self, k: int, side: int, inside: Found) -> End:
        """Step outward, and then close in. The root of the fall is nearly linear in the logarithm."""
        reach, outside = self._reach(k, side), None
        step = Z * float(self._errors[k] if k < len(self._errors) else self._errors.min())
        if side * (reach - inside.logs[k]) < 1e-9:
            return End(reach, inside, is_open=True)
        for _ in range(MOST_STEPS):
            here, root, is_last = float(inside.logs[k]), self._root(inside), False
            if outside is not None:
                gap = side * (outside.logs[k] - here)
                # The far point may only have been stuck, so it is tried again from close by.
                is_last = gap < 2e-3 * abs(here - self.best.logs[k]) + 1e-7
                step = gap * (1.0 if is_last else min(max((Z - root) / (self._root(outside) - root), 0.1), 0.9))
            target = side * min(side * here + min(step, LONGEST), side * reach)
            goal = Goal(quantity=k, target=target, stiffness=self._stiffness)
            found, has_arrived = self.likelihood.descend(inside.point, goal, inside.misfit)
            if found.value < self.best.value - BETTER:
                raise BetterPoint(found)
            if (new := self._root(found)) < Z:
                self._inside.append(found)
                if target == reach:
                    return End(reach, found, is_open=True)
            there = float(found.logs[k])
            rest = (Z - new) * (there - here) / max(new - root, 1e-12)
            is_near = abs(new - Z) < CLOSE * Z and abs(rest) < CLOSE * min(abs(there - self.best.logs[k]), LONGEST)
            if (is_near and side * (reach - there - rest) > 0) or (is_last and new > Z):
                return End(there + rest, found, is_found=has_arrived)
            if new > Z:
                outside = found
            else:
                taken = abs(target - here)
                inside, step = found, taken * min((Z - new) / max(new - root, 1e-9), 4.0)
                outside = None if is_last else outside
        return End(reach, inside, is_found=False)
