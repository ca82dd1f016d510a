"""What each column of a table stands for in a model: the time, the replicate, a condition, or a count."""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...formulas.expression import evaluate
from ...network.bare_network import BareNetwork
from ...runtime.errors import ModelError, listed, unknown
from . import names
from .labels import label_of
from .names import simplified
from .tables import Column, Table

TIME, REPLICATE, CELLS, EFFICIENCY = "time", "replicate", "cells", "efficiency"
HEADER, VALUE = "header", "value"  # stand for columns that a layout leaves without a name
USUAL_NAMES = {
    TIME: r"t|times?|time_?(points?|s|secs?|seconds|mins?|minutes|h|hrs?|hours|d|days)|minutes|hours|seconds",
    REPLICATE: r"(bio(logical)?_?)?(rep|repl|replica|replicate|repeat)s?_?(num|number|no|nr|id)?",
}
SPARE_COLUMNS = 30  # kept beside the wanted ones, since a table of all genes has thousands


@dataclass(frozen=True, eq=False)
class Roles:
    model: BareNetwork
    given: Mapping[str, str]  # the user's choices: a column for a role
    ignored: Collection[str]
    picking: Collection[str] = ()  # the columns by which rows are picked

    @cached_property
    def _counted(self) -> list[str]:
        return [*self.model.species, *(name for name, total in self.model.observables.items() if total.weights)]

    @cached_property
    def _ids(self) -> dict[str, list[str]]:
        model, found = self.model, dict[str, list[str]]()
        for name in dict.fromkeys([*self._counted, *model.parameters, *model.interpretation.aliases]):
            if "[" not in name and ":" not in name:
                found.setdefault(simplified(name), []).append(name)
        return found

    def _guesses(self, name: str) -> list[str]:
        ids = self._ids.get(simplified(name), [])
        usual = [role for role, usual in USUAL_NAMES.items() if re.fullmatch(usual, simplified(name))]
        if simplified(name) in USUAL_NAMES:
            return usual
        return [name] if name in ids else usual or [id for id in ids if id in self._counted] or ids

    def is_wanted(self, name: str) -> bool:
        return bool(self._guesses(name)) or simplified(name) in map(simplified, (*self.given.values(), *self.picking))

    def names_a_count(self, name: str) -> bool:
        chosen = [role for role, own in self.given.items() if simplified(own) == simplified(name)]
        return any(map(self.is_count, chosen or self._guesses(name)))

    def is_kept(self, name: str) -> bool:
        """Whether a column may matter, by its name."""
        return self.is_wanted(name) or any(
            test(name) for test in (names.is_time, names.may_be_time, names.may_be_cells, names.may_be_efficiency)
        )

    def kept(self, header: Sequence[str]) -> list[int]:
        """The columns to read. Without a count among them, the layout is still open, and all may matter."""
        others, is_open = itertools.count(), not any(map(self.names_a_count, header))
        return [
            k
            for k, name in enumerate(header)
            if is_open
            or self.is_kept(name)
            or name[:1].isdigit()
            or label_of(name).is_sure
            or next(others) < SPARE_COLUMNS
        ]

    def is_ignored(self, name: str) -> bool:
        return simplified(name) in map(simplified, self.ignored)

    def _roles(self, column: Column) -> list[str]:
        if chosen := [role for role, name in self.given.items() if simplified(name) == simplified(column.name)]:
            return chosen
        guesses = [column.role] if column.role else self._guesses(column.name)
        return [] if self.is_ignored(column.name) else [role for role in guesses if role not in self.given]

    def find(self, columns: Sequence[Column], role: str) -> Column | None:
        if role == CELLS and role in self.model_ids:
            return None
        return next((column for column in columns if role in self._roles(column)), None)

    def counts(self, columns: Sequence[Column]) -> list[Column]:
        return [column for column in columns if any(map(self.is_count, self._roles(column)))]

    def unused(self, columns: Sequence[Column]) -> list[Column]:
        """Those without a role that the user has not ruled out either."""
        return [column for column in columns if not self._roles(column) and not self.is_ignored(column.name)]

    def is_guessed_condition(self, column: Column) -> bool:
        return any(x not in (*USUAL_NAMES, *self.given) and not self.is_count(x) for x in self._roles(column))

    @cached_property
    def model_ids(self) -> list[str]:
        return [*self._counted, *self.model.parameters, *self.model.interpretation.aliases]

    @property
    def role_of_header(self) -> str:
        """What the numbers in the names of columns are."""
        return next((role for role, name in self.given.items() if name == HEADER), TIME)

    @property
    def nameless(self) -> str:
        """The name for counts that the table does not name."""
        chosen = [name for role, name in self.given.items() if self.is_count(role)]
        return chosen[0] if len(chosen) == 1 else self.model.species[0] if len(self.model.species) == 1 else VALUE

    def is_count(self, role: str) -> bool:
        return role not in USUAL_NAMES and (role in self._counted or bool(re.search("[+ *]", role)))

    def of(self, table: Table) -> dict[str, Column]:
        """The column of each role that the table fills."""
        found = {role: named(table, name) for role, name in self.given.items()}
        known = [*USUAL_NAMES, CELLS, EFFICIENCY, *self.model_ids]
        for role in found:
            if role not in known and not self.is_count(role):
                raise ModelError(f"{unknown('species, total or parameter', role, known)} In columns=, it comes first.")
        for column in table.columns:
            guesses = [role for role in self._roles(column) if role not in self.given]
            if len(guesses) > 1:
                raise ModelError(f"Column '{column.name}' may be any of {listed(guesses)}. Say which with columns=.")
            if guesses and found.setdefault(guesses[0], column) is not column:
                raise ModelError(
                    f"Columns '{found[guesses[0]].name}' and '{column.name}' both give '{guesses[0]}'. Rename one."
                )
        if CELLS not in self.model_ids:
            found.pop(CELLS, None)  # the layout has repeated the rows by it
        if not any(map(self.is_count, found)):
            raise ModelError(
                f"None of the columns ({listed(column.name[:40] for column in table.columns)}) is named after a "
                f"species ({listed(self._counted)}). Say which is which, as in "
                f"columns={{'{self._counted[0]}': 'its column'}} (--column {self._counted[0]}=NAME)."
            )
        return found

    def weights(self, role: str) -> np.ndarray:
        """How often a measured count takes in a molecule of each species."""
        model, weights = self.model, Counter[int]()
        if role in model.observables:
            total = model.observables[role]
            symbols = {name for formula in (total.offset, *total.weights.values()) for name in formula.symbols}
            weights.update({i: evaluate(weight, model.values) for i, weight in total.weights.items()})
            is_whole = all(abs(weight - round(weight)) < 1e-9 < weight for weight in weights.values())
            if symbols & model.varying or evaluate(total.offset, model.values) or not is_whole:
                raise ModelError(
                    f"'{role}' is not a plain sum of molecule counts. Name the species that its column adds up, as in "
                    "columns={'A + 2 B': 'its column'} (--column 'A + 2 B=NAME')."
                )
        else:
            for term in role.split("+"):
                times, name = re.findall(r"^\s*([1-9]\d*)?[ *]*(.*?)\s*$", term, re.DOTALL)[0]
                weights[model.number(name)] += int(times or 1)
        return np.array([round(weights[i]) for i in range(len(model.species))])


def named(table: Table, name: str) -> Column:
    same = [column for column in table.columns if column.name == name]
    same = same or [column for column in table.columns if simplified(column.name) == simplified(name)]
    if len(same) > 1:
        raise ModelError(f"{len(same)} columns are called '{name}'. Rename all but one.")
    if not same:
        raise ModelError(unknown("column", name, [column.name for column in table.columns]))
    return same[0]
