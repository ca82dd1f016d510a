"""What `autocorrelation` and `spectrum` share."""

import warnings
from argparse import ArgumentParser, Namespace

import numpy as np

from ..analysis.correlations.search import RTOL, TIME_BUDGET
from ..api.solving import steady_state
from ..api.system import Result
from ..runtime.errors import ModelError, ModelWarning
from ..solvers.moments import checked_outputs
from ..verdict.methods import SECONDS
from .console import DONE, FAILED_CHECKS, tell
from .files import figure_for, read_with_notes, write_plot, write_table
from .options import POSITIVE, add_reading, add_table


def add_curve(sub: ArgumentParser, on_rtol: str) -> None:
    sub.add_argument("--species", required=True, metavar="ID", help="a species or a total")
    sub.add_argument("--other", metavar="ID", help="a second one, taken a lag later")
    add_reading(sub)
    add_table(sub)
    sub.add_argument("--plot", metavar="FILE", help="draw the curve in a .png, .pdf or .svg file")
    group = sub.add_argument_group("the method (chosen and checked for you)")
    group.add_argument("--rtol", type=POSITIVE, default=RTOL, metavar="R", help=f"{on_rtol} ({RTOL:g})")
    group.add_argument(
        "--time-budget",
        type=POSITIVE,
        default=TIME_BUDGET,
        metavar="SECONDS",
        help=f"the time allowed for the steady state, and again for the curve ({TIME_BUDGET:g})",
    )
    group.add_argument("--method", choices=SECONDS, default="auto", help="use this one alone (auto)")
    group.add_argument("--seed", type=int, default=0, metavar="N", help="seed for any runs (0)")


def run_curve(arguments: Namespace, is_spectrum: bool, points: np.ndarray | None) -> int:
    if points is None and arguments.points:
        raise ModelError(f"--points needs {'--frequencies' if is_spectrum else '--max-lag'}. Give both, or neither.")
    figure = figure_for(arguments)
    network = read_with_notes(arguments)
    checked_outputs(network, [arguments.species, arguments.other or arguments.species])
    options = {"method": arguments.method, "time_budget": arguments.time_budget, "seed": arguments.seed}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # the curve has a verdict of its own
        steady = steady_state(network, **options)
    find = Result.spectrum if is_spectrum else Result.autocorrelation
    curve = find(steady, arguments.species, points, other=arguments.other, rtol=arguments.rtol, **options)
    if curve.trusted:
        tell(curve.verdict)
    if figure is not None:
        curve.plot(figure.subplots())
        write_plot(figure, network, arguments)
    write_table(curve.to_csv(), network, arguments)
    return DONE if curve.trusted else FAILED_CHECKS
