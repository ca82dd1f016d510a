"""Whether two terms are the same up to a factor, however they are written: their ratio is the same at random points."""

import zlib
from typing import Any

import numpy as np

from ....formulas.expression import OPERATIONS, RELATIONS, TIME, Expr
from ..symbols import Symbols

POINTS = 48  # enough that a term behind three switches is on at some of them
ROUNDING = 1e-9


class Likeness:
    """The points have random amounts and times. If `by_name`, they have random parameters too, so that terms with
    different rate constants differ even where the values are equal. Constant volumes always have their values."""

    def __init__(self, symbols: Symbols, by_name: bool) -> None:
        random = np.random.default_rng(0)
        self._values: dict[str, Any] = {TIME.name: 10 ** random.uniform(-1, 2, POINTS)}
        self._known: dict[Expr, np.ndarray] = {}
        for name, parameter in symbols.parameters.items():
            value = symbols.values[name] if np.isfinite(symbols.values[name]) else 0
            if parameter.is_rule and parameter.value.symbols:
                self._values[name] = self.of(parameter.value)
            elif name in symbols.numbers or name in symbols.latent:
                self._values[name] = (abs(value) or 1) * 10 ** random.uniform(-2, 1, POINTS)
            elif name in symbols.varying or (by_name and name not in symbols.compartments):
                self._values[name] = (value or 1) * random.uniform(0.7, 1, POINTS)
            else:
                self._values[name] = value

    def of(self, expr: Expr) -> np.ndarray:
        if expr not in self._known:
            with np.errstate(all="ignore"):
                self._known[expr] = np.broadcast_to(self._evaluated(expr), POINTS).astype(float)
        return self._known[expr]

    def _evaluated(self, expr: Expr) -> Any:
        if not expr.args:
            return self._values[expr.name] if expr.name else expr.value
        args = list(map(self.of, expr.args))
        if expr.op not in RELATIONS:
            return OPERATIONS[expr.op](*args)
        # A short pulse would be off at every point, so a comparison is a coin that depends on what is compared.
        gap = args[0] - args[1]
        coin = np.random.default_rng(zlib.crc32(f"{abs(gap[0]):.8g}".encode())).choice([-1, 1], POINTS)
        return OPERATIONS[expr.op](coin * gap if expr.op not in ("eq", "neq") else coin + 1, 0)

    def ratio(self, a: Expr, b: Expr) -> float | None:
        """a / b, if that is the same at all points."""
        x, y = self.of(a), self.of(b)
        are_on = np.isfinite(y) & (y != 0)
        if a == b or are_on.sum() < 2:
            return 1.0 if a == b else None
        with np.errstate(all="ignore"):
            ratios = x[are_on] / y[are_on]
            middle = float(np.sort(ratios)[len(ratios) // 2])
            is_constant = np.all(np.abs(ratios - middle) <= ROUNDING * abs(middle)) and not np.any(x[y == 0])
        return middle if is_constant and 0 < abs(middle) < np.inf else None
