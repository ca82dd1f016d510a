"""`sbml-bme solve`."""

from argparse import ArgumentParser, Namespace

from ..display import overview
from ..moments.builder import refuse_count_events
from ..runtime.errors import ModelError
from .answers import told_answer
from .console import DONE, FAILED_CHECKS, tell
from .files import figure_for, read_with_notes, write_model, write_plot, write_table
from .options import add_level, add_method, add_reading, add_table, add_times

PURPOSE = "compute means and standard deviations over time"


def add_arguments(sub: ArgumentParser) -> None:
    add_times(sub, required=True)
    add_answer(sub)


def add_answer(sub: ArgumentParser) -> None:
    """The flags that hold with and without times."""
    add_reading(sub)
    add_table(sub)
    sub.add_argument("--plot", metavar="FILE", help="draw the means and SDs in a .png, .pdf or .svg file")
    sub.add_argument(
        "--distribution",
        metavar="A[,B]",
        type=lambda text: [name.strip() for name in text.split(",")],
        help="give the probabilities of these species' counts at the last time, in place of means and SDs",
    )
    sub.add_argument("--export", metavar="FILE", help="also write the equations that gave the answer (.xml or .omex)")
    sub.add_argument("--report", action="store_true", help="print everything that the search tried")
    add_level(sub)
    add_method(sub, samples=True)


def run(arguments: Namespace) -> int:
    if arguments.export and arguments.method not in ("moments", "auto"):
        raise ModelError(f"--method {arguments.method} has no moment equations to export. Leave out one of the two.")
    figure = figure_for(arguments)
    network = read_with_notes(arguments)
    if arguments.export:
        refuse_count_events(network)
    for name in arguments.distribution or ():
        network.number(name)
    result = told_answer(network, arguments)
    joint = arguments.distribution and result.distribution(arguments.distribution)
    if figure is not None:
        joint.plot(figure.subplots()) if joint else overview.draw(result, figure)
    if joint:
        tell(repr(joint)[1:-1] + ".")
    # Files come first, so that a closed pipe does not lose them.
    if arguments.export:
        write_model(result.system, arguments.export, arguments)
    if figure is not None:
        write_plot(figure, network, arguments)
    write_table((joint or result).to_csv(), network, arguments)
    return FAILED_CHECKS if (joint or result).trusted is False else DONE
