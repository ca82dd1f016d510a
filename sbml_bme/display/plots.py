"""Figures. Each draws on the given Matplotlib axes, or on new ones, and returns them."""

import io
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..runtime.errors import ModelError, optional
from ..solvers.bare_result import BareResult
from ..solvers.moments import checked_outputs

MOST_SPECIES = 10
MOST_BANDS = 4  # more hide each other, so their SDs are drawn as bars
MOST_WRITTEN = 6  # species whose correlations have room to be written out
SPREAD = 10  # if the top line is this many times most others, a linear axis would pile those up
BARS = 3  # for each species
RESOLUTION = 1e-6  # smaller gaps are within the integrator's tolerance
LEGEND_SHARE = 0.4  # of the axes' height; a taller legend goes beside them, at the cost of their width
MEAN_AND_SD = "molecules (mean ± SD)"

Species = str | Sequence[str] | None


def axes_or_new(ax: Any) -> Any:
    return (
        ax
        if ax is not None
        else optional("matplotlib.pyplot", "notebook", "Plotting").subplots(layout="constrained")[1]
    )


def chosen(solution: BareResult, species: Species, most: int = MOST_SPECIES) -> list[str]:
    """The named species, or else the most abundant ones in the model's order."""
    if names := checked_outputs(solution.model, species):
        return list(names)
    names = solution.outputs or solution.model.species
    largest = sorted(names, key=lambda name: -np.max(solution.mean[name]))[:most]
    return [name for name in names if name in largest]


def legend_above(ax: Any, handles: list[Any], labels: list[str]) -> None:
    """A legend clear of the data, in room made above them. Call it last. Outside the axes it could be cut off."""
    # The labels are passed outright, since Matplotlib hides one that starts with an underscore.
    legend = partial(ax.legend, handles, labels, frameon=False, fontsize="small", columnspacing=1.2, handlelength=1.6)
    frame = ax.get_window_extent()
    for columns in range(min(len(labels), 5), 0, -1):
        box = legend(loc="upper left", ncols=columns).get_window_extent()
        if box.x1 <= frame.x1:
            break
    share = 1.15 * (frame.y1 - box.y0) / frame.height  # with some to spare, for the layout may yet shrink the axes
    if share > LEGEND_SHARE or box.x1 > frame.x1 or not ax.get_autoscaley_on():
        legend(loc="upper left", bbox_to_anchor=(1, 1))
        return
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(ax.get_ylim())
    ax.update_datalim([(0, scale.inverted().transform([low + (high - low) / (1 - share)])[0])], updatex=False)
    ax.autoscale_view()


def caption_lines(ax: Any, is_trusted: bool) -> None:
    """A legend of the lines that have labels, and a title if the last one is flagged."""
    # The labels are passed outright, since Matplotlib hides one that starts with an underscore.
    lines = [one for one in ax.lines if not one.get_label().startswith("_child")]
    ax.legend(lines, [one.get_label() for one in lines], frameon=False, fontsize="small")
    if not is_trusted:
        ax.set_title("Not trusted", color="firebrick")


def draw_band(ax: Any, solution: BareResult, name: str, colour: str) -> Any:
    """A species' mean over time with an SD either side. Gives the line."""
    mean, sd = solution.mean[name], solution.sd[name]
    low = np.maximum(mean - sd, np.minimum(mean, 0))
    ax.fill_between(solution.times, low, mean + sd, color=colour, alpha=0.2, linewidth=0)
    ax.margins(x=0)
    return ax.plot(solution.times, mean, color=colour, label=name)[0]


def _draw_bars(ax: Any, solution: BareResult, name: str, colour: str, shift: float) -> Any:
    """The same with a few error bars, moved on by a share of their spacing so that each species has its own times."""
    times, mean, sd = solution.times, solution.mean[name], solution.sd[name]
    assert times is not None
    x = times[0] + np.ptp(times) * (np.arange(BARS) + shift) / BARS
    y, spread = np.interp(x, times, mean), np.interp(x, times, np.nan_to_num(sd))
    ax.vlines(x, y - np.clip(y, 0, spread), y + spread, color=colour, alpha=0.4, linewidth=3)
    ax.margins(x=0)
    return ax.plot(times, mean, color=colour, label=name)[0]


