"""The steady state that the initial state leads to: integrate until it is near, then polish it by Newton's method."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ..runtime.errors import SolverError
from ..runtime.threads import one_thread
from . import linear
from .course import LONGEST, Controls, StepLimitError, Trajectory
from .dynamics import CALL, DENSE_UP_TO, TERM, Dynamics, dynamics_of
from .lyapunov import Lyapunov, preconditioners
from .problem import Problem, widened

TOLERANCE = 1e-4  # for the approach alone
MAX_STEPS = 30_000
NEAR = 0.02
END = 1e150
LAST_STEP = 1e-10  # of each variable; a smaller change ends the polishing
MOST_CHORDS = 40  # steps with one Jacobian; every two must shrink them to a quarter
SQUARED_FROM = 20  # equations; below, eigenvalues are as quick as powers of a matrix


def steady_state(
    problem: Problem,
    controls: Controls,
    wanted: np.ndarray | None = None,
    rough: bool = False,
    known: Sequence[np.ndarray] = (),
    last_step: float = LAST_STEP,
) -> tuple[np.ndarray, float]:
    """The variables at the steady state, and a time by which the solution has come close to it.

    If it comes to rest by one of the `known` stable states, that is taken as it is.
    """
    problem, kept = problem.pruned(wanted, tallies=False)
    last = problem.stages[-1]
    if not rough and (found := _from_the_means(problem, controls)):
        return widened(found[0], kept), found[1]
    tolerance = TOLERANCE if problem.table.is_linear or rough else 1e-7
    controls = replace(controls, tolerance=tolerance, max_steps=min(controls.max_steps, MAX_STEPS))
    trajectory = Trajectory(problem, controls)
    y, time = trajectory.at(last.start), last.start
    dynamics = trajectory.dynamics
    if not dynamics.slope(time, y).any():
        return widened(y, kept), time
    # A rate constant is no time scale: an inflow of 1e23 molecules would pass a moment's change for rest.
    relaxation = dynamics.relaxation(time, y)
    slowest = min(dynamics.paces(time, relaxation).tolist(), default=1.0)
    fastest = relaxation.max() or slowest
    span, longest = max(1 / fastest, 1e-12 * time), LONGEST / slowest
    while span < longest:
        span *= 2 if not rough else 4
        try:
            before, y = y, trajectory.at(time + span)
        except StepLimitError:
            raise SolverError(
                "The equations have no steady state within reach: they keep oscillating or growing. Solve over time "
                "instead."
            ) from None
        relative, absolute = trajectory.tolerances
        floor = absolute / relative
        if (np.abs(y - before) <= 10 * NEAR * (np.abs(y) + floor)).all():
            for end in known:
                if not end[~kept].any() and (np.abs(end[kept] - y) <= NEAR * (np.abs(end[kept]) + floor)).all():
                    return end, time + span
            root = _polished(problem, dynamics, y, 1e3 * span, floor, controls, last_step=last_step)
            if root is None or (np.abs(root - y) > NEAR * (np.abs(root) + floor)).any():
                continue
            if _is_stable(dynamics, time, root):
                return widened(root, kept), time + span
    raise SolverError(
        "The equations have no steady state: some moments keep growing or drifting. Solve over time, or if the model "
        "should settle, try another order or closure."
    )


def from_steady_start(problem: Problem, controls: Controls) -> Problem:
    """The problem from time zero on. If a stage comes before that, it starts from that stage's steady state."""
    if problem.stages[0].start >= 0:
        return problem
    stage, tallies = replace(problem.stages[0], start=0.0, end=END), list(problem.tallies)
    try:
        y, time = steady_state(replace(problem, stages=(stage,)), controls)
    except SolverError as error:
        raise SolverError(f"Before time 0, for the steady start: {error}") from None
    if tallies:  # what they would gain in the time that it takes to settle
        y[tallies] = Dynamics(problem.table, stage).slope(0.0, y)[tallies] * time
    return replace(problem, initial=y, stages=problem.stages[1:])


