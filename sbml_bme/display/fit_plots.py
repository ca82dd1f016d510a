"""A fit's figures: the cells against the model, and the profiles. Each fills a Matplotlib figure, or a part of one."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..fitting.estimate import Estimate
from ..fitting.likelihoods.bins import padded
from ..fitting.likelihoods.moments import Likelihood
from ..fitting.likelihoods.statistics import factors
from ..runtime.errors import ModelError
from .plots import legend_above

PANEL = 3.0, 2.2  # inches
ACROSS = 4  # panels in a row
MOST_QUANTITIES, MOST_HISTOGRAMS, MOST_BINS = 6, 12, 40
MARKERS = "os^Dv<>"
SPIKE = 4  # a first bar this many times the others would flatten them, so it is cut off and its height written


def _literal(text: str) -> str:
    """Text from a table, which Matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


def draw(estimate: Estimate, figure: Any, parts: Sequence[str], is_sized: bool = True) -> Any:
    """Any of "moments", "histograms" and "profiles", one above the other. `is_sized` fits the figure to them."""
    panels = {"moments": _moment_panels, "histograms": _histogram_panels, "profiles": _profile_panels}
    if estimate.is_interrupted and len(parts) > 1:
        parts = [part for part in parts if part != "profiles"]
    drawings = [panels[part](estimate) for part in parts]
    columns = [2 if part == "moments" else _across(len(own)) for part, own in zip(parts, drawings, strict=True)]
    rows = [math.ceil(len(own) / across) for own, across in zip(drawings, columns, strict=True)]
    if is_sized:
        figure.set_size_inches(PANEL[0] * max(*columns, 3 * ("moments" in parts)), PANEL[1] * (sum(rows) + 0.4))
    heights = [down * (1.3 if part == "moments" else 1) for part, down in zip(parts, rows, strict=True)]
    grid = figure.add_gridspec(len(parts), 1, height_ratios=heights)
    for k, (own, down, across) in enumerate(zip(drawings, rows, columns, strict=True)):
        inner = grid[k].subgridspec(down, across)
        for n, (plot, *arguments) in enumerate(own):
            plot(figure.add_subplot(inner[n]), estimate, *arguments)
    if estimate.problems:
        figure.suptitle("Not trusted", color="firebrick")
    return figure


def _across(panels: int) -> int:
    """Panels in a row, so that the rows are few and about equally full."""
    return math.ceil(panels / math.ceil(panels / ACROSS))


def _moment_panels(estimate: Estimate) -> list[tuple[Any, ...]]:
    size, likelihood = len(estimate.cells.names), estimate.likelihood
    shown = [(k, is_variance) for k in range(min(size, MOST_QUANTITIES)) for is_variance in (False, True)]
    if not isinstance(likelihood, Likelihood):
        return [(_moments, *which, _of_histograms(estimate, *which)) for which in shown]
    (samples, kinds), curves, found = likelihood.measured.places, _curves(likelihood, estimate.best.point), []
    diagonal = np.flatnonzero(np.equal(*factors(size))).reshape(2, -1)
    for k, is_variance in shown:
        is_own = kinds == (kind := diagonal[int(is_variance), k])
        own = [(times, curve[:, kind]) for times, curve in curves]
        series = _Series(own, samples[is_own], likelihood.measured.values[is_own], likelihood.errors[is_own])
        found.append((_moments, k, is_variance, series))
    return found


class _Series(NamedTuple):
    """One mean or variance: the model's over the times of each experiment, and that of some samples."""

    curves: list[tuple[np.ndarray | None, np.ndarray]]
    samples: np.ndarray
    values: np.ndarray
    errors: np.ndarray


def _of_histograms(estimate: Estimate, k: int, is_variance: bool) -> _Series:
    """The model is known at the measured times alone."""
    cells, points, model = estimate.cells, [], dict[Any, dict[float, float]]()
    for n, sample in enumerate(cells.samples):
        if len(x := sample.counts[np.isfinite(sample.counts[:, k]), k]) > 1:
            terms = (x - x.mean()) ** 2 * len(x) / (len(x) - 1) if is_variance else x
            points.append((n, terms.mean(), terms.std() / math.sqrt(len(x))))
        if sample.time not in model.setdefault(sample.experiment, {}):
            chances = _pooled(estimate, k, sample.group)
            mean = chances @ (counts := np.arange(len(chances)))
            model[sample.experiment][sample.time] = chances @ (counts - mean) ** 2 if is_variance else mean
    samples, values, errors = np.reshape(points, (-1, 3)).T
    curves = [(own.times, np.array(list(model[own].values()))) for own in cells.experiments]
    return _Series(curves, samples.astype(int), values, errors)


