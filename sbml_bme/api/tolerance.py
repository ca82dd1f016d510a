"""The tolerance that a simulator needs for an export whose variances are differences of large moments."""

import contextlib
import math

import numpy as np

from ..moments import builder
from ..moments.equations import Equations
from ..network.bare_network import BareNetwork
from ..runtime.budget import Budget
from ..runtime.errors import ModelError, SolverError
from ..solvers.bare_result import BareResult
from ..solvers.course import Controls
from ..solvers.moments import segments_for, solve
from ..solvers.statistics import variances_of
from ..verdict.solve_task import RATE_EQUATIONS

USUAL = 1e-6  # the relative tolerance that RoadRunner and COPASI start with
LOOSEST, TIGHTEST = 1e-8, 1e-13  # of those that we set; at a tighter one, rounding stops the integrators
# The tolerance times a moment, as a share of the variance. Errors add up to a few times that, and half shows in the SD.
AIM, BEARABLE = 1e-5, 3e-3
HORIZON = 100.0  # how long to follow a system that comes without times; longer warns of counts that no run may reach
ROUGH = Controls(tolerance=1e-3, max_steps=2_000)


def cancellation(equations: Equations, source: BareResult | None, t_end: float | None) -> float:
    """How many times larger than a variance the integrated moments are that it is taken from."""
    from ..sbml.writing.variables import uncentred_share

    layout, model = equations.layout, equations.model
    if layout.logarithmic or not layout.has_variances or not layout.closed:
        return 1.0
    means = variances = np.max([model.counts, *_rough_means(model, source, t_end)], axis=0)  # as if Poisson
    if source and source.outputs is None:
        means = np.maximum(means, source.statistics.mean.max(axis=0))
        variances = variances_of(source.statistics).max(axis=0)
    ratios = (uncentred_share(layout) * means) ** 2 / np.fmax(variances, 1)
    return float(np.nanmax(ratios[[i for i in layout.closed if model.moves[:, i].any()]], initial=1))


def tolerance_for(cancellation: float) -> float:
    return float(f"1e{round(math.log10(min(max(AIM / cancellation, TIGHTEST), LOOSEST)))}")


def _rough_means(model: BareNetwork, source: BareResult | None, t_end: float | None) -> list[np.ndarray]:
    """The deterministic counts over the time that the export is likely to be run for."""
    if source and t_end is None:
        t_end = source.settling_time if source.times is None else float(source.times[-1])
    equations, means = builder.build(model, RATE_EQUATIONS, Budget()), list[np.ndarray]()
    for times in [np.geomspace(1e-6, 1, 40) * (t_end or HORIZON)] + ([] if t_end else [None]):
        with contextlib.suppress(ModelError, SolverError):
            means.extend(solve(equations, times, segments_for(model, times), ROUGH).statistics.mean)
    return means
