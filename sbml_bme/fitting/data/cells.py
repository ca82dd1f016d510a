"""Measured cells, sorted into samples by condition, time and replicate."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...network.bare_network import BareNetwork
from ...runtime.errors import ModelError, listed
from . import names, unused
from .columns import EFFICIENCY, REPLICATE, TIME, Roles
from .files import paths_in
from .labels import label_of, unit_name
from .numerals import MAY_BE_ZERO, is_missing, numbers
from .selection import Where, checked_where, selected
from .sources import read_table
from .tables import FEWEST_CELLS, Column, Table
from .times import in_model_unit, times_of

MOST_VALUES = 100  # of a condition; a column with more is likely a property of each cell, such as its number
MOST_UNPLACED = 0.2  # the share of cells that may lack a time or a condition, before the layout itself is in doubt
DOSE_UNIT = re.compile(r"(?<=\d) ?([pnuµμm]M|[pnuµμm]?g/[mµμu]?[lL])$")
DECIMAL = r"\d*\.?\d+([eE][-+]?\d+)?"
COUNT_UNIT = re.compile(r"(?<=\d) ?(molecules?|copies|copy|spots?|transcripts?|m?RNAs?|counts?)$", re.IGNORECASE)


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
    own: Mapping[str, np.ndarray] = field(default_factory=dict)  # each cell's efficiency, or value of a parameter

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
    doubts: tuple[str, ...]  # on what the table means; each flags a fit
    paths: tuple[Path, ...]
    efficiency: float | None  # if a column gives one for all cells
    time_unit: str  # of the samples' times, if known

    @property
    def own_means(self) -> dict[str, float]:
        """Over all cells, of what each has for itself."""
        return {name: float(np.hstack([x.own[name] for x in self.samples]).mean()) for name in self.samples[0].own}


def read_cells(
    model: BareNetwork,
    source: Any,
    given: Mapping[str, str],
    ignored: Collection[str],
    time_unit: float | None = None,
    has_efficiency: bool = False,
    where: Where = None,
    keeps_all: bool = False,
) -> Cells:
    """`time_unit` is the model's in seconds, and `has_efficiency` whether the user has given one, if they have.

    With `keeps_all`, a sample may be too small to have a variance.
    """
    roles = Roles(model, given, ignored, picks := checked_where(where))
    table = selected(read_table(source, roles), roles, picks)
    columns, notes, doubts = roles.of(table), list(table.notes), list[str]()
    if not len(table.rows):
        raise ModelError("The table has a header but no cells. It needs one row for each cell.")
    by_cell = _by_cell(table, columns, roles, notes)
    replicate = columns.pop(REPLICATE, None)
    others = roles.unused(table.columns)
    chosen = None if EFFICIENCY in roles.model_ids else columns.pop(EFFICIENCY, None)
    chances = [chosen] if chosen else [column for column in others if names.may_be_efficiency(column.name)]
    efficiency = None if has_efficiency else _efficiency(table, chances, bool(chosen), notes, doubts)
    values, unit = _values(table, columns, roles, time_unit or model.units.seconds, notes)
    counts = {role: values.pop(role) for role in columns if roles.is_count(role)}
    weights, own = _independent(counts, roles, notes), {role: values.pop(role) for role in by_cell}
    if isinstance(efficiency, np.ndarray):
        own[EFFICIENCY], efficiency = efficiency, None
    times = values.pop(TIME, np.full(len(table.rows), math.inf))
    labels, replicates = _replicates(replicate, len(table.rows))
    keys = np.column_stack([*values.values(), times, replicates])
    stacked = np.column_stack([counts[name] for name in weights])
    stacked[np.any([np.isnan(x) for x in own.values()], axis=0)] = np.nan
    parts = _parts(keys, stacked, table, notes, 1 if keeps_all else FEWEST_CELLS)
    experiments, samples = _sorted(list(values), labels, [(keys[rows[0]], stacked[rows]) for rows in parts])
    samples = tuple(
        replace(sample, own={role: x[rows] for role, x in own.items()})
        for sample, rows in zip(samples, parts, strict=True)
    )
    others = [column for column in others if column not in chances or has_efficiency]
    on_columns = {one: unused.doubt_on(one, table, parts, stacked, TIME in columns) for one in others}
    doubts += filter(None, on_columns.values())
    if not any(on_columns.values()):
        doubts += filter(None, [unused.doubt_on_histogram(others, [columns[role] for role in counts], parts)])
    doubts += [doubt for role, x in counts.items() for doubt in _on_zeros(columns[role], x)]
    notes += unused.notes_on([column for column in others if not on_columns[column]], parts)
    notes += [] if TIME in columns else [_on_steady_state(table)]
    notes += [f"Column '{columns[role].name}' sets the condition '{role}'." for role in values]
    return Cells(
        tuple(weights),
        np.array(list(weights.values())),
        experiments,
        samples,
        tuple(notes),
        tuple(doubts),
        tuple(paths_in(source)),
        efficiency,
        unit_name(unit) if unit else "",
    )


def _by_cell(table: Table, columns: dict[str, Column], roles: Roles, notes: list[str]) -> list[str]:
    """The parameters with a value for each cell. A column that only shares a name with one is dropped."""
    most, found = min(MOST_VALUES, max(len(table.rows) / FEWEST_CELLS, 1)), []
    for role, column in list(columns.items()):
        if role in (TIME, REPLICATE) or role not in roles.model_ids or roles.is_count(role):
            continue
        # Conditions that the user has named are solved one by one, for as long as their cells can fill samples.
        is_sparse = np.median(np.bincount(column.codes)[column.codes]) < FEWEST_CELLS
        if role in roles.given and is_sparse:
            found.append(role)
            notes.append(f"Column '{column.name}' gives each cell its own '{role}'.")
        elif role not in roles.given and len(column.texts) > most:
            notes.append(
                f"{'Warning: ' * (names.simplified(role) != 'cell')}Column '{column.name}' has too many values to be a "
                f"condition, and is unused. If it is each cell's own '{role}', name it in columns= (--column)."
            )
            del columns[role]
    return found


def _values(
    table: Table, columns: Mapping[str, Column], roles: Roles, unit: float | None, notes: list[str]
) -> tuple[dict[str, np.ndarray], float | None]:
    """By role and row, and the seconds in the unit of the times."""
    numerals, found = dict(columns), {}
    for role in filter(roles.is_count, columns):
        numerals[role] = replace(columns[role], texts=[COUNT_UNIT.sub("", text) for text in columns[role].texts])
    for role in (role for role in columns if role != TIME and not roles.is_count(role)):
        numerals[role] = _without_unit(columns[role])
    if TIME in columns:
        times = times_of(columns[TIME], table.title)
        numerals[TIME] = times.numerals
    counted = [column for role, column in numerals.items() if roles.is_count(role)]
    for (role, column), x in zip(columns.items(), numbers(table, list(numerals.values()), counted), strict=True):
        if roles.is_count(role):
            with np.errstate(invalid="ignore"):
                wrong = ~np.isnan(x) & ~((x >= 0) & (x < 2**53) & (np.abs(x - np.round(x)) < 1e-6))
            cause = "no count. Give whole numbers of molecules, not normalised ones, and leave missing ones empty"
            x = np.round(x)
        elif role == TIME:
            wrong, cause = x < 0, "before the model starts. For cells before the experiment, use 0 and a steady start"
            x, note = in_model_unit(table, times, x, unit)
            notes += [note] * bool(note)
            unit = unit or next((size for size in times.seconds[(x > 0)] if size > 0), None)
        else:
            wrong, cause = np.isinf(x), "no value for a parameter. Give a finite number"
        if wrong.any():
            raise ModelError(f"{table.place(column, column.codes[wrong[column.codes].argmax()])}, which is {cause}.")
        found[role] = x[column.codes] + 0.0
    return found, unit


def _without_unit(column: Column) -> Column:
    """The values of a condition, if all have the same unit. That is taken to be the parameter's."""
    units = {found[1] for text in column.texts if (found := DOSE_UNIT.search(text))}
    return replace(column, texts=[DOSE_UNIT.sub("", text) for text in column.texts]) if len(units) == 1 else column


