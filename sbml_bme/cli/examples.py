"""`sbml-bme examples`."""

from argparse import ArgumentParser, Namespace

from ..api.network import example, examples
from .console import DONE, show

PURPOSE = "list the models that come with the package"


def add_arguments(sub: ArgumentParser) -> None:
    """It takes none."""


def run(arguments: Namespace) -> int:
    for name in examples():
        show(f"{name}\n    {example(name).description}\n")
    return DONE
