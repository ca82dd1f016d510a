"""Solve a system of moment equations, over time or for its steady state."""

import contextlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..moments.builder import for_each_cell
from ..moments.equations import Equations
from ..network.bare_network import BareNetwork
from ..network.timing.timeline import Segment, preview, timeline, values_at
from ..runtime.budget import Budget
from ..runtime.errors import ModelError, listed, unknown
from ..runtime.threads import one_thread
from . import steady
from .bare_result import BareResult, quantities
from .batches import side_by_side
from .course import Controls, time_course
from .dynamics import DENSE_UP_TO, Dynamics
from .mixture import missed_by_kinds, mixed
from .problem import problem_of
from .statistics import MomentStatistics

# Equations up to which the libraries use one thread anyway: to factorise, and for the products of a leap.
THREADED, THREADED_LEAPS = 99, 60
FEW_SEGMENTS = 6  # a timeline with no more does not show that its divisions recur
HUGE = 5_000  # equations; from there cumulants, which lose no digits to subtraction, get a looser tolerance


def checked_times(times: ArrayLike) -> np.ndarray:
    try:
        array = np.array(times, dtype=float, ndmin=1) + 0.0
    except (TypeError, ValueError):
        array = np.empty(0)
    if (
        array.ndim > 1
        or not len(array)
        or not (array[0] >= 0 and array[-1] < np.inf and (array[1:] >= array[:-1]).all())
    ):
        raise ModelError(
            "The times must be finite numbers that rise from 0 or later, such as numpy.linspace(0, 10, 101)."
        )
    return array


def checked_outputs(model: BareNetwork, outputs: Sequence[str] | None) -> tuple[str, ...] | None:
    names = (outputs,) if isinstance(outputs, str) else tuple(dict.fromkeys(outputs or ()))
    for name in names:
        if name not in (known := [*quantities(model), *model.formula_outputs]):
            raise ModelError(unknown("species or total", name, known))
    return names or None


def segments_for(model: BareNetwork, times: np.ndarray | None) -> list[Segment]:
    """The model's timeline up to the last time; for the steady state, up to where its rates stay as they are."""
    if times is not None:
        return timeline(model, float(times[-1]))
    moving = {name for name, parameter in model.parameters.items() if parameter.rate}
    if moving and moving & model.ancestors(model.rate_constants):
        raise _unsteady(model)
    try:
        segments = timeline(model, steady.END, max_switches=200)
    except ModelError as error:
        raise _unsteady(model, f" ({error})") from None
    if segments[-1].changing_rates:
        raise _unsteady(model)
    return segments


