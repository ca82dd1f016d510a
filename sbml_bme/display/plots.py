"""Figures. Each draws on the given Matplotlib axes, or on new ones, and returns them."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..runtime.errors import ModelError, optional
from ..solvers.bare_result import BareResult
from ..solvers.moments import checked_outputs

MOST_SPECIES = 10
RESOLUTION = 1e-6  # smaller gaps are within the integrator's tolerance

Species = str | Sequence[str] | None


def _axes(ax: Any) -> Any:
    return (
        ax
        if ax is not None
        else optional("matplotlib.pyplot", "notebook", "Plotting").subplots(layout="constrained")[1]
    )


def chosen(solution: BareResult, species: Species) -> list[str]:
    """The named species, or else the most abundant ones in the model's order."""
    if names := checked_outputs(solution.model, species):
        return list(names)
    names = solution.outputs or solution.model.species
    largest = sorted(names, key=lambda name: -np.max(solution.mean[name]))[:MOST_SPECIES]
    return [name for name in names if name in largest]


def _legend(ax: Any, handles: list[Any], labels: list[str]) -> None:
    # Passed outright, since Matplotlib hides a label that starts with an underscore.
    ax.legend(handles, labels, frameon=False, fontsize="small", ncols=1 + len(labels) // 7)


def plot_moments(
    solution: BareResult, species: Species, ax: Any, reference: BareResult | None, rate_equations: BareResult | None
) -> Any:
    names, ax = chosen(solution, species), _axes(ax)
    if reference and (reference.times is None) != (solution.times is None):
        raise ModelError("A steady state and a time course do not share a plot. Solve the reference the same way.")
    handles, extras = [], {}
    for k, name in enumerate(names):
        mean, sd, colour = solution.mean[name], solution.sd[name], f"C{k}"
        if solution.times is None:
            ax.bar(k, mean, yerr=np.nan_to_num(sd), color=colour, alpha=0.6, capsize=4)
        else:
            handles += ax.plot(solution.times, mean, color=colour, label=name)
            ax.fill_between(
                solution.times,
                np.maximum(mean - sd, np.minimum(mean, 0)),
                mean + sd,
                color=colour,
                alpha=0.2,
                linewidth=0,
            )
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
    if handles:
        _legend(ax, handles, labels)
    if solution.times is None:
        ax.set_xticks(range(len(names)), names)
    else:
        ax.set_xlabel("time")
        ax.margins(x=0)
    ax.set_ylabel("molecules (mean ± SD)")
    if solution.trusted is False:
        ax.set_title("Not trusted", color="firebrick")
    return ax


def _dots(ax: Any, reference: BareResult, name: str, k: int) -> None:
    """A dot at the mean and small ones an SD either side: at some of the times, or beside the k-th bar."""
    x = np.array([k + 0.15]) if reference.times is None else reference.times
    mean, sd = np.atleast_1d(reference.mean[name], reference.sd[name])
    for y, size in ((mean, 4), (mean + sd, 2), (np.where(mean > sd, mean - sd, np.nan), 2)):
        ax.plot(x, y, "o", color=f"C{k}", markersize=size, markevery=-(-len(x) // 15))


def plot_errors(errors: Mapping[str, Mapping[int, float]], ax: Any, against: str) -> Any:
    """Each species' error, by order."""
    ax = _axes(ax)
    handles = [
        ax.semilogy(list(by_order), np.maximum(list(by_order.values()), RESOLUTION), "o-")[0]
        for by_order in errors.values()
    ]
    _legend(ax, handles, list(errors))
    ax.set_xticks(sorted({order for by_order in errors.values() for order in by_order}))
    ax.axhline(RESOLUTION, color="0.6", linestyle=":")
    ax.set(xlabel="order", ylabel=f"gap to {against} / peak")
    return ax


def plot_correlations(solution: BareResult, species: Species, ax: Any, step: int) -> Any:
    names, ax = chosen(solution, species), _axes(ax)
    matrix = [[np.atleast_1d(solution.correlation(a, b))[step] for b in names] for a in names]
    ax.figure.colorbar(ax.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1), ax=ax, label="correlation")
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


def image(figure: Any, path: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=_format(path), dpi=150)
    return buffer.getvalue()


def _format(path: str) -> str:
    return Path(path).suffix[1:].lower() or "png"
