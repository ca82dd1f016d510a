"""`sbml-bme first-passage`."""

from argparse import ArgumentParser, Namespace

from ..analysis.passage.choice import METHODS, SECONDS
from ..analysis.passage.findings import POINTS
from ..api.passage import first_passage
from ..runtime.errors import ModelError
from .answers import RTOL, times_of
from .console import DONE, FAILED_CHECKS, tell
from .files import figure_for, read_with_notes, write_plot, write_table
from .options import POSITIVE, add_reading, add_table, add_times

PURPOSE = "compute when a cell first meets a condition on its counts"


def add_arguments(sub: ArgumentParser) -> None:
    add_reading(sub)
    sub.add_argument("condition", metavar="CONDITION", help='such as "X >= 20", in quotes')
    add_times(sub)
    add_table(sub)
    sub.add_argument("--plot", metavar="FILE", help="draw the probability in a .png, .pdf or .svg file")
    sub.add_argument("--report", action="store_true", help="print what was tried, and what was left unexamined")
    group = sub.add_argument_group("the method (chosen and checked for you)")
    group.add_argument(
        "--method",
        choices=METHODS,
        default="auto",
        help="auto takes the cheaper of master (equation) and ssa (samples)",
    )
    group.add_argument(
        "--rtol",
        type=POSITIVE,
        default=RTOL,
        metavar="R",
        help=f"the error allowed, as a share of each number ({RTOL})",
    )
    group.add_argument("--time-budget", type=POSITIVE, metavar="SECONDS", help=f"the time allowed ({SECONDS:g})")
    group.add_argument("--memory-limit", type=POSITIVE, metavar="MB", help="the memory allowed (half of the machine's)")
    group.add_argument("--runs", type=int, metavar="N", help="runs of a sample (as many as --rtol takes)")
    group.add_argument("--seed", type=int, default=0, metavar="N", help="seed of a sample (0)")


def run(arguments: Namespace) -> int:
    if arguments.points != POINTS and not arguments.t_end:
        raise ModelError("--points needs --t-end. Give both, or neither.")
    figure = figure_for(arguments)
    network = read_with_notes(arguments)
    result = first_passage(
        network,
        arguments.condition,
        times_of(arguments),
        arguments.rtol,
        method=arguments.method,
        runs=arguments.runs,
        seed=arguments.seed,
        time_budget=arguments.time_budget,
        memory_limit=arguments.memory_limit and 1e6 * arguments.memory_limit,
    )
    if arguments.report:
        tell(result.report)
    tell(str(result))
    # Files come first, so that a closed pipe does not lose them.
    if figure is not None:
        result.plot(figure.subplots())
        write_plot(figure, network, arguments)
    write_table(result.to_csv(), network, arguments)
    return DONE if result.trusted else FAILED_CHECKS
