"""`sbml-bme sweep`."""

import math
from argparse import ArgumentParser, Namespace

import numpy as np

from ..api.solving import Options, sweep
from ..runtime.errors import ModelError
from .answers import RTOL, given_system, options_of, times_of
from .console import DONE, FAILED_CHECKS
from .files import read_with_notes, write_table
from .options import MOST_POINTS, add_method, add_reading, add_table, add_times, flag_type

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
    system = given_system(network, arguments)
    options: Options = options_of(arguments) if system is None else {"outputs": arguments.species}
    table = sweep(network if system is None else system, grid, times_of(arguments), arguments.rtol or RTOL, **options)
    write_table(table.to_csv(), network, arguments)
    return FAILED_CHECKS if False in table["trusted"] else DONE


def _axis(text: str) -> tuple[str, list[float]]:
    name, values = text.split("=")
    if ":" not in values:
        return name.strip(), [float(value) for value in values.split(",")]
    first, last, count = values.removesuffix(":log").split(":")
    if not (1 <= int(count) <= MOST_POINTS and math.isfinite(float(first) + float(last))):
        raise ValueError(text)
    return name.strip(), (np.geomspace if values.endswith(":log") else np.linspace)(
        float(first), float(last), int(count)
    ).tolist()
