"""A system's export with its verdict, and that export loaded in Tellurium or COPASI."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..display.summaries import verdict
from ..moments.equations import Equations
from ..runtime.errors import optional, warn
from ..solvers.bare_result import BareResult
from .tolerance import BEARABLE, TIGHTEST, USUAL, cancellation, tolerance_for

if TYPE_CHECKING:
    from ..sbml.writing.moment_writer import Export


def export(
    equations: Equations,
    source: BareResult | None,
    level: int = 3,
    t_end: float | None = None,
    sets_tolerance: bool = False,
) -> Export:
    """With `sets_tolerance`, the caller hands the tolerance to the simulator, so the user need not."""
    from ..sbml.writing.moment_writer import write_moments

    lines = []
    if source and source.trusted is not None:
        scope = "at the steady state" if source.times is None else f"up to time {source.times[-1]:g}"
        lines = [f"Verdict, {scope} and for the values in this file only: {verdict(source)}", *source.problems]
        lines += source.report.splitlines()
    loss = cancellation(equations, source, t_end)
    tolerance = tolerance_for(loss)
    if loss * (tolerance if sets_tolerance else USUAL) > BEARABLE:
        cause = "The counts are so large that each SD is a small difference of large moments."
        lines.append(
            f"{cause} A simulator will get it wrong at any tolerance. Export with closure='cumulant' (--closure)."
            if loss * TIGHTEST > BEARABLE
            else f"{cause} At its default tolerance a simulator may get it wrong. Set the relative tolerance to "
            f"{tolerance:g}, write an .omex archive, which sets it, or export with closure='cumulant' (--closure)."
        )
        warn(lines[-1])
    written = write_moments(equations, level, tolerance, lines, is_trusted=bool(source and source.trusted))
    for renaming in written.renamings:
        warn(renaming)
    return written


def in_tellurium(equations: Equations, source: BareResult | None) -> Any:
    tellurium = optional("tellurium", "tellurium", "to_tellurium()")
    written = export(equations, source, sets_tolerance=True)
    runner = tellurium.loadSBMLModel(written.text)
    runner.timeCourseSelections = ["time", *written.observables.values()]
    runner.integrator.relative_tolerance = written.tolerance
    return runner


def in_copasi(equations: Equations, source: BareResult | None) -> Any:
    basico = optional("basico", "copasi", "to_copasi()")
    written = export(equations, source, sets_tolerance=True)
    model = basico.load_model_from_string(written.text)
    basico.set_task_settings(basico.T.TIME_COURSE, {"method": {"Relative Tolerance": written.tolerance}}, model=model)
    return model
