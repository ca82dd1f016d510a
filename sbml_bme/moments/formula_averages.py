"""The average of any formula of the counts, from the variables of a solved system."""

from collections.abc import Mapping

import numpy as np

from ..formulas.expression import ZERO, Expr, Values, apply, define, number, symbol
from ..formulas.factors import shape
from ..network.timing.timeline import stacked
from .averaging import Averages
from .layout import Layout
from .state_cumulants import cumulant_series
from .tape import Rates, Recorder
from .zero import newton_series


def average(layout: Layout, formula: Expr, needs: Mapping[int, int], y: np.ndarray, values: Values) -> np.ndarray:
    """By time, in the way that the system's own closure treats a law. `values` may be arrays over time."""
    model, recorder, constants = layout.model, Recorder(layout.size, Rates()), dict[Expr, Expr]()
    law = shape(formula, {*model.species}, lambda part: constants.setdefault(part, symbol(f"own:{len(constants)}")))
    values = define(((name.name, part) for part, name in constants.items()), dict(values))
    if layout.logarithmic or layout.first:
        numbers = {name: np.ravel(value)[-1] for name, value in values.items()}
        averages = Averages(recorder, layout, cumulant_series(recorder, layout), [law], 0, numbers)
        probabilities = layout.positions(np.arange(len(layout.states)), np.zeros(1, dtype=int))
        factors, ways = [averages.of(law, needs), probabilities], np.ones(1)
    else:
        for i, n in needs.items():
            law = apply("piecewise", law, apply("geq", symbol(model.species[i]), number(n)), ZERO)
        w, moments, ways, differences = newton_series(recorder, model, law, layout.index)
        factors, ways = [differences[w == 0], moments[w == 0]], ways[w == 0]
    recorder.add(total := recorder.new(1), ways, *factors)
    tape, rates = recorder.tape, stacked(recorder.rates.formulas, values, len(y)).T.astype(float, order="C")
    return np.array([tape.run(*now)[total[0]] for now in zip(rates, y, strict=True)])
