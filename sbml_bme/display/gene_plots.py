"""The fits of many genes: their table, their summary in words, and their figures."""

import math
from collections import Counter
from typing import Any

import numpy as np

from ..fitting.genes.batch import Screen
from ..fitting.genes.model import BURSTS
from ..runtime.errors import ModelError
from .plots import legend_above
from .summaries import Section

PANEL, ACROSS = (3.2, 2.8), 3  # inches, and panels in a row
MOST_WITH_BARS, MOST_NAMED = 200, 12  # genes; more intervals or names would hide the points
MOST_LISTED = 20
TRUSTED, FLAGGED = "C0", "0.7"


def gene_columns(screen: Screen) -> dict[str, list[Any]]:
    """One row for each gene."""
    columns: dict[str, list[Any]] = {"gene": list(screen.genes)}
    own = ["log_likelihood", "p_value", *["bursts_trusted"] * bool(screen.model.bursts)]
    for name, rows in zip(screen.model.names, _estimates(screen).transpose(1, 2, 0), strict=True):
        name += " (parameter)" * (name in ("gene", "trusted", "problem", *own))
        columns |= {name + end: row.tolist() for end, row in zip(("", "_low", "_high"), rows, strict=True)}
    columns |= {name: [getattr(fit, name) for fit in screen.fits] for name in own}
    problems = [" ".join(fit.problems.values()) for fit in screen.fits]
    return columns | {"trusted": [not problem for problem in problems], "problem": problems}


def _estimates(screen: Screen) -> np.ndarray:
    """By gene and name: the value, the low end and the high end."""
    return np.array([fit.estimates or [[math.nan] * 3] * len(screen.model.names) for fit in screen.fits])


def genes_title(screen: Screen) -> str:
    trusted, genes = sum(not fit.problems for fit in screen.fits), len(screen.fits)
    bursts = f", and the bursts of {sum(fit.bursts_trusted for fit in screen.fits):,}" * bool(screen.model.bursts)
    return (
        f"Fit of {screen.model.network.id} to {genes:,} gene{'s' * (genes > 1)} in {screen.cells:,} cells: "
        f"{trusted:,} trusted{bursts}."
    )


def problem_counts(screen: Screen) -> list[tuple[str, int]]:
    return Counter(kind for fit in screen.fits for kind in fit.problems).most_common()


def genes_sections(screen: Screen) -> list[Section]:
    names, rows = screen.model.names, []
    for gene, fit in zip(screen.genes[:MOST_LISTED], screen.fits, strict=False):
        estimates = [f"{x:.3g} ({low:.3g} to {high:.3g})" for x, low, high in fit.estimates] or [""] * len(names)
        rows.append([gene, *estimates, ", ".join(fit.problems) or "trusted"])
    first = f", of the first {MOST_LISTED} genes" * (len(screen.genes) > MOST_LISTED)
    warnings = [[note.removeprefix("Warning: ")] for note in screen.notes if note.startswith("Warning: ")]
    return [
        Section("Problems", [], warnings),
        Section("Flagged genes", ["reason", "genes"], [[kind, f"{n:,}"] for kind, n in problem_counts(screen)]),
        Section(f"Estimates with 95% intervals{first}", ["gene", *names, "verdict"], rows),
        Section("Report", [], [[note] for note in screen.notes if not note.startswith("Warning: ")]),
    ]


def draw(screen: Screen, figure: Any) -> Any:
    """Burst size against frequency, or for a model without bursts, how each parameter is spread over the genes."""
    names, estimates = screen.model.names, _estimates(screen)
    if set(BURSTS) <= set(names):
        draw_pair(screen, figure.add_subplot(), *BURSTS[::-1])
        return figure
    across, is_trusted = min(len(names), ACROSS), np.array([not fit.problems for fit in screen.fits])
    down = math.ceil(len(names) / across)
    figure.set_size_inches(PANEL[0] * across, PANEL[1] * down)
    for k, name in enumerate(names):
        ax, values = figure.add_subplot(down, across, k + 1), estimates[:, k, 0]
        shown = values[values > 0] if np.any(values > 0) else np.ones(1)
        groups, bins = (
            [values[own & (values > 0)] for own in (is_trusted, ~is_trusted)],
            np.geomspace(shown.min() / 1.1, shown.max() * 1.1, 25),
        )
        bars = ax.hist(groups, bins, stacked=True, color=[TRUSTED, FLAGGED])[2]
        ax.set(xscale="log", xlabel=name, ylabel="genes")
        if k == 0:
            legend_above(ax, list(bars), ["trusted", "flagged"])
    return figure


def draw_pair(screen: Screen, ax: Any, x: str, y: str) -> Any:
    """A point for each gene. Those that are not trusted are grey."""
    names = screen.model.names
    if absent := [name for name in (x, y) if name not in names]:
        raise ModelError(f"'{absent[0]}' was not estimated. Choose from {', '.join(names)}.")
    across, up = _estimates(screen)[:, [names.index(x), names.index(y)]].transpose(1, 2, 0)
    is_bursts = {x, y} <= set(screen.model.bursts)
    is_trusted = np.array([fit.bursts_trusted if is_bursts else not fit.problems for fit in screen.fits])
    is_flagged, size = ~is_trusted & np.isfinite(across[0]), 4 if len(is_trusted) <= 5 * MOST_WITH_BARS else 1.5
    handles = [
        ax.plot(across[0, own], up[0, own], "o", markersize=size, color=color)[0]
        for own, color in ((is_flagged, FLAGGED), (is_trusted, TRUSTED))
    ]
    if is_trusted.sum() <= MOST_WITH_BARS:
        ax.hlines(up[0, is_trusted], *across[1:, is_trusted], color=TRUSTED, linewidth=0.6, alpha=0.4)
        ax.vlines(across[0, is_trusted], *up[1:, is_trusted], color=TRUSTED, linewidth=0.6, alpha=0.4)
    for k in np.flatnonzero(is_trusted | is_flagged).tolist() if len(is_trusted) <= MOST_NAMED else ():
        place = across[0, k], up[0, k]
        ax.annotate(screen.genes[k], place, (4, 4), textcoords="offset points", fontsize="small", parse_math=False)
    labels = dict(zip(BURSTS, ("burst size (molecules)", "burst frequency (per unit of time)"), strict=True))
    scale = "log" if np.any(is_trusted | is_flagged) else "linear"
    ax.set(xscale=scale, yscale=scale, xlabel=labels.get(x, x), ylabel=labels.get(y, y))
    legend_above(ax, handles[::-1], [f"trusted ({is_trusted.sum():,})", f"flagged ({is_flagged.sum():,})"])
    return ax
