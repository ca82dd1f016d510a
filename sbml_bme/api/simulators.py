"""A system's export with its verdict, and that export loaded in Tellurium or COPASI."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..display.summaries import verdict
from ..moments.equations import Equations
from ..runtime.errors import optional, warn
from ..solvers.bare_result import BareResult

if TYPE_CHECKING:
    from ..sbml.writing.moment_writer import Export


def export(equations: Equations, source: BareResult | None, level: int = 3) -> Export:
    from ..sbml.writing.moment_writer import write_moments

    lines = []
    if source and source.trusted is not None:
        scope = "at the steady state" if source.times is None else f"up to time {source.times[-1]:g}"
        lines = [f"Verdict, {scope} and for the values in this file only: {verdict(source)}", *source.problems]
        lines += source.report.splitlines()
    written = write_moments(equations, level, lines, is_trusted=bool(source and source.trusted))
    for renaming in written.renamings:
        warn(renaming)
    return written


def in_tellurium(equations: Equations, source: BareResult | None) -> Any:
    tellurium, written = optional("tellurium", "tellurium", "to_tellurium()"), export(equations, source)
    runner = tellurium.loadSBMLModel(written.text)
    runner.timeCourseSelections = ["time", *written.observables.values()]
    runner.integrator.relative_tolerance = 1e-8
    return runner


def in_copasi(equations: Equations, source: BareResult | None) -> Any:
    return optional("basico", "copasi", "to_copasi()").load_model_from_string(export(equations, source).text)