def plot_moments(
    solution: BareResult, species: Species, ax: Any, reference: BareResult | None, rate_equations: BareResult | None
) -> Any:
    names, ax = chosen(solution, species), axes_or_new(ax)
    if reference and (reference.times is None) != (solution.times is None):
        raise ModelError("A steady state and a time course do not share a plot. Solve the reference the same way.")
    handles, extras = [], {}
    for k, name in enumerate(names):
        mean, sd, colour = solution.mean[name], solution.sd[name], f"C{k}"
        if solution.times is None:
            whiskers = np.nan_to_num([[np.clip(mean, 0, sd)], [sd]])  # no count is below 0
            ax.bar(k, mean, yerr=whiskers, color=colour, alpha=0.6, capsize=4)
        elif len(names) > MOST_BANDS:
            handles.append(_draw_bars(ax, solution, name, colour, (k + 0.5) / len(names)))
        else:
            handles.append(draw_band(ax, solution, name, colour))
        if reference:
            _dots(ax, reference, name, k)
            extras[reference.method] = {"marker": "o", "linestyle": "", "markersize": 3.5}
        if rate_equations:
            x = np.array([k - 0.4, k + 0.4]) if solution.times is None else solution.times
            ax.plot(
                x,
                np.broadcast_to(rate_equations.mean[name], len(x)),
                "--",
                color=colour if handles else "black",
                linewidth=1.2,
            )
            extras["rate equations"] = {"linestyle": "--", "linewidth": 1.2}
    labels = [*names[: len(handles)], *extras]
    handles += [ax.plot([], [], color="0.3", **style)[0] for style in extras.values()]
    if solution.times is None:
        is_crowded = len(names) * max(map(len, names), default=0) > 45  # letters across the axes
        ax.set_xticks(range(len(names)), names, rotation=90 * is_crowded)
    else:
        ax.set_xlabel("time")
        if len(names) > MOST_BANDS:
            _spread_out(ax, np.array([solution.mean[name] for name in names]))
    ax.set_ylabel(MEAN_AND_SD)
    if solution.trusted is False:
        ax.set_title("Not trusted", color="firebrick")
    if handles:
        legend_above(ax, handles, labels)
    return ax


def _spread_out(ax: Any, means: np.ndarray) -> None:
    """A log axis for lines of very different heights. It turns linear below the lowest, or one molecule, to reach 0."""
    levels = np.maximum(means.mean(axis=1), 1)
    if means.max() > SPREAD * np.median(levels):
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(levels.min())), linscale=0.5)


def _dots(ax: Any, reference: BareResult, name: str, k: int) -> None:
    """A dot at the mean and small ones an SD either side: at some of the times, or beside the k-th bar."""
    x = np.array([k + 0.15]) if reference.times is None else reference.times
    mean, sd = np.atleast_1d(reference.mean[name], reference.sd[name])
    for y, size in ((mean, 4), (mean + sd, 2), (np.where(mean > sd, mean - sd, np.nan), 2)):
        ax.plot(x, y, "o", color=f"C{k}", markersize=size, markevery=-(-len(x) // 15))


def plot_noise(solution: BareResult, name: str, ax: Any) -> Any:
    ax, parts = axes_or_new(ax), {"intrinsic": solution.intrinsic[name], "extrinsic": solution.extrinsic[name]}
    if solution.times is None:
        ax.bar(list(parts), list(parts.values()), color=["C0", "C1"], alpha=0.7)
    else:
        legend_above(ax, ax.stackplot(solution.times, *parts.values(), alpha=0.7), list(parts))
        ax.set_xlabel("time")
        ax.margins(x=0)
    ax.set_ylabel(f"variance of {name} (molecules²)")
    return ax


def plot_errors(errors: Mapping[str, Mapping[int, float]], ax: Any, against: str) -> Any:
    """Each species' error, by order."""
    ax = axes_or_new(ax)
    handles = [
        ax.semilogy(list(by_order), np.maximum(list(by_order.values()), RESOLUTION), "o-")[0]
        for by_order in errors.values()
    ]
    ax.set_xticks(sorted({order for by_order in errors.values() for order in by_order}))
    handles.append(ax.axhline(RESOLUTION, color="0.6", linestyle=":"))
    ax.set(xlabel="order", ylabel=f"gap to {against} / peak")
    legend_above(ax, handles, [*errors, "solver's precision"])
    return ax


def plot_correlations(solution: BareResult, species: Species, ax: Any, step: int) -> Any:
    names, ax = chosen(solution, species), axes_or_new(ax)
    matrix = [[np.atleast_1d(solution.correlation(a, b))[step] for b in names] for a in names]
    ax.figure.colorbar(ax.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1), ax=ax, label="correlation")
    for (row, column), value in np.ndenumerate(matrix):
        if len(names) <= MOST_WRITTEN and np.isfinite(value):
            colour = "white" if abs(value) > 0.6 else "black"
            ax.text(column, row, f"{value:z.2f}", color=colour, ha="center", va="center", fontsize="small")
    ax.set_xticks(range(len(names)), names, rotation=90)
    ax.set_yticks(range(len(names)), names)
    ax.set(facecolor="0.8", title="Steady state" if solution.times is None else f"Time {solution.times[step]:g}")
    return ax


def blank_figure(path: str) -> Any:
    """A figure that needs no screen, if Matplotlib can write the format that the path names."""
    figure = optional("matplotlib.figure", "notebook", "Plotting").Figure(layout="constrained")
    if _format(path) not in ("png", "pdf", "svg", "jpg", "jpeg", "eps", "tif", "tiff", "webp"):
        raise ModelError(f"'{path}' does not name an image format. End it in .png, .pdf or .svg.")
    return figure


def image(figure: Any, path: str, dpi: int = 150) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=_format(path), dpi=dpi)
    return buffer.getvalue()


def _format(path: str) -> str:
    return Path(path).suffix[1:].lower() or "png"