def _efficiency(
    table: Table, columns: list[Column], is_chosen: bool, notes: list[str], doubts: list[str]
) -> float | np.ndarray | None:
    """The chance that a molecule is seen, if a column gives it: for all cells, or by row."""
    for column in columns:
        texts = [text.rstrip(" %").replace(",", ".") for text in column.texts]
        whole = 100 if "%" in "".join([column.name, column.unit, *column.texts]) else 1
        chances = np.array([float(text) / whole if re.fullmatch(DECIMAL, text) else math.nan for text in texts])
        is_given = ~np.array(list(map(is_missing, column.texts)))
        is_wrong, known = is_given & ~((chances > 0) & (chances <= 1)), np.unique(chances[is_given])
        if is_chosen and is_wrong.any():
            raise ModelError(
                f"{table.place(column, int(is_wrong.argmax()))}. An efficiency is the chance that a molecule is seen, "
                "above 0 and up to 1."
            )
        if len(known) and not is_wrong.any() and len(columns) == 1 and (is_chosen or names.is_efficiency(column.name)):
            span = f"{known[0]:g}" if len(known) == 1 else f"from {known[0]:g} to {known[-1]:g}"
            notes.append(f"Column '{column.name}' gives the chance that a molecule is seen, {span}.")
            return float(known[0]) if len(known) == 1 else chances[column.codes]
        if len(known):
            doubts.append(
                f"Column '{column.name}' may be the chance that a molecule is seen, yet all are taken as seen. If it "
                f"is, give it from above 0 up to 1, as efficiency= (--efficiency) or in columns=. If not, "
                f"{unused.IGNORE}."
            )
    return None


