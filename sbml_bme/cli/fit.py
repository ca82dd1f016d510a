"""`sbml-bme fit`."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

from ..api.fitting import fit
from ..display import fit_plots
from ..display.summaries import fit_title
from ..fitting.likelihoods.detection import Efficiency
from ..fitting.petab import ONLY_MOMENTS
from ..fitting.settings import DISTRIBUTION, MOMENTS
from ..runtime.errors import ModelError
from ..runtime.files import check_folder
from .console import DONE, FAILED_CHECKS, INTERRUPTED, tell
from .files import figure_for, read_with_notes, write_plot, write_table
from .fit_options import add_estimate, add_where, named_text, once, where_of
from .options import POSITIVE, add_reading, add_table, add_truncation, flag_type

PURPOSE = "estimate parameters from counts in single cells"


def add_arguments(sub: ArgumentParser) -> None:
    add_reading(sub)
    sub.add_argument(
        "cells",
        nargs="+",
        metavar="CELLS",
        help="a CSV or .xlsx file of cells, one for each time, or - for standard input",
    )
    add_estimate(sub)
    add_table(sub)
    sub.add_argument("--plot", metavar="FILE", help="draw the cells against the model in a .png, .pdf or .svg file")
    sub.add_argument("--petab", metavar="FOLDER", help="also write the fit as a PEtab problem")
    group = sub.add_argument_group("the cells")
    group.add_argument(
        "--column",
        action="append",
        default=[],
        type=flag_type("ID=NAME", named_text),
        metavar="ID=NAME",
        help="the column that holds a species, a sum such as 'A + B', a parameter, time, replicate or cells",
    )
    add_where(group, "rows")
    group.add_argument(
        "--ignore", action="append", default=[], metavar="NAME", help="leave a column, sheet or file out"
    )
    group.add_argument(
        "--time-unit", metavar="UNIT", help="the model's, such as min, if its file states none or a wrong one"
    )
    group.add_argument(
        "--efficiency",
        action="append",
        default=[],
        type=flag_type("P or ID=P", _efficiency),
        metavar="[ID=]P",
        help="the chance that a molecule is seen, or the id under which it is estimated",
    )
    group.add_argument("--replicate-cv", type=float, metavar="CV", help="how much replicates' means differ (estimated)")
    group = sub.add_argument_group("the method")
    group.add_argument(
        "--likelihood",
        choices=(MOMENTS, DISTRIBUTION),
        default=MOMENTS,
        help="fit the means and covariances (the default), or each count by the master equation",
    )
    group.add_argument("--starts", type=int, metavar="N", help="starting points (12, and more if they disagree)")
    group.add_argument("--seed", type=int, default=0, metavar="N", help="seed for the starts and the checks (0)")
    add_truncation(
        group,
        "fit with exactly this order; it is still checked",
        "the closure for --order (cumulant, or conditional with --exact)",
    )
    group.add_argument(
        "--time-budget", type=POSITIVE, metavar="SECONDS", help="for each check of the truncation (30), or of the caps"
    )


def run(arguments: Namespace) -> int:
    if "-" in arguments.cells and arguments.model == "-":
        raise ModelError("Only one of the model and the cells can come from standard input. Name a file for the other.")
    figure = figure_for(arguments)
    if arguments.petab:
        if arguments.likelihood != MOMENTS:
            raise ModelError(ONLY_MOMENTS)
        check_folder(arguments.petab)
    network = read_with_notes(arguments)
    found = fit(
        network,
        [sys.stdin.buffer if name == "-" else name for name in arguments.cells],
        once(arguments.estimate, "--estimate"),
        likelihood=arguments.likelihood,
        where=where_of(arguments),
        columns=once(arguments.column, "--column"),
        ignore=arguments.ignore,
        efficiency=_efficiencies(arguments.efficiency),
        exact=arguments.exact and dict(arguments.exact),
        **{
            name: vars(arguments)[name]
            for name in ("time_unit", "replicate_cv", "starts", "seed", "order", "closure", "time_budget")
        },
    )
    for text, is_problem in found._estimate.findings:
        if not is_problem and f"Warning: {text}" not in found._estimate.cells.notes:
            tell(text)
    if found.trusted:
        tell(fit_title(found._estimate))
    # Files come first, so that a closed pipe does not lose them.
    if figure is not None:
        fit_plots.draw(found._estimate, figure, ["moments", "histograms", "profiles"])
        write_plot(figure, network, arguments)
    if arguments.petab:
        tell(f"Wrote {found.to_petab(arguments.petab)}.")
    write_table(found.to_csv(), network, arguments)
    return INTERRUPTED if found._estimate.is_interrupted else DONE if found.trusted else FAILED_CHECKS


def _efficiency(text: str) -> tuple[str, float | str]:
    name, _, chance = (part.strip() for part in text.rpartition("="))
    return name, chance if chance.isidentifier() else float(chance)


def _efficiencies(given: Sequence[tuple[str, float | str]]) -> Efficiency:
    by_species = once(given, "--efficiency")
    if "" in by_species and len(by_species) > 1:
        raise ModelError("Give --efficiency once for all species, or name the species in each.")
    return by_species.get("", by_species or None)
