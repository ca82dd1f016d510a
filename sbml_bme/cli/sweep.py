"""`sbml-bme sweep`."""

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace

import numpy as np

from ..analysis.sweeps import MOST_POINTS, TOO_MANY_POINTS
from ..api.solving import Options, sweep
from ..runtime.errors import ModelError
from .answers import RTOL, given_system, options_of, times_of
from .console import DONE, FAILED_CHECKS
from .files import read_with_notes, write_table
from .options import add_method, add_reading, add_table, add_times, flag_type

PURPOSE = "solve over a grid of parameter values, at the steady state unless --t-end is given"


def add_arguments(sub: ArgumentParser) -> None:
    add_reading(sub)
    sub.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="ID=VALUES",
        type=flag_type("ID=1,2,5 or ID=FIRST:LAST:COUNT[:log]", _axis),
        help="values as 1,2,5 or FIRST:LAST:COUNT[:log]; repeat it for a grid",
    )
    add_times(sub)
    add_table(sub)
    add_method(sub, samples=True)


def run(arguments: Namespace) -> int:
    network, grid = read_with_notes(arguments), dict(arguments.vary)
    if len(grid) < len(arguments.vary):
        raise ModelError("An id is varied twice. Give all its values at once, as in --vary k=1,2,5.")
    system, options = given_system(network, arguments), options_of(arguments)
    if system is not None:
        options = Options(
            outputs=options["outputs"], time_budget=options["time_budget"], memory_limit=options["memory_limit"]
        )
    table = sweep(network if system is None else system, grid, times_of(arguments), arguments.rtol or RTOL, **options)
    write_table(table.to_csv(), network, arguments)
    return FAILED_CHECKS if False in table["trusted"] else DONE


def _axis(text: str) -> tuple[str, list[float]]:
    name, values = text.split("=")
    if ":" not in values:
        return name.strip(), [float(value) for value in values.split(",")]
    first, last, count = values.removesuffix(":log").split(":")
    if int(count) > MOST_POINTS:
        raise ArgumentTypeError(TOO_MANY_POINTS)
    if not (int(count) >= 1 and math.isfinite(float(first) + float(last))):
        raise ValueError(text)
    return name.strip(), (np.geomspace if values.endswith(":log") else np.linspace)(
        float(first), float(last), int(count)
    ).tolist()