def _on_zeros(column: Column, counts: np.ndarray) -> Iterator[str]:
    """'n.d.' is not determined to some, and not detected to others. Spreadsheets may show zero as a dash."""
    marks = [text for text in column.texts if MAY_BE_ZERO.fullmatch(text)]
    if marks and not (counts == 0).any() and (counts == 1).sum() >= FEWEST_CELLS:
        yield (
            f"Column '{column.name}' has many counts of 1 and none of 0, so '{marks[0]}' may mean 0, yet it is taken "
            "as missing. Write 0 there, or NA if those cells were not measured."
        )


def _on_steady_state(table: Table) -> str:
    note = "There is no time column, so the cells are taken to be at the steady state."
    if (label := label_of(" ".join(table.title.split()))).has_unit:
        return f"Warning: {note} If they are at {label.time}, as the file's name or title says, add a time column."
    return note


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


def _parts(keys: np.ndarray, counts: np.ndarray, table: Table, notes: list[str], fewest: int) -> list[np.ndarray]:
    """The rows of each sample, in the order of the keys."""
    unplaced, missing = np.isnan(keys).any(axis=1), np.isnan(counts)
    if unplaced.mean() > MOST_UNPLACED:
        raise ModelError(
            f"{table.where(int(unplaced.argmax()))} has no time or no condition, like {unplaced.mean():.0%} of the "
            "rows. Fill those in for every cell; the steady state is at time inf."
        )
    if (gaps := unplaced | missing.any(axis=1)).any():
        first = table.where(int(gaps.argmax()))
        notes.append(f"{gaps.sum():,} rows have missing values, and the rest is used. {first} is the first.")
    rows = np.flatnonzero(~unplaced & ~missing.all(axis=1))
    rows = rows[np.lexsort(keys[rows].T[::-1])]
    starts = np.flatnonzero(np.append(True, (keys[rows[1:]] != keys[rows[:-1]]).any(axis=1)))
    sizes = np.diff(starts, append=len(rows))
    parts = [rows[k : k + n] for k, n in zip(starts[sizes >= fewest], sizes[sizes >= fewest], strict=True)]
    parts = [part for part in parts if (~missing[part]).sum(axis=0).max() >= fewest]
    lost = len(rows) - sum(map(len, parts))
    if not parts or lost > len(rows) / 2:
        raise ModelError(
            f"Most times and conditions have under {FEWEST_CELLS} cells. Give one row for each cell, not averages, "
            "and round the times so that cells share them. For a histogram, name its numbers of cells 'n_cells'."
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