def _pooled(estimate: Estimate, k: int, group: int) -> np.ndarray:
    """The model's chances of 0, 1, ... for the replicates of one time together."""
    pairs = zip(estimate.cells.samples, estimate.histograms, strict=True)
    parts = [(np.isfinite(sample.counts[:, k]).sum() + 1e-9, own[k]) for sample, own in pairs if sample.group == group]
    size = max(len(chances) for _, chances in parts)
    return np.asarray(np.average([padded(x, size) for _, x in parts], axis=0, weights=[n for n, _ in parts]))


def _curves(likelihood: Likelihood, point: np.ndarray) -> list[tuple[np.ndarray | None, np.ndarray]]:
    """For each experiment: fine times, and the model's statistics at those."""
    found = []
    for prediction in likelihood.predictions:
        times = prediction.experiment.times
        try:
            fine = times if times is None else np.union1d(np.linspace(0, times[-1], 101), times)
            found.append((fine, (prediction if fine is None else prediction.over(fine))(point)[0]))
        except ModelError:
            found.append((times, prediction(point)[0]))
    return found


def _moments(ax: Any, estimate: Estimate, quantity: int, is_variance: bool, series: _Series) -> None:
    cells, curves = estimate.cells, series.curves
    samples = [cells.samples[n] for n in series.samples]
    labels = list(dict.fromkeys(experiment.label for experiment in cells.experiments))
    replicates = sorted({sample.replicate for sample in cells.samples})
    end = max((times[-1] for times, _ in curves if times is not None), default=None)
    for experiment, (times, curve) in zip(cells.experiments, curves, strict=True):
        k = labels.index(experiment.label)
        # A steady state stands beyond the last time, or if there is none, at its condition's place.
        place, width = (k, 0.3) if end is None else (1.15 * (end or 1), 0.04 * (end or 1))
        x = [place - width, place + width] if times is None else times
        ax.plot(x, np.broadcast_to(curve, len(x)), color=f"C{k}", marker="_" * (len(x) == 1), markersize=15, zorder=3)
        for n, replicate in enumerate(replicates):
            is_own = np.array([own.experiment is experiment and own.replicate == replicate for own in samples], bool)
            ax.errorbar(
                np.array([place if times is None else own.time for own in samples])[is_own],
                series.values[is_own],
                series.errors[is_own],
                fmt=MARKERS[n % len(MARKERS)],
                color=f"C{k}",
                markersize=4,
                linewidth=1,
            )
    name = cells.names[quantity]
    ax.set_ylabel(f"variance of {name} (molecules²)" if is_variance else f"mean of {name} (molecules)")
    ax.update_datalim([(0, 0)], updatex=False)
    ax.autoscale_view()
    if quantity == 0 and not is_variance:
        _key(ax, replicates, labels if end is not None and len(labels) > 1 else [])
    if end is None:
        ax.set_xticks(range(len(labels)), labels, rotation=45 * (len(labels) > 3))
        ax.set_xlabel("steady state")
        return
    name = f"time ({cells.time_unit})" if cells.time_unit else "time"
    ax.set_xlabel(name + ", and then the steady state" * any(times is None for times, _ in curves))


def _key(ax: Any, replicates: Sequence[str], conditions: Sequence[str]) -> None:
    from matplotlib.lines import Line2D

    color = "0.3" if conditions else "C0"
    key = {"model": Line2D([], [], color=color)}
    for marker, replicate in zip(MARKERS, replicates, strict=False):
        label = f"replicate {replicate}" if len(replicates) > 1 else "cells"
        key[f"{label} ± SE"] = Line2D([], [], color=color, marker=marker, markersize=4, linestyle="")
    key |= {label: Line2D([], [], color=f"C{k}", linewidth=5) for k, label in enumerate(conditions)}
    legend_above(ax, list(key.values()), list(map(_literal, key)))


