"""A variance by its sources."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .plots import axes_or_new, legend_above

MOST_SOURCES = 9  # as many as there are colours that are easy to tell apart
UNSEEN = 1e-6  # of the largest part
MOST_LETTERS = 40


def draw(
    species: str,
    times: np.ndarray | None,
    parts: Mapping[str, Any],
    labels: Mapping[str, str],
    trusted: bool | None,
    ax: Any,
) -> Any:
    """The largest sources first, and the smallest as one."""
    ax, peaks = axes_or_new(ax), {name: np.max(part) for name, part in parts.items()}
    order = [
        name for name in sorted(peaks, key=lambda name: -peaks[name]) if peaks[name] >= UNSEEN * max(peaks.values())
    ]
    shown, rest = (order, []) if len(order) <= MOST_SOURCES else (order[: MOST_SOURCES - 1], order[MOST_SOURCES - 1 :])
    values = [parts[name] for name in shown] + [sum(parts[name] for name in rest)] * bool(rest)
    names = [_plain(labels[name]) for name in shown] + [f"{len(rest)} others"] * bool(rest)
    # In the model's order, so that a source has the same colour in a course and at its steady state.
    colours = [f"C{[x for x in parts if x in shown].index(name)}" for name in shown] + ["0.7"] * bool(rest)
    axis = f"variance of {species} (molecules²)"
    if times is None or times[0] == times[-1]:
        heights = np.array([np.atleast_1d(value)[-1] for value in values])
        bars = ax.barh(range(len(names)), heights, color=colours, alpha=0.8, tick_label=names)
        ax.bar_label(bars, [f" {share:.0%}" for share in heights / (heights.sum() or 1)], fontsize="small")
        ax.invert_yaxis()
        ax.margins(x=0.12)
        ax.set_xlabel(axis)
    else:
        areas = ax.stackplot(times, *values, colors=colours, alpha=0.8)
        ax.margins(x=0)
        ax.set(xlabel="time", ylabel=axis)
        legend_above(ax, areas, names)
    if trusted is False:
        ax.set_title("NOT TRUSTED", color="firebrick")
    return ax


def _plain(name: str) -> str:
    """Matplotlib would read what lies between dollar signs as mathematics."""
    name = " ".join(name.split())
    return (name if len(name) <= MOST_LETTERS else name[: MOST_LETTERS - 1] + "…").replace("$", r"\$")
