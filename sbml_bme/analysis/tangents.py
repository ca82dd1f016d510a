"""The term table, differentiated by the product rule and solved with it: how the variables move with parameters."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..formulas.expression import TIME, Values, define, symbol
from ..moments.equations import Equations
from ..moments.operations import OPS, PARTIAL, TIMES
from ..moments.table import Table
from ..moments.tape import WIDTH, Tape
from ..moments.terms import Block, Terms
from ..network.bare_network import BareNetwork
from ..network.parameters import count_id
from ..network.timing.timeline import Segment
from ..network.validity import with_unchecked_values
from ..solvers.course import Controls, time_course
from ..solvers.problem import Gauge, Jump, Jumps, Problem, Stage, problem_of
from ..solvers.rates import StageRates, Sums, rates_of, weighed, weighed_rows
from ..solvers.steady import from_steady_start, steady_state

MOST_LEAPING = 40  # variables; the work of a matrix exponential grows as their cube


def nudged(model: BareNetwork, parameter: str, value: float) -> BareNetwork:
    """The model with one new value. Initial counts follow it smoothly from where rounding has put them."""
    new = with_unchecked_values(model, {parameter: value})
    moved = model.descendants([model.interpretation.aliases.get(parameter, (parameter,))[0]])
    for name in moved.intersection(model.species):
        change = (symbol(name) - model.values[name]) * model.molecules_per_unit[name]
        new.definitions[count_id(name)] = change + model.initial_counts[name]
    return new


def tangents(
    equations: Equations,
    timelines: Sequence[Sequence[Segment]],
    differences: np.ndarray,
    times: np.ndarray | None,
    controls: Controls,
    wanted: np.ndarray | None = None,
) -> np.ndarray:
    """The variables by time, and then their derivative in each direction.

    The first timeline is the model's own, and the others those of nudged models. Each row of `differences` weighs
    them into a derivative of the rates and of the start. The equations themselves are differentiated exactly.
    """
    problem, count = problem_of(equations, timelines[0]), len(differences)
    weights = np.vstack([np.eye(1, len(timelines)), differences])
    blocks = _Blocks.of(problem.table, len(problem.stages[0].changing), count)
    stages, jumps_of = [], Jumps(equations.layout)
    for own, *others in zip(problem.stages, *timelines[1:], strict=True):
        rates = weighed([own.rates, *(rates_of(s, equations.rates, equations.derived) for s in others)], weights)
        # Of all that events do, only the shares of divisions are smooth in the values.
        jumps = zip(own.jumps, *(jumps_of(s) if s.divides else own.jumps for s in others), strict=True)
        stages.append(replace(own, rates=rates, jumps=tuple(blocks.jump(alike, weights) for alike in jumps)))
    starts = np.array([equations.layout.initial(segments[0].model.values) for segments in timelines])
    return _solved(problem, blocks, weighed_rows(weights, starts), tuple(stages), times, controls, wanted)


class TimelessTangents:
    """The same for a model in which nothing changes with time. All sets of values are worked out at once."""

    def __init__(self, equations: Equations, segment: Segment, names: Collection[str]) -> None:
        """`names` are the parameters that will get new values."""
        model, self._equations = segment.model, equations
        moved = model.descendants(names)
        self._definitions = [item for item in model.definitions.items() if item[0] in moved and item[0] not in names]
        self._held, self._problem, self._rates = segment.held, problem_of(equations, [segment]), Sums(equations.rates)
        self._moved_start = moved & {name for formula in equations.layout.start[1] for name in formula.symbols}

    @staticmethod
    def suit(equations: Equations, model: BareNetwork, names: Collection[str]) -> bool:
        is_timed = model.varying - {TIME.name} or model.events or model.steady_start is not None
        return not is_timed and not equations.derived and model.interpretation.aliases.keys().isdisjoint(names)

    def values(self, given: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """Of all symbols; an array for each that follows the given ones."""
        return define(self._definitions, {**self._held, **given})

    def __call__(
        self,
        values: Values,
        differences: np.ndarray,
        times: np.ndarray | None,
        controls: Controls,
        wanted: np.ndarray | None,
    ) -> np.ndarray:
        problem, sets = self._problem, differences.shape[1]
        weights, (stage,) = np.concatenate([np.eye(1, sets), differences]), problem.stages
        rates, starts = weighed_rows(weights, self._rates(values, sets)), problem.initial[None].repeat(sets, axis=0)
        for k in range(sets if self._moved_start else 0):
            own = {name: np.broadcast_to(values[name], sets)[k] for name in self._moved_start}
            starts[k] = self._equations.layout.initial(self._held | own)
        initial = weighed_rows(weights, starts)
        if controls.leaps and times is not None and problem.table.is_linear:
            y = _Leaps.of(problem, wanted)(rates.reshape(len(weights), -1), initial.reshape(len(weights), -1), times)
            if y is not None and problem.gauge.means(y[0, -1]).min(initial=0) > -1:
                return y
        stages = (Stage(stage.start, stage.end, StageRates(rates, np.zeros(len(rates), dtype=bool))),)
        blocks = _Blocks.of(problem.table, len(stage.changing), len(differences))
        return _solved(problem, blocks, initial, stages, times, controls, wanted)


class _Leaps:
    """A linear table as a matrix, on the positions that the wanted ones depend on."""

    def __init__(self, table: Table, wanted: np.ndarray | None) -> None:
        keep = np.ones(table.length, dtype=bool) if wanted is None else table.sources(wanted)
        terms = table.restricted(keep).terms
        self._kept, self._size = np.flatnonzero(keep[1:]), int(keep.sum())
        self._rate, self._multiplier, self._entry = (
            terms.rate,
            terms.multiplier,
            terms.factors[0] * self._size + terms.row,
        )

    @staticmethod
    def of(problem: Problem, wanted: np.ndarray | None) -> "_Leaps":
        known, key = vars(problem.table).setdefault("leaps", {}), wanted is None or wanted.tobytes()
        known[key] = known.get(key) or _Leaps(problem.table, wanted)
        return known[key]

    def __call__(self, rates: np.ndarray, initial: np.ndarray, times: np.ndarray) -> np.ndarray | None:
        """As `tangents`, from rates and a start with their derivatives. None leaves the case to the integrators."""
        size, stack = self._size, len(rates)
        if size > MOST_LEAPING or not times[-1] > 0:
            return None
        from . import leap_kernels as kernels

        entries, weights = self._entry + size**2 * np.arange(stack)[:, None], rates[:, self._rate] * self._multiplier
        matrices = np.bincount(entries.ravel(), weights.ravel(), stack * size**2).reshape(stack, size, size)
        leaps = np.abs(matrices[0]).sum(axis=0).max() * times[-1] / kernels.SHORT
        if not leaps < 2.0**kernels.MOST_DOUBLINGS:
            return None
        start, z = np.zeros((stack, 1, size)), np.empty((len(times), stack, 1, size))
        start[0, 0, 0], start[:, 0, 1:] = 1.0, initial[:, self._kept]
        kernels.leap(matrices, start, np.array(times, dtype=float), max(math.frexp(leaps)[1], 0), z)
        y = np.zeros((stack, len(times), initial.shape[1]))
        y[:, :, self._kept] = z[:, :, 0, 1:].swapaxes(0, 1)
        return y if np.abs(z).max() < 1e280 else None


def _solved(
    single: Problem,
    blocks: "_Blocks",
    initial: np.ndarray,
    stages: tuple[Stage, ...],
    times: np.ndarray | None,
    controls: Controls,
    wanted: np.ndarray | None,
) -> np.ndarray:
    size, count = single.table.size, blocks.count
    shifts = size * np.arange(1 + count)[:, None]
    tallies = tuple(size * k + tally for k in range(1 + count) for tally in single.tallies)
    problem = Problem(blocks.table, initial, stages, _Gauges(single.gauge, count), tallies)
    problem, wanted = from_steady_start(problem, controls), None if wanted is None else (shifts + wanted).ravel()
    if times is None:
        y = steady_state(problem, controls, wanted)[0][None]
    else:
        y = time_course(problem, times, controls, wanted).y
    return y.reshape(len(y), 1 + count, size).transpose(1, 0, 2)


@dataclass(frozen=True)
class _Gauges:
    single: Gauge
    count: int

    def means(self, y: np.ndarray) -> np.ndarray:
        return self.single.means(y[: len(y) // (1 + self.count)])

    def tolerances(self, sizes: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        relative, absolute = self.single.tolerances(sizes, tolerance)
        # A derivative may be zero as the difference of large terms, so it gets no more digits than its moment has.
        return relative, np.concatenate([absolute, *[1e4 * absolute] * self.count])


class _Blocks:
    """Where things go when z becomes: 1, the variables, their derivatives, the working values, partials, theirs."""

    def __init__(self, table: Table, rates: int, count: int) -> None:
        size, tape, old = table.size, table.tape, np.arange(table.length)
        functions, directions = np.flatnonzero(tape.op != TIMES), np.arange(count)[:, None]
        first_partial, working = table.length + count * size, table.length - 1 - size
        after_partials = first_partial + WIDTH * len(functions)
        self.count, self._place = count, np.where(old > size, old + count * size, old)
        self._derivatives = np.where(
            old > size, old - 1 - size + after_partials + working * directions, old + size * (1 + directions)
        )
        scaled, applied = np.flatnonzero(tape.terms.rate), tape.terms[functions]
        products = self._product_rule(tape.terms[tape.op == TIMES])
        blocks = [self._moved(tape.terms), self._by_rate(tape.terms[scaled], rates), *products]
        ops: list[Any] = [tape.op, tape.op[scaled], *[TIMES] * WIDTH]
        for k, factor in enumerate(applied.factors):
            partials, used = first_partial + k * len(functions) + np.arange(len(functions)), factor > 0
            rows, slopes = self._derivatives[:, applied.row[used]], self._derivatives[:, factor[used]]
            blocks += [(partials[used], *self._moved(applied[used])[1:]), (rows, 0, 1.0, [partials[used], slopes])]
            ops += [tape.op[functions[used]] + PARTIAL * (k + 1), OPS.index("scale")]
        whole = size * (1 + count)
        terms = Terms.of(
            [self._moved(table.terms), self._by_rate(table.terms, rates), *self._product_rule(table.terms)]
        )
        self.table = Table(
            whole, terms, Tape.of(blocks, ops, 1 + whole, after_partials + count * working) if tape else None
        )

    @staticmethod
    def of(table: Table, rates: int, count: int) -> "_Blocks":
        """Kept with the table, since a fit asks for the same at every step."""
        known = vars(table).setdefault("differentiated", {})
        known[count] = known.get(count) or _Blocks(table, rates, count)
        return known[count]

    def _moved(self, terms: Terms) -> Block:
        return self._place[terms.row], terms.rate, terms.multiplier, list(self._place[terms.factors])

    def _by_rate(self, terms: Terms, rate_count: int) -> Block:
        rates = terms.rate + rate_count * np.arange(1, 1 + len(self._derivatives))[:, None]
        return self._derivatives[:, terms.row], rates, *self._moved(terms)[2:]

    def _product_rule(self, terms: Terms) -> list[Block]:
        blocks: list[Block] = []
        for k, factor in enumerate(terms.factors):
            part = terms[factor > 0]
            factors = [self._derivatives[:, f] if j == k else self._place[f] for j, f in enumerate(part.factors)]
            blocks.append((self._derivatives[:, part.row], part.rate, part.multiplier, factors))
        return blocks

    def jump(self, alike: Sequence[Jump], weights: np.ndarray) -> Jump:
        """From one jump as each timeline has it."""
        (terms, own), rates = alike[0], np.array([rates for _, rates in alike])
        blocks = [self._moved(terms), *self._product_rule(terms)]
        if (rates == own).all():
            return Terms.of(blocks), own
        return Terms.of([*blocks, self._by_rate(terms, len(own))]), weighed_rows(weights, rates)
