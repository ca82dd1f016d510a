"""`sbml-bme autocorrelation`."""

from argparse import ArgumentParser, Namespace

import numpy as np

from ..analysis.correlations import question
from .curves import add_curve, run_curve
from .options import POINTS, POSITIVE

PURPOSE = "compute how long a fluctuation is remembered at the steady state"


def add_arguments(sub: ArgumentParser) -> None:
    add_curve(sub, "the error allowed in a correlation")
    sub.add_argument("--max-lag", type=POSITIVE, metavar="T", help="the longest lag (where the memory has faded)")
    sub.add_argument(
        "--points", type=POINTS, metavar="N", help=f"lags up to T: from 0, or with --other from -T ({question.POINTS})"
    )


def run(arguments: Namespace) -> int:
    first, last = -1 if arguments.other not in (None, arguments.species) else 0, arguments.max_lag
    return run_curve(arguments, False, last and last * np.linspace(first, 1, arguments.points or question.POINTS))
