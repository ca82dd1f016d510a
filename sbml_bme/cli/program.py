"""The `sbml-bme` command: arguments in, calls to the public functions, text out."""

import json
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .api.exporting import to_sbml, write_sbml
from .api.network import Network, example, example_files, examples, read_sbml
from .api.solving import Options, solve, steady_state, sweep
from .api.system import Result, System, build
from .arguments import parser
from .display import plots
from .display.summaries import network_facts, printable, verdict
from .network.errors import ModelError, ModelWarning, SolverError
from .network.files import check_target, write_file

DONE, UNFORESEEN, REFUSED, FAILED_CHECKS, INTERRUPTED = 0, 1, 2, 3, 130
RTOL = 0.01
MOST_NOTES = 12


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    commands = {
        "inspect": _inspect,
        "solve": _solve,
        "steady": _solve,
        "export": _export,
        "sweep": _sweep,
        "examples": _examples,
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", ModelWarning)
            warnings.showwarning = lambda message, *_, **__: _tell(f"Warning: {message}")
            status = commands[arguments.command](arguments)
        sys.stdout.flush()
    except (ModelError, ImportError) as error:
        _tell(f"Error: {error}")
        return FAILED_CHECKS if isinstance(error, SolverError) else REFUSED
    except KeyboardInterrupt:
        _tell("Interrupted.")
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DONE
    except (MemoryError, OSError) as error:
        _tell(f"Error: {getattr(error, 'strerror', None) or 'Out of memory. Use a lower order or fewer points'}.")
        return REFUSED
    except Exception as error:
        _tell(
            f"Error: this is a fault in sbml-bme ({error!r}). The same call from Python shows where; please report it."
        )
        return UNFORESEEN
    return status


def _tell(text: str) -> None:
    print(printable(text), file=sys.stderr)


def _print(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))


def _read(arguments: Namespace) -> Network:
    """The model, once it is sure that every output can be written."""
    source = arguments.model
    if source == "-":
        source = sys.stdin.buffer
    else:
        source = Path(source) if os.path.isfile(source) else example_files().get(source, Path(source))
    targets = [path for name in ("output", "plot", "export") if (path := vars(arguments).get(name)) not in (None, "-")]
    # Standard input may be a file too.
    protected = source if isinstance(source, Path) else Path("/dev/stdin") if os.path.isfile("/dev/stdin") else None
    if len({check_target(path, protected).resolve() for path in targets}) < len(targets):
        raise ModelError("Two outputs name the same file. Give each its own.")
    return read_sbml(
        source,
        arguments.molecules_per_unit,
        dict(arguments.set),
        largest_count=arguments.largest_count,
        poisson_start=arguments.poisson_start,
    )


def _read_with_notes(arguments: Namespace) -> Network:
    network = _read(arguments)
    notes = [note for note in network.notes if not note.startswith("Warning: ")]
    for note in notes[:MOST_NOTES]:
        _tell(f"Note: {note}")
    if len(notes) > MOST_NOTES:
        _tell(f"Note: sbml-bme inspect shows {len(notes) - MOST_NOTES} more notes.")
    return network


def _inspect(arguments: Namespace) -> int:
    try:
        with warnings.catch_warnings(action="ignore"):  # they are among the notes
            network = _read(arguments)
    except ModelError as error:
        if arguments.json:
            _print(json.dumps({"obstacles": error.obstacles}, indent=2) + "\n")
        raise
    _print((json.dumps(network_facts(network), indent=2) if arguments.json else str(network)) + "\n")
    return DONE


def _examples(arguments: Namespace) -> int:
    for name in examples():
        _print(f"{name}\n    {example(name).description}\n")
    return DONE


def _options(arguments: Namespace) -> Options:
    return {
        "method": arguments.method,
        "closure": arguments.closure,
        "order": arguments.order,
        "exact": arguments.exact and dict(arguments.exact),
        "outputs": arguments.species,
        "time_budget": arguments.time_budget,
        "memory_limit": arguments.memory_limit and 1e6 * arguments.memory_limit,
        "runs": arguments.runs,
        "seed": arguments.seed,
    }


