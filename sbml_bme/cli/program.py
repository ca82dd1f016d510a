"""Picks the command, and turns what goes wrong into a message and an exit status."""

import os
import sys
import warnings
from argparse import ArgumentParser
from collections.abc import Sequence

from ..runtime.errors import ModelError, ModelWarning, SolverError
from ..runtime.version import VERSION
from . import (
    autocorrelation,
    examples,
    export,
    first_passage,
    fit,
    fit_genes,
    inspect,
    noise_sources,
    solve,
    spectrum,
    steady,
    sweep,
)
from .console import DONE, FAILED_CHECKS, INTERRUPTED, REFUSED, UNFORESEEN, tell

COMMANDS = {
    "inspect": inspect,
    "solve": solve,
    "steady": steady,
    "export": export,
    "sweep": sweep,
    "noise-sources": noise_sources,
    "autocorrelation": autocorrelation,
    "spectrum": spectrum,
    "first-passage": first_passage,
    "fit": fit,
    "fit-genes": fit_genes,
    "examples": examples,
}


def parser() -> ArgumentParser:
    top = ArgumentParser(
        prog="sbml-bme",
        description="Means and noise of an SBML model from its moment equations, without sampling.",
        epilog="Exit status: 0 done, 2 refused input or usage, 3 an answer that failed its checks.",
    )
    top.add_argument("--version", action="version", version=f"sbml-bme {VERSION}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        description = f"{command.PURPOSE.capitalize()}."
        command.add_arguments(
            commands.add_parser(name, help=command.PURPOSE, description=description, allow_abbrev=False)
        )
    return top


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", ModelWarning)
            warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {message}")
            status = COMMANDS[arguments.command].run(arguments)
        sys.stdout.flush()
    except (ModelError, ImportError) as error:
        tell(f"Error: {error}")
        return FAILED_CHECKS if isinstance(error, SolverError) else REFUSED
    except KeyboardInterrupt:
        tell("Interrupted.")
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DONE
    except (MemoryError, OSError) as error:
        tell(f"Error: {getattr(error, 'strerror', None) or 'Out of memory. Use a lower order or fewer points'}.")
        return REFUSED
    except Exception as error:
        tell(
            f"Error: this is a fault in sbml-bme ({error!r}). The same call from Python shows where; please report it."
        )
        return UNFORESEEN
    return status
