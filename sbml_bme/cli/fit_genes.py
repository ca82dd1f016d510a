"""`sbml-bme fit-genes`."""

import os
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..api.genes import fit_genes
from ..display import gene_plots
from ..runtime.errors import ModelError
from ..runtime.files import check_target
from .console import DONE, FAILED_CHECKS, tell
from .files import figure_for, read_with_notes, write_plot, write_table
from .fit_options import add_estimate, add_where, once, where_of
from .options import add_reading, add_table

PURPOSE = "fit one model to each gene in a table of cells by genes"


def add_arguments(sub: ArgumentParser) -> None:
    add_reading(sub)
    sub.add_argument(
        "counts", metavar="COUNTS", help="a CSV, .h5ad or 10x .h5 file, a 10x folder, or - for standard input"
    )
    add_estimate(sub)
    sub.add_argument("--species", metavar="ID", help="the species that was counted, if the model leaves a choice")
    add_table(sub)
    sub.add_argument("--plot", metavar="FILE", help="draw burst size against frequency in a .png, .pdf or .svg file")
    sub.add_argument("--resume", metavar="FILE", help="keep each finished gene here, and go on from those that are")
    group = sub.add_argument_group("the cells")
    group.add_argument(
        "--efficiency",
        type=_efficiency,
        metavar="P|COLUMN|total",
        help="the chance that a molecule is seen, a column that holds it, or total to follow each cell's total",
    )
    group.add_argument("--mean-efficiency", type=float, metavar="P", help="the mean to which totals are scaled")
    add_where(group, "cells")
    group.add_argument("--genes", action="extend", nargs="+", metavar="NAME", help="fit only these genes")
    group.add_argument("--ignore", action="append", default=[], metavar="NAME", help="leave a column or a gene out")
    group.add_argument("--layer", metavar="NAME", help="the layer of an .h5ad file that holds the counts, or raw")


def run(arguments: Namespace) -> int:
    if arguments.counts == arguments.model == "-":
        raise ModelError(
            "Only one of the model and the counts can come from standard input. Name a file for the other."
        )
    estimate = once(arguments.estimate, "--estimate")
    figure = figure_for(arguments)
    _check_outputs(arguments)
    network = read_with_notes(arguments)
    fits = fit_genes(
        network,
        sys.stdin.buffer if arguments.counts == "-" else arguments.counts,
        estimate,
        where=where_of(arguments),
        **{x: vars(arguments)[x] for x in ("species", "efficiency", "mean_efficiency", "genes", "ignore", "layer")},
        resume=arguments.resume,
    )
    for note in fits.notes:
        if not note.startswith("Warning: "):
            tell(note)
    tell(gene_plots.genes_title(fits._screen))
    if flagged := gene_plots.problem_counts(fits._screen):
        tell(f"Flagged: {', '.join(f'{kind} ({count:,})' for kind, count in flagged)}.")
    # Files come first, so that a closed pipe does not lose them.
    if figure is not None:
        write_plot(fits.plot(figure=figure), network, arguments)
    write_table(fits.to_csv(), network, arguments)
    return DONE if any(fits["trusted"]) or any(fit.bursts_trusted for fit in fits._screen.fits) else FAILED_CHECKS


def _check_outputs(arguments: Namespace) -> None:
    source = Path("/dev/stdin" if arguments.counts == "-" else arguments.counts).expanduser()
    read = (
        [*source.glob("*.mtx*"), *source.glob("*.tsv*")] if os.path.isdir(source) else [source] * os.path.isfile(source)
    )
    targets = [path for path in (arguments.output, arguments.plot, arguments.resume) if path not in (None, "-")]
    if len({check_target(path, *read).resolve() for path in targets}) < len(targets):
        raise ModelError("Two outputs name the same file. Give each its own.")


def _efficiency(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
