"""The flags that several commands share."""

import argparse
import math
from collections.abc import Callable
from typing import Any

from ..moments.builder import CLOSURES
from ..network.laws.readings import KINDS
from ..verdict.methods import SECONDS

MOST_POINTS = 1_000_000


def flag_type(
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


def _reading(text: str) -> tuple[str, str]:
    name, reading = text.split("=")
    return name.strip(), reading.strip()


def _spread(text: str) -> tuple[str, tuple[float, float]]:
    name, values = text.split("=")
    mean, variation = values.split(":")
    return name.strip(), (float(mean), float(variation))


def _cap(text: str) -> tuple[str, int | None]:
    name, _, cap = text.partition("=")
    return name.strip(), int(cap) if cap else None


POSITIVE = flag_type("a number above 0", float, lambda value: 0 < value < math.inf)
POINTS = flag_type(f"a whole number from 2 to {MOST_POINTS:,}", int, lambda value: 2 <= value <= MOST_POINTS)


def add_times(sub: argparse.ArgumentParser, required: bool = False) -> None:
    sub.add_argument("--t-end", type=POSITIVE, required=required, metavar="T", help="the last time")
    sub.add_argument("--points", type=POINTS, default=101, metavar="N", help="times from 0 to T, both included (101)")


def add_table(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("-o", "--output", metavar="FILE", help="write the CSV table here instead of to standard output")


def add_level(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("--level", type=int, choices=(2, 3), default=3, help="the SBML level of the export (3)")


def add_reading(sub: argparse.ArgumentParser) -> None:
    sub.add_argument(
        "model", metavar="MODEL", help="an SBML, Antimony or archive file, an example's name, or - for standard input"
    )
    group = sub.add_argument_group("reading the model")
    group.add_argument(
        "--set",
        action="append",
        default=[],
        type=flag_type("ID=NUMBER", _setting),
        metavar="ID=VALUE",
        help="override a parameter (reaction.id for a local one), compartment size or initial amount",
    )
    group.add_argument("--molecules-per-unit", type=POSITIVE, metavar="X", help="molecules in one unit of amount")
    group.add_argument(
        "--largest-count", type=POSITIVE, metavar="N", help="scale so that the largest initial count is N"
    )
    group.add_argument(
        "--reading",
        action="append",
        default=[],
        type=flag_type("ID=whole, ID=split or ID=signed", _reading, lambda pair: pair[1] in KINDS),
        metavar="ID=whole|split|signed",
        help="read a reaction's law as one propensity, as a forward and a backward one, or by its sign",
    )
    group.add_argument(
        "--infer-reactions", action="store_true", help="guess reactions for rate rules and fractional stoichiometry"
    )
    group.add_argument(
        "--spread",
        action="append",
        default=[],
        type=flag_type("ID=MEAN:CV", _spread),
        metavar="ID=MEAN:CV",
        help="draw a value once for each cell, from a lognormal with this mean and coefficient of variation",
    )
    group.add_argument("--steady-start", action="store_true", help="start from cells that have settled by time 0")
    group.add_argument(
        "--before",
        action="append",
        default=[],
        type=flag_type("ID=NUMBER", _setting),
        metavar="ID=VALUE",
        help="a value under which they settled, such as dose=0; implies --steady-start",
    )
    group.add_argument("--poisson-start", action="store_true", help="start from Poisson counts instead of fixed ones")


def add_truncation(group: Any, on_order: str, on_closure: str) -> None:
    group.add_argument("--order", type=int, metavar="C", help=on_order)
    group.add_argument("--closure", choices=CLOSURES, help=on_closure)
    group.add_argument(
        "--exact",
        action="append",
        type=flag_type("ID or ID=CAP", _cap),
        metavar="ID[=CAP]",
        help="keep a species exact, up to a cap on its count",
    )


def add_method(sub: argparse.ArgumentParser, samples: bool) -> None:
    group = sub.add_argument_group("the method (chosen and checked for you, unless --order is given)")
    add_truncation(
        group,
        "solve exactly this order; checked only with --rtol",
        "use this closure alone (with --order the default is zero)",
    )
    group.add_argument(
        "--rtol", type=POSITIVE, metavar="R", help="the error allowed, as a share of each species' peak (0.01)"
    )
    group.add_argument(
        "--atol", type=float, default=0.0, metavar="MOLECULES", help="a further error allowed, for trace species (0)"
    )
    group.add_argument(
        "--time-budget", type=POSITIVE, metavar="SECONDS", help="the time allowed (30; none with --order)"
    )
    group.add_argument("--memory-limit", type=POSITIVE, metavar="MB", help="the memory allowed (half of the machine's)")
    if samples:
        group.add_argument("--species", action="append", metavar="ID", help="compute and report only these species")
        group.add_argument(
            "--method",
            choices=SECONDS,
            default="moments",
            help="auto takes the cheapest that reaches rtol; ssa samples; master solves the master equation",
        )
        group.add_argument("--runs", type=int, default=10_000, metavar="N", help="runs for --method ssa (10000)")
        group.add_argument("--seed", type=int, default=0, metavar="N", help="seed for --method ssa (0)")
    else:
        sub.set_defaults(species=None, method="moments", runs=2, seed=0)