def _from_the_means(problem: Problem, controls: Controls) -> tuple[np.ndarray, float] | None:
    """At order 2, follow the means alone and then solve for the covariances, if those hardly move the means."""
    if problem.pairs is None or not (size := len(problem.pairs)):
        return None
    positions, last = np.arange(problem.table.length), problem.stages[-1]
    keep = (positions <= size) | (positions > problem.table.size)
    alone = problem.recalled("means", lambda: replace(problem.restricted(keep), pairs=None))
    try:
        means, settled = steady_state(alone, controls, rough=True, last_step=LAST_STEP**0.4)  # polished again below
    except SolverError:
        return None
    dynamics, y = dynamics_of(problem, last), np.concatenate([means, np.zeros(problem.table.size - size)])
    jacobian, methods = _linearised(problem, dynamics, y)
    # Where the end depends on the way there, as when reactions run out, so do the covariances.
    if isinstance(methods[0], Lyapunov):
        decay = -methods[0].eigenvalues(jacobian).real
    else:
        block = jacobian[:size, :size]
        decay = -_growth_rates(block.toarray() if sparse.issparse(block) else block)
    if not decay.min() > 1e-11 * decay.max():
        return None
    relative, absolute = problem.gauge.tolerances(np.maximum(problem.gauge.means(y), 1), 1e-7)
    floor, h = absolute / relative, 1e6 / decay.min()
    root = _by_chords(dynamics, methods[0](jacobian, h), y, h, floor, controls, size)
    root = _polished(problem, dynamics, y, h, floor, controls, held=size) if root is None else root
    is_found = root is not None and _is_stable(dynamics, last.start, root)
    return (root, max(settled, last.start + 4 / decay.min())) if root is not None and is_found else None


def _growth_rates(jacobian: np.ndarray) -> np.ndarray:
    """The real parts of the eigenvalues, or NaN if they cannot be found."""
    from scipy.linalg import lapack

    if np.isfinite(jacobian.sum()):
        real, *_, failed = lapack.dgeev(jacobian, compute_vl=False, compute_vr=False)
        if not failed:
            return np.asarray(real)
    return np.full(len(jacobian), np.nan)


def _linearised(problem: Problem, dynamics: Dynamics, y: np.ndarray) -> tuple[Any, list[Any]]:
    """The Jacobian, dense if it is small, and the methods to invert it with."""
    time = problem.stages[-1].start
    if len(y) <= DENSE_UP_TO:
        return dynamics.dense_jacobian(time, y), [linear.dense]
    return dynamics.jacobian(time, y), preconditioners(problem)


def _finest(floor: np.ndarray, held: int | None) -> np.ndarray:
    """The change that is negligible even in a variable that is 0. Remote species' covariances are next to 0."""
    finest = 1e-11 * floor
    finest[:held] *= 1e-19
    return finest


def _by_chords(
    dynamics: Dynamics,
    inverse: linear.Inverse,
    y: np.ndarray,
    h: float,
    floor: np.ndarray,
    controls: Controls,
    held: int,
) -> np.ndarray | None:
    """What `_polished` finds, but with one approximate inverse throughout. None unless that converges quickly."""
    if isinstance(inverse, linear.Incomplete):  # its steps can be short and yet far from the root
        return None
    start, finest, before = y[:held], _finest(floor, held), [math.inf] * 2
    with np.errstate(all="ignore"):
        for _ in range(MOST_CHORDS):
            controls.budget.check(2 * CALL + 10 * dynamics.slope_work)
            step = inverse(h * dynamics.slope(dynamics.start, y))
            y = y + step
            moved, size = np.abs(step), np.abs(y)
            pace = (moved / (size + floor)).max()
            if pace <= 1e-10 and (moved <= 1e-10 * size + finest).all():
                is_near = (np.abs(y[:held] - start) <= 10 * NEAR * (np.abs(start) + floor[:held])).all()
                return np.where(size < 1e-30 * floor, 0.0, y) if is_near else None
            if not pace < before[-2] / 4:  # means and covariances move each other in turns
                break
            before.append(pace)
    return None


