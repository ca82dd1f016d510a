"""`sbml-bme inspect`."""

import json
import warnings
from argparse import ArgumentParser, Namespace

from ..display.summaries import network_facts
from ..runtime.errors import ModelError
from .console import DONE, show
from .files import read_model
from .options import add_reading

PURPOSE = "show how a model is read, or every obstacle to reading it"


def add_arguments(sub: ArgumentParser) -> None:
    add_reading(sub)
    sub.add_argument("--json", action="store_true", help="print the same as JSON")


def run(arguments: Namespace) -> int:
    try:
        with warnings.catch_warnings(action="ignore"):  # they are among the notes
            network = read_model(arguments)
    except ModelError as error:
        if arguments.json:
            show(json.dumps({"obstacles": error.obstacles}, indent=2) + "\n")
        raise
    show((json.dumps(network_facts(network), indent=2) if arguments.json else str(network)) + "\n")
    return DONE
