"""The command line's arguments."""

import argparse
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .analysis.methods import METHODS
from .moments.builder import CLOSURES
from .network.version import VERSION

MOST_POINTS = 1_000_000


def _parsed(
    expected: str, convert: Callable[[str], Any], is_valid: Callable[[Any], bool] = lambda value: True
) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            if is_valid(value := convert(text)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"expected {expected}, not {text!r}")

    return parse


def _setting(text: str) -> tuple[str, float]:
    name, value = text.split("=")
    return name.strip(), float(value)


def _cap(text: str) -> tuple[str, int | None]:
    name, _, cap = text.partition("=")
    return name.strip(), int(cap) if cap else None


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


_POSITIVE = _parsed("a number above 0", float, lambda value: 0 < value < math.inf)


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="sbml-bme",
        description="Means and noise of an SBML mass-action model from its moment equations, without sampling.",
        epilog="Exit status: 0 done, 2 refused input or usage, 3 an answer that failed its checks.",
    )
    top.add_argument("--version", action="version", version=f"sbml-bme {VERSION}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.", allow_abbrev=False)
        _add_reading(sub)
        return sub

    inspect = command("inspect", "show how a model is read, or every obstacle to reading it")
    inspect.add_argument("--json", action="store_true", help="print the same as JSON")
    solve = command("solve", "compute means and standard deviations over time")
    steady = command("steady", "compute means and standard deviations at the steady state")
    export = command("export", "write the moment equations as a model for other simulators")
    sweep = command("sweep", "solve over a grid of parameter values, at the steady state unless --t-end is given")
    sweep.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="ID=VALUES",
        type=_parsed("ID=1,2,5 or ID=FIRST:LAST:COUNT[:log]", _axis),
        help="values as 1,2,5 or FIRST:LAST:COUNT[:log]; repeat it for a grid",
    )
    for sub in (solve, export, sweep):
        sub.add_argument("--t-end", type=_POSITIVE, required=sub is solve, metavar="T", help="the last time")
        points = _parsed(f"a whole number from 2 to {MOST_POINTS:,}", int, lambda value: 2 <= value <= MOST_POINTS)
        sub.add_argument(
            "--points", type=points, default=101, metavar="N", help="times from 0 to T, both included (101)"
        )
    for sub in (solve, steady, sweep):
        sub.add_argument(
            "-o", "--output", metavar="FILE", help="write the CSV table here instead of to standard output"
        )
    for sub in (solve, steady):
        sub.add_argument("--plot", metavar="FILE", help="draw the means and SDs in a .png, .pdf or .svg file")
        sub.add_argument(
            "--export", metavar="FILE", help="also write the equations that gave the answer (.xml or .omex)"
        )
        sub.add_argument("--report", action="store_true", help="print everything that the search tried")
    export.add_argument(
        "-o", "--output", required=True, metavar="FILE", help="an SBML file, or a COMBINE archive (.omex)"
    )
    export.add_argument(
        "--network", action="store_true", help="write the reactions in molecule counts, not the moments"
    )
    for sub in (solve, steady, export):
        sub.add_argument("--level", type=int, choices=(2, 3), default=3, help="the SBML level of the export (3)")
    for sub in (solve, steady, export, sweep):
        _add_method(sub, samples=sub is not export)
    commands.add_parser("examples", help="list the models that come with the package")
    return top


def _add_reading(sub: argparse.ArgumentParser) -> None:
    sub.add_argument(
        "model", metavar="MODEL", help="an SBML, Antimony or archive file, an example's name, or - for standard input"
    )
    group = sub.add_argument_group("reading the model")
    group.add_argument(
        "--set",
        action="append",
        default=[],
        type=_parsed("ID=NUMBER", _setting),
        metavar="ID=VALUE",
        help="override a parameter (reaction.id for a local one), compartment size or initial amount",
    )
    group.add_argument("--molecules-per-unit", type=_POSITIVE, metavar="X", help="molecules in one unit of amount")
    group.add_argument(
        "--largest-count", type=_POSITIVE, metavar="N", help="scale so that the largest initial count is N"
    )
    group.add_argument("--poisson-start", action="store_true", help="start from Poisson counts instead of fixed ones")


def _add_method(sub: argparse.ArgumentParser, samples: bool) -> None:
    group = sub.add_argument_group("the method (chosen and checked for you, unless --order is given)")
    group.add_argument("--order", type=int, metavar="C", help="solve exactly this order; checked only with --rtol")
    group.add_argument("--closure", choices=CLOSURES, help="use this closure alone (with --order the default is zero)")
    group.add_argument(
        "--exact",
        action="append",
        type=_parsed("ID or ID=CAP", _cap),
        metavar="ID[=CAP]",
        help="keep a species exact, up to a cap on its count",
    )
    group.add_argument(
        "--rtol", type=_POSITIVE, metavar="R", help="the error allowed, as a share of each species' peak (0.01)"
    )
    group.add_argument("--time-budget", type=_POSITIVE, metavar="SECONDS", help="the time allowed for the search (30)")
    group.add_argument(
        "--memory-limit", type=_POSITIVE, metavar="MB", help="the memory allowed (half of the machine's)"
    )
    if samples:
        group.add_argument("--species", action="append", metavar="ID", help="compute and report only these species")
        group.add_argument(
            "--method", choices=METHODS, default="moments", help="ssa samples; master solves the master equation"
        )
        group.add_argument("--runs", type=int, default=10_000, metavar="N", help="runs for --method ssa (10000)")
        group.add_argument("--seed", type=int, default=0, metavar="N", help="seed for --method ssa (0)")
    else:
        sub.set_defaults(species=None, method="moments", runs=2, seed=0)
