"""Derivatives of means and noise by parameters: the term table, differentiated by the product rule, solved with it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..formulas.expression import symbol
from ..moments.operations import OPS, PARTIAL, TIMES
from ..moments.table import Table
from ..moments.tape import WIDTH, Tape
from ..moments.terms import Block, Terms
from ..network.bare_network import BareNetwork
from ..network.parameters import by_dependence, count_id, overridden
from ..runtime.errors import ModelError, unknown
from ..solvers.bare_result import BareResult, ByName
from ..solvers.course import Controls, time_course
from ..solvers.moments import segments_for, values_for
from ..solvers.problem import Gauge, Problem, Stage, problem_of
from ..solvers.statistics import MomentStatistics
from ..solvers.steady import steady_state

NUDGE = 1e-5  # for the formulas of rate constants and initial counts alone; the equations are differentiated exactly


@dataclass(frozen=True)
class Sensitivities:
    """Derivatives by species and then parameter: `mean["X"]["k"]` is d mean(X) / dk."""

    mean: ByName
    variance: ByName
    fano: ByName


def sensitivities(solution: BareResult, parameters: Sequence[str] | None, relative: bool) -> Sensitivities:
    equations, model = solution.equations, solution.model
    if equations is None:
        raise ModelError("Sensitivities come from moment equations. Solve without method='ssa' or 'master'.")
    if parameters is None:
        used = model.ancestors(model.rate_constants) - _event_inputs(model) - {*model.species, *model.variation}
        parameters = [name for name, p in model.parameters.items() if name in used and not p.value.symbols]
    means, variances, _ = solution.raw
    found = Sensitivities(*(ByName({name: ByName() for name in solution.names}) for _ in range(3)))
    for parameter in [parameters] if isinstance(parameters, str) else parameters:
        d_mean, d_variance = (
            _in_population(solution, parameter) if solution.cells else _derivatives(solution, parameter)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            d_fano = (d_variance - variances / means * d_mean) / means
            triples = (
                (found.mean, d_mean, means),
                (found.variance, d_variance, variances),
                (found.fano, d_fano, variances / means),
            )
            for table, derivative, value in triples:
                for name, column in solution.by_name(
                    derivative * model.values[parameter] / value if relative else derivative
                ).items():
                    table[name][parameter] = column
    return found


def _event_inputs(model: BareNetwork) -> set[str]:
    """The symbols that say when an event fires, or how many molecules it gives."""
    formulas = [f for e in model.events for f in (e.trigger, e.delay, *(dose.count for dose in e.doses.values()))]
    return model.ancestors(name for formula in formulas for name in formula.symbols)


def _in_population(solution: BareResult, parameter: str) -> tuple[np.ndarray, np.ndarray]:
    """By the law of total variance."""
    model = solution.model
    if parameter in model.drawn:
        raise ModelError(f"'{parameter}' is drawn for each cell. Ask for the parameters of its distribution instead.")
    d_mean, d_variance = np.zeros((2, *solution.raw[0].shape))
    for weight, part in solution.cells:
        mean, variance = _derivatives(part, parameter)
        d_mean += weight * mean
        d_variance += weight * (variance + 2 * (part.raw[0] - solution.raw[0]) * mean)
    return d_mean, d_variance


def _derivatives(solution: BareResult, parameter: str) -> tuple[np.ndarray, np.ndarray]:
    equations = solution.equations
    assert equations
    model, times, layout = solution.model, solution.times, equations.layout
    if parameter not in model.parameters:
        raise ModelError(unknown("parameter", parameter, model.parameters))
    value = float(model.values[parameter])
    unit = abs(value) or 1.0  # per unit, the derivatives are of the size of the moments and can share their tolerances
    low, high = (value - NUDGE * unit, value + NUDGE * unit) if value else (0.0, NUDGE**2)
    models = [model, *(_unrounded(model, parameter, x) for x in (low, high))]
    timelines = [segments_for(m, times) for m in models]
    exact = list(layout.states.species)
    fixed = _event_inputs(model) | model.ancestors(name for a in model.assumptions for name in a.formula.symbols)
    if (
        parameter in fixed
        or len({tuple(segment.start for segment in segments) for segments in timelines}) > 1
        or (not model.poisson_start and np.any(models[1].counts[exact] != models[2].counts[exact]))
    ):
        raise ModelError(
            f"'{parameter}' sets the time of a switch, a dose, a stoichiometry or the count of an exact species, so "
            "the equations cannot be differentiated by it. Leave it out of parameters=, and use bme.sweep for it."
        )
    width = (high - low) / unit
    problem = _extended(width, *(problem_of(equations, segments) for segments in timelines))
    both = steady_state(problem, Controls())[0][None] if times is None else time_course(problem, times, Controls())[0]
    y, slope = np.hsplit(both, 2)
    # Means and variances are at most quadratic in the variables, so this difference is their exact derivative.
    ends = [
        replace(
            solution,
            statistics=MomentStatistics(layout, y + (x - value) / unit * slope, m.values, 0.0),
            values=values_for(s, times),
        ).raw
        for x, m, s in zip((low, high), models[1:], timelines[1:], strict=True)
    ]
    return (ends[1][0] - ends[0][0]) / (high - low), (ends[1][1] - ends[0][1]) / (high - low)


def _unrounded(model: BareNetwork, parameter: str, value: float) -> BareNetwork:
    """The model with one new value. Initial counts follow it smoothly from where rounding has put them."""
    nudged = replace(model, parameters=by_dependence(overridden(model.parameters, model.aliases, {parameter: value})))
    for name, count in model.initial_counts.items():
        nudged.definitions[count_id(name)] = (symbol(name) - model.values[name]) * model.molecules_per_unit[
            name
        ] + count
    return nudged


@dataclass(frozen=True)
class _PairGauge:
    single: Gauge

    def means(self, y: np.ndarray) -> np.ndarray:
        return self.single.means(y[: len(y) // 2])

    def tolerances(self, sizes: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        relative, absolute = self.single.tolerances(sizes, tolerance)
        # A derivative may be zero as the difference of large terms, so it gets no more digits than its moment has.
        return relative, np.concatenate([absolute, 1e4 * absolute])


def _extended(width: float, problem: Problem, low: Problem, high: Problem) -> Problem:
    """The problem with the derivative of each variable as a further variable."""
    table, size = problem.table, problem.table.size
    # z becomes: 1, the variables, their derivatives, the working values, partial derivatives, theirs.
    tape, old = table.tape, np.arange(table.length)
    functions = np.flatnonzero(tape.op != TIMES)
    place, first_partial = np.where(old > size, old + size, old), table.length + size
    derivative = np.where(old > size, old - 1 - size + first_partial + WIDTH * len(functions), old + size)

    def moved(terms: Terms) -> Block:
        return place[terms.row], terms.rate, terms.multiplier, list(place[terms.factors])

    def product_rule(terms: Terms) -> list[Block]:
        blocks: list[Block] = []
        for k, factor in enumerate(terms.factors):
            part = terms[factor > 0]
            factors = [(derivative if j == k else place)[f] for j, f in enumerate(part.factors)]
            blocks.append((derivative[part.row], part.rate, part.multiplier, factors))
        return blocks

    def stage(own: Stage, below: Stage, above: Stage) -> Stage:
        def rates(time: float) -> np.ndarray:
            with np.errstate(invalid="ignore"):  # a value that no branch uses may be infinite
                return np.concatenate([own.rates(time), (above.rates(time) - below.rates(time)) / width])

        jumps = tuple((Terms.of([moved(terms), *product_rule(terms)]), doses) for terms, doses in own.jumps)
        return Stage(own.start, own.end, rates, np.tile(own.changing | above.changing, 2), own.stops, jumps)

    def by_rate(terms: Terms) -> Block:
        return derivative[terms.row], terms.rate + len(problem.stages[0].changing), *moved(terms)[2:]

    scaled, applied = np.flatnonzero(tape.terms.rate), tape.terms[functions]
    blocks = [moved(tape.terms), by_rate(tape.terms[scaled]), *product_rule(tape.terms[tape.op == TIMES])]
    ops: list[Any] = [tape.op, tape.op[scaled], *[TIMES] * WIDTH]
    for k, factor in enumerate(applied.factors):
        partials, used = first_partial + k * len(functions) + np.arange(len(functions)), factor > 0
        blocks += [
            (partials[used], *moved(applied[used])[1:]),
            (derivative[applied.row[used]], 0, 1.0, [partials[used], derivative[factor[used]]]),
        ]
        ops += [tape.op[functions[used]] + PARTIAL * (k + 1), OPS.index("scale")]
    working = Tape.of(blocks, ops, 1 + 2 * size, int(derivative[-1]) + 1) if tape else None
    return Problem(
        Table(2 * size, Terms.of([moved(table.terms), by_rate(table.terms), *product_rule(table.terms)]), working),
        np.concatenate([problem.initial, (high.initial - low.initial) / width]),
        tuple(map(stage, problem.stages, low.stages, high.stages)),
        _PairGauge(problem.gauge),
        (*problem.tallies, *(tally + size for tally in problem.tallies)),
    )
