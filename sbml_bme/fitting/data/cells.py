"""Measured cells, sorted into samples by condition, time and replicate."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...network.bare_network import BareNetwork
from ...runtime.errors import ModelError, listed
from .columns import REPLICATE, TIME, UNIT, Roles, simplified
from .numerals import is_missing, numbers
from .tables import Column, Table, read_table

FEWEST_CELLS = 5  # in a sample; fewer would keep more of the data, but say next to nothing of a variance
MOST_VALUES = 100  # of a condition; a column with more is likely a property of each cell, such as its number
MOST_UNPLACED = 0.2  # the share of cells that may lack a time or a condition, before the layout itself is in doubt
GROUPING = r"condition|treatment|dose|group|strain|genotype|gene|batch|experiment|day|time"
SECONDS = {"s": 1, "sec": 1, "seconds": 1, "min": 60, "minutes": 60, "h": 3600, "hr": 3600, "hours": 3600, "d": 86400}


@dataclass(frozen=True, eq=False)
class Experiment:
    """One condition, over time or at the steady state. It takes one solve."""

    condition: Mapping[str, float]
    times: np.ndarray | None

    @property
    def label(self) -> str:
        return ", ".join(f"{name} = {value:g}" for name, value in self.condition.items())


@dataclass(frozen=True, eq=False)
class Sample:
    """The cells of one replicate at one time of one experiment."""

    experiment: Experiment
    time: float
    replicate: str
    group: int  # counts the times of all experiments, so replicates share it
    counts: np.ndarray  # by cell and measured quantity; NaN if missing

    @property
    def label(self) -> str:
        when = "at the steady state" if self.time == math.inf else f"at time {self.time:g}"
        return ", ".join(filter(None, [when, self.experiment.label, self.replicate and f"replicate {self.replicate}"]))


@dataclass(frozen=True, eq=False)
class Cells:
    names: tuple[str, ...]  # of the measured quantities
    weights: np.ndarray  # of each species (columns) in each of those
    experiments: tuple[Experiment, ...]
    samples: tuple[Sample, ...]
    notes: tuple[str, ...]
    path: Path | None


def read_cells(model: BareNetwork, source: Any, given: Mapping[str, str], ignored: Collection[str]) -> Cells:
    roles = Roles(model, given, ignored)
    table = read_table(source, roles.is_wanted)
    columns, notes = roles.of(table), list[str]()
    if not len(table.rows):
        raise ModelError("The table has a header but no cells. It needs one row for each cell.")
    for role in [role for role in columns if role not in (TIME, REPLICATE, *given) and not roles.is_count(role)]:
        if len(columns[role].texts) > min(MOST_VALUES, max(len(table.rows) / FEWEST_CELLS, 1)):
            notes.append(
                f"Warning: Column '{columns[role].name}' has too many values to be a condition, and is unused."
            )
            notes[-1] = notes[-1].removeprefix("Warning: " if simplified(role) == "cell" else "")
            del columns[role]
    replicate = columns.pop(REPLICATE, None)
    values = _values(table, columns, roles)
    counts = {role: values.pop(role) for role in columns if roles.is_count(role)}
    weights = _independent(counts, roles, notes)
    times = values.pop(TIME, np.full(len(table.rows), math.inf))
    labels, replicates = _replicates(replicate, len(table.rows))
    keys = np.column_stack([*values.values(), times, replicates])
    stacked = np.column_stack([counts[name] for name in weights])
    parts = _parts(keys, stacked, table, notes)
    experiments, samples = _sorted(list(values), labels, [(keys[rows[0]], stacked[rows]) for rows in parts])
    used = [*columns.values(), replicate]
    notes += _unused([c for c in table.columns if c not in used and c.name not in ignored], parts)
    notes += _on_time(model, columns.get(TIME))
    notes += [f"Column '{columns[role].name}' sets the condition '{role}'." for role in values]
    return Cells(tuple(weights), np.array(list(weights.values())), experiments, samples, tuple(notes), table.path)


def _values(table: Table, columns: Mapping[str, Column], roles: Roles) -> dict[str, np.ndarray]:
    counted, found = [column for role, column in columns.items() if roles.is_count(role)], {}
    for (role, column), x in zip(columns.items(), numbers(table, list(columns.values()), counted), strict=True):
        if column in counted:
            with np.errstate(invalid="ignore"):
                wrong = ~np.isnan(x) & ~((x >= 0) & (x < 2**53) & (np.abs(x - np.round(x)) < 1e-6))
            cause = "no count. Give whole numbers of molecules, not normalised ones, and leave missing ones empty"
        elif role == TIME:
            wrong, cause = x < 0, "before the model starts. For cells before the experiment, use 0 and a steady start"
        else:
            wrong, cause = np.isinf(x), "no value for a parameter. Give a finite number"
        if wrong.any():
            raise ModelError(f"{table.place(column, column.codes[wrong[column.codes].argmax()])}, which is {cause}.")
        found[role] = (np.round(x) if column in counted else x)[column.codes] + 0.0
    return found


def _independent(counts: Mapping[str, np.ndarray], roles: Roles, notes: list[str]) -> dict[str, np.ndarray]:
    """The weights of the measured quantities, without those that others add up to, which would count twice."""
    kept: dict[str, np.ndarray] = {}
    for name in sorted(counts, key=lambda name: np.count_nonzero(roles.weights(name))):
        is_new = np.linalg.matrix_rank([*kept.values(), roles.weights(name)]) > len(kept)
        is_alone = np.isfinite(counts[name]) & np.any([np.isnan(counts[other]) for other in kept], axis=0)
        if np.isnan(counts[name]).all():
            notes.append(f"'{name}' has no values.")
        elif is_new or is_alone.sum() >= FEWEST_CELLS:
            kept[name] = roles.weights(name)
        else:
            notes.append(f"'{name}' follows from the other measured counts, so it is left out.")
    if not kept:
        raise ModelError(f"The column of {listed(counts)} has no values. Give a count for each cell.")
    return kept


def _replicates(column: Column | None, size: int) -> tuple[list[str], np.ndarray]:
    if column is None:
        return [""], np.zeros(size)
    texts = ["" if is_missing(text) else re.sub(r"^(\d+)[.,]0+$", r"\1", text) for text in column.texts]
    spelling = {text.casefold(): text for text in reversed(texts)}
    keys, codes = np.unique([text.casefold() for text in texts], return_inverse=True)
    return [spelling[key] for key in keys], codes[column.codes]


def _parts(keys: np.ndarray, counts: np.ndarray, table: Table, notes: list[str]) -> list[np.ndarray]:
    """The rows of each sample, in the order of the keys."""
    unplaced, missing = np.isnan(keys).any(axis=1), np.isnan(counts)
    if unplaced.mean() > MOST_UNPLACED:
        raise ModelError(
            f"Row {table.rows[unplaced.argmax()]} has no time or no condition, like {unplaced.mean():.0%} of the "
            "rows. Fill those in for every cell; the steady state is at time inf."
        )
    if (gaps := unplaced | missing.any(axis=1)).any():
        notes.append(
            f"Values are missing in {gaps.sum():,} rows, from row {table.rows[gaps.argmax()]}. The rest is used."
        )
    rows = np.flatnonzero(~unplaced & ~missing.all(axis=1))
    rows = rows[np.lexsort(keys[rows].T[::-1])]
    starts = np.flatnonzero(np.append(True, (keys[rows[1:]] != keys[rows[:-1]]).any(axis=1)))
    sizes = np.diff(starts, append=len(rows))
    parts = [rows[k : k + n] for k, n in zip(starts[sizes >= FEWEST_CELLS], sizes[sizes >= FEWEST_CELLS], strict=True)]
    parts = [part for part in parts if (~missing[part]).sum(axis=0).max() >= FEWEST_CELLS]
    lost = len(rows) - sum(map(len, parts))
    if not parts or lost > len(rows) / 2:
        raise ModelError(
            f"Most times and conditions have under {FEWEST_CELLS} cells. Give one row for each cell, not averages, "
            "and round the times so that cells share them."
        )
    if lost:
        notes.append(
            f"Warning: {lost:,} cells are left out, since under {FEWEST_CELLS} share their time and condition."
        )
    return parts


def _sorted(
    conditions: list[str], labels: list[str], parts: list[tuple[np.ndarray, np.ndarray]]
) -> tuple[tuple[Experiment, ...], tuple[Sample, ...]]:
    groups = {key: k for k, key in enumerate(dict.fromkeys(tuple(key[:-1].tolist()) for key, _ in parts))}
    times: dict[tuple[float, ...], list[float]] = {}
    for *values, time in groups:
        times.setdefault((*values, time == math.inf), []).append(time)
    experiments = {
        key: Experiment(dict(zip(conditions, key[:-1], strict=True)), None if key[-1] else np.array(own))
        for key, own in times.items()
    }
    samples = []
    for key, counts in parts:
        *values, time, replicate = key.tolist()
        experiment = experiments[*values, time == math.inf]
        samples.append(Sample(experiment, time, labels[int(replicate)], groups[*values, time], counts))
    return tuple(experiments.values()), tuple(samples)


def _unused(columns: list[Column], parts: list[np.ndarray]) -> Iterator[str]:
    """Pooled groups look like noise, so a column that seems to tell groups apart gets a warning."""
    if columns:
        yield f"Columns that are not used: {listed(column.name for column in columns)}."
    for column in columns:
        splits = any(np.ptp(column.codes[part]) for part in parts)
        is_in_blocks = np.count_nonzero(np.diff(column.codes)) < len(column.codes) / 30
        is_named = re.search(rf"(^|_)({GROUPING})s?($|_)", simplified(column.name))
        if splits and len(column.texts) <= MOST_VALUES and (is_named or is_in_blocks):
            yield (
                f"Warning: Column '{column.name}' seems to tell groups of cells apart, yet they are pooled. With "
                "columns= (--column), make it the time, the replicate or a parameter; or name it in ignore= (--ignore)."
            )


def _on_time(model: BareNetwork, column: Column | None) -> Iterator[str]:
    if column is None:
        yield "There is no time column, so the cells are taken to be at the steady state."
        return
    unit = (re.findall(UNIT, column.name) or re.findall("[A-Za-z]+$", column.name) or [""])[0].casefold()
    if unit in SECONDS and model.seconds_per_unit not in (None, SECONDS[unit]):
        yield (
            f"Warning: Column '{column.name}' is read in the model's unit of time, which its file gives as "
            f"{model.seconds_per_unit:g} s. Convert the times if the model's values are meant in that unit."
        )
