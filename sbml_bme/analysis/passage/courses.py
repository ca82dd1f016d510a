"""The master equation over time, with the cells that arrive or escape taken out and counted."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...formulas.expression import evaluate
from ...master.course import Course, course
from ...master.moves import DEPTH, Moves
from ...master.pattern import Pattern
from ...master.projection import Projection
from ...master.solution import MAX_LOSS, STEP_TOLERANCE
from ...network.timing.timeline import timeline
from ...runtime.budget import Budget
from ...solvers.course import TOLERANCE
from .findings import LEAST_CHANCE, Cohort, Curve
from .question import Question
from .watching import ARRIVALS, ESCAPES, EXITS, caps_of

FINE_LOSS = 1e-13  # on the way to a mean, in which a few slow cells can weigh much
PANELS = 8  # into which a stretch of time is cut, at first and where the curve is not yet resolved
ROUNDS = 12  # of cutting; each is a solve, and resolves times eight times shorter
AIM = 1e-6  # for the error of the mean and the variance by quadrature, as a share of them
STEEPEST = 0.1  # of the arrivals in one panel; more could hide between its points


@dataclass(frozen=True, eq=False)
class Reach:
    """What the long run has shown that the curve will need."""

    depth: float = DEPTH  # of the sizes of bursts
    rows: np.ndarray | None = None  # states to begin with


def followed(question: Question, times: np.ndarray, most_loss: float, budget: Budget, reach: Reach) -> Course:
    model = question.counted
    segments = timeline(model, float(times[-1]))
    moves = Moves(model, segments, caps_of(model), reach.depth)
    pattern = None
    if reach.rows is not None:
        (pattern := Pattern()).keep(reach.rows, len(reach.rows))
    projection = Projection(moves, segments, most_loss, False, budget, len(times), pattern)
    return course(projection, times, _tolerance(most_loss))


def _tolerance(most_loss: float) -> float:
    return min(STEP_TOLERANCE * TOLERANCE, 3e-3 * math.sqrt(most_loss))


def curve_of(question: Question, times: np.ndarray, rtol: float, budget: Budget, reach: Reach) -> Curve:
    """What may be lost is lowered until it is small beside the curve itself."""
    most_loss = min(MAX_LOSS, rtol / 100)
    while True:
        found = followed(question, times, most_loss, budget, reach)
        lost, arrived, escaped = found.tallies[-1, EXITS], found.tallies[:, ARRIVALS], found.tallies[-1, ESCAPES]
        probability = np.minimum(np.maximum.accumulate(arrived), 1.0)
        error = lost + escaped * question.returning + 10 * _tolerance(most_loss) * math.sqrt(arrived[-1] + most_loss)
        wanted = max(min(rtol, 1e-4) * float(arrived[-1]), LEAST_CHANCE)
        if (missed := _bursts(question, found, float(times[-1])) * math.exp(-reach.depth)) > wanted / 100:
            reach = replace(reach, depth=reach.depth + math.log(missed / wanted) + 10)
            continue
        if error <= wanted or most_loss <= LEAST_CHANCE / 10 or lost > 2 * most_loss:
            break
        most_loss = max(min(wanted, most_loss) / 10, LEAST_CHANCE / 10)
    report = f"Up to the last time, at most {lost:.1g} of the probability met the edge of the states."
    curve = Curve(times, probability, float(error), f"master equation, {len(found.rows):,} states", report)
    if curve.is_within(rtol):
        return curve
    problem = (
        f"The probability may be off by {error:.2g}, since {lost:.2g} of it met the edge of the states that could be "
        "held. Raise memory_limit (--memory-limit) or rtol (--rtol), or use method='ssa' (--method ssa)."
    )
    return Curve(times, probability, curve.error, curve.method, report, (problem,))


def _bursts(question: Question, found: Course, time: float) -> float:
    """Roughly how many a cell has by a time. Over a vast time, even the sizes that have no move come to pass."""
    model = question.counted
    values = model.values | dict(zip(model.state, found.rows.T, strict=True))
    rates = [
        np.max(np.nan_to_num(evaluate(model.propensity(r), values), posinf=0)) for r in model.reactions if r.yields
    ]
    return time * (sum(rates) + 1 / question.first_wait) if rates else 0.0


@dataclass(frozen=True, eq=False)
class Early:
    """The course up to a time, with the events at that time."""

    arrived: Cohort
    errors: tuple[float, float]  # of quadrature, in the sums over those cells of the time and of its squared deviation
    lost: float
    escaped: float
    rows: np.ndarray  # the states of the other cells
    p: np.ndarray


def until(question: Question, end: float, budget: Budget, depth: float) -> Early:
    """The moments of the time come from the curve, by Boole's rule on panels that are cut until it is resolved."""
    starts = np.array([segment.start for segment in timeline(question.counted, end) if 0 <= segment.start < end])
    edges = np.append(starts, end)
    edges = _cut(edges, np.full(len(starts), len(starts) < PANELS**2))
    for _ in range(ROUNDS):
        nodes = np.linspace(edges[:-1], np.nextafter(edges[1:], 0), 5).T
        found = followed(
            question, np.append(np.maximum.accumulate(nodes.ravel()), end), FINE_LOSS, budget, Reach(depth)
        )
        curve, widths = found.tallies[:, ARRIVALS], np.diff(edges)
        values = curve[:-1].reshape(-1, 5)
        # Cells arrive at an edge, by an event, or within a panel.
        jumps, rises = curve[::5] - np.append(0.0, values[:, -1]), values[:, -1] - values[:, 0]
        to_come = values[:, -1:] - values
        (first, first_off), (second, second_off) = (
            _boole(y, widths) for y in (to_come, 2 * to_come * (nodes - nodes[:, :1]))
        )
        arrived = Cohort.pooled(
            [*map(Cohort, np.maximum(jumps, 0), edges), *map(Cohort.of, rises, first, second, edges)]
        )
        spread_off = second_off + 2 * np.abs(edges[:-1] - arrived.mean) * first_off
        allowed = AIM * max(arrived.chance, 1e3 * FINE_LOSS) / max(len(widths), 1) ** 0.5
        is_coarse = (first_off > allowed * arrived.mean) | (spread_off > allowed * arrived.variance)
        is_coarse = (is_coarse | (rises > STEEPEST * arrived.chance)) & (rises > FINE_LOSS)
        if not is_coarse.any():
            break
        edges = _cut(edges, is_coarse)
    is_held, (lost, *_, escaped) = found.p[-1] > 0, found.tallies[-1]
    # The true curve never falls. Where this one does, it shows the integrator's error, which rises as often.
    noise, deviations = 4 * np.maximum(-np.diff(curve), 0), np.abs(nodes.ravel() - arrived.mean)
    errors = float(first_off.sum() + noise @ deviations), float(spread_off.sum() + noise @ deviations**2)
    return Early(arrived, errors, float(lost), float(escaped), found.rows[is_held], found.p[-1, is_held])


def _cut(edges: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return np.unique(np.append(edges, np.linspace(edges[:-1][chosen], edges[1:][chosen], PANELS + 1)))


def _boole(values: np.ndarray, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The integral over each panel, and how far Simpson's rule is from that."""
    return widths * (values @ [7, 32, 12, 32, 7]) / 90, widths * np.abs(values @ [1, -4, 6, -4, 1]) / 180
