"""Derivatives of means and noise by parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..network.bare_network import BareNetwork
from ..network.randomness.cuts import shaping_parameters
from ..runtime.errors import ModelError, unknown
from ..solvers.bare_result import BareResult, ByName
from ..solvers.course import Controls
from ..solvers.moments import by_its_system, segments_for, values_for
from ..solvers.statistics import MomentStatistics
from .tangents import nudged, tangents

NUDGE = 1e-5  # for the formulas of rate constants and initial counts alone; the equations are differentiated exactly


@dataclass(frozen=True)
class Sensitivities:
    """Derivatives by species and then parameter: `mean["X"]["k"]` is d mean(X) / dk."""

    mean: ByName
    variance: ByName
    fano: ByName


def sensitivities(solution: BareResult, parameters: Sequence[str] | None, relative: bool) -> Sensitivities:
    solution, model = by_its_system(solution), solution.model
    if solution.equations is None:
        raise ModelError("Sensitivities come from moment equations. Solve without method='ssa' or 'master'.")
    if parameters is None:
        earlier = [name for formula in (model.steady_start or {}).values() for name in formula.symbols]
        shares = [name for event in model.events for share in event.shares for name in share.symbols]
        used = (
            model.ancestors([*model.rate_constants, *earlier, *shares])
            - event_inputs(model)
            - shaping_parameters(model)
            - {*model.species, *model.variation}
        )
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


def event_inputs(model: BareNetwork) -> set[str]:
    """The symbols that say when an event fires, or how many molecules it gives."""
    formulas = [f for e in model.events for f in (e.trigger, e.delay, *(dose.count for dose in e.doses.values()))]
    found = model.ancestors(name for formula in formulas for name in formula.symbols)
    assigned = [item for event in model.events for item in event.assignments.items()]
    # A clock's period enters its next time only by an assignment.
    while more := model.ancestors(x for name, formula in assigned if name in found for x in formula.symbols) - found:
        found |= more
    return found


def _in_population(solution: BareResult, parameter: str) -> tuple[np.ndarray, np.ndarray]:
    """By the law of total variance."""
    model = solution.model
    if parameter in model.drawn:
        raise ModelError(f"'{parameter}' is drawn for each cell. Ask for the parameters of its distribution instead.")
    if parameter in shaping_parameters(model):
        raise ModelError(f"'{parameter}' sets how many cells are of each kind. Use bme.sweep for its effect.")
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
    models = [model, *(nudged(model, parameter, x) for x in (low, high))]
    timelines = [segments_for(m, times) for m in models]
    exact = list(layout.states.species)
    fixed = event_inputs(model) | model.ancestors(model.interpretation.assumed)
    if (
        parameter in fixed
        or len({tuple(segment.start for segment in segments) for segments in timelines}) > 1
        or (not model.poisson_start and np.any(models[1].counts[exact] != models[2].counts[exact]))
    ):
        raise ModelError(
            f"'{parameter}' sets the time of a switch, a dose, a stoichiometry or the count of an exact species, so "
            "the equations cannot be differentiated by it. Leave it out of parameters=, and use bme.sweep for it."
        )
    y, slope = tangents(equations, timelines, np.array([[0, -1, 1]]) * unit / (high - low), times, Controls())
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
