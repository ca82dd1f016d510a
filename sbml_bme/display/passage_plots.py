"""The figure of a first passage."""

import math
from typing import Any

import numpy as np

from .plots import axes_or_new, caption_lines

SHOWN = 0.2  # of `ever`, that the curve has to reach for its line to be drawn; below, the curve would be squashed


def draw(
    condition: str, times: np.ndarray, probability: np.ndarray, ever: float, mean: float, is_trusted: bool, ax: Any
) -> Any:
    ax = axes_or_new(ax)
    line = ax.plot(times, probability, marker="o" * (len(times) < 10), label=condition)[0]
    marks = {"color": line.get_color(), "linewidth": 1}
    if 0 < SHOWN * ever <= probability[-1] and not math.isclose(ever, 1, rel_tol=1e-3):
        ax.axhline(ever, linestyle="--", label=f"ever: {ever:.3g}", **marks)
    if times[0] < mean <= times[-1]:
        ax.axvline(mean, linestyle=":", label=f"mean time: {mean:.3g}", **marks)
    ax.set(xlabel="time", ylabel="chance of having got there")
    ax.margins(x=0)
    ax.set_ylim(bottom=0, auto=None)
    caption_lines(ax, is_trusted)
    return ax
