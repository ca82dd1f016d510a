"""Systems and networks as SBML text, SBML files and COMBINE archives."""

import gzip
import math
from pathlib import Path

from ..runtime.errors import ModelError, warn
from ..runtime.files import Target, check_target, write_file
from .network import Network
from .simulators import export
from .system import System

STEPS = 100


def to_sbml(subject: System | Network, *, level: int = 3) -> str:
    """A system's moment equations, or a network's reactions, as SBML Level 3 Version 1 or Level 2 Version 4."""
    from ..sbml.writing.network_writer import caveats, write_network

    if isinstance(subject, System):
        return subject._export(level).text
    if not isinstance(subject, Network):
        raise ModelError(
            "There is no system to export: an answer from samples or the master equation has none. Export its network."
            if subject is None
            else f"A {type(subject).__name__} cannot be exported. Pass a network, or a system such as result.system."
        )
    text = write_network(subject, level)
    for caveat in caveats(subject):
        warn(caveat)
    return text


def write_sbml(subject: System | Network, path: Target, *, level: int = 3, t_end: float | None = None) -> None:
    """Write what `to_sbml` gives, whole or not at all, and never over the file that the network was read from.

    A path that ends in `.omex` gets a COMBINE archive: the source model, the moment model, and a SED-ML time course to
    `t_end`, which for `result.system` is the result's last time.
    """
    network = subject.network if isinstance(subject, System) else subject
    source = network.origin.path if isinstance(network, Network) else None
    check_target(path, source)
    suffix = Path(path).suffix.lower()
    data = _archive(subject, level, t_end) if suffix == ".omex" else to_sbml(subject, level=level).encode()
    write_file(path, gzip.compress(data, mtime=0) if suffix == ".gz" else data, source)


def _archive(system: System | Network, level: int, t_end: float | None) -> bytes:
    from ..sbml.writing.archive import write_archive
    from ..sbml.writing.network_writer import write_network

    if not isinstance(system, System):
        raise ModelError("A COMBINE archive holds moment equations. Pass a system, or write the network as .xml.")
    if t_end is None and (solved := system._source):
        t_end = solved.settling_time if solved.times is None else float(solved.times[-1])
    if t_end is None or not 0 < t_end < math.inf:
        raise ModelError("The time course in a COMBINE archive needs an end above 0. Give t_end (--t-end).")
    source = system.network.origin.source or write_network(system.network, level)
    moments = export(system._equations, system._source, level, t_end, sets_tolerance=True)
    return write_archive(source, moments, level, t_end, STEPS)