def _times(arguments: Namespace) -> np.ndarray | None:
    return np.linspace(0, arguments.t_end, arguments.points) if vars(arguments).get("t_end") else None


def _given_system(network: Network, arguments: Namespace) -> System | None:
    """The system that --order names, if it is to be used without a check."""
    if arguments.order is None or arguments.rtol or arguments.method != "moments":
        return None
    options, closure = _options(arguments), arguments.closure or ("conditional" if arguments.exact else "zero")
    system = build(network, arguments.order, closure, exact=options["exact"], memory_limit=options["memory_limit"])
    for note in system.notes:
        _tell(f"Note: {note}")
    return system


def _answer(network: Network, arguments: Namespace) -> Result:
    times, rtol = _times(arguments), arguments.rtol or RTOL
    if (system := _given_system(network, arguments)) is not None:
        result = (
            system.steady_state(outputs=arguments.species)
            if times is None
            else system.solve(times, outputs=arguments.species)
        )
    else:
        result = (
            steady_state(network, rtol, **_options(arguments))
            if times is None
            else solve(network, times, rtol, **_options(arguments))
        )
    if result.report and (result.trusted is False or vars(arguments).get("report")):
        _tell(result.report)
    if result.trusted is not False:
        error = f" Estimated error: {max(result.error.values()):.1g} of the peak." if result.error else ""
        _tell(verdict(result) + error + " Omit --order to have it checked." * (system is not None))
    return result


def _write_table(text: str, network: Network, arguments: Namespace) -> None:
    if arguments.output in (None, "-"):
        _print(text)
    else:
        write_file(arguments.output, text.encode(), network.path)


def _write_model(subject: System | Network | None, path: str, arguments: Namespace) -> None:
    assert subject is not None
    if path == "-":
        _print(to_sbml(subject, level=arguments.level))
    else:
        write_sbml(subject, path, level=arguments.level, t_end=vars(arguments).get("t_end"))
        _tell(f"Wrote {path}.")


def _solve(arguments: Namespace) -> int:
    if arguments.export and arguments.method != "moments":
        raise ModelError(f"--method {arguments.method} has no moment equations to export. Leave out one of the two.")
    figure = plots.blank_figure(arguments.plot) if arguments.plot else None
    network = _read_with_notes(arguments)
    result = _answer(network, arguments)
    # Files come first, so that a closed pipe does not lose them.
    if arguments.export:
        _write_model(result.system, arguments.export, arguments)
    if figure is not None:
        result.plot(ax=figure.subplots())
        write_file(arguments.plot, plots.image(figure, arguments.plot), network.path)
    _write_table(result.to_csv(), network, arguments)
    return FAILED_CHECKS if result.trusted is False else DONE


def _export(arguments: Namespace) -> int:
    if not arguments.network and not arguments.t_end and (arguments.order is None or arguments.rtol):
        raise ModelError("Give --t-end T to have the equations chosen and checked up to that time, or --order C alone.")
    network = _read_with_notes(arguments)
    subject = network if arguments.network else _given_system(network, arguments)
    if subject is not None:
        _write_model(subject, arguments.output, arguments)
        return DONE
    result = _answer(network, arguments)
    _write_model(result.system, arguments.output, arguments)
    return DONE if result.trusted else FAILED_CHECKS


def _sweep(arguments: Namespace) -> int:
    network, grid = _read_with_notes(arguments), dict(arguments.vary)
    if len(grid) < len(arguments.vary):
        raise ModelError("An id is varied twice. Give all its values at once, as in --vary k=1,2,5.")
    system = _given_system(network, arguments)
    options: Options = _options(arguments) if system is None else {"outputs": arguments.species}
    table = sweep(network if system is None else system, grid, _times(arguments), arguments.rtol or RTOL, **options)
    _write_table(table.to_csv(), network, arguments)
    return FAILED_CHECKS if False in table["trusted"] else DONE
