"""The picture of a whole result, for `--plot` and for notebooks."""

import math
from collections.abc import Callable
from typing import Any

from ..solvers.bare_result import BareResult
from . import plots

MOST_TOGETHER = 4  # species on one pair of axes; more bands hide each other
MOST_PANELS = 48  # more are slow to draw, and too many to take in
PANEL = 2.2, 1.6  # inches
THUMBNAIL_DPI = 80  # the picture is saved within the notebook


def draw(solution: BareResult, figure: Any) -> None:
    """Fill an empty figure: with one pair of axes, or for the course of many species with a small panel for each."""
    names = plots.chosen(solution, None, MOST_PANELS)
    if solution.times is None or len(names) <= MOST_TOGETHER:
        ax = plots.plot_moments(solution, names, figure.subplots(), None, None)
        figure.set_figwidth(max(figure.get_figwidth(), len(ax.patches) / 4))
    else:
        _panels(solution, names, figure)
    if len(names) < (count := len(solution.outputs or solution.model.species)):
        title = f"The {len(names)} most abundant of {count:,} species"
        figure.suptitle(". ".join(filter(None, [figure.get_suptitle(), title])), **_style(solution))


def _panels(solution: BareResult, names: list[str], figure: Any) -> None:
    columns = math.ceil(math.sqrt(len(names)))
    rows = math.ceil(len(names) / columns)
    figure.set_size_inches(PANEL[0] * columns + 0.4, PANEL[1] * rows + 0.6)
    for k, name in enumerate(names):
        ax = figure.add_subplot(rows, columns, k + 1)
        plots.draw_band(ax, solution, name, "C0")
        ax.set_title(name if len(name) <= 24 else f"{name[:11]}…{name[-11:]}", fontsize="medium")
        ax.set_ylim(bottom=min(ax.dataLim.ymin, 0))
        ax.tick_params(labelsize="small", labelbottom=k + columns >= len(names))
    figure.supxlabel("time", fontsize="medium")
    figure.supylabel(plots.MEAN_AND_SD, fontsize="medium")
    if solution.trusted is False:
        figure.suptitle("Not trusted", **_style(solution))


def _style(solution: BareResult) -> dict[str, str]:
    return {"color": "firebrick"} if solution.trusted is False else {}


def thumbnail(solution: BareResult) -> bytes | None:
    """The picture of a time course as a PNG, if there is one to draw and Matplotlib is installed."""
    if solution.times is None or solution.times[0] == solution.times[-1]:
        return None
    return _png(lambda figure: draw(solution, figure))


def picture(plot: Callable[[Any], object]) -> bytes | None:
    """The same for whatever `plot` draws on one pair of axes."""
    return _png(lambda figure: plot(figure.subplots()))


def _png(fill: Callable[[Any], object]) -> bytes | None:
    try:
        figure = plots.blank_figure("view.png")
    except ImportError:
        return None
    figure.set_size_inches(6, 3.6)
    fill(figure)
    return plots.image(figure, "view.png", THUMBNAIL_DPI)