def _histogram_panels(estimate: Estimate) -> list[tuple[Any, ...]]:
    cells, size = estimate.cells, min(len(estimate.cells.names), MOST_QUANTITIES)
    groups = 1 + cells.samples[-1].group
    shown = np.unique(np.linspace(groups - 1, 0, min(groups, MOST_HISTOGRAMS // size)).round().astype(int))
    return [(_histogram, k, group) for k in range(size) for group in shown.tolist()]


def _histogram(ax: Any, estimate: Estimate, k: int, group: int) -> None:
    samples = [sample for sample in estimate.cells.samples if sample.group == group]
    model = estimate.simulated[group] if estimate.simulated else None
    counts = np.concatenate([sample.counts[np.isfinite(sample.counts[:, k]), k] for sample in samples])
    both = [x for x in (counts, None if model is None else model[:, k]) if x is not None and len(x)]
    low, high = min(map(np.min, both), default=0), max((np.quantile(x, 0.998) for x in both), default=0)
    high = max(high, low + 4)
    width = math.ceil((high - low + 1) / MOST_BINS)
    edges = np.arange(low, high + width + 1, width) - 0.5
    shares = {"cells": np.histogram(counts, edges)[0] / max(len(counts), 1)}
    ax.stairs(shares["cells"], edges, fill=True, color="0.75", label="cells")
    if model is not None:
        shares["model"] = _smoothed(np.histogram(model[:, k], edges)[0]) / len(model)
    elif estimate.histograms:
        chances = _pooled(estimate, k, group)
        shares["model"] = np.histogram(np.arange(len(chances)), edges, weights=chances)[0]
    if "model" in shares:
        ax.plot(edges[:-1] + width / 2, shares["model"], color="C3", marker="." * (len(edges) < 9), label="model")
    _cut_spike(ax, shares)
    first = samples[0]
    when = "steady state" if first.time == math.inf else f"time {first.time:g} {estimate.cells.time_unit}".strip()
    title = ", ".join(filter(None, [when, first.experiment.label]))
    ax.set_title(_literal(title), fontsize="small")
    ax.set(
        xlabel=f"{estimate.cells.names[k]} (molecules)", ylabel="share of cells" * ax.get_subplotspec().is_first_col()
    )
    if ax.get_subplotspec().num1 == 0:
        ax.legend(frameon=False, fontsize="small", loc="upper right" if ax.texts else "best")


def _cut_spike(ax: Any, shares: Mapping[str, np.ndarray]) -> None:
    rest = max(bars[1:].max() for bars in shares.values())
    if 0 < SPIKE * rest < max(bars[0] for bars in shares.values()):
        ax.set_ylim(0, 1.7 * rest)
        lines = [f"{name} {bars[0]:.0%}" for name, bars in shares.items()]
        left = max(0.14, 0.05 + 1.6 / len(shares["cells"]))  # clear of the second bar's middle
        ax.text(left, 0.96, "\n".join(["first bar:", *lines]), transform=ax.transAxes, va="top", fontsize="small")


def _smoothed(bars: np.ndarray) -> np.ndarray:
    """The smoothest curve that stays within the bars' sampling noise. The first bar, often a spike at 0, is kept."""
    from scipy.signal import savgol_filter

    roots = np.sqrt(bars[1:])  # each has an error of 1/2
    for window in range(min(len(roots) - 1, 19) | 1, 4, -2):
        smooth = np.maximum(savgol_filter(roots, window, 3), 0)
        if np.mean((smooth - roots) ** 2) < 0.3 and np.abs(smooth - roots).max() < 1.5:
            return np.append(bars[0], smooth**2)
    return bars


def _profile_panels(estimate: Estimate) -> list[tuple[Any, ...]]:
    return [(_profile, k) for k in range(len(estimate.profiles))]


def _profile(ax: Any, estimate: Estimate, k: int) -> None:
    from scipy.interpolate import PchipInterpolator

    profile, name, best = estimate.profiles[k], estimate.likelihood.unknowns.names[k], estimate.best
    x, first = np.unique([optimum.point[k] for optimum in profile.points], return_index=True)
    rise = np.maximum([profile.points[n].chi_squared - best.chi_squared for n in first], 0)
    if len(x) > 1:  # the signed root is close to a straight line
        fine = np.linspace(x[0], x[-1], 200)
        ax.plot(np.exp(fine), PchipInterpolator(x, np.sign(x - best.point[k]) * np.sqrt(rise))(fine) ** 2)
    ax.plot(np.exp(x), rise, ".", color="C0")
    ax.axhline(profile.threshold, color="0.5", linestyle=":")
    ax.fill_between(estimate.intervals[name], 0, profile.threshold, alpha=0.15, linewidth=0, label="95% interval")
    if k == 0:
        ax.legend(frameon=False, fontsize="small", loc="upper center")
    what = "rise in -2 ln L" if estimate.histograms else "rise in χ²"
    ax.set(xlabel=name, ylim=(-0.05 * profile.threshold, 1.6 * profile.threshold))
    ax.set(ylabel=what * ax.get_subplotspec().is_first_col(), xscale="log" if np.ptp(x) > 2.5 else "linear")
    if ax.get_xscale() == "linear":
        ax.locator_params("x", nbins=4)
