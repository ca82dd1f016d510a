"""The model that a command reads, and the files that it writes."""

import os
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..api.exporting import to_sbml, write_sbml
from ..api.network import Network, example_files, read_sbml
from ..api.system import System
from ..display import plots
from ..fitting.data.files import paths_in
from ..runtime.errors import ModelError
from ..runtime.files import check_target, write_file
from .console import show, tell

MOST_NOTES = 12


def read_model(arguments: Namespace) -> Network:
    """The model, once it is sure that every output can be written."""
    source = arguments.model
    if source == "-":
        source = sys.stdin.buffer
    else:
        source = Path(source) if os.path.isfile(source) else example_files().get(source, Path(source))
    targets = [path for name in ("output", "plot", "export") if (path := vars(arguments).get(name)) not in (None, "-")]
    # Standard input may be a file too.
    protected = source if isinstance(source, Path) else Path("/dev/stdin") if os.path.isfile("/dev/stdin") else None
    cells = paths_in(vars(arguments).get("cells"))
    if len({check_target(path, protected, *cells).resolve() for path in targets}) < len(targets):
        raise ModelError("Two outputs name the same file. Give each its own.")
    network = read_sbml(
        source,
        arguments.molecules_per_unit,
        dict(arguments.set),
        largest_count=arguments.largest_count,
        poisson_start=arguments.poisson_start,
        readings=dict(arguments.reading),
        variation=dict(arguments.spread),
        infer_reactions=arguments.infer_reactions,
    )
    return network.with_steady_start(dict(arguments.before)) if arguments.steady_start or arguments.before else network


def read_with_notes(arguments: Namespace) -> Network:
    network = read_model(arguments)
    notes = [note for note in network.notes if not note.startswith("Warning: ")]
    for note in notes[:MOST_NOTES]:
        tell(f"Note: {note}")
    if len(notes) > MOST_NOTES:
        tell(f"Note: sbml-bme inspect shows {len(notes) - MOST_NOTES} more notes.")
    return network


def write_table(text: str, network: Network, arguments: Namespace) -> None:
    if arguments.output in (None, "-"):
        show(text)
    else:
        write_file(arguments.output, text.encode(), network.origin.path)


def figure_for(arguments: Namespace) -> Any:
    """The empty figure of --plot, or None. Ask before the work, so that a wrong format is refused at once."""
    return plots.blank_figure(arguments.plot) if arguments.plot else None


def write_plot(figure: Any, network: Network, arguments: Namespace) -> None:
    write_file(arguments.plot, plots.image(figure, arguments.plot), network.origin.path)


def write_model(subject: System | Network | None, path: str, arguments: Namespace) -> None:
    if subject is None:
        raise ModelError("The answer came from samples, so it has no moment equations to export. Leave out --export.")
    if path == "-":
        show(to_sbml(subject, level=arguments.level))
    else:
        write_sbml(subject, path, level=arguments.level, t_end=vars(arguments).get("t_end"))
        tell(f"Wrote {path}.")
