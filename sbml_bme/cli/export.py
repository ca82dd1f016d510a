"""`sbml-bme export`."""

from argparse import ArgumentParser, Namespace

from ..moments.builder import refuse_count_events
from ..runtime.errors import ModelError
from .answers import given_system, told_answer
from .console import DONE, FAILED_CHECKS
from .files import read_with_notes, write_model
from .options import add_level, add_method, add_reading, add_times

PURPOSE = "write the moment equations as a model for other simulators"


def add_arguments(sub: ArgumentParser) -> None:
    add_reading(sub)
    add_times(sub)
    sub.add_argument("-o", "--output", required=True, metavar="FILE", help="an SBML file, or a COMBINE archive (.omex)")
    sub.add_argument("--network", action="store_true", help="write the reactions in molecule counts, not the moments")
    add_level(sub)
    add_method(sub, samples=False)


def run(arguments: Namespace) -> int:
    if not arguments.network and not arguments.t_end and (arguments.order is None or arguments.rtol):
        raise ModelError("Give --t-end T to have the equations chosen and checked up to that time, or --order C alone.")
    network = read_with_notes(arguments)
    subject = network if arguments.network else given_system(network, arguments)
    if subject is not None:
        write_model(subject, arguments.output, arguments)
        return DONE
    refuse_count_events(network)
    result = told_answer(network, arguments)
    write_model(result.system, arguments.output, arguments)
    return DONE if result.trusted else FAILED_CHECKS
