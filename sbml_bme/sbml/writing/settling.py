"""A steady start in a moment export. SBML has no time before 0, so the moments settle within its first instant."""

import copy
import math
from dataclasses import replace

import numpy as np

from ...formulas.expression import TIME, ZERO, Expr, apply, number, substitute
from ...moments.equations import Equations
from ...network.timing.events import Event
from ...network.timing.steady_start import before
from ...solvers.course import Controls
from ...solvers.moments import segments_for, solve
from .markup import applied, ci, cn, condition, piecewise, product, total
from .source_symbols import FIRST, SourceSymbols

INSTANT = 1e-7  # of the settling time; a longer one delays the course, and a shorter one strains the integrators
MARGIN = 1e3  # how many times more slowly the cells may settle under new values


class Settling:
    def __init__(self, source: SourceSymbols, equations: Equations) -> None:
        self._source, self._model = source, equations.model
        document, earlier, at_zero = source.document, before(equations.model), np.zeros(1)
        time = solve(replace(equations, model=earlier), None, segments_for(earlier, None), Controls()).settling_time
        self._start = solve(equations, at_zero, segments_for(self._model, at_zero), Controls())
        self.end = 10.0 ** math.floor(math.log10(INSTANT * (time or 1.0)))
        duration, done = source.new_symbol("settling_time"), source.new_symbol("has_settled")
        document.parameter(duration.name, float(f"{MARGIN * (time or 1.0):.1g}"), constant=True)
        document.held(done.name, cn(0))
        event = Event("settled", apply("geq", TIME, number(self.end)), priority=number(3 * FIRST))
        source.add_event(event, {done.name: cn(1)})
        self.is_over = apply("gt", done, number(0.5))
        self._speed = document.derived("settling_speed", self._either(source.math(duration / self.end), cn(1)))
        self._changes = document.derived("changed_values", self._changes_of_inputs())
        self.note = (
            f"The cells start from their steady state. To keep that live, they settle up to time {self.end:g} as they "
            f"would over {duration.name}. Until then the means and SDs are those of the exported values, or NaN if any "
            f"was changed: read the start at time {2 * self.end:g}."
        )

    def _either(self, during: str, after: str) -> str:
        return piecewise(after, condition(self.is_over, self._source.symbols), during)

    def _changes_of_inputs(self) -> str:
        source, model = self._source, self._source.model
        inputs = {id: model.initial_counts[name] for name, id in source.counts.items()} | source.inputs
        gaps = [applied("abs", applied("minus", ci(id), cn(value))) for id, value in inputs.items()]
        return total(
            [applied("divide", gap, cn(abs(x) or 1e-100)) for gap, x in zip(gaps, inputs.values(), strict=True)]
        )

    def rates(self, cell: SourceSymbols, formulas: tuple[Expr, ...]) -> list[str]:
        """These formulas of one kind of cell: with the earlier values while it settles."""
        model, earlier = self._model, copy.copy(cell)
        earlier.symbols, earlier.stand_ins = dict(cell.symbols), {}
        needed = model.ancestors(name for formula in formulas for name in formula.symbols) & model.varying
        for name, formula in before(model).definitions.items():
            if name in needed:
                value = (
                    earlier.math(substitute(formula, {TIME.name: ZERO}))
                    if formula.symbols or name not in cell.ids
                    else ci(cell.ids[name])
                )
                earlier.symbols[name] = cell.document.derived(f"{name}_while_settling", value)
        return [
            self._either(earlier.math(substitute(f, {TIME.name: ZERO})), cell.math(f))
            if f.symbols & model.varying
            else cell.math(f)
            for f in formulas
        ]

    def hastened(self, slope: str) -> str:
        return product([self._speed, slope])

    def shown(self, kind: str, name: str, formula: str) -> str:
        """A "mean" or an "sd", which is not yet known while the moments settle."""
        value = float(getattr(self._start, kind)[name][0])
        return self._either(piecewise(cn(value), applied("lt", self._changes, cn(1e-10)), cn(math.nan)), formula)