def _polished(
    problem: Problem,
    dynamics: Dynamics,
    y: np.ndarray,
    h: float,
    floor: np.ndarray,
    controls: Controls,
    held: int | None = None,
    last_step: float = LAST_STEP,
) -> np.ndarray | None:
    """A nearby root, by implicit Euler steps of great length h.

    Unlike plain Newton steps they exist when conservation makes the Jacobian singular, and keep every conserved sum.
    The first `held` variables, or else all, have to stay near.
    """
    start, time, inverse, finest = y, problem.stages[-1].start, None, _finest(floor, held)
    is_linear, is_dense, reach = dynamics.is_constant_linear, len(y) <= DENSE_UP_TO, 10 * NEAR * (np.abs(y) + floor)
    methods: list[Any] = [linear.dense] if is_dense else preconditioners(problem)
    for _ in range(40):
        controls.budget.check(
            (8 if is_dense and not is_linear else 100) * CALL + 100 * TERM * dynamics.table.term_count
        )
        slope, size = dynamics.slope(time, y), np.abs(y)
        vanished = size + h * np.abs(slope) < 1e-30 * floor
        if (vanished | (np.abs(slope) <= 1e-14 * dynamics.turnover(time, y))).all():
            return np.where(vanished, 0.0, y)
        # In units of each variable's own size, a mean of 1e-15 is found as accurately as one of 100.
        scale = size + (1e-20 if is_linear else 1e-6) * floor
        if inverse is None or not is_linear:
            jacobian: Any = (dynamics.dense_jacobian if is_dense else dynamics.jacobian)(time, y)
            # Eigenvectors are dear, and hardly change from one step to the next.
            inverse = inverse if inverse and isinstance(methods[0], Lyapunov) else methods[0](jacobian, h)
        with np.errstate(all="ignore"):
            step, failed = inverse(h * slope) / scale, 0
            if is_linear or not is_dense:
                from scipy.sparse.linalg import LinearOperator, gmres

                operator = LinearOperator(
                    jacobian.shape, partial(_preconditioned, jacobian, h, inverse, scale), dtype=float
                )
                step, failed = gmres(operator, step, rtol=1e-6, restart=60, maxiter=3)
        if failed and len(methods) > 1:
            methods, inverse = methods[1:], None
            continue
        y = y + scale * step
        if not (np.isfinite(y).all() and (np.abs(y - start) <= reach)[:held].all()):
            return None
        if not failed and (np.abs(scale * step) <= last_step * np.abs(y) + finest).all():
            break
    else:
        if not np.all(np.abs(scale * step) <= 1e-7 * (np.abs(y) + floor)):
            return None
        y = np.where(np.abs(scale * step) > 0.1 * np.abs(y), 0.0, y)  # tiny, and still on its way to zero
    return np.where(np.abs(y) < 1e-30 * floor, 0.0, y)


def _preconditioned(
    jacobian: sparse.csr_array, h: float, inverse: linear.Inverse, scale: np.ndarray, x: np.ndarray
) -> np.ndarray:
    return inverse(scale * x - h * (jacobian @ (scale * x))) / scale


def _is_stable(dynamics: Dynamics, time: float, y: np.ndarray) -> bool:
    """Whether no small disturbance grows. A path can linger by a saddle, unless the system is linear."""
    if dynamics.is_constant_linear or len(y) > 500:
        return True
    jacobian = dynamics.dense_jacobian(time, y)
    if _diagonal_rules(jacobian):
        return True
    with one_thread() if len(y) >= SQUARED_FROM else contextlib.nullcontext():
        if len(y) >= SQUARED_FROM and _powers_shrink(jacobian):
            return True
        eigenvalues = np.linalg.eigvals(jacobian)
    return bool(eigenvalues.real.max() <= math.sqrt(np.finfo(float).eps) * np.abs(eigenvalues).max())


def _diagonal_rules(jacobian: np.ndarray) -> bool:
    """The quickest proof of stability: in some units, each variable relaxes faster than all others can push it."""
    from scipy.linalg import lapack

    worst = -np.abs(jacobian)
    worst.flat[:: len(worst) + 1] = -jacobian.diagonal()
    *_, units, singular = lapack.dgesv(worst, np.ones(len(worst)))
    with np.errstate(all="ignore"):
        return bool(not singular and units.min() > 0 and (worst @ units > -1e-9 * jacobian.diagonal() * units).all())


def _powers_shrink(jacobian: np.ndarray) -> bool:
    """A quick proof of stability: trapezoidal steps of any length shrink just those disturbances that decay."""
    rates, identity = -jacobian.diagonal(), np.eye(len(jacobian))
    if not rates.min() > 0:
        return False
    try:
        power = 2 * np.linalg.inv(identity - jacobian / math.sqrt(rates.min()) / math.sqrt(rates.max())) - identity
    except np.linalg.LinAlgError:
        return False
    for _ in range(12):
        if not 0.5 < (norm := np.linalg.norm(power)) < 1e5:  # from there, rounding could decide
            break
        power = power @ power
    return bool(norm <= 0.5)