def _unsteady(model: BareNetwork, cause: str = "") -> ModelError:
    segments = preview(model) if any(event.shares for event in model.events) else []
    late = segments[len(segments) // 2 :] if len(segments) > FEW_SEGMENTS else []
    if events := {dose.event for segment in late for dose in segment.last_doses.values() if dose.share}:
        return ModelError(
            f"Event {listed(sorted(events))} keeps dividing the cell, so its counts rise and fall for ever and have no "
            "steady state. Solve over several cycles, and read the last one."
        )
    return ModelError(
        f"The model's rates keep changing with time, so it has no steady state. Solve over time instead.{cause}"
    )


def values_for(segments: Sequence[Segment], times: np.ndarray | None) -> dict[str, np.ndarray]:
    return values_at(segments, np.array([segments[-1].start]) if times is None else times)


def solve(
    equations: Equations,
    times: np.ndarray | None,
    segments: Sequence[Segment],
    controls: Controls,
    outputs: tuple[str, ...] | None = None,
) -> BareResult:
    """Exactly this truncation, at these times or (without any) at the steady state."""
    layout, model = equations.layout, equations.model
    if model.draws:

        def solved(kind: tuple[float, Equations], budget: Budget) -> tuple[float, BareResult]:
            # A rare kind of cell goes beyond what a pilot has seen.
            (weight, own), loose = kind, replace(controls, ceiling=math.inf, budget=budget)
            return weight, solve(own, times, segments_for(own.model, times), loose, outputs)

        parts = side_by_side(solved, for_each_cell(equations, controls.budget), controls.budget)
        solution = mixed(model, parts, values_for(segments, times), equations)
        missed = missed_by_kinds(solution, segments, equations.truncation.level) if layout.has_variances else []
        return replace(solution, problems=(*solution.problems, *missed))
    problem, wanted = problem_of(equations, segments), positions_for(equations, outputs)
    settling_time, steps, problems = None, 0, tuple[str, ...]()
    is_interpolated = equations.table.tape and layout.has_variances and len(equations) > DENSE_UP_TO
    if layout.logarithmic and (len(equations) > HUGE or is_interpolated):
        controls = replace(controls, tolerance=max(controls.tolerance, 1e-6))
    threaded = THREADED_LEAPS if controls.leaps else THREADED
    with one_thread() if len(equations) > threaded else contextlib.nullcontext():
        problem = steady.from_steady_start(problem, controls)
        if times is None:
            state, settling_time = steady.steady_state(problem, controls, wanted)
            y = state[None]
        else:
            y, steps, unresolved = time_course(problem, times, controls, wanted)
            tiny = [model.species[i] for i in itertools.compress(layout.closed, unresolved)]
            problems = _too_small(tiny, model, outputs)
    statistics = MomentStatistics(layout, y, model.values, controls.tolerance)
    given = model, times, statistics, values_for(segments, times), equations.method, equations, outputs
    solution = BareResult(*given, problems=problems, settling_time=settling_time, steps=steps)
    if not layout.first:
        return solution
    lost = y[:, -1] if layout.capped else np.zeros(len(y))
    if times is None and layout.capped:
        # Over endless time a cap is always reached, so what counts is the share of the time spent against it.
        # Bursts and general laws hide which states those are, so there it is what is stopped while it settles.
        stage = problem.stages[-1]
        flow = Dynamics(problem.table, stage).slope(stage.start, y[0])[-1:] * ((settling_time or 0) - stage.start)
        is_indirect = model.yielded.intersection(layout.states.species) or equations.table.tape or equations.derived
        terms = equations.table.terms
        sources = terms.factors[0, terms.row == layout.size]
        at_cap = np.unique((sources[sources < layout.size] - 1) // len(layout.index))
        lost = np.abs(flow) if is_indirect else statistics.probabilities[:, at_cap].sum(axis=1)
    return solution.with_states(layout.states, statistics.probabilities, lost)


def by_its_system(solution: BareResult) -> BareResult:
    """An answer of the master equation, as its equivalent system gives it. Any other stays as it is."""
    if solution.equations or not (equations := solution.system_equations):
        return solution
    again = solve(equations, solution.times, segments_for(solution.model, solution.times), Controls(), solution.outputs)
    return replace(again, trusted=solution.trusted, problems=solution.problems)


def _too_small(unresolved: list[str], model: BareNetwork, outputs: tuple[str, ...] | None) -> tuple[str, ...]:
    # An output that is a total may hold any species.
    names = [name for name in unresolved if not outputs or name in outputs or not set(outputs) <= set(model.species)]
    if not names:
        return ()
    return (
        f"The means of {listed(names)} stay below 1e-7 molecules and could not be followed that finely, so read them "
        "as 0. If they matter, check the scale (molecules_per_unit); if not, use atol=1e-7 (--atol), or "
        "name the other species in outputs (--species).",
    )


def positions_for(equations: Equations, outputs: tuple[str, ...] | None) -> np.ndarray | None:
    """The variables that the means and covariances of the outputs are read from."""
    if outputs is None or equations.model.formula_outputs.keys() & outputs:
        return None
    layout, known = equations.layout, quantities(equations.model)
    species = sorted({i for name in outputs for i in layout.expanded(known[name]).weights})
    orders = range(3 if layout.has_variances else 2)
    moments = [n for order in orders for n in itertools.combinations_with_replacement(species, order)]
    return np.concatenate([*(layout.coefficient(n)[0] for n in moments), np.full(int(layout.capped), layout.size)])
