"""`sbml-bme spectrum`."""

import math
from argparse import ArgumentParser, Namespace

import numpy as np

from ..analysis.correlations import question
from .curves import add_curve, run_curve
from .options import POINTS, flag_type

PURPOSE = "compute how the variance at the steady state is spread over frequencies"


def add_arguments(sub: ArgumentParser) -> None:
    add_curve(sub, "the error allowed, as a share of each value")
    sub.add_argument(
        "--frequencies",
        type=flag_type(
            "LOW:HIGH, rising from 0 or more",
            lambda text: [float(part) for part in text.split(":")],
            lambda ends: len(ends) == 2 and 0 <= ends[0] < ends[1] < math.inf,
        ),
        metavar="LOW:HIGH",
        help="angular frequencies, in even ratios, or from 0 in even steps (around the network's own rates)",
    )
    sub.add_argument("--points", type=POINTS, metavar="N", help=f"frequencies in that range ({question.POINTS})")


def run(arguments: Namespace) -> int:
    if not arguments.frequencies:
        return run_curve(arguments, True, None)
    (low, high), count = arguments.frequencies, arguments.points or question.POINTS
    return run_curve(arguments, True, np.geomspace(low, high, count) if low else np.linspace(0, high, count))
