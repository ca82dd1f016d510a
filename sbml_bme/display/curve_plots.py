"""The figures of an autocorrelation and of a spectrum."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .plots import axes_or_new, caption_lines

PROMINENCE = 1.1  # of a peak over the dip before it; a lower one may be a sample's noise
WIDE = 300  # the ratio of the frequencies from which even steps in them would hide the low ones


def draw_correlation(
    names: Sequence[str], lags: np.ndarray, values: np.ndarray, lasting: float, is_trusted: bool, ax: Any
) -> Any:
    ax, order = axes_or_new(ax), np.argsort(lags)
    label = names[0] if len(names) == 1 else f"{names[0]}, then {names[1]}"
    colour = _line(ax, lags[order], values[order], label, is_trusted)
    ax.axhline(0, color="0.7", linewidth=0.8, zorder=0)
    if lasting:
        ax.axhline(lasting, color=colour, linestyle=":", linewidth=1)
    ax.set(xlabel="lag", ylabel="autocorrelation" if len(names) == 1 else "correlation")
    return ax


def draw_spectrum(
    names: Sequence[str], frequencies: np.ndarray, values: np.ndarray, lasting: float, is_trusted: bool, ax: Any
) -> Any:
    ax, order = axes_or_new(ax), np.argsort(frequencies)
    x, y = frequencies[order], np.abs(values[order]) if len(names) > 1 else values[order]
    label = " and ".join(names) + (f" (and {lasting:.0%} in a spike at 0)" if lasting else "")
    colour = _line(ax, x, y, label, is_trusted)
    if len(x) > 2 and x[0] > 0 and (x[-1] > WIDE * x[0] or x[-1] - x[-2] > 2 * (x[1] - x[0])):
        ax.set(xscale="log", yscale="log" if y.min() > 0 else "linear")
    if (k := _peak(y[x >= 0])) is not None:
        at = x[x >= 0][k], y[x >= 0][k]
        ax.plot(*at, "o", color=colour, markersize=4)
        period = f"period {2 * math.pi / at[0]:.3g}"
        ax.annotate(period, at, (-10, 2), textcoords="offset points", color=colour, ha="right", va="top")
    ax.set_xlabel("angular frequency (2π / period)")
    ax.set_ylabel(f"{'spectrum' if len(names) == 1 else 'size of the cross-spectrum'} (molecules² · time)")
    return ax


def _line(ax: Any, x: np.ndarray, y: np.ndarray, label: str, is_trusted: bool) -> Any:
    (line,) = ax.plot(x, y, marker="o" if len(x) < 12 else None, label=label + " (not trusted)" * (not is_trusted))
    ax.margins(x=0.0 if len(x) >= 12 else 0.05)
    caption_lines(ax, is_trusted)
    return line.get_color()


def _peak(y: np.ndarray) -> int | None:
    """The highest point that stands above a dip before it, and is not the last."""
    rises = np.flatnonzero(y > PROMINENCE * np.minimum.accumulate(y)) if len(y) and y.min() > 0 else y[:0]
    k = int(rises[y[rises].argmax()]) if len(rises) else None
    return None if k == len(y) - 1 else k
