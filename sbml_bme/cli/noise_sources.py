"""`sbml-bme noise-sources`."""

from argparse import ArgumentParser, Namespace

from ..runtime.errors import ModelError
from ..solvers.moments import checked_outputs
from .answers import told_answer
from .console import DONE, FAILED_CHECKS
from .files import figure_for, read_with_notes, write_plot, write_table
from .options import add_method, add_reading, add_table, add_times

PURPOSE = "split a species' variance by reaction, over time or (without --t-end) at the steady state"


def add_arguments(sub: ArgumentParser) -> None:
    add_reading(sub)
    add_times(sub)
    add_table(sub)
    sub.add_argument("--plot", metavar="FILE", help="draw the parts in a .png, .pdf or .svg file")
    add_method(sub, samples=True)


def run(arguments: Namespace) -> int:
    figure = figure_for(arguments)
    network = read_with_notes(arguments)
    names = checked_outputs(network, arguments.species) or network.species
    if len(names) != 1:
        raise ModelError(f"Name the one species whose variance is to be split, as in --species {names[-1]}.")
    sources = told_answer(network, arguments).noise_sources(names[0])
    if figure is not None:
        sources.plot(figure.subplots())
        write_plot(figure, network, arguments)
    write_table(sources.to_csv(), network, arguments)
    return FAILED_CHECKS if sources.trusted is False else DONE
