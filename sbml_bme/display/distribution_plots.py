"""The figure of a distribution of counts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..runtime.errors import ModelError
from .plots import axes_or_new

UNSEEN = 5e-4  # the probability that is cut off at either end of an axis, where it could not be seen anyway


def draw(names: Sequence[str], counts: Sequence[np.ndarray], p: np.ndarray, is_trusted: bool, ax: Any) -> Any:
    if len(names) > 2:
        raise ModelError("A plot shows the distribution of one species or two. Ask for that of a pair.")
    ax, spans = axes_or_new(ax), [_seen(p.sum(axis=1 - k) if p.ndim == 2 else p) for k in range(p.ndim)]
    edges = [np.append(own[span], own[span][-1] + 1) - 0.5 for own, span in zip(counts, spans, strict=True)]
    if len(names) == 1:
        ax.stairs(p[spans[0]], edges[0], fill=True, alpha=0.7)
        ax.set_ylabel("probability")
    else:
        extent = [own[end] for own in edges for end in (0, -1)]
        picture = ax.imshow(p[tuple(spans)].T, "Blues", aspect="auto", origin="lower", extent=extent, vmin=0)
        ax.figure.colorbar(picture, ax=ax, label="probability")
        ax.set_ylabel(f"{names[1]} (molecules)")
        ax.yaxis.get_major_locator().set_params(integer=True)
    ax.set_xlabel(f"{names[0]} (molecules)")
    ax.xaxis.get_major_locator().set_params(integer=True)
    if not is_trusted:
        ax.set_title("Not trusted", color="firebrick")
    return ax


def _seen(p: np.ndarray) -> slice:
    first, last = np.cumsum(p).searchsorted([UNSEEN, 1 - UNSEEN])
    return slice(int(first), int(last) + 1)
